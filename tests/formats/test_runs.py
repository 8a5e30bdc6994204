import numpy as np
import pytest

import jaxcoset as jc
from tests.brute_force import ROOT

RUNS = np.loadtxt(ROOT / "tests" / "misreads" / "run_table.csv", int, delimiter=",", skiprows=1)


def test_runs_in_bits_are_refused():
    with pytest.raises(jc.InputError, match="factorial"):
        jc.CosetCode(RUNS)
    assert jc.CosetCode(RUNS ^ RUNS[:1]).kappa == 3


@pytest.mark.parametrize("name", ["run_sheet.csv", "typeset_minus.txt", "design.oa"])
def test_a_table_of_runs_is_read_as_its_design(name):
    code = jc.read_code(ROOT / "tests" / "misreads" / name)
    assert jc.evaluate(code).weight_counts.tolist() == [1, 0, 0, 7, 7, 0, 0, 1]  # Hamming's code


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (1 - 2 * RUNS[:-1], "no regular"),
        (1 - 2 * RUNS[[0, *range(8)]], "no regular"),
        (np.vstack([1 - 2 * RUNS, np.zeros(7, int)]), "line 9: entry 1 is '0'"),
        (1 - 2 * RUNS[:, :3], "full factorial"),
    ],
    ids=["lost", "repeated", "centre point", "full"],
)
def test_runs_that_are_no_regular_fraction_are_refused(rows, message, tmp_path):
    np.savetxt(tmp_path / "runs.csv", rows, "%d", ",")
    with pytest.raises(jc.InputError, match=message):
        jc.read_code(tmp_path / "runs.csv")
