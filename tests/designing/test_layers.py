import pickle

import numpy as np
import pytest

import jaxcoset as jc
from tests.brute_force import ROOT
from tests.records import edited, rank, record_of

FIXTURES = ROOT / "tests" / "fixtures"


@pytest.mark.parametrize("seed", [0, 7])
def test_a_layer_shares_no_stream_with_the_users_encoder(seed):
    checks = jc.design(fec=(1944, 1620), eps=0.4, leak=2**-40, risk=1e-9, seed=seed)
    checks = checks.code.parity_check_matrix
    parity = np.random.default_rng(seed).integers(2, size=(324, 1620), dtype=np.uint8)
    unseen = np.random.default_rng(1).random(1620) < 0.4
    # Eve sees the parity. What she learns is what it repeats of the checks, on the bits that she lacks.
    both = np.vstack([checks, parity])[:, unseen]
    assert rank(both) - rank(parity[:, unseen]) == len(checks)


def test_a_layers_checks_are_uniform_among_matrices_of_full_rank():
    drawn = [
        jc.design(fec=(4, 3), k=2, eps=0.9, seed=seed).code.parity_check_matrix.tobytes()
        for seed in range(420)
    ]
    # There are 7 * 6 of them, where echelon forms are only 7.
    assert len(set(drawn)) == 42
    assert max(map(drawn.count, set(drawn))) < 25


def test_only_a_drawn_matrix_gets_the_limits_of_a_draw(tmp_path):
    drawn = record_of(jc.design(fec=(648, 486), k=100, eps=0.6, seed=5).code, tmp_path)
    bare = record_of(jc.CosetCode.from_parity_check(np.eye(100, 486, dtype=int)), tmp_path)
    assert jc.evaluate(edited(tmp_path, drawn), 0.6).equivocation_loss < 1e-9
    for forged in (
        edited(tmp_path, bare, frame=[648, 486]),
        edited(tmp_path, drawn, rows=bare["rows"]),
        edited(tmp_path, drawn, provenance={"seed": "five"}),
    ):
        report = jc.evaluate(forged, 0.6)
        # Behind a systematic FEC, [I | 0] leaks at least the 40 message bits that she sees.
        assert (report.equivocation_loss, report.evidence["equivocation_loss"]) == (100, "bounded")
        assert "did not draw" in str(report)
        assert "promises" not in str(report)


def test_layers_of_the_third_release_keep_their_limits():
    pickled = pickle.loads((FIXTURES / "release3.pickle").read_bytes())["layer"].code
    for code in (jc.read_code(FIXTURES / "version3_frame.json"), pickled):
        report = jc.evaluate(code, eve=jc.Gaussian(-10))
        assert report.evidence["equivocation_loss"] == "ensemble"
        assert report.equivocation_loss <= 1e-3
        assert "default_rng" in str(report)
