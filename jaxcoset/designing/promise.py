"""What can be promised of a code: a bound on its equivocation loss, and what that rests on."""

import math
from decimal import Decimal
from typing import NamedTuple

from jaxcoset import precise
from jaxcoset.analysis.evaluators import Evaluator, PlainEvaluator
from jaxcoset.analysis.exact import sums, weights
from jaxcoset.analysis.exact.sums import Terms
from jaxcoset.analysis.guarantee import guarantee
from jaxcoset.codes.nested import Code
from jaxcoset.codes.outer.family import Rated
from jaxcoset.designing.methods.method import NO_TRACE, Trace
from jaxcoset.designing.request import Request
from jaxcoset.evidence import Evidence
from jaxcoset.inputs import limits
from jaxcoset.metrics import EQUIVOCATION_LOSS

# Up to this dimension the exact loss takes under a tenth of a second.
_QUICK_LOSS_DIMENSION = 8


class Promise(NamedTuple):
    """A bound on the equivocation loss, in bits."""

    bound: Decimal
    evidence: Evidence
    risk: float = 0.0  # the share of draws, or of samples, for which it is false


class Candidate(NamedTuple):
    """A code, with all that is known of it."""

    code: Code
    strategy: str
    promise: Promise
    evaluator: Evaluator | None = None  # None if it was not measured
    terms: Terms | None = None  # of the metric's sum
    trace: Trace = NO_TRACE
    outer: Rated | None = None


def promise_of_draw(request: Request, n: int, kappa: int, *, is_uniform: bool) -> Promise:
    """The promise of a random code that has not been looked at: the stated leak, or the least at the stated risk."""
    known = guarantee(request.eves, n, request.k, kappa, is_uniform=is_uniform)
    if request.leak is None:
        bound, risk = precise.exp(known.log_bound(request.risk)), request.risk
    else:
        # A risk that is too small for a float must not read as a proof.
        bound, risk = (
            Decimal(request.leak),
            max(math.exp(known.log_risk(math.log(request.leak))), math.ulp(0)),
        )
    if bound >= request.k:
        return Promise(Decimal(request.k), Evidence.EXACT)
    return Promise(bound, Evidence.ENSEMBLE, risk)


def draw_meets(request: Request, n: int, kappa: int, *, is_uniform: bool) -> bool:
    """Whether a random code meets the stated leak at the stated risk."""
    assert request.leak is not None
    log_bound = guarantee(request.eves, n, request.k, kappa, is_uniform=is_uniform).log_bound(
        request.risk
    )
    return min(log_bound, math.log(request.k)) <= math.log(request.leak)


def measured_promise(
    request: Request, evaluator: Evaluator, loss_terms: Terms | None = None
) -> Promise:
    """The promise that rests on the code itself. `loss_terms` give its exact loss, if they are known."""
    size, eps = request.problem(evaluator.code.n), request.hardest_eps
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
        return Promise(weights.proven_limits(size, evaluator.terms, eps)[0].upper, Evidence.EXACT)
    loss = evaluator.at(eps).loss
    if loss.is_proven:
        return Promise(loss.upper, Evidence.EXACT)
    return Promise(loss.upper, Evidence.SAMPLED, limits.SAMPLED_RISK)
