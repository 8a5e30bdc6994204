"""What can be promised of a code: a bound on its equivocation loss, and what that rests on."""

import math
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcoset.algebra import ensemble
from jaxcoset.analysis import bounds, sums
from jaxcoset.analysis.evaluators import Evaluator, PlainEvaluator
from jaxcoset.analysis.guarantee import Guarantee, enumerator_guarantee, guarantee
from jaxcoset.analysis.report import leak_of
from jaxcoset.analysis.sums import Terms
from jaxcoset.channels.binary import hears_nothing, matching_erasures
from jaxcoset.codes.nested import Code
from jaxcoset.codes.outer import Rated
from jaxcoset.designing.request import Request
from jaxcoset.metrics import CHI2, EQUIVOCATION_LOSS
from jaxcoset.support import limits, precise
from jaxcoset.support.evidence import Evidence
from jaxcoset.support.limits import Size

# Up to this dimension the exact loss takes under a tenth of a second.
_QUICK_LOSS_DIMENSION = 8


class Promise(NamedTuple):
    """A bound, in bits, on the equivocation loss. One on the loss of min-entropy bounds that too."""

    bound: Decimal
    evidence: Evidence
    risk: float = 0.0  # the share of draws, or of samples, for which it is false


class Trace(NamedTuple):
    """The course of a design.

    Attributes:
        positions: Rounds of the descent, or shares of the search's work, (points,).
        values: n q for the descent, (points, entries); for a search, log2 of the best
            score so far, or the best distance, (points,).
    """

    positions: NDArray
    values: NDArray


def trace_of(records: list) -> Trace:
    """The trace, from pairs of a position and a value."""
    return Trace(*(np.array([record[part] for record in records]) for part in (0, 1)))


class Promised(NamedTuple):
    """A code, with all that is known of it."""

    code: Code
    strategy: str
    promise: Promise
    evaluator: Evaluator | None = None  # None if it was not measured
    terms: Terms | None = None  # of the metric's sum
    trace: Trace = trace_of([])
    outer: Rated | None = None
    generators: tuple[tuple[int, ...], ...] = ()  # of the group of its small side
    is_searched: bool = False  # and not only drawn


def promise_of_draw(request: Request, n: int, kappa: int, *, is_uniform: bool) -> Promise:
    """The promise of a random code that has not been looked at: the stated leak, or the least at the stated risk."""
    if hears_nothing(request.eves):
        return Promise(Decimal(0), Evidence.EXACT)
    known = _guarantee(request, n, kappa, is_uniform)
    if request.leak is None:
        bound, risk = precise.exp(known.log_bound(request.risk)), request.risk
    else:
        # A risk that is too small for a float must not read as a proof.
        risk = max(math.exp(known.log_risk(_log_target(request))), math.ulp(0))
        bound = Decimal(request.leak)
    if bound >= request.k:
        return Promise(Decimal(request.k), Evidence.EXACT)
    return Promise(bound, Evidence.ENSEMBLE, risk)


def draw_meets(request: Request, n: int, kappa: int, *, is_uniform: bool) -> bool:
    """Whether a random code meets the stated leak at the stated risk."""
    assert request.leak is not None
    log_bound = _guarantee(request, n, kappa, is_uniform).log_bound(request.risk)
    return request.k <= request.leak or log_bound <= _log_target(request)


def mean_meets(request: Request, n: int) -> bool:
    """Whether plain random codes meet the stated leak on average."""
    if request.is_min_entropy or hears_nothing(request.eves):
        return _guarantee(request, n, n - request.k, True).log_mean <= _log_target(request)
    return ensemble.log_mean_loss(n, request.k, request.hardest_eps) <= _log_target(request)


def is_possible(request: Request, n: int) -> bool:
    """Whether the converses allow a code of this length to meet the stated leak."""
    k = request.k
    if hears_nothing(request.eves):
        return True
    if request.is_min_entropy:
        eps = request.hardest_eps
        least = max(bounds.log_ideal_leak("chi2", n, k, eps), bounds.log_lightest_leak(n, k, eps))
    else:
        least = max(bounds.log_least_loss(n, k, eve) for eve in request.eves)
    return least <= _log_target(request)


def min_entropy_promise(request: Request, n: int, terms: Terms | None) -> Promise:
    """The loss of min-entropy of a plain code is log2(1 + W(theta)): exact from its weights, or else a draw's."""
    eps = min(matching_erasures(eve).guess_eps for eve in request.eves)
    if terms is not None:
        enumerator = sums.leak_value(CHI2, Size(n, n - request.k), eps, terms)
        return Promise(precise.log2_of_one_plus(enumerator), Evidence.EXACT)
    enumerator = precise.exp(enumerator_guarantee(n, request.k, eps).log_bound(request.risk))
    bound = min(precise.log2_of_one_plus(enumerator), Decimal(request.k))
    return Promise(bound, Evidence.ENSEMBLE, request.risk)


def _guarantee(request: Request, n: int, kappa: int, is_uniform: bool) -> Guarantee:
    if request.is_min_entropy and not hears_nothing(request.eves):
        return enumerator_guarantee(n, request.k, request.hardest_eps)
    return guarantee(request.eves, n, request.k, kappa, is_uniform=is_uniform)


def _log_target(request: Request) -> float:
    """ln of the stated leak. For a loss t of min-entropy, the guarantee is on W = 2^t - 1."""
    assert request.leak is not None
    if not request.is_min_entropy:
        return math.log(request.leak)
    nats = request.leak * math.log(2)
    return nats + math.log(-math.expm1(-nats))


def measured_promise(
    request: Request, evaluator: Evaluator, loss_terms: Terms | None = None
) -> Promise:
    """The promise that rests on the code itself. `loss_terms` give its exact loss, if they are known."""
    size, eps = request.problem(evaluator.code.n), request.hardest_eps
    if request.is_min_entropy and isinstance(evaluator, PlainEvaluator):
        return min_entropy_promise(request, size.n, evaluator.terms)
    if request.metric is EQUIVOCATION_LOSS and request.is_counted_on_flips(evaluator.code):
        losses = (leak_of(evaluator, eve).loss.upper for eve in request.eves)
        return Promise(max(losses), Evidence.EXACT)
    if loss_terms is not None:
        return Promise(sums.leak_value(EQUIVOCATION_LOSS, size, eps, loss_terms), Evidence.EXACT)
    # A stated leak is worth the exact loss wherever there is one, since it may save a bit of length.
    is_worth_counting = size.dimension <= _QUICK_LOSS_DIMENSION or (
        request.leak is not None and size.n <= limits.ALL_PATTERNS_LENGTH
    )
    if (
        isinstance(evaluator, PlainEvaluator)
        and evaluator.terms is not None
        and not is_worth_counting
    ):
        return Promise(sums.proven_limits(size, evaluator.terms, eps)[0].upper, Evidence.EXACT)
    loss = evaluator.at(eps, request.risk).loss
    if loss.is_proven:
        return Promise(loss.upper, Evidence.EXACT)
    return Promise(loss.upper, Evidence.SAMPLED, request.risk)
