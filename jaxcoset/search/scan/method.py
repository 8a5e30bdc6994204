"""The wide scan as a method of the search.

Past dimension 14 a good code is a few long orbits of a large group, and perhaps a short tail. Which group it
is matters, and the depth of the walk hardly does. So the scan draws thousands of groups, walks a few steps
over a sample of each one's orbits, and moves the good codes to the wanted lengths.
"""

import math
from collections.abc import Iterator
from itertools import islice

import jax
import numpy as np

from jaxcoset.algebra.gf2 import Integers, own_generator
from jaxcoset.analysis import sums
from jaxcoset.search import groups
from jaxcoset.search.construction import Generators
from jaxcoset.search.engine.listed import listed_winners
from jaxcoset.search.pool import Candidate, Visit
from jaxcoset.search.scan.column import FURTHEST, Column, typical_score
from jaxcoset.search.scan.kernel import scanned
from jaxcoset.search.scan.orbits import (
    LONGEST_ORBIT,
    LONGEST_SHORT,
    classes_of,
    elements_of,
    generators_of,
    is_nearly_free,
    sampled_orbits,
)
from jaxcoset.search.wanted import Wanted, log_ratio_for
from jaxcoset.support.limits import Size

# `experiments/wide_scan.py` measures what these numbers gain.
DIMENSIONS, _LENGTHS = range(15, 23), range(40, 513)
# Of a group. Where it has more classes than the second, a group of an order below the third takes the time
# of several larger ones, and gives no better codes.
_LEAST_ORDER, _FEW_CLASSES, _USUAL_ORDER = 18, 8192, 30
_MOST_TAKEN = 6  # long orbits in a code
_WALKS, _STEPS, _STARTS_DRAWN, _FEWEST_LONG = 8, 10, 96, 4
# The short orbits in a tail, and how many times as much as a random column each of their columns must gain.
_TAIL_PLACES, _TAIL_TOLL = 2, 1.1
_MOVING_SHARE = 0.3  # of a visit's time, which is added for moving codes that lag a little
_ALONE_LENGTH = 72  # from which the scan gets all the work
_SHARING_THE_FIRST = 6  # groups that are drawn with one first generator
# This share of the draws goes to a group that has gained within this many positions.
_KNOWN_SHARE, _KNOWN_REACH = 0.3, 24
# ln of the ratio. Below this range only the lightest words steer, and a walk stalls among equal codes.
_STEEPEST = math.log(1 / 4)
# In nats for a deviation of the weights. Below it float32 loses the order of codes.
_LEAST_STEEPNESS = 1.0
# Modelled microseconds of one core: a unit of effort, a draw, a class in a walk, and for each codeword
# a first generator and a move.
_UNIT_US, _DRAW_US, _CLASS_US, _FIRST_US, _MOVE_US = 5e6, 1000, 0.9, 0.025, 0.007


def serves(wanted: Wanted, size: Size) -> bool:
    is_sized = size.dimension in DIMENSIONS and size.n in _LENGTHS and size.has_search
    is_asked = wanted.with_swaps and size in wanted.sizes
    return is_sized and is_asked and wanted.problem(size).metric.from_weights


def share_of_work(wanted: Wanted, size: Size) -> float:
    """The rest goes to quasi-cyclic draws, which find as good codes if they are short or of a high rate."""
    is_alone = size.parity_side and size.n >= _ALONE_LENGTH
    return serves(wanted, size) * (1 if is_alone or not size.suits_short_search else 1 / 2)


def propose(visit: Visit) -> list[Candidate]:
    size, work, dimension = visit.size, visit.work, visit.size.dimension
    rng = own_generator(work.seed, f"a scan at length {size.n} from effort {work.start}")
    log_ratio = max(log_ratio_for(visit.wanted.problem(size)), _STEEPEST)
    log_ratio = min(log_ratio, -2 * _LEAST_STEEPNESS / math.sqrt(size.n))
    kind = dimension, size.parity_side
    alike = (one for one in visit.wanted.sizes if (one.dimension, one.parity_side) == kind)
    leaders = {one.n: visit.best.get(one, ()) for one in alike}
    column = Column(dimension, log_ratio, leaders)
    known = [(n, one.generators) for n, some in leaders.items() for one in some]
    known += [*listed_winners(dimension), *_lifted_winners(dimension, rng)]
    near = (group for n, group in known if group and abs(n - size.n) <= _KNOWN_REACH)
    due = _UNIT_US * (work.stop - work.start) * share_of_work(visit.wanted, size)
    spent, first, drawn = 0.0, b"", _drawn(size, column.lengths, list(dict.fromkeys(near)), rng)
    while spent < due:
        work.update(spent / due)
        spent += _DRAW_US
        if (elements := next(drawn)) is None:
            continue
        if classes := _try_group(elements, column, log_ratio, rng):
            before, first = first, elements[0, :2].tobytes()
            spent += _FIRST_US * 2**dimension * (first != before)
            spent += _CLASS_US * classes
    found = column.moved(_MOVING_SHARE * due / _MOVE_US / 2**dimension)
    return [one._replace(terms=sums.weight_terms_of(one.small_side)) for one in found]


def _lifted_winners(dimension: int, rng: np.random.Generator) -> Iterator[tuple[int, Generators]]:
    """The listed groups of one or two rows fewer, since a good code often lies in a larger one with its symmetry.

    The first generator fixes the new coordinates, so the second may do anything with them.
    """
    last, before = 1 << dimension - 1, 1 << dimension - 2
    for new in ((last,), (before, last)):
        for n, (first, *others) in listed_winners(dimension - len(new)):
            turned = rng.permutation([before, last, before | last])[:2].tolist()
            seconds = (one + (new if len(new) == 1 else tuple(turned)) for one in others)
            yield n, (first + new, *seconds)


def _drawn(
    size: Size, lengths: Integers, gained: list[Generators], rng: np.random.Generator
) -> Iterator[Integers | None]:
    """The elements of groups without end, and None for each draw in vain.

    Their orbits are about a whole share of the visited length, or of another wanted one.
    """
    least = min(max(2**size.dimension // _FEW_CLASSES, _LEAST_ORDER), _USUAL_ORDER)
    while True:
        if gained and rng.random() < _KNOWN_SHARE:
            yield elements_of(list(np.array(gained[rng.integers(len(gained))])), rng)
            continue
        n = size.n if rng.random() < 1 / 2 else rng.choice(lengths)
        order = min(max(n / rng.uniform(0.8, 4.5), least), LONGEST_ORBIT)
        family = groups.family(size.dimension, int(2**size.dimension / order), rng)
        for tried, generators in enumerate(islice(family, _SHARING_THE_FIRST)):
            if (elements := elements_of(generators, rng)) is None:
                yield None
                continue
            is_free = is_nearly_free(elements, rng)
            yield elements if is_free and elements[..., 0].size >= least else None
            if not (is_free or tried or is_nearly_free(elements[0], rng)):
                break


def _try_group(
    elements: Integers, column: Column, log_ratio: float, rng: np.random.Generator
) -> int:
    """Offer the end of each walk under a group. It returns the classes that the walks had, if there were any."""
    generators, orbits = generators_of(elements), sampled_orbits(elements, rng)
    dimension, sizes = elements.shape[2], np.count_nonzero(orbits, axis=1)
    if (starts := _starts(sizes, column.lengths, rng)) is None:
        return 0
    # A place keeps the size of its long orbit. One in the tail takes any short orbit that earns its length.
    n = int(sizes[starts[0]].sum())
    slope = typical_score(n, dimension, log_ratio) - typical_score(n + 1, dimension, log_ratio)
    as_tail = np.where(sizes <= LONGEST_SHORT, (_TAIL_TOLL * slope + log_ratio / 2) * sizes, np.inf)
    as_long = np.where(sizes == sizes[starts][..., None], 0, np.inf)
    tolls, taken = np.where(starts[..., None] > 0, as_long, as_tail), (starts > 0).sum(axis=1)
    has_short = ((sizes > 0) & (sizes <= LONGEST_SHORT)).any()
    turns = (taken + np.arange(_STEPS)[:, None]) % (taken + _TAIL_PLACES * has_short)

    bits = orbits & (1 << np.arange(dimension, dtype=np.int32))[:, None, None]
    rows = np.packbits(bits.astype(bool), axis=2).view(np.uint32).transpose(0, 2, 1)
    leaders, counts = classes_of(generators)
    padding = (0, (1 << len(leaders).bit_length()) - len(leaders))
    leaders = np.pad(leaders, padding).astype(np.uint32)
    counts = np.pad(counts, padding).astype(np.float32)
    floats = np.float32(-log_ratio / 2), tolls.astype(np.float32)
    ends, logs = jax.device_get(
        scanned(rows, np.float32(sizes), leaders, counts, *floats, starts, np.int32(turns))
    )
    group = tuple(tuple(one.tolist()) for one in generators)
    for core, log in zip(orbits[ends], logs.tolist(), strict=True):
        column.offer(core[core > 0], log + log_ratio * np.count_nonzero(core) / 2, group)
    return len(leaders)


def _starts(sizes: Integers, lengths: Integers, rng: np.random.Generator) -> np.ndarray | None:
    """Random long orbits [walks, places] that come near a wanted length, and then empty places."""
    long = np.flatnonzero(sizes > LONGEST_SHORT)
    if len(long) < _FEWEST_LONG:
        return None
    drawn = long[rng.integers(len(long), size=(_STARTS_DRAWN, _MOST_TAKEN))]
    drawn *= np.arange(_MOST_TAKEN) <= np.arange(_STARTS_DRAWN)[:, None] % _MOST_TAKEN
    fitting = drawn[np.abs(sizes[drawn].sum(axis=1)[:, None] - lengths).min(axis=1) <= FURTHEST]
    starts = np.pad(np.resize(fitting, (_WALKS, _MOST_TAKEN)), ((0, 0), (0, _TAIL_PLACES)))
    return starts.astype(np.int32) if len(fitting) else None
