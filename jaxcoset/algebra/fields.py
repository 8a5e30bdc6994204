"""The fields GF(2^r), and the primitive cyclic codes over them.

An element is an integer whose bits are the coefficients of a polynomial.
"""

from functools import cache

import numpy as np

from jaxcoset.algebra import gf2, polynomials
from jaxcoset.algebra.gf2 import Bits, Integers


def _multiply(a: int, b: int, modulus: int) -> int:
    return polynomials.divided(polynomials.product(a, b), modulus)[1]


def _power_of_x(exponent: int, modulus: int) -> int:
    result = 1
    for bit in bin(exponent)[2:]:
        result = _multiply(result, result, modulus)
        if bit == "1":
            result = _multiply(result, 0b10, modulus)
    return result


@cache
def divisors(number: int) -> tuple[int, ...]:
    """All divisors, ascending."""
    small = [low for low in range(1, int(number**0.5) + 1) if number % low == 0]
    return tuple(sorted({*small, *(number // low for low in small)}))


@cache
def primitive_polynomial(degree: int) -> int:
    """The least polynomial of this degree whose root generates the field."""
    order = 2**degree - 1
    return next(
        modulus
        for modulus in range(2**degree + 1, 2 ** (degree + 1), 2)
        if _power_of_x(order, modulus) == 1
        and all(_power_of_x(less, modulus) != 1 for less in divisors(order)[:-1])
    )


@cache
def powers(degree: int) -> Integers:
    """Every power of the field's generator, [2**degree - 1]."""
    modulus = primitive_polynomial(degree)
    table = np.ones(1, np.int64)
    while len(table) < 2**degree - 1:
        images = [_power_of_x(len(table) + bit, modulus) for bit in range(degree)]
        table = np.concatenate([table, gf2.span(np.array(images))[table]])
    return table[: 2**degree - 1]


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
        values = powers(bits)[exponent * np.arange(length) % length]
        blocks.append(
            gf2.matrix_of(np.append(values, [int(exponent == 0)]) if extended else values, bits)
        )
    return np.vstack(blocks)


def bch_subcode_rows(bits: int, count: int) -> Bits:
    """`count` rows of the smallest extended BCH code of length 2^bits that has as many."""
    return _first_rows(bits, -cyclotomic_cosets(bits)[0], count)


def bch_check_rows(bits: int, count: int) -> Bits:
    """The first checks of the extended BCH codes of length 2^bits: the bits of 1, x, x^3, x^5 and so on."""
    return _first_rows(bits, np.sort(cyclotomic_cosets(bits)[0]), count)


def _first_rows(bits: int, exponents: Integers, count: int) -> Bits:
    # An exponent gives as many independent rows as its cyclotomic coset has members.
    doubled = exponents[:count, None] * 2 ** np.arange(bits) % (2**bits - 1)
    ranks = np.cumsum([len(set(coset)) for coset in doubled.tolist()])
    rows = power_rows(bits, exponents[: np.searchsorted(ranks, count) + 1], extended=True)
    return rows[gf2.echelon(rows).independent[:count]]
