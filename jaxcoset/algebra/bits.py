"""Turn what a user passes into an array of bits, LLRs or a random generator, or say why it is not one."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcoset.algebra.gf2 import Bits
from jaxcoset.support import checks
from jaxcoset.support.checks import is_traced
from jaxcoset.support.errors import InputError

# Of soft bits, about half lie near each end of their range.
_SHARE_AT_EACH_END = 0.15
# A compiled program cannot raise an error, so it gives this for every bit of a result that has none.
NOT_A_BIT = 255


def as_array(name: str, value: Any, dtype: Any = None, *, masked: float | None = None) -> NDArray:
    """Convert any array-like, and lose nothing. A masked entry is refused, or becomes `masked`."""
    if type(value) is np.ndarray and value.dtype.kind != "V":
        return np.asarray(value, dtype)
    if is_traced(value):
        raise InputError(f"{name} must be known numbers: call this outside jit, vmap and grad")
    if (order := _field_order(value)) != 2:
        raise InputError(f"{name} is an array over GF({order}), and only binary codes are handled")
    if hasattr(value, "detach"):
        # NumPy takes no torch tensor that is sparse, on a GPU, in bfloat16, or requires a gradient.
        value = value.detach().cpu().to_dense()
        value = value.float() if value.is_floating_point() and value.element_size() < 4 else value
    if isinstance(value, list | tuple) and any(map(_may_lose_something, value)):
        value = [as_array(name, row, masked=masked) for row in value]
    elif _is_masked(value):
        if masked is None:
            raise InputError(f"{name} has masked entries, but every entry is needed")
        value = value.filled(masked)
    try:
        array = np.asarray(value, dtype)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be an array of numbers whose rows all have one length"
        ) from None
    # NumPy does not count JAX's narrow types, such as bfloat16, as numbers.
    is_narrow = array.dtype.kind == "V" and np.can_cast(array.dtype, np.float64)
    return array.astype(np.float64) if is_narrow else array


def _is_masked(value: Any) -> bool:
    return hasattr(value, "filled") and bool(np.any(value.mask))


def _field_order(value: Any) -> int:
    """An array of the galois package keeps its field in its type."""
    return getattr(type(value), "order", 2) if isinstance(value, np.ndarray) else 2


def _may_lose_something(row: Any) -> bool:
    is_wrapped = hasattr(row, "filled") or hasattr(row, "detach") or _field_order(row) != 2
    return isinstance(row, list | tuple) or is_wrapped


def as_bits(name: str, value: Any) -> Bits:
    """Convert any 0/1 array-like. Entries are never reduced modulo 2."""
    if isinstance(value, bytes | bytearray | memoryview):
        hiding = ", or hide the bytes with encode_bytes" if name == "messages" else ""
        raise InputError(
            f"{name} must be an array of bits, not bytes: unpack each row with numpy.unpackbits{hiding}"
        )
    if hasattr(value, "toarray"):
        checks.matrix_size(value.shape[0], value.shape[-1] if value.ndim > 1 else 1, name)
        value = value.toarray()
    array = as_array(name, value)
    if array.dtype.kind not in "biufO" or (array.dtype.kind == "O" and not array.ndim):
        raise InputError(
            f"{name} must be an array of the numbers 0 and 1; got {type(value).__name__} of {array.dtype}"
        )
    if array.dtype.kind == "b" or (array.dtype.kind == "u" and array.max(initial=0) <= 1):
        return array.astype(np.uint8, copy=False)
    wrong = (array != 0) & (array != 1)
    if wrong.any():
        index = np.unravel_index(wrong.argmax(), array.shape)
        raise InputError(
            f"{name} must hold only 0 and 1; the entry at {[int(i) for i in index]} is {array[index]}"
        )
    return array.astype(np.uint8)


def as_matrix(name: str, value: Any) -> Bits:
    """Convert a matrix [rows, n] within the size limit."""
    shape: tuple[int, ...] = getattr(value, "shape", ())
    if len(shape) == 2:
        checks.matrix_size(shape[0], shape[1], name)
    matrix = as_bits(name, value)
    if matrix.ndim != 2 or not matrix.size:
        raise InputError(
            f"{name} must have two axes and at least one entry; got shape {matrix.shape}"
        )
    return matrix


def as_blocks(name: str, value: Any, length: int, length_name: str) -> Bits:
    """Convert blocks [..., length]. Under a trace they stay JAX's, and only their shape is known."""
    blocks = _traced_bits(name, value) if is_traced(value) else as_bits(name, value)
    if blocks.shape[-1:] != (length,):
        raise InputError(
            f"{name} must have {length_name} = {length} bits on the last axis; got shape {blocks.shape}"
        )
    return blocks


def _traced_bits(name: str, value: Any) -> Any:
    if value.dtype.kind not in "biu":
        raise InputError(
            f"under jit or vmap, {name} must be integers or booleans, since floats cannot be checked "
            f"to be bits; got {value.dtype}. If they are bits, pass {name}.astype(int)"
        )
    return spoiled(value.astype(np.uint8), (value != 0) & (value != 1))


def spoiled(bits: Any, is_wrong: Any) -> Any:
    """Traced bits, with `NOT_A_BIT` wherever they are wrong."""
    return bits | is_wrong.astype(np.uint8) * np.uint8(NOT_A_BIT)


def made_from(result: Any, *blocks: Any) -> Any:
    """Under a trace, spoil each row of a result that came from anything but bits."""
    for one in filter(is_traced, blocks):
        result = spoiled(result, (one > 1).any(axis=-1, keepdims=True))
    return result


def as_llrs(value: Any, n: int) -> NDArray:
    """Convert log-likelihood ratios [..., n]. A masked one is an erasure."""
    array = as_array("llrs", value, masked=0)
    if array.dtype.kind not in "if":
        raise InputError(
            f"llrs must be signed real numbers, ln P(0) / P(1); got {array.dtype}: "
            "for hard decisions, pass 1 - 2.0 * bits"
        )
    if array.shape[-1:] != (n,):
        raise InputError(
            f"llrs must have n = {n} numbers on the last axis; got shape {array.shape}"
        )
    llrs = array if array.dtype == np.float32 else array.astype(np.float64, copy=False)
    if np.isnan(least := llrs.min(initial=np.inf)):
        index = [int(i) for i in np.unravel_index(np.isnan(llrs).argmax(), llrs.shape)]
        raise InputError(f"llrs holds NaN at {index}: write an erased bit as 0")
    if least >= 0 and (doubt := _other_than_llrs(llrs)):
        raise InputError(
            f"llrs has no negative number, and {doubt}. If these are true LLRs of the zero word, "
            "multiply them by 1.01, or by more if all are below one"
        )
    return llrs


def _other_than_llrs(numbers: NDArray) -> str | None:
    """What some numbers, none of them negative, plainly are, if not LLRs, and how to convert them."""
    if not numbers.size or numbers.min() == (most := numbers.max()):
        return None
    if ((numbers == 0) | (numbers == 1)).all():
        return "looks like bits: pass 1 - 2.0 * bits"
    if most <= 1:
        return "looks like probabilities: if p is that of a one, pass np.log((1 - p) / p)"
    low, high = (numbers < most / 4).mean(), (numbers > 3 * most / 4).mean()
    if most < np.inf and min(low, high) > _SHARE_AT_EACH_END and not (numbers % 1).any():
        top = 2 ** int(most).bit_length() - 1
        return (
            f"looks like soft bits from 0 to {top}: if {top} is a sure one, pass {top / 2} - values"
        )
    return None


def as_generator(seed: Any) -> np.random.Generator:
    """Convert a number, a NumPy generator or a JAX key. None gives fresh randomness."""
    if seed is None or isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed)
    jax = sys.modules.get("jax")
    if (
        jax
        and isinstance(seed, jax.Array)
        and (seed.ndim or not jax.dtypes.issubdtype(seed.dtype, np.number))
    ):
        try:
            return np.random.default_rng(np.asarray(jax.random.bits(seed, (4,), np.uint32)))
        except (TypeError, ValueError):
            raise InputError("seed must be one JAX key, used outside jit and vmap") from None
    return np.random.default_rng(checks.seed(seed))
