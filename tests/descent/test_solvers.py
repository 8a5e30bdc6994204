"""The research kit: solvers, warm starts, objectives of one's own, and races."""

import pickle
from functools import partial

import chex
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxcoset as jc
from jaxcoset.reference.published import published_rows
from tests import brute_force

PROBLEM, STEPS = (20, 6, 0.7), 200
ANNEALED, STILL = jc.annealed_momentum(jax.random.key(0), STEPS), optax.sgd(0.0)
DESCENT = {"step": 1e-3, "max_rounds": STEPS}
SOLVERS = {
    "descent": (
        partial(jc.descent_solver, jc.chi2, *PROBLEM, **DESCENT),
        partial(jc.descend, jc.chi2, *PROBLEM, **DESCENT),
    ),
    "optax": (
        partial(jc.optax_solver, jc.chi2, ANNEALED, *PROBLEM, steps=STEPS),
        partial(jc.optimize, jc.chi2, ANNEALED, *PROBLEM, steps=STEPS),
    ),
}
solvers = pytest.mark.parametrize(("make", "run"), SOLVERS.values(), ids=SOLVERS)


def scanned(solver, state, length):
    return jax.lax.scan(lambda state, _: solver.step(state), state, length=length)


@pytest.mark.parametrize(
    ("make", "run"),
    [SOLVERS["descent"], pytest.param(*SOLVERS["optax"], marks=pytest.mark.slow)],
    ids=SOLVERS,
)
def test_a_scan_gives_the_q_of_the_whole_run_and_can_be_resumed(make, run):
    solver, path = make(), run(jax.random.key(0))
    end, infos = scanned(solver, solver.init(jax.random.key(0)), STEPS + 5)
    assert (end.q == path.q).all()
    assert (end.rounds, infos.done.argmax() + 1, path.converged) == (path.rounds, path.rounds, True)
    assert float(infos.value[-1]) == pytest.approx(float(jc.chi2(end.q, 20, 0.7)), rel=1e-5)
    assert infos.radius[0] < 0.2 < 0.97 < infos.radius[-1] < 1.001
    chex.assert_trees_all_equal(solver.step(end)[0], end)

    state = solver.init(jax.random.key(0))
    for _ in range(int(path.rounds) // 2):
        state, _ = solver.step(state)
    state, again = pickle.loads(pickle.dumps(state)), make()
    while not state.done:
        state, _ = again.step(state)
    assert (state.q == path.q).all()


@solvers
@pytest.mark.slow
def test_a_warm_start_ends_near_where_it_began(make, run):
    code = jc.catalogue(16, 8, "chi2")[0].code
    with pytest.raises(jc.InputError, match=r"shape \(63,\)"):
        run(jax.random.key(0), start=code.q)
    corner = (np.random.default_rng(0).permutation(63) < 20) / 20
    with pytest.raises(jc.InputError, match="sum to one"):
        run(jax.random.key(0), start=20 * corner)
    with pytest.warns(jc.InputWarning, match="nearest q"):
        make().init(jax.random.key(0), start=np.eye(63)[0])
    start = 0.5 * corner + 0.5 / 63
    np.testing.assert_allclose(make().init(jax.random.key(0), start).q, start, atol=1e-7)
    assert run(jax.random.key(0), start=np.full(63, 1 / 63)).converged


@pytest.mark.slow
def test_a_corner_ends_the_descent_and_an_optimizer_can_leave_it():
    corner = (np.random.default_rng(0).permutation(63) < 20) / 20
    stayed, left = (run(jax.random.key(0), start=corner) for _, run in SOLVERS.values())
    assert (stayed.rounds, stayed.converged) == (0, True)
    np.testing.assert_allclose(stayed.q, corner, atol=1e-7)
    assert jc.chi2(left.q, 20, 0.7) < jc.chi2(corner, 20, 0.7)


@pytest.mark.slow
@pytest.mark.parametrize(
    "run",
    [jc.descend, lambda objective, *rest: jc.optimize(objective, ANNEALED, *rest, steps=STEPS)],
    ids=SOLVERS,
)
def test_an_objective_gets_its_eps_as_given(run):
    def worst_case(q, n, eps):
        assert (eps["rates"].shape, eps["power"].dtype) == ((2,), jnp.int32)
        return jax.vmap(jc.chi2, (None, None, 0))(q, n, eps["rates"]).max() ** eps["power"]

    path = run(worst_case, 8, 4, {"rates": np.array([0.5, 0.7]), "power": 2}, jax.random.key(0))
    assert jc.evaluate(jc.round_to_code(path.q, 8)).lightest_weight == 4
    with pytest.raises(jc.InputError, match="vmap"):
        run(jc.chi2, 8, 4, np.array([0.5, 0.7]), jax.random.key(0))


@pytest.mark.parametrize("backend", ["factored", "sparse"])
def test_chi2_on_the_parity_check_side_equals_brute_force(backend, float64):
    checks = brute_force.random_matrix(3, 9, seed=0, zero_columns=False)
    expected = brute_force.figures(jc.CosetCode.from_parity_check(checks).generator_matrix, 0.6)[
        "chi2"
    ]
    assert jc.parity_check_chi2(brute_force.shares(checks), 9, 0.6, backend) == pytest.approx(
        expected
    )


@pytest.mark.slow
def test_a_whole_run_refuses_a_derivative_and_steps_have_one(float64):
    with pytest.raises(jc.InputError, match="stop_gradient"):
        jax.grad(lambda eps: jc.descend(jc.chi2, 8, 4, eps, jax.random.key(0)).q[0])(0.5)

    @jax.jit
    def after_three_steps(rate):
        solver = jc.optax_solver(
            jc.chi2, optax.sgd, 8, 4, 0.5, steps=5, hyperparameters={"learning_rate": rate}
        )
        return scanned(solver, solver.init(jax.random.key(0)), 3)[1].value[-1]

    slope = (after_three_steps(0.5 + 1e-6) - after_three_steps(0.5 - 1e-6)) / 2e-6
    assert float(jax.grad(after_three_steps)(0.5)) == pytest.approx(float(slope), rel=1e-4)
    assert abs(slope) > 1e-4


def test_a_batch_rounds_to_nested_lists():
    shares = np.random.default_rng(0).dirichlet(np.ones(7), (2, 3))
    assert jc.round_to_code(shares, 5) == [[jc.round_to_code(q, 5) for q in row] for row in shares]


def test_annealed_momentum_follows_its_formula():
    optimizer = jc.annealed_momentum(
        jax.random.key(0), 4, learning_rate=2.0, momentum=0.5, noise=0.1
    )
    gradient = {"a": jnp.ones((40, 100)), "b": jnp.ones(4000)}
    state, last = optimizer.init(gradient), np.zeros((2, 4000))
    for deviation in (0.1, 0.075, 0.05, 0.025, 0, 0):
        updates, state = optimizer.update(gradient, state)
        now = np.array([updates["a"].ravel(), updates["b"]])
        noise, last = now - (0.5 * last - 2), now
        assert (noise.mean(), noise.std()) == pytest.approx((0, deviation), abs=4e-3)
        assert abs(np.mean(noise[0] * noise[1])) < 5e-4


@pytest.mark.slow
def test_a_race_tells_an_optimizer_that_does_nothing():
    entrants = {"still": STILL, "annealed": ANNEALED, "broken": optax.sgd(np.nan)}
    race = jc.compare_optimizers(entrants, *PROBLEM, seeds=5, steps=STEPS)
    rows = {row.name: row for row in race.rows}
    assert max(rows["annealed"].median, rows["paper's descent"].median) < min(
        rows["still"].best, rows["random codes"].best
    )
    assert rows["annealed"].best == pytest.approx(
        jc.evaluate(rows["annealed"].code, 0.7).chi2, rel=1e-12
    )
    assert (rows["broken"].code, rows["broken"].failures, race.rows[-1].name) == (None, 5, "broken")
    assert rows["annealed"].relaxed[0, 0] < rows["annealed"].best
    assert "5 of the runs failed" in str(race)
    ax = jc.plots.optimizers(race)
    (curve,) = (line.get_ydata() for line in ax.lines if line.get_label() == "annealed")
    best = min(jc.design(race.n, race.kappa, 0.7).value, race.rows[0].best)
    assert 1 + curve[-1] == pytest.approx(np.median(rows["annealed"].rounded.min(axis=1)) / best)
    low, high = ax.get_ylim()
    assert low < 0 <= curve[-1] < race.rows[-2].median / best - 1 < high


@pytest.mark.slow
def test_a_path_is_drawn_or_asks_for_its_history():
    path = SOLVERS["descent"][1](jax.random.key(0), record_every=1)
    assert len(jc.plots.design(path).lines[0].get_xdata()) == path.rounds
    with pytest.raises(jc.InputError, match="record_every"):
        jc.plots.design(path._replace(history=None))


@pytest.mark.slow
@pytest.mark.parametrize(("metric", "n"), [("chi2", 64), ("equivocation_loss", 80)])
def test_annealing_beats_the_published_code(metric, n):
    found, row = jc.design(n, 8, metric=metric, method="anneal"), published_rows()[metric, 8, n]
    assert found.value < row["best"] - row["tolerance"]
    assert found.code.provenance["strategy"] in ("tied annealing", "free annealing")


BSC, KEY = jc.BinarySymmetric, jax.random.key(0)


@pytest.mark.slow
def test_a_solver_refuses_the_state_of_another_length():
    shorter, longer = (jc.descent_solver(jc.chi2, n, 6, 0.7) for n in (40, 50))
    state = shorter.init(KEY)
    with pytest.raises(jc.InputError, match="another length"):
        longer.step(state)
    with pytest.raises(jc.InputError, match="kappa = 5"):
        jc.descent_solver(jc.chi2, 40, 5, 0.7).step(state)
    failed = jax.jit(longer.step)(state)[0]
    assert failed.done
    assert np.isnan(failed.q).all()


@pytest.mark.slow
def test_pure_functions_use_each_key_once():
    with jax.debug_key_reuse(True):
        keys = jax.random.split(jax.random.key(0), 5)
        annealed = jc.annealed_momentum(keys[0], 50)
        assert jc.descend(jc.chi2, 8, 4, 0.5, keys[1]).converged
        assert jc.optimize(jc.chi2, annealed, 8, 4, 0.5, keys[2], steps=50).converged
        tied = jax.jit(
            lambda key: jc.optimize(
                jc.chi2, optax.adam(0.1), 8, 4, 0.5, key, symmetry=jc.random_symmetry(4)
            )
        )
        assert tied(keys[3]).converged
        assert jc.descend_grid(jc.chi2, 8, 4, [0.5]).converged.all()


@pytest.mark.parametrize("sizes", [[10**15, 1], [4, -1], [1.5, 1.5]])
def test_a_symmetry_built_by_hand_is_checked(sizes):
    symmetry = jc.Symmetry(np.array([0, 0, 1]), np.array(sizes))
    with pytest.raises(jc.InputError, match="symmetry"):
        jc.optax_solver(jc.chi2, optax.adam(0.1), 5, 2, 0.5, symmetry=symmetry)
