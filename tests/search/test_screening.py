"""The lists of light codewords that steer the search for short codes."""

from itertools import product

import numpy as np

from jaxcoset.search.quasi_cyclic import Screen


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
