"""Upper bounds on the minimum distance of a binary linear code. docs/distance.md states each."""

import math
from fractions import Fraction
from functools import cache, lru_cache

import numpy as np

from jaxcoset.algebra.binomial import log_choose, log_sum
from jaxcoset.analysis.bounds import greatest_distance
from jaxcoset.analysis.sums import Terms, krawtchouk, leaking_terms
from jaxcoset.metrics import CHI2, Problem
from jaxcoset.support.limits import Size

# The linear program has this many of MacWilliams' identities, and is solved up to this length.
_IDENTITIES, _LONGEST_PROGRAM = 16, 1024
_SHORTENINGS = 3
_SURE_BITS = 1e-4  # far above the rounding of a sum of logarithms
# Counts on the large side are compared up to this far past the greatest distance that is possible.
_WEIGHTS_COMPARED = 16


@lru_cache(maxsize=256)
def aberration(size: Size, terms: Terms) -> tuple[tuple[int, int], ...]:
    """Orders codes of one size: the greater distance first, then the fewer words of each weight in turn."""
    heaviest = size.n
    if not size.parity_side:
        heaviest = min(distance_bound(size.n, size.k) + _WEIGHTS_COMPARED, size.n)
    return tuple((-weight, count) for weight, count in leaking_terms(size, terms, heaviest))


def is_proven_best(size: Size, terms: Terms) -> bool:
    """Whether MacWilliams' identities leave no better counts to any code of this size.

    So it is for a perfect code and its extension, whose parameters fix their counts. And so it is if the
    small side has the greatest total weight that is possible, and its weights are within one of each other.
    """
    total = sum(weight * count for weight, count in terms)
    if total == size.n << size.dimension - 1 and terms[-1][0] - terms[0][0] <= 1:
        return True
    d = distance_of(size, terms)
    n = size.n - (d % 2 == 0)
    return d > 1 and _sphere_excess(n, d - (d % 2 == 0), n - size.k) == 0


def distance_of(size: Size, terms: Terms) -> int:
    """The minimum distance of the code that H generates."""
    return -aberration(size, terms)[0][0]


def random_distance(n: int, k: int) -> int:
    """About the median distance of random codes: the least weight up to which they expect ln 2 words."""
    log_words = np.logaddexp.accumulate(log_choose(n, np.arange(1, n + 1))) + (k - n) * math.log(2)
    return 1 + int(np.searchsorted(log_words, math.log(math.log(2))))


def distance_proxy(size: Size) -> Problem:
    """chi2 at an eps so near one that it nearly orders codes by their light words."""
    seen = 1e-6
    if not size.parity_side:
        # On the other side, a word of weight d adds seen^d to a sum near one, which a float must see.
        seen = 10 ** (-13 / distance_bound(size.n, size.k))
    return Problem(size.n, size.kappa, (1 - Fraction(seen),), CHI2)


@cache
def distance_bound(n: int, k: int) -> int:
    """No linear code [n, k] has a greater minimum distance."""
    distance = greatest_distance(n, k)
    while forbidden_by(n, k, distance):
        distance -= 1
    return distance


@cache
def forbidden_by(n: int, k: int, d: int) -> str | None:
    """The name of a bound that rules out a linear code [n, k, d], or None."""
    if k > n or d > greatest_distance(n, k):
        return "Griesmer's bound"
    if k < 2 or d < 3:
        return None
    if d % 2:
        return forbidden_by(n + 1, k, d + 1)  # a parity bit makes every weight even
    # Spheres are tight only at high rates. The code is punctured first, to make its distance odd.
    if 2 * k > n - d and _sphere_excess(n - 1, d - 1, n - 1 - k) > 0:
        return "the sphere packing bound"
    # Off the positions of a lightest word, the code has one row less and at least half the distance.
    if name := forbidden_by(n - d, k - 1, d // 2):
        return f"{name.split(',')[0]}, on a residual code"
    shortened = range(min(_SHORTENINGS, k - 1) + 1) if n <= _LONGEST_PROGRAM else ()
    if any(_program_forbids(n - less, k - less, d) for less in shortened):
        return "Delsarte's linear program"
    return None


def _sphere_excess(n: int, d: int, checks: int) -> float:
    """Its sign says whether a code of distance d corrects more errors than the 2^checks that it can."""
    errors = np.arange((d + 1) // 2)
    estimate = log_sum(log_choose(n, errors)) / math.log(2) - checks
    # Whole numbers are slow for a long code, and are needed only near a tie.
    if abs(estimate) > _SURE_BITS:
        return estimate
    return sum(math.comb(n, one) for one in errors.tolist()) - 2**checks


@cache
def _program_forbids(n: int, k: int, d: int) -> bool:
    """Whether MacWilliams' identities rule out a code whose weights are all even, and at least d.

    Over the words of the small side, a polynomial P = sum_j y_j K_j sums to a multiple of sum_j y_j B_j,
    where B counts the other side's words. That cannot be negative if each y_j >= 0 where B_j may be
    positive. A solver proposes the y_j, and integers decide whether the sum is negative all the same.
    """
    from scipy.optimize import linprog

    degrees = range(1, min(_IDENTITIES, n) + 1)
    if 2 * k <= n:
        weights, words, known, is_free = range(d, n + 1, 2), 2**k - 1, [0], [False for _ in degrees]
    else:
        # The dual of an even code holds the word of all ones.
        weights, words, known = range(1, n), 2 ** (n - k) - 2, [0, n]
        is_free = [j < d or j % 2 == 1 for j in degrees]
    if not weights or not words:
        return False
    values = np.array([krawtchouk(n, weight, len(degrees)) for weight in weights], object)
    of_known = sum(np.array(krawtchouk(n, weight, len(degrees)), object) for weight in known)
    scales = np.array([math.sqrt(math.comb(n, j)) for j in degrees])
    # Minimise the sum over the known words, with P at most -1 on all others.
    result = linprog(
        np.array(of_known / scales, float) / words,
        np.array(values / scales[None], float),
        -np.ones(len(values)),
        bounds=[(-1e6 if free else 0, 1e6) for free in is_free],
    )
    if not result.success:
        return False
    y = [
        Fraction(one if free else max(one, 0))
        for one, free in zip(result.x / scales, is_free, strict=True)
    ]
    return words * max(values @ y) + (of_known * np.array(y)).sum() < 0
