"""Designs for minimum distance, their bounds, and the counts of a code's weights."""

import itertools
import json
import math
from functools import reduce
from operator import xor

import numpy as np
import pytest

import jaxcoset as jc
from jaxcoset import cli
from jaxcoset.algebra import fields, gf2
from jaxcoset.analysis.distance import distance_bound
from tests.brute_force import columns_of, interrupt, rebuilt, weights_of

# Codes that exist, and that are known to be optimal. The figures are from Markus Grassl's tables.
OPTIMAL = [
    (7, 4, 3),
    (23, 12, 7),
    (24, 12, 8),
    (40, 10, 16),
    (32, 16, 8),
    (48, 24, 12),
    (64, 7, 32),
    (255, 247, 3),
    (128, 120, 4),
]


def counts_of(matrix):
    messages = np.array(list(itertools.product([0, 1], repeat=len(matrix))))
    weights = (messages @ matrix % 2).sum(axis=1).astype(int)
    return np.bincount(weights, minlength=matrix.shape[1] + 1).tolist()


@pytest.mark.parametrize(("n", "k", "d"), OPTIMAL)
def test_the_bound_allows_codes_that_exist(n, k, d):
    assert distance_bound(n, k) == d


@pytest.mark.parametrize(("n", "k"), [(7, 3), (8, 5), pytest.param(9, 6, marks=pytest.mark.slow)])
def test_the_counts_are_the_least_of_all_codes(n, k):
    rows = min(k, n - k)
    tails = itertools.combinations_with_replacement(range(2**rows), n - rows)
    small = (
        np.hstack([np.eye(rows, dtype=np.uint8), gf2.matrix_of(np.array(tail), rows)])
        for tail in tails
    )
    least = min(counts_of(one if rows == k else gf2.null_space(one)) for one in small)
    found = jc.design(n, k=k, metric="distance")
    assert jc.evaluate(found.code).weight_counts.tolist() == least
    assert found.distance == np.flatnonzero(least)[1] <= found.distance_bound


@pytest.mark.slow
def test_the_golay_code_is_found_and_called_optimal():
    found = jc.design(23, k=12, metric="distance")
    assert (found.distance, found.distance_bound, found.optimal) == (7, 7, True)
    assert counts_of(found.code.parity_check_matrix)[7:9] == [253, 506]
    assert "[23, 12, 7]" in str(found)
    assert "Eve" not in str(found)


@pytest.mark.slow
def test_a_target_finds_the_size(capsys):
    assert jc.design(k=4, distance=3).code.n == 7
    assert jc.design(n=17, distance=5).code.k == 9  # a quadratic residue code
    assert cli.run(["design", "--k", "5", "--distance", "8", "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert (record["n"], record["distance"], record["weight_counts"][8]) == (16, 8, 30)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n": 20, "distance": 21}, "Griesmer"),
        ({"n": 22, "k": 12, "distance": 7}, "sphere packing.*is 6"),
        ({"n": 80, "k": 40, "metric": "distance"}, "at most 26, or 32"),
        ({"k": 100, "distance": 40}, "at most 26, or 32"),
        ({"k": 5, "distance": 3, "leak": 0.1}, "drop leak"),
        ({"distance": 3}, "give k"),
        ({"k": 5, "distance": 0}, "distance must"),
    ],
    ids=range(7),
)
def test_what_cannot_be_done_is_refused_with_its_reason(arguments, message):
    with pytest.raises(jc.InputError, match=message):
        jc.design(**arguments)


def test_compare_does_not_take_distance_for_chi2():
    with pytest.raises(jc.InputError, match="metric must be one of"):
        jc.compare(12, k=4, metric="distance")


def test_a_size_with_groups_gets_its_distance_and_its_construction(capsys):
    # Grassl's tables have 16 as the best that is possible.
    assert cli.run(["design", "--n", "36", "--k", "8", "--distance", "16", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)["construction"]
    found = jc.design(36, k=8, distance=16)
    generator, made = found.code.parity_check_matrix, found.construction
    assert weights_of(generator).min() == found.distance == 16
    assert rebuilt(made) == sorted(columns_of(generator))
    assert printed == {name: part.tolist() for name, part in made._asdict().items()}
    assert "one column of each orbit" in str(found)


@pytest.mark.slow
@pytest.mark.parametrize(("n", "k", "distance"), [(511, 490, 6), (6000, 5979, 4)])
def test_a_size_with_no_search_gets_a_bch_code_and_says_so(n, k, distance):
    found = jc.design(n, k=k, metric="distance", effort=0.01)
    assert (found.distance, "gets no search" in str(found)) == (distance, True)


@pytest.mark.slow
@pytest.mark.parametrize(("n", "checks"), [(66, 13), (132, 16)])
def test_a_high_rate_code_starts_from_an_irreducible_cyclic_one(n, checks):
    # Zetterberg's [65, 53, 5] and the cyclic [151, 136, 5], each with a parity bit.
    found = jc.design(n, checks, distance=6, effort=0.01)
    columns = columns_of(found.code.generator_matrix)
    sums = [
        reduce(xor, some, 0) for size in range(3) for some in itertools.combinations(columns, size)
    ]
    # No four columns or fewer sum to zero, and every codeword is even, so none has five ones.
    assert len(set(sums)) == len(sums)
    assert not (found.code.parity_check_matrix.sum(axis=1) % 2).any()


@pytest.mark.slow
def test_more_effort_is_not_advised_where_there_is_no_search():
    with pytest.raises(jc.InputError, match="no search, so leave out"):
        jc.design(1030, k=1009, distance=6, effort=0.01)


@pytest.mark.parametrize("distance", [10_001, pytest.param(500_001, marks=pytest.mark.slow)])
def test_a_long_code_meets_griesmers_bound(distance):
    assert jc.design(k=3, distance=distance).code.n == sum(-(-distance // 2**i) for i in range(3))


def test_the_page_says_what_was_missed_or_left_out():
    assert "k = n" in str(jc.design(n=5, distance=1))
    with pytest.raises(jc.DesignInterrupted) as caught:
        jc.design(k=9, distance=22, progress=interrupt)
    assert caught.value.found.distance < 22
    assert "misses the stated distance of 22" in str(caught.value.found)


def test_weight_counts_keep_every_digit():
    even = jc.evaluate(jc.CosetCode([[1] * 101])).weight_counts
    assert even.tolist() == [math.comb(101, weight) * (weight % 2 == 0) for weight in range(102)]
    assert jc.evaluate(jc.NestedCode([[1, 1, 0]], [[0, 1, 1]])).weight_counts is None


@pytest.mark.parametrize("degree", range(4, 15))
def test_the_checks_of_a_bch_code_are_a_start_at_every_degree(degree):
    # Checks give the distance 6 if, and only if, they have no five dependent columns. With a row of
    # ones that leaves four, so all sums of two columns must differ.
    points = gf2.points_of(rows := fields.bch_check_rows(degree, 2 * degree + 1))
    assert (rows.shape, rows[0].all()) == ((2 * degree + 1, 2**degree), True)
    # The code is invariant under translations, so it is enough to try the sums of one difference in x.
    elements = np.argsort(points >> 1 & 2**degree - 1)
    for difference in (1, 2, 2**degree - 1):
        partners = elements[np.arange(2**degree) ^ difference]
        assert len(np.unique(points[elements] ^ points[partners])) == 2 ** (degree - 1)


@pytest.mark.slow
def test_a_long_code_of_high_rate_starts_from_a_bch_code():
    assert jc.design(1000, k=979, metric="distance", effort=0.01).distance == 6
