"""A designed code, with its figures and its promise."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar

from jaxcoset import precise
from jaxcoset.analysis import averages, sums
from jaxcoset.analysis.bounds import best_lower_bound
from jaxcoset.analysis.bursts import chi2_on, mean_chi2
from jaxcoset.analysis.distance import distance_bound, is_proven_best
from jaxcoset.analysis.evaluators import Evaluator, Sampling, evaluator_of
from jaxcoset.analysis.guarantee import guarantee
from jaxcoset.analysis.report import Report, leak_of, metric_of, report_of
from jaxcoset.channels import (
    Channel,
    each_of,
    hears_nothing,
    matching_erasures,
)
from jaxcoset.codes.base import with_provenance
from jaxcoset.codes.coset import CosetCode, small_side
from jaxcoset.codes.nested import Code
from jaxcoset.compatibility import Picklable
from jaxcoset.designing import lengths
from jaxcoset.designing.pages import design_page
from jaxcoset.designing.promise import Promised, Trace, min_entropy_promise
from jaxcoset.designing.request import Request
from jaxcoset.evidence import Evidence, weakest
from jaxcoset.limits import DEFAULT_RISK, Size
from jaxcoset.metrics import CHI2, Problem, fits_table
from jaxcoset.page import Page, Shown
from jaxcoset.search.construction import Construction, construction_of
from jaxcoset.search.pool import counted
from jaxcoset.search.structure import proven_optimum
from jaxcoset.version import __version__

Made = TypeVar("Made", bound=Code, covariant=True)


class _Value(NamedTuple):
    value: Decimal
    evidence: Evidence


def _on_first_use(compute: Callable[["Design"], Any]) -> Any:
    """A field that may take seconds of sampling, which a promise from bounds need not wait for."""
    return field(default=cached_property(compute), init=False, repr=False)


@dataclass(frozen=True, eq=False)
class Design(Shown, Picklable, Generic[Made]):
    """A designed code. With several channels for Eve, a value is the geometric mean over them.

    A value that can pass the range of a float also has its base-2 logarithm, named `log2_...`.

    Attributes:
        code: A `CosetCode`, or a `NestedCode` if Bob's channel was given.
        metric: What was minimised. For "distance", the values and their bounds are those of chi2.
        eve: Eve's channel, or a tuple of them.
        eps: Her erasure probability. On another channel, the one with the same chi2, or NaN.
        value: The code's metric. That of a random draw is measured on first use.
        value_evidence: How well `value` is known. If only limits are known, it is the upper one.
        lower_bound: No code of this size has a lower metric.
        random_mean: The metric's mean over random codes: those with distinct nonzero columns if
            min(k, kappa) is at most 20 (10 for the loss), and else all codes. For the loss on a
            channel other than erasures, a bound on that mean. It is NaN with `bob` or `fec`.
        optimal: True only where it is proven that no code of this size is better.
        loss_bound: The equivocation loss of a word is at most this many bits, on each channel.
        evidence: For `loss_bound`: "exact", "sampled" or "ensemble".
        risk: The share of random draws like this one that may leak more. It is 0 if the bound is
            proven for this code, and 0.05 if it is sampled.
        shortest_possible: No code that meets the stated leak is shorter. It takes next to no
            account of Bob's errors. None without `leak`.
        bob: Bob's channel, or None.
        outer: The family of the outer code: "bch", "polar" or "random". None without `bob`.
        error_bound: Bob loses or mistakes at most this share of the words. None without `bob`.
        error_evidence: For `error_bound`: "exact", "sampled", or "ensemble" at the risk that was
            asked for. None without `bob`.
        ideal_length: An estimate of the length with an ideal outer code. None without `bob` and `leak`.
        min_entropy_loss_bound: The min-entropy of a message is at most this many bits short of k. It
            is exact where the weights are counted, and else holds for all but the share of draws that
            `risk=` allowed. None unless min-entropy was the target, or the metric of a plain code.
        distance: The minimum distance of the code that H generates. None unless that was the metric.
        distance_bound: No linear code of this size has a greater one. None likewise.
        construction: The group and the orbits that the code's small side is made of. None if no
            group describes it.
        interrupted: Whether Ctrl-C cut the work short.
        trace: The course of the work, for `jc.plots.design`.
    """

    code: Made
    metric: str
    eps: float | tuple[float, ...]
    lower_bound: float
    random_mean: float
    log2_lower_bound: float
    log2_random_mean: float
    optimal: bool
    interrupted: bool
    trace: Trace = field(repr=False)
    eve: Channel | tuple[Channel, ...]
    loss_bound: float
    log2_loss_bound: float
    evidence: Evidence
    risk: float
    shortest_possible: int | None
    bob: Channel | None
    outer: str | None
    error_bound: float | None
    error_evidence: Evidence | None
    ideal_length: int | None
    min_entropy_loss_bound: float | None = None
    distance: int | None = None
    distance_bound: int | None = None
    construction: Construction | None = field(default=None, repr=False)
    _terms: sums.Terms | None = field(default=None, repr=False)
    _exact_value: Decimal | None = field(default=None, repr=False)
    _evaluator: Evaluator | None = field(default=None, repr=False)
    value: float = _on_first_use(lambda self: float(self._measured.value))
    log2_value: float = _on_first_use(lambda self: precise.log2(self._measured.value))
    value_evidence: Evidence = _on_first_use(lambda self: self._measured.evidence)

    @cached_property
    def report(self) -> Report:
        """Every figure of the code on Eve's channels. It is measured on first use."""
        eves = each_of(self.eve)
        return report_of(self._evaluated(), eves, (len(eves),) if len(eves) > 1 else ())

    @property
    def lightest_words(self) -> int | None:
        """How many words have the weight `distance`. None unless that was the metric."""
        if self.distance is None:
            return None
        size = Size(self.code.n, self.code.kappa)
        return sums.leaking_terms(size, self._terms or (), self.distance)[0][1]

    @cached_property
    def _measured(self) -> _Value:
        if self._exact_value is not None:
            return _Value(self._exact_value, Evidence.EXACT)
        leaks = [leak_of(self._evaluated(), eve) for eve in each_of(self.eve)]
        each = [metric_of(self.metric, leak, self.code.k) for leak in leaks]
        evidence = weakest(*(one.evidence for one in each))
        return _Value(sums.geometric_mean([one.value for one in each]), evidence)

    def _evaluated(self) -> Evaluator:
        evaluator = self._evaluator or evaluator_of(
            self.code, Sampling(seed=self.code.provenance["seed"])
        )
        vars(self)["_evaluator"] = evaluator
        return evaluator

    def _page(self) -> Page:
        return design_page(self, is_counted=self._exact_value is not None)


def page_of(found: Design) -> Page:
    """What a design prints."""
    return found._page()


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
        if terms is not None or found.strategy == "random":
            min_entropy = min_entropy_promise(request, code.n, terms)
    rates = tuple(eve.equivalent_eps for eve in eves)
    size, distance = Size(code.n, code.kappa), None
    if request.is_distance:
        terms = found.terms or ()
        distance, optimal = (
            sums.lightest_weight(size, terms),
            optimal or is_proven_best(size, terms),
        )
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
    if found.trace.values.size and not searched.from_weights:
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
