"""The one loop of every search. `design` and `anneal` want one size, and `sweep` wants many.

1. Pick the sizes that have had the least work for their share.
2. Let each method that serves a size propose codes, and add those to the pools.
3. Move each good code to the sizes beside it, and on from there for as long as it stays good.

The best codes are rare and symmetric, and a group fits only some lengths. So a code of a size nearby,
once it is moved over, often beats any that is found at the size itself.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from functools import partial

import numpy as np

from jaxcoset.algebra import gf2
from jaxcoset.analysis import sums
from jaxcoset.search.methods import METHODS, moved_over, off_a_line
from jaxcoset.search.pool import Candidate, Method, Pool, Visit, Work
from jaxcoset.search.structure import PROVEN
from jaxcoset.search.wanted import Wanted
from jaxcoset.support.devices import dealt_out, failing_together
from jaxcoset.support.forks import one_blas_thread
from jaxcoset.support.limits import Size
from jaxcoset.support.progress import Update, ignore

_STEP = 1 / 8  # the effort of one visit. With more, Ctrl-C and a met target would be noticed late.
_WAVE = 8  # visits that are planned together, and so can run side by side
_GOOD = 3  # a code is moved if it is among this many best of its size
_FURTHEST_MOVE = 8  # positions. Sizes that lie further apart share nothing.
_LAG_WINDOW = 8  # a length is held against the line through this many on each side


class Search:
    """`spent` has the effort that each size has had. Set it to go on from earlier work."""

    def __init__(self, wanted: Wanted, seed: int, methods: Sequence[Method] = METHODS) -> None:
        self.wanted, self._seed = wanted, seed
        helping = [
            one for one in wanted.helping_sizes() if one.has_search and one.has_exact_weights
        ]
        serving = {size: _serving(methods, wanted, size) for size in (*wanted.sizes, *helping)}
        self._methods = {size: some for size, some in serving.items() if some}
        self.pools = {size: Pool(partial(wanted.rank, size)) for size in self._methods}
        self.spent: dict[Size, float] = dict.fromkeys(self.pools, 0.0)
        self._neighbours = _neighbours_among(list(self.pools))
        self._open = dict.fromkeys(self.pools)  # the sizes at which more work may still gain
        # Each new code has its size, the size that it was moved from, and that at which it was found.
        self._unmoved: deque[tuple[Candidate, Size, Size, Size]] = deque()
        self._swapped: set[tuple[Size, sums.Terms]] = set()

    def run(
        self, effort: float, update: Update, after_visit: Callable[[], None] = lambda: None
    ) -> None:
        """Spend this effort for each wanted size, on average."""
        with one_blas_thread, failing_together():
            wanted = self.wanted.sizes
            visits = [self._visit(size, 0, 0, {}) for size in wanted if not self.spent[size]]
            self._run_wave(visits, lambda _: update(0), after_visit)
            # For one size, the first wave of search may meet a target, or else spares most moves of the starts.
            if len(wanted) > 1:
                self._move_good_codes(lambda _: update(0))

            def update_by_work(_: float) -> None:
                update(self._share_done(effort))

            while visits := self._next_visits(effort):
                self._run_wave(visits, update_by_work, after_visit)
                self._move_good_codes(update_by_work)

    def _run_wave(
        self, visits: list[Visit], update: Update, after_visit: Callable[[], None]
    ) -> None:
        """The results are taken in the order of the visits, so that no timing changes them."""
        turns = [
            (one, visit)
            for visit in visits
            for one in self._methods[visit.size]
            if (self._is_first(visit) if one.is_opening else visit.work.stop)
        ]
        estimated: list[tuple[Size, Candidate]] = []
        with closing(dealt_out(_proposed, [] if self._is_done() else turns, update)) as results:
            for (method, (_, size, work, *_)), codes in zip(turns, results, strict=False):
                if method is self._methods[size][-1]:
                    self.spent[size] = work.stop
                estimated += [(size, one) for one in codes if not one.terms]
                self.add((_size_of(one, size), one) for one in codes if one.terms)
                if method is PROVEN:
                    self._open.pop(size, None)
                after_visit()
                update(0)
                if self._is_done():
                    return
        self._add_estimated(estimated)

    def _is_first(self, visit: Visit) -> bool:
        """A wanted size opens with a visit of no effort. One that only helps opens once it is searched."""
        return not (visit.work.stop if visit.size in self.wanted.sizes else visit.work.start)

    def add(self, codes: Iterable[tuple[Size, Candidate]]) -> None:
        """Keep some codes. The good ones are moved after the next wave."""
        for size, one in codes:
            if size in self.pools:
                self._keep(one, size, size, size)

    def _keep(self, found: Candidate, here: Size, before: Size, origin: Size) -> None:
        place = self.pools[here].add(found := found._replace(effort=sum(self.spent.values())))
        if place == 0 and found.terms and self.wanted.is_enough(here, found.terms):
            self._open.pop(here, None)
        if place is not None and not found.is_spread:
            self._unmoved.append((found, here, before, origin))

    def _move_good_codes(self, update: Update) -> None:
        """Move each new code to the sizes beside it, unless better ones have come meanwhile."""
        while self._unmoved and not self._is_done():
            found, here, before, origin = self._unmoved.popleft()
            good = self.pools[here].leaders[: 1 if here.suits_short_search else _GOOD]
            if not any(one is found for one in good):
                continue
            for there in self._neighbours[here]:
                if there != before and there in self._open:
                    self._keep(self._moved(found, here, there, origin), there, here, origin)
            there = Size(here.n - 3, here.kappa - 3 * here.parity_side)
            if there in self._open and there.parity_side == here.parity_side:
                shorter = found._replace(
                    small_side=off_a_line(found.small_side, self.wanted.problem(here))
                )
                if shorter.small_side.shape[1] == there.n:
                    self._keep(self._moved(shorter, there, there, origin), there, here, origin)
            update(0)

    def resume(self, saved: Mapping[Size, Candidate]) -> None:
        """Go on from the best codes of earlier work. Where a move is slow, they were moved then."""
        self.add(
            (size, one._replace(is_spread=size.suits_short_search)) for size, one in saved.items()
        )
        self._move_good_codes(ignore)

    def _add_estimated(self, codes: list[tuple[Size, Candidate]]) -> None:
        """Counting takes seconds at a high dimension, so only a code that beats every estimate is counted."""
        for size, one in sorted(codes, key=lambda pair: pair[1].estimate):
            least = min((other.estimate for other in self.pools[size].leaders), default=math.inf)
            if one.estimate < least and size.has_exact_weights:
                one = one._replace(terms=sums.weight_terms_of(one.small_side))
            self.add([(size, one._replace(is_spread=not one.terms))])

    def _moved(self, found: Candidate, here: Size, there: Size, origin: Size) -> Candidate:
        problem, rng = self.wanted.problem(there), gf2.own_generator(self._seed, "moved codes")
        matrix = moved_over(found.small_side, here, problem, rng)
        is_alike = (here.dimension, here.parity_side) == (there.dimension, there.parity_side)
        name, terms = f"moved from [{origin.n}, {origin.k}]", sums.terms_of(problem, matrix)
        return Candidate(
            matrix, terms, name, generators=found.generators * is_alike, needs_swaps=True
        )

    def _is_done(self) -> bool:
        return not any(size in self._open for size in self.wanted.sizes)

    def _work_left(self, effort: float) -> tuple[float, float]:
        """The effort that is due and not yet spent, and all that is due."""
        wanted = self.wanted.sizes
        is_counted = (size in self._open or size not in wanted for size in self.spent)
        spent = sum(
            one for one, counts in zip(self.spent.values(), is_counted, strict=True) if counts
        )
        units = self.wanted.units(self.pools[wanted[0]].best_terms) if len(wanted) == 1 else 1
        due = effort * units * sum(size in self._open for size in wanted)
        return due - spent, due

    def _share_done(self, effort: float) -> float:
        left, due = self._work_left(effort)
        return min(1 - left / due, 1) if due else 1

    def _next_visits(self, effort: float) -> list[Visit]:
        """In a sweep, a size with no neighbours gets the work of a design. The others get half, and share the rest."""
        if self._is_done():
            return []
        best = {size: self.pools[size].best_terms for size in self._open}
        shares, spent = self.wanted.shares(best, self._lags()), dict(self.spent)
        step, left = min(_STEP, effort), self._work_left(effort)[0]
        owed = {
            size: effort / (2 if self._neighbours[size] else 1)
            if len(self.wanted.sizes) > 1
            else step
            for size in self.wanted.sizes
        }

        def urgency(size: Size) -> tuple[bool, float]:
            is_owed = spent[size] < owed.get(size, 0)
            return (False, spent[size]) if is_owed else (True, (spent[size] + step) / shares[size])

        visits: list[Visit] = []
        leaders = {size: pool.leaders[:_GOOD] for size, pool in self.pools.items()}
        # An easy target is met at the first visit, and work that has begun beside it would be waited for.
        while len(visits) < (
            1 if self.wanted.has_target and not any(self.spent.values()) else _WAVE
        ):
            size = min(shares, key=urgency)
            if left < step / 2**20 and (spent[size] or size not in owed):
                break
            visits.append(self._visit(size, spent[size], spent[size] + step, leaders))
            spent[size], left = spent[size] + step, left - step
        return visits

    def _visit(
        self,
        size: Size,
        start: float,
        stop: float,
        leaders: Mapping[Size, list[Candidate]],
    ) -> Visit:
        starts = [
            one
            for one in leaders.get(size, ())
            if one.needs_swaps and (size, one.terms) not in self._swapped
        ]
        self._swapped |= {(size, one.terms) for one in starts}
        return Visit(self.wanted, size, Work(start, stop, self._seed, ignore), starts, leaders)

    def _lags(self) -> dict[Size, float]:
        """How far each size's figure is above the line through its neighbours'."""
        if len(self.wanted.sizes) <= 2 or not all(pool.best_terms for pool in self.pools.values()):
            return {}
        points = [
            (size.n, self.wanted.figure(size, pool.best_terms)) for size, pool in self.pools.items()
        ]
        (lengths, figures), lags = np.transpose(points), {}
        for place, size in enumerate(self.pools):
            near = slice(max(place - _LAG_WINDOW, 0), place + _LAG_WINDOW + 1)
            lags[size] = figures[place] - np.polyfit(lengths[near] - size.n, figures[near], 1)[1]
        return lags


def _serving(methods: Sequence[Method], wanted: Wanted, size: Size) -> list[Method]:
    """A size whose optimum is proven needs nothing else. One that only helps needs a method that searches."""
    serving = [one for one in methods if one.serves(wanted, size)]
    if PROVEN in serving:
        return [PROVEN]
    return serving if size in wanted.sizes or not all(one.is_opening for one in serving) else []


def _proposed(turn: tuple[Method, Visit], update: Update) -> list[Candidate]:
    method, visit = turn
    return method.propose(visit._replace(work=visit.work._replace(update=update)))


def _size_of(found: Candidate, visited: Size) -> Size:
    longer = found.small_side.shape[1] - visited.n
    return Size(visited.n + longer, visited.kappa + longer * visited.parity_side)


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
