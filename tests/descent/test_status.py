"""A run says when it went wrong, and the built-in objectives do not go wrong in float32."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxcoset as jc

ADAM = optax.adam(0.03)
RUNNERS = {
    "descend": lambda objective, *problem: jc.descend(objective, *problem, jax.random.key(0)),
    "optimize": lambda objective, *problem: jc.optimize(
        objective, ADAM, *problem, jax.random.key(0)
    ),
}
runners = pytest.mark.parametrize("run", RUNNERS.values(), ids=RUNNERS)


def lightest_weights(code):
    """The weight distribution, which orders codes where the lightest codewords decide."""
    messages = np.arange(1, 2**code.kappa)[:, None] >> np.arange(code.kappa)[None] & 1
    return sorted((messages @ code.generator_matrix % 2).sum(axis=1).tolist())


@pytest.mark.slow
@runners
@pytest.mark.parametrize(("n", "eps"), [(780, 0.5), (63 * 2000 + 24, 0.5), (24, 0.9999)])
def test_chi2_beats_random_codes_in_float32(run, n, eps):
    path = run(jc.chi2, n, 6, eps)
    assert (path.converged, path.q.dtype) == (True, np.float32)

    def enumerator(code):
        return ((eps / (2 - eps)) ** (np.array(lightest_weights(code)) - n * 32 / 63)).sum()

    random = [enumerator(code) for code in jc.baselines.random_codes(n, 6, 19)]
    assert enumerator(jc.round_to_code(path.q, n)) < min(random)


@pytest.mark.parametrize(("n", "eps"), [(16, 0.7), (31 * 100 + 16, 0.5)])
@pytest.mark.slow
def test_the_loss_finds_the_optimum_in_float32(n, eps):
    path = jax.jit(lambda eps: jc.descend(jc.equivocation_loss, n, 5, eps, jax.random.key(0)))(eps)
    assert (path.converged, path.q.dtype) == (True, np.float32)
    # The first-order Reed-Muller code, on top of full copies of all points.
    assert lightest_weights(jc.round_to_code(path.q, n))[0] == 8 + 16 * (n // 31)


@runners
@pytest.mark.slow
def test_a_nan_is_a_failure_under_jit_and_vmap(run):
    def objective(q, n, eps):
        return jc.chi2(q, n, eps) * jnp.sqrt(eps - 0.5)

    paths = jax.jit(jax.vmap(lambda eps: run(objective, 8, 4, eps)))(jnp.array([0.4, 0.6]))
    assert paths.status.tolist() == [jc.DescentStatus.FAILED, jc.DescentStatus.CORNER]
    assert paths.converged.tolist() == [False, True]
    with pytest.raises(jc.InputError, match="status"):
        jc.round_to_code(paths.q[0], 8)


@pytest.mark.slow
@runners
@pytest.mark.parametrize(
    "objective",
    [lambda q, n, eps: jc.chi2(q, n, eps), lambda q, n, eps: jnp.exp(-1e3 - q.sum())],
    ids=["overflow", "underflow"],
)
def test_an_objective_out_of_range_is_a_failure(run, objective):
    assert run(objective, 780, 6, 0.1).status == jc.DescentStatus.FAILED


@pytest.mark.slow
def test_the_cap_is_told_apart_and_four_fields_unpack():
    path = jc.descend(jc.chi2, 8, 4, 0.5, jax.random.key(0), max_rounds=2)
    q, converged, rounds, history = path
    assert (q.shape, converged, rounds, history) == ((15,), False, 2, None)
    assert path.status == jc.DescentStatus.ROUND_CAP


@dataclass
class Slope:
    sign: float

    def __call__(self, q, n, eps):
        return self.sign * q @ jnp.arange(15.0)


@pytest.mark.parametrize(
    "run", [*RUNNERS.values(), jc.descend_grid], ids=[*RUNNERS, "descend_grid"]
)
@pytest.mark.slow
def test_an_objective_object_may_change_between_calls(run):
    objective = Slope(1.0)
    for sign, expected in ((1.0, range(6)), (-1.0, range(9, 15))):
        objective.sign = sign
        q = np.ravel(run(objective, 6, 4, 0.5).q)
        assert np.flatnonzero(q > 0.1).tolist() == list(expected)


@pytest.mark.slow
def test_the_transformation_can_be_donated_and_shows_a_nan():
    optimizer, q = jc.descent_transformation(8, jax.random.key(0)), jnp.full(15, 1 / 15)
    update = jax.jit(optimizer.update, donate_argnums=1)
    updates, state = update(jnp.arange(15.0), optimizer.init(q), q)
    assert updates.sum() == pytest.approx(0, abs=1e-6)
    assert np.isnan(update(jnp.full(15, jnp.inf), state, q)[0]).all()


@pytest.mark.slow
def test_the_grid_sweeps_steps_with_one_compilation(compiled):
    def objective(q, n, eps):
        return jc.chi2(q, n, eps)

    fine = jc.descend_grid(objective, 8, 4, [0.5], step=1e-4)
    assert compiled()
    coarse = jc.descend_grid(objective, 8, 4, [0.5], step=1e-3)
    assert not compiled()
    assert 5 * coarse.rounds.item() < fine.rounds.item()


@pytest.mark.slow
def test_the_grid_runs_inside_a_mesh():
    with jax.set_mesh(jax.make_mesh((jax.device_count(),), ("mine",))):
        grid = jc.descend_grid(jc.chi2, 8, 4, [0.5, 0.6])
    assert lightest_weights(jc.round_to_code(grid.q[1, 0], 8)) == [4] * 14 + [8]


@pytest.mark.slow
def test_the_loss_keeps_its_precision_under_vmap_in_float32():
    def run(eps):
        return jc.descend(jc.equivocation_loss, 128, 8, eps, jax.random.key(0), step=1e-2 / 128)

    for q in jax.vmap(run)(jnp.array([0.92, 0.9375])).q:
        assert lightest_weights(jc.round_to_code(q, 128))[0] == 64
