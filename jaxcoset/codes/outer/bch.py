"""Shortened BCH outer codes, for hard decisions, and how to recognise one."""

import math
from dataclasses import dataclass
from functools import cache, cached_property, reduce
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from jaxcoset.algebra import fields, gf2, polynomials
from jaxcoset.algebra.ensemble import least_where
from jaxcoset.algebra.gf2 import Bits, Integers
from jaxcoset.channels import Channel, matching_erasures
from jaxcoset.codes.decoders.berlekamp import BchDecoder, Zeros
from jaxcoset.codes.decoders.systematic import Flags, SystematicForm, are_hard
from jaxcoset.codes.outer.family import IsEnough, Rated, Reliability
from jaxcoset.evidence import Evidence
from jaxcoset.inputs import checks, limits

# The largest field that a code may be shortened from. The decoder holds its elements in 16 bits.
_MOST_FIELD_BITS = 16


@dataclass(frozen=True)
class BchOuter:
    """It corrects t flips, so Bob loses a word with a probability of at most P(Binomial(n, p) > t)."""

    family: ClassVar[str] = "bch"
    is_uniform: ClassVar[bool] = False
    format_version: ClassVar[int] = 2
    zeros: Zeros
    dimension: int  # a user's code may be only a part of the BCH code
    corrects_errors: ClassVar[bool] = True

    @property
    def n(self) -> int:
        return self.zeros.n

    @classmethod
    def of_length(cls, n: int, need: Reliability) -> Rated | None:
        bits = _field_bits(n)
        by_errors = _redundancies(bits)
        errors = least_where(lambda errors: _failure(errors, n, need.bob) <= need.error, 0, n)
        if errors >= len(by_errors) or by_errors[errors] >= n:
            return None
        # The same checks may correct more errors.
        errors = int(np.searchsorted(by_errors, by_errors[errors], side="right")) - 1
        code = cls(Zeros(n, bits, errors), n - int(by_errors[errors]))
        return Rated(code, _failure(errors, n, need.bob), Evidence.EXACT)

    @classmethod
    def shortest(cls, need: Reliability, is_enough: IsEnough, lengths: range) -> Rated | None:
        """A longer code is better until it needs more checks, so each such stretch is tried by its end."""

        def serves(n: int) -> bool:
            rated = cls.of_length(n, need)
            return rated is not None and is_enough(n, rated.code.dimension)

        start = lengths.start
        while start in lengths:
            stop = min(cls._end_of_stretch(start, need), lengths.stop)
            if serves(stop - 1):
                return cls.of_length(least_where(serves, start, stop), need)
            start = stop
        return None

    @classmethod
    def _end_of_stretch(cls, start: int, need: Reliability) -> int:
        rated, field_end = cls.of_length(start, need), 2 ** _field_bits(start)
        if rated is None:
            return min(start + 1 + start // 100, field_end)
        errors = rated.code.record()["errors"]
        return least_where(
            lambda n: _failure(errors, n, need.bob) > need.error, start + 1, field_end
        )

    @classmethod
    def from_record(cls, record: dict[str, Any], n: int, dimension: int) -> Self:
        bits = checks.whole_number(
            '"field_bits"', record.get("field_bits"), _field_bits(n), _MOST_FIELD_BITS
        )
        most = int(np.searchsorted(_redundancies(bits), n)) - 1
        errors = checks.whole_number('"errors"', record.get("errors"), 0, most)
        return cls(Zeros(n, bits, errors), n - int(_redundancies(bits)[errors]))

    def record(self) -> dict[str, Any]:
        return {"field_bits": self.zeros.bits, "errors": self.zeros.errors}

    def in_words(self) -> str:
        return f"bch outer code that corrects {self.zeros.errors} errors"

    def error_bound(self, bob: Channel, risk: float) -> float:
        return _failure(self.zeros.errors, self.n, bob)

    def quickest(self) -> Self:
        return self

    def generator(self, rng: np.random.Generator) -> Bits:
        if not self.zeros.errors:
            return gf2.random_basis(self.n, self.n, rng)[0]
        # Reversed twice, so that the basis comes out in echelon form.
        return gf2.null_space(self.zeros.checks()[:, ::-1])[::-1, ::-1]

    def holds(self, words: Bits) -> bool:
        return not self.zeros.errors or not gf2.product(words, self.zeros.checks().T).any()

    def correct(self, form: SystematicForm, llrs: NDArray) -> tuple[Bits, Flags]:
        words = (llrs < 0).view(np.uint8)
        words, ok = self._decoder.correct(words) if self.zeros.errors else (words, True)
        ok = ok & form.holds(words)
        if self.n > limits.SHORT_CODE_LENGTH:
            return words, ok
        is_whole_code = self.n - self.dimension <= self.zeros.errors * self.zeros.bits
        is_open = ~(are_hard(llrs) & (llrs != 0).all(axis=1) & (ok | is_whole_code))
        if is_open.any():
            from jaxcoset.codes.decoders.ordered import likeliest

            words[is_open], ok[is_open] = likeliest(
                form, llrs[is_open], words[is_open], ok[is_open]
            )
        return words, ok

    def __getstate__(self) -> dict[str, Any]:
        return {"zeros": self.zeros, "dimension": self.dimension}

    @cached_property
    def _decoder(self) -> BchDecoder:
        return BchDecoder(self.zeros)


def recognised_bch(form: SystematicForm) -> BchOuter | None:
    """The strongest shortened BCH code that holds a user's code, for any primitive element."""
    trials, found = form.trial_codewords(), []
    # A zero of the code is a root of every codeword, and so of their greatest common divisor.
    divisor = reduce(polynomials.gcd, (int.from_bytes(row, "little") for row in gf2.pack(trials)))
    degree = polynomials.degree(divisor)
    terms = np.array([power for power in range(degree + 1) if divisor >> power & 1])
    for bits in range(_field_bits(form.n), min(degree, _MOST_FIELD_BITS) + 1):
        powers = fields.powers(bits)
        for step in fields.cyclotomic_cosets(bits)[0].tolist():
            is_primitive = math.gcd(step, len(powers)) == 1
            if is_primitive and not np.bitwise_xor.reduce(powers[terms * step % len(powers)]):
                found.append(_strongest(Zeros(form.n, bits, 1, step), trials))
    return BchOuter(max(found, key=lambda zeros: zeros.errors), len(form.pivots)) if found else None


def _strongest(zeros: Zeros, codewords: Bits) -> Zeros:
    while 2 * zeros.errors < zeros.n:
        if gf2.product(codewords, zeros.checks(np.array([2 * zeros.errors + 1])).T).any():
            break
        zeros = zeros._replace(errors=zeros.errors + 1)
    return zeros


def _failure(errors: int, n: int, bob: Channel) -> float:
    from scipy.special import bdtrc

    return float(bdtrc(min(errors, n), n, float(matching_erasures(bob).guess_eps) / 2))


def _field_bits(n: int) -> int:
    """The bits of the smallest field that has a BCH code of length n."""
    return max(n.bit_length(), 2)


@cache
def _redundancies(bits: int) -> Integers:
    """The number of checks of the primitive BCH code that corrects 0, 1, 2, ... errors."""
    leaders, dimensions = fields.cyclotomic_cosets(bits)
    added = np.zeros(2**bits - 1, np.int64)
    added[leaders[1:]] = np.diff(dimensions)
    return added.cumsum()[::2]
