"""The result of a race, and its table."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcoset.analysis import sums
from jaxcoset.channels.binary import Erasure
from jaxcoset.codes.coset import CosetCode, small_side
from jaxcoset.designing.design import design
from jaxcoset.metrics import Problem
from jaxcoset.reference.catalogue import catalogue
from jaxcoset.reference.published import published_rows
from jaxcoset.support import precise
from jaxcoset.support.names import public
from jaxcoset.support.page import LABELS, Page, Table, number
from jaxcoset.support.tables import Tabled

RANDOM = "random codes"
_SIGNIFICANCE = 0.05


@public
class OptimizerRow(NamedTuple):
    """How one optimizer did, over all seeds. Values are the objective of real codes, in float64.

    Attributes:
        name: The optimizer's.
        best: The lowest final value. It is infinite if every run failed.
        median: Of the final values, in which a failed run counts as infinite.
        seconds: For one run within the batch, without compilation. In a tied race, the median run's.
        code: The code that has the best value, or None if every run failed.
        failures: The runs that failed.
        relaxed: The objective at q along the way, (seeds, snapshots). It is NaN in a tied race, and
            where a geometric mean is taken of a chi2 that is negative.
        rounded: That of the code nearest to q, or in a tied race of the best so far, (seeds, snapshots).
        log2_rounded: Its base-2 logarithm, which is exact where a float cannot hold chi2. None for
            any other objective.
        learning_rate: The rate that tuning chose, or for the paper's descent its step. None if it
            was not tuned.
        gradients: That the median run took. None in a tied race, and for random codes.
    """

    name: str
    best: float
    median: float
    seconds: float
    code: CosetCode | None
    failures: int
    relaxed: NDArray[np.float64]
    rounded: NDArray[np.float64]
    log2_rounded: NDArray[np.float64] | None = None
    learning_rate: float | None = None
    gradients: int | None = None


def finals_of(row: OptimizerRow) -> NDArray[np.float64]:
    """What each run ended on, as a logarithm if there is one. It is infinite for a failed run."""
    values = row.rounded if row.log2_rounded is None else row.log2_rounded
    return np.sort(np.nan_to_num(values[:, -1], nan=np.inf, posinf=np.inf))


def final_logs(row: OptimizerRow) -> tuple[float | None, float | None]:
    """log2 of a row's best and median, if its objective has logarithms."""
    if row.log2_rounded is None:
        return None, None
    logs = finals_of(row)
    middle = np.logaddexp2(logs[(len(logs) - 1) // 2], logs[len(logs) // 2]) - 1
    return float(logs[0]), float(middle)


@public
@dataclass(frozen=True, eq=False)
class OptimizerComparison(Tabled):
    """The result of `compare_optimizers`.

    Attributes:
        n: The length of the code.
        kappa: As it was given, which for a parity-check matrix is the number of its rows.
        k: The code's message bits.
        tied: Whether each optimizer drove the whole of `anneal`.
        seeds: The runs of each optimizer.
        steps: The gradients that each run could take.
        rows: From the lowest median to the highest.
        gradients: How many had been allowed at each snapshot, (snapshots,). In a tied race, the
            percentage of the effort.
    """

    n: int
    kappa: int
    seeds: int
    steps: int
    rows: tuple[OptimizerRow, ...]
    gradients: NDArray[np.int64] = field(repr=False)
    k: int | None = None
    tied: bool = False
    _problem: Problem | None = field(default=None, repr=False)  # of chi2 or the loss

    def _page(self) -> Page:
        like = {
            row.name: [f"cannot be told from {after.name}"]
            for row, after in pairwise(self.rows)
            if not _differ(row, after)
        }
        cells = [
            [
                row.name,
                "" if row.learning_rate is None else f"{row.learning_rate:.2g}",
                "" if row.gradients is None else str(row.gradients),
                "" if row.name == RANDOM else f"{row.seconds:.2g}",
                *(number(*pair, self._digits) for pair in _spread(row)),
                "; ".join(
                    [f"{row.failures} of the runs failed"] * bool(row.failures)
                    + like.get(row.name, [])
                ),
            ]
            for row in self.rows
        ]
        header = [
            "optimizer",
            "rate",
            "gradients",
            "seconds",
            "best",
            "quartile 1",
            "median",
            "quartile 3",
            "note",
        ]
        budget = "the whole engine" if self.tied else f"at most {self.steps} gradients"
        return [
            f"The exact {subject_of(self)}, over {self.seeds} seeds of {budget}.",
            "",
            Table(cells, header),
            "",
            "Lower is better. Seconds are for one run. A rate that is shown was tuned on other seeds.",
            "Neighbouring rows are told apart by a Mann-Whitney test at the level of 5%.",
            "The random codes have distinct nonzero columns, and there is one for each seed.",
        ]

    @property
    def _digits(self) -> int:
        """Four more than all medians share."""
        medians = np.abs([row.median for row in self.rows if 0 < abs(row.median) < np.inf] or [1])
        return int(np.clip(4 - np.log10(np.ptp(medians) / medians.max() + 1e-6), 4, 10))


def subject_of(race: OptimizerComparison) -> str:
    """The objective and the size, in words."""
    size = f"n = {race.n}, " + (f"kappa = {race.kappa}" if race.k is None else f"k = {race.k}")
    if (problem := race._problem) is None:
        return f"value of your objective at {size}"
    rates = " and ".join(f"{float(one):.4g}" for one in problem.eps)
    return f"{LABELS[problem.metric.name]} at {size}, eps = {rates}"


def log2_best_known(race: OptimizerComparison) -> float | None:
    """Of the best code that `design` finds or the catalogue has. None for a user's own objective."""
    if (problem := race._problem) is None:
        return None
    name, rates = problem.metric.name, list(map(float, problem.eps))
    codes = [design(problem.n, problem.kappa, eve=list(map(Erasure, rates)), metric=name).code]
    if (name, problem.kappa, problem.n) in published_rows():
        codes += [one.code for one in catalogue(problem.n, problem.kappa, name)]
    values = (sums.goal_value(problem, sums.terms_of(problem, small_side(one))) for one in codes)
    return precise.log2(min(values))


def _spread(row: OptimizerRow) -> list[tuple[float, float | None]]:
    """The best value and the three quartiles, each with its logarithm if there is one."""
    finals = finals_of(row).tolist()
    low, high = finals[(len(finals) - 1) // 4], finals[-1 - (len(finals) - 1) // 4]
    best, median = zip((row.best, row.median), final_logs(row), strict=True)
    with np.errstate(over="ignore"):
        quartiles = [
            (one, None) if best[1] is None else (float(np.exp2(one)), one) for one in (low, high)
        ]
    return [best, quartiles[0], median, quartiles[1]]


def _differ(row: OptimizerRow, other: OptimizerRow) -> bool:
    from scipy.stats import mannwhitneyu

    both = finals_of(row), finals_of(other)
    return len(np.unique(both)) > 1 and mannwhitneyu(*both).pvalue < _SIGNIFICANCE
