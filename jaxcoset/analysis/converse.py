"""What no code of a size can get below. See docs/method.md, "Bounds"."""

import math

import numpy as np

from jaxcoset.algebra.binomial import log_sum
from jaxcoset.algebra.ensemble import erasure_window, least_where
from jaxcoset.analysis import likelihood
from jaxcoset.channels import Channel, matching_erasures
from jaxcoset.inputs import limits
from jaxcoset.precise import Probability, log, log_complement
from jaxcoset.symbols import SymbolChannel

# Of a sum of logarithms, relative to their sizes. It is taken off, so that a converse stays one.
_LOG_ROUNDING = 4e-15


def log_ideal_leak(metric: str, n: int, k: int, eps: Probability) -> float:
    """ln of a metric when Eve learns b = max(0, k - erased) bits, as she does of every code."""
    commonest = n * eps / (2 - eps) if metric == "chi2" else n * eps
    erased, log_probabilities = erasure_window(n, eps, min(k, commonest))
    erased, log_probabilities = erased[erased < k], log_probabilities[erased < k]
    bits = k - erased
    log_scores = {
        "equivocation_loss": np.log(bits),
        "total_variation": np.log1p(-(0.5**bits)),
        "chi2": np.log1p(-(0.5**bits)) + bits * math.log(2),
    }[metric]
    sizes = 1 + np.abs(log_scores) - 2 * (erased * log(eps) + (n - erased) * log_complement(eps))
    return log_sum(log_probabilities + log_scores - _LOG_ROUNDING * sizes)


def log_lightest_leak(n: int, k: int, eps: Probability) -> float:
    """ln (1 - eps)^w, the probability that Eve sees one codeword of H that is as heavy as can be."""
    return (greatest_distance(n, k) * log_complement(eps) - _LOG_ROUNDING) * (1 + _LOG_ROUNDING)


def log_least_loss(n: int, k: int, eve: Channel) -> float:
    """ln of the largest bound on the equivocation loss. It holds for nested codes too."""
    if isinstance(eve, SymbolChannel):
        return -math.inf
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
