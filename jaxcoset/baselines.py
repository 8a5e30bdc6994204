"""Known constructions to set a new code beside: algebraic, greedy and random. Each builds a base code."""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcoset.algebra import columns, gf2
from jaxcoset.algebra.binomial import deficit_per_square
from jaxcoset.algebra.fields import bch_subcode_rows, cyclotomic_cosets, power_rows
from jaxcoset.algebra.gf2 import Bits
from jaxcoset.analysis import averages, sums
from jaxcoset.codes.coset import CosetCode, code_of_counts, size_of
from jaxcoset.metrics import Problem, checked_problem
from jaxcoset.support import checks, limits, precise
from jaxcoset.support.checks import checked_size
from jaxcoset.support.errors import InputError
from jaxcoset.support.limits import Size

__all__ = [
    "RandomLeakage",
    "bch",
    "incremental",
    "ldpc_dual",
    "polar",
    "random_codes",
    "random_leakage",
    "reed_muller",
    "subspace_exclusion",
]

_SHORTLIST = 32

RANDOM_CODES = 256
_THREADS = 2  # each holds a table of subspaces, so more would cost memory


def subspace_exclusion(n: int, kappa: int | None = None, *, k: int | None = None) -> CosetCode:
    """Take every column outside one subspace, on the small side. That is optimal for chi2.

    Args:
        n: The length of a word.
        kappa: Its random bits. Give this or `k`.
        k: Its message bits.

    Returns:
        The code.

    Example:
        >>> jc.baselines.subspace_exclusion(12, kappa=4)
        CosetCode(n=12, k=8, kappa=4)
    """
    size = checked_problem(n, kappa, k, None, "chi2")
    excluded = 2**size.dimension - size.n
    if excluded < 1 or excluded.bit_count() != 1:
        raise InputError(
            f"a subspace exclusion code needs 2^{size.dimension} - n to be a power of two; got n = {n}"
        )
    counts = (np.arange(2**size.dimension) >= excluded).astype(np.int64)
    return code_of_counts(size, counts, {"construction": "subspace exclusion"})


def reed_muller(n: int, kappa: int | None = None, *, k: int | None = None) -> CosetCode:
    """Build the Reed-Muller base code of length n = 2^m and dimension kappa.

    Args:
        n: The length of a word.
        kappa: Its random bits. Give this or `k`.
        k: Its message bits.

    Returns:
        The code.

    Example:
        >>> jc.baselines.reed_muller(16, k=11)
        CosetCode(n=16, k=11, kappa=5)
    """
    size = checked_size(n, kappa, k)
    bits = _length_bits("Reed-Muller", size.n)
    _require_dimension(
        "Reed-Muller", size, np.cumsum([math.comb(bits, order) for order in range(bits)])
    )
    return _kernel_rows(size, np.bitwise_count(np.arange(size.n)), "Reed-Muller")


def polar(
    n: int, kappa: int | None = None, eps: float | None = None, *, k: int | None = None
) -> CosetCode:
    """Build the polar code of length n = 2^m whose random bits take Eve's best channels.

    Args:
        n: The length of a word.
        kappa: Its random bits. Give this or `k`.
        eps: Eve's erasure probability, by default k/n.
        k: Its message bits.

    Returns:
        The code.

    Example:
        >>> jc.baselines.polar(4, 1).generator_matrix.tolist()
        [[1, 1, 1, 1]]
    """
    size = checked_size(n, kappa, k)
    eps = size.k / size.n if eps is None else checks.real_number("eps", eps, 0, 1)
    # Log-odds that a channel delivers its bit: probabilities would round to 0 and 1.
    odds = np.array([math.log1p(-eps) - math.log(eps)])
    for _ in range(_length_bits("polar", size.n)):
        worse = 2 * odds - np.logaddexp(0, odds + math.log(2))
        better = odds + np.logaddexp(math.log(2), odds)
        odds = np.stack([worse, better], axis=1).ravel()
    return _kernel_rows(size, odds, "polar")


def bch(n: int, kappa: int | None = None, *, k: int | None = None) -> CosetCode:
    """Build the primitive narrow-sense BCH base code of length 2^m - 1, or its extension.

    Args:
        n: The length of a word.
        kappa: Its random bits. Give this or `k`.
        k: Its message bits.

    Returns:
        The code.

    Example:
        >>> jc.baselines.bch(15, 7)
        CosetCode(n=15, k=8, kappa=7)
    """
    size = checked_size(n, kappa, k)
    extended = size.n % 2 == 0
    bits = _length_bits("BCH", size.n if extended else size.n + 1, "a power of two, or one less")
    leaders, dimensions = cyclotomic_cosets(bits)
    _require_dimension("BCH", size, dimensions)
    taken = int(np.searchsorted(dimensions, size.kappa)) + 1
    checks.matrix_size(size.dimension, size.n, "the code's matrix")
    provenance = {"construction": "BCH"}
    if not size.parity_side:
        return CosetCode(power_rows(bits, -leaders[:taken], extended), provenance=provenance)
    zeros = np.append(leaders[taken:], [0] if extended else []).astype(np.int64)
    return CosetCode.from_parity_check(power_rows(bits, zeros, extended), provenance=provenance)


def _length_bits(name: str, n: int, allowed: str = "a power of two") -> int:
    if n.bit_count() != 1:
        raise InputError(f"a {name} code needs n to be {allowed}")
    return n.bit_length() - 1


def _require_dimension(name: str, size: Size, dimensions: NDArray) -> None:
    if size.kappa not in dimensions:
        nearest = sorted(dimensions[np.argsort(np.abs(dimensions - size.kappa))[:3]].tolist())
        raise InputError(
            f"no {name} code of length {size.n} has kappa = {size.kappa}; the nearest are {nearest}"
        )


def _kernel_rows(size: Size, merit: NDArray, name: str) -> CosetCode:
    """The span of the kappa rows with most merit of the Kronecker power of [[1, 0], [1, 1]]."""
    checks.matrix_size(size.dimension, size.n, "the code's matrix")
    order, positions = np.argsort(merit, kind="stable"), np.arange(size.n)
    if size.parity_side:
        # The power is its own inverse, so its other columns are the checks.
        rows = [(positions & index) == index for index in order[: size.k]]
        return CosetCode.from_parity_check(rows, provenance={"construction": name})
    rows = [(positions & index) == positions for index in order[size.k :]]
    return CosetCode(rows, provenance={"construction": name})


def incremental(
    n: int,
    kappa: int | None = None,
    eps: float | None = None,
    start: CosetCode | None = None,
    *,
    k: int | None = None,
) -> CosetCode:
    """Lengthen a code one column at a time, each maximising the entropy of G e.

    The bits of e are independent, with binary entropy `eps`. The paper started from Magma's best
    known codes, so this does not regenerate its `bklc` column.

    Args:
        n: The length of a word.
        kappa: Its random bits. Give this or `k`.
        eps: Eve's erasure probability, by default k/n.
        start: The code to lengthen. The default is the one of greatest minimum distance among the
            subcodes of extended BCH codes, and the simplex code.
        k: Its message bits.

    Returns:
        The code.

    Example:
        >>> jc.baselines.incremental(10, 4)
        CosetCode(n=10, k=6, kappa=4)
    """
    # SciPy is slow to load, and every design imports this module.
    from scipy.optimize import brentq
    from scipy.special import entr

    size = checked_size(n, kappa, k)
    checks.whole_number("kappa of an incremental code", size.kappa, 1, limits.TABLE_DIMENSION)
    eps = size.k / size.n if eps is None else checks.real_number("eps", eps, 0, 1)
    if start is not None and (size_of(start).kappa != size.kappa or start.n > size.n):
        raise InputError(
            f"start must have kappa = {size.kappa} and n of at most {size.n}; got {start}"
        )
    matrix = _best_start(size.n, size.kappa) if start is None else start.generator_matrix
    flip = brentq(lambda p: (entr(p) + entr(1 - p)) / math.log(2) - eps, 0, 0.5)
    counts, added = columns.counts_of(matrix), []
    for _ in range(size.n - matrix.shape[1]):
        added.append(_best_column(counts, min(flip, 0.5 - 1e-12)))
        counts[added[-1]] += 1
    generator = np.hstack([matrix, gf2.matrix_of(np.array(added, np.int64), size.kappa)])
    return CosetCode(
        generator, provenance={"construction": "incremental", "start_n": matrix.shape[1]}
    )


def _best_start(n: int, kappa: int) -> Bits:
    starts = [np.eye(kappa, dtype=np.uint8)]
    degrees = [bits for bits in range(2, min(n.bit_length(), kappa)) if 2**bits > kappa]
    starts += [bch_subcode_rows(bits, kappa) for bits in degrees]
    if n >= 2**kappa - 1:
        starts.append(gf2.matrix_of(np.arange(1, 2**kappa), kappa))
    return max(
        starts, key=lambda matrix: columns.codeword_weights(columns.counts_of(matrix))[1:].min()
    )


def _best_column(counts: NDArray, flip: float) -> int:
    """The column that leaves the least entropy deficit. The entropy itself rounds to kappa."""
    exponents = math.log1p(-2 * flip) * columns.codeword_weights(counts)[1:]
    scale = math.exp(exponents.max())
    biases = np.concatenate([[0], np.exp(exponents - exponents.max())])
    # The deficit's leading, quadratic term is priced for all columns by one transform.
    shortlist = 1 + np.argsort(columns.spectrum(biases**2)[1:], kind="stable")[:_SHORTLIST]
    before = columns.spectrum(biases)
    after = (1 - flip) * before + flip * before[shortlist[:, None] ^ np.arange(len(before))]
    return int(shortlist[(after**2 * deficit_per_square(scale * after)).sum(axis=1).argmin()])


class RandomLeakage(NamedTuple):
    """A metric over random codes.

    Attributes:
        exact_mean: Over all of them.
        deviation: The standard deviation of the sample.
        values: Of each code in the sample, (count,).
    """

    exact_mean: float
    deviation: float
    values: NDArray[np.float64]


def random_codes(
    n: int,
    kappa: int | None = None,
    count: int = RANDOM_CODES,
    seed: int = 0,
    *,
    k: int | None = None,
) -> list[CosetCode]:
    """Draw codes whose small side has distinct nonzero columns, or all columns about equally often.

    The rare draw of low rank is mended to full rank.

    Args:
        n: The length of a word.
        kappa: Its random bits. Give this or `k`.
        count: How many to draw.
        seed: The same seed gives the same result.
        k: Its message bits.

    Returns:
        The codes.

    Example:
        >>> jc.baselines.random_codes(10, 4, count=1)
        [CosetCode(n=10, k=6, kappa=4)]
    """
    size = checked_problem(n, kappa, k, None, "chi2")
    count, rng = checks.whole_number("count", count, 1), np.random.default_rng(checks.seed(seed))
    provenance = {"construction": "random", "seed": checks.seed(seed)}
    drawn = (columns.random_counts(size.n, size.dimension, child) for child in rng.spawn(count))
    return [code_of_counts(size, counts, provenance) for counts in drawn]


def random_leakage(
    n: int,
    kappa: int | None = None,
    eps: float | None = None,
    metric: str = "chi2",
    count: int = RANDOM_CODES,
    seed: int = 0,
    *,
    k: int | None = None,
) -> RandomLeakage:
    """Measure a metric over random codes. As in the paper, the rare draw of low rank counts as it is.

    Args:
        n: The length of a word.
        kappa: Its random bits. Give this or `k`.
        eps: Eve's erasure probability, by default k/n.
        metric: "chi2", "equivocation_loss" or "guess_probability".
        count: How many codes to draw.
        seed: The same seed gives the same result.
        k: Its message bits.

    Returns:
        The exact mean, and the exact value of each code drawn.

    Example:
        >>> jc.baselines.random_leakage(3, 2, eps=0.5, count=2).exact_mean
        0.125
    """
    problem = checked_problem(n, kappa, k, None if eps is None else [eps], metric)
    values = list(random_values(problem, checks.whole_number("count", count, 2), checks.seed(seed)))
    mean = sums.combined_value(
        problem, [averages.random_mean(problem.metric, problem, problem.eps[0])]
    )
    return RandomLeakage(float(mean), float(deviation(values)), np.array(values, float))


def random_values(problem: Problem, count: int, seed: int) -> Iterator[Decimal]:
    """The exact figure of each random code."""

    def value(rng: np.random.Generator) -> Decimal:
        counts = columns.random_counts(problem.n, problem.dimension, rng)
        return sums.goal_value(problem, sums.metric_terms(problem.metric, counts))

    with ThreadPoolExecutor(_THREADS) as workers:
        yield from workers.map(value, np.random.default_rng(seed).spawn(count))


def deviation(values: list[Decimal]) -> Decimal:
    """The sample standard deviation."""
    with precise.digits(60):
        offsets = [value - values[0] for value in values]
        mean = sum(offsets, Decimal(0)) / len(values)
        return (
            sum(((offset - mean) ** 2 for offset in offsets), Decimal(0)) / (len(values) - 1)
        ).sqrt()


def ldpc_dual(
    n: int, kappa: int | None = None, seed: int = 0, *, k: int | None = None
) -> CosetCode:
    """Take all generator columns of weight 2, then 3, and so on, with a random choice of the last.

    Weight 2 alone has rank kappa - 1, so a code that short has one column replaced.

    Args:
        n: The length of a word.
        kappa: Its random bits. Give this or `k`.
        seed: The same seed gives the same result.
        k: Its message bits.

    Returns:
        The code.

    Example:
        >>> jc.baselines.ldpc_dual(10, 4)
        CosetCode(n=10, k=6, kappa=4)
    """
    size = checked_size(n, kappa, k)
    checks.whole_number("kappa of an LDPC dual", size.kappa, 2, limits.TABLE_DIMENSION)
    weights = np.bitwise_count(np.arange(2**size.kappa))
    heavy = np.random.default_rng(checks.seed(seed)).permutation(np.flatnonzero(weights > 1))
    if size.n > len(heavy):
        raise InputError(
            f"an LDPC dual with kappa = {size.kappa} has n of at most {len(heavy)}; got {size.n}"
        )
    chosen = heavy[np.argsort(weights[heavy], kind="stable")[: size.n]]
    counts = columns.with_full_rank(np.bincount(chosen, minlength=len(weights)))
    provenance = {"construction": "LDPC dual", "seed": checks.seed(seed)}
    return CosetCode(columns.matrix_of(counts), provenance=provenance)
