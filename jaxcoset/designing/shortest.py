"""The code with the fewest random bits that meets a stated leak: the shortest, or the one with the longest message."""

import math
from decimal import Decimal

from jaxcoset import precise
from jaxcoset.analysis.evaluators import Sampling
from jaxcoset.designing import lengths
from jaxcoset.designing.draw import RandomDraw
from jaxcoset.designing.promise import Promised
from jaxcoset.designing.request import Request, check_size
from jaxcoset.designing.search import SearchAtLength
from jaxcoset.evidence import Evidence
from jaxcoset.inputs.limits import Size
from jaxcoset.text.progress import Update, part

# Up to this dimension a design takes about a second, so kappa is narrowed to one bit.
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
        self._kappas = lengths.kappas_for(request)
        self._tried: dict[int, tuple[SearchAtLength, Promised]] = {}
        first = self._kappas.first_search
        self._job: SearchAtLength | RandomDraw = (
            self._draw() if first is None else self._search_at(first)
        )

    def run(self, update: Update) -> Promised:
        """The code with the least kappa that meets the leak."""
        kappa = self._kappas.first_search
        if kappa is None or isinstance(self._job, RandomDraw):
            return self._job.run(update)
        search, is_quick = self._job, self._is_quick(kappa)
        most = _MOST_QUICK_DESIGNS if is_quick else _MOST_DESIGNS
        while kappa is not None and (len(self._tried) < most or not self._meeting()):
            if self._tried:
                self._job = search = self._search_at(kappa)
            # The number of designs is not known, so each fills a third of what is left.
            start, stop = (1 - (2 / 3) ** (len(self._tried) + step) for step in (0, 1))
            self._tried[kappa] = search, search.run(part(update, start, stop))
            kappa = self._next_kappa(is_quick)
        for index, kappa in enumerate(self._meeting(), 1):
            search, found = self._tried[kappa]
            if found.promise.evidence == Evidence.SAMPLED:
                found = search.measured(Sampling(None, self._request.seed + index))
            if found.promise.bound <= self._leak:
                return found
        self._job = self._draw()
        return self._job.run(update)

    def so_far(self) -> Promised:
        """The best code that has met the leak, or else the one in the making."""
        meeting = self._meeting()
        return self._tried[meeting[0]][1] if meeting else self._job.so_far()

    def _draw(self) -> RandomDraw:
        """A random code, where no measured one met the leak."""
        kappa = self._kappas.guaranteed
        if kappa > self._kappas.most:
            raise lengths.out_of_reach(self._request, f"about n = {self._request.k + kappa}")
        return RandomDraw(*self._sized(kappa))

    def _sized(self, kappa: int) -> tuple[Request, int]:
        request, n = self._request.with_kappa(kappa)
        check_size(request, Size(n, kappa))
        return request, n

    def _is_quick(self, kappa: int) -> bool:
        return Size(self._request.with_kappa(kappa)[1], kappa).dimension <= _QUICK_DIMENSION

    def _search_at(self, kappa: int) -> SearchAtLength:
        share = 1 if self._is_quick(kappa) else _EFFORT_SHARE
        return SearchAtLength(*self._sized(kappa), self._request.effort * share)

    def _bits_over(self, kappa: int) -> float:
        """log2 of a tried code's bound over the leak."""
        promise = self._tried[kappa][1].promise
        with precise.digits(30):
            allowed = self._leak * (_SAMPLED_MARGIN if promise.evidence == Evidence.SAMPLED else 1)
            return precise.log2(promise.bound / allowed)

    def _meeting(self) -> list[int]:
        return sorted(kappa for kappa in self._tried if self._bits_over(kappa) <= 0)

    def _next_kappa(self, is_quick: bool) -> int | None:
        """The kappa to try next, or None if no smaller one is likely to meet the leak."""
        limit = min(self._kappas.guaranteed, self._kappas.most)
        meets = min(self._meeting(), default=limit + 1)
        fails = max(
            (one for one in self._tried if one < meets), default=self._kappas.least_possible - 1
        )
        nearest, *others = sorted(self._tried, key=lambda kappa: abs(self._bits_over(kappa)))
        # The bits that one more random bit gains. A position added gains those of random codes, and
        # at most those of a repeated column. A message bit given up at least halves the codewords.
        eta, is_lengthened = 1 - self._request.hardest_eps, self._request.n is None
        gentle, steep = (
            (math.log2((1 + eta) / 2), math.log2(eta)) if is_lengthened else (-1, -math.inf)
        )
        slope = gentle
        if others:
            secant = (self._bits_over(nearest) - self._bits_over(others[0])) / (nearest - others[0])
            slope = min(max(secant, steep), gentle / (4 if is_quick else 1))
        # Rounded to the nearest and not up, since some sizes have codes that beat the line.
        foretold = math.ceil(nearest - self._bits_over(nearest) / slope - 0.5)
        if meets - fails <= 1 or (foretold >= meets and meets <= limit and not is_quick):
            return None
        kappa = min(max(foretold, fails + 1), meets - 1)
        return kappa if lengths.is_measured(*self._request.with_kappa(kappa)) else None
