"""The best score at each length of one dimension, and the moves that carry a good code along those lengths.

A score is ln of the sum of ratio^weight over the nonzero codewords. A code's merit is its score less that of
a typical random code of its length, so codes of different lengths can be compared. Its lag is its merit less
the best that is held at its length.
"""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from jaxcoset.algebra import columns, gf2
from jaxcoset.algebra.binomial import log_choose, log_sum
from jaxcoset.algebra.gf2 import Integers
from jaxcoset.search.construction import Generators
from jaxcoset.search.moves import least_needed_line
from jaxcoset.search.pool import Candidate

FURTHEST = 14  # moves each way
# A code is always moved if its lag is below the first, and while time allows if it is below the second. A code
# of a greater distance often lags, since it has more lightest words. `experiments/wide_scan.py` shows the gain.
_ALWAYS_MOVED, _WORTH_MOVING = 0.25, 1.0
_LOST_BY_A_MOVE = 0.7  # of merit, at most
_LEAST_LOG = -80  # a smaller share would be a subnormal float32, which is slow


@lru_cache(maxsize=8192)
def typical_score(n: int, dimension: int, log_ratio: float) -> float:
    """Of a code with the weights that are expected of a random one, less the lightest word among those."""
    weights = np.arange(n + 1)
    counts = np.exp(log_choose(n, weights) + (dimension - n) * math.log(2))
    kept = np.clip(counts.cumsum() - 1, 1e-300, np.maximum(counts, 1e-300))
    return log_sum(np.where(kept > 1e-299, np.log(kept) + log_ratio * weights, -np.inf))


class Column:
    """It starts from the leaders of the wanted lengths, and gathers the codes that beat them."""

    def __init__(
        self, dimension: int, log_ratio: float, leaders: Mapping[int, Sequence[Candidate]]
    ) -> None:
        self._dimension, self._log_ratio = dimension, log_ratio
        self.lengths = np.array(sorted(leaders))
        self._shares = np.exp(np.maximum(log_ratio * np.arange(2**10), _LEAST_LOG), dtype="f4")
        self._merits = dict.fromkeys(sorted(leaders), math.inf)
        self._distances = dict.fromkeys(leaders, 0)
        self._kept: dict[tuple[int, str], tuple[Integers, Generators]] = {}
        # By length and score, since equivalent codes turn up again and again.
        self._offered: dict[tuple[int, float], tuple[Integers, Generators]] = {}
        for n, some in leaders.items():
            for weights, counts in (np.transpose(one.terms) for one in some if one.terms):
                merit = self._merit(n, log_sum(np.log(counts) + log_ratio * weights))
                self._merits[n] = min(self._merits[n], merit)
                self._distances[n] = max(self._distances[n], int(weights[0]))

    def offer(self, core: Integers, score: float, generators: Generators) -> None:
        """Have a code wait to be moved."""
        if len(core) > self._dimension:
            self._offered.setdefault((len(core), round(score, 3)), (core, generators))

    def moved(self, most_moves: float) -> list[Candidate]:
        """The code of the best score and that of the best distance, at each length that gains.

        The best codes go first, so that they spare the others their moves.
        """
        for n, score in sorted(self._offered, key=lambda pair: self._lag(*pair)):
            if self._lag(n, score) < (_WORTH_MOVING if most_moves > 0 else _ALWAYS_MOVED):
                most_moves -= self._spread(*self._offered[n, score])
        distinct = {id(points): (points, group) for points, group in self._kept.values()}
        pairs = ((gf2.matrix_of(points, self._dimension), one) for points, one in distinct.values())
        return [Candidate(one, (), "wide scan", generators=g, is_spread=True) for one, g in pairs]

    def _spread(self, core: Integers, generators: Generators) -> int:
        """Lengthen and puncture a code for as long as it stays good. It returns the transforms that it took."""
        counts = np.zeros(2**self._dimension, np.float32)
        np.add.at(counts, core, 1)
        first = ((len(core) - columns.spectrum(counts)) * 0.5).astype(np.int16)
        first_field, moves = self._note(core, first, generators), 2
        for way, choose in ((1, _best_new), (-1, _least_needed), (-1, least_needed_line)):
            points, weights, field = core, first, first_field
            while field is not None and self._lies_ahead(points, core, way):
                if not (chosen := choose(points, field)):
                    break
                for one in chosen:
                    place = (points == one).argmax()
                    points = np.append(points, one) if way > 0 else np.delete(points, place)
                    weights = weights + way * _parities(one, self._dimension)
                    field, moves = self._note(points, weights, generators), moves + 1
        return moves

    def _note(self, points: Integers, weights: NDArray, generators: Generators) -> NDArray | None:
        """Keep a code if it gains. If it is good enough to go on from, return the transform of its words' shares."""
        n, least = len(points), int(weights[1:].min())
        shares = self._shares.take(weights - np.int16(least), mode="clip")
        shares[0] = 0
        score = math.log(shares.sum()) + self._log_ratio * least
        if least and n in self._merits:
            if (merit := self._merit(n, score)) < self._merits[n] - 1e-4:
                self._merits[n], self._kept[n, "score"] = merit, (points, generators)
            if least > self._distances[n]:
                self._distances[n], self._kept[n, "distance"] = least, (points, generators)
        is_good = least > 1 and self._lag(n, score) < _WORTH_MOVING
        return columns.spectrum(shares) if is_good else None

    def _lies_ahead(self, points: Integers, core: Integers, way: int) -> bool:
        ahead = way * (self.lengths - len(points))
        return bool(((ahead > 0) & (ahead + abs(len(points) - len(core)) <= FURTHEST)).any())

    def _lag(self, n: int, score: float) -> float:
        """Behind what is held at a length, or what moves could bring there, or else a random code."""
        gaps = np.abs(self.lengths - n)
        held = np.fromiter(self._merits.values(), float) + _LOST_BY_A_MOVE * (gaps - gaps.min())
        return self._merit(n, score) - min(held.min(), 0) if gaps.min() <= FURTHEST else math.inf

    def _merit(self, n: int, score: float) -> float:
        return score - typical_score(n, self._dimension, self._log_ratio)


# The transform of the shares, the field, is greatest at a column that is zero on most of the sum.
def _best_new(points: Integers, field: NDArray) -> list[int]:
    return [int(field.argmin())]


def _least_needed(points: Integers, field: NDArray) -> list[int]:
    return [int(points[field[points].argmax()])]


def _parities(point: int, dimension: int) -> NDArray[np.int8]:
    """x . u for every u, [2**d]."""
    return gf2.span((point >> np.arange(dimension) & 1).astype(np.int8))
