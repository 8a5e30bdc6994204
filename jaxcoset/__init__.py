"""Design and evaluate coset secrecy codes."""
