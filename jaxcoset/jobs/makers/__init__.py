"""The ways to make a code, one in each file. Each can give its best code at any moment."""

from jaxcoset.inputs import limits
from jaxcoset.jobs.makers.outcome import Maker, Outcome, Trace
from jaxcoset.problems.problem import Problem
from jaxcoset.search.short.tuning import suits_short_search

__all__ = ["Maker", "Outcome", "Trace", "maker_for"]


def maker_for(problem: Problem, method: str, effort: float, seed: int) -> Maker:
    """The way that suits a size. Only its own modules are loaded, since most of them need JAX."""
    if method == "descent":
        from jaxcoset.jobs.makers.by_descent import ByDescent

        return ByDescent(problem, effort, seed)
    if suits_short_search(problem):
        from jaxcoset.jobs.makers.by_light import ByLight

        return ByLight(problem, effort, seed)
    if problem.dimension <= limits.TABLE_DIMENSION:
        from jaxcoset.jobs.makers.by_search import BySearch

        return BySearch(problem, effort, seed)

    from jaxcoset.jobs.makers.by_draw import ByDraw

    return ByDraw(problem, effort, seed)
