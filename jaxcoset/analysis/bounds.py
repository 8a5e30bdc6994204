"""Bounds on what any code of a size can leak. docs/method.md, "Bounds", states each."""

import math
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jaxcoset.algebra import ensemble
from jaxcoset.algebra.binomial import log_sum
from jaxcoset.algebra.ensemble import erasure_window
from jaxcoset.analysis import averages, likelihood
from jaxcoset.analysis.bursts import erasure_law
from jaxcoset.channels.binary import (
    Channel,
    check_uncertain,
    eves_channel,
    hears_nothing,
    matching_erasures,
)
from jaxcoset.channels.symbols import SymbolChannel
from jaxcoset.channels.uneven import check_length, is_uneven
from jaxcoset.metrics import CHI2, EQUIVOCATION_LOSS, GUESS_PROBABILITY, TOTAL_VARIATION
from jaxcoset.support import limits, precise
from jaxcoset.support.checks import checked_size
from jaxcoset.support.limits import Size
from jaxcoset.support.names import public
from jaxcoset.support.precise import Probability, log, log_complement
from jaxcoset.support.roots import least_where

# Taken off a proven bound, to cover the rounding of the decimal arithmetic.
_ROUNDING = Decimal("1e-25")
_MEAN_ROUNDING = Decimal("1e-9")  # relative, of a sum of logarithms in floats

# Of a sum of logarithms, relative to their sizes. It is taken off, so that a converse stays one.
_LOG_ROUNDING = 4e-15


@public
class Bound(NamedTuple):
    """A lower bound holds for every code. An upper bound holds for the best one.

    Attributes:
        name: Where it comes from.
        metric: "chi2", "equivocation_loss" (in bits), "total_variation" or "guess_probability".
        kind: "lower" or "upper".
        proven: Whether it is a theorem. Otherwise it is an approximation.
        value: The bound.
        log2_value: Its base-2 logarithm, which cannot underflow.
    """

    name: str
    metric: str
    kind: str
    proven: bool
    value: float
    log2_value: float


def bounds(
    n: int,
    kappa: int | None = None,
    *,
    k: int | None = None,
    eps: float | None = None,
    eve: Channel | None = None,
) -> list[Bound]:
    """Find what the codes of a size can and cannot reach.

    Args:
        n: The length of a word.
        kappa: Its random bits. Give this or `k`.
        k: Its message bits.
        eps: Eve's erasure probability, by default k/n.
        eve: Her channel, in place of `eps`.

    Returns:
        The bounds on every metric. An approximation is left out where it may not hold.

    Example:
        >>> found = jc.bounds(7, k=3, eps=0.5)
        >>> round(max(b.value for b in found if b.metric == "chi2" and b.kind == "lower"), 4)
        0.4375
    """
    size = checked_size(n, kappa, k)
    channel = eves_channel(eps, eve, size.k / size.n)
    check_uncertain(channel)
    check_length(channel, size.n)
    found = []

    def add(name: str, metric: str, kind: str, proven: bool, value: Decimal) -> None:
        value = min(max(value, Decimal(0)), _largest(metric, size.k))
        found.append(Bound(name, metric, kind, proven, float(value), precise.log2(value)))

    for metric in ("chi2", "equivocation_loss", "total_variation", "guess_probability"):
        for name, value in _lower_bounds(metric, size, channel).items():
            add(name, metric, "lower", True, value)
    if is_uneven(channel):
        return found
    with precise.digits(50):
        # The best code is no worse than the mean of random ones. An approximation that says
        # otherwise is false, and one that promises more than the mean may be.
        matching, means = matching_erasures(channel), {}
        for one in (CHI2, EQUIVOCATION_LOSS, TOTAL_VARIATION):
            means[one.name] = averages.mean_of_all_codes(one, size, one.eps_of(matching))
            add(
                "mean of random codes",
                one.name,
                "upper",
                True,
                means[one.name] * (1 + _MEAN_ROUNDING),
            )
        if not matching.is_exact:
            return found
        if size.dimension <= limits.SUBSPACES_DIMENSION:
            uniform = averages.uniform_value(EQUIVOCATION_LOSS, size, channel.equivalent_eps)
            if uniform <= means["equivocation_loss"] * (1 + _MEAN_ROUNDING):
                add("uniform q", "equivocation_loss", "lower", False, uniform)
        for metric, value in _normal_approximations(size, channel.equivalent_eps).items():
            if value >= means[metric] * (1 - _MEAN_ROUNDING):
                add("achievability", metric, "upper", False, value)
    return found


def best_lower_bound(metric: str, size: Size, channel: Channel) -> Decimal:
    """The tightest proven bound."""
    return max(_lower_bounds(metric, size, channel).values())


def _largest(metric: str, k: int) -> Decimal:
    """The metric when Eve learns the whole message."""
    with precise.digits(50):
        messages = Decimal(2) ** k
        return {
            "chi2": messages - 1,
            "equivocation_loss": Decimal(k),
            "total_variation": 1 - 1 / messages,
            "guess_probability": Decimal(1),
        }[metric]


def _normal_approximations(size: Size, eps: Probability) -> dict[str, Decimal]:
    from scipy.special import log_ndtr

    with precise.digits(30):
        deviations = (eps - size.k / size.n) * math.sqrt(size.n) / math.sqrt(eps * (1 - eps))
        variation = precise.exp(max(float(log_ndtr(-deviations)), -1e17))
        messages = Decimal(2) ** size.k
        return {
            "chi2": variation * messages,
            "equivocation_loss": variation * size.k / (1 - 1 / messages),
            "total_variation": variation,
        }


def _lower_bounds(metric: str, size: Size, channel: Channel) -> dict[str, Decimal]:
    """The proven ones, each from erasures at the probability that matches for its metric."""
    if is_uneven(channel):
        law = erasure_law(channel, size.n, from_above=False)
        is_guess = metric == "guess_probability"
        with precise.digits(50):
            least = precise.exp(_log_ideal_leak("chi2" if is_guess else metric, size.k, law))
            return {"ideal code": GUESS_PROBABILITY.from_leak(least, size.k) if is_guess else least}
    matching = matching_erasures(channel)
    with precise.digits(50):
        if metric == "guess_probability":
            advantages = _on_erasures("chi2", size, matching.guess_eps)
            return {
                name: GUESS_PROBABILITY.from_leak(one, size.k) for name, one in advantages.items()
            }
        if metric == "total_variation" and not matching.is_exact:
            # The reverse of Pinsker's inequality.
            loss = best_lower_bound("equivocation_loss", size, channel)
            return {"converse": loss * _largest(metric, size.k) / size.k}
    found = _on_erasures(
        metric, size, matching.chi2_eps if metric == "chi2" else matching.capacity_eps
    )
    if metric == "equivocation_loss" and not matching.is_exact:
        least = precise.exp(likelihood.log_least_loss(channel, size.n, size.kappa))
        # It says nothing about a short code with many random bits.
        if least > 0:
            return found | {"likelihood ratio": least}
    return found


@lru_cache(maxsize=8)
def _on_erasures(metric: str, size: Size, eps: Probability) -> dict[str, Decimal]:
    n, k, share = size.n, size.k, Decimal("0.5") if metric == "total_variation" else 1
    with precise.digits(50):
        found = {
            "converse": 2 * share * precise.exp(log_ideal_leak("total_variation", n, k, eps)),
            "lightest codeword": share * precise.exp(log_lightest_leak(n, k, eps)),
        }
    if metric != "total_variation":
        found["ideal code"] = precise.exp(log_ideal_leak(metric, n, k, eps))
    if metric == "chi2" and size.has_exact_weights:
        # SciPy's solvers take half a second to load, which a long code need not wait for.
        from jaxcoset.analysis.linear_program import enumerator_bound

        found["uniform q"] = averages.uniform_value(CHI2, size, eps)
        erased = Fraction(eps)
        ratio = 1 - erased if size.parity_side else erased / (2 - erased)
        with precise.digits_for(size.n, size.dimension, eps):
            total = enumerator_bound(size.n, size.dimension, ratio)
            found["linear program"] = CHI2.leak(size, eps, total)
    with precise.digits(50):
        return {name: max(value * (1 - _ROUNDING), Decimal(0)) for name, value in found.items()}


def log_ideal_leak(metric: str, n: int, k: int, eps: Probability) -> float:
    """ln of a metric when Eve learns b = max(0, k - erased) bits, as she does of every code."""
    commonest = n * eps / (2 - eps) if metric == "chi2" else n * eps
    erased, log_probabilities = erasure_window(n, eps, min(k, commonest))
    sizes = -2 * (erased * log(eps) + (n - erased) * log_complement(eps))
    return _log_ideal_leak(metric, k, (erased, log_probabilities - _LOG_ROUNDING * sizes))


def _log_ideal_leak(metric: str, k: int, law: ensemble.Law) -> float:
    erased, log_probabilities = (part[law[0] < k] for part in law)
    bits = k - erased
    log_scores = {
        "equivocation_loss": np.log(bits),
        "total_variation": np.log1p(-(0.5**bits)),
        "chi2": np.log1p(-(0.5**bits)) + bits * math.log(2),
    }[metric]
    return log_sum(log_probabilities + log_scores - _LOG_ROUNDING * (1 + np.abs(log_scores)))


def log_lightest_leak(n: int, k: int, eps: Probability) -> float:
    """ln (1 - eps)^w, the probability that Eve sees one codeword of H that is as heavy as can be."""
    return (greatest_distance(n, k) * log_complement(eps) - _LOG_ROUNDING) * (1 + _LOG_ROUNDING)


def log_least_loss(n: int, k: int, eve: Channel) -> float:
    """ln of the largest bound on the equivocation loss. It holds for nested codes too."""
    if isinstance(eve, SymbolChannel) or hears_nothing([eve]):
        return -math.inf
    if is_uneven(eve):
        return _log_ideal_leak("equivocation_loss", k, erasure_law(eve, n, from_above=False))
    eps = matching_erasures(eve).capacity_eps
    by_erasures = max(log_ideal_leak("equivocation_loss", n, k, eps), log_lightest_leak(n, k, eps))
    if matching_erasures(eve).is_exact or n > limits.LENGTH:
        return by_erasures
    return max(by_erasures, likelihood.log_least_loss(eve, n, n - k))


def greatest_distance(n: int, k: int) -> int:
    """Griesmer's bound: every code [n, k] has a codeword that is no heavier than this."""

    def length_for(distance: int) -> int:
        halvings = min(k, distance.bit_length())
        return sum(-(-distance // 2**i) for i in range(halvings)) + k - halvings

    return least_where(lambda distance: length_for(distance) > n, 1) - 1
