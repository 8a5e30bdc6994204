"""The command's start."""

from collections.abc import Iterator
from functools import partial

from speed.timing import Line, python, relative, seconds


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
