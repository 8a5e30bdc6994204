"""The table of methods, each with the sizes that it serves, and how a code is brought to a size nearby."""

import math
from functools import partial

import numpy as np

from jaxcoset.algebra import gf2
from jaxcoset.algebra.gf2 import Bits
from jaxcoset.metrics import Problem
from jaxcoset.search import classical, draws
from jaxcoset.search.engine import method as engine
from jaxcoset.search.moves import LONGEST_WITH_LINES, TableMoves, moved_to
from jaxcoset.search.pool import Method
from jaxcoset.search.quasi_cyclic import method as quasi_cyclic
from jaxcoset.search.scan import method as scan
from jaxcoset.search.structure import PROVEN
from jaxcoset.search.wanted import log_ratio_for
from jaxcoset.support import limits
from jaxcoset.support.limits import Size

METHODS = (
    PROVEN,
    Method(classical.serves, classical.propose, is_opening=True),
    Method(engine.serves, engine.propose),
    Method(quasi_cyclic.serves, quasi_cyclic.propose),
    Method(scan.serves, scan.propose),
    Method(draws.serves, draws.propose),
)


def off_a_line(matrix: Bits, problem: Problem) -> Bits:
    """A small side without three columns that sum to zero, where that is quick and keeps its rank."""
    if problem.n > LONGEST_WITH_LINES or problem.dimension > limits.TABLE_DIMENSION:
        return matrix
    shorter = TableMoves(matrix, math.exp(log_ratio_for(problem))).without_a_line()
    return shorter if len(gf2.echelon(shorter).pivots) == len(matrix) else matrix


def moved_over(matrix: Bits, size: Size, problem: Problem, rng: np.random.Generator) -> Bits:
    """The small side of a code of the problem's size, from that of a code of this size or one near it."""
    if (size.n, size.k) == (problem.n, problem.k):
        return matrix
    on_checks, ratio = problem.parity_side, math.exp(log_ratio_for(problem))
    rows = size.k if on_checks else size.kappa
    has_table = max(problem.dimension, rows) <= limits.TABLE_DIMENSION
    if not has_table and problem.n <= limits.SHORT_CODE_LENGTH:
        on_checks, ratio = quasi_cyclic.light_side(problem)
    if on_checks != size.parity_side:
        matrix = gf2.null_space(matrix)
    shape = (problem.k if on_checks else problem.kappa, problem.n)
    if has_table or problem.n > limits.SHORT_CODE_LENGTH:
        return moved_to(shape, matrix, partial(TableMoves, ratio=ratio), rng)
    matrix = quasi_cyclic.moved_by_lists(shape, matrix, ratio, rng)
    return matrix if on_checks == problem.parity_side else gf2.null_space(matrix)
