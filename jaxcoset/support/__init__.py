"""Small tools. Only `devices` loads a numerical library."""
