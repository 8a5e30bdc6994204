"""Local search with many swaps for each transform, for dimensions where a transform is slow."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcoset.algebra.subspaces.walsh import walsh
from jaxcoset.search.kernels.landscape import (
    Landscape,
    lowest_by_lane,
    nonzero_codewords,
    weight_terms,
)

_CANDIDATES = 1024


class State(NamedTuple):
    """A code, and how many columns the next step may move."""

    counts: Array  # [2**d]
    terms: Array  # [2**d], of the weight enumerator
    score: Array  # infinite while the length is wrong
    width: Array  # even; zero at a local minimum


def _scored(counts: Array, width: Array, landscape: Landscape) -> State:
    exponents = landscape.beta * walsh(counts.astype(jnp.float32))
    terms, score = weight_terms(exponents, nonzero_codewords(counts.size), landscape.steep)
    return State(counts, terms, jnp.where(counts.sum() == landscape.n, score, jnp.inf), width)


def _widest(landscape: Landscape) -> Array:
    """Pairwise prices hold while the moves change beta W by well under one."""
    return 2 * jnp.clip(0.1 / landscape.beta**2, 1, _CANDIDATES // 4).astype(jnp.int32)


def step(state: State, landscape: Landscape) -> State:
    """Move up to `width` columns greedily, priced pairwise, and keep the result if it is better."""
    field = walsh(state.terms)
    drop_cost, drops = lowest_by_lane(jnp.where(state.counts > 0, -field, jnp.inf), _CANDIDATES)
    add_cost, adds = lowest_by_lane(
        jnp.where(nonzero_codewords(field.size) > 0, field, jnp.inf), _CANDIDATES
    )
    candidates = jnp.concatenate([drops, adds])
    signs = jnp.where(jnp.arange(candidates.size) < drops.size, jnp.int32(-1), jnp.int32(1))
    excess = state.counts.sum() - landscape.n

    def flip(_: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        costs, taken = carry
        wanted = jnp.where(excess + taken.sum() < 0, jnp.int32(1), jnp.int32(-1))
        allowed = jnp.where(signs == wanted, costs, jnp.inf)
        pick = allowed.argmin()
        difference = candidates ^ candidates[pick]
        coupling = (
            (signs * wanted).astype(jnp.float32) * jnp.tanh(landscape.beta) * field[difference]
        )
        taken = taken.at[pick].add(jnp.where(jnp.isfinite(allowed[pick]), wanted, 0))
        return jnp.where(difference > 0, costs + coupling, jnp.inf), taken

    flips = jnp.where(excess == 0, state.width, jnp.minimum(jnp.abs(excess), _widest(landscape)))
    _, taken = lax.fori_loop(0, flips, flip, (jnp.concatenate([drop_cost, add_cost]), 0 * signs))
    wider = jnp.minimum(state.width + 2 * (state.width // 8) + 2, _widest(landscape))
    moved = _scored(state.counts.at[candidates].add(taken), wider, landscape)
    stayed = state._replace(width=state.width // 4 * 2)
    better = (excess != 0) | (moved.score < state.score)
    return jax.tree.map(lambda new, old: jnp.where(better, new, old), moved, stayed)


@jax.jit
def search_bulk(starts: Array, landscape: Landscape, steps: Array) -> Array:
    """Bring each of counts [chains, 2**d] to length n, and improve it for at most `steps` steps."""

    def walk(counts: Array) -> Array:
        start = _scored(counts, _widest(landscape), landscape)
        end, _ = lax.while_loop(
            lambda carry: (carry[1] < steps) & (carry[0].width > 0),
            lambda carry: (step(carry[0], landscape), carry[1] + 1),
            (start, jnp.int32(0)),
        )
        return end.counts

    return jax.vmap(walk)(starts)
