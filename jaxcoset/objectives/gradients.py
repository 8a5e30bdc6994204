"""The closed-form gradients. They use no autodiff, so they can check it."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxcoset.algebra.subspaces.folding import folded_sum
from jaxcoset.algebra.subspaces.incidence import Incidence, device_incidence, point_sums
from jaxcoset.algebra.subspaces.walsh import hyperplane_sums
from jaxcoset.metrics import EQUIVOCATION_LOSS
from jaxcoset.objectives.arguments import Shares, chi2_arguments, loss_arguments
from jaxcoset.objectives.leakage import chi2_logs, loss_terms


def chi2_gradient(q: Shares, n: ArrayLike, eps: ArrayLike) -> Array:
    """The gradient of `chi2` with respect to q, from its formula.

    Args:
        q: The share of the generator's columns that equal each nonzero vector, (2**kappa - 1,).
        n: The length of the code.
        eps: Eve's erasure probability, in (0, 1).

    Returns:
        An array with the shape and dtype of `q`.

    Example:
        >>> q = np.array([0.5, 0.25, 0.25])
        >>> np.allclose(jc.chi2_gradient(q, 4, 0.5), jax.grad(jc.chi2)(q, 4, 0.5))
        True
    """
    return _chi2_gradient(*chi2_arguments(q, n, eps))


def equivocation_loss_gradient(q: Shares, n: ArrayLike, eps: ArrayLike) -> Array:
    """The gradient of `equivocation_loss` with respect to q, from its formula.

    Above kappa = 8 it is much slower than `jax.grad(equivocation_loss)`.

    Args:
        q: The share of the generator's columns that equal each nonzero vector, (2**kappa - 1,).
        n: The length of the code.
        eps: Eve's erasure probability, in (0, 1).

    Returns:
        An array with the shape and dtype of `q`.

    Example:
        >>> q = np.array([0.5, 0.25, 0.25])
        >>> np.allclose(jc.equivocation_loss_gradient(q, 4, 0.5), jax.grad(jc.equivocation_loss)(q, 4, 0.5))
        True
    """
    q, n, eps = loss_arguments(q, n, eps)
    kappa = q.size.bit_length()
    if kappa > EQUIVOCATION_LOSS.largest_sparse_dimension:
        return _gradient_by_quotients(q, n, eps)
    return _gradient_by_incidence(q, n, eps, device_incidence(kappa, kappa))


@jax.jit
def _chi2_gradient(q: Array, n: Array, eps: Array) -> Array:
    log_front, log_ratio = chi2_logs(n, eps, q.size.bit_length())
    terms = jnp.exp(log_front + n * log_ratio * (1 - hyperplane_sums(q)))
    # The point-hyperplane incidence matrix is symmetric.
    return -n * log_ratio * hyperplane_sums(terms)


@jax.jit
def _gradient_by_incidence(q: Array, n: Array, eps: Array, matrix: Incidence) -> Array:
    return -n * jnp.log(eps) * point_sums(matrix, loss_terms(matrix, q, n, eps), q.size)


@jax.jit
def _gradient_by_quotients(q: Array, n: Array, eps: Array) -> Array:
    """The subspaces through a point are those of the quotient by it, with the same codimensions."""
    logs = -n * jnp.log(eps) * q
    cosets = np.arange(1, (q.size + 1) // 2, dtype=np.int32)

    def through(point: Array) -> Array:
        # Coset representatives are the vectors without the point's lowest bit.
        below = cosets & ((point & -point) - 1)
        representatives = 2 * cosets - below
        merged = logs[representatives - 1] + logs[(representatives ^ point) - 1]
        return folded_sum(merged, n * jnp.log(eps) + logs[point - 1])

    return -n * jnp.log(eps) * lax.map(through, jnp.arange(1, q.size + 1, dtype=jnp.int32))
