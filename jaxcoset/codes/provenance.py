"""What a code's provenance says of its design. A file may say anything, so every entry is checked."""

import math
from contextlib import suppress
from typing import Any

from jaxcoset.channels import Channel, Erasure
from jaxcoset.errors import InputError
from jaxcoset.page import GROUNDS, number
from jaxcoset.symbols import parsed_eve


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
    """The design's bound on the loss."""
    bound = provenance.get("loss_bound")
    return bound if isinstance(bound, float) and 0 < bound < math.inf else None


def default_channel_notes(provenance: dict[str, Any], default_eps: float) -> list[str]:
    """What to say when figures are at the default `eps`, though the code was designed for another."""
    # A channel that has no name in the command is known only by its text.
    texts = provenance.get("eve")
    eves = designed_for(provenance) or (texts if isinstance(texts, list) else [])
    if not eves or list(map(str, eves)) == [str(Erasure(default_eps))]:
        return []
    flags = " ".join(f"--eve {eve}" for eve in designed_for(provenance)) or "that channel"
    notes = [
        f"the figures are for the default, erasures at eps = k/n = {default_eps:.4g}, but this code was "
        f"designed for Eve on {' or '.join(map(str, eves))}: pass {flags} (in Python, eve=)"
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


def _grounds(provenance: dict[str, Any]) -> str | None:
    return GROUNDS.get(str(provenance.get("evidence")))


def _promise_sentence(bound: float, where: str, grounds: str) -> str:
    bits = number(bound, digits=3, round_up=True)
    return f"the design promises that Eve learns at most {bits} bits {where}: {grounds}"
