"""Erasures that are not alike and independent. Every kind is one chain of hidden states."""

import math
import re
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeGuard

from jaxcoset.channels.binary import Axis, Channel, Erasure, MatchingErasures, matching_erasures
from jaxcoset.support import checks, limits
from jaxcoset.support.errors import InputError
from jaxcoset.support.names import public
from jaxcoset.support.page import number

if TYPE_CHECKING:
    from numpy.random import Generator

    from jaxcoset.channels.binary import Floats

_MOST_SHOWN = 8  # rates in a sentence


class Chain(NamedTuple):
    """It starts in state 0, and moves before each position."""

    moves: Any  # [n, states, states], the chance of each next state, in a row for each present one
    seen: Any  # [n, states], the chance that the bit is seen


@public
@dataclass(frozen=True)
class UnevenErasure(Channel):
    """Erasures at a rate for each position, in bursts, or in packets. It is for Eve on a plain code.

    Attributes:
        eps: The probability that a bit is lost. With neither `burst` nor `packet`, one for each position.
        burst: The mean length of a run of lost bits. Those runs, and the ones between them, have
            geometric lengths.
        packet: The bits that are lost or seen together. A word starts a packet, and its last may be short.

    Example:
        >>> code = jc.CosetCode([[1, 1]])
        >>> round(jc.evaluate(code, eve=jc.UnevenErasure([0.5, 0.8])).chi2, 6)
        0.1
    """

    eps: float | Sequence[float]
    _: KW_ONLY
    burst: float | None = None
    packet: int | None = None
    _axis_label, _worst_parameter = "mean erasure probability", 1.0
    _is_by_position = True

    def __post_init__(self) -> None:
        is_list = hasattr(self.eps, "__len__") and getattr(self.eps, "ndim", 1) > 0
        if [is_list, self.burst is not None, self.packet is not None].count(True) != 1:
            raise InputError(
                "UnevenErasure takes a rate for each position, or else one rate with one of burst "
                "and packet. For one rate alone, use Erasure"
            )
        rates = checks.erasure_rates(self.eps, closed=True)
        checked: dict[str, Any] = {"eps": rates if is_list else rates[0]}
        if self.packet is not None:
            checked["packet"] = checks.whole_number("packet", self.packet, 1, limits.LENGTH)
        if self.burst is not None:
            checked["burst"] = checks.real_number("burst", self.burst, 1, 1e12, closed=True)
            if rates[0] > checked["burst"] * (1 - rates[0]) * (1 + 1e-12):
                least = (
                    f"at least {number(rates[0] / (1 - rates[0]), round_up=True)}"
                    if rates[0] < 1
                    else "endless"
                )
                raise InputError(
                    f"bursts of mean length {self.burst} are too short to erase {rates[0]} of the bits, "
                    f"since a bit is seen between any two: they must be {least}"
                )
        vars(self).update(checked)

    @property
    def capacity(self) -> float:
        """The share of the bits that are seen, on average."""
        return 1 - self._parameter

    @property
    def equivalent_eps(self) -> float:
        """NaN, unless the erasures are alike and independent after all."""
        is_even = self.burst is None and self.packet in (None, 1) and len(set(self._rates)) == 1
        return self._rates[0] if is_even or self._parameter in (0, 1) else math.nan

    @property
    def _rates(self) -> tuple[float, ...]:
        return self.eps if isinstance(self.eps, tuple) else (self.eps,)

    @property
    def _parameter(self) -> float:
        return math.fsum(self._rates) / len(self._rates)

    def __str__(self) -> str:
        kind = (
            f"/burst={self.burst:.10g}"
            if self.burst
            else f"/packet={self.packet}" * bool(self.packet)
        )
        return f"erasure:{','.join(f'{rate!r}' for rate in self._rates)}{kind}"

    def _label(self, lead: str = "") -> str:
        return lead + ("erasures by position" if len(self._rates) > _MOST_SHOWN else str(self))

    def _in_words(self, at_best: bool, at_worst: bool) -> str:
        eps = number(self._parameter, round_up=at_best, round_down=at_worst)
        if self.burst:
            return (
                f"loses a share eps = {eps} of the bits, in bursts of mean length {self.burst:.10g}"
            )
        if self.packet:
            return f"loses each packet of {self.packet} bits with probability eps = {eps}"
        span = f"from {min(self._rates):.10g} to {max(self._rates):.10g}"
        return f"loses each of {len(self._rates)} bits with its own stated probability, {span}"

    def _axis(self) -> Axis:
        most = self.burst / (self.burst + 1) if self.burst else 1.0

        def plotted_range(low: float, high: float) -> tuple[float, float]:
            return 0.7 * low, min(1 - 0.7 * (1 - high), most)

        return Axis(
            f"{self._axis_label}, on {self._label()}",
            self._parameter,
            most,
            self._at,
            plotted_range,
        )

    def _at(self, mean: float) -> "UnevenErasure":
        """The same kind at another mean rate. Rates move in proportion toward zero, or toward one."""
        if not isinstance(self.eps, tuple):
            return replace(self, eps=mean)
        end = float(mean > self._parameter)
        share = (mean - end) / (self._parameter - end)
        return replace(self, eps=[end + share * (rate - end) for rate in self._rates])

    def _noise(self, shape: tuple[int, ...], rng: "Generator") -> "Floats":
        import numpy as np

        chain = chain_of(self, shape[-1] if shape else 1)
        return np.where(seen_patterns(chain, math.prod(shape[:-1]), rng).reshape(shape), np.inf, 0)

    def _matching_erasures(self) -> MatchingErasures:
        if math.isnan(eps := self.equivalent_eps):
            self._llr_distribution()
        return matching_erasures(Erasure(eps))

    def _llr_distribution(self, *_: Any) -> Any:
        raise InputError(
            "UnevenErasure is only for Eve on a plain code, in evaluate, bounds, design and simulate: "
            "not for Bob, and not with bob or fec"
        )

    _plotted_range = _llr_distribution  # type: ignore[assignment]


def is_uneven(channel: Channel) -> TypeGuard[UnevenErasure]:
    """Whether no `Erasure` is the same channel."""
    return isinstance(channel, UnevenErasure) and math.isnan(channel.equivalent_eps)


def check_length(channel: Channel, n: int | None) -> None:
    """Refuse a length that a channel does not fit."""
    if (
        isinstance(channel, UnevenErasure)
        and isinstance(channel.eps, tuple)
        and len(channel.eps) != n
    ):
        has = "give that as n" if n is None else f"a word has n = {n} bits"
        raise InputError(
            f"the channel has a rate for each of {len(channel.eps)} positions, but {has}"
        )
    if is_uneven(channel) and (n or 0) > limits.LONG_CODE_LENGTH:
        raise InputError(f"UnevenErasure needs n of at most {limits.LONG_CODE_LENGTH}; got {n}")


def chain_of(channel: UnevenErasure, n: int) -> Chain:
    """For bursts and packets, a bit is lost in state 0 and seen in state 1."""
    import numpy as np

    check_length(channel, n)
    if isinstance(channel.eps, tuple):
        return Chain(np.ones((n, 1, 1)), 1 - np.array(channel.eps)[:, None])
    eps = 1 - channel.capacity
    afresh, onward = np.array([[eps, 1 - eps]] * 2), np.eye(2)
    if channel.burst:
        leaving, entering = 1 / channel.burst, min(eps / (channel.burst * (1 - eps)), 1)
        onward = np.array([[1 - leaving, leaving], [entering, 1 - entering]])
    is_fresh = np.arange(n) % (channel.packet or n) == 0
    return Chain(np.where(is_fresh[:, None, None], afresh, onward), np.tile([0.0, 1.0], (n, 1)))


def seen_patterns(chain: Chain, count: int, rng: "Generator") -> Any:
    """Which bits are seen, [count, n]."""
    import numpy as np

    state, patterns = np.zeros(count, np.intp), np.empty((len(chain.seen), count), bool)
    for moves, seen, row in zip(*chain, patterns, strict=True):
        first, second = rng.random((2, count))
        state = (first >= moves[state, 0]).astype(np.intp)
        row[:] = second < seen[state]
    return patterns.T


def parsed_uneven(name: str, text: str) -> UnevenErasure:
    """The channel that `str` writes as this text."""
    rates, _, kind = text.partition(":")[2].partition("/")
    keyword, _, value = kind.strip().lower().partition("=")
    # A decimal comma must not pass for two rates.
    if not kind and re.fullmatch(r"\s*[01],\d+\s*", rates):
        raise InputError(
            f"{name} has {text!r}: write a rate with a point, and two rates as 0.0,1.0"
        )
    try:
        eps = [float(rate) for rate in rates.split(",")]
        stated: Any = {keyword: {"burst": float, "packet": int}[keyword](value)} if kind else {}
    except (KeyError, ValueError):
        raise InputError(
            f"{name} must be like erasure:0.7/burst=6, erasure:0.7/packet=8 or erasure:0.2,0.3,0.4; "
            f"got {text[:60]!r}"
        ) from None
    return UnevenErasure(eps[0] if kind and len(eps) == 1 else eps, **stated)
