"""The search for the columns that minimise the sum of rho^weight over the nonzero codewords."""
