"""A weighted sum over all subspaces, by folding cosets one bit at a time.

After some low bits are folded, the subspaces of those bits with codimension c share one table
[high, 2**c, subspaces]. For each value of the unfolded high bits and each coset, it holds the
product of the points' factors over the coset, less a `base`.

The weights alternate and reach 10^13, so as a rule the base is one, and only the small excess over
it is rounded. Where products would overflow, the base is zero, and they are divided by a power of
the product over all the low bits.
"""

import math
from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcoset.algebra.incidence import EXACT, with_origin
from jaxcoset.algebra.moebius import loss_coefficient
from jaxcoset.algebra.subspaces import coset_members, hadamard, xor_table

# Table entries made at a time in the last fold: few enough to stay in a CPU's cache.
_BLOCK_ENTRIES = 2**16
# Below this many, the cost of starting each operation outweighs the work.
_MERGED_ENTRIES = 2**12
_FINAL_BITS = 3
_FANO_LINES = ((1, 2), (1, 4), (1, 6), (2, 4), (2, 5), (3, 4), (3, 5))
# The first tables come from one small dense product, which compiles far faster than their folds.
_DIRECT_BITS = 4


@jax.custom_jvp
def folded_sum(log_factors: Array, log_scale: Array) -> Array:
    """Sum K(S) exp(log_scale + the sum of log_factors [2**d - 1] over S) over proper subspaces S."""
    return _folded_sum(log_factors, log_scale)


@folded_sum.defjvp
def _folded_sum_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    # The parts below have only a reverse mode. Going through the gradient gives both modes.
    value, slopes = jax.value_and_grad(_folded_sum)(*primals)
    return value, (slopes * tangents[0]).sum() + value * tangents[1]


def _folded_sum(log_factors: Array, log_scale: Array) -> Array:
    dimension = log_factors.size.bit_length()
    logs = with_origin(log_factors)
    if dimension < _FINAL_BITS:
        return _tiny_sum(logs, log_scale)
    # The result does not depend on the divisors, so no derivative needs to pass through them.
    safe = math.log(jnp.finfo(logs.dtype).max) / 2
    fixed = lax.stop_gradient(logs * (1 - safe / jnp.maximum(logs.sum(), safe)))
    base = jnp.all(fixed == 0).astype(logs.dtype)
    first = min(_DIRECT_BITS, dimension - _FINAL_BITS)
    sums = [fixed.reshape(-1, 2**bits).sum(axis=1) for bits in range(first, dimension - 2)]
    tables = _first_tables(logs.reshape(-1, 2**first), sums[0], base)
    for total in sums[:-1]:
        tables = _fold(tables, jnp.exp(-total), base)
    outside = _outside(sums[-1])
    excess = sum(_sum_table(*group, outside, base) for group in _merged(tables))
    # The weights of all proper subspaces sum to the dimension.
    return jnp.exp(log_scale + fixed.sum()) * (base * dimension + excess)


def _tiny_sum(logs: Array, log_scale: Array) -> Array:
    """In one or two dimensions the proper subspaces are the origin and the lines."""
    origin = jnp.exp(log_scale)
    return origin if logs.size == 2 else jnp.exp(log_scale + logs[1:]).sum() - origin


def _first_tables(logs: Array, log_divisor: Array, base: Array) -> list[Array]:
    """The tables after the low bits of logs [high, low]."""
    members, counts = coset_members(logs.shape[1].bit_length() - 1)
    exponents = jnp.matmul(logs, members.astype(logs.dtype), precision=EXACT) - log_divisor[:, None]
    products = jnp.where(base > 0, jnp.expm1(exponents), jnp.exp(exponents))
    parts = jnp.split(products, np.cumsum(counts)[:-1], axis=1)
    return [part.reshape(len(part), 2**c, -1) for c, part in enumerate(parts)]


def _fold(tables: list[Array], divisor: Array, base: Array) -> list[Array]:
    """Fold one more bit into the tables of every codimension."""
    grown = [_grow(table, base) for table in tables]
    kept = [_keep(table, divisor) for table in tables]
    mixed = [jnp.concatenate(pair, axis=2) for pair in zip(grown[1:], kept, strict=False)]
    return [grown[0], *mixed, kept[-1]]


def _keep(table: Array, divisor: Array) -> Array:
    """Each subspace stays as it is, and has twice the cosets."""
    high, cosets, count = table.shape
    other_half = divisor.reshape(-1, 2)[:, ::-1].reshape(high, 1, 1)
    return (table * other_half).reshape(high // 2, 2 * cosets, count)


def _grow(table: Array, base: Array) -> Array:
    """Each subspace gains, in turn, each coset that has the new bit set."""
    high, cosets, count = table.shape
    low, raised = jnp.unstack(table.reshape(high // 2, 2, cosets, count), axis=1)
    return _shifted_products(low, raised, base).reshape(high // 2, cosets, -1)


@jax.custom_vjp
def _shifted_products(low: Array, raised: Array, base: Array) -> Array:
    """low[x] raised[x ^ v], from two tables [..., cosets, subspaces] to [..., x, v, subspaces]."""
    low = low[..., None, :]
    return (base + low) * raised[..., xor_table(raised.shape[-2]), :] + base * low


def _shifted_products_backward(saved: tuple, slope: Array) -> tuple[Array, Array, None]:
    # A gather by XOR is its own inverse, which spares the slow scatter that autodiff would emit.
    low, raised, base = saved
    xor = xor_table(low.shape[-2])
    to_low = _halving_sum(slope * (base + raised[..., xor, :]), -2)
    to_raised = _halving_sum(slope[..., xor[0][:, None], xor, :] * (base + low[..., None, :]), -3)
    return to_low, to_raised, None


_shifted_products.defvjp(
    lambda *arguments: (_shifted_products.fun(*arguments), arguments), _shifted_products_backward
)


@jax.custom_vjp
def _spectrum(table: Array) -> Array:
    """The Walsh transform along the first axis."""
    signs = jnp.asarray(hadamard(len(table)), table.dtype)
    return jnp.matmul(signs, table.reshape(len(table), -1), precision=EXACT).reshape(table.shape)


# The matrix is symmetric, which spares the slower, transposed product that autodiff would emit.
_spectrum.defvjp(
    lambda table: (_spectrum.fun(table), None), lambda _, slope: (_spectrum.fun(slope),)
)


def _halving_sum(terms: Array, axis: int) -> Array:
    """Sum an axis of length 2**c. Plain additions fuse with their neighbours, unlike a reduction."""
    while terms.shape[axis] > 1:
        terms = jnp.add(*jnp.split(terms, 2, axis))
    return terms.squeeze(axis)


def _merged(tables: list[Array]) -> Iterator[tuple[Array, Array]]:
    """Pair tables with their weights [5, 1, subspaces or 1]. The smallest are tiled and joined."""
    sizes = np.cumsum([table.shape[2] for table in tables]) * 4 ** np.arange(len(tables))
    joined = max(1, int((sizes <= _MERGED_ENTRIES).sum()))
    for group in [tables[:joined], *([table] for table in tables[joined:])]:
        cosets = group[-1].shape[1]
        weights = np.array([_weights(table.shape[1], cosets) for table in group]).T
        if len(group) > 1:
            weights = np.repeat(weights, [table.shape[2] for table in group], axis=1)
        tiled = [jnp.tile(table, (1, cosets // table.shape[1], 1)) for table in group]
        yield jnp.concatenate(tiled, axis=2), jnp.asarray(weights[:, None], group[0].dtype)


def _weights(cosets: int, tiled_cosets: int) -> list[float]:
    """The weight of an extension of each rank, shared among its tiles; then the sum of them all."""
    codimension = cosets.bit_length() - 1
    totals = [loss_coefficient(codimension + 3 - rank) * cosets**rank for rank in range(4)]
    whole = sum(flats * total for flats, total in zip((1, 7, 7, 1), totals, strict=True))
    return [*(total / tiled_cosets**rank for rank, total in enumerate(totals)), float(whole)]


def _last_three_bits(table: Array, weights: Array, outside: Array, base: Array) -> Array:
    """Sum over the subspaces that extend those of a table [8, cosets, subspaces].

    An extension covers nothing, a point, a line or all of the Fano plane of the last three bits.
    `outside` [15] is the divisor of what each of the first three kinds leaves out. A sum of
    a[x] b[y] c[x ^ y] is a plain sum of products on the Walsh side, so a line needs no new table.
    """
    _, cosets, count = table.shape
    parts = jnp.unstack(table)
    # The base adds this to the first entry of a spectrum, and nothing to the others.
    lift = base * cosets * (np.arange(cosets) == 0)[:, None].astype(table.dtype)

    def triple(a: Array, b: Array, c: Array) -> Array:
        return ((lift + a) * b + lift * a) * (lift + c) + lift * lift * c

    pairs = (_shifted_products(parts[low], parts[low + 1], base) for low in (2, 4, 6))
    plane = _halving_sum(triple(*(_spectrum(pair.reshape(cosets, -1)) for pair in pairs)), 0)
    plane = plane.reshape(cosets, count)
    plane = plane * (base + parts[1]) + base * cosets**3 * parts[1]
    spectra = jnp.unstack(_spectrum(table[1:].swapaxes(0, 1)), axis=1)
    lines = sum(
        outside[8 + line] * triple(spectra[i - 1], spectra[j - 1], spectra[(i ^ j) - 1])
        for line, (i, j) in enumerate(_FANO_LINES)
    )
    points = sum(outside[point] * parts[point] for point in range(1, 8))
    spread = (weights[3] * plane + weights[2] * lines) / cosets + weights[1] * points
    alone = jnp.where(base > 0, weights[4], weights[0] * outside[0])
    return ((base + parts[0][0]) * spread.sum(axis=0) + alone[0] * parts[0][0]).sum()


def _outside(logs: Array) -> Array:
    """The divisors of `_last_three_bits`, from the logarithms [8] of each part's product."""
    covered = [(0,), *((0, i) for i in range(1, 8)), *((0, i, j, i ^ j) for i, j in _FANO_LINES)]
    left_out = np.array([[part not in parts for part in range(8)] for parts in covered])
    return jnp.exp(-jnp.where(left_out, logs[None], 0).sum(axis=1))


def _blocks(table: Array) -> Array:
    """Split the subspaces of a table, [blocks, 8, cosets, width]. Padding adds zero to the sum."""
    high, cosets, count = table.shape
    blocks = -(-count // max(1, _BLOCK_ENTRIES // (4 * cosets**2)))
    width = -(-count // blocks)
    padded = jnp.pad(table, ((0, 0), (0, 0), (0, blocks * width - count)))
    return jnp.moveaxis(padded.reshape(high, cosets, blocks, width), 2, 0)


def _sum_table(table: Array, weights: Array, outside: Array, base: Array) -> Array:
    if 4 * table.shape[1] ** 2 * table.shape[2] <= _BLOCK_ENTRIES:
        return _last_three_bits(table, weights, outside, base)
    return _sum_blocks(_blocks(table), weights, outside, base)


@jax.custom_jvp
def _sum_blocks(blocks: Array, weights: Array, outside: Array, base: Array) -> Array:
    return lax.map(lambda block: _last_three_bits(block, weights, outside, base), blocks).sum()


@_sum_blocks.defjvp
def _sum_blocks_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    # Differentiating each block while it is in the cache stores none of the last fold.
    blocks, *fixed = primals
    differentiate = jax.value_and_grad(lambda block: _last_three_bits(block, *fixed))
    values, slopes = lax.map(differentiate, blocks)
    return values.sum(), (slopes * tangents[0]).sum()
