"""What a descent or an optimizer returns."""

from enum import IntEnum
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array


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


class DescentPath(NamedTuple):
    """Where a run ended, and how it got there. Under `vmap`, each field gains the batch axes.

    Attributes:
        q: The share of the columns that equal each nonzero vector, (2**kappa - 1,). It is NaN if
            the run failed.
        converged: Whether q reached a corner.
        rounds: The number of gradients taken.
        history: q along the way, (snapshots, 2**kappa - 1), or None if it was not recorded.
    """

    q: Array
    converged: Array
    rounds: Array
    history: Array | None

    @property
    def status(self) -> Array:
        """The `DescentStatus` of each run, as integers with the shape of `converged`."""
        failed = jnp.isnan(self.q).any(axis=-1)
        ended = jnp.where(self.converged, DescentStatus.CORNER.value, DescentStatus.ROUND_CAP.value)
        return jnp.where(failed, DescentStatus.FAILED.value, ended)


def finished_path(history: Array, is_corner: Array, failed: Array, rounds: Array) -> DescentPath:
    """The result of a run whose last snapshot is its end. A failed run must not pass for a code."""
    return DescentPath(
        jnp.where(failed, jnp.nan, history[-1]), is_corner & ~failed, rounds, history
    )
