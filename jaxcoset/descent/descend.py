"""The interface to the paper's algorithm, which `hunn_harrison.py` holds: a solver, runs, and optax."""

import inspect
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcoset.descent.constraints import box_of, is_corner
from jaxcoset.descent.hunn_harrison import Angles, Settings, State, init, take_round
from jaxcoset.descent.noise import seeds_of
from jaxcoset.descent.solver import (
    STATIC,
    DescentPath,
    Solver,
    SolverState,
    as_now,
    checked_problem,
    run_grid,
    run_to_end,
)
from jaxcoset.descent.surrogates import Objective
from jaxcoset.objectives import checked_key, checked_length, checked_scalar
from jaxcoset.support import checks
from jaxcoset.support.errors import InputError

if TYPE_CHECKING:
    import optax

# The step, times n. It is our own choice, with which the descent reproduces the paper's tables.
PAPER_STEP = 1e-3
STEPS_PER_GRADIENT = 25
MAX_ROUNDS = 20_000


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class DescentSolver(Solver):
    """Its memory is the seeds of the noise, and the state of `take_round`."""

    _steps_per_gradient: int = field(metadata=STATIC)
    _settings: Settings

    def _first(self, key: Array, filled: Array | None) -> SolverState:
        points = 2**self._kappa - 1
        uniform = jnp.full(points, self._box.total / points)
        return self._wrapped(seeds_of(key), init(Angles.of(uniform if filled is None else filled)))

    def _next(self, state: SolverState) -> SolverState:
        (seeds, inner), box, moves = state.memory, self._box, self._steps_per_gradient

        def gradient_at(filled: Array) -> Array:
            value, gradient = jax.value_and_grad(self._surrogate)(filled, box, self._eps)
            return jnp.where(jnp.isnan(value), jnp.nan, self._n * gradient)

        return self._wrapped(
            seeds, take_round(seeds, inner, gradient_at, box, self._settings, moves)
        )

    def _filled(self, state: SolverState) -> Array:
        return state.memory[1].angles.filled

    def _wrapped(self, seeds: Array, inner: State) -> SolverState:
        filled = inner.angles.filled
        has_ended = is_corner(filled)
        failed = inner.failed | (has_ended & (inner.rounds > 0) & ~inner.saw_slope)
        return self._state(filled, inner.rounds, (seeds, inner), has_ended=has_ended, failed=failed)


def descent_solver(
    objective: Objective,
    n: ArrayLike,
    kappa: int,
    eps: Any,
    *,
    step: ArrayLike | None = None,
    steps_per_gradient: int = STEPS_PER_GRADIENT,
    smoothing: ArrayLike = 0.5,
    fluctuation_target: ArrayLike = 1.0,
    noise: ArrayLike = 1e-6,
    max_rounds: int = MAX_ROUNDS,
) -> Solver:
    """The algorithm of Hunn and Harrison (arXiv:2405.15935), for a loop of your own.

    A step takes one gradient, and makes several moves with it. Each move is a projected
    trigonometric update and the omega rotation. See docs/method.md, "The descent".

    Args:
        objective: A differentiable function `objective(q, n, eps)`, such as `chi2`. It is compiled
            once, and again whenever a variable that it reads has changed.
        n: The length of the code.
        kappa: The number of rows of its matrix, so that q has shape (2**kappa - 1,).
        eps: In (0, 1) for a built-in objective. Your own gets any array, or tree of them, as given.
        step: The length of a move (the paper's s), by default 1e-3 / n.
        steps_per_gradient: The moves in a round (n_g).
        smoothing: How fast the gain adapts (alpha), in (0, 1).
        fluctuation_target: The fluctuation that the gain aims at (tau).
        noise: The deviation of each round's random turn (sigma).
        max_rounds: The cap on rounds.

    Returns:
        A `Solver`, which works in JAX's default float.

    Example:
        >>> solver = jc.descent_solver(jc.chi2, 8, 4, 0.5)
        >>> state, info = solver.step(solver.init(jax.random.key(0)))
        >>> int(state.rounds), bool(info.done)
        (1, False)
    """
    surrogate, kappa, length, eps = checked_problem(objective, n, kappa, eps)
    solver = DescentSolver(
        surrogate,
        kappa,
        checks.whole_number("max_rounds", max_rounds, 1, 2**30),
        length,
        eps,
        checks.whole_number("steps_per_gradient", steps_per_gradient, 1),
        _checked_settings(n, step, smoothing, fluctuation_target, noise),
    )
    return as_now(solver)


def descend(
    objective: Objective,
    n: ArrayLike,
    kappa: int,
    eps: Any,
    key: Array,
    *,
    step: ArrayLike | None = None,
    steps_per_gradient: int = STEPS_PER_GRADIENT,
    smoothing: ArrayLike = 0.5,
    fluctuation_target: ArrayLike = 1.0,
    noise: ArrayLike = 1e-6,
    max_rounds: int = MAX_ROUNDS,
    record_every: int | None = None,
    start: ArrayLike | None = None,
) -> DescentPath:
    """Minimise an objective of q with the algorithm of Hunn and Harrison.

    It is a loop over `descent_solver`. Pure: use it under `jit`, and under `vmap` over `n`,
    `eps`, `key`, `start` and the real settings.

    Args:
        objective, n, kappa, eps: The problem, as for `descent_solver`.
        key: A JAX random key, for the noise.
        step, steps_per_gradient, smoothing, fluctuation_target, noise, max_rounds: The paper's
            parameters, as for `descent_solver`.
        record_every: If given, `history` holds q after every that many rounds, up to
            `max_rounds`. The last q repeats once the descent has ended.
        start: A q to start from, as for `Solver.init`. A corner is returned as it is.

    Returns:
        A `DescentPath` in JAX's default float.

    Example:
        >>> path = jc.descend(jc.chi2, 8, 4, 0.5, jax.random.key(0))
        >>> jc.DescentStatus(int(path.status)).name
        'CORNER'
        >>> jc.round_to_code(path.q, 8)
        CosetCode(n=8, k=4, kappa=4)
    """
    solver = descent_solver(
        objective,
        n,
        kappa,
        eps,
        step=step,
        steps_per_gradient=steps_per_gradient,
        smoothing=smoothing,
        fluctuation_target=fluctuation_target,
        noise=noise,
        max_rounds=max_rounds,
    )
    return run_to_end(solver, key, start, record_every)


def descend_grid(
    objective: Objective,
    n: int,
    kappa: int,
    eps: ArrayLike | Sequence[float],
    seeds: Sequence[int] = (0,),
    **settings: Any,
) -> DescentPath:
    """Run `descend` for every pair of `eps` and seed, as one program on all devices.

    Args:
        objective, n, kappa: As for `descent_solver`.
        eps: One value or a list of them, each in (0, 1).
        seeds: Each stands for `jax.random.key(seed)`.
        **settings: The keywords of `descend`. A new `step`, `smoothing`, `fluctuation_target` or
            `noise` needs no new compilation, so a loop over them is cheap.

    Returns:
        A `DescentPath` of NumPy arrays, each with the leading axes (eps, seeds).

    Example:
        >>> jc.descend_grid(jc.chi2, 8, 4, [0.5, 0.6, 0.7], seeds=[0, 1]).q.shape
        (3, 2, 15)
    """
    rates = checks.erasure_rates(eps)
    numbers = np.array([checks.seed(seed) for seed in np.ravel(seeds)], np.uint32)
    checks.whole_number("the number of seeds", len(numbers), 1)
    n = checks.whole_number("n", n, 2)
    record_every, start = settings.pop("record_every", None), settings.pop("start", None)
    if unknown := sorted(settings.keys() - inspect.signature(descent_solver).parameters.keys()):
        raise InputError(f"{unknown[0]} is not a setting of descend")
    solver = descent_solver(objective, n, kappa, rates[0], **settings)
    pairs = np.repeat(rates, len(numbers)), np.tile(numbers, len(rates))
    paths = run_grid(solver, *pairs, start, record_every)
    return jax.tree.map(lambda leaf: leaf.reshape(len(rates), len(numbers), *leaf.shape[1:]), paths)


def descent_transformation(
    n: ArrayLike,
    key: Array,
    *,
    step: ArrayLike | None = None,
    steps_per_gradient: int = STEPS_PER_GRADIENT,
    smoothing: ArrayLike = 0.5,
    fluctuation_target: ArrayLike = 1.0,
    noise: ArrayLike = 1e-6,
) -> "optax.GradientTransformation":
    """The paper's update as an optax transformation: one round of `descend` for each update.

    The parameters are q, of shape (2**kappa - 1,), which should start uniform. Once q has reached
    a corner the updates are zero. A gradient that is not finite gives an update of NaN.

    You take the gradient before the round's noise is added, while `descend` and the paper take it
    after. So the two paths differ by terms of the size of `noise`, which can grow over a run.

    Args:
        n: The length of the code.
        key: A JAX random key, for the noise.
        step, steps_per_gradient, smoothing, fluctuation_target, noise: As for `descent_solver`.

    Returns:
        A transformation whose `update` needs q as its third argument.

    Example:
        >>> optimizer = jc.descent_transformation(8, jax.random.key(0))
        >>> q = jax.numpy.full(15, 1 / 15)
        >>> updates, state = optimizer.update(jax.grad(jc.chi2)(q, 8, 0.5), optimizer.init(q), q)
        >>> round(float(optax.apply_updates(q, updates).sum()), 5)
        1.0
    """
    import optax

    seeds = seeds_of(checked_key(key))
    moves = checks.whole_number("steps_per_gradient", steps_per_gradient, 1)
    settings = _checked_settings(n, step, smoothing, fluctuation_target, noise)

    def angles_of(q: Array) -> Angles:
        return Angles.of(jnp.clip(box_of(jnp.asarray(n, q.dtype), q.size).filled(q), 0, 1))

    def update(gradient: Any, state: Any, params: Any = None) -> tuple[Array, State]:
        if params is None:
            raise InputError("this transformation needs q: call update(gradient, state, q)")
        box = box_of(jnp.asarray(n, params.dtype), params.size)
        # The caller's q rules, since other transformations may have changed the last update.
        here = state._replace(angles=angles_of(params))
        narrowed = Settings(*(value.astype(params.dtype) for value in settings))
        moved = take_round(seeds, here, lambda _: gradient, box, narrowed, moves)
        change = jnp.where(is_corner(here.angles.filled), 0, box.q(moved.angles.filled) - params)
        return jnp.where(jnp.isfinite(gradient).all(), change, jnp.nan), moved

    return optax.GradientTransformation(lambda q: init(angles_of(q)), update)


def _checked_settings(
    n: ArrayLike,
    step: ArrayLike | None,
    smoothing: ArrayLike,
    fluctuation_target: ArrayLike,
    noise: ArrayLike,
) -> Settings:
    checked_length(n)
    step = PAPER_STEP / jnp.asarray(n, float) if step is None else step
    checked_scalar("step", step, 0, 1)
    checked_scalar("smoothing", smoothing, 0, 1)
    checked_scalar("fluctuation_target", fluctuation_target, 0, math.inf)
    checked_scalar("noise", noise, 0, 1)
    return Settings(*(jnp.asarray(x, float) for x in (step, smoothing, fluctuation_target, noise)))
