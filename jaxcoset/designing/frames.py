"""How many message bits fit in front of an FEC, and what would help where none do."""

import math
from collections.abc import Sequence

import numpy as np

from jaxcoset.analysis.guarantee import guarantee
from jaxcoset.channels.binary import Channel, axis_of
from jaxcoset.support.errors import InputError
from jaxcoset.support.roots import least_where

_WORSE_CHANNELS = 1000  # that are told apart in advice


def fitted_k(
    eves: Sequence[Channel], frame: tuple[int, int], leak: float, risk: float, k: int | None
) -> int:
    """The given k, or else the most that meet the leak. It is an error if that many do not fit."""
    sent, information = frame

    def fits(bits: int, channels: Sequence[Channel] = eves, information: int = information) -> bool:
        known = guarantee(channels, sent, bits, information - bits, is_uniform=False)
        return known.log_bound(risk) <= math.log(leak)

    if k is not None and fits(k):
        return k
    most = least_where(lambda bits: not fits(bits), 1, information) - 1
    if k is None and most:
        return most

    wanted, remedies = k or 1, []
    enough = least_where(lambda more: fits(wanted, information=more), information + 1, sent + 1)
    if enough <= sent:
        rate = math.ceil(1000 * enough / sent) / 1000
        remedies.append(
            f"an FEC of rate {rate:.3f}, with {enough} information bits in place of {information}"
        )
    eve = max(eves, key=lambda one: one.capacity)
    if (axis := axis_of(eve)) is None:
        remedies.append(f"a channel for Eve with a lower capacity than {eve.capacity:.3g}")
    else:
        places = np.linspace(axis.place, axis.worst, _WORSE_CHANNELS + 1)[1:-1].round(4).tolist()
        step = least_where(lambda at: fits(wanted, [axis.channel_at(places[at])]), 0, len(places))
        if step < len(places):
            remedies.append(
                f"Eve no better than {axis.channel_at(places[step])}, in place of {eve}"
            )
    raise InputError(
        f"{f'only {most}' if most else 'no'} message bits fit in the frame ({sent}, "
        f"{information}) at a leak of {leak:.3g}, "
        f"since the FEC helps Eve too: k = {wanted} needs {', or '.join(remedies) or 'a longer frame'}"
    )
