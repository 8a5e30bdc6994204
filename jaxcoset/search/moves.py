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

# These were tuned with the quasi-cyclic search.
_GUIDING_CODEWORDS = 1200  # the lightest of a list
_TABU_WALKS, _TABU_STEPS, _TABU_TENURE = 12, 30, 6
_ROWS_TRIED = 16
LONGEST_WITH_LINES = 512  # finding them takes all pairs of columns


class Light(NamedTuple):
    """Light codewords, the lightest first, and what each adds to the score."""

    codewords: Bits  # [count, n]
    logs: Floats  # [count]
    lightest: tuple  # the two least weights and their counts, which tell codes apart

    @property
    def score(self) -> float:
        return log_sum(self.logs)


class Moves(ABC):
    """The moves from one code."""

    # For each position, it rises with the share of the codewords that are one there.
    _cover: NDArray

    def __init__(self, generator: Bits, score: float) -> None:
        self._generator = generator
        self.score = score  # ln of the sum

    def punctured(self) -> Bits:
        """Without the least covered position."""
        return np.delete(self._generator, self._cover.argmin(), axis=1)

    def shortened(self) -> Bits:
        """The codewords that are zero at the most covered position, without it."""
        position = self._shortened_position()
        return np.delete(subcode(self._generator, self._generator[:, position]), position, axis=1)

    def appended(self) -> Bits:
        """With the column that is one in most of the weight."""
        return np.hstack([self._generator, self._oddest[:, None]])

    def expurgated(self) -> Bits:
        """The subcode that leaves out most of the weight."""
        return subcode(self._generator, self._oddest)

    def _shortened_position(self) -> int:
        return int(self._cover.argmax())

    @cached_property
    @abstractmethod
    def _oddest(self) -> Bits:
        """The new column that is one on the largest share."""


class TableMoves(Moves):
    """With exact shares, from the Walsh transform."""

    def __init__(self, generator: Bits, ratio: float) -> None:
        weights = columns.codeword_weights(columns.counts_of(generator))
        least = int(weights[1:].min())
        shares = (ratio ** np.arange(generator.shape[1] + 1.0)).take(weights - least, mode="clip")
        shares[0] = 0
        super().__init__(generator, math.log(shares.sum()) + least * math.log(ratio))
        # The transform is the share of the codewords that are zero on a column, less that of the others.
        self._even = columns.spectrum(shares)
        self._cover = -self._even[gf2.points_of(generator)]

    def _shortened_position(self) -> int:
        """Construction B: shortening all but one column of a word of the dual makes the last one zero.

        So a column in such a word of weight two goes first, then one in a word of weight three, and then four.
        """
        points = gf2.points_of(self._generator)
        if len(points) > LONGEST_WITH_LINES:
            return super()._shortened_position()
        sums = points[:, None] ^ points
        in_four = (np.bincount(sums.ravel())[sums] > 2) & (sums > 0)
        words = [
            in_four,
            np.isin(sums, points[points > 0]),
            (sums == 0) ^ np.eye(len(sums), dtype=bool),
        ]
        return int(
            np.lexsort((self._cover, *(one.any(axis=1) & (points > 0) for one in words)))[-1]
        )

    def without_a_line(self) -> Bits:
        """Without the three least covered columns that sum to zero, if there are any."""
        points = gf2.points_of(self._generator)
        places = [(points == one).argmax() for one in least_needed_line(points, self._even)]
        return np.delete(self._generator, np.array(places, int), axis=1)

    @cached_property
    def _oddest(self) -> Bits:
        return gf2.matrix_of(np.array([self._even.argmin()]), len(self._generator))[:, 0]


class ListMoves(Moves):
    """With the shares among some light codewords."""

    def __init__(self, generator: Bits, light: Light, rng: np.random.Generator) -> None:
        super().__init__(generator, light.score)
        self._rng, self._codewords = rng, light.codewords[:_GUIDING_CODEWORDS].astype(np.float32)
        shares = np.exp(light.logs[:_GUIDING_CODEWORDS] - light.score)
        self._shares = (shares / shares.sum()).astype(np.float32)
        # The noise breaks the ties of a symmetric code.
        self._cover = self._shares @ self._codewords + 1e-6 * rng.random(generator.shape[1])

    @cached_property
    def _oddest(self) -> Bits:
        """A tabu search over sums of columns for the one that is odd on the largest share."""
        n, walks = self._generator.shape[1], np.arange(_TABU_WALKS)
        chosen = gf2.random_bits((len(walks), n), self._rng)
        chosen[0] = 1  # the parity check
        signs = np.ascontiguousarray(1 - 2 * self._codewords.T)
        parities = (chosen @ self._codewords.T).astype(np.int32) & 1
        signed = self._shares * (1 - 2 * parities).astype(np.float32)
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
        return gf2.product(self._generator, best[best_bias.argmin(), :, None])[:, 0]


def least_needed_line(points: NDArray, even: NDArray) -> list[int]:
    """Three columns that sum to zero, or none. No word has more than two ones there.

    Greedy puncturing misses them, since the first two are no better than any others.
    """
    sums = points[:, None] ^ points
    first, second = np.nonzero(np.isin(sums, points) & (sums > points) & (sums > points[:, None]))
    lines = np.stack([points[first], points[second], sums[first, second]], axis=1)
    return lines[even[lines].sum(axis=1).argmax()].tolist() if len(lines) else []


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
            generator = (moves.shortened if longer > 0 else moves.expurgated)()
        else:
            generator = (moves.punctured if longer > 0 else moves.appended)()
        # Puncturing a word of weight one loses a row, which the next move then adds again.
        generator = generator[np.sort(gf2.echelon(generator).independent)]
    return generator


def _has_full_rank(generator: Bits) -> bool:
    return len(gf2.echelon(generator).pivots) == len(generator)


def subcode(generator: Bits, column: Bits) -> Bits:
    """The subcode on which a linear form is zero, given its value on each row."""
    pivot = column.argmax()
    return np.delete(generator ^ np.outer(column, generator[pivot]), pivot, axis=0)
