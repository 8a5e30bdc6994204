"""A search of several sizes together, which serves both `sweep` and a design for distance.

The best codes are rare and symmetric, and a group fits only some lengths. So a code of a size nearby,
once it is moved over, often beats any that is found at the size itself. The search goes in waves:

1. Visit the sizes that have had the least work for their weight. A visit is one batch of the engine.
2. Move each new good code to the sizes beside it, and on from there for as long as it stays good.
"""

from collections import deque
from collections.abc import Generator, Mapping
from contextlib import closing
from itertools import chain, zip_longest
from typing import NamedTuple

import jax
import numpy as np

from jaxcoset import limits, precise
from jaxcoset.algebra import gf2
from jaxcoset.analysis import sums
from jaxcoset.analysis.distance import distance_bound, distance_of
from jaxcoset.devices import from_all_processes, own_share, thread_map
from jaxcoset.limits import Size
from jaxcoset.metrics import Problem
from jaxcoset.progress import Update, ignore
from jaxcoset.search.batches import BATCHES
from jaxcoset.search.pool import Candidate, Pool, Work
from jaxcoset.search.sizes import adapted, cyclic_codes, search_size
from jaxcoset.search.table import search_table

_WAVE = 8  # visits
_MOVED = 3  # a code is good if it is among this many best of its size
_FURTHEST_MOVE = 8  # positions. Sizes that lie further apart share nothing.

# A length's weight doubles for each unit of distance that it lags behind the line through this many on each side.
_LAG_WINDOW, _MOST_LAG = 8, 2
# At a low rate the best codes mostly have even weights, and more often multiples of four. A length
# whose distance is one short of those is where such a code would be new.
_WEIGHT_BY_REMAINDER = (1, 2.5, 1, 4)
# That of a length at the upper bound, where only the count of light words can fall.
_SETTLED_WEIGHT = 1 / 4
_WANTED_WEIGHT = 4  # of the one size that a design asks for, beside one for each size nearby


class Cell(NamedTuple):
    """One size of a sweep."""

    problem: Problem
    pool: Pool
    is_wanted: bool  # or else it is there only to supply codes


class JointSearch:
    """`spent` has the effort that each size has had. Set it to go on from earlier work."""

    def __init__(
        self, cells: Mapping[Size, Cell], seed: int, *, for_distance: bool, with_swaps: bool = True
    ) -> None:
        self.cells, self._seed = cells, seed
        self._for_distance, self._with_swaps = for_distance, with_swaps
        self.spent: dict[Size, float] = dict.fromkeys(cells, 0.0)
        self._wanted = [size for size, cell in cells.items() if cell.is_wanted]
        self._neighbours = _neighbours_among(list(cells))
        self._polished: set[tuple[Size, sums.Terms]] = set()

    def visits(self, effort: float, update: Update) -> Generator[None, None, None]:
        """Spend this effort for each wanted size, on average. It yields after each visit."""
        while self._share_done(effort) < 1:
            wave = self._next_visits(effort)
            with closing(
                self._results(wave, lambda _: update(self._share_done(effort)))
            ) as results:
                for (size, work, _), codes in zip(wave, results, strict=False):
                    self.add(size, codes)
                    self.spent[size] = work.stop
                    yield
                    if all(self.cells[one].pool.is_final for one in self._wanted):
                        return

    def _results(
        self, wave: list["_Visit"], update: Update
    ) -> Generator[list[Candidate], None, None]:
        """The codes of each visit, in order. The processes of `jax.distributed` share the visits."""
        own = thread_map(self._visited, own_share(wave), update)
        if jax.process_count() == 1:
            yield from own
        else:
            in_turn = chain(*zip_longest(*from_all_processes(list(own))))
            yield from (codes for codes in in_turn if codes is not None)

    def take(self, saved: Mapping[Size, Candidate]) -> None:
        """Go on from the best codes of earlier work, which were polished then."""
        new = {size: one for size, one in saved.items() if self.cells[size].pool.add(one)}
        self._polished |= {(size, one.terms) for size, one in new.items()}
        for here, found in new.items():
            for there in self._neighbours[here]:
                if not here.suits_short_search:
                    self.add(there, [self._moved(found, here, there, here)])

    def add(self, size: Size, codes: list[Candidate]) -> None:
        """Keep some codes, and move the good ones as far as they stay good."""
        effort = sum(self.spent.values())
        waiting = deque((size, one._replace(effort=effort), size, size) for one in codes)
        while waiting:
            here, found, before, origin = waiting.popleft()
            problem, pool, _ = self.cells[here]
            is_new = all(one.terms != found.terms for one in pool.leaders)
            pool.add(found)
            good = pool.leaders[: 1 if problem.suits_short_search else _MOVED]
            if is_new and any(one is found for one in good):
                for there in self._neighbours[here]:
                    if there != before and not self.cells[there].pool.is_final:
                        waiting.append(
                            (there, self._moved(found, here, there, origin), here, origin)
                        )

    def _moved(self, found: Candidate, here: Size, there: Size, origin: Size) -> Candidate:
        problem = self.cells[there].problem
        rng = gf2.own_generator(self._seed, "moved codes")
        matrix = adapted(found.small_side, here, problem, rng)
        terms = sums.terms_of(problem, matrix)
        is_alike = (here.dimension, here.parity_side) == (there.dimension, there.parity_side)
        name = f"moved from [{origin.n}, {origin.k}]"
        return Candidate(matrix, terms, name, found.effort, generators=found.generators * is_alike)

    def _visited(self, visit: "_Visit", update: Update) -> list[Candidate]:
        size, work, starts = visit
        problem, pool, _ = self.cells[size]
        own = Pool(pool.rank, pool.is_enough)
        if self._for_distance and not work.start:
            for one in cyclic_codes(size):
                own.add(one)
        if not own.is_final:
            search = search_table if self._is_batched(size) else search_size
            search(problem, own, work._replace(update=update), starts, self._with_swaps)
        return [one for one in own.leaders[:_MOVED] if one.terms]

    def _share_done(self, effort: float) -> float:
        unfinished = [size for size in self._wanted if not self.cells[size].pool.is_final]
        finished = set(self._wanted) - set(unfinished)
        spent = sum(one for size, one in self.spent.items() if size not in finished)
        due = effort * len(unfinished)
        if len(self._wanted) == 1 and unfinished and self._is_settled(unfinished[0]):
            due *= _SETTLED_WEIGHT
        if any(not self.spent[size] for size in unfinished):
            due = max(due, spent + 1 / BATCHES)
        return min(spent / due, 1) if unfinished else 1

    def _next_visits(self, effort: float) -> list["_Visit"]:
        """A size with no neighbours gets the work of a design. The others get half, and share the rest."""
        spent, weights = dict(self.spent), self._weights()
        left = (1 - self._share_done(effort)) * effort * len(self._wanted)
        steps = {
            size: min(1 / BATCHES if self._is_batched(size) else 1, effort) for size in weights
        }

        def urgency(size: Size) -> tuple[bool, float]:
            is_owed = self.cells[size].is_wanted and len(self._wanted) > 1
            owed = is_owed * effort / (2 if self._neighbours[size] else 1)
            if spent[size] < owed or (self.cells[size].is_wanted and not spent[size]):
                return False, spent[size]
            return True, (spent[size] + steps[size]) / weights[size]

        visits: list[_Visit] = []
        while left > 0 and len(visits) < _WAVE:
            size = min(weights, key=urgency)
            work = Work(spent[size], spent[size] + steps[size], self._seed, ignore)
            visits.append(_Visit(size, work, self._unpolished(size)))
            spent[size], left = work.stop, left - steps[size]
        return visits

    def _is_batched(self, size: Size) -> bool:
        """Whether a visit is one batch of the engine, and not a whole unit of a search that cannot be cut up."""
        problem, _, is_wanted = self.cells[size]
        is_engine = not size.suits_short_search or (size.suits_groups and not is_wanted)
        return (
            size.has_search and is_engine and problem.metric.from_weights and len(problem.eps) == 1
        )

    def _unpolished(self, size: Size) -> list[Candidate]:
        """The good codes that came from elsewhere, and that no swaps have been tried on here."""
        good = self.cells[size].pool.leaders[:_MOVED]
        came = [one for one in good if one.is_given or one.strategy.startswith("moved")]
        new = [one for one in came if (size, one.terms) not in self._polished]
        self._polished |= {(size, one.terms) for one in new}
        return new

    def _weights(self) -> dict[Size, float]:
        """How much of the work each unfinished size deserves."""
        weights = {size: 1.0 for size, cell in self.cells.items() if not cell.pool.is_final}
        if len(self._wanted) == 1:
            (size,) = self._wanted
            # At a low rate, most good codes are punctured from one whose distance is a multiple of four.
            longer = -min(self._distance(size) + 1, distance_bound(size.n, size.k)) % 4
            # At the bound the work is cut, and the other sizes bear that.
            favour = _WANTED_WEIGHT / (_SETTLED_WEIGHT if self._is_settled(size) else 1)
            for one in {size, Size(size.n + longer, size.kappa + longer)} & weights.keys():
                weights[one] *= favour if one == size or size.k <= size.kappa else 1
            return weights
        for size, lag in self._lags().items():
            if size in weights:
                weights[size] = 2 ** min(lag, _MOST_LAG)
                if self._for_distance and size.k <= size.kappa:
                    weights[size] *= _WEIGHT_BY_REMAINDER[self._distance(size) % 4]
                weights[size] *= _SETTLED_WEIGHT if self._is_settled(size) else 1
        return weights

    def _lags(self) -> dict[Size, float]:
        """How far each size is behind the line through its neighbours: in distance, or in their deviations."""
        sizes = [
            size for size, cell in self.cells.items() if cell.pool.leaders and cell.pool.best.terms
        ]
        if len(sizes) < len(self.cells) or len(sizes) <= 2:
            return {}
        lengths, figures = np.array([[size.n, self._figure(size)] for size in sizes]).T
        lags = np.zeros(len(sizes))
        for place in range(len(sizes)):
            near = slice(max(place - _LAG_WINDOW, 0), place + _LAG_WINDOW + 1)
            lags[place] = (
                figures[place] - np.polyfit(lengths[near] - lengths[place], figures[near], 1)[1]
            )
        if not self._for_distance:
            lags /= lags.std() or 1
        return dict(zip(sizes, lags.tolist(), strict=True))

    def _figure(self, size: Size) -> float:
        """Lower is better."""
        pool = self.cells[size].pool
        return -self._distance(size) if self._for_distance else precise.log2(pool.best_rank[0])

    def _distance(self, size: Size) -> int:
        pool = self.cells[size].pool
        return distance_of(size, pool.best.terms) if pool.leaders and pool.best.terms else 0

    def _is_settled(self, size: Size) -> bool:
        return self._for_distance and self._distance(size) == distance_bound(size.n, size.k)


class _Visit(NamedTuple):
    size: Size
    work: Work
    starts: list[Candidate]


def helping_sizes(sizes: list[Size]) -> list[Size]:
    """The other sizes whose codes can be moved to these, and so raise their distance."""
    first, last = sizes[0], sizes[-1]
    # Pairs of what is added to n and to k. At a high rate, the good codes are shortened from longer ones.
    if last.k <= last.kappa:
        steps = [(longer, 0) for longer in range(-4, 4)] + [(1, 1)]
    else:
        steps = [(longer, longer) for longer in range(-1, 6)] + [(-1, 0), (1, 0), (2, 1)]
    if len(sizes) > 1:
        steps = [(longer, longer * (last.k != first.k)) for longer in range(1, 4)]
    near = (Size(last.n + longer, last.kappa + longer - wider) for longer, wider in steps)
    return [
        size
        for size in near
        if size not in sizes
        and size.dimension > 0
        and size.n <= limits.LENGTH
        and size.has_exact_weights
        and size.has_search
    ]


def _neighbours_among(sizes: list[Size]) -> dict[Size, list[Size]]:
    """For each size, those that are as near as any, if a code can be moved that far."""
    places = np.array([[size.n, size.k] for size in sizes])
    neighbours = {}
    for size, place in zip(sizes, places, strict=True):
        gaps = np.abs(places - place).max(axis=1)
        reach = min(gaps[gaps > 0].min(initial=_FURTHEST_MOVE), _FURTHEST_MOVE)
        near = (sizes[other] for other in np.flatnonzero((gaps > 0) & (gaps <= reach)))
        neighbours[size] = [one for one in near if size.has_search and one.has_search]
    return neighbours
