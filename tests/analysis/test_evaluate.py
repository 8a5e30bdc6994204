import math

import komm
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxcoset as jc
from jaxcoset.analysis.exact import ranks
from jaxcoset.baselines.published import published_rows
from jaxcoset.inputs import limits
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
        ranks.profile_by_subspaces(matrix),
        ranks.profile_by_patterns(matrix),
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
    report = jc.evaluate(jc.CosetCode(theirs.generator_matrix), samples=100)
    np.testing.assert_array_equal(report.weight_distribution, theirs.codeword_weight_distribution())
    assert report.exact["chi2"]


@pytest.mark.parametrize("build", [jc.CosetCode, jc.CosetCode.from_parity_check])
def test_sampled_intervals_cover_at_their_stated_rate(build, monkeypatch):
    code = build(brute_force.random_matrix(6, 40, seed=4))
    exact = jc.evaluate(code)
    monkeypatch.setattr(limits, "SUBSPACES_DIMENSION", 0)
    reports = [jc.evaluate(code, samples=1000, seed=seed) for seed in range(400)]
    for name in ("equivocation_loss", "total_variation", "no_leak_probability"):
        scores = np.array(
            [
                (getattr(one, name) - getattr(exact, name)) / one.standard_errors[name]
                for one in reports
            ]
        )
        assert 0.92 < np.mean(np.abs(scores) < 1.96) < 0.98
        assert (
            0.92
            < np.mean([getattr(exact, name) < one.upper_bounds[name] for one in reports])
            < 0.98
        )


def test_wide_codes_sample_like_the_sum_of_their_parts():
    part = brute_force.random_matrix(4, 9, seed=0)
    report = jc.evaluate(jc.CosetCode(np.kron(np.eye(40, dtype=int), part)), 0.6, samples=3000)
    error = report.equivocation_loss - 40 * brute_force.figures(part, 0.6)["equivocation_loss"]
    assert abs(error) < 4 * report.standard_errors["equivocation_loss"] < 0.5
    assert not report.exact["chi2"]
    assert any("rare patterns" in warning for warning in report.warnings)


def test_no_sampled_leak_gives_a_bound_and_never_zero_error():
    report = jc.evaluate(jc.baselines.reed_muller(128, 64), [0.95, 0, 1], samples=1000)
    assert report.equivocation_loss.tolist() == [0, 64, 0]
    assert report.standard_errors["equivocation_loss"][0] > 0
    assert report.upper_bounds["total_variation"][0] == pytest.approx(1 - 0.05 ** (1 / 1000))
    assert "none of 1000" in report.warnings[0]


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
