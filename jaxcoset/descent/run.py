"""The whole descent, as one compiled program."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike, DTypeLike

from jaxcoset.descent.geometry import angles_of, box_of, is_settled, shares_of
from jaxcoset.descent.step import Settings, State, checked_settings, init, take_round
from jaxcoset.inputs import checks, limits
from jaxcoset.objectives.arguments import checked_scalar, is_traced

Objective = Callable[[Array, Array, Any], Array]

STEPS_PER_GRADIENT = 25
MAX_ROUNDS = 20_000


class DescentPath(NamedTuple):
    """Where an optimizer ended, and how it got there."""

    q: Array  # [2**kappa - 1]
    converged: Array  # whether q reached a corner before the cap on rounds
    rounds: Array  # the number of gradients taken
    history: Array | None  # [snapshots, 2**kappa - 1], if asked for


def descend(
    objective: Objective,
    n: ArrayLike,
    kappa: int,
    eps: ArrayLike,
    key: Array,
    *,
    step: ArrayLike | None = None,
    steps_per_gradient: int = STEPS_PER_GRADIENT,
    smoothing: ArrayLike = 0.5,
    fluctuation_target: ArrayLike = 1.0,
    noise: ArrayLike = 1e-6,
    max_rounds: int = MAX_ROUNDS,
    record_every: int | None = None,
) -> DescentPath:
    """Minimise `objective(q, n, eps)` with the algorithm of Hunn and Harrison.

    Pure: use it under `jit`, and under `vmap` over `n`, `eps`, `key` and the real settings. It
    computes in JAX's default float. In the paper, `step` is s (default 1e-3 / n),
    `steps_per_gradient` is n_g, `smoothing` is alpha, `fluctuation_target` is tau and `noise` is
    sigma. With `record_every`, `history` holds q after every that many rounds, up to `max_rounds`;
    the last q repeats once the descent has converged.
    """
    dtype = jnp.result_type(float)
    settings = checked_settings(n, dtype, step, smoothing, fluctuation_target, noise)
    kappa = checked_kappa(n, kappa, eps)
    steps = checks.whole_number("steps_per_gradient", steps_per_gradient, 1)
    max_rounds = checks.whole_number("max_rounds", max_rounds, 1, 2**30)
    marks = jnp.array([max_rounds], jnp.int32)
    if record_every is not None:
        every = checks.whole_number("record_every", record_every, 1, 2**30)
        checks.matrix_size(max_rounds // every, 2**kappa, "the history (raise record_every)")
        marks = jnp.minimum(
            jnp.arange(every, max_rounds + every, every, dtype=jnp.int32), max_rounds
        )
    n, eps = jnp.asarray(n, dtype), jnp.asarray(eps, dtype)
    path = _descend(objective, kappa, steps, n, eps, key, settings, marks)
    return path._replace(history=None) if record_every is None else path


def checked_kappa(n: ArrayLike, kappa: int, eps: ArrayLike) -> int:
    """Check the problem that an optimizer is given, as far as it is known before tracing."""
    checked_scalar("eps", eps, 0, 1)
    largest = limits.DESIGN_DIMENSION["chi2"]
    if not is_traced(n):
        checked_scalar("n", n, 1, limits.DESIGN_LENGTH + 1)
        largest = min(largest, int(jax.device_get(n)) - 1)
    return checks.whole_number("kappa", kappa, 1, largest)


def uniform_start(n: Array, kappa: int, dtype: DTypeLike) -> State:
    """The state at the uniform q."""
    points = 2**kappa - 1
    return init(angles_of(jnp.full(points, 1 / points, dtype), box_of(n, points)))


@partial(jax.jit, static_argnums=(0, 1))
def advance(
    objective: Objective,
    steps: int,
    state: State,
    n: Array,
    eps: Any,
    key: Array,
    settings: Settings,
    until: Array,
) -> State:
    """Take rounds until q settles or the count of rounds reaches `until`."""
    box = box_of(n, state.mean_pull.size)
    return lax.while_loop(
        lambda state: (state.rounds < until) & ~is_settled(state.angles),
        lambda state: take_round(
            key, state, lambda q: jax.grad(objective)(q, n, eps), box, settings, steps
        ),
        state,
    )


@partial(jax.jit, static_argnums=(0, 1, 2))
def _descend(
    objective: Objective,
    kappa: int,
    steps: int,
    n: Array,
    eps: Array,
    key: Array,
    settings: Settings,
    marks: Array,
) -> DescentPath:
    box = box_of(n, 2**kappa - 1)

    def leg(state: State, until: Array) -> tuple[State, Array]:
        state = advance(objective, steps, state, n, eps, key, settings, until)
        return state, shares_of(state.angles, box)

    state, history = lax.scan(leg, uniform_start(n, kappa, n.dtype), marks)
    return DescentPath(history[-1], is_settled(state.angles), state.rounds, history)
