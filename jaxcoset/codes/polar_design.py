"""Polar outer codes, for soft decisions: proven by density evolution, or shorter and simulated.

Density evolution follows the decoder's integer LLRs exactly. A density holds the probabilities of
-127 to 127 when the zero word is sent, and every earlier input bit is right. The sum of the errors of
the inputs in use bounds the block error. All sums are of positive terms, so a tiny rate keeps its digits.
"""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from jaxcoset.algebra import fields, gf2, polynomials
from jaxcoset.algebra.binomial import Floats
from jaxcoset.algebra.gf2 import Bits, Integers
from jaxcoset.channels.binary import Channel, ideal_dimension, llr_law
from jaxcoset.codes.outer import IsEnough, Rated, Reliability
from jaxcoset.codes.polar_code import MATCHINGS, Matching, PolarCode, Quantiser
from jaxcoset.codes.systematic import Flags, SystematicForm
from jaxcoset.support import checks
from jaxcoset.support.errors import InputError
from jaxcoset.support.evidence import Evidence
from jaxcoset.support.limits import SATURATION
from jaxcoset.support.progress import Update, ignore, part
from jaxcoset.support.roots import least_where, secant_estimate

# Most words need no list, and most of the rest only a short one.
_LISTS = (4, 32, 128)
_LARGEST_LIST, _LONGEST_CRC = 128, 32
# A wrong word passes the CRC of a simulated code in at most about 2^-3 of the errors that Bob may have.
_EXTRA_CRC_BITS = 3
# Of a step or a usual median in a file, and its inverse the least: both fit a float32.
_LARGEST_LLR = 1e30
# At effort 1, simulation serves these error rates and lengths. It then takes at most about a minute.
_LEAST_SIMULATED_ERROR, _SIMULATED_LENGTHS = 1e-4, (128, 4096)
_LEAST_PROVEN_ERROR = 1e-120
_LENGTH_PRECISION = 500  # a proven length is found to one part in this many

SHORTEST = 8
# The share of the error rate that is spent on each shortcut: safe nodes, and rescaled words.
_SLACK = 1e-3
# The saturated LLR is this much above -ln(error), so that saturation sets no floor.
_HEADROOM = 14
_UNSEEN_ERROR = 1e-40  # far below the axis of any plot
_MEDIAN_RANGE, _MEDIAN_WIDENING = 1.5, 1.1
# A tie is lost half the time if the input bit is uniform. With this many random bits in a word,
# every input is, in all but 2^-50 of the draws.
UNIFORM_KAPPA = 64
# In ln of an input's error rate, for each doubling of its row's weight. Of 0, 0.4, 0.8 and 1.5 at
# three sizes, the middle two gave about a quarter fewer errors.
_WEIGHT_BONUS = 0.5

_WIDTH = 2 * SATURATION + 1
# Smaller probabilities are dropped, since their products would be slow. The second covers them all.
_LEAST_KEPT, _DROPPED = 1e-150, 1e-138
# A node is given up if even its best input bit would have a Bhattacharyya parameter above this.
_HOPELESS = 0.7

_BATCH_LLRS = 2**21
# A pilot run stops at this many errors, or after this many words over the wanted error rate.
_PILOT_ERRORS, _PILOT_WORDS, _MOST_PILOTS = 20, 10, 5
# The final run has this many words over the wanted rate, and this many more for each nat of 1 / risk.
_FINAL_WORDS, _FINAL_WORDS_PER_NAT = 15, 5
# Pilots aim at this share of the wanted rate, at which the final run passes nine times in ten.
_AIM = 0.45
# A code that fails its final run gives way to a safer one. These are the runs' shares of the risk.
_RISK_SHARES = (0.8, 0.16, 0.04)
# From the ideal code to the proven one, the list decoder's rate falls from about 0.3 to about
# error / 300, and meets the aim three tenths of the way along.
_FALL, _FIRST_SHARE = 90, 0.3
_PILOTS_SHARE = 0.6  # of the progress bar


class Ranking(NamedTuple):
    """The inputs that can be used, the most reliable first."""

    matching: Matching
    quantiser: Quantiser
    inputs: Integers
    # On the error rate of successive cancellation with the first 0, 1, 2, ... of them.
    bounds: Floats

    def code(self, dimension: int, crc_bits: int, lists: tuple[int, ...]) -> PolarCode:
        """The code of this dimension, whose CRC takes further inputs."""
        information = tuple(sorted(self.inputs[: dimension + crc_bits].tolist()))
        crc = fields.primitive_polynomial(crc_bits) if crc_bits else 1
        return PolarCode(self.matching, information, crc, self.quantiser, lists)

    def for_lists(self) -> "Ranking":
        """A list decoder errs on light codewords, so heavy rows move ahead. `bounds` then no longer hold."""
        errors = np.maximum(np.diff(self.bounds), np.spacing(self.bounds[1:]))
        scores = np.log(errors) - _WEIGHT_BONUS * np.bitwise_count(self.inputs)
        return self._replace(inputs=self.inputs[scores.argsort(kind="stable")])

    def bound(self, inputs: int) -> float:
        """With this many inputs."""
        return float(self.bounds[inputs]) if inputs < len(self.bounds) else math.inf


@dataclass(frozen=True)
class PolarOuter:
    """Successive cancellation, and then lists of growing size where the CRC fails."""

    family: ClassVar[str] = "polar"
    is_uniform: ClassVar[bool] = False
    format_version: ClassVar[int] = 3
    corrects_errors: ClassVar[bool] = True
    code: PolarCode
    check_bits: int | None = None

    @property
    def n(self) -> int:
        return self.code.n

    @property
    def dimension(self) -> int:
        return self.code.dimension

    @classmethod
    def of_length(cls, n: int, need: Reliability) -> Rated | None:
        proven = _proven(n, need)
        ideal = ideal_dimension(need.bob, n, need.error)
        least = proven.code.dimension if proven else 0
        if ideal <= least or not _can_simulate(n, need):
            return proven
        places = range(ideal - least)
        found = _simulated(
            lambda place: _for_list(n, ideal - place, need), places, places.stop, need
        )
        return found or proven

    @classmethod
    def shortest(cls, need: Reliability, is_enough: IsEnough, lengths: range) -> Rated | None:
        @cache
        def needed(n: int) -> int:
            return least_where(lambda dimension: is_enough(n, dimension), 1, n + 1)

        def spare(n: int) -> int:
            """The reliable inputs that are left beside the bits needed and the CRC."""
            return _usable(n, need)[1] - needed(n) - _crc_bits(need, ())

        first = max(lengths.start, SHORTEST)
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
        proven = _proven(n, need) if n in lengths else None
        if not can_simulate or n == ideal:
            return proven
        stop = min(n, lengths.stop)
        found = _simulated(lambda n: _for_list(n, needed(n), need), range(ideal, n), stop, need)
        return found or proven

    @classmethod
    def from_record(
        cls, record: dict[str, Any], n: int, dimension: int, check_bits: int | None
    ) -> Self:
        checks.whole_number('"n" of a polar code', n, SHORTEST)
        matching = Matching(checks.one_of('"matching"', record.get("matching"), MATCHINGS), n)
        frozen, lists = record.get("frozen"), record.get("lists")
        if not isinstance(frozen, str) or len(frozen) != matching.length or frozen.strip("01"):
            raise InputError(f'"frozen" must be a string of {matching.length} zeros and ones')
        sizes = [2**bits for bits in range(1, _LARGEST_LIST.bit_length())]
        if not isinstance(lists, list) or lists != [size for size in sizes if size in lists]:
            raise InputError(f'"lists" must be rising powers of two from 2 to {_LARGEST_LIST}')
        crc = checks.whole_number('"crc"', record.get("crc"), 1, 2 ** (_LONGEST_CRC + 1) - 1)
        information = tuple(place for place, is_frozen in enumerate(frozen) if is_frozen == "0")
        if matching.unsent[list(information)].any() or len(information) <= polynomials.degree(crc):
            raise InputError(
                '"frozen" must hold the positions that are not sent, and leave room for the CRC'
            )
        return cls(
            PolarCode(matching, information, crc, _quantiser_of(record), tuple(map(int, lists))),
            check_bits,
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
        return _cancellation_bound(self.code, bob)

    def quickest(self) -> Self:
        return replace(self, code=replace(self.code, lists=()))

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


def _usable(n: int, need: Reliability) -> tuple[Ranking | None, int]:
    """The most inputs whose bound by density evolution is low enough, and the ranking that has them."""
    if n < SHORTEST or need.error < _LEAST_PROVEN_ERROR:
        return None, 0
    for tie_share in (0.5, 1):
        ranked = rankings(n, need.bob, need.error, tie_share)
        usable = [int(np.searchsorted(one.bounds, need.error, side="right")) - 1 for one in ranked]
        if max(usable) - _crc_bits(need, ()) - need.k >= UNIFORM_KAPPA:
            break
    return ranked[int(np.argmax(usable))], max(usable)


def _proven(n: int, need: Reliability) -> Rated | None:
    """Its bound needs no list, and a list would need a longer CRC."""
    (ranking, inputs), crc_bits = _usable(n, need), _crc_bits(need, ())
    if ranking is None or inputs <= crc_bits:
        return None
    code = ranking.code(inputs - crc_bits, crc_bits, ())
    return Rated(PolarOuter(code, need.check_bits), ranking.bound(inputs), Evidence.EXACT)


def _crc_bits(need: Reliability, lists: tuple[int, ...]) -> int:
    """Noise passes c bits of CRC with the chance 2^-c on each path that is tried.

    It may do so with half the allowed chance. The other half is for a word that elimination decodes.
    """
    return need.check_bits + 1 + sum(lists).bit_length()


def _first_with_spare(spare: Callable[[int], int], start: int, stop: int) -> int:
    """About the least length with no lack of dimension, or else `stop`."""
    lack = {start: -spare(start) - 0.5}
    while True:
        meets = min((n for n in lack if lack[n] < 0), default=stop)
        fails = max((n for n in lack if n < meets), default=meets - 1)
        if meets - fails <= 1 + (meets // _LENGTH_PRECISION if meets < stop else 0):
            return meets
        # A position adds at most one reliable input. Each try moves a tenth of the way at least.
        farthest = min(meets - 1, 2 * fails)
        margin = (meets - fails) // 10 if meets < stop else 0
        n = max(math.ceil(secant_estimate(lack, 0.5, 0.001, 1)), fails + 1 + margin)
        n = min(n, max(farthest - margin, fails + 1))
        lack[n] = -spare(n) - 0.5


def _can_simulate(n: int, need: Reliability) -> bool:
    shortest, longest = _SIMULATED_LENGTHS
    is_frequent = need.error * need.effort >= _LEAST_SIMULATED_ERROR
    return is_frequent and shortest <= n <= longest * need.effort


def _for_list(n: int, dimension: int, need: Reliability) -> PolarCode | None:
    """The code of this size whose inputs and CRC are chosen for the list decoder."""
    lists: tuple[int, ...] = _LISTS
    while _crc_bits(need, lists) > _LONGEST_CRC:
        lists = lists[:-1]
    # A wrong word must also pass less often than Bob may err.
    crc_bits = max(_crc_bits(need, lists), math.ceil(-math.log2(need.error)) + _EXTRA_CRC_BITS)
    inputs = dimension + min(crc_bits, _LONGEST_CRC)
    best = min(rankings(n, need.bob, need.error, 0.5), key=lambda one: one.bound(inputs))
    return (
        best.for_lists().code(dimension, inputs - dimension, lists)
        if dimension > 0 and best.bound(inputs) < math.inf
        else None
    )


def _simulated(
    code_at: Callable[[int], PolarCode | None], places: range, stop: int, need: Reliability
) -> Rated | None:
    found = first_reliable(code_at, places, stop, need)
    return found and Rated(PolarOuter(found[0], need.check_bits), found[1], Evidence.SAMPLED)


@lru_cache(maxsize=256)
def rankings(n: int, bob: Channel, error: float, tie_share: float) -> list[Ranking]:
    """One for each way to reach the length n."""
    quantiser, found = _quantiser(n, bob, error), []
    for kind in MATCHINGS if n.bit_count() > 1 else MATCHINGS[:1]:
        matching = Matching(kind, n)
        errors = _input_errors(
            matching, quantiser, bob, tie_share, _SLACK * error / matching.length
        )
        inputs = errors.argsort(kind="stable")[: np.count_nonzero(errors < 0.5)]
        bounds = _rescaling(n, quantiser, bob) + np.concatenate([[0], errors[inputs].cumsum()])
        found.append(Ranking(matching, quantiser, inputs, bounds))
    return found


def _cancellation_bound(code: PolarCode, bob: Channel) -> float:
    """For successive cancellation on any channel, with every tie counted as an error."""
    errors = _input_errors(code.matching, code.quantiser, bob, 1, _UNSEEN_ERROR)
    return min(float(errors[list(code.information)].sum()), 1)


def _input_errors(
    matching: Matching, quantiser: Quantiser, bob: Channel, tie_share: float, negligible: float
) -> Floats:
    once = channel_density(bob, quantiser.step)
    twice = of_total(once[None], once[None])[0]
    densities = [certain_density(matching.unsent_llr), once, twice]
    times_sent = np.bincount(matching.sent, minlength=matching.length)
    wrong, tied = input_errors(np.array(densities), times_sent, negligible)
    return np.where(matching.unsent, np.inf, wrong + tie_share * tied)


def _quantiser(n: int, bob: Channel, error: float) -> Quantiser:
    """The range of the median is as narrow as true LLRs allow."""
    usual = llr_law(bob).usual
    step = min(max(llr_law(bob).step, (_HEADROOM - math.log(error)) / SATURATION), usual)
    factor = _MEDIAN_RANGE
    quantiser = Quantiser(step, usual / factor, usual, usual * factor)
    while _rescaling(n, quantiser, bob) > _SLACK * error and factor < 1 / error:
        factor *= _MEDIAN_WIDENING
        quantiser = quantiser._replace(least_median=usual / factor, most_median=usual * factor)
    return quantiser


def _rescaling(n: int, quantiser: Quantiser, bob: Channel) -> float:
    """The probability that true LLRs are rescaled, and so are not those that were evolved."""
    from scipy.special import bdtrc

    low, high = quantiser.least_median, quantiser.most_median
    below = llr_law(bob).below(np.array([-high, -low, low, high]))
    too_small, too_large = below[2] - below[1], 1 - below[3] + below[0]
    return float(bdtrc(n // 2, n, np.clip([too_small, too_large], 0, 1)).sum())


def channel_density(bob: Channel, step: float) -> Floats:
    """Of the LLR over `step`, rounded and saturated."""
    edges = step * (np.arange(-SATURATION, SATURATION) + 0.5)
    return np.maximum(np.diff(llr_law(bob).below(edges), prepend=0, append=1), 0)


def certain_density(value: int) -> Floats:
    """Of an LLR that always has this value."""
    return np.eye(1, _WIDTH, SATURATION + value)[0]


def of_total(first: Floats, second: Floats) -> Floats:
    """Of the saturated sum of two LLRs, for each pair of densities [pairs, 255]."""
    sums = np.array([np.convolve(*pair) for pair in zip(first, second, strict=True)])
    inside = sums[:, SATURATION:-SATURATION]
    inside[:, 0] += sums[:, :SATURATION].sum(axis=1)
    inside[:, -1] += sums[:, -SATURATION:].sum(axis=1)
    return inside


def _of_least(first: Floats, second: Floats) -> Floats:
    """Of the smaller size of two LLRs, with the product of their signs."""

    def by_sign(density: Floats) -> tuple[Floats, Floats, Floats]:
        at = np.stack([density[:, SATURATION + 1 :], density[:, SATURATION - 1 :: -1]])
        at_least = at[..., ::-1].cumsum(axis=2)[..., ::-1]
        return at, at_least, np.pad(at_least[..., 1:], ((0, 0), (0, 0), (0, 1)))

    (first_at, _, first_above), (second_at, second_at_least, _) = by_sign(first), by_sign(second)
    alike = (first_at * second_at_least + first_above * second_at).sum(axis=0)
    unlike = (first_at * second_at_least[::-1] + first_above * second_at[::-1]).sum(axis=0)
    zero = first[:, SATURATION] + first_at.sum(axis=(0, 2)) * second[:, SATURATION]
    return np.hstack([unlike[:, ::-1], zero[:, None], alike])


def input_errors(densities: Floats, kinds: Integers, negligible: float) -> tuple[Floats, Floats]:
    """Bounds on the probabilities that each input bit's LLR is wrong, and that it is zero, [N] each.

    Args:
        densities: Of each kind of position, [kinds, 255].
        kinds: Of each position, [N].
        negligible: A node whose LLRs are all right but for this probability is not followed further.
    """
    wrong, tied = np.ones(len(kinds)), np.zeros(len(kinds))
    nodes, starts = kinds[None], np.zeros(1, np.int64)
    while True:
        length = nodes.shape[1]
        below = densities[:, :SATURATION].sum(axis=1)
        if length == 1:
            wrong[starts], tied[starts] = below[nodes[:, 0]], densities[nodes[:, 0], SATURATION]
            break
        # If every LLR of a node has the right sign, so has every one that follows from them.
        any_wrong = (below + densities[:, SATURATION])[nodes].sum(axis=1)
        is_safe = any_wrong * length <= negligible
        wrong[starts[is_safe, None] + np.arange(length)] = any_wrong[is_safe, None]
        overlaps = np.sqrt(densities * densities[:, ::-1]).sum(axis=1)
        is_open = ~is_safe & (overlaps[nodes].prod(axis=1) < _HOPELESS)
        if not is_open.any():
            break
        # Most positions of a node are alike, so each distinct pair is worked out once.
        first, second = np.hsplit(nodes[is_open], 2)
        pairs, nodes = np.unique(first * len(densities) + second, return_inverse=True)
        left, right = densities[pairs // len(densities)], densities[pairs % len(densities)]
        densities = np.vstack([_of_least(left, right), of_total(left, right)])
        densities[densities < _LEAST_KEPT] = 0
        nodes = np.vstack([nodes.reshape(first.shape), nodes.reshape(first.shape) + len(pairs)])
        starts = np.concatenate([starts[is_open], starts[is_open] + length // 2])
    return wrong + _DROPPED, tied


class Count(NamedTuple):
    """The outcome of a simulation."""

    errors: int
    words: int

    def upper_limit(self, false_pass: float) -> float:
        """Clopper and Pearson's, on the error rate."""
        from scipy.special import betainccinv

        if self.errors == self.words:
            return 1.0
        return float(betainccinv(self.errors + 1, self.words - self.errors, false_pass))


def count_errors(
    code: PolarCode, bob: Channel, most: Count, rng: np.random.Generator, update: Update = ignore
) -> Count:
    """Send random codewords until there are enough words or enough errors."""
    # It loads JAX, which a proven design never needs.
    from jaxcoset.support.devices import thread_map

    encode = gf2.Multiplier(code.encode(np.eye(code.dimension, dtype=np.uint8)))
    batch = min(_BATCH_LLRS // code.matching.length, most.words)
    list(thread_map(lambda size, _: code.compile(size), (1, *code.lists)))

    def trial(rng: np.random.Generator, _: Update) -> int:
        sent = encode(gf2.random_bits((batch, code.dimension), rng))
        return int((code.decode(bob.transmit(sent, rng))[0] != sent).any(axis=1).sum())

    batches, errors, words = -(-most.words // batch), 0, 0
    with closing(thread_map(trial, rng.spawn(batches), update)) as counts:
        for count in counts:
            errors, words = errors + count, words + batch
            if errors >= most.errors:
                break
    return Count(errors, words)


def first_reliable(
    code_at: Callable[[int], PolarCode | None], places: range, stop: int, need: Reliability
) -> tuple[PolarCode, float] | None:
    """An early code on a ladder of ever safer ones, and a limit on its error rate at the stated risk.

    Args:
        code_at: The ladder, which gives None where there is no code.
        places: From about that of an ideal code to that of a proven one.
        stop: A place that is too late to be of use.
        need: What Bob needs. The final run's noise plays no part in the choice.
    """
    pilots_rng, final_rng = np.random.default_rng([need.seed, 2]).spawn(2)
    # The excess is ln of the error rate over the aim.
    fall = math.log(_FALL / need.error) / len(places)
    place, excess = places.start + round(_FIRST_SHARE * len(places)), {}
    for pilot in range(_MOST_PILOTS):
        most = Count(_PILOT_ERRORS, math.ceil(_PILOT_WORDS / need.error))
        update = part(
            need.update, *(_PILOTS_SHARE * (1 - 0.5 ** (pilot + done)) for done in (0, 1))
        )
        code = code_at(place)
        count = (
            Count(1, 1) if code is None else count_errors(code, need.bob, most, pilots_rng, update)
        )
        tried = place
        excess[place] = math.log((count.errors + 0.5) / count.words / (_AIM * need.error))
        place = min(
            max(math.ceil(secant_estimate(excess, fall, fall, 2 * fall)), places.start), places.stop
        )
        # Within a factor of two, another pilot would add nothing to the line's own guess.
        if abs(excess[tried]) < math.log(2) or place in excess or min(place, tried) >= stop:
            break

    errors = math.ceil(_FINAL_WORDS - _FINAL_WORDS_PER_NAT * math.log(need.risk))
    most = Count(errors, math.ceil(errors / need.error))
    for share in _RISK_SHARES:
        if place >= stop:
            break
        if (code := code_at(place)) is not None:
            # With this many errors the run cannot pass, so stopping there changes no verdict.
            update = part(need.update, _PILOTS_SHARE, 1)
            count = count_errors(code, need.bob, most, final_rng, update)
            limit = count.upper_limit(share * need.risk)
            if count.errors < most.errors and limit <= need.error:
                return code, limit
        place += math.ceil(math.log(2) / fall)
    return None
