"""The engine as a pure function, for a user's own `jit` and `vmap`."""

from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array
from jax.typing import ArrayLike

from jaxcoset.algebra import gf2
from jaxcoset.algebra.incidence import walsh
from jaxcoset.descent.constraints import box_of
from jaxcoset.descent.noise import seeds_of
from jaxcoset.descent.optimizers import HEAVY_BALL, current_optimizer
from jaxcoset.objectives import checked_key, checked_length
from jaxcoset.search.engine import listed
from jaxcoset.search.engine.batches import plan_for
from jaxcoset.search.engine.goal import Goal, WeightObjective, current_objective, steepness_of
from jaxcoset.search.engine.kernel import GroupTables, Settings, search
from jaxcoset.support import checks, limits
from jaxcoset.support.checks import is_traced
from jaxcoset.support.errors import InputError
from jaxcoset.support.names import public

_MIXED_STEEPNESS = 1.6  # at which the flat and the steep trials count alike
_MOST_TABLE_BYTES = 2**32


@public
class Corner(NamedTuple):
    """The code that `anneal_under` ends on. Under `vmap`, each field gains the batch axes.

    Attributes:
        q: The share of the columns that equal each nonzero vector, (2**dimension - 1,), for
            `round_to_code`. It is NaN if no run stayed finite, if none ended on a matrix of full rank, or
            if a traced `n` is no length that such a matrix can have.
        value: The objective of that code, in float32.
    """

    q: Array
    value: Array


def group_tables(dimension: int, n: int, count: int = 32, *, seed: int = 0) -> GroupTables:
    """Tabulate groups that suit a size, for `anneal_under`. Call it once, outside `jit`.

    The groups that did best at lengths near `n` come first, and random ones follow them.

    Args:
        dimension: The number of rows of the matrix, from 2 to 20.
        n: A length. The tables serve any other too, but best those within about a tenth of it.
        count: The number of groups. The time of a search is in proportion to it.
        seed: For the random groups.

    Returns:
        A tree of NumPy arrays.

    Example:
        >>> jc.group_tables(8, 40, count=4).orbit_of.shape
        (4, 256)
    """
    dimension = checks.whole_number("dimension", dimension, 2, limits.TABLE_DIMENSION)
    total = checks.whole_number("n", n, dimension, limits.LENGTH) % (2**dimension - 1)
    width = listed.width_for(dimension, total, _MIXED_STEEPNESS)
    most = _MOST_TABLE_BYTES // (4 * width**2 + 2 * 2**dimension)
    count = checks.whole_number("count", count, 1, most)
    groups = listed.ranked_groups(dimension, total, _MIXED_STEEPNESS, width)[:count]
    if not groups and 2**dimension > listed.WIDEST * total > 0:
        raise InputError(
            f"no group of at most {listed.WIDEST} orbits has orbits as short as n = {n} at dimension "
            f"{dimension}: use design, whose quasi-cyclic search needs no table"
        )
    rng = gf2.own_generator(checks.seed(seed), "tables")
    fresh = listed.fresh_groups(dimension, max(total, 1), width, rng, groups)
    return listed.tables_of([*groups, *islice(fresh, count - len(groups))], width)


def anneal_under(
    tables: GroupTables,
    objective: WeightObjective,
    n: ArrayLike,
    key: Array,
    optimizer: optax.GradientTransformation | None = None,
    *,
    swaps: bool = True,
) -> Corner:
    """Search for a code under some groups. This is the search that `anneal` and `design` run.

    Pure: use it under `jit`, under `vmap` over `n`, the objective's numbers and `key`, and under
    sharding. It works in float32, and each of its loops has a known length.

    Args:
        tables: From `group_tables`, which fixes the number of rows.
        objective: A function `objective(weights, counts)`, as for `anneal`. It may hold traced numbers.
        n: The number of columns.
        key: A JAX random key, for the starts.
        optimizer: Any optax optimizer, as for `anneal`. The default is momentum.
        swaps: Whether swaps of orbits and of single columns follow the runs. If not, more runs do.

    Returns:
        The best code, and its value.

    Example:
        >>> tables, objective = jc.group_tables(8, 36, count=4), jc.log_enumerator(0.1)
        >>> found = jc.anneal_under(tables, objective, 36, jax.random.key(0))
        >>> jc.round_to_code(found.q, 36, parity_check=True)
        CosetCode(n=36, k=8, kappa=28)
    """
    if not isinstance(tables, GroupTables) or jnp.ndim(tables.orbit_of) != 2:
        raise InputError(
            "tables must come from one call of group_tables: for several, use jax.vmap"
        )
    points = tables.orbit_of.shape[1] - 1
    dimension = points.bit_length()
    checked_length(n)
    if not is_traced(n):
        checks.whole_number("n", int(jax.device_get(n)), dimension, limits.LENGTH)
    optimizer = HEAVY_BALL if optimizer is None else current_optimizer(optimizer)
    objective, n = jax.tree.map(_narrowed, current_objective(objective)), jnp.float32(n)
    # The length and the steepness may be traced, so they cannot choose the settings.
    plan = plan_for(dimension, 0, jnp.inf, tables.orbits.sizes.shape[1], with_swaps=bool(swaps))
    seed = seeds_of(checked_key(key))[0]
    with jax.enable_x64(False):
        return _best_under(optimizer, plan.settings, tables, objective, n, seed)


@partial(jax.jit, static_argnums=(0, 1))
def _best_under(
    optimizer: optax.GradientTransformation,
    settings: Settings,
    tables: GroupTables,
    objective: WeightObjective,
    n: Array,
    seed: Array,
) -> Corner:
    points = tables.orbit_of.shape[1] - 1
    box, allowed = box_of(n, points), jnp.arange(points + 1) > 0
    steepness = steepness_of(objective, n, box.total, points.bit_length())
    goal = Goal(objective, n, box.total, -box.copies, steepness, box.copies)
    ends = search(optimizer, settings, goal, allowed, tables, seed)
    # A matrix has full rank unless some nonzero word has S = n, and so the weight zero.
    spectra = jax.vmap(walsh)(ends.counts)
    is_code = (spectra[:, 1:].max(axis=1) - box.copies < n) & (spectra[:, 0] == box.total)
    is_code &= (n % 1 == 0) & (n >= points.bit_length()) & (n <= limits.LENGTH)
    best = ends.counts[place := jnp.nanargmin(jnp.where(is_code, ends.value, jnp.nan))]
    value = goal.at(walsh(best), allowed.astype(jnp.float32), (0, jnp.inf))
    # With nothing to choose, a run has no direction, and that is no failure.
    has_failed = (ends.has_failed & (box.total > 0)) | jnp.isnan(value) | ~is_code[place]
    return Corner(*(jnp.where(has_failed, jnp.nan, one) for one in (box.q(best[1:]), value)))


def _narrowed(number: Any) -> Array:
    number = jnp.asarray(number)
    return number.astype({"f": jnp.float32, "i": jnp.int32}.get(number.dtype.kind, number.dtype))
