"""What a search is after: how it ranks codes, when it has enough, what guides it, and which sizes help."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxcoset.analysis import sums
from jaxcoset.analysis.distance import (
    aberration,
    distance_bound,
    distance_of,
    distance_proxy,
    is_proven_best,
)
from jaxcoset.analysis.sums import Terms
from jaxcoset.metrics import CHI2, Problem
from jaxcoset.support import limits, precise
from jaxcoset.support.limits import Size

# Nearer to one, float64 no longer sees the order of codes. Nearer to zero, the order no longer changes.
_LOG_RATIO_RANGE = (-25, -0.004)
# A length's share of a sweep doubles for each unit that it lags behind its neighbours, up to this many.
_MOST_LAG = 2

# A design for distance also searches sizes nearby, so it gets this many units of work for each of effort,
# by the least dimension that each serves. They take about ten seconds on two cores.
_DISTANCE_UNITS = {0: 2, 7: 12, 11: 8, 13: 6, 15: 3}
_LONG, _LONG_DISTANCE_UNITS = 1024, 2  # a longer code has slow batches, and gets these units
# A length's share of a sweep, by its distance modulo 4. At a low rate the best codes mostly have even
# weights, and often multiples of four, so a distance that is one short of those is the likeliest to rise.
_SHARE_BY_REMAINDER = (1, 2.5, 1, 4)
# Once the distance meets its upper bound, only the count of light words can fall: spend this share of the effort.
_SHARE_AT_THE_BOUND = 1 / 4
_WANTED_SHARE = 4  # of the size that a design asks for, where each size that helps it has one


class Wanted(ABC):
    """Every method that takes the `terms` of a size's best code is given () while it has none."""

    sizes: Sequence[Size]
    has_target: bool = False
    with_swaps: bool = True  # or else only groups and gradients are used

    @abstractmethod
    def rank(self, size: Size, terms: Terms) -> Any:
        """A key that is lower for a better code."""

    @abstractmethod
    def problem(self, size: Size) -> Problem:
        """The leak whose sum of powers guides the methods."""

    def figure(self, size: Size, terms: Terms) -> float:
        """The rank as one number, for comparing lengths."""
        return precise.log2(self.rank(size, terms)[0])

    def is_enough(self, size: Size, terms: Terms) -> bool:
        """Whether a code leaves nothing more to ask of its size."""
        return False

    def helping_sizes(self) -> list[Size]:
        """Further sizes, which are searched only so that their codes can be moved over."""
        return []

    def units(self, terms: Terms) -> float:
        """The work for each of effort, when one size is wanted."""
        return 1

    def shares(self, best: Mapping[Size, Terms], lags: Mapping[Size, float]) -> dict[Size, float]:
        """How much of the work each size deserves, given how far its figure lags behind its neighbours'."""
        spread = float(np.std(list(lags.values()) or 0)) or 1
        return {size: 2 ** min(lags.get(size, 0) / spread, _MOST_LAG) for size in best}


@dataclass
class LeastLeak(Wanted):
    """The least metric at each size, or else any code that meets a target."""

    problems: Mapping[Size, Problem]
    meets_target: Callable[[Terms], bool] | None = None
    with_swaps: bool = True

    def __post_init__(self) -> None:
        self.sizes, self.has_target = list(self.problems), self.meets_target is not None

    def rank(self, size: Size, terms: Terms) -> Any:
        return sums.goal_rank(self.problems[size], terms)

    def problem(self, size: Size) -> Problem:
        return self.problems[size]

    def is_enough(self, size: Size, terms: Terms) -> bool:
        return self.meets_target is not None and self.meets_target(terms)


@dataclass
class GreatestDistance(Wanted):
    """The greatest minimum distance of the code that H generates, and then the fewest light words."""

    sizes: Sequence[Size]
    target: float = math.inf

    def __post_init__(self) -> None:
        self.has_target = self.target < math.inf

    def rank(self, size: Size, terms: Terms) -> Any:
        return aberration(size, terms)

    def problem(self, size: Size) -> Problem:
        return distance_proxy(size)

    def figure(self, size: Size, terms: Terms) -> float:
        return -_distance(size, terms)

    def is_enough(self, size: Size, terms: Terms) -> bool:
        is_met = size in self.sizes and distance_of(size, terms) >= self.target
        return is_met or is_proven_best(size, terms)

    def helping_sizes(self) -> list[Size]:
        first, last = self.sizes[0], self.sizes[-1]
        # Pairs of what is added to n and to k. At a high rate, the good codes are shortened from longer ones.
        if len(self.sizes) > 1:
            steps = [(longer, longer * (last.k != first.k)) for longer in range(1, 4)]
        elif last.k <= last.kappa:
            steps = [(longer, 0) for longer in range(-4, 4)] + [(1, 1)]
        else:
            steps = [(longer, longer) for longer in range(-1, 6)] + [(-1, 0), (1, 0), (2, 1)]
        near = (Size(last.n + longer, last.kappa + longer - wider) for longer, wider in steps)
        return [
            one
            for one in near
            if one not in self.sizes and one.dimension > 0 and one.n <= limits.LENGTH
        ]

    def units(self, terms: Terms) -> float:
        size = self.sizes[0]
        units = _DISTANCE_UNITS[max(least for least in _DISTANCE_UNITS if least <= size.dimension)]
        return (_LONG_DISTANCE_UNITS if size.n > _LONG else units) * _share_left(size, terms)

    def shares(self, best: Mapping[Size, Terms], lags: Mapping[Size, float]) -> dict[Size, float]:
        if len(self.sizes) > 1:
            return {
                size: 2 ** min(lags.get(size, 0), _MOST_LAG)
                * _SHARE_BY_REMAINDER[_distance(size, terms) % 4 * (size.k <= size.kappa)]
                * _share_left(size, terms)
                for size, terms in best.items()
            }
        size, terms = self.sizes[0], best[self.sizes[0]]
        # At a low rate, most good codes are punctured from one whose distance is a multiple of four.
        longer = (
            -min(_distance(size, terms) + 1, distance_bound(size.n, size.k))
            % 4
            * (size.k <= size.kappa)
        )
        favoured = (size, Size(size.n + longer, size.kappa + longer))
        # At the bound, the smaller effort all goes to these two.
        return {
            one: _WANTED_SHARE / _share_left(size, terms) if one in favoured else 1 for one in best
        }


def _distance(size: Size, terms: Terms) -> int:
    return distance_of(size, terms) if terms else 0


def _share_left(size: Size, terms: Terms) -> float:
    return _SHARE_AT_THE_BOUND if _distance(size, terms) == distance_bound(size.n, size.k) else 1


def log_ratio_for(problem: Problem) -> float:
    """ln of the ratio whose enumerator on the small side stands for the metric, at Eve's middle channel."""
    log_ratio = CHI2.log_base(problem, sorted(problem.eps)[len(problem.eps) // 2])
    return float(np.clip(log_ratio * problem.metric.log_ratio_factor, *_LOG_RATIO_RANGE))
