"""Codes with their encoders and decoders."""
