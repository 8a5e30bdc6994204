"""Sums over the subspaces of GF(2)^d."""
