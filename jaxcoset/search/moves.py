"""Moving a code to a size nearby, each time so as to keep its sum of ratio^weight low.

A move is chosen by each codeword's share of that sum. The shares come from a table of all codewords, or
where there is none, from a list of the light ones.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcoset.algebra import columns, gf2
from jaxcoset.algebra.binomial import Floats, log_sum
from jaxcoset.algebra.gf2 import Bits

# A list is never whole, so no move is expected to leave less than this share of the sum.
_LEAST_SHARE = 1e-3
# These were tuned with the quasi-cyclic search.
_GUIDING_CODEWORDS = 1200  # the lightest of a list
_TABU_WALKS, _TABU_STEPS, _TABU_TENURE = 12, 30, 6
_ROWS_TRIED = 16


class Light(NamedTuple):
    """Light codewords, the lightest first, and what each adds to the score."""

    codewords: Bits  # [count, n]
    logs: Floats  # [count]
    lightest: tuple  # the two least weights and their counts, which tell codes apart

    @property
    def score(self) -> float:
        return log_sum(self.logs)


class Moved(NamedTuple):
    """A generator, and the change in ln of its sum that the shares foretell."""

    generator: Bits
    change: float


class Moves(ABC):
    """The moves from one code."""

    _cover: NDArray  # for each position, the share of the codewords that are one there

    def __init__(self, generator: Bits, ratio: float, score: float) -> None:
        self._generator, self._ratio = generator, ratio
        self.score = score  # ln of the sum

    def punctured(self) -> Moved:
        """Without the least covered position."""
        position = self._cover.argmin()
        change = math.log1p(self._cover[position] * (1 / self._ratio - 1))
        return Moved(np.delete(self._generator, position, axis=1), change)

    def shortened(self) -> Moved:
        """The codewords that are zero at the most covered position, without it."""
        position = self._cover.argmax()
        kept = subcode(self._generator, self._generator[:, position])
        return Moved(np.delete(kept, position, axis=1), _log_left(self._cover[position]))

    def appended(self) -> Moved:
        """With the column that is one in most of the weight."""
        column, odd = self._oddest
        return Moved(
            np.hstack([self._generator, column[:, None]]), _log_left(odd * (1 - self._ratio))
        )

    def expurgated(self) -> Moved:
        """The subcode that leaves out most of the weight."""
        column, odd = self._oddest
        return Moved(subcode(self._generator, column), _log_left(odd))

    @cached_property
    @abstractmethod
    def _oddest(self) -> tuple[Bits, float]:
        """The new column that is one on the largest share, and that share."""


class TableMoves(Moves):
    """With exact shares, from the Walsh transform."""

    def __init__(self, generator: Bits, ratio: float) -> None:
        logs = math.log(ratio) * columns.codeword_weights(columns.counts_of(generator))[1:]
        super().__init__(generator, ratio, log_sum(logs))
        self._odd = (1 - columns.spectrum(np.concatenate([[0], np.exp(logs - self.score)]))) / 2
        self._cover = np.maximum(self._odd[gf2.points_of(generator)], 0)

    @cached_property
    def _oddest(self) -> tuple[Bits, float]:
        point = self._odd.argmax()
        return gf2.matrix_of(np.array([point]), len(self._generator))[:, 0], float(self._odd[point])


class ListMoves(Moves):
    """With the shares among some light codewords."""

    def __init__(
        self, generator: Bits, light: Light, ratio: float, rng: np.random.Generator
    ) -> None:
        super().__init__(generator, ratio, light.score)
        self._rng, self._codewords = rng, light.codewords[:_GUIDING_CODEWORDS].astype(np.float32)
        shares = np.exp(light.logs[:_GUIDING_CODEWORDS] - light.score)
        self._shares = (shares / shares.sum()).astype(np.float32)
        # The noise breaks the ties of a symmetric code.
        self._cover = self._shares @ self._codewords + 1e-6 * rng.random(generator.shape[1])

    @cached_property
    def _oddest(self) -> tuple[Bits, float]:
        """A tabu search over sums of columns for the one that is odd on the largest share."""
        n, walks = self._generator.shape[1], np.arange(_TABU_WALKS)
        chosen = gf2.random_bits((len(walks), n), self._rng)
        chosen[0] = 1  # the parity check
        signs = np.ascontiguousarray(1 - 2 * self._codewords.T)
        signed = self._shares * (
            1 - 2 * ((chosen @ self._codewords.T).astype(np.int32) & 1)
        ).astype(np.float32)
        best, best_bias = chosen.copy(), signed.sum(axis=1)
        frozen_until = np.zeros(chosen.shape, int)
        for step in range(_TABU_STEPS):
            biases = np.where(frozen_until > step, np.inf, signed @ signs.T)
            position = biases.argmin(axis=1)
            signed *= signs[position]
            chosen[walks, position] ^= 1
            frozen_until[walks, position] = step + _TABU_TENURE
            is_better = biases[walks, position] < best_bias
            best[is_better] = chosen[is_better]
            best_bias[is_better] = biases[walks, position][is_better]
        column = gf2.product(self._generator, best[best_bias.argmin(), :, None])[:, 0]
        return column, (1 - float(best_bias.min())) / 2


def moved_to(
    shape: tuple[int, ...],
    generator: Bits,
    moves_of: Callable[[Bits], Moves],
    rng: np.random.Generator,
) -> Bits:
    """Bring a generator of full rank to a shape, by the best single move each time."""
    while generator.shape != shape:
        more_rows, longer = np.subtract(generator.shape, shape)
        if more_rows < 0:
            # With a new position, the word of all ones gives the dual code a parity bit.
            generator = np.pad(generator, ((0, 0), (0, int(longer < 0))))
            rows = gf2.random_bits((_ROWS_TRIED, generator.shape[1]), rng)
            rows[0], rows[:, -1] = 1, 1
            options = [np.vstack([generator, row]) for row in rows]
            options = [one for one in options if _has_full_rank(one)]
            generator = min(options, key=lambda one: moves_of(one).score, default=generator)
            continue
        moves = moves_of(generator)
        if more_rows:
            generator = (moves.shortened if longer > 0 else moves.expurgated)().generator
        else:
            generator = (moves.punctured if longer > 0 else moves.appended)().generator
        # Puncturing a word of weight one loses a row, which the next move then adds again.
        generator = generator[np.sort(gf2.echelon(generator).independent)]
    return generator


def _has_full_rank(generator: Bits) -> bool:
    return len(gf2.echelon(generator).pivots) == len(generator)


def subcode(generator: Bits, column: Bits) -> Bits:
    """The subcode on which a linear form is zero, given its value on each row."""
    pivot = column.argmax()
    return np.delete(generator ^ np.outer(column, generator[pivot]), pivot, axis=0)


def _log_left(removed: float) -> float:
    return math.log(max(1 - removed, _LEAST_SHARE))
