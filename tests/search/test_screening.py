"""The lists of light codewords that steer the search for short codes."""

from itertools import product

import numpy as np
import pytest

import jaxcoset as jc
from jaxcoset.search.quasi_cyclic.families import bch_starts
from jaxcoset.search.quasi_cyclic.screen import Screen


def test_a_list_holds_each_light_codeword_once_and_the_lightest_first():
    rng = np.random.default_rng(0)
    generator = np.hstack(
        [np.eye(10, dtype=np.uint8), rng.integers(2, size=(10, 26), dtype=np.uint8)]
    )
    codewords = np.array(list(product((0, 1), repeat=10)))[1:] @ generator % 2
    screen = Screen(10, 36, 0.2)
    light = codewords[codewords.sum(axis=1) <= screen.heaviest(generator.shape)]

    listed = screen.light(generator, rng).codewords

    assert len(light) > 20
    assert sorted(listed.tolist()) == sorted(light.tolist())
    assert (np.diff(listed.sum(axis=1, dtype=int)) >= 0).all()


@pytest.mark.slow
def test_a_long_code_of_high_rate_starts_from_the_bch_code_that_fits():
    # The BCH code [255, 239, 5] gives [203, 186, 6] once it is extended and shortened.
    start = bch_starts(186, 202)[0]
    assert start.shape == (186, 203)
    assert jc.evaluate(jc.CosetCode.from_parity_check(start), 0).lightest_weight == 6
