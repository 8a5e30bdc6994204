import itertools
import math
import re

import jax
import numpy as np
import pytest

import jaxcoset as jc


@pytest.mark.slow
def test_a_stand_in_for_the_metric_is_named():
    found = jc.design(64, k=12, eps=0.3, metric="equivocation_loss", effort=0.1)
    assert found.code.provenance["searched_metric"] == "chi2"
    assert "chosen for its chi2" in str(found)


def test_a_promise_of_the_whole_message_is_called_none(tmp_path):
    found = jc.design(fec=(400, 300), k=200, eps=0.01)
    assert "nothing is promised" in str(found)
    jc.write_code(found.code, tmp_path / "void.h")
    assert "No promise is recorded" in (tmp_path / "void.h").read_text()


@pytest.fixture(scope="module")
def link():
    eve, bob = jc.Gaussian(-12), jc.Gaussian(4)
    return jc.design(k=24, eve=eve, bob=bob, leak=1e-3, error=1e-6, outer="polar")


@pytest.mark.parametrize("risk", [1e-9, 1e-3, 0.01])
@pytest.mark.slow
def test_a_stated_risk_is_met(risk):
    found = jc.design(n=100, k=40, eps=0.7, risk=risk, effort=0.1)
    assert (found.risk, found.evidence) == (risk, "sampled" if risk >= 1e-3 else "ensemble")


@pytest.mark.slow
def test_the_default_risk_holds_for_samples_too():
    found = jc.design(k=40, eps=0.6, leak=2**-40, effort=0.2)
    assert (found.risk <= 1e-3, found.loss_bound <= 2**-40) == (True, True)
    link = jc.design(256, k=8, eve=jc.Gaussian(-12), bob=jc.Gaussian(0), error=0.02)
    assert link.error_evidence == "sampled"
    assert "is false with a chance of at most 0.001" in str(link).split("error rate")[1]


def test_a_design_prints_what_it_assumes():
    found = jc.design(fec=(648, 486), eve=[jc.Gaussian(-6), jc.Rayleigh(-6)], leak=2**-40)
    for phrase in (
        "awgn:-6 or rayleigh:-6",
        "each channel alone",
        "fades anew",
        "without regard",
    ):
        assert phrase in str(found)


def test_splitting_is_advised_only_where_it_helps():
    with pytest.raises(jc.InputError, match="Eve's channel, awgn:10, is nearly perfect"):
        jc.design(k=128, eve=jc.Gaussian(10), bob=jc.Gaussian(20), leak=2**-40, error=1e-6)
    with pytest.raises(jc.InputError, match="nearly perfect"):
        jc.design(k=128, eps=1e-7, leak=2**-40)
    with pytest.raises(jc.InputError, match="split the message"):
        jc.design(k=12800, eps=0.5, leak=2**-40)


BSC, KEY = jc.BinarySymmetric, jax.random.key(0)


@pytest.mark.slow
def test_a_correctors_promise_holds_at_the_printed_min_entropy():
    found = jc.design(k=5, eve=BSC(1 - 2**-0.99994), min_entropy_loss=1e-6, effort=0.02)
    entropy = float(re.search(r"min-entropy of at least ([\d.]+) each", str(found))[1])
    promised = float(re.search(r"at most (\S+) bits", str(found))[1])
    messages = np.array(list(itertools.product([0, 1], repeat=5)))[1:]
    weights = (messages @ found.code.parity_check_matrix % 2).sum(axis=1)
    assert math.log2(1 + ((2 ** (1 - entropy) - 1) ** weights).sum()) <= promised


def test_an_assumed_channel_rounds_inward():
    assert "eps = 0.3333333334." in str(jc.design(3, k=1))


def test_several_channels_have_the_conditions_of_them_all():
    eves = [jc.Gaussian(-3), jc.Modulated("qam16", -20)]
    found = jc.design(fec=(1944, 1620), eve=eves, leak=2**-40)
    assert "FEC is linear" in str(found)
    assert "any FEC" not in str(found)
    assert "encoder is linear" in str(jc.evaluate(found.code, eve=eves))


def test_a_stored_promise_keeps_its_risk():
    found = jc.design(fec=(648, 540), eps=0.6, leak=1e-3, risk=0.9)
    (note,) = (one for one in jc.evaluate(found.code).warnings if "design promises" in one)
    assert 0.1 < found.risk <= float(re.search(r"all but (\S+) of", note)[1]) <= 0.9


@pytest.mark.slow
def test_only_a_proven_secrecy_capacity_is_stated():
    lopsided = str(jc.design(fec=(100, 100), k=90, eve=jc.Discrete([[1, 0], [0.5, 0.5]])))
    assert "secrecy capacity is at least" in lopsided
    assert "every code" not in lopsided
    mixed = jc.design(60, k=4, eve=jc.Erasure(0.8), bob=BSC(0.01), error=0.01)
    assert "secrecy capacity is at least" in str(mixed)


def test_one_eps_for_each_position_is_not_taken_for_that():
    with pytest.raises(jc.InputError, match="one for each position"):
        jc.design(4, k=1, eps=[0.5, 0.6, 0.7, 0.8125])
    found = jc.design(4, k=1, eve=list(map(jc.Erasure, [0.5, 0.6, 0.7, 0.8125])))
    assert str(found).count("0.8125") == 1
    with pytest.warns(jc.InputWarning, match="one for each position"):
        jc.evaluate(found.code, [0.5, 0.6, 0.7, 0.8])


def test_an_eve_who_hears_nothing_needs_one_random_bit():
    found = jc.design(k=128, eve=BSC(0.5), bob=BSC(0.03), leak=2**-40, error=1e-6, outer="bch")
    assert (found.code.kappa <= 9, found.loss_bound, found.evidence) == (True, 0, "exact")
    assert "at most 0 bits" in str(found)
    assert jc.design(k=40, eps=1, leak=1e-9).code.n == 41


@pytest.mark.slow
def test_a_page_for_the_loss_on_flips_calls_each_figure_what_it_is():
    found = jc.design(60, k=14, eve=BSC(0.045), metric="equivocation_loss", effort=0.1)
    page = str(found)
    assert found.loss_bound == pytest.approx(found.value)
    assert re.search(r"mean of random codes +at most 4\.0\d+ +only a bound", page)
    assert 1.6 < float(re.search(r"a random code +(\S+)", page)[1]) < 1.8
    assert "chosen for its chi2" in page
