"""GF(2) with its fields and subspaces, packed bits, and sums over random codes and hidden chains."""
