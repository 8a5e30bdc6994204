"""The objectives and the descent, in float64."""

from collections.abc import Callable, Iterator
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import scipy.sparse
import transcription

import jaxcoset as jc
from jaxcoset.algebra import gf2
from jaxcoset.algebra.columns import spectrum
from jaxcoset.algebra.incidence import incidence
from jaxcoset.algebra.moebius import loss_coefficient
from jaxcoset.algebra.subspaces import gaussian_binomial
from jaxcoset.descent.descend import PAPER_STEP, STEPS_PER_GRADIENT
from speed.timing import Line, duration, faster, in_turns, once, relative, seconds, whole_process

_NUMPY_ROUNDS = 60


def loss_gradient(quick: bool) -> Iterator[Line]:
    def prepared(kappa: int) -> tuple[Callable[[], tuple], np.ndarray]:
        q = np.random.default_rng(0).dirichlet(np.full(2**kappa - 1, 9))
        call = partial(
            jax.jit(jax.value_and_grad(jc.equivocation_loss)), *map(jnp.asarray, (q, 64.0, 0.875))
        )
        return call, q

    kappa = 4 if quick else 8
    by_folding, q = prepared(kappa)
    ones = incidence(kappa, kappa)
    matrix = scipy.sparse.csr_array(
        (np.ones(len(ones.point)), (ones.subspace, ones.point)),
        shape=(len(ones.codimension), len(q)),
    )
    transpose = matrix.T.tocsr()
    weights = np.array([loss_coefficient(depth) for depth in range(kappa + 1)], float)[
        ones.codimension
    ]

    def by_csr() -> tuple[float, np.ndarray]:
        terms = weights * np.exp(64 * np.log(0.875) * (1 - matrix @ q))
        return terms.sum(), -64 * np.log(0.875) * (transpose @ terms)

    np.testing.assert_allclose(by_folding()[1], by_csr()[1], rtol=1e-6)
    times = in_turns(partial(seconds, by_folding, 200), partial(seconds, by_csr, 10))
    ours = float(np.median(times[0]))
    yield faster(f"loss and gradient, κ = {kappa}", "SciPy CSR", times)
    if not quick:
        large = seconds(prepared(10)[0])
        counts = [sum(gaussian_binomial(d, inner) for inner in range(d)) for d in (10, 8)]
        yield "loss and gradient, κ = 10", duration(large), "", ""
        yield relative("the same, per subspace", large / counts[0], "κ = 8", ours / counts[1])
        yield whole_process(
            "the same, whole process",
            "import jax; jax.config.update('jax_enable_x64', True);"
            "both = jax.jit(jax.value_and_grad(jc.equivocation_loss));"
            "jax.block_until_ready(both(np.full(1023, 1 / 1023), 64, 0.8))",
        )


def descent_step(quick: bool) -> Iterator[Line]:
    """A whole descent over its steps, with the gradients, the noise and the stopping test."""
    for kappa in (6,) if quick else (8, 10, 12):
        n, eps = 2**kappa // 4, 1 - 4 * kappa / 2**kappa
        descend = partial(jc.descend, jc.chi2, n, kappa, eps, jax.random.key(0))
        steps = int(descend().rounds) * STEPS_PER_GRADIENT
        times = in_turns(
            partial(once, descend), partial(once, partial(_numpy_descent, n, kappa, eps))
        )
        per_step = times / [[steps], [_NUMPY_ROUNDS * STEPS_PER_GRADIENT]]
        yield faster(f"χ² descent step, κ = {kappa}", "NumPy", per_step)


def _numpy_descent(n: int, kappa: int, eps: float) -> list[np.ndarray]:
    log_ratio, rng = np.log(eps / (2 - eps)), np.random.default_rng(0)

    def gradient(q: np.ndarray) -> np.ndarray:
        terms = np.exp(n * log_ratio * (1 - spectrum(np.append(0, q))[1:]) / 2)
        return -n * log_ratio * (2 - eps) ** n / 2**kappa * spectrum(np.append(0, terms))[1:] / 2

    shakes = (1e-6 * rng.standard_normal(2**kappa - 1) for _ in range(_NUMPY_ROUNDS))
    return transcription.descend(gradient, n, shakes, PAPER_STEP / n, STEPS_PER_GRADIENT, 0.5, 1.0)


def grid(quick: bool) -> Iterator[Line]:
    n, kappa = (12, 5) if quick else (64, 8)
    rates, key = np.linspace(0.8, 0.95, 16), jax.random.key(0)

    def singly() -> list[jax.Array]:
        return [jc.descend(jc.chi2, n, kappa, eps, key, step=1e-2 / n).q for eps in rates]

    together = partial(jc.descend_grid, jc.chi2, n, kappa, rates, step=1e-2 / n)
    yield relative(
        f"16 eps in one grid, ({n}, {kappa})",
        seconds(together, 3),
        "16 single runs",
        seconds(singly, 3),
    )
    same = sum(
        jc.round_to_code(one, n) == jc.round_to_code(other[0], n)
        for one, other in zip(singly(), together().q, strict=True)
    )
    yield "the same: codes equal to the single runs'", f"{same} of 16", "", ""


def sampled_loss(quick: bool) -> Iterator[Line]:
    """With its gradient, on 1,024 patterns at rate one half, beside the same eliminations in NumPy."""
    for n in (100, 1000)[: 1 if quick else None]:
        rng = np.random.default_rng(0)
        checks, rates = (
            rng.integers(2, size=(n // 2, n), dtype=np.uint8),
            np.full(n, 0.5, np.float32),
        )
        both = jax.value_and_grad(partial(jc.sampled_loss, checks))
        program = jax.jit(both).lower(rates, key := jax.random.key(0)).compile()
        each = seconds(partial(gf2.echelon, checks[:, rng.random(n) < 0.5]))
        figure = f"`sampled_loss`, n = {n}, in {program.memory_analysis().temp_size_in_bytes / 1e6:.1f} MB"
        yield relative(
            figure, seconds(partial(program, rates, key), 3), "NumPy, the value alone", 1024 * each
        )
