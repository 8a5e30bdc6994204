"""Symmetric channels with binary input. Other modules ask the functions at the end about a channel.

NumPy is imported only when it is needed, so that the command can refuse an argument at once.
"""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from numbers import Real
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from jaxcoset.support import checks
from jaxcoset.support.errors import InputError, InputWarning
from jaxcoset.support.names import public
from jaxcoset.support.page import number
from jaxcoset.support.precise import from_either_end

if TYPE_CHECKING:
    from jax import Array
    from numpy import float64
    from numpy.random import Generator
    from numpy.typing import ArrayLike, NDArray

    Floats = NDArray[float64]

SNR_LIMIT_DB = 100
_PLOTTED_DB = 6
# An LLR this large is wrong with probability e^-200, so larger ones count as certain.
_CERTAIN_LLR = 200.0
# A channel with noise is never taken for a perfect one, though its errors underflow a float.
_RAREST_ERASURE = 1e-300
# Gauss-Legendre panels. Each is under one wide, where tanh(LLR / 2) is nearly a polynomial.
_PANELS, _NODES_PER_PANEL = 256, 8


class MatchingErasures(NamedTuple):
    """The erasure probabilities that match a channel, with T = |tanh(LLR / 2)|."""

    chi2_eps: Fraction  # 1 - E[T^2]: the same chi2, and no smaller a loss
    guess_eps: Fraction  # 1 - E[T]: the same chance to guess, and no smaller a total variation
    capacity_eps: Fraction  # 1 - capacity: no larger a loss
    is_exact: bool = False  # whether the channel is these erasures


class LlrLaw(NamedTuple):
    """The log-likelihood ratio of a zero that is sent."""

    sizes: "Floats"  # that it takes, finely enough to integrate over
    probabilities: "Floats"
    below: "Callable[[Floats], Floats]"  # the probability that it is below each limit
    usual: float  # its median size
    step: float  # to round it to, at which a decoder loses next to nothing


class Axis(NamedTuple):
    """The channels of one kind, along the number that tells them apart."""

    label: str
    place: float  # of the channel itself
    worst: float  # at which nothing gets through
    channel_at: Callable[[float], "Channel"]
    plotted_range: Callable[[float, float], tuple[float, float]]  # widens a range, for a plot


@public
class Channel(ABC):
    """The base class of every channel, such as `Erasure`."""

    _keyword: ClassVar[str]  # as in --eve bsc:0.11
    _wording: ClassVar[str]  # completes "When Eve ..."
    _axis_label: ClassVar[str]
    _worst_parameter: ClassVar[float]
    _is_by_position: ClassVar[bool] = False  # whether it matters where in a word a bit stands
    # The outer codes that have an error bound on it, the cheapest to try first.
    _outer_families: ClassVar[tuple[str, ...]] = ("bch", "polar")

    @property
    def capacity(self) -> float:
        """The capacity, in bits for each bit sent."""
        return float(1 - matching_erasures(self).capacity_eps)

    @property
    def equivalent_eps(self) -> float:
        """The erasure probability at which every code has the same chi2 as on this channel."""
        return float(matching_erasures(self).chi2_eps)

    def transmit(
        self, words: "ArrayLike", seed: "int | Generator | Array | None" = None
    ) -> "Floats":
        """Send bits through the channel.

        Args:
            words: Bits of any shape.
            seed: A number, a NumPy generator or a JAX key, for noise that can be repeated. By
                default every call draws fresh noise.

        Returns:
            Log-likelihood ratios ln P(0) / P(1), of the same shape. A positive one favours 0, zero
            is an erasure, and an infinity is certain.

        Example:
            >>> jc.Erasure(0.5).transmit([0, 1, 0, 1], seed=1).tolist()
            [inf, -inf, 0.0, -inf]
        """

        from jaxcoset.algebra.bits import as_bits, as_generator

        bits = as_bits("words", words)
        # Adding zero keeps a sent one from showing in the sign of an erasure.
        return self._noise(bits.shape, as_generator(seed)) * (1.0 - 2 * bits) + 0.0

    def __str__(self) -> str:
        return f"{self._keyword}:{self._parameter:.10g}"

    @property
    def _parameter(self) -> float:
        """The one number that fixes the channel."""
        return next(iter(vars(self).values()))

    def _label(self, lead: str = "") -> str:
        """The channel in a sentence."""
        return f"{lead}{self}"

    def _in_words(self, at_best: bool, at_worst: bool) -> str:
        is_rising = self._worst_parameter > 0  # whether a greater parameter is a worse channel
        up, down = (at_best, at_worst) if is_rising else (at_worst, at_best)
        return self._wording.format(number(self._parameter, round_up=up, round_down=down))

    def _axis(self) -> Axis | None:
        kind: Any = type(self)
        return Axis(
            self._axis_label, self._parameter, self._worst_parameter, kind, self._plotted_range
        )

    @classmethod
    @abstractmethod
    def _plotted_range(cls, low: float, high: float) -> tuple[float, float]:
        """A range of the parameter around the given one, in which something happens."""

    @abstractmethod
    def _llr_distribution(self) -> tuple["ArrayLike", "ArrayLike"]:
        """The sizes that an LLR takes, finely enough to integrate over, and their probabilities."""

    @abstractmethod
    def _noise(self, shape: tuple[int, ...], rng: "Generator") -> "Floats":
        """LLRs of the zero word."""

    def _llr_below(self, limits: "Floats") -> "Floats":
        """The probability that the LLR of a zero is below each limit."""
        import numpy as np

        sizes, probabilities = map(np.asarray, self._llr_distribution())
        wrong = np.exp(-np.logaddexp(0, sizes))
        return (
            (-sizes < limits[:, None]) * wrong + (sizes < limits[:, None]) * (1 - wrong)
        ) @ probabilities

    @property
    def _usual_llr(self) -> float:
        """The median size of an LLR."""
        import numpy as np

        sizes, probabilities = map(np.asarray, self._llr_distribution())
        return float(sizes[np.searchsorted(probabilities.cumsum(), 0.5)])

    @property
    def _llr_step(self) -> float:
        """A step to round LLRs to, at which a decoder loses next to nothing."""
        return self._usual_llr / 4

    def _matching_erasures(self) -> MatchingErasures:
        import numpy as np

        sizes, probabilities = map(np.asarray, self._llr_distribution())
        is_certain = np.isinf(sizes)
        certain = probabilities[is_certain].sum()
        sizes, probabilities = sizes[~is_certain], probabilities[~is_certain]
        odds, t = np.exp(-sizes), np.tanh(sizes / 2)
        wrong = odds / (1 + odds)
        entropy = (np.log1p(odds) + wrong * sizes) / math.log(2)
        of_weak_llrs = (t * sizes + np.log1p(-(np.minimum(t, 0.5) ** 2))) / math.log(4)
        capacity = np.where(t < 0.5, of_weak_llrs, 1 - entropy)
        # Each mean is summed from both ends, and never subtracted from one.
        pairs = ((4 * wrong * (1 - wrong), t**2), (2 * wrong, t), (entropy, capacity))
        chi2_eps, guess_eps, capacity_eps = (
            from_either_end(
                max(probabilities @ lost, _RAREST_ERASURE), certain + probabilities @ seen
            )
            for lost, seen in pairs
        )
        return MatchingErasures(chi2_eps, guess_eps, capacity_eps)


@public
@dataclass(frozen=True)
class Erasure(Channel):
    """Each bit is lost, or arrives intact.

    Attributes:
        eps: The probability that a bit is lost, from 0 to 1.

    Example:
        >>> jc.Erasure(0.25).capacity
        0.75
    """

    eps: float
    _keyword, _wording = "erasure", "loses each bit with probability eps = {}"
    _axis_label, _worst_parameter, _outer_families = "erasure probability, eps", 1.0, ("random",)

    def __post_init__(self) -> None:
        object.__setattr__(self, "eps", checks.real_number("eps", self.eps, 0, 1, closed=True))

    def _label(self, lead: str = "") -> str:
        return f"eps = {self.eps:.10g}"

    @classmethod
    def _plotted_range(cls, low: float, high: float) -> tuple[float, float]:
        return 0.7 * low, 1 - 0.7 * (1 - high)

    def _matching_erasures(self) -> MatchingErasures:
        eps = Fraction(self.eps)
        return MatchingErasures(eps, eps, eps, is_exact=True)

    def _llr_distribution(self) -> tuple["ArrayLike", "ArrayLike"]:
        return [0, math.inf], [self.eps, 1 - self.eps]

    def _noise(self, shape: tuple[int, ...], rng: "Generator") -> "Floats":
        import numpy as np

        return np.where(rng.random(shape) < self.eps, 0, np.inf)


@public
@dataclass(frozen=True)
class BinarySymmetric(Channel):
    """Each bit is flipped, or arrives intact.

    Attributes:
        p: The probability that a bit is flipped, from 0 to 0.5.

    Example:
        >>> jc.BinarySymmetric(0.25).equivalent_eps
        0.75
    """

    p: float
    _keyword, _wording = "bsc", "gets each bit flipped with probability {}"
    _axis_label, _worst_parameter = "flip probability", 0.5

    def __post_init__(self) -> None:
        if isinstance(self.p, Real) and 0.5 < float(self.p) < 1:
            raise InputError(
                f"the flip probability must be a number in [0, 0.5]; got {self.p}: a listener can invert "
                f"every bit, so use {1 - float(self.p):.10g}"
            )
        p = checks.real_number("the flip probability", self.p, 0, 0.5, closed=True)
        object.__setattr__(self, "p", p)

    def _matching_erasures(self) -> MatchingErasures:
        p, bias = self.p, 1 - 2 * self.p
        entropy = -(p * math.log(p) + (1 - p) * math.log1p(-p)) / math.log(2) if p else 0.0
        # Near one half, the capacity has the digits that the entropy lacks.
        capacity = 1 - entropy
        if p > 0.25:
            capacity = (bias * self._size() + math.log1p(-(bias**2))) / math.log(4)
        exact = Fraction(p)
        return MatchingErasures(
            4 * exact * (1 - exact), 2 * exact, from_either_end(entropy, capacity)
        )

    @classmethod
    def _plotted_range(cls, low: float, high: float) -> tuple[float, float]:
        return low / 4, (high + 0.5) / 2

    def _size(self) -> float:
        p = self.p
        if p > 0.25:
            return math.log1p((1 - 2 * p) / p)
        return math.log1p(-p) - math.log(p) if p else math.inf

    def _llr_distribution(self) -> tuple["ArrayLike", "ArrayLike"]:
        return [self._size()], [1.0]

    def _noise(self, shape: tuple[int, ...], rng: "Generator") -> "Floats":
        import numpy as np

        return np.where(rng.random(shape) < self.p, -self._size(), self._size())


@dataclass(frozen=True)
class _Antipodal(Channel):
    """BPSK in white noise."""

    snr_db: float
    _axis_label, _worst_parameter = "Es/N0 (dB)", -SNR_LIMIT_DB

    def __post_init__(self) -> None:
        limit = SNR_LIMIT_DB
        snr_db = checks.real_number("snr_db", self.snr_db, -limit, limit, closed=True)
        object.__setattr__(self, "snr_db", snr_db)

    @classmethod
    def _plotted_range(cls, low: float, high: float) -> tuple[float, float]:
        return max(low - _PLOTTED_DB, -SNR_LIMIT_DB), min(high + _PLOTTED_DB, SNR_LIMIT_DB)

    @property
    def _snr(self) -> float:
        return 10 ** (self.snr_db / 10)

    @abstractmethod
    def _density(self, llrs: "Floats") -> "Floats":
        """Of the LLR of a zero."""

    @abstractmethod
    def _reach(self) -> float:
        """An LLR that is passed with a probability below 10^-25."""

    def _llr_distribution(self) -> tuple["Floats", "Floats"]:
        import numpy as np

        nodes, weights = np.polynomial.legendre.leggauss(_NODES_PER_PANEL)
        width = min(self._reach(), _CERTAIN_LLR) / _PANELS
        sizes = (width * np.add.outer(np.arange(_PANELS), (nodes + 1) / 2)).ravel()
        densities = self._density(sizes) + self._density(-sizes)
        probabilities = densities * np.tile(weights, _PANELS) * width / 2
        beyond = max(1 - probabilities.sum(), 0) if self._reach() > _CERTAIN_LLR else 0
        return np.append(sizes, np.inf), np.append(probabilities, beyond)


@public
@dataclass(frozen=True)
class Gaussian(_Antipodal):
    """BPSK in white Gaussian noise.

    Attributes:
        snr_db: Es/N0 in decibels: the energy of one bit on the channel, not of one message bit.

    Example:
        >>> round(jc.Gaussian(snr_db=-3).capacity, 3)
        0.487
    """

    _keyword, _wording = "awgn", "hears BPSK in Gaussian noise at Es/N0 = {} dB"

    def _density(self, llrs: "Floats") -> "Floats":
        import numpy as np

        variance = 8 * self._snr
        exponent = -((llrs - variance / 2) ** 2) / (2 * variance)
        return np.exp(exponent) / math.sqrt(2 * math.pi * variance)

    def _llr_below(self, limits: "Floats") -> "Floats":
        from scipy.special import ndtr

        return ndtr((limits - 4 * self._snr) / math.sqrt(8 * self._snr))

    @property
    def _usual_llr(self) -> float:
        return min(super()._usual_llr, max(4 * self._snr, _CERTAIN_LLR))

    @property
    def _llr_step(self) -> float:
        return math.sqrt(8 * self._snr) / 6

    def _reach(self) -> float:
        return 4 * self._snr + 12 * math.sqrt(8 * self._snr)

    def _noise(self, shape: tuple[int, ...], rng: "Generator") -> "Floats":
        return rng.normal(4 * self._snr, math.sqrt(8 * self._snr), shape)


@public
@dataclass(frozen=True)
class Rayleigh(_Antipodal):
    """BPSK in white Gaussian noise. Each bit fades on its own, and the receiver knows by how much.

    Attributes:
        snr_db: The mean Es/N0 in decibels.

    Example:
        >>> round(jc.Rayleigh(snr_db=0).capacity, 3)
        0.566
    """

    _keyword = "rayleigh"
    _wording = "has Rayleigh fading at a mean Es/N0 of {} dB, and every bit fades anew"

    def _density(self, llrs: "Floats") -> "Floats":
        import numpy as np

        exponent = (llrs - np.abs(llrs) * math.sqrt(1 + 1 / self._snr)) / 2
        return np.exp(exponent) / (4 * math.sqrt(self._snr * (1 + self._snr)))

    def _llr_below(self, limits: "Floats") -> "Floats":
        import numpy as np

        root = math.sqrt(1 + 1 / self._snr)
        tails = (
            self._density(limits) * 2 / np.where(limits < 0, root + 1, 1 / (self._snr * (root + 1)))
        )
        return np.where(limits < 0, tails, 1 - tails)

    @property
    def _usual_llr(self) -> float:
        return min(super()._usual_llr, max(4 * math.log(2) * self._snr, _CERTAIN_LLR))

    @property
    def _llr_step(self) -> float:
        # Deep fades decide the errors, so the step stays small however strong the signal is.
        return min(math.sqrt(8 * self._snr) / 6, 0.4)

    def _reach(self) -> float:
        return 120 * self._snr * (math.sqrt(1 + 1 / self._snr) + 1)

    def _noise(self, shape: tuple[int, ...], rng: "Generator") -> "Floats":
        faded = self._snr * rng.standard_exponential(shape)
        return rng.normal(4 * faded, (8 * faded) ** 0.5)


_BY_KEYWORD = {kind._keyword: kind for kind in (Erasure, BinarySymmetric, Gaussian, Rayleigh)}
Channels = Channel | Sequence[Channel]


@lru_cache(maxsize=256)
def matching_erasures(channel: Channel) -> MatchingErasures:
    """The erasure probabilities that match a channel."""
    return channel._matching_erasures()


@lru_cache(maxsize=256)
def llr_law(channel: Channel) -> LlrLaw:
    """What a decoder, or a bound, needs to know of the LLRs."""
    import numpy as np

    sizes, probabilities = (np.asarray(part, float) for part in channel._llr_distribution())
    return LlrLaw(sizes, probabilities, channel._llr_below, channel._usual_llr, channel._llr_step)


def outer_families(bob: Channel) -> tuple[str, ...]:
    """The outer codes that have an error bound on a channel. The polar decoder needs finite LLRs."""
    return tuple(one for one in bob._outer_families if one != "polar" or bob._usual_llr < math.inf)


def axis_of(channel: Channel) -> Axis | None:
    """None if no one number makes the channel better or worse."""
    return channel._axis()


def in_words(channel: Channel, *, at_best: bool = False, at_worst: bool = False) -> str:
    """It completes "When Eve ...". If a promise needs the channel to be this at best or at worst, it rounds inward."""
    return channel._in_words(at_best, at_worst)


def label_of(channel: Channel, lead: str = "") -> str:
    """The channel in a sentence. `lead` goes before a name such as bsc:0.1, and not before eps = 0.5."""
    return channel._label(lead)


def ideal_dimension(channel: Channel, n: int, error: float) -> int:
    """About the most that a code can carry: n C - sqrt(n V) Qinv(error) + log2(n) / 2.

    This is the normal approximation of Polyanskiy, Poor and Verdú (2010).
    """
    backoff = NormalDist().inv_cdf(error) * math.sqrt(n * dispersion(channel))
    return min(math.floor(n * channel.capacity + backoff + math.log2(n) / 2), n)


def check_uncertain(eve: Channel) -> None:
    """Refuse a channel of Eve's on which every code is as good as another."""
    if eve._is_by_position and math.isnan(eve.equivalent_eps):
        return
    *rates, is_exact = matching_erasures(eve)
    if min(rates) <= 0 or max(rates) >= 1:
        sees_all = "every bit, so no code hides anything"
        sees_none = "nothing, so every code is perfect"
        sees = sees_all if min(rates) <= 0 else sees_none
        as_eps = f"eps must be a number in (0, 1); got {eve._parameter!r}, where"
        where = as_eps if is_exact else f"on {eve},"
        raise InputError(f"{where} Eve sees {sees}")


def only_erases(channel: Channel) -> bool:
    """Whether every bit that gets through is right."""
    return channel._is_by_position or matching_erasures(channel).is_exact


def hears_nothing(eves: Sequence[Channel]) -> bool:
    """Whether nothing gets through on any of these channels, so that every code is perfect."""
    return all(eve.equivalent_eps == 1 and matching_erasures(eve).guess_eps == 1 for eve in eves)


def warn_if_by_position(eves: Sequence[Channel], n: int | None) -> None:
    """As many channels as positions were likely meant as one for each."""
    if len(eves) == n and n > 2:
        warnings.warn(
            f"the {n} values for Eve are taken as {n} channels that she may have, each the same for every "
            "bit, and not as one for each position. For that, use UnevenErasure, as in --eve erasure:0.2,0.3,0.4",
            InputWarning,
            stacklevel=3,
        )


def each_of(eve: Channel | tuple[Channel, ...]) -> tuple[Channel, ...]:
    """The `eve` of a result, as a tuple."""
    return eve if isinstance(eve, tuple) else (eve,)


@lru_cache(maxsize=256)
def dispersion(channel: Channel) -> float:
    """The variance, in bits squared, of the information density, whose mean is the capacity."""
    import numpy as np

    sizes, probabilities, *_ = llr_law(channel)
    # ln of the posterior of the bit sent, when it is decided rightly and wrongly.
    right = -np.logaddexp(0, -sizes)
    logs = np.array([right, right - np.minimum(sizes, _CERTAIN_LLR)])
    deviations = 1 + logs / math.log(2) - channel.capacity
    return float((np.exp(logs) * deviations**2).sum(axis=0) @ probabilities)


def parsed_channel(name: str, text: str) -> Channel:
    """The channel that `str` writes as this text."""
    keyword, _, parameter = text.partition(":")
    try:
        kind, value = _BY_KEYWORD[keyword.strip().lower()], float(parameter)
    except (KeyError, ValueError):
        raise InputError(
            f"{name} must be like erasure:0.5, bsc:0.11, awgn:-3 or rayleigh:0; got {text!r}"
        ) from None
    return kind(value)


def checked_channel(
    name: str, value: Any, *, is_behind_fec: bool = False, may_be_uneven: bool = False
) -> Channel:
    """Return `value` if it is a channel that the job can use."""
    if not isinstance(value, Channel):
        raise InputError(
            f"{name} must be a channel: Erasure, BinarySymmetric, Gaussian or Rayleigh; got {value!r}"
        )
    if value._is_by_position:
        if is_behind_fec or not may_be_uneven:
            llr_law(value)  # It has none, and says what to do.
    elif not is_behind_fec:
        matching_erasures(value)  # A channel of whole symbols has none, and says what to do.
    return value


def eves_channels(
    eps: Any, eve: Any, default_eps: float | None, *, is_behind_fec: bool = False
) -> tuple[Channel, ...]:
    """Eve's channels, from whichever of `eps` and `eve` is given. Each may be one or several."""
    if eve is None:
        if eps is None and default_eps is None:
            raise InputError("say what Eve's channel is: give eps or eve")
        rates = checks.erasure_rates(default_eps if eps is None else eps, closed=True)
        return tuple(map(Erasure, rates))
    if eps is not None:
        raise InputError("give eps or eve, not both: eps is short for eve=Erasure(eps)")
    several = eve if isinstance(eve, list | tuple) else [eve]
    if not several:
        raise InputError("eve is empty: give at least one channel")
    return tuple(
        checked_channel("eve", one, is_behind_fec=is_behind_fec, may_be_uneven=True)
        for one in several
    )


def eves_channel(eps: Any, eve: Any, default_eps: float) -> Channel:
    """Eve's channel, for a job that takes only one."""
    channels = eves_channels(eps, eve, default_eps)
    if len(channels) > 1:
        raise InputError(
            f"this takes one eps or eve, and got {len(channels)}: run it once for each"
        )
    return channels[0]
