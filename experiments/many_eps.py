"""How a code designed for one erasure rate does at the others."""

import jax
import numpy as np
from common import Record, docs_folder, options, print_table, run_cases
from matplotlib.figure import Figure

import jaxcoset as jc
from jaxcoset.plots.axes import save

RATES = np.linspace(0.05, 0.95, 16)


def measure(n: int, k: int, seeds: int) -> Record:
    """The chi2 at every rate of the codes designed for each rate, and for all of them at once."""

    def on_checks(q: jax.Array, n: jax.Array, eps: jax.Array) -> jax.Array:
        # The parity-check side at eps has the word sum of the generator side at this rate.
        return jc.chi2(q, n, 2 * (1 - eps) / (2 - eps))

    def curve(code: jc.CosetCode) -> np.ndarray:
        return jc.evaluate(code, RATES).chi2

    grid = jc.descend_grid(on_checks, n, k, RATES, seeds=range(seeds))
    descents = []
    for place, shares in enumerate(grid.q):
        codes = [
            jc.CosetCode.from_parity_check(jc.round_to_code(q, n).generator_matrix) for q in shares
        ]
        descents.append(min(map(curve, codes), key=lambda values: values[place]).tolist())
    searches = [curve(jc.design(n, k=k, eps=eps).code).tolist() for eps in RATES]
    return {
        "descent": descents,
        "search": searches,
        "all": curve(jc.design(n, k=k, eps=RATES).code).tolist(),
    }


def main() -> None:
    arguments = options(__doc__).parse_args()
    jax.config.update("jax_enable_x64", True)
    case = {"n": 11, "k": 4, "seeds": 1} if arguments.quick else {"n": 50, "k": 8, "seeds": 4}
    (record,) = run_cases(arguments, "many_eps", [case], measure)
    best = np.min([*record["descent"], *record["search"], record["all"]], axis=0)

    figure = Figure((10, 3.8), layout="constrained")
    figure.suptitle(f"n = {case['n']}, k = {case['k']}")
    rows = []
    for axes, method in zip(figure.subplots(1, 2), ("descent", "search"), strict=True):
        curves = {f"eps = {RATES[place]:.2f}": record[method][place] for place in (0, 3, 8, 15)}
        for name, values in (
            curves | ({"all 16 eps": record["all"]} if method == "search" else {})
        ).items():
            ratios = values / best
            axes.plot(
                RATES,
                ratios,
                "k:" if name.startswith("all") else ".-",
                label=f"designed for {name}",
            )
            rows.append(
                [
                    method,
                    name,
                    *(
                        f"{ratio:.4g}"
                        for ratio in (*ratios[[0, 8, 15]], np.exp(np.log(ratios).mean()))
                    ),
                ]
            )
        axes.set(
            title=method,
            xlabel="Eve's true eps",
            ylabel="χ² over the best of all these codes",
            yscale="log",
        )
        axes.legend()
    save(figure, docs_folder(arguments) / "many_eps.png")
    print_table(
        [
            "method",
            "designed for",
            *(f"at {RATES[place]:.2f}" for place in (0, 8, 15)),
            "geometric mean",
        ],
        rows,
    )


if __name__ == "__main__":
    main()
