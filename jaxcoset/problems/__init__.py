"""What a user asks for, checked. No numerical library is imported here."""
