"""The leak on any channel: exact or sampled where one side is small, and else within a bracket."""

import math
from collections.abc import Callable
from decimal import Decimal
from functools import partial

import numpy as np

from jaxcoset import precise
from jaxcoset.algebra.binomial import Floats
from jaxcoset.analysis.estimate import DIGITS, LEAST_FLOAT_SUM, UNDERFLOWED, Estimate, Leak
from jaxcoset.analysis.evaluators import NestedEvaluator, PlainEvaluator, Sampling
from jaxcoset.analysis.noisy import posteriors
from jaxcoset.analysis.noisy.flips import leak_on_flips
from jaxcoset.analysis.sampled.limits import GROUPS, LEAST_DEVIATIONS, limits_of, sampled_part
from jaxcoset.channels import BinarySymmetric, Channel, MatchingErasures, matching_erasures
from jaxcoset.codes.nested import outer_generator
from jaxcoset.evidence import Evidence
from jaxcoset.inputs import limits

# A draw costs an entry for each position and each codeword. These take a few seconds.
_MOST_ENTRIES, _BATCH_ENTRIES = 2**26, 2**19
_FEWEST_DRAWS, _USUAL_DRAWS, _MOST_DRAWS = 64, 2**12, 2**20
_LARGE_LOSS = Decimal("0.3")  # bits, where the two forms vary about equally
_WANTED_ERROR = Decimal("0.005")
# A sampled excess has a rounding error near 10^-15, which swamps a chi2 below this.
_LEAST_SAMPLED_CHI2 = Decimal("1e-20")


def leak_on(evaluator: PlainEvaluator | NestedEvaluator, channel: Channel) -> Leak:
    """Every metric of the evaluator's code on a channel other than erasures."""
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
    k, matched, degraded = (
        evaluator.code.k,
        evaluator.at(matching.chi2_eps),
        evaluator.at(matching.guess_eps),
    )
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
        terms = posteriors.ByMessages(code.parity_check_matrix, channel).terms
        loss, variation = _sampled(terms, code.n + 2 ** (code.k + 1), evaluator.sampling)
    elif code.kappa <= limits.POSTERIOR_DIMENSION and chi2 > _LEAST_SAMPLED_CHI2:
        terms = partial(posteriors.by_base_code, code.generator_matrix, channel)

        def with_the_steadier_loss(found: list[Estimate]) -> list[Estimate]:
            plain = found[3].mapped(lambda bits: bits - posteriors.LOSS_OFFSET)
            # Where the leak is large, the first form's error rests on rare draws.
            is_plain_better = plain.value > _LARGE_LOSS or plain.error < found[0].error
            return [plain if is_plain_better else found[0], *found[1:3]]

        entries = code.n + 2**code.kappa
        loss, variation, seen = _sampled(terms, entries, evaluator.sampling, with_the_steadier_loss)
        if seen.upper + seen.error < chi2 < 1:
            # What the sample missed of chi2 adds at most as much to the loss.
            loss = loss._replace(upper=loss.upper + (chi2 - seen.value) / Decimal(2).ln())
            variation = variation._replace(upper=variation.upper + (chi2 - seen.value).sqrt() / 2)
            warnings += ("the sample missed rare outputs that count in chi2: rely on the limits",)
    else:
        return bracket
    return bracket._replace(
        loss=_best(loss, bracket.loss),
        total_variation=_best(variation, bracket.total_variation),
        warnings=warnings,
    )


def _nested_leak(evaluator: NestedEvaluator, channel: Channel, bracket: Leak) -> Leak:
    code, generator = evaluator.code, outer_generator(evaluator.code)
    if len(generator) > limits.POSTERIOR_DIMENSION or bracket.chi2.upper < _LEAST_SAMPLED_CHI2:
        return bracket
    terms = partial(posteriors.by_outer_code, generator, code.k, channel)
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
