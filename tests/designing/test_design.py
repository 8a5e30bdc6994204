import math
from itertools import combinations

import jax
import numpy as np
import pytest

import jaxcoset as jc
from jaxcoset.reference.published import published_rows
from tests import brute_force


def all_codes(n, dimension):
    """Every set of n distinct nonzero columns that holds the unit vectors, up to equal leakage."""
    units = [1 << bit for bit in range(dimension)]
    others = sorted(set(range(1, 2**dimension)) - set(units))
    for chosen in combinations(others, n - dimension):
        yield np.array([*units, *chosen])[None] >> np.arange(dimension)[:, None] & 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "dimension"), [(4, 3), (5, 3), (6, 3), (7, 3), *((n, 4) for n in range(5, 16)), (7, 5)]
)
def test_equals_exhaustive_enumeration(n, dimension):
    rates = [0.05, 1 - dimension / n, 0.95]
    for side, build in (("kappa", jc.CosetCode), ("k", jc.CosetCode.from_parity_check)):
        reports = [jc.evaluate(build(matrix), rates) for matrix in all_codes(n, dimension)]
        for metric in ("chi2", "equivocation_loss"):
            for eps, best in zip(
                rates, np.min([getattr(report, metric) for report in reports], axis=0), strict=True
            ):
                found = jc.design(n, eps=eps, metric=metric, **{side: dimension})
                assert found.value == pytest.approx(best, rel=1e-12, abs=0)
                assert found.lower_bound <= found.value


@pytest.mark.parametrize(
    ("metric", "n", "kappa"),
    [
        ("chi2", 64, 8),
        ("chi2", 160, 8),
        pytest.param("chi2", 64, 9, marks=pytest.mark.slow),
        pytest.param("equivocation_loss", 80, 8, marks=pytest.mark.slow),
    ],
)
def test_beats_the_published_code(metric, n, kappa):
    found, row = jc.design(n, kappa, metric=metric), published_rows()[metric, kappa, n]
    assert found.lower_bound < found.value < row["best"] - row["tolerance"]
    assert found.value == pytest.approx(getattr(jc.evaluate(found.code), metric), rel=1e-13)
    assert found.random_mean == pytest.approx(row["random_mean_exact"], rel=1e-13)
    assert not found.optimal


@pytest.mark.slow
@pytest.mark.parametrize("method", ["search", "descent", "anneal"])
@pytest.mark.parametrize("metric", ["chi2", "equivocation_loss"])
@pytest.mark.parametrize(
    ("n", "kappa"), [(2, 1), (5, 1), (3, 2), (8, 2), (4, 3), (7, 3), (9, 3), (10, 7)]
)
def test_tiny_sizes_report_their_true_value(method, metric, n, kappa):
    for eps in (0.01, 0.999):
        found = jc.design(n, kappa, eps, metric, method, effort=0.2)
        assert (found.code.n, found.code.kappa) == (n, kappa)
        assert found.value == pytest.approx(
            brute_force.figures(found.code.generator_matrix, eps)[metric], rel=1e-12, abs=0
        )
        assert 0 <= found.lower_bound <= found.value


def test_a_proven_optimum_needs_no_search():
    found = jc.design(3584, 12, effort=1e5)
    assert found.optimal
    assert (
        found.value
        == found.lower_bound
        == pytest.approx(published_rows()["chi2", 12, 3584]["exclusion_exact"], rel=1e-12)
    )


def test_a_seed_repeats_whatever_the_precision_setting():
    first = jc.design(50, 8, effort=0.2, seed=5).code
    with jax.enable_x64(True):
        assert jc.design(50, 8, effort=0.2, seed=5).code == first
    assert jc.design(50, 8, effort=0.2, seed=6).code != first
    assert not jax.config.jax_enable_x64


def test_far_erasure_rates_find_the_best_minimum_distance():
    # Brouwer's tables: a binary [32, 6] code has distance at most 16, and a [24, 7] code at most 10.
    for n, size, distance in (
        (32, {"kappa": 6, "eps": 1e-30}, 16),
        (24, {"k": 7, "eps": 0.999}, 10),
    ):
        weights = jc.evaluate(jc.design(n, **size).code).weight_distribution
        assert np.flatnonzero(weights)[1] == distance


def test_values_past_a_float_keep_their_logarithms():
    huge, tiny = jc.design(3000, 4, 0.01), jc.design(3000, k=4, eps=0.9)
    assert huge.value == math.inf
    assert huge.log2_value == pytest.approx(3000 * math.log2(1.99) - 4)
    assert tiny.log2_value == pytest.approx(math.log2(15) + 1600 * math.log2(0.1))


@pytest.mark.slow
def test_large_dimension_beats_random_codes():
    found = jc.design(700, 14, effort=0.01)
    sample = jc.baselines.random_leakage(700, 14, count=16)
    assert found.lower_bound < found.value < sample.exact_mean - 20 * sample.deviation


@pytest.mark.slow
@pytest.mark.parametrize("metric", ["chi2", "equivocation_loss"])
def test_several_rates_minimise_the_mean_logarithm(metric):
    rates = [0.2, 0.6, 0.9]
    best = min(
        np.log(getattr(jc.evaluate(jc.CosetCode(matrix), rates), metric)).mean()
        for matrix in all_codes(10, 4)
    )
    assert math.log(jc.design(10, 4, rates, metric).value) == pytest.approx(best, abs=1e-12)
    # The descent finds the optimum too, and the next best code is far enough off to tell.
    by_descent = jc.design(10, 4, rates, metric, "descent", effort=0.2).value
    assert math.log(by_descent) == pytest.approx(best, abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["search", "descent"])
def test_an_interrupt_carries_the_best_code_so_far(method):
    with pytest.raises(jc.DesignInterrupted) as caught:
        jc.design(12, 5, method=method, progress=brute_force.interrupt)
    found = caught.value.found
    assert found.interrupted
    assert found.value == pytest.approx(
        brute_force.figures(found.code.generator_matrix, 7 / 12)["chi2"]
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n": 8, "kappa": 8}, "kappa must be a whole number from 1 to 7"),
        ({"n": 8}, "neither"),
        ({"n": 8, "kappa": 4, "k": 4}, "both"),
        ({"n": 8.5, "kappa": 4}, "n must"),
        ({"n": 8, "kappa": True}, "kappa must"),
        ({"n": 2**20 + 1, "kappa": 4}, "1048576"),
        ({"n": 99, "kappa": 21, "method": "descent"}, "at most 20"),
        ({"n": 99, "kappa": 11, "metric": "equivocation_loss", "method": "descent"}, "at most 10"),
        ({"n": 99, "k": 9, "leak": 0.1}, "both"),
        ({"kappa": 9, "eps": 0.5, "leak": 0.1}, "message length k"),
        ({"k": 9, "eps": 0.5, "leak": 0}, "leak must"),
        ({"k": 9, "eps": 1e-9, "leak": 1e-9}, "needs n of at least"),
        ({"n": 9, "k": 3, "eve": 0.5}, "must be a channel"),
        ({"n": 9, "k": 3, "eve": jc.BinarySymmetric(0)}, "sees every bit"),
        *(
            ({"n": 8, "kappa": 4, "eps": eps}, "eps")
            for eps in (0, 1, math.nan, "0.5", [], [0.5, 2])
        ),
        ({"n": 8, "kappa": 4, "method": "fast"}, "search, descent"),
        ({"n": 8, "kappa": 4, "effort": 0}, "effort"),
        ({"n": 8, "kappa": 4, "seed": -1}, "seed"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(jc.InputError, match=message):
        jc.design(**arguments)
