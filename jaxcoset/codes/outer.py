"""Outer codes, which correct Bob's errors: their protocol, the random family, and which decoder gets which word."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from jaxcoset.algebra import gf2
from jaxcoset.algebra.binomial import log_probability_seen, log_sum
from jaxcoset.algebra.gf2 import Bits
from jaxcoset.channels.binary import Channel
from jaxcoset.codes.noise import Gate
from jaxcoset.codes.systematic import Decoded, Flags, SystematicForm, are_hard, cached_blocks
from jaxcoset.support import limits
from jaxcoset.support.evidence import Evidence
from jaxcoset.support.progress import Update, ignore
from jaxcoset.support.roots import least_where

IsEnough = Callable[[int, int], bool]  # whether a length and a dimension leave room for secrecy

# An LLR marks a known bit if it is this many times the weakest tenth of its word, and of one.
_KNOWN_RATIO, _WEAK_SHARE = 1e6, 0.1
NO_DECODER = (
    "this code has no decoder for errors, so a word with one is lost: only erasures are filled in. "
    f"Errors need n of at most {limits.SHORT_CODE_LENGTH} or a BCH outer code; design one with bob and error"
)


class Reliability(NamedTuple):
    """What Bob needs."""

    bob: Channel
    k: int  # the message bits among the dimension
    error: float  # the share of words that he may lose
    risk: float  # the chance that he loses more, over the draw of a code or its simulation
    check_bits: int  # noise may pass for a message with a chance of 2^-check_bits
    effort: float = 0.0  # scales the words that may be simulated
    seed: int = 0
    update: Update = ignore


class Rated(NamedTuple):
    """An outer code, and a bound on the share of words that Bob loses with it."""

    code: "OuterCode"
    error_bound: float
    evidence: Evidence


class OuterCode(Protocol):
    """A linear code with its decoder. The class stands for its family, and sizes its members."""

    family: ClassVar[str]
    is_uniform: ClassVar[bool]  # whether a member is drawn uniformly from all codes of its size
    format_version: ClassVar[int]  # the earliest whose readers can decode it, with no check bits

    @property
    def check_bits(self) -> int | None:
        """None for a user's own code, and for one from a file of version 2 or 3."""

    @property
    def n(self) -> int: ...

    @property
    def dimension(self) -> int: ...

    @property
    def corrects_errors(self) -> bool:
        """Whether `correct` can be used. Erasures are filled in for every code."""

    @classmethod
    def of_length(cls, n: int, need: Reliability) -> Rated | None:
        """The member of the greatest dimension that is reliable enough, if there is any."""

    @classmethod
    def shortest(cls, need: Reliability, is_enough: IsEnough, lengths: range) -> Rated | None:
        """The shortest reliable member that can be found among some lengths with enough dimension."""

    @classmethod
    def from_record(
        cls, record: dict[str, Any], n: int, dimension: int, check_bits: int | None
    ) -> Self:
        """The inverse of `record`. It refuses a record that is not sound."""

    def record(self) -> dict[str, Any]:
        """What a file needs, besides the rows, to decode."""

    def in_words(self) -> str:
        """What a printed design says of it."""

    def error_bound(self, bob: Channel, risk: float) -> float:
        """The bound that needs no simulation, on any channel that the family serves."""

    def quickest(self) -> Self:
        """The same code, with a decoder that spends little on hopeless words."""

    def generator(self, rng: np.random.Generator) -> Bits:
        """A basis, [dimension, n]."""

    def holds(self, words: Bits) -> bool:
        """Whether all these words [words, n] can be codewords."""

    def correct(self, form: SystematicForm, llrs: NDArray) -> tuple[Bits, Flags]:
        """The codewords [words, n] for LLRs [words, n], and where the decoder saw no failure and no noise."""


@dataclass(frozen=True)
class RandomOuter:
    """Elimination loses a word whose erasures hold a codeword, or leave too few checks against noise."""

    family: ClassVar[str] = "random"
    is_uniform: ClassVar[bool] = True
    format_version: ClassVar[int] = 2
    n: int
    dimension: int
    check_bits: int | None = None

    @property
    def corrects_errors(self) -> bool:
        return self.n <= limits.SHORT_CODE_LENGTH

    @classmethod
    def of_length(cls, n: int, need: Reliability) -> Rated | None:
        def bound(checks: int) -> float:
            return cls(n, n - checks, need.check_bits).error_bound(need.bob, need.risk)

        eps = need.bob.equivalent_eps
        checks = least_where(lambda checks: bound(checks) <= need.error, int(n * eps / 2), n)
        if checks == n:
            return None
        evidence = Evidence.ENSEMBLE if eps else Evidence.EXACT
        return Rated(cls(n, n - checks, need.check_bits), bound(checks), evidence)

    @classmethod
    def shortest(cls, need: Reliability, is_enough: IsEnough, lengths: range) -> Rated | None:
        def serves(n: int) -> bool:
            rated = cls.of_length(n, need)
            return rated is not None and is_enough(n, rated.code.dimension)

        n = least_where(serves, lengths.start, lengths.stop)
        return cls.of_length(n, need) if n in lengths else None

    @classmethod
    def from_record(
        cls, record: dict[str, Any], n: int, dimension: int, check_bits: int | None
    ) -> Self:
        return cls(n, dimension, check_bits)

    def record(self) -> dict[str, Any]:
        return {}

    def in_words(self) -> str:
        return "random outer code"

    def error_bound(self, bob: Channel, risk: float) -> float:
        """With e erasures and r checks, a share 2^(e - r) of codes fail, and Markov's inequality does the rest."""
        erased, eps = np.arange(self.n + 1), bob.equivalent_eps
        spare = self.n - self.dimension - erased
        is_unchecked = spare <= (-1 if self.check_bits is None else self.check_bits)
        if eps in (0, 1):
            return float(eps or is_unchecked[0])
        log_losses = np.where(is_unchecked, 0, -spare * math.log(2) - math.log(risk))
        return math.exp(
            min(log_sum(log_probability_seen(self.n, self.n - erased, eps) + log_losses), 0)
        )

    def quickest(self) -> Self:
        return self

    def generator(self, rng: np.random.Generator) -> Bits:
        return gf2.random_basis(self.dimension, self.n, rng)[0]

    def holds(self, words: Bits) -> bool:
        return True

    def correct(self, form: SystematicForm, llrs: NDArray) -> tuple[Bits, Flags]:
        from jaxcoset.codes.linear_decoders import likeliest

        words = (llrs < 0).view(np.uint8)
        words, ok = likeliest(form, llrs, words, form.holds(words))
        return words, Gate(form, self.check_bits).passes(llrs, words, ok)


def receive(form: SystematicForm, outer: OuterCode, llrs: NDArray) -> Decoded:
    """Decode LLRs [words, n]: erasures by elimination, and errors by the outer code's decoder."""
    if (
        len(llrs)
        and outer.corrects_errors
        and all(_are_ordinary(llrs[rows]) for rows in cached_blocks(llrs))
    ):
        words, ok = outer.correct(form, llrs)
        return form.messages_of(words), ok
    return _with_erased_and_known_bits(form, outer, llrs.astype(np.float64, copy=False))


def _are_ordinary(llrs: NDArray) -> bool:
    sizes = np.abs(llrs)
    return bool(sizes.min() > 0 and sizes.max() < _KNOWN_RATIO)


def _with_erased_and_known_bits(form: SystematicForm, outer: OuterCode, llrs: NDArray) -> Decoded:
    llrs = _with_known_bits(llrs)
    messages, ok = np.zeros((len(llrs), form.k), np.uint8), np.zeros(len(llrs), bool)
    is_hard, is_certain = are_hard(llrs), np.isinf(llrs)
    is_left, is_determined = np.ones((2, len(llrs)), bool)

    # Erasures come first: if the bits that arrived fit a codeword, none is likelier.
    is_final = (is_hard & is_certain.any(axis=1)) | (not outer.corrects_errors)
    erased = np.flatnonzero(is_final | (llrs == 0).any(axis=1))
    if len(erased):
        from jaxcoset.codes.linear_decoders import fill_erasures

        some = llrs[erased]
        messages[erased], fits, is_determined[erased] = fill_erasures(
            form, (some < 0).view(np.uint8), some != 0
        )
        is_checked = Gate(form, outer.check_bits).checks_enough(some)
        ok[erased], is_left[erased] = fits & is_checked, ~fits & ~is_final[erased]

    if is_left.any():
        left = slice(None) if is_left.all() else is_left
        words, is_corrected = outer.correct(form, llrs[left])
        contradicts = (is_certain[left] & (words != (llrs[left] < 0))).any(axis=1)
        messages[left], ok[left] = form.messages_of(words), is_corrected & ~contradicts
    # Where the bits that arrived allow two messages, any decoder has only guessed.
    return messages, ok & is_determined


def _with_known_bits(llrs: NDArray) -> NDArray:
    """Make certain what a user marks with a huge number, such as 1e9."""
    sizes = np.abs(llrs)
    marked = np.flatnonzero(((sizes >= _KNOWN_RATIO) & (sizes < np.inf)).any(axis=1))
    if not len(marked):
        return llrs
    weak = np.nanquantile(
        np.where(sizes[marked] > 0, sizes[marked], np.nan), _WEAK_SHARE, axis=1, method="lower"
    )
    is_known = sizes[marked] / _KNOWN_RATIO >= np.maximum(weak, 1)[:, None]
    certain = llrs.copy()
    certain[marked] = np.where(is_known, np.copysign(np.inf, llrs[marked]), llrs[marked])
    return certain
