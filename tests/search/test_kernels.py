from itertools import product

import jax
import numpy as np
import pytest

from jaxcoset.algebra import columns
from jaxcoset.algebra.incidence import walsh_by_butterflies
from jaxcoset.search import swaps
from jaxcoset.search.structure import reduce


def spectrum(counts):
    points = np.arange(len(counts))
    return (-1.0) ** np.bitwise_count(points[:, None] & points[None]) @ counts


def enumerator(counts, beta):
    return np.exp(beta * spectrum(counts)[1:]).sum()


@pytest.mark.parametrize("dimension", [1, 4, 5, 8, 9])
def test_butterflies_give_the_spectrum(dimension):
    values = np.random.default_rng(0).integers(9, size=2**dimension).astype(np.float32)
    np.testing.assert_array_equal(jax.jit(walsh_by_butterflies)(values), spectrum(values))


@pytest.mark.parametrize("beta", [0.05, 0.3, 1.2])
def test_a_step_makes_the_best_of_all_swaps(beta):
    counts = columns.random_counts(11, 5, np.random.default_rng(3))
    unit = np.eye(32, dtype=int)
    best = min(
        enumerator(counts - unit[a] + unit[b], beta)
        for a, b in product(np.flatnonzero(counts), range(1, 32))
        if a != b
    )
    start = swaps.init(counts.astype(np.int32), np.uint32(1))
    dropped, added = jax.jit(swaps.step)(start, 0, np.float32(beta)).pending
    assert enumerator(counts - unit[dropped] + unit[added], beta) == pytest.approx(best, rel=1e-6)


def test_walks_keep_the_length_and_improve():
    rng = np.random.default_rng(0)
    starts = np.array([columns.random_counts(100, 9, rng) for _ in range(8)], np.int32)
    typical = min(enumerator(counts, 0.05) for counts in starts)
    seeds = np.arange(8, dtype=np.uint32)
    for counts in np.asarray(swaps.walk((starts, seeds), np.float32(0.05), np.int32(60))):
        assert (counts.sum(), counts[0], counts.min()) == (100, 0, 0)
        assert enumerator(counts, 0.05) < typical


def test_lanes_find_a_cost_of_zero():
    costs = np.full(64, np.inf, np.float32)
    costs[37] = 0
    lowest, places = jax.jit(swaps.lowest_by_lane)(costs)
    assert places[np.isfinite(lowest)].tolist() == [37]


@pytest.mark.parametrize("n", range(1, 100, 7))
def test_reductions_keep_the_length(n):
    reduction = reduce(n, 5)
    assert reduction.fixed.sum() + reduction.n == n
    assert 2 * reduction.n < 2**reduction.dimension
    assert np.ptp(reduction.fixed[1:]) <= 1
