"""The main job: the best code that can be found for a length and a channel."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field

from jaxcoset.algebra import precise
from jaxcoset.analysis import averages
from jaxcoset.analysis.bounds import best_lower_bound
from jaxcoset.analysis.exact import goal, sums
from jaxcoset.codes.coset import CosetCode, code_of_small_side
from jaxcoset.jobs.makers import ByDescent, BySearch, Trace
from jaxcoset.jobs.makers.outcome import counted
from jaxcoset.problems.problem import Problem, checked_problem, checked_search
from jaxcoset.search.structure import proven_optimum
from jaxcoset.text.progress import progress_bar
from jaxcoset.version import __version__


@dataclass(frozen=True, eq=False)
class Design:
    """A designed code. With several `eps`, each figure is the geometric mean over them."""

    code: CosetCode
    metric: str
    eps: float | tuple[float, ...]
    value: float  # exact, from the code's integer counts
    lower_bound: float  # proven, for every code of this size
    random_mean: float
    log2_value: float
    log2_lower_bound: float
    log2_random_mean: float
    optimal: bool  # true only where that is proven
    interrupted: bool
    trace: Trace = field(repr=False)


class DesignInterrupted(KeyboardInterrupt):
    """Ctrl-C stopped `design`. The best code so far is in `found`."""

    def __init__(self, found: Design) -> None:
        super().__init__("design was interrupted; the best code so far is in this error's .found")
        self.found = found


def design(
    n: int,
    kappa: int | None = None,
    eps: float | Sequence[float] | None = None,
    metric: str = "chi2",
    method: str = "best",
    effort: float = 1.0,
    seed: int = 0,
    progress: bool = False,
    *,
    k: int | None = None,
) -> Design:
    """Design a code of length `n`. Give either `kappa` or the message length `k`.

    `eps` is Eve's erasure probability, by default k/n; with several, the mean of the logarithms of
    the metric is minimised. `metric` is "chi2" or "equivocation_loss". `method` is "best" (the
    search) or "descent" (the paper's algorithm). `effort` scales the work in steps, so the same
    seed and effort give the same code on the same machine.
    """
    problem = checked_problem(n, kappa, k, eps, metric)
    method, effort, seed = checked_search(method, effort, seed)
    maker = (BySearch if method == "best" else ByDescent)(problem, effort, seed)
    recipe = {"method": method, "effort": effort, "seed": seed}
    try:
        with progress_bar(progress, "Designing") as update, closing(maker.run()) as work:
            for share in work:
                update(share)
        return _summary(problem, maker, recipe, interrupted=False)
    except KeyboardInterrupt:
        raise DesignInterrupted(_summary(problem, maker, recipe, interrupted=True)) from None


def _summary(
    problem: Problem, maker: BySearch | ByDescent, recipe: dict, *, interrupted: bool
) -> Design:
    best = maker.best()
    value = goal.goal_value(problem, best.terms)
    known = proven_optimum(problem.metric, problem.n, problem.dimension)
    optimal = known is not None and counted(problem, known, "").terms == best.terms
    bound = (
        value
        if optimal
        else sums.geometric_mean(
            [best_lower_bound(problem.metric.name, problem, eps) for eps in problem.eps]
        )
    )
    mean = sums.geometric_mean(
        [averages.random_mean(problem.metric, problem, eps) for eps in problem.eps]
    )
    provenance = {
        "made_by": f"jaxcoset {__version__}",
        "metric": problem.metric.name,
        "eps": list(problem.eps),
        **recipe,
        "strategy": best.strategy,
        "interrupted": interrupted,
    }
    return Design(
        code=code_of_small_side(problem, best.small_side, provenance),
        metric=problem.metric.name,
        eps=problem.eps[0] if len(problem.eps) == 1 else problem.eps,
        value=float(value),
        lower_bound=float(bound),
        random_mean=float(mean),
        log2_value=precise.log2(value),
        log2_lower_bound=precise.log2(bound),
        log2_random_mean=precise.log2(mean),
        optimal=optimal,
        interrupted=interrupted,
        trace=maker.trace(),
    )
