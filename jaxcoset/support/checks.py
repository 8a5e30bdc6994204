"""Checks of single arguments. Only the standard library is used, so that a refusal is instant."""

import math
import operator
import os
import sys
from collections.abc import Collection
from pathlib import Path
from typing import Any

from jaxcoset.support import limits
from jaxcoset.support.errors import InputError
from jaxcoset.support.limits import Size

FilePath = str | os.PathLike[str]

_MOST_SHOWN = 100


def whole_number(name: str, value: Any, low: int, high: int | None = None) -> int:
    """Return `value` as an int in [low, high]."""
    allowed = f"of at least {low}" if high is None else f"from {low} to {high}"
    try:
        number = operator.index(value)
    except TypeError:
        number = None
    if (
        number is None
        or isinstance(value, bool)
        or number < low
        or (high is not None and number > high)
    ):
        raise InputError(f"{name} must be a whole number {allowed}; got {_shown(value)}")
    return number


def real_number(name: str, value: Any, low: float, high: float, *, closed: bool = False) -> float:
    """Return `value` as a float between `low` and `high`, which count only if `closed`."""
    try:
        is_truth = isinstance(value, bool) or str(getattr(value, "dtype", "")) == "bool"
        number = math.nan if is_truth or isinstance(value, str | bytes) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not (low <= number <= high if closed else low < number < high):
        allowed = f"[{low:g}, {high:g}]" if closed else f"({low:g}, {high:g})"
        raise InputError(f"{name} must be a number in {allowed}; got {_shown(value)}")
    return number


def _shown(value: Any) -> str:
    """A value in a message. A file can hold a number or a list of any length."""
    if isinstance(value, int) and value.bit_length() > _MOST_SHOWN:
        return f"a number of {value.bit_length()} bits"
    text = repr(value)
    return text if len(text) <= _MOST_SHOWN else f"{text[:_MOST_SHOWN]}..."


def erasure_rates(eps: Any, *, closed: bool = False) -> tuple[float, ...]:
    """Return one rate, or a flat sequence of them, as a tuple."""
    plain = eps.tolist() if hasattr(eps, "tolist") else eps
    rates = plain if isinstance(plain, list | tuple) else [plain]
    if not rates:
        raise InputError("eps is empty: give at least one erasure probability")
    return tuple(real_number("eps", rate, 0, 1, closed=closed) for rate in rates)


def one_of(name: str, value: Any, allowed: Collection[str]) -> str:
    """Return `value` if it is among the allowed words."""
    if not isinstance(value, str) or value not in allowed:
        raise InputError(f"{name} must be one of {', '.join(allowed)}; got {_shown(value)}")
    return value


def seed(value: Any) -> int:
    """Return a seed that both NumPy and 32-bit JAX accept."""
    return whole_number("seed", value, 0, 2**32 - 1)


def matrix_size(rows: int, columns: int, what: str = "the matrix") -> None:
    """Refuse a matrix past the limit, before it is allocated."""
    if max(rows, 1) * max(columns, 1) > limits.MATRIX_ENTRIES:
        raise InputError(f"{what} is {rows} x {columns}, past the limit of 2^28 entries")


def output_path(path: FilePath, suffixes: Collection[str]) -> Path:
    """Return `path` if a file with that suffix can be written there."""
    target = Path(path)
    if os.path.isdir(target):
        raise InputError(f"{target} is a folder: give the name of a file")
    if target.suffix.lower() not in suffixes:
        raise InputError(f"{target}: the name must end in one of {', '.join(suffixes)}")
    if not os.path.isdir(target.parent):
        raise InputError(f"{target}: the folder {target.parent} does not exist; create it first")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"{target}: the folder {target.parent} cannot be written; choose another")
    return target


def sample_count(value: Any) -> int | None:
    """Return a number of erasure patterns to sample, or None for the default."""
    return None if value is None else whole_number("samples", value, 2, 10**8)


def checked_size(n: Any, kappa: Any, k: Any = None) -> Size:
    """Build a size from the length and exactly one of `kappa` and `k`."""
    n = whole_number("n", n, 2, limits.LENGTH)
    if (kappa is None) == (k is None):
        given = "neither" if kappa is None else "both"
        raise InputError(f"give exactly one of kappa and k (kappa + k = n); got {given}")
    if kappa is None:
        return Size(n, n - whole_number("k", k, 1, n - 1))
    return Size(n, whole_number("kappa", kappa, 1, n - 1))


def frame(name: str, value: Any) -> tuple[int, int]:
    """Return an FEC's bits sent and information bits."""
    pair = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(pair, list | tuple) or len(pair) != 2:
        raise InputError(
            f"{name} must be the bits sent and the information bits, such as (1944, 1620); got {value!r}"
        )
    sent = whole_number(f"the bits sent in {name}", pair[0], 2, limits.LENGTH)
    information = whole_number(
        f"the information bits in {name}", pair[1], 2, limits.LONG_CODE_LENGTH
    )
    if information > sent:
        raise InputError(
            f"{name} has the bits sent first, and then the information bits, which are fewer; got {value!r}"
        )
    return sent, information


def is_traced(value: object) -> bool:
    """Whether a value is unknown until a program that JAX compiles is run."""
    jax = sys.modules.get("jax")
    return hasattr(jax, "core") and isinstance(value, jax.core.Tracer)  # type: ignore[union-attr]
