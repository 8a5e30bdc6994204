"""Finding the least length, or other whole number, that is enough."""

from bisect import bisect_left
from collections.abc import Callable, Mapping


def least_where(holds: Callable[[int], bool], start: int, stop: int | None = None) -> int:
    """The least number from `start` on at which a cheap condition holds for good, or else `stop`."""
    failing, step = start - 1, 1
    while (stop is None or failing + step < stop) and not holds(failing + step):
        failing, step = failing + step, 2 * step
    holding = failing + step if stop is None else min(failing + step, stop)
    return failing + 1 + bisect_left(range(failing + 1, holding), True, key=holds)


def secant_estimate(
    excess: Mapping[int, float], usual: float, gentlest: float, steepest: float
) -> float:
    """Where a falling excess will reach zero, if each try is slow and so must count.

    It follows the secant through the two tries that are nearest to zero. Tries may be noisy, so the
    fall for each unit is held from `gentlest` to `steepest`. With one try it is the `usual` one.
    """
    nearest, *others = sorted(excess, key=lambda place: abs(excess[place]))
    fall = usual
    if others:
        secant = (excess[nearest] - excess[others[0]]) / (others[0] - nearest)
        fall = min(max(secant, gentlest), steepest)
    return nearest + excess[nearest] / fall
