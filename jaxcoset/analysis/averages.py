"""The metrics of the uniform q, and their exact means over random codes."""

from collections.abc import Callable, Sequence
from decimal import Decimal

from jaxcoset.algebra import ensemble
from jaxcoset.algebra.subspaces import gaussian_binomial
from jaxcoset.channels.binary import Channel, Erasure
from jaxcoset.metrics import TOTAL_VARIATION, Metric, fits_table
from jaxcoset.support import precise
from jaxcoset.support.limits import Size
from jaxcoset.support.precise import Probability


def uniform_value(metric: Metric, size: Size, eps: Probability) -> Decimal:
    """The metric at the uniform q of the small side, which no real code need reach."""
    points = 2**size.dimension - 1
    return _average(metric, size, eps, lambda x, outside: x ** (Decimal(size.n * outside) / points))


def mean_of_all_codes(metric: Metric, size: Size, eps: Probability) -> Decimal:
    """The mean over uniformly random codes of the size."""
    if metric.from_weights:
        return ensemble.mean_chi2(size.n, size.k, eps)
    log_mean = ensemble.log_mean_variation if metric is TOTAL_VARIATION else ensemble.log_mean_loss
    return precise.exp(log_mean(size.n, size.k, eps))


def random_mean(metric: Metric, size: Size, eps: Probability) -> Decimal:
    """The mean over the matrices of `columns.random_counts`, the few of low rank included.

    Where there is no table of columns, it is the mean over all codes of the size.
    """
    if not fits_table(size, metric):
        return mean_of_all_codes(metric, size, eps)
    points = 2**size.dimension - 1
    copies, drawn = divmod(size.n, points)

    def mean_power(x: Decimal, outside: int) -> Decimal:
        """The mean of x^(columns outside a subspace), which is hypergeometric."""
        inside = points - outside
        fewest = max(0, drawn - inside)
        ways, power, total_ways, total = Decimal(1), x**fewest, Decimal(0), Decimal(0)
        for count in range(fewest, min(drawn, outside) + 1):
            total_ways += ways
            total += ways * power
            ways *= (outside - count) * (drawn - count)
            ways /= (count + 1) * (inside - drawn + count + 1)
            power *= x
        return x ** (copies * outside) * total / total_ways

    return _average(metric, size, eps, mean_power)


def _average(
    metric: Metric, size: Size, eps: Probability, term: Callable[[Decimal, int], Decimal]
) -> Decimal:
    """A metric whose subspaces' terms depend only on how many points lie outside them."""
    dimension = size.dimension
    with precise.digits_for(size.n, dimension, eps):
        x = metric.base(size, eps)
        total = Decimal(0)
        for depth in range(1, (1 if metric.from_weights else dimension) + 1):
            weight = metric.coefficient(depth) * gaussian_binomial(dimension, depth)
            total += weight * term(x, 2**dimension - 2 ** (dimension - depth))
        return metric.leak(size, eps, total)


def is_mean_exact(metric: str, eves: Sequence[Channel]) -> bool:
    """On other channels the means of the loss and of the total variation are only bounded, by those on erasures."""
    is_erased = all(isinstance(eve, Erasure) for eve in eves)
    return is_erased or metric not in ("equivocation_loss", "total_variation")


def which_random_codes(metric: Metric, size: Size) -> str:
    """The codes that `random_mean` averages over, in words."""
    if not fits_table(size, metric):
        return "uniformly random codes"
    is_short = size.n < 2**size.dimension
    spread = "distinct nonzero columns" if is_short else "each nonzero column about equally often"
    return f"random codes whose {'H' if size.parity_side else 'G'} has {spread}"
