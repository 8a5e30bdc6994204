"""A layer in front of a user's own FEC."""

import json
import pickle

import pytest

import jaxcoset as jc
from jaxcoset.designing.frames import fitted_k


@pytest.fixture(scope="module")
def found():
    return jc.design(fec=(648, 486), eve=jc.Gaussian(-6), leak=2**-40)


@pytest.mark.parametrize(
    ("frame", "eve", "expected"),
    [
        ((648, 486), jc.Gaussian(-6), (155, 134)),
        ((1944, 1620), jc.Gaussian(-3), (371, 338)),
        ((2040, 1784), jc.BinarySymmetric(0.2), (883, 836)),
        ((16200, 10800), jc.Gaussian(-3), (2034, 1870)),
    ],
)
def test_the_bits_that_fit_equal_those_of_an_independent_prototype(frame, eve, expected):
    assert [fitted_k([eve], frame, 2**-40, risk, None) for risk in (1e-3, 1e-9)] == pytest.approx(
        expected, abs=1
    )


def test_each_remedy_for_a_frame_that_is_too_tight_works():
    with pytest.raises(
        jc.InputError, match=r"no message bits.* 1081 information bits.*awgn:-5.231"
    ):
        jc.design(fec=(1666, 827), eve=jc.Gaussian(-3), leak=2**-40)
    for frame, snr_db in (((1666, 1081), -3), ((1666, 827), -5.231)):
        assert fitted_k([jc.Gaussian(snr_db)], frame, 2**-40, 1e-3, None) >= 1


def test_a_given_k_gets_its_own_promise(found):
    fewer = jc.design(fec=(648, 486), k=128, eve=jc.Gaussian(-6), leak=2**-40)
    assert (fewer.code.k, fewer.code.n) == (128, 486)
    assert fewer.risk < 1e-9 < found.risk <= 1e-3
    assert jc.design(fec=(648, 486), k=128, eve=jc.Gaussian(-6)).loss_bound < 2**-60
    with pytest.raises(jc.InputError, match=f"only {found.code.k} message bits fit"):
        jc.design(fec=(648, 486), k=200, eve=jc.Gaussian(-6), leak=2**-40)


def test_the_frame_is_kept_and_the_bare_layer_is_never_the_link(found, tmp_path):
    jc.write_code(found.code, path := tmp_path / "layer.json")
    assert json.loads(path.read_text())["version"] == 3
    code = jc.read_code(path)
    assert (
        code
        == pickle.loads(pickle.dumps(found)).code
        != jc.CosetCode.from_parity_check(code.parity_check_matrix)
    )
    report = jc.evaluate(code, eve=[jc.Gaussian(-6), jc.Erasure(0.4)])
    assert report.evidence["equivocation_loss"] == "ensemble"
    assert 2**-45 < report.equivocation_loss[0] <= 2**-40
    # Alone, the layer would leak next to nothing at eps = 0.4. Through the FEC she may see 389 bits.
    assert report.equivocation_loss[1] > 50
    assert "whole link" in str(report)
    with pytest.raises(jc.InputError, match="bare layer"):
        jc.simulate(code)
    with pytest.raises(jc.InputError, match="frame"):
        jc.write_code(code, tmp_path / "layer.alist", parity_check=True)


@pytest.mark.slow
def test_the_pictures_show_the_promise(found):
    for ax in (jc.plots.link(found), jc.plots.leakage(found.report)):
        (star,) = (line for line in ax.lines if line.get_marker() == "*")
        assert star.get_xydata().tolist() == [[-6, pytest.approx(-40 * 0.30103, abs=1e-3)]]
        assert -25 < ax.get_ylim()[0] < -13


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fec": (486, 648)}, "bits sent first"),
        ({"fec": 648}, "such as"),
        ({"fec": (648, 486), "n": 486}, "drop n"),
        ({"fec": (648, 486), "leak": None}, "give leak"),
        ({"fec": (64800, 58320)}, "16384"),
        ({"k": 8, "risk": 0}, "risk"),
        ({"k": 8, "outer": "polar"}, "give bob"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(jc.InputError, match=message):
        jc.design(**{"eps": 0.5, "leak": 1e-6} | arguments)
