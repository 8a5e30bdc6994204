"""Fitting a code to uneven erasures: sweep along the word, and give each position a nearly best column.

Each codeword u adds a product of small matrices along the word to chi2. With the products before and
after a position in hand, the word adds t0(u) if its bit there is zero, and t1(u) if it is one. So the
column b gives the sum of (t0 + t1) / 2 + (-1)^(u . b) (t0 - t1) / 2, and one Walsh transform prices all.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcoset.algebra import chains, gf2
from jaxcoset.algebra.binomial import Floats
from jaxcoset.algebra.gf2 import Bits, Integers
from jaxcoset.algebra.incidence import walsh_by_butterflies
from jaxcoset.channels.uneven import Chain
from jaxcoset.descent.noise import uniform_noise
from jaxcoset.search.engine.batches import annealed_codes
from jaxcoset.search.engine.goal import log_enumerator
from jaxcoset.search.engine.task import Task
from jaxcoset.search.pool import Work
from jaxcoset.support.progress import Update, ignore

MOST_ENTRIES = 2**27  # positions times codewords. A sweep holds a product for each.
# The numbers below were tuned on sizes near those of `experiments/uneven.py`, and on its third.
_WALKS, _MOST_SWEEPS = 4, 14  # in a round, and of each walk
_ROUNDS = {1: 8, 2: 5}  # at effort 1, by the states of the chain
# Walks times sweeps times codewords times positions, above which there are fewer of both. With an eighth of
# it, plain sweeps from random starts win on short codes. A longer code than the second counts as that long.
_WORK, _LONG = 2**24, 512
# A column is chosen with noise on ln of its price, which fades over a round. It starts between these
# multiples of that figure's deviation over all columns. Little keeps a good start, and much leaves a poor one.
_NOISE = (1.0, 6.0)
_CORE_EFFORT = 0.25
_LEAST_SCALE, _RATIO_RANGE = 1e-30, (1e-9, 0.999)


class Products(NamedTuple):
    """A vector for each codeword, as exp(log) times one that sums to one."""

    vectors: Array  # [states, 2**d]
    logs: Array  # [2**d]


def _times(products: Products, matrix: Array) -> Products:
    """Multiply by matrices [states, states, 2**d or 1]."""
    vectors = (products.vectors[:, None] * matrix).sum(axis=0)
    totals = jnp.maximum(vectors.sum(axis=0), _LEAST_SCALE)
    return Products(vectors / totals[None], products.logs + jnp.log(totals))


def _matrices(move: Array, factors: Array, column: Array, words: int) -> Array:
    """What a position multiplies each codeword's product by, [states, states, 2**d]."""
    is_one = lax.population_count(jnp.arange(words, dtype=jnp.int32) & column) & 1 == 1
    return (
        move[:, :, None] * jnp.where(is_one[None], factors[1][:, None], factors[0][:, None])[None]
    )


def prices(before: Products, after: Products, move: Array, factors: Array) -> tuple[Array, Array]:
    """The sum over the nonzero codewords for each column at a position, as ln of a scale and the rest [2**d]."""
    logs = jnp.where(jnp.arange(len(before.logs)) > 0, before.logs + after.logs, -jnp.inf)
    moved = (before.vectors[:, None] * move[:, :, None]).sum(axis=0)
    both = moved * after.vectors * jnp.exp(logs - logs.max())[None]
    if_zero, if_one = (factors[:, :, None] * both[None]).sum(axis=1)
    return logs.max(), ((if_zero + if_one).sum() + walsh_by_butterflies(if_zero - if_one)) / 2


def sweep(
    columns: Array, moves: Array, factors: Array, words: int, noise: Array, seed: Array
) -> tuple[Array, Array]:
    """Choose each position's column anew, in turn. It returns the columns [n], and ln of their sum."""
    ones, zeros = jnp.ones((moves.shape[1], words), jnp.float32), jnp.zeros(words, jnp.float32)

    def back(after: Products, position: tuple) -> tuple[Products, Products]:
        move, pair, column = position
        return _times(after, _matrices(move, pair, column, words).swapaxes(0, 1)), after

    def forth(before: Products, position: tuple) -> tuple[Products, tuple[Array, Array]]:
        move, pair, after, own_seed = position
        log_scale, costs = prices(before, after, move, pair)
        logs = jnp.log(jnp.maximum(costs, _LEAST_SCALE))
        noisy = logs + noise * logs[1:].std() * uniform_noise(own_seed, costs.shape)
        column = 1 + lax.argmin(noisy[1:], 0, jnp.int32)
        return _times(before, _matrices(move, pair, column, words)), (
            column,
            log_scale + jnp.log(costs[column]),
        )

    afters = lax.scan(back, Products(ones, zeros), (moves, factors, columns), reverse=True)[1]
    seeds = seed * len(columns) + jnp.arange(len(columns), dtype=jnp.uint32)
    first = Products(ones.at[1:].set(0), zeros)
    columns, logs = lax.scan(forth, first, (moves, factors, afters, seeds))[1]
    return columns, logs[-1]


@partial(jax.jit, static_argnums=(0, 1))
def _round(
    words: int, sweeps: int, starts: Array, moves: Array, factors: Array, seeds: Array
) -> tuple[Array, Array]:
    """Where each walk [walks, n] ends, and ln of its sum."""

    def walk(start: Array, seed: Array) -> tuple[Array, Array]:
        first_noise = _NOISE[0] * (_NOISE[1] / _NOISE[0]) ** uniform_noise(~seed, ())

        def step(columns: Array, number: Array) -> tuple[Array, Array]:
            noise = first_noise * jnp.maximum(1 - (number + 2) / sweeps, 0) ** 2
            return sweep(columns, moves, factors, words, noise, seed + number)

        end, logs = lax.scan(step, start, jnp.arange(sweeps, dtype=jnp.uint32))
        return end, logs[-1]

    return jax.vmap(walk)(starts, seeds)


def _core(rows: int, factors: Floats, effort: float, seed: int) -> tuple[Integers, Integers]:
    """With a rate for each position: those that count more than the mean, and a good code on them alone.

    A few such positions can decide the leak, and single changes seldom find their best code.
    """
    ratios = np.clip(factors[:, 1, 0] / np.maximum(factors[:, 0, 0], _LEAST_SCALE), *_RATIO_RANGE)
    core = np.flatnonzero(np.log(ratios) < np.log(ratios).mean())
    if factors.shape[2] > 1 or len(core) <= rows:
        return core[:0], core[:0]
    objective = log_enumerator(math.exp(np.log(ratios[core]).mean()))
    task, work = Task(objective, len(core), rows), Work(0, effort * _CORE_EFFORT, seed, ignore)
    with jax.enable_x64(False):
        found = annealed_codes(task, work)
    if not found:
        return core[:0], core[:0]
    return core, gf2.points_of(min(found, key=lambda one: task.value(one.terms)).small_side)


def fitted(
    matrix: Bits, of_checks: bool, chain: Chain, effort: float, seed: int, update: Update
) -> Iterator[Bits]:
    """Yield the best matrix of each round. Half of a round's walks go on from the best so far."""
    (rows, n), rng = matrix.shape, gf2.own_generator(seed, "positions")
    affordable = _WORK // min(n, _LONG) >> rows
    walks = int(np.clip(min(affordable // 8, MOST_ENTRIES // n >> rows), 1, _WALKS))
    sweeps = int(np.clip(affordable // walks, 1, _MOST_SWEEPS))
    rounds = int(np.ceil(effort * np.clip(affordable, 2, _ROUNDS[chain.seen.shape[1]])))
    factors = chains.factors_of(chain.seen, of_checks)
    tables = [one.astype(np.float32) for one in (chain.moves, factors)]
    best = given = gf2.points_of(matrix).astype(np.int32)
    least, (core, inner) = np.inf, _core(rows, factors, effort, seed)
    for done in range(1, rounds + 1):
        starts = [rng.permutation(given) if walk % 2 else best for walk in range(walks)]
        for start in starts[1::4]:
            start[core] = rng.permutation(inner)
        seeds = rng.integers(2**32, size=walks, dtype=np.uint32)
        with jax.enable_x64(False):
            ends, logs = jax.device_get(_round(2**rows, sweeps, np.array(starts), *tables, seeds))
        if (logs := np.nan_to_num(logs, nan=np.inf)).min() < least:
            best, least = ends[logs.argmin()], logs.min()
            yield gf2.matrix_of(best, rows)
        update(done / rounds)
