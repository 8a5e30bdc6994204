import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import jaxcoset as jc
from jaxcoset.support import limits
from tests import brute_force


def words_by_message(code):
    """Every word, [messages, random choices, n]."""
    messages, choices = (
        np.array(list(product((0, 1), repeat=bits))) for bits in (code.k, code.kappa)
    )
    shape = (len(messages), len(choices), -1)
    return code.encode(
        np.repeat(messages, len(choices), 0), np.tile(choices, (len(messages), 1))
    ).reshape(shape)


def figures_of(chances):
    """From P(output | message), [messages, outputs]."""
    joint, messages = chances / len(chances), len(chances)
    apart = np.broadcast_to(joint.sum(axis=0) / messages, joint.shape)
    guess = joint.max(axis=0).sum()
    return {
        "equivocation_loss": special.rel_entr(joint, apart).sum() / math.log(2),
        "chi2": ((joint - apart)[apart > 0] ** 2 / apart[apart > 0]).sum(),
        "total_variation": np.abs(joint - apart).sum() / 2,
        "guess_probability": guess,
        "min_entropy": -math.log2(guess),
    }


def over_all_outputs(code, transitions):
    """`transitions` is [2, symbols]."""
    words = words_by_message(code)
    chances = np.ones((*words.shape[:2], 1))
    for bits in np.moveaxis(words, 2, 0):
        chances = (chances[..., None] * np.array(transitions)[bits][:, :, None]).reshape(
            *bits.shape, -1
        )
    return figures_of(chances.mean(axis=1))


def simulated(code, snr_db, fades, trials=40_000):
    """The loss and its standard error, from BPSK waveforms and Bayes' rule."""
    rng, signals = np.random.default_rng(5), 1.0 - 2 * words_by_message(code)
    gains = (
        np.sqrt(rng.standard_exponential((trials, code.n))) if fades else np.ones((trials, code.n))
    )
    variance = 0.5 * 10 ** (-snr_db / 10)
    seen = gains * signals[0, 0] + rng.normal(0, math.sqrt(variance), (trials, code.n))
    logs = special.logsumexp(np.einsum("tn,mrn->tmr", seen * gains / variance, signals), axis=2)
    bits = code.k - special.entr(special.softmax(logs, axis=1)).sum(axis=1) / math.log(2)
    return bits.mean(), bits.std() / math.sqrt(trials)


def code_of(n, k, kappa, seed):
    matrix = brute_force.random_matrix(k + kappa, n, seed)
    return (
        jc.CosetCode(matrix[:kappa])
        if k + kappa == n
        else jc.NestedCode(matrix[:kappa], matrix[kappa:])
    )


@given(
    st.integers(1, 4),
    st.integers(1, 4),
    st.integers(0, 4),
    st.sampled_from([0, 0.003, 0.11, 0.4, 0.5]),
    st.integers(0, 99),
)
def test_figures_on_flips_equal_brute_force(k, kappa, checks, p, seed):
    code = code_of(k + kappa + checks, k, kappa, seed)
    report = jc.evaluate(code, eve=jc.BinarySymmetric(p))
    assert all(report.exact.values())
    for name, value in over_all_outputs(code, [[1 - p, p], [p, 1 - p]]).items():
        assert getattr(report, name) == pytest.approx(value, rel=1e-8, abs=1e-13), name


@given(st.integers(1, 3), st.integers(1, 3), st.integers(1, 2), st.integers(0, 99))
def test_nested_codes_on_erasures_equal_brute_force(k, kappa, checks, seed):
    code = code_of(k + kappa + checks, k, kappa, seed)
    report = jc.evaluate(code, 0.6)
    for name, value in over_all_outputs(code, [[0.4, 0, 0.6], [0, 0.4, 0.6]]).items():
        assert getattr(report, name) == pytest.approx(value, rel=1e-10), name


@pytest.mark.parametrize("channel", [jc.Gaussian(-3), jc.Rayleigh(0)], ids=str)
@pytest.mark.parametrize("size", [(9, 2, 7), (9, 7, 2), (9, 3, 3)], ids=str)
@pytest.mark.slow
def test_the_loss_on_soft_channels_agrees_with_a_simulation(channel, size):
    code = code_of(*size, seed=1)
    report = jc.evaluate(code, eve=channel)
    loss, error = simulated(code, channel.snr_db, isinstance(channel, jc.Rayleigh), 10_000)
    own_error = report.standard_errors["equivocation_loss"]
    assert abs(report.equivocation_loss - loss) < 4 * math.hypot(error, own_error)
    assert own_error < 0.03 * loss
    played = jc.simulate(code, eve=channel, trials=20_000)
    spread = math.hypot(played.standard_error, report.standard_errors.get("guess_probability", 0))
    assert abs(played.success_rate - report.guess_probability) < 4 * spread


@pytest.mark.parametrize("size", [(14, 3, 11), (14, 11, 3), (14, 4, 5)], ids=str)
@pytest.mark.parametrize("dimension", [0, 20], ids=["bracket", "sampled"])
def test_limits_hold_the_exact_figures_on_flips(size, dimension, monkeypatch):
    code, eve = code_of(*size, seed=2), [jc.BinarySymmetric(p) for p in (0.05, 0.3)]
    exact = jc.evaluate(code, eve=eve)
    monkeypatch.setattr(limits, "SYNDROME_BITS", 0)
    monkeypatch.setattr(limits, "POSTERIOR_DIMENSION", dimension)
    monkeypatch.setattr(limits, "ALL_PATTERNS_LENGTH", 0)
    report = jc.evaluate(code, eve=eve)
    assert report.evidence["equivocation_loss"] in (
        ["sampled"] if dimension else ["bounded", "limits"]
    )
    for name in ("equivocation_loss", "total_variation", "chi2", "guess_probability"):
        truth, value = getattr(exact, name), getattr(report, name)
        slack = 1e-9 * truth + (2 * report.standard_errors.get(name, 0) if dimension else 0)
        assert np.all(report.lower_bounds.get(name, value) - slack <= truth), name
        assert np.all(truth <= report.upper_bounds.get(name, value) + slack), name


def test_a_tiny_leak_on_a_soft_channel_is_not_missed():
    # One check on 60 bits. With T the product of theirs, the loss is the sum of E[T^2j] / (2j (2j - 1) ln 2).
    def moment(power):
        return stats.norm(2, 2).expect(lambda llr: np.tanh(llr / 2) ** power)

    loss = sum(moment(2 * j) ** 60 / (2 * j * (2 * j - 1)) for j in (1, 2)) / math.log(2)
    report = jc.evaluate(
        jc.CosetCode.from_parity_check(np.ones((1, 60))), eve=jc.Gaussian(10 * math.log10(0.5))
    )
    assert loss < 1e-15
    assert (
        abs(report.equivocation_loss - loss)
        < 4 * report.standard_errors["equivocation_loss"]
        < 0.12 * loss
    )


def test_a_nearly_full_min_entropy_keeps_its_digits():
    report = jc.evaluate(
        jc.CosetCode.from_parity_check(np.ones((1, 100))), eve=jc.BinarySymmetric(0.25)
    )
    assert report.min_entropy_loss == pytest.approx(2.0**-100 / math.log(2), rel=1e-12, abs=0)
    assert "1 - 1.138085716e-30" in str(report)


@pytest.mark.parametrize("snr_db", [-30, -3, 6])
def test_channel_numbers_equal_their_integrals(snr_db):
    def gaussian(snr, score):
        nodes, weights = special.roots_hermitenorm(400)
        return weights @ score(4 * snr + math.sqrt(8 * snr) * nodes) / math.sqrt(2 * math.pi)

    def faded(snr, score):
        return integrate.quad(lambda gain: math.exp(-gain) * gaussian(snr * gain, score), 0, 40)[0]

    snr = 10 ** (snr_db / 10)
    for channel, mean in ((jc.Gaussian(snr_db), gaussian), (jc.Rayleigh(snr_db), faded)):
        assert channel.capacity == pytest.approx(
            mean(snr, lambda llr: 1 - np.logaddexp(0, -llr) / math.log(2)), rel=1e-6
        )
        assert 1 - channel.equivalent_eps == pytest.approx(
            mean(snr, lambda llr: np.tanh(llr / 2) ** 2), rel=1e-6
        )


@pytest.mark.parametrize(
    "channel", [jc.Erasure(0.3), jc.BinarySymmetric(0.11), jc.Gaussian(-3), jc.Rayleigh(2)], ids=str
)
def test_transmitted_llrs_are_true(channel):
    bits = np.random.default_rng(0).integers(2, size=200_000)
    llrs = channel.transmit(bits, seed=1)
    assert 1 - np.logaddexp(0, np.where(bits, llrs, -llrs)).mean() / math.log(2) == pytest.approx(
        channel.capacity, abs=0.01
    )
    assert not np.signbit(llrs[llrs == 0]).any()


@pytest.mark.parametrize("eve", [jc.BinarySymmetric(0.2), jc.Gaussian(-4)], ids=str)
def test_bounds_hold_on_other_channels(eve):
    report = jc.evaluate(jc.baselines.bch(15, 11), eve=eve)
    lower = [bound for bound in jc.bounds(15, k=4, eve=eve) if bound.kind == "lower"]
    assert len({bound.metric for bound in lower}) == 4
    assert all(0 < bound.value <= getattr(report, bound.metric) * (1 + 1e-9) for bound in lower)
