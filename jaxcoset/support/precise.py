"""Arithmetic that keeps its digits: probabilities near zero and one, and sums that cancel.

A float cannot hold 1 - 10^-18. A `Fraction` can, and its complement is exact. A `Decimal` holds
what would pass the range of a float.
"""

import decimal
import math
from collections.abc import Iterable
from contextlib import AbstractContextManager
from decimal import Decimal
from fractions import Fraction

Probability = float | Fraction


def from_either_end(probability: float, complement: float) -> Fraction:
    """A probability from two floats that sum to one. The smaller has the digits."""
    return Fraction(probability) if probability <= complement else 1 - Fraction(complement)


def log(probability: Probability) -> float:
    """ln p."""
    return math.log(probability) if probability <= 0.5 else math.log1p(probability - 1)


def log_complement(probability: Probability) -> float:
    """ln(1 - p)."""
    return log(1 - Fraction(probability))


def as_decimal(probability: Probability) -> Decimal:
    """The same number, with no rounding. Its denominator must be a power of two."""
    numerator, denominator = probability.as_integer_ratio()
    places = denominator.bit_length() - 1
    return Decimal(f"{numerator * 5**places}e-{places}")


def digits(count: float) -> AbstractContextManager[decimal.Context]:
    """A context with this many digits and no practical limit on the exponent."""
    return decimal.localcontext(
        decimal.Context(math.ceil(count), Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)
    )


def digits_for(n: int, dimension: int, eps: Probability) -> AbstractContextManager[decimal.Context]:
    """A context in which a sum over subspaces keeps 30 digits of even its smallest result.

    Weights cancel up to dimension^2 bits, and some dimension + 1 columns always leak together.
    """
    rarest = min(eps, 1 - eps)
    cancelled = (dimension + 1) * (math.log10(n) - math.log10(rarest))
    return digits(40 + dimension**2 * math.log10(2) + cancelled)


def polynomial(terms: Iterable[tuple[int, int]], x: Decimal) -> Decimal:
    """Sum coefficient * x^exponent over (exponent, coefficient) pairs in ascending order."""
    total, current, reached = Decimal(0), Decimal(1), 0
    for exponent, coefficient in terms:
        current *= x ** (exponent - reached)
        total += coefficient * current
        reached = exponent
    return total


def log2(value: Decimal) -> float:
    """The base-2 logarithm as a float, minus infinity at zero."""
    # A float is far quicker, and as good inside its range.
    number = float(value)
    if 1e-300 < number < 0.5 or 2 < number < 1e300:
        return math.log2(number)
    with digits(25):
        if 0.5 <= number <= 2:
            return math.log1p(value - 1) / math.log(2)
        return float((+value).ln() / Decimal(2).ln()) if value > 0 else -math.inf


def log2_of_one_plus(value: Decimal) -> Decimal:
    """log2(1 + value) to 20 digits, however small the value is."""
    with digits(45):
        natural = value if value < Decimal("1e-22") else (1 + value).ln()
        return natural / Decimal(2).ln()


def exp(logarithm: float) -> Decimal:
    """A number that may be past the range of a float, from its natural logarithm."""
    with digits(20):
        return Decimal(float(logarithm)).exp()
