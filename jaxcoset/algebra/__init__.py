"""GF(2), its fields and subspaces, cyclic codes, and exact decimal arithmetic."""
