"""The sizes that each job accepts. A dimension is the smaller of kappa and k."""

DESIGN_LENGTH = 2**20
DESIGN_DIMENSION = {"chi2": 20, "equivocation_loss": 10}
SPARSE_KAPPA = {"chi2": 12, "equivocation_loss": 8}
WEIGHTS_DIMENSION = 26
SUBSPACES_DIMENSION = 10
ALL_PATTERNS_LENGTH = 24
FILE_BYTES = 100 * 10**6
MATRIX_ENTRIES = 2**28
