from functools import partial

import chex
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import jaxcoset as jc
from experiments import transcription
from jaxcoset.descent import constraints, hunn_harrison
from jaxcoset.descent.noise import normal_noise, seeds_of
from jaxcoset.reference.published import published_rows

pytestmark = pytest.mark.usefixtures("float64")


def test_rounds_equal_the_numpy_transcription():
    n, kappa, eps, rounds, noise = 12, 5, 0.6, 6, 1e-2
    settings = {
        "step": 1e-3,
        "steps_per_gradient": 4,
        "smoothing": 0.3,
        "fluctuation_target": 2.0,
        "noise": noise,
    }
    path = jc.descend(
        jc.chi2, n, kappa, eps, jax.random.key(0), max_rounds=rounds, record_every=1, **settings
    )
    shakes = [
        noise * np.asarray(normal_noise(seeds_of(jax.random.key(0)), jnp.int32(index), 31), float)
        for index in range(rounds)
    ]
    expected = transcription.descend(
        lambda q: np.asarray(jc.chi2_gradient(q, n, eps)), n, shakes, 1e-3, 4, 0.3, 2.0
    )
    np.testing.assert_allclose(path.history, expected, rtol=1e-9, atol=0)
    assert np.ptp(expected[-1]) > 1e-2
    assert (path.rounds, path.converged) == (rounds, False)


def test_the_noise_is_normal_and_independent():
    noise = np.array(
        [
            [normal_noise(seeds_of(jax.random.key(seed)), jnp.int32(at), 4095) for at in range(8)]
            for seed in range(4)
        ]
    )
    assert scipy.stats.kstest(noise.ravel(), "norm").pvalue > 1e-3
    for axis in range(3):
        assert abs(np.mean(noise * np.roll(noise, 1, axis))) < 4 / np.sqrt(noise.size)


@given(
    n=st.integers(1, 30),
    seed=st.integers(0, 2**32),
    gain=st.floats(0, 1e6),
    reach=st.floats(1e-4, 0.05),
)
def test_every_step_keeps_the_constraints(n, seed, gain, reach):
    rng, box = np.random.default_rng(seed), constraints.box_of(jnp.float64(n), 31)
    corner = rng.permutation(31) < n
    angles = hunn_harrison.Angles.of(n / 31 + rng.uniform(0.01, 0.8) * (corner - n / 31))
    for _ in range(3):
        angles, *_ = jax.jit(hunn_harrison.move)(angles, rng.normal(size=31), gain, reach / n, box)
        q = np.asarray(angles.filled) / n
        assert q.sum() == pytest.approx(1, abs=1e-12)
        assert -1e-15 <= q.min() <= q.max() <= 1 / n + 1e-15


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "kappa"), [(2, 1), (3, 2), (4, 3), (7, 3), (6, 3), (10, 3), (14, 3), (5, 2)]
)
@pytest.mark.parametrize("eps", [0.01, 0.5, 0.999])
def test_whole_paths_stay_feasible_at_tiny_sizes(n, kappa, eps):
    path = jc.descend(
        jc.chi2, n, kappa, eps, jax.random.key(0), step=1e-2 / n, max_rounds=2000, record_every=1
    )
    copies = n // (2**kappa - 1)
    np.testing.assert_allclose(path.history.sum(axis=1), 1, atol=1e-9)
    assert copies - 1e-12 <= n * path.history.min() <= n * path.history.max() <= copies + 1 + 1e-12
    assert path.converged
    assert jc.round_to_code(path.q, n).kappa == kappa


@pytest.mark.parametrize("wide", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_reaches_the_published_codes(wide):
    with jax.enable_x64(wide):
        paths = {n: jc.descend(jc.chi2, n, 8, 1 - 8 / n, jax.random.key(0)) for n in (64, 192)}
    for n, path in paths.items():
        row = published_rows()["chi2", 8, n]
        assert path.converged
        assert path.q.dtype == (np.float64 if wide else np.float32)
        slack = 1e-11 if "exclusion_exact" in row else 0.5 * row["random_sd"]
        assert jc.evaluate(jc.round_to_code(path.q, n)).chi2 < row["descent_chi2"] + slack


def test_jit_and_vmap_trace_once_and_match_single_runs():
    chex.clear_trace_counter()

    @jax.jit
    @chex.assert_max_traces(n=1)
    def run(n, eps, key):
        return jax.vmap(lambda n, eps, key: jc.descend(jc.chi2, n, 5, eps, key, max_rounds=20))(
            n, eps, key
        )

    keys = jax.random.split(jax.random.key(0), 2)
    run(jnp.array([9, 20]), jnp.array([0.4, 0.9]), jax.random.clone(keys))
    batch = run(jnp.array([10, 17]), jnp.array([0.5, 0.7]), jax.random.clone(keys))
    for index, (n, eps) in enumerate([(10, 0.5), (17, 0.7)]):
        np.testing.assert_allclose(
            batch.q[index], jc.descend(jc.chi2, n, 5, eps, keys[index], max_rounds=20).q, atol=1e-8
        )


def test_takes_any_objective_and_stays_on_the_device():
    def prefers_low_points(q, n, eps):
        return q @ jnp.arange(15.0)

    path = jc.descend(prefers_low_points, 6, 4, 0.5, jax.random.key(0))
    assert set(np.argsort(path.q)[-6:].tolist()) == set(range(6))

    def program(moves):
        return str(
            jax.make_jaxpr(
                lambda eps: jc.descend(
                    jc.chi2, 6, 4, eps, jax.random.key(0), steps_per_gradient=moves
                )
            )(0.5)
        )

    # All moves but the last are one scan, so more of them make the program no longer.
    assert "length=36" in program(37)
    assert program(37).count("\n") == program(73).count("\n")
    assert "callback" not in program(37)


@pytest.mark.parametrize(
    "objective", [jc.chi2, pytest.param(jc.equivocation_loss, marks=pytest.mark.slow)]
)
@pytest.mark.parametrize(
    "run",
    [
        partial(jc.descend, max_rounds=5, noise=1e-2),
        pytest.param(
            lambda objective, *problem: jc.optimize(objective, optax.sgd(0.5), *problem, steps=5),
            marks=pytest.mark.slow,
        ),
    ],
    ids=["descend", "optimize"],
)
def test_the_sparse_back_end_is_honoured(objective, run):
    paths = []
    for backend in ("factored", "sparse"):
        runner = jax.jit(partial(run, partial(objective, backend=backend), 6, 4, 0.5))
        # The factored back end is made of matrix products, and the sparse one has none.
        assert ("indices_are_sorted=True" in str(jax.make_jaxpr(runner)(jax.random.key(0)))) == (
            backend == "sparse"
        )
        paths.append(runner(jax.random.key(0)).q)
    np.testing.assert_allclose(*paths, atol=1e-8)


@pytest.mark.slow
def test_grid_compiles_once_and_gives_the_codes_of_single_runs(compiled):
    def objective(q, n, eps):
        return jc.chi2(q, n, eps)

    rates = np.linspace(0.5, 0.9, 16)
    jc.descend_grid(objective, 13, 5, rates[::-1], seeds=[7, 8], step=1e-3)
    assert compiled()
    grid = jc.descend_grid(objective, 16, 5, rates, seeds=[0, 1], step=1e-3)
    assert not compiled()
    assert grid.q.shape == (16, 2, 31)
    for index, seed in ((0, 0), (9, 1), (15, 1)):
        single = jc.descend(jc.chi2, 16, 5, rates[index], jax.random.key(seed), step=1e-3)
        assert jc.round_to_code(single.q, 16) == jc.round_to_code(grid.q[index, seed], 16)


def test_rounding_mends_the_rank():
    with pytest.warns(jc.InputWarning, match="rank 3, not 4, so 1 of them"):
        code = jc.round_to_code(np.arange(1, 16) < 8, 7)
    assert (code.n, code.kappa) == (7, 4)
    with pytest.raises(jc.InputError, match="outside jit"):
        jax.jit(lambda q: jc.round_to_code(q, 7))(code.q)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"kappa": 9}, "kappa"),
        ({"eps": 0}, "eps"),
        ({"n": 8.5}, "n must"),
        ({"step": -1}, "step"),
        ({"max_rounds": 0}, "max_rounds"),
    ],
)
def test_bad_settings_are_named(changes, message):
    with pytest.raises(jc.InputError, match=message):
        jc.descend(jc.chi2, key=jax.random.key(0), **{"n": 9, "kappa": 4, "eps": 0.5} | changes)
