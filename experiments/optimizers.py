"""Set the paper's descent against optax optimizers, on equal budgets of gradients.

Each method gets the same tuning: thirteen rates, a factor of three apart, tried on five seeds. The
best rate then runs on sixteen other seeds. The descent's rate is its step, times n and the budget.
Medians are compared, since a run that fails is hundreds of deviations off.
"""

import time
from collections.abc import Callable

import jax
import numpy as np
import optax
from common import Record, docs_folder, options, print_table, run_cases
from matplotlib.figure import Figure

import jaxcoset as jc
from jaxcoset.baselines.published import published_rows
from jaxcoset.plots.files import save


def downhill() -> optax.GradientTransformationExtraArgs:
    """Reverse an uphill update, which L-BFGS proposes where the curvature is negative."""

    def update(
        updates: jax.Array, state: object, _: object, *, grad: jax.Array, **unused: object
    ) -> tuple:
        return -jax.numpy.sign(updates @ grad) * updates, state

    return optax.GradientTransformationExtraArgs(lambda _: (), update)


OPTIMIZERS = {
    "SGD with momentum": lambda rate: optax.sgd(rate, momentum=0.9),
    "Adam": optax.adam,
    # A line search would spend gradients outside the budget.
    "L-BFGS": lambda rate: optax.chain(optax.lbfgs(rate, linesearch=None), downhill()),
}
MIDDLE_RATES = {"descent": 1.0, "SGD with momentum": 3.0, "Adam": 0.1, "L-BFGS": 0.3}
TUNING_SEEDS, SEEDS = range(100, 105), range(16)


def runner(
    method: str, n: int, kappa: int, budget: int
) -> Callable[[float, jax.Array], jc.DescentPath]:
    problem = (n, kappa, 1 - kappa / n)
    if method == "descent":
        return jax.jit(
            lambda rate, key: jc.descend(
                jc.chi2, *problem, key, step=rate / budget / n, max_rounds=budget
            )
        )
    return jax.jit(
        lambda rate, key: jc.optimize(
            jc.chi2, OPTIMIZERS[method](rate), *problem, key, steps=budget
        )
    )


def measure(method: str, n: int, kappa: int, budget: int) -> Record:
    run, row = runner(method, n, kappa, budget), published_rows()["chi2", kappa, n]

    def trial(rate: float, seed: int) -> tuple[float, float]:
        started = time.perf_counter()
        q = run(rate, jax.random.key(seed)).q.block_until_ready()
        elapsed = time.perf_counter() - started
        value = jc.evaluate(jc.round_to_code(q, n)).chi2
        return (value - row["random_mean_exact"]) / row["random_sd"], elapsed

    rates = (MIDDLE_RATES[method] * 3.0 ** np.arange(-6, 7)).tolist()
    rate = min(rates, key=lambda rate: np.median([trial(rate, seed)[0] for seed in TUNING_SEEDS]))
    scores, times = zip(*(trial(rate, seed) for seed in SEEDS), strict=True)
    return {
        "rate": rate,
        "at_edge": rate in (rates[0], rates[-1]),
        "scores": scores,
        "run_seconds": float(np.median(times)),
    }


def draw(records: list[Record], sizes: list[tuple[int, int]]) -> Figure:
    figure = Figure((10, 3.4 * len(sizes)), layout="constrained")
    for (n, kappa), pair in zip(
        sizes, figure.subplots(len(sizes), 2, sharey="row", squeeze=False), strict=True
    ):
        for axes, (name, label) in zip(
            pair,
            (("budget", "budget of gradients"), ("run_seconds", "seconds, compiled")),
            strict=True,
        ):
            for method in MIDDLE_RATES:
                part = [
                    record for record in records if (record["method"], record["n"]) == (method, n)
                ]
                scores = np.array([record["scores"] for record in part])
                low, middle, high = np.quantile(scores, [0.25, 0.5, 0.75], axis=1)
                axes.errorbar(
                    [record[name] for record in part],
                    middle,
                    [middle - low, high - middle],
                    marker="o",
                    label=method,
                )
            axes.set(xscale="log", xlabel=label, title=f"n = {n}, κ = {kappa}")
            axes.tick_params(axis="x", which="minor", labelbottom=False)
        pair[0].set_ylabel("χ² in sd from the random mean\n(median and quartiles)")
    figure.axes[0].legend()
    return figure


def main() -> None:
    arguments = options(__doc__).parse_args()
    jax.config.update("jax_enable_x64", True)
    sizes, budgets = (
        ([(16, 8)], [20]) if arguments.quick else ([(64, 8), (160, 9)], [100, 500, 2500])
    )
    cases = [
        {"method": method, "n": n, "kappa": kappa, "budget": budget}
        for n, kappa in sizes
        for budget in budgets
        for method in MIDDLE_RATES
    ]
    records = run_cases(arguments, "optimizers", cases, measure)
    save(draw(records, sizes), docs_folder(arguments) / "optimizers.png")
    rows = []
    for first in range(0, len(records), len(MIDDLE_RATES)):
        part = records[first : first + len(MIDDLE_RATES)]
        cells = [
            f"{np.median(one['scores']):.2f} ({1e3 * one['run_seconds']:.0f} ms){'*' * one['at_edge']}"
            for one in part
        ]
        rows.append([f"({part[0]['n']}, {part[0]['kappa']})", part[0]["budget"], *cells])
    print_table(["(n, κ)", "gradients", *MIDDLE_RATES], rows)
    print("* the best rate was at the edge of those tried")


if __name__ == "__main__":
    main()
