"""The best codes of one size so far. A search adds to its caller's pool, so an interrupt loses nothing."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from numpy.typing import NDArray

from jaxcoset.algebra import columns
from jaxcoset.algebra.gf2 import Bits
from jaxcoset.analysis import sums
from jaxcoset.analysis.sums import Terms
from jaxcoset.metrics import Metric
from jaxcoset.progress import Update

# A pool keeps this many codes, or fewer if their matrices would have more entries than this.
_MOST_CODES, _MOST_ENTRIES = 32, 2**27


class Candidate(NamedTuple):
    """A code, and what found it."""

    small_side: Bits  # [d, n], of full rank
    terms: Terms  # of the metric's sum. They are empty if the search has not counted them.
    strategy: str
    effort: float = 0.0  # that had been spent
    estimate: float = math.inf  # ln of the sum, from the light codewords of a quasi-cyclic search
    generators: tuple[tuple[int, ...], ...] = ()  # of its group, as images of the unit vectors
    is_given: bool = False  # by the user or a file, so that its columns keep their order


def counted(metric: Metric, counts: NDArray, strategy: str) -> Candidate:
    """Mend the rank of some columns [2**d], and count their terms."""
    counts = columns.with_full_rank(counts)
    return Candidate(columns.matrix_of(counts), sums.metric_terms(metric, counts), strategy)


class Work(NamedTuple):
    """A part of a search. What it does depends only on these numbers, so more effort only adds work."""

    start: float  # the effort at which it begins
    stop: float
    seed: int
    update: Update


class Pool:
    """Ranks codes by their terms. Of equal codes it keeps the one that was found first."""

    def __init__(
        self,
        rank: Callable[[Terms], Any],
        is_enough: Callable[[Terms], bool] | None = None,
        outer: "Pool | None" = None,
    ) -> None:
        self.rank, self.is_enough, self._outer = rank, is_enough, outer
        self._ranked: list[tuple[tuple, Candidate]] = []
        self.records: list[Candidate] = []  # each code that led for a time
        self.is_final = False  # whether more work can add nothing that is asked for

    @property
    def leaders(self) -> list[Candidate]:
        """The best first."""
        return [one for _, one in self._ranked]

    @property
    def best(self) -> Candidate:
        return self._ranked[0][1]

    @property
    def best_rank(self) -> Any:
        return self._ranked[0][0][1]

    def add(self, found: Candidate) -> bool:
        """Keep a code if it is among the best, and say whether it now leads."""
        if self._outer is not None:
            self._outer.add(found)
        key = (0, self.rank(found.terms)) if found.terms else (1, found.estimate)
        equal = [one for other, one in self._ranked if other == key]
        if equal and equal[0].effort <= found.effort:
            return False
        is_record = not self._ranked or key < self._ranked[0][0]
        others = [pair for pair in self._ranked if pair[0] != key]
        capacity = max(min(_MOST_CODES, _MOST_ENTRIES // found.small_side.size), 1)
        self._ranked = sorted([*others, (key, found)], key=lambda pair: pair[0])[:capacity]
        if is_record:
            self.records.append(found)
            self.is_final |= bool(found.terms and self.is_enough and self.is_enough(found.terms))
        return is_record

    def inner(self) -> "Pool":
        """An empty pool that passes its codes on, for work that must not depend on what came before."""
        return Pool(self.rank, self.is_enough, self)
