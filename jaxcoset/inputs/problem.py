"""What a user asks a code to be good at, checked against the limits."""

from dataclasses import dataclass
from typing import Any

from jaxcoset.errors import InputError
from jaxcoset.inputs import checks, limits

METRICS = ("chi2", "equivocation_loss")
METHODS = ("best", "descent")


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


@dataclass(frozen=True)
class Problem(Size):
    """A size, Eve's possible erasure probabilities, and the figure to minimise."""

    eps: tuple[float, ...]
    metric: str


def checked_size(n: Any, kappa: Any, k: Any = None) -> Size:
    """Build a size from the length and exactly one of `kappa` and `k`."""
    n = checks.whole_number("n", n, 2, limits.DESIGN_LENGTH)
    if (kappa is None) == (k is None):
        given = "neither" if kappa is None else "both"
        raise InputError(f"give exactly one of kappa and k (kappa + k = n); got {given}")
    if kappa is None:
        return Size(n, n - checks.whole_number("k", k, 1, n - 1))
    return Size(n, checks.whole_number("kappa", kappa, 1, n - 1))


def checked_problem(n: Any, kappa: Any, k: Any, eps: Any, metric: Any) -> Problem:
    """Build a problem from a user's arguments. `eps` defaults to k/n."""
    size = checked_size(n, kappa, k)
    metric = checks.one_of("metric", metric, METRICS)
    rates = (size.k / size.n,) if eps is None else checks.erasure_rates(eps)
    limit = limits.DESIGN_DIMENSION[metric]
    if size.dimension > limit:
        widest = limits.DESIGN_DIMENSION["chi2"]
        remedy = f"use metric chi2, which goes to {widest}" if limit < widest else "reduce one"
        raise InputError(
            f"metric {metric} needs kappa or k to be at most {limit}; "
            f"got kappa = {size.kappa} and k = {size.k}: {remedy}"
        )
    return Problem(size.n, size.kappa, rates, metric)


def checked_search(method: Any, effort: Any, seed: Any) -> tuple[str, float, int]:
    """Check the arguments that say how to search."""
    return (
        checks.one_of("method", method, METHODS),
        checks.real_number("effort", effort, 0, 1e6),
        checks.seed(seed),
    )
