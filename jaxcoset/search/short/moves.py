"""Changes of a code's size by one, each chosen to leave the least weight on its light codewords."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxcoset.algebra import gf2
from jaxcoset.algebra.gf2 import Bits
from jaxcoset.search.short.screening import Light
from jaxcoset.search.short.tuning import SHORT

# A list is never whole, so no move is expected to leave less than this share of the score.
_LEAST_SHARE = 1e-3


class Moved(NamedTuple):
    """A generator, and the change of score that the list foretells."""

    generator: Bits
    change: float


class Moves:
    """The moves from one code."""

    def __init__(
        self, generator: Bits, light: Light, ratio: float, rng: np.random.Generator
    ) -> None:
        self._generator, self._ratio, self._rng = generator, ratio, rng
        self._codewords = light.codewords[: SHORT.moving_codewords].astype(np.float32)
        shares = np.exp(light.logs[: SHORT.moving_codewords] - light.score)
        self._shares = (shares / shares.sum()).astype(np.float32)
        # The noise breaks the ties of a symmetric code.
        self._cover = self._shares @ self._codewords + 1e-6 * rng.random(generator.shape[1])

    def punctured(self) -> Moved:
        """Without the least covered position."""
        position = self._cover.argmin()
        change = math.log1p(self._cover[position] * (1 / self._ratio - 1))
        return Moved(np.delete(self._generator, position, axis=1), change)

    def shortened(self) -> Moved:
        """The codewords that are zero at the most covered position, without it."""
        position = self._cover.argmax()
        subcode = _kernel(self._generator, self._generator[:, position])
        return Moved(np.delete(subcode, position, axis=1), _log_left(self._cover[position]))

    def appended(self) -> Moved:
        """With the column that is one in most of the weight."""
        column, odd = self._oddest
        return Moved(
            np.hstack([self._generator, column[:, None]]), _log_left(odd * (1 - self._ratio))
        )

    def expurgated(self) -> Moved:
        """The subcode that leaves out most of the weight."""
        column, odd = self._oddest
        return Moved(_kernel(self._generator, column), _log_left(odd))

    @cached_property
    def _oddest(self) -> tuple[Bits, float]:
        """A tabu search over sums of columns for the one that is odd on the largest share."""
        n, walks = self._generator.shape[1], np.arange(SHORT.tabu_walks)
        chosen = gf2.random_bits((len(walks), n), self._rng)
        chosen[0] = 1  # the parity check
        signs = np.ascontiguousarray(1 - 2 * self._codewords.T)
        signed = self._shares * (
            1 - 2 * ((chosen @ self._codewords.T).astype(np.int32) & 1)
        ).astype(np.float32)
        best, best_bias = chosen.copy(), signed.sum(axis=1)
        frozen_until = np.zeros(chosen.shape, int)
        for step in range(SHORT.tabu_steps):
            biases = np.where(frozen_until > step, np.inf, signed @ signs.T)
            position = biases.argmin(axis=1)
            signed *= signs[position]
            chosen[walks, position] ^= 1
            frozen_until[walks, position] = step + SHORT.tabu_tenure
            is_better = biases[walks, position] < best_bias
            best[is_better], best_bias[is_better] = (
                chosen[is_better],
                biases[walks, position][is_better],
            )
        column = gf2.product(self._generator, best[best_bias.argmin(), :, None])[:, 0]
        return column, (1 - float(best_bias.min())) / 2


def _kernel(generator: Bits, column: Bits) -> Bits:
    """The subcode on which a linear form is zero, given its value on each row."""
    pivot = column.argmax()
    return np.delete(generator ^ np.outer(column, generator[pivot]), pivot, axis=0)


def _log_left(removed: float) -> float:
    return math.log(max(1 - removed, _LEAST_SHARE))
