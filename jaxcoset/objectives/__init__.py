"""Leakage as smooth functions of q, the share of the columns that equal each vector."""
