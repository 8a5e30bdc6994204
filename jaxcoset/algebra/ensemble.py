"""The exact mean leak of uniformly random codes on erasures.

Each mean is a sum over the number of erasures. Only a window of its terms counts, so any length is quick.
"""

import math
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from jaxcoset.algebra.binomial import Floats, log_of, log_sum
from jaxcoset.algebra.gf2 import Integers
from jaxcoset.support import precise
from jaxcoset.support.precise import Probability, as_decimal, log, log_complement

Law = tuple[Integers, Floats]  # numbers of erasures, and ln of their probabilities

_WINDOW_DEVIATIONS, _WINDOW_SLACK = 12, 80
# A random code leaks j bits more than it must with a probability near 2^(-j^2).
_MOST_EXCESS = 8
# ln of the product of 1 - 2^-i for i up to m. It has converged by m = 64.
_LOG_FULL_RANK = np.concatenate([[0], np.log1p(-(0.5 ** np.arange(1, 65))).cumsum()])


def log_mean_loss(n: int, k: int, eps: Probability, kappa: int | None = None) -> float:
    """Return ln E[I(M; Z)] over uniformly random codes, on an erasure channel.

    If k + kappa < n, this is an upper bound that holds inside any outer code.
    See docs/method.md, "Random codes".
    """
    return _log_mean(n, k, n - k if kappa is None else kappa, eps, lambda bits: bits)


def log_mean_variation(n: int, k: int, eps: Probability) -> float:
    """ln of the mean total variation."""
    return _log_mean(n, k, n - k, eps, lambda bits: 1 - 0.5**bits)


def mean_chi2(n: int, k: int, eps: Probability) -> Decimal:
    """E[chi2] = (2^k - 1) ((2 - eps)^n - 1) / (2^n - 1), since all nonzero words are alike."""
    with precise.digits(60):
        return (Decimal(2) ** k - 1) * ((2 - as_decimal(eps)) ** n - 1) / (Decimal(2) ** n - 1)


def _log_mean(
    n: int, k: int, kappa: int, eps: Probability, score: Callable[[NDArray], NDArray]
) -> float:
    return log_mean_over(erasure_window(n, eps, peak_of_leak(n, kappa, eps)), n, k, kappa, score)


def log_mean_over(
    law: Law, n: int, k: int, kappa: int, score: Callable[[NDArray], NDArray] = lambda bits: bits
) -> float:
    """ln E[score(b)], with P(b | t seen) = 2^((t-b)(k-b)) [t, b] [N-t, k-b] / [N, k] and N = k + kappa."""
    erased, log_probabilities = law
    outer = k + kappa
    seen = np.minimum(n - erased, outer)[:, None]
    bits = np.maximum(seen - kappa, 0) + np.arange(_MOST_EXCESS + 1)
    log_shares = (
        -math.log(2) * bits * (kappa - seen + bits)
        + _log_subspaces(seen, bits)
        + _log_subspaces(outer - seen, k - bits)
        - _log_subspaces(np.array(outer), np.array(k))
    )
    log_scores = log_of(score(bits) * (bits <= np.minimum(seen, k)))
    return log_sum(log_probabilities[:, None] + log_shares + log_scores)


def _log_subspaces(dimension: NDArray, inner: NDArray) -> Floats:
    """ln of a Gaussian binomial, without its power of two."""
    top, part, rest = (
        _LOG_FULL_RANK.take(m, mode="clip") for m in (dimension, inner, dimension - inner)
    )
    return top - part - rest


def peak_of_leak(n: int, kappa: int, eps: Probability) -> Probability:
    """The erasures that count most: where leaks begin, or nearer to the commonest or to a codeword's."""
    return sorted((n - kappa, n * eps, n * eps / (2 - eps)))[1]


def erasure_window(n: int, eps: Probability, peak: float | Fraction) -> Law:
    """The numbers of erasures around a peak, and ln of their probabilities."""
    reach = _WINDOW_DEVIATIONS * math.sqrt(max(min(peak, n - peak), 0)) + _WINDOW_SLACK
    first, last = max(0, int(peak - reach)), min(n, int(peak + reach))
    erased = np.arange(first, last + 1)
    if first < 2**12:
        # A difference of log-gammas would lose its digits at a great length.
        log_ways = float(np.log((n - np.arange(first)) / np.arange(1, first + 1)).sum())
    else:
        log_ways = math.lgamma(n + 1) - math.lgamma(first + 1) - math.lgamma(n - first + 1)
    steps = np.concatenate([[0], np.log((n - erased[:-1]) / erased[1:]).cumsum()])
    return erased, log_ways + steps + erased * log(eps) + (n - erased) * log_complement(eps)
