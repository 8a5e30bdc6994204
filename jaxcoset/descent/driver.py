"""Any optax optimizer on the descent's problem, by projection onto a growing sphere."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax
from jax.typing import ArrayLike

from jaxcoset.descent.geometry import angles_of, box_of, inverse_root, is_settled
from jaxcoset.descent.run import DescentPath, Objective, checked_kappa
from jaxcoset.inputs import checks

_BISECTIONS = 30
# The radius, as a share of a corner's, at which a run starts and ends. Past one, it forces a corner.
_RADII = (0.05, 1.05)


def project(filled: Array, total: Array) -> Array:
    """The nearest vector in [0, 1]^points that sums to `total`."""

    def halve(ends: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], None]:
        middle = (ends[0] + ends[1]) / 2
        too_much = jnp.clip(filled - middle, 0, 1).sum() > total
        return (jnp.where(too_much, middle, ends[0]), jnp.where(too_much, ends[1], middle)), None

    (shift, _), _ = lax.scan(halve, (filled.min() - 1, filled.max()), length=_BISECTIONS)
    # The sum is linear in the shift between breakpoints, so one Newton step finishes exactly.
    near = jnp.clip(filled - shift, 0, 1)
    inside = ((near > 0) & (near < 1)).astype(filled.dtype)
    return jnp.clip(near - inside * (near.sum() - total) / jnp.maximum(inside.sum(), 1), 0, 1)


def optimize(
    objective: Objective,
    optimizer: optax.GradientTransformation,
    n: ArrayLike,
    kappa: int,
    eps: ArrayLike,
    key: Array,
    *,
    steps: int = 1000,
    record_every: int | None = None,
) -> DescentPath:
    """Minimise `objective(q, n, eps)` with `steps` updates of an optax optimizer.

    The optimizer works on n q, which lies in [0, 1]. It gets the gradient along the sphere around
    the uniform q, divided by the objective's radial curvature, so that one learning rate suits
    many problems. After each update q is moved out to a growing radius and projected exactly onto
    the constraints. An optimizer whose line search fails is restarted. Pure, like `descend`.
    """
    kappa = checked_kappa(n, kappa, eps)
    steps = checks.whole_number("steps", steps, 1, 2**30)
    every = steps if record_every is None else checks.whole_number("record_every", record_every, 1)
    checks.matrix_size(steps // every, 2**kappa, "the history (raise record_every)")
    path = _optimize(
        objective,
        optimizer,
        kappa,
        steps,
        every,
        jnp.asarray(n, float),
        jnp.asarray(eps, float),
        key,
    )
    return path._replace(history=None) if record_every is None else path


def _has_line_search(state: Any) -> bool:
    def is_line_search(part: Any) -> bool:
        return isinstance(
            part, optax.ScaleByZoomLinesearchState | optax.ScaleByBacktrackingLinesearchState
        )

    return any(map(is_line_search, jax.tree.leaves(state, is_leaf=is_line_search)))


@partial(jax.jit, static_argnums=(0, 1, 2, 3, 4))
def _optimize(
    objective: Objective,
    optimizer: optax.GradientTransformation,
    kappa: int,
    steps: int,
    every: int,
    n: Array,
    eps: Array,
    key: Array,
) -> DescentPath:
    points = 2**kappa - 1
    box, optimizer = box_of(n, points), optax.with_extra_args_support(optimizer)
    total = n - box.copies * points
    centre = total / points

    def shares(filled: Array) -> Array:
        return (box.copies + filled) / n

    def onto_sphere(filled: Array, done: Array) -> Array:
        offset = filled - filled.mean()
        radius = (_RADII[0] + (_RADII[1] - _RADII[0]) * done.astype(n.dtype) / steps) * jnp.sqrt(
            total * (1 - centre)
        )
        return project(centre + offset * radius * inverse_root((offset**2).sum()), total)

    def step(index: Array, carry: tuple[Array, Any]) -> tuple[Array, Any]:
        filled, state = carry
        value, gradient = jax.value_and_grad(lambda x: objective(shares(x), n, eps))(filled)
        offset, level = filled - centre, gradient.mean()
        curvature = (gradient * offset).sum() * inverse_root((offset**2).sum()) ** 2
        scale = 1 / jnp.maximum(jnp.abs(curvature), jnp.finfo(n.dtype).tiny)

        def lagrangian(x: Array) -> Array:
            radial = curvature * ((x - centre) ** 2 - offset**2).sum() / 2
            return scale * (
                objective(shares(x), n, eps) - value - level * (x - filled).sum() - radial
            )

        along = jnp.nan_to_num(scale * (gradient - level - curvature * offset))
        updates, state = optimizer.update(
            along, state, filled, value=jnp.zeros_like(value), grad=along, value_fn=lagrangian
        )
        if _has_line_search(state):
            # Negative curvature can leave a memory that only points uphill, so start afresh.
            went_down = ((updates * along).sum() < 0) & (lagrangian(filled + updates) < 0)
            updates, state = jax.tree.map(
                partial(jnp.where, went_down),
                (updates, state),
                (jnp.zeros_like(updates), optimizer.init(filled)),
            )
        return onto_sphere(filled + jnp.nan_to_num(updates, posinf=0, neginf=0), index + 1), state

    def leg(carry: tuple[Array, Any], first: Array) -> tuple[tuple[Array, Any], Array]:
        carry = lax.fori_loop(first, jnp.minimum(first + every, steps), step, carry)
        return carry, shares(carry[0])

    start = onto_sphere(jax.random.normal(key, (points,), n.dtype), jnp.int32(0))
    _, history = lax.scan(
        leg, (start, optimizer.init(start)), jnp.arange(0, steps, every, dtype=jnp.int32)
    )
    return DescentPath(
        history[-1], is_settled(angles_of(history[-1], box)), jnp.int32(steps), history
    )
