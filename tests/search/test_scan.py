"""The wide scan and the classical starts, against brute force and published codes."""

import re

import jax
import numpy as np
import pytest

import jaxcoset as jc
from jaxcoset.search import classical, groups
from jaxcoset.search.moves import TableMoves
from jaxcoset.search.scan import column, kernel, orbits
from tests.brute_force import columns_of, rebuilt, weights_of

DIMENSION = 9


def matrix_of(points):
    return np.asarray(points)[None] >> np.arange(DIMENSION)[:, None] & 1


@pytest.mark.parametrize("seed", range(4))
def test_the_classes_of_a_group_give_the_weights_of_each_of_its_orbits(seed):
    rng = np.random.default_rng(seed)
    drawn = (
        one for _ in range(99) for one in [next(groups.family(DIMENSION, 24, rng), None)] if one
    )
    generators = next(one for one in drawn if len(one) == 1 + seed % 2)
    elements = orbits.elements_of(generators, rng)
    leaders, counts = orbits.classes_of(orbits.generators_of(elements))
    table = orbits.sampled_orbits(elements, rng)
    assert table[1].any()
    for orbit in table[table.any(axis=1)]:
        matrix = matrix_of(orbit[orbit > 0])
        by_class = (matrix_of(leaders).T @ matrix % 2).sum(axis=1)
        assert sorted(np.repeat(by_class, counts.astype(int))) == sorted(weights_of(matrix))


def test_a_group_that_is_too_large_gives_way_to_a_subgroup():
    # The multiplications of GF(2^9) by an element of order 73, and squaring, have 73 * 9 products.
    field = [groups.Block(DIMENSION, 7)], [groups.Block(DIMENSION, 0)]
    generators = [groups._semilinear(field[0], 0), groups._semilinear(field[1], 1)]
    elements = orbits.elements_of(generators, np.random.default_rng(0))
    assert len(np.unique(elements.reshape(-1, DIMENSION), axis=0)) == 73 * 3


def test_three_columns_on_a_line_go_at_the_cost_of_two():
    # Each symbol of the hexacode, a [6, 3, 4] code over GF(4), becomes three bits of weight two.
    times_w = np.array([[0, 1], [1, 1]])
    one, w, zero = np.eye(2, dtype=int), times_w, np.zeros((2, 2), int)
    hexacode = np.block(
        [[one, zero, zero, one, w, w], [zero, one, zero, w, one, w], [zero, zero, one, w, w, one]]
    )
    generator = hexacode @ np.kron(np.eye(6, dtype=int), [[1, 0, 1], [0, 1, 1]]) % 2
    moves = column.Column(6, np.log(1 / 4), {15: ()})
    moves.offer(np.array(columns_of(generator)), -20, ())
    assert weights_of(generator).min() == 8
    assert max(weights_of(one.small_side).min() for one in moves.moved(99)) == 6


def test_shortening_on_a_word_of_the_dual_saves_a_row():
    # Construction B: one dependent set of three columns goes with two rows.
    matrix = np.random.default_rng(0).integers(2, size=(14, 30), dtype=np.uint8)
    matrix[:, 0] = matrix[:, 1] ^ matrix[:, 2]
    twice = TableMoves(TableMoves(matrix, 1 / 4).shortened(), 1 / 4).shortened()
    assert (len(twice), twice.any(axis=0).sum()) == (12, 27)


def arguments_of(table, beta):
    bits = matrix_of(table.ravel()).reshape(DIMENSION, *table.shape).astype(bool)
    rows = np.packbits(bits, axis=2).view(np.uint32).transpose(0, 2, 1)
    words, sizes = (
        np.arange(1, 2**DIMENSION, dtype=np.uint32),
        np.float32(np.count_nonzero(table, axis=1)),
    )
    tolls = np.tile(np.float32(np.where(sizes, 0, np.inf)), (1, 2, 1))
    return (
        rows,
        sizes,
        words,
        np.ones(len(words), np.float32),
        np.float32(beta),
        tolls,
        np.int32([[1, 2]]),
        np.int32([[0]]),
    )


def test_a_step_takes_the_best_other_orbit():
    table = (
        np.random.default_rng(0).integers(1, 2**DIMENSION, size=(8, 32))
        * (np.arange(8) > 0)[:, None]
    )
    (end,), (log,) = kernel.scanned(*arguments_of(table, 0.3))
    sums = {
        one: np.exp(
            0.3 * (64 - 2 * weights_of(matrix_of(table[[one, 2]].ravel())).astype(int))
        ).sum()
        for one in range(2, 8)
    }
    assert end.tolist() == [min(sums, key=sums.get), 2]
    assert log == pytest.approx(np.log(min(sums.values())), rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("platform", ["cuda", "tpu"])
def test_the_kernel_lowers_in_float32(platform):
    arguments = arguments_of(np.ones((8, 32), int), 0.3)
    text = jax.export.export(kernel.scanned, platforms=[platform])(*arguments).mlir_module()
    assert "f64" not in text
    assert all("HIGHEST" in line for line in re.findall(".*stablehlo.dot_general.*", text))


def test_the_short_goppa_code_is_that_of_loeloeian_and_conan():
    # Their [55, 16, 19] code, with a parity bit.
    generator = classical._goppa(6, 9, 0, 2)
    assert (generator.shape, weights_of(generator).min()) == ((16, 56), 20)


@pytest.mark.slow
def test_a_design_past_dimension_16_passes_the_table_with_a_construction():
    # Grassl's table has 46.
    found = jc.design(120, k=17, distance=48)
    generator = found.code.parity_check_matrix
    assert weights_of(generator).min() == found.distance == 48
    assert rebuilt(found.construction) == sorted(columns_of(generator))
