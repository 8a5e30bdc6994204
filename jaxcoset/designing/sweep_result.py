"""The result of a sweep, and its table in each format."""

import csv
import io
import math
from dataclasses import dataclass, field

from jaxcoset.designing.result import Design
from jaxcoset.support import checks
from jaxcoset.support.limits import TABLE_FORMATS
from jaxcoset.support.names import public
from jaxcoset.support.page import LABELS, Page, Shown, Table, figure, number


@public
@dataclass(frozen=True, eq=False)
class Sweep(Shown):
    """The result of `sweep`.

    Attributes:
        designs: One for each length, the shortest first.
        metric: What was minimised.
        interrupted: Whether Ctrl-C cut the work short. A length with no code yet is then left out.
    """

    designs: tuple[Design, ...] = field(repr=False)
    metric: str
    interrupted: bool

    def table(self, format: str = "markdown") -> str:
        """Write out the table that the sweep prints.

        Args:
            format: "csv", "latex" or "markdown".

        Returns:
            The text, with a header and a row for each length.

        Example:
            >>> print(jc.sweep([7], k=3, metric="distance").table("csv"), end="")
            n,k,distance,words of that weight,upper bound,proven optimal
            7,3,4,7,4,yes
        """
        rows, header = self._table()
        if checks.one_of("format", format, list(TABLE_FORMATS.values())) == "csv":
            csv.writer(text := io.StringIO(), lineterminator="\n").writerows((header, *rows))
            return text.getvalue()
        if format == "markdown":
            lines = (header, ["---"] * len(header), *rows)
            return "".join(f"| {' | '.join(row)} |\n" for row in lines)
        head, *body = (" & ".join(row) + r" \\" for row in (header, *rows))
        opening = rf"\begin{{tabular}}{{{'r' * len(header)}}}"
        return "\n".join([opening, head, r"\hline", *body, r"\end{tabular}", ""])

    def _table(self) -> Table:
        if self.metric == "distance":
            header = ["n", "k", "distance", "words of that weight", "upper bound", "proven optimal"]
            return Table(list(map(_distance_row, self.designs)), header)
        header = ["n", "k", "kappa", "Eve", LABELS[self.metric], "evidence", "lower bound"]
        return Table(list(map(_leak_row, self.designs)), [*header, "mean of random codes"])

    def _page(self) -> Page:
        page: Page = [
            "The sweep was interrupted. These are the best codes so far."
        ] * self.interrupted
        page += [self._table(), ""]
        if self.metric == "distance":
            return [
                *page,
                "Every distance and count is exact. No linear code passes the upper bound.",
            ]
        stand_ins = [one.code.n for one in self.designs if "searched_metric" in one.code.provenance]
        if stand_ins:
            page.append(f"At {len(stand_ins)} lengths the code was chosen for its chi2 divergence.")
        return [*page, "Lower is better, and no code can pass the lower bound."]


def _distance_row(one: Design) -> list[str]:
    figures = (one.code.n, one.code.k, one.distance, one.lightest_words, one.distance_bound)
    is_best = (
        "yes" if one.optimal else "its distance" if one.distance == one.distance_bound else "no"
    )
    return [*map(str, figures), is_best]


def _leak_row(one: Design) -> list[str]:
    eves = one.code.provenance["eve"]
    mean = "" if math.isnan(one.log2_random_mean) else number(one.random_mean, one.log2_random_mean)
    if mean and one.random_mean_is_bound:
        mean = f"at most {number(one.random_mean, one.log2_random_mean, 4, round_up=True)}"
    return [
        *map(str, (one.code.n, one.code.k, one.code.kappa)),
        " or ".join(eves),
        figure(one.value, one.log2_value, 10, one.value_evidence),
        "proven optimal" if one.optimal else str(one.value_evidence.value),
        number(one.lower_bound, one.log2_lower_bound, round_down=True),
        mean,
    ]
