"""`compare`: one table of every way to get a code of a size."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import NamedTuple

from jaxcoset import baselines
from jaxcoset.algebra import columns
from jaxcoset.analysis import sums
from jaxcoset.analysis.averages import which_random_codes
from jaxcoset.analysis.bounds import bounds
from jaxcoset.analysis.estimate import Estimate, Sampling
from jaxcoset.analysis.evaluators import PlainEvaluator
from jaxcoset.analysis.report import leak_of, metric_of
from jaxcoset.baselines import RANDOM_CODES, deviation, random_values
from jaxcoset.channels.binary import (
    Channel,
    Erasure,
    checked_channel,
    eves_channel,
    label_of,
    matching_erasures,
)
from jaxcoset.codes.coset import CosetCode, size_of, small_side
from jaxcoset.comparing.parents import classical_codes
from jaxcoset.designing.appraisal import random_mean_of
from jaxcoset.designing.design import design_for
from jaxcoset.designing.request import Request, checked_request
from jaxcoset.metrics import METRICS, TOTAL_VARIATION, Problem, checked_metric, fits_table
from jaxcoset.reference.distances import distance_entry
from jaxcoset.reference.published import published_rows
from jaxcoset.support import precise
from jaxcoset.support.checks import checked_size
from jaxcoset.support.errors import InputError
from jaxcoset.support.evidence import Evidence
from jaxcoset.support.limits import Size
from jaxcoset.support.migration import Picklable
from jaxcoset.support.names import public
from jaxcoset.support.page import EVIDENCE, LABELS, Page, Table, figure, number, with_error
from jaxcoset.support.progress import part, progress_bar
from jaxcoset.support.tables import Tabled

_PUBLISHED_NAMES = {
    "descent_chi2": "paper's descent on chi2",
    "descent_equivocation_loss": "paper's descent on equivocation loss",
    "bklc": "paper's bklc (cannot be regenerated)",
    "ldpc_dual": "paper's LDPC dual",
}
# Columns times points, for about a minute of the incremental construction.
_INCREMENTAL_WORK = 2**26
# By dimension, the random codes whose exact loss takes about a minute.
_SLOW_RANDOM_CODES = {9: 128, 10: 24}
_RANDOM_MEAN, _BEST_DISTANCE = "random codes (mean)", "best distance (catalogue)"


@public
class ComparisonRow(NamedTuple):
    """A code, a published value or a bound.

    Attributes:
        name: What it is.
        kind: "designed", "baseline", "given", "published", "lower bound" or "approximation".
        value: Its metric.
        log2_value: The base-2 logarithm of that.
        deviations: How far it is above the mean of random codes, in their standard deviations. It
            is None if they do not vary, or were not measured.
        code: The code, if it has one.
    """

    name: str
    kind: str
    value: float
    log2_value: float
    deviations: float | None
    code: CosetCode | None


@public
@dataclass(frozen=True)
class Comparison(Tabled, Picklable):
    """The codes and the bounds of one size.

    Attributes:
        n: Bits in a word.
        k: Bits in a message.
        kappa: Random bits in a word.
        eve: Eve's channel.
        eps: Her erasure probability. On another channel, the one with the same chi2.
        metric: What is compared.
        random_mean: The metric's exact mean over random codes. For the loss on a channel other
            than erasures, a bound on that mean.
        random_deviation: Its standard deviation over a sample of them, or NaN without one.
        random_codes: The size of that sample. It is zero where a code's metric is not quick.
        rows: From the lowest value to the highest.
        evidence: By name, for each row whose value is not exact, as in `Report.evidence`.
    """

    n: int
    k: int
    kappa: int
    eps: float
    metric: str
    random_mean: float
    random_deviation: float
    random_codes: int
    rows: tuple[ComparisonRow, ...]
    eve: Channel
    _evidence: tuple[tuple[str, Evidence], ...] = field(repr=False)
    _relative_errors: tuple[tuple[str, float], ...] = field(default=(), repr=False)

    @property
    def evidence(self) -> dict[str, Evidence]:
        """By name, for each row whose value is not exact."""
        return dict(self._evidence)

    def _is_worth_printing(self, row: ComparisonRow) -> bool:
        """Of the lower bounds only the tightest, and no approximation that random codes already beat."""
        if row.kind == "lower bound":
            tightest = [one for one in self.rows if one.kind == row.kind][-1]
            return row is tightest and row.log2_value > -math.inf
        means = [one.log2_value for one in self.rows if one.name == _RANDOM_MEAN]
        return row.kind != "approximation" or all(row.log2_value < mean for mean in means)

    def _records(self) -> Table:
        cells = []
        for row in filter(self._is_worth_printing, self.rows):
            how, error = self.evidence.get(row.name, Evidence.EXACT), ""
            value = figure(row.value, row.log2_value, 10 if how == Evidence.EXACT else 4, how)
            if row.kind == "lower bound":
                value = number(row.value, row.log2_value, round_down=True)
            elif relative := relative_errors_of(self).get(row.name):
                value, error = with_error(row.value, row.log2_value, relative)
            deviations = "" if row.deviations is None else f"{row.deviations:+.4g}"
            evidence = EVIDENCE[how] * (row.kind in ("designed", "baseline", "given"))
            cells.append([row.name, row.kind, value, deviations, error, evidence])
        return Table(cells, ["name", "kind", "value", "deviations", "standard error", "evidence"])

    def _page(self) -> Page:
        channel = label_of(self.eve, lead="Eve on ")
        cells = [
            [
                name,
                kind,
                value + f" ± {error}" * bool(error),
                deviations,
                "" if how == "exact" else how,
            ]
            for name, kind, value, deviations, error, how in self._records().rows
        ]
        spread = (
            f" One deviation is {self.random_deviation:.3g}, from {self.random_codes} random codes."
        )
        return [
            f"{LABELS[self.metric]} at n = {self.n}, k = {self.k}, kappa = {self.kappa}, {channel}.",
            "",
            Table(cells, ["", "kind", "value", "deviations" if self.random_codes else "", ""]),
            "",
            f"Lower is better.{spread if self.random_codes else ''}",
            f"The mean is over {which_random_codes(METRICS[self.metric], Size(self.n, self.kappa))}.",
        ]


def relative_errors_of(table: Comparison) -> dict[str, float]:
    """By name, the standard error of each sampled value, as a share of it."""
    return dict(table._relative_errors)


def compare(
    n: int,
    kappa: int | None = None,
    codes: Mapping[str, CosetCode] | None = None,
    *,
    k: int | None = None,
    eps: float | None = None,
    eve: Channel | None = None,
    metric: str = "chi2",
    effort: float = 1.0,
    seed: int = 0,
    progress: bool = False,
) -> Comparison:
    """Set the search, the descent, the baselines, your own codes and the bounds side by side.

    Args:
        n: The length of a word.
        kappa: Its random bits. Give this or `k`.
        codes: Your own codes of this size, by name.
        k: The message bits in a word.
        eps: Eve's erasure probability, by default k/n.
        eve: Her channel, in place of `eps`.
        metric: "chi2", "equivocation_loss", "total_variation" or "guess_probability".
        effort: Scales the work of the designs.
        seed: The same seed gives the same table.
        progress: Whether a long run shows a bar.

    Returns:
        A row for each, the lowest first. Print it for a table.

    Example:
        >>> table = jc.compare(3, k=1, codes={"mine": jc.CosetCode([[1, 0, 0], [0, 1, 1]])}, eps=0.5)
        >>> {row.name: row.value for row in table.rows if row.name in ("search", "mine")}
        {'search': 0.125, 'mine': 0.25}
    """
    size = checked_size(n, kappa, k)
    channel = eves_channel(eps, eve, size.k / size.n)
    checked_channel("eve", channel)
    checked_metric(metric)  # `design` also takes "distance", which has no figure to rank here
    request = checked_request(
        n, kappa, k, eps=None, eve=channel, metric=metric, effort=effort, seed=seed
    )
    problem = request.problem(size.n)
    is_quick = fits_table(size, request.metric) and (
        request.metric.from_weights or request.is_on_erasures
    )
    found = [(name, "given", code) for name, code in _checked_codes(problem, codes or {}).items()]
    found += [(name, "designed", code) for name, code in _designs(request, size, progress)]
    found += [(name, "baseline", code) for name, code in _baselines(problem, request.seed)]

    values: list[Estimate] = []
    with progress_bar(progress, "Measuring") as update:
        for index, (_, _, code) in enumerate(found):
            sampling = Sampling(
                None, request.seed, part(update, index / len(found), (index + 1) / len(found))
            )
            values.append(
                _exact_value(problem, code) if is_quick else _measured(request, code, sampling)
            )
    sample = _random_sample(problem, request.seed, progress) if is_quick else []
    mean, spread = random_mean_of(request, size.n), deviation(sample) if sample else None

    def row(
        name: str, kind: str, value: Decimal, code: CosetCode | None = None
    ) -> tuple[Decimal, ComparisonRow]:
        with precise.digits(60):
            deviations = float((value - mean) / spread) if spread else None
        return value, ComparisonRow(name, kind, float(value), precise.log2(value), deviations, code)

    rows = [
        row(name, kind, one.value, code)
        for (name, kind, code), one in zip(found, values, strict=True)
    ]
    rows.append(row(_RANDOM_MEAN, "baseline", mean))
    rows += [row(*reference) for reference in _references(request, size)]
    evidence = {name: one.evidence for (name, _, _), one in zip(found, values, strict=True)}
    if not (request.metric.from_weights or request.is_on_erasures):
        evidence[_RANDOM_MEAN] = Evidence.BOUNDED
    return Comparison(
        n=size.n,
        k=size.k,
        kappa=size.kappa,
        eve=channel,
        eps=channel.equivalent_eps,
        metric=request.metric.name,
        random_mean=float(mean),
        random_deviation=math.nan if spread is None else float(spread),
        random_codes=len(sample),
        rows=tuple(entry for _, entry in sorted(rows, key=lambda pair: pair[0])),
        _evidence=tuple((name, how) for name, how in evidence.items() if how != Evidence.EXACT),
        _relative_errors=tuple(
            (name, float(one.error / one.value))
            for (name, _, _), one in zip(found, values, strict=True)
            if one.evidence == Evidence.SAMPLED and one.value
        ),
    )


def _designs(request: Request, size: Size, progress: bool) -> Iterator[tuple[str, CosetCode]]:
    yield "search", design_for(replace(request, method="search"), progress).code
    if fits_table(size, request.metric) and request.metric is not TOTAL_VARIATION:
        share = _descent_effort(request.problem(size.n))
        descent = replace(request, method="descent", effort=request.effort * share)
        name = "descent (coarse step)" if share < 1 else "descent"
        yield name, design_for(descent, progress).code


def _random_sample(problem: Problem, seed: int, progress: bool) -> list[Decimal]:
    is_slow = not problem.metric.from_weights and problem.dimension in _SLOW_RANDOM_CODES
    count, sample = _SLOW_RANDOM_CODES[problem.dimension] if is_slow else RANDOM_CODES, []
    with progress_bar(progress, "Measuring random codes") as update:
        for value in random_values(problem, count, seed):
            sample.append(value)
            update(len(sample) / count)
    return sample


def _checked_codes(problem: Problem, codes: Mapping[str, CosetCode]) -> Mapping[str, CosetCode]:
    if not isinstance(codes, Mapping):
        raise InputError(
            f"codes must map names to codes, such as {{'mine': code}}; got {type(codes).__name__}"
        )
    for name, code in codes.items():
        if (size_of(code).n, code.kappa) != (problem.n, problem.kappa):
            is_dual = (code.n, code.k) == (problem.n, problem.kappa)
            hint = " (is it a parity-check matrix?)" if is_dual else ""
            raise InputError(
                f"{name} has n = {code.n} and kappa = {code.kappa}, not {problem.n} and {problem.kappa}{hint}"
            )
        if code.frame is not None:
            raise InputError(
                f"{name} is a layer in front of an FEC, and this table is of bare codes: use evaluate"
            )
    return {str(name): code for name, code in codes.items()}


def _descent_effort(problem: Problem) -> float:
    """The share of the paper's effort that keeps the descent to about a minute."""
    if problem.metric.from_weights:
        return max(min(1, 2.0 ** (14 - problem.dimension)), 0.02)
    return 0.05 if problem.dimension == 10 else 1


def _exact_value(problem: Problem, code: CosetCode) -> Estimate:
    terms = sums.metric_terms(problem.metric, columns.counts_of(small_side(code)))
    return Estimate.exact(sums.goal_value(problem, terms))


def _measured(request: Request, code: CosetCode, sampling: Sampling) -> Estimate:
    evaluator, metric, (eve,) = PlainEvaluator(code, sampling), request.metric, request.eves
    if metric.from_weights:
        return evaluator.chi2(metric.eps_of(matching_erasures(eve))).mapped(
            lambda leak: metric.from_leak(leak, code.k)
        )
    return metric_of(metric.name, leak_of(evaluator, eve), code.k)


def _baselines(problem: Problem, seed: int) -> Iterator[tuple[str, CosetCode]]:
    n, kappa, (eps,) = problem.n, problem.kappa, problem.eps
    builders: dict[str, Callable[[], CosetCode]] = {
        "subspace exclusion": lambda: baselines.subspace_exclusion(n, kappa),
        "polar": lambda: baselines.polar(n, kappa, float(eps)),
        "LDPC dual": lambda: baselines.ldpc_dual(n, kappa, seed),
    }
    if kappa + math.log2(n) <= math.log2(_INCREMENTAL_WORK):
        builders["incremental (own start)"] = lambda: baselines.incremental(n, kappa, float(eps))
    # Where the catalogue has no code for H to generate, it may have a base code, as the paper's bklc is.
    if entry := distance_entry(n, n - kappa):
        builders[_BEST_DISTANCE] = lambda: entry.code
    elif base := distance_entry(n, kappa):
        builders[_BEST_DISTANCE] = lambda: CosetCode(base.code.parity_check_matrix)
    for name, make in builders.items():
        # A construction that does not exist at this size says so.
        with suppress(InputError):
            yield name, make()
    yield from classical_codes(problem, seed)


def _references(request: Request, size: Size) -> Iterator[tuple[str, str, Decimal]]:
    """The published values and the bounds."""
    (eve,), metric = request.eves, request.metric.name
    if eve == Erasure(size.k / size.n):
        row = published_rows().get((metric, size.kappa, size.n), {})
        for column, name in _PUBLISHED_NAMES.items():
            if column in row:
                yield name, "published", Decimal(row[column])
    for bound in bounds(size.n, size.kappa, eve=eve):
        if bound.metric == metric and not (bound.proven and bound.kind == "upper"):
            with precise.digits(30):
                fits_float = 0 < bound.value < math.inf
                value = Decimal(bound.value) if fits_float else 2 ** Decimal(bound.log2_value)
            yield bound.name, "lower bound" if bound.proven else "approximation", value
