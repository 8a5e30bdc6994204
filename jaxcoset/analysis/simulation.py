"""The channels played out: encode, transmit, and let Eve guess and Bob decode."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from jaxcoset.algebra import gf2
from jaxcoset.algebra.gf2 import Bits
from jaxcoset.analysis.noisy import message_posteriors
from jaxcoset.channels.binary import (
    Channel,
    Channels,
    checked_channel,
    eves_channel,
    matching_erasures,
    only_erases,
)
from jaxcoset.channels.uneven import check_length
from jaxcoset.codes.base import receive_quietly
from jaxcoset.codes.coset import CosetCode
from jaxcoset.codes.nested import (
    Code,
    checked_code,
    frame_of,
    outer_generator,
    outer_of,
    receive_quickly,
)
from jaxcoset.codes.outer import NO_DECODER
from jaxcoset.support import checks
from jaxcoset.support.errors import InputError, InputWarning
from jaxcoset.support.migration import WasTuple
from jaxcoset.support.names import public
from jaxcoset.support.progress import Update, part, progress_bar

_BATCH_BITS = 2**22
# Up to this dimension of a nested code's outer code, Eve weighs every codeword.
_EXHAUSTIVE_DIMENSION = 14
_ENOUGH_ERRORS = 100


@public
@dataclass(frozen=True)
class Simulation(WasTuple):
    """How often Eve guessed the whole message, and Bob lost it.

    Attributes:
        eps: Eve's erasure probability. On another channel, the one with the same chi2.
        trials: The messages sent.
        successes: Those that Eve guessed.
        success_rate: Their share.
        standard_error: Of that share.
        eve_is_optimal: Whether no attack guesses more often. If not, she used Bob's decoder, without its list.
        bob_errors: The messages that Bob lost or got wrong. None without his channel.
        bob_undetected_errors: Those among them that he took for right.
    """

    eps: float
    trials: int
    successes: int
    success_rate: float
    standard_error: float
    eve_is_optimal: bool = True
    bob_errors: int | None = None
    bob_undetected_errors: int | None = None

    @property
    def bob_error_rate(self) -> float | None:
        """The share of the messages that Bob lost or got wrong."""
        return None if self.bob_errors is None else self.bob_errors / self.trials


@overload
def simulate(
    code: Code,
    eps: float | None = ...,
    *,
    eve: Channel | None = ...,
    bob: Channel | None = ...,
    trials: int = ...,
    seed: int = ...,
    progress: bool = ...,
    enough_errors: int | None = ...,
) -> Simulation: ...


@overload
def simulate(
    code: Code,
    eps: float | None = ...,
    *,
    eve: Channel | None = ...,
    bob: Sequence[Channel],
    trials: int = ...,
    seed: int = ...,
    progress: bool = ...,
    enough_errors: int | None = ...,
) -> list[Simulation]: ...


def simulate(
    code: Code,
    eps: float | None = None,
    *,
    eve: Channel | None = None,
    bob: Channels | None = None,
    trials: int = 100_000,
    seed: int = 0,
    progress: bool = False,
    enough_errors: int | None = None,
) -> Simulation | list[Simulation]:
    """Send random messages through the channels.

    Args:
        code: A `CosetCode` or a `NestedCode`.
        eps: Eve's erasure probability, by default k/n.
        eve: Her channel, in place of `eps`.
        bob: Bob's channel, if his errors are to be counted, or a list of channels.
        trials: The most messages to send on each channel.
        seed: The same seed gives the same counts.
        progress: Whether a long run shows a bar.
        enough_errors: Stop once Bob has lost about this many words. The default is 100 for a list
            of channels, which gives his rate to 10%, and never for one channel.

    Returns:
        The counts, or a list of them. Eve's success rate estimates the `guess_probability` of `evaluate`.

    Example:
        >>> played = jc.simulate(jc.CosetCode([[1, 1, 1]]), eps=0.5)
        >>> round(played.success_rate, 2)
        0.44
    """
    eve = eves_channel(eps, eve, checked_code(code).k / code.n)
    check_length(eve, code.n)
    if frame_of(code) is not None:
        raise InputError(
            "this code is a layer in front of an FEC, which simulate does not have, and the bare layer "
            "is not the link: evaluate gives the link's limits"
        )
    is_several = isinstance(bob, list | tuple)
    given = bob if isinstance(bob, list | tuple) else [] if bob is None else [bob]
    bobs: list[Any] = [checked_channel("bob", one) for one in given]
    trials, seed = checks.whole_number("trials", trials, 1), checks.seed(seed)
    if enough_errors is not None or is_several:
        enough_errors = checks.whole_number(
            "enough_errors", _ENOUGH_ERRORS if enough_errors is None else enough_errors, 1
        )
        if not bobs:
            raise InputError("there are no errors to count: give at least one channel for bob")
    if not all(matching_erasures(one).is_exact for one in bobs):
        _warn_without_decoder(code)
    played, runs = [], max(len(bobs), 1)
    with progress_bar(progress, "Sending") as update:
        for index, one in enumerate(bobs or [None]):
            share = part(update, index / runs, (index + 1) / runs)
            played.append(_played(code, eve, one, trials, seed, enough_errors, share))
    return played if is_several else played[0]


def _played(
    code: Code,
    eve: Channel,
    bob: Channel | None,
    most: int,
    seed: int,
    enough_errors: int | None,
    update: Update,
) -> Simulation:
    # Bob has his own stream, so that he does not change what Eve sees.
    rng, bobs_rng = np.random.default_rng(seed), np.random.default_rng([seed, 1])
    # In a coset code, and on erasures, the message of a likeliest word is a likeliest message.
    word_decides = isinstance(code, CosetCode) or only_erases(eve)
    is_exhaustive = not word_decides and code.k + code.kappa <= _EXHAUSTIVE_DIMENSION
    batch = max(1, _BATCH_BITS // max(code.n, 2 ** (code.k + code.kappa) if is_exhaustive else 0))
    trials = successes = errors = undetected = 0
    while trials < most and errors < (enough_errors or math.inf):
        # A run that may stop early starts small, and doubles.
        count = min(batch, most - trials, max(trials, enough_errors) if enough_errors else batch)
        messages, random_bits = np.hsplit(
            gf2.random_bits((count, code.k + code.kappa), rng), [code.k]
        )
        words = code.encode(messages, random_bits)
        successes += int(
            (_guess(code, eve.transmit(words, rng), is_exhaustive) == messages).all(axis=1).sum()
        )
        if bob is not None:
            decoded, ok = receive_quietly(code, bob.transmit(words, bobs_rng))
            is_wrong = (decoded != messages).any(axis=1)
            errors += int((is_wrong | ~ok).sum())
            undetected += int((is_wrong & ok).sum())
        trials += count
        update(min(max(trials / most, errors / (enough_errors or math.inf)), 1))
    # One imagined success and one failure keep the error above zero.
    smoothed = (successes + 1) / (trials + 2)
    error = math.sqrt(smoothed * (1 - smoothed) / trials)
    return Simulation(
        eve.equivalent_eps,
        trials,
        successes,
        successes / trials,
        error,
        eve_is_optimal=is_exhaustive or word_decides,
        bob_errors=None if bob is None else errors,
        bob_undetected_errors=None if bob is None else undetected,
    )


def _warn_without_decoder(code: Code) -> None:
    if isinstance(code, CosetCode):
        plain = "a plain code has no decoder for errors, so Bob misreads a word with one: design with bob and error"
        warnings.warn(plain, InputWarning, stacklevel=3)
    elif not outer_of(code).corrects_errors:
        warnings.warn(NO_DECODER, InputWarning, stacklevel=3)


def _guess(code: Code, llrs: NDArray, is_exhaustive: bool) -> Bits:
    """Eve's guess at each message."""
    if isinstance(code, CosetCode):
        return receive_quietly(code, llrs)[0]
    if not is_exhaustive:
        return receive_quickly(code, llrs)
    likeliest = message_posteriors(outer_generator(code), code.k, llrs).argmax(axis=1)
    return gf2.matrix_of(likeliest, code.k).T
