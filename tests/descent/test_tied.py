"""Groups, tied runs, and the gradient that annealing follows."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxcoset as jc
from jaxcoset.search.engine.goal import Goal, OrbitTable
from jaxcoset.search.groups import drawn_group, orbits_of

POINTS = np.arange(256)
SIGNS = (-1.0) ** np.bitwise_count(POINTS[:, None] & POINTS[None])


def drawn_groups(dimension, orbits, is_affine, seed):
    rng = np.random.default_rng(seed)
    return list(filter(None, (drawn_group(dimension, orbits, is_affine, rng) for _ in range(8))))


@pytest.mark.parametrize("seed", range(20))
def test_a_table_gives_the_spectrum_of_any_union(seed):
    rng, is_affine = np.random.default_rng(seed), bool(seed % 2)
    for table, orbit_of in map(orbits_of, drawn_groups(8, 64, is_affine, seed)):
        chosen = (rng.random(len(table.sizes)) < 0.4) & (table.sizes > 0)
        by_orbits = np.repeat(chosen.astype(int) @ table.spectra, table.counts)
        np.testing.assert_array_equal(np.sort(by_orbits), np.sort((SIGNS @ chosen[orbit_of])[1:]))
        assert (SIGNS @ (table.sizes > 0)[orbit_of]).min() == (-128 if is_affine else -1)


@pytest.mark.parametrize("is_tied", [pytest.param(False, marks=pytest.mark.slow), True])
def test_annealing_follows_the_gradient_of_the_true_enumerator(is_tied, float64):
    rng, nonzero = np.random.default_rng(3), (POINTS > 0) * 1.0
    table, orbit_of = orbits_of(drawn_groups(8, 32, False, 3)[0])
    if not is_tied:
        table, orbit_of = OrbitTable(None, nonzero, nonzero), POINTS
    y, eps = rng.random(len(table.sizes)) / 2, 0.2
    n = y[orbit_of][1:].sum()
    true = jax.grad(jc.parity_check_chi2)(y[orbit_of][1:] / n, n, eps)
    goal = Goal(jc.log_enumerator(1 - eps), n, n, 0, 1)
    by_orbit = jax.grad(lambda y: goal.at(table.spectrum(y), table.counts, (1, 1)))(y)
    followed = (by_orbit / np.maximum(table.sizes, 1))[orbit_of][1:]
    # A step drops a gradient's constant part and its scale.
    np.testing.assert_allclose(*((g - g.mean()) / g.std() for g in (followed, true)), atol=1e-9)


@pytest.mark.parametrize(("kappa", "orbits"), [(1, 64), (2, 1), (3, 64), (8, 5), (8, 64), (12, 64)])
def test_a_symmetry_has_few_orbits_and_the_gradient_keeps_them(kappa, orbits, float64):
    for seed in range(3):
        orbit_of, sizes = jc.random_symmetry(kappa, orbits, seed)
        assert (orbit_of.shape, sizes.sum()) == ((2**kappa - 1,), 2**kappa - 1)
        assert np.array_equal(np.unique(orbit_of), np.flatnonzero(sizes))
        assert orbit_of.max() < orbits
        q = np.random.default_rng(seed).random(len(sizes))[orbit_of]
        gradient = np.asarray(jc.chi2_gradient(q / q.sum(), 40, 0.6))
        means = np.bincount(orbit_of, gradient) / np.bincount(orbit_of)
        np.testing.assert_allclose(gradient, means[orbit_of], rtol=1e-9)


@pytest.mark.parametrize(
    "optimizer",
    [optax.adam(0.1), optax.lbfgs()],
    ids=["adam", "lbfgs"],
)
@pytest.mark.slow
def test_tied_runs_are_batched_stay_tied_and_end_on_good_codes(optimizer):
    groups = [jc.random_symmetry(8, 32, seed) for seed in range(12)]

    def run(symmetry):
        problem = (jc.chi2, optimizer, 64, 8, 0.875, jax.random.key(0))
        return jc.optimize(*problem, steps=200, record_every=20, symmetry=symmetry)

    paths = jax.vmap(run)(jax.tree.map(lambda *leaves: jnp.stack(leaves), *groups))
    assert paths.converged.all()
    for group, history in zip(groups, np.asarray(paths.history), strict=True):
        for q in history[:8]:
            assert len(set(zip(group.orbit_of, q, strict=True))) == group.orbit_of.max() + 1
    best = min(jc.evaluate(code).chi2 for code in jc.round_to_code(paths.q, 64))
    assert best < jc.baselines.random_leakage(64, 8).values.min()


def test_a_bad_symmetry_is_named():
    group = jc.random_symmetry(5)
    for symmetry, message in (
        (jc.random_symmetry(4), "kappa = 5"),
        (group.orbit_of, "random_symmetry"),
        (group._replace(sizes=group.sizes + 1), "must count"),
    ):
        with pytest.raises(jc.InputError, match=message):
            jc.optax_solver(jc.chi2, optax.adam(0.1), 12, 5, 0.5, symmetry=symmetry)


def test_large_results_have_short_forms():
    path = jc.DescentPath(np.zeros(255), np.True_, np.int32(7), np.zeros((9, 255)))
    assert len(repr(path)) < 200
    assert len(repr(jc.catalogue())) < 300 < 3 * len(jc.catalogue())
