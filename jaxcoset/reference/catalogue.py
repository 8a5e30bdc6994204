"""The best codes that the search has found for the paper's sizes, and for minimum distance."""

import json
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Any

import numpy as np

from jaxcoset.codes.coset import CosetCode, code_of_counts
from jaxcoset.metrics import METRICS
from jaxcoset.reference.distances import LONGEST, MOST_ROWS, distance_entry
from jaxcoset.reference.published import published_rows
from jaxcoset.support import checks
from jaxcoset.support.errors import InputError
from jaxcoset.support.limits import Size
from jaxcoset.support.names import public

_MOST_SHOWN = 3


@public
@dataclass(frozen=True)
class CatalogueEntry:
    """A stored code, designed for eps = k/n.

    Attributes:
        metric: What was minimised.
        n: Bits in a word.
        kappa: Random bits in a word.
        value: The code's metric, exactly.
        published: The best value in the paper.
        deviations_below_published: The gain over that, in the paper's deviations of random codes.
        seed: Of the design.
        effort: Of the design.
    """

    metric: str
    n: int
    kappa: int
    value: float
    published: float
    deviations_below_published: float
    seed: int
    effort: float
    _columns: str = field(repr=False)

    @property
    def code(self) -> CosetCode:
        """The code itself."""
        counts = np.unpackbits(np.frombuffer(bytes.fromhex(self._columns), np.uint8))
        eps = (self.n - self.kappa) / self.n
        recipe = {
            "metric": self.metric,
            "eps": [eps],
            "method": "search",
            "effort": self.effort,
            "seed": self.seed,
        }
        return code_of_counts(
            Size(self.n, self.kappa), counts, {"made_by": "the jaxcoset catalogue", **recipe}
        )


class _Entries(list):
    """A list that shows only its start, since the whole would fill a notebook."""

    def __repr__(self) -> str:
        if len(self) <= _MOST_SHOWN:
            return super().__repr__()
        return f"[{self[0]!r}, ... and {len(self) - 1} more]"


def catalogue(
    n: int | None = None,
    kappa: int | None = None,
    metric: str | None = None,
    *,
    k: int | None = None,
) -> list[Any]:
    """List the best codes found for the paper's sizes, or for distance. It is an error if none matches.

    Args:
        n: Only this length.
        kappa: Only this number of random bits.
        metric: Only "chi2" or "equivocation_loss". With "distance" you get the other catalogue, which
            has every n up to 256 and k up to 20.
        k: Only this number of message bits.

    Returns:
        The entries that match every argument given: each a `CatalogueEntry`, or else a `DistanceEntry`.

    Example:
        >>> jc.catalogue(64, k=56, metric="chi2")[0].code
        CosetCode(n=64, k=56, kappa=8)
    """
    sizes = {"n": (n, 2), "kappa": (kappa, 1), "k": (k, 1)}
    wanted: dict[str, Any] = {
        name: checks.whole_number(name, *pair)
        for name, pair in sizes.items()
        if pair[0] is not None
    }
    if metric == "distance":
        return _distance_entries(wanted)
    if metric is not None:
        wanted["metric"] = checks.one_of("metric", metric, [*METRICS, "distance"])
    entries = _Entries()
    for record in json.loads(files("jaxcoset").joinpath("data", "catalogue.json").read_text()):
        keys = record | {"k": record["n"] - record["kappa"]}
        if all(keys[name] == value for name, value in wanted.items()):
            row = published_rows()[record["metric"], record["kappa"], record["n"]]
            gain = (row["best"] - record["value"]) / row["random_sd"]
            record["_columns"] = record.pop("columns")
            entries.append(
                CatalogueEntry(**record, published=row["best"], deviations_below_published=gain)
            )
    if not entries:
        asked = ", ".join(f"{name} = {value}" for name, value in wanted.items())
        raise InputError(
            f"the catalogue has no code with {asked}; it holds kappa from 8 to 12 (to 10 for "
            "equivocation_loss) at multiples of 2^kappa / 16: use design for other sizes"
        )
    return entries


def _distance_entries(asked: dict[str, Any]) -> _Entries:
    sizes = (Size(n, n - k) for k in range(1, MOST_ROWS + 1) for n in range(k + 1, LONGEST + 1))
    fitting = [one for one in sizes if all(getattr(one, name) == asked[name] for name in asked)]
    if not fitting:
        raise InputError(
            f"the catalogue of distances has no code with {', '.join(f'{name} = {asked[name]}' for name in asked)}; "
            f"it holds n up to {LONGEST}, and k up to {MOST_ROWS} and below n: use design for other sizes"
        )
    return _Entries(distance_entry(size.n, size.k) for size in fitting)
