"""Where the leak is tiny: the median random code, the paper's descent, and `design`.

Nothing was tuned on these sizes. Every figure is an exact chi2, as a logarithm to base 2.
"""

import numpy as np
from common import Record, docs_folder, options, print_table, run_cases
from matplotlib.figure import Figure

import jaxcoset as jc
from jaxcoset.plots.axes import save

# n, k and eps. The last two have many message bits, and an Eve who hears little.
SIZES = [
    (44, 8, 0.6),
    (64, 10, 0.7),
    (85, 9, 0.5),
    (105, 11, 0.6),
    (140, 12, 0.8),
    (190, 10, 0.4),
    (230, 13, 0.6),
    (330, 12, 0.7),
    (120, 109, 0.98),
    (380, 368, 0.995),
]
METHODS = ("descent", "anneal", "search")
RANDOM_CODES = 101
PICTURED = (100, 12, 0.8)  # the README's command


def measure(n: int, k: int, eps: float) -> Record:
    drawn = jc.baselines.random_leakage(n, n - k, eps, count=RANDOM_CODES)
    found = {method: jc.design(n, k=k, eps=eps, method=method).log2_value for method in METHODS}
    return {"random": float(np.log2(np.median(drawn.values))), **found}


def picture(n: int, k: int, eps: float) -> Figure:
    """One code, designed for one eps, at every eps."""
    rates, figure = np.linspace(0.3, 0.9, 13), Figure((6.4, 3.6), layout="constrained")
    drawn = [jc.baselines.random_leakage(n, n - k, rate, count=RANDOM_CODES) for rate in rates]
    designed = jc.evaluate(jc.design(n, k=k, eps=eps).code, rates).chi2
    ax = figure.subplots()
    ax.semilogy(100 * rates, [np.median(one.values) for one in drawn], "C1--", label="random code")
    ax.semilogy(100 * rates, designed, "C0", label="jaxcoset")
    ax.set(xlabel="bits that Eve loses (%)", ylabel="leak, as χ² (lower is better)")
    ax.grid(alpha=0.3)
    ax.legend()
    return figure


def main() -> None:
    arguments = options(__doc__).parse_args()
    sizes = [(20, 5, 0.7)] if arguments.quick else SIZES
    cases = [{"n": n, "k": k, "eps": eps} for n, k, eps in sizes]
    records = run_cases(arguments, "small_leaks", cases, measure)
    gains = np.array([[2 ** (one["random"] - one[name]) for name in METHODS] for one in records])
    rows = [
        [one["n"], one["k"], one["eps"], f"{2 ** one['random']:.1e}", *map("{:.3g}".format, gain)]
        for one, gain in zip(records, gains, strict=True)
    ]
    rows.append(["median", "", "", "", *map("{:.3g}".format, np.median(gains, axis=0))])
    print(f"Over the descent, the median gain is {np.median(gains[:, 2] / gains[:, 0]):.3g}.")
    print_table(["n", "k", "eps", "χ² of a random code", *METHODS], rows)
    save(picture(*(sizes[0] if arguments.quick else PICTURED)), docs_folder(arguments) / "leak.png")


if __name__ == "__main__":
    main()
