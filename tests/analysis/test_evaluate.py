import math

import komm
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxcoset as jc
from jaxcoset.analysis import ranks
from jaxcoset.analysis.counting import count_weights
from jaxcoset.analysis.estimate import Sampling
from jaxcoset.analysis.evaluators import PlainEvaluator
from jaxcoset.reference.published import published_rows
from jaxcoset.support.limits import Size
from tests import brute_force

RATES = [0, 1e-9, 0.3, 0.75, 1 - 1e-6, 1]


@given(kappa=st.integers(1, 6), k=st.integers(1, 5), seed=st.integers(0, 2**32))
def test_exact_figures_equal_brute_force(kappa, k, seed):
    generator = brute_force.random_matrix(kappa, kappa + k, seed)
    report = jc.evaluate(jc.CosetCode(generator), RATES)
    assert report.standard_errors == {}
    assert all(report.exact.values())
    for place, eps in enumerate(RATES):
        for name, value in brute_force.figures(generator, eps).items():
            assert getattr(report, name)[place] == pytest.approx(value, rel=1e-12, abs=0)
        chances = brute_force.leak_distribution(generator, eps)
        np.testing.assert_allclose(
            report.leak_distribution[place], [float(chances[b]) for b in range(k + 1)], rtol=1e-12
        )
    patterns = brute_force.pattern_counts(generator)
    assert report.generalized_hamming_weights.tolist() == [
        min(t for t, b in patterns if b >= r) for r in range(1, k + 1)
    ]
    gap = brute_force.figures(generator, k / (k + kappa))["equivocation_loss"] / (k + kappa)
    assert report.achievability_gap == pytest.approx(gap)


@pytest.mark.parametrize(("n", "kappa"), [(128, 8), (240, 8), (448, 9), (512, 10)])
def test_equals_the_exact_table_values(n, kappa):
    report = jc.evaluate(jc.baselines.subspace_exclusion(n, kappa))
    for metric in ("chi2", "equivocation_loss"):
        assert getattr(report, metric) == pytest.approx(
            published_rows()[metric, kappa, n]["exclusion_exact"], rel=1e-13
        )


def test_tiny_losses_keep_their_digits():
    # A parity bit leaks only if Eve sees all 60 bits.
    assert jc.evaluate(
        jc.CosetCode.from_parity_check(np.ones((1, 60))), 0.5
    ).equivocation_loss == pytest.approx(2.0**-60, rel=1e-13, abs=0)
    # The 155 sets of three dependent columns of a simplex code dominate.
    loss = jc.evaluate(jc.baselines.subspace_exclusion(31, 5), 1 - 2.0**-45).equivocation_loss
    assert loss == pytest.approx(155 * 2.0**-135, rel=1e-10, abs=0)


def test_golay_code_is_exact_and_has_the_known_weight_hierarchy():
    report = jc.evaluate(jc.CosetCode(komm.GolayCode(extended=True).generator_matrix), 0.5)
    assert report.standard_errors == {}
    # V. K. Wei, "Generalized Hamming weights for linear codes", 1991.
    assert report.generalized_hamming_weights.tolist() == [
        8,
        12,
        14,
        15,
        16,
        18,
        19,
        20,
        21,
        22,
        23,
        24,
    ]
    assert report.leak_distribution @ 2.0 ** np.arange(13) - 1 == pytest.approx(
        report.chi2, rel=1e-12
    )


def test_both_ways_to_count_agree():
    matrix = brute_force.random_matrix(7, 17, seed=2)
    by_subspaces, by_patterns = (
        ranks.profile_by_subspaces(Size(17, 7), matrix),
        ranks.profile_by_patterns(Size(17, 7), matrix),
    )
    np.testing.assert_allclose(
        by_subspaces.shares, by_patterns.shares[: len(by_subspaces.shares)], rtol=1e-13
    )
    np.testing.assert_array_equal(by_subspaces.fullest, by_patterns.fullest)


@pytest.mark.parametrize(
    "theirs",
    [
        komm.BCHCode(5, 11),
        komm.BCHCode(6, 23),
        komm.ReedMullerCode(1, 6),
        komm.ReedMullerCode(2, 5),
    ],
    ids=repr,
)
def test_weight_distribution_equals_komm(theirs):
    meter = PlainEvaluator(jc.CosetCode(theirs.generator_matrix), Sampling())
    np.testing.assert_array_equal(
        meter.weight_distribution(), theirs.codeword_weight_distribution()
    )


def test_counted_weights_equal_the_published_ones():
    # The known weight distribution of RM(2, 7).
    counts = count_weights(jc.baselines.reed_muller(128, 29).generator_matrix)
    half = {0: 1, 32: 10668, 48: 5291328, 56: 112881664, 64: 300503590}
    expected = half | {128 - weight: count for weight, count in half.items()}
    assert {weight: count for weight, count in enumerate(counts) if count} == expected


def test_a_leak_below_any_float_keeps_its_logarithm():
    # Three disjoint codewords of weight 300.
    report = jc.evaluate(jc.CosetCode.from_parity_check(np.tile(np.eye(3), 300)), [0.95, 1e-200])
    expected = math.log2(3) + 300 * math.log2(0.05)
    assert report.log2_equivocation_loss[0] == pytest.approx(expected, abs=1e-9)
    assert report.log2_total_variation[0] == pytest.approx(expected - 1, abs=1e-9)
    assert report.log2_no_leak_probability[1] == pytest.approx(3 * math.log2(300e-200))
    assert " 0  " not in str(report)


def test_the_lightest_weight_ignores_redundant_rows():
    checks = komm.HammingCode(4).check_matrix
    redundant = np.vstack([checks[0] ^ checks[1], checks, checks])
    report = jc.evaluate(jc.CosetCode.from_parity_check(redundant))
    assert (report.lightest_weight, report.lightest_weight_is_proven) == (8, True)
    assert jc.evaluate(jc.CosetCode(redundant)).lightest_weight == 3


def test_figures_take_the_shape_of_eps_and_logarithms_survive():
    code = jc.CosetCode(np.ones((1, 3000)))
    report = jc.evaluate(code, [[0.01], [1.0]])
    assert report.chi2.tolist() == [[math.inf], [0]]
    assert report.log2_chi2[0, 0] == pytest.approx(3000 * math.log2(1.99) - 1)
    assert report.log2_guess_probability[1, 0] == -2999
    assert report.leak_distribution.shape == (2, 1, 3000)
    assert isinstance(jc.evaluate(code).chi2, float)


@pytest.mark.parametrize("build", [jc.CosetCode, jc.CosetCode.from_parity_check])
def test_simulated_eve_succeeds_as_often_as_the_formula_says(build):
    code = build(brute_force.random_matrix(4, 11, seed=1))
    played = jc.simulate(code, 0.4, trials=50_000)
    assert (
        abs(
            played.success_rate
            - brute_force.figures(code.generator_matrix, 0.4)["guess_probability"]
        )
        < 4 * played.standard_error
        < 0.01
    )


@pytest.mark.parametrize("eps", [-0.1, 1.1, math.nan, "high", []])
def test_bad_rates_are_named(eps):
    with pytest.raises(jc.InputError, match="eps"):
        jc.evaluate(jc.CosetCode([[1, 1]]), eps)


@pytest.mark.parametrize(("rows", "n"), [(3, 9), (7, 10), (11, 13)])
def test_the_equivocation_matrix_counts_every_pattern(rows, n):
    generator = brute_force.random_matrix(rows, n, seed=1)
    expected = np.zeros((n + 1, n - rows + 1), int)
    for place, count in brute_force.pattern_counts(generator).items():
        expected[place] = count
    assert np.array_equal(jc.equivocation_matrix(jc.CosetCode(generator)), expected)


def test_the_equivocation_matrix_of_a_long_code_is_exact():
    # A repetition code leaks all but one of the bits seen, and a single check only when all are seen.
    repeated = jc.equivocation_matrix(jc.CosetCode(np.ones((1, 100))))
    assert [repeated[seen, seen - 1] for seen in (1, 50)] == [100, math.comb(100, 50)]
    checked = jc.equivocation_matrix(jc.CosetCode.from_parity_check(np.ones((1, 100))))
    assert checked[[50, 100]].tolist() == [[math.comb(100, 50), 0], [0, 1]]
    # Wei, 1991: the generalized Hamming weights of the simplex code of length 31.
    simplex = jc.CosetCode.from_parity_check(np.arange(1, 32)[None] >> np.arange(5)[:, None] & 1)
    assert (jc.equivocation_matrix(simplex) > 0).argmax(axis=0).tolist() == [0, 16, 24, 28, 30, 31]
    with pytest.raises(jc.InputError, match="at most 24"):
        jc.equivocation_matrix(jc.baselines.bch(128, 64))
