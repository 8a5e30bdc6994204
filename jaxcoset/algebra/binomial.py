"""Binomial probabilities and divergences, in forms that neither underflow nor cancel."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxcoset.support.precise import Probability, log, log_complement

Floats = NDArray[np.float64]


@lru_cache(maxsize=4)
def _log_factorials(bits: int) -> Floats:
    # Multiples of 2^-20 add up with no rounding, and what is left of each term is too small to matter.
    logs = np.log(np.arange(1, 2**bits, dtype=np.float64))
    coarse = np.round(logs * 2**20) / 2**20
    return np.concatenate([[0], coarse.cumsum() + (logs - coarse).cumsum()])


def log_choose(n: NDArray | int, chosen: NDArray | int) -> Floats:
    """ln C(n, chosen), which is minus infinity where there is no way."""
    factorials = _log_factorials(max(int(np.max(n, initial=0)).bit_length(), 15))
    is_possible = (np.asarray(chosen) >= 0) & (np.asarray(chosen) <= n)
    top, part = np.where(is_possible, n, 0), np.where(is_possible, chosen, 0)
    return np.where(
        is_possible, factorials[top] - factorials[part] - factorials[top - part], -np.inf
    )


def log_probability_seen(n: NDArray | int, seen: NDArray | int, eps: Probability) -> Floats:
    """ln of the probability that exactly `seen` of n bits escape erasure, for eps inside (0, 1)."""
    return log_choose(n, seen) + seen * log_complement(eps) + (n - seen) * log(eps)


def log_sum(logs: ArrayLike) -> float:
    """ln of the sum of the numbers that have these logarithms. SciPy's is slow to load, and to call."""
    largest = float(np.max(logs, initial=-np.inf))
    if not largest > -math.inf:
        return largest
    return largest + math.log(np.exp(np.subtract(logs, largest)).sum())


def log_of(values: NDArray | float) -> Floats:
    """ln, with minus infinity at zero and no warning."""
    with np.errstate(divide="ignore"):
        return np.log(np.asarray(values, np.float64))


# Within this, the series is exact to 10^-13; beyond it, the closed form is.
_SERIES_REACH = 1e-3


def deficit_per_square(excess: NDArray) -> NDArray:
    """((1 + f) ln(1 + f) - f) / f^2, where f is a probability's relative excess over uniform."""
    ratio = 1 / 2 - excess * (1 / 6 - excess * (1 / 12 - excess / 20))
    is_far = np.abs(excess) > _SERIES_REACH
    large = np.maximum(excess[is_far], np.nextafter(-1, 0))
    ratio[is_far] = ((1 + large) * np.log1p(large) - large) / large**2
    return ratio
