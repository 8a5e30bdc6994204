"""A small matrix as counts [2**d]: how many of its columns equal each vector."""

import numpy as np
from numpy.typing import NDArray

from jaxcoset.algebra import gf2
from jaxcoset.algebra.gf2 import Bits, Integers
from jaxcoset.algebra.subspaces import hadamard, hadamard_factors


def dimension_of(counts: NDArray) -> int:
    """The number of rows."""
    return counts.shape[-1].bit_length() - 1


def counts_of(matrix: Bits) -> Integers:
    """Count the columns of a matrix [d, n]."""
    return np.bincount(gf2.points_of(matrix), minlength=2 ** len(matrix))


def matrix_of(counts: NDArray) -> Bits:
    """The matrix [d, n] with these columns, in ascending order."""
    return gf2.matrix_of(np.repeat(np.arange(counts.size), counts), dimension_of(counts))


def spectrum(values: NDArray) -> NDArray:
    """The Walsh-Hadamard transform of floats [2**d] or [batch, 2**d], on the host."""
    shape, values = values.shape, values.T
    # Each product moves one digit of the index to the far end, past the batch.
    for factor in hadamard_factors(shape[-1]):
        values = values.reshape(factor, -1).T @ hadamard(factor).astype(values.dtype)
    return values.reshape(shape)


def codeword_weights(counts: NDArray) -> NDArray[np.int32]:
    """The Hamming weight of every combination of rows, [2**d]."""
    n = int(counts.sum())
    # Floats hold these integers exactly, and let BLAS do the work.
    signed = spectrum(counts.astype(np.float32 if n < 2**24 else np.float64)).astype(np.int32)
    return (n - signed) // 2


def even_counts(n: int, dimension: int, order: NDArray) -> Integers:
    """Take all nonzero points equally often, then the first ones of `order` until there are n."""
    copies, rest = divmod(n, 2**dimension - 1)
    counts = np.full(2**dimension, copies)
    counts[0] = 0
    counts[order[:rest]] += 1
    return counts


def random_counts(n: int, dimension: int, rng: np.random.Generator) -> Integers:
    """Distinct nonzero columns drawn at random, on top of full copies of all points if n needs them."""
    points = 2**dimension - 1
    return even_counts(n, dimension, 1 + rng.choice(points, n % points, replace=False))


def rounded_counts(q: NDArray, n: int) -> Integers:
    """The columns nearest to shares q [2**d - 1]: whole parts first, then the largest remainders."""
    scaled = np.maximum(np.asarray(q, np.float64), 0)
    scaled *= n / scaled.sum()
    counts = np.floor(scaled).astype(np.int64)
    counts[np.argsort(counts - scaled, kind="stable")[: n - counts.sum()]] += 1
    return np.concatenate([[0], counts])


def with_full_rank(
    counts: NDArray, kept: NDArray | int = 0, spares: Integers | None = None
) -> Integers:
    """Replace dependent columns until the rank is d. That never raises the leakage.

    The counts `kept` stay. New columns are taken from `spares`, which are by default the unit vectors.
    """
    counts = counts.astype(np.int64)
    if codeword_weights(counts)[1:].all():
        return counts
    dimension, every = dimension_of(counts), np.arange(counts.size)
    staying, others = np.repeat(every, kept), np.repeat(every, counts - kept)
    points = np.concatenate([staying, others])
    spares = 1 << np.arange(dimension) if spares is None else spares
    basis = gf2.echelon(gf2.matrix_of(np.concatenate([points, spares]), dimension)).pivots
    missing = spares[basis[basis >= len(points)] - len(points)]
    dependent = np.setdiff1d(np.arange(len(staying), len(points)), basis)
    points[dependent[: len(missing)]] = missing
    return np.bincount(points, minlength=counts.size)


def least_in_cycles(jump: NDArray) -> NDArray:
    """The least member of each one's cycle under a permutation, by jumps that double."""
    least = np.arange(len(jump), dtype=np.int32)
    while ((moved := least.take(jump)) < least).any():
        least, jump = np.minimum(least, moved), jump.take(jump)
    return least


def orbits_under(generators: list[Integers]) -> tuple[Integers, NDArray, Integers]:
    """The least point of each orbit, the orbit of each point, and the orbits' sizes.

    A generator is given by the images [d] of the unit vectors.
    """
    leaders = orbit_of = np.arange(2 ** len(generators[0]))
    # Each generator normalises those before it, so it permutes their orbits, which are far fewer.
    for images in generators:
        least = least_in_cycles(orbit_of.take(gf2.span(images).take(leaders)))
        leads = least == np.arange(len(leaders))
        leaders, orbit_of = leaders[leads], (leads.cumsum() - 1).take(least).take(orbit_of)
    return leaders, orbit_of, np.bincount(orbit_of)
