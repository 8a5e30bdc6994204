"""Every figure on flips, exactly, from the distribution of the base code's syndrome."""

import math
from decimal import Decimal

import numpy as np

from jaxcoset.algebra import columns, precise
from jaxcoset.algebra.entropy import deficit_per_square
from jaxcoset.algebra.gf2 import Bits
from jaxcoset.analysis.estimate import DIGITS, Estimate
from jaxcoset.analysis.leak import Leak
from jaxcoset.codes.coset import CosetCode
from jaxcoset.codes.nested import Code, outer_of

_TINY = 1e-290


def leak_on_flips(code: Code, p: float) -> Leak:
    """The figures of a code whose n - kappa is within `limits.SYNDROME_BITS`, for p in (0, 1/2)."""
    weights = columns.codeword_weights(columns.counts_of(_checks(code))).reshape(-1, 2**code.k)
    log_bias, lightest = math.log1p(-2 * p), int(weights[:, 1:].min())
    # Eve knows the outer code's syndrome. These are its chances, times their number.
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
    return Leak(loss, variation, chi2, advantage)


def _checks(code: Code) -> Bits:
    """The k checks that give the message, and then the outer code's."""
    if isinstance(code, CosetCode):
        return code.parity_check_matrix
    outer = outer_of(code)
    checks = np.zeros((code.n - code.kappa, code.n), np.uint8)
    checks[:, outer.pivots] = np.hstack([outer.message_map, outer.redundancy]).T
    checks[code.k + np.arange(len(outer.others)), outer.others] = 1
    return checks
