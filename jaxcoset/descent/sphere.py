"""The constraints of `optimize`: a box, a fixed sum, and a sphere that grows to the corners."""

import jax.numpy as jnp
from jax import Array, lax

from jaxcoset.descent.geometry import inverse_root

_BISECTIONS = 30
# The radius, as a share of a corner's, at the start and at the end of the steady growth.
_FIRST_RADIUS, _LAST_RADIUS = 0.05, 1.05
# An optimizer can hold a few entries off the corner against a radius just past it. So in this last
# share of the run the updates fade out, and the radius is stretched by up to this factor.
_CLOSING_SHARE, _CLOSING_STRETCH = 0.1, 16.0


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


def closing(progress: Array) -> Array:
    """How far the closing stretch has come, from 0 to 1, when a share of the run is done."""
    return jnp.maximum(progress - (1 - _CLOSING_SHARE), 0) / _CLOSING_SHARE


def onto_sphere(filled: Array, total: Array, progress: Array) -> Array:
    """Move out to the radius that is due when a share of the run is done, and project."""
    centre, offset = total / filled.size, filled - filled.mean()
    share = _FIRST_RADIUS + (_LAST_RADIUS - _FIRST_RADIUS) * progress
    radius = share * _CLOSING_STRETCH ** closing(progress) * jnp.sqrt(total * (1 - centre))
    return project(centre + offset * radius * inverse_root((offset**2).sum()), total)
