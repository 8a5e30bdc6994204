import csv
import math
from decimal import Decimal
from fractions import Fraction
from itertools import product

import komm
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxcoset as jc
from jaxcoset.analysis import linear_program
from jaxcoset.analysis.sums import krawtchouk
from jaxcoset.reference.published import published_rows
from jaxcoset.support import precise
from tests import brute_force


def named(n, kappa, metric, eps=None):
    return {bound.name: bound for bound in jc.bounds(n, kappa, eps=eps) if bound.metric == metric}


@pytest.mark.slow
def test_agree_with_the_paper_and_never_overflow():
    with open(brute_force.ROOT / "tests" / "fixtures" / "printed_bounds.csv") as file:
        printed = list(csv.DictReader(line for line in file if not line.startswith("#")))
    assert len(printed) == 120
    for row in printed:
        metric, kappa, n = row["metric"], int(row["kappa"]), int(row["n"])
        found, table = named(n, kappa, metric), published_rows()[metric, kappa, n]
        assert all(math.isfinite(bound.log2_value) for bound in found.values())
        assert found["uniform q"].value == pytest.approx(table["uniform_exact"], rel=1e-12)
        assert (
            max(bound.value for bound in found.values() if bound.proven and bound.kind == "lower")
            <= table["best"] + table["tolerance"]
        )
        for side, name in (
            ("lower", "uniform q" if metric == "chi2" else "converse"),
            ("upper", "achievability"),
        ):
            if row[side]:
                value = Decimal(row[side])
                assert (
                    abs(Decimal(found[name].value) - value)
                    <= Decimal(10) ** value.as_tuple().exponent
                )


@given(
    kappa=st.integers(1, 6),
    k=st.integers(1, 5),
    seed=st.integers(0, 99),
    eps=st.sampled_from([1e-6, 0.2, 0.6, 0.999]),
)
def test_proven_bounds_hold_for_any_code(kappa, k, seed, eps):
    figures = brute_force.figures(brute_force.random_matrix(kappa, kappa + k, seed), eps)
    for bound in jc.bounds(kappa + k, kappa, eps=eps):
        assert (
            not bound.proven or bound.kind == "upper" or 0 <= bound.value <= figures[bound.metric]
        )


def test_linear_program_is_tight_for_the_golay_code():
    golay = jc.evaluate(jc.CosetCode(komm.GolayCode(extended=True).generator_matrix)).chi2
    assert golay * (1 - 1e-6) < named(24, 12, "chi2")["linear program"].value <= golay


@given(
    multipliers=st.lists(st.floats(-1, 1), min_size=1, max_size=6),
    scale=st.sampled_from([1e-6, 1e-3, 1]),
)
def test_wrong_multipliers_cannot_make_the_bound_false(multipliers, scale):
    ratio = Fraction(1, 3)
    with precise.digits(30):
        bound = linear_program.certified_bound(7, 7, ratio, multipliers, Decimal(scale))
    assert Fraction(bound) <= 7 * ratio**4


def test_krawtchouk_values_equal_their_definition():
    expected = [
        sum((-1) ** i * math.comb(5, i) * math.comb(7, j - i) for i in range(j + 1))
        for j in range(1, 9)
    ]
    assert krawtchouk(12, 5, 8) == expected


def test_approximations_are_marked():
    found = jc.bounds(64, 8)
    assert {
        (bound.name, bound.metric) for bound in found if not bound.proven and bound.kind == "lower"
    } == {("uniform q", "equivocation_loss")}
    uppers = {(bound.name, bound.proven) for bound in found if bound.kind == "upper"}
    assert uppers == {("mean of random codes", True), ("achievability", False)}


@pytest.mark.parametrize("eve", [jc.Erasure(0.6), jc.BinarySymmetric(0.2)])
def test_the_mean_of_random_codes_is_that_of_all_codes_or_above_it(eve):
    matrices = (np.reshape(bits, (2, 4)) for bits in product((0, 1), repeat=8))
    codes = [
        jc.CosetCode(one) for one in matrices if one.any(axis=1).all() and (one[0] != one[1]).any()
    ]
    reports = [jc.evaluate(code, eve=eve) for code in codes]
    for bound in (one for one in jc.bounds(4, 2, eve=eve) if one.name == "mean of random codes"):
        mean = np.mean([getattr(report, bound.metric) for report in reports])
        is_exact = isinstance(eve, jc.Erasure) or bound.metric == "chi2"
        assert mean <= bound.value < (mean * (1 + 1e-5) if is_exact else math.inf)


@pytest.mark.parametrize(
    ("n", "k", "eps"), [(64, 56, 0.99), (64, 56, 0.01), (20, 3, 0.5), (4096, 2000, 0.6)]
)
def test_every_bound_is_within_its_figures_range(n, k, eps):
    log2_largest = {
        "chi2": k,
        "equivocation_loss": np.log2(k),
        "total_variation": 0,
        "guess_probability": 0,
    }
    for bound in jc.bounds(n, k=k, eps=eps):
        assert bound.value >= 0
        assert bound.log2_value <= log2_largest[bound.metric]


@pytest.mark.parametrize(("n", "k"), [(7, 3), (12, 10), (128, 64), (300, 8), (1000, 700)])
@pytest.mark.parametrize("eps", [0.01, 0.3, 0.5, 0.7, 0.9, 0.999])
def test_no_upper_bound_is_below_a_lower_one(n, k, eps):
    found = jc.bounds(n, k=k, eps=eps)
    for upper in (bound for bound in found if bound.kind == "upper"):
        lower = [
            one.log2_value for one in found if (one.metric, one.kind) == (upper.metric, "lower")
        ]
        assert upper.log2_value >= max(lower) - 1e-9
