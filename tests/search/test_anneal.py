"""The open engine: any objective and optimizer, starts, constraints, and effort."""

import itertools
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from jax.tree_util import Partial

import jaxcoset as jc
from jaxcoset.algebra import gf2
from jaxcoset.search.moves import TableMoves, moved_to
from tests import brute_force
from tests.brute_force import weights_of

ENUMERATOR = jc.log_enumerator(0.3)


def enumerator(matrix, ratio=0.3):
    return np.log((ratio ** weights_of(matrix)).sum())


def looping(weights, counts):
    return jax.lax.while_loop(lambda x: x > 1, lambda x: x / 2, counts @ weights**2)


def best_by_brute_force(head, points, count):
    tails = (
        gf2.matrix_of(np.array(some), 4)
        for some in itertools.combinations_with_replacement(points, count)
    )
    whole = (np.hstack([head, tail]) for tail in tails)
    return min(enumerator(matrix) for matrix in whole if weights_of(matrix).all())


def test_constraints_hold_and_the_optimum_is_found():
    fixed = np.array([[1, 1, 0], [0, 0, 0], [1, 1, 1], [0, 0, 0]])
    allowed = np.bitwise_count(np.arange(1, 16)) <= 2
    found = jc.anneal(ENUMERATOR, 7, 4, fixed=fixed, allowed=allowed)
    assert (found.matrix[:, :3] == fixed).all()
    assert found.matrix[:, 3:].sum(axis=0).max() <= 2
    assert found.value == pytest.approx(enumerator(found.matrix), abs=1e-12)
    assert found.value == pytest.approx(best_by_brute_force(fixed, 1 + np.flatnonzero(allowed), 4))

    again = jc.anneal(ENUMERATOR, 7, 4, start=found.matrix, fixed=fixed, allowed=allowed, seed=1)
    assert (again.strategy, again.matrix.tolist()) == ("start", found.matrix.tolist())
    assert pickle.loads(pickle.dumps(again)).value == found.value


@pytest.mark.slow
def test_the_rank_is_full_whatever_the_objective_prefers():
    found = jc.anneal(lambda weights, counts: -(counts * jnp.exp(-weights)).sum(), 6, 4)
    assert all(weights_of(one.matrix).all() for one in (found, *found.others))
    assert found.value == pytest.approx(-np.exp(-weights_of(found.matrix)).sum())


@pytest.mark.slow
def test_an_own_objective_and_optimizer_find_a_code_of_two_weights():
    def objective(weights, counts):
        return (counts * ((weights - 8) * (weights - 12)) ** 2).sum()

    found = jc.anneal(objective, 18, 6, optax.adam(0.3))
    assert (found.value, set(weights_of(found.matrix))) == (0, {8, 12})


@pytest.mark.slow
def test_a_sweep_compiles_once(caplog):
    def objective(ratio, weights, counts):
        return jax.nn.logsumexp(weights * jnp.log(ratio), b=counts)

    counts = []
    for ratio in (0.2, 0.5, 0.7):
        with jax.log_compiles():
            found = jc.anneal(Partial(objective, ratio), 12, 5, optax.adam(0.3))
        assert found.value == pytest.approx(enumerator(found.matrix, ratio))
        counts.append(caplog.text.count("Compiling"))
    assert 0 < counts[0] == counts[2]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"objective": lambda weights, counts: weights}, "scalar"),
        ({"objective": lambda weights, counts: jnp.log(-weights).sum()}, "finite"),
        ({"objective": lambda weights, counts: 1.0}, "flat"),
        ({"objective": lambda weights, counts: weights @ counts}, "flat"),
        ({"objective": lambda weights, counts: np.log(weights).sum()}, "jax.numpy"),
        ({"objective": lambda weights, counts: counts @ 0.1**weights, "n": 300}, "float32"),
        ({"objective": looping}, "while_loop"),
        ({"objective": lambda w, c: jax.pure_callback(np.sum, w[0], w)}, "callback"),
        ({"optimizer": optax.partition({"a": optax.sgd(1.0)}, {"x": "a"})}, "labels"),
        ({"optimizer": optax.masked(optax.sgd(1.0), {"x": True})}, "labels"),
        ({"objective": jc.chi2}, r"\(weights, counts\)"),
        ({"optimizer": optax.adam}, "optax.adam"),
        ({"dimension": 9}, "dimension must"),
        ({"allowed": np.arange(1, 16) < 8}, "rank is at most 3"),
        ({"allowed": [True] * 16}, r"\(15,\)"),
        ({"fixed": np.ones((4, 6), int)}, "rank is at most 3"),
        ({"fixed": np.ones((3, 6), int)}, "4 rows"),
        ({"start": np.ones((4, 8), int)}, "full rank"),
        ({"start": np.eye(4, 7)}, "as fixed"),
        ({"start": np.eye(4, 8), "fixed": np.ones((4, 1))}, "begin with"),
    ],
    ids=range(20),
)
def test_bad_arguments_are_named(changes, message):
    with pytest.raises(jc.InputError, match=message):
        jc.anneal(**{"objective": ENUMERATOR, "n": 8, "dimension": 4} | changes)


def test_ctrl_c_keeps_the_best_matrix():
    with pytest.raises(jc.DesignInterrupted) as caught:
        jc.anneal(ENUMERATOR, 7, 4, progress=brute_force.interrupt)
    assert caught.value.found.value == pytest.approx(enumerator(caught.value.found.matrix))


@pytest.mark.slow
@pytest.mark.parametrize(("n", "k", "eps"), [(90, 10, 0.8), (75, 11, 0.7)])
def test_more_effort_is_never_worse(n, k, eps):
    values = [
        jc.design(n, k=k, eps=eps, effort=effort).value for effort in (1 / 16, 0.5, 1, 1.5, 2)
    ]
    assert values == sorted(values, reverse=True)
    direct = jc.anneal(jc.log_enumerator(1 - eps), n, k, effort=2)
    assert np.exp(direct.value) == pytest.approx(values[-1], rel=1e-9)


@pytest.mark.parametrize("shape", [(6, 17), (6, 23), (4, 20), (5, 18), (7, 21), (8, 19)])
def test_moves_keep_the_rank_and_most_of_the_distance(shape):
    code = np.hstack([np.eye(6, dtype=np.uint8), brute_force.random_matrix(6, 14, seed=1)]).astype(
        np.uint8
    )
    moved = moved_to(shape, code, lambda one: TableMoves(one, 0.3), np.random.default_rng(0))
    assert moved.shape == shape
    lost = max(20 - shape[1] - (6 - shape[0]), 0)
    assert weights_of(moved).min() >= (
        max(weights_of(code).min() - lost, 1) if shape[0] <= 6 else 1
    )


def test_an_appended_column_is_the_best_of_all():
    code = np.hstack([np.eye(4), brute_force.random_matrix(4, 5, seed=2)]).astype(np.uint8)
    appended = TableMoves(code, 0.3).appended()
    assert enumerator(appended) == pytest.approx(best_by_brute_force(code, range(1, 16), 1))


@pytest.mark.slow
@pytest.mark.parametrize(("n", "k"), [(32, 16), (31, 15), (34, 16), (32, 17), (30, 12)])
def test_a_design_starts_from_a_code_of_its_size_or_near_it(n, k):
    start = jc.baselines.reed_muller(32, 16)
    found = jc.design(n, k=k, eps=0.999, effort=0.01, start=start)
    assert (found.code.n, found.code.k) == (n, k)
    assert k > 16 or found.report.lightest_weight >= 8
    assert (n, k) != (32, 16) or found.value <= jc.evaluate(start, 0.999).chi2


def test_a_start_that_cannot_serve_is_refused():
    code = jc.CosetCode(np.eye(4, 8))
    for arguments, message in (
        ({"start": np.eye(4, 8)}, "plain CosetCode"),
        ({"start": code, "n": 40, "k": 4}, "within 16 positions"),
        ({"start": jc.CosetCode.from_parity_check(np.eye(5, 20)), "n": 6, "k": 5}, "kappa = 15"),
        ({"start": code, "leak": 0.1}, "drop leak"),
        ({"start": code, "method": "descent"}, "drop method"),
    ):
        with pytest.raises(jc.InputError, match=message):
            jc.design(eps=0.5, **arguments)


@pytest.mark.slow
@pytest.mark.parametrize("tied", [False, True])
def test_a_race_takes_several_eps_and_names_the_codes_size(tied):
    entrants, rates = {"adam": optax.adam(0.3), "broken": optax.sgd(np.nan)}, [0.6, 0.8]
    race = jc.compare_optimizers(
        entrants, 20, 5, rates, objective=jc.parity_check_chi2, seeds=2, steps=100, tied=tied
    )
    rows = {row.name: row for row in race.rows}
    assert "n = 20, k = 5" in str(race)
    assert ({"our default", "no steps"} <= rows.keys()) == tied
    assert rows["broken"].failures == 2
    assert rows["adam"].best == pytest.approx(
        np.sqrt(jc.evaluate(rows["adam"].code, rates).chi2.prod())
    )
    assert rows["adam"].median < rows["random codes"].median
    assert len(jc.plots.optimizers(race).lines) == len(rows) + 1


@pytest.mark.slow
def test_a_free_run_beats_random_codes_where_the_leak_is_small():
    key = jax.random.key(0)
    path = jc.optimize(jc.parity_check_chi2, jc.annealed_momentum(key), 64, 10, 0.9, key)
    code = jc.round_to_code(path.q, 64, parity_check=True)
    assert (
        jc.evaluate(code, 0.9).chi2
        < np.median(jc.baselines.random_leakage(64, 54, 0.9).values) / 1000
    )
