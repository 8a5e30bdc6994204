"""The closed-form gradients. They use no autodiff, so they can check it."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxcoset.algebra.subspaces.folding import folded_sum
from jaxcoset.algebra.subspaces.incidence import Incidence, device_incidence, point_sums
from jaxcoset.algebra.subspaces.walsh import hyperplane_sums
from jaxcoset.inputs import limits
from jaxcoset.objectives.arguments import checked_arguments
from jaxcoset.objectives.leakage import chi2_logs, loss_terms


def chi2_gradient(q: ArrayLike, n: ArrayLike, eps: ArrayLike) -> Array:
    """The gradient [2**kappa - 1] of `chi2` with respect to `q`, from its formula."""
    return _chi2_gradient(*checked_arguments("chi2", q, n, eps, "factored"))


def equivocation_loss_gradient(q: ArrayLike, n: ArrayLike, eps: ArrayLike) -> Array:
    """The gradient [2**kappa - 1] of `equivocation_loss` with respect to `q`, from its formula.

    Above kappa = 8 it is much slower than `jax.grad(equivocation_loss)`.
    """
    q, n, eps = checked_arguments("equivocation_loss", q, n, eps, "factored")
    kappa = q.size.bit_length()
    if kappa > limits.SPARSE_KAPPA["equivocation_loss"]:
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
