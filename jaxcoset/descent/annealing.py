"""The engine of `design`: gradient descent with momentum at a falling rate, in large batches.

It lowers the weight enumerator, which chi2 rises with. A group splits the points into orbits r of
s_r points, each with one variable y_r in [0, 1], and the codewords into orbits c of m_c. With M the
group's table and beta = -ln(rho) / 2, the logarithm of the enumerator is, up to a constant,

    f(y) = ln sum_c m_c exp(beta sum_r y_r M[r, c]),        where  sum_r s_r y_r = n.

A run under a group is *tied*. A *free* run is the case of the trivial group, whose M is Hadamard's.
docs/method.md, "Annealing", says why the step works.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from importlib import import_module
from itertools import chain, cycle, islice, pairwise, zip_longest
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxcoset.algebra import columns
from jaxcoset.algebra.binomial import Floats, log_of
from jaxcoset.algebra.gf2 import Integers
from jaxcoset.algebra.incidence import EXACT, walsh_by_butterflies
from jaxcoset.descent.constraints import inverse_root
from jaxcoset.descent.solver import SolverState, advance
from jaxcoset.descent.symmetry import OrbitTable, random_group
from jaxcoset.devices import run_sharded, thread_map
from jaxcoset.progress import Update, part

# The numbers below were tuned on `TUNING_SIZES` in experiments/search_table.py, which no table reports.
_MOMENTUM = 0.58
# A run's radius, as a share of a corner's, grows between these. Past one, the box clips most entries.
_FIRST_RADIUS, _LAST_RADIUS = 2.5, 6.0
_LAST_RATE_SHARE = 0.12
# Each run follows a beta of its own. Its steepness, which is beta times the deviation of a random
# code's spectrum, is near the true one but within this range. Its rate is near 1 / sqrt(steepness).
_STEEPNESS_RANGE = (0.5, 2.7)
_STEEPNESS_SPREAD, _RATE_SPREAD = 0.3, 0.45  # the deviations of their logarithms
# An affine run keeps outside a hyperplane, where no three columns sum to zero. Sets of four then
# decide, which takes a steeper enumerator and a higher rate. Past 5/16 of all points, most runs are so.
_AFFINE_STEEPNESS, _AFFINE_RATE = 2.0, 3.0
_DENSE_SHARE, _AFFINE_SHARE_OF_DENSE, _AFFINE_SHARE = 0.32, 0.85, 0.15
# A run that starts from a good code takes between this share of the rate and all of it.
_LEAST_WARM_RATE = 0.2
_START_NOISE = 0.15  # parts the entries of an orbit, once they are free
_TIED_STEPS, _LONG_TIED_STEPS, _FREE_STEPS, _WARM_STEPS = 80, 300, 300, 120
_WARM_STAGES = 3
# Outside this range of steepness the order of codes hardly changes, but floats stop seeing it.
_RANKING_STEEPNESS = (0.05, 12.0)
_DENSE_EFFORT = 0.15  # affine codes have few local minima

_RUNS = 8  # under each group, and in each free batch
_LEAST_WIDTH = 64  # of a table. Each width costs a compilation.
_BATCH_ORBITS = 1024  # the groups of a batch, times their width
_CHUNK_ENTRIES = 2**25  # variables times steps between two chances to stop: about 0.3 s on a CPU
_MOST_LEADERS, _LEADER_POINTS = 48, 2**23


class Budget(NamedTuple):
    """The work of each stage at effort 1."""

    orbits: tuple[int, ...]  # the most that a group may have, taken in turn
    groups: int  # that are drawn. Most repeat an earlier one, and are dropped.
    best_groups: int  # that get longer runs
    free_batches: int
    warm_batches: int  # in each stage


# By the least dimension that each serves.
_BUDGETS = {
    0: Budget((), 0, 0, 2, 1),
    7: Budget((32, 64), 64, 16, 4, 2),
    9: Budget((32, 64, 128), 200, 16, 8, 3),
    10: Budget((32, 64, 128, 256), 300, 16, 10, 4),
    11: Budget((32, 64, 128, 256), 900, 24, 10, 5),
    12: Budget((32, 64, 128, 256), 1600, 32, 12, 6),
    13: Budget((32, 64, 128, 256), 3000, 64, 6, 8),
    14: Budget((64, 128, 256, 512), 3000, 40, 2, 6),
    16: Budget((128, 256, 512), 2000, 32, 1, 4),
    18: Budget((256, 512, 1024), 400, 8, 0, 1),
}


class Runs(NamedTuple):
    """A batch of runs. Each field starts with the axes [groups, runs]."""

    y: Any
    velocity: Any
    shift: Any  # of the last projection, from which the next one starts
    beta: Any
    rate: Any


@jax.custom_vjp
def _walsh(values: Array) -> Array:
    return walsh_by_butterflies(values)


# The transform is its own transpose, and the one that autodiff would derive is far slower.
_walsh.defvjp(lambda values: (_walsh.fun(values), None), lambda _, slope: (_walsh.fun(slope),))


def scaled_enumerator(y: Array, table: OrbitTable, beta: Array) -> Array:
    """exp(f(y)) over its largest term, which counts as a constant. Its gradient is along that of f."""
    is_free = table.spectra is None
    spectrum = _walsh(table.sizes * y) if is_free else jnp.matmul(y, table.spectra, precision=EXACT)
    exponents = jnp.where(table.codewords > 0, beta * spectrum, -jnp.inf)
    return (table.codewords * jnp.exp(exponents - jax.lax.stop_gradient(exponents.max()))).sum()


def step(run: Runs, table: OrbitTable, n: Array, progress: Array) -> Runs:
    """One gradient of one run. Every sum counts an orbit as often as it has points."""

    def sums(*vectors: Array) -> Array:
        # Stacked, the sums take less than half the time that they do apart.
        return (jnp.stack(vectors) * table.sizes[None]).sum(axis=1)

    points = table.sizes.sum()
    centre = n / points
    offset = run.y - centre
    gradient = jax.grad(scaled_enumerator)(run.y, table, run.beta) / jnp.maximum(table.sizes, 1)

    # Write the gradient as  level + curvature * offset + |curvature| * along,  and follow `along`.
    sum_g, sum_o, sum_go, sum_oo = sums(gradient, offset, gradient * offset, offset**2)
    level = sum_g / points
    curvature = (sum_go - level * sum_o) * inverse_root(sum_oo) ** 2
    along = (gradient - level - curvature * offset) * inverse_root(curvature**2)
    velocity = _MOMENTUM * run.velocity - along
    moved = offset + run.rate * (1 - (1 - _LAST_RATE_SHARE) * progress) * velocity

    # Out to the radius that is due.
    sum_m, sum_mm = sums(moved, moved**2)
    radius = _FIRST_RADIUS * (_LAST_RADIUS / _FIRST_RADIUS) ** progress * jnp.sqrt(n * (1 - centre))
    moved = centre + (moved - sum_m / points) * (radius * inverse_root(sum_mm - sum_m**2 / points))

    # Into the box, as clip(moved - shift). Two damped Newton steps keep the length near enough to n.
    shift = run.shift
    for _ in range(2):
        y = jnp.clip(moved - shift, 0, 1)
        length, inside = sums(y, ((y > 0) & (y < 1)).astype(y.dtype))
        shift += (length - n) / jnp.maximum(inside, n / 2)
    return run._replace(y=jnp.clip(moved - shift, 0, 1), velocity=velocity, shift=shift)


@jax.jit
def run_batch(
    batch: tuple[Runs, OrbitTable], n: Array, first: Array, last: Array, steps: Array
) -> Runs:
    """Take many runs under many groups from step `first` to step `last`, of `steps` in all."""
    runs, tables = batch
    step_all = jax.vmap(jax.vmap(step, (0, None, None, None)), (0, 0, None, None))

    def next_state(state: SolverState) -> SolverState:
        runs = step_all(state.memory, tables, n, state.rounds.astype(jnp.float32) / steps)
        return state._replace(rounds=state.rounds + 1, memory=runs)

    # Only the end of a run is turned into a q, by the host.
    start = SolverState(jnp.zeros(0), first, jnp.bool_(False), runs)
    return advance(next_state, start, last).memory


class _Run(NamedTuple):
    """A run on the host: its group, and where it starts or has ended."""

    table: OrbitTable
    orbit_of: NDArray | None  # of each point. None for a free run.
    is_affine: bool
    strategy: str
    y: Floats | None = None  # None for a random start. At an end, one orbit may be partly filled.
    score: float = math.inf

    @property
    def by_point(self) -> Floats:
        assert self.y is not None
        return self.y if self.orbit_of is None else self.y[self.orbit_of]


class _Batch(NamedTuple):
    starts: list[_Run]  # of one width
    steps: int
    rng: np.random.Generator


class Annealing:
    """Anneals n columns, fewer than half of all points, and calls `keep` with each good code's counts."""

    def __init__(
        self,
        n: int,
        dimension: int,
        beta: float,
        rng: np.random.Generator,
        keep: Callable[[Integers, str], None],
    ) -> None:
        self._n, self._dimension, self._rng, self._keep = n, dimension, rng, keep
        self._deviation = math.sqrt(n * (1 - n / 2**dimension))
        self._steepness = float(np.clip(beta * self._deviation, *_RANKING_STEEPNESS))
        self._is_dense = n > _DENSE_SHARE * 2**dimension
        self._leaders: list[_Run] = []

    def run(self, effort: float, update: Update) -> None:
        """Try many groups briefly, and the best ones at length. Then set the best codes free."""
        budget = _BUDGETS[max(least for least in _BUDGETS if least <= self._dimension)]
        effort *= _DENSE_EFFORT if self._is_dense else 1
        groups, best_groups, free, warm = (math.ceil(effort * count) for count in budget[1:])
        # Orbits must be shorter than the code.
        orbits = [most for most in budget.orbits if most * self._n >= 2**self._dimension]
        tied = self._batches(self._new_groups(orbits, groups if orbits else 0), _TIED_STEPS)
        fresh = self._batches(self._free_starts(_RUNS * (free or not orbits)), _FREE_STEPS)
        # Taking turns keeps the cores busy while this thread draws groups.
        batches = filter(None, chain.from_iterable(zip_longest(fresh, tied)))
        expected = free + groups * max(orbits, default=0) // (4 * _BATCH_ORBITS)
        best = self._stage(batches, expected, part(update, 0, 0.6), best_groups)

        again = list(self._batches((one._replace(y=None) for one in best), _LONG_TIED_STEPS))
        self._stage(again, len(again), part(update, 0.6, 0.7))
        table = self._trivial_table(is_affine=False)
        for start, stop in pairwise(np.linspace(0.7, 1, _WARM_STAGES + 1)):
            leaders = [
                one._replace(table=table, orbit_of=None, y=one.by_point)
                for one in self._leaders[: max(_RUNS, warm * _RUNS // 3)]
            ]
            starts = islice(cycle(leaders), warm * _RUNS)
            self._stage(self._batches(starts, _WARM_STEPS), warm, part(update, start, stop))

    def _stage(
        self, batches: Iterable[_Batch], count: int, update: Update, best_groups: int = 0
    ) -> list[_Run]:
        """Run some batches on all cores, and return the best tied runs."""
        tied: list[_Run] = []
        most = min(_MOST_LEADERS, _LEADER_POINTS >> self._dimension)
        for ends in thread_map(self._anneal, batches, update, count):
            self._leaders = _best(self._leaders + ends, most)
            for one in ends:
                if any(one is leader for leader in self._leaders):
                    self._keep(columns.rounded_counts(one.by_point[1:], self._n), one.strategy)
            tied = _best(tied + [one for one in ends if one.orbit_of is not None], best_groups)
        return tied

    def _batches(self, starts: Iterable[_Run], steps: int) -> Iterator[_Batch]:
        """Batches of one shape for each width, since each shape is compiled. Repeats fill the last."""
        waiting: dict[int, list[_Run]] = {}
        for one in starts:
            count = _RUNS if one.orbit_of is None else _BATCH_ORBITS // len(one.table.sizes)
            waiting.setdefault(count, []).append(one)
            if len(waiting[count]) == count:
                yield _Batch(waiting.pop(count), steps, self._rng.spawn(1)[0])
        for count, rest in waiting.items():
            yield _Batch(list(islice(cycle(rest), count)), steps, self._rng.spawn(1)[0])

    def _new_groups(self, orbits: list[int], draws: int) -> Iterator[_Run]:
        seen = set()
        for most in islice(cycle(orbits), draws):
            is_affine = self._draws_affine()
            group = random_group(self._dimension, most, is_affine, self._rng)
            width = max(1 << (len(group.sizes) - 1).bit_length(), orbits[0], _LEAST_WIDTH)
            if width <= max(orbits) and (kind := (group.fingerprint(), is_affine)) not in seen:
                seen.add(kind)
                table = group.table(width, is_affine)
                yield _Run(table, group.orbit_of.astype(np.uint16), is_affine, "tied annealing")

    def _free_starts(self, count: int) -> Iterator[_Run]:
        for is_affine in [self._draws_affine() for _ in range(count)]:
            yield _Run(self._trivial_table(is_affine), None, is_affine, "free annealing")

    def _draws_affine(self) -> bool:
        return self._rng.random() < (_AFFINE_SHARE_OF_DENSE if self._is_dense else _AFFINE_SHARE)

    def _trivial_table(self, is_affine: bool) -> OrbitTable:
        points = np.arange(2**self._dimension)
        is_used = points >= (len(points) // 2 if is_affine else 1)
        return OrbitTable(None, is_used.astype(np.float32), (points > 0).astype(np.float32))

    def _anneal(self, batch: _Batch, update: Update) -> list[_Run]:
        """The best end of the runs from each start."""
        tables = jax.tree.map(
            lambda *leaves: np.stack(leaves), *(one.table for one in batch.starts)
        )
        runs, steps = self._first_runs(batch, tables), batch.steps
        chunk = max(1, _CHUNK_ENTRIES // runs.y.size)
        for first in range(0, steps, chunk):
            span = np.int32(first), np.int32(min(first + chunk, steps)), np.float32(steps)
            with jax.enable_x64(False):
                runs = run_sharded(run_batch, (runs, tables), np.float32(self._n), *span)
            update(span[1] / steps)
        ends = _rounded(runs.y, tables.sizes[:, None], self._n)
        scores = _scores(ends, tables, self._steepness / self._deviation)
        return [
            one._replace(y=end[row.argmin()].copy(), score=float(row.min()))
            for one, end, row in zip(batch.starts, ends, scores, strict=True)
        ]

    def _first_runs(self, batch: _Batch, tables: OrbitTable) -> Runs:
        """Each run gets a start, a steepness and a rate of its own."""
        starts, _, rng = batch
        shape = (len(starts), 1 if tables.spectra is None else _RUNS)
        is_affine = np.array([[one.is_affine] for one in starts])
        usual = np.clip(self._steepness, *_STEEPNESS_RANGE)
        steepness = np.where(is_affine, _AFFINE_STEEPNESS, usual)
        steepness = steepness * rng.lognormal(0, _STEEPNESS_SPREAD, shape)
        rate = np.where(is_affine, _AFFINE_RATE, steepness**-0.5)
        rate = rate * rng.lognormal(0, _RATE_SPREAD, shape)
        draws, noise = rng.random((2, *shape, tables.sizes.shape[1]), np.float32)
        if starts[0].y is None:
            y = draws * tables.sizes.sum(axis=1)[:, None, None] < self._n
        else:
            y = np.array([[one.y] for one in starts])
            rate *= _LEAST_WARM_RATE ** rng.random(shape)
        y = y + _START_NOISE * (noise - 0.5)
        fields = (y, np.zeros_like(y), np.zeros(shape), steepness / self._deviation, rate)
        return Runs(*(field.astype(np.float32) for field in fields))


def _rounded(y: NDArray, sizes: NDArray, n: int) -> Floats:
    """Fill the orbits in the order of y until there are n points. The last may be partly filled."""
    order = np.argsort(-y, axis=-1)
    taken = np.take_along_axis(np.broadcast_to(sizes, y.shape), order, axis=-1).astype(float)
    shares = np.clip((n - taken.cumsum(axis=-1) + taken) / np.maximum(taken, 1), 0, 1) * (taken > 0)
    rounded = np.empty_like(shares)
    np.put_along_axis(rounded, order, shares, axis=-1)
    return rounded


def _scores(y: Floats, tables: OrbitTable, beta: float) -> Floats:
    """f + (beta^2 / 2) sum_r s_r y_r (1 - y_r), which charges a partly filled orbit for its rounding."""
    spectra = columns.spectrum(y[:, 0])[:, None] if tables.spectra is None else y @ tables.spectra
    exponents = beta * spectra + log_of(tables.codewords)[:, None]
    largest = exponents.max(axis=-1)
    f = largest + np.log(np.exp(exponents - largest[..., None]).sum(axis=-1))
    return f + beta**2 / 2 * (tables.sizes[:, None] * y * (1 - y)).sum(axis=-1)


def _best(found: list[_Run], count: int) -> list[_Run]:
    """The best runs that end on different codes. The first to find a code keeps the credit."""
    distinct = {round(one.score, 12): one for one in reversed(found)}
    return sorted(distinct.values(), key=lambda one: one.score)[:count]


def __getattr__(name: str) -> Any:
    """Pickled states of `annealed_momentum` name this module, which must load no optax."""
    if name == "AnnealingState":
        return getattr(import_module("jaxcoset.descent.optimize"), name)
    raise AttributeError(name)
