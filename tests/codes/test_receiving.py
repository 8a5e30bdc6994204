import numpy as np
import pytest

import jaxcoset as jc
from tests.records import edited, rank, record_of


@pytest.fixture(scope="module")
def link():
    eve, bob = jc.Gaussian(-12), jc.Gaussian(4)
    return jc.design(k=24, eve=eve, bob=bob, leak=1e-3, error=1e-6, outer="polar")


@pytest.mark.parametrize("spare", [-40, -2, 16, 17, 30])
def test_right_signs_and_erasures_never_give_a_wrong_message(link, spare):
    code, rng = link.code, np.random.default_rng(0)
    messages, random_bits = np.hsplit(rng.integers(2, size=(200, code.k + code.kappa)), [code.k])
    is_seen = (
        rng.permuted(np.tile(np.arange(code.n), (200, 1)), axis=1) < code.k + code.kappa + spare
    )
    sizes = rng.uniform(2, 20, is_seen.shape) * is_seen
    received = code.receive((1 - 2.0 * code.encode(messages, random_bits)) * sizes)
    outer = np.vstack([code.base_generator, code.message_generator])
    is_determined = [
        rank(outer[:, seen]) - rank(code.base_generator[:, seen]) == code.k for seen in is_seen
    ]
    # With fewer than 17 bits to spare, noise would fit as well.
    assert received.ok.tolist() == [one and spare > 16 for one in is_determined]
    assert (received.messages == messages)[received.ok].all()


def test_an_undetermined_word_with_errors_is_not_ok():
    code = jc.NestedCode([[1, 1, 1, 0, 0, 0]], [[0, 0, 0, 1, 1, 1]])
    assert not code.receive([3.0, -1.0, 2.0, 0, 0, 0]).ok


def test_llrs_that_all_round_to_zero_are_not_ok(link, tmp_path):
    record = record_of(link.code, tmp_path)
    coarse = edited(
        tmp_path, record, outer=record["outer"] | {"step": 1e9, "medians": [1e-9, 1e9, 1e9]}
    )
    assert not coarse.receive(link.bob.transmit(link.code.encode([1] * 24), seed=0)).ok
