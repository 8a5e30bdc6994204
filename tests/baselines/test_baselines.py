import komm
import numpy as np
import pytest
from scipy.stats import entropy

import jaxcoset as jc
from jaxcoset import baselines
from jaxcoset.analysis.averages import random_mean
from jaxcoset.metrics import METRICS
from jaxcoset.reference.published import published_rows
from jaxcoset.support.limits import Size
from tests import brute_force


def weights(code):
    return jc.evaluate(code, 1, samples=2).weight_distribution


def test_exact_random_means_equal_the_table():
    for (metric, kappa, n), row in published_rows().items():
        assert float(
            random_mean(METRICS[metric], Size(n, kappa), (n - kappa) / n)
        ) == pytest.approx(row["random_mean_exact"], rel=1e-12)


@pytest.mark.parametrize(
    "key", [("chi2", 8, 64), ("chi2", 10, 704), ("chi2", 12, 512), ("equivocation_loss", 8, 96)]
)
def test_random_samples_agree_with_the_table(key):
    metric, kappa, n = key
    sample, row = baselines.random_leakage(n, kappa, metric=metric), published_rows()[key]
    assert abs(sample.values.mean() - row["random_mean_exact"]) < 4 * row["random_sd"] / 16
    assert sample.deviation == pytest.approx(row["random_sd"], rel=0.25)


def test_random_codes_are_the_sampled_ones():
    values = [jc.evaluate(code).chi2 for code in baselines.random_codes(40, 5, count=5, seed=3)]
    np.testing.assert_allclose(values, baselines.random_leakage(40, 5, count=5, seed=3).values)


@pytest.mark.parametrize(("n", "kappa"), [(64, 8), (160, 8), (128, 9), (256, 10), (768, 12)])
def test_ldpc_duals_fall_near_the_published_ones(n, kappa):
    values = [
        float(jc.chi2(baselines.ldpc_dual(n, kappa, s).q, n, 1 - kappa / n)) for s in range(32)
    ]
    row = published_rows()["chi2", kappa, n]
    assert abs(np.mean(values) - row["ldpc_dual"]) < 3 * np.std(values)


def test_the_published_ldpc_dual_of_weight_two_has_low_rank():
    row, pairs = (
        published_rows()["chi2", 9, 32],
        np.flatnonzero(np.bitwise_count(np.arange(512)) == 2),
    )
    low_rank = float(jc.chi2(np.bincount(pairs[:32], minlength=512)[1:] / 32, 32, 23 / 32))
    mended = jc.evaluate(baselines.ldpc_dual(32, 9)).chi2
    assert mended < 0.9 * row["ldpc_dual"] < low_rank < 1.1 * row["ldpc_dual"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "theirs"),
    [(baselines.bch, komm.BCHCode(*p)) for p in ((4, 3), (4, 5), (5, 7), (6, 5), (6, 21))]
    + [(baselines.reed_muller, komm.ReedMullerCode(*p)) for p in ((0, 3), (1, 5), (2, 5), (3, 5))],
)
def test_algebraic_codes_have_the_weights_of_komms(make, theirs):
    ours = make(theirs.length, theirs.dimension)
    assert (ours.n, ours.kappa) == (theirs.length, theirs.dimension)
    np.testing.assert_array_equal(weights(ours), weights(jc.CosetCode(theirs.generator_matrix)))


@pytest.mark.parametrize("kappa", [5, 11])
def test_extended_bch_and_polar_codes_are_reed_muller_where_theory_says(kappa):
    for make in (baselines.bch, baselines.polar):
        np.testing.assert_array_equal(
            weights(make(16, kappa)), weights(baselines.reed_muller(16, kappa))
        )


@pytest.mark.parametrize("kappa", [9, 23])
def test_polar_takes_the_best_channels(kappa):
    erasure, kernel = np.array([0.4]), np.array([[1]])
    for _ in range(5):
        erasure = np.stack([2 * erasure - erasure**2, erasure**2], axis=1).ravel()
        kernel = np.kron(kernel, [[1, 0], [1, 1]])
    code = baselines.polar(32, kappa, 0.4)
    assert code.kappa == kappa
    assert not (kernel[np.argsort(erasure)[:kappa]] @ code.parity_check_matrix.T % 2).any()


def test_incremental_adds_the_column_of_most_entropy():
    flip, start = 0.1, jc.CosetCode(brute_force.random_matrix(4, 6, seed=5))

    def syndrome_entropy(points):
        chances = np.eye(16)[0]
        for point in points:
            chances = (1 - flip) * chances + flip * chances[np.arange(16) ^ point]
        return entropy(chances)

    points = brute_force.columns_of(
        baselines.incremental(11, 4, entropy([flip, 1 - flip], base=2), start).generator_matrix
    )
    assert points[:6] == brute_force.columns_of(start.generator_matrix)
    for length in range(6, 11):
        assert syndrome_entropy(points[: length + 1]) == pytest.approx(
            max(syndrome_entropy([*points[:length], new]) for new in range(16)), rel=1e-12
        )


def test_incremental_beats_random_codes_when_long():
    row = published_rows()["chi2", 9, 320]
    assert (
        jc.evaluate(baselines.incremental(320, 9)).chi2
        < row["random_mean_exact"] - 20 * row["random_sd"]
    )


@pytest.mark.parametrize(
    ("make", "n", "kappa", "message"),
    [
        (baselines.reed_muller, 64, 8, "nearest are"),
        (baselines.bch, 60, 7, "power of two"),
        (baselines.polar, 60, 7, "power of two"),
        (baselines.subspace_exclusion, 100, 8, "power of two"),
        (baselines.ldpc_dual, 250, 8, "at most 247"),
    ],
)
def test_missing_sizes_say_what_exists(make, n, kappa, message):
    with pytest.raises(jc.InputError, match=message):
        make(n, kappa)
