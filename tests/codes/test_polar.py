"""Polar codes against komm, brute force and published error rates."""

from dataclasses import replace
from itertools import product

import komm
import numpy as np
import pytest
import scipy.stats

import jaxcoset as jc
from jaxcoset.algebra import gf2
from jaxcoset.codes import polar_design
from jaxcoset.codes.polar_code import MATCHINGS, transformed
from jaxcoset.codes.polar_design import Count, count_errors, rankings
from jaxcoset.codes.successive import cancel, cancel_with_list
from jaxcoset.designing import lengths
from tests.designing.test_any_size import request

RNG = np.random.default_rng
BOB = jc.Gaussian(2)


@pytest.fixture(scope="module")
def link():
    return jc.design(k=16, eve=jc.Gaussian(-10), bob=BOB, leak=1e-9, error=1e-5, outer="polar")


def test_the_encoder_and_the_decoder_equal_komms():
    frozen = np.bitwise_count(np.arange(64)) < 3
    theirs = komm.PolarCode(6, frozen=np.flatnonzero(frozen))
    inputs = gf2.random_bits((64, 256), RNG(0)) * ~frozen[:, None]
    words = transformed(inputs).T
    assert np.array_equal(words, theirs.encode(inputs[~frozen].T))
    llrs = np.clip(np.rint(4 * jc.Gaussian(0).transmit(words, seed=0)), -127, 127).astype(np.int8)
    ours = np.asarray(cancel(llrs, frozen))
    # On large LLRs komm's exact rule is min-sum. Only ties and saturation can then go another way.
    decoded = theirs.encode(komm.SCDecoder(theirs, output_type="hard").decode(2.0 * llrs))
    assert (ours == decoded).all(axis=1).mean() > 0.95
    assert (ours != words).any(axis=1).mean() > 0.15


def test_a_list_that_holds_every_codeword_is_maximum_likelihood():
    frozen = np.bitwise_count(np.arange(16)) < 3
    inputs = np.zeros((16, 32), np.uint8)
    inputs[~frozen] = np.transpose(list(product((0, 1), repeat=5)))
    codewords, llrs = transformed(inputs).T, RNG(0).integers(-7, 8, (64, 16), dtype=np.int8)
    checks = np.eye(16, dtype=np.uint32)[3]
    found, ok = map(np.asarray, cancel_with_list(llrs, frozen, checks, 32))
    allowed = codewords[codewords[:, 3] == 0]
    assert ok.all()
    assert (found[:, None] == allowed[None]).all(axis=2).any(axis=1).all()
    assert np.array_equal((llrs * found).sum(axis=1), (llrs.astype(int) @ allowed.T).min(axis=1))


def test_density_evolution_equals_an_enumeration():
    values, chances = np.array([-70, -3, 0, 3, 90]), np.array([0.02, 0.1, 0.08, 0.5, 0.3])
    density = np.bincount(values + 127, chances, 255)
    outcomes = np.array(list(product(range(5), repeat=4)))

    def leaves(llrs):
        if llrs.shape[1] == 1:
            return llrs
        a, b = np.hsplit(llrs, 2)
        return np.hstack(
            [leaves(np.sign(a * b) * np.minimum(abs(a), abs(b))), leaves(np.clip(a + b, -127, 127))]
        )

    wrong, tied = polar_design.input_errors(density[None], np.zeros(4, int), 0)
    weights, llrs = chances[outcomes].prod(axis=1), leaves(values[outcomes])
    is_followed = wrong < 1
    assert is_followed.sum() >= 3
    np.testing.assert_allclose(wrong[is_followed], (weights @ (llrs < 0))[is_followed])
    np.testing.assert_allclose(tied[is_followed], (weights @ (llrs == 0))[is_followed])


@pytest.mark.parametrize(
    "bob", [jc.BinarySymmetric(0.05), jc.Gaussian(-1), jc.Rayleigh(3)], ids=str
)
@pytest.mark.parametrize("kind", MATCHINGS)
@pytest.mark.slow
def test_the_bound_is_near_the_simulated_rate(kind, bob):
    (ranking,) = (
        one
        for one in rankings(300 if kind != "repeat" else 600, bob, 0.03, 0.5)
        if one.matching.kind == kind
    )
    inputs = np.searchsorted(ranking.bounds, 0.03) - 1
    code = ranking.code(inputs, 0, ())
    assert code.holds(code.encode(np.eye(inputs, dtype=np.uint8)))
    count = count_errors(code, bob, Count(10**6, 8192), RNG(0))
    expected = ranking.bound(inputs) * count.words
    assert 0.6 * expected < count.errors < expected + 3 * np.sqrt(expected)


def test_the_limit_is_that_of_clopper_and_pearson():
    assert scipy.stats.binom.cdf(7, 20_000, Count(7, 20_000).upper_limit(0.05)) == pytest.approx(
        0.05
    )


@pytest.mark.parametrize(
    "form",
    [
        lambda llrs: llrs,
        lambda llrs: 4 * llrs,
        lambda llrs: np.float32(llrs / 4),
        lambda llrs: np.clip(np.rint(8 * llrs), -127, 127).astype(np.int8),
        lambda llrs: np.where(np.arange(llrs.shape[1]) % 50 == 0, 0, 1e12 * llrs),
        np.sign,
    ],
    ids=["true", "times 4", "over 4", "int8", "huge", "hard"],
)
@pytest.mark.slow
def test_llrs_of_any_scale_decode(form, link):
    messages = gf2.random_bits((500, 16), RNG(0))
    words = link.code.encode(messages, gf2.random_bits((500, link.code.kappa), RNG(1)))
    received = link.code.receive(form(BOB.transmit(words, seed=0)))
    right = (received.ok & (received.messages == messages).all(axis=1)).sum()
    assert right >= (475 if form is np.sign else 500)


def test_several_channels_stop_early(link):
    good, bad = jc.simulate(link.code, eve=link.eve, bob=[BOB, jc.Gaussian(-8)], trials=1000)
    assert (good.trials, good.bob_errors) == (1000, 0)
    assert 100 <= bad.bob_errors <= bad.trials <= 200


def test_the_picture_has_both_curves_through_their_points(link):
    lines = jc.plots.link(link).lines
    for curve, star in (lines[:2], lines[2:]):
        ((place, height),) = star.get_xydata()
        assert np.interp(place, *curve.get_data()) == pytest.approx(height, abs=0.4)
    with pytest.raises(jc.InputError, match="leakage"):
        jc.plots.link(jc.design(7, 3))


@pytest.mark.parametrize(
    ("eve", "bob", "family", "most", "ideal"),
    [
        (jc.Gaussian(-6), jc.Gaussian(6), "polar", 419, 314),
        (jc.BinarySymmetric(0.25), jc.BinarySymmetric(0.01), "bch", 488, 368),
        (jc.BinarySymmetric(0.4), jc.BinarySymmetric(0.11), "polar", 1284, 596),
    ],
    ids=str,
)
@pytest.mark.slow
def test_the_shortest_family_is_near_an_independent_prototype(eve, bob, family, most, ideal):
    asked = request(128, eve, 2**-40, bob=bob, error=1e-6)
    outer, bound, evidence = lengths.outer_code_for(asked)
    assert (outer.family, evidence, lengths.ideal_length(asked)) == (family, "exact", ideal)
    assert bound <= 1e-6
    # Each of the 17 bits of our CRC takes the room of a message bit, which is more than in an ideal code.
    for_the_crc = 17 * most / ideal / (bob.capacity - eve.capacity) if family == "polar" else 0
    assert 0.99 * most <= outer.n <= 1.03 * most + for_the_crc


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bob": jc.Gaussian(-6)}, "impossible"),
        ({"bob": jc.Gaussian(-5.5)}, "even with an ideal outer code, past the limit"),
        ({"outer": "bch"}, "possible, but is past the limit"),
        ({"outer": "random"}, "use bch or polar"),
    ],
)
@pytest.mark.slow
def test_a_refusal_says_whether_the_link_is_possible(changes, message):
    with pytest.raises(jc.InputError, match=message):
        jc.design(
            **{
                "k": 128,
                "eve": jc.Gaussian(-6),
                "bob": jc.Gaussian(-1),
                "leak": 2**-40,
                "error": 1e-6,
            }
            | changes
        )


@pytest.mark.slow
def test_a_list_shortens_the_code_and_keeps_its_sampled_bound():
    found = jc.design(k=128, eve=jc.Gaussian(-6), bob=BOB, leak=2**-40, error=1e-3)
    assert (found.outer, found.error_evidence) == ("polar", "sampled")
    assert found.code.n <= 620
    played = jc.simulate(found.code, eve=found.eve, bob=BOB, trials=40_000, seed=7)
    assert 0 < played.bob_error_rate <= found.error_bound <= 1e-3


# From the aff3ct project's error_rate_references, for BPSK in Gaussian noise.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "k", "check_bits", "lists", "ebn0_db", "published"),
    [
        (128, 96, 0, (), 4.0, 0.0182),
        (2048, 1723, 0, (), 4.0, 0.0199),
        (2048, 1024, 32, (8,), 1.5, 0.0359),
    ],
)
def test_error_rates_are_the_published_ones(n, k, check_bits, lists, ebn0_db, published):
    bob = jc.Gaussian(ebn0_db + 10 * np.log10(k / n))
    code = rankings(n, bob, published, 0.5)[0].code(k + check_bits, 0, lists)
    code = replace(code, crc=0x104C11DB7 if check_bits else 1)
    count = count_errors(code, bob, Count(300, 10**5), RNG(0))
    assert 1 / 1.5 < count.errors / count.words / published < 1.5
