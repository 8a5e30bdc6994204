"""The exact distribution of the rank of t random columns, and of the leaked bits."""

import math
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcoset.algebra import columns, gf2
from jaxcoset.algebra.binomial import Floats, log_of, log_probability_seen, log_sum
from jaxcoset.algebra.gf2 import Bits, Integers
from jaxcoset.algebra.subspaces import gaussian_binomial, subspace_histogram
from jaxcoset.analysis.estimate import LEAST_FLOAT_SUM, Estimate, Leak
from jaxcoset.support import precise
from jaxcoset.support.limits import Size
from jaxcoset.support.precise import Probability

# A probability below 10^-400 is zero as a float, even times the largest weight and count.
_NEGLIGIBLE_LOG = -400 * math.log(10)
_PATTERN_BLOCK = 2**20
# Below this chi2, a leak of two bits is rarer than a leak of one by more than a float can tell.
_SINGLE_BIT_CHI2 = Decimal("1e-200")


class RankProfile(NamedTuple):
    """All that the leakage at any erasure rate depends on."""

    n: int
    k: int
    of_checks: bool  # whether the columns are the erased ones of H, and not the seen ones of G
    # [sizes, d + 1]: the share of the sets of t columns that has each rank. Larger sets have rank d.
    shares: Floats
    fullest: Integers  # [d + 1], the most columns that have rank at most j


def profile_by_subspaces(size: Size, matrix: Bits) -> RankProfile:
    """Count columns in subspaces, then invert over the subspace lattice."""
    dimension, n = matrix.shape
    histogram = subspace_histogram(columns.counts_of(matrix))
    fullest = np.array([np.flatnonzero(row)[-1] for row in histogram])
    with precise.digits_for(n, dimension, 0.5):
        inside = _sets_inside(histogram)
        shares = np.zeros(inside.shape)
        for rank in range(dimension + 1):
            weights = inversion_weights(dimension, rank)
            # Fewer than `rank` columns cannot have that rank: their sums cancel to rounding noise.
            shares[rank:, rank] = (inside[rank:, : rank + 1] @ weights).astype(float)
    return RankProfile(n, size.k, size.parity_side, np.maximum(shares, 0), fullest)


def inversion_weights(dimension: int, rank: int) -> NDArray:
    """Möbius inversion: from sets inside subspaces of dimension 0 to `rank`, to sets of that rank.

    A subspace that is g dimensions smaller counts (-1)^g 2^C(g, 2) [dimension - rank + g, g] times.
    """
    weights = [
        (-1) ** gap * 2 ** math.comb(gap, 2) * gaussian_binomial(dimension - rank + gap, gap)
        for gap in range(rank, -1, -1)
    ]
    return np.array(weights, object)


def _sets_inside(histogram: Integers) -> NDArray:
    """The expected number of subspaces of each dimension that hold t random columns, [sizes, d + 1]."""
    n = histogram.shape[1] - 1
    held = np.flatnonzero(histogram[:-1].any(axis=0))
    # The probability C(m, t) / C(n, t) is at most (m / n)^t.
    reach = np.minimum(held, _NEGLIGIBLE_LOG / np.log(np.maximum(held, 1) / n)).astype(int) + 1
    inside = np.full((reach.max() + 1, len(histogram)), Decimal(0), object)
    inside[:, -1] = Decimal(1)
    inverses = np.array([1 / Decimal(n - t) for t in range(reach.max())], object)
    for m, sizes in zip(held.tolist(), reach.tolist(), strict=True):
        ratios = np.arange(m, m - sizes + 1, -1).astype(object) * inverses[: sizes - 1]
        probabilities = np.cumprod(np.concatenate([np.array([Decimal(1)]), ratios]))
        for rank in np.flatnonzero(histogram[:-1, m]):
            inside[:sizes, rank] += probabilities * Decimal(int(histogram[rank, m]))
    return inside


def profile_by_patterns(size: Size, matrix: Bits) -> RankProfile:
    """Find the rank of every set of columns of a short code."""
    ranks = len(matrix) - _dimensions_within(matrix)[::-1]
    return _profile_of(ranks, size.k, size.parity_side)


def nested_profile(outer: Bits, base: Bits) -> RankProfile:
    """The same for a short nested code. Its codewords within the erasures hide the message."""
    hidden = _dimensions_within(outer) - _dimensions_within(base)
    return _profile_of(hidden, len(outer) - len(base), of_checks=True)


def _dimensions_within(matrix: Bits) -> NDArray[np.uint8]:
    """The dimension of the codewords that lie within each set of positions, [2**n]."""
    within = np.zeros(2 ** matrix.shape[1], np.uint16 if len(matrix) < 16 else np.uint32)
    within[gf2.span(gf2.points_of(matrix.T))] = 1
    for bit in range(matrix.shape[1]):
        halves = within.reshape(-1, 2, 2**bit)
        halves[:, 1] += halves[:, 0]
    return np.bitwise_count(within - 1)


def _profile_of(ranks: NDArray[np.uint8], k: int, of_checks: bool) -> RankProfile:
    """The profile, from the rank of every set of columns, [2**n]."""
    n, width = columns.dimension_of(ranks), int(ranks[-1]) + 1
    sets = np.zeros((n + 1) * width, np.int64)
    for start in range(0, 2**n, _PATTERN_BLOCK):
        block = ranks[start : start + _PATTERN_BLOCK]
        sizes = np.bitwise_count(np.arange(start, start + len(block))).astype(np.int64)
        sets += np.bincount(sizes * width + block, minlength=len(sets))
    table = sets.reshape(n + 1, width)
    fullest = np.array([np.flatnonzero(column)[-1] for column in table.T])
    return RankProfile(n, k, of_checks, table / table.sum(axis=1, keepdims=True), fullest)


def erasure_counts(n: int, eps: Probability) -> tuple[Integers, Floats]:
    """The numbers of erased bits whose probability a float can hold, and those binomial probabilities."""
    if eps in (0, 1):
        return np.array([round(n * eps)]), np.ones(1)
    # Ratios out from the mode keep relative precision in the tails, and load no SciPy.
    mode, reach = min(int((n + 1) * eps), n), int(40 * math.sqrt(n * eps * (1 - eps))) + 400
    above = np.arange(mode + 1, min(n, mode + reach) + 1)
    below = np.arange(mode, max(0, mode - reach), -1)
    erased, seen = float(eps), float(1 - eps)
    rising = np.cumprod((n - above + 1) / above * erased / seen)
    falling = np.cumprod(below / (n - below + 1) * seen / erased)
    probabilities = np.concatenate([falling[::-1], [1], rising])
    return np.arange(mode - len(below), mode + len(above) + 1), probabilities / probabilities.sum()


def exact_leak(profile: RankProfile, eps: Probability, chi2: Decimal | None = None) -> Leak:
    """Every metric. All terms are positive, so small metrics keep their relative precision."""
    erased, probabilities = erasure_counts(profile.n, eps)
    row, leaked, shares = outcomes(profile, erased)
    distribution = np.bincount(leaked, probabilities[row] * shares).astype(float)

    def mean(score: Callable[[NDArray], NDArray]) -> Estimate:
        scores = score(np.arange(len(distribution)))
        value = min(float(distribution @ scores), float(scores.max()))
        return Estimate.exact(value if value > LEAST_FLOAT_SUM else _tiny_mean(profile, eps, score))

    if chi2 is not None and chi2 < _SINGLE_BIT_CHI2:
        loss = Estimate.exact(chi2)
        variation = loss.mapped(lambda value: value / 2)
    else:
        loss, variation = mean(lambda bits: bits), mean(lambda bits: 1 - 0.5**bits)
    divergence = mean(lambda bits: 2.0**bits - 1) if chi2 is None else Estimate.exact(chi2)
    return Leak(
        loss,
        variation,
        chi2=divergence,
        advantage=divergence,
        no_leak=mean(lambda bits: bits == 0),
        distribution=distribution,
        equivocation=mean(lambda bits: profile.k - bits),
        wrong_guess=mean(lambda bits: 1 - 2.0 ** (bits - profile.k)),
    )


def outcomes(profile: RankProfile, erased: Integers) -> tuple[Integers, Integers, Floats]:
    """Each leak that can go with a number of erasures: that number's index, the leak, its share."""
    kept = erased if profile.of_checks else profile.n - erased
    is_listed = kept < len(profile.shares)
    full_rank = np.eye(profile.shares.shape[1])[-1]
    shares = np.where(is_listed[:, None], profile.shares[np.where(is_listed, kept, 0)], full_rank)
    row, rank = np.nonzero(shares)
    return row, (profile.k if profile.of_checks else kept[row]) - rank, shares[row, rank]


def _tiny_mean(
    profile: RankProfile, eps: Probability, score: Callable[[NDArray], NDArray]
) -> Decimal:
    erased, leaked, shares = outcomes(profile, np.arange(profile.n + 1))
    logs = log_probability_seen(profile.n, profile.n - erased, eps) + np.log(shares)
    return precise.exp(log_sum(logs + log_of(score(leaked))))


def generalized_hamming_weights(profile: RankProfile) -> Integers:
    """The fewest bits that Eve must see to learn 1, 2, ..., k bits."""
    learned = np.arange(1, profile.k + 1)
    if profile.of_checks:
        return profile.n - profile.fullest[profile.k - learned]
    most_learned = profile.fullest - np.arange(len(profile.fullest))
    return learned + np.searchsorted(most_learned, learned)
