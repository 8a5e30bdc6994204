"""The constraint set as points on a semicircle, and the turns that stay inside it."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxcoset.algebra.subspaces.walsh import EXACT

# Past this length, writing out the stack in `sums` is the largest cost of a step.
_LONG_VECTOR = 2048
# The sum of sin^2 at which a descent ends: less than two entries halfway.
_CORNER_SLACK = 2


class Angles(NamedTuple):
    """Each column's share as a point on the upper unit semicircle, cos = 2 n q - 1."""

    cos: Array  # [2**kappa - 1]
    sin: Array  # [2**kappa - 1], never negative


class Box(NamedTuple):
    """The constraints: q sums to one, and each n q lies between `copies` and `copies + 1`."""

    n: Array
    copies: Array  # zero unless n is at least the number of points
    cos_sum: Array  # what the cosines sum to when q sums to one


def box_of(n: Array, points: int) -> Box:
    """The constraints for a length `n`, given as a float."""
    copies = jnp.floor((n + 0.5) / points)
    return Box(n, copies, 2 * (n - copies * points) - points)


def shares_of(angles: Angles, box: Box) -> Array:
    """The vector q."""
    return (box.copies + filled_of(angles)) / box.n


def filled_of(angles: Angles) -> Array:
    """Each n q less its full copies, in [0, 1]."""
    return jnp.clip((1 + angles.cos) / 2, 0, 1)


def angles_of(q: Array, box: Box) -> Angles:
    """The inverse of `shares_of`."""
    filled = jnp.clip(box.n * q - box.copies, 0, 1)
    return Angles(2 * filled - 1, 2 * jnp.sqrt(filled * (1 - filled)))


def is_settled(angles: Angles) -> Array:
    """Whether q is at a corner. For distinct columns this is n |q|^2 > 1 - 1 / (2 n)."""
    return (angles.sin**2).sum() < _CORNER_SLACK


def is_corner(filled: Array) -> Array:
    """`is_settled`, from n q less its full copies."""
    return (4 * filled * (1 - filled)).sum() < _CORNER_SLACK


def turn(angles: Angles, by: Array) -> Angles:
    """Lower each angle by `by`, reflected back into [0, pi] (the paper's f).

    The rational form is an exact rotation, by an angle within by^5 / 720 of the one asked for.
    """
    real, imaginary = 1 - by * by * (1 / 12), by / 2
    scale = 1 / (real * real + imaginary * imaginary)
    return _rotate(angles, (real * real - imaginary * imaginary) * scale, real * by * scale)


def recentre(angles: Angles, box: Box) -> Angles:
    """Turn all points by one angle (the paper's omega) so that q sums to one."""
    cos_sum, sin_sum = sums(angles.cos, angles.sin)
    excess = (cos_sum - box.cos_sum) * (cos_sum + box.cos_sum)
    sin_goal = jnp.sqrt(jnp.maximum(sin_sum**2 + excess, 0))
    cos = cos_sum * box.cos_sum + sin_sum * sin_goal
    sin = sin_sum * box.cos_sum - cos_sum * sin_goal
    scale = inverse_root(cos * cos + sin * sin)
    return _rotate(angles, jnp.where(scale > 0, cos * scale, 1), sin * scale)


def renormalise(angles: Angles) -> Angles:
    """Undo the drift from the circle that rounding causes."""
    scale = inverse_root(angles.cos**2 + angles.sin**2)
    return Angles(angles.cos * scale, angles.sin * scale)


def sums(*vectors: Array) -> Array:
    """Sum each vector. One matrix product is faster than a reduction apiece."""
    if vectors[0].size > _LONG_VECTOR:
        vectors = tuple(map(_shortened, vectors))
    return jnp.matmul(jnp.stack(vectors), jnp.ones_like(vectors[0]), precision=EXACT)


def inverse_root(square: Array) -> Array:
    """1 / sqrt(square), or zero for a direction that has no length."""
    return jnp.where(square > jnp.finfo(square.dtype).tiny, 1 / jnp.sqrt(square), 0)


def _shortened(vector: Array) -> Array:
    """A vector with the same sum and a third of the length."""
    third = vector.size // 3
    first, second, last, rest = jnp.split(vector, [third, 2 * third, 3 * third])
    return jnp.concatenate([first + second + last, rest])


def _rotate(angles: Angles, cos: Array, sin: Array) -> Angles:
    return Angles(angles.cos * cos + angles.sin * sin, jnp.abs(angles.sin * cos - angles.cos * sin))
