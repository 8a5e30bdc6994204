"""Samples of Eve's posterior on any symmetric channel, for codes with a small side.

By symmetry the zero word is sent. Her posterior of a message is (1 + excess) / 2^k. Each function
returns the logarithms of its terms, [metrics, draws], and a metric is the mean of its terms.
"""

import math

import numpy as np
from numpy.typing import NDArray

from jaxcoset.algebra import columns, gf2
from jaxcoset.algebra.binomial import Floats, deficit_per_square, log_of, log_sum
from jaxcoset.algebra.gf2 import Bits, Integers
from jaxcoset.channels import Channel, llr_law

_LOG_LN2 = math.log(math.log(2))
_TILTS = (1, 2)
# In bits. The sent message's posterior is this far below uniform with a probability under 2^-32.
LOSS_OFFSET = 32
_LARGEST_LOG = 700  # whose exponential a float can hold
_SERIES_REACH = 1e-5


def _by_point(points: Integers, values: Floats, dimension: int) -> Floats:
    """Add up values [draws, n] over equal columns, [draws, 2**dimension]."""
    cells = points + (np.arange(len(values))[:, None] << dimension)
    sums = np.bincount(cells.ravel(), values.ravel(), len(values) << dimension)
    return np.asarray(sums, np.float64).reshape(len(values), -1)


def _codeword_sums(matrix: Bits, values: Floats) -> Floats:
    """Values [draws, n] summed over the ones of every combination of rows, [draws, 2**rows]."""
    signed = columns.spectrum(_by_point(gf2.points_of(matrix), values, len(matrix)))
    return (signed[:, :1] - signed) / 2


class ByMessages:
    """The loss and the total variation, from a Walsh transform over the 2^k messages.

    A tiny leak comes from rare draws in which all of one codeword is reliable. So two thirds of the
    draws favour a random codeword, by T or by T^2 at each of its ones, and are weighted to match.
    The terms are then bounded by the advantage and by chi2.
    """

    def __init__(self, parity_checks: Bits, channel: Channel) -> None:
        self._checks, self._points = parity_checks, gf2.points_of(parity_checks)
        sizes, probabilities, *_ = llr_law(channel)
        self._log_t = np.log(np.tanh(sizes / 2))
        tilted = [probabilities * np.exp(power * self._log_t) for power in (0, *_TILTS)]
        # Cumulative probabilities for each power, laid end to end.
        self._steps = np.concatenate(
            [power + one.cumsum() / one.sum() for power, one in enumerate(tilted)]
        )
        weights = columns.codeword_weights(columns.counts_of(parity_checks))[1:]
        logs = [weights * math.log(tilted[power].sum()) for power in _TILTS]
        self._log_sums = [log_sum(one) for one in logs]
        self._favoured = [np.exp(one - log_sum(one)).cumsum() for one in logs]

    def terms(self, draws: int, rng: np.random.Generator) -> Floats:
        log_t = self._draw(draws, rng)
        log_biases = _codeword_sums(self._checks, log_t)
        log_biases[:, 0] = -np.inf
        top = log_biases.max(axis=1)
        biases = np.exp(log_biases - top[:, None])
        favour = [
            power * top + np.log((biases**power).sum(axis=1)) - log_total
            for power, log_total in zip(_TILTS, self._log_sums, strict=True)
        ]
        log_weight = math.log(3) - np.logaddexp(0, np.logaddexp(*favour))
        excess = columns.spectrum(biases)
        deficit = (excess**2 * deficit_per_square(np.exp(top)[:, None] * excess)).mean(axis=1)
        loss = 2 * top + np.log(deficit) - _LOG_LN2
        return np.array([loss, top + np.log(np.abs(excess).mean(axis=1) / 2)]) + log_weight

    def _draw(self, draws: int, rng: np.random.Generator) -> Floats:
        powers, chosen = rng.integers(3, size=draws), np.zeros(draws, np.int64)
        for power, cumulative in zip(_TILTS, self._favoured, strict=True):
            shares = rng.random(np.count_nonzero(powers == power)) * cumulative[-1]
            chosen[powers == power] = 1 + np.searchsorted(cumulative, shares)
        tilts = powers[:, None] * (np.bitwise_count(chosen[:, None] & self._points) & 1)
        places = np.searchsorted(self._steps, tilts + rng.random(tilts.shape))
        return self._log_t[places % len(self._log_t)]


def by_base_code(generator: Bits, channel: Channel, draws: int, rng: np.random.Generator) -> Floats:
    """From the 2^kappa codewords of the base code: the loss, the variation and chi2.

    Last comes the loss plus LOSS_OFFSET, in a form that varies less where the leak is large.
    """
    llrs = _finite_noise(channel, (draws, generator.shape[1]), rng)
    scores = -_codeword_sums(generator, llrs)
    top = scores.max(axis=1)
    of_zero = (math.log(2) - np.logaddexp(0, -llrs)).sum(axis=1)
    log_ratio = of_zero + top + np.log(np.exp(scores - top[:, None]).mean(axis=1))
    # Written in 1 / (1 + excess) - 1, which is bounded where the leak is large.
    shortfall = np.expm1(-np.maximum(log_ratio, -_LARGEST_LOG))
    # The shortfall has mean zero. Adding it makes every term of the loss positive.
    steady = np.where(np.abs(log_ratio) > _SERIES_REACH, log_ratio + shortfall, log_ratio**2 / 2)
    chi2 = log_ratio + 2 * log_of(np.abs(shortfall))
    plain = log_of(np.maximum(log_ratio / math.log(2) + LOSS_OFFSET, 0))
    return np.array([log_of(steady) - _LOG_LN2, log_of(np.maximum(-shortfall, 0)), chi2, plain])


def message_posteriors(outer_generator: Bits, k: int, llrs: Floats) -> Floats:
    """Eve's posterior of each message of a nested code, [draws, 2**k]."""
    scores = -_codeword_sums(outer_generator, np.clip(llrs, -_LARGEST_LOG, _LARGEST_LOG))
    probabilities = (
        np.exp(scores - scores.max(axis=1, keepdims=True)).reshape(len(llrs), 2**k, -1).sum(axis=2)
    )
    return probabilities / probabilities.sum(axis=1, keepdims=True)


def by_outer_code(
    outer_generator: Bits, k: int, channel: Channel, draws: int, rng: np.random.Generator
) -> Floats:
    """From all codewords of a nested code: the loss, the variation, chi2 and the advantage."""
    llrs = _finite_noise(channel, (draws, outer_generator.shape[1]), rng)
    excess = 2**k * message_posteriors(outer_generator, k, llrs) - 1
    loss = (excess**2 * deficit_per_square(excess)).mean(axis=1) / math.log(2)
    metrics = [loss, np.abs(excess).mean(axis=1) / 2, (excess**2).mean(axis=1), excess.max(axis=1)]
    return log_of(np.maximum(metrics, 0))


def _finite_noise(channel: Channel, shape: tuple[int, int], rng: np.random.Generator) -> NDArray:
    return np.clip(channel.transmit(np.zeros(shape, np.uint8), rng), -_LARGEST_LOG, _LARGEST_LOG)
