"""Print each speed and memory figure beside its baseline, from one run on an idle machine.

`--against REVISION` also times the search on the chi2 rows beside that of a git revision.
"""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import scipy.sparse
import transcription
from common import HERE, options, print_table
from jaxcoset.analysis.sampled.sampling import Sampler

import jaxcoset as jc
from jaxcoset.algebra.subspaces.incidence import incidence
from jaxcoset.algebra.subspaces.numbers import gaussian_binomial, loss_coefficient
from jaxcoset.baselines.published import published_rows
from jaxcoset.codes.coset import size_of
from jaxcoset.descent import geometry, step

Line = tuple[str, str, str, str]  # figure, ours, baseline, ratio

PEAK = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
SEARCH = """
import sys, time
from jaxcoset.analysis.exact import sums
from jaxcoset.inputs.size import Size
from jaxcoset.search.portfolio import Search
for line in sys.stdin:
    n, kappa = map(int, line.split())
    started = time.perf_counter()
    size, eps = Size(n, kappa), (n - kappa) / n
    search = Search(n, kappa, (-sums.log_base("chi2", size, eps) / 2,), 0)
    list(search.run(1.0))
    value = float(sums.leak_value("chi2", size, eps, search.candidates(1)[0].terms))
    print(value, time.perf_counter() - started, flush=True)
"""


def seconds(call: Callable[[], object], repeats: int = 5) -> float:
    """The median time of a call, after one to warm up."""
    times = []
    for _ in range(repeats + 1):
        started = time.perf_counter()
        jax.block_until_ready(call())
        times.append(time.perf_counter() - started)
    return float(np.median(times[1:]))


def alternating(ours: Callable[[], object], theirs: Callable[[], object]) -> list[float]:
    """The median times of two calls, taken in turns so that both meet the same machine load."""
    return np.median([(seconds(ours, 25), seconds(theirs, 3)) for _ in range(25)], axis=0).tolist()


def faster(figure: str, ours: float, baseline: str, theirs: float) -> Line:
    return figure, duration(ours), f"{baseline}: {duration(theirs)}", f"{theirs / ours:.3g}× faster"


def relative(figure: str, ours: float, baseline: str, theirs: float) -> Line:
    return (
        figure,
        duration(ours),
        f"{baseline}: {duration(theirs)}",
        f"{ours / theirs:.3g}× the time",
    )


def duration(value: float) -> str:
    scale, unit = next(
        (pair for pair in ((1, "s"), (1e3, "ms"), (1e6, "µs")) if value * pair[0] >= 1), (1e9, "ns")
    )
    return f"{value * scale:.3g} {unit}"


def python(*arguments: str, **keywords: object) -> str:
    return subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, check=False, **keywords
    ).stdout


def peak_memory(figure: str, program: str) -> Line:
    """The peak of a whole process. Linux only."""
    kilobytes = python("-c", f"import jaxcoset as jc, numpy as np; {program}; {PEAK}")
    return figure, f"{int(kilobytes) / 1e6:.2f} GB" if kilobytes else "not measured", "", ""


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
    ours, theirs = alternating(by_folding, by_csr)
    yield faster(f"loss and gradient, κ = {kappa}", ours, "SciPy CSR", theirs)
    if not quick:
        large = seconds(prepared(10)[0])
        counts = [sum(gaussian_binomial(d, inner) for inner in range(d)) for d in (10, 8)]
        yield "loss and gradient, κ = 10", duration(large), "", ""
        yield relative("the same, per subspace", large / counts[0], "κ = 8", ours / counts[1])
        yield peak_memory(
            "the same, whole process",
            "import jax; jax.config.update('jax_enable_x64', True);"
            "both = jax.jit(jax.value_and_grad(jc.equivocation_loss));"
            "jax.block_until_ready(both(np.full(1023, 1 / 1023), 64, 0.8))",
        )


def descent_step(quick: bool) -> Iterator[Line]:
    @jax.jit
    def ours(angles: geometry.Angles, gradient: jax.Array, box: geometry.Box) -> geometry.Angles:
        return jax.lax.fori_loop(
            0, 200, lambda _, now: step.move(now, gradient, 1.0, 1e-3 / box.n, box)[0], angles
        )

    def theirs(q: np.ndarray, gradient: np.ndarray, n: int) -> np.ndarray:
        for _ in range(200):
            q = transcription.move(q, gradient, 1.0, 1e-3 / n, n)[0]
        return q

    for kappa in (6,) if quick else (8, 10, 12):
        n, q = 2**kappa // 4, np.random.default_rng(0).dirichlet(np.full(2**kappa - 1, 100))
        gradient, box = (
            jc.chi2_gradient(q, n, 1 - kappa / n),
            geometry.box_of(jnp.float64(n), len(q)),
        )
        calls = (
            partial(ours, geometry.angles_of(jnp.asarray(q), box), gradient, box),
            partial(theirs, q, np.asarray(gradient), n),
        )
        np.testing.assert_allclose(geometry.shares_of(calls[0](), box), calls[1](), atol=1e-9)
        scanned, looped = alternating(*calls)
        yield faster(f"χ² descent step, κ = {kappa}", scanned / 200, "NumPy", looped / 200)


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


def command(quick: bool) -> Iterator[Line]:
    repeats = 1 if quick else 5
    importing = seconds(partial(python, "-c", "import jax.numpy"), repeats)
    for name, arguments in (
        ("`--help`", ["--help"]),
        ("a refused argument", ["design", "--n", "8", "--kappa", "9"]),
    ):
        yield relative(
            name,
            seconds(partial(python, "-m", "jaxcoset", *arguments), repeats),
            "importing JAX",
            importing,
        )
    n, kappa = (12, 5) if quick else (64, 8)
    with tempfile.TemporaryDirectory() as cache:
        design = partial(
            python,
            "-m",
            "jaxcoset",
            "design",
            "--n",
            str(n),
            "--kappa",
            str(kappa),
            env=os.environ | {"XDG_CACHE_HOME": cache},
        )
        started = time.perf_counter()
        design()
        yield (
            f"a first `design --n {n} --kappa {kappa}`",
            duration(time.perf_counter() - started),
            "",
            "",
        )
        allowed = 3 * importing + seconds(partial(jc.design, n, kappa), repeats)
        yield relative(
            "a second one",
            seconds(design, repeats),
            "3 imports of JAX and a compiled `jc.design`",
            allowed,
        )


def evaluation(quick: bool) -> Iterator[Line]:
    n, kappa = (64, 6) if quick else (512, 10)
    (code,) = jc.baselines.random_codes(n, kappa, 1)
    one = seconds(partial(jc.evaluate, code), 3)
    yield f"all exact figures, ({n}, {kappa})", duration(one), "", ""
    yield peak_memory(
        "the same, whole process", f"jc.evaluate(jc.baselines.random_codes({n}, {kappa}, 1)[0])"
    )
    yield relative(
        "the same at 100 eps",
        seconds(partial(jc.evaluate, code, np.linspace(0, 1, 100)), 3),
        "one eps",
        one,
    )
    long = jc.CosetCode(np.random.default_rng(0).integers(2, size=(8, 4096)))
    yield "all exact figures, (4096, 8)", duration(seconds(partial(jc.evaluate, long), 3)), "", ""


def sampling(quick: bool) -> Iterator[Line]:
    if quick:
        return
    import galois

    rng = np.random.default_rng(0)
    code = jc.CosetCode(rng.integers(2, size=(64, 128)))
    field_matrix, sampler = (
        galois.GF2(code.generator_matrix),
        Sampler(size_of(code), code.generator_matrix),
    )
    theirs = (
        seconds(
            lambda: [
                np.linalg.matrix_rank(field_matrix[:, rng.random(128) < 0.5]) for _ in range(30)
            ]
        )
        / 30
    )
    yield faster(
        "one sampled pattern, (128, 64)",
        seconds(partial(sampler.draw, 0.5, 100_000, rng)) / 100_000,
        "galois",
        theirs,
    )


def scaling(quick: bool) -> Iterator[Line]:
    def send(n: int, blocks: int) -> Callable[[], object]:
        code = jc.CosetCode(np.random.default_rng(0).integers(2, size=(12, n)))
        messages = np.ones((blocks, code.k), np.uint8)
        return lambda: code.decode(code.encode(messages))

    def measure(n: int) -> Callable[[], object]:
        return partial(jc.evaluate, jc.CosetCode(np.random.default_rng(0).integers(2, size=(8, n))))

    def allocated(call: Callable[[], object]) -> int:
        tracemalloc.start()
        call()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    n = 64 if quick else 4096
    for figure, baseline, small, large in (
        (
            f"encode and decode 10,000 words, ({n}, 12)",
            "1,000 words",
            send(n, 1000),
            send(n, 10_000),
        ),
        (
            f"encode and decode 1,000 words, ({10 * n}, 12)",
            f"n = {n}",
            send(n, 1000),
            send(10 * n, 1000),
        ),
        (f"all exact figures, ({10 * n}, 8)", f"n = {n}", measure(n), measure(10 * n)),
    ):
        *start, ratio = relative(figure, seconds(large, 3), baseline, seconds(small, 3))
        yield *start, f"{ratio}, {allocated(large) / allocated(small):.2g}× the memory"


@contextmanager
def searcher(tree: str | os.PathLike) -> Iterator[Callable[[int, int], tuple[float, float]]]:
    """A function from (n, kappa) to the value and seconds of the search in this source tree."""
    with subprocess.Popen(
        [sys.executable, "-c", SEARCH],
        cwd=tree,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:

        def search(n: int, kappa: int) -> tuple[float, float]:
            print(n, kappa, file=process.stdin, flush=True)
            value, duration = process.stdout.readline().split()
            return float(value), float(duration)

        yield search


def search_against(revision: str, quick: bool) -> Iterator[Line]:
    rows = {
        (n, kappa): row
        for (metric, kappa, n), row in published_rows().items()
        if metric == "chi2" and not row["optimal"]
    }
    rows = dict(list(rows.items())[: 2 if quick else None])
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(
            ["git", "archive", revision, "jaxcoset"],
            cwd=HERE.parent,
            capture_output=True,
            check=True,
        )
        subprocess.run(["tar", "x"], input=archive.stdout, cwd=folder, check=True)
        with searcher(folder) as old, searcher(HERE.parent) as new:
            # The two take turns, so that a drift in the machine's speed hits both alike.
            turns = [[search(*size) for search in (old, new)] for size in rows]
    (their_values, our_values), (their_times, our_times) = np.transpose(turns)
    yield relative(
        f"the search on the {len(rows)} χ² rows that need one",
        our_times.sum(),
        revision,
        their_times.sum(),
    )
    gaps = (our_values - their_values) / [row["random_sd"] for row in rows.values()]
    yield (
        "the same: rows better, worse by 0.01 sd",
        f"{(gaps < -0.01).sum()}, {(gaps > 0.01).sum()}",
        "",
        f"{gaps.mean():+.3f} sd on average",
    )


def main() -> None:
    parts = {
        part.__name__: part
        for part in (loss_gradient, descent_step, grid, command, evaluation, sampling, scaling)
    }
    parser = options(__doc__)
    parser.add_argument("--only", nargs="*", choices=list(parts), default=list(parts))
    parser.add_argument("--against", metavar="REVISION")
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    lines = [line for name in arguments.only for line in parts[name](arguments.quick)]
    if arguments.against:
        lines += search_against(arguments.against, arguments.quick)
    print_table(["figure", "jaxcoset", "baseline", "ratio"], lines)


if __name__ == "__main__":
    main()
