"""How a code was built: a group, some of its orbits, and the columns that differ from those."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxcoset.algebra import columns, gf2, maps
from jaxcoset.algebra.gf2 import Bits
from jaxcoset.support.names import public
from jaxcoset.support.page import Page, Table

Generators = tuple[tuple[int, ...], ...]  # each as the images of the unit vectors

_MOST_CHANGED = 0.25  # of the columns. A group says little of a code that differs in more.
_MOST_SHOWN = 48  # columns in a printed row


@public
class Construction(NamedTuple):
    """A matrix of d rows has the columns of some orbits of a group, and `added`, less `removed`.

    Attributes:
        generators: Of the group, (g, d, d). They act on columns from the left.
        orbits: One column of each orbit that is taken, (d, any). It comes twice if the orbit does.
        added: Single columns beside the orbits, (d, any).
        removed: Columns of the orbits that are left out, (d, any).
    """

    generators: Bits
    orbits: Bits
    added: Bits
    removed: Bits


def construction_of(matrix: Bits, generators: Generators) -> Construction | None:
    """Describe a matrix by the orbits that it has most of, if that is worth it."""
    if not generators:
        return None
    dimension, counts = len(matrix), columns.counts_of(matrix)
    images = [np.array(one) for one in generators]
    leaders, orbit_of, sizes = columns.orbits_under(images)
    copies = np.rint(np.bincount(orbit_of, counts) / sizes).astype(np.int64)
    changes = counts - copies[orbit_of]
    if np.abs(changes).sum() > _MOST_CHANGED * matrix.shape[1]:
        return None
    return Construction(
        np.array([gf2.matrix_of(one, dimension) for one in images]),
        gf2.matrix_of(np.repeat(leaders, copies), dimension),
        *(columns.matrix_of(np.maximum(sign * changes, 0)) for sign in (1, -1)),
    )


def matrix_from(made: Construction) -> Bits:
    """The matrix that a construction describes, with its columns in ascending order."""
    counts = columns.counts_of(made.added) - columns.counts_of(made.removed)
    images = [np.array(one) for one in images_of(made.generators)]
    for point in gf2.points_of(made.orbits):
        orbit = new = np.array([point])
        while len(new):
            new = np.setdiff1d([maps.applied(one, new) for one in images], orbit)
            orbit = np.append(orbit, new)
        counts[orbit] += 1
    return columns.matrix_of(counts)


def checked_generators(saved: Any, dimension: int) -> Generators:
    """The generators that a file states, or none if they are no invertible matrices of this dimension."""
    try:
        images = np.array(saved, np.int64).reshape(-1, dimension)
    except (OverflowError, TypeError, ValueError):
        return ()
    squares = [gf2.matrix_of(one, dimension) for one in images]
    is_group = all(len(gf2.echelon(one).pivots) == dimension for one in squares)
    return images_of(squares) if is_group else ()


def in_basis(generators: Generators, matrix: Bits, other: Bits) -> Generators:
    """The group of a matrix, as it acts on another matrix that has the same row space."""
    if not generators:
        return ()
    pivots = gf2.echelon(matrix).pivots
    change = gf2.product(other[:, pivots], gf2.inverse(matrix[:, pivots]))
    back = gf2.inverse(change)
    squares = (gf2.matrix_of(np.array(one), len(matrix)) for one in generators)
    return images_of([gf2.product(gf2.product(change, one), back) for one in squares])


def images_of(squares: Sequence[Bits] | Bits) -> Generators:
    """From matrices [g, d, d]."""
    return tuple(tuple(gf2.points_of(one).tolist()) for one in squares)


def construction_page(made: Construction | None, side: str = "generator") -> Page:
    """A construction as a paper prints it, for the matrix of the named side."""
    if made is None:
        return []

    def numbers(matrix: Bits) -> str:
        points = gf2.points_of(matrix).tolist()
        more = f", and {len(points) - _MOST_SHOWN} more" * (len(points) > _MOST_SHOWN)
        return " ".join(map(str, points[:_MOST_SHOWN])) + more

    parts = {f"generator {place} of the group": one for place, one in enumerate(made.generators, 1)}
    parts |= {"one column of each orbit": made.orbits, "added": made.added, "removed": made.removed}
    return [
        "",
        f"The columns of its {side} matrix are orbits of a group. Each number is a column, with its "
        "lowest bit in the first row:",
        Table([[name, numbers(matrix)] for name, matrix in parts.items() if matrix.size]),
    ]
