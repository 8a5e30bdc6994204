"""What a user asks of a design, checked against the limits."""

import math
from dataclasses import dataclass, replace
from typing import Any

from jaxcoset import checks, limits
from jaxcoset.channels import (
    Channel,
    check_uncertain,
    checked_channel,
    eves_channels,
    matching_erasures,
)
from jaxcoset.checks import checked_size
from jaxcoset.errors import InputError
from jaxcoset.limits import Size
from jaxcoset.metrics import CHI2, Metric, Problem, check_table, checked_metric, fits_table
from jaxcoset.precise import Probability
from jaxcoset.symbols import SymbolChannel, check_whole_symbols

METHODS = ("search", "descent", "anneal", "best")  # "best" is another name for "search"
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
    accepts_samples: bool  # whether a bound from samples is sure enough for the stated risk
    fec: tuple[int, int] | None
    outer: str | None

    @property
    def is_on_erasures(self) -> bool:
        return all(matching_erasures(eve).is_exact for eve in self.eves)

    @property
    def hardest_eps(self) -> Probability:
        """An erasure probability at which a code loses no less than on any of Eve's channels."""
        each = map(matching_erasures, self.eves)
        return min(one.guess_eps if self.is_min_entropy else one.chi2_eps for one in each)

    @property
    def has_symbols(self) -> bool:
        """Whether Eve hears whole symbols on some channel."""
        return any(isinstance(eve, SymbolChannel) for eve in self.eves)

    def with_kappa(self, kappa: int) -> tuple["Request", int]:
        """The request and the length, once a search for a target has chosen the random bits."""
        if self.n is None:
            return self, self.k + kappa
        return replace(self, k=self.n - kappa), self.n

    def problem(self, n: int) -> Problem:
        """What to minimise at a length. Past the table, chi2 stands in for the loss."""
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
) -> Request:
    """Build a request from a user's arguments."""
    if is_min_entropy := min_entropy_loss is not None:
        if any(value is not None for value in (leak, bob, fec)) or metric == "equivocation_loss":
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
    elif n is None and leak is None:
        raise InputError(
            "give --n, the length, or --leak, to find it (n or leak in Python); got neither"
        )
    elif n is not None and leak is not None and (k is not None or kappa is not None):
        raise InputError(
            "with a target, give n to find the most message bits, or k to find the length; got both"
        )
    elif (n is None or (bob is not None and leak is None)) and (k is None or kappa is not None):
        raise InputError("with leak or bob, give the message length k: kappa then follows")
    size = checked_size(n, kappa, k) if leak is None and fec is None else None
    longest_message = (fec[1] if fec else limits.LENGTH) - 1
    default_eps = None if size is None or bob is not None else size.k / size.n
    request = Request(
        n=None if n is None else checks.whole_number("n", n, 2, limits.LENGTH),
        k=size.k if size else checks.whole_number("k", 1 if k is None else k, 1, longest_message),
        eves=eves_channels(eps, eve, default_eps, is_behind_fec=fec is not None),
        metric=checked_metric(metric),
        leak=None if leak is None else checks.real_number("leak", leak, 0, math.inf),
        is_min_entropy=is_min_entropy,
        bob=None if bob is None else checked_channel("bob", bob),
        error=None if error is None else checks.real_number("error", error, 0, 1),
        method=checks.one_of("method", method, METHODS),
        effort=checks.real_number("effort", effort, 0, 1e6),
        seed=checks.seed(seed),
        risk=checks.real_number("risk", risk, 0, 1),
        accepts_samples=not is_min_entropy
        and (isinstance(risk, limits.UnstatedRisk) or risk >= limits.SAMPLED_RISK),
        fec=fec,
        outer=None if outer is None else checks.one_of("outer", outer, OUTER_FAMILIES),
    )
    for channel in request.eves:
        if fec is not None and isinstance(channel, SymbolChannel):
            check_whole_symbols(channel, fec[0])
        else:
            check_uncertain(channel)
    _check_bob(request)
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


def _check_bob(request: Request) -> None:
    bob = request.bob
    if (bob is None) != (request.error is None):
        raise InputError(
            "bob and error go together: Bob's channel, and the share of words that he may lose"
        )
    if bob is None:
        if request.outer is not None:
            raise InputError("outer is the code that corrects Bob's errors: give bob and error too")
        return
    if request.method in GRADIENT_METHODS:
        raise InputError(f'method "{request.method}" designs no nested code: use the search')
    for eve in request.eves:
        if bob.capacity <= eve.capacity:
            raise InputError(
                f"Bob's channel ({bob}, capacity {bob.capacity:.4g}) is no better than Eve's ({eve}, "
                f"capacity {eve.capacity:.4g}): that is impossible, since a code that he can "
                "decode cannot be kept from her"
            )
