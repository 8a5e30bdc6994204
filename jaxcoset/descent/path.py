"""What a descent or an optimizer returns, and the code that it rounds to."""

import warnings
from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple, overload

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxcoset.algebra import columns
from jaxcoset.algebra.bits import as_array
from jaxcoset.codes.coset import CosetCode
from jaxcoset.errors import InputError, InputWarning
from jaxcoset.inputs.checks import checked_size
from jaxcoset.objectives.arguments import kappa_of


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
        converged: Whether q reached a corner. Any optimizer is carried to one, so this says
            nothing of how good the code is.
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


@overload
def round_to_code(q: Sequence[float], n: int, *, parity_check: bool = ...) -> CosetCode: ...


@overload
def round_to_code(q: ArrayLike, n: int, *, parity_check: bool = ...) -> Any: ...


def round_to_code(q: ArrayLike, n: int, *, parity_check: bool = False) -> Any:
    """Return the code of length `n` that is nearest to the shares `q`. Call it outside `jit`.

    Args:
        q: The share of the generator's columns that equal each nonzero vector, (..., 2**kappa - 1).
        n: The length of the code.
        parity_check: Whether q describes the parity-check matrix, as for `parity_check_chi2`.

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
