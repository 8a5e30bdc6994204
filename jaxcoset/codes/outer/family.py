"""The protocol of an outer code."""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from jaxcoset.algebra.gf2 import Bits
from jaxcoset.channels import Channel
from jaxcoset.codes.decoders.systematic import Flags, SystematicForm
from jaxcoset.evidence import Evidence
from jaxcoset.text.progress import Update, ignore

IsEnough = Callable[[int, int], bool]  # whether a length and a dimension leave room for secrecy


class Reliability(NamedTuple):
    """What Bob needs."""

    bob: Channel
    k: int  # the message bits among the dimension
    error: float  # the share of words that he may lose
    risk: float  # the share of draws that may lose more, if the code is drawn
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
    format_version: ClassVar[int]  # the earliest whose readers can decode it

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
    def from_record(cls, record: dict[str, Any], n: int, dimension: int) -> Self:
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
        """The codewords [words, n] for LLRs [words, n], and where the decoder saw no failure."""
