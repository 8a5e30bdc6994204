"""Polar outer codes, for soft decisions: proven by density evolution, or shorter and simulated."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from jaxcoset.algebra import polynomials
from jaxcoset.algebra.ensemble import least_where
from jaxcoset.algebra.gf2 import Bits
from jaxcoset.channels import Channel, ideal_dimension
from jaxcoset.codes.decoders.systematic import Flags, SystematicForm
from jaxcoset.codes.outer import polar_construction as construction
from jaxcoset.codes.outer.family import IsEnough, Rated, Reliability
from jaxcoset.codes.outer.polar_code import MATCHINGS, Matching, PolarCode, Quantiser
from jaxcoset.errors import InputError
from jaxcoset.evidence import Evidence
from jaxcoset.inputs import checks

# Most words need no list, and most of the rest only a short one.
_LISTS = (4, 32, 128)
_LARGEST_LIST, _MOST_CHECK_BITS = 128, 32
# A wrong word passes the CRC of a simulated code in about 2^-3 of the errors that Bob may have.
_EXTRA_CHECK_BITS = 3
# Pure noise passes a CRC of c bits with a chance of 2^-c, so every design has at least this many.
_LEAST_CHECK_BITS = 8
# A proven code takes this many, if that lengthens it by no more than this share.
_WANTED_CHECK_BITS, _WANTED_CHECKS_SHARE = 12, 0.006
_LARGEST_LLR = (
    1e30  # of a step or a usual median in a file, and its inverse the least: both fit a float32
)
# A list is tried only if a hopeless word then passes the CRC with a chance of about 2^-6 or less.
# A proven code, whose bound needs no list, keeps to 2^-8.
_SAFE_CHECK_BITS = 6
# At effort 1, simulation serves these error rates and lengths. It then takes at most about a minute.
_LEAST_SIMULATED_ERROR, _SIMULATED_LENGTHS = 1e-4, (128, 4096)
_LEAST_PROVEN_ERROR = 1e-120


@dataclass(frozen=True)
class PolarOuter:
    """Successive cancellation, and then lists of growing size where the CRC fails."""

    family: ClassVar[str] = "polar"
    is_uniform: ClassVar[bool] = False
    format_version: ClassVar[int] = 3
    corrects_errors: ClassVar[bool] = True
    code: PolarCode

    @property
    def n(self) -> int:
        return self.code.n

    @property
    def dimension(self) -> int:
        return self.code.dimension

    @classmethod
    def of_length(cls, n: int, need: Reliability) -> Rated | None:
        proven = _proven(n, need, _LEAST_CHECK_BITS + int(_WANTED_CHECKS_SHARE * n / 2))
        ideal = ideal_dimension(need.bob, n, need.error)
        least = proven.code.dimension if proven else 0
        if ideal <= least or not _can_simulate(n, need):
            return proven
        places = range(ideal - least)
        return (
            _simulated(lambda place: _for_list(n, ideal - place, need), places, places.stop, need)
            or proven
        )

    @classmethod
    def shortest(cls, need: Reliability, is_enough: IsEnough, lengths: range) -> Rated | None:
        @cache
        def needed(n: int) -> int:
            return least_where(lambda dimension: is_enough(n, dimension), 1, n + 1)

        def spare(n: int) -> int:
            """The reliable inputs that are left beside the bits needed and the shortest CRC."""
            return _usable(n, need)[1] - needed(n) - _LEAST_CHECK_BITS

        first = max(lengths.start, construction.SHORTEST)
        ideal = least_where(
            lambda n: is_enough(n, ideal_dimension(need.bob, n, need.error)), first, lengths.stop
        )
        if ideal >= lengths.stop:
            return None
        # A simulated code can be in the range though the proven one is far past it.
        can_simulate = (
            _can_simulate(max(ideal, _SIMULATED_LENGTHS[0]), need)
            and lengths.stop > _SIMULATED_LENGTHS[0]
        )
        n = _first_with_spare(spare, ideal, 3 * lengths.stop if can_simulate else lengths.stop)
        proven = None
        if n in lengths:
            longest = min(int((1 + _WANTED_CHECKS_SHARE) * n), lengths.stop - 1)
            wanted = _WANTED_CHECK_BITS - _LEAST_CHECK_BITS
            longer = _first_with_spare(lambda n: spare(n) - wanted, n, longest + 1)
            length = longer if longer <= longest else n
            proven = _proven(length, need, _LEAST_CHECK_BITS + spare(length))
        if not can_simulate or n == ideal:
            return proven
        stop = min(n, lengths.stop)
        return (
            _simulated(lambda n: _for_list(n, needed(n), need), range(ideal, n), stop, need)
            or proven
        )

    @classmethod
    def from_record(cls, record: dict[str, Any], n: int, dimension: int) -> Self:
        checks.whole_number('"n" of a polar code', n, construction.SHORTEST)
        matching = Matching(checks.one_of('"matching"', record.get("matching"), MATCHINGS), n)
        frozen, lists = record.get("frozen"), record.get("lists")
        if not isinstance(frozen, str) or len(frozen) != matching.length or frozen.strip("01"):
            raise InputError(f'"frozen" must be a string of {matching.length} zeros and ones')
        sizes = [2**bits for bits in range(1, _LARGEST_LIST.bit_length())]
        if not isinstance(lists, list) or lists != [size for size in sizes if size in lists]:
            raise InputError(f'"lists" must be rising powers of two from 2 to {_LARGEST_LIST}')
        crc = checks.whole_number('"crc"', record.get("crc"), 1, 2 ** (_MOST_CHECK_BITS + 1) - 1)
        information = tuple(place for place, is_frozen in enumerate(frozen) if is_frozen == "0")
        if matching.unsent[list(information)].any() or len(information) <= polynomials.degree(crc):
            raise InputError(
                '"frozen" must hold the positions that are not sent, and leave room for the CRC'
            )
        return cls(
            PolarCode(matching, information, crc, _quantiser_of(record), tuple(map(int, lists)))
        )

    def record(self) -> dict[str, Any]:
        code = self.code
        return {
            "matching": code.matching.kind,
            "frozen": "".join(np.where(code.frozen, "1", "0")),
            "crc": code.crc,
            "step": code.quantiser.step,
            "medians": list(code.quantiser[1:]),
            "lists": list(code.lists),
        }

    def in_words(self) -> str:
        return f"polar outer code with a CRC of {polynomials.degree(self.code.crc)} bits"

    def error_bound(self, bob: Channel, risk: float) -> float:
        return construction.error_bound(self.code, bob)

    def quickest(self) -> Self:
        return type(self)(replace(self.code, lists=()))

    def generator(self, rng: np.random.Generator) -> Bits:
        return self.code.encode(np.eye(self.dimension, dtype=np.uint8))

    def holds(self, words: Bits) -> bool:
        return self.code.holds(words)

    def correct(self, form: SystematicForm, llrs: NDArray) -> tuple[Bits, Flags]:
        return self.code.decode(llrs)


def _quantiser_of(record: dict[str, Any]) -> Quantiser:
    medians = record.get("medians")
    if not isinstance(medians, list) or len(medians) != 3:
        raise InputError('"medians" must be a list of three sizes of LLRs')
    step = checks.real_number('"step"', record.get("step"), 1 / _LARGEST_LLR, _LARGEST_LLR)
    least, usual, most = (
        checks.real_number('each of "medians"', size, 0, math.inf) for size in medians
    )
    if not (least <= usual <= most and step <= usual < _LARGEST_LLR):
        raise InputError(
            f'"medians" must rise, and the second must be from "step" to {_LARGEST_LLR:g}: '
            "with a larger step, most LLRs would be rounded to zero"
        )
    return Quantiser(step, least, usual, most)


def _usable(n: int, need: Reliability) -> tuple[construction.Ranking | None, int]:
    """The most inputs whose bound by density evolution is low enough, and the ranking that has them."""
    if n < construction.SHORTEST or need.error < _LEAST_PROVEN_ERROR:
        return None, 0
    for tie_share in (0.5, 1):
        ranked = construction.rankings(n, need.bob, need.error, tie_share)
        usable = [int(np.searchsorted(one.bounds, need.error, side="right")) - 1 for one in ranked]
        if max(usable) - _WANTED_CHECK_BITS - need.k >= construction.UNIFORM_KAPPA:
            break
    return ranked[int(np.argmax(usable))], max(usable)


def _proven(n: int, need: Reliability, most_check_bits: int) -> Rated | None:
    ranking, inputs = _usable(n, need)
    check_bits = min(most_check_bits, _WANTED_CHECK_BITS)
    if ranking is None or inputs <= check_bits:
        return None
    code = ranking.code(inputs - check_bits, check_bits, _lists_for(check_bits - _LEAST_CHECK_BITS))
    return Rated(PolarOuter(code), ranking.bound(inputs), Evidence.EXACT)


def _lists_for(spare_check_bits: int) -> tuple[int, ...]:
    """Each doubling of a list uses up one check bit."""
    return tuple(size for size in _LISTS if size <= 1 << spare_check_bits)


def _first_with_spare(spare: Callable[[int], int], start: int, stop: int) -> int:
    """About the least length with no lack of dimension, or else `stop`. Each try is slow, so it follows secants."""
    low, high = start, start
    while spare(high) < 0:
        if high >= stop - 1:
            return stop
        low, high = high, min(high + high // 2 + 1, stop - 1)
    while high - low > 1 + high // 500:
        share = min(max(spare(low) / (spare(low) - spare(high) - 0.5), 0.1), 0.9)
        middle = min(max(round(low + share * (high - low)), low + 1), high - 1)
        low, high = (middle, high) if spare(middle) < 0 else (low, middle)
    return high


def _can_simulate(n: int, need: Reliability) -> bool:
    shortest, longest = _SIMULATED_LENGTHS
    return (
        need.error * need.effort >= _LEAST_SIMULATED_ERROR
        and shortest <= n <= longest * need.effort
    )


def _for_list(n: int, dimension: int, need: Reliability) -> PolarCode | None:
    """The code of this size whose inputs and CRC are chosen for the list decoder."""
    check_bits = max(math.ceil(-math.log2(need.error)) + _EXTRA_CHECK_BITS, _LEAST_CHECK_BITS)
    inputs = dimension + check_bits
    best = min(
        construction.rankings(n, need.bob, need.error, 0.5), key=lambda one: one.bound(inputs)
    )
    return (
        best.for_lists().code(dimension, check_bits, _lists_for(check_bits - _SAFE_CHECK_BITS))
        if dimension > 0 and best.bound(inputs) < math.inf
        else None
    )


def _simulated(
    code_at: Callable[[int], PolarCode | None], places: range, stop: int, need: Reliability
) -> Rated | None:
    from jaxcoset.codes.outer.polar_trials import first_reliable

    found = first_reliable(code_at, places, stop, need)
    return found and Rated(PolarOuter(found[0]), found[1], Evidence.SAMPLED)
