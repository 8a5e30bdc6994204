"""A target in min-entropy, and the most message bits at a length."""

import math

import numpy as np
import pytest

import jaxcoset as jc
from jaxcoset.algebra import gf2
from jaxcoset.analysis.guarantee import enumerator_guarantee


def min_entropy_loss(checks, p):
    """From the distribution of the corrector's output, one raw bit at a time."""
    chances, outputs = np.eye(1, 2 ** len(checks))[0], np.arange(2 ** len(checks))
    for column in gf2.points_of(checks):
        chances = (1 - p) * chances + p * chances[outputs ^ column]
    return len(checks) + math.log2(chances.max())


@pytest.mark.parametrize(
    ("n", "expected"),
    [(256, [66, 91, 117, 143, 168, 194]), (512, [143, 194, 245, 296, 347, 399])],
)
def test_the_bits_that_fit_equal_those_of_an_independent_prototype(n, expected):
    eves = [jc.BinarySymmetric(1 - 2**-h) for h in (0.3, 0.4, 0.5, 0.6, 0.7, 0.8)]
    found = [jc.design(n, eve=eve, min_entropy_loss=1e-3) for eve in eves]
    assert [one.code.k for one in found] == expected
    assert all(one.risk <= 1e-3 >= one.min_entropy_loss_bound for one in found)
    assert "independent of each other" in str(found[0])
    assert "at least 0.3 each" in str(found[0])


@pytest.mark.parametrize("size", [{"n": 24}, {"k": 5}], ids=str)
def test_a_counted_corrector_is_exact(size):
    found = jc.design(**size, eve=jc.BinarySymmetric(0.3), min_entropy_loss=0.01)
    loss = min_entropy_loss(found.code.parity_check_matrix, 0.3)
    assert (found.evidence, found.risk) == ("exact", 0)
    assert found.min_entropy_loss_bound == pytest.approx(loss)
    assert loss <= 0.01
    n, k = (24, found.code.k + 1) if "n" in size else (found.code.n - 1, 5)
    bolder = jc.design(n, k=k, eve=found.eve, metric="guess_probability")
    assert bolder.min_entropy_loss_bound > 0.01


def test_the_moments_of_the_enumerator_hold_for_random_codes():
    rng, known = np.random.default_rng(0), enumerator_guarantee(14, 4, 0.5)
    drawn = [2 ** min_entropy_loss(gf2.random_basis(4, 14, rng)[0], 0.25) - 1 for _ in range(3000)]
    assert np.mean(drawn) == pytest.approx(math.exp(known.log_mean), rel=0.03)
    assert 0.5 < np.var(drawn) / math.exp(known.log_variance) < 1.1


def test_a_leak_at_a_length_gives_the_most_message_bits():
    # 128 bits take n = 405, and no fewer.
    assert [jc.design(n, eps=0.5, leak=2**-40).code.k for n in (405, 404)] == [128, 127]
    link = jc.design(
        488,
        eve=jc.BinarySymmetric(0.25),
        bob=jc.BinarySymmetric(0.01),
        leak=2**-40,
        error=1e-6,
        outer="bch",
    )
    assert (link.code.n, link.code.k) == (488, 128)


def test_a_leak_beside_another_metric_says_which_is_promised():
    found = jc.design(k=4, eve=jc.BinarySymmetric(0.3), leak=0.008, metric="guess_probability")
    loss = min_entropy_loss(found.code.parity_check_matrix, 0.3)
    assert loss > 0.008
    assert f"{1 - loss / 4:.4g} a bit" in str(found)
    assert "not promised" in str(found)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n": 4}, "no message bit fits"),
        ({"n": 40, "k": 4}, "got both"),
        ({"k": 4, "leak": 0.1}, "drop leak"),
        ({"k": 4, "bob": jc.Erasure(0.1), "error": 0.1}, "no noise"),
        ({"k": 4, "min_entropy_loss": 0}, "min_entropy_loss must"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(jc.InputError, match=message):
        jc.design(**{"eps": 0.5, "min_entropy_loss": 1e-6} | arguments)
