"""Set a code that was found beside the bounds and random codes, to make its `Design`."""

import math
from dataclasses import replace
from decimal import Decimal
from typing import Any

from jaxcoset.analysis import averages, sums
from jaxcoset.analysis.bounds import best_lower_bound
from jaxcoset.analysis.bursts import chi2_on, mean_chi2
from jaxcoset.analysis.distance import distance_bound, is_proven_best
from jaxcoset.analysis.guarantee import guarantee
from jaxcoset.channels.binary import hears_nothing, matching_erasures
from jaxcoset.codes.base import with_provenance
from jaxcoset.codes.coset import CosetCode, small_side
from jaxcoset.designing import lengths
from jaxcoset.designing.promise import Promised, min_entropy_promise
from jaxcoset.designing.request import Request
from jaxcoset.designing.result import Design
from jaxcoset.metrics import CHI2, Problem, fits_table
from jaxcoset.search.construction import construction_of
from jaxcoset.search.pool import counted
from jaxcoset.search.structure import proven_optimum
from jaxcoset.support import precise
from jaxcoset.support.evidence import Evidence
from jaxcoset.support.limits import DEFAULT_RISK, Size
from jaxcoset.version import __version__


def design_of(request: Request, found: Promised, *, interrupted: bool) -> Design:
    """Set a code beside the bounds, and record the request and the evidence in it."""
    request = replace(request, k=found.code.k)
    if request.finds_size_for_distance:
        request = request.with_kappa(found.code.kappa)[0]
    code = with_provenance(found.code, _provenance(request, found, interrupted))
    metric, eves, outer = request.metric, request.eves, found.outer
    is_plain = not (outer or request.fec)
    value, bound, optimal = _value_and_bound(request, found)
    mean = None
    if is_plain:
        mean = bound if hears_nothing(eves) else random_mean_of(request, code.n)
    min_entropy = found.promise if request.is_min_entropy else None
    if metric.name == "guess_probability" and is_plain and not (min_entropy or request.uneven):
        terms = getattr(found.evaluator, "terms", None)
        if terms is not None or not found.is_searched:
            min_entropy = min_entropy_promise(request, code.n, terms)
    rates = tuple(eve.equivalent_eps for eve in eves)
    size, distance = Size(code.n, code.kappa), None
    if request.is_distance:
        terms = found.terms or ()
        distance = sums.lightest_weight(size, terms)
        optimal = optimal or is_proven_best(size, terms)
    made = None
    if found.generators and isinstance(code, CosetCode):
        made = construction_of(small_side(code), found.generators)
    return Design(
        code=code,
        metric=request.metric_name,
        distance=distance,
        distance_bound=distance and (distance if optimal else distance_bound(size.n, size.k)),
        construction=made,
        _terms=found.terms if request.is_distance else None,
        eve=eves[0] if len(eves) == 1 else eves,
        eps=rates[0] if len(eves) == 1 else rates,
        lower_bound=float(bound),
        log2_lower_bound=precise.log2(bound),
        random_mean=math.nan if mean is None else float(mean),
        log2_random_mean=math.nan if mean is None else precise.log2(mean),
        optimal=optimal,
        loss_bound=_rounded_up(found.promise.bound),
        log2_loss_bound=precise.log2(found.promise.bound),
        evidence=found.promise.evidence,
        risk=found.promise.risk,
        shortest_possible=lengths.shortest_possible(request),
        bob=request.bob,
        outer=outer.code.family if outer else None,
        error_bound=outer.error_bound if outer else None,
        error_evidence=outer.evidence if outer else None,
        ideal_length=lengths.ideal_length(request),
        min_entropy_loss_bound=min_entropy and _rounded_up(min_entropy.bound),
        interrupted=interrupted,
        trace=found.trace,
        _exact_value=value,
        _evaluator=found.evaluator,
    )


def _value_and_bound(request: Request, found: Promised) -> tuple[Decimal | None, Decimal, bool]:
    """The metric if it was counted, what no code gets below, and whether the code is proven optimal."""
    if hears_nothing(request.eves):
        perfect = request.metric.from_leak(Decimal(0), request.k)
        return perfect, perfect, True
    if request.has_symbols:
        return None, request.metric.from_leak(Decimal(0), request.k), False
    metric = request.metric
    if request.uneven and isinstance(code := found.code, CosetCode):
        chi2 = chi2_on(code, request.uneven) if metric.from_weights else None
        value = None
        if chi2 and chi2.evidence == Evidence.EXACT:
            value = sums.combined_value(Problem(code.n, code.kappa, (), metric), [chi2.value])
        return value, best_lower_bound(metric.name, Size(code.n, code.kappa), request.uneven), False
    problem = request.problem(request.fec[0] if request.fec else found.code.n)
    is_counted = problem.metric is metric and (metric.from_weights or request.is_on_erasures)
    value = (
        sums.goal_value(problem, found.terms) if found.terms is not None and is_counted else None
    )
    if value is not None and _is_optimal(problem, found):
        return value, value, True
    if metric.from_weights and (found.outer or request.fec):
        return value, _nested_lower_bound(request, problem), False
    each = [best_lower_bound(metric.name, problem, eve) for eve in request.eves]
    return value, sums.geometric_mean(each), False


def _rounded_up(bound: Decimal) -> float:
    """A bound that is too small for a float must not read as a proof of zero."""
    return max(float(bound), math.ulp(0)) if bound else 0.0


def _is_optimal(problem: Problem, found: Promised) -> bool:
    if not fits_table(problem, problem.metric):
        return False
    known = proven_optimum(problem.metric, problem.n, problem.dimension)
    return known is not None and counted(problem.metric, known, "").terms == found.terms


def random_mean_of(request: Request, n: int) -> Decimal:
    """The mean of the request's metric over random codes of a length."""
    metric, size = request.metric, Size(n, n - request.k)
    if request.uneven is None:
        rates = [metric.eps_of(matching_erasures(eve)) for eve in request.eves]
        means = [averages.random_mean(metric, size, eps) for eps in rates]
    elif metric.from_weights:
        means = [mean_chi2(request.uneven, n, size.k)]
    else:
        known = guarantee(request.eves, n, size.k, size.kappa, is_uniform=True)
        means = [precise.exp(known.log_mean)]
    return sums.combined_value(Problem(n, size.kappa, (), metric), means)


def _nested_lower_bound(request: Request, problem: Problem) -> Decimal:
    """The plain converse on the loss holds for nested codes, and chi2 is at least ln 2 times the loss."""
    losses = [best_lower_bound("equivocation_loss", problem, eve) for eve in request.eves]
    with precise.digits(40):
        return sums.combined_value(problem, [loss * Decimal(2).ln() for loss in losses])


def request_record(request: Request) -> dict[str, Any]:
    """What a saved code says of any request."""
    return {
        "made_by": f"jaxcoset {__version__}",
        "metric": request.metric_name,
        "eps": None
        if request.has_symbols or request.uneven
        else [eve.equivalent_eps for eve in request.eves],
        "eve": [str(eve) for eve in request.eves],
        "method": request.method,
        "effort": request.effort,
        "seed": request.seed,
    }


def _provenance(request: Request, found: Promised, interrupted: bool) -> dict[str, Any]:
    searched = request.metric
    if found.is_searched and not searched.from_weights:
        searched = CHI2 if request.uneven else request.problem(found.code.n).metric
    stated = {
        "promises_nothing": found.promise.bound >= found.code.k or None,
        "searched_metric": None if searched is request.metric else searched.name,
        "min_entropy_loss" if request.is_min_entropy else "leak": request.leak,
        "bob": request.bob and str(request.bob),
        "error": request.error,
        "distance": request.distance,
        "start": request.start and repr(request.start),
        "stated_risk": None if request.risk == DEFAULT_RISK else request.risk,
        "error_bound": found.outer and found.outer.error_bound,
        "error_evidence": found.outer and found.outer.evidence.value,
        "error_risk": found.outer and request.risk * (found.outer.evidence != Evidence.EXACT),
        "check_bits": found.outer and request.check_bits,
    }
    return (
        request_record(request)
        | {
            "strategy": found.strategy,
            "interrupted": interrupted,
            "loss_bound": _rounded_up(found.promise.bound),
            "evidence": found.promise.evidence.value,
            "risk": found.promise.risk,
        }
        | {name: value for name, value in stated.items() if value is not None}
    )
