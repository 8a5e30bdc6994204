"""The outer code of a nested code, in systematic form."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from jaxcoset.algebra import gf2
from jaxcoset.algebra.gf2 import Bits, Integers

Flags = NDArray[np.bool_]
Decoded = tuple[Bits, Flags]  # messages [words, k], and whether each is ok

# A vector that is no codeword passes this many random checks with a probability of 2^-64.
_TRIAL_CODEWORDS = 64
_CACHED_LLRS = 2**15


@dataclass(frozen=True, eq=False)
class SystematicForm:
    """A codeword is free on the pivots. Both its other bits and its message follow from those."""

    pivots: Integers  # [N]
    others: Integers  # [n - N]
    redundancy: Bits  # [N, n - N]
    message_map: Bits  # [N, k]

    @property
    def n(self) -> int:
        return len(self.pivots) + len(self.others)

    @property
    def k(self) -> int:
        return self.message_map.shape[1]

    def codewords_of(self, on_pivots: Bits) -> Bits:
        """The codewords [..., n] that have these bits on the pivots."""
        words = np.empty((*on_pivots.shape[:-1], self.n), np.uint8)
        words[..., self.pivots] = on_pivots
        words[..., self.others] = gf2.product(on_pivots, self.redundancy)
        return words

    def trial_codewords(self) -> Bits:
        """Enough random codewords to tell which checks the whole code passes."""
        return self.codewords_of(
            gf2.random_bits((_TRIAL_CODEWORDS, len(self.pivots)), np.random.default_rng(0))
        )

    def checks(self) -> Bits:
        """The k checks that give a codeword's message, and then those that it passes, [n - kappa, n]."""
        transposed = np.zeros((self.n, self.k + len(self.others)), np.uint8)
        transposed[self.pivots] = np.hstack([self.message_map, self.redundancy])
        transposed[self.others, self.k + np.arange(len(self.others))] = 1
        return transposed.T

    def read(self, words: Bits) -> Decoded:
        """The messages [..., k] of words [..., n], and which of the words are codewords."""
        checked = self._checker(words)
        return checked[..., : self.k], ~checked[..., self.k :].any(axis=-1)

    def holds(self, words: Bits) -> Flags:
        """Whether each word [..., n] is a codeword."""
        return self.read(words)[1]

    def messages_of(self, words: Bits) -> Bits:
        """The messages [..., k] of codewords."""
        return self.read(words)[0]

    @cached_property
    def light_weight(self) -> int:
        """The least weight of a sum of one or two rows, which the minimum distance cannot pass."""
        rows = self.redundancy.astype(np.float32)
        weights = 1 + rows.sum(axis=1)
        pairs = weights[:, None] + weights - 2 * rows @ rows.T
        np.fill_diagonal(pairs, weights)
        return int(pairs.min())

    @cached_property
    def _checker(self) -> gf2.Multiplier:
        return gf2.Multiplier(self.checks().T)


def cached_blocks(llrs: NDArray) -> list[slice]:
    """Blocks of rows of LLRs [words, n] that stay in the cache through several passes."""
    height = max(1, _CACHED_LLRS // llrs.shape[1])
    return [slice(first, first + height) for first in range(0, len(llrs), height)]


def are_hard(llrs: NDArray) -> Flags:
    """Whether all the LLRs of each word [words, n] that are not erased have one size."""
    sizes = np.abs(llrs)
    return ((sizes == sizes.max(axis=1, keepdims=True)) | (sizes == 0)).all(axis=1)


def batches(count: int, most: int) -> list[Integers]:
    """Indices of `count` words in batches of one size, a power of four. Repeats fill the last."""
    size = 4 ** min(-(-(count - 1).bit_length() // 2), (max(most, 1).bit_length() - 1) // 2)
    return [np.arange(start, start + size) % count for start in range(0, count, size)]
