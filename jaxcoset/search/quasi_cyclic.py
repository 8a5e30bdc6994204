"""The search for short codes of any rate, by their light codewords. It needs no table of 2^d columns.

1. Draw cyclic and quasi-cyclic codes of sizes near the wanted one. The positions are orbits of a shift
   of order m, and each block of rows is the shifts of a random word that a divisor of x^m - 1 annihilates.
2. Screen them by sums of at most two rows on random information sets. A score is ln of the sum of
   ratio^weight, up to a weight that depends only on the size. It steers, and is never reported.
3. Move the best ones to the wanted size, each time so as to leave the least weight on those codewords.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, lru_cache, partial, reduce
from itertools import combinations_with_replacement, groupby
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxcoset.algebra import fields, gf2, packed, polynomials
from jaxcoset.algebra.binomial import Floats, log_choose
from jaxcoset.algebra.gf2 import Bits
from jaxcoset.algebra.polynomials import circulant, cycle, degree, divided, factors_of_cycle
from jaxcoset.analysis.sampler import log_listing_probability
from jaxcoset.devices import thread_map
from jaxcoset.progress import Update, part
from jaxcoset.search.moves import Light, ListMoves, Moved, Moves, moved_to

_ATTEMPTS = 20

_DEPTH = 2
_TINY, _LARGEST_LOG = 1e-300, 70  # sums of entries up to e^70 fit a float32
reduce_batch = jax.jit(jax.vmap(packed.reduce_rows, (0, 0, None)))

Shape = tuple[int, ...]  # rows and n
_CALLS_PER_DRAW = 2.5  # two screens, and sometimes a list


@dataclass(frozen=True)
class ShortTuning:
    """How the search spends its work, as tuned on sizes that `experiments/best_known.py` does not use.

    Costs are in microseconds of one x86-64 core."""

    seconds: float = 5.5  # modelled, at effort 1
    waves: int = 8  # of drawing and then moving
    patience: float = 0.3  # the search ends if this share of its waves in a row ...
    least_gain: float = 0.01  # ... gain less than this in ln of the score
    call_us: float = 1500  # a batch of eliminations, with what the host does around it ...
    entry_limb_us: float = 0.0012  # ... and more for each limb of each sum of rows

    # Codes are drawn this much shorter or longer than is wanted, and with this many more rows.
    shorter: int = 4
    longer: int = 5
    more_rows: int = 3
    most_orbits: int = 9  # of full length
    most_short_orbits: int = 3
    # Each short orbit makes a split of the positions this much less likely to be drawn. It is less likely
    # by that factor once more if any short orbit has more than one position.
    short_orbit_odds: float = 0.4
    # At 0.99 each factor of x^m - 1 is used once before any is used twice. At 2.5 the counts may differ more.
    factor_spreads: tuple[float, ...] = (0.99, 2.5)
    bch_share: float = 0.25  # the chance that a cyclic code is a BCH code or the dual of one
    bch_starts: int = 3  # shortened BCH codes that the search begins with
    # An even order repeats the factors. This is the chance that the repeats go into one block of rows.
    free_share: float = 0.7
    families_per_batch: int = 8  # when new ones are tried
    follow_share: float = 0.4  # of the batches, which draw again from a family that did well
    followed: int = 12  # the best families
    cyclic_draws: int = 6  # so that one of them is likely to have full rank
    shortened_share: float = 0.05  # of the batches, which cut down longer cyclic codes
    longest_cyclic: float = 2.2  # times the wanted length

    batch: int = 256  # eliminations in one call
    first_rounds: int = 2  # for every code that is drawn ...
    second_rounds: int = 32  # ... and for the best of them
    # Lists stop at the weight up to which a random code would have this many entries in a whole batch.
    listed_entries: int = 4000
    # A codeword that is found with the chance p counts for 1 / p of them, but p is taken as at least this.
    least_found_share: float = 0.1
    gentlest_ratio: float = 0.02  # below it the order of codes no longer changes

    kept: int = 2  # codes of each size ...
    kept_at_target: int = 8  # ... and of the wanted one
    slack: float = 0.7  # in ln of the score: a code this far behind is still worth moving
    move_gain: float = 0.15  # in ln of the score: what a chosen move gains over a random one
    generations: int = 6  # of moves in a wave ...
    moved: int = 8  # ... each of this many codes

    ranked_codewords: int = 2**30  # that are counted to rank the best codes exactly
    refined_points: int = 2**22  # the swaps that follow, times the 2^d points of each


SHORT = ShortTuning()


class Family(NamedTuple):
    """Codes with one symmetry."""

    orbits: tuple[int, ...]  # their lengths, the order of the shift first
    blocks: tuple[int, ...]  # polynomials, whose degrees add up to the dimension

    @property
    def is_varied(self) -> bool:
        """Whether it holds many codes. With one orbit, and fixed points, it holds about one."""
        return self.orbits[1:2] > (1,)


def random_family(rows: int, n: int, rng: np.random.Generator) -> Family | None:
    """A family of this size, unless none turns up."""
    options, probabilities = _orbit_options(n)
    for index in rng.choice(len(options), _ATTEMPTS, p=probabilities):
        if blocks := _random_blocks(options[index], rows, rng):
            return Family(options[index], blocks)
    return None


def draw(family: Family, count: int, rng: np.random.Generator) -> Bits:
    """Generator matrices [count, rows, n]. Some may have dependent rows."""
    words = gf2.random_bits((len(family.blocks), count, sum(family.orbits)), rng).astype(np.float32)
    start = 0
    for length, same in groupby(family.orbits):
        stop = start + length * len(list(same))
        generators = np.array([_component(block, length) for block in family.blocks])
        messages = words[:, :, start:stop].reshape(len(words), -1, length)
        words[:, :, start:stop] = (messages @ generators).reshape(len(words), count, -1)
        start = stop
    bits, shifts = words.astype(np.uint16).astype(np.uint8) & 1, _shifts(family.orbits)
    pairs = zip(bits, family.blocks, strict=True)
    return np.concatenate(
        [word.take(shifts[: degree(block)], axis=1) for word, block in pairs], axis=1
    )


def shortened_cyclic(rows: int, n: int, rng: np.random.Generator) -> Bits | None:
    """A generator [rows, n] of a longer cyclic code with as many checks, extended and shortened."""
    for length in rng.integers(n // 2, int(n * SHORT.longest_cyclic) // 2 + 1, _ATTEMPTS) * 2 + 1:
        orbits = (int(length), 1)
        if blocks := _random_blocks(orbits, n - rows, rng):
            checks = draw(Family(orbits, blocks), 1, rng)[0]
            return gf2.null_space(checks[:, rng.permutation(length + 1)[:n]])[:rows]
    return None


def bch_starts(rows: int, n: int) -> list[Bits]:
    """The extended primitive BCH codes that come nearest to this size once they are shortened."""
    starts = []
    for bits in sorted({(n - SHORT.shorter - 1).bit_length(), (n - 1).bit_length()}):
        length = 2**bits - 1
        generators = factors_of_cycle(length)[1:]
        for taken in range(1, len(generators)):
            generator = reduce(polynomials.product, generators[:taken])
            code = circulant(generator, length)[: length - degree(generator)]
            code = np.hstack([code, code.sum(axis=1, keepdims=True, dtype=np.uint8) & 1])
            # Dropping the first rows and as many columns shortens the code.
            shortened = min(max(length + 1 - n, 0), len(code) - rows)
            if shortened >= 0 and length + 1 - shortened >= n - SHORT.shorter:
                starts.append(code[shortened:, shortened:])
    starts.sort(key=lambda code: len(code) - rows + abs(code.shape[1] - n))
    return [
        code[: rows + SHORT.more_rows, -(n + SHORT.longer) :] for code in starts[: SHORT.bch_starts]
    ]


@lru_cache(maxsize=512)
def _component(block: int, length: int) -> NDArray[np.float32]:
    """Rows that span the words of one orbit that a polynomial annihilates."""
    generator = divided(cycle(length), polynomials.gcd(cycle(length), block))[0]
    return circulant(generator, length).astype(np.float32)


@lru_cache(maxsize=256)
def _shifts(orbits: tuple[int, ...]) -> NDArray:
    """Where each position comes from after each number of shifts, [order, n]."""
    starts, steps = np.cumsum((0, *orbits)), np.arange(orbits[0])[:, None]
    blocks = zip(starts, orbits, strict=False)
    return np.hstack([start + (np.arange(length) - steps) % length for start, length in blocks])


@cache
def _orbit_options(n: int) -> tuple[list[tuple[int, ...]], NDArray]:
    """The ways to split n positions into orbits. Those with few short ones are likelier."""
    options, odds = [], []
    for order in range(max(3, n // (SHORT.most_orbits + 1) + 1), n + 1):
        full, rest = divmod(n, order)
        for count in range(SHORT.most_short_orbits + 1):
            for short in combinations_with_replacement(fields.divisors(order)[-2::-1], count):
                if sum(short) == rest:
                    options.append((order,) * full + short)
                    odds.append(SHORT.short_orbit_odds ** (count + (rest > count)))
    return options, np.array(odds) / sum(odds)


def _random_blocks(orbits: tuple[int, ...], rows: int, rng: np.random.Generator) -> tuple[int, ...]:
    """Divisors of x^m - 1 whose degrees add up to `rows`, with each factor about equally often."""
    order, full = orbits[0], orbits.count(orbits[0])
    repeats = order & -order
    factors = factors_of_cycle(order // repeats)
    copies = [(factor, copy) for factor in factors for copy in range(full * repeats)]
    spread = rng.choice(SHORT.factor_spreads)
    ranks = np.array([copy for _, copy in copies]) + spread * rng.random(len(copies))
    if full == repeats == 1 and rng.random() < SHORT.bch_share:
        # The runs of zeros of a BCH code, or of its dual.
        ranks = np.arange(len(copies)) * rng.choice([-1.0, 1.0])
        ranks[0] = -np.inf
    copies = [copies[index] for index in np.argsort(ranks)]

    # Bit s of an entry says whether the copies from there on have a subset of degree s.
    reachable = [1]
    for factor, _ in reversed(copies):
        reachable.append(reachable[-1] | reachable[-1] << degree(factor))
    if not reachable.pop() >> rows & 1:
        return ()
    taken: dict[int, int] = defaultdict(int)
    blocks: dict[int, int] = defaultdict(lambda: 1)
    fills_blocks = rng.random() < SHORT.free_share
    for factor, _ in copies:
        later = reachable.pop()
        if degree(factor) <= rows and later >> (rows - degree(factor)) & 1:
            block = taken[factor] // repeats if fills_blocks else taken[factor] % full
            blocks[block] = polynomials.product(blocks[block], factor)
            taken[factor] += 1
            rows -= degree(factor)
    return tuple(blocks.values())


_MOST_ENTRIES = 8 * SHORT.listed_entries


class _Scale(NamedTuple):
    heaviest: int
    by_entry: NDArray[np.float32]  # what one listing adds, by weight, relative to the heaviest
    log_unit: float
    by_codeword: Floats  # ln of what one distinct codeword of a full list adds
    extras: Array  # which mark the entries that are no codewords of this size


class Screen:
    """Serves every size up to `rows` by `n` with one compiled program."""

    def __init__(self, rows: int, n: int, ratio: float) -> None:
        self._rows, self._n, self._log_ratio = rows, n, math.log(ratio)
        self._layout = packed.layout_of(rows, _DEPTH)
        self._scale = lru_cache(self._scale_of)
        entry_limbs = SHORT.batch * len(self._layout.is_set) * packed.limbs_for(n)
        self.call_us = SHORT.call_us + SHORT.entry_limb_us * entry_limbs

    def heaviest(self, shape: tuple[int, ...]) -> int:
        """The weight at which the lists of a size stop."""
        return self._scale(*shape).heaviest

    def scores(self, generators: Bits, rng: np.random.Generator) -> Floats:
        """Rough scores of codes [count, rows, n], which share a batch. Dependent rows score high."""
        count, scale = len(generators), self._scale(*generators.shape[1:])
        rounds = SHORT.batch // count
        _, weights = self._weigh(generators, rng)
        sums = scale.by_entry.take(weights, mode="clip").sum(axis=0)[: rounds * count]
        return (
            np.log(sums.reshape(rounds, count).mean(axis=0, dtype=float) + _TINY) + scale.log_unit
        )

    def light(self, generator: Bits, rng: np.random.Generator) -> Light | None:
        """The light codewords that a whole batch of rounds finds, or None if rows are dependent."""
        scale = self._scale(*generator.shape)
        reduced, weights = self._weigh(generator[None], rng)
        weights = weights.ravel()
        lightest = int(weights.min())
        if not lightest:
            return None
        found = np.flatnonzero(weights <= max(scale.heaviest, lightest))
        found = found[np.argsort(weights[found], kind="stable")[:_MOST_ENTRIES]]
        entry, round_ = np.divmod(found, SHORT.batch)
        limbs = packed.sums_at(reduced, round_, self._layout.sets[:, entry])
        hashes = limbs @ rng.integers(2**63, size=limbs.shape[1], dtype=np.uint64)
        distinct = np.sort(np.unique(hashes, return_index=True)[1])
        codewords = packed.unpack(limbs[distinct], generator.shape[1])
        weights = weights[found[distinct]]
        counts = np.bincount(weights)
        two_lightest = tuple((weight, counts[weight]) for weight in np.flatnonzero(counts)[:2])
        return Light(codewords, scale.by_codeword[weights], two_lightest)

    def _weigh(self, generators: Bits, rng: np.random.Generator) -> tuple[NDArray, NDArray]:
        """A batch of reduced matrices, and the weights of their sums, [entries, batch]."""
        count, rows, n = generators.shape
        limbs = packed.pack(generators).transpose(0, 2, 1)
        matrices = np.zeros((SHORT.batch, packed.limbs_for(self._n), self._rows + 1), np.uint32)
        matrices[:, : limbs.shape[1], :rows] = limbs[np.arange(SHORT.batch) % count]
        windows = np.zeros((SHORT.batch, self._n), bool)
        windows[:, :n] = rng.permuted(np.tile(np.arange(n) < rows, (SHORT.batch, 1)), axis=1)
        reduced, _ = reduce_batch(matrices, packed.pack(windows), np.int32(rows))
        offsets, layout = np.zeros(matrices.shape[:2], np.uint32), self._layout
        extras = self._scale(rows, n).extras
        weighed = packed.weigh(reduced, offsets, extras, layout.heads, layout.bands)
        return np.asarray(reduced), np.concatenate([np.asarray(band) for band in weighed])

    def _scale_of(self, rows: int, n: int) -> _Scale:
        weights = np.arange(n + 1)
        probabilities = np.exp(log_listing_probability(n, rows, _DEPTH, weights))
        listed = (
            SHORT.batch * probabilities * np.exp(log_choose(n, weights) + (rows - n) * math.log(2))
        )
        # The lightest weights are listed most often, and a good code has none of them.
        enough = min(SHORT.listed_entries, listed.sum() / 2)
        heaviest = max(int(np.searchsorted(listed.cumsum(), enough)) + 1, 2)
        found = np.maximum(1 - (1 - np.minimum(probabilities, 1)) ** SHORT.batch, _TINY)
        by_codeword = weights * self._log_ratio - np.log(np.maximum(found, SHORT.least_found_share))
        # Half of the last weight counts, so that codes of even weights alone are not favoured.
        by_codeword[heaviest:] -= math.log(2)
        by_listing = by_codeword + np.log(found / np.maximum(probabilities, _TINY))
        relative = np.exp(np.minimum(by_listing - by_listing[heaviest], _LARGEST_LOG))
        by_entry = np.where(weights <= heaviest, relative, 0).astype(np.float32)
        by_entry = np.append(by_entry, np.float32(0))
        by_entry[0] = math.exp(_LARGEST_LOG + 1)
        sets = self._layout.sets
        is_entry = self._layout.is_set & (sets[-1] < rows)
        extras = jnp.asarray(packed.extras_of(is_entry, 0, self._n))
        return _Scale(heaviest, by_entry, by_listing[heaviest], by_codeword, extras)


class Listed(NamedTuple):
    """A code with its light codewords, and the family that it was moved from."""

    generator: Bits
    light: Light
    score: float
    family: Family | None


class ShortSearch:
    """A search for a code [rows, n] with a low sum of ratio^weight over its codewords."""

    def __init__(
        self, rows: int, n: int, ratio: float, rng: np.random.Generator, given: list[Bits]
    ) -> None:
        self._shape, self._ratio = (rows, n), max(ratio, SHORT.gentlest_ratio)
        self._rng = rng
        self._screen = Screen(rows + SHORT.more_rows, n + SHORT.longer, self._ratio)
        others = gf2.random_bits((rows, n - rows), self._rng)
        self._starts = given or [np.hstack([np.eye(rows, dtype=np.uint8), others])]
        self._pools: dict[Shape, list[Listed]] = {}
        self._unmoved: list[Listed] = []

    def leaders(self) -> list[Listed]:
        """The best codes of the wanted size, the best first."""
        return self._pools.get(self._shape, [])

    @property
    def best_score(self) -> float:
        return self._threshold(self._shape, 1)

    def waves(self, effort: float, update: Update) -> Iterator[float]:
        """Do the work, and yield the share that is done after each wave."""
        starts = [*self._starts, *bch_starts(*self._shape)]
        self._run(
            [partial(self._listed, start, self._child()) for start in starts], part(update, 0, 0)
        )
        yield 0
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
            yield done
            bests.append(self.best_score)
            patience = math.ceil(SHORT.patience * waves)
            if len(bests) > patience and bests[-1] > bests[-1 - patience] - SHORT.least_gain:
                break
        update(1.0)

    def _child(self) -> np.random.Generator:
        return self._rng.spawn(1)[0]

    def _run(self, tasks: list[Callable[[], list[Listed]]], update: Update) -> None:
        for results in thread_map(lambda task, _: task(), tasks, update):
            for found in results:
                self._add(found)

    def _add(self, found: Listed) -> None:
        shape = found.generator.shape
        pool = self._pools.get(shape, [])
        if found.score < self._threshold(shape) and not any(
            found.light.lightest == other.light.lightest for other in pool
        ):
            ranked = sorted([*pool, found], key=lambda one: one.score)
            self._pools[shape] = ranked[: self._kept(shape)]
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

    def _drawn(self, source: Family | Shape, bar: float, rng: np.random.Generator) -> list[Listed]:
        generators, origins = _batch(source, rng)
        if not origins:
            return []
        ranked = np.argsort(self._screen.scores(generators, rng))
        best = ranked[: SHORT.batch // SHORT.second_rounds]
        scores = self._screen.scores(generators[best], rng)
        if self._projected(generators.shape[1:], scores.min()) > bar:
            return []
        winner = best[scores.argmin()]
        return self._listed(generators[winner].copy(), rng, origins[winner])

    def _listed(
        self, generator: Bits, rng: np.random.Generator, family: Family | None = None
    ) -> list[Listed]:
        light = self._screen.light(generator, rng)
        return [] if light is None else [Listed(generator, light, light.score, family)]

    def _next_moves(self, count: int) -> list[Callable[[], list[Listed]]]:
        def promise(found: Listed) -> float:
            return self._projected(found.generator.shape, found.score)

        def is_kept(found: Listed) -> bool:
            return any(found is other for other in self._pools[found.generator.shape])

        bar = self.best_score + SHORT.slack
        ranked = sorted(
            (one for one in self._unmoved if is_kept(one) and promise(one) < bar), key=promise
        )
        self._unmoved = ranked[count:]
        thresholds = {shape: self._threshold(shape) for shape in self._pools}
        return [partial(self._moved, found, thresholds, self._child()) for found in ranked[:count]]

    def _moved(
        self, found: Listed, thresholds: dict[Shape, float], rng: np.random.Generator
    ) -> list[Listed]:
        results = []
        moves = ListMoves(found.generator, found.light, self._ratio, rng)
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
            ways.append(moves.expurgated)
            if longer > -SHORT.shorter:
                ways.append(moves.shortened)
        if longer > more_rows or (longer == 0 and not more_rows):
            ways.append(moves.punctured)
        if longer <= more_rows:
            ways.append(moves.appended)
        return ways


def moved_by_lists(shape: Shape, generator: Bits, ratio: float, rng: np.random.Generator) -> Bits:
    """`moved_to`, for a code with no table."""
    ratio = max(ratio, SHORT.gentlest_ratio)
    rows, n = np.maximum(generator.shape, shape).tolist()
    screen = Screen(rows, n, ratio)

    def moves_of(one: Bits) -> Moves:
        light = screen.light(one, rng)
        assert light is not None
        return ListMoves(one, light, ratio, rng)

    return moved_to(shape, generator, moves_of, rng)


def _batch(source: Family | Shape, rng: np.random.Generator) -> tuple[Bits, list[Family | None]]:
    """Generators of one size, and the family of each."""
    count = SHORT.batch // SHORT.first_rounds
    if isinstance(source, Family):
        return draw(source, count, rng), [source] * count
    rows, n = source
    if rng.random() < SHORT.shortened_share:
        tried = (shortened_cyclic(rows, n, rng) for _ in range(SHORT.families_per_batch))
        generators = [one for one in tried if one is not None]
        return np.array(generators), [None] * len(generators)
    each = count // SHORT.families_per_batch
    drawn = (random_family(rows, n, rng) for _ in range(SHORT.families_per_batch))
    origins: list[Family | None] = []
    parts = [np.zeros((0, rows, n), np.uint8)]
    for family in dict.fromkeys(filter(None, drawn)):
        parts.append(draw(family, each if family.is_varied else SHORT.cyclic_draws, rng))
        origins += [family] * len(parts[-1])
    return np.concatenate(parts), origins
