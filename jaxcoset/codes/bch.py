"""Shortened BCH outer codes: the Berlekamp-Massey decoder, their sizes, and how to recognise one."""

import math
from dataclasses import dataclass
from functools import cache, cached_property, reduce
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from jaxcoset.algebra import fields, gf2, polynomials
from jaxcoset.algebra.gf2 import Bits, Integers
from jaxcoset.channels.binary import Channel, matching_erasures
from jaxcoset.codes.noise import Gate, checks_against_noise
from jaxcoset.codes.outer import IsEnough, Rated, Reliability
from jaxcoset.codes.systematic import Flags, SystematicForm, are_hard
from jaxcoset.support import checks, limits
from jaxcoset.support.evidence import Evidence
from jaxcoset.support.roots import least_where

_BATCH_BITS = 2**19

# The largest field that a code may be shortened from. The decoder holds its elements in 16 bits.
_MOST_FIELD_BITS = 16


class Zeros(NamedTuple):
    """The words x whose polynomial has the zeros a, a^2, ..., a^(2 errors), for a primitive a."""

    n: int
    bits: int  # the field is GF(2^bits)
    errors: int
    step: int = 1  # a is this power of the field's generator

    def checks(self, exponents: Integers | None = None) -> Bits:
        """The bits of a^(j i), for each odd j and each position i, [errors * bits, n]."""
        odd = np.arange(1, 2 * self.errors, 2) if exponents is None else exponents
        powers = fields.powers(self.bits)
        values = powers[np.outer(odd * self.step, np.arange(self.n)) % len(powers)]
        return np.vstack([gf2.matrix_of(row, self.bits) for row in values])


class BchDecoder:
    """Corrects up to `errors` flips in each of a batch of words."""

    def __init__(self, code: Zeros) -> None:
        self._code, self._checks = code, gf2.Multiplier(code.checks().T)
        self._order = order = 2**code.bits - 1
        powers = fields.powers(code.bits)[np.arange(order) * code.step % order].astype(np.int32)
        # The logarithm of zero is so large that any sum with it finds zero in the table.
        self._logs = np.full(order + 1, 2 * order, np.int32)
        self._logs[powers] = np.arange(order)
        self._powers = np.concatenate([powers, powers, np.zeros(2 * order + 1, np.int32)])
        reach = order + code.errors * code.n
        self._falling = powers[-np.arange(reach) % order].astype(np.uint16)

    def correct(self, words: Bits) -> tuple[Bits, Flags]:
        """The corrected words [words, n], and where that succeeded. Failures stay as they were."""
        corrected, ok = words.copy(), np.ones(len(words), bool)
        syndromes = self._checks(words)
        wrong = np.flatnonzero(syndromes.any(axis=1))
        batch = max(1, _BATCH_BITS // self._code.n)
        for start in range(0, len(wrong), batch):
            some = wrong[start : start + batch]
            locators, degrees = self._locators(self._all_syndromes(syndromes[some]))
            flips = self._roots(locators)
            ok[some] = flips.sum(axis=1) == degrees
            corrected[some] ^= flips & ok[some, None]
        return corrected, ok

    def _all_syndromes(self, odd_bits: Bits) -> NDArray:
        """The logarithms of S_1 to S_2t, [2t, words]. An even one is a square."""
        errors, bits = self._code.errors, self._code.bits
        logs = np.empty((2 * errors, len(odd_bits)), np.int32)
        logs[::2] = self._logs[odd_bits.reshape(-1, errors, bits) @ (1 << np.arange(bits))].T
        for j in range(1, errors + 1):
            logs[2 * j - 1] = self._logs[self._powers[2 * logs[j - 1]]]
        return logs

    def _locators(self, syndromes: NDArray) -> tuple[NDArray, NDArray]:
        """Berlekamp-Massey. In a binary code every second discrepancy is zero, and is skipped."""
        errors, words, zero = self._code.errors, syndromes.shape[1], self._logs[0]
        locator = np.zeros((errors + 1, words), np.int32)
        locator[0] = 1
        degree = np.zeros(words, np.int32)
        # Logarithms of an earlier locator, shifted, and divided by its discrepancy.
        correction = np.full(locator.shape, zero)
        correction[1] = 0
        for step in range(0, 2 * errors, 2):
            logs, used = self._logs[locator], min(step, errors) + 1
            terms = self._powers[logs[:used] + syndromes[step::-1][:used]]
            discrepancy = self._logs[np.bitwise_xor.reduce(terms, axis=0)]
            locator ^= self._powers[correction + discrepancy]
            grows = (discrepancy != zero) & (2 * degree <= step)
            divided = np.where(logs == zero, zero, (logs - discrepancy) % self._order)
            correction[2:] = np.where(grows, divided, correction)[:-2]
            correction[:2] = zero
            degree = np.where(grows, step + 1 - degree, degree)
        return locator, degree

    def _roots(self, locators: NDArray) -> Flags:
        """Chien's search: where each locator vanishes at a^-i, [words, n]."""
        values = np.ones((locators.shape[1], self._code.n), np.uint16)
        size = self._falling.itemsize
        for j, coefficients in enumerate(locators[1:], 1):
            # Row r of this view is a^(-r - j i) for each position i.
            table = as_strided(self._falling, (self._order, self._code.n), (size, j * size))
            words = np.flatnonzero(coefficients)
            values[words] ^= table[-self._logs[coefficients[words]] % self._order]
        return values == 0


@dataclass(frozen=True)
class BchOuter:
    """It corrects t flips, so Bob loses a word with a probability of at most P(Binomial(n, p) > t)."""

    family: ClassVar[str] = "bch"
    is_uniform: ClassVar[bool] = False
    format_version: ClassVar[int] = 2
    zeros: Zeros
    dimension: int  # below the BCH code's, if further checks keep noise out
    check_bits: int | None = None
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
        checks = max(int(by_errors[errors]), checks_against_noise(n, errors, need.check_bits))
        if checks >= n:
            return None
        code = cls(Zeros(n, bits, errors), n - checks, need.check_bits)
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
    def from_record(
        cls, record: dict[str, Any], n: int, dimension: int, check_bits: int | None
    ) -> Self:
        bits = checks.whole_number(
            '"field_bits"', record.get("field_bits"), _field_bits(n), _MOST_FIELD_BITS
        )
        most = int(np.searchsorted(_redundancies(bits), n)) - 1
        errors = checks.whole_number('"errors"', record.get("errors"), 0, most)
        whole = n - int(_redundancies(bits)[errors])
        return cls(
            Zeros(n, bits, errors),
            whole if check_bits is None else min(whole, dimension),
            check_bits,
        )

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
            return gf2.random_basis(self.dimension, self.n, rng)[0]
        # Reversed twice, so that the basis comes out in echelon form.
        whole = gf2.null_space(self.zeros.checks()[:, ::-1])[::-1, ::-1]
        # The further checks are random, so that they catch a wrong codeword as well as noise.
        kept, spare = np.vsplit(whole, [self.dimension])
        return (
            kept ^ gf2.product(gf2.random_bits((len(kept), len(spare)), rng), spare)
            if len(spare)
            else whole
        )

    def holds(self, words: Bits) -> bool:
        return not self.zeros.errors or not gf2.product(words, self.zeros.checks().T).any()

    def correct(self, form: SystematicForm, llrs: NDArray) -> tuple[Bits, Flags]:
        words = (llrs < 0).view(np.uint8)
        words, ok = self._decoder.correct(words) if self.zeros.errors else (words, True)
        gate = Gate(form, self.check_bits, self.zeros.errors)
        ok = gate.passes(llrs, words, ok & form.holds(words))
        if self.n > limits.SHORT_CODE_LENGTH:
            return words, ok
        is_whole_code = self.n - self.dimension <= self.zeros.errors * self.zeros.bits
        is_open = ~(are_hard(llrs) & (llrs != 0).all(axis=1) & (ok | is_whole_code))
        if is_open.any():
            from jaxcoset.codes.linear_decoders import likeliest

            some, has_passed = llrs[is_open], ok[is_open]
            words[is_open], is_clear = likeliest(form, some, words[is_open], has_passed)
            ok[is_open] = is_clear & (has_passed | gate.passes(some, words[is_open], ~has_passed))
        return words, ok

    def __getstate__(self) -> dict[str, Any]:
        return {"zeros": self.zeros, "dimension": self.dimension, "check_bits": self.check_bits}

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
