"""The engine as a pure function, and the list of groups."""

import gzip
import json
import re

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxcoset as jc
from jaxcoset.reference.published import published_rows
from jaxcoset.search.engine.listed import listed_trials
from tests import brute_force
from tests.brute_force import ROOT, columns_of, rank, rebuilt, weights_of

KEY = jax.random.key(0)


@pytest.fixture(scope="module")
def tables():
    return jc.group_tables(8, 40, count=8)


@pytest.mark.slow
@pytest.mark.parametrize("wide", [False, True])
def test_one_program_serves_all_lengths_rates_and_keys(tables, wide):
    def designed(n, eps, key):
        def objective(weights, counts):
            return jax.nn.logsumexp(weights * jnp.log(1 - eps).astype(weights.dtype), b=counts)

        objective = jc.log_enumerator(1 - eps) if wide else objective
        return jc.anneal_under(tables, objective, n, key, optimizer=optax.adam(0.3))

    lengths, rates = np.array([9, 36, 40, 255, 300]), np.array([0.5, 0.6, 0.8, 0.1, 0.1])
    with jax.enable_x64(wide):
        arguments = lengths, rates, jax.random.split(KEY, 5)
        compiled = jax.jit(jax.vmap(designed)).lower(*arguments).compile()
        found = compiled(*arguments)
    loops = [line for line in compiled.as_text().splitlines() if " while(" in line]
    assert len(loops) >= 3
    assert all("known_trip_count" in line for line in loops)
    assert "callback" not in compiled.as_text()
    assert wide or not re.search(r"\b(f64|s64)\[\d", compiled.as_text())
    for n, eps, q, value in zip(lengths, rates, *found, strict=True):
        matrix = jc.round_to_code(q, n, parity_check=True).parity_check_matrix
        np.testing.assert_allclose(
            n * q, np.bincount(columns_of(matrix), minlength=256)[1:], atol=1e-4
        )
        chi2 = ((1 - eps) ** weights_of(matrix)).sum()
        assert value == pytest.approx(np.log(chi2), rel=1e-4)
        if n > 16:
            assert chi2 < 1.0001 * jc.baselines.random_leakage(n, k=8, eps=eps).values.min()


@pytest.mark.slow
def test_failed_runs_do_not_pass_for_a_code(tables):
    found = jc.anneal_under(tables, jc.log_enumerator(0.3), 40, KEY, optax.sgd(np.nan), swaps=False)
    assert np.isnan(found.q).all()


def test_bad_arguments_are_named(tables):
    objective = jc.log_enumerator(0.3)
    for job, message in (
        (lambda: jc.anneal_under(None, objective, 40, KEY), "group_tables"),
        (lambda: jc.anneal_under(tables, objective, 7, KEY), "n must"),
        (lambda: jc.anneal_under(tables, objective, 40, 0), "key must"),
        (lambda: jc.anneal_under(tables, jc.chi2, 40, KEY), "weights, counts"),
        (lambda: jc.group_tables(21, 100), "dimension must"),
        (lambda: jc.group_tables(20, 100), "no group"),
        (lambda: jc.group_tables(8, 40, count=0), "count must"),
    ):
        with pytest.raises(jc.InputError, match=message):
            job()


@pytest.mark.parametrize(("dimension", "n"), [(2, 3), (3, 5), (5, 12), (7, 7), (7, 300)])
def test_random_groups_follow_the_listed_ones(dimension, n):
    assert jc.group_tables(dimension, n, count=20).orbit_of.shape == (20, 2**dimension)


def test_the_list_is_small_and_holds_only_groups_and_merits():
    paths = list((ROOT / "jaxcoset" / "data" / "groups").iterdir())
    assert sum(path.stat().st_size for path in paths) < 10**6
    assert json.loads(gzip.decompress(paths[0].read_bytes())).keys() == {
        "rounds",
        "pool",
        "groups",
        "trials",
    }
    rows = {(kappa, n) for _, kappa, n in published_rows()}
    for dimension in range(7, 21):
        trials = [one for one in listed_trials(dimension) if one.groups]
        assert {one.is_steep for one in trials} == {False, True}
        assert not rows & {(dimension, one.n) for one in trials}
        assert all(rank(images) == dimension for images in trials[-1].groups[0].generators)


@pytest.mark.slow
@pytest.mark.parametrize(("n", "kappa"), [(48, 8), (48, 40), (300, 9)])
def test_a_construction_rebuilds_its_code(n, kappa):
    found = jc.design(n, kappa, method="anneal", effort=0.25)
    small = found.code.generator_matrix if 2 * kappa <= n else found.code.parity_check_matrix
    assert rebuilt(found.construction) == sorted(columns_of(small))
    annealed = jc.anneal(jc.log_enumerator(0.3), 40, 8, effort=0.25)
    assert rebuilt(annealed.construction) == sorted(columns_of(annealed.matrix))


@pytest.mark.slow
def test_work_follows_effort_and_ends_at_a_target():
    def updates(job, *arguments, **more):
        shares = []
        job(*arguments, progress=shares.append, **more)
        return len(set(shares) - {0.0})

    objective = jc.log_enumerator(0.3)
    assert [updates(jc.anneal, objective, 40, 8, effort=one) for one in (0.07, 0.25, 1)] == [
        1,
        2,
        8,
    ]
    assert updates(jc.design, 36, k=8, distance=16) <= 2
    assert jc.anneal(objective, 200, 20, effort=0.001).matrix.shape == (20, 200)


@pytest.mark.slow
def test_the_result_is_a_true_code_or_nan():
    def doubly_even(weights, counts):
        return (counts * (1 - jax.numpy.cos(np.pi * weights / 2))).sum()

    tables, key = jc.group_tables(8, 14), jax.random.key(0)
    q = np.asarray(jc.anneal_under(tables, doubly_even, 14, key).q)
    assert np.isnan(q).all() or brute_force.rank((1 + np.flatnonzero(q)).tolist()) == 8
    at_lengths = jax.vmap(lambda n: jc.anneal_under(tables, jc.log_enumerator(0.1), n, key).value)
    assert np.isnan(at_lengths(np.array([7, -5, 36.5, 36]))).tolist() == [True, True, True, False]
    ends = jax.vmap(lambda n: jc.descend(jc.chi2, n, 4, 0.5, key).q)(np.array([3, 8.5, 8]))
    assert np.isnan(ends).all(axis=1).tolist() == [True, True, False]
