"""The sizes that each job accepts. A dimension is the smaller of kappa and k."""

LENGTH = 2**20

# Up to this dimension a design keeps a table of all 2^d columns, and so can have any length.
TABLE_DIMENSION = 20
# The longest design of a higher dimension.
LONG_CODE_LENGTH = 16384

# Weight enumerators: by a Walsh transform at any length, and by counting bits in short codes.
WEIGHTS_DIMENSION = 26
SHORT_CODE_LENGTH = 256
SHORT_WEIGHTS_DIMENSION = 32

# Every figure on erasures is exact up to either of these.
SUBSPACES_DIMENSION = 10
ALL_PATTERNS_LENGTH = 24

# Every figure on flips is exact up to this n - kappa. On other channels, and past it, the loss is
# sampled where k or kappa, or for a nested code their sum, is at most the second.
SYNDROME_BITS = 24
POSTERIOR_DIMENSION = 20

FILE_BYTES = 100 * 10**6
MATRIX_ENTRIES = 2**28
