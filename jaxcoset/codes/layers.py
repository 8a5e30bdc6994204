"""A layer in front of an FEC: how its matrix is drawn, and how to tell that it was.

The limits on a layer's leak are true of nearly all draws. They say nothing of a matrix that someone
chose, so a layer is drawn again from its seed, and compared. Neither draw may ever change.
"""

from enum import Enum, auto
from functools import lru_cache
from typing import Any

import numpy as np

from jaxcoset.algebra import gf2
from jaxcoset.codes.coset import CosetCode, as_layer, plain_code, small_side
from jaxcoset.codes.nested import Code
from jaxcoset.support import checks
from jaxcoset.support.errors import InputError
from jaxcoset.support.limits import Size

_REBASED_ROWS = 256  # up to which release 0.3 changed the basis of its draw


class Origin(Enum):
    """Where a layer's matrix comes from."""

    UNIFORM = auto()  # H is uniform among the matrices of full rank
    ECHELON = auto()  # release 0.3 drew a uniform subspace, from `default_rng(seed)`
    UNKNOWN = auto()


def drawn_layer(frame: tuple[int, int], k: int, seed: int) -> CosetCode:
    """The layer whose H [k, N] is a uniformly random matrix of full rank."""
    n, rng = frame[1], gf2.own_generator(seed, f"a layer of {k} x {frame[1]}")
    while True:
        checks_drawn = _raw_bits(k, n, rng)
        # A code drops the rows that depend on others, and then has a smaller k.
        if checks_drawn.any() and (code := CosetCode.from_parity_check(checks_drawn)).k == k:
            return as_layer(code, frame)


def origin_of(code: CosetCode) -> Origin:
    """Draw again from the seed in the layer's provenance, and compare."""
    try:
        return _origin(code, checks.seed(code.provenance.get("seed", 0)))
    except InputError:
        return Origin.UNKNOWN


@lru_cache(maxsize=1)
def _origin(code: CosetCode, seed: int) -> Origin:
    assert code.frame is not None
    size = Size(code.n, code.kappa)
    old = gf2.random_basis(size.dimension, size.n, np.random.default_rng(seed))[0]
    if size.dimension <= _REBASED_ROWS:
        old = small_side(plain_code(size, old))
    if np.array_equal(old, small_side(code)):
        return Origin.ECHELON
    return Origin.UNIFORM if drawn_layer(code.frame, code.k, seed) == code else Origin.UNKNOWN


def credible_provenance(code: Code) -> dict[str, Any]:
    """The provenance, unless it belongs to another matrix than this layer's."""
    if isinstance(code, CosetCode) and code.frame and origin_of(code) == Origin.UNKNOWN:
        return {}
    return code.provenance


def _raw_bits(rows: int, n: int, rng: np.random.Generator) -> gf2.Bits:
    """NumPy keeps the raw stream the same in every release, which it does not for `integers`."""
    limbs = rng.bit_generator.random_raw((rows, -(-n // 64)))
    return gf2.unpack(np.asarray(limbs, "<u8"), n)
