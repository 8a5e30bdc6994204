"""Channels other than erasures."""
