"""Labels, tables and progress. No numerical library is imported here."""
