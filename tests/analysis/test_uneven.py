"""Erasures by position, in bursts and in packets, against a sum over every pattern."""

import itertools
import math
import pickle

import numpy as np
import pytest

import jaxcoset as jc
from jaxcoset import cli
from jaxcoset.algebra import chains
from jaxcoset.algebra.order import spread_order
from jaxcoset.analysis.bursts import chi2_on
from jaxcoset.analysis.guarantee import guarantee
from jaxcoset.channels.symbols import parsed_eve
from jaxcoset.channels.uneven import chain_of
from tests.brute_force import columns_of, interrupt, random_matrix, rank

UNEVEN, N = jc.UnevenErasure, 10
KINDS = [UNEVEN(np.linspace(0, 0.9, N)), UNEVEN(0.6, burst=3), UNEVEN(0.6, packet=4)]
PATTERNS = list(itertools.product([0, 1], repeat=N))


def chance(eve, seen):
    """From the definition of each kind."""
    if eve.packet:
        packets = [
            set(seen[first : first + eve.packet]) for first in range(0, len(seen), eve.packet)
        ]
        return math.prod(
            (len(one) == 1) * (1 - eve.eps if 1 in one else eve.eps) for one in packets
        )
    if eve.burst:
        changes = 1 / eve.burst, eve.eps / (eve.burst * (1 - eve.eps))
        steps = (changes[a] if a != b else 1 - changes[a] for a, b in itertools.pairwise(seen))
        return (1 - eve.eps if seen[0] else eve.eps) * math.prod(steps)
    return math.prod(1 - eps if bit else eps for eps, bit in zip(eve.eps, seen, strict=True))


def figures(generator, eve):
    columns = columns_of(generator)
    bits = np.array([sum(seen) - rank(itertools.compress(columns, seen)) for seen in PATTERNS])
    chances = np.array([chance(eve, seen) for seen in PATTERNS])
    return chances @ bits, chances @ (1 - 0.5**bits), chances @ (2.0**bits - 1)


@pytest.mark.parametrize("eve", KINDS, ids=["position", "burst", "packet"])
@pytest.mark.parametrize("kappa", [3, 7])
def test_figures_agree_with_a_sum_over_every_pattern(eve, kappa):
    generator = random_matrix(kappa, N, seed=kappa)
    loss, variation, chi2 = figures(generator, eve)
    report = jc.evaluate(jc.CosetCode(generator), eve=eve, samples=20_000)
    assert (report.chi2, report.exact["chi2"]) == (pytest.approx(chi2, rel=1e-12), True)
    for name, truth in (("equivocation_loss", loss), ("total_variation", variation)):
        assert abs(getattr(report, name) - truth) < 4 * report.standard_errors[name] < truth / 4
    # `evaluate` takes H for so small a k, and the generator's sum serves a larger one.
    moves, seen = chain_of(eve, N)
    logs = chains.log_products(generator, moves, chains.factors_of(seen, of_checks=False))
    assert np.exp(logs).sum() / 2**kappa - 1 == pytest.approx(chi2, rel=1e-11)
    least = {one.metric: one.value for one in jc.bounds(N, kappa, eve=eve)}
    ideal = sum(chance(eve, seen) * max(sum(seen) - kappa, 0) for seen in PATTERNS)
    assert least["equivocation_loss"] == pytest.approx(ideal)
    assert parsed_eve("eve", str(eve)) == pickle.loads(pickle.dumps(eve)) == eve


@pytest.mark.parametrize(
    "eve", [UNEVEN([0.7] * 30), UNEVEN(0.7, packet=1), UNEVEN(0.7, burst=1 / 0.3)], ids=range(3)
)
def test_even_erasures_are_those_of_erasure(eve):
    code = jc.CosetCode(random_matrix(4, 30, seed=0))
    ours, theirs = jc.evaluate(code, eve=eve, samples=200), jc.evaluate(code, 0.7)
    assert ours.chi2 == pytest.approx(theirs.chi2, rel=1e-11)
    assert eve.burst or (ours.equivocation_loss, ours.evidence) == (
        theirs.equivocation_loss,
        theirs.evidence,
    )


def test_a_leak_that_is_too_small_to_sample_is_limited_by_chi2():
    code, eve = jc.CosetCode.from_parity_check(random_matrix(3, 60, seed=0)), UNEVEN(0.8, packet=2)
    report = jc.evaluate(code, eve=eve, samples=500)
    assert report.equivocation_loss <= report.chi2 < 1e-9
    assert "too small to be sampled" in str(report)


def test_the_promise_of_a_draw_rests_on_its_true_mean_and_a_bound_on_its_variance():
    eve, kappa = KINDS[1], 6
    known = guarantee([eve], N, N - kappa, kappa, is_uniform=True)
    losses = [figures(random_matrix(kappa, N, seed), eve)[0] for seed in range(40)]
    assert np.mean(losses) == pytest.approx(
        math.exp(known.log_mean), abs=3 * np.std(losses) / 40**0.5
    )
    seen = np.array(PATTERNS)
    gains = np.array([chance(eve, one) for one in PATTERNS]) * 0.5 ** np.maximum(
        seen.sum(axis=1) - kappa, 0
    )
    variance = gains @ 2.0 ** (seen @ seen.T) @ gains / 2**kappa
    assert variance <= math.exp(known.log_variance) < 2 * variance


def test_a_length_is_found_for_packets(tmp_path):
    found = jc.design(k=128, eve=UNEVEN(0.5, packet=8), leak=2**-40)
    assert found.shortest_possible <= found.code.n < found.shortest_possible + 24
    # No code is shorter than one of which Eve sees more than kappa bits that often.
    packets = -(-found.code.n // 8)
    assert sum(math.comb(packets, lost) for lost in range(16)) / 2**packets < 2**-40
    jc.write_code(found.code, tmp_path / "key.json")
    assert jc.read_code(tmp_path / "key.json").provenance["eve"] == ["erasure:0.5/packet=8"]
    assert "each packet of 8 bits" in str(found)


def test_neighbouring_columns_are_independent_and_fixed_ones_stay():
    matrix = np.arange(1, 101)[None] * 37 % 256 >> np.arange(8)[:, None] & 1
    order = spread_order(matrix, kept=5)
    assert (sorted(order), order[:5].tolist()) == (list(range(100)), list(range(5)))
    columns = columns_of(matrix[:, order])
    assert all(rank(columns[first : first + 8]) == 8 for first in range(5, 80))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("eve", "n", "k"),
    [
        (UNEVEN(0.8, burst=20), 100, 8),
        (UNEVEN(np.linspace(0.2, 0.95, 32)), 32, 8),
        (UNEVEN(0.9, packet=3), 40, 33),
    ],
    ids=["burst", "position", "generator"],
)
def test_a_design_beats_the_plain_one_which_beats_random_codes(eve, n, k):
    found, plain = jc.design(n, k=k, eve=eve), jc.design(n, k=k, eps=1 - eve.capacity)
    drawn = [jc.CosetCode.from_parity_check(random_matrix(k, n, seed)) for seed in range(21)]
    values = [chi2_on(code, eve).value for code in (found.code, plain.code, *drawn)]
    assert found.lower_bound < found.value == pytest.approx(float(values[0]))
    assert values[0] < values[1] <= np.median(values[2:])
    assert found.loss_bound >= found.report.lower_bounds["equivocation_loss"]
    assert "erasure" in jc.plots.design(found).get_title()
    assert "erasure" in jc.plots.leakage(found.report).get_xlabel()
    with pytest.raises(jc.DesignInterrupted):
        jc.design(n, k=k, eve=eve, progress=interrupt)


def test_simulate_and_transmit_play_the_channel(tmp_path):
    generator, eve = random_matrix(4, N, seed=1), KINDS[1]
    played = jc.simulate(jc.CosetCode(generator), eve=eve, trials=40_000)
    assert (
        abs(played.success_rate - (1 + figures(generator, eve)[2]) / 2**6)
        < 4 * played.standard_error
    )
    jc.write_code(jc.CosetCode(generator), tmp_path / "code.json")
    (tmp_path / "words").write_bytes(bytes(2 * 50))
    flags = f"transmit {tmp_path}/code.json {tmp_path}/words --out {tmp_path}/llrs --channel erasure:0.5/packet=5"
    assert cli.run(flags.split()) == 0
    is_lost = np.fromfile(tmp_path / "llrs", "<f4").reshape(100, 5) == 0
    assert (is_lost == is_lost[:, :1]).all()
    assert 0.3 < is_lost.mean() < 0.7


PLAIN, NESTED = jc.CosetCode([[1, 1, 1]]), jc.NestedCode([[1, 1, 0]], [[0, 1, 1]])
BURSTS = KINDS[1]


@pytest.mark.parametrize(
    ("job", "message"),
    [
        (lambda: UNEVEN([0.5, 1.5]), "eps must"),
        (lambda: UNEVEN(0.9, burst=2), "at least 9"),
        (lambda: UNEVEN(0.5), "use Erasure"),
        (lambda: UNEVEN(0.5, burst=3, packet=2), "one of burst"),
        (lambda: UNEVEN(0.5, packet=0), "packet must"),
        (lambda: parsed_eve("--eve", "erasure:0,5"), "with a point"),
        (lambda: parsed_eve("--eve", "erasure:0.5/run=3"), "burst=6"),
        (lambda: jc.evaluate(PLAIN, eve=UNEVEN([0.5, 0.5])), "each of 2 positions"),
        (lambda: jc.design(12, k=3, eve=KINDS[0]), "each of 10 positions"),
        (lambda: jc.design(20000, k=3, eve=BURSTS), "at most 16384"),
        (lambda: jc.evaluate(NESTED, eve=BURSTS), "nested"),
        (lambda: jc.simulate(PLAIN, bob=BURSTS), "not for Bob"),
        (lambda: jc.design(k=8, eps=0.9, bob=BURSTS, leak=0.1, error=0.1), "not for Bob"),
        (lambda: jc.design(k=8, eve=BURSTS, bob=jc.Erasure(0.1), leak=0.1, error=0.1), "with bob"),
        (lambda: jc.design(fec=(200, 100), eve=BURSTS, leak=0.1), "fec"),
        (lambda: jc.design(12, k=3, eve=[BURSTS, jc.Erasure(0.5)]), "several channels"),
        (lambda: jc.compare(12, k=3, eve=BURSTS), "only for Eve"),
    ],
    ids=range(17),
)
def test_what_is_not_supported_is_refused(job, message):
    with pytest.raises(jc.InputError, match=message):
        job()
