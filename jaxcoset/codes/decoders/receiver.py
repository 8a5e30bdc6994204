"""Which decoder gets which word. Each word's own LLRs decide."""

import numpy as np
from numpy.typing import NDArray

from jaxcoset.codes.decoders.systematic import Decoded, SystematicForm, are_hard, cached_blocks
from jaxcoset.codes.outer.family import OuterCode
from jaxcoset.inputs import limits

# An LLR marks a known bit if it is this many times the weakest tenth of its word, and of one.
_KNOWN_RATIO, _WEAK_SHARE = 1e6, 0.1
NO_DECODER = (
    "this code has no decoder for errors, so a word with one is lost: only erasures are filled in. "
    f"Errors need n of at most {limits.SHORT_CODE_LENGTH} or a BCH outer code; design one with bob and error"
)


def receive(form: SystematicForm, outer: OuterCode, llrs: NDArray) -> Decoded:
    """Decode LLRs [words, n]: erasures by elimination, and errors by the outer code's decoder."""
    if (
        len(llrs)
        and outer.corrects_errors
        and all(_are_ordinary(llrs[rows]) for rows in cached_blocks(llrs))
    ):
        words, ok = outer.correct(form, llrs)
        return form.messages_of(words), ok
    return _with_erased_and_known_bits(form, outer, llrs.astype(np.float64, copy=False))


def _are_ordinary(llrs: NDArray) -> bool:
    sizes = np.abs(llrs)
    return bool(sizes.min() > 0 and sizes.max() < _KNOWN_RATIO)


def _with_erased_and_known_bits(form: SystematicForm, outer: OuterCode, llrs: NDArray) -> Decoded:
    llrs = _with_known_bits(llrs)
    messages, ok = np.zeros((len(llrs), form.k), np.uint8), np.zeros(len(llrs), bool)
    is_hard, is_certain = are_hard(llrs), np.isinf(llrs)
    is_left, is_determined = np.ones((2, len(llrs)), bool)

    # Erasures come first: if the bits that arrived fit a codeword, none is likelier.
    is_final = (is_hard & is_certain.any(axis=1)) | (not outer.corrects_errors)
    erased = np.flatnonzero(is_final | (llrs == 0).any(axis=1))
    if len(erased):
        from jaxcoset.codes.decoders.elimination import fill_erasures

        some = llrs[erased]
        messages[erased], fits, is_determined[erased] = fill_erasures(
            form, (some < 0).view(np.uint8), some != 0
        )
        ok[erased], is_left[erased] = fits, ~fits & ~is_final[erased]

    if is_left.any():
        left = slice(None) if is_left.all() else is_left
        words, is_corrected = outer.correct(form, llrs[left])
        contradicts = (is_certain[left] & (words != (llrs[left] < 0))).any(axis=1)
        messages[left], ok[left] = form.messages_of(words), is_corrected & ~contradicts
    # Where the bits that arrived allow two messages, any decoder has only guessed.
    return messages, ok & is_determined


def _with_known_bits(llrs: NDArray) -> NDArray:
    """Make certain what a user marks with a huge number, such as 1e9."""
    sizes = np.abs(llrs)
    marked = np.flatnonzero(((sizes >= _KNOWN_RATIO) & (sizes < np.inf)).any(axis=1))
    if not len(marked):
        return llrs
    weak = np.nanquantile(
        np.where(sizes[marked] > 0, sizes[marked], np.nan), _WEAK_SHARE, axis=1, method="lower"
    )
    is_known = sizes[marked] / _KNOWN_RATIO >= np.maximum(weak, 1)[:, None]
    certain = llrs.copy()
    certain[marked] = np.where(is_known, np.copysign(np.inf, llrs[marked]), llrs[marked])
    return certain
