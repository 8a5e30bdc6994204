"""A plain code of a given length, by the design method that suits its size."""

from threadpoolctl import threadpool_limits

from jaxcoset.analysis.evaluators import PlainEvaluator, Sampling
from jaxcoset.codes.coset import plain_code
from jaxcoset.designing.draw import BestDraw
from jaxcoset.designing.methods.method import DesignMethod, trace_of
from jaxcoset.designing.promise import Promised, measured_promise
from jaxcoset.designing.request import Request
from jaxcoset.inputs import limits
from jaxcoset.metrics import Problem
from jaxcoset.search.short.tuning import suits_short_search
from jaxcoset.text.progress import Update, part

_INTERRUPTED_SAMPLES = 128
_SEARCHING_SHARE = 0.8  # of the progress bar, where sampling follows


class SearchAtLength:
    """The job of running one design method, and measuring its best code."""

    def __init__(self, request: Request, n: int, effort: float) -> None:
        self._request, self._problem = request, request.problem(n)
        self._method = _method_for(self._problem, request.method, effort, request.seed)

    def run(self, update: Update) -> Promised:
        """Search, and measure."""
        searching = 1.0 if self._problem.has_exact_weights else _SEARCHING_SHARE
        # A search fills the cores itself. BLAS's idle threads would spin beside it, and beside
        # every other process of a sweep.
        with threadpool_limits(1, "blas"):
            self._method.run(part(update, 0, searching))
        # The search chose by samples of its own, so these are fresh.
        return self.measured(Sampling(None, self._request.seed, part(update, searching, 1)))

    def so_far(self) -> Promised:
        """The best code so far, measured in haste."""
        return self.measured(Sampling(_INTERRUPTED_SAMPLES, self._request.seed))

    def measured(self, sampling: Sampling) -> Promised:
        """The method's best code, with its promise."""
        best, from_weights = self._method.best(), self._problem.metric.from_weights
        code = plain_code(self._problem, best.small_side)
        evaluator = PlainEvaluator(code, sampling, (best.terms or None) if from_weights else None)
        promise = measured_promise(self._request, evaluator, None if from_weights else best.terms)
        terms = evaluator.terms if from_weights else best.terms
        return Promised(
            code, best.strategy, promise, evaluator, terms, trace_of(self._method.records)
        )


def _method_for(problem: Problem, name: str, effort: float, seed: int) -> DesignMethod:
    """Only the chosen method's modules are loaded, since most of them need JAX."""
    if name == "descent":
        from jaxcoset.designing.methods.descent import Descent

        return Descent(problem, effort, seed)
    if name != "anneal" and suits_short_search(problem):
        from jaxcoset.designing.methods.quasi_cyclic import QuasiCyclicSearch

        return QuasiCyclicSearch(problem, effort, seed)
    if problem.dimension > limits.TABLE_DIMENSION:
        return BestDraw(problem, effort, seed)

    from jaxcoset.designing.methods.table import TableSearch

    return TableSearch(problem, effort, seed, with_swaps=name != "anneal")
