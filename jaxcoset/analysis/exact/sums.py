"""The two metrics of a real code, exactly, from integer counts on its small side.

Each metric rises with a sum of powers that has one form on both sides of the code. For chi2 it is
the word sum, over the nonzero words. For the equivocation loss it is the expected missing rank.
"""

import math
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from jaxcoset.algebra import precise
from jaxcoset.algebra.columns import word_weights
from jaxcoset.algebra.subspaces.cosets import subspace_histogram
from jaxcoset.algebra.subspaces.numbers import loss_coefficient
from jaxcoset.inputs.problem import Size

Terms = tuple[tuple[int, int], ...]  # (exponent, coefficient), by ascending exponent


def word_terms(counts: NDArray) -> Terms:
    """The weight distribution of the nonzero combinations of rows."""
    words = np.bincount(word_weights(counts)[1:])
    weights = np.flatnonzero(words)
    return tuple(zip(weights.tolist(), words[weights].tolist(), strict=True))


def rank_terms(histogram: NDArray) -> Terms:
    """The expected missing rank, in powers of the chance that a column is dropped."""
    dimension, n = histogram.shape[0] - 1, histogram.shape[1] - 1
    held = np.flatnonzero(histogram.any(axis=0))[::-1]
    weights = np.array(
        [loss_coefficient(dimension - rank) for rank in range(dimension + 1)], object
    )
    coefficients = weights @ histogram[:, held].astype(object)
    return tuple(zip((n - held).tolist(), coefficients.tolist(), strict=True))


def metric_terms(metric: str, counts: NDArray) -> Terms:
    """The sum of powers behind a metric."""
    return word_terms(counts) if metric == "chi2" else rank_terms(subspace_histogram(counts))


def base(metric: str, size: Size, eps: float) -> Decimal:
    """The number whose powers are summed, in the current decimal context."""
    erased = Decimal(eps)
    if size.parity_side:
        return 1 - erased
    return erased / (2 - erased) if metric == "chi2" else +erased


def log_base(metric: str, size: Size, eps: float) -> float:
    """The natural logarithm of `base`, accurate at both ends of eps."""
    if size.parity_side:
        return math.log1p(-eps)
    return math.log(eps) - (math.log1p(1 - eps) if metric == "chi2" else 0)


def from_sum(metric: str, size: Size, eps: float, total: Decimal) -> Decimal:
    """The metric, given its sum of powers, in the current decimal context."""
    if size.parity_side:
        return total
    if metric == "chi2":
        return chi2_scale(size, eps) * (1 + total) - 1
    return size.n * (1 - Decimal(eps)) - size.kappa + total


def chi2_scale(size: Size, eps: float) -> Decimal:
    """(2 - eps)^n 2^-kappa, in the current decimal context."""
    return (2 - Decimal(eps)) ** size.n / Decimal(2) ** size.kappa


def metric_value(metric: str, size: Size, eps: float, terms: Terms) -> Decimal:
    """The metric of the code that has these terms."""
    with precise.digits_for(size.n, size.dimension, eps):
        return from_sum(metric, size, eps, precise.polynomial(terms, base(metric, size, eps)))


def geometric_mean(values: list[Decimal]) -> Decimal:
    """One figure for several erasure rates. It rises with the mean of the logarithms."""
    if len(values) == 1:
        return values[0]
    with precise.digits(200):
        return math.prod(values, start=Decimal(1)) ** (Decimal(1) / len(values))
