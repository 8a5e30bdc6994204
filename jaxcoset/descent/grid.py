"""Many descents in one compiled program, spread over all devices."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcoset.descent.run import DescentPath, Objective, checked_kappa, descend
from jaxcoset.devices import run_sharded
from jaxcoset.inputs import checks


def descend_grid(
    objective: Objective,
    n: int,
    kappa: int,
    eps: ArrayLike | Sequence[float],
    seeds: Sequence[int] = (0,),
    **settings: Any,
) -> DescentPath:
    """Run `descend` for every pair of `eps` and seed. Each field gains two axes, [eps, seeds, ...].

    A seed stands for `jax.random.key(seed)`, and `settings` are those of `descend`.
    """
    rates = np.array(checks.erasure_rates(eps), jnp.result_type(float))
    numbers = np.array([checks.seed(seed) for seed in np.ravel(seeds)], np.uint32)
    checks.whole_number("the number of seeds", len(numbers), 1)
    n = checks.whole_number("n", n, 2)
    kappa = checked_kappa(n, kappa, rates[0])
    pairs = (np.repeat(rates, len(numbers)), np.tile(numbers, len(rates)))
    fixed = tuple(sorted((name, np.asarray(value).item()) for name, value in settings.items()))
    paths = run_sharded(
        partial(_descend_pairs, objective, kappa, fixed), pairs, np.asarray(n, rates.dtype)
    )
    return jax.tree.map(lambda leaf: leaf.reshape(len(rates), len(numbers), *leaf.shape[1:]), paths)


@partial(jax.jit, static_argnums=(0, 1, 2))
def _descend_pairs(
    objective: Objective, kappa: int, settings: tuple, pairs: tuple[Array, Array], n: Array
) -> DescentPath:
    return jax.vmap(
        lambda eps, seed: descend(objective, n, kappa, eps, jax.random.key(seed), **dict(settings))
    )(*pairs)
