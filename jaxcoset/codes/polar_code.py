"""A polar code of any length, with its check bits and its decoder. docs/formats.md defines each part."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcoset.algebra import gf2, polynomials
from jaxcoset.algebra.gf2 import Bits, Integers
from jaxcoset.codes.systematic import Flags, cached_blocks
from jaxcoset.support.forks import refuse_if_forked
from jaxcoset.support.limits import SATURATION

if TYPE_CHECKING:
    from jax import Array

MATCHINGS = ("shorten", "shorten_reversed", "puncture", "repeat")
# LLRs in a batch of each decoder: enough to fill the vector registers, and few enough for the cache.
_BATCH_LLRS = 2**19
_FEWEST_WORDS, _MOST_WORDS = 8, 256


class Matching(NamedTuple):
    """How a mother code of length N = 2^m is brought to the length n."""

    kind: str
    n: int

    @property
    def length(self) -> int:
        """N."""
        return 2 ** (
            self.n.bit_length() - 1 if self.kind == "repeat" else (self.n - 1).bit_length()
        )

    @property
    def unsent(self) -> Flags:
        """The positions that are left out, [N]. The input bits of the same numbers must be frozen."""
        places = np.arange(self.length)
        if self.kind == "shorten_reversed":
            places = places.reshape((2,) * (self.length.bit_length() - 1)).T.ravel()
        return places < self.length - self.n if self.kind == "puncture" else places >= self.n

    @property
    def sent(self) -> Integers:
        """The position that each bit of a word is, [n]."""
        return np.resize(np.flatnonzero(~self.unsent), self.n)

    @property
    def unsent_llr(self) -> int:
        """A punctured bit is unknown, and a shortened one is zero."""
        return 0 if self.kind == "puncture" else SATURATION


class Quantiser(NamedTuple):
    """How LLRs become integers. A word whose median size is out of range is first scaled to the usual one."""

    step: float
    least_median: float
    usual_median: float
    most_median: float

    def __call__(self, llrs: NDArray) -> NDArray[np.int8]:
        """The integers for LLRs [words, n]."""
        integers, half = np.empty(llrs.shape, np.int8), llrs.shape[1] // 2
        for rows in cached_blocks(llrs):
            with np.errstate(over="ignore"):
                steps = np.multiply(llrs[rows], 1 / self.step, dtype=np.float32)
            sizes = np.abs(steps)
            beyond = (sizes < self.least_median / self.step, sizes > self.most_median / self.step)
            is_odd = np.bitwise_count(np.packbits(beyond, axis=2)).sum(axis=2).max(axis=0) > half
            if is_odd.any():
                steps[is_odd] = self._rescaled(llrs[rows][is_odd].astype(np.float64))
            integers[rows] = np.rint(np.clip(steps, -SATURATION, SATURATION, out=steps), out=steps)
        return integers

    def _rescaled(self, llrs: NDArray) -> NDArray:
        """Erased and known bits say nothing of the scale."""
        sizes = np.sort(np.where(llrs == 0, np.inf, np.abs(llrs)), axis=1)
        middle = np.count_nonzero(sizes < np.inf, axis=1) // 2
        medians = np.minimum(sizes[np.arange(len(llrs)), middle], np.finfo(float).max)
        with np.errstate(over="ignore"):
            return np.clip(
                llrs / medians[:, None] * (self.usual_median / self.step), -SATURATION, SATURATION
            )


@dataclass(frozen=True)
class PolarCode:
    """The words x = u F^(m), with F = [[1, 0], [1, 1]], whose inputs u are frozen or pass a CRC."""

    matching: Matching
    information: tuple[int, ...]  # the inputs that are not frozen, ascending; the last hold the CRC
    crc: int  # its polynomial, which is 1 if there is none
    quantiser: Quantiser
    lists: tuple[int, ...]  # the sizes that are tried in turn, where the CRC fails

    @property
    def n(self) -> int:
        return self.matching.n

    @property
    def dimension(self) -> int:
        return len(self.information) - polynomials.degree(self.crc)

    def encode(self, bits: Bits) -> Bits:
        """The words [words, n] of bits [words, dimension]."""
        inputs = np.zeros((self.matching.length, len(bits)), np.uint8)
        inputs[list(self.information)] = np.hstack([bits, gf2.product(bits, self._crc_rows)]).T
        return np.ascontiguousarray(transformed(inputs)[self.matching.sent].T)

    def decode(self, llrs: NDArray) -> tuple[Bits, Flags]:
        """The words [words, n] for LLRs [words, n], and which pass the CRC."""
        length = self.matching.length
        words, ok = np.empty((len(llrs), length), np.uint8), np.zeros(len(llrs), bool)
        is_heard = np.empty(len(llrs), bool)
        for size in (1, *self.lists):
            left, height = np.flatnonzero(~ok), self._batch(size)
            batches = [left[first : first + height] for first in range(0, len(left), height)]
            # JAX decodes one batch while the next is quantised.
            started = []
            for some in batches:
                integers = self.quantiser(llrs[some])
                if size == 1:
                    is_heard[some] = self._is_heard(integers)
                started.append(self._start(size, self._mother_llrs(integers)))
            for some, result in zip(batches, started, strict=True):
                found = np.asarray(result)[: len(some)]
                words[some], ok[some] = found, ~self._checker(found).any(axis=1)
        sent = words if self.n == length else words.take(self.matching.sent, axis=1)
        return sent, ok & is_heard

    def compile(self, size: int) -> None:
        """Compile the decoder with a list of this size now, so that several can be compiled at once."""
        self._start(size, np.ones((1, self.matching.length), np.int8))

    def _batch(self, size: int) -> int:
        return min(max(_BATCH_LLRS // (self.matching.length * size), _FEWEST_WORDS), _MOST_WORDS)

    def _start(self, size: int, integers: NDArray[np.int8]) -> "Array":
        """Start to decode at most a batch of words. JAX returns before it is done."""
        from jaxcoset.codes.successive import cancel, cancel_with_list

        refuse_if_forked()
        # Every batch has one shape, since each shape takes seconds to compile.
        batch = np.resize(integers, (self._batch(size), self.matching.length))
        if size == 1:
            return cancel(batch, self.frozen)
        return cancel_with_list(batch, self.frozen, self._packed_checks, size)[0]

    def holds(self, words: Bits) -> bool:
        """Whether all these words [words, n] are codewords. It needs no decoder, and so no JAX."""
        mother = np.zeros((self.matching.length, len(words)), np.uint8)
        mother[self.matching.sent] = words.T
        # An input depends only on later positions, so those that are punctured do not count.
        bits = transformed(mother)[list(self.information[: self.dimension])]
        return np.array_equal(self.encode(bits.T), words)

    def _is_heard(self, integers: NDArray[np.int8]) -> Flags:
        """Whether enough LLRs escaped being rounded to zero. Ties decode as zeros, which pass any CRC.

        With fewer, two inputs or more are guesses, so the error bound already counts the word as lost.
        """
        heard = np.bitwise_count(np.packbits(integers != 0, axis=1)).sum(axis=1)
        return heard >= len(self.information) - 1

    def _mother_llrs(self, integers: NDArray[np.int8]) -> NDArray[np.int8]:
        matching = self.matching
        if matching.n < matching.length:
            padded = np.pad(integers, ((0, 0), (0, 1)), constant_values=matching.unsent_llr)
            return padded.take(
                np.where(matching.unsent, -1, (~matching.unsent).cumsum() - 1), axis=1
            )
        first, repeated = np.hsplit(integers, [matching.length])
        totals = first[:, : repeated.shape[1]].astype(np.int16) + repeated
        first[:, : repeated.shape[1]] = np.clip(totals, -SATURATION, SATURATION)
        return first

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def frozen(self) -> Flags:
        return ~np.isin(np.arange(self.matching.length), self.information)

    @cached_property
    def _crc_rows(self) -> Bits:
        """The CRC of each single bit, [dimension, degree]. The first bit is the highest power."""
        degree = polynomials.degree(self.crc)
        remainders, remainder = [], self.crc ^ 1 << degree
        for _ in range(self.dimension):
            remainders.append(remainder)
            remainder = polynomials.divided(remainder << 1, self.crc)[1]
        powers = np.arange(degree - 1, -1, -1)
        return (np.array(remainders[::-1], np.int64)[:, None] >> powers & 1).astype(np.uint8)

    @cached_property
    def _checks(self) -> Bits:
        """The CRC as checks on the mother code's word, [N, degree]. The transform is its own inverse."""
        degree = polynomials.degree(self.crc)
        on_inputs = np.zeros((self.matching.length, degree), np.uint8)
        on_inputs[list(self.information)] = np.vstack(
            [self._crc_rows, np.eye(degree, dtype=np.uint8)]
        )
        return transformed(on_inputs[::-1])[::-1]

    @cached_property
    def _checker(self) -> gf2.Multiplier:
        return gf2.Multiplier(self._checks)

    @cached_property
    def _packed_checks(self) -> NDArray[np.uint32]:
        return gf2.points_of(self._checks.T).astype(np.uint32)


def transformed(inputs: Bits) -> Bits:
    """u F^(m), along the first axis of [N, words]."""
    words = np.array(inputs, order="C")
    for level in range(len(words).bit_length() - 1):
        halves = words.reshape(2**level, 2, words.size >> level + 1)
        halves[:, 0] ^= halves[:, 1]
    return words
