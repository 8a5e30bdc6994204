"""Results as plain text and as strict JSON."""

import json
import math
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from jaxcoset.channels.binary import Channel
from jaxcoset.support.errors import InputWarning
from jaxcoset.support.page import printable

if TYPE_CHECKING:
    from jaxcoset.analysis.report import MetricValues, Report


def print_json(record: dict[str, Any]) -> None:
    """Print one object. A number that JSON cannot hold becomes null."""
    print(json.dumps(_plain(record), allow_nan=False))


def public_fields(result: Any, *left_out: str) -> dict[str, Any]:
    """The fields of a dataclass, by name."""
    names = (field.name for field in fields(result) if not field.name.startswith("_"))
    return {name: getattr(result, name) for name in names if name not in left_out}


def print_notes(notes: Sequence[str], *, as_json: bool = False) -> None:
    """Print remarks, where they cannot spoil a JSON result."""
    for note in notes:
        print(f"Note: {printable(note)}", file=sys.stderr if as_json else sys.stdout)


@contextmanager
def warnings_as_notes(*, as_json: bool) -> Iterator[list[str]]:
    """Print each `InputWarning` once, as a note, and list them."""
    notes: list[str] = []
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any) -> None:
        if not issubclass(category, InputWarning):
            show_other(message, category, *place)
        elif str(message) not in notes:
            notes.append(str(message))
            print_notes(notes[-1:], as_json=as_json)

    with warnings.catch_warnings(action="always", category=InputWarning):
        warnings.showwarning = show  # type: ignore[assignment]
        yield notes


def report_record(report: "Report") -> dict[str, Any]:
    """The JSON form of a report."""
    from jaxcoset.analysis.report import by_channel, on_designed_channels

    weights = report.generalized_hamming_weights
    return {
        "n": report.n,
        "k": report.k,
        "kappa": report.kappa,
        "results": [
            _figures_record(*pair) for pair in by_channel(report) + on_designed_channels(report)
        ],
        "achievability_gap": report.achievability_gap,
        "achievability_gap_standard_error": report.standard_errors.get("achievability_gap"),
        "generalized_hamming_weights": None if weights is None else weights.tolist(),
        "weight_counts": None if report.weight_counts is None else report.weight_counts.tolist(),
        "lightest_weight": report.lightest_weight,
        "lightest_weight_is_proven": report.lightest_weight_is_proven,
        "warnings": report.warnings,
    }


def _figures_record(eve: Channel, figures: "MetricValues") -> dict[str, Any]:
    distribution = None
    if figures.distribution is not None:
        bits = figures.distribution.nonzero()[0]
        distribution = {"bits": bits.tolist(), "probability": figures.distribution[bits].tolist()}
    return {
        "eve": eve,
        "eps": eve.equivalent_eps,
        "no_leak_probability": None,
        **figures.values,
        "exact": {name: evidence == "exact" for name, evidence in figures.evidence.items()},
        "evidence": figures.evidence,
        "standard_errors": figures.errors,
        "lower_bounds": figures.lower_bounds,
        "upper_bounds": figures.upper_bounds,
        "leak_distribution": distribution,
    }


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, Channel):
        return str(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value
