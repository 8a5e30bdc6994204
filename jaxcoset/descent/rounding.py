"""From a relaxed q to a real code."""

import numpy as np
from numpy.typing import ArrayLike

from jaxcoset.algebra import columns
from jaxcoset.codes.coset import CosetCode
from jaxcoset.errors import InputError
from jaxcoset.inputs.size import checked_size
from jaxcoset.objectives.arguments import kappa_of


def round_to_code(q: ArrayLike, n: int, *, parity_check: bool = False) -> CosetCode:
    """Return the code of length `n` that is nearest to the shares `q`.

    Args:
        q: The share of the generator's columns that equal each nonzero vector, (2**kappa - 1,).
        n: The length of the code.
        parity_check: Whether q describes the parity-check matrix, as for `flip_information`.

    Returns:
        A code whose matrix has full rank.

    Example:
        >>> jc.round_to_code([0.5, 0.25, 0.25], 4).generator_matrix.tolist()
        [[1, 1, 0, 1], [0, 0, 1, 1]]
    """
    shares = np.asarray(q, np.float64)
    size = checked_size(n, kappa_of(shares.shape))
    if not np.isfinite(shares).all() or shares.max() <= 0:
        raise InputError(
            "q must be finite, with at least one positive entry; if it comes from a descent, "
            "see the path's status"
        )
    build = CosetCode.from_parity_check if parity_check else CosetCode
    return build(columns.matrix_of(columns.with_full_rank(columns.rounded_counts(shares, size.n))))
