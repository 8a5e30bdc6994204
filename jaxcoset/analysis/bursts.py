"""The leak of a plain code on uneven erasures: chi2 by a sum over its codewords, and the rest by sampled ranks."""

from collections.abc import Callable
from decimal import Decimal
from functools import lru_cache

import numpy as np

from jaxcoset.algebra import chains, gf2
from jaxcoset.algebra.binomial import Floats, log_of, log_sum
from jaxcoset.algebra.gf2 import Integers
from jaxcoset.analysis.estimate import DIGITS, Estimate, Leak, Sampling, most_advantage, most_loss
from jaxcoset.channels.uneven import UnevenErasure, chain_of, seen_patterns
from jaxcoset.codes.coset import CosetCode, size_of, small_side
from jaxcoset.support import limits, precise
from jaxcoset.support.evidence import Evidence
from jaxcoset.support.forks import refuse_if_forked

_ROUNDING_PER_POSITION = 3e-16  # relative, of a product along the word
# chi2 is called exact if rounding cannot move it by more than this share.
_EXACT_SHARE = Decimal("1e-9")
# The default sample takes about this many operations on limbs, within these numbers of patterns.
_SAMPLED_OPERATIONS, _FEWEST_PATTERNS, _MOST_PATTERNS = 2**29, 2**8, 2**16
_BATCH_POSITIONS, _STEPS_AT_ONCE = 2**21, 64


@lru_cache(maxsize=16)
def erasure_law(channel: UnevenErasure, n: int, *, from_above: bool) -> tuple[Integers, Floats]:
    """Each number of erasures, and ln of its probability, rounded to one side."""
    chances = chains.chances_of_seen(*chain_of(channel, n))[::-1]
    slack = 4 * _ROUNDING_PER_POSITION * n
    if from_above:
        return np.arange(n + 1), np.log(chances + 2 * n**2 * chains.NEGLIGIBLE) + slack
    return np.arange(n + 1), log_of(chances) - slack


def mean_chi2(channel: UnevenErasure, n: int, k: int) -> Decimal:
    """Over all codes it is (2^k - 1) (E[2^seen] - 1) / (2^n - 1)."""
    moves, seen = chain_of(channel, n)
    (log_mean,) = chains.log_products(
        np.zeros((0, n), np.uint8), moves, chains.factors_of(seen, False)
    )
    with precise.digits(DIGITS):
        return most_advantage(k) * (precise.exp(log_mean) - 1) / most_advantage(n)


def chi2_on(code: CosetCode, channel: UnevenErasure) -> Estimate | None:
    """None if the codewords are too many."""
    if size_of(code).dimension > limits.TABLE_DIMENSION:
        return None
    # H is preferred, since its sum cancels nothing.
    of_checks, (moves, seen) = code.k <= limits.TABLE_DIMENSION, chain_of(channel, code.n)
    matrix = code.parity_check_matrix if of_checks else code.generator_matrix
    logs = chains.log_products(matrix, moves, chains.factors_of(seen, of_checks))
    with precise.digits(DIGITS):
        if of_checks:
            return Estimate.exact(precise.exp(log_sum(logs[1:])))
        whole = precise.exp(log_sum(logs)) / 2**code.kappa
        error = whole * Decimal(_ROUNDING_PER_POSITION * (code.n + 8 * code.kappa))
        if error <= _EXACT_SHARE * (whole - 1):
            return Estimate.exact(whole - 1)
        return Estimate.between(whole - 1 - error, whole - 1 + error)


def uneven_leak(code: CosetCode, channel: UnevenErasure, sampling: Sampling) -> Leak:
    """Every metric. Where chi2 is counted, it limits the sampled ones."""
    from jaxcoset.analysis.confidence import LEAST_DEVIATIONS, Part, limits_of

    chi2, patterns = chi2_on(code, channel), _leaked_bits(code, channel, sampling)
    total, bits = int(patterns.sum()), [Decimal(int(one)) for one in np.flatnonzero(patterns)]

    def sampled(score: Callable[[Decimal], Decimal]) -> Estimate:
        scores = [(score(one), Decimal(int(patterns[int(one)])) / total) for one in bits]
        mean = sum((value * share for value, share in scores), Decimal(0))
        variance = sum(((value - mean) ** 2 * share for value, share in scores), Decimal(0)) / total
        largest = score(Decimal(code.k))
        lower, upper = limits_of([Part(mean, variance, total, total)], largest / total)
        if mean <= LEAST_DEVIATIONS * variance.sqrt():
            return Estimate.between(lower, min(upper, largest), proven=False)
        return Estimate(mean, lower, min(upper, largest), variance.sqrt(), Evidence.SAMPLED)

    with precise.digits(DIGITS):
        loss, variation = sampled(lambda b: b), sampled(lambda b: 1 - 2**-b)
        leaking, notes = sampled(lambda b: Decimal(b > 0)), []
        if loss.evidence == Evidence.LIMITS:
            notes.append(
                f"the leak is too small to be sampled, since only {total - patterns[0]} of {total} "
                "patterns leaked: only limits are given"
            )
        if chi2 is None:
            # Rare patterns rule chi2, so a sample gives only limits.
            chi2 = Estimate.between(*sampled(lambda b: 2**b - 1)[1:3], proven=False)
        else:
            most = most_loss(chi2.upper)
            loss, leaking = (
                one.within(Estimate.between(Decimal(0), most)) for one in (loss, leaking)
            )
            variation = variation.within(Estimate.between(Decimal(0), most / 2))
    distribution = patterns / total if loss.evidence == Evidence.SAMPLED else None
    return Leak(loss, variation, chi2, chi2, leaking.complement(1), distribution, tuple(notes))


def _leaked_bits(code: CosetCode, channel: UnevenErasure, sampling: Sampling) -> Integers:
    """How many sampled patterns leak each number of bits: k less the rank of H where she is blind."""
    from jaxcoset.algebra import packed

    refuse_if_forked()
    samples, seed, update, _ = sampling
    size, chain, rng = size_of(code), chain_of(channel, code.n), gf2.own_generator(seed, "patterns")
    # A last column of zeros stands for the positions that do not count.
    columns = packed.pack(np.pad(small_side(code), ((0, 0), (0, 1))).T)
    identity = packed.pack(np.eye(size.dimension, dtype=np.uint8)).T
    affordable = _SAMPLED_OPERATIONS // (size.n * max(identity.size, 32))
    samples = samples or min(max(affordable, _FEWEST_PATTERNS), _MOST_PATTERNS)
    batch = min(samples, max(_BATCH_POSITIONS // max(size.n, identity.size), 1))
    leaked = []
    for first in range(0, samples, batch):
        counts = seen_patterns(chain, batch, rng) != size.parity_side
        orders = np.sort(
            np.where(counts, np.arange(size.n, dtype=np.int32), np.int32(size.n)), axis=1
        )
        vectors = np.broadcast_to(identity, (batch, *identity.shape))
        is_new = np.zeros_like(orders, bool)
        for start in range(0, counts.sum(axis=1).max(), _STEPS_AT_ONCE):
            span = np.int32(start), np.int32(min(start + _STEPS_AT_ONCE, size.n))
            vectors, is_new = packed.take_columns(vectors, is_new, columns, orders, *span)
            update(first / samples)
            if not np.asarray(vectors).any():
                break
        most = size.k if size.parity_side else counts.sum(axis=1)
        leaked.append((most - np.asarray(is_new).sum(axis=1))[: samples - first])
    return np.bincount(np.concatenate(leaked))
