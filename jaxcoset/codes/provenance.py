"""What a design promises and assumes, and what a code's provenance says of that.

A file may say anything, so every entry is checked.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from jaxcoset.channels.binary import Channel, Erasure, in_words, matching_erasures
from jaxcoset.channels.symbols import Modulated, SymbolChannel, parsed_eve, secrecy_capacity
from jaxcoset.support.checks import real_number
from jaxcoset.support.errors import InputError
from jaxcoset.support.limits import DEFAULT_RISK, SAMPLED_RISK
from jaxcoset.support.page import grounds_of, number

_BEHIND_FEC = (
    "The figures are for the whole link, {} chosen without regard to this layer's matrix, and {} bits "
    "for each word, retransmissions included. The risk is for one FEC."
)
_ANY_MESSAGES = (
    " The promise holds for any law of messages that does not depend on the matrix either, which is "
    "weaker than semantic secrecy."
)
_AS_CORRECTOR = (
    "As a corrector, it needs raw bits that are independent of each other and of its matrix, with a "
    "min-entropy of at least {} each. Without independence nothing is promised."
)
_AS_SENT = (
    "The figures are for the bits as sent: FEC, repetition or retransmission added afterwards voids "
    "them. To put a code in front of your own FEC, use --fec."
)


def designed_for(provenance: dict[str, Any]) -> list[Channel]:
    """Eve's channels in the request. The first release recorded only `eps`."""
    eves, rates = provenance.get("eve"), provenance.get("eps")
    with suppress(InputError):
        if isinstance(eves, list):
            return [parsed_eve("eve", str(eve)) for eve in eves]
        if isinstance(rates, list):
            return list(map(Erasure, rates))
    return []


def promised_loss(provenance: dict[str, Any]) -> float | None:
    """The design's bound on the loss, unless that is the whole message."""
    bound = provenance.get("loss_bound")
    is_bound = isinstance(bound, float) and 0 <= bound < math.inf
    return bound if is_bound and not provenance.get("promises_nothing") else None


def default_channel_notes(provenance: dict[str, Any], default_eps: float) -> list[str]:
    """What to say when figures are at the default `eps`, though the code was designed for another."""
    # A channel that has no name in the command is known only by its text.
    texts = provenance.get("eve")
    eves = designed_for(provenance) or (texts if isinstance(texts, list) else [])
    if not eves or list(map(str, eves)) == [str(Erasure(default_eps))]:
        return []
    flags = " ".join(f"--eve {eve}" for eve in designed_for(provenance)) or "that channel"
    notes = [
        f"no channel was given, so the result is for the default, erasures at eps = k/n = {default_eps:.4g}, "
        f"but this code was designed for Eve on {' or '.join(map(str, eves))}: for that alone, pass {flags} "
        "(in Python, eve=)"
    ]
    bound, grounds = promised_loss(provenance), _grounds(provenance)
    if bound is not None and grounds is not None:
        notes.append(_promise_sentence(bound, "there", grounds))
    return notes


def loose_limit_notes(
    provenance: dict[str, Any], eve: Channel, lower: float, upper: float
) -> list[str]:
    """What to say when the design's promise for this channel lies between the limits on the loss."""
    bound, grounds = promised_loss(provenance), _grounds(provenance)
    if bound is None or grounds is None or not lower <= bound < upper:
        return []
    if str(eve) not in map(str, designed_for(provenance)):
        return []
    promise = _promise_sentence(bound, f"on {eve}", grounds)
    return [
        f"{promise}. The limit above is looser, since it allows for any weak spot that was not ruled out"
    ]


def error_risk(provenance: dict[str, Any]) -> float:
    """The chance that Bob's bound is false. A file that does not say had a simulation at 95%."""
    is_simulated = provenance.get("error_evidence") == "sampled"
    implied = SAMPLED_RISK if is_simulated else provenance.get("stated_risk", DEFAULT_RISK)
    return provenance.get("error_risk", implied)


def _risk(provenance: dict[str, Any]) -> Any:
    implied = {"exact": 0, "sampled": SAMPLED_RISK}.get(
        str(provenance.get("evidence")), DEFAULT_RISK
    )
    return provenance.get("risk", implied)


def _grounds(provenance: dict[str, Any]) -> str | None:
    evidence, risk = provenance.get("evidence"), _risk(provenance)
    is_known = evidence in ("exact", "sampled", "ensemble") and isinstance(risk, int | float)
    return grounds_of(str(evidence), risk) if is_known and 0 <= risk <= 1 else None


def _promise_sentence(bound: float, where: str, grounds: str) -> str:
    bits = number(bound, digits=3, round_up=True)
    return f"the design promises that Eve learns at most {bits} bits {where}: {grounds}"


def excess_rate(provenance: dict[str, Any], rate: float) -> str | None:
    """What to say of a rate above the secrecy capacity of the channels that the code was designed for."""
    eves, bob = designed_for(provenance), None
    with suppress(InputError, KeyError):
        bob = parsed_eve("bob", str(provenance["bob"]))
    # The default eps is k/n, which rounding must not put above itself.
    if not eves or rate <= (room := secrecy_capacity(bob, eves)[0]) * (1 + 1e-9):
        return None
    return (
        f"its rate, {rate:.3g}, is above the secrecy capacity that it was designed for, {room:.3g}"
    )


def is_corrector(provenance: dict[str, Any]) -> bool:
    """Whether the code was designed for min-entropy, as the corrector of a random number generator is."""
    return "min_entropy_loss" in provenance


def is_for_distance(provenance: dict[str, Any]) -> bool:
    """Whether the code that matters is the one that H generates."""
    return provenance.get("metric") == "distance"


def assumptions(
    eves: Sequence[Channel],
    bob: Channel | None = None,
    frame: tuple[int, int] | None = None,
    *,
    is_link: bool = False,
    is_corrector: bool = False,
) -> list[str]:
    """What a promise takes the channels to be, and the conditions on the use of the code."""
    heard = [in_words(eve, at_best=True) for eve in dict.fromkeys(eves)]
    assumed = f"It is assumed that Eve {', or else '.join(heard)}."
    if len(heard) > 1:
        assumed += " The promise is for each channel alone, and not for one who combines them."
    if bob is not None:
        assumed += f" Bob {in_words(bob, at_worst=True)}."
    sentences = [assumed]
    if frame:
        # A promise for several channels has the conditions of them all.
        are_symbols = [isinstance(eve, SymbolChannel) for eve in eves]
        terms = ("if its FEC is linear, was", f"sends {frame[0]}")
        if all(are_symbols):
            terms = ("with any FEC and mapper that were", f"send {frame[0]}")
        sentences.append(_BEHIND_FEC.format(*terms) + _ANY_MESSAGES * any(are_symbols))
    elif is_link:
        sentences.append(_AS_SENT)
    return [*sentences, corrector_assumption(eves)] if is_corrector else sentences


def corrector_assumption(eves: Sequence[Channel]) -> str:
    """What the raw bits must be like, for a code that was designed for these channels."""
    # The last digits of a float are the noise of the way from the user's min-entropy to flips.
    least = float(f"{raw_min_entropy(eves):.14g}")
    return _AS_CORRECTOR.format(number(least, digits=8, round_up=True))


def raw_min_entropy(eves: Sequence[Channel]) -> float:
    """Of one raw bit that acts like the best of these channels."""
    return -math.log2(1 - min(matching_erasures(eve).guess_eps for eve in eves) / 2)


def recorded_promise(provenance: dict[str, Any], frame: tuple[int, int] | None) -> list[str]:
    """The design's promise and its assumptions, for a reader who has only the saved code."""
    bound, grounds, eves = promised_loss(provenance), _grounds(provenance), designed_for(provenance)
    if (
        bound is None
        or grounds is None
        or (not frame and any(isinstance(eve, SymbolChannel) for eve in eves))
    ):
        return ["No promise is recorded for this code. Measure its leak with jaxcoset evaluate."]
    bits, has_min_entropy = number(bound, digits=3, round_up=True), is_corrector(provenance)
    promise = f"Eve learns at most {bits} bits of each word's message"
    if has_min_entropy:
        promise = (
            f"the min-entropy of each word's message is at most {bits} bits short of its length"
        )
    risk = number(_risk(provenance), digits=2, round_up=True)
    sentences = [
        f"The design promises that {promise}: {grounds}.",
        f"So the risk that it is false is at most {risk}.",
    ]
    bob = None
    with suppress(InputError, KeyError, TypeError):
        bob = parsed_eve("bob", str(provenance["bob"]))
        error = real_number("error", provenance["error_bound"], 0, 1, closed=True)
        risk_for_bob = real_number("risk", error_risk(provenance), 0, 1, closed=True)
        sentences.append(
            f"Bob, on {bob}, loses or mistakes at most {number(error, digits=3, round_up=True)} of the "
            f"words: {grounds_of(provenance['error_evidence'], risk_for_bob)}."
        )
    if not eves:
        # Such a channel is known only by a text, which a file may have changed. It gets every condition.
        unnamed = "Eve's channel is assumed to be the table or the constellation that the design was given."
        return [
            *sentences,
            unnamed,
            *assumptions([Erasure(1), Modulated("bpsk", 0)], None, frame)[1:],
        ]
    named = f"It was designed for Eve on {' or '.join(map(str, eves))}."
    return [
        named,
        *sentences,
        *assumptions(eves, bob, frame, is_corrector=has_min_entropy and not frame),
    ]
