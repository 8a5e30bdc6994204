"""The best score at each length of one dimension, and the moves that carry a good code along those lengths.

A score is ln of the sum of ratio^weight over the nonzero codewords. A code's merit is its score less that of
a typical random code of its length, so codes of different lengths can be compared.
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
from jaxcoset.search.pool import Candidate

FURTHEST = 14  # moves each way
# A code is moved if its merit is within the first of the best near its length, and for as long as it stays
# within the second. With more, the moves take the time of many groups. With less, good codes are dropped.
_WORTH_MOVING, _STILL_GOOD = 0.25, 0.6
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
        self._dimension = dimension
        self._log_ratio = log_ratio
        self.lengths = np.array(sorted(leaders))
        self._shares = np.exp(np.maximum(log_ratio * np.arange(2**10), _LEAST_LOG)).astype(
            np.float32
        )
        self._merits = dict.fromkeys(sorted(leaders), math.inf)
        self._distances = dict.fromkeys(leaders, 0)
        self._kept: dict[tuple[int, str], tuple[Integers, Generators]] = {}
        self._seen: set[tuple[int, float]] = set()
        self._waiting: list[tuple[float, Integers, Generators]] = []
        self.moves = 0
        for n, some in leaders.items():
            for one in (one for one in some if one.terms):
                weights, counts = np.transpose(one.terms)
                self._merits[n] = min(
                    self._merits[n], self._merit(n, log_sum(np.log(counts) + log_ratio * weights))
                )
                self._distances[n] = max(self._distances[n], int(weights[0]))

    def offer(self, core: Integers, score: float, generators: Generators) -> None:
        """Have a code wait to be moved. Equivalent codes turn up again and again, and only the first counts."""
        n = len(core)
        if n > self._dimension and (n, round(score, 3)) not in self._seen:
            self._seen.add((n, round(score, 3)))
            if (merit := self._merit(n, score)) < self._bar(n) + _WORTH_MOVING:
                self._waiting.append((merit, core, generators))

    def move_waiting(self) -> list[Generators]:
        """The best go first, so that they spare the others their moves. It returns the groups that gained."""
        waiting, self._waiting = sorted(self._waiting, key=lambda one: one[0]), []
        return [
            generators
            for merit, core, generators in waiting
            if merit < self._bar(len(core)) + _WORTH_MOVING and self._spread(core, generators)
        ]

    def _spread(self, core: Integers, generators: Generators) -> bool:
        """Lengthen and puncture a code by the best column each time. It returns whether any length gained."""
        counts = np.zeros(2**self._dimension, np.float32)
        np.add.at(counts, core, 1)
        first = ((len(core) - columns.spectrum(counts)) * 0.5).astype(np.int16)
        if not first[1:].all():
            return False
        gained, first_field = self._note(core, first, generators)
        for way in (-1, 1):
            points, weights, field = core, first, first_field
            while (
                field is not None
                and abs(len(points) - len(core)) < FURTHEST
                and self._lies_ahead(points, core, way)
            ):
                # The transform of the shares is greatest at a column that is zero on most of the sum.
                place = field[points].argmax() if way < 0 else 0
                moved = points[place] if way < 0 else field.argmin()
                points = np.delete(points, place) if way < 0 else np.append(points, moved)
                weights = weights + way * _parities(int(moved), self._dimension)
                gains, field = self._note(points, weights, generators)
                gained |= gains
        return gained

    def candidates(self) -> list[Candidate]:
        """The code of the best score and that of the best distance, at each length that gained."""
        distinct = {id(points): (points, generators) for points, generators in self._kept.values()}
        return [
            Candidate(
                gf2.matrix_of(points, self._dimension),
                (),
                "wide scan",
                generators=generators,
                is_spread=True,
            )
            for points, generators in distinct.values()
        ]

    def _note(
        self, points: Integers, weights: NDArray, generators: Generators
    ) -> tuple[bool, NDArray | None]:
        """Whether a code gained, and the transform of its codewords' shares if it is good enough to go on from."""
        n, least, gains = len(points), int(weights[1:].min()), False
        shares = self._shares.take(weights - np.int16(least), mode="clip")
        shares[0] = 0
        merit = self._merit(n, math.log(shares.sum()) + self._log_ratio * least)
        self.moves = self.moves + 1
        if least and n in self._merits:
            if gains := merit < self._merits[n] - 1e-4:
                self._merits[n], self._kept[n, "score"] = merit, (points, generators)
            if least > self._distances[n]:
                self._distances[n] = least
                self._kept[n, "distance"] = (points, generators)
                gains = True
        return gains, columns.spectrum(shares) if least > 1 and merit < self._bar(
            n
        ) + _STILL_GOOD else None

    def _lies_ahead(self, points: Integers, core: Integers, way: int) -> bool:
        ahead = way * (self.lengths - len(points))
        return bool(((ahead > 0) & (ahead + abs(len(points) - len(core)) <= FURTHEST)).any())

    def _bar(self, n: int) -> float:
        """The merit that is held at a length, or that moves could bring there. None is above a random code's."""
        gaps = np.abs(self.lengths - n)
        if gaps.min() > FURTHEST:
            return -math.inf
        return min(
            (
                np.fromiter(self._merits.values(), float) + _LOST_BY_A_MOVE * (gaps - gaps.min())
            ).min(),
            0,
        )

    def _merit(self, n: int, score: float) -> float:
        return score - typical_score(n, self._dimension, self._log_ratio)


def _parities(point: int, dimension: int) -> NDArray[np.int8]:
    """x . u for every u, [2**d]."""
    return gf2.span((point >> np.arange(dimension) & 1).astype(np.int8))
