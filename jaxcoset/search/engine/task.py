"""What `anneal` is asked for: an objective of the weights, and the columns that a matrix may have."""

import math
from typing import Any

import jax
import numpy as np
from jax.tree_util import Partial
from numpy.typing import NDArray

from jaxcoset.algebra import columns, gf2
from jaxcoset.algebra.bits import as_bits
from jaxcoset.algebra.gf2 import Bits, Integers
from jaxcoset.analysis.sums import Terms
from jaxcoset.search.engine.goal import (
    LEAST_STEEPNESS,
    PROBES,
    Goal,
    current_objective,
    log_ratio_of,
    probed_code,
    steepness_of,
)
from jaxcoset.support.devices import in_float64
from jaxcoset.support.errors import InputError

_FLOAT32_DECADES = 34  # of its 38, so that there is room for sums and for better codes


class Task:
    """A checked request. A code is held as counts [2**d] of its columns, the fixed ones included."""

    def __init__(
        self, objective: Any, n: int, dimension: int, fixed: Any = None, allowed: Any = None
    ) -> None:
        self.n, self.dimension = n, dimension
        # On the host, each number of the objective takes the precision of the kernel that it is passed to.
        self.objective = jax.device_get(current_objective(objective))
        self.is_constrained = fixed is not None or allowed is not None
        self.fixed_matrix = _checked_fixed(fixed, n, dimension)
        self._fixed = columns.counts_of(self.fixed_matrix)
        self.allowed = _checked_allowed(allowed, dimension)
        self._points = np.flatnonzero(self.allowed)
        self._spares = self._checked_spares()

        # A run takes each point at most once, so a long code first gets every point as often as it fits.
        copies, self.total = divmod(n - int(self._fixed.sum()), max(len(self._points), 1))
        self.base = self._fixed + copies * self.allowed
        if log_ratio_of(self.objective) is None:
            self.steepness = self._probed()
        else:
            self.steepness = float(steepness_of(self.objective, n, self.total, dimension))
        # Without constraints the base is whole copies of all points, which add one number to each weight.
        spectrum = columns.spectrum(self.base.astype(float)) if self.is_constrained else -copies
        self.goal = Goal(
            self.objective, *map(np.float32, (n, self.total, spectrum, self.steepness, copies))
        )

    def random_code(self, rng: np.random.Generator) -> Integers:
        chosen = rng.choice(self._points, self.total, replace=False)
        return self.base + np.bincount(chosen, minlength=len(self.base))

    def with_full_rank(self, counts: Integers) -> Integers:
        return columns.with_full_rank(counts, self._fixed, self._spares)

    def matrix_of(self, counts: Integers) -> Bits:
        return np.hstack([self.fixed_matrix, columns.matrix_of(counts - self._fixed)])

    def chosen_in(self, matrix: Bits) -> Integers:
        """The nonzero columns of a matrix beside the base. A count is negative where it lacks some of those."""
        return (columns.counts_of(matrix) - self.base) * self.allowed

    def value(self, terms: Terms) -> float:
        """The objective of a code, in float64, since good codes differ by less than float32 can tell."""
        # One shape serves many lengths, since each shape is compiled.
        width = max(1 << (len(terms) - 1).bit_length(), PROBES)
        weights, counts = np.full(width, self.n / 2), np.zeros(width)
        weights[: len(terms)], counts[: len(terms)] = np.transpose(terms)
        with in_float64():
            value = float(_value(self.objective, weights, counts))
        if not math.isfinite(value):
            raise InputError(
                f"the objective must be finite, but is {value} for a code with weights from "
                f"{terms[0][0]} to {terms[-1][0]}; it must also allow for counts of zero"
            )
        return value

    def checked_starts(self, start: Any) -> list[Bits]:
        """One or several matrices that could each be the result."""
        bits = as_bits("start", start)
        return [self._checked_start(one.copy()) for one in (bits if bits.ndim == 3 else [bits])]

    def _checked_start(self, matrix: Bits) -> Bits:
        if matrix.shape != (self.dimension, self.n):
            raise InputError(
                f"start must have the shape ({self.dimension}, {self.n}); got {matrix.shape}. "
                "To add columns to a shorter matrix, pass it as fixed"
            )
        head, rest = np.hsplit(matrix, [self.fixed_matrix.shape[1]])
        if not np.array_equal(head, self.fixed_matrix):
            raise InputError("start must begin with the columns of fixed")
        if not self.allowed[1:].all() and not self.allowed[gf2.points_of(rest)].all():
            raise InputError("start has a column that is not allowed")
        if (rank := len(gf2.echelon(matrix).pivots)) < self.dimension:
            raise InputError(
                f"start must have the full rank of {self.dimension}; it has rank {rank}"
            )
        return matrix

    def _checked_spares(self) -> Integers:
        """Allowed points that bring the fixed columns to full rank."""
        dimension, fixed = self.dimension, self.fixed_matrix.shape[1]
        if not self.is_constrained:
            return 1 << np.arange(dimension)
        both = np.hstack([self.fixed_matrix, gf2.matrix_of(self._points, dimension)])
        pivots = gf2.echelon(both).pivots
        spares = self._points[pivots[pivots >= fixed] - fixed]
        rank = len(pivots) - max(len(spares) - (self.n - fixed), 0)
        if rank < dimension:
            raise InputError(
                f"no matrix of full rank fits the constraints: with {self.n - fixed} allowed columns "
                f"beside {fixed} fixed ones, the rank is at most {rank} of {dimension}"
            )
        if fixed < self.n and not len(self._points):
            raise InputError("allowed must allow at least one column")
        return spares

    def _probed(self) -> float:
        """Check a user's objective on the weights of a random code, and return its steepness."""
        with in_float64():
            numbers = map(np.float64, (self.n, self.total, self.dimension))
            weights, value, pulls, usual, steepness = jax.device_get(
                _probe(self.objective, *numbers)
            )
        if not np.isfinite(pulls + value).all():
            raise InputError(
                f"the objective and its gradient must be finite, but are not for weights from "
                f"{weights[0]:.0f} to {weights[-1]:.0f}: take logarithms, as jax.nn.logsumexp does"
            )
        if usual and abs(math.log10(usual)) > _FLOAT32_DECADES:
            raise InputError(
                f"the objective is flat or not finite in float32, in which the runs work, since its "
                f"slope is about {usual:.0e}: take logarithms, as jax.nn.logsumexp does"
            )
        if np.ptp(pulls) <= LEAST_STEEPNESS * np.abs(pulls).max():
            raise InputError(
                "the objective is flat: its gradient favours no code. It must be a differentiable "
                "function of the weights, and not of their mean alone, which all codes share"
            )
        return float(steepness)


@jax.jit
def _value(objective: Partial, weights: jax.Array, counts: jax.Array) -> jax.Array:
    return objective(weights, counts)


@jax.jit
def _probe(objective: Partial, n: jax.Array, total: jax.Array, dimension: jax.Array) -> tuple:
    """The probed weights, the value, each codeword's slope, the whole slope that runs meet, and the steepness."""
    weights, counts = probed_code(n, total, dimension)
    value, slopes = jax.value_and_grad(objective)(weights, counts)
    # The weights of a run are far nearer to the mean.
    usual = abs(jax.grad(objective)((weights + n / 2) / 2, counts)).sum()
    return weights, value, slopes / counts, usual, steepness_of(objective, n, total, dimension)


def _checked_fixed(fixed: Any, n: int, dimension: int) -> Bits:
    if fixed is None:
        return np.zeros((dimension, 0), np.uint8)
    matrix = as_bits("fixed", fixed)
    if matrix.ndim != 2 or len(matrix) != dimension or matrix.shape[1] > n:
        raise InputError(
            f"fixed must be a matrix of {dimension} rows and at most {n} columns; got shape {matrix.shape}"
        )
    return matrix


def _checked_allowed(allowed: Any, dimension: int) -> NDArray[np.bool_]:
    """A mask [2**d], which never allows the zero vector."""
    points = 2**dimension - 1
    mask = np.ones(points, bool) if allowed is None else as_bits("allowed", allowed).astype(bool)
    if mask.shape != (points,):
        raise InputError(
            f"allowed must have a boolean for each nonzero column in the order of q, so the shape "
            f"({points},); got {mask.shape}"
        )
    return np.concatenate([[False], mask])
