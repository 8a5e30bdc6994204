"""The test that keeps a decoder from passing noise off as a message.

Noise has a random sign at each of the s positions that are not erased. Suppose that at most N patterns of
errors are as likely as the one that the decoder found. Noise then lies as near to one of the 2^K codewords
with a chance of at most N 2^(K - s), whatever the decoder. N is counted in two ways, by the number of errors
and by the sizes of their LLRs. Either may pass a word, with half of the chance 2^-check_bits.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcoset.algebra.binomial import log_choose, log_sum
from jaxcoset.algebra.gf2 import Bits
from jaxcoset.codes.systematic import Flags, SystematicForm
from jaxcoset.support.limits import DEFAULT_CHECK_BITS

# The cost of the errors is cut into this many steps. Fewer overcount N, and more only take longer.
_COST_STEPS = 256
_BATCH_WORDS = 256


@lru_cache(maxsize=4096)
def _log2_patterns(n: int, errors: int) -> float:
    """Of at most this many errors in n positions."""
    return log_sum(log_choose(n, np.arange(errors + 1))) / math.log(2) if errors else 0.0


def checks_against_noise(n: int, errors: int, check_bits: int) -> int:
    """The checks with which every word of at most this many errors passes."""
    return math.ceil(_log2_patterns(n, errors)) + check_bits + 1


class Gate(NamedTuple):
    """A code with no `check_bits` passes the errors that it is sure to correct, and little more noise than those."""

    form: SystematicForm
    check_bits: int | None
    errors: int | None = None  # that the code is sure to correct, where that is known

    def checks_enough(self, llrs: NDArray) -> Flags:
        """Whether each word [words, n] passes if it fits a codeword with no error."""
        spare = np.count_nonzero(llrs, axis=1) - len(self.form.pivots)
        return np.ones(len(llrs), bool) if self.check_bits is None else spare > self.check_bits

    def passes(self, llrs: NDArray, words: Bits, among: Flags) -> Flags:
        """Which of some codewords [words, n] lie nearer to their LLRs than noise would."""
        seen, is_error = np.count_nonzero(llrs, axis=1), (llrs != 0) & (words != (llrs < 0))
        errors, checks = is_error.sum(axis=1), len(self.form.others)
        if self.check_bits is None:
            sure = (self.form.light_weight - 1) // 2 if self.errors is None else self.errors
            allowed = max(_log2_patterns(self.form.n, sure) - checks, -DEFAULT_CHECK_BITS - 1)
            ok = errors <= sure
        else:
            allowed, ok = -self.check_bits - 1, np.zeros(len(llrs), bool)
        most = seen - len(self.form.pivots) + allowed  # log2 of the most patterns
        pairs, which = np.unique(seen * (self.form.n + 1) + errors, return_inverse=True)
        by_number = np.array(
            [_log2_patterns(*divmod(one, self.form.n + 1)) for one in pairs.tolist()]
        )
        ok = among & (ok | (by_number[which] <= most))
        left = np.flatnonzero(among & ~ok & (most >= 0))
        for first in range(0, len(left), _BATCH_WORDS):
            some = left[first : first + _BATCH_WORDS]
            ok[some] = _log2_cheaper(np.abs(llrs[some].astype(float)), is_error[some]) <= most[some]
        return ok


def _log2_cheaper(sizes: NDArray, is_error: Flags) -> NDArray:
    """A bound on the sets of seen positions whose sizes sum to no more than the errors' do.

    It counts the sums as in a knapsack, with each size rounded down.
    """
    with np.errstate(all="ignore"):
        costs = np.where(is_error, sizes, 0).sum(axis=1, keepdims=True)
        steps = np.nan_to_num(_COST_STEPS * (sizes / costs), nan=0)
        steps = np.where(sizes > 0, np.minimum(steps, _COST_STEPS + 1), _COST_STEPS + 1).astype(int)
        counts, totals = np.zeros((len(sizes), _COST_STEPS + 1)), np.arange(_COST_STEPS + 1)
        counts[:, 0] = 1
        for step in steps.T[(steps <= _COST_STEPS).any(axis=0)]:
            before = totals - step[:, None]
            counts += np.where(before >= 0, np.take_along_axis(counts, np.maximum(before, 0), 1), 0)
        return np.log2(counts.sum(axis=1))
