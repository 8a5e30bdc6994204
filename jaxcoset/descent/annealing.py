"""The annealing step, for any objective and any optax optimizer. `optimize` and the engine share it.

Each variable y_r in [0, 1] stands for the s_r points of one orbit, and sum_r s_r y_r = n.
docs/method.md, "Annealing", says why the step works.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array

from jaxcoset.descent.constraints import Space, inverse_root, nearly_project, onto_sphere, stretched
from jaxcoset.descent.optimizers import AnnealingState as AnnealingState  # pickles name it here
from jaxcoset.descent.optimizers import LocalModel, update

# The longest gradient that an optimizer is shown, as a share of a corner's radius. Where the leak is
# small the curvature can be tiny, and an unbounded step then ends far worse than a random code.
_LONGEST_GRADIENT = 0.5


class Schedule(NamedTuple):
    """What is due at one step."""

    radius: Array  # as a share of a corner's
    rate: Array  # the factor on the optimizer's update


class Run(NamedTuple):
    """Where a run is."""

    y: Array
    memory: optax.OptState
    # With None, each projection is exact, so that y is always a valid q. Otherwise this is the shift
    # of the last projection, from which the next is only approximated.
    shift: Array | None = None


class Seen(NamedTuple):
    """What a step saw of the objective and of the optimizer."""

    has_slope: Array
    is_finite: Array


def step(
    objective: Callable[[Array], Array],
    optimizer: optax.GradientTransformationExtraArgs,
    space: Space,
    due: Schedule,
    run: Run,
) -> tuple[Run, Seen]:
    """Take one update along the sphere, move out to the radius that is due, and project into the box."""
    model, has_slope = _local_model(objective, space, run.y)
    updates, memory = update(optimizer, model, run.memory, run.y * space.scales)
    moved = run.y + due.rate * updates / space.scales
    seen = Seen(has_slope, jnp.isfinite(model.value + updates.sum()))
    if run.shift is None:
        return Run(onto_sphere(moved, space, due.radius), memory), seen
    y, shift = nearly_project(stretched(moved, space, due.radius), space, run.shift)
    return Run(y, memory, shift), seen


def _local_model(
    objective: Callable[[Array], Array], space: Space, y: Array
) -> tuple[LocalModel, Array]:
    """The Lagrangian of the sphere and the sum near y, and whether the objective has any slope there.

    The gradient at a point is split as  level + curvature * offset + |curvature| * along,  where the
    offset is from the centre. The optimizer is shown `along`, cut to the longest length.
    """
    value, by_orbit = jax.value_and_grad(objective)(y)
    gradient, offset = by_orbit / jnp.maximum(space.sizes, 1), y - space.centre
    sum_g, sum_o, sum_go, sum_oo = space.sums(gradient, offset, gradient * offset, offset**2)
    level = sum_g / space.sizes.sum()
    curvature = (sum_go - level * sum_o) * inverse_root(sum_oo) ** 2
    scale = jnp.where(jnp.abs(curvature) > jnp.finfo(y.dtype).tiny, 1 / jnp.abs(curvature), 0)
    along = jnp.where(space.sizes > 0, scale * (gradient - level - curvature * offset), 0)

    (squared_length,) = space.sums(along**2)
    cut = jnp.minimum(_LONGEST_GRADIENT * space.corner_radius * inverse_root(squared_length), 1)
    # Rules such as Polyak's need the height above the minimum. At unit curvature it is this.
    height = jnp.where(jnp.isnan(value), jnp.nan, cut**2 * squared_length / (2 * space.usual_size))

    def lagrangian(variables: Array) -> Array:
        x = variables / space.scales
        lengthening, widening = space.sums(x - y, (x - space.centre) ** 2 - offset**2)
        rise = objective(x) - value - level * lengthening - curvature * widening / 2
        return height + cut * scale * rise / space.usual_size

    return LocalModel(height, cut * along * space.scales, lagrangian), (gradient != 0).any()
