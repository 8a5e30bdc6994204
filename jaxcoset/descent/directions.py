"""The two projected directions, outward and downhill, mixed into one turn."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxcoset.descent.geometry import Angles, Box, inverse_root, offsets_of, sums


class Heading(NamedTuple):
    """A step, and what the gain controller needs to know of it."""

    turn: Array  # [points], the change of each angle
    pull: Array  # [points], the downhill part of the gradient (the paper's y)
    outward_rate: Array  # how fast the outward direction grows the radius


def heading(angles: Angles, gradient: Array, gain: Array, step: Array, box: Box) -> Heading:
    """The turn that moves q by `step`, outward and `gain` times as hard downhill.

    Each direction is sin times a vector, so projecting it is a regression weighted by sin^2.
    Two rounds of sums then give every inner product.
    """
    weight = angles.sin**2
    offset = offsets_of(angles, box)
    moved = weight * offset
    total, offset_sum, gradient_sum, offset_square, overlap, radius_square = sums(
        weight, moved, weight * gradient, moved * offset, moved * gradient, offset**2
    )
    per_weight = inverse_root(total) ** 2
    offset_mean, gradient_mean = offset_sum * per_weight, gradient_sum * per_weight
    outward_square = jnp.maximum(offset_square - offset_mean * offset_sum, 0)
    along = (overlap - offset_mean * gradient_sum) * inverse_root(outward_square) ** 2
    outward = offset - offset_mean
    uphill = gradient - gradient_mean - along * outward

    outward_move, uphill_move = weight * outward, weight * uphill
    uphill_square, uphill_length, cross, outward_length = sums(
        uphill_move * uphill, uphill_move**2, uphill_move * outward_move, outward_move**2
    )
    steepness = jnp.sqrt(uphill_square) * inverse_root(uphill_length)
    reach = jnp.sqrt(outward_square) * inverse_root(radius_square)
    down, out = -gain * steepness, reach * inverse_root(outward_length)
    length = down**2 * uphill_length + 2 * down * out * cross + out**2 * outward_length
    scale = 2 * box.n * step * inverse_root(length)
    return Heading(
        turn=angles.sin * (scale * down * uphill + scale * out * outward),
        pull=steepness / (2 * box.n) * uphill_move,
        outward_rate=reach / (2 * box.n),
    )
