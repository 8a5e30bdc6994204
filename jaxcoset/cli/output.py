"""Results as plain text and as strict JSON."""

import json
import math
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from jaxcoset.text.labels import LABELS, number, printable

if TYPE_CHECKING:
    from jaxcoset.analysis.figures import Figures
    from jaxcoset.analysis.report import Report

_WEIGHTS_SHOWN = 12
_LEAKS_SHOWN = 8


def print_json(record: dict[str, Any]) -> None:
    """Print one object. A number that JSON cannot hold becomes null."""
    print(json.dumps(_finite(record), allow_nan=False))


def print_rows(rows: Sequence[Sequence[str]], indent: str = "") -> None:
    """Print cells in aligned columns."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [
        max(len(row[place]) for row in cells if place < len(row))
        for place in range(max(map(len, cells)))
    ]
    for row in cells:
        print(indent + "  ".join(map(str.ljust, row, widths)).rstrip())


def print_notes(notes: Sequence[str], *, as_json: bool = False) -> None:
    """Print remarks, where they cannot spoil a JSON result."""
    for note in notes:
        print(f"Note: {printable(note)}", file=sys.stderr if as_json else sys.stdout)


def report_record(report: "Report") -> dict[str, Any]:
    """The JSON form of a report."""
    from jaxcoset.analysis.report import figures_by_rate

    weights = report.generalized_hamming_weights
    return {
        "n": report.n,
        "k": report.k,
        "kappa": report.kappa,
        "results": [_figures_record(eps, figures) for eps, figures in figures_by_rate(report)],
        "achievability_gap": report.achievability_gap,
        "achievability_gap_standard_error": report.standard_errors.get("achievability_gap"),
        "generalized_hamming_weights": None if weights is None else weights.tolist(),
        "warnings": report.warnings,
    }


def print_report(report: "Report") -> None:
    """Print every figure of a report, and whether it is exact."""
    from jaxcoset.analysis.report import figures_by_rate

    for eps, figures in figures_by_rate(report):
        print(f"\nWhen Eve loses each bit with probability eps = {eps:.10g}:")
        print_rows([[label, *_figure_cells(name, figures)] for name, label in LABELS.items()], "  ")
        likeliest = sorted((-figures.distribution).argsort(kind="stable")[:_LEAKS_SHOWN])
        chances = [
            f"{bits}: {figures.distribution[bits]:.3g}"
            for bits in likeliest
            if figures.distribution[bits]
        ]
        print(f"  likeliest leaks (bits: chance)  {', '.join(chances)}")
    error = report.standard_errors.get("achievability_gap")
    print(
        f"\nAchievability gap: {report.achievability_gap:.6g} ({f'sampled, +/- {error:.2g}' if error else 'exact'})"
    )
    if (weights := report.generalized_hamming_weights) is not None:
        listed = ", ".join(map(str, weights[:_WEIGHTS_SHOWN])) + ", ..." * (
            len(weights) > _WEIGHTS_SHOWN
        )
        print(f"Fewest bits that Eve must see to learn 1, 2, ... bits: {listed}")
    print_notes(report.warnings)


def _figure_cells(name: str, figures: "Figures") -> tuple[str, str]:
    value, logarithm = figures.values[name], figures.values.get(f"log2_{name}")
    if name not in figures.errors:
        return number(value, logarithm), "exact"
    if not value and name in figures.upper_bounds:
        return f"< {figures.upper_bounds[name]:.3g}", "sampled, 95% upper bound"
    error = figures.errors[name]
    spread = f" +/- {error:.2g}" if 0 < error < math.inf else ""
    doubt = ", not to be trusted" * (logarithm is not None and figures.chi2_is_doubtful)
    return number(value, logarithm, 6) + spread, "sampled" + doubt


def _figures_record(eps: float, figures: "Figures") -> dict[str, Any]:
    bits = figures.distribution.nonzero()[0]
    return {
        "eps": eps,
        **figures.values,
        "exact": {
            name: name.removeprefix("log2_") not in figures.errors for name in figures.values
        },
        "standard_errors": figures.errors,
        "upper_bounds": figures.upper_bounds,
        "leak_distribution": {
            "bits": bits.tolist(),
            "probability": figures.distribution[bits].tolist(),
        },
    }


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _finite(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
