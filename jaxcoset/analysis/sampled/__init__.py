"""Figures that are sampled."""
