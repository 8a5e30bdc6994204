import secrets
import tracemalloc

import galois
import komm
import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

import jaxcoset as jc
from jaxcoset.algebra import gf2
from tests import brute_force


@given(
    rows=st.integers(1, 9),
    spare=st.integers(1, 70),
    seed=st.integers(0, 2**32),
    from_checks=st.booleans(),
)
def test_words_lie_in_the_coset_of_their_message(rows, spare, seed, from_checks):
    matrix = brute_force.random_matrix(rows, rows + spare, seed)
    code = jc.CosetCode.from_parity_check(matrix) if from_checks else jc.CosetCode(matrix)
    generator, checks = code.generator_matrix.astype(int), code.parity_check_matrix.astype(int)
    np.testing.assert_array_equal(checks if from_checks else generator, matrix)
    assert not (generator @ checks.T % 2).any()
    assert [brute_force.rank(brute_force.columns_of(side)) for side in (generator, checks)] == [
        code.kappa,
        code.k,
    ]
    rng = np.random.default_rng(seed)
    messages, random_bits = (
        rng.integers(2, size=(2, 3, code.k)),
        rng.integers(2, size=(2, 3, code.kappa)),
    )
    words = code.encode(messages, random_bits)
    np.testing.assert_array_equal(words @ checks.T % 2, messages)
    np.testing.assert_array_equal(code.decode(words), messages)
    np.testing.assert_array_equal(
        words ^ code.encode(messages, 0 * random_bits), random_bits @ generator % 2
    )


@given(
    rows=st.integers(1, 150),
    width=st.sampled_from([1, 5, 64, 65, 130]),
    density=st.sampled_from([0.02, 0.5]),
)
def test_ranks_equal_plain_elimination(rows, width, density):
    matrices = (np.random.default_rng(rows).random((3, rows, width)) < density).astype(np.uint8)
    expected = [brute_force.rank(brute_force.columns_of(matrix)) for matrix in matrices]
    assert [len(gf2.echelon(matrix).rows) for matrix in matrices] == expected
    assert [len(gf2.echelon(matrix).pivots) for matrix in matrices] == expected


def test_random_bits_come_from_the_operating_system(monkeypatch):
    code = jc.baselines.reed_muller(8, 4)
    assert len({word.tobytes() for word in code.encode(np.zeros((2000, 4)))}) == 16
    monkeypatch.setattr(secrets, "token_bytes", lambda count: b"\xff" * count)
    np.testing.assert_array_equal(
        code.encode([1, 0, 1, 1]), code.encode([1, 0, 1, 1], [1, 1, 1, 1])
    )


def test_takes_the_arrays_of_other_libraries():
    matrix = komm.HammingCode(3).generator_matrix
    for given_matrix in (
        matrix,
        galois.GF2(matrix),
        scipy.sparse.csr_array(matrix),
        scipy.sparse.coo_matrix(matrix),
        matrix * 1.0,
        matrix.tolist(),
    ):
        np.testing.assert_array_equal(jc.CosetCode(given_matrix).generator_matrix, matrix)


def test_is_not_changed_through_its_arrays():
    matrix = brute_force.random_matrix(3, 7, seed=0, zero_columns=False)
    code, before = jc.CosetCode(matrix), matrix.copy()
    matrix ^= 1
    np.testing.assert_array_equal(code.generator_matrix, before)
    np.testing.assert_array_equal(code.q, brute_force.shares(before))
    with pytest.raises(ValueError, match="read-only"):
        code.generator_matrix[0, 0] = 1


@pytest.mark.parametrize("build", [jc.CosetCode, jc.CosetCode.from_parity_check])
@pytest.mark.slow
def test_long_codes_need_no_square_matrix(build):
    n = 100_000
    matrix = np.random.default_rng(0).integers(2, size=(4, n), dtype=np.uint8)
    tracemalloc.start()
    code = build(matrix)
    messages = np.ones((2, code.k), np.uint8)
    np.testing.assert_array_equal(code.decode(code.encode(messages)), messages)
    assert jc.evaluate(code).standard_errors == {}
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 500 * n
    with pytest.raises(jc.InputError, match="past the limit"):
        _ = code.generator_matrix, code.parity_check_matrix


CODE = jc.CosetCode([[1, 0, 1, 1], [0, 1, 1, 0]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jc.CosetCode([[1, 2, 0]]), r"\[0, 1\] is 2"),
        (lambda: jc.CosetCode([[1, np.nan, 0]]), "nan"),
        (lambda: jc.CosetCode([[1, 0], [1]]), "one length"),
        (lambda: jc.CosetCode([1, 0, 1]), "two axes"),
        (lambda: jc.CosetCode("101"), "numbers 0 and 1"),
        (lambda: jc.CosetCode(np.eye(3)), "no message bits"),
        (lambda: jc.CosetCode(np.zeros((2, 3))), "no random bits"),
        (lambda: jc.CosetCode(scipy.sparse.coo_array((10**6, 10**7))), "past the limit"),
        (lambda: CODE.encode([1, 0, 1]), "messages must have k = 2"),
        (lambda: CODE.encode([1, -1]), "messages must hold only 0 and 1"),
        (lambda: CODE.encode([[1, 0], [0, 0]], [1, 1]), "one row a message"),
        (lambda: CODE.decode([1, 0]), "words must have n = 4"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(jc.InputError, match=message):
        call()


def test_a_code_with_a_zero_column_has_no_q():
    with pytest.raises(jc.InputError, match="zero columns"):
        _ = jc.CosetCode([[1, 1, 0]]).q
