"""Noise does not pass for a message."""

import itertools
import pickle

import numpy as np
import pytest

import jaxcoset as jc
from tests.brute_force import ROOT

BSC = jc.BinarySymmetric
LINKS = {
    "bch": {"eve": BSC(0.35), "bob": BSC(0.001), "outer": "bch"},
    "polar": {"eve": BSC(0.35), "bob": BSC(0.001), "outer": "polar"},
    "random": {"eps": 0.8, "bob": jc.Erasure(0.05)},
}


def noises(code, words):
    """Soft, hard, and with so many erasures that few checks are left."""
    rng = np.random.default_rng(0)
    soft = rng.normal(0, 5, (words, code.n))
    is_seen = rng.permuted(np.tile(np.arange(code.n), (words, 1)), axis=1) < code.k + code.kappa + 2
    return soft, np.sign(soft), soft * is_seen


@pytest.mark.parametrize("family", LINKS)
def test_a_default_design_fails_noise_and_keeps_its_words(family, tmp_path):
    found = jc.design(k=32, leak=1e-6, error=1e-6, **LINKS[family])
    jc.write_code(found.code, tmp_path / "link.json")
    code = jc.read_code(tmp_path / "link.json")
    assert not any(code.receive(noise).ok.any() for noise in noises(code, 256))
    messages = np.random.default_rng(1).integers(2, size=(256, 32))
    received = code.receive(found.bob.transmit(code.encode(messages), seed=2))
    assert received.ok.all()
    np.testing.assert_array_equal(received.messages, messages)


@pytest.mark.parametrize("family", LINKS)
@pytest.mark.slow
def test_noise_passes_no_more_often_than_was_asked(family):
    code = jc.design(k=8, leak=1e-2, error=1e-5, check_bits=3, **LINKS[family]).code
    assert max(code.receive(noise).ok.mean() for noise in noises(code, 4096)) <= 2**-3
    # A random outer code has enough checks to spare, since its error rate must hold for nearly all draws.
    longer = jc.design(k=8, leak=1e-2, error=1e-5, **LINKS[family]).code.n - code.n
    assert (longer > 0) == (family != "random")


@pytest.mark.parametrize("check_bits", [0, 2, 4])
def test_the_chance_holds_over_every_pattern_of_signs(check_bits):
    code = jc.design(
        13, k=1, eve=BSC(0.4), bob=BSC(0.002), error=1e-3, outer="bch", check_bits=check_bits
    ).code
    signs = np.array(list(itertools.product([1.0, -1.0], repeat=13)))
    sizes = np.random.default_rng(check_bits).exponential(3, 13)
    assert 0 < code.receive(signs * sizes).ok.mean() <= 2**-check_bits


def test_a_saved_code_fails_noise_as_far_as_its_checks_allow():
    code = pickle.loads((ROOT / "tests" / "fixtures" / "release5.pickle").read_bytes())["bch"].code
    soft, hard, _ = noises(code, 1024)
    assert code.receive(soft).ok.mean() <= 2 * code.receive(hard).ok.mean() + 0.01 < 0.5
