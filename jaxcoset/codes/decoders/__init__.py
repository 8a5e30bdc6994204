"""Bob's decoders. `receiver.py` picks one for each word."""
