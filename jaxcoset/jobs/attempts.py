"""One code for a request, and what can be promised of it."""

import math
from contextlib import closing
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from jaxcoset.algebra import precise
from jaxcoset.analysis.exact import sums, weights
from jaxcoset.analysis.exact.sums import Terms
from jaxcoset.analysis.meters import Meter, NestedMeter, PlainMeter, Sampling
from jaxcoset.codes.coset import code_of_small_side, decodable_basis
from jaxcoset.codes.nested import Code, NestedCode
from jaxcoset.inputs import limits
from jaxcoset.jobs import lengths
from jaxcoset.jobs.lengths import Link
from jaxcoset.jobs.makers import Maker, Trace, maker_for
from jaxcoset.jobs.makers.by_draw import ByDraw, nested_generators
from jaxcoset.jobs.makers.outcome import trace_of
from jaxcoset.metrics import EQUIVOCATION_LOSS
from jaxcoset.problems.request import Request
from jaxcoset.text.progress import Update, part

# Up to this dimension the exact loss takes under a tenth of a second.
_QUICK_LOSS_DIMENSION = 8
# A random code that fails its check is drawn again. One in a thousand does.
_MOST_DRAWS = 8
_INTERRUPTED_SAMPLES = 128
_MAKING_SHARE = 0.8  # of the progress bar, where a search comes before the measuring


class Promise(NamedTuple):
    """A bound on the equivocation loss, in bits."""

    bound: Decimal
    evidence: str  # "exact", "sampled" or "ensemble"


class Attempted(NamedTuple):
    """A code, with all that is known of it."""

    code: Code
    strategy: str
    trace: Trace
    promise: Promise
    terms: Terms | None  # of the problem's own sum
    meter: Meter | None  # None if there was no time to measure it
    link: Link | None = None


class PlainAttempt:
    """A coset code of one length."""

    def __init__(self, request: Request, n: int, effort: float, *, is_drawn: bool = False) -> None:
        self._request, self._effort, self._problem = request, effort, request.problem(n)
        self._is_drawn = is_drawn or not lengths.is_measured(self._problem)
        self._maker = self._maker_of(request.seed)

    def run(self, update: Update) -> Attempted:
        """Make the code and measure it."""
        request = self._request
        if self._is_drawn:
            for draw in range(1, _MOST_DRAWS + 1):
                found = self.measured(Sampling(None, request.seed, update))
                if not is_refuted(request, found):
                    return found
                self._maker = self._maker_of(request.seed + draw)
            raise RuntimeError(f"{_MOST_DRAWS} random codes in a row failed their check")
        making = 1.0 if self._problem.has_exact_weights else _MAKING_SHARE
        with closing(self._maker.run()) as work:
            for share in work:
                update(making * share)
        # The search chose by samples of its own, so these are fresh.
        return self.measured(Sampling(None, request.seed, part(update, making, 1)))

    def so_far(self) -> Attempted:
        """The best code so far, measured in haste."""
        if self._is_drawn:
            return self.measured(None)
        return self.measured(Sampling(_INTERRUPTED_SAMPLES, self._request.seed))

    def measured(self, sampling: Sampling | None) -> Attempted:
        """The maker's best code, with its promise."""
        request, problem, best = self._request, self._problem, self._maker.best()
        matrix = best.small_side
        if problem.parity_side and problem.dimension <= limits.SHORT_CODE_LENGTH:
            matrix = decodable_basis(matrix)
        code = code_of_small_side(problem, matrix, {})
        known = best.terms if problem.metric.from_weights else None
        meter = None if sampling is None else PlainMeter(code, sampling, known)
        terms = meter.terms if meter and problem.metric.from_weights else best.terms
        promises = [_ensemble(request, problem.n, problem.kappa)] if self._is_drawn else []
        # A stated leak that the draw meets is promised so: its odds are better than a sample's.
        if meter is not None and not (promises and request.leak is not None):
            loss_terms = None if problem.metric.from_weights else terms
            promises.append(_measured(request, meter, loss_terms))
        return Attempted(code, best.strategy, self._maker.trace(), min(promises), terms, meter)

    def _maker_of(self, seed: int) -> Maker:
        if self._is_drawn:
            return ByDraw(self._problem, self._effort, seed)
        return maker_for(self._problem, self._request.method, self._effort, seed)


class NestedAttempt:
    """A random base code inside an outer code for Bob."""

    def __init__(self, request: Request) -> None:
        self._request, self._link = request, lengths.link_for(request)
        self._rng = np.random.default_rng(request.seed)
        self._code = self._drawn()

    def run(self, update: Update) -> Attempted:
        """Check the draw for light codewords, and measure it."""
        request = self._request
        for _ in range(_MOST_DRAWS):
            meter = NestedMeter(self._code, Sampling(None, request.seed, update))
            found = self.so_far()._replace(meter=meter)
            if is_refuted(request, found):
                self._code = self._drawn()
                continue
            loss = meter.at(request.hardest_eps).loss
            if loss.upper < found.promise.bound and (loss.is_proven or request.leak is None):
                return found._replace(
                    promise=Promise(loss.upper, "exact" if loss.is_proven else "sampled")
                )
            return found
        raise RuntimeError(f"{_MOST_DRAWS} random codes in a row failed their check")

    def so_far(self) -> Attempted:
        """The draw, unchecked."""
        link = self._link
        strategy = "random" if link.errors is None else "random in BCH"
        promise = _ensemble(self._request, link.n, link.kappa)
        return Attempted(self._code, strategy, trace_of([]), promise, None, None, link)

    def _drawn(self) -> NestedCode:
        return NestedCode(*nested_generators(self._link, self._request.k, self._rng))


def is_refuted(request: Request, found: Attempted) -> bool:
    """Whether a random code is seen to leak more than its draw promised."""
    assert found.meter is not None
    return found.meter.at(request.hardest_eps).loss.lower > found.promise.bound


def _ensemble(request: Request, n: int, kappa: int) -> Promise:
    log_bound = lengths.log_guarantee(request, n, kappa)
    if log_bound >= math.log(request.k):
        return Promise(Decimal(request.k), "exact")
    return Promise(precise.exp(log_bound), "ensemble")


def _measured(request: Request, meter: PlainMeter, loss_terms: Terms | None) -> Promise:
    size, eps = request.problem(meter.code.n), request.hardest_eps
    if loss_terms is not None:
        return Promise(sums.leak_value(EQUIVOCATION_LOSS, size, eps, loss_terms), "exact")
    if meter.terms is None:
        return Promise(meter.at(eps).loss.upper, "sampled")
    # A stated leak is worth the exact loss wherever there is one, since it may save a bit of length.
    if size.dimension <= _QUICK_LOSS_DIMENSION or (
        request.leak and size.n <= limits.ALL_PATTERNS_LENGTH
    ):
        return Promise(meter.at(eps).loss.upper, "exact")
    return Promise(weights.proven_limits(size, meter.terms, eps)[0].upper, "exact")
