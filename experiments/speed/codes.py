"""Measuring, sending and receiving."""

import textwrap
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import jaxcoset as jc
from jaxcoset.algebra import gf2
from jaxcoset.analysis.counting import count_weights
from jaxcoset.codes.bch import Zeros
from speed.timing import (
    Line,
    duration,
    faster,
    in_turns,
    once,
    python,
    relative,
    seconds,
    whole_process,
)

_SAGE = """
import random, time
import sage.all__sagemath_modules
from sage.coding.binary_code import weight_dist
from sage.matrix.constructor import matrix
from sage.rings.finite_rings.finite_field_constructor import GF
rows = matrix(GF(2), [[random.getrandbits(1) for _ in range(64)] for _ in range({dimension})])
started = time.perf_counter()
weight_dist(rows)
print(time.perf_counter() - started)
"""


def evaluation(quick: bool) -> Iterator[Line]:
    n, kappa = (64, 6) if quick else (512, 10)
    (code,) = jc.baselines.random_codes(n, kappa, 1)
    one = seconds(partial(jc.evaluate, code), 3)
    yield f"all exact figures, ({n}, {kappa})", duration(one), "", ""
    yield whole_process(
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


def weights(quick: bool) -> Iterator[Line]:
    """Beside Sage if `passagemath-modules` is installed, and else beside NumPy."""
    dimension = 20 if quick else 30
    matrix = gf2.random_bits((dimension, 64), np.random.default_rng(0))
    ours, program = partial(once, partial(count_weights, matrix)), _SAGE.format(dimension=dimension)
    ours()
    if python("-c", _SAGE.format(dimension=2)):
        baseline, times = "Sage", in_turns(ours, lambda: float(python("-c", program)))
    else:
        baseline, times = "NumPy", in_turns(ours, partial(once, partial(_numpy_weights, matrix)))
    yield faster(
        f"exact weights, d = {dimension}, n = 64, a codeword", baseline, times / 2**dimension
    )


def _numpy_weights(matrix: np.ndarray) -> np.ndarray:
    rows = gf2.pack(matrix)[:, 0]
    table, pairs = gf2.span(rows[:16]), np.zeros(2**16, np.int64)
    for leader in gf2.span(rows[16:]):
        pairs += np.bincount(np.bitwise_count(table ^ leader).view(np.uint16), minlength=2**16)
    return pairs


def decoding(quick: bool) -> Iterator[Line]:
    import galois
    import komm

    bits, errors, words, slow_words = (5, 2, 64, 4) if quick else (9, 18, 4096, 16)
    n, rng = 2**bits - 1, np.random.default_rng(0)
    generator = gf2.null_space(Zeros(n, bits, errors).checks())
    code = jc.NestedCode(generator[8:], generator[:8])
    # Every decoder gets the same flips of its own zero codeword.
    flips = rng.permuted(np.tile(np.arange(n) < errors // 2, (words, 1)), axis=1).astype(np.uint8)
    llrs = 1 - 2.0 * flips
    assert not code.receive(llrs).messages.any()
    by_komm = komm.BerlekampDecoder(komm.BCHCode(bits, 2 * errors + 1))
    for name, count, decode in (
        (
            "galois",
            16 * slow_words,
            partial(galois.BCH(n, len(generator)).decode, galois.GF2(flips[: 16 * slow_words])),
        ),
        ("komm", slow_words, partial(by_komm.decode, flips[:slow_words])),
    ):
        assert not np.any(decode())
        times = in_turns(partial(once, partial(code.receive, llrs)), partial(once, decode))
        yield faster(
            f"BCH ({n}, {len(generator)}), {errors // 2} flips, a word",
            name,
            times / [[words], [count]],
        )

    golay = komm.GolayCode(extended=True)
    code = jc.NestedCode(golay.generator_matrix[8:], golay.generator_matrix[:8])
    llrs = jc.Gaussian(0).transmit(np.zeros((words, 24), np.uint8), seed=0)
    by_komm = komm.ExhaustiveCodewordDecoder(golay, input_type="soft")
    code.receive(llrs)
    times = in_turns(
        partial(once, partial(code.receive, llrs)),
        partial(once, partial(by_komm.decode, llrs[:256])),
    )
    yield faster(
        "soft Golay (24, 12), a word", "komm, exhaustive", times / [[words], [len(llrs[:256])]]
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


def large(quick: bool) -> Iterator[Line]:
    """The new jobs at ten times their usual size, and at the limit."""
    if quick:
        return
    programs = {
        "evaluate a random (2560, 1280) code": """
            jc.evaluate(jc.CosetCode(np.random.default_rng(0).integers(2, size=(1280, 2560))), 0.7)
            """,
        "design for k = 1280, eps 0.5, leak 2^−40": "jc.design(k=1280, eps=0.5, leak=2**-40)",
        "design a link for k = 1280, and receive 1,000 words": """
            eve, bob = jc.BinarySymmetric(0.25), jc.BinarySymmetric(0.01)
            code = jc.design(k=1280, eve=eve, bob=bob, leak=2**-40, error=1e-6).code
            assert code.receive(bob.transmit(code.encode(np.ones((1000, code.k))))).messages.all()
            """,
        "design n = 16384, k = 4096; save, read and use it": """
            import tempfile
            with tempfile.TemporaryDirectory() as folder:
                jc.write_code(jc.design(16384, k=4096, eps=0.5).code, f"{folder}/code.json")
                code = jc.read_code(f"{folder}/code.json")
            assert code.decode(code.encode(np.ones((100, code.k)))).all()
            """,
    }
    for figure, program in programs.items():
        yield whole_process(figure, textwrap.dedent(program))
