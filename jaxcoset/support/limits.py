"""The size of a code, and the sizes and file names that each job accepts.

A dimension is the smaller of kappa and k.
"""

from dataclasses import dataclass

LENGTH = 2**20
EFFORT = 1e6
SWEEP_LENGTHS = 4096

# Up to this dimension a design keeps a table of all 2^d columns, and so can have any length.
TABLE_DIMENSION = 20
# The longest design of a higher dimension.
LONG_CODE_LENGTH = 16384

# Weight enumerators: by a Walsh transform at any length, and by counting bits in short codes.
WEIGHTS_DIMENSION = 26
SHORT_CODE_LENGTH = 256
SHORT_WEIGHTS_DIMENSION = 32
# The counts of the large side have up to n bits each, so they are listed only up to this length.
LARGE_SIDE_COUNTS_LENGTH = 4096
# A code is sparse if it has more than this many possible columns for each of its own. A group then
# leaves it few orbits to choose, and the quasi-cyclic search helps. Past the second, no group serves.
SPARSE, TOO_SPARSE_FOR_GROUPS = 256, 768

# How far the size of a code to start from may be from the one that is wanted.
MOVED_POSITIONS, MOVED_ROWS = 16, 4

# Every figure on erasures is exact up to either of these.
SUBSPACES_DIMENSION = 10
ALL_PATTERNS_LENGTH = 24

# Every figure on flips is exact up to this n - kappa. On other channels, and past it, the loss is
# sampled where k or kappa, or for a nested code their sum, is at most the second.
SYNDROME_BITS = 24
POSTERIOR_DIMENSION = 20


# The chance that a promise may be false, unless a request says otherwise. It is also the least that
# a sampled limit on the leak is trusted with, since its tail is only approximate.
DEFAULT_RISK = 1e-3
# The chance that the truth lies outside a report's sampled limits.
SAMPLED_RISK = 0.05
# Noise passes for a message with a chance of at most 2^-check_bits. A CRC of 32 bits allows the most.
DEFAULT_CHECK_BITS, MOST_CHECK_BITS = 16, 31

# Eve's channel of whole symbols: its points, inputs or outputs; the points that are not a full
# rectangular grid, and so need an integral over the plane; and the entries of a transition matrix.
SYMBOLS, INSEPARABLE_POINTS, TRANSITIONS = 2**16, 256, 2**22
SUBCARRIERS, ANTENNAS = 2**16, 1024

SATURATION = 127  # the largest size of the polar decoder's integer LLRs

FILE_BYTES = 100 * 10**6
MATRIX_ENTRIES = 2**28


NATIVE_SUFFIX, HEADER_SUFFIX = ".json", ".h"
MATRIX_SUFFIXES = (".txt", ".csv", ".alist", ".mtx", ".npy", ".mat")
SOURCE_SUFFIXES = (".g", ".magma", ".sage", ".m", ".tex")  # GAP, Magma, Sage, MATLAB and LaTeX
CODE_SUFFIXES = (NATIVE_SUFFIX, *MATRIX_SUFFIXES, *SOURCE_SUFFIXES, HEADER_SUFFIX)
TABLE_FORMATS = {".csv": "csv", ".tex": "latex", ".md": "markdown"}
PLOT_SUFFIXES = (".png", ".pdf", ".svg")


@dataclass(frozen=True)
class Size:
    """A length and a base-code dimension."""

    n: int
    kappa: int

    @property
    def k(self) -> int:
        return self.n - self.kappa

    @property
    def dimension(self) -> int:
        """The number of rows of the small side."""
        return min(self.kappa, self.k)

    @property
    def parity_side(self) -> bool:
        """Whether the small side is the parity-check matrix."""
        return self.k < self.kappa

    @property
    def suits_short_search(self) -> bool:
        """Whether a design of this size searches by light codewords."""
        return self.n <= SHORT_CODE_LENGTH and 2**self.dimension > SPARSE * self.n

    @property
    def suits_groups(self) -> bool:
        """Whether some group of a table's width has orbits that are short enough for this size."""
        return (
            self.dimension <= TABLE_DIMENSION
            and 2**self.dimension <= TOO_SPARSE_FOR_GROUPS * self.n
        )

    @property
    def has_search(self) -> bool:
        """Whether a design of this size searches, and does not only draw at random."""
        return self.n <= SHORT_CODE_LENGTH or self.dimension <= TABLE_DIMENSION

    @property
    def has_exact_weights(self) -> bool:
        """Whether all codewords of the small side can be counted."""
        is_short = self.n <= SHORT_CODE_LENGTH
        limit = SHORT_WEIGHTS_DIMENSION if is_short else WEIGHTS_DIMENSION
        return self.dimension <= limit
