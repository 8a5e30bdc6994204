"""Which inputs of a polar code to use on a channel, and the error bound that follows."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jaxcoset.algebra import fields
from jaxcoset.algebra.binomial import Floats
from jaxcoset.algebra.gf2 import Integers
from jaxcoset.channels import Channel, llr_law
from jaxcoset.codes.outer import evolution
from jaxcoset.codes.outer.polar_code import MATCHINGS, Matching, PolarCode, Quantiser
from jaxcoset.inputs.limits import SATURATION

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


class Ranking(NamedTuple):
    """The inputs that can be used, the most reliable first."""

    matching: Matching
    quantiser: Quantiser
    inputs: Integers
    bounds: (
        Floats  # on the error rate of successive cancellation with the first 0, 1, 2, ... of them
    )

    def code(self, dimension: int, check_bits: int, lists: tuple[int, ...]) -> PolarCode:
        """The code of this dimension, whose CRC takes further inputs."""
        information = tuple(sorted(self.inputs[: dimension + check_bits].tolist()))
        crc = fields.primitive_polynomial(check_bits) if check_bits else 1
        return PolarCode(self.matching, information, crc, self.quantiser, lists)

    def for_lists(self) -> "Ranking":
        """A list decoder errs on light codewords, so heavy rows move ahead. `bounds` then no longer hold."""
        errors = np.maximum(np.diff(self.bounds), np.spacing(self.bounds[1:]))
        scores = np.log(errors) - _WEIGHT_BONUS * np.bitwise_count(self.inputs)
        return self._replace(inputs=self.inputs[scores.argsort(kind="stable")])

    def bound(self, inputs: int) -> float:
        """With this many inputs."""
        return float(self.bounds[inputs]) if inputs < len(self.bounds) else math.inf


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


def error_bound(code: PolarCode, bob: Channel) -> float:
    """For successive cancellation on any channel, with every tie counted as an error."""
    errors = _input_errors(code.matching, code.quantiser, bob, 1, _UNSEEN_ERROR)
    return min(float(errors[list(code.information)].sum()), 1)


def _input_errors(
    matching: Matching, quantiser: Quantiser, bob: Channel, tie_share: float, negligible: float
) -> Floats:
    once = evolution.channel_density(bob, quantiser.step)
    densities = [
        evolution.certain_density(matching.unsent_llr),
        once,
        evolution.of_total(once[None], once[None])[0],
    ]
    times_sent = np.bincount(matching.sent, minlength=matching.length)
    wrong, tied = evolution.input_errors(np.array(densities), times_sent, negligible)
    return np.where(matching.unsent, np.inf, wrong + tie_share * tied)


def _quantiser(n: int, bob: Channel, error: float) -> Quantiser:
    """The range of the median is as narrow as true LLRs allow."""
    usual = llr_law(bob).usual
    step = min(max(llr_law(bob).step, (_HEADROOM - math.log(error)) / SATURATION), usual)
    quantiser, factor = (
        Quantiser(step, usual / _MEDIAN_RANGE, usual, usual * _MEDIAN_RANGE),
        _MEDIAN_RANGE,
    )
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
