"""The result of a comparison, and its table."""

from dataclasses import dataclass, field
from typing import NamedTuple

from jaxcoset.analysis.averages import which_random_codes
from jaxcoset.channels import Channel, label_of
from jaxcoset.codes.coset import CosetCode
from jaxcoset.compatibility import Picklable
from jaxcoset.evidence import Evidence
from jaxcoset.inputs.limits import Size
from jaxcoset.metrics import METRICS
from jaxcoset.text.page import EVIDENCE, LABELS, Page, Shown, Table, number


class ComparisonRow(NamedTuple):
    """A code, a published value or a bound.

    Attributes:
        name: What it is.
        kind: "designed", "baseline", "given", "published", "lower bound" or "approximation".
        value: Its metric.
        log2_value: The base-2 logarithm of that.
        deviations: How far it is above the mean of random codes, in their standard deviations. It
            is None if they do not vary, or were not measured.
        code: The code, if it has one.
    """

    name: str
    kind: str
    value: float
    log2_value: float
    deviations: float | None
    code: CosetCode | None


@dataclass(frozen=True)
class Comparison(Shown, Picklable):
    """The codes and the bounds of one size.

    Attributes:
        n: Bits in a word.
        k: Bits in a message.
        kappa: Random bits in a word.
        eve: Eve's channel.
        eps: Her erasure probability. On another channel, the one with the same chi2.
        metric: What is compared.
        random_mean: The metric's exact mean over random codes. For the loss on a channel other
            than erasures, a bound on that mean.
        random_deviation: Its standard deviation over a sample of them, or NaN without one.
        random_codes: The size of that sample. It is zero where a code's metric is not quick.
        rows: From the lowest value to the highest.
        evidence: By name, for each row whose value is not exact, as in `Report.evidence`.
    """

    n: int
    k: int
    kappa: int
    eps: float
    metric: str
    random_mean: float
    random_deviation: float
    random_codes: int
    rows: tuple[ComparisonRow, ...]
    eve: Channel
    _evidence: tuple[tuple[str, Evidence], ...] = field(repr=False)

    @property
    def evidence(self) -> dict[str, Evidence]:
        """By name, for each row whose value is not exact."""
        return dict(self._evidence)

    def _page(self) -> Page:
        channel = label_of(self.eve, lead="Eve on ")
        cells = []
        for row in self.rows:
            how = self.evidence.get(row.name)
            value = number(row.value, row.log2_value, 4 if how else 10)
            deviations = "" if row.deviations is None else f"{row.deviations:+.4g}"
            cells.append(
                [row.name, row.kind, f"{value} ({EVIDENCE[how]})" if how else value, deviations]
            )
        spread = (
            f" One deviation is {self.random_deviation:.3g}, from {self.random_codes} random codes."
        )
        return [
            f"{LABELS[self.metric]} at n = {self.n}, k = {self.k}, kappa = {self.kappa}, {channel}",
            "",
            Table(cells, ["", "kind", "value", "deviations" if self.random_codes else ""]),
            "",
            f"Lower is better.{spread if self.random_codes else ''}",
            f"The mean is over {which_random_codes(METRICS[self.metric], Size(self.n, self.kappa))}.",
        ]
