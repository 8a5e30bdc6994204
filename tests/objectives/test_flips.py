import jax
import numpy as np
import optax
import pytest
from jax.test_util import check_grads
from scipy.stats import entropy

import jaxcoset as jc
from tests import brute_force


def by_syndromes(checks, p):
    """k less the entropy of H e."""
    chances = np.eye(2 ** len(checks))[0]
    for column in brute_force.columns_of(checks):
        chances = (1 - p) * chances + p * chances[np.arange(len(chances)) ^ column]
    return len(checks) - entropy(chances, base=2)


def test_it_equals_the_entropy_of_the_syndrome_and_has_true_gradients(float64):
    checks, rates = (
        brute_force.random_matrix(4, 11, seed=0, zero_columns=False),
        np.array([1e-4, 0.05, 0.2, 0.35]),
    )
    q = brute_force.shares(checks)
    found = jax.jit(jax.vmap(jc.flip_information, (None, None, 0)))(q, 11, rates)
    np.testing.assert_allclose(found, [by_syndromes(checks, p) for p in rates], rtol=1e-9)
    check_grads(
        lambda q: jc.flip_information(q, 11, 0.1), (jax.numpy.asarray(q),), 1, ["rev"], eps=1e-6
    )


@pytest.mark.parametrize("driver", ["descend", "optimize"])
@pytest.mark.slow
def test_the_descent_finds_a_good_code_in_float32(driver):
    key = jax.random.key(0)
    if driver == "descend":
        path = jc.descend(jc.flip_information, 24, 6, 0.15, key)
    else:
        path = jc.optimize(jc.flip_information, optax.adam(0.05), 24, 6, 0.15, key)
    found = by_syndromes(jc.round_to_code(path.q, 24, parity_check=True).parity_check_matrix, 0.15)
    others = [
        by_syndromes(code.parity_check_matrix, 0.15)
        for code in jc.baselines.random_codes(24, k=6, count=50)
    ]
    assert found < np.quantile(others, 0.1)


def test_a_flip_probability_past_a_half_is_refused():
    with pytest.raises(jc.InputError, match="p must"):
        jc.flip_information([1.0], 1, 0.6)
