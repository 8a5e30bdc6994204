"""`sampled_loss`: the loss of a real code of any size, as a pure function with an unbiased gradient.

The loss is E[rank H - rank H_E], where E holds the erased positions. That is linear in each erasure rate,
so its slope by rate i is minus the chance that column i is outside the span of the other erased columns.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxcoset.algebra import packed
from jaxcoset.algebra.bits import as_array, as_blocks, as_matrix
from jaxcoset.objectives import checked_key
from jaxcoset.support import checks
from jaxcoset.support.errors import InputError

_BATCH_LIMBS = 2**18  # of the matrices that are reduced together, so that they stay in the cache
_MOST_SAMPLES = 2**24  # float32 counts no further


def sampled_loss(
    parity_check_matrix: ArrayLike, eps: ArrayLike, key: Array, samples: int = 1024
) -> Array:
    """Estimate a code's equivocation loss in bits, from random patterns of erasures.

    Pure: use it under `jit`, `vmap` and `grad`. The value and its first derivative by `eps` are
    unbiased. A second derivative is NaN. A leak far below 1 / `samples` reads as zero, so this
    steers an optimizer and promises nothing: use `evaluate` for limits.

    Args:
        parity_check_matrix: H, (k, n).
        eps: Eve's erasure probability in [0, 1], or one for each position. A traced value outside
            that range gives NaN.
        key: A JAX random key.
        samples: The number of patterns. The standard error falls as its square root.

    Returns:
        One number, in float32.

    Example:
        >>> float(jax.grad(jc.sampled_loss, 1)(np.eye(3, dtype=int), 0.5, jax.random.key(0)))
        -3.0
    """
    if checks.is_traced(parity_check_matrix) and jnp.ndim(parity_check_matrix) == 2:
        matrix = as_blocks(
            "parity_check_matrix", parity_check_matrix, np.shape(parity_check_matrix)[1], "n"
        )
    else:
        matrix = as_matrix("parity_check_matrix", parity_check_matrix)
    rates = eps if checks.is_traced(eps) else as_array("eps", eps, np.float64)
    if np.shape(rates) not in ((), matrix.shape[1:]):
        raise InputError(
            f"eps must be one number, or one for each of the {matrix.shape[1]} positions; "
            f"got shape {np.shape(rates)}: for several channels, use jax.vmap"
        )
    if isinstance(rates, np.ndarray) and not ((rates >= 0) & (rates <= 1)).all():
        raise InputError(f"eps must be from 0 to 1; got {eps!r}")
    samples = checks.whole_number("samples", samples, 1, _MOST_SAMPLES)
    return _loss(
        matrix, jnp.broadcast_to(jnp.float32(rates), matrix.shape[1:]), checked_key(key), samples
    )


@partial(jax.custom_jvp, nondiff_argnums=(3,))
def _loss(matrix: Array, rates: Array, key: Array, samples: int) -> Array:
    return _loss_and_slopes(matrix, rates, key, samples)[0]


@_loss.defjvp
def _loss_jvp(samples: int, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    matrix, rates, key = primals
    value, slopes = _loss_and_slopes(matrix, rates, key, samples)
    value += (slopes * (rates - lax.stop_gradient(rates))).sum()  # zero, with the first derivative
    # Samples are flat in the rates, so without this a second derivative would read as zero.
    return value, ((slopes + _without_slope(rates)) * tangents[1]).sum()


@jax.custom_jvp
def _without_slope(rates: Array) -> Array:
    return jnp.zeros_like(rates)


_without_slope.defjvps(lambda tangent, *_: tangent * jnp.nan)


@partial(jax.jit, static_argnums=3)
def _loss_and_slopes(matrix: Array, rates: Array, key: Array, samples: int) -> tuple[Array, Array]:
    (k, n), places = matrix.shape, jnp.arange(32, dtype=jnp.uint32)

    def pack(bits: Array) -> Array:
        """[n, any] to [limbs, any]."""
        padded = jnp.pad(jnp.uint32(bits), ((0, -n % 32), (0, 0))).reshape(-1, 32, bits.shape[1])
        return (padded << places[None, :, None]).sum(axis=1, dtype=jnp.uint32)

    def one(key: Array) -> tuple[Array, Array]:
        erased = pack((jax.random.uniform(key, (n,), jnp.float32) < rates)[:, None])
        reduced, _ = packed.reduce_rows(rows, erased[:, 0], k)
        hidden = lax.population_count(reduced & erased).sum(axis=0, dtype=jnp.uint32)[None]
        # A row with no erased one leaks, and each of its columns is outside the span. So is a row's only erased one.
        outside = jnp.where(hidden == 0, reduced, jnp.where(hidden == 1, reduced & erased, 0))
        leaks = ((hidden[0] == 0) & reduced.any(axis=0)).sum(dtype=jnp.float32)
        return leaks, jnp.bitwise_or.reduce(outside, axis=1)

    # XLA would take seconds to fold a large constant matrix.
    rows = pack((matrix := lax.optimization_barrier(matrix)).T)
    batch = min(max(_BATCH_LIMBS // rows.size, 1), samples)
    leaks, outside = lax.map(one, jax.random.split(key, samples), batch_size=batch)
    chances = (
        (outside[..., None] >> places[None, None] & 1).mean(axis=0, dtype=jnp.float32).ravel()[:n]
    )
    is_valid = ((rates >= 0) & (rates <= 1)).all() & (matrix <= 1).all()
    return jnp.where(is_valid, leaks.mean(), jnp.nan), jnp.where(is_valid, -chances, jnp.nan)
