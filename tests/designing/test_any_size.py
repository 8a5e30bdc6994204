import math
import re
from itertools import combinations

import numpy as np
import pytest
import scipy.stats

import jaxcoset as jc
from jaxcoset.algebra import ensemble, gf2
from jaxcoset.algebra.gf2 import random_basis
from jaxcoset.analysis import bounds
from jaxcoset.designing import lengths
from jaxcoset.designing.request import checked_request
from tests import brute_force

BSC = jc.BinarySymmetric


def request(k, eve, leak, **more):
    return checked_request(
        None, None, k, eps=None, eve=eve, metric="chi2", effort=1, seed=0, leak=leak, **more
    )


def test_the_ensemble_means_equal_those_over_every_code():
    bases = {
        gf2.echelon(gf2.matrix_of(np.array(rows), 5).T).rows.tobytes()
        for rows in combinations(range(1, 32), 2)
    }
    generators = [np.frombuffer(basis, np.uint8).reshape(2, 5) for basis in bases]
    figures = [brute_force.figures(generator, 0.3) for generator in generators]
    assert len(figures) == 155
    means = {name: np.mean([one[name] for one in figures]) for name in figures[0]}
    assert math.exp(ensemble.log_mean_loss(5, 3, 0.3)) == pytest.approx(means["equivocation_loss"])
    assert float(ensemble.mean_chi2(5, 3, 0.3)) == pytest.approx(means["chi2"])
    assert math.exp(bounds.log_least_loss(5, 3, jc.Erasure(0.3))) <= min(
        one["equivocation_loss"] for one in figures
    )


@pytest.mark.parametrize("eps", [0.2, 0.6, 0.9])
@pytest.mark.parametrize(
    "outer",
    [np.eye(4, 7), brute_force.random_matrix(4, 7, seed=2), np.repeat(np.eye(4), [4, 1, 1, 1], 1)],
    ids=range(3),
)
def test_the_nested_bound_holds_over_every_base_code(outer, eps):
    def loss(generator):
        return brute_force.figures(generator.astype(int) % 2, eps)["equivocation_loss"]

    spans = {frozenset((a, b, a ^ b)): (a, b) for a, b in combinations(range(1, 16), 2)}
    losses = [
        loss(gf2.matrix_of(np.array(pair), 4).T @ outer) - loss(outer) for pair in spans.values()
    ]
    assert len(losses) == 35
    bound = math.exp(ensemble.log_mean_loss(7, 2, eps, kappa=2))
    assert bound / 20 < np.mean(losses) <= bound


def test_a_drawn_code_is_uniform_over_all_codes():
    rng = np.random.default_rng(0)
    _, counts = np.unique(
        [random_basis(2, 4, rng)[0] for _ in range(3500)], axis=0, return_counts=True
    )
    assert len(counts) == 35
    assert scipy.stats.chisquare(counts).pvalue > 0.001


@pytest.mark.parametrize(
    ("k", "eve", "bits", "shortest", "guaranteed"),
    [
        (32, jc.Erasure(0.5), 20, 114, 127),
        (128, jc.Erasure(0.5), 40, 396, 405),
        (128, jc.Erasure(0.2), 40, 1080, 1096),
        (256, jc.Erasure(0.5), 64, 762, 770),
        (128, BSC(0.11), 40, 514, 533),
        (128, jc.Gaussian(-3), 40, 446, 458),
        (256, jc.Rayleigh(0), 40, 900, 922),
        (1024, BSC(0.11), 40, 2720, 2811),
    ],
)
def test_lengths_equal_those_of_an_independent_prototype(k, eve, bits, shortest, guaranteed):
    found = lengths.kappas_for(request(k, eve, 2.0**-bits))
    assert (k + found.least_possible, k + found.guaranteed) == (shortest, guaranteed)


@pytest.mark.parametrize(
    ("eve", "bob", "expected"),
    [(BSC(0.25), BSC(0.01), (488, 207, 18)), (jc.Gaussian(-6), jc.Gaussian(6), (458, 249, 9))],
)
def test_links_equal_those_of_an_independent_prototype(eve, bob, expected):
    code = lengths.outer_code_for(
        request(128, eve, 2.0**-40, bob=bob, error=1e-6, outer="bch")
    ).code
    assert (code.n, code.dimension - 128, code.record()["errors"]) == expected


@pytest.mark.parametrize(
    ("k", "eps", "leak"), [(1, 0.5, 1e-3), (2, 0.7, 1e-3), (3, 0.8, 0.01), (6, 0.95, 0.01)]
)
@pytest.mark.slow
def test_a_small_code_is_the_shortest_that_meets_its_leak(k, eps, leak):
    found = jc.design(k=k, eps=eps, leak=leak)
    loss = brute_force.figures(found.code.generator_matrix, eps)["equivocation_loss"]
    assert (found.evidence, found.loss_bound) == ("exact", pytest.approx(loss))
    assert (
        loss <= leak < jc.design(found.code.n - 1, k=k, eps=eps, metric="equivocation_loss").value
    )
    assert found.shortest_possible <= found.code.n


@pytest.mark.slow
def test_a_long_code_is_promised_by_its_draw(tmp_path):
    found = jc.design(k=128, eps=0.5, leak=2**-40)
    assert (found.code.n, found.shortest_possible, found.evidence) == (405, 396, "ensemble")
    assert found.risk == pytest.approx(2e-19, rel=0.1, abs=0)
    assert found._evaluator is None
    assert (found.value_evidence, found.optimal) == ("sampled", False)
    assert found.loss_bound <= 2**-40
    assert "is not proven for this one" in str(found)
    jc.write_code(found.code, tmp_path / "key.json")
    assert {"leak": 2**-40, "evidence": "ensemble"}.items() <= jc.read_code(
        tmp_path / "key.json"
    ).provenance.items()


@pytest.mark.slow
def test_a_draw_with_a_light_codeword_is_drawn_again(monkeypatch):
    draws = []

    def spoiled(rows, n, rng):
        basis, pivots = random_basis(rows, n, rng)
        if not draws:
            basis[0, 5:] = 0
        draws.append(basis)
        return basis, pivots

    monkeypatch.setattr(gf2, "random_basis", spoiled)
    assert jc.design(405, k=128, eps=0.5).report.lightest_weight > 50
    assert len(draws) == 2


@pytest.mark.slow
@pytest.mark.parametrize("eps", [0.85, 0.15])
def test_the_short_search_finds_the_quadratic_residue_code(eps):
    found = jc.design(48, k=24, eps=eps, effort=0.3)
    # The known weight distribution of that code.
    assert found.report.weight_distribution[[8, 12, 16]].tolist() == [0, 17296, 535095]
    assert found.evidence == found.value_evidence == "exact"


@pytest.mark.slow
def test_a_code_past_the_exact_limits_is_sampled_and_beats_random_ones():
    found = jc.design(71, k=35, eps=0.9, effort=0.1)
    assert found.evidence == found.value_evidence == "sampled"
    assert (
        found.lower_bound
        < found.report.equivocation_loss
        < found.loss_bound
        < found.random_mean / 50
    )
    assert not found.optimal


def test_an_interrupted_short_search_still_gives_a_code():
    with pytest.raises(jc.DesignInterrupted) as caught:
        jc.design(k=16, eps=0.8, leak=1e-6, progress=brute_force.interrupt)
    found = caught.value.found
    weights = (
        gf2.matrix_of(np.arange(1, 2**16), 16).T.astype(int) @ found.code.parity_check_matrix % 2
    ).sum(axis=1)
    assert found.value == pytest.approx((0.2**weights).sum())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bob", "eve"),
    [
        (jc.Erasure(0.1), jc.Erasure(0.8)),
        (BSC(0.02), BSC(0.4)),
        (jc.Gaussian(3), jc.Gaussian(-15)),
        (jc.Rayleigh(10), jc.Rayleigh(-15)),
    ],
    ids=str,
)
def test_bobs_error_bound_holds(bob, eve):
    found = jc.design(48, k=2, eve=eve, bob=bob, error=0.3 if isinstance(bob, jc.Erasure) else 0.1)
    played = jc.simulate(found.code, eve=eve, bob=bob, trials=4000)
    assert (
        played.bob_error_rate <= found.error_bound + 3 * math.sqrt(found.error_bound / 4000) <= 0.33
    )
    if isinstance(bob, BSC):
        assert played.bob_error_rate > found.error_bound / 2


def test_a_link_that_is_too_short_names_the_length_it_needs():
    arguments = {"k": 20, "eve": BSC(0.3), "bob": BSC(0.01), "error": 1e-3, "check_bits": 0}
    # From n = 32 on, three errors take 18 checks, and then come 20 message bits and a random one.
    with pytest.raises(jc.InputError, match="needs n = 39"):
        jc.design(30, **arguments, outer="bch")


def test_the_best_corrector_of_its_size_is_found():
    # A [15, 5] BCH code has the weights 7, 8 and 15: 15, 15 and 1 times.
    found = jc.design(15, k=5, eve=BSC(0.3), metric="guess_probability")
    assert found.value == pytest.approx((1 + 15 * 0.4**7 + 15 * 0.4**8 + 0.4**15) / 32)
    assert found.lower_bound <= found.value == pytest.approx(found.report.guess_probability)


@pytest.mark.slow
def test_codes_are_compared_at_a_sampled_size():
    table = jc.compare(260, k=40, eps=0.3)
    rows = {row.name: row for row in table.rows}
    assert (table.random_codes, table.evidence["search"]) == (0, "sampled")
    assert {"BCH, from [512, 349]", "Reed-Muller, from [512, 382]"} <= rows.keys()
    assert rows["search"].value == pytest.approx(2**40 * 0.85**260, rel=0.2)
    assert re.search(r"search .* ± .* sampled", str(table))
