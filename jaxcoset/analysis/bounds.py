"""Bounds on what any code of a size can leak."""

import math
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from scipy.special import log_ndtr

from jaxcoset.algebra import precise
from jaxcoset.analysis import averages
from jaxcoset.analysis.linear_program import enumerator_bound
from jaxcoset.inputs import checks, limits
from jaxcoset.inputs.size import Size, checked_size
from jaxcoset.metrics import CHI2, EQUIVOCATION_LOSS

# Taken off a proven bound, to cover the rounding of the decimal arithmetic.
_ROUNDING = Decimal("1e-25")


class Bound(NamedTuple):
    """A lower bound holds for every code. An upper bound holds for the best one."""

    name: str
    metric: str  # "chi2", "equivocation_loss" or "total_variation"
    kind: str  # "lower" or "upper"
    proven: bool  # otherwise an approximation
    value: float
    log2_value: float


def bounds(
    n: int, kappa: int | None = None, *, k: int | None = None, eps: float | None = None
) -> list[Bound]:
    """All known bounds at a size and an erasure probability (default k/n)."""
    size = checked_size(n, kappa, k)
    eps = size.k / size.n if eps is None else checks.real_number("eps", eps, 0, 1)
    found = []

    def add(name: str, metric: str, kind: str, proven: bool, value: Decimal) -> None:
        value = min(max(value, Decimal(0)), _largest(metric, size.k))
        found.append(Bound(name, metric, kind, proven, float(value), precise.log2(value)))

    for metric in ("chi2", "equivocation_loss", "total_variation"):
        for name, value in _proven_lower_bounds(metric, size, eps).items():
            add(name, metric, "lower", True, value)
    if size.dimension <= limits.SUBSPACES_DIMENSION:
        add(
            "uniform q",
            "equivocation_loss",
            "lower",
            False,
            averages.uniform_value(EQUIVOCATION_LOSS, size, eps),
        )
    with precise.digits(30):
        deviations = (eps - size.k / size.n) * math.sqrt(size.n) / math.sqrt(eps * (1 - eps))
        variation, messages = (
            Decimal(max(float(log_ndtr(-deviations)), -1e17)).exp(),
            Decimal(2) ** size.k,
        )
        add("achievability", "chi2", "upper", False, variation * messages)
        add(
            "achievability",
            "equivocation_loss",
            "upper",
            False,
            variation * size.k / (1 - 1 / messages),
        )
        add("achievability", "total_variation", "upper", False, variation)
    return found


def _largest(metric: str, k: int) -> Decimal:
    """The figure when Eve learns the whole message."""
    with precise.digits(50):
        messages = Decimal(2) ** k
        return {"chi2": messages - 1, "total_variation": 1 - 1 / messages}.get(metric, Decimal(k))


def best_lower_bound(metric: str, size: Size, eps: float) -> Decimal:
    """The tightest proven bound."""
    return max(_proven_lower_bounds(metric, size, eps).values())


def _proven_lower_bounds(metric: str, size: Size, eps: float) -> dict[str, Decimal]:
    ideal = _ideal_code(size, eps)
    with precise.digits(50):
        found = {"converse": ideal["total_variation"] * (1 if metric == "total_variation" else 2)}
    if metric != "total_variation":
        found["ideal code"] = ideal[metric]
    if metric == "chi2" and size.dimension <= limits.WEIGHTS_DIMENSION:
        found["uniform q"] = averages.uniform_value(CHI2, size, eps)
        erased = Fraction(eps)
        with precise.digits_for(size.n, size.dimension, eps):
            total = enumerator_bound(
                size.n, size.dimension, 1 - erased if size.parity_side else erased / (2 - erased)
            )
            found["linear program"] = CHI2.leak(size, eps, total)
    with precise.digits(50):
        return {name: max(value * (1 - _ROUNDING), Decimal(0)) for name, value in found.items()}


@lru_cache(maxsize=8)
def _ideal_code(size: Size, eps: float) -> dict[str, Decimal]:
    """The figures of a code that leaks only max(0, k - erased) bits, which every code must."""
    with precise.digits(50):
        odds = Decimal(eps) / (1 - Decimal(eps))
        chance, guesses = (1 - Decimal(eps)) ** size.n, Decimal(2) ** size.k
        loss = chi2 = variation = Decimal(0)
        for erased in range(size.k):
            loss += chance * (size.k - erased)
            chi2 += chance * (guesses - 1)
            variation += chance - chance / guesses
            chance = chance * odds * (size.n - erased) / (erased + 1)
            guesses /= 2
    return {"equivocation_loss": loss, "chi2": chi2, "total_variation": variation}
