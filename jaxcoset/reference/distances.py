"""The catalogue of distances. It stores some codes, and the rest follow from them by simple moves.

An [N, K, D] code gives [N - 1, K - 1, D] by shortening, [N, K - 1, D] as a subcode, [N - 1, K, D - 1] by
puncturing, and [N + 1, K, D] by any further column. Every stored code has an even distance.
"""

import gzip
import json
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from jaxcoset.algebra import gf2
from jaxcoset.algebra.gf2 import Bits
from jaxcoset.algebra.order import spread_order
from jaxcoset.codes.coset import CosetCode
from jaxcoset.search.construction import Construction, construction_page, matrix_from
from jaxcoset.search.moves import subcode
from jaxcoset.support.names import public
from jaxcoset.support.page import Page, Table

LONGEST, MOST_ROWS = 256, 20


class Stored(NamedTuple):
    """A code as its construction, in which each column is a number whose lowest bit is in row 0."""

    n: int
    k: int
    distance: int
    generators: list[list[int]]
    orbits: list[int]
    added: list[int]
    removed: list[int]

    @property
    def construction(self) -> Construction:
        squares = [gf2.matrix_of(np.array(one), self.k) for one in self.generators]
        parts = (gf2.matrix_of(np.array(one, np.int64), self.k) for one in self[-3:])
        return Construction(np.array(squares, np.uint8).reshape(-1, self.k, self.k), *parts)

    def distance_at(self, n: int, k: int) -> int:
        """What the moves are sure to keep."""
        return self.distance - max(self.n - (self.k - k) - n, 0) if k <= self.k else 0

    def moved_to(self, n: int, k: int) -> Bits:
        """The generator [k, n]."""
        matrix = matrix_from(self.construction)
        matrix = matrix[:, spread_order(matrix)]
        while len(matrix) > k:
            place = matrix.any(axis=0).argmax()
            matrix = np.delete(subcode(matrix, matrix[:, place]), place, axis=1)
        matrix = matrix[:, np.arange(n) % matrix.shape[1]]
        return np.ascontiguousarray(matrix)


@public
@dataclass(frozen=True)
class DistanceEntry:
    """The code of greatest minimum distance that our own search has found for a size.

    Attributes:
        metric: "distance".
        n: The length.
        k: The dimension.
        kappa: n - k.
        distance: The minimum distance, exactly.
        moved_from: The [n, k, d] of the stored code that it is shortened, punctured or extended from.
            None if it is stored itself.
    """

    metric: str
    n: int
    k: int
    kappa: int
    distance: int
    moved_from: tuple[int, int, int] | None
    _stored: Stored = field(repr=False, hash=False)

    @property
    def code(self) -> CosetCode:
        """The code whose `parity_check_matrix` generates the [n, k, distance] code."""
        provenance = {"made_by": "the jaxcoset catalogue", "metric": self.metric}
        matrix = self._stored.moved_to(self.n, self.k)
        return CosetCode.from_parity_check(matrix, provenance=provenance)

    @property
    def construction(self) -> Construction | None:
        """Of the stored code, or None if no group describes it."""
        return self._stored.construction if self._stored.generators else None


@cache
def stored_codes() -> list[Stored]:
    """All that the package holds."""
    content = files("jaxcoset").joinpath("data", "distances.json.gz").read_bytes()
    return [Stored(*row) for row in json.loads(gzip.decompress(content))]


def distance_entry(n: int, k: int) -> DistanceEntry | None:
    """None for a size that the catalogue does not cover."""
    if not 1 <= k < n <= LONGEST or k > MOST_ROWS:
        return None
    parent = max(_near(k), key=lambda one: (one.distance_at(n, k), k - one.k, -abs(one.n - n)))
    origin = None if parent[:2] == (n, k) else parent[:3]
    return DistanceEntry("distance", n, k, n - k, parent.distance_at(n, k), origin, parent)


@cache
def _near(k: int) -> list[Stored]:
    """The stored codes that give the best distance at some length, for this dimension."""
    codes = [one for one in stored_codes() if one.k >= k]
    lengths = np.arange(k + 1, LONGEST + 1)[:, None]
    shortened, distances = np.transpose([(one.n - one.k + k, one.distance) for one in codes])
    reached = distances - np.maximum(shortened - lengths, 0)
    is_best = (reached == reached.max(axis=1, keepdims=True)).any(axis=0)
    return [one for one, kept in zip(codes, is_best, strict=True) if kept]


def entries_page(entries: list[DistanceEntry]) -> Page:
    """A table. A single stored code comes with its construction."""
    rows = [
        [*map(str, (one.n, one.k, one.distance)), str(list(one.moved_from or ())).strip("[]")]
        for one in entries
    ]
    page: Page = [Table(rows, ["n", "k", "distance", "moved from [n, k, d]"])]
    if len(entries) == 1 and not entries[0].moved_from:
        page += construction_page(entries[0].construction)
    return page
