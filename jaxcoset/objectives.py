"""The leak as smooth functions of q, the share of the columns that equal each nonzero vector.

With zeta(S) the sum of q over a subspace S of codimension delta, and rho = eps / (2 - eps):

    l      = n (1 - eps) - kappa + sum_delta K_delta sum_S eps^(n (1 - zeta(S)))        the equivocation loss
    lambda = (2 - eps)^n 2^-kappa (1 + sum_{S: delta = 1} rho^(n (1 - zeta(S)))) - 1     the chi2 divergence

Entry i of a gradient keeps the terms with i in S, times -n ln(eps) or -n ln(rho). The closed forms
here use no autodiff, so they can check it. Arguments are checked only where they are not traced.
"""

import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxcoset.algebra.bits import as_array
from jaxcoset.algebra.folding import folded_sum
from jaxcoset.algebra.incidence import (
    Incidence,
    device_incidence,
    hyperplane_sums,
    point_sums,
    subspace_sums,
    walsh,
    with_origin,
)
from jaxcoset.algebra.moebius import loss_coefficient
from jaxcoset.metrics import CHI2, EQUIVOCATION_LOSS, Metric
from jaxcoset.support import checks
from jaxcoset.support.checks import is_traced
from jaxcoset.support.errors import InputError
from jaxcoset.support.forks import refuse_if_forked

Shares = ArrayLike | Sequence[float]

_FLOAT64_REMEDY = (
    'turn on float64 with jax.config.update("jax_enable_x64", True) and pass q as float64. A TPU has '
    "no float64, so there use the CPU, with jax.default_device"
)
# The alternating weights reach 21 at kappa = 4, 315 at kappa = 5 and 10^13 at kappa = 10.
_FLOAT32_LOSS_KAPPA = 4

# The least n ln(eps) at which `missing_rank`, about eps^(n/2), stays well inside float64.
STEEPEST_LOG_POWER = -800

# Within this, the series is exact to float64 precision; beyond it, the closed form is to float32's.
_SERIES_REACH, _SERIES_TERMS = 0.1, 14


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


def chi2(q: Shares, n: ArrayLike, eps: ArrayLike, backend: str = "factored") -> Array:
    """The chi-squared divergence (the paper's lambda), as a smooth function of q.

    Pure: use it under `jit`, `grad` and `vmap`.

    It is a true divergence only where every n q is whole. Elsewhere it is negative if the leak is
    small, since fractions of columns even out the weights more than any code can. So take no logarithm
    of it, and do not divide by it. `parity_check_chi2` is always positive.

    Args:
        q: The share of the generator's columns that equal each nonzero vector, (2**kappa - 1,).
        n: The length of the code.
        eps: Eve's erasure probability, in (0, 1).
        backend: "factored", or "sparse" for the incidence matrix, up to kappa = 12.

    Returns:
        A scalar in the dtype of `q`.

    Example:
        >>> round(float(jc.chi2([1 / 3, 1 / 3, 1 / 3], 3, 0.5)), 4)
        0.125
    """
    q, n, eps = chi2_arguments(q, n, eps, backend)
    matrix = device_incidence(q.size.bit_length(), 1) if backend == "sparse" else None
    return _chi2(q, n, eps, matrix)


def parity_check_chi2(q: Shares, n: ArrayLike, eps: ArrayLike, backend: str = "factored") -> Array:
    """The chi-squared divergence, where q describes the parity-check matrix H.

    It is the sum of (1 - eps)^weight over the nonzero codewords of H. Use it when k is the small
    side, and give an optimizer k in the place of kappa. Then round with `parity_check=True`. Without
    that, `round_to_code` takes the matrix for a generator, and gives the dual code, which has n - k
    message bits and a leak that the run did not lower. Pure, like `chi2`.

    Args:
        q: The share of the columns of H that equal each nonzero vector, (2**k - 1,).
        n: The length of the code.
        eps: Eve's erasure probability, in (0, 1). On another channel, its `equivalent_eps`.
        backend: "factored", or "sparse" for the incidence matrix, up to k = 12.

    Returns:
        A scalar in the dtype of `q`.

    Example:
        >>> round(float(jc.parity_check_chi2([1 / 3, 1 / 3, 1 / 3], 3, 0.5)), 4)
        0.75
    """
    check_kappa_limit(CHI2, np.shape(q), backend)
    q, n, eps = checked_arguments(q, n, eps)
    matrix = device_incidence(q.size.bit_length(), 1) if backend == "sparse" else None
    return _parity_check_chi2(q, n, eps, matrix)


def equivocation_loss(q: Shares, n: ArrayLike, eps: ArrayLike, backend: str = "factored") -> Array:
    """The bits that leak on average (the paper's l), as a smooth function of q.

    Pure: use it under `jit`, `grad` and `vmap`. It needs float64 above kappa = 4.

    Args:
        q: The share of the generator's columns that equal each nonzero vector, (2**kappa - 1,).
        n: The length of the code.
        eps: Eve's erasure probability, in (0, 1).
        backend: "factored", or "sparse" for the incidence matrix, up to kappa = 8.

    Returns:
        A scalar in the dtype of `q`.

    Example:
        >>> round(float(jc.equivocation_loss([1 / 3, 1 / 3, 1 / 3], 3, 0.5)), 4)
        0.125
    """
    q, n, eps = loss_arguments(q, n, eps, backend)
    kappa = q.size.bit_length()
    return _loss(q, n, eps, device_incidence(kappa, kappa) if backend == "sparse" else None)


def chi2_logs(n: Array, eps: Array, kappa: int) -> tuple[Array, Array]:
    """The logarithms of (2 - eps)^n 2^-kappa and of rho = eps / (2 - eps)."""
    log_growth = jnp.log1p(1 - eps)
    return n * log_growth - kappa * math.log(2), jnp.log(eps) - log_growth


def loss_terms(matrix: Incidence, q: Array, n: Array, eps: Array) -> Array:
    """Each subspace's term in the equivocation loss, [subspaces]."""
    weights = [float(loss_coefficient(depth)) for depth in range(q.size.bit_length() + 1)]
    powers = jnp.exp(n * jnp.log(eps) * (1 - subspace_sums(matrix, q)))
    return jnp.asarray(weights, q.dtype)[matrix.codimension] * powers


def missing_rank(q: Array, n: Array, log_dropped: Array) -> Array:
    """The expected rank lost when each column is dropped with probability exp(log_dropped)."""
    return folded_sum(-n * log_dropped * q, n * log_dropped)


def representable(log_dropped: ArrayLike, n: int) -> np.ndarray:
    """Raise a probability of dropping a column until `missing_rank` no longer underflows float64."""
    return np.maximum(np.asarray(log_dropped), STEEPEST_LOG_POWER / n)


def log_weight_enumerator(q: Array, n: Array, log_ratio: Array) -> Array:
    """The logarithm of the sum of exp(log_ratio)^weight over the nonzero codewords."""
    return jax.nn.logsumexp(n * log_ratio * (1 - hyperplane_sums(q)))


@jax.jit
def _chi2(q: Array, n: Array, eps: Array, matrix: Incidence | None) -> Array:
    inside = hyperplane_sums(q) if matrix is None else subspace_sums(matrix, q)
    log_front, log_ratio = chi2_logs(n, eps, q.size.bit_length())
    # The zero codeword stands apart, so that its overflow cannot reach the gradient.
    return jnp.expm1(log_front) + jnp.exp(log_front + n * log_ratio * (1 - inside)).sum()


@jax.jit
def _parity_check_chi2(q: Array, n: Array, eps: Array, matrix: Incidence | None) -> Array:
    inside = hyperplane_sums(q) if matrix is None else subspace_sums(matrix, q)
    return jnp.exp(n * jnp.log1p(-eps) * (1 - inside)).sum()


@jax.jit
def _loss(q: Array, n: Array, eps: Array, matrix: Incidence | None) -> Array:
    lost = (
        missing_rank(q, n, jnp.log(eps)) if matrix is None else loss_terms(matrix, q, n, eps).sum()
    )
    return n * (1 - eps) - q.size.bit_length() + lost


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


def flip_information(q: Shares, n: ArrayLike, p: ArrayLike) -> Array:
    """The bits that leak when Eve's bits are flipped, as a smooth function of q.

    Here q describes the parity-check matrix, so give `descend` and `optimize` k in the place of
    kappa, and p in the place of eps. Pure: use it under `jit`, `grad` and `vmap`.

    Args:
        q: The share of the columns of H that equal each nonzero vector, (2**k - 1,).
        n: The length of the code.
        p: The probability that a bit is flipped, in (0, 0.5).

    Returns:
        A scalar in the dtype of `q`.

    Example:
        >>> round(float(jc.flip_information([1.0], 1, 0.11)), 3)
        0.5
    """
    check_kappa_limit(CHI2, np.shape(q), "factored")
    checked_scalar("p", p, 0, 0.5)
    return _flip_information(*checked_arguments(q, n, p))


def scaled_information(log_biases: Array) -> tuple[Array, Array]:
    """The information as exp(log_scale) times a factor, given ln of each codeword's bias."""
    largest = jax.lax.stop_gradient(log_biases.max())
    excess = walsh(with_origin(jnp.exp(log_biases - largest)))
    factor = (excess**2 * _deficit_per_square(jnp.exp(largest) * excess)).mean() / math.log(2)
    return 2 * largest, factor


@jax.jit
def _flip_information(q: Array, n: Array, p: Array) -> Array:
    log_scale, factor = scaled_information(n * jnp.log1p(-2 * p) * (1 - hyperplane_sums(q)))
    return jnp.exp(log_scale) * factor


def _deficit_per_square(excess: Array) -> Array:
    """((1 + f) ln(1 + f) - f) / f^2. Each branch gets only inputs at which its gradient is finite."""
    is_near = jnp.abs(excess) < _SERIES_REACH
    near = jnp.where(is_near, -excess, 0)
    series = jnp.zeros_like(excess)
    for power in reversed(range(_SERIES_TERMS)):
        series = series * near + 1 / ((power + 1) * (power + 2))
    far = jnp.where(is_near, 1, jnp.maximum(excess, jnp.finfo(excess.dtype).eps - 1))
    return jnp.where(is_near, series, ((1 + far) * jnp.log1p(far) - far) / far**2)
