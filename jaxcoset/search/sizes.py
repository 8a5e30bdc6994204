"""Which search serves a size, and how a code of a size nearby is brought to it."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from jaxcoset import limits
from jaxcoset.algebra import ensemble, fields, gf2
from jaxcoset.algebra.gf2 import Bits
from jaxcoset.analysis import sums
from jaxcoset.limits import Size
from jaxcoset.metrics import Problem
from jaxcoset.progress import part
from jaxcoset.search.moves import TableMoves, moved_to
from jaxcoset.search.pool import Candidate, Pool, Work
from jaxcoset.search.quasi_cyclic import SHORT, Listed, ShortSearch, moved_by_lists
from jaxcoset.search.table import log_ratio_for, refined, search_table

# Where nothing can search, the best of several draws is kept: this many codewords' worth, at effort 1.
_COUNTED_CODEWORDS = 2**25
_CYCLIC_SHARE = 0.9  # of the progress bar, by rough timing


def search_size(
    problem: Problem,
    pool: Pool,
    work: Work,
    starts: Sequence[Candidate] = (),
    with_swaps: bool = True,
) -> None:
    """Do up to one unit of the search for a size."""
    if not problem.has_search:
        _draw(problem, pool, work)
    elif with_swaps and problem.suits_short_search:
        if problem.suits_groups:
            search_table(problem, pool, work._replace(update=part(work.update, 0, 1 / 2)), starts)
            work = work._replace(update=part(work.update, 1 / 2, 1))
        if not pool.is_final:
            _search_by_light_words(problem, pool, work, starts)
    else:
        search_table(problem, pool, work, starts, with_swaps)


def _draw(problem: Problem, pool: Pool, work: Work) -> None:
    first, stop = (int(one * _COUNTED_CODEWORDS) >> problem.dimension for one in work[:2])
    draws = range(first, max(stop, first + 1))
    for done, draw in enumerate(draws, 1):
        rng = gf2.own_generator(work.seed, f"draw {draw} in unit {work.start}")
        matrix = gf2.random_basis(problem.dimension, problem.n, rng)[0]
        pool.add(Candidate(matrix, sums.weight_terms_of(matrix), "random", work.stop))
        work.update(done / len(draws))
        if pool.is_final:
            return


def _search_by_light_words(
    problem: Problem, pool: Pool, work: Work, starts: Sequence[Candidate]
) -> None:
    """The quasi-cyclic search, on the side whose light codewords decide the leak."""
    on_checks, ratio = light_side(problem)
    effort, rows = work.stop - work.start, problem.k if on_checks else problem.kappa

    def other_side(matrix: Bits) -> Bits:
        return matrix if on_checks == problem.parity_side else gf2.null_space(matrix)

    def keep(found: Listed, share: float, is_counted: bool) -> None:
        matrix, spent = other_side(found.generator), work.start + share * effort
        terms = sums.weight_terms_of(matrix) if is_counted and problem.has_exact_weights else ()
        pool.add(Candidate(matrix, terms, "quasi-cyclic", spent, found.score))

    rng = gf2.own_generator(work.seed, f"quasi-cyclic codes from effort {work.start}")
    search = ShortSearch(
        rows, problem.n, ratio, rng, [other_side(one.small_side) for one in starts]
    )
    least = math.inf
    for share in search.waves(effort, part(work.update, 0, _CYCLIC_SHARE)):
        if search.best_score < least:
            least = search.best_score
            keep(search.leaders()[0], share, is_counted=pool.is_enough is not None)
        if pool.is_final:
            return
    for found in search.leaders()[: max(1, SHORT.ranked_codewords >> problem.dimension)]:
        keep(found, 1, is_counted=True)
    if problem.dimension <= limits.TABLE_DIMENSION:
        moves = effort * min(SHORT.refined_points >> problem.dimension, problem.n)
        refining = work._replace(update=part(work.update, _CYCLIC_SHARE, 1))
        pool.add(refined(problem, pool.best, moves, refining))


def light_side(problem: Problem) -> tuple[bool, float]:
    """Whether to search on H, and the ratio of that side's weight enumerator.

    MacWilliams' identity makes the sums of the two sides equivalent. The smaller rests on lighter codewords.
    """
    eps = sorted(problem.eps)[len(problem.eps) // 2]
    on_checks = ensemble.mean_chi2(problem.n, problem.k, eps) <= 1
    return on_checks, float(1 - eps if on_checks else eps / (2 - eps))


def cyclic_codes(size: Size) -> Iterator[Candidate]:
    """Small sides cut from classical cyclic codes, with and without a row of ones.

    One kind has the bits of x, x^3, x^5 and so on, where x runs over a field of about n elements. As
    checks, those rows give a shortened BCH code or a subcode of one. The other has the powers of one
    element whose order is at least n, as the checks of Golay's and Zetterberg's codes do.
    """
    rows, n = size.dimension, size.n
    for has_ones in (1, 0):
        matrices = [
            ("BCH", rows_of(bits, rows + 1 - has_ones)[1 - has_ones :], 2**bits - 1)
            for rows_of in (fields.bch_check_rows, fields.bch_subcode_rows)
            for bits in {max(n.bit_length() - 1, 2), max(n.bit_length(), 2)}
        ]
        if 1 < (bits := rows - has_ones) <= limits.TABLE_DIMENSION and n < 2**bits:
            order = next(one for one in fields.divisors(2**bits - 1) if one + has_ones >= n)
            points = np.append(fields.powers(bits)[:: (2**bits - 1) // order], 0)
            matrices.append(("cyclic", gf2.matrix_of(points | has_ones << bits, rows), order))
        for name, matrix, length in matrices:
            # Consecutive powers of an element span its field, so even a short code keeps its rank.
            matrix = matrix[:, np.arange(n) % (length + has_ones)]
            if len(matrix) == len(gf2.echelon(matrix).pivots) == rows:
                yield Candidate(matrix, sums.weight_terms_of(matrix), name)


def adapted(matrix: Bits, size: Size, problem: Problem, rng: np.random.Generator) -> Bits:
    """The small side of a code of the problem's size, from that of a code of this size or one near it."""
    if (size.n, size.k) == (problem.n, problem.k):
        return matrix
    on_checks, ratio = problem.parity_side, math.exp(log_ratio_for(problem))
    rows = size.k if on_checks else size.kappa
    has_table = max(problem.dimension, rows) <= limits.TABLE_DIMENSION
    if not has_table and problem.n <= limits.SHORT_CODE_LENGTH:
        on_checks, ratio = light_side(problem)
    if on_checks != size.parity_side:
        matrix = gf2.null_space(matrix)
    shape = (problem.k if on_checks else problem.kappa, problem.n)
    if has_table or problem.n > limits.SHORT_CODE_LENGTH:
        return moved_to(shape, matrix, partial(TableMoves, ratio=ratio), rng)
    matrix = moved_by_lists(shape, matrix, ratio, rng)
    return matrix if on_checks == problem.parity_side else gf2.null_space(matrix)
