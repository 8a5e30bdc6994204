"""All that lets the pickles of earlier releases load: classes that moved, and fields that are new."""

import math
import sys
from importlib import import_module
from types import ModuleType
from typing import Any

from jaxcoset.support.evidence import Evidence

# Modules that are gone, and that a pickle may name.
_OLD_MODULES = """
    analysis.figures analysis.metric_values baselines.sampled code codes.decoders.berlekamp
    codes.outer.bch codes.outer.polar codes.outer.polar_code codes.outer.random comparing.optimizers
    comparing.result descent.driver descent.geometry descent.path descent.run descent.step
    descent.symmetry designing.method designing.methods.method jobs jobs.catalogue jobs.compare
    jobs.comparison jobs.design jobs.designed jobs.makers jobs.makers.outcome
    comparing.catalogue comparing.distances designing.swept errors evidence
    limits search.anneal search.goal search.pure symbols uneven
""".split()  # noqa: SIM905
# Where their private classes are now. A public one is found in the package itself.
_PRIVATE_CLASSES = {
    "analysis.report": ("MetricValues",),
    "baselines": ("RandomLeakage",),
    "codes.bch": ("BchOuter", "Zeros"),
    "codes.outer": ("RandomOuter",),
    "codes.polar_code": ("Matching", "PolarCode", "Quantiser"),
    "codes.polar_design": ("PolarOuter",),
    "descent.descend": ("DescentSolver",),
    "descent.hunn_harrison": ("Angles", "Settings", "State"),
    "descent.optimize": ("Memory", "OptaxSolver"),
    "designing.promise": ("Trace",),
    "reference.distances": ("Stored",),
    "search.engine.goal": ("OrbitTable", "_log_enumerator"),
    "support.limits": ("Size",),
}
_RENAMED = {"Figures": "MetricValues"}
_NEW_METRICS = (
    "log2_equivocation_loss",
    "log2_total_variation",
    "log2_no_leak_probability",
    "min_entropy",
    "min_entropy_loss",
    "log2_min_entropy_loss",
)
_OLD_RISKS = {Evidence.ENSEMBLE: 1e-3, Evidence.SAMPLED: 0.05}
_NEW_FIELDS: dict[str, dict[str, Any]] = {
    "MetricValues": {"lower_bounds": {}},
    "Comparison": {"_evidence": ()},
    "Report": dict.fromkeys(_NEW_METRICS, math.nan)
    | {"lower_bounds": {}, "lightest_weight": None, "lightest_weight_is_proven": False}
    | {"_gap_evidence": Evidence.SAMPLED},
    "Design": dict.fromkeys(
        ("shortest_possible", "bob", "error_bound", "error_evidence", "outer", "ideal_length")
    )
    | dict.fromkeys(("loss_bound", "log2_loss_bound"), math.inf)
    | dict.fromkeys(("evidence", "value_evidence"), Evidence.EXACT),
}


class Picklable:
    """A result that pickles without its evaluator, and fills in what an old pickle lacks."""

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_evaluator"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(_NEW_FIELDS.get(type(self).__name__, {}) | state)
        # The first release knew only erasures, and only exact or sampled values.
        if "eps" in state and state.get("eve") is None:
            vars(self)["eve"] = _erasures(state["eps"])
        if "trace" in state and "risk" not in state:
            vars(self)["risk"] = _OLD_RISKS.get(vars(self)["evidence"], 0.0)
        if "errors" in state and "evidence" not in state:
            vars(self)["evidence"] = {
                name: Evidence.SAMPLED
                if name.removeprefix("log2_") in state["errors"]
                else Evidence.EXACT
                for name in state["values"]
            }


class WasTuple:
    """A dataclass that was a named tuple, whose pickles pass its first fields to `__new__`."""

    def __new__(cls, *values: Any, **_: Any) -> Any:
        made = super().__new__(cls)
        vars(made).update(zip(cls.__annotations__, values, strict=False))
        return made


def install_old_modules() -> None:
    """Give each old module a stand-in, which loads nothing until a pickle asks."""
    for name in _OLD_MODULES:
        module = sys.modules[f"jaxcoset.{name}"] = ModuleType(f"jaxcoset.{name}")
        module.__getattr__ = moved_class  # type: ignore[method-assign]


def moved_class(name: str) -> Any:
    """The class that a pickle names in a module that is gone."""
    name = _RENAMED.get(name, name)
    homes = [f"jaxcoset.{home}" for home, names in _PRIVATE_CLASSES.items() if name in names]
    if not homes and not name[:1].isupper():
        raise AttributeError(name)
    return getattr(import_module(homes[0] if homes else "jaxcoset"), name)


def _erasures(eps: Any) -> Any:
    import numpy as np

    erasure = import_module("jaxcoset").Erasure
    return tuple(map(erasure, np.ravel(eps).tolist())) if np.ndim(eps) else erasure(eps)
