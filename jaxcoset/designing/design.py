"""`design`: the best code that can be found for a length or a target, and for the channels.

A request becomes a job: a `RandomDraw`, a `SearchAtLength`, a `FitToPositions` for uneven erasures, or a search
over several sizes, which is a `ShortestSearch` for a leak and a `DistanceTarget` for a distance.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from typing import overload

from jaxcoset.analysis import sums
from jaxcoset.analysis.estimate import Sampling
from jaxcoset.channels.binary import Channel, Channels
from jaxcoset.codes.coset import CosetCode
from jaxcoset.codes.nested import Code, NestedCode
from jaxcoset.codes.outer import Rated
from jaxcoset.designing import lengths
from jaxcoset.designing.appraisal import design_of
from jaxcoset.designing.at_length import SearchAtLength
from jaxcoset.designing.draw import RandomDraw
from jaxcoset.designing.fitting import FitToPositions
from jaxcoset.designing.promise import Promised
from jaxcoset.designing.request import Request, check_size, checked_request
from jaxcoset.designing.result import Design
from jaxcoset.support import precise
from jaxcoset.support.errors import DesignInterrupted, DistanceMissed
from jaxcoset.support.evidence import Evidence
from jaxcoset.support.limits import DEFAULT_CHECK_BITS, DEFAULT_RISK, TABLE_DIMENSION, Size
from jaxcoset.support.progress import Update, part, progress_bar
from jaxcoset.support.roots import secant_estimate

# Up to this dimension a design takes about a second, so kappa is narrowed to one bit.
_QUICK_DIMENSION = 8
_MOST_QUICK_DESIGNS, _MOST_DESIGNS = 16, 5
# The effort of each design, so that all of them together take about as long as one.
_EFFORT_SHARE = 0.25
# A sampled bound must have this much to spare, so that fresh samples are likely to confirm it.
_SAMPLED_MARGIN = Decimal("0.8")
_SCOUTING_EFFORT = 1 / 32


@overload
def design(
    n: int | None = ...,
    kappa: int | None = ...,
    eps: float | Sequence[float] | None = ...,
    metric: str = ...,
    method: str = ...,
    effort: float = ...,
    seed: int = ...,
    progress: bool = ...,
    *,
    k: int | None = ...,
    eve: Channels | None = ...,
    leak: float | None = ...,
    bob: None = ...,
    error: float | None = ...,
    risk: float = ...,
    fec: tuple[int, int] | None = ...,
    outer: str | None = ...,
    min_entropy_loss: float | None = ...,
    distance: int | None = ...,
    start: CosetCode | None = ...,
) -> Design[CosetCode]: ...


@overload
def design(
    n: int | None = ...,
    kappa: int | None = ...,
    eps: float | Sequence[float] | None = ...,
    metric: str = ...,
    method: str = ...,
    effort: float = ...,
    seed: int = ...,
    progress: bool = ...,
    *,
    k: int | None = ...,
    eve: Channels | None = ...,
    leak: float | None = ...,
    bob: Channel,
    error: float | None = ...,
    risk: float = ...,
    fec: tuple[int, int] | None = ...,
    outer: str | None = ...,
    min_entropy_loss: float | None = ...,
    check_bits: int = ...,
) -> Design[NestedCode]: ...


def design(
    n: int | None = None,
    kappa: int | None = None,
    eps: float | Sequence[float] | None = None,
    metric: str = "chi2",
    method: str = "search",
    effort: float = 1.0,
    seed: int = 0,
    progress: bool = False,
    *,
    k: int | None = None,
    eve: Channels | None = None,
    leak: float | None = None,
    bob: Channel | None = None,
    error: float | None = None,
    risk: float = DEFAULT_RISK,
    fec: tuple[int, int] | None = None,
    outer: str | None = None,
    min_entropy_loss: float | None = None,
    distance: int | None = None,
    start: CosetCode | None = None,
    check_bits: int = DEFAULT_CHECK_BITS,
) -> Design:
    """Design a code that leaks as little as possible, or the shortest that leaks little enough.

    Args:
        n: The length of a word. With a target and no `k`, you get the most message bits that fit.
        kappa: The random bits in a word. Give this or `k`.
        eps: Eve's erasure probability, by default k/n. With several, the mean of the logarithms of
            the metric is minimised.
        metric: "chi2", "equivocation_loss", "guess_probability", or "distance" for the greatest
            minimum distance of the code that H generates, and then the fewest light words.
        method: "anneal", which uses groups and gradients alone; "search", which adds swaps and
            other methods to that; or "descent", which is the paper's algorithm.
        effort: Scales the work in steps, and not by a clock. A search with one seed includes all
            the work of each whole number below its effort.
        seed: The same seed and effort give the same code on the same CPU.
        progress: Whether a long run shows a bar.
        k: The message bits in a word.
        eve: Eve's channel, or a list of channels that she may have, in place of `eps`.
            `Modulated` and `Discrete` need `fec`, and `UnevenErasure` must stand alone.
        leak: A target: the most equivocation loss to allow in a word, in bits, whatever the metric.
            With `k`, the length is then found.
        bob: Bob's channel, if it has noise too. The code is then a `NestedCode`.
        error: The largest share of words that Bob may lose or get wrong.
        risk: The largest chance that a promise is false, over the draw of a code or over the samples
            that measure it. Below the default, a code that cannot be counted is drawn, and not searched.
        fec: The bits sent and the information bits of a frame of your own linear FEC, in place of
            `n` and `bob`. A word is then the FEC's input, and `k` by default the most that fit.
        outer: With `bob`, the family that corrects his errors: "bch", "polar" or "random". The
            default is whichever is shortest.
        min_entropy_loss: A target in place of `leak`: the most bits by which the message's min-entropy
            may fall short of `k`. It needs a Bob with no noise, and independent noise for Eve.
        distance: A target in place of `leak`: the least minimum distance. With `k` the length is
            found, and with `n` the most message bits. If it is missed, the `InputError` holds the
            best design in its `found`.
        start: A code to improve, which gives the size if none is stated. The result is never worse. A
            code within 16 positions and 4 rows of the size is first shortened, punctured or extended.
        check_bits: With `bob`, pure noise passes for a message with a chance of at most 2^-check_bits.

    Returns:
        The code, what is promised of it, and on what evidence. Print it for a table.

    Example:
        >>> found = jc.design(k=2, eps=0.5, leak=0.01)
        >>> found.code.n, found.evidence, found.loss_bound < 0.01
        (13, 'exact', True)
    """
    with progress_bar(progress, "Preparing") as update:
        request = checked_request(
            n,
            kappa,
            k,
            eps=eps,
            eve=eve,
            metric=metric,
            effort=effort,
            seed=seed,
            method=method,
            leak=leak,
            bob=bob,
            error=error,
            risk=risk,
            fec=fec,
            outer=outer,
            min_entropy_loss=min_entropy_loss,
            distance=distance,
            start=start,
            check_bits=check_bits,
            update=update,
        )
    return design_for(request, progress)


def design_for(request: Request, progress: bool) -> Design:
    """Carry out a checked request."""
    if request.distance is not None:
        lengths.check_distance(request)
    with progress_bar(progress, "Designing") as update:
        # Ctrl-C while an outer code is chosen finds no code to keep.
        outer = None
        if request.bob is not None and request.n is not None and request.leak is not None:
            request, outer = lengths.fitted_link(request, update)
        elif request.bob is not None:
            outer = lengths.outer_code_for(request, update)
        job = _job_for(request, outer)
        try:
            found = design_of(request, job.run(update), interrupted=False)
        except KeyboardInterrupt:
            raise DesignInterrupted(design_of(request, job.so_far(), interrupted=True)) from None
    if (found.distance or 0) < (request.distance or 0):
        has_search = Size(found.code.n, found.code.kappa).has_search
        remedy = "raise effort, or" if has_search else "this size gets no search, so"
        raise DistanceMissed(
            f"the best [{found.code.n}, {found.code.k}] code that was found has the distance {found.distance}, "
            f"though no bound forbids {request.distance}: {remedy} leave out n or k to have it found",
            found,
        )
    return found


class DistanceTarget:
    """The job of finding the fewest random bits with which a code has the stated distance."""

    def __init__(self, request: Request) -> None:
        self._request, self._distance = request, request.distance or 1
        self._least = lengths.least_kappa_for_distance(request)
        self._search = self._search_at(self._least, _SCOUTING_EFFORT)
        self._meeting: Promised | None = None

    def run(self, update: Update) -> Promised:
        """Go up in quick searches until one meets the target, and then down until a whole one fails."""
        kappa = self._least
        while (lack := self._lack(found := self._search.run(part(update, 0, 0)))) > 0:
            # Each position adds at most one to the distance, and each message bit given up seldom more.
            kappa += lack if self._request.n is None else 1
            self._search = self._search_at(kappa, _SCOUTING_EFFORT)
        self._meeting = found
        for tried, fewer in enumerate(range(kappa - 1, self._least - 1, -1)):
            self._search = self._search_at(fewer, 1, self._meeting.code)
            found = self._search.run(part(update, 1 - 0.5**tried, 1 - 0.5 ** (tried + 1)))
            if self._lack(found) > 0:
                break
            self._meeting = found
        return self._meeting

    def so_far(self) -> Promised:
        """The best code that has met the target, or else the one in the making."""
        return self._meeting or self._search.so_far()

    def _lack(self, found: Promised) -> int:
        return self._distance - sums.lightest_weight(
            Size(found.code.n, found.code.kappa), found.terms or ()
        )

    def _search_at(self, kappa: int, share: float, start: Code | None = None) -> SearchAtLength:
        request, n = _sized(self._request, kappa)
        return SearchAtLength(replace(request, start=start), n, request.effort * share)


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
                # Any of the tries may pass by chance, so together they may take the whole risk.
                found = search.measured(Sampling(None, self._request.seed + index), 0.5**index)
                found = found._replace(promise=found.promise._replace(risk=self._request.risk))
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
        return RandomDraw(*_sized(self._request, kappa))

    def _is_quick(self, kappa: int) -> bool:
        return Size(self._request.with_kappa(kappa)[1], kappa).dimension <= _QUICK_DIMENSION

    def _search_at(self, kappa: int) -> SearchAtLength:
        share = 1 if self._is_quick(kappa) else _EFFORT_SHARE
        return SearchAtLength(*_sized(self._request, kappa), self._request.effort * share)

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
        # The bits that one more random bit gains. A position added gains those of random codes, and
        # at most those of a repeated column. A message bit given up at least halves the codewords.
        eta, is_lengthened = 1 - self._request.hardest_eps, self._request.n is None
        usual, most = (
            (-math.log2((1 + eta) / 2), -math.log2(eta)) if is_lengthened else (1, math.inf)
        )
        excess = {kappa: self._bits_over(kappa) for kappa in self._tried}
        # Rounded to the nearest and not up, since some sizes have codes that beat the line.
        likely = math.ceil(
            secant_estimate(excess, usual, usual / (4 if is_quick else 1), most) - 0.5
        )
        if meets - fails <= 1 or (likely >= meets and meets <= limit and not is_quick):
            return None
        kappa = min(max(likely, fails + 1), meets - 1)
        return kappa if lengths.is_measured(*self._request.with_kappa(kappa)) else None


def _sized(request: Request, kappa: int) -> tuple[Request, int]:
    request, n = request.with_kappa(kappa)
    check_size(request, Size(n, kappa))
    return request, n


def _job_for(
    request: Request, outer: Rated | None
) -> RandomDraw | SearchAtLength | FitToPositions | ShortestSearch | DistanceTarget:
    if request.finds_size_for_distance:
        return DistanceTarget(request)
    if outer is not None:
        return RandomDraw(request, outer.code.n, outer)
    if request.fec is not None:
        return RandomDraw(request, request.fec[1])
    if request.n is None or request.leak is not None:
        return ShortestSearch(request)
    if request.uneven and Size(request.n, request.n - request.k).dimension <= TABLE_DIMENSION:
        return FitToPositions(request, request.n, request.uneven)
    if not request.uneven and (request.start or lengths.is_measured(request, request.n)):
        return SearchAtLength(request, request.n, request.effort)
    return RandomDraw(request, request.n)
