"""The fields GF(2^r), with elements as integers whose bits are polynomial coefficients."""

from functools import cache

import numpy as np

from jaxcoset.algebra import gf2, polynomials
from jaxcoset.algebra.gf2 import Integers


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
