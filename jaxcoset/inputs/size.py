"""The size of a code."""

from dataclasses import dataclass
from typing import Any

from jaxcoset.errors import InputError
from jaxcoset.inputs import checks, limits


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
    def has_exact_weights(self) -> bool:
        """Whether all codewords of the small side can be counted."""
        is_short = self.n <= limits.SHORT_CODE_LENGTH
        limit = limits.SHORT_WEIGHTS_DIMENSION if is_short else limits.WEIGHTS_DIMENSION
        return self.dimension <= limit


def checked_size(n: Any, kappa: Any, k: Any = None) -> Size:
    """Build a size from the length and exactly one of `kappa` and `k`."""
    n = checks.whole_number("n", n, 2, limits.LENGTH)
    if (kappa is None) == (k is None):
        given = "neither" if kappa is None else "both"
        raise InputError(f"give exactly one of kappa and k (kappa + k = n); got {given}")
    if kappa is None:
        return Size(n, n - checks.whole_number("k", k, 1, n - 1))
    return Size(n, checks.whole_number("kappa", kappa, 1, n - 1))
