"""`sampled_loss`, against a sum over all patterns."""

from itertools import product

import jax
import numpy as np
import pytest

import jaxcoset as jc
from tests.brute_force import columns_of, rank

KEY, SAMPLES = jax.random.key(0), 2**15


def true_loss(checks, rates):
    patterns = np.array(list(product((False, True), repeat=checks.shape[1])))
    whole = rank(columns_of(checks))
    leaks = np.array([whole - rank(columns_of(checks[:, erased])) for erased in patterns])
    return np.array([np.where(patterns, one, 1 - one).prod(axis=1) @ leaks for one in rates])


@pytest.mark.parametrize(("k", "n"), [(5, 10), pytest.param(8, 12, marks=pytest.mark.slow)])
def test_the_loss_and_its_gradient_are_those_of_all_patterns(k, n):
    rng = np.random.default_rng(n)
    checks, rates = rng.integers(2, size=(k, n)), rng.uniform(0.1, 0.9, n)
    checks[:, 0], checks[:, 1], checks[0] = 0, checks[:, 2], checks[1]
    ends = [np.where(np.eye(n), end, rates) for end in (0, 1)]
    loss, *at_ends = true_loss(checks, [rates, *ends[0], *ends[1]])
    value, slopes = jax.value_and_grad(jc.sampled_loss, 1)(checks, rates, KEY, SAMPLES)
    assert value == pytest.approx(loss, abs=4 / SAMPLES**0.5)
    np.testing.assert_allclose(slopes, np.subtract(at_ends[n:], at_ends[:n]), atol=2 / SAMPLES**0.5)


@pytest.mark.slow
def test_it_runs_under_jit_and_vmap_past_one_limb():
    checks, rates = np.random.default_rng(0).integers(2, size=(6, 70)), np.array([0.05, 0.1, 1.5])
    both = jax.vmap(jax.value_and_grad(jc.sampled_loss, 1), (None, 0, None, None))
    values, slopes = jax.jit(both, static_argnums=3)(checks, rates, KEY, SAMPLES)
    code = jc.CosetCode.from_parity_check(checks)
    exact, higher = (jc.evaluate(code, rates[:2] + step).equivocation_loss for step in (0, 1e-6))
    np.testing.assert_allclose(values[:2], exact, atol=0.04)
    np.testing.assert_allclose(slopes[:2], (higher - exact) / 1e-6, rtol=0.03)
    assert np.isnan([values[2], slopes[2]]).all()
    assert np.isnan(jax.grad(jax.grad(jc.sampled_loss, 1), 1)(checks, 0.5, KEY))


@pytest.mark.parametrize(
    ("checks", "eps", "cause"),
    [
        ([[1, 2]], 0.5, "0 and 1"),
        ([[1, 1]], 1.5, "from 0 to 1"),
        ([[1, 1]], [0.1] * 3, "2 positions"),
    ],
)
def test_bad_input_is_refused(checks, eps, cause):
    with pytest.raises(jc.InputError, match=cause):
        jc.sampled_loss(checks, eps, KEY)


@pytest.mark.slow
@pytest.mark.parametrize("platform", ["cuda", "tpu"])
def test_it_lowers_in_float32(platform):
    function = jax.jit(jax.grad(lambda eps: jc.sampled_loss(np.eye(5, 40, dtype=int), eps, KEY)))
    text = jax.export.export(function, platforms=[platform])(np.float32(0.5)).mlir_module()
    assert "f64" not in text
