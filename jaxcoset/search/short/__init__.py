"""The search for short codes of any rate. It needs no table of 2^d columns."""
