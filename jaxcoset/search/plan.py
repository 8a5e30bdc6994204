"""How much work a search gets, and which strategies get it.

Work is counted in steps, weighted by a fixed model of their cost (one unit is about a microsecond
of one CPU core). No clock is read, so a seed repeats.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from jaxcoset.search import strategies
from jaxcoset.search.kernels import orbits
from jaxcoset.search.kernels.orbits import Repair
from jaxcoset.search.pool import Candidate, Group
from jaxcoset.search.strategies import BULK_DIMENSION, CHAINS, Target

WAVES = 6
_STRICTNESS = (0.3, 10.0)
_LEADERS = 6
_MOST_ORBITS = 1024
_GROUPS_PER_TASK = 20


class Task(NamedTuple):
    """A unit of work, and its cost."""

    run: Callable[[Target, np.random.Generator], list[Candidate]]
    cost: float


def budget(n: int, dimension: int) -> float:
    """The work of a search at effort 1."""
    seconds = np.interp(
        dimension,
        [4, 6, 7, 8, 9, 10, 11, 12, 14, 16, 20],
        [0.05, 0.3, 0.5, 0.8, 1.8, 6.5, 14, 25, 45, 90, 250],
    )
    # Dense codes lie off a hyperplane, where the search has few local minima to escape.
    return 1e6 * float(seconds) * (0.125 if _is_dense(n, dimension) else 1)


def opening(n: int, dimension: int) -> list[Task]:
    """Quick first codes, so that there is a result, and prices for the orbit search."""
    tasks = [_swaps(dimension, affine, 0.1) for affine in (False, True)]
    bits = round(math.log2(n))
    # Short codes of large dimension have too many orbits for the groups to find these.
    if abs(n - 2**bits) <= n / 4 and bits + 1 < dimension < 2**bits:
        tasks.append(
            Task(
                partial(strategies.from_bch, bits=bits, steps=_swap_steps(dimension, 0.1)),
                tasks[0].cost,
            )
        )
    return tasks


def wave(
    n: int,
    dimension: int,
    work: float,
    leaders: list[Candidate],
    repair: Repair,
    rng: np.random.Generator,
) -> list[Task]:
    """Tasks that cost about `work`: some on every strategy, more on what found the best codes."""
    shares = _shares(n, dimension, leaders[:_LEADERS])
    makers: dict[str, Callable[[], Task]] = {
        "swaps": lambda: _swaps(dimension, False, 2 ** rng.uniform(-1, 1.5)),
        "affine swaps": lambda: _swaps(dimension, True, 2 ** rng.uniform(-1, 1.5)),
        "descent": lambda: _descent(dimension),
        "symmetry": lambda: _new_groups(n, dimension, False, repair, rng),
        "affine symmetry": lambda: _new_groups(n, dimension, True, repair, rng),
        "leaders": lambda: _follow(
            dimension, leaders[int(min(len(leaders), 4 * _LEADERS) * rng.random() ** 2)], repair
        ),
    }
    tasks = []
    for name, share in shares.items():
        left = work * share / sum(shares.values())
        # A task that does not fit runs with the probability that keeps the mean work right.
        while (task := makers[name]()).cost * rng.random() < left:
            tasks.append(task)
            left -= task.cost
    return sorted(tasks, key=lambda task: -task.cost)


def loosening(dimension: int, leaders: list[Candidate], effort: float) -> list[Task]:
    """Swaps over all columns of a code that has a regular part, and from scratch if given effort."""
    tasks = [_polish(dimension, leader, 0.05 + 0.5 * (effort > 0)) for leader in leaders[:2]]
    fresh = _swaps(dimension, False, 1)
    return tasks + [fresh] * math.ceil(0.2 * effort * budget(1, dimension) / fresh.cost)


def _is_dense(n: int, dimension: int) -> bool:
    return n > 0.35 * 2**dimension


def _shares(n: int, dimension: int, leaders: list[Candidate]) -> dict[str, float]:
    if dimension < 7:
        return {"swaps": 2, "affine swaps": 1}
    if n * _MOST_ORBITS < 2**dimension:
        return {"swaps": 2, "affine swaps": 1, "leaders": 3}
    if _is_dense(n, dimension):
        shares = {
            "swaps": 0.03,
            "affine swaps": 0.2,
            "descent": 0.02 * (dimension > 11),
            "symmetry": 0.05,
            "affine symmetry": 0.4,
            "leaders": 0.2,
        }
    else:
        swaps = float(np.interp(dimension, [8, 10, 12], [0.4, 0.25, 0.04]))
        shares = {
            "swaps": swaps,
            "affine swaps": swaps / 4,
            "symmetry": 0.5,
            "affine symmetry": 0.15,
            "leaders": 0.15,
        }
    for leader in leaders:
        if leader.strategy in shares:
            shares[leader.strategy] *= 1 + 0.5 / _LEADERS
    return shares


def _widths(n: int, dimension: int) -> list[int]:
    """The numbers of orbits to try, as often as each is listed. Orbits must be shorter than the code."""
    if dimension < BULK_DIMENSION:
        widths = [32, 64] if dimension < 9 else [64, 64, 128, 128, 256][: dimension - 6]
    else:
        widths = [256, 512] if dimension < 18 else [_MOST_ORBITS]
    return [width for width in widths if width * n >= 2**dimension] or [_MOST_ORBITS]


def _transform_cost(dimension: int) -> float:
    """One step of a batch of walks over single columns."""
    return (
        CHAINS * (1.5 + 0.011 * 2**dimension)
        if dimension < BULK_DIMENSION
        else 1500 + 0.04 * 2**dimension
    )


def _swap_steps(dimension: int, length: float) -> int:
    return int(length * (min(2**dimension * 2, 1500) if dimension < BULK_DIMENSION else 100)) + 16


def _swaps(dimension: int, affine: bool, length: float) -> Task:
    steps = _swap_steps(dimension, length)
    return Task(
        partial(strategies.from_random, affine=affine, steps=steps),
        2000 + steps * _transform_cost(dimension),
    )


def _descent(dimension: int) -> Task:
    steps = _swap_steps(dimension, 0.2)
    return Task(
        partial(strategies.from_descent, step=0.03, steps=steps),
        20_000 + 15 * 2**dimension + steps * _transform_cost(dimension),
    )


def _orbit_task(dimension: int, groups: list[Group], legs: int, repair: Repair) -> Task:
    width = groups[0].width
    drawing = 1500 + 2**dimension * (0.15 + 0.001 * width)
    walking = legs * orbits.STEPS_PER_LEG * CHAINS * (1.5 + 0.035 * width + 0.00025 * width**2)
    cost = len(groups) * (drawing + walking) + (48 + min(2**dimension // 50, 80)) * _transform_cost(
        dimension
    )
    return Task(partial(strategies.from_groups, groups=groups, repair=repair, legs=legs), cost)


def _new_groups(
    n: int, dimension: int, affine: bool, repair: Repair, rng: np.random.Generator
) -> Task:
    width = int(rng.choice(_widths(n, dimension)))
    count = _GROUPS_PER_TASK if dimension < 18 else 2
    strictness = np.exp(rng.uniform(np.log(_STRICTNESS[0]), np.log(_STRICTNESS[1]), count))
    groups = [Group(width, affine, int(rng.integers(2**62)), float(value)) for value in strictness]
    return _orbit_task(dimension, groups, 4, repair)


def _follow(dimension: int, leader: Candidate, repair: Repair) -> Task:
    if leader.group is not None:
        return _orbit_task(dimension, [leader.group], 32, repair)
    return _polish(dimension, leader, 0.3)


def _polish(dimension: int, leader: Candidate, length: float) -> Task:
    steps = _swap_steps(dimension, length)
    return Task(
        partial(strategies.from_candidate, start=leader, steps=steps),
        2000 + steps * _transform_cost(dimension),
    )
