"""Uniformly random outer codes, for erasures. A user's own code of no known family decodes like one."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from jaxcoset.algebra import ensemble, gf2
from jaxcoset.algebra.ensemble import least_where
from jaxcoset.algebra.gf2 import Bits
from jaxcoset.channels import Channel
from jaxcoset.codes.decoders.systematic import Flags, SystematicForm
from jaxcoset.codes.outer.family import IsEnough, Rated, Reliability
from jaxcoset.evidence import Evidence
from jaxcoset.inputs import limits


@dataclass(frozen=True)
class RandomOuter:
    """Elimination fails if the erasures hold a codeword. The bound is Markov's, on that probability."""

    family: ClassVar[str] = "random"
    is_uniform: ClassVar[bool] = True
    format_version: ClassVar[int] = 2
    n: int
    dimension: int

    @property
    def corrects_errors(self) -> bool:
        return self.n <= limits.SHORT_CODE_LENGTH

    @classmethod
    def of_length(cls, n: int, need: Reliability) -> Rated | None:
        eps = need.bob.equivalent_eps
        if not eps:
            return Rated(cls(n, n), 0.0, Evidence.EXACT)

        def log_bound(checks: int) -> float:
            return ensemble.log_mean_failure(n, checks, eps) - math.log(need.risk)

        checks = least_where(
            lambda checks: log_bound(checks) <= math.log(need.error), int(n * eps / 2), n
        )
        if checks == n:
            return None
        return Rated(cls(n, n - checks), math.exp(log_bound(checks)), Evidence.ENSEMBLE)

    @classmethod
    def shortest(cls, need: Reliability, is_enough: IsEnough, lengths: range) -> Rated | None:
        def serves(n: int) -> bool:
            rated = cls.of_length(n, need)
            return rated is not None and is_enough(n, rated.code.dimension)

        n = least_where(serves, lengths.start, lengths.stop)
        return cls.of_length(n, need) if n in lengths else None

    @classmethod
    def from_record(cls, record: dict[str, Any], n: int, dimension: int) -> Self:
        return cls(n, dimension)

    def record(self) -> dict[str, Any]:
        return {}

    def in_words(self) -> str:
        return "random outer code"

    def error_bound(self, bob: Channel, risk: float) -> float:
        log_mean = ensemble.log_mean_failure(self.n, self.n - self.dimension, bob.equivalent_eps)
        return min(math.exp(log_mean) / risk, 1)

    def quickest(self) -> Self:
        return self

    def generator(self, rng: np.random.Generator) -> Bits:
        return gf2.random_basis(self.dimension, self.n, rng)[0]

    def holds(self, words: Bits) -> bool:
        return True

    def correct(self, form: SystematicForm, llrs: NDArray) -> tuple[Bits, Flags]:
        from jaxcoset.codes.decoders.ordered import likeliest

        words = (llrs < 0).view(np.uint8)
        return likeliest(form, llrs, words, form.holds(words))
