"""What a user asks a code to be good at, checked against the limits."""

from dataclasses import dataclass
from typing import Any

from jaxcoset.errors import InputError
from jaxcoset.inputs import checks, limits
from jaxcoset.inputs.size import Size, checked_size
from jaxcoset.metrics import Metric, checked_metric

METHODS = ("best", "descent")


@dataclass(frozen=True)
class Problem(Size):
    """A size, Eve's possible erasure probabilities, and the figure to minimise."""

    eps: tuple[float, ...]
    metric: Metric


def checked_problem(n: Any, kappa: Any, k: Any, eps: Any, metric: Any) -> Problem:
    """Build a problem from a user's arguments. `eps` defaults to k/n."""
    size = checked_size(n, kappa, k)
    metric = checked_metric(metric)
    rates = (size.k / size.n,) if eps is None else checks.erasure_rates(eps)
    limit = min(limits.TABLE_DIMENSION, metric.largest_dimension)
    if size.dimension > limit:
        widest = limits.TABLE_DIMENSION
        remedy = f"use metric chi2, which goes to {widest}" if limit < widest else "reduce one"
        raise InputError(
            f"metric {metric.name} needs kappa or k to be at most {limit}; "
            f"got kappa = {size.kappa} and k = {size.k}: {remedy}"
        )
    return Problem(size.n, size.kappa, rates, metric)


def checked_search(method: Any, effort: Any, seed: Any) -> tuple[str, float, int]:
    """Check the arguments that say how to search."""
    return (
        checks.one_of("method", method, METHODS),
        checks.real_number("effort", effort, 0, 1e6),
        checks.seed(seed),
    )
