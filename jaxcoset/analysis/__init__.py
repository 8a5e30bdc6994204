"""Exact figures, sampled figures and bounds of real codes."""
