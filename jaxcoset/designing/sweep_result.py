"""The result of a sweep, and its table."""

import math
from dataclasses import dataclass, field

from jaxcoset.designing.result import Design, relative_error_of
from jaxcoset.support.evidence import Evidence
from jaxcoset.support.names import public
from jaxcoset.support.page import EVIDENCE, LABELS, Page, Table, figure, number, with_error
from jaxcoset.support.tables import Tabled


@public
@dataclass(frozen=True, eq=False)
class Sweep(Tabled):
    """The result of `sweep`.

    Attributes:
        designs: One for each length, the shortest first.
        metric: What was minimised.
        interrupted: Whether Ctrl-C cut the work short. A length with no code yet is then left out.
    """

    designs: tuple[Design, ...] = field(repr=False)
    metric: str
    interrupted: bool

    def _records(self) -> Table:
        if self.metric == "distance":
            header = ["n", "k", "distance", "words of that weight", "upper bound", "proven optimal"]
            return Table(list(map(_distance_row, self.designs)), header)
        header = [*self._leak_header, "standard error", "chosen by"]
        return Table([_leak_row(one, 10) for one in self.designs], header)

    @property
    def _leak_header(self) -> list[str]:
        figures = [LABELS[self.metric], "evidence", "lower bound", "mean of random codes"]
        return ["n", "k", "kappa", "Eve", *figures]

    def _page(self) -> Page:
        if self.metric == "distance":
            return [self._records(), "", *caveats_of(self)]
        rows = [_leak_row(one, 6) for one in self.designs]
        for row in rows:
            row[4] += f" ± {row[8]}" if row[8] else ""
        return [Table([row[:8] for row in rows], self._leak_header), "", *caveats_of(self)]


def caveats_of(found: Sweep) -> list[str]:
    """What a reader of the figures must know."""
    notes = ["The sweep was interrupted. These are the best codes so far."] * found.interrupted
    if found.metric == "distance":
        return [*notes, "Every distance and count is exact. No linear code passes the upper bound."]
    for how, sentence in (
        ("chi2", "the code was chosen for its chi2 divergence."),
        ("a random draw", "the code is a random draw."),
    ):
        if count := sum(_chosen_by(one) == how != found.metric for one in found.designs):
            notes.append(f"At {count} of the {len(found.designs)} lengths {sentence}")
    for how in dict.fromkeys(one.value_evidence for one in found.designs):
        if how != Evidence.EXACT:
            meaning = "given with its standard error" if how == Evidence.SAMPLED else EVIDENCE[how]
            notes.append(f"A figure that is marked as {how.value} is {meaning}.")
    return [*notes, "Lower is better, and no code can pass the lower bound."]


def _chosen_by(one: Design) -> str:
    is_drawn = not one.trace.values.size and not one.optimal
    return "a random draw" if is_drawn else one.code.provenance.get("searched_metric", one.metric)


def _distance_row(one: Design) -> list[str]:
    figures = (one.code.n, one.code.k, one.distance, one.lightest_words, one.distance_bound)
    is_best = (
        "yes" if one.optimal else "its distance" if one.distance == one.distance_bound else "no"
    )
    return [*map(str, figures), is_best]


def _leak_row(one: Design, exact_digits: int) -> list[str]:
    mean = number(one.random_mean, one.log2_random_mean, exact_digits)
    if one.random_mean_is_bound:
        mean = f"at most {number(one.random_mean, one.log2_random_mean, 4, round_up=True)}"
    how, error = one.value_evidence, ""
    value = figure(one.value, one.log2_value, exact_digits if how == Evidence.EXACT else 4, how)
    if how == Evidence.SAMPLED:
        value, error = with_error(one.value, one.log2_value, relative_error_of(one))
    return [
        *map(str, (one.code.n, one.code.k, one.code.kappa)),
        " or ".join(one.code.provenance["eve"]),
        value,
        "proven optimal" if one.optimal else str(how.value),
        number(one.lower_bound, one.log2_lower_bound, exact_digits, round_down=True),
        "" if math.isnan(one.log2_random_mean) else mean,
        error,
        _chosen_by(one),
    ]
