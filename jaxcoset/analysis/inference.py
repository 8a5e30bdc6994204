"""The metrics at one erasure probability, from a sample.

Each metric is the mean of a score f of the leak b, such as f(b) = b for the loss. Eve sees t positions
with the chance P_t, and even an ideal code then leaks i_t = max(0, t - kappa). The mean has three parts:

    sum_t P_t f(i_t)                                          the ideal code, which is exact
  + sum_{t >= switch} P_t mean over orders of f(b_t) - f(i_t)    the excess that the orders saw
  + sum_w A_w X_w E[f(b) / (2^b - 1) | she sees a codeword of weight w]    the light codewords

A_w is the number of codewords of H of weight w: those listed in a round, over the chance to be listed.
X_w is the chance that she sees a given one, and fewer than `switch` positions in all. A pattern that
leaks b bits is shared among its 2^b - 1 codewords, and the overlaps measure that last mean.
"""

import math
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import betainc

from jaxcoset.algebra.binomial import Floats, log_choose, log_of, log_probability_seen, log_sum
from jaxcoset.analysis.confidence import (
    LEAST_DEVIATIONS,
    Part,
    limits_of,
    sampled_part,
    unseen_events,
)
from jaxcoset.analysis.estimate import DIGITS, Estimate, Leak
from jaxcoset.analysis.sampler import Sample, log_listing_probability
from jaxcoset.analysis.sums import Terms
from jaxcoset.support import precise
from jaxcoset.support.evidence import Evidence
from jaxcoset.support.precise import Probability, log_complement

_LN2 = math.log(2)
# Of a binomial probability, for each unit of ln n!. It counts where the sample hardly varies.
_ROUNDING = 4e-15
# chi2's standard error covers the truth from about this many effective orders, on direct sums.
_TRUSTED_ORDERS = 200
# Below that, chi2 is doubtful if few orders carry it, or if its excess is above a random code's.
_TRUSTED_SHARE, _TRUSTED_EXCESS = 0.25, 2.0
# Added to the squared deviations of each weight's overlaps, in case none was seen.
_UNSEEN_OVERLAP = 0.1


def _log_codewords(bits: NDArray) -> Floats:
    """ln(2^bits - 1)."""
    return bits * _LN2 + log_of(1 - 0.5**bits)


# The logarithm of what a score gains when the leak rises from `floor` by `extra` bits.
Gain = Callable[[NDArray, NDArray], Floats]
_GAINS: dict[str, Gain] = {
    "loss": lambda floor, extra: log_of(extra + 0 * floor),
    "total_variation": lambda floor, extra: log_of(1 - 0.5**extra) - floor * _LN2,
    "chi2": lambda floor, extra: _log_codewords(extra) + floor * _LN2,
    "any leak": lambda floor, extra: log_of((floor == 0) & (extra > 0)),
}


class _Sum(NamedTuple):
    """The sampled parts of a metric."""

    mean: Decimal
    error: Decimal
    lower: Decimal
    upper: Decimal
    one_order: Decimal  # what one more order, a bit worse than all those seen, would add


def sampled_leak(sample: Sample, eps: Probability, codewords: Terms | None, risk: float) -> Leak:
    """Estimate every metric. `codewords` are the exact weights below the switch, if known."""
    with precise.digits(DIGITS):
        return _Inference(sample, eps, codewords, risk).leak()


class _Inference:
    def __init__(
        self, sample: Sample, eps: Probability, codewords: Terms | None, risk: float
    ) -> None:
        self._risk, self._unseen = risk, unseen_events(risk)
        self._sample, self._eps, self._is_counted = sample, eps, codewords is not None
        size, switch = sample.size, sample.switch
        self._log_probabilities = log_probability_seen(size.n, np.arange(size.n + 1), eps)
        self._rounding = Decimal(_ROUNDING * (1 + math.lgamma(size.n + 1)))
        self._floors = np.maximum(np.arange(size.n + 1) - size.kappa, 0)

        seen, bits = np.divmod(sample.excess.cells, size.dimension + 1)
        is_common = seen >= switch
        self._seen, self._bits = seen[is_common], bits[is_common]
        self._groups, self._mass = sample.excess.groups[is_common], sample.excess.mass[is_common]

        # By weight: the probability that Eve sees a codeword, and fewer than `switch` positions in all.
        weights = np.arange(switch)
        self._log_rare = log_of(betainc(size.n - switch + 1, switch - weights, float(eps)))
        self._log_exposed = weights * log_complement(eps) + self._log_rare
        self._log_listing = log_listing_probability(size.n, sample.window, sample.depth, weights)
        if codewords is None:
            is_light = sample.listed.cells < switch
            self._weights = sample.listed.cells[is_light]
            self._light_groups, mass = sample.listed.groups[is_light], sample.listed.mass[is_light]
            log_counts = np.log(mass / sample.rounds) - self._log_listing[self._weights]
        else:
            self._weights = np.array([weight for weight, _ in codewords], np.int64)
            log_counts = np.array([math.log(count) for _, count in codewords])
        self._log_light = log_counts + self._log_exposed[self._weights]

        # A weight takes its overlaps from the nearest weight that has been picked.
        overlaps = sample.overlaps
        strata, self._stratum_of_pick = np.unique(overlaps.weights, return_inverse=True)
        self._picks = np.bincount(self._stratum_of_pick, minlength=1)
        self._stratum = np.searchsorted((strata[1:] + strata[:-1]) / 2, self._weights)
        first = overlaps.weights[overlaps.order]
        log_later = log_probability_seen(size.n - first, overlaps.seen - first, eps)
        is_possible = self._log_rare[first] > -np.inf
        log_rare = np.where(is_possible, self._log_rare[first], np.inf)
        self._overlap_probabilities = np.exp(np.minimum(log_later - log_rare, 0))

    def leak(self) -> Leak:
        loss, variation, chi2 = map(self._estimate, ("loss", "total_variation", "chi2"))
        warnings: tuple[str, ...] = ()
        if not self._is_counted and self._has_heavy_tail():
            upper = max(chi2.upper, self._concentrated_chi2())
            is_shown = chi2.evidence == Evidence.SAMPLED
            only_limits = Estimate.between(chi2.lower, upper, proven=False)
            chi2 = chi2._replace(upper=upper) if is_shown else only_limits
            warnings = (
                "rare patterns dominate chi2 and Eve's chance to guess: do not trust their "
                "estimates or standard errors, which are likely far too low; the limits hold",
            )
        if loss.evidence == Evidence.LIMITS:
            warnings += (
                "too little of the leak was seen to estimate it: rely on the upper bounds",
            )
        no_leak = self._no_leak()
        distribution = self._distribution(
            no_leak.value if no_leak.evidence == Evidence.SAMPLED else None
        )
        return Leak(loss, variation, chi2, chi2, no_leak, distribution, warnings)

    def _estimate(self, name: str) -> Estimate:
        gain = _GAINS[name]
        ideal = precise.exp(log_sum(self._log_probabilities + gain(np.zeros(1), self._floors)))
        found = self._sum(gain)
        value, lower, upper = (ideal + part for part in (found.mean, found.lower, found.upper))
        rounding = self._rounding * value
        lower, upper = max(lower - rounding, Decimal(0)), upper + rounding
        error = found.error + rounding
        if value <= LEAST_DEVIATIONS * error:
            return Estimate.between(lower, upper, proven=False)
        return Estimate(value, lower, upper, error, Evidence.SAMPLED)

    def _no_leak(self) -> Estimate:
        possible = precise.exp(log_sum(self._log_probabilities[: self._sample.size.kappa + 1]))
        found = self._sum(_GAINS["any leak"])
        unseen, rounding = Decimal(self._unseen) * found.one_order, self._rounding * possible
        value, error = max(possible - found.mean, Decimal(0)), found.error + rounding
        lower = max(possible - found.upper - rounding, Decimal(0))
        upper = min(max(possible - found.lower, value + unseen), possible) + rounding
        value, upper = min(value, Decimal(1)), min(upper, Decimal(1))
        if value <= LEAST_DEVIATIONS * error:
            return Estimate(lower, lower, upper, upper - lower, Evidence.LIMITS)
        return Estimate(value, lower, upper, error, Evidence.SAMPLED)

    def _sum(self, gain: Gain) -> _Sum:
        sample, switch = self._sample, self._sample.switch
        logs = self._log_probabilities[self._seen] + gain(self._floors[self._seen], self._bits)
        common = sampled_part(self._groups, logs + np.log(self._mass), sample.orders)
        worst = np.zeros(sample.size.n + 1, np.int64)
        np.maximum.at(worst, self._seen, self._bits)
        worse = np.minimum(worst + 1, self._room())
        log_worse = log_sum((self._log_probabilities + gain(self._floors, worse))[switch:])
        one_order = precise.exp(log_worse) / sample.orders

        log_first_bit = float(gain(np.zeros(1), np.ones(1))[0])
        parts = [common, *self._light_parts(gain, log_first_bit)]
        hidden = precise.exp(self._log_hidden() + log_first_bit)
        lower, upper = limits_of(parts, max(one_order, hidden), self._risk)
        mean = sum((part.mean for part in parts), Decimal(0))
        error = sum((part.variance for part in parts), one_order**2).sqrt()
        return _Sum(mean, error, lower, upper, one_order)

    def _room(self) -> NDArray:
        """The largest excess that there can be, by the number of positions seen."""
        size = self._sample.size
        return np.minimum(np.arange(size.n + 1), size.k) - self._floors

    def _light_parts(self, gain: Gain, log_first_bit: float) -> list[Part]:
        """The light codewords' share, and the variance that their overlaps add."""
        overlaps, picks = self._sample.overlaps, np.maximum(self._picks, 1)
        log_kept = gain(np.zeros(1), overlaps.bits) - _log_codewords(overlaps.bits) - log_first_bit
        shared = self._overlap_probabilities * -np.expm1(np.minimum(log_kept, 0))
        kept = 1 - np.minimum(np.bincount(overlaps.order, shared, len(overlaps.weights)), 1)
        means = np.bincount(self._stratum_of_pick, kept, 1) / picks if len(kept) else np.ones(1)
        squares = np.bincount(self._stratum_of_pick, (kept - means[self._stratum_of_pick]) ** 2, 1)
        variances = (squares + _UNSEEN_OVERLAP) / picks**2

        logs = self._log_light + log_first_bit
        largest = float(np.max(logs, initial=-np.inf))
        if largest == -math.inf:
            return []
        by_stratum = np.bincount(self._stratum, np.exp(logs - largest), len(picks))
        spread = Decimal(by_stratum**2 @ variances) * precise.exp(largest) ** 2
        logs = logs + log_of(means)[self._stratum]
        if self._is_counted:
            return [Part(precise.exp(log_sum(logs)), spread)]
        rounds = self._sample.rounds
        listed = sampled_part(self._light_groups, logs + math.log(rounds), rounds)
        return [listed, Part(Decimal(0), spread)]

    def _log_hidden(self) -> float:
        """ln of the most that one more listing could add, at a weight that was or could be missed."""
        sample, weights = self._sample, np.arange(self._sample.switch)
        if self._is_counted:
            return -math.inf
        log_expected = math.log(sample.worth) + self._log_listing
        could_hide = (log_expected < math.log(self._unseen)) & (weights > 0)
        could_hide[self._weights] = True
        log_all = np.minimum(sample.size.k * _LN2, log_choose(sample.size.n, weights))
        log_counts = np.minimum(-log_expected, log_all - math.log(self._unseen))
        return float(np.max((self._log_exposed + log_counts)[could_hide], initial=-np.inf))

    def _by_seen(self, values: NDArray) -> Floats:
        """The mean over the orders of a value of the excess, which is zero without one."""
        sample = self._sample
        return np.bincount(self._seen, self._mass * values, sample.size.n + 1) / sample.orders

    def _has_heavy_tail(self) -> bool:
        orders, top = self._sample.orders, np.zeros(self._sample.size.n + 1, np.int64)
        np.maximum.at(top, self._seen, self._bits)
        without_excess = np.maximum(1 - self._by_seen(np.ones(1)), 0)
        scaled = 0.5 ** (top[self._seen] - self._bits)
        first = self._by_seen(scaled) + without_excess * 0.5**top
        second = self._by_seen(scaled**2) + without_excess * 0.25**top
        logs = self._log_probabilities + (self._floors + top) * _LN2 + np.log(first)
        shares = np.exp(logs - log_sum(logs))
        effective = orders / (shares @ (second / first**2))
        is_unlike_random = shares @ self._by_seen(self._bits) > _TRUSTED_EXCESS
        return effective < _TRUSTED_ORDERS and (
            effective < _TRUSTED_SHARE * orders or is_unlike_random
        )

    def _concentrated_chi2(self) -> Decimal:
        """A limit that needs only the mean leak: trading a position changes b by at most one.

        It is McDiarmid's inequality, at each number of positions seen.
        """
        sample, n = self._sample, self._sample.size.n
        seen = np.arange(n + 1)
        trades = np.minimum(seen, n - seen)
        mean = self._by_seen(self._bits)
        mean[: sample.switch] = mean[min(sample.switch, n)] + 1
        unsure = np.sqrt(trades * self._unseen / (2 * sample.orders))
        excess = np.minimum(mean + unsure + trades * _LN2 / 8, self._room())
        return precise.exp(log_sum(self._log_probabilities + (self._floors + excess) * _LN2))

    def _distribution(self, no_leak: Decimal | None) -> Floats:
        sample, overlaps = self._sample, self._sample.overlaps
        probabilities, length = np.exp(self._log_probabilities), sample.size.k + 1
        probabilities[: sample.switch] = 0
        without_excess = probabilities * np.maximum(1 - self._by_seen(np.ones(1)), 0)
        found = np.bincount(self._floors, without_excess, length)
        with_excess = probabilities[self._seen] * self._mass / sample.orders
        found += np.bincount(self._floors[self._seen] + self._bits, with_excess, length)

        light = np.bincount(self._stratum, np.exp(np.minimum(self._log_light, 0)), len(self._picks))
        stratum = self._stratum_of_pick[overlaps.order]
        shared = light[stratum] * self._overlap_probabilities / self._picks[stratum]
        patterns = shared * np.exp(-_log_codewords(overlaps.bits))
        found += np.bincount(overlaps.bits, patterns, length)
        found[1] += max(light.sum() - shared.sum(), 0)
        found[0] = max(1 - found[1:].sum(), 0) if no_leak is None else float(no_leak)
        return np.trim_zeros(found / found.sum(), "b")
