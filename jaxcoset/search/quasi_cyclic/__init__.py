"""Quasi-cyclic draws for short codes of any rate, which need no table of 2^d columns."""
