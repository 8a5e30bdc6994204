"""What differs by metric, in one record each. Only the standard library is imported.

On erasures every metric rises with a sum of powers of one base, which has the same form on both
sides of a code. The sum runs over the subspaces of the small side down to some codimension. With
codimension one alone it is the weight enumerator; with all of them, the expected missing rank.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from typing import Any

from jaxcoset.algebra.moebius import loss_coefficient
from jaxcoset.channels.binary import MatchingErasures
from jaxcoset.support import checks, limits
from jaxcoset.support.checks import checked_size
from jaxcoset.support.errors import InputError
from jaxcoset.support.limits import Size
from jaxcoset.support.precise import Probability, as_decimal, log, log_complement


@dataclass(frozen=True)
class Metric:
    """A figure of leakage that a design can minimise."""

    name: str
    leak_field: str  # the figure of a measured `Leak` that it follows from
    from_weights: bool  # whether the weight enumerator decides it; otherwise all subspaces do
    largest_dimension: int  # up to which it is exact at any length
    largest_sparse_dimension: int  # up to which its incidence matrix fits in a few hundred MB
    # Its good codes have a low weight enumerator at this multiple of the logarithm of chi2's base.
    log_ratio_factor: float
    # The base is eps / divisor(eps) on the generator side, and 1 - eps on the other.
    divisor: Callable[[Any], Any]
    # On the generator side, the leak is slope * sum + intercept.
    generator_line: Callable[[Size, Decimal], tuple[Decimal, Decimal]]
    # The erasure probability at which to design for another channel.
    eps_of: Callable[[MatchingErasures], Fraction] = lambda matching: matching.chi2_eps
    # The weight of a subspace in the sum, by its codimension, as a whole number of parts.
    coefficient: Callable[[int], int] = loss_coefficient
    parts: int = 1
    # The metric's own value, from the leak and k.
    from_leak: Callable[[Decimal, int], Decimal] = lambda leak, _: leak

    def base(self, size: Size, eps: Probability) -> Decimal:
        """The number whose powers are summed, in the current decimal context."""
        erased = as_decimal(eps)
        return 1 - erased if size.parity_side else erased / self.divisor(erased)

    def log_base(self, size: Size, eps: Probability) -> float:
        """The natural logarithm of `base`, accurate at both ends of eps."""
        if size.parity_side:
            return log_complement(eps)
        return log(eps) - math.log1p(self.divisor(as_decimal(eps)) - 1)

    def line(self, size: Size, eps: Probability) -> tuple[Decimal, Decimal]:
        """The slope and the intercept of the leak in the sum, in the current decimal context."""
        if size.parity_side:
            return Decimal(1) / self.parts, Decimal(0)
        slope, intercept = self.generator_line(size, as_decimal(eps))
        return slope / self.parts, intercept

    def leak(self, size: Size, eps: Probability, total: Decimal) -> Decimal:
        """The leak, given the sum of powers, in the current decimal context."""
        slope, intercept = self.line(size, eps)
        return slope * total + intercept


def _chi2_line(size: Size, eps: Decimal) -> tuple[Decimal, Decimal]:
    slope = (2 - eps) ** size.n / Decimal(2) ** size.kappa
    return slope, slope - 1


def _variation_coefficient(codimension: int) -> int:
    """A leak of b bits counts 1 - 2^-b, and x^b is the sum over c of [b choose c]_2 (x - 1)(x - 2)...(x - 2^(c-1))."""
    spare = limits.SUBSPACES_DIMENSION - codimension
    return -loss_coefficient(codimension + 1) << spare if codimension else 0


def _variation_line(size: Size, eps: Decimal) -> tuple[Decimal, Decimal]:
    slope = Decimal(2) ** size.kappa * ((1 + eps) / 2) ** size.n
    return slope, 1 - slope


CHI2 = Metric(
    name="chi2",
    leak_field="chi2",
    from_weights=True,
    largest_dimension=limits.WEIGHTS_DIMENSION,
    largest_sparse_dimension=12,
    log_ratio_factor=1.0,
    divisor=lambda eps: 2 - eps,
    generator_line=_chi2_line,
)
EQUIVOCATION_LOSS = Metric(
    name="equivocation_loss",
    leak_field="loss",
    from_weights=False,
    largest_dimension=limits.SUBSPACES_DIMENSION,
    largest_sparse_dimension=8,
    log_ratio_factor=0.75,
    divisor=lambda _: 1,
    generator_line=lambda size, eps: (Decimal(1), size.n * (1 - eps) - size.kappa),
)
GUESS_PROBABILITY = replace(
    CHI2,
    name="guess_probability",
    leak_field="advantage",
    eps_of=lambda matching: matching.guess_eps,
    from_leak=lambda leak, k: (1 + leak) / Decimal(2) ** k,
)
TOTAL_VARIATION = replace(
    EQUIVOCATION_LOSS,
    name="total_variation",
    leak_field="total_variation",
    divisor=lambda eps: (1 + eps) / 2,
    generator_line=_variation_line,
    eps_of=GUESS_PROBABILITY.eps_of,
    coefficient=_variation_coefficient,
    parts=2**limits.SUBSPACES_DIMENSION,
)

METRICS = {one.name: one for one in (CHI2, EQUIVOCATION_LOSS, GUESS_PROBABILITY, TOTAL_VARIATION)}


def checked_metric(name: Any) -> Metric:
    """The metric that a user names."""
    return METRICS[checks.one_of("metric", name, METRICS)]


@dataclass(frozen=True)
class Problem(Size):
    """A size, Eve's possible erasure probabilities, and the figure to minimise."""

    eps: tuple[Probability, ...]
    metric: Metric


def checked_problem(n: Any, kappa: Any, k: Any, eps: Any, metric: Any) -> Problem:
    """A problem that fits a table of all 2^d columns. `eps` defaults to k/n."""
    size = checked_size(n, kappa, k)
    metric = checked_metric(metric)
    rates = (size.k / size.n,) if eps is None else checks.erasure_rates(eps)
    check_table(size, metric, f"metric {metric.name} here")
    return Problem(size.n, size.kappa, rates, metric)


def fits_table(size: Size, metric: Metric) -> bool:
    """Whether the metric can be worked out from a table of all 2^d columns."""
    return size.dimension <= min(limits.TABLE_DIMENSION, metric.largest_dimension)


def check_table(size: Size, metric: Metric, what: str, remedy: str = "reduce one") -> None:
    """Refuse a size that does not fit the table."""
    if not fits_table(size, metric):
        limit = min(limits.TABLE_DIMENSION, metric.largest_dimension)
        raise InputError(
            f"{what} needs kappa or k to be at most {limit}; "
            f"got kappa = {size.kappa} and k = {size.k}: {remedy}"
        )
