"""The best codes of one size so far, and what a method of search is given and gives back."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from numpy.typing import NDArray

from jaxcoset.algebra import columns
from jaxcoset.algebra.gf2 import Bits
from jaxcoset.analysis import sums
from jaxcoset.analysis.sums import Terms
from jaxcoset.metrics import Metric
from jaxcoset.search.wanted import Wanted
from jaxcoset.support.limits import Size
from jaxcoset.support.progress import Update

# A pool keeps this many codes, or fewer if their matrices would have more entries than this.
_MOST_CODES, _MOST_ENTRIES = 32, 2**27


class Candidate(NamedTuple):
    """A code, and what found it."""

    small_side: Bits  # [d, n], of full rank
    terms: Terms  # of the metric's sum. They are empty if the search has not counted them.
    strategy: str  # only to be printed
    effort: float = 0.0  # that had been spent
    estimate: float = math.inf  # ln of the sum, from the light codewords of a quasi-cyclic draw
    generators: tuple[tuple[int, ...], ...] = ()  # of its group, as images of the unit vectors
    is_given: bool = False  # by the user or a file, so that its columns keep their order
    needs_swaps: bool = False  # whether swaps of single columns are still to be tried on it
    is_spread: bool = False  # whether its method has already moved it to the lengths nearby


def counted(metric: Metric, counts: NDArray, strategy: str) -> Candidate:
    """Mend the rank of some columns [2**d], and count their terms."""
    counts = columns.with_full_rank(counts)
    return Candidate(columns.matrix_of(counts), sums.metric_terms(metric, counts), strategy)


class Work(NamedTuple):
    """A stretch of a size's effort. What is done in it depends on no clock, so more effort only adds work."""

    start: float
    stop: float
    seed: int
    update: Update


class Visit(NamedTuple):
    """One method's turn at one size."""

    wanted: Wanted
    size: Size
    work: Work
    starts: Sequence[Candidate]  # good codes of this size that have had no swaps
    best: Mapping[Size, Sequence[Candidate]]  # the leaders, when the visit was planned


class Method(NamedTuple):
    """A way to find codes. It may propose them for any size of the visit's dimension and side."""

    serves: Callable[[Wanted, Size], bool]
    propose: Callable[[Visit], list[Candidate]]
    is_opening: bool = False  # whether it runs only at a size's first visit


class Pool:
    """Ranks codes by their terms. Of equal codes it keeps the one that was found first."""

    def __init__(self, rank: Callable[[Terms], Any]) -> None:
        self.rank = rank
        self._ranked: list[tuple[tuple, Candidate]] = []
        self.records: list[Candidate] = []  # each code that led for a time

    @property
    def leaders(self) -> list[Candidate]:
        """The best first. Codes that are counted come before those that are only estimated."""
        return [one for _, one in self._ranked]

    @property
    def best(self) -> Candidate:
        return self._ranked[0][1]

    @property
    def best_terms(self) -> Terms:
        return self.best.terms if self._ranked else ()

    def add(self, found: Candidate) -> int | None:
        """Keep a code if it is new and among the best, and return its place from 0."""
        key = (0, self.rank(found.terms)) if found.terms else (1, found.estimate)
        place = sum(other < key for other, _ in self._ranked)
        capacity = max(min(_MOST_CODES, _MOST_ENTRIES // found.small_side.size), 1)
        if place >= capacity or any(other == key for other, _ in self._ranked[place : place + 1]):
            return None
        self._ranked = [*self._ranked[:place], (key, found), *self._ranked[place:]][:capacity]
        self.records += [found] * (not place)
        return place
