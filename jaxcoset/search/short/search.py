"""The schedule: draw symmetric codes of sizes near the wanted one, and move the best ones to it."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from jaxcoset.algebra import gf2
from jaxcoset.algebra.gf2 import Bits
from jaxcoset.devices import thread_map
from jaxcoset.search.short import families
from jaxcoset.search.short.families import Family
from jaxcoset.search.short.moves import Moved, Moves
from jaxcoset.search.short.screening import Light, Screen
from jaxcoset.search.short.tuning import SHORT
from jaxcoset.text.progress import Update, part

Shape = tuple[int, ...]  # rows and n
_CALLS_PER_DRAW = 2.5  # two screens, and sometimes a list


class Found(NamedTuple):
    """A code, and the family that it was moved from."""

    generator: Bits
    light: Light
    score: float
    family: Family | None


class ShortSearch:
    """A search for a code [rows, n] with a low sum of ratio^weight over its codewords.

    `leaders` can be read at any time, also after an interrupt.
    """

    def __init__(self, rows: int, n: int, ratio: float, seed: int) -> None:
        self._shape, self._ratio = (rows, n), max(ratio, SHORT.gentlest_ratio)
        self._rng = gf2.own_generator(seed, "quasi-cyclic codes")
        self._screen = Screen(rows + SHORT.more_rows, n + SHORT.longer, self._ratio)
        others = gf2.random_bits((rows, n - rows), self._rng)
        self._start = np.hstack([np.eye(rows, dtype=np.uint8), others])
        self._pools: dict[Shape, list[Found]] = {}
        self._unmoved: list[Found] = []

    def leaders(self) -> list[Bits]:
        """The best codes of the wanted size, the best first."""
        return [found.generator for found in self._pools.get(self._shape, [])] or [self._start]

    @property
    def best_score(self) -> float:
        return self._threshold(self._shape, 1)

    def run(self, effort: float, update: Update) -> None:
        """Do the work."""
        starts = [self._start, *families.bch_starts(*self._shape)]
        self._run(
            [partial(self._listed, start, self._child()) for start in starts], part(update, 0, 0)
        )
        # Less effort means both fewer waves and smaller ones.
        waves = math.ceil(SHORT.waves * math.sqrt(effort))
        calls = 1e6 * SHORT.seconds * effort / waves / self._screen.call_us
        draws = math.ceil(calls / _CALLS_PER_DRAW)
        moved = math.ceil(SHORT.moved * min(1, calls / (SHORT.moved * SHORT.generations * 4)))
        bests: list[float] = []
        for wave in range(waves):
            bar, followed = self.best_score + SHORT.slack, self._followed()
            sources = ((self._source(followed), bar, self._child()) for _ in range(draws))
            done = (wave + 1) / waves
            self._run(
                [partial(self._drawn, *one) for one in sources], part(update, wave / waves, done)
            )
            for _ in range(SHORT.generations):
                self._run(self._next_moves(moved), part(update, done, done))
            bests.append(self.best_score)
            patience = math.ceil(SHORT.patience * waves)
            if len(bests) > patience and bests[-1] > bests[-1 - patience] - SHORT.least_gain:
                break
        update(1.0)

    def _child(self) -> np.random.Generator:
        return self._rng.spawn(1)[0]

    def _run(self, tasks: list[Callable[[], list[Found]]], update: Update) -> None:
        for results in thread_map(lambda task, _: task(), tasks, update):
            for found in results:
                self._add(found)

    def _add(self, found: Found) -> None:
        shape = found.generator.shape
        pool = self._pools.get(shape, [])
        if found.score < self._threshold(shape) and not any(
            found.light.lightest == other.light.lightest for other in pool
        ):
            self._pools[shape] = sorted([*pool, found], key=lambda one: one.score)[
                : self._kept(shape)
            ]
            self._unmoved.append(found)

    def _kept(self, shape: Shape) -> int:
        return SHORT.kept_at_target if shape == self._shape else SHORT.kept

    def _threshold(self, shape: Shape, place: int | None = None) -> float:
        """The score of the code in a place of a pool, by default the last."""
        pool, place = self._pools.get(shape, []), place or self._kept(shape)
        return pool[place - 1].score if len(pool) >= place else math.inf

    def _projected(self, shape: Shape, score: float) -> float:
        """The score that a code may have once it has been moved to the wanted size."""
        more_rows, longer = shape[0] - self._shape[0], shape[1] - self._shape[1]
        cover = min(max(self._screen.heaviest(shape) - 2, 1) / shape[1], 0.5)
        shortenings = min(more_rows, max(longer, 0))
        counts_and_factors = (
            (shortenings, 1 - cover),
            (more_rows - shortenings, 1 / 2),
            (max(longer - shortenings, 0), 1 + cover * (1 / self._ratio - 1)),
            (max(-longer, 0), (1 + self._ratio) / 2),
        )
        return score + sum(
            count * (math.log(factor) - SHORT.move_gain) for count, factor in counts_and_factors
        )

    def _followed(self) -> list[Family]:
        """The families of the most promising codes."""
        kept = (found for pool in self._pools.values() for found in pool)
        ranked = sorted(kept, key=lambda found: self._projected(found.generator.shape, found.score))
        return [
            one for one in dict.fromkeys(found.family for found in ranked) if one and one.is_varied
        ]

    def _source(self, followed: list[Family]) -> Family | Shape:
        """A family that did well, or a size at which to try new ones."""
        if followed and self._rng.random() < SHORT.follow_share:
            # Squaring favours the front of the list.
            return followed[int(min(len(followed), SHORT.followed) * self._rng.random() ** 2)]
        rows = self._shape[0] + int((SHORT.more_rows + 1) * self._rng.random() ** 2)
        longer = round(self._rng.triangular(-SHORT.shorter - 0.49, 0.5, SHORT.longer + 0.49))
        return rows, self._shape[1] + longer

    def _drawn(self, source: Family | Shape, bar: float, rng: np.random.Generator) -> list[Found]:
        generators, origins = _batch(source, rng)
        if not origins:
            return []
        best = np.argsort(self._screen.scores(generators, rng))[
            : SHORT.batch // SHORT.second_rounds
        ]
        scores = self._screen.scores(generators[best], rng)
        if self._projected(generators.shape[1:], scores.min()) > bar:
            return []
        winner = best[scores.argmin()]
        return self._listed(generators[winner].copy(), rng, origins[winner])

    def _listed(
        self, generator: Bits, rng: np.random.Generator, family: Family | None = None
    ) -> list[Found]:
        light = self._screen.light(generator, rng)
        return [] if light is None else [Found(generator, light, light.score, family)]

    def _next_moves(self, count: int) -> list[Callable[[], list[Found]]]:
        def promise(found: Found) -> float:
            return self._projected(found.generator.shape, found.score)

        def is_kept(found: Found) -> bool:
            return any(found is other for other in self._pools[found.generator.shape])

        bar = self.best_score + SHORT.slack
        ranked = sorted(
            (one for one in self._unmoved if is_kept(one) and promise(one) < bar), key=promise
        )
        self._unmoved = ranked[count:]
        thresholds = {shape: self._threshold(shape) for shape in self._pools}
        return [partial(self._moved, found, thresholds, self._child()) for found in ranked[:count]]

    def _moved(
        self, found: Found, thresholds: dict[Shape, float], rng: np.random.Generator
    ) -> list[Found]:
        results = []
        moves = Moves(found.generator, found.light, self._ratio, rng)
        for move in self._ways(found.generator.shape, moves):
            generator, change = move()
            if found.score + change < thresholds.get(generator.shape, math.inf):
                results += self._listed(generator, rng, found.family)
        return results

    def _ways(self, shape: Shape, moves: Moves) -> list[Callable[[], Moved]]:
        """The moves toward the wanted size, and those one step past it, which swap a column."""
        more_rows, longer = shape[0] - self._shape[0], shape[1] - self._shape[1]
        ways = []
        if more_rows:
            ways += (
                [moves.expurgated, moves.shortened]
                if longer > -SHORT.shorter
                else [moves.expurgated]
            )
        if longer > more_rows or (longer == 0 and not more_rows):
            ways.append(moves.punctured)
        if longer <= more_rows:
            ways.append(moves.appended)
        return ways


def _batch(source: Family | Shape, rng: np.random.Generator) -> tuple[Bits, list[Family | None]]:
    """Generators of one size, and the family of each."""
    count = SHORT.batch // SHORT.first_rounds
    if isinstance(source, Family):
        return families.draw(source, count, rng), [source] * count
    rows, n = source
    if rng.random() < SHORT.shortened_share:
        tried = (families.shortened_cyclic(rows, n, rng) for _ in range(SHORT.families_per_batch))
        generators = [one for one in tried if one is not None]
        return np.array(generators), [None] * len(generators)
    each = count // SHORT.families_per_batch
    drawn = (families.random_family(rows, n, rng) for _ in range(SHORT.families_per_batch))
    origins: list[Family | None] = []
    parts = [np.zeros((0, rows, n), np.uint8)]
    for family in dict.fromkeys(filter(None, drawn)):
        parts.append(families.draw(family, each if family.is_varied else SHORT.cyclic_draws, rng))
        origins += [family] * len(parts[-1])
    return np.concatenate(parts), origins
