import json
import re
from itertools import product

import komm
import numpy as np
import pytest

import jaxcoset as jc
from jaxcoset.algebra import gf2
from jaxcoset.codes.bch import Zeros
from tests import brute_force
from tests.brute_force import ROOT

GOLAY = komm.GolayCode(extended=True).generator_matrix


def nested(generator, k):
    return jc.NestedCode(generator[k:], generator[:k])


def sent(code, count, seed=0):
    rng = np.random.default_rng(seed)
    messages = gf2.random_bits((count, code.k), rng)
    return messages, code.encode(messages, gf2.random_bits((count, code.kappa), rng))


def all_words(code):
    choices = np.array(list(product((0, 1), repeat=code.k + code.kappa)))
    return choices[:, : code.k], code.encode(choices[:, : code.k], choices[:, code.k :])


def test_a_word_is_the_stated_sum_and_decodes():
    generator = brute_force.random_matrix(7, 12, seed=0)
    code = nested(generator, 3)
    messages, words = all_words(code)
    assert (words == np.array(list(product((0, 1), repeat=7))) @ generator % 2).all()
    assert (code.decode(words) == messages).all()
    assert len({code.encode([1, 0, 1]).tobytes() for _ in range(40)}) > 4


def test_erasure_decoding_is_ok_exactly_when_the_message_is_determined():
    code = nested(brute_force.random_matrix(7, 12, seed=1), 3)
    (messages, words), (every_message, every_word) = sent(code, 1000), all_words(code)
    llrs = jc.Erasure(0.45).transmit(words, seed=0)
    fits = ((every_word == words[:, None]) | (llrs == 0)[:, None]).all(axis=2)
    is_determined = [len(np.unique(every_message[row], axis=0)) == 1 for row in fits]
    for given in (llrs, np.sign(llrs)):
        received = code.receive(given)
        assert received.ok.tolist() == is_determined
        assert (received.messages == messages)[received.ok].all()
    assert 100 < sum(is_determined) < 900


def test_certain_bits_that_fit_no_codeword_are_not_ok():
    code = nested(GOLAY, 4)
    llrs = jc.Erasure(0).transmit(sent(code, 24)[1] ^ np.eye(24, dtype=np.uint8))
    assert not code.receive(llrs).ok.any()


def test_soft_decoding_of_the_golay_code_is_nearly_maximum_likelihood():
    code = nested(GOLAY, 8)
    (messages, words), (every_message, every_word) = sent(code, 4000), all_words(code)
    llrs = jc.Gaussian(-1).transmit(words, seed=0)
    likeliest = every_message[(llrs @ every_word.T).argmin(axis=1)]
    best, ours = (
        (guess != messages).any(axis=1).sum() for guess in (likeliest, code.receive(llrs).messages)
    )
    assert 100 < ours <= 1.02 * best


def test_four_flips_in_the_golay_code_are_a_known_failure():
    code = nested(GOLAY, 11)
    messages, words = sent(code, 4000)
    flips = np.random.default_rng(0).permuted(
        np.arange(24) < np.repeat([3, 4], 2000)[:, None], axis=1
    )
    received = code.receive(1 - 2.0 * (words ^ flips))
    assert received.ok[:2000].all()
    assert (received.messages == messages)[:2000].all()
    assert not received.ok[2000:].any()


@pytest.mark.parametrize("shortened", [0, 200])
@pytest.mark.parametrize("reversed_", [False, True])
def test_komms_bch_code_is_recognised_and_decoded_to_its_radius(shortened, reversed_):
    generator = komm.CyclicCode(
        511, generator_polynomial=komm.BCHCode(9, 13).generator_polynomial, systematic=False
    ).generator_matrix
    generator = generator[shortened:, shortened:]
    code = nested(generator[:, ::-1] if reversed_ else generator, 100)
    assert code._outer.zeros.errors == 6
    messages, words = sent(code, 800)
    counts = np.arange(800) % 8
    flips = np.random.default_rng(0).permuted(np.arange(code.n) < counts[:, None], axis=1)
    received = code.receive((1 - 2.0 * (words ^ flips)).reshape(8, 100, -1))
    is_right = (received.messages.reshape(800, -1) == messages).all(axis=1) & received.ok.ravel()
    assert is_right.tolist() == (counts <= 6).tolist()
    assert received.ok.ravel()[counts == 7].sum() < 5


def test_bch_checks_have_the_textbook_ranks():
    assert [255 - len(gf2.echelon(Zeros(255, 8, t).checks()).rows) for t in (1, 8, 9, 18, 30)] == [
        247,
        191,
        187,
        131,
        63,
    ]


def test_a_long_code_without_a_decoder_reports_its_errors():
    code = nested(brute_force.random_matrix(200, 300, seed=0), 50)
    messages, words = sent(code, 4)
    words[2:, 7] ^= 1
    received = code.receive(1 - 2.0 * words)
    assert received.ok.tolist() == [True, True, False, False]
    assert (received.messages == messages)[:2].all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda code: code.receive(np.full(24, np.nan)), r"NaN at \[0\]"),
        (lambda code: code.receive(np.ones(23)), "n = 24"),
        (lambda code: code.receive(np.ones(24, np.uint8)), "hard decisions"),
        (lambda code: code.decode(np.eye(24)), "use receive"),
        (
            lambda code: jc.NestedCode(GOLAY, GOLAY[:1] ^ GOLAY[1:2]),
            "row 0 of message_generator depends",
        ),
        (lambda code: jc.NestedCode(GOLAY[[0, 0]], GOLAY[1:]), "row 1 of base_generator depends"),
        (lambda code: jc.NestedCode(GOLAY[:1], GOLAY[1:, 1:]), "24 columns"),
        (lambda code: jc.write_code(code, "code.txt"), "save it as .json"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(jc.InputError, match=message):
        call(nested(GOLAY, 4))


def test_no_words_give_no_messages():
    received = nested(GOLAY, 4).receive(np.zeros((0, 24)))
    assert (received.messages.shape, received.ok.shape) == ((0, 4), (0,))


@pytest.mark.parametrize("kind", ["polar", "frame"])
def test_a_version_3_file_decodes_its_words_and_is_written_alike(kind, tmp_path):
    path = ROOT / "tests" / "fixtures" / f"version3_{kind}.json"
    code, record = jc.read_code(path), json.loads(path.with_name("version3_words.json").read_text())
    bits = {
        name: np.array([list(map(int, row)) for row in rows]) for name, rows in record[kind].items()
    }
    assert (code.encode(bits["messages"], bits["random_bits"]) == bits["words"]).all()
    assert (code.decode(bits["words"]) == bits["messages"]).all()
    if kind == "polar":
        assert (code.receive(1 - 2.0 * bits["noisy_words"]).messages == bits["messages"]).all()
    else:
        assert code.frame == (96, 80)
    jc.write_code(code, tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == path.read_text()


def test_a_version_2_file_decodes_its_words_and_is_written_alike(tmp_path):
    path = ROOT / "tests" / "fixtures" / "version2_nested.json"
    code, record = jc.read_code(path), json.loads(path.with_name("version2_words.json").read_text())
    messages, random_bits, words, noisy = (
        np.array([list(map(int, row)) for row in record[name]])
        for name in ("messages", "random_bits", "words", "noisy_words")
    )
    assert (code.encode(messages, random_bits) == words).all()
    assert (code.decode(words) == messages).all()
    assert (code.receive(1 - 2.0 * noisy).messages == messages).all()
    jc.write_code(code, tmp_path / "again.json")
    assert (
        re.sub(r'.*"checksum".*\n', "", (tmp_path / "again.json").read_text()) == path.read_text()
    )
    jc.write_code(jc.CosetCode(GOLAY), tmp_path / "plain.json")
    assert json.loads((tmp_path / "plain.json").read_text())["version"] == 1
