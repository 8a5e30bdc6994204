"""`known_codes.csv` is from published weight distributions; `fixtures/README.md` has the credits."""

import csv
import math
import signal
import threading

import numpy as np
import pytest

import jaxcoset as jc
from jaxcoset.analysis import sampler
from jaxcoset.support import limits
from tests import brute_force, classical
from tests.classical import HAMMING

KNOWN = list(
    csv.DictReader((brute_force.ROOT / "tests/fixtures/known_codes.csv").read_text().splitlines())
)
NAMES = ("equivocation_loss", "chi2", "total_variation", "no_leak_probability")


@pytest.fixture
def nothing_exact(monkeypatch):
    def force():
        for name in (
            "SUBSPACES_DIMENSION",
            "WEIGHTS_DIMENSION",
            "SHORT_WEIGHTS_DIMENSION",
            "ALL_PATTERNS_LENGTH",
        ):
            monkeypatch.setattr(limits, name, 0)

    return force


def agrees(report, name, truth, relative_error):
    errors = report.standard_errors[name]
    return np.all(np.abs(getattr(report, name) - truth) <= 4 * errors) and np.all(
        errors <= relative_error * truth
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "code", sorted({(row["family"], row["n"], row["k"]) for row in KNOWN}), ids=str
)
def test_chi2_of_classical_codes(code):
    rows = [row for row in KNOWN if (row["family"], row["n"], row["k"]) == code]
    checks = classical.named(code[0], int(code[1]), int(code[2]))
    report = jc.evaluate(
        jc.CosetCode.from_parity_check(checks), [float(row["eps"]) for row in rows]
    )
    truth = np.array([float(row["chi2"]) for row in rows])
    if report.exact["chi2"]:
        np.testing.assert_allclose(report.chi2, truth, rtol=1e-5)
    else:
        assert agrees(report, "chi2", truth, 0.05)
    assert report.lightest_weight == int(rows[0]["distance"])
    assert report.lightest_weight_is_proven == report.exact["chi2"]


@pytest.mark.parametrize("build", [jc.CosetCode, jc.CosetCode.from_parity_check])
@pytest.mark.parametrize("has_weights", [False, True])
@pytest.mark.slow
def test_a_small_code_forced_onto_the_sampled_path(build, has_weights, nothing_exact, monkeypatch):
    code, rates = build(brute_force.random_matrix(8, 40, seed=4)), [0.2, 0.5, 0.7, 0.9, 0.999]
    exact = jc.evaluate(code, rates)
    monkeypatch.setattr(limits, "SUBSPACES_DIMENSION", 0)
    if not has_weights:
        nothing_exact()
    report = jc.evaluate(code, rates, samples=8000)
    for name in ("equivocation_loss", "total_variation"):
        truth = getattr(exact, name)
        assert np.all(
            np.abs(getattr(report, name) - truth)
            <= 4 * report.standard_errors[name] + 1e-12 * truth
        )
        assert np.all(report.standard_errors[name] < 0.05 * truth)
    assert report.exact["chi2"] == has_weights
    assert report.lightest_weight == exact.lightest_weight
    np.testing.assert_allclose(report.leak_distribution, exact.leak_distribution, atol=0.015)
    np.testing.assert_allclose(
        report.leak_distribution[-1, 1], exact.leak_distribution[-1, 1], rtol=0.2
    )


@pytest.mark.parametrize("eps", [0.5, 0.8, 0.99, 0.99995])
@pytest.mark.slow
def test_a_direct_sum_down_to_tiny_leaks(eps):
    report = jc.evaluate(classical.direct_sum(HAMMING, 9), eps, samples=2000)
    for name, truth in classical.figures_of_sum(HAMMING, 9, eps).items():
        assert agrees(report, name, truth, 0.1 if name == "no_leak_probability" else 0.05), name
    assert (
        set(report.lower_bounds)
        == set(report.upper_bounds)
        == {n for n, e in report.exact.items() if not e}
    )


@pytest.mark.slow
def test_limits_cover_the_truth_and_a_heavy_tail_is_named():
    code, rates, covered, trusted = classical.direct_sum(HAMMING, 16), [0.3, 0.5, 0.9], [], []
    truths = [classical.figures_of_sum(HAMMING, 16, eps) for eps in rates]
    for seed in range(60):
        report = jc.evaluate(code, rates, samples=300, seed=seed)
        for place, truth in enumerate(truths):
            covered += [
                report.lower_bounds[n][place] <= truth[n] <= report.upper_bounds[n][place]
                for n in NAMES
            ]
            if not any(
                text.startswith(f"at eps = {rates[place]}, rare") for text in report.warnings
            ):
                trusted.append(
                    abs(report.chi2[place] - truth["chi2"])
                    < 1.96 * report.standard_errors["chi2"][place]
                )
    assert np.mean(covered) >= 0.93
    assert np.mean(trusted) >= 0.9
    assert 60 <= len(trusted) < 180


@pytest.mark.slow
def test_a_planted_codeword_is_found():
    report = jc.evaluate(classical.planted(256, 12), 0.9)
    assert 0.9 < report.upper_bounds["equivocation_loss"] / 0.1**12 < 3
    assert (report.lightest_weight, report.lightest_weight_is_proven) == (12, False)


@pytest.mark.slow
def test_a_codeword_that_cannot_be_found_is_allowed_for():
    report = jc.evaluate(classical.planted(1024, 60), 0.99)
    assert 0.01**60 < report.upper_bounds["equivocation_loss"] == report.equivocation_loss < 1e-15
    assert report.evidence["equivocation_loss"] == "limits"
    assert "no estimate" in str(report).splitlines()[1]


@pytest.mark.slow
def test_a_long_code_with_few_useful_columns(nothing_exact):
    # Orders must run far past their first positions to find the rare columns.
    generator = np.zeros((3, 9000), np.uint8)
    generator[0], generator[1, ::2], generator[2, :400] = 1, 1, 1
    code = jc.CosetCode(generator)
    exact = jc.evaluate(code, 0.998)
    nothing_exact()
    report = jc.evaluate(code, 0.998, samples=400)
    assert agrees(report, "equivocation_loss", exact.equivocation_loss, 0.01)
    assert (report.lightest_weight, report.lightest_weight_is_proven) == (2, True)


def test_a_seed_repeats_and_a_rate_does_not_depend_on_the_others():
    code = classical.direct_sum(HAMMING, 9)
    alone, among = (jc.evaluate(code, eps, samples=200, seed=3) for eps in (0.8, [0.5, 0.8]))
    assert alone.equivocation_loss == among.equivocation_loss[1]
    assert alone.equivocation_loss != jc.evaluate(code, 0.8, samples=200, seed=4).equivocation_loss


def test_ctrl_c_stops_the_workers(monkeypatch):
    threads, tally_of = threading.active_count(), sampler.tally_of

    def interrupting(*arguments):
        if threading.current_thread() is threading.main_thread():
            threading.Timer(0.05, signal.raise_signal, [signal.SIGINT]).start()
        return tally_of(*arguments)

    monkeypatch.setattr(sampler, "tally_of", interrupting)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            jc.evaluate(classical.direct_sum(HAMMING, 9), samples=10**8)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert threading.active_count() <= threads + 1


def test_a_code_past_the_limit_is_refused():
    with pytest.raises(jc.InputError, match=r"2\^20"):
        jc.evaluate(jc.CosetCode(np.ones((1, 2**20 + 1), np.uint8)))
    assert math.isfinite(jc.evaluate(jc.CosetCode(np.ones((1, 2**16), np.uint8))).equivocation_loss)
