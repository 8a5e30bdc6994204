"""The equivocation matrix: the erasure patterns of a code, counted by what they leak."""

import math

import numpy as np
from numpy.typing import NDArray

from jaxcoset.algebra import columns
from jaxcoset.algebra.subspaces import subspace_histogram
from jaxcoset.analysis import ranks
from jaxcoset.analysis.estimate import Sampling
from jaxcoset.analysis.evaluators import evaluator_of
from jaxcoset.codes.coset import CosetCode, size_of, small_side
from jaxcoset.codes.nested import Code, checked_code
from jaxcoset.support import limits
from jaxcoset.support.errors import InputError

_LONGEST = 1024  # the counts then have 300 digits, and take a few seconds
_LONGEST_IN_INT64 = 66


def equivocation_matrix(code: Code) -> NDArray:
    """Count the sets of t positions from which Eve learns exactly b bits.

    The last column that is not zero in row t is the most that she learns if she chooses her t
    positions herself, as on the wiretap channel of type II.

    Args:
        code: A code with n of at most 24, or a `CosetCode` with n of at most 1024 and k or kappa
            of at most 10.

    Returns:
        Exact counts, (n + 1, k + 1), whose row t sums to C(n, t). Past n = 66 they are Python integers.

    Example:
        >>> jc.equivocation_matrix(jc.CosetCode([[1, 1, 0]])).tolist()
        [[1, 0, 0], [2, 1, 0], [0, 3, 0], [0, 0, 1]]
    """
    n, k = checked_code(code).n, code.k
    if n <= limits.ALL_PATTERNS_LENGTH:
        profile = evaluator_of(code, Sampling()).profile
        assert profile is not None
        row, leaked, shares = ranks.outcomes(profile, np.arange(n, -1, -1))
        counts = np.zeros((n + 1, k + 1), np.int64)
        counts[row, leaked] = np.rint(shares * [math.comb(n, seen) for seen in row])
        return counts
    if (
        not isinstance(code, CosetCode)
        or n > _LONGEST
        or min(k, code.kappa) > limits.SUBSPACES_DIMENSION
    ):
        raise InputError(
            f"the equivocation matrix needs n of at most {limits.ALL_PATTERNS_LENGTH}, or a plain code with n of at "
            f"most {_LONGEST} and k or kappa of at most {limits.SUBSPACES_DIMENSION}; got {code!r}: use evaluate"
        )
    return _by_subspaces(code).astype(np.int64 if n <= _LONGEST_IN_INT64 else object)


def _by_subspaces(code: CosetCode) -> NDArray:
    """Count the sets of columns inside the subspaces of each dimension, and invert that to their ranks."""
    size, counts = size_of(code), np.zeros((code.n + 1, code.k + 1), object)
    histogram = subspace_histogram(columns.counts_of(small_side(code))).astype(object)
    ways, held = np.ones(size.n + 1, object), np.arange(size.n + 1).astype(object)
    for chosen in range(size.n + 1):
        inside = histogram @ ways
        for rank in range(size.dimension + 1):
            if sets := inside[: rank + 1] @ ranks.inversion_weights(size.dimension, rank):
                of_checks = size.n - chosen, size.k - rank
                place = of_checks if size.parity_side else (chosen, chosen - rank)
                counts[place] = sets
        ways = ways * (held - chosen) // (chosen + 1)
    return counts
