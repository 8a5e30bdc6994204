"""What a user asks of a design, checked against the limits."""

import math
from dataclasses import dataclass, replace
from typing import Any

from jaxcoset.channels.binary import (
    BinarySymmetric,
    Channel,
    Erasure,
    check_uncertain,
    checked_channel,
    eves_channels,
    hears_nothing,
    matching_erasures,
)
from jaxcoset.channels.symbols import SymbolChannel, check_whole_symbols, prepare, secrecy_capacity
from jaxcoset.channels.uneven import UnevenErasure, check_length, is_uneven
from jaxcoset.metrics import (
    CHI2,
    METRICS,
    TOTAL_VARIATION,
    Metric,
    Problem,
    check_table,
    checked_metric,
    fits_table,
)
from jaxcoset.support import checks, limits
from jaxcoset.support.checks import checked_size
from jaxcoset.support.errors import InputError
from jaxcoset.support.limits import Size
from jaxcoset.support.precise import Probability
from jaxcoset.support.progress import Update, ignore

METHODS = ("search", "descent", "anneal")
OUTER_FAMILIES = ("bch", "polar", "random")
GRADIENT_METHODS = ("descent", "anneal")


@dataclass(frozen=True)
class Request:
    """It has `fec`, or two of `n`, `k` and `leak`, and `error` goes with `bob`."""

    n: int | None
    k: int  # one, while it is still to be found
    eves: tuple[Channel, ...]
    metric: Metric
    leak: float | None  # the target, in bits
    is_min_entropy: bool  # whether the target is a loss of min-entropy, and not of equivocation
    bob: Channel | None
    error: float | None
    method: str
    effort: float
    seed: int
    risk: float
    check_bits: int
    fec: tuple[int, int] | None
    outer: str | None
    is_distance: bool = False  # whether light words rank the codes, and not the metric
    distance: int | None = None  # a target
    finds_size_for_distance: bool = False
    has_default_eve: bool = False  # whether she is on erasures at k/n, for whichever size is found
    start: Any = None  # a `CosetCode`

    @property
    def metric_name(self) -> str:
        return "distance" if self.is_distance else self.metric.name

    @property
    def accepts_samples(self) -> bool:
        """Whether a limit from samples can be sure enough for the stated risk."""
        return not self.is_min_entropy and self.risk >= limits.DEFAULT_RISK

    def is_counted_on_flips(self, code: Any) -> bool:
        """Whether a code's loss is exact on each of Eve's channels, all of which flip bits."""
        are_flips = all(isinstance(eve, BinarySymmetric) for eve in self.eves)
        return are_flips and code.n - code.kappa <= limits.SYNDROME_BITS

    @property
    def is_on_erasures(self) -> bool:
        return all(matching_erasures(eve).is_exact for eve in self.eves)

    @property
    def hardest_eps(self) -> Probability:
        """An erasure probability at which a code loses no less than on any of Eve's channels."""
        each = map(matching_erasures, self.eves)
        return min(one.guess_eps if self.is_min_entropy else one.chi2_eps for one in each)

    @property
    def target(self) -> str:
        """The stated target, in words."""
        return f"a {'min-entropy loss' if self.is_min_entropy else 'leak'} of {self.leak:.3g}"

    @property
    def has_symbols(self) -> bool:
        """Whether Eve hears whole symbols on some channel."""
        return any(isinstance(eve, SymbolChannel) for eve in self.eves)

    @property
    def uneven(self) -> UnevenErasure | None:
        """Eve's channel, if it is uneven erasures. It is then her only one."""
        return self.eves[0] if is_uneven(self.eves[0]) else None

    def with_kappa(self, kappa: int) -> tuple["Request", int]:
        """The request and the length, once a search for a target has chosen the random bits."""
        n = self.k + kappa if self.n is None else self.n
        eves = (Erasure((n - kappa) / n),) if self.has_default_eve else self.eves
        return replace(self, k=n - kappa, eves=eves), n

    def problem(self, n: int) -> Problem:
        """What to minimise at a length. Past the table, chi2 stands in for the other metrics."""
        rates = tuple(self.metric.eps_of(matching_erasures(eve)) for eve in self.eves)
        is_known = self.metric.from_weights or fits_table(Size(n, n - self.k), self.metric)
        return Problem(n, n - self.k, rates, self.metric if is_known else CHI2)


def checked_request(
    n: Any,
    kappa: Any,
    k: Any,
    *,
    eps: Any,
    eve: Any,
    metric: Any,
    effort: Any,
    seed: Any,
    method: Any = "search",
    leak: Any = None,
    bob: Any = None,
    error: Any = None,
    risk: Any = limits.DEFAULT_RISK,
    fec: Any = None,
    outer: Any = None,
    min_entropy_loss: Any = None,
    distance: Any = None,
    start: Any = None,
    check_bits: Any = limits.DEFAULT_CHECK_BITS,
    update: Update = ignore,
) -> Request:
    """Build a request from a user's arguments."""
    others = {"leak": leak, "min_entropy_loss": min_entropy_loss, "bob": bob, "fec": fec}
    is_distance = distance is not None or (isinstance(metric, str) and metric == "distance")
    if is_distance:
        _check_alone("a design for distance", others, method, GRADIENT_METHODS)
        checks.one_of("with distance, metric", metric, ("distance", "chi2"))
        metric = "chi2"
    if distance is not None:
        distance = checks.whole_number("distance", distance, 1, limits.LENGTH)
    if start is not None:
        _check_alone("start", others, method, ("descent",))
        n, k = _size_with_start(start, n, kappa, k)
    finds_size = distance is not None and (n is None or (k is None and kappa is None))
    if finds_size and (kappa is not None or (n is None and k is None)):
        raise InputError(
            "with distance, give k to find the length, or n to find the most message bits"
        )
    if is_min_entropy := min_entropy_loss is not None:
        if any(value is not None for value in (leak, bob, fec)) or metric in (
            "equivocation_loss",
            "total_variation",
        ):
            raise InputError(
                "min_entropy_loss is a target of its own, for a Bob with no noise and no FEC: "
                "drop leak, bob, fec and metric"
            )
        checked_metric(metric)
        leak = checks.real_number("min_entropy_loss", min_entropy_loss, 0, math.inf)
        metric = "guess_probability"
    if fec is not None:
        fec = checks.frame("fec", fec)
        if any(value is not None for value in (n, kappa, bob, error)) or method in GRADIENT_METHODS:
            raise InputError(
                "fec fixes the length, corrects Bob's errors and needs a random layer: drop "
                "n, kappa, bob, error and method"
            )
        if k is None and leak is None:
            raise InputError(
                "with fec, give leak to find the most message bits that fit, or give k"
            )
    elif n is None and leak is None and not finds_size:
        raise InputError(
            "give --n, the length, or --leak, to find it (n or leak in Python); got neither"
        )
    elif n is not None and leak is not None and (k is not None or kappa is not None):
        raise InputError(
            "with a target, give n to find the most message bits, or k to find the length; got both"
        )
    elif (n is None or (bob is not None and leak is None)) and (k is None or kappa is not None):
        raise InputError("with leak or bob, give the message length k: kappa then follows")
    size = checked_size(n, kappa, k) if leak is None and fec is None and not finds_size else None
    longest_message = (fec[1] if fec else limits.LENGTH) - 1
    default_eps = None if size is None or bob is not None else size.k / size.n
    if finds_size:
        default_eps = 0.5  # stands for k/n, until the size is found
    request = Request(
        n=None if n is None else checks.whole_number("n", n, 2, limits.LENGTH),
        k=size.k if size else checks.whole_number("k", 1 if k is None else k, 1, longest_message),
        eves=eves_channels(eps, eve, default_eps, is_behind_fec=fec is not None),
        metric=METRICS[checks.one_of("metric", metric, [*METRICS, "distance"])],
        leak=None if leak is None else checks.real_number("leak", leak, 0, math.inf),
        is_min_entropy=is_min_entropy,
        bob=None if bob is None else checked_channel("bob", bob),
        error=None if error is None else checks.real_number("error", error, 0, 1),
        method=checks.one_of("method", method, METHODS),
        effort=checks.real_number("effort", effort, 0, limits.EFFORT),
        seed=checks.seed(seed),
        risk=checks.real_number("risk", risk, 0, 1),
        check_bits=checks.whole_number("check_bits", check_bits, 0, limits.MOST_CHECK_BITS),
        fec=fec,
        outer=None if outer is None else checks.one_of("outer", outer, OUTER_FAMILIES),
        is_distance=is_distance,
        distance=distance,
        finds_size_for_distance=finds_size,
        has_default_eve=eps is None and eve is None,
        start=start,
    )
    # Even if Eve hears nothing, there is a length to find, or a code that corrects Bob's errors.
    has_other_goal = request.leak is not None or request.bob is not None
    for channel in () if has_other_goal and hears_nothing(request.eves) else request.eves:
        if fec is not None and isinstance(channel, SymbolChannel):
            check_whole_symbols(channel, fec[0])
        else:
            check_uncertain(channel)
    if eps is not None and len(request.eves) == request.n and request.n > 2:
        raise InputError(
            f"eps has {request.n} values, one for each position. If that is what they are, use UnevenErasure, "
            "as in --eve erasure:0.2,0.3,0.4. If they are channels that Eve may have, list them in eve"
        )
    if request.metric is TOTAL_VARIATION:
        _check_alone('metric "total_variation"', others, method, ("descent",))
    _check_uneven(request)
    _check_bob(request)
    prepare(request.eves, update)
    if fec is not None and request.leak is not None:
        from jaxcoset.designing.frames import fitted_k

        wanted = None if k is None else request.k
        return replace(request, k=fitted_k(request.eves, fec, request.leak, request.risk, wanted))
    if request.n is not None:
        check_size(request, size or Size(request.n, request.n - 1))
    elif request.method in GRADIENT_METHODS:
        job = f'method "{request.method}"'
        check_table(Size(2 * request.k, request.k), request.metric, job, "use the search")
    return request


def longest_design(k: int) -> int:
    """The greatest length at which a code for k message bits can be designed."""
    if k <= limits.TABLE_DIMENSION:
        return limits.LENGTH
    return min(max(limits.LONG_CODE_LENGTH, k + limits.TABLE_DIMENSION), limits.LENGTH)


def check_size(request: Request, size: Size) -> None:
    if request.is_distance and not size.has_exact_weights:
        raise InputError(
            f"a design for distance must count the codewords, so k or n - k must be at most "
            f"{limits.WEIGHTS_DIMENSION}, or {limits.SHORT_WEIGHTS_DIMENSION} if n is at most "
            f"{limits.SHORT_CODE_LENGTH}; this needs n = {size.n}, k = {size.k}"
        )
    if request.bob is not None and size.n > limits.LONG_CODE_LENGTH:
        raise InputError(
            f"a design for bob needs n of at most {limits.LONG_CODE_LENGTH}; got {size.n}"
        )
    if size.n > longest_design(size.k):
        raise InputError(
            f"a design needs n of at most {limits.LONG_CODE_LENGTH}, unless kappa or k is at most "
            f"{limits.TABLE_DIMENSION}; got n = {size.n}, kappa = {size.kappa} and k = {size.k}"
        )
    if request.method in GRADIENT_METHODS:
        job = f'method "{request.method}" with metric {request.metric.name}'
        check_table(size, request.metric, job, "use the search")


def _check_alone(what: str, others: dict[str, Any], method: Any, refused: tuple[str, ...]) -> None:
    given = [name for name, value in others.items() if value is not None]
    if given or method in refused:
        named = " and ".join(given) or f'method "{method}"'
        raise InputError(
            f"{what} is for the search for a plain code, with no other target: drop {named}"
        )


def _size_with_start(start: Any, n: Any, kappa: Any, k: Any) -> tuple[Any, Any]:
    """n and k, which by default are those of the start. It must be near a size that has a search."""
    from jaxcoset.codes.coset import CosetCode

    if not isinstance(start, CosetCode) or start.frame is not None:
        raise InputError(
            "start must be a plain CosetCode, from design, read_code or CosetCode.from_parity_check; "
            f"got {'a layer' if isinstance(start, CosetCode) else type(start).__name__}"
        )
    n, k = start.n if n is None else n, start.k if k is None and kappa is None else k
    size = checked_size(n, kappa, k)
    rows = start.k if size.parity_side else start.kappa
    if (
        abs(size.n - start.n) > limits.MOVED_POSITIONS
        or abs(size.dimension - rows) > limits.MOVED_ROWS
    ):
        side = "k" if size.parity_side else "kappa"
        raise InputError(
            f"start must be within {limits.MOVED_POSITIONS} positions of n = {size.n}, and within "
            f"{limits.MOVED_ROWS} rows of {side} = {size.dimension}; it has n = {start.n} and {side} = "
            f"{rows}. If a file holds its parity-check matrix, read it as that"
        )
    if not size.has_search:
        raise InputError(
            f"start needs a size that is searched: n of at most {limits.SHORT_CODE_LENGTH}, or k or kappa "
            f"of at most {limits.TABLE_DIMENSION}. A larger code is drawn at random"
        )
    return n, k


def _check_uneven(request: Request) -> None:
    for eve in request.eves:
        check_length(eve, request.n)
    if not any(map(is_uneven, request.eves)):
        return
    unsupported = {
        "bob": request.bob is not None,
        "several channels for Eve": len(request.eves) > 1,
        "min_entropy_loss": request.is_min_entropy,
        "a design for distance": request.is_distance,
        'method "descent"': request.method == "descent",
        "start, where k and kappa are both above 20": request.start is not None
        and min(request.k, (request.n or 0) - request.k) > limits.TABLE_DIMENSION,
    }
    if refused := [name for name, is_asked in unsupported.items() if is_asked]:
        raise InputError(f"UnevenErasure cannot go with {refused[0]}: drop one of them")


def _check_bob(request: Request) -> None:
    bob = request.bob
    if (bob is None) != (request.error is None):
        raise InputError(
            "bob and error go together: Bob's channel, and the share of words that he may lose"
        )
    if bob is None:
        if request.outer is not None:
            raise InputError("outer is the code that corrects Bob's errors: give bob and error too")
        if request.check_bits != limits.DEFAULT_CHECK_BITS:
            raise InputError(
                "only a code that corrects errors has check_bits: give bob and error too"
            )
        return
    if request.method in GRADIENT_METHODS:
        raise InputError(f'method "{request.method}" designs no nested code: use the search')
    for eve in request.eves:
        if bob.capacity <= eve.capacity:
            why = " for a design here, which needs his to be the greater"
            if secrecy_capacity(bob, [eve])[1]:
                why = ", since a code that he can decode cannot be kept from her"
            raise InputError(
                f"Bob's channel ({bob}, capacity {bob.capacity:.4g}) is no better than Eve's ({eve}, "
                f"capacity {eve.capacity:.4g}): that is impossible{why}"
            )
