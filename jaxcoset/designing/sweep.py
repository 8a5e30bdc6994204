"""`sweep`: the designs for many lengths, found together and kept in a folder."""

import math
import time
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

from jaxcoset.analysis import sums
from jaxcoset.analysis.estimate import Sampling
from jaxcoset.channels.binary import Channels
from jaxcoset.codes.base import with_provenance
from jaxcoset.codes.coset import CosetCode, small_side
from jaxcoset.codes.provenance import promised_loss
from jaxcoset.designing.appraisal import design_of, request_record
from jaxcoset.designing.at_length import finished, promised, wanted_for
from jaxcoset.designing.design import design_for
from jaxcoset.designing.request import Request, checked_request
from jaxcoset.designing.result import Design
from jaxcoset.designing.sweep_result import Sweep
from jaxcoset.formats.folder import Folder
from jaxcoset.search.construction import checked_generators
from jaxcoset.search.pool import Candidate
from jaxcoset.support import checks, limits
from jaxcoset.support.errors import DesignInterrupted, InputError
from jaxcoset.support.limits import Size
from jaxcoset.support.progress import Update, part, progress_bar

_SAVING_SECONDS = 5  # between two looks for codes to save. No result depends on it.
_SEARCHING_SHARE = 0.9  # of the progress bar


def sweep(
    n: Iterable[int],
    kappa: int | None = None,
    eps: float | Sequence[float] | None = None,
    metric: str = "chi2",
    method: str = "search",
    effort: float = 1.0,
    seed: int = 0,
    progress: bool = False,
    *,
    k: int | None = None,
    eve: Channels | None = None,
    folder: checks.FilePath | None = None,
    rate: float | None = None,
) -> Sweep:
    """Design a code for each of many lengths. Good codes move to their neighbours, and lagging lengths get more work.

    Ctrl-C raises `DesignInterrupted`, which holds the lengths that have a code so far.

    Args:
        n: The lengths, such as `range(40, 257)`. There may be up to 4096.
        kappa, k, rate: Give one of them. It is the same at every length, and k is `rate` * n, rounded.
        eps, eve, metric, seed, progress: As for `design`. The default eps is k/n at each length.
        method: "search" or "anneal", as for `design`.
        effort: The work for each length, on average, in units of one `anneal`. The work that this
            seed has already done in the folder counts toward it.
        folder: Where the best code of each length is saved as it is found. A sweep goes on from the
            codes that are there, and jobs with different seeds may share it. A length whose code is
            too large to count gets a design of its own at each run.

    Returns:
        A `Design` for each length. Print it for a table.

    Example:
        >>> [one.distance for one in jc.sweep(range(6, 10), k=3, metric="distance").designs]
        [3, 4, 4, 4]
    """
    requests = checked_sweep(
        n, kappa, k, rate, eps=eps, eve=eve, metric=metric, method=method, effort=effort, seed=seed
    )
    return sweep_of(requests, folder_for(requests, folder, k, rate), progress)


def checked_sweep(
    lengths: Any, kappa: Any, k: Any, rate: Any, **arguments: Any
) -> dict[Size, Request]:
    """The request at each length, the shortest first."""
    if isinstance(lengths, str) or not isinstance(lengths, Iterable):
        raise InputError(f"n must be several lengths, such as range(40, 257); got {lengths!r}")
    some = list(islice(lengths, limits.SWEEP_LENGTHS + 1))
    checks.whole_number("the number of lengths", len(some), 1, limits.SWEEP_LENGTHS)
    checks.one_of("for a sweep, method", arguments["method"], ("search", "anneal"))
    if [kappa, k, rate].count(None) != 2:
        raise InputError("a sweep needs exactly one of kappa, k and rate")
    rate = None if rate is None else checks.real_number("rate", rate, 0, 1)
    requests = {}
    for n in sorted({checks.whole_number("n", one, 2, limits.LENGTH) for one in some}):
        if rate is not None:
            k = checks.whole_number(f"k at n = {n}", math.floor(rate * n + 0.5), 1, n - 1)
        request = checked_request(n, kappa, k, **arguments)
        size = Size(n, n - request.k)
        if request.uneven:
            raise InputError("a sweep cannot take UnevenErasure: use design at each length")
        requests[size] = request
    return requests


def folder_for(requests: dict[Size, Request], path: Any, k: Any, rate: Any) -> Folder | None:
    """The folder, if it is new or holds the same sweep."""
    if path is None:
        return None
    size, request = next(iter(requests.items()))
    fixed = {"rate": float(rate)} if rate else {"kappa": size.kappa} if k is None else {"k": size.k}
    shared: dict[str, Any] = fixed | {"metric": request.metric_name}
    if not request.is_distance:
        shared["eve"] = (
            "erasure:k/n" if request.has_default_eve else " or ".join(map(str, request.eves))
        )
    return Folder(path, shared)


def sweep_of(requests: dict[Size, Request], folder: Folder | None, progress: bool) -> Sweep:
    """Carry out a checked sweep."""
    from jaxcoset.support.devices import failing_together

    # Only codes that can be counted can be ranked against those of their neighbours.
    joint = {size: one for size, one in requests.items() if size.has_exact_weights}
    job = SweepJob(joint, folder) if joint else None
    apart: list[Design] = []
    share = len(joint) / len(requests)

    def result(update: Update, *, interrupted: bool) -> Sweep:
        designs = [*(job.designs(update, interrupted=interrupted) if job else ()), *apart]
        metric = next(iter(requests.values())).metric_name
        return Sweep(tuple(sorted(designs, key=lambda one: one.code.n)), metric, interrupted)

    with progress_bar(progress, "Sweeping") as bar:
        update = part(bar, 0, _SEARCHING_SHARE)
        try:
            with failing_together():
                if job:
                    job.run(part(update, 0, share))
                for request in (one for size, one in requests.items() if size not in joint):
                    apart.append(_designed_apart(request, folder))
                    update(share + len(apart) / len(requests))
            return result(part(bar, _SEARCHING_SHARE, 1), interrupted=False)
        except KeyboardInterrupt:
            raise DesignInterrupted(result(bar, interrupted=True)) from None


def _designed_apart(request: Request, folder: Folder | None) -> Design:
    """The folder keeps the code with the lower promised loss."""
    import jax

    found = design_for(request, progress=False)
    if folder is not None and not jax.process_index():
        folder.claim()
        folder.offer(
            found.code,
            lambda saved: found.loss_bound < (promised_loss(saved.provenance) or math.inf),
        )
    return found


class SweepJob:
    """Under `jax.distributed` every process has all the codes, and only the first uses the folder."""

    def __init__(self, requests: dict[Size, Request], folder: Folder | None) -> None:
        import jax

        from jaxcoset.search.loop import Search

        self._requests, self._first = requests, next(iter(requests.values()))
        self._problems = {size: request.problem(size.n) for size, request in requests.items()}
        self._search = Search(wanted_for(requests), self._first.seed)
        self._pools = {size: self._search.pools[size] for size in requests}
        self._folder = None if jax.process_index() else folder
        self._name = f"seed {self._first.seed}" + ", no swaps" * (self._first.method == "anneal")
        self._offered: dict[Size, sums.Terms] = {}

    def run(self, update: Update) -> None:
        """Search, from what the folder holds."""
        self._load(with_work=True)
        self._save()
        saved_at = time.monotonic()

        def save_now_and_then() -> None:
            nonlocal saved_at
            if time.monotonic() > saved_at + _SAVING_SECONDS:
                self._save()
                saved_at = time.monotonic()

        try:
            self._search.run(self._first.effort, update, save_now_and_then)
        finally:
            self._save()
        # Another job may have found better codes meanwhile.
        self._load(with_work=False)
        self._save()

    def designs(self, update: Update, *, interrupted: bool) -> list[Design]:
        """The design of each length that has a code."""
        designs, effort = [], self._first.effort * len(self._requests)
        for size, request in self._requests.items():
            if (pool := self._pools[size]).leaders:
                found = promised(
                    request, self._problems[size], pool, effort, Sampling(None, request.seed)
                )
                designs.append(design_of(request, found, interrupted=interrupted))
            update(len(designs) / len(self._requests))
        return designs

    def _load(self, *, with_work: bool) -> None:
        from jaxcoset.support.devices import from_all_processes

        saved, spent = {}, {}
        if self._folder is not None:
            codes = {size: self._folder.code_at(size) for size in self._requests}
            saved = {size: self._candidate(size, code) for size, code in codes.items() if code}
            spent = self._folder.spent(self._name) if with_work else {}
        saved, spent = from_all_processes((saved, spent))[0]
        # A length whose file is gone starts afresh.
        kept = saved.keys() | (self._search.spent.keys() - self._requests.keys())
        self._search.spent |= {size: effort for size, effort in spent.items() if size in kept}
        self._search.resume(saved)
        self._offered |= {size: one.terms for size, one in saved.items()}

    def _candidate(self, size: Size, code: CosetCode) -> Candidate:
        matrix, strategy = small_side(code), str(code.provenance.get("strategy", "start"))
        generators = checked_generators(code.provenance.get("group"), size.dimension)
        terms = sums.terms_of(self._problems[size], matrix)
        return Candidate(matrix, terms, strategy, generators=generators, is_given=True)

    def _save(self) -> None:
        if self._folder is None:
            return
        self._folder.claim()
        for size, pool in self._pools.items():
            if pool.leaders and pool.best.terms != self._offered.get(size):
                self._offer(self._folder, size)
        self._folder.note_spent(self._name, self._search.spent)

    def _offer(self, folder: Folder, size: Size) -> None:
        pool = self._pools[size]
        code, generators = finished(self._problems[size], best := pool.best)
        record = request_record(self._requests[size]) | {
            "strategy": best.strategy,
            "group": generators,
        }

        def beats(saved: CosetCode) -> bool:
            return pool.rank(best.terms) < pool.rank(self._candidate(size, saved).terms)

        folder.offer(with_provenance(code, record), beats)
        self._offered[size] = best.terms
