"""The shortest code that can be found for a stated leak, in a few designs."""

import math
from decimal import Decimal

from jaxcoset import precise
from jaxcoset.analysis.evaluators import Sampling
from jaxcoset.designing import lengths
from jaxcoset.designing.draw import RandomDraw
from jaxcoset.designing.promise import Candidate
from jaxcoset.designing.request import Request, longest_design
from jaxcoset.designing.search import SearchAtLength
from jaxcoset.evidence import Evidence
from jaxcoset.inputs.limits import Size
from jaxcoset.text.progress import Update, part

# Up to this dimension a design takes about a second, so the length is narrowed to one bit.
_QUICK_DIMENSION = 8
_MOST_QUICK_DESIGNS, _MOST_DESIGNS = 16, 5
# The effort of each design, so that all of them together take about as long as one.
_EFFORT_SHARE = 0.25
# A sampled bound must have this much to spare, so that fresh samples are likely to confirm it.
_SAMPLED_MARGIN = Decimal("0.9")


class ShortestSearch:
    """Starts where random codes meet the leak on average, and follows the line of log2 of the bound."""

    def __init__(self, request: Request) -> None:
        self._request, self._leak = request, Decimal(request.leak or 0)
        self._lengths, self._longest = lengths.lengths_for(request), longest_design(request.k)
        self._tried: dict[int, tuple[SearchAtLength, Candidate]] = {}
        first = self._lengths.first_search
        self._job: SearchAtLength | RandomDraw = (
            self._draw() if first is None else self._search_at(first)
        )

    def run(self, update: Update) -> Candidate:
        """The shortest code that meets the leak."""
        n = self._lengths.first_search
        if n is None or isinstance(self._job, RandomDraw):
            return self._job.run(update)
        search = self._job
        is_quick = self._is_quick(n)
        most = _MOST_QUICK_DESIGNS if is_quick else _MOST_DESIGNS
        while n is not None and (len(self._tried) < most or not self._meeting()):
            if self._tried:
                self._job = search = self._search_at(n)
            # The number of designs is not known, so each fills a third of what is left.
            start, stop = (1 - (2 / 3) ** (len(self._tried) + step) for step in (0, 1))
            self._tried[n] = search, search.run(part(update, start, stop))
            n = self._next_length(is_quick)
        for index, n in enumerate(self._meeting(), 1):
            search, found = self._tried[n]
            if found.promise.evidence == Evidence.SAMPLED:
                found = search.measured(Sampling(None, self._request.seed + index))
            if found.promise.bound <= self._leak:
                return found
        self._job = self._draw()
        return self._job.run(update)

    def so_far(self) -> Candidate:
        """The shortest code that has met the leak, or else the one in the making."""
        meeting = self._meeting()
        return self._tried[meeting[0]][1] if meeting else self._job.so_far()

    def _draw(self) -> RandomDraw:
        """A random code, where no measured one met the leak."""
        n = self._lengths.guaranteed
        if n > self._longest:
            raise lengths.too_long(self._request, f"about n = {n}", self._longest)
        return RandomDraw(self._request, n)

    def _is_measured(self, n: int) -> bool:
        return lengths.is_measured(self._request, n)

    def _is_quick(self, n: int) -> bool:
        return Size(n, n - self._request.k).dimension <= _QUICK_DIMENSION

    def _search_at(self, n: int) -> SearchAtLength:
        share = 1 if self._is_quick(n) else _EFFORT_SHARE
        return SearchAtLength(self._request, n, self._request.effort * share)

    def _bits_over(self, n: int) -> float:
        """log2 of a tried length's bound over the leak."""
        promise = self._tried[n][1].promise
        with precise.digits(30):
            allowed = self._leak * (_SAMPLED_MARGIN if promise.evidence == Evidence.SAMPLED else 1)
            return precise.log2(promise.bound / allowed)

    def _meeting(self) -> list[int]:
        return sorted(n for n in self._tried if self._bits_over(n) <= 0)

    def _next_length(self, is_quick: bool) -> int | None:
        """The length to try next, or None if no shorter one is likely to meet the leak."""
        limit = min(self._lengths.guaranteed, self._longest)
        meets = min(self._meeting(), default=limit + 1)
        fails = max(
            (n for n in self._tried if n < meets), default=self._lengths.shortest_possible - 1
        )
        nearest, *others = sorted(self._tried, key=lambda n: abs(self._bits_over(n)))
        # In bits for each position: that of random codes, and at most that of a repeated column.
        eta = 1 - self._request.hardest_eps
        slope = gentle = math.log2((1 + eta) / 2)
        if others:
            secant = (self._bits_over(nearest) - self._bits_over(others[0])) / (nearest - others[0])
            slope = min(max(secant, math.log2(eta)), gentle / (4 if is_quick else 1))
        # Rounded hopefully, since good lengths stand out from the line.
        foretold = math.ceil(nearest - self._bits_over(nearest) / slope - 0.5)
        if meets - fails <= 1 or (foretold >= meets and meets <= limit and not is_quick):
            return None
        n = min(max(foretold, fails + 1), meets - 1)
        return n if self._is_measured(n) else None
