"""The walks and the probe, against brute force."""

from functools import partial
from itertools import product

import jax
import numpy as np
import pytest

import jaxcoset as jc
from jaxcoset.algebra import columns
from jaxcoset.algebra.incidence import walsh_by_butterflies
from jaxcoset.search.engine import swaps
from jaxcoset.search.engine.goal import Goal, OrbitTable
from jaxcoset.search.engine.task import Task
from jaxcoset.search.structure import reduce

SEED = np.uint32(1)
UNIT = np.eye(32, dtype=np.float32)
ONE_MOVE = jax.jit(partial(swaps.walk_columns, steps=2))


def spectrum(counts):
    points = np.arange(len(counts))
    return (-1.0) ** np.bitwise_count(points[:, None] & points[None]) @ counts


def enumerator(counts, beta):
    return np.exp(beta * spectrum(counts)[1:]).sum()


def goal_of(n, beta, objective=None):
    objective = objective or jc.log_enumerator(np.exp(-2 * beta))
    return Goal(objective, *map(np.float32, (n, n, 0, beta * n**0.5)))


@pytest.mark.parametrize("dimension", [1, 4, 5, 8, 9])
def test_butterflies_give_the_spectrum(dimension):
    values = np.random.default_rng(0).integers(9, size=2**dimension).astype(np.float32)
    np.testing.assert_array_equal(jax.jit(walsh_by_butterflies)(values), spectrum(values))


@pytest.mark.parametrize(("beta", "n"), list(product([0.1, 0.3, 1.2], [10, 11, 12])))
def test_a_step_makes_the_best_swap_or_the_best_move_to_the_length(beta, n):
    counts = columns.random_counts(11, 5, np.random.default_rng(3)).astype(np.float32)
    dropped = UNIT[np.flatnonzero(counts)] if n <= 11 else [0]
    added = UNIT[1:] if n >= 11 else [0]
    best = min(enumerator(counts - a + b, beta) for a, b in product(dropped, added))
    end, _ = ONE_MOVE(goal_of(n, beta), np.arange(32) > 0, counts, SEED)
    assert (end.sum(), enumerator(np.asarray(end), beta)) == (n, pytest.approx(best))


def test_a_tiny_objective_steers_as_well():
    def tiny(weights, counts):
        return 1e-32 * (counts * jax.numpy.exp(-0.6 * (weights - 5))).sum()

    counts = columns.random_counts(11, 5, np.random.default_rng(3)).astype(np.float32)
    ends = (
        ONE_MOVE(goal_of(11, 0.3, objective), np.arange(32) > 0, counts, SEED)[0]
        for objective in (jax.tree_util.Partial(tiny), None)
    )
    first, second = (enumerator(np.asarray(end), 0.3) for end in ends)
    assert first == pytest.approx(second)


def test_a_walk_can_take_an_orbit_again():
    # The three points of a line are one orbit, and the best code of length 9 takes it three times.
    spectra, sizes = np.zeros((8, 8), np.float32), np.zeros(8, np.float32)
    spectra[1, :2], sizes[1] = (3, -1), 3
    walk = jax.jit(partial(swaps.walk_orbits, steps=200))
    end = walk(np.float32(0.5), OrbitTable(spectra, sizes, sizes), np.float32(9), 0 * sizes, SEED)
    assert end.tolist() == [0, 3, 0, 0, 0, 0, 0, 0]


@pytest.mark.parametrize(("n", "ratio"), [(20, 0.9), (100, 0.2), (128, 1e-6), (250, 1e-6)])
def test_the_probe_finds_the_steepness_of_the_formula(n, ratio):
    def objective(log_ratio, weights, counts):
        return jax.nn.logsumexp(log_ratio * weights, b=counts)

    task = Task(jax.tree_util.Partial(objective, np.log(ratio)), n, 8)
    assert task.steepness == pytest.approx(-np.log(ratio) * n**0.5 / 2, rel=1e-4)


@pytest.mark.parametrize("n", range(1, 100, 7))
def test_reductions_keep_the_length(n):
    reduction = reduce(n, 5)
    assert reduction.fixed.sum() + reduction.n == n
    assert 2 * reduction.n < 2**reduction.dimension
    assert np.ptp(reduction.fixed[1:]) <= 1
