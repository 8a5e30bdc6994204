"""Quasi-cyclic draws as a method of the search.

1. Draw cyclic and quasi-cyclic codes of sizes near the wanted one, and more of the families that do well.
2. Screen them by their light codewords.
3. Move the best ones to the wanted size, each time so as to leave the least weight on those codewords.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jaxcoset.algebra import ensemble, gf2
from jaxcoset.algebra.gf2 import Bits
from jaxcoset.analysis import sums
from jaxcoset.metrics import Problem
from jaxcoset.search.moves import Light, ListMoves, Moves, moved_to
from jaxcoset.search.pool import Candidate, Visit
from jaxcoset.search.quasi_cyclic.families import (
    LONGER,
    MORE_ROWS,
    SHORTER,
    Family,
    Shape,
    bch_starts,
    drawn_batch,
)
from jaxcoset.search.quasi_cyclic.screen import BATCH, Screen
from jaxcoset.search.scan import method as scan
from jaxcoset.search.wanted import Wanted
from jaxcoset.support.limits import Size

# These numbers were tuned on sizes that `experiments/best_known.py` does not use.
_UNIT_US = 3.5e6  # modelled microseconds of drawing at effort 1
_CALLS_PER_DRAW = 2.5  # two screens, and sometimes a list
_FIRST_ROUNDS, _SECOND_ROUNDS = 2, 32  # for every code that is drawn, and for the best of them
_FOLLOW_SHARE, _FOLLOWED = 0.4, 12  # of the batches draw again from one of this many best families
_GENTLEST_RATIO = 0.02  # below it the order of codes no longer changes
_SLACK = 0.7  # in ln of the sum: a code that is this far behind the best is still worth a list
_MOVE_GAIN = 0.15  # in ln of the sum: what a chosen move gains over a random one
# One code is moved for this many draws, with this many of its offspring kept at each step.
_DRAWS_PER_MOVED, _BEAM, _MOST_SWAPS = 24, 2, 4
_QUICKLY_COUNTED = 22  # up to this dimension every proposal is counted


class Listed(NamedTuple):
    """A code with its light codewords, and the family that it was moved from."""

    generator: Bits
    light: Light
    score: float  # that it may have once it is moved to the wanted size
    family: Family | None


def serves(wanted: Wanted, size: Size) -> bool:
    # A size that only helps needs no draws, since those of the wanted size are drawn at its neighbours too.
    return (
        size.suits_short_search
        and wanted.with_swaps
        and size in wanted.sizes
        and scan.share_of_work(wanted, size) < 1
    )


def propose(visit: Visit) -> list[Candidate]:
    """Search on the side whose light codewords decide the leak."""
    problem, work = visit.wanted.problem(visit.size), visit.work
    on_checks, ratio = light_side(problem)

    def other_side(matrix: Bits) -> Bits:
        return matrix if on_checks == problem.parity_side else gf2.null_space(matrix)

    rng = gf2.own_generator(
        work.seed, f"quasi-cyclic codes of length {problem.n} from effort {work.start}"
    )
    rows, n = shape = problem.k if on_checks else problem.kappa, problem.n
    search = _Draws(shape, max(ratio, _GENTLEST_RATIO), rng)
    starts = [other_side(one.small_side) for one in visit.starts]
    if not work.start:
        starts += [
            np.hstack([np.eye(rows, dtype=np.uint8), gf2.random_bits((rows, n - rows), rng)]),
            *bch_starts(rows, n),
        ]
    drawn: list[Listed] = []
    effort = (work.stop - work.start) * (1 - scan.share_of_work(visit.wanted, visit.size))
    draws = math.ceil(_UNIT_US * effort / search.screen.call_us / _CALLS_PER_DRAW)
    for done in range(draws):
        drawn = sorted(drawn + search.drawn(drawn), key=lambda one: one.score)
        work.update(done / draws)
    chosen = [one for start in starts for one in search.listed(start)] + drawn[
        : -(-draws // _DRAWS_PER_MOVED)
    ]
    ends = sorted((end for one in chosen for end in search.moved(one)), key=lambda one: one.score)
    codes = [
        Candidate(other_side(one.generator), (), "quasi-cyclic", estimate=one.score)
        for one in ends[:_BEAM]
    ]
    if problem.dimension > _QUICKLY_COUNTED:
        return codes
    return [
        one._replace(terms=sums.weight_terms_of(one.small_side), needs_swaps=True) for one in codes
    ]


def light_side(problem: Problem) -> tuple[bool, float]:
    """Whether to search on H, and the ratio of that side's weight enumerator.

    MacWilliams' identity makes the sums of the two sides equivalent. The smaller rests on lighter codewords.
    """
    eps = sorted(problem.eps)[len(problem.eps) // 2]
    on_checks = ensemble.mean_chi2(problem.n, problem.k, eps) <= 1
    return on_checks, float(1 - eps if on_checks else eps / (2 - eps))


_screen = lru_cache(maxsize=16)(Screen)


class _Draws:
    """Draws and moves toward a code of one shape with a low sum of ratio^weight over its codewords."""

    def __init__(self, shape: Shape, ratio: float, rng: np.random.Generator) -> None:
        self._shape, self._ratio, self._rng = shape, ratio, rng
        self.screen = _screen(shape[0] + MORE_ROWS, shape[1] + LONGER, ratio)
        self._seen: set[tuple] = set()

    def drawn(self, ranked: list[Listed]) -> list[Listed]:
        """The best code of a batch, unless it is far behind those that were drawn before."""
        generators, origins = drawn_batch(self._source(ranked), BATCH // _FIRST_ROUNDS, self._rng)
        if not origins:
            return []
        best = np.argsort(self.screen.scores(generators, self._rng))[: BATCH // _SECOND_ROUNDS]
        scores = self.screen.scores(generators[best], self._rng)
        if (
            ranked
            and self._projected(generators.shape[1:], scores.min()) > ranked[0].score + _SLACK
        ):
            return []
        winner = best[scores.argmin()]
        return self.listed(generators[winner].copy(), origins[winner])

    def listed(self, generator: Bits, family: Family | None = None) -> list[Listed]:
        """A code with its list, unless its rows are dependent or its like has been seen."""
        light = self.screen.light(generator, self._rng)
        if light is None or (generator.shape, light.lightest) in self._seen:
            return []
        self._seen.add((generator.shape, light.lightest))
        return [Listed(generator, light, self._projected(generator.shape, light.score), family)]

    def moved(self, found: Listed) -> list[Listed]:
        """Bring a code to the wanted shape, and then swap its columns for as long as that gains."""
        ends, beam = [], [found]
        while beam:
            ends += [one for one in beam if one.generator.shape == self._shape]
            on_the_way = [one for one in beam if one.generator.shape != self._shape]
            beam = sorted(self._offspring(on_the_way), key=lambda one: one.score)[:_BEAM]
        for _ in range(_MOST_SWAPS if ends else 0):
            best = min(ends, key=lambda one: one.score)
            ends += self._offspring(self._offspring([best]))
            if min(one.score for one in ends) == best.score:
                break
        return ends

    def _offspring(self, parents: list[Listed]) -> list[Listed]:
        """By each move toward the wanted shape. From that shape, by a column more and by one less."""
        offspring = []
        for parent in parents:
            moves = ListMoves(parent.generator, parent.light, self._rng)
            more_rows, longer = np.subtract(parent.generator.shape, self._shape)
            ways = {
                moves.expurgated: more_rows > 0,
                moves.shortened: more_rows > 0 and longer > -SHORTER,
                moves.punctured: longer > more_rows or not (longer or more_rows),
                moves.appended: longer < 0 or not (longer or more_rows),
            }
            offspring += [
                one
                for way, fits in ways.items()
                if fits
                for one in self.listed(way(), parent.family)
            ]
        return offspring

    def _projected(self, shape: Shape, score: float) -> float:
        """The score that a code may have once it has been moved to the wanted size."""
        more_rows, longer = shape[0] - self._shape[0], shape[1] - self._shape[1]
        cover = min(max(self.screen.heaviest(shape) - 2, 1) / shape[1], 0.5)
        shortenings = min(more_rows, max(longer, 0))
        counts_and_factors = (
            (shortenings, 1 - cover),
            (more_rows - shortenings, 1 / 2),
            (max(longer - shortenings, 0), 1 + cover * (1 / self._ratio - 1)),
            (max(-longer, 0), (1 + self._ratio) / 2),
        )
        return score + sum(
            count * (math.log(factor) - _MOVE_GAIN) for count, factor in counts_and_factors
        )

    def _source(self, ranked: list[Listed]) -> Family | Shape:
        """A family that did well, or a size at which to try new ones."""
        followed = [
            one for one in dict.fromkeys(one.family for one in ranked) if one and one.is_varied
        ]
        if followed and self._rng.random() < _FOLLOW_SHARE:
            # Squaring favours the front of the list.
            return followed[int(min(len(followed), _FOLLOWED) * self._rng.random() ** 2)]
        rows = self._shape[0] + int((MORE_ROWS + 1) * self._rng.random() ** 2)
        return rows, self._shape[1] + round(
            self._rng.triangular(-SHORTER - 0.49, 0.5, LONGER + 0.49)
        )


def moved_by_lists(shape: Shape, generator: Bits, ratio: float, rng: np.random.Generator) -> Bits:
    """`moved_to`, for a code with no table."""
    ratio = max(ratio, _GENTLEST_RATIO)
    rows, n = np.maximum(generator.shape, shape).tolist()
    screen = _screen(rows, n, ratio)

    def moves_of(one: Bits) -> Moves:
        light = screen.light(one, rng)
        assert light is not None
        return ListMoves(one, light, rng)

    return moved_to(shape, generator, moves_of, rng)
