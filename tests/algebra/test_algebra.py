"""Linear algebra, polynomials and fields, against galois and SciPy."""

import galois
import mpmath
import numpy as np
import pytest
import scipy.linalg

from jaxcoset.algebra import binomial, columns, fields, gf2, polynomials
from tests.brute_force import columns_of, rank

GF2 = galois.GF(2, compile="python-calculate")


@pytest.mark.parametrize("shape", [(1, 1), (5, 9), (20, 8), (40, 70), (70, 130)])
@pytest.mark.parametrize("density", [0.05, 0.5])
def test_elimination_equals_that_of_galois(shape, density):
    matrix = (np.random.default_rng(0).random(shape) < density).astype(np.uint8)
    matrix[-1] = matrix[0] ^ matrix[len(matrix) // 2]
    reduced, expected = gf2.echelon(matrix), np.array(GF2(matrix).row_reduce())
    assert np.array_equal(reduced.rows, expected[expected.any(axis=1)])
    assert reduced.pivots.tolist() == reduced.rows.argmax(axis=1).tolist()
    rows = columns_of(matrix.T)
    raising = [at for at in range(len(rows)) if rank(rows[: at + 1]) > rank(rows[:at])]
    assert reduced.independent.tolist() == raising
    null = gf2.null_space(matrix)
    assert rank(columns_of(null.T)) == shape[1] - len(raising)
    assert not (matrix.astype(int) @ null.T % 2).any()


@pytest.mark.parametrize(
    ("rows", "inner", "width"), [(0, 5, 3), (1, 300, 70), (700, 333, 129), (3, 0, 2)]
)
def test_products_equal_integer_products(rows, inner, width):
    rng = np.random.default_rng(0)
    left, right = gf2.random_bits((2, rows, inner), rng), gf2.random_bits((inner, width), rng)
    assert np.array_equal(gf2.product(left, right), left.astype(int) @ right % 2)


def test_polynomials_equal_those_of_galois():
    rng = np.random.default_rng(0)
    for left, right in rng.integers(1, 2**40, (10, 2)).tolist():
        a, b = galois.Poly.Int(left, GF2), galois.Poly.Int(right >> 20, GF2)
        assert polynomials.product(left, int(b)) == int(a * b)
        assert polynomials.divided(left, int(b)) == (int(a // b), int(a % b))
        assert polynomials.gcd(left, int(b)) == int(galois.gcd(a, b))
    # MacWilliams and Sloane, chapter 7: the two factors of degree 11 generate the Golay code.
    assert sorted(polynomials.factors_of_cycle(23)) == [0b11, 0b101011100011, 0b110001110101]


@pytest.mark.parametrize("degree", [2, 5, 8, 13])
def test_a_field_is_generated_by_its_least_primitive_polynomial(degree):
    modulus, powers = int(galois.primitive_poly(2, degree)), fields.powers(degree)
    assert fields.primitive_polynomial(degree) == modulus
    doubled = powers << 1
    assert np.array_equal(np.roll(powers, -1), np.minimum(doubled, doubled ^ modulus))


def test_bch_dimensions_are_the_textbook_ones():
    assert fields.cyclotomic_cosets(5)[1].tolist() == [1, 6, 11, 16, 21, 26, 31]


@pytest.mark.parametrize("bits", [1, 6, 9])
def test_the_walsh_transform_is_a_hadamard_product(bits):
    values = np.random.default_rng(0).normal(size=(3, 2**bits))
    np.testing.assert_allclose(
        columns.spectrum(values), values @ scipy.linalg.hadamard(2**bits), atol=1e-12
    )


def test_log_factorials_have_every_digit():
    logs = binomial._log_factorials.__wrapped__(21)
    for n in (10, 4321, 10**6, 2**21 - 1):
        assert logs[n] == pytest.approx(float(mpmath.loggamma(n + 1)), rel=4e-16)
