"""Designs for erasures in bursts, in packets and by position, beside random codes and the plain design.

Every figure is an exact chi2, as a logarithm to base 2. The times are of a second call, once all is compiled.
"""

import time
from functools import partial

import numpy as np
from common import Record, docs_folder, options, print_table, run_cases
from matplotlib.figure import Figure

import jaxcoset as jc
from jaxcoset.analysis.bursts import chi2_on
from jaxcoset.plots.axes import save
from jaxcoset.support import precise

UNEVEN = jc.UnevenErasure
CASES = {
    "rates evenly from 0.2 to 0.95": (UNEVEN(np.linspace(0.2, 0.95, 32)), 32, 8),
    "rates evenly from 0.3 to 0.99": (UNEVEN(np.linspace(0.3, 0.99, 64)), 64, 10),
    "40 positions at 0.3, and 20 at 0.95": (UNEVEN([0.3] * 40 + [0.95] * 20), 60, 8),
    "packets of 4, at 0.7": (UNEVEN(0.7, packet=4), 64, 8),
    "packets of 8, at 0.7": (UNEVEN(0.7, packet=8), 96, 8),
    "bursts of 6, at 0.7": (UNEVEN(0.7, burst=6), 64, 8),
    "bursts of 20, at 0.8": (UNEVEN(0.8, burst=20), 100, 8),
    "bursts of 10, at 0.7": (UNEVEN(0.7, burst=10), 100, 10),
    "the same, ten times as long": (UNEVEN(0.7, burst=10), 1000, 10),
}
RANDOM_CODES = 101


def log2_chi2(code: jc.CosetCode, eve: jc.UnevenErasure) -> float:
    return precise.log2(chi2_on(code, eve).value)


def median_random(eve: jc.UnevenErasure, n: int, k: int) -> float:
    rng = np.random.default_rng(0)
    drawn = (
        jc.CosetCode.from_parity_check(rng.integers(2, size=(k, n))) for _ in range(RANDOM_CODES)
    )
    return float(np.median([log2_chi2(code, eve) for code in drawn]))


def measure(name: str) -> Record:
    (eve, n, k), record = CASES[name], {}
    for job, channel in (("plain", jc.Erasure(1 - eve.capacity)), ("fitted", eve)):
        design = partial(jc.design, n, k=k, eve=channel)
        design()
        started = time.perf_counter()
        record[job] = log2_chi2(design().code, eve)
        record[f"{job}_seconds"] = time.perf_counter() - started
    return record | {"random": median_random(eve, n, k)}


def picture(n: int, k: int, eps: float, bursts: list[int]) -> Figure:
    plain, figure = jc.design(n, k=k, eps=eps).code, Figure((6.4, 3.6), layout="constrained")
    columns = plain.parity_check_matrix
    in_order = jc.CosetCode.from_parity_check(columns[:, np.lexsort(columns)])
    eves = [UNEVEN(eps, burst=burst) for burst in bursts]
    curves = {
        "the plain design with sorted columns": ("C3:", [log2_chi2(in_order, eve) for eve in eves]),
        "random code": ("C1--", [median_random(eve, n, k) for eve in eves]),
        "the plain design": ("C2.-", [log2_chi2(plain, eve) for eve in eves]),
        "designed for the bursts": ("C0", [jc.design(n, k=k, eve=eve).log2_value for eve in eves]),
    }
    ax = figure.subplots()
    for label, (style, logs) in curves.items():
        ax.loglog(bursts, np.exp2(logs), style, label=label)
    ax.set(xlabel="mean length of a burst (bits)", ylabel="leak, as χ² (lower is better)")
    ax.set_xticks(bursts, list(map(str, bursts)))
    ax.set_xticks([], minor=True)
    ax.grid(alpha=0.3)
    ax.legend()
    return figure


def main() -> None:
    arguments = options(__doc__).parse_args()
    names = list(CASES)[: 1 if arguments.quick else None]
    records = run_cases(arguments, "uneven", [{"name": name} for name in names], measure)
    rows = [
        [
            one["name"],
            CASES[one["name"]][1:],
            *(
                f"{one[key]:.2f}"
                for key in ("random", "plain", "fitted", "plain_seconds", "fitted_seconds")
            ),
        ]
        for one in records
    ]
    print_table(["Eve", "(n, k)", "random", "plain", "fitted", "plain, s", "fitted, s"], rows)
    drawn = (
        picture(32, 8, 0.7, [4])
        if arguments.quick
        else picture(100, 8, 0.8, [5, 7, 10, 14, 20, 30, 50])
    )
    save(drawn, docs_folder(arguments) / "bursts.png")


if __name__ == "__main__":
    main()
