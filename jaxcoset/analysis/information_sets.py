"""Limits on the loss on a noisy channel, for a plain code whose G and H both have too many rows to sum over.

Send the zero word, and let p_i be Eve's posterior of bit i alone. The loss is k + E log2 T, where T sums
prod p_i(c_i) over the base code. Draw the bits of an information set from their p_i. That gives a codeword,
and the mean of the product over the other positions is T.

- Any unbiased estimate in the place of T gives a lower limit, by Jensen's inequality.
- The sent word is itself a draw from the posterior. As one of the draws, it makes an upper limit.

Each half of the set is drawn apart, and every pair of halves is a codeword, so one product weighs millions.
"""

import math
from decimal import Decimal

import numpy as np

from jaxcoset.algebra import gf2
from jaxcoset.algebra.binomial import Floats, log_of, log_sum
from jaxcoset.algebra.gf2 import Bits
from jaxcoset.analysis.confidence import normal_margin
from jaxcoset.analysis.estimate import Estimate, Sampling
from jaxcoset.analysis.likelihood import log_mean_of_sent_word
from jaxcoset.channels.binary import Channel
from jaxcoset.codes.coset import CosetCode
from jaxcoset.support.forks import one_blas_thread

# Of Eve's noise. The mean of fewer than the second is far from normal.
_SAMPLES, _FEWEST_SAMPLES = 1024, 64
_DRAWS = 2048  # of each half. The time grows as their square, and `experiments/noisy_loss.py` has the widths.
_LONGEST = 160  # in a longer code the draws miss most of T
_NARROW_BITS = 0.25  # the sampling error alone is about this wide
_LARGEST_LLR = 60
_LN2 = math.log(2)


def may_narrow(code: CosetCode, known: Estimate) -> bool:
    """Whether these limits can improve on those that are known."""
    return code.n <= _LONGEST and known.upper - known.lower > _NARROW_BITS


def loss_limits(code: CosetCode, channel: Channel, sampling: Sampling) -> Estimate:
    """With 95% confidence. log2(1 + U) of `likelihood.py` takes out most of the variance, and its mean is known."""
    rng = np.random.default_rng(sampling.seed)
    samples = max(sampling.samples or _SAMPLES, _FEWEST_SAMPLES)
    gaps = np.zeros((samples, 2))
    with one_blas_thread:
        for sample in range(samples):
            llrs = channel.transmit(np.zeros((1, code.n), np.uint8), rng)[0].astype(float)
            llrs = llrs.clip(-_LARGEST_LLR, _LARGEST_LLR)
            log_u = code.k * _LN2 - np.logaddexp(0, -llrs).sum()
            gaps[sample] = (
                log_u + _log_ratios(code.generator_matrix, llrs, rng) - np.logaddexp(0, log_u)
            )
            sampling.update(sample / samples)
    known = np.exp(log_mean_of_sent_word(channel, code.n, code.kappa))
    lower, upper = (
        mean + (one.mean() + sign * normal_margin(one)) / _LN2
        for mean, one, sign in zip(known, gaps.T, (-1, 1), strict=True)
    )
    return Estimate.between(Decimal(lower), Decimal(max(upper, 0)), proven=False)


def _log_ratios(generator: Bits, llrs: Floats, rng: np.random.Generator) -> Floats:
    """ln of the two estimates of T, over the term of the zero word."""
    order = np.argsort(-np.abs(llrs), kind="stable")
    (rows, pivots, _), llrs = gf2.echelon(generator[:, order]), llrs[order]
    checks, rest = np.delete(rows, pivots, axis=1).astype(np.float32), np.delete(llrs, pivots)
    signs, counts = [], []
    for half in (slice(0, None, 2), slice(1, None, 2)):
        ones = 1 / (1 + np.exp(llrs[pivots[half]]))
        drawn = rng.random((_DRAWS, len(ones))) < ones
        drawn[0] = False  # the sent word's half
        packed = np.packbits(drawn, axis=1)
        _, firsts, times = np.unique(packed.view(f"V{packed.shape[1]}"), True, return_counts=True)
        parities = (drawn[firsts].astype(np.float32) @ checks[half]).astype(np.int32) & 1
        signs.append(1 - 2 * parities.astype(np.float32))
        counts.append(times.astype(np.float32))
    # ln of a codeword's weight over the zero word's is minus the sum of the LLRs at its ones. Zero comes first.
    logs = (signs[0] * np.float32(rest / 2)) @ signs[1].T
    logs[0, 0] = -np.inf
    largest = max(float(logs.max()), -_LARGEST_LLR * len(llrs))
    weights = np.exp(np.maximum(logs - largest, -_LARGEST_LLR, out=logs), out=logs)
    on_the_set = np.logaddexp(0, -llrs[pivots]).sum()
    scale = largest - rest.sum() / 2 + on_the_set
    planted = scale + log_of(float(counts[0] @ weights @ counts[1]))
    of_zero = math.log(counts[0][0] * counts[1][0]) + on_the_set
    counts[0][0] -= 1
    counts[1][0] -= 1
    # The lower limit takes the zero word's own term exactly.
    others = scale + log_of(float(counts[0] @ weights @ counts[1])) - 2 * math.log(_DRAWS - 1)
    return np.array([np.logaddexp(0, others), log_sum([planted, of_zero]) - 2 * math.log(_DRAWS)])
