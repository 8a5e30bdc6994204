"""A uniformly random code, plain, inside an outer code or in front of an FEC.

No search does better at great lengths.
"""

from dataclasses import replace

import numpy as np

from jaxcoset.algebra import gf2
from jaxcoset.analysis.estimate import Sampling
from jaxcoset.analysis.evaluators import evaluator_of
from jaxcoset.codes.coset import plain_code
from jaxcoset.codes.layers import drawn_layer
from jaxcoset.codes.nested import NestedCode, inside
from jaxcoset.codes.outer import OuterCode, Rated
from jaxcoset.designing.promise import Promised, measured_promise, promise_of_draw
from jaxcoset.designing.request import Request
from jaxcoset.support import limits
from jaxcoset.support.evidence import Evidence
from jaxcoset.support.limits import Size
from jaxcoset.support.progress import Update

# A draw that is seen to break its promise is drawn again.
_MOST_DRAWS = 8
_NEGLIGIBLE_RISK = 1e-6
_STRATEGIES = {"bch": "random in BCH", "polar": "random in polar"}


class RandomDraw:
    """The job of drawing a code of length n, and checking it for light codewords."""

    def __init__(self, request: Request, n: int, outer: Rated | None = None) -> None:
        # A stated leak is promised by the draw. Otherwise a sample may give a lower limit, and
        # since the lower of the two is taken, each may be false with half the risk.
        is_sampled = outer is None or n <= limits.SHORT_CODE_LENGTH
        is_sampled &= request.leak is None and not (request.fec or request.uneven)
        self._takes_samples = is_sampled and request.accepts_samples
        self._request = replace(request, risk=request.risk / (1 + self._takes_samples))
        self._risk, self._n, self._outer = request.risk, n, outer
        self._rng = _generator_for(request.seed, Size(n, n - request.k))
        self._candidate = self._drawn()

    def run(self, update: Update) -> Promised:
        """The first draw that sampling finds nothing against."""
        if not self._candidate.promise.bound or not self._is_worth_checking():
            return self._candidate
        request = self._request
        for _ in range(_MOST_DRAWS):
            drawn = self._candidate
            evaluator = evaluator_of(drawn.code, Sampling(None, request.seed, update))
            measured = measured_promise(request, evaluator)
            least = measured.bound
            if not request.is_min_entropy:
                least = evaluator.at(request.hardest_eps).loss.lower
            if least <= drawn.promise.bound:
                can_replace = self._takes_samples or measured.evidence == Evidence.EXACT
                promise = min(drawn.promise, measured) if can_replace else drawn.promise
                if self._takes_samples and promise.risk:
                    promise = promise._replace(risk=self._risk)
                return drawn._replace(promise=promise, evaluator=evaluator)
            self._candidate = self._drawn()
        raise RuntimeError(f"{_MOST_DRAWS} random codes in a row failed their check")

    def so_far(self) -> Promised:
        """The draw, unchecked."""
        return self._candidate

    def _is_worth_checking(self) -> bool:
        """Sampling takes seconds. In a long code it can find only what is far rarer than the risk."""
        request, is_short = self._request, self._n <= limits.SHORT_CODE_LENGTH
        is_plain_at_a_length = request.leak is None and self._outer is None
        # Counting can prove the promise, while a sample can only refute it.
        is_countable = Size(self._n, self._candidate.code.kappa).has_exact_weights
        accepted = _NEGLIGIBLE_RISK if is_countable else limits.DEFAULT_RISK
        is_risky = self._candidate.promise.risk > accepted or request.leak is None
        if request.uneven:
            return False
        if request.is_min_entropy:
            return is_countable
        return request.fec is None and (is_plain_at_a_length or (is_short and is_risky))

    def _drawn(self) -> Promised:
        request, n, outer = self._request, self._n, self._outer
        if outer is not None:
            nested = _nested_draw(outer.code, request.k, self._rng)
            promise = promise_of_draw(request, n, nested.kappa, is_uniform=outer.code.is_uniform)
            return Promised(
                nested, _STRATEGIES.get(outer.code.family, "random"), promise, outer=outer
            )
        size = Size(n, n - request.k)
        if request.fec is not None:
            promise = promise_of_draw(request, request.fec[0], size.kappa, is_uniform=False)
            return Promised(drawn_layer(request.fec, request.k, request.seed), "random", promise)
        code = plain_code(size, _plain_draw(size, self._rng))
        return Promised(code, "random", promise_of_draw(request, n, size.kappa, is_uniform=True))


def _generator_for(seed: int, size: Size) -> np.random.Generator:
    return gf2.own_generator(seed, f"a code of {size.k} x {size.n}")


def _plain_draw(size: Size, rng: np.random.Generator) -> gf2.Bits:
    """The small side of a uniformly random code."""
    basis = gf2.random_basis(size.dimension, size.n, rng)[0]
    # Reversed, an echelon form is the basis that `plain_code` wants of H.
    return basis[::-1, ::-1] if size.parity_side else basis


def _nested_draw(outer: OuterCode, k: int, rng: np.random.Generator) -> NestedCode:
    """A uniformly random base code inside the outer code."""
    rows = outer.generator(rng)
    mixing, pivots = gf2.random_basis(outer.dimension - k, outer.dimension, rng)
    free = np.setdiff1d(np.arange(outer.dimension), pivots)
    base = rows[pivots] ^ gf2.product(mixing[:, free], rows[free])
    return inside(outer, NestedCode(base, rows[free]))
