"""The job of designing a code of one size for uneven erasures."""

from dataclasses import replace

from jaxcoset.algebra import gf2
from jaxcoset.analysis.bursts import chi2_on
from jaxcoset.analysis.estimate import Estimate, most_loss
from jaxcoset.channels.binary import Erasure
from jaxcoset.channels.uneven import UnevenErasure, chain_of
from jaxcoset.codes.coset import CosetCode, plain_code, size_of, small_side
from jaxcoset.designing.at_length import SearchAtLength
from jaxcoset.designing.promise import Promise, Promised, trace_of
from jaxcoset.designing.request import Request
from jaxcoset.metrics import CHI2
from jaxcoset.support import precise
from jaxcoset.support.evidence import Evidence
from jaxcoset.support.limits import Size
from jaxcoset.support.progress import Update, part


class FitToPositions:
    """It designs for the mean rate, and then lowers the true chi2 one position at a time."""

    def __init__(self, request: Request, n: int, eve: UnevenErasure) -> None:
        self._request, self._eve, self._size = request, eve, Size(n, n - request.k)
        even = replace(request, eves=(Erasure(1 - eve.capacity),), metric=CHI2)
        self._for_the_mean = SearchAtLength(even, n, request.effort)
        self._best: tuple[Estimate, CosetCode, str] | None = None
        self._records: list[tuple[float, float]] = []

    def run(self, update: Update) -> Promised:
        """Search, and measure."""
        from jaxcoset.search.positions import MOST_ENTRIES, fitted

        request, size = self._request, self._size
        if request.start is not None and size_of(request.start) == size:
            self._keep(request.start, "start", 0)
        code = self._for_the_mean.run(part(update, 0, 0.5)).code
        assert isinstance(code, CosetCode)
        self._keep(code, "for the mean rate", 0.5)
        if size.n << size.dimension <= MOST_ENTRIES:
            chain, share = chain_of(self._eve, size.n), part(update, 0.5, 1)
            for matrix in fitted(
                small_side(code), size.parity_side, chain, request.effort, request.seed, share
            ):
                if len(gf2.echelon(matrix).pivots) == size.dimension:
                    self._keep(plain_code(size, matrix), "fitted to positions", 1)
        return self.so_far()

    def so_far(self) -> Promised:
        """The best code so far, with the limit that its chi2 proves."""
        if self._best is None:
            code = self._for_the_mean.so_far().code
            assert isinstance(code, CosetCode)
            self._keep(code, "for the mean rate", 0)
        assert self._best is not None
        chi2, code, strategy = self._best
        promise = Promise(most_loss(chi2.upper), Evidence.EXACT)
        return Promised(code, strategy, promise, trace=trace_of(self._records), is_searched=True)

    def _keep(self, code: CosetCode, strategy: str, share: float) -> None:
        chi2 = chi2_on(code, self._eve)
        assert chi2 is not None
        if self._best is None or chi2.value < self._best[0].value:
            self._best = chi2, code, strategy
            self._records.append((share, precise.log2(chi2.value)))
