"""Reading and writing codes."""
