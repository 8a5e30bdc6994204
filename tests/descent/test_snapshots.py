import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxcoset as jc
from tests.brute_force import weights_of

KEY = jax.random.PRNGKey(0)  # a raw key, which these tests may use again


@pytest.mark.slow
def test_anneal_sees_an_objective_and_an_optimizer_as_they_are_now():
    now = {"target": 5, "rate": 1.0}

    def objective(weights, counts):
        return (counts * (weights - now["target"]) ** 4).sum()

    optimizer = optax.scale_by_schedule(lambda _: -now["rate"])
    for now["target"] in (5, 8):
        found = jc.anneal(objective, 10, 4, optimizer, effort=1 / 16)
        assert found.value == ((weights_of(found.matrix) - now["target"]) ** 4).sum()
    now["rate"] = np.nan
    with pytest.raises(jc.InputError, match="not finite"):
        jc.anneal(objective, 10, 4, optimizer, effort=1 / 16)


@pytest.mark.slow
def test_anneal_sees_an_array_that_was_changed_in_place():
    target = np.zeros(1)

    def objective(weights, counts):
        return (counts * (weights - target) ** 4).sum()

    for target[0] in (5, 8):
        found = jc.anneal(objective, 10, 4, effort=1 / 16)
        assert found.value == ((weights_of(found.matrix) - target) ** 4).sum()


@pytest.mark.slow
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_solvers_see_an_array_as_it_is_now(dtype, caplog):
    wanted = np.zeros(7, dtype)

    def objective(q, n, eps):
        return -(q * wanted).sum()

    solver = jc.optax_solver(objective, optax.adam(0.1), 4, 3, 0.5, steps=50)
    for places in ([0, 1, 2, 3], [3, 4, 5, 6]):
        wanted[:] = np.isin(np.arange(7), places)
        ends = (
            jc.descend(objective, 4, 3, 0.5, KEY).q,
            jc.descend_grid(objective, 4, 3, 0.5).q[0, 0],
        )
        assert [np.flatnonzero(q > 1 / 8).tolist() for q in ends] == [places] * 2
        state, info = solver.step(solver.init(KEY))
        assert float(info.value) == pytest.approx(float(-state.q @ wanted))
    with jax.log_compiles():
        jc.descend(objective, 4, 3, 0.5, KEY)
    assert "Compiling" not in caplog.text


def test_an_optimizer_that_wraps_sam_is_taken():
    sam = optax.contrib.sam(optax.sgd(0.1), optax.sgd(0.01), opaque_mode=True)
    solver = jc.optax_solver(jc.chi2, optax.chain(optax.clip(1.0), sam), 8, 4, 0.5)
    assert jax.eval_shape(solver.step, jax.eval_shape(solver.init, KEY))[0].q.shape == (15,)
    with pytest.raises(jc.InputError, match="while_loop"):
        jc.descend(lambda q, *_: jax.lax.while_loop(jnp.isnan, jnp.sin, q.sum()), 8, 4, 0.5, KEY)
