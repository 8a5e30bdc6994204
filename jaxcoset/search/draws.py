"""Where nothing can search, the best of some random codes."""

from jaxcoset.algebra import gf2
from jaxcoset.analysis import sums
from jaxcoset.search.pool import Candidate, Visit
from jaxcoset.search.wanted import Wanted
from jaxcoset.support.limits import Size

_COUNTED_CODEWORDS = 2**25  # in a unit of effort, which take about a second


def serves(wanted: Wanted, size: Size) -> bool:
    return not size.has_search


def propose(visit: Visit) -> list[Candidate]:
    size, work, found = visit.size, visit.work, []
    first, stop = (-(-int(one * _COUNTED_CODEWORDS + 1) >> size.dimension) for one in work[:2])
    for draw in range(first * bool(work.start), stop):
        matrix = gf2.random_basis(
            size.dimension, size.n, gf2.own_generator(work.seed, f"draw {draw}")
        )[0]
        found.append(Candidate(matrix, sums.weight_terms_of(matrix), "random"))
        work.update(len(found) / stop)
    return found
