"""The limits on the loss on noise, against codes whose loss can be summed."""

import numpy as np
import pytest

import jaxcoset as jc
from jaxcoset.analysis.estimate import Sampling
from jaxcoset.analysis.information_sets import loss_limits


def random_code(n, k):
    return jc.CosetCode.from_parity_check(np.random.default_rng(n).integers(2, size=(k, n)))


@pytest.mark.parametrize(
    ("n", "k", "eve"),
    [(24, 12, jc.BinarySymmetric(0.11)), (14, 9, jc.Rayleigh(0)), (9, 7, jc.Gaussian(-3))],
)
def test_the_limits_hold_the_loss(n, k, eve):
    truth = jc.evaluate(code := random_code(n, k), eve=eve).equivocation_loss
    found = loss_limits(code, eve, Sampling(256))
    assert truth - 0.3 < found.lower < truth < found.upper < truth + 0.3


@pytest.mark.slow
def test_a_sum_of_small_codes_gets_the_sum_of_their_losses():
    part, eve = random_code(16, 8), jc.BinarySymmetric(0.11)
    whole = jc.CosetCode.from_parity_check(np.kron(np.eye(4, dtype=int), part.parity_check_matrix))
    report, truth = jc.evaluate(whole, eve=eve), 4 * jc.evaluate(part, eve=eve).equivocation_loss
    lower, upper = (one["equivocation_loss"] for one in (report.lower_bounds, report.upper_bounds))
    assert truth - 0.6 < lower < truth < upper < truth + 0.6
