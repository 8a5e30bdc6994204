"""Which groups a search gets: first those that did well at lengths nearby, and then fresh random ones.

A few groups find nearly all the good codes, and one that is good at a length is good near it.
`experiments/group_list.py` ranks a large pool of groups in trials, and `data/groups` keeps the best of
each trial. It holds no code and no choice of orbits.
"""

import gzip
import json
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from jaxcoset.search.engine.goal import OrbitTable
from jaxcoset.search.engine.kernel import GroupTables
from jaxcoset.search.groups import Group, drawn_group, orbits_of

LEAST_DIMENSION = 7  # below it, a search needs no group
NARROWEST, WIDEST = 64, 1024  # of a table, in orbits
_USUAL_WIDTHS = {0: 128, 10: 256, 14: 512, 17: WIDEST}  # by the least dimension that each serves
# A short code gets a wider table, so that it can have this many orbits. With fewer, a group has too few
# codes to choose from. An objective that is steeper than this asks for distance, which needs more choice.
_ORBITS_IN_A_CODE, _ORBITS_FOR_DISTANCE, _DISTANCE_STEEPNESS = 3, 6, 15
# A code can use only the few short orbits of a group whose longest is more than this many times its length.
_LONGEST_ORBIT = 1.25
_AFFINE_SHARE, _DENSE_AFFINE_SHARE = 0.15, 0.85  # of the fresh groups
_DENSE = 0.32  # a code with this share of all points is best kept outside a hyperplane
_DRAWS_FOR_A_NEW_ONE = 24  # after this many in vain, a group may come again

# A trial counts half if its length is this far from the wanted one, in nats. The best distance needs a closer fit.
_NEARBY, _NEARBY_FOR_DISTANCE = 0.06, 0.015
_RANK_OFFSET = 3  # a trial gives its group of rank r the merit 1 / (r + 3)
# The flat trials decide up to the first steepness, and the steep ones from the second on.
_FLAT, STEEP = 0.7, 2.5
_LEAST_SHARE = 0.05  # that the other kind of trial keeps


class Trial(NamedTuple):
    """The groups that did best at one length, the best first."""

    n: int
    is_steep: bool
    groups: list[Group]
    scores: list[float]  # by which a later run of the experiment ranks new groups among them


@cache
def _saved(dimension: int) -> dict[str, Any]:
    path = files("jaxcoset") / "data" / "groups" / f"{dimension}.json.gz"
    return json.loads(gzip.decompress(path.read_bytes())) if path.is_file() else {}


@cache
def listed_trials(dimension: int) -> list[Trial]:
    """The trials that are shipped."""
    return trials_from(_saved(dimension)) if "trials" in _saved(dimension) else []


def listed_winners(dimension: int) -> list[tuple[int, tuple[tuple[int, ...], ...]]]:
    """For the wide scan: lengths, each with the generators of the group whose code was the best there."""
    return [
        (n, tuple(map(tuple, generators))) for n, generators in _saved(dimension).get("winners", ())
    ]


def trials_from(saved: dict[str, Any]) -> list[Trial]:
    """Read one dimension's file, whose format `data/README.md` states."""
    groups = [Group(tuple(map(tuple, generators)), *rest) for generators, *rest in saved["groups"]]
    return [
        Trial(n, is_steep, [groups[place] for place in places], scores)
        for n, is_steep, places, scores in saved["trials"]
    ]


def width_for(dimension: int, total: int, steepness: float) -> int:
    """The orbits that a table has room for. A run costs their square, and each width is compiled."""
    usual = _USUAL_WIDTHS[max(least for least in _USUAL_WIDTHS if least <= dimension)]
    orbits = _ORBITS_FOR_DISTANCE if steepness > _DISTANCE_STEEPNESS else _ORBITS_IN_A_CODE
    needed = 1 << (orbits * 2**dimension // max(total, 1)).bit_length()
    return min(max(usual, needed), 2 ** (dimension - (dimension > LEAST_DIMENSION)), WIDEST)


def fits(group: Group, total: int, width: int) -> bool:
    """Whether a group can serve a code of `total` distinct columns, in a table of this width."""
    is_too_dense = group.is_affine and 2 * total > 2 ** len(group.generators[0])
    is_small = group.longest_orbit <= _LONGEST_ORBIT * total
    return group.orbit_count <= width and is_small and not is_too_dense


@lru_cache(maxsize=64)
def ranked_groups(dimension: int, total: int, steepness: float, width: int) -> list[Group]:
    """The listed groups that fit, the most promising first."""
    # The columns that a code leaves out have the same symmetries.
    length = max(min(total, 2**dimension - total), 1)
    steep = float(np.interp(steepness, (_FLAT, STEEP), (_LEAST_SHARE, 1 - _LEAST_SHARE)))
    nearby = _NEARBY_FOR_DISTANCE if steepness > _DISTANCE_STEEPNESS else _NEARBY
    merits: Counter[Group] = Counter()
    for is_steep, share in ((False, 1 - steep), (True, steep)):
        trials = [one for one in listed_trials(dimension) if one.is_steep == is_steep]
        nearness = [1 / (1 + (math.log(one.n / length) / nearby) ** 2) for one in trials]
        for trial, weight in zip(trials, nearness, strict=True):
            weight *= share / sum(nearness)
            merits.update(
                {one: weight / (rank + _RANK_OFFSET) for rank, one in enumerate(trial.groups)}
            )
    return [group for group, _ in merits.most_common() if fits(group, total, width)]


def fresh_groups(
    dimension: int, total: int, width: int, rng: np.random.Generator, known: Sequence[Group] = ()
) -> Iterator[Group]:
    """Random groups that fit, without end. They differ from the known ones for as long as that is easy."""
    seen, in_vain = {group.fingerprint for group in known}, 0
    is_dense = _DENSE < total / 2**dimension <= 1 / 2
    # Orbits must be shorter than the code, so a sparse one needs many.
    fewest = min(max(NARROWEST // 4, 2**dimension // total), width // 2)
    while True:
        orbits = round(fewest * (width / fewest) ** rng.random())
        is_affine = rng.random() < (_DENSE_AFFINE_SHARE if is_dense else _AFFINE_SHARE)
        group, in_vain = drawn_group(dimension, orbits, is_affine, rng), in_vain + 1
        if group is None or group.orbit_count > width:
            continue
        is_new = group.fingerprint not in seen
        # At a length that hardly any group fits, one that does not is better than no end.
        if (fits(group, total, width) and (is_new or in_vain > _DRAWS_FOR_A_NEW_ONE)) or (
            in_vain > 4 * _DRAWS_FOR_A_NEW_ONE
        ):
            seen.add(group.fingerprint)
            in_vain = 0
            yield group


def tables_of(groups: Sequence[Group], width: int) -> GroupTables:
    """The groups' tables, padded to one width."""
    shapes = ((width, width), (width,), (width,))
    tables = OrbitTable(*(np.zeros((len(groups), *shape), np.float32) for shape in shapes))
    orbits = [orbits_of(group) for group in groups]
    for place, (table, _) in enumerate(orbits):
        for padded, values in zip(tables, table, strict=True):
            padded[place][tuple(map(slice, values.shape))] = values
    return GroupTables(tables, np.stack([orbit_of for _, orbit_of in orbits]))
