"""Matrices that are written out as text."""
