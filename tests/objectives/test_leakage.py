import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcoset as jc
from jaxcoset import objectives
from jaxcoset.algebra import folding
from jaxcoset.algebra.incidence import incidence
from jaxcoset.reference.published import published_rows
from tests import brute_force

pytestmark = pytest.mark.usefixtures("float64")

METRICS = ["chi2", "equivocation_loss"]
BACKENDS = ["factored", "sparse"]


def random_q(kappa, seed=0):
    """Its sum is not quite one, which the closed forms allow."""
    return jnp.asarray(np.random.default_rng(seed).uniform(0.2, 1.8, 2**kappa - 1) / (2**kappa - 1))


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(("kappa", "n"), [(1, 4), (2, 7), (3, 10), (4, 5), (5, 11)])
def test_equals_brute_force(metric, backend, kappa, n):
    generator = brute_force.random_matrix(kappa, n, seed=n, zero_columns=False)
    for eps in (0.01, 0.6, 0.999):
        value = getattr(jc, metric)(brute_force.shares(generator), n, eps, backend=backend)
        assert value == pytest.approx(
            brute_force.figures(generator, eps)[metric], rel=1e-11, abs=1e-11
        )


@pytest.mark.parametrize(
    "key",
    [("chi2", 8), ("equivocation_loss", 8)]
    + [pytest.param(("chi2", kappa), marks=pytest.mark.slow) for kappa in range(9, 13)]
    + [pytest.param(("equivocation_loss", 10), marks=pytest.mark.slow)],
)
def test_equals_the_exact_table_values(key):
    metric, kappa = key
    rows = {n: row for (*start, n), row in published_rows().items() if tuple(start) == key}
    assert len(rows) == 15
    tolerance = 1e-11 if metric == "chi2" else {8: 1e-10, 10: 2e-7}[kappa]
    for n, row in rows.items():
        uniform = jnp.full(2**kappa - 1, 1 / (2**kappa - 1))
        assert getattr(jc, metric)(uniform, n, 1 - kappa / n) == pytest.approx(
            row["uniform_exact"], rel=tolerance
        )
        if "exclusion_exact" in row:
            q = (np.arange(1, 2**kappa) >= 2**kappa - n) / n
            assert getattr(jc, metric)(q, n, 1 - kappa / n) == pytest.approx(
                row["exclusion_exact"], rel=tolerance
            )


@pytest.mark.parametrize(
    ("metric", "kappa"),
    [
        ("chi2", 1),
        ("chi2", 11),
        ("equivocation_loss", 2),
        ("equivocation_loss", 4),
        pytest.param("equivocation_loss", 7, marks=pytest.mark.slow),
    ],
)
def test_back_ends_and_closed_form_agree(metric, kappa):
    q, differentiate = random_q(kappa), jax.value_and_grad(getattr(jc, metric))
    for n, eps in ((40, 0.8), (100, 0.01)):
        factored, sparse = (differentiate(q, n, eps, backend) for backend in BACKENDS)
        closed_form = getattr(jc, f"{metric}_gradient")(q, n, eps)
        assert factored[0] == pytest.approx(float(sparse[0]), rel=1e-10)
        for gradient in (factored[1], sparse[1]):
            np.testing.assert_allclose(
                gradient, closed_form, rtol=1e-9, atol=1e-12 * abs(closed_form).max()
            )


@pytest.mark.slow
def test_blocked_gradient_equals_closed_form():
    q = random_q(9)
    np.testing.assert_allclose(
        jax.grad(jc.equivocation_loss)(q, 100, 0.9),
        jc.equivocation_loss_gradient(q, 100, 0.9),
        rtol=1e-8,
    )


@pytest.mark.parametrize("metric", METRICS)
def test_gradients_equal_finite_differences(metric):
    function, arguments = getattr(jc, metric), [random_q(4), 9.0, 0.6]
    directions = [random_q(4, seed=1), 1.0, 1.0]
    for place, gradient in enumerate(jax.grad(function, (0, 1, 2))(*arguments)):
        ends = [
            function(
                *(x + sign * 1e-6 * directions[i] * (i == place) for i, x in enumerate(arguments))
            )
            for sign in (1, -1)
        ]
        assert np.sum(gradient * directions[place]) == pytest.approx(
            float(ends[0] - ends[1]) / 2e-6, rel=1e-6
        )


@pytest.mark.slow
def test_forward_mode_and_second_derivatives_equal_the_sparse_ones(monkeypatch):
    # Blocks this small send even kappa = 5 through the blocked sum.
    monkeypatch.setattr(folding, "_BLOCK_ENTRIES", 16)
    monkeypatch.setattr(folding, "_MERGED_ENTRIES", 0)
    jax.clear_caches()
    for derivative in (jax.jacfwd, jax.hessian):
        factored, sparse = (
            derivative(jc.equivocation_loss)(random_q(5), 9.0, 0.6, backend)
            for backend in ("factored", "sparse")
        )
        np.testing.assert_allclose(factored, sparse, rtol=1e-9)


def test_incidence_has_the_known_size():
    assert len(incidence(8, 8).codimension) == 417_198


class TestVariants(chex.TestCase):
    @chex.variants(with_jit=True, without_jit=True, with_device=True)
    def test_all_variants_give_the_same_values(self):
        generator = brute_force.random_matrix(3, 8, seed=0, zero_columns=False)
        for metric in METRICS:
            value = self.variant(getattr(jc, metric))(brute_force.shares(generator), 8, 0.5)
            assert value == pytest.approx(brute_force.figures(generator, 0.5)[metric])


@pytest.mark.parametrize(
    ("metric", "inner"), [("chi2", "hyperplane_sums"), ("equivocation_loss", "folded_sum")]
)
def test_new_values_never_recompile(metric, inner, monkeypatch):
    chex.clear_trace_counter()
    monkeypatch.setattr(objectives, inner, chex.assert_max_traces(getattr(objectives, inner), n=1))
    values = {
        float(getattr(jc, metric)(random_q(6), n, eps))
        for n, eps in ((20, 0.5), (30.0, 0.7), (np.int64(9), 0.2))
    }
    assert len(values) == 3


@pytest.mark.parametrize("metric", METRICS)
def test_vmap_under_strict_promotion(metric):
    q, rates = random_q(3).astype(jnp.float32), jnp.array([0.3, 0.7])
    with jax.numpy_dtype_promotion("strict"):
        values = jax.vmap(getattr(jc, metric), (None, None, 0))(q, 6, rates)
    assert values.dtype == jnp.float32
    np.testing.assert_allclose(
        values, [getattr(jc, metric)(random_q(3), 6, eps) for eps in rates], rtol=1e-4
    )


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.slow
def test_long_codes_at_small_eps_give_no_nan(metric):
    value, gradient = jax.value_and_grad(getattr(jc, metric))(jnp.full(15, 1 / 15), 5000, 0.01)
    assert value == (np.inf if metric == "chi2" else pytest.approx(5000 * 0.99 - 4))
    assert np.isfinite(gradient).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jc.chi2(np.ones(8), 10, 0.5), r"2\*\*kappa - 1"),
        (lambda: jc.chi2(np.ones(7), 10, 1.0), r"eps .*\(0, 1\)"),
        (lambda: jc.chi2(np.ones(7), 10, np.nan), "eps"),
        (lambda: jc.chi2(np.ones(7), 10, np.array([0.1, 0.2])), "vmap"),
        (lambda: jc.chi2(np.ones(7), -1, 0.5), "n must"),
        (lambda: jc.chi2(np.full(7, np.nan), 9, 0.5), "finite"),
        (lambda: jc.chi2(np.ones(7), 10, 0.5, backend="dense"), "factored, sparse"),
        (lambda: jc.chi2(np.ones(7, np.float32), 1000, 0.1), "jax_enable_x64"),
        (lambda: jc.chi2(np.ones(8191), 99, 0.5, backend="sparse"), "at most 12"),
        (lambda: jc.equivocation_loss(np.ones(511), 99, 0.5, backend="sparse"), "at most 8"),
        (lambda: jc.equivocation_loss(np.ones(2047), 99, 0.5), "at most 10"),
        (lambda: jc.equivocation_loss(np.ones(255, np.float32), 99, 0.5), "jax_enable_x64"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(jc.InputError, match=message):
        call()
