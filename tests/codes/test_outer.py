"""What every family of outer codes must do."""

import json
import math
import pickle

import numpy as np
import pytest

import jaxcoset as jc
from jaxcoset.algebra import gf2
from jaxcoset.channels.binary import outer_families
from jaxcoset.codes.nested import FAMILIES
from jaxcoset.codes.outer import Reliability
from jaxcoset.designing.draw import _nested_draw
from tests.brute_force import columns_of, rank

CHANNELS = [jc.Erasure(0.2), jc.BinarySymmetric(0.02), jc.Gaussian(3), jc.Rayleigh(10)]
CASES = [
    (family, bob)
    for family in FAMILIES.values()
    for bob in CHANNELS
    if family.family in outer_families(bob)
]
cases = pytest.mark.parametrize(
    ("family", "bob"), CASES, ids=lambda value: getattr(value, "family", str(value))
)
N = 300


def need(bob, error):
    return Reliability(bob, 16, error, risk=0.5, check_bits=4)


def drawn(family, bob, error):
    rated = family.of_length(N, need(bob, error))
    return rated, _nested_draw(rated.code, 16, np.random.default_rng(0))


def test_every_channel_and_every_family_is_served():
    assert {bob for _, bob in CASES} == set(CHANNELS)
    assert {family for family, _ in CASES} == set(FAMILIES.values())


@cases
def test_the_generator_spans_the_dimension(family, bob):
    outer = family.of_length(N, need(bob, 1e-6)).code
    rows = outer.generator(np.random.default_rng(0))
    assert (rows.shape, rank(columns_of(rows.T))) == ((outer.dimension, N), outer.dimension)
    assert outer.holds(rows)
    assert outer.dimension < family.of_length(N, need(bob, 1e-2)).code.dimension < N * bob.capacity


@cases
def test_the_error_bound_holds_and_is_not_idle(family, bob):
    (rated, code), trials = drawn(family, bob, 0.05), 3000
    messages = gf2.random_bits((trials, code.k), np.random.default_rng(1))
    words = code.encode(messages, gf2.random_bits((trials, code.kappa), np.random.default_rng(2)))
    received = code.receive(bob.transmit(words, seed=3))
    rate = np.mean(~received.ok | (received.messages != messages).any(axis=1))
    assert 0 < rate <= rated.error_bound + 3 * math.sqrt(rated.error_bound / trials)
    assert rated.error_bound <= 0.05


@cases
def test_the_shortest_member_has_enough_dimension(family, bob):
    rated = family.shortest(need(bob, 1e-6), lambda n, dimension: dimension >= 40, range(41, 999))
    assert (
        rated.code.dimension
        >= 40
        > family.of_length(rated.code.n - 4, need(bob, 1e-6)).code.dimension
    )
    assert rated.error_bound <= 1e-6
    assert (
        family.shortest(need(bob, 1e-6), lambda n, dimension: dimension >= 40, range(41, 43))
        is None
    )


@cases
def test_a_file_and_a_pickle_keep_the_decoder(family, bob, tmp_path):
    rated, code = drawn(family, bob, 0.05)
    jc.write_code(code, path := tmp_path / "code.json")
    for twin in (jc.read_code(path), pickle.loads(pickle.dumps(code))):
        assert (twin, twin._stated_outer) == (code, rated.code)
    if family.family != "random":
        record = json.loads(path.read_text())
        del record["checksum"]
        record["message_rows"][0] = "8".ljust(len(record["message_rows"][0]), "0")
        path.write_text(json.dumps(record))
        with pytest.raises(jc.InputError, match="do not span"):
            jc.read_code(path)
