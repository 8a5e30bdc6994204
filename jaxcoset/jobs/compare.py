"""One table of every way to get a code of a size."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from jaxcoset import baselines
from jaxcoset.algebra import columns, precise
from jaxcoset.analysis import averages
from jaxcoset.analysis.bounds import bounds
from jaxcoset.analysis.exact import goal, sums
from jaxcoset.baselines.published import published_rows
from jaxcoset.baselines.sampled import RANDOM_CODES, deviation, random_values
from jaxcoset.codes.coset import CosetCode, size_of, small_side
from jaxcoset.errors import InputError
from jaxcoset.jobs.design import design
from jaxcoset.problems.problem import Problem, checked_problem, checked_search
from jaxcoset.text.progress import progress_bar

_PUBLISHED_NAMES = {
    "descent_chi2": "paper's descent on chi2",
    "descent_equivocation_loss": "paper's descent on equivocation loss",
    "bklc": "paper's bklc (cannot be regenerated)",
    "ldpc_dual": "paper's LDPC dual",
}
# Columns times points, for about a minute of the incremental construction.
_INCREMENTAL_WORK = 2**26


class ComparisonRow(NamedTuple):
    """A code, a published value or a bound."""

    name: str
    kind: str  # designed, baseline, given, published, lower bound, or approximation
    value: float
    log2_value: float
    deviations: float | None  # above the mean of random codes; None if those do not vary
    code: CosetCode | None


@dataclass(frozen=True)
class Comparison:
    """Rows from the lowest value to the highest."""

    n: int
    k: int
    kappa: int
    eps: float
    metric: str
    random_mean: float  # exact
    random_deviation: float  # from `random_codes` samples
    random_codes: int
    rows: tuple[ComparisonRow, ...]


def compare(
    n: int,
    kappa: int | None = None,
    codes: Mapping[str, CosetCode] | None = None,
    *,
    k: int | None = None,
    eps: float | None = None,
    metric: str = "chi2",
    effort: float = 1.0,
    seed: int = 0,
    progress: bool = False,
) -> Comparison:
    """Set the search, the descent, the baselines, your `codes` (by name) and the bounds side by side."""
    problem = checked_problem(n, kappa, k, None if eps is None else [eps], metric)
    _, effort, seed = checked_search("best", effort, seed)
    given = _checked_codes(problem, codes or {})
    (eps,) = problem.eps
    found = [(name, "given", code) for name, code in given.items()]
    coarse = _descent_effort(problem)
    for name, method, share in (
        ("search", "best", 1),
        ("descent" + " (coarse step)" * (coarse < 1), "descent", coarse),
    ):
        found.append(
            (
                name,
                "designed",
                design(
                    problem.n, problem.kappa, eps, metric, method, effort * share, seed, progress
                ).code,
            )
        )
    found += [(name, "baseline", code) for name, code in _baselines(problem, seed)]

    count = (
        RANDOM_CODES if metric == "chi2" else {9: 128, 10: 24}.get(problem.dimension, RANDOM_CODES)
    )
    sample = []
    with progress_bar(progress, "Measuring random codes") as update:
        for value in random_values(problem, count, seed):
            sample.append(value)
            update(len(sample) / count)
    mean, spread = averages.random_mean(problem.metric, problem, eps), deviation(sample)

    def row(
        name: str, kind: str, value: Decimal, code: CosetCode | None = None
    ) -> tuple[Decimal, ComparisonRow]:
        with precise.digits(60):
            deviations = float((value - mean) / spread) if spread else None
        return value, ComparisonRow(name, kind, float(value), precise.log2(value), deviations, code)

    rows = [row(name, kind, _value(problem, code), code) for name, kind, code in found]
    rows.append(row("random codes (mean)", "baseline", mean))
    rows += [row(*reference) for reference in _references(problem)]
    ordered = tuple(entry for _, entry in sorted(rows, key=lambda pair: pair[0]))
    return Comparison(
        problem.n, problem.k, problem.kappa, eps, metric, float(mean), float(spread), count, ordered
    )


def _checked_codes(problem: Problem, codes: Mapping[str, CosetCode]) -> Mapping[str, CosetCode]:
    if not isinstance(codes, Mapping):
        raise InputError(
            f"codes must map names to codes, such as {{'mine': code}}; got {type(codes).__name__}"
        )
    for name, code in codes.items():
        if (size_of(code).n, code.kappa) != (problem.n, problem.kappa):
            hint = " (is it a parity-check matrix?)" * (
                (code.n, code.k) == (problem.n, problem.kappa)
            )
            raise InputError(
                f"{name} has n = {code.n} and kappa = {code.kappa}, not {problem.n} and {problem.kappa}{hint}"
            )
    return {str(name): code for name, code in codes.items()}


def _descent_effort(problem: Problem) -> float:
    """The share of the paper's effort that keeps the descent to about a minute."""
    if problem.metric.from_weights:
        return max(min(1, 2.0 ** (14 - problem.dimension)), 0.02)
    return 0.05 if problem.dimension == 10 else 1


def _value(problem: Problem, code: CosetCode) -> Decimal:
    return goal.goal_value(
        problem, sums.metric_terms(problem.metric, columns.counts_of(small_side(code)))
    )


def _baselines(problem: Problem, seed: int) -> Iterator[tuple[str, CosetCode]]:
    n, kappa, (eps,) = problem.n, problem.kappa, problem.eps
    makers: dict[str, Callable[[], CosetCode]] = {
        "subspace exclusion": lambda: baselines.subspace_exclusion(n, kappa),
        "Reed-Muller": lambda: baselines.reed_muller(n, kappa),
        "BCH": lambda: baselines.bch(n, kappa),
        "polar": lambda: baselines.polar(n, kappa, eps),
        "LDPC dual": lambda: baselines.ldpc_dual(n, kappa, seed),
    }
    if kappa + math.log2(n) <= math.log2(_INCREMENTAL_WORK):
        makers["incremental (own start)"] = lambda: baselines.incremental(n, kappa, eps)
    for name, make in makers.items():
        # A construction that does not exist at this size says so.
        with suppress(InputError):
            yield name, make()


def _references(problem: Problem) -> Iterator[tuple[str, str, Decimal]]:
    """The published values and the bounds."""
    (eps,) = problem.eps
    if eps == problem.k / problem.n:
        row = published_rows().get((problem.metric.name, problem.kappa, problem.n), {})
        yield from (
            (name, "published", Decimal(row[column]))
            for column, name in _PUBLISHED_NAMES.items()
            if column in row
        )
    for bound in bounds(problem.n, problem.kappa, eps=eps):
        if bound.metric == problem.metric.name:
            with precise.digits(30):
                value = (
                    Decimal(bound.value)
                    if 0 < bound.value < math.inf
                    else Decimal(2) ** Decimal(bound.log2_value)
                )
            yield bound.name, "lower bound" if bound.proven else "approximation", value
