"""Race the paper's descent and optax optimizers, at equal gradients and at equal time.

Each optimizer gets the same tuning: nine rates, a factor of two apart, on four seeds of a code that is
a little longer. Medians are compared, since a run that fails is hundreds of deviations off.
"""

from functools import partial

import jax
import numpy as np
import optax
from common import Record, docs_folder, options, print_table, run_cases
from matplotlib.figure import Figure

import jaxcoset as jc
from jaxcoset.comparing.race import DESCENT, RANDOM
from jaxcoset.plots import save
from jaxcoset.reference.published import published_rows

SEEDS, TUNING_SEEDS, TUNING_EXTRA = 8, 4, 4
ANNEALED = "annealed momentum"


def downhill() -> optax.GradientTransformationExtraArgs:
    """Reverse an uphill update, which L-BFGS proposes where the curvature is negative."""

    def update(
        updates: jax.Array, state: object, _: object, *, grad: jax.Array, **unused: object
    ) -> tuple:
        return -jax.numpy.sign(updates @ grad) * updates, state

    return optax.GradientTransformationExtraArgs(lambda _: (), update)


# Each builder takes a rate and the steps. Beside it is the middle of the rates that are tried.
OPTIMIZERS = {
    ANNEALED: (
        lambda rate, steps: jc.annealed_momentum(jax.random.key(0), steps, learning_rate=rate),
        1.0,
    ),
    "SGD": (lambda rate, _: optax.sgd(rate, momentum=0.9), 1.0),
    "Adam": (lambda rate, _: optax.adam(rate), 0.1),
    # A line search would spend gradients outside the budget.
    "L-BFGS": (lambda rate, _: optax.chain(optax.lbfgs(rate, linesearch=None), downhill()), 0.3),
}


def tuned_rate(name: str, n: int, kappa: int, steps: int) -> float:
    (build, middle), eps = OPTIMIZERS[name], 1 - kappa / n

    def run(rate: jax.Array, seed: jax.Array) -> jax.Array:
        return jc.optimize(
            jc.chi2, build(rate, steps), n, kappa, eps, jax.random.key(seed), steps=steps
        ).q

    rates = middle * 2.0 ** np.arange(-4, 5)
    ends = jax.vmap(jax.vmap(run, (None, 0)), (0, None))(rates, np.arange(TUNING_SEEDS))
    values = np.nan_to_num(jax.vmap(jax.vmap(lambda q: jc.chi2(q, n, eps)))(ends), nan=np.inf)
    return float(rates[np.median(values, axis=1).argmin()])


def measure(n: int, kappa: int, steps: int, picture: object) -> Record:
    rates = {name: tuned_rate(name, n + TUNING_EXTRA, kappa, steps) for name in OPTIMIZERS}
    published = published_rows()["chi2", kappa, n]

    def race(names: list[str], steps: int) -> jc.OptimizerComparison:
        entrants = {
            name: OPTIMIZERS[name][0](rates[name], steps) for name in names if name in rates
        }
        return jc.compare_optimizers(entrants, n, kappa, 1 - kappa / n, seeds=SEEDS, steps=steps)

    def summary(race: jc.OptimizerComparison, name: str) -> list[float]:
        (row,) = (row for row in race.rows if row.name == name)
        gaps = (np.array([row.median, row.best]) - published["best"]) / published["random_sd"]
        return [*gaps.tolist(), row.seconds, race.steps]

    whole = race(list(OPTIMIZERS), steps)
    figure = Figure((7.5, 4.4), layout="constrained")
    jc.plots.optimizers(whole, figure.subplots())
    save(figure, picture)
    by_gradients = {name: summary(whole, name) for name in (DESCENT, *OPTIMIZERS, RANDOM)}
    by_time = {
        name: summary(
            race([name], max(round(steps * by_gradients[ANNEALED][2] / seconds), 1)), name
        )
        for name, (_, _, seconds, _) in by_gradients.items()
        if name != RANDOM
    }
    return {"rates": rates, "by_gradients": by_gradients, "by_time": by_time}


def main() -> None:
    arguments = options(__doc__).parse_args()
    jax.config.update("jax_enable_x64", True)
    sizes, steps = ([(16, 8)], 20) if arguments.quick else ([(64, 8), (256, 10)], 2000)
    cases = [{"n": n, "kappa": kappa, "steps": steps} for n, kappa in sizes]
    picture = docs_folder(arguments) / "optimizers.png"
    rows = []
    for record in run_cases(arguments, "optimizers", cases, partial(measure, picture=picture)):
        for name, (median, best, seconds, _) in record["by_gradients"].items():
            cells = [f"{median:+.2f} ({best:+.2f})", "", "", ""]
            if name != RANDOM:
                timed, timed_best, timed_seconds, gradients = record["by_time"][name]
                cells[1:] = (
                    f"{1e3 * seconds:.0f}",
                    f"{timed:+.2f} ({timed_best:+.2f})",
                    f"{gradients} in {1e3 * timed_seconds:.0f} ms",
                )
            rows.append(
                [(record["n"], record["kappa"]), name, record["rates"].get(name, ""), *cells]
            )
    print_table(
        [
            "(n, κ)",
            "optimizer",
            "rate",
            f"at {steps} gradients",
            "ms",
            "at equal time",
            "gradients",
        ],
        rows,
    )


if __name__ == "__main__":
    main()
