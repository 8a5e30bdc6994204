"""The converse and the bounds on random draws, against brute force over every code."""

import math
from itertools import combinations, product

import komm
import numpy as np
import pytest
import scipy.stats

import jaxcoset as jc
from jaxcoset.algebra import gf2
from jaxcoset.analysis import bounds, likelihood
from jaxcoset.analysis.guarantee import guarantee
from tests import brute_force


def planes(length):
    """A basis of every code of dimension two."""
    spans = {frozenset((a, b, a ^ b)): (a, b) for a, b in combinations(range(1, 2**length), 2)}
    return [gf2.matrix_of(np.array(pair), length).T for pair in spans.values()]


def loss_on_flips(words, p):
    """I(M; Z) from its definition, for words [messages, random choices, n]."""
    n = words.shape[-1]
    flips = np.bitwise_count((words @ (1 << np.arange(n)))[..., None] ^ np.arange(2**n)).astype(int)
    given_message = (p**flips * (1 - p) ** (n - flips)).mean(axis=1)
    return scipy.stats.entropy(given_message.mean(axis=0), base=2) - scipy.stats.entropy(
        given_message[0], base=2
    )


def words_of(code):
    inputs = np.array(list(product((0, 1), repeat=code.n)))
    return code.encode(inputs[:, : code.k], inputs[:, code.k :]).reshape(2**code.k, -1, code.n)


@pytest.mark.parametrize("p", [0.02, 0.15, 0.3])
@pytest.mark.parametrize("build", [jc.CosetCode, jc.CosetCode.from_parity_check])
def test_every_code_is_above_the_converse_and_their_mean_is_below_its_bounds(build, p):
    codes, eve = list(map(build, planes(6))), jc.BinarySymmetric(p)
    losses, kappa = [loss_on_flips(words_of(code), p) for code in codes], codes[0].kappa
    assert math.exp(bounds.log_least_loss(6, 6 - kappa, eve)) <= min(losses)
    assert math.exp(likelihood.log_least_loss(eve, 6, kappa)) > (min(losses) / 2 if p < 0.1 else -1)
    for bound in (likelihood.log_mean_loss_of_plain_codes, likelihood.log_mean_loss_in_any_code):
        assert np.mean(losses) <= math.exp(bound(eve, 6, kappa))


@pytest.mark.parametrize("eps", [0.2, 0.5, 0.8])
@pytest.mark.parametrize("build", [jc.CosetCode, jc.CosetCode.from_parity_check])
def test_the_risk_holds_over_every_code(build, eps):
    codes = list(map(build, planes(6)))
    losses = np.array(
        [brute_force.figures(code.generator_matrix, eps)["equivocation_loss"] for code in codes]
    )
    known = guarantee([jc.Erasure(eps)], 6, codes[0].k, codes[0].kappa, is_uniform=True)
    assert losses.mean() <= math.exp(known.log_centre) < 1.3 * losses.mean()
    for leak in np.unique(losses) - 1e-9:
        assert np.mean(losses > leak) <= math.exp(known.log_risk(math.log(leak)))
    assert known.log_risk(known.log_bound(0.01)) == pytest.approx(math.log(0.01))


def test_the_concentration_bound_equals_its_definition():
    n, k, eta = 16, 4, 0.3
    p, seen = (2**k - 1) / (2**n - 1), np.arange(n + 1)
    means, chances = (2.0**seen - 1) * p, scipy.stats.binom.pmf(seen, n, eta)
    pieces = np.floor(np.log2(1 + means) + 1e-12)
    centre = chances @ np.interp(means, 2.0 ** np.arange(n) - 1, np.arange(n))
    gains = [
        chances @ (0.5**pieces * [math.comb(t, w) for t in seen]) / math.comb(n, w)
        for w in range(1, n + 1)
    ]
    variance = p * sum(math.comb(n, w) * gain**2 for w, gain in enumerate(gains, 1))
    known = guarantee([jc.Erasure(1 - eta)], n, k, n - k, is_uniform=True)
    assert math.exp(known.log_centre) == pytest.approx(centre)
    # The bound takes 2^-kappa for p, which is a little more.
    assert math.exp(known.log_variance) == pytest.approx(variance * 0.5 ** (n - k) / p)


@pytest.mark.parametrize(
    ("eve", "n", "kappa"),
    [(jc.Gaussian(-3), 30, 18), (jc.Gaussian(6), 5, 3), (jc.Rayleigh(0), 40, 26)],
    ids=str,
)
def test_means_on_soft_channels_equal_sampled_ones(eve, n, kappa):
    llrs = eve.transmit(np.zeros((200_000, n), int), seed=0)
    logs = (math.log(2) - np.logaddexp(0, -llrs)).sum(axis=1) - kappa * math.log(2)
    above = np.maximum(logs, 0)
    for bound, terms in (
        (likelihood.log_least_loss, above + np.expm1(-above)),
        (likelihood.log_mean_loss_of_plain_codes, np.logaddexp(0, logs)),
    ):
        assert math.exp(bound(eve, n, kappa)) == pytest.approx(terms.mean() / math.log(2), rel=0.02)


@pytest.mark.parametrize("p", [0.2, 0.35])
def test_the_leak_through_komms_convolutional_code_is_within_the_bound_on_average(p):
    fec = komm.TerminatedConvolutionalCode(
        komm.ConvolutionalCode([[0o7, 0o5]]), num_blocks=5, mode="tail-biting"
    )
    layers = [jc.CosetCode.from_parity_check(checks) for checks in planes(5)]
    through = np.mean([loss_on_flips(fec.encode(words_of(layer)), p) for layer in layers])
    bare = np.mean([loss_on_flips(words_of(layer), p) for layer in layers])
    bound = math.exp(guarantee([jc.BinarySymmetric(p)], 10, 2, 3, is_uniform=False).log_mean)
    assert bare < through <= bound < 6 * through
