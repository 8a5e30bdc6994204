"""Sparse sums over independent groups of draws, from which standard errors follow."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from jaxcoset.algebra.gf2 import Integers
from jaxcoset.analysis.binomial import Floats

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
