"""Every metric on flips, exactly, from the distribution of the base code's syndrome."""

import math
from decimal import Decimal

import numpy as np

from jaxcoset import precise
from jaxcoset.algebra import columns
from jaxcoset.algebra.binomial import deficit_per_square
from jaxcoset.algebra.gf2 import Bits
from jaxcoset.analysis.estimate import DIGITS, LEAST_FLOAT_SUM, UNDERFLOWED, Estimate, Leak
from jaxcoset.codes.nested import Code, base_checks

_TINY = 1e-290
# Positions times syndromes that are convolved one by one, in a few seconds.
_MOST_CONVOLVED = 2**30
# Eve is nearly sure of the message if her equivocation is under this share of it.
_NEARLY_SURE = 0.01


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
