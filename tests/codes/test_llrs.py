"""LLRs as people give them, and the noise that makes them."""

import warnings

import galois
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcoset as jc
from tests.brute_force import random_matrix
from tests.codes.test_nested import GOLAY, nested, sent


def shortened_bch(bits, errors, n):
    """From galois, whose field and bit order are not ours."""
    primitive = galois.primitive_poly(2, bits, method="max")
    field = galois.GF(
        2**bits,
        irreducible_poly=primitive,
        verify=False,
        primitive_element=2,
        compile="python-calculate",
    )
    roots = {int(field(2) ** (odd << i)) for odd in range(1, 2 * errors, 2) for i in range(bits)}
    polynomial = np.array(galois.Poly.Roots(sorted(roots), field=field).coeffs, np.uint8)
    rows = np.zeros((n - len(roots), n), np.uint8)
    for shift, row in enumerate(rows):
        row[shift : shift + len(polynomial)] = polynomial
    return rows


def test_noise_is_fresh_unless_a_seed_is_given():
    channel, word = jc.Gaussian(0), np.zeros(64, int)
    assert (channel.transmit(word) != channel.transmit(word)).all()
    expected = np.random.default_rng(0).normal(4, np.sqrt(8), 64)
    rng = np.random.default_rng(0)
    for seed in (0, jnp.array(0), rng):
        assert (channel.transmit(word, seed) == expected).all()
    assert (channel.transmit(word, rng) != expected).all()
    first, second = jax.random.split(jax.random.key(0))
    assert (
        channel.transmit(word, first) == channel.transmit(word, jax.random.key_data(first))
    ).all()
    assert (channel.transmit(word, first) != channel.transmit(word, second)).all()
    with pytest.raises(jc.InputError, match="one JAX key"):
        channel.transmit(word, jax.random.split(first))


@pytest.mark.parametrize("known", [2, 30, 60])
@pytest.mark.parametrize("mark", [1e4, 1e9, 1e300, [1e6, 1e40]], ids=str)
def test_a_huge_llr_decodes_like_an_infinite_one(mark, known):
    code = nested(shortened_bch(6, 4, 63), 20)
    messages, words = sent(code, 200)
    llrs, right = jc.Gaussian(1).transmit(words, seed=0), []
    for size in (np.inf, np.resize(mark, known)):
        llrs[:, :known] = size * (1 - 2.0 * words[:, :known])
        received = code.receive(llrs)
        right.append(np.sum(received.ok & (received.messages == messages).all(axis=1)))
    assert right[0] == right[1] >= 195


@pytest.mark.parametrize(
    ("form", "remedy"),
    [
        (lambda words: 0.02 + 0.96 * words, r"log\(\(1 - p\) / p\)"),
        (lambda words: words.astype(int), r"1 - 2.0 \* bits"),
        (lambda words: words.astype(float), r"1 - 2.0 \* bits"),
        (lambda words: 20 + 220.0 * words, "127.5 - values"),
        (lambda words: 7.0 * words, "3.5 - values"),
    ],
    ids=range(5),
)
def test_what_is_plainly_not_llrs_gets_its_conversion(form, remedy):
    code = nested(GOLAY, 4)
    with pytest.raises(jc.InputError, match=remedy):
        code.receive(form(sent(code, 4)[1]))


def test_the_zero_word_and_bfloat16_pass_without_a_word():
    code = nested(GOLAY, 4)
    messages, words = sent(code, 4)
    with warnings.catch_warnings(action="error", category=jc.InputWarning):
        assert not code.receive(np.ones(24)).messages.any()
        assert not code.receive(jc.Gaussian(10).transmit(0 * words, seed=0)).messages.any()
        assert (code.receive(jnp.asarray(1 - 2.0 * words, jnp.bfloat16)).messages == messages).all()
    assert (code.decode(jnp.asarray(words, jnp.bfloat16)) == messages).all()


@pytest.mark.parametrize(
    ("bits", "errors", "n"),
    [(11, 4, 300), (16, 2, 270), pytest.param(14, 12, 3240, marks=pytest.mark.slow)],
)
def test_a_deeply_shortened_bch_code_corrects_to_its_radius(bits, errors, n):
    code = nested(shortened_bch(bits, errors, n), 100)
    messages, words = sent(code, 20)
    flips = np.random.default_rng(0).permuted(np.tile(np.arange(n) < errors, (20, 1)), axis=1)
    received = code.receive(1 - 2.0 * (words ^ flips))
    assert received.ok.all()
    assert (received.messages == messages).all()


def test_a_code_without_a_decoder_says_so():
    code = nested(random_matrix(200, 300, seed=0), 50)
    with pytest.warns(jc.InputWarning, match="no decoder for errors"):
        code.receive(jc.BinarySymmetric(0.05).transmit(sent(code, 2)[1], seed=0))
    for one in (code, jc.CosetCode(GOLAY)):
        with pytest.warns(jc.InputWarning, match="no decoder for errors"):
            jc.simulate(one, bob=jc.BinarySymmetric(0.01), trials=2)
    with warnings.catch_warnings(action="error", category=jc.InputWarning):
        assert not code.receive(jc.Erasure(0.9).transmit(sent(code, 2)[1], seed=0)).ok.any()


def test_a_simulation_keeps_bobs_counts():
    good, bad = (
        jc.simulate(nested(GOLAY, 4), bob=jc.Erasure(eps), trials=50) for eps in (0.0, 1.0)
    )
    assert (good.bob_errors, bad.bob_errors) == (0, 50)
    assert good != bad
    assert "bob_errors=50" in repr(bad)
