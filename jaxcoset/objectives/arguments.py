"""Checks of the pure functions' arguments. Values are checked only when they are not traced."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcoset.errors import InputError
from jaxcoset.inputs import checks, limits

_FLOAT64_REMEDY = (
    'turn on float64 with jax.config.update("jax_enable_x64", True) and pass q as float64'
)
# The alternating weights reach 21 at kappa = 4, 315 at kappa = 5 and 10^13 at kappa = 10.
_FLOAT32_LOSS_KAPPA = 4
_LARGEST_KAPPA = {"chi2": limits.WEIGHTS_DIMENSION, "equivocation_loss": limits.SUBSPACES_DIMENSION}


def is_traced(value: object) -> bool:
    """Whether a value is unknown until the compiled program runs."""
    return isinstance(value, jax.core.Tracer)


def checked_scalar(name: str, value: ArrayLike, low: float, high: float) -> None:
    """Refuse an array, and a known number outside (low, high)."""
    if np.shape(value):
        raise InputError(f"{name} must be one number, not of shape {np.shape(value)}: use jax.vmap")
    if not is_traced(value):
        checks.real_number(name, value, low, high)


def kappa_of(shape: tuple[int, ...]) -> int:
    """The dimension that the shape of q implies."""
    if len(shape) != 1 or not shape[0] or shape[0] & (shape[0] + 1):
        raise InputError(
            f"q must be a vector of 2**kappa - 1 entries (1, 3, 7, ...); got shape {shape}"
        )
    return shape[0].bit_length()


def checked_arguments(
    metric: str, q: ArrayLike, n: ArrayLike, eps: ArrayLike, backend: str
) -> tuple[Array, Array, Array]:
    """Return (q, n, eps) as arrays of the dtype of q."""
    checks.one_of("backend", backend, ("factored", "sparse"))
    kappa = kappa_of(np.shape(q))
    limit = (limits.SPARSE_KAPPA if backend == "sparse" else _LARGEST_KAPPA)[metric]
    if kappa > limit:
        raise InputError(
            f"{metric} with backend {backend!r} needs kappa of at most {limit}; q has kappa = {kappa}"
        )
    checked_scalar("n", n, 0, math.inf)
    checked_scalar("eps", eps, 0, 1)
    if not isinstance(q, Array) and not is_traced(q):
        q = np.asarray(q)
        if q.dtype.kind in "fiu" and not np.isfinite(q).all():
            raise InputError("q must be finite; it holds NaN or infinity")
    shares = jnp.asarray(q)
    _check_dtype(metric, shares.dtype, kappa, n, eps)
    return shares, jnp.asarray(n, shares.dtype), jnp.asarray(eps, shares.dtype)


def _check_dtype(metric: str, dtype: np.dtype, kappa: int, n: ArrayLike, eps: ArrayLike) -> None:
    if dtype == jnp.float64:
        return
    if dtype != jnp.float32:
        raise InputError(f"q must be float32 or float64, not {dtype}: {_FLOAT64_REMEDY}")
    if metric == "equivocation_loss":
        if kappa > _FLOAT32_LOSS_KAPPA:
            raise InputError(
                f"float32 loses the equivocation loss at kappa = {kappa}: {_FLOAT64_REMEDY}"
            )
    elif not (is_traced(n) or is_traced(eps)):
        bits = np.asarray(n, float) * np.log2(2 - np.asarray(eps, float)) - kappa
        if bits > np.finfo(np.float32).maxexp:
            raise InputError(f"chi2 is about 2^{bits:.0f}, past float32: {_FLOAT64_REMEDY}")
