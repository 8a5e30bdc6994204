"""What every optimizer of q has in common: a state, a pure step, the loop over it, and the result."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import partial
from typing import Any, NamedTuple, overload

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike
from numpy.typing import NDArray

from jaxcoset.algebra import columns
from jaxcoset.algebra.bits import as_array
from jaxcoset.codes.coset import CosetCode
from jaxcoset.descent.constraints import Box, box_of, is_corner, project, radius_of
from jaxcoset.descent.snapshots import objective_fingerprint
from jaxcoset.descent.surrogates import Direct, Objective, Surrogate, surrogate_for
from jaxcoset.objectives import Shares, checked_key, checked_length, checked_scalar, kappa_of
from jaxcoset.support import checks, limits
from jaxcoset.support.checks import checked_size, is_traced
from jaxcoset.support.devices import run_sharded
from jaxcoset.support.errors import InputError, InputWarning
from jaxcoset.support.names import public

_MOST_SHOWN = 8  # entries of an array in a repr
STATIC = {"static": True}  # marks a field that shapes the compiled program
_START_TOLERANCE = 1e-3  # of the constraints on n q: far above float32's rounding


@public
class DescentStatus(IntEnum):
    """Why a run ended.

    Attributes:
        CORNER: q reached a corner, so it is a code.
        ROUND_CAP: The rounds or steps ran out first. Allow more of them.
        FAILED: The objective was NaN, a gradient or an update was not finite, or the gradient was
            zero throughout. q is NaN.
    """

    CORNER = 0
    ROUND_CAP = 1
    FAILED = 2


@public
class DescentPath(NamedTuple):
    """Where a run ended, and how it got there. Under `vmap`, each field gains the batch axes.

    Attributes:
        q: The share of the columns that equal each nonzero vector, (2**kappa - 1,). It is NaN if
            the run failed.
        converged: Whether q reached a corner. Any optimizer is carried to one, so this says
            nothing of how good the code is.
        rounds: The number of gradients taken.
        history: q along the way, (snapshots, 2**kappa - 1), or None if it was not recorded.
    """

    q: Array
    converged: Array
    rounds: Array
    history: Array | None

    def __repr__(self) -> str:
        def short(value: Any) -> str:
            is_large = getattr(value, "size", 0) > _MOST_SHOWN
            return f"<{value.dtype} of shape {value.shape}>" if is_large else str(value)

        fields = (f"{name}={short(value)}" for name, value in self._asdict().items())
        return f"DescentPath({', '.join(fields)})"

    @property
    def status(self) -> Array:
        """The `DescentStatus` of each run, as integers with the shape of `converged`."""
        failed = jnp.isnan(self.q).any(axis=-1)
        ended = jnp.where(self.converged, DescentStatus.CORNER.value, DescentStatus.ROUND_CAP.value)
        return jnp.where(failed, DescentStatus.FAILED.value, ended)


@overload
def round_to_code(q: Sequence[float], n: int, *, parity_check: bool = ...) -> CosetCode: ...


@overload
def round_to_code(q: Shares, n: int, *, parity_check: bool = ...) -> Any: ...


def round_to_code(q: Shares, n: int, *, parity_check: bool = False) -> Any:
    """Return the code of length `n` that is nearest to the shares `q`. Call it outside `jit`.

    Args:
        q: The share of the generator's columns that equal each nonzero vector, (..., 2**kappa - 1).
        n: The length of the code.
        parity_check: Whether q describes the parity-check matrix. A q does not show its side, so
            pass True after a run on `parity_check_chi2` or `flip_information`. Otherwise you get the
            dual code, which has k and kappa swapped, and a leak that the run did not lower.

    Returns:
        A code whose matrix has full rank. If that takes other columns than the nearest, there is an
        `InputWarning`. For a batch, a list of codes, nested as its axes are.

    Example:
        >>> jc.round_to_code([0.5, 0.25, 0.25], 4).generator_matrix.tolist()
        [[1, 1, 0, 1], [0, 0, 1, 1]]
    """
    shares = as_array("q", q, np.float64)
    if shares.ndim > 1:
        return [round_to_code(one, n, parity_check=parity_check) for one in shares]
    size = checked_size(n, kappa_of(shares.shape))
    if not np.isfinite(shares).all() or shares.max() <= 0:
        raise InputError(
            "q must be finite, with at least one positive entry; if it comes from a descent, "
            "see the path's status"
        )
    nearest = columns.rounded_counts(shares, size.n)
    counts = columns.with_full_rank(nearest)
    if changed := int(np.maximum(counts - nearest, 0).sum()):
        warnings.warn(
            f"the columns nearest to q have rank {size.kappa - changed}, not {size.kappa}, "
            f"so {changed} of them had to be replaced",
            InputWarning,
            stacklevel=2,
        )
    build = CosetCode.from_parity_check if parity_check else CosetCode
    return build(columns.matrix_of(counts))


@public
class SolverState(NamedTuple):
    """All that a run needs to go on. It is a tree of arrays, so it can be batched and pickled.

    Attributes:
        q: The share of the columns that equal each nonzero vector, (2**kappa - 1,). It is NaN if
            the run failed.
        rounds: The number of gradients taken.
        done: Whether the run has ended.
        memory: The algorithm's own state. Its layout is not public.
    """

    q: Array
    rounds: Array
    done: Array
    memory: Any


@public
class SolverInfo(NamedTuple):
    """Diagnostics of the state after a step. Under `jit`, those that are not used cost nothing.

    Attributes:
        value: The objective at q. It rises with the radius, so judge a run by its rounded code.
        radius: The distance of q from the uniform q, as a share of a corner's.
        done: Whether the run has ended.
    """

    value: Array
    radius: Array
    done: Array


@public
@dataclass(frozen=True, eq=False)
class Solver(ABC):
    """An optimizer bound to a problem, from `descent_solver` or `optax_solver`."""

    _surrogate: Surrogate = field(metadata=STATIC)
    _kappa: int = field(metadata=STATIC)
    _most_rounds: int = field(metadata=STATIC)
    _n: Array
    _eps: Any
    # Of the user's functions. A compiled program is kept only for as long as this stays the same.
    _fingerprint: Hashable = field(default=None, kw_only=True, metadata=STATIC)

    def init(self, key: Array, start: ArrayLike | None = None) -> SolverState:
        """Return the state before the first step.

        Args:
            key: A JAX random key, for the noise.
            start: A q to start from, in place of the uniform one. The descent only moves outward,
                so from a corner, such as `code.q`, it is done at once: mix it with the uniform q
                first. An optax optimizer starts at the radius of `start`, and can leave a corner.

        Returns:
            The state.

        Example:
            >>> solver = jc.descent_solver(jc.chi2, 4, 3, 0.5)
            >>> bool(solver.init(jax.random.key(0), start=np.arange(1, 8) // 4 / 4).done)
            True
        """
        return _init(as_now(self), checked_key(key), self._checked_start(start))

    def step(self, state: SolverState) -> tuple[SolverState, SolverInfo]:
        """Take one gradient. Pure: use it under `jit`, `vmap` and `lax.scan`.

        Args:
            state: From `init` or `step` of a solver for the same n and kappa. Another is refused, or
                fails the run under a trace. One that is done stays as it is.

        Returns:
            The next state, and its diagnostics.

        Example:
            >>> solver = jc.optax_solver(jc.chi2, optax.adam(0.1), 8, 4, 0.5, steps=50)
            >>> first = solver.init(jax.random.key(0))
            >>> last, infos = jax.lax.scan(lambda state, _: solver.step(state), first, length=50)
            >>> round(float(infos.radius[-1]), 3), bool(last.done)
            (1.0, True)
        """
        try:
            shape = np.shape(self._filled(state))
        except (AttributeError, IndexError, TypeError):
            raise InputError("state must come from init or step of this kind of solver") from None
        if shape != (2**self._kappa - 1,):
            raise InputError(
                f"state must be that of one run with kappa = {self._kappa}; its q has shape {shape}"
            )
        state, info, is_foreign = _step(as_now(self), state)
        if not is_traced(is_foreign) and is_foreign:
            raise InputError(f"state comes from a solver for another length than n = {self._n:.0f}")
        return state, info

    @abstractmethod
    def _first(self, key: Array, filled: Array | None) -> SolverState:
        """`init`, from n q less its full copies."""

    @abstractmethod
    def _next(self, state: SolverState) -> SolverState:
        """The state after one more gradient."""

    @abstractmethod
    def _filled(self, state: SolverState) -> Array:
        """n q less its full copies, as the algorithm holds it."""

    def _fingerprint_now(self) -> Hashable:
        if not isinstance(self._surrogate, Direct):
            return None
        return objective_fingerprint(
            self._surrogate.value, "(q, n, eps)", self._vector, self._n, self._eps
        )

    @property
    def _vector(self) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct((2**self._kappa - 1,), self._n.dtype)

    @property
    def _box(self) -> Box:
        return box_of(self._n, 2**self._kappa - 1)

    def _state(
        self, filled: Array, rounds: Array, memory: Any, *, has_ended: Array, failed: Array
    ) -> SolverState:
        """A failed run must not pass for a code."""
        failed |= (self._n % 1 != 0) | (self._n <= self._kappa)  # a traced n cannot be refused
        q = jnp.where(failed, jnp.nan, self._box.q(filled))
        return SolverState(q, rounds, has_ended | failed | (rounds >= self._most_rounds), memory)

    def _checked_start(self, start: ArrayLike | None) -> Array | None:
        if start is None:
            return None
        points = 2**self._kappa - 1
        if np.shape(start) != (points,):
            raise InputError(
                f"start must be a q of shape ({points},), such as code.q; got shape {np.shape(start)}"
            )
        if not (is_traced(start) or is_traced(self._n)):
            q, n = as_array("start", start, float), float(self._n)
            if not abs(q.sum() - 1) < _START_TOLERANCE:
                raise InputError(f"start must be shares that sum to one; they sum to {q.sum():.6g}")
            if np.abs(n * q - n // points - 0.5).max() > 0.5 + _START_TOLERANCE:
                box = f"[{n // points:g}, {n // points + 1:g}]"
                outside = f"n * start has entries outside {box}, so the nearest q inside was taken"
                warnings.warn(outside, InputWarning, stacklevel=3)
        return jnp.asarray(start, self._n.dtype)


def as_now(solver: Solver) -> Solver:
    """The solver for its objective and optimizer as they are now, since either may read a variable."""
    return replace(solver, _fingerprint=solver._fingerprint_now())


def value_at(solver: Solver, q: Array) -> Array:
    """The solver's objective."""
    return solver._surrogate.value(q, solver._n, solver._eps)


def checked_problem(
    objective: Objective, n: ArrayLike, kappa: int, eps: Any
) -> tuple[Surrogate, int, Array, Any]:
    """The surrogate, kappa, n and eps, checked as far as they are known before tracing."""
    surrogate = surrogate_for(objective)
    checked_length(n)
    kappa = checks.whole_number("kappa", kappa, 1, limits.TABLE_DIMENSION)
    if not is_traced(n):
        checked_scalar("n", n, 1, limits.LENGTH + 1)
        if kappa >= (length := int(jax.device_get(n))):
            raise InputError(
                f"kappa must be a whole number from 1 to {length - 1}; got {kappa}: it is the number of rows "
                f"of a matrix with n = {length} columns, and with as many rows there is no code to choose"
            )
    if not isinstance(surrogate, Direct):
        checked_scalar("eps", eps, 0, 1)
        eps = jnp.asarray(eps, float)
    try:
        eps = jax.tree.map(jnp.asarray, jnp.asarray(eps) if isinstance(eps, list) else eps)
    except (TypeError, ValueError):
        raise InputError(
            f"eps must be numbers or arrays, which JAX can trace; got {eps!r}"
        ) from None
    return surrogate, kappa, jnp.asarray(n, float), eps


def _checked_record_every(solver: Solver, record_every: int | None) -> int | None:
    """The rounds between snapshots, if they fit in memory."""
    if record_every is not None:
        record_every = checks.whole_number("record_every", record_every, 1, 2**30)
        snapshots = solver._most_rounds // record_every
        checks.matrix_size(snapshots, 2**solver._kappa, "the history (raise record_every)")
    return record_every


def run_to_end(
    solver: Solver, key: Array, start: ArrayLike | None, record_every: int | None
) -> DescentPath:
    """The whole run, as one compiled program."""
    first = _init(solver, checked_key(key), solver._checked_start(start))
    path = _run(solver, first, _checked_record_every(solver, record_every))
    return path._replace(q=_not_differentiable(path.q))


def run_grid(
    solver: Solver,
    rates: NDArray,
    seeds: NDArray,
    start: ArrayLike | None,
    record_every: int | None,
) -> DescentPath:
    """A whole run for each pair of a rate and a seed, as one program on all devices."""
    run = partial(_run_pairs, _checked_record_every(solver, record_every))
    pairs = (rates.astype(solver._n.dtype), seeds)
    return run_sharded(run, pairs, solver, solver._checked_start(start))


def advance(
    step: Callable[[SolverState], SolverState], state: SolverState, until: Array
) -> SolverState:
    """The one loop of every optimizer: step until the run is done, or has taken `until` gradients."""
    return lax.while_loop(lambda state: ~state.done & (state.rounds < until), step, state)


@jax.jit
def run_until(solver: Solver, state: SolverState, until: Array) -> tuple[SolverState, Array]:
    """A part of a run, and the radius that it reaches."""
    state = advance(solver._next, state, until)
    return state, radius_of(solver._box.filled(state.q), solver._box.total)


@partial(jax.jit, static_argnums=0)
def _run_pairs(
    record_every: int | None, pairs: tuple[Array, Array], solver: Solver, start: Array | None
) -> DescentPath:
    def one(eps: Array, seed: Array) -> DescentPath:
        return run_to_end(replace(solver, _eps=eps), jax.random.key(seed), start, record_every)

    return jax.vmap(one)(*pairs)


@partial(jax.jit, static_argnums=2)
def _run(solver: Solver, first: SolverState, record_every: int | None) -> DescentPath:
    def chunk(state: SolverState, until: Array) -> tuple[SolverState, Array]:
        state = advance(solver._next, state, until)
        return state, state.q

    every = record_every or solver._most_rounds
    marks = jnp.arange(every, solver._most_rounds + every, every, dtype=jnp.int32)
    end, history = lax.scan(chunk, first, marks)
    converged = is_corner(solver._filled(end)) & ~jnp.isnan(end.q[0])
    return DescentPath(end.q, converged, end.rounds, history if record_every else None)


# In a user's program the problem is a constant. The barriers keep it from being folded in, which
# would change the rounding, and so the code that a run ends on.
@jax.jit
def _init(solver: Solver, key: Array, start: Array | None) -> SolverState:
    # JAX cannot follow a key through a barrier, to check that it is used once.
    solver, start = lax.optimization_barrier((solver, start))
    filled = None if start is None else project(solver._box.filled(start), solver._box.total)
    return lax.optimization_barrier(solver._first(key, filled))


@jax.jit
def _step(solver: Solver, state: SolverState) -> tuple[SolverState, SolverInfo, Array]:
    """The next state, its diagnostics, and whether the given one was for another length."""
    solver = lax.optimization_barrier(solver)
    # The sum is the difference of the two lengths.
    is_foreign = jnp.abs((solver._box.filled(state.q) - solver._filled(state)).sum()) > 1 / 2
    state = state._replace(q=jnp.where(is_foreign, jnp.nan, state.q), done=state.done | is_foreign)
    state = lax.cond(state.done, lambda state: state, solver._next, state)
    value = value_at(solver, state.q)
    radius = radius_of(solver._box.filled(state.q), solver._box.total)
    return state, SolverInfo(value, radius, state.done), is_foreign


@jax.custom_jvp
def _not_differentiable(q: Array) -> Array:
    return q


@_not_differentiable.defjvp
def _refuse_derivative(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    raise InputError(
        "a whole run ends on a code, which has no derivative: differentiate the objective at "
        "jax.lax.stop_gradient of its q, or a lax.scan over a few steps of optax_solver"
    )
