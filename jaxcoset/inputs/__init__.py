"""Checks and limits. No numerical library is imported here, so that a refusal is instant."""
