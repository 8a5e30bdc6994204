"""A number with how well it is known, and the set of them that makes up a leak.

Decimals hold what would underflow a float.
"""

from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from jaxcoset.algebra.binomial import Floats
from jaxcoset.support import precise
from jaxcoset.support.evidence import Evidence, weakest
from jaxcoset.support.progress import Update, ignore

DIGITS = 40
# A proven bracket this narrow, relative to its ends, is as exact as sums of floats are.
_EXACT_WIDTH = Decimal("1e-13")
# A difference of exact metrics keeps twelve digits if it is at least this share of the larger.
_LEAST_EXACT_DIFFERENCE = Decimal("1e-3")


class Sampling(NamedTuple):
    """How to sample, where that is needed."""

    samples: int | None = None
    seed: int = 0
    update: Update = ignore
    is_thorough: bool = False  # whether loose limits on noise are worth many seconds to narrow


class Estimate(NamedTuple):
    """A metric of leakage. Where only limits are known, the value is the cautious one of the two."""

    value: Decimal
    lower: Decimal
    upper: Decimal
    error: Decimal  # the standard error, or else the distance between the limits
    evidence: Evidence

    @classmethod
    def exact(cls, value: Decimal | float) -> "Estimate":
        number = Decimal(value)
        return cls(number, number, number, Decimal(0), Evidence.EXACT)

    @classmethod
    def between(cls, lower: Decimal, upper: Decimal, *, proven: bool = True) -> "Estimate":
        with precise.digits(DIGITS):
            lower = min(max(lower, Decimal(0)), upper)
            if proven and upper - lower <= upper * _EXACT_WIDTH:
                return cls.exact(upper)
            return cls(
                upper, lower, upper, upper - lower, Evidence.BOUNDED if proven else Evidence.LIMITS
            )

    @property
    def is_proven(self) -> bool:
        """Whether the limits hold for certain."""
        return self.evidence in (Evidence.EXACT, Evidence.BOUNDED)

    def mapped(self, function: Callable[[Decimal], Decimal]) -> "Estimate":
        """The same knowledge, of a monotone function of the metric."""
        with precise.digits(DIGITS):
            value = function(self.value)
            if self.evidence == Evidence.EXACT:
                return Estimate.exact(value)
            lower, upper = sorted((function(self.lower), function(self.upper)))
            error = abs(function(self.value + self.error) - value)
            spread = error if self.evidence == Evidence.SAMPLED else upper - lower
            return Estimate(value, lower, upper, spread, self.evidence)

    def less(self, smaller: "Estimate") -> "Estimate":
        """The difference of two metrics. Where their digits cancel, it is only bounded."""
        with precise.digits(DIGITS):
            value, slack = self.value - smaller.value, self.upper * _EXACT_WIDTH
            both_exact = self.evidence == smaller.evidence == Evidence.EXACT
            if both_exact and value >= _LEAST_EXACT_DIFFERENCE * self.value:
                return Estimate.exact(value)
            lower = max(self.lower - smaller.upper - slack, Decimal(0))
            upper = min(self.upper - smaller.lower + slack, self.upper)
            error = (self.error**2 + smaller.error**2).sqrt()
            is_proven = self.is_proven and smaller.is_proven
            if not is_proven and value > 3 * error and self.evidence != Evidence.LIMITS:
                return Estimate(value, lower, upper, error, Evidence.SAMPLED)
            return Estimate.between(lower, upper, proven=is_proven)

    def complement(self, whole: int) -> "Estimate":
        """What the metric lacks of a whole. Where only limits are known, the lower is the cautious one."""
        with precise.digits(DIGITS):
            rest = self.mapped(lambda part: max(whole - part, Decimal(0)))
            if rest.lower >= _LEAST_EXACT_DIFFERENCE * whole:
                return rest
            slack = whole * _EXACT_WIDTH
            lower = max(rest.lower - slack, Decimal(0))
            upper = min(rest.upper + slack, Decimal(whole))
            if self.evidence == Evidence.SAMPLED:
                return rest._replace(lower=lower, upper=upper)
            evidence = weakest(self.evidence, Evidence.BOUNDED)
            return Estimate(lower, lower, upper, upper - lower, evidence)

    def within(self, other: "Estimate") -> "Estimate":
        """Narrowed by other limits on the same metric, which prevail where the two disagree."""
        if Evidence.EXACT in (self.evidence, other.evidence):
            return self if self.evidence == Evidence.EXACT else other
        with precise.digits(DIGITS):
            lower, upper, value = (
                min(max(number, other.lower), other.upper)
                for number in (self.lower, self.upper, self.value)
            )
            if self.evidence == Evidence.SAMPLED:
                if lower == upper:
                    # The sample fell outside the other limits. It keeps its width, inside them.
                    width = self.upper - self.lower
                    lower, upper = max(value - width, other.lower), min(value + width, other.upper)
                error = min(self.error, other.upper - other.lower)
                return Estimate(value, lower, upper, error, Evidence.SAMPLED)
            adds_nothing = lower == upper or (lower, upper) == (other.lower, other.upper)
            if adds_nothing:
                return Estimate.between(other.lower, other.upper, proven=other.is_proven)
            return Estimate.between(lower, upper, proven=self.is_proven and other.is_proven)


# Below this, terms of a sum of floats may have underflowed. The limit allows for a million of them.
LEAST_FLOAT_SUM = 1e-280
UNDERFLOWED = Estimate.between(Decimal(0), Decimal("1e-270"))


class Leak(NamedTuple):
    """The metrics from which a report's others follow."""

    loss: Estimate  # bits
    total_variation: Estimate
    chi2: Estimate
    advantage: Estimate  # Eve's chance to guess is (1 + advantage) / 2^k
    # Only on erasures does Eve learn a whole number of bits, b.
    no_leak: Estimate | None = None  # the probability that b is zero
    distribution: Floats | None = None  # the probability of each b, up to the largest that has any
    warnings: tuple[str, ...] = ()
    # Where Eve learns nearly all, a subtraction from the metrics above would leave no digits.
    equivocation: Estimate | None = None  # k less the loss
    wrong_guess: Estimate | None = None  # one less her chance to guess


def most_loss(chi2: Decimal) -> Decimal:
    """The limit on the loss that chi2 proves on erasures."""
    return min(chi2, precise.log2_of_one_plus(chi2))


def most_advantage(k: int) -> Decimal:
    """chi2, and the advantage, when Eve learns the whole message. It takes the current context."""
    return Decimal(2) ** k - 1


def certain_leak(bits: int, k: int) -> Leak:
    """The metrics when Eve always learns the same number of the k bits."""
    with precise.digits(DIGITS):
        chi2 = Estimate.exact(most_advantage(bits))
        variation = Estimate.exact(1 - Decimal(2) ** -bits)
        wrong_guess = Estimate.exact(1 - Decimal(2) ** (bits - k))
    return Leak(
        Estimate.exact(bits),
        variation,
        chi2=chi2,
        advantage=chi2,
        no_leak=Estimate.exact(bits == 0),
        distribution=np.bincount([bits]).astype(float),
        equivocation=Estimate.exact(k - bits),
        wrong_guess=wrong_guess,
    )


def tightened(leak: Leak, k: int, least_probability: Decimal) -> Leak:
    """Hold sampled metrics on erasures to their ranges and to each other.

    `least_probability` is the probability that Eve sees one known codeword.
    """
    with precise.digits(DIGITS):
        chi2 = leak.chi2.within(Estimate.between(least_probability, most_advantage(k)))
        most = most_loss(chi2.upper)
        loss = leak.loss.within(Estimate.between(least_probability, Decimal(k)))
        if loss.evidence == Evidence.LIMITS:
            loss = loss.within(Estimate.between(least_probability, most, proven=False))
        variation = leak.total_variation.within(
            Estimate.between(least_probability / 2, 1 - Decimal(2) ** -k)
        )
    return leak._replace(loss=loss, total_variation=variation, chi2=chi2, advantage=chi2)
