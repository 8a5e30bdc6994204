"""Tables as CSV, Markdown and LaTeX."""

import csv
import math

import pytest

from jaxcoset.support.page import Table, with_error
from jaxcoset.support.tables import Tabled


class Result(Tabled):
    def _page(self):
        rows = [["=SUM(A1) | 5% _x_", "1.2e-05 ± 3e-07"], ["[a]", "7"]]
        return ["At kappa = 3.", Table(rows, ["name", "chi2 divergence"]), "Mind the caveat."]


def test_a_name_stays_text_and_the_caveats_stay():
    assert list(csv.reader(Result().table("csv").splitlines()))[1][0] == "'=SUM(A1) | 5% _x_"
    markdown, latex = Result().table(), Result().table("latex")
    assert r"=SUM(A1) \| 5% \_x\_" in markdown
    for part in (r"5\% \_x\_", r"$1.2 \times 10^{-5} \pm 3 \times 10^{-7}$", r"$\chi^2$", "{[}a]"):
        assert part in latex
    assert "Mind the caveat." in markdown
    assert r"At $\kappa$ = 3. Mind the caveat." in latex


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        (1.298263695, 0.0041, ("1.298", "0.005")),
        (1.3, 0.0041, ("1.300", "0.005")),
        (2.345e-20, 1.9e-21, ("2.3e-20", "2e-21")),
    ],
)
def test_a_sampled_figure_has_the_digits_of_its_error(value, error, shown):
    assert with_error(value, math.log2(value), error / value) == shown
