"""Regular parts that can be split off a code, and the sizes whose optimum is proven."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcoset.algebra.columns import even_counts
from jaxcoset.algebra.gf2 import Integers
from jaxcoset.metrics import Metric, fits_table
from jaxcoset.search.pool import Candidate, Method, Visit, counted
from jaxcoset.search.wanted import Wanted
from jaxcoset.support.limits import Size


class Reduction(NamedTuple):
    """Fixed columns, and the smaller problem that is left in the low `dimension` bits."""

    fixed: Integers  # [2**d]
    n: int  # below 2**(dimension - 1)
    dimension: int

    def lift(self, counts: NDArray) -> Integers:
        """Join a solution [2**dimension] of the smaller problem to the fixed columns."""
        whole = self.fixed.copy()
        whole[: counts.size] += counts
        return whole


def reduce(n: int, dimension: int) -> Reduction:
    """Take all points as often as they fit, then all points off a hyperplane while they fit.

    Either adds the same weight to nearly every codeword, so the rest is the same problem, smaller.
    """
    rest = n % (2**dimension - 1)
    fixed = even_counts(n - rest, dimension, np.zeros(0, np.int64))
    while rest >= 2 ** (dimension - 1):
        dimension -= 1
        fixed[2**dimension : 2 ** (dimension + 1)] += 1
        rest -= 2**dimension
    return Reduction(fixed, rest, dimension)


def proven_optimum(metric: Metric, n: int, dimension: int) -> Integers | None:
    """Columns that are optimal at every erasure rate, if any are known to be."""
    points = 2**dimension - 1
    # With all weights within one of each other and the largest total, convexity leaves no room.
    balanced = n % points in (0, 1, points - 1)
    # Hunn and Harrison prove that leaving out one subspace is optimal for chi2.
    excludes_subspace = n <= points and (points + 1 - n).bit_count() == 1
    # In two dimensions every proper nonzero subspace is a hyperplane, so the metrics agree.
    proven = (balanced or excludes_subspace) if metric.from_weights else dimension <= 2
    return even_counts(n, dimension, np.arange(points, 0, -1)) if proven else None


def _is_proven(wanted: Wanted, size: Size) -> bool:
    metric = wanted.problem(size).metric
    return fits_table(size, metric) and proven_optimum(metric, size.n, size.dimension) is not None


def _optimum(visit: Visit) -> list[Candidate]:
    metric = visit.wanted.problem(visit.size).metric
    counts = proven_optimum(metric, visit.size.n, visit.size.dimension)
    assert counts is not None
    return [counted(metric, counts, "structure")]


PROVEN = Method(_is_proven, _optimum, is_opening=True)
