"""The total variation as a metric to design for."""

from itertools import combinations_with_replacement

import numpy as np
import pytest

import jaxcoset as jc
from tests import brute_force


@pytest.mark.parametrize("side", ["k", "kappa"])
def test_the_design_is_the_best_of_all_codes(side):
    def variation(code):
        return brute_force.figures(code.generator_matrix, 0.6)["total_variation"]

    build = jc.CosetCode.from_parity_check if side == "k" else jc.CosetCode
    codes = (
        build(np.array([1, 2, 4, *rest]) >> np.arange(3)[:, None] & 1)
        for rest in combinations_with_replacement(range(1, 8), 4)
    )
    found = jc.design(7, **{side: 3}, eps=0.6, metric="total_variation", effort=0.25)
    assert found.value == pytest.approx(variation(found.code), rel=1e-12)
    assert found.value == pytest.approx(min(map(variation, codes)), rel=1e-12)
    assert found.lower_bound <= found.value <= found.random_mean * (1 + 1e-12)
    assert found.loss_bound >= jc.evaluate(found.code, 0.6).equivocation_loss


@pytest.mark.parametrize("more", [{"method": "descent"}, {"bob": jc.Erasure(0.1), "error": 0.1}])
def test_only_the_search_for_a_plain_code_takes_it(more):
    with pytest.raises(jc.InputError, match="total_variation"):
        jc.design(12, k=4, eps=0.7, metric="total_variation", **more)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "k", "eve"), [(20, 5, jc.BinarySymmetric(0.2)), (22, 11, jc.Erasure(0.7))]
)
def test_where_it_is_no_sum_of_powers_it_is_measured(n, k, eve):
    found = jc.design(n, k=k, eve=eve, metric="total_variation", effort=0.1)
    assert found.value == pytest.approx(jc.evaluate(found.code, eve=eve).total_variation)
    assert found.lower_bound <= found.value <= found.random_mean
    assert "total variation" in str(found)
