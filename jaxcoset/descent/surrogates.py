"""What a descent follows in place of the objective that it is given.

A surrogate is a function of `filled`, each column's n q less its full copies, which lies in [0, 1].
For a built-in objective it has the same downhill direction, but cannot overflow or underflow.
"""

import inspect
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from types import FunctionType
from typing import Any, Protocol

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcoset.algebra.incidence import device_incidence, subspace_sums, walsh, with_origin
from jaxcoset.descent.constraints import Box
from jaxcoset.descent.snapshots import on_own_copies
from jaxcoset.metrics import CHI2
from jaxcoset.objectives import (
    STEEPEST_LOG_POWER,
    check_kappa_limit,
    chi2,
    chi2_logs,
    equivocation_loss,
    flip_information,
    loss_arguments,
    loss_terms,
    missing_rank,
    parity_check_chi2,
    scaled_information,
)
from jaxcoset.support.devices import has_float64
from jaxcoset.support.errors import InputError

Objective = Callable[[Array, Array, Any], Array]  # of q, n and eps

# The natural logarithm of a surrogate's scale is held within this, far inside float32's range of 88.
_LOG_SCALE_LIMIT = 20.0


class Surrogate(Protocol):
    """Equal ones share compiled code."""

    def __call__(self, filled: Array, box: Box, eps: Any, /) -> Array:
        """What the optimizer follows."""

    def value(self, q: Array, n: Array, eps: Any, /) -> Array:
        """The objective that it stands for."""


@dataclass(frozen=True)
class Direct:
    """The surrogate that is just the objective."""

    objective: Callable[..., Array]
    keywords: tuple[tuple[str, Hashable], ...] = ()

    def __call__(self, filled: Array, box: Box, eps: Any) -> Array:
        return self.value(box.q(filled), box.n, eps)

    def value(self, q: Array, n: Array, eps: Any) -> Array:
        return on_own_copies(self.objective, q, n, eps, **dict(self.keywords))


def surrogate_for(objective: Objective) -> Surrogate:
    """The surrogate of a user's objective, fit to be a static argument of `jit`."""
    if not callable(objective):
        raise InputError(f"objective must be a function of (q, n, eps); got {objective!r}")
    try:
        inspect.signature(objective).bind("q", "n", "eps")
    except TypeError as error:
        raise InputError(
            f"objective must take the three arguments (q, n, eps): {error}. One of (weights, counts) "
            "is for anneal"
        ) from None
    except ValueError:
        pass  # a compiled function may have no signature
    function, keywords = _unwrapped(objective)
    backend = dict(keywords).get("backend", "factored")
    if all(name == "backend" for name, _ in keywords):
        if function is chi2:
            return _Chi2Surrogate(backend)
        if function is parity_check_chi2:
            return _Chi2Surrogate(backend, of_checks=True)
        if function is equivocation_loss:
            return _LossSurrogate(backend)
    if function is flip_information and not keywords:
        return _FlipsSurrogate()
    if isinstance(function, FunctionType | jax.stages.Wrapped):
        return Direct(function, keywords)
    # An object may not be hashable.
    return Direct(lambda q, n, eps: objective(q, n, eps))


def _unwrapped(objective: Objective) -> tuple[Callable, tuple]:
    """The function and keywords of a `partial` that holds only values that cannot change."""
    if not isinstance(objective, partial) or objective.args:
        return objective, ()
    if not all(isinstance(value, str | int | float) for value in objective.keywords.values()):
        return objective, ()
    return objective.func, tuple(sorted(objective.keywords.items()))


@jax.custom_jvp
def _bend(x: Array) -> Array:
    """exp(x) less its tangent at zero, whose slope keeps its digits near zero."""
    return jnp.expm1(x) - x


_bend.defjvps(lambda tangent, _, x: jnp.expm1(x) * tangent)


def codeword_surrogate(
    filled: Array, box: Box, log_base: Array, log_front: Array, backend: str
) -> Array:
    """exp(log_front) times the sum of base^weight, less a part that is the same for every code."""
    if backend == "sparse":
        hyperplanes = device_incidence(filled.size.bit_length(), 1)
        spectrum = 2 * subspace_sums(hyperplanes, filled) - filled.sum()
    else:
        spectrum = walsh(with_origin(filled))[1:]
    exponents = -log_base / 2 * spectrum
    largest = lax.stop_gradient(exponents.max())
    log_scale = log_front + log_base * (box.n + box.copies) / 2 + largest
    scale = jnp.exp(jnp.clip(log_scale, -_LOG_SCALE_LIMIT, _LOG_SCALE_LIMIT))
    return scale * _bend(exponents - largest).sum()


@dataclass(frozen=True)
class _Chi2Surrogate:
    backend: str
    of_checks: bool = False

    def __call__(self, filled: Array, box: Box, eps: Array) -> Array:
        check_kappa_limit(CHI2, filled.shape, self.backend)
        log_front, log_base = chi2_logs(box.n, eps, filled.size.bit_length())
        if self.of_checks:
            log_front, log_base = jnp.zeros_like(eps), jnp.log1p(-eps)
        return codeword_surrogate(filled, box, log_base, log_front, self.backend)

    def value(self, q: Array, n: Array, eps: Array) -> Array:
        return (parity_check_chi2 if self.of_checks else chi2)(q, n, eps, self.backend)


@dataclass(frozen=True)
class _FlipsSurrogate:
    def __call__(self, filled: Array, box: Box, p: Array) -> Array:
        weights = (box.n + box.copies - walsh(with_origin(filled))[1:]) / 2
        log_scale, factor = scaled_information(jnp.log1p(-2 * p) * weights)
        return jnp.exp(jnp.clip(log_scale, -_LOG_SCALE_LIMIT, _LOG_SCALE_LIMIT)) * factor

    def value(self, q: Array, n: Array, p: Array) -> Array:
        return flip_information(q, n, p)


@dataclass(frozen=True)
class _LossSurrogate:
    backend: str

    def __call__(self, filled: Array, box: Box, eps: Array) -> Array:
        if filled.dtype == jnp.float64 or not has_float64():
            return self._scaled(filled, box, eps)
        return _in_float64(self._scaled)(filled, box, eps)

    def value(self, q: Array, n: Array, eps: Array) -> Array:
        @jax.custom_batching.sequential_vmap
        def in_float64(q: Array, n: Array, eps: Array) -> Array:
            with jax.enable_x64(True):
                wide, n, eps = (part.astype(jnp.float64) for part in (q, n, eps))
                return equivocation_loss(wide / wide.sum(), n, eps, self.backend).astype(q.dtype)

        if q.dtype == jnp.float64 or not has_float64():
            return equivocation_loss(q, n, eps, self.backend)
        return in_float64(q, n, eps)

    def _scaled(self, filled: Array, box: Box, eps: Array) -> Array:
        loss_arguments(filled, box.n, eps, self.backend)
        q, log_eps, kappa = box.q(filled), jnp.log(eps), filled.size.bit_length()
        gentle_log_eps = jnp.maximum(log_eps, STEEPEST_LOG_POWER / box.n)
        if self.backend == "sparse":
            lost = loss_terms(
                device_incidence(kappa, kappa), q, box.n, jnp.exp(gentle_log_eps)
            ).sum()
        else:
            lost = missing_rank(q, box.n, gentle_log_eps)
        size = lax.stop_gradient(jnp.log(jnp.abs(lost)))
        by_subspaces = lost * jnp.exp(jnp.clip(size, -_LOG_SCALE_LIMIT, _LOG_SCALE_LIMIT) - size)
        # Where the sum over subspaces would underflow, the hyperplanes are all of it.
        by_hyperplanes = codeword_surrogate(
            filled, box, log_eps, jnp.zeros_like(log_eps), self.backend
        )
        return jnp.where(log_eps < gentle_log_eps, by_hyperplanes, by_subspaces)


def _in_float64(surrogate: Callable[..., Array]) -> Callable[..., Array]:
    """The loss cancels too much for float32, so it alone is computed in float64."""

    @jax.custom_batching.sequential_vmap
    def value_and_slope(filled: Array, box: Box, eps: Array) -> tuple[Array, Array]:
        with jax.enable_x64(True):
            wide = jax.tree.map(lambda leaf: leaf.astype(jnp.float64), (filled, box, eps))
            value, slope = jax.value_and_grad(surrogate)(*wide)
            return value.astype(filled.dtype), (slope - slope.mean()).astype(filled.dtype)

    @jax.custom_jvp
    def widened(filled: Array, box: Box, eps: Array) -> Array:
        return value_and_slope(filled, box, eps)[0]

    @widened.defjvp
    def _(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
        value, slope = value_and_slope(*primals)
        return value, (slope * tangents[0]).sum()

    return widened
