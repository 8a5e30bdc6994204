"""What the engine lowers: an objective of a code's weights, and how steep it is.

The kernels hold a code by its spectrum S(u) = n - 2 weight(u), which is the Walsh transform of its columns.
A group splits the columns into orbits r of s_r points, and the nonzero codewords into classes c of m_c.
A code that takes each orbit y_r times then has S_c = sum_r y_r M[r, c], where M is the group's table.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial
from jax.typing import ArrayLike

from jaxcoset.algebra.incidence import EXACT, walsh_by_butterflies
from jaxcoset.descent.snapshots import Snapshot, objective_fingerprint
from jaxcoset.objectives import checked_scalar
from jaxcoset.support.checks import is_traced
from jaxcoset.support.errors import InputError

WeightObjective = Callable[[Array, Array], Array]  # of the weights, and the codewords of each
Range = tuple[ArrayLike, ArrayLike]  # the least and the most

# An objective is probed at this many weights, up to this many deviations from a random code's mean.
PROBES, _PROBED_DEVIATIONS = 256, 6
# Below the first, even float64 sees no difference between codes. The second is the most that the probe resolves.
LEAST_STEEPNESS, _MOST_STEEPNESS = 1e-6, 250


class OrbitTable(NamedTuple):
    """All that the weights need of a group, padded with empty orbits and classes. Orbit 0 is always empty."""

    # M [orbits, classes]: the sum of (-1)^(x . u) over the points x of an orbit, at any codeword u of
    # a class. None stands for the trivial group, whose M is Hadamard's matrix.
    spectra: Any
    sizes: Any  # s, and zero for the orbits that the code may not use
    counts: Any  # m

    def spectrum(self, y: Array) -> Array:
        if self.spectra is None:
            return _walsh(self.sizes * y)
        return jnp.matmul(y, self.spectra, precision=EXACT)


@jax.custom_vjp
def _walsh(values: Array) -> Array:
    return walsh_by_butterflies(values)


# The transform is its own transpose, and the one that autodiff would derive is far slower.
_walsh.defvjp(
    lambda values: (walsh_by_butterflies(values), None),
    lambda _, slope: (walsh_by_butterflies(slope),),
)


class Goal(NamedTuple):
    """All that the kernels know of a request. Each number is traced, so one program serves every length."""

    objective: WeightObjective  # a `jax.tree_util.Partial`
    n: Any
    total: Any  # the columns that the search chooses
    fixed_spectrum: Any  # what the other columns add to S: one number, or one for each codeword
    steepness: Any
    copies: Any = 0  # of every allowed point among those other columns. A swap may take one out.
    steepest_walk: Any = 8.0  # over orbits. It is traced, so that it can differ by batch.

    def at(self, spectrum: Array, counts: Array, steepness: Range) -> Array:
        """The objective, with all weights drawn toward n / 2, or pushed away, until its steepness is in a range.

        Given several spectra [parts, classes], it shares the codewords of each class equally among them.
        """
        contrast = jnp.clip(self.steepness, *steepness) / self.steepness
        parts = jnp.atleast_2d(spectrum)
        counts, fixed = (
            jnp.broadcast_to(one, parts.shape) for one in (counts, self.fixed_spectrum)
        )
        # An empty class gets a harmless weight, since the objective may be infinite at zero.
        weights = (self.n - jnp.where(counts > 0, contrast * (parts + fixed), 0)) / 2
        return self.objective(weights.ravel(), counts.ravel() / len(parts))

    def slope(self, steepness: Range) -> Array:
        """beta, for which the sum of exp(beta S) is as steep as `at` is for that range."""
        return jnp.clip(self.steepness, *steepness) / jnp.sqrt(jnp.maximum(self.total, 1))


def log_enumerator(ratio: ArrayLike) -> WeightObjective:
    """The objective that `design` gives the engine: ln of the sum of ratio^weight over the nonzero codewords.

    Args:
        ratio: In (0, 1), and it may be traced. For a parity-check matrix, the sum is chi2 at
            ratio = 1 - eps. For a generator, chi2 rises with it at ratio = eps / (2 - eps).

    Returns:
        A function of (weights, counts). A new ratio needs no new compilation.

    Example:
        >>> round(float(jc.log_enumerator(0.5)(np.array([2.0]), np.array([4.0]))), 6)
        0.0
    """
    checked_scalar("ratio", ratio, 0, 1)
    log_ratio = jnp.log(ratio) if is_traced(ratio) else float(np.log(np.asarray(ratio, float)))
    return Partial(_log_enumerator, log_ratio)


def _log_enumerator(log_ratio: Array, weights: Array, counts: Array) -> Array:
    exponents = jnp.where(counts > 0, log_ratio * weights, -jnp.inf)
    largest = jax.lax.stop_gradient(exponents.max())
    return largest + jnp.log((counts * jnp.exp(exponents - largest)).sum())


def current_objective(objective: Any) -> Partial:
    """A user's objective, checked, and in a form that is compiled again only if it has changed."""
    if not callable(objective):
        raise InputError(f"objective must be a function of (weights, counts); got {objective!r}")
    if log_ratio_of(objective) is not None:
        return objective
    whole = objective if isinstance(objective, Partial) else Partial(objective)
    vector = jax.ShapeDtypeStruct((PROBES,), jnp.float32)
    fingerprint = objective_fingerprint(
        lambda weights, counts, function: function(weights, counts),
        "(weights, counts)",
        vector,
        vector,
        whole,
    )
    return Partial(Snapshot(whole.func, fingerprint), *whole.args, **whole.keywords)


def log_ratio_of(objective: Any) -> Any:
    """ln of the ratio of a `log_enumerator`, or None for any other objective."""
    is_enumerator = isinstance(objective, Partial) and objective.func is _log_enumerator
    return objective.args[0] if is_enumerator else None


def steepness_of(objective: WeightObjective, n: Any, total: Any, dimension: Any) -> Any:
    """By how much ln of a codeword's pull on the objective changes over one deviation of the weights.

    A random code's weights have the deviation sqrt(total) / 2. For the enumerator the steepness is
    therefore |ln ratio| sqrt(total) / 2, and any other objective is probed for the same figure.
    """
    if (log_ratio := log_ratio_of(objective)) is not None:
        return -log_ratio * (total + (total == 0)) ** 0.5 / 2
    weights, counts = probed_code(n, total, dimension)
    pulls = jax.grad(objective)(weights, counts) / counts
    # Between neighbours, an exponential of the rate r has difference / sum = tanh(r spacing / 2).
    lighter, heavier = pulls[:-1] * counts[1:], pulls[1:] * counts[1:]
    change = jnp.abs(lighter - heavier).sum() / (jnp.abs(lighter) + jnp.abs(heavier)).sum()
    spacing = (weights[-1] - weights[0]) / (PROBES - 1) / _deviation(total)
    rate = 2 * jnp.arctanh(jnp.minimum(change, 1)) / spacing
    return jnp.clip(rate, LEAST_STEEPNESS, _MOST_STEEPNESS)


def probed_code(n: Any, total: Any, dimension: Any) -> tuple[Array, Array]:
    """Evenly spaced weights above zero, and the codewords that a random code has at each."""
    reach = jnp.minimum(_PROBED_DEVIATIONS, jnp.maximum(n - 2, 1) / 2 / _deviation(total))
    deviations = reach * jnp.linspace(-1, 1, PROBES, dtype=reach.dtype)
    counts = jnp.exp(-(deviations**2) / 2)
    return n / 2 + _deviation(total) * deviations, counts * (2**dimension - 1) / counts.sum()


def _deviation(total: Any) -> Array:
    return jnp.sqrt(jnp.maximum(total, 1)) / 2
