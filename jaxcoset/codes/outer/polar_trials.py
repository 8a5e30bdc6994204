"""Choosing among polar codes by simulating their list decoder, and a limit on the error rate of the choice."""

import math
from collections.abc import Callable
from contextlib import closing
from typing import NamedTuple

import numpy as np

from jaxcoset.algebra import gf2
from jaxcoset.channels import Channel
from jaxcoset.codes.outer.family import Reliability
from jaxcoset.codes.outer.polar_code import PolarCode
from jaxcoset.devices import thread_map
from jaxcoset.text.progress import Update, ignore, part

_BATCH_LLRS = 2**21
# A pilot run stops at this many errors, or after this many words over the wanted error rate.
_PILOT_ERRORS, _PILOT_WORDS, _MOST_PILOTS = 20, 10, 5
_FINAL_WORDS = 30
# Pilots aim at this share of the wanted rate, at which the final run passes nine times in ten.
_AIM = 0.45
# A code that fails its final run gives way to a safer one. The chances of a false pass sum to 5%.
_FALSE_PASSES = (0.04, 0.008, 0.002)
# From the ideal code to the proven one, the list decoder's rate falls from about 0.3 to about
# error / 300, and meets the aim three tenths of the way along.
_FALL, _FIRST_SHARE = 90, 0.3
_PILOTS_SHARE = 0.6  # of the progress bar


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
    """An early code on a ladder of ever safer ones, and a one-sided 95% limit on its error rate.

    Args:
        code_at: The ladder, which gives None where there is no code.
        places: From about that of an ideal code to that of a proven one.
        stop: A place that is too late to be of use.
        need: What Bob needs. The final run's noise plays no part in the choice.
    """
    pilots_rng, final_rng = np.random.default_rng([need.seed, 2]).spawn(2)
    usual_slope = slope = math.log(_FALL / need.error) / len(places)
    place, last = places.start + round(_FIRST_SHARE * len(places)), None
    for pilot in range(_MOST_PILOTS):
        most = Count(_PILOT_ERRORS, math.ceil(_PILOT_WORDS / need.error))
        update = part(
            need.update, *(_PILOTS_SHARE * (1 - 0.5 ** (pilot + done)) for done in (0, 1))
        )
        code = code_at(place)
        count = (
            Count(1, 1) if code is None else count_errors(code, need.bob, most, pilots_rng, update)
        )
        excess = math.log((count.errors + 0.5) / count.words / (_AIM * need.error))
        if last is not None and last[0] != place:
            secant = (last[1] - excess) / (place - last[0])
            slope = min(max(secant, usual_slope), 2 * usual_slope)
        last, place = (
            (place, excess),
            min(max(place + math.ceil(excess / slope), places.start), places.stop),
        )
        # Within a factor of two, another pilot would add nothing to the line's own guess.
        if abs(excess) < math.log(2) or place == last[0] or min(place, last[0]) >= stop:
            break

    words = math.ceil(_FINAL_WORDS / need.error)
    for false_pass in _FALSE_PASSES:
        if place >= stop:
            break
        if (code := code_at(place)) is not None:
            # With this many errors the run cannot pass, so stopping there changes no verdict.
            count = count_errors(
                code,
                need.bob,
                Count(_FINAL_WORDS, words),
                final_rng,
                part(need.update, _PILOTS_SHARE, 1),
            )
            if (
                count.errors < _FINAL_WORDS
                and (limit := count.upper_limit(false_pass)) <= need.error
            ):
                return code, limit
        place += math.ceil(math.log(2) / slope)
    return None
