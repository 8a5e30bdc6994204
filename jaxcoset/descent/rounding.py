"""From a relaxed q to a real code."""

import numpy as np
from numpy.typing import ArrayLike

from jaxcoset.algebra import columns
from jaxcoset.codes.coset import CosetCode
from jaxcoset.errors import InputError
from jaxcoset.inputs.problem import checked_size
from jaxcoset.objectives.arguments import kappa_of


def round_to_code(q: ArrayLike, n: int) -> CosetCode:
    """The code of length `n` nearest to shares `q` [2**kappa - 1]. Its generator has full rank."""
    shares = np.asarray(q, np.float64)
    size = checked_size(n, kappa_of(shares.shape))
    if not np.isfinite(shares).all() or shares.max() <= 0:
        raise InputError("q must be finite, with at least one positive entry")
    return CosetCode(
        columns.matrix_of(columns.with_full_rank(columns.rounded_counts(shares, size.n)))
    )
