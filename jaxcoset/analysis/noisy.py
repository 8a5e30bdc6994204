"""The leak on channels other than erasures: exact or sampled where one side is small, and else bracketed.

By symmetry the zero word is sent. Eve's posterior of a message is then (1 + excess) / 2^k, and

    loss = E[mean((1 + excess) ln(1 + excess) - excess)] / ln 2,    variation = E[mean |excess|] / 2.

Each sampler returns the logarithms of its terms, [metrics, draws], and a metric is the mean of its terms.
"""

import math
from collections.abc import Callable
from decimal import Decimal
from functools import partial

import numpy as np
from numpy.typing import NDArray

from jaxcoset.algebra import columns, gf2
from jaxcoset.algebra.binomial import Floats, deficit_per_square, log_of, log_sum
from jaxcoset.algebra.gf2 import Bits, Integers
from jaxcoset.analysis import information_sets
from jaxcoset.analysis.bursts import uneven_leak
from jaxcoset.analysis.confidence import GROUPS, LEAST_DEVIATIONS, limits_of, sampled_part
from jaxcoset.analysis.estimate import (
    DIGITS,
    LEAST_FLOAT_SUM,
    UNDERFLOWED,
    Estimate,
    Leak,
    Sampling,
)
from jaxcoset.analysis.evaluators import NestedEvaluator, PlainEvaluator
from jaxcoset.channels.binary import (
    BinarySymmetric,
    Channel,
    MatchingErasures,
    llr_law,
    matching_erasures,
)
from jaxcoset.channels.uneven import is_uneven
from jaxcoset.codes.nested import Code, base_checks, outer_generator
from jaxcoset.support import limits, precise
from jaxcoset.support.errors import InputError
from jaxcoset.support.evidence import Evidence

# A draw costs an entry for each position and each codeword. These take a few seconds.
_MOST_ENTRIES, _BATCH_ENTRIES = 2**26, 2**19
_FEWEST_DRAWS, _USUAL_DRAWS, _MOST_DRAWS = 64, 2**12, 2**20
_LARGE_LOSS = Decimal("0.3")  # bits, where the two forms vary about equally
_WANTED_ERROR = Decimal("0.005")
# A sampled excess has a rounding error near 10^-15, which swamps a chi2 below this.
_LEAST_SAMPLED_CHI2 = Decimal("1e-20")

_TINY = 1e-290
# Positions times syndromes that are convolved one by one, in a few seconds.
_MOST_CONVOLVED = 2**30
# Eve is nearly sure of the message if her equivocation is under this share of it.
_NEARLY_SURE = 0.01

_LOG_LN2 = math.log(math.log(2))
_TILTS = (1, 2)
# In bits. The sent message's posterior is this far below uniform with a probability under 2^-32.
LOSS_OFFSET = 32
_LARGEST_LOG = 700  # whose exponential a float can hold
_SERIES_REACH = 1e-5


def leak_on(evaluator: PlainEvaluator | NestedEvaluator, channel: Channel) -> Leak:
    """Every metric of the evaluator's code on a channel other than independent erasures."""
    if is_uneven(channel):
        if not isinstance(evaluator, PlainEvaluator):
            raise InputError(
                "UnevenErasure is only for Eve on a plain code, and this one is nested"
            )
        return uneven_leak(evaluator.code, channel, evaluator.sampling)
    matching, code = matching_erasures(channel), evaluator.code
    if matching.guess_eps in (0, 1):
        return evaluator.at(matching.guess_eps)._replace(no_leak=None, distribution=None)
    if isinstance(channel, BinarySymmetric) and code.n - code.kappa <= limits.SYNDROME_BITS:
        return leak_on_flips(code, channel.p)
    bracket = bracket_on(evaluator, channel)
    with precise.digits(DIGITS):
        if isinstance(evaluator, PlainEvaluator):
            return _plain_leak(evaluator, channel, bracket)
        return _nested_leak(evaluator, channel, bracket)


def bracket_on(evaluator: PlainEvaluator | NestedEvaluator, channel: Channel) -> Leak:
    """The limits that follow from the code's metrics on erasures."""
    with precise.digits(DIGITS):
        return _bracket(evaluator, matching_erasures(channel))


def _bracket(evaluator: PlainEvaluator | NestedEvaluator, matching: MatchingErasures) -> Leak:
    """Erasures are the least noisy channel of their chi2, and the most capable of their capacity."""
    k = evaluator.code.k
    matched, degraded = evaluator.at(matching.chi2_eps), evaluator.at(matching.guess_eps)
    plain = evaluator if isinstance(evaluator, PlainEvaluator) else evaluator.base
    most_capable = plain.at(matching.capacity_eps)
    least = most_capable.loss
    lower, used = least.lower, [least, matched.loss, matched.chi2, degraded.total_variation]
    if isinstance(evaluator, NestedEvaluator) and evaluator.outer is not None:
        used.append(evaluator.outer.at(matching.chi2_eps).loss)
        lower = least.less(used[-1]).lower
    between = partial(Estimate.between, proven=all(one.is_proven for one in used))
    ln2 = Decimal(2).ln()
    # Pinsker's inequality, and its reverse.
    least_variation = lower * (1 - Decimal(2) ** -k) / k
    most_variation = min(degraded.total_variation.upper, (matched.loss.upper * ln2 / 2).sqrt())
    chi2, advantage = matched.chi2, degraded.chi2
    if isinstance(evaluator, NestedEvaluator):
        least_chi2 = max(lower * ln2, Decimal(2) ** lower - 1)
        chi2, advantage = between(least_chi2, chi2.upper), between(least_chi2, advantage.upper)
    most = min(matched.loss.upper, precise.log2_of_one_plus(chi2.upper))
    warnings = tuple(dict.fromkeys(matched.warnings + degraded.warnings))
    loss, variation = between(lower, most), between(least_variation, most_variation)
    leak = Leak(loss, variation, chi2, advantage, warnings=warnings)
    if matching.guess_eps < LEAST_FLOAT_SUM:
        return leak._replace(equivocation=UNDERFLOWED, wrong_guess=UNDERFLOWED)
    if isinstance(evaluator, NestedEvaluator):
        return leak
    if matched.equivocation and most_capable.equivocation:
        hidden = between(matched.equivocation.lower, most_capable.equivocation.upper)
        leak = leak._replace(equivocation=hidden)
    return leak._replace(wrong_guess=degraded.wrong_guess)


def _plain_leak(evaluator: PlainEvaluator, channel: Channel, bracket: Leak) -> Leak:
    code, chi2 = evaluator.code, bracket.chi2.value
    warnings = bracket.warnings
    if code.k <= limits.POSTERIOR_DIMENSION and (code.k <= code.kappa + 2 or chi2 < 1):
        terms = ByMessages(code.parity_check_matrix, channel).terms
        loss, variation = _sampled(terms, code.n + 2 ** (code.k + 1), evaluator.sampling)
    elif code.kappa <= limits.POSTERIOR_DIMENSION and chi2 > _LEAST_SAMPLED_CHI2:
        terms = partial(by_base_code, code.generator_matrix, channel)

        def with_the_steadier_loss(found: list[Estimate]) -> list[Estimate]:
            by_deficit, variation, chi2, offset_loss = found
            direct = offset_loss.mapped(lambda bits: bits - LOSS_OFFSET)
            # Where the leak is large, the error of the deficit rests on rare draws.
            direct_is_tighter = direct.value > _LARGE_LOSS or direct.error < by_deficit.error
            return [direct if direct_is_tighter else by_deficit, variation, chi2]

        entries = code.n + 2**code.kappa
        loss, variation, seen = _sampled(terms, entries, evaluator.sampling, with_the_steadier_loss)
        if seen.upper + seen.error < chi2 < 1:
            # What the sample missed of chi2 adds at most as much to the loss.
            loss = loss._replace(upper=loss.upper + (chi2 - seen.value) / Decimal(2).ln())
            variation = variation._replace(upper=variation.upper + (chi2 - seen.value).sqrt() / 2)
            warnings += ("the sample missed rare outputs that count in chi2: rely on the limits",)
    elif evaluator.sampling.is_thorough and information_sets.may_narrow(code, bracket.loss):
        limited = information_sets.loss_limits(code, channel, evaluator.sampling)
        return bracket._replace(loss=limited.within(bracket.loss))
    else:
        return bracket
    loss, variation = _best(loss, bracket.loss), _best(variation, bracket.total_variation)
    return bracket._replace(loss=loss, total_variation=variation, warnings=warnings)


def _nested_leak(evaluator: NestedEvaluator, channel: Channel, bracket: Leak) -> Leak:
    code, generator = evaluator.code, outer_generator(evaluator.code)
    if len(generator) > limits.POSTERIOR_DIMENSION or bracket.chi2.upper < _LEAST_SAMPLED_CHI2:
        return bracket
    terms = partial(by_outer_code, generator, code.k, channel)
    found = _sampled(terms, code.n + 2 ** len(generator), evaluator.sampling)
    loss, variation, chi2, advantage = map(_best, found, bracket[:4])
    return bracket._replace(loss=loss, total_variation=variation, chi2=chi2, advantage=advantage)


def _best(sampled: Estimate, bracket: Estimate) -> Estimate:
    """A sample that rests on a few draws, or falls short of the bracket, has missed what counts."""
    if sampled.value <= LEAST_DEVIATIONS * sampled.error or sampled.upper < bracket.lower:
        return bracket
    return sampled.within(bracket)


def _sampled(
    terms: Callable[[int, np.random.Generator], Floats],
    entries: int,
    sampling: Sampling,
    combine: Callable[[list[Estimate]], list[Estimate]] = list,
) -> list[Estimate]:
    """Draw until the first metric is precise or the work is spent, or as often as was asked."""
    rng, batch = np.random.default_rng(sampling.seed), max(1, _BATCH_ENTRIES // entries)
    most = sampling.samples or min(max(_MOST_ENTRIES // entries, _FEWEST_DRAWS), _MOST_DRAWS)
    goal, drawn, parts = min(sampling.samples or _USUAL_DRAWS, most), 0, []
    while True:
        while drawn < goal:
            parts.append(terms(min(batch, goal - drawn), rng))
            drawn += parts[-1].shape[1]
            sampling.update(drawn / most)
        estimates = combine([_mean(logs) for logs in np.hstack(parts)])
        if drawn == most or estimates[0].error <= _WANTED_ERROR * estimates[0].value:
            return estimates
        goal = min(4 * goal, most)


def _mean(logs: Floats) -> Estimate:
    part = sampled_part(np.arange(len(logs)) % GROUPS, logs, len(logs))
    lower, upper = limits_of([part], precise.exp(logs.max() - math.log(len(logs))))
    return Estimate(part.mean, lower, upper, part.variance.sqrt(), Evidence.SAMPLED)


def leak_on_flips(code: Code, p: float) -> Leak:
    """The metrics of a code whose n - kappa is within `limits.SYNDROME_BITS`, for p in (0, 1/2)."""
    checks = base_checks(code)
    weights = columns.codeword_weights(columns.counts_of(checks)).reshape(-1, 2**code.k)
    log_bias, lightest = math.log1p(-2 * p), int(weights[:, 1:].min())
    # Eve knows the outer code's syndrome. These are its probabilities, times their number.
    known = np.maximum(columns.spectrum(np.exp(log_bias * weights[:, 0])), _TINY)[:, None]
    # Relative to the largest bias, so that a tiny leak does not underflow.
    biases = np.exp(log_bias * np.maximum(weights - lightest, 0))
    biases[:, 0] = 0
    joint = columns.spectrum(biases.ravel()).reshape(biases.shape)
    scale = max(math.exp(log_bias * lightest), _TINY)
    # The posterior of a message is (1 + scale * excess) / 2^k.
    excess = np.clip(joint / known, -1 / scale, (2**code.k - 1) / scale)
    squares = joint * excess
    means = (
        (squares * deficit_per_square(scale * excess)).mean() / math.log(2),
        np.abs(joint).mean() / 2,
        squares.mean(),
        joint.max(axis=1).mean(),
    )
    with precise.digits(DIGITS):
        unit = (1 - 2 * Decimal(p)) ** lightest
        units = (unit**2, unit, unit**2, unit)
        loss, variation, chi2, advantage = (
            Estimate.exact(Decimal(mean) * unit) for mean, unit in zip(means, units, strict=True)
        )
    leak = Leak(loss, variation, chi2, advantage)
    if float(loss.value) < (1 - _NEARLY_SURE) * code.k or code.n * weights.size > _MOST_CONVOLVED:
        return leak
    equivocation, wrong_guess = _remaining_doubt(checks, code.k, p)
    return leak._replace(equivocation=equivocation, wrong_guess=wrong_guess)


def _remaining_doubt(checks: Bits, k: int, p: float) -> tuple[Estimate, Estimate]:
    """The equivocation and Eve's probability of a wrong guess, as sums of positive terms.

    A Walsh transform is right only to 10^-16 of the largest probability, so the flips are
    convolved one position at a time.
    """
    joint = np.zeros((2,) * len(checks))
    joint.flat[0] = 1
    for column in checks[::-1].T:
        joint = (1 - p) * joint + p * np.flip(joint, tuple(np.flatnonzero(column)))
    by_syndrome = np.sort(joint.reshape(-1, 2**k), axis=1)
    likeliest, others = np.maximum(by_syndrome[:, -1], _TINY), by_syndrome[:, :-1]
    wrong = others.sum(axis=1)
    surprise = np.log(likeliest + wrong)[:, None] - np.log(np.maximum(others, _TINY))
    nats = (others * surprise).sum() + likeliest @ np.log1p(wrong / likeliest)
    if wrong.sum() < LEAST_FLOAT_SUM:
        return UNDERFLOWED, UNDERFLOWED
    return Estimate.exact(nats / math.log(2)), Estimate.exact(wrong.sum())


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
