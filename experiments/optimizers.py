"""Race the paper's descent and optax optimizers, each at its tuned learning rate."""

from functools import partial

import jax
import optax
from common import docs_folder, options
from matplotlib.figure import Figure

import jaxcoset as jc
from jaxcoset.plots.axes import save


def main() -> None:
    arguments = options(__doc__).parse_args()
    n, kappa, steps = (12, 4, 20) if arguments.quick else (64, 8, 1000)
    entrants = {
        "annealed momentum": lambda rate: jc.annealed_momentum(
            jax.random.key(0), steps, learning_rate=rate
        ),
        "SGD with momentum": partial(optax.sgd, momentum=0.9),
        "Adam": optax.adam,
        "RMSprop": optax.rmsprop,
        "Lion": optax.lion,
    }
    chosen = dict(list(entrants.items())[: 1 if arguments.quick else None])
    race = jc.compare_optimizers(chosen, n, kappa, 1 - kappa / n, seeds=16, steps=steps)
    print(race.table())
    figure = Figure((8, 4.4), layout="constrained")
    jc.plots.optimizers(race, figure.subplots())
    save(figure, docs_folder(arguments) / "optimizers.png")


if __name__ == "__main__":
    main()
