"""A user's function as it is now.

`jax.jit` knows a function by its identity, so it misses a change in a variable that the function reads.
Tracing takes milliseconds where compiling takes seconds. So each public call traces the user's
functions again, and what they compute decides whether a compiled program still serves.
"""

import hashlib
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np

from jaxcoset.support.checks import is_traced
from jaxcoset.support.errors import InputError


@dataclass(frozen=True)
class Snapshot:
    """A function that equals any other with its fingerprint."""

    function: Callable[..., Any] = field(compare=False)
    fingerprint: Hashable

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return on_own_copies(self.function, *arguments, **keywords)


def on_own_copies(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    """Call a user's function so that a compiled program holds its own copy of each NumPy array that it reads.

    JAX makes one 32-bit copy of a 64-bit array, and hands it out for as long as any program holds
    it. If ours did, a change to the array in place would never be seen.
    """
    traced, shapes = jax.make_jaxpr(lambda: function(*arguments, **keywords), return_shape=True)()
    copies = [one if isinstance(one, jax.Array) else np.array(one) for one in traced.consts]
    return jax.tree.unflatten(jax.tree.structure(shapes), jax.core.eval_jaxpr(traced.jaxpr, copies))


def fingerprint_of(function: Callable[..., Any], *arguments: Any) -> Hashable:
    """A digest of what a function computes, for arguments of these shapes."""
    # JAX would remember the trace of the function itself.
    traced = jax.make_jaxpr(lambda *given: function(*given))(*arguments)
    digest = hashlib.sha256(str(traced).encode())
    for constant in _constants(traced):
        if is_traced(constant):
            return object()  # the caller is being traced, and so is everything below it
        is_key = jax.dtypes.issubdtype(jax.typeof(constant).dtype, jax.dtypes.prng_key)
        with jax.ensure_compile_time_eval():
            values = jax.random.key_data(constant) if is_key else constant
        digest.update(np.asarray(values).tobytes())
    return digest.digest()


def _constants(traced: Any) -> Iterator[Any]:
    """The arrays that a trace holds, which its text leaves out."""
    yield from getattr(traced, "consts", ())
    for equation in getattr(traced, "eqns", ()):
        yield from (one.val for one in equation.invars if hasattr(one, "val"))
        for part in jax.tree.leaves(equation.params):
            yield from _constants(part)


def objective_fingerprint(
    objective: Callable[..., Any], signature: str, *arguments: Any
) -> Hashable:
    """That of an objective and of its gradient in the first argument, or else the reason why it cannot serve."""

    def scalar(*given: Any) -> Any:
        result = objective(*given)
        if not isinstance(result, float | jax.Array | np.floating) or (
            np.shape(result) or not jax.dtypes.issubdtype(jax.typeof(result).dtype, np.floating)
        ):
            got = f"{result.dtype} of shape {result.shape}" if hasattr(result, "shape") else result
            raise InputError(f"objective must return one real number, a scalar; got {got}")
        return result

    try:
        return fingerprint_of(jax.value_and_grad(scalar), *arguments)
    except InputError:
        raise
    except (IndexError, NotImplementedError, TypeError, ValueError) as error:
        cause = " ".join(str(error).split())[:150]
        raise InputError(
            f"objective must be a function of {signature} that JAX can trace and differentiate, so use "
            f"jax.numpy, with no branch on a value, no while_loop and no callback "
            f"({type(error).__name__}: {cause})"
        ) from error
