"""BCH and Reed-Muller base codes at any size, shortened and punctured from the nearest that exist."""

import math
from collections.abc import Iterator

import numpy as np

from jaxcoset import baselines
from jaxcoset.algebra import gf2
from jaxcoset.algebra.fields import cyclotomic_cosets
from jaxcoset.algebra.gf2 import Bits
from jaxcoset.codes.coset import CosetCode
from jaxcoset.support.errors import InputError
from jaxcoset.support.limits import Size

_LONGEST_PARENT = 4096  # both of its matrices may be built


def classical_codes(size: Size, seed: int) -> Iterator[tuple[str, CosetCode]]:
    """Each with its name, which has the [length, dimension] of the parent if there is one."""
    bits, rng = max((size.n - 1).bit_length(), 2), gf2.own_generator(seed, "a subcode")
    families = (
        (
            "Reed-Muller",
            baselines.reed_muller,
            np.cumsum([math.comb(bits, order) for order in range(bits)]),
        ),
        ("BCH", baselines.bch, cyclotomic_cosets(min(bits, _LONGEST_PARENT.bit_length()))[1]),
    )
    for name, build, dimensions in families:
        try:
            yield name, build(size.n, size.kappa)
        except InputError:
            if (length := 2**bits) > _LONGEST_PARENT:
                continue
            # Shortening and puncturing alone reach the size from a dimension in this range.
            distances = np.abs(dimensions - size.kappa - (length - size.n) / 2)
            parent = build(length, int(dimensions[distances.argmin()]))
            if parent.kappa >= size.kappa:
                code = CosetCode(_cut(parent.generator_matrix, size.kappa, size.n, rng))
            else:
                code = CosetCode.from_parity_check(
                    _cut(parent.parity_check_matrix, size.k, size.n, rng)
                )
            yield f"{name}, from [{length}, {parent.kappa}]", code


def _cut(generator: Bits, rows: int, n: int, rng: np.random.Generator) -> Bits:
    """Shorten while both rows and positions are over, and then puncture, or take a random subcode."""
    reduced, pivots, _ = gf2.echelon(generator)
    shortened = min(len(reduced) - rows, reduced.shape[1] - n)
    free = np.delete(np.arange(reduced.shape[1]), pivots)
    kept = reduced[
        shortened:, np.sort(np.append(pivots[shortened:], free[: n - len(pivots) + shortened]))
    ]
    return (
        kept if len(kept) == rows else gf2.product(gf2.random_basis(rows, len(kept), rng)[0], kept)
    )
