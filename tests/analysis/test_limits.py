import math
import re
from decimal import Decimal

import jax
import mpmath
import numpy as np
import pytest

import jaxcoset as jc
from jaxcoset.support.page import number

BSC, KEY = jc.BinarySymmetric, jax.random.key(0)


def test_printed_limits_hold_the_computed_ones():
    eve = jc.Modulated("qam16", 5)
    report = jc.evaluate(jc.design(fec=(1944, 1620), eve=eve, leak=0.3).code, eve=eve)
    lower, upper = re.search(
        r"equivocation \(bits\) +> (\S+) .*at most (\S+)", str(report)
    ).groups()
    assert float(lower) <= report.lower_bounds["equivocation"] < 1.001 * float(lower)
    assert float(upper) >= report.upper_bounds["equivocation"]
    assert [number(33465.2, digits=4, **{way: True}) for way in ("round_down", "round_up")] == [
        "3.346e+04",
        "3.347e+04",
    ]
    assert Decimal(number(0.0, -5000.5, 3, round_down=True)) < Decimal(2) ** Decimal("-5000.5")


def test_a_layers_chi2_limit_allows_for_flips():
    eve = BSC(0.3)
    report = jc.evaluate(jc.design(fec=(60, 60), k=1, eve=eve).code, eve=eve)
    loss = report.upper_bounds["equivocation_loss"]
    # One bit that is heard through flips with the bias t has chi2 = t^2.
    bias = mpmath.findroot(
        lambda t: (
            ((1 + t) * mpmath.log(1 + t) + (1 - t) * mpmath.log(1 - t)) / mpmath.log(4) - loss
        ),
        math.sqrt(1.4 * loss),
    )
    assert loss < bias**2 <= report.upper_bounds["chi2"]


def test_limits_stay_open_when_all_samples_agree():
    report = jc.evaluate(jc.CosetCode([[1] * 16]), eve=jc.UnevenErasure(0.2, packet=2))
    # She learns nothing only if she loses all eight packets.
    assert (
        report.lower_bounds["no_leak_probability"]
        <= 0.2**8
        <= report.upper_bounds["no_leak_probability"]
    )


@pytest.mark.parametrize("snr_db", [6, 9, 12])
def test_limits_hold_an_equivocation_that_rare_noise_makes(snr_db):
    # Each message bit is the sum of two sent bits. Its LLR comes from theirs, on a fine grid.
    mean = 4 * 10 ** (snr_db / 10)
    llrs = np.linspace(-90, 160, 1501)
    chances = np.exp(-((llrs - mean) ** 2) / (4 * mean))
    joint = np.logaddexp(0, llrs[:, None] + llrs[None]) - np.logaddexp(llrs[:, None], llrs[None])
    truth = 4 * chances @ np.logaddexp(0, -joint) @ chances / chances.sum() ** 2 / math.log(2)
    code = jc.CosetCode.from_parity_check(np.kron(np.eye(4), [1, 1]))
    reports = (
        jc.evaluate(code, eve=jc.Gaussian(snr_db), samples=512, seed=seed) for seed in range(40)
    )
    assert (
        sum(
            one.lower_bounds["equivocation"] <= truth <= one.upper_bounds["equivocation"]
            for one in reports
        )
        >= 38
    )
