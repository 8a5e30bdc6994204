"""A long search as units of effort, which the processes of `jax.distributed` share."""

import math
from collections.abc import Callable

from jaxcoset.devices import from_all_processes, own_share
from jaxcoset.progress import part
from jaxcoset.search.pool import Pool, Work


def spend(search: Callable[[Pool, Work], None], pool: Pool, work: Work) -> None:
    """Run a search once for each unit of effort, until the pool is final. Every process gets all the codes."""
    units = own_share(range(math.ceil(work.stop)))
    for done, unit in enumerate(units):
        update = part(work.update, done / len(units), (done + 1) / len(units))
        search(inner := pool.inner(), Work(unit, min(unit + 1, work.stop), work.seed, update))
        if inner.is_final or pool.is_final:
            break
    shared = from_all_processes(pool.leaders)
    for codes in shared if len(shared) > 1 else ():
        for one in codes:
            pool.add(one)
