"""The rows of primitive cyclic codes and their extensions."""

import numpy as np

from jaxcoset.algebra import fields, gf2
from jaxcoset.algebra.gf2 import Bits, Integers


def cyclotomic_cosets(bits: int) -> tuple[Integers, Integers]:
    """Coset leaders in the order in which BCH codes gain them, and the dimension after each."""
    length = 2**bits - 1
    least = exponents = np.arange(length)
    for _ in range(bits):
        exponents = 2 * exponents % length
        least = np.minimum(least, exponents)
    leaders, sizes = np.unique(least, return_counts=True)
    order = np.roll(np.arange(len(leaders))[::-1], 1)
    return leaders[order], np.cumsum(sizes[order])


def power_rows(bits: int, exponents: Integers, extended: bool) -> Bits:
    """The bits of x^e for each exponent e, over the nonzero field elements x, and zero if extended."""
    length = 2**bits - 1
    blocks = []
    for exponent in exponents:
        values = fields.powers(bits)[exponent * np.arange(length) % length]
        blocks.append(
            gf2.matrix_of(np.append(values, [int(exponent == 0)]) if extended else values, bits)
        )
    return np.vstack(blocks)


def bch_subcode_rows(bits: int, kappa: int) -> Bits:
    """kappa rows of the smallest extended BCH code of length 2^bits that has as many."""
    leaders, dimensions = cyclotomic_cosets(bits)
    rows = power_rows(bits, -leaders[: int(np.searchsorted(dimensions, kappa)) + 1], extended=True)
    return rows[gf2.echelon(rows).independent[:kappa]]
