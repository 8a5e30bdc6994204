import pytest

import jaxcoset as jc
from jaxcoset.comparing.parents import classical_codes
from jaxcoset.reference.published import published_rows
from jaxcoset.support.limits import Size
from tests import brute_force
from tests.brute_force import weights_of


@pytest.mark.slow
def test_table_holds_every_source_in_order():
    mine = jc.CosetCode(brute_force.random_matrix(8, 16, seed=1))
    table = jc.compare(16, 8, {"mine": mine}, effort=0.2)
    rows = {row.name: row for row in table.rows}
    assert {
        "search",
        "descent",
        "polar",
        "LDPC dual",
        "incremental (own start)",
        "linear program",
    } <= rows.keys()
    assert "Reed-Muller" not in rows
    assert [row.value for row in table.rows] == sorted(row.value for row in table.rows)
    assert rows["mine"].value == pytest.approx(
        brute_force.figures(mine.generator_matrix, 0.5)["chi2"]
    )
    assert rows["mine"].deviations == pytest.approx(
        (rows["mine"].value - table.random_mean) / table.random_deviation
    )
    assert (
        rows["paper's bklc (cannot be regenerated)"].value
        == published_rows()["chi2", 8, 16]["bklc"]
    )
    assert max(row.value for row in table.rows if row.kind == "lower bound") <= rows["search"].value


def test_random_codes_that_do_not_vary_give_no_deviations():
    assert {row.deviations for row in jc.compare(7, 3, metric="equivocation_loss").rows} == {None}


def test_a_code_of_another_size_is_refused():
    with pytest.raises(jc.InputError, match="other has n = 8 and kappa = 4"):
        jc.compare(16, 8, {"other": jc.baselines.reed_muller(8, 4)})


@pytest.mark.parametrize(("n", "kappa"), [(64, 32), (23, 5), (100, 90), (33, 16), (3, 1), (40, 39)])
def test_classical_baselines_exist_at_any_size(n, kappa):
    codes = dict(classical_codes(Size(n, kappa), 0))
    assert [name.split(",")[0] for name in codes] == ["Reed-Muller", "BCH"]
    assert {(code.n, code.kappa) for code in codes.values()} == {(n, kappa)}


def test_a_shortened_baseline_keeps_the_distance_of_its_parent():
    code = dict(classical_codes(Size(29, 13), 0))["BCH, from [32, 16]"]
    assert weights_of(code.generator_matrix).min() == 8
