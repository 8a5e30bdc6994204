"""Checks of the pure functions' arguments. Values are checked only when they are not traced."""

import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcoset.algebra.bits import as_array, is_traced
from jaxcoset.errors import InputError
from jaxcoset.forks import refuse_if_forked
from jaxcoset.inputs import checks
from jaxcoset.metrics import CHI2, EQUIVOCATION_LOSS, Metric

Shares = ArrayLike | Sequence[float]

_FLOAT64_REMEDY = (
    'turn on float64 with jax.config.update("jax_enable_x64", True) and pass q as float64'
)
# The alternating weights reach 21 at kappa = 4, 315 at kappa = 5 and 10^13 at kappa = 10.
_FLOAT32_LOSS_KAPPA = 4


def checked_scalar(name: str, value: ArrayLike, low: float, high: float) -> None:
    """Refuse an array, and a known number outside (low, high). Every pure function starts here."""
    refuse_if_forked()
    if np.shape(value):
        raise InputError(f"{name} must be one number, not of shape {np.shape(value)}: use jax.vmap")
    if not is_traced(value):
        checks.real_number(name, value, low, high)


def checked_key(key: Any) -> Array:
    """Refuse what is not one JAX random key."""
    refuse_if_forked()
    dtype, shape = getattr(key, "dtype", None), getattr(key, "shape", None)
    is_typed = dtype is not None and jax.dtypes.issubdtype(dtype, jax.dtypes.prng_key)
    if not (shape == () if is_typed else dtype == np.uint32 and shape in ((2,), (4,))):
        got = f"an array of shape {shape}: for several, use jax.vmap" if shape else repr(key)
        raise InputError(f"key must be one JAX random key, such as jax.random.key(0); got {got}")
    return key


def kappa_of(shape: tuple[int, ...]) -> int:
    """The dimension that the shape of q implies."""
    if len(shape) != 1 or not shape[0] or shape[0] & (shape[0] + 1):
        raise InputError(
            f"q must be a vector of 2**kappa - 1 entries (1, 3, 7, ...); got shape {shape}"
        )
    return shape[0].bit_length()


def checked_length(n: ArrayLike) -> None:
    """Refuse a known length that is not a positive whole number."""
    checked_scalar("n", n, 0, math.inf)
    if not is_traced(n) and float(jax.device_get(n)) % 1:
        checks.whole_number("n", n, 1)


def check_kappa_limit(metric: Metric, shape: tuple[int, ...], backend: str) -> None:
    """Refuse a q that is too long for a metric."""
    is_sparse = checks.one_of("backend", backend, ("factored", "sparse")) == "sparse"
    limit = metric.largest_sparse_dimension if is_sparse else metric.largest_dimension
    if (kappa := kappa_of(shape)) > limit:
        raise InputError(
            f"{metric.name} with backend {backend!r} needs kappa of at most {limit}; "
            f"q has kappa = {kappa}"
        )


def checked_arguments(q: Shares, n: ArrayLike, eps: ArrayLike) -> tuple[Array, Array, Array]:
    """Return (q, n, eps) as arrays of the dtype of q."""
    checked_scalar("n", n, 0, math.inf)
    checked_scalar("eps", eps, 0, 1)
    if not isinstance(q, Array) and not is_traced(q):
        q = as_array("q", q)
        if q.dtype.kind in "fiu" and not np.isfinite(q).all():
            raise InputError("q must be finite; it holds NaN or infinity")
    shares = jnp.asarray(q)
    if shares.dtype not in (jnp.float32, jnp.float64):
        raise InputError(f"q must be float32 or float64, not {shares.dtype}: {_FLOAT64_REMEDY}")
    return shares, jnp.asarray(n, shares.dtype), jnp.asarray(eps, shares.dtype)


def chi2_arguments(
    q: Shares, n: ArrayLike, eps: ArrayLike, backend: str = "factored"
) -> tuple[Array, Array, Array]:
    """The checked arguments of chi2, which must fit their float."""
    check_kappa_limit(CHI2, np.shape(q), backend)
    checked = checked_arguments(q, n, eps)
    if checked[0].dtype == jnp.float32 and not (is_traced(n) or is_traced(eps)):
        bits = np.asarray(n, float) * np.log2(2 - np.asarray(eps, float)) - kappa_of(np.shape(q))
        if bits > np.finfo(np.float32).maxexp:
            raise InputError(f"chi2 is about 2^{bits:.0f}, past float32: {_FLOAT64_REMEDY}")
    return checked


def loss_arguments(
    q: Shares, n: ArrayLike, eps: ArrayLike, backend: str = "factored"
) -> tuple[Array, Array, Array]:
    """The checked arguments of the equivocation loss, whose float must bear its cancellation."""
    check_kappa_limit(EQUIVOCATION_LOSS, np.shape(q), backend)
    checked, kappa = checked_arguments(q, n, eps), kappa_of(np.shape(q))
    if checked[0].dtype == jnp.float32 and kappa > _FLOAT32_LOSS_KAPPA:
        raise InputError(
            f"float32 loses the equivocation loss at kappa = {kappa}: {_FLOAT64_REMEDY}"
        )
    return checked
