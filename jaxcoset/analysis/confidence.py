"""Sums over independent groups of draws, and 95% limits for a sum of rare, unequal events.

They are the gamma limits of Fay and Feuer. The upper one adds the largest event that the sample
could have missed, so it is above zero even if nothing was seen. The lower one allows for missed draws
that add nothing, so it is below the mean even if all draws agree.
"""

import math
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv, ndtri, stdtrit

from jaxcoset.algebra.binomial import Floats
from jaxcoset.algebra.gf2 import Integers
from jaxcoset.support import precise
from jaxcoset.support.limits import SAMPLED_RISK

# The share of a risk that each limit may take. It is below a half since the gamma limits are only
# approximate; `experiments/tiny_leaks.py` counts how often they cover the truth.
_TAIL_SHARE = 0.3
# An estimate that is under three standard errors rests on too few events to be shown.
LEAST_DEVIATIONS = 3
# Past this shape a gamma distribution is as narrow as a float can tell.
_LARGEST_SHAPE = 1e30


# With this many groups a standard error is itself known to about 6%.
GROUPS = 128
_MOST_UNMERGED = 64


class Tally(NamedTuple):
    """The mass that each group found in each cell. Draw i belongs to group i mod GROUPS."""

    cells: Integers
    groups: Integers
    mass: Floats


def tally_of(cells: Integers, draws: Integers, mass: Floats) -> Tally:
    """Add up the mass that has the same cell and group."""
    keys, which = np.unique(cells.astype(np.int64) * GROUPS + draws % GROUPS, return_inverse=True)
    return Tally(keys // GROUPS, keys % GROUPS, np.bincount(which, mass, len(keys)).astype(float))


def merged(tallies: Iterable[Tally]) -> Tally:
    """The sum of many tallies, in bounded memory."""
    held: list[Tally] = []
    for tally in tallies:
        held.append(tally)
        if len(held) == _MOST_UNMERGED:
            held = [_sum(held)]
    return _sum(held)


def group_sizes(draws: int) -> Integers:
    """How many draws each group has."""
    groups = min(draws, GROUPS)
    return draws // groups + (np.arange(groups) < draws % groups)


def _sum(tallies: list[Tally]) -> Tally:
    return tally_of(*map(np.concatenate, zip(*tallies, strict=True)))


class Part(NamedTuple):
    """A sampled mean. Sums of these take the current decimal context."""

    mean: Decimal
    variance: Decimal
    groups: int = 1000  # that the variance comes from
    draws: float = math.inf


def sampled_part(groups: Integers, logs: Floats, draws: int) -> Part:
    """The mean over `draws` of some terms, given by their groups and their logarithms."""
    sizes, largest = group_sizes(draws), float(np.max(logs, initial=-np.inf))
    if largest == -math.inf:
        return Part(Decimal(0), Decimal(0))
    totals = np.bincount(groups, np.exp(logs - largest), len(sizes))
    mean, unit = totals.sum() / draws, precise.exp(largest)
    variance = ((totals - sizes * mean) ** 2).sum() * len(sizes) / (len(sizes) - 1) / draws**2
    return Part(Decimal(mean) * unit, Decimal(variance) * unit**2, len(sizes), draws)


def unseen_events(risk: float) -> float:
    """Events that are expected this often are all missed with the chance that one limit may fail."""
    return -math.log(_TAIL_SHARE * risk)


def limits_of(
    parts: Sequence[Part], missed: Decimal, risk: float = SAMPLED_RISK
) -> tuple[Decimal, Decimal]:
    """The limits of the sum of independent parts, to which one missed event adds `missed`."""
    tail, zero = _TAIL_SHARE * risk, Decimal(0)
    mean = sum((part.mean for part in parts), zero)
    variance = sum((part.variance * _student_factor(part.groups, tail) for part in parts), zero)
    # Clopper and Pearson: if all N draws agree, a share 1 - tail^(1/N) may still be zero.
    agreeing = sum((part.mean * Decimal(tail ** (1 / part.draws)) for part in parts), zero)
    lower = min(_gamma_quantile(mean, variance, tail), agreeing)
    return lower, _gamma_quantile(mean + missed, variance + missed**2, 1 - tail)


def normal_margin(values: Floats, risk: float = SAMPLED_RISK) -> float:
    """How far the mean of values of either sign may be off, with one more event as large as any that was seen."""
    deviations = stdtrit(len(values) - 1, 1 - _TAIL_SHARE * risk) * values.std(ddof=1)
    return float(
        deviations / math.sqrt(len(values)) + np.abs(values - values.mean()).max() / len(values)
    )


def _student_factor(groups: int, tail: float) -> Decimal:
    """A variance from few groups is itself uncertain."""
    return Decimal(float(stdtrit(groups - 1, 1 - tail) / ndtri(1 - tail))) ** 2


def _gamma_quantile(mean: Decimal, variance: Decimal, probability: float) -> Decimal:
    if not mean or not variance:
        return mean
    shape = min(float(mean**2 / variance), _LARGEST_SHAPE)
    return mean * Decimal(float(gammaincinv(shape, probability)) / shape)
