"""Figures that are counted."""
