"""The test that stops a corrector when its source is stuck.

If no raw bit has a value with a chance above 2^-h, then L bits in a row are equal with a chance of at
most 2^(-h (L - 1)). This is the repetition count test of NIST SP 800-90B.
"""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from jaxcoset.algebra.gf2 import Bits
from jaxcoset.channels.binary import BinarySymmetric
from jaxcoset.codes.provenance import designed_for, is_corrector, raw_min_entropy
from jaxcoset.support.errors import InputError

_FALSE_ALARM_BITS = 64  # a sound source starts such a run at a given bit with a chance below 2^-64
_LONGEST_RUN = 2**31


def refused_run(provenance: dict[str, Any]) -> int | None:
    """The run of equal raw bits at which a corrector stops. None for any other code."""
    eves = designed_for(provenance) if is_corrector(provenance) else []
    if not eves or not all(isinstance(eve, BinarySymmetric) for eve in eves):
        return None
    entropy = max(raw_min_entropy(eves), _FALSE_ALARM_BITS / _LONGEST_RUN)
    return 2 + math.floor(_FALSE_ALARM_BITS / entropy)


def has_run(bits: Any, run: int) -> Any:
    """Whether a stream of bits, which may be traced, has this many equal ones in a row."""
    changes = (bits[1:] != bits[:-1]).cumsum()
    at_the_start = (changes[run - 2 : run - 1] == 0).any()
    return at_the_start | (changes[run - 1 :] == changes[: 1 - run]).any()


def stuck_source(run: int) -> InputError:
    """The refusal of such a stream."""
    return InputError(
        f"the raw bits have {run} equal ones in a row, which the source that this corrector was designed "
        f"for gives with a chance below 2^-{_FALSE_ALARM_BITS}: it seems to be stuck, so check it"
    )


def healthy(batches: Iterable[Bits], run: int) -> Iterator[Bits]:
    """Batches of raw words [words, n]. A word waits for as long as a run that reaches into it may go on."""
    held = None
    for batch in batches:
        words = batch if held is None else np.vstack([held, batch])
        if has_run(bits := words.ravel(), run):
            raise stuck_source(run)
        tail = bits[-run:]
        last_run = len(tail) - 1 - np.flatnonzero(tail != bits[-1]).max(initial=-1)
        sound, held = np.vsplit(words, [(len(bits) - last_run) // words.shape[1]])
        yield sound
    if held is not None:
        yield held
