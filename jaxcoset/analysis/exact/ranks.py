"""The exact distribution of the rank of t random columns, and of the leaked bits."""

import math
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcoset.algebra import columns, gf2, precise
from jaxcoset.algebra.gf2 import Bits, Integers
from jaxcoset.algebra.subspaces.cosets import subspace_histogram
from jaxcoset.algebra.subspaces.numbers import gaussian_binomial
from jaxcoset.inputs.size import Size

Floats = NDArray[np.float64]

# A chance below 10^-400 is zero as a float, even times the largest weight and count.
_NEGLIGIBLE_LOG = -400 * math.log(10)
_PATTERN_BLOCK = 2**20


class RankProfile(NamedTuple):
    """All that the leakage at any erasure rate depends on."""

    shares: (
        Floats  # [sizes, d + 1], of the sets of t columns with each rank; larger sets have rank d
    )
    fullest: Integers  # [d + 1], the most columns that have rank at most j


def profile_by_subspaces(matrix: Bits) -> RankProfile:
    """Count columns in subspaces, then invert over the subspace lattice."""
    dimension, n = matrix.shape
    histogram = subspace_histogram(columns.counts_of(matrix))
    fullest = np.array([np.flatnonzero(row)[-1] for row in histogram])
    with precise.digits_for(n, dimension, 0.5):
        inside = _sets_inside(histogram)
        shares = np.zeros(inside.shape)
        for rank in range(dimension + 1):
            weights = [
                (-1) ** gap
                * 2 ** math.comb(gap, 2)
                * gaussian_binomial(dimension - rank + gap, gap)
                for gap in range(rank, -1, -1)
            ]
            # Fewer than `rank` columns cannot have that rank: their sums cancel to rounding noise.
            shares[rank:, rank] = (inside[rank:, : rank + 1] @ np.array(weights, object)).astype(
                float
            )
    return RankProfile(np.maximum(shares, 0), fullest)


def _sets_inside(histogram: Integers) -> NDArray:
    """The expected number of subspaces of each dimension that hold t random columns, [sizes, d + 1]."""
    n = histogram.shape[1] - 1
    held = np.flatnonzero(histogram[:-1].any(axis=0))
    # The chance C(m, t) / C(n, t) is at most (m / n)^t.
    reach = np.minimum(held, _NEGLIGIBLE_LOG / np.log(np.maximum(held, 1) / n)).astype(int) + 1
    inside = np.full((reach.max() + 1, len(histogram)), Decimal(0), object)
    inside[:, -1] = Decimal(1)
    inverses = np.array([1 / Decimal(n - t) for t in range(reach.max())], object)
    for m, sizes in zip(held.tolist(), reach.tolist(), strict=True):
        ratios = np.arange(m, m - sizes + 1, -1).astype(object) * inverses[: sizes - 1]
        chances = np.cumprod(np.concatenate([np.array([Decimal(1)]), ratios]))
        for rank in np.flatnonzero(histogram[:-1, m]):
            inside[:sizes, rank] += chances * Decimal(int(histogram[rank, m]))
    return inside


def profile_by_patterns(matrix: Bits) -> RankProfile:
    """Find the rank of every set of columns of a short code."""
    dimension, n = matrix.shape
    # The columns outside a set E have rank d - log2(the number of codewords that lie within E).
    within = np.zeros(2**n, np.uint16)
    within[gf2.span(gf2.points_of(matrix.T))] = 1
    for bit in range(n):
        halves = within.reshape(-1, 2, 2**bit)
        halves[:, 1] += halves[:, 0]
    sets = np.zeros((n + 1) * (dimension + 1), np.int64)
    for start in range(0, 2**n, _PATTERN_BLOCK):
        codewords = within[start : start + _PATTERN_BLOCK]
        kept = n - np.bitwise_count(np.arange(start, start + len(codewords))).astype(np.int64)
        sets += np.bincount(
            kept * (dimension + 1) + dimension - np.bitwise_count(codewords - 1),
            minlength=len(sets),
        )
    table = sets.reshape(n + 1, dimension + 1)
    fullest = np.array([np.flatnonzero(column)[-1] for column in table.T])
    return RankProfile(table / table.sum(axis=1, keepdims=True), fullest)


def erasure_counts(n: int, eps: float) -> tuple[Integers, Floats]:
    """The numbers of erased bits whose chance a float can hold, and those binomial chances."""
    if eps in (0, 1):
        return np.array([round(n * eps)]), np.ones(1)
    # Ratios out from the mode keep relative precision in the tails, and load no SciPy.
    mode, reach = min(int((n + 1) * eps), n), int(40 * math.sqrt(n * eps * (1 - eps))) + 400
    above, below = (
        np.arange(mode + 1, min(n, mode + reach) + 1),
        np.arange(mode, max(0, mode - reach), -1),
    )
    rising = np.cumprod((n - above + 1) / above * eps / (1 - eps))
    falling = np.cumprod(below / (n - below + 1) * (1 - eps) / eps)
    chances = np.concatenate([falling[::-1], [1], rising])
    return np.arange(mode - len(below), mode + len(above) + 1), chances / chances.sum()


def leaked_bits(size: Size, kept: NDArray, rank: NDArray) -> NDArray:
    """What Eve learns when `kept` columns of the small side, seen in G or erased in H, have `rank`."""
    return size.k - rank if size.parity_side else kept - rank


def leak_distribution(size: Size, profile: RankProfile, eps: float) -> Floats:
    """The chance that Eve learns exactly b bits, for b up to the largest that has any."""
    erased, chances = erasure_counts(size.n, eps)
    kept = erased if size.parity_side else size.n - erased
    full_rank = np.eye(size.dimension + 1)[-1]
    listed = kept < len(profile.shares)
    shares = np.where(listed[:, None], profile.shares[np.where(listed, kept, 0)], full_rank)
    leaked = np.broadcast_to(
        leaked_bits(size, kept[:, None], np.arange(size.dimension + 1)), shares.shape
    )
    possible = shares > 0
    return np.bincount(leaked[possible], (chances[:, None] * shares)[possible]).astype(float)


def generalized_hamming_weights(size: Size, profile: RankProfile) -> Integers:
    """The fewest bits that Eve must see to learn 1, 2, ..., k bits."""
    learned = np.arange(1, size.k + 1)
    if size.parity_side:
        return size.n - profile.fullest[size.k - learned]
    most_learned = profile.fullest - np.arange(size.kappa + 1)
    return learned + np.searchsorted(most_learned, learned)
