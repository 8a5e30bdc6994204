"""Starts from classical codes: BCH, cyclic and Goppa codes, moved to the size by the best single moves."""

import math
from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from jaxcoset.algebra import columns, fields, gf2
from jaxcoset.algebra.gf2 import Bits, Integers
from jaxcoset.analysis import sums
from jaxcoset.search.moves import TableMoves, moved_to
from jaxcoset.search.pool import Candidate, Visit
from jaxcoset.search.wanted import GreatestDistance, Wanted, log_ratio_for
from jaxcoset.support import limits
from jaxcoset.support.limits import Size

# Below this dimension the engine finds codes as good, and a leak needs no start.
_LEAST_MOVED_DIMENSION = 14
# A parent may have this many more rows, and lie this many positions away. Further off, the scan does better.
_MORE_ROWS, _FURTHEST = 6, 20
_MOST_PARENT_ROWS = 22  # each move transforms a table of all codewords
# Moves are chosen at a ratio no smaller than this. A smaller one would see only the lightest words.
_LEAST_RATIO = 1 / 6
# Goppa codes whose polynomial is (x^a + x^b)^e over GF(2^bits), as bits, a, b and e.
_GOPPA = ((6, 9, 0, 2), (6, 8, 1, 2), (8, 17, 0, 6), (8, 16, 1, 6), (8, 15, 0, 6))
# A tail's walks, their steps, and the steps for which a column that came stays.
_LONGEST_TAIL, _TAIL_WALKS, _TAIL_STEPS, _TAIL_TENURE = 36, 3, 100, 3


def serves(wanted: Wanted, size: Size) -> bool:
    is_far = size.dimension >= _LEAST_MOVED_DIMENSION and wanted.with_swaps
    is_ranked_by_weights = wanted.problem(size).metric.from_weights and size.has_exact_weights
    return is_ranked_by_weights and (isinstance(wanted, GreatestDistance) or is_far)


def propose(visit: Visit) -> list[Candidate]:
    size, codes = visit.size, []
    # At a high dimension each count is slow, so a leak starts only from parents that are worth moving.
    matrices = list(_cut_to(size)) if isinstance(visit.wanted, GreatestDistance) else []
    if size.parity_side and _LEAST_MOVED_DIMENSION <= size.dimension <= _MOST_PARENT_ROWS:
        matrices += _moved_far(visit)
    for name, matrix in matrices:
        terms = sums.weight_terms_of(matrix)
        codes.append(Candidate(matrix, terms, name, is_spread=name == "BCH with a tail"))
        visit.work.update(len(codes) / len(matrices))
    return codes


def _cut_to(size: Size) -> Iterator[tuple[str, Bits]]:
    """Small sides cut from cyclic codes, with and without a row of ones.

    One kind has the bits of x, x^3, x^5 and so on, where x runs over a field of about n elements. As
    checks, those rows give a shortened BCH code. The second has the first rows of a BCH code itself. The third
    has the powers of one element whose order is at least n, as the checks of Golay's and Zetterberg's codes do.
    """
    rows, n = size.dimension, size.n
    for has_ones in (1, 0):
        matrices = [
            ("BCH", rows_of(bits, rows + 1 - has_ones)[1 - has_ones :], 2**bits - 1)
            for rows_of in (fields.bch_check_rows, fields.bch_subcode_rows)[: 1 + size.parity_side]
            for bits in {max(n.bit_length() - 1, 2), max(n.bit_length(), 2)}
            # At a low rate, a long code that is cut far from its length is no better than a random one.
            if not size.parity_side
            or rows < _LEAST_MOVED_DIMENSION
            or abs(2**bits - n) <= n // _FURTHEST
        ]
        if 1 < (bits := rows - has_ones) <= limits.TABLE_DIMENSION and n < 2**bits:
            order = next(one for one in fields.divisors(2**bits - 1) if one + has_ones >= n)
            if not size.parity_side or rows < _LEAST_MOVED_DIMENSION or order - n <= _FURTHEST:
                points = np.append(fields.powers(bits)[:: (2**bits - 1) // order], 0)
                matrices.append(("cyclic", gf2.matrix_of(points | has_ones << bits, rows), order))
        for name, matrix, length in matrices:
            # Consecutive powers of an element span its field, so even a short code keeps its rank.
            matrix = matrix[:, np.arange(n) % (length + has_ones)]
            if len(matrix) == len(gf2.echelon(matrix).pivots) == rows:
                yield name, matrix


def _moved_far(visit: Visit) -> Iterator[tuple[str, Bits]]:
    """Of the sizes of one dimension, only that nearest to a parent takes it. The loop moves it on."""
    size, rng = visit.size, gf2.own_generator(visit.work.seed, f"starts of length {visit.size.n}")
    ratio = max(math.exp(log_ratio_for(visit.wanted.problem(size))), _LEAST_RATIO)
    lengths = np.array([one.n for one in visit.wanted.sizes if one.k == size.k] or [0])
    for name, parent in _parents():
        more_rows, n = len(parent) - size.k, parent.shape[1]
        # Each row that goes may take a position with it, or not.
        ends = [one for one in (n, n - more_rows) if abs(one - size.n) <= _FURTHEST]
        is_nearest = any(lengths[abs(lengths - one).argmin()] == size.n for one in ends)
        if 0 <= more_rows <= _MORE_ROWS and is_nearest:
            yield name, moved_to((size.k, size.n), parent, partial(TableMoves, ratio=ratio), rng)
            visit.work.update(0)
    bits = size.n.bit_length() - 1
    if 1 < size.n - 2**bits <= _LONGEST_TAIL and 6 <= bits <= 9 and size.n in lengths:
        yield "BCH with a tail", _with_tail(bits, size, ratio, rng)


@cache
def _parents() -> list[tuple[str, Bits]]:
    parents = [("Goppa", _goppa(*one)) for one in _GOPPA]
    for bits in range(6, 10):
        dimensions = fields.cyclotomic_cosets(bits)[1]
        for rows in dimensions[
            (dimensions >= _LEAST_MOVED_DIMENSION) & (dimensions <= _MOST_PARENT_ROWS)
        ]:
            parents.append(("BCH", fields.bch_subcode_rows(bits, int(rows))))
    return parents


def _goppa(bits: int, high: int, low: int, exponent: int) -> Bits:
    """The words c with sum c_x x^j / g(x) = 0 for each j below the degree of g, over every x that is no root."""
    powers = fields.powers(bits)
    order, logs = len(powers), np.argsort(np.append(0, powers)) - 1

    def raised(power: int) -> Integers:
        """x^power at every nonzero x, and then at zero."""
        return np.append(powers[np.arange(order) * power % order], int(power == 0))

    values = raised(high) ^ raised(low)
    support = np.flatnonzero(values)
    checks = []
    for power in range(high * exponent):
        above = raised(power)[support]
        quotients = powers[(logs[above] - exponent * logs[values[support]]) % order] * (above > 0)
        checks.append(gf2.matrix_of(quotients, bits))
    generator = gf2.null_space(np.vstack(checks))
    return np.hstack([generator, generator.sum(axis=1, keepdims=True, dtype=np.uint8) & 1])


def _with_tail(bits: int, size: Size, ratio: float, rng: np.random.Generator) -> Bits:
    """Construction X on a chain of BCH codes: a tail adds weight to the words outside a subcode of greater distance.

    The tail is zero on that subcode, so it is a small code on its cosets. If c_u is the sum of ratio^weight over
    the coset u, a tabu walk over the tail's columns lowers the sum of c_u ratio^(weight of the tail at u).
    """
    matrix, dimensions = fields.bch_subcode_rows(bits, size.k), fields.cyclotomic_cosets(bits)[1]
    terms, ends = ratio ** columns.codeword_weights(columns.counts_of(matrix)).astype(float), []
    terms[0] = 0
    subcodes = dimensions[(dimensions < size.k) & (dimensions >= size.k - 2 * bits)]
    for inner in subcodes[-2:].tolist():
        by_coset = terms.reshape(-1, 2**inner).sum(axis=1)
        cosets = np.arange(len(by_coset))
        for _ in range(_TAIL_WALKS):
            tail = rng.integers(1, len(cosets), size.n - 2**bits)
            shares = by_coset * ratio ** (np.bitwise_count(tail[:, None] & cosets) & 1).sum(axis=0)
            kept: list[int] = []
            for _ in range(_TAIL_STEPS):
                # The transform is greatest at a column that is zero on most of the sum.
                idle = columns.spectrum(shares)[tail]
                idle[kept[-min(_TAIL_TENURE, len(tail) - 1) :]] = -np.inf
                kept.append(place := int(idle.argmax()))
                shares /= ratio ** (np.bitwise_count(tail[place] & cosets) & 1)
                costs = columns.spectrum(shares)
                costs[tail[place]] = np.inf
                tail[place] = costs.argmin()
                shares *= ratio ** (np.bitwise_count(tail[place] & cosets) & 1)
                ends.append((shares.sum(), (tail << inner).tolist()))
    return np.hstack([matrix, gf2.matrix_of(np.array(min(ends)[1]), size.k)])
