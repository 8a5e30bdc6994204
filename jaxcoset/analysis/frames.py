"""What a layer leaks behind an FEC of which only the frame is known: limits that rest on its draw."""

import math
from decimal import Decimal

from jaxcoset import precise
from jaxcoset.analysis import converse
from jaxcoset.analysis.estimate import DIGITS, Estimate, Leak, certain_leak, most_advantage
from jaxcoset.analysis.guarantee import guarantee
from jaxcoset.channels import Channel, matching_erasures
from jaxcoset.codes.coset import CosetCode
from jaxcoset.codes.layers import Origin
from jaxcoset.evidence import Evidence
from jaxcoset.inputs.limits import DEFAULT_RISK
from jaxcoset.symbols import SymbolChannel, check_whole_symbols

_MESSAGES = {
    Origin.UNIFORM: "the limit on the loss holds for any law of messages that does not depend on the layer's matrix",
    Origin.ECHELON: "the limits hold for uniformly random messages only, since an earlier release drew "
    "this layer: design it again for other messages",
}


def leak_behind_fec(code: CosetCode, origin: Origin, eve: Channel) -> Leak:
    """Every metric of the whole link. The others follow from the loss."""
    assert code.frame is not None
    (sent, _), k = code.frame, code.k
    if isinstance(eve, SymbolChannel):
        check_whole_symbols(eve, sent)
    elif (eps := matching_erasures(eve).chi2_eps) in (0, 1):
        return certain_leak(0 if eps else k, k)
    is_drawn = origin != Origin.UNKNOWN
    log_most = math.inf
    if is_drawn:
        log_most = guarantee([eve], sent, k, code.kappa, is_uniform=False).log_bound(DEFAULT_RISK)
    evidence = Evidence.ENSEMBLE if is_drawn else Evidence.BOUNDED
    with precise.digits(DIGITS):
        least = precise.exp(converse.log_least_loss(sent, k, eve))
        most, ln2 = min(precise.exp(log_most), Decimal(k)), Decimal(2).ln()
        most_variation = min((most * ln2 / 2).sqrt(), Decimal(1))  # Pinsker's inequality

        def between(lower: Decimal, upper: Decimal) -> Estimate:
            return Estimate(upper, min(lower, upper), upper, upper - min(lower, upper), evidence)

        return Leak(
            warnings=(_MESSAGES[origin],) if isinstance(eve, SymbolChannel) and is_drawn else (),
            loss=between(least, most),
            total_variation=between(least / (2 * k), most_variation),
            chi2=between(least * ln2, most * most_advantage(k) / k),
            advantage=between(
                least * ln2, min(most_variation * Decimal(2) ** k, most_advantage(k))
            ),
        )


def frame_notes(code: CosetCode, origin: Origin) -> tuple[str, ...]:
    """What a reader must know of a layer's figures."""
    assert code.frame is not None
    layer = f"this is a layer in front of an FEC that sends {code.frame[0]} bits for its {code.n}"
    if origin == Origin.UNKNOWN:
        return (
            f"{layer}, but design did not draw its matrix from the seed in its provenance, so it may "
            "leak the whole message: design a new layer, or evaluate a NestedCode of it and your encoder",
        )
    limits = (
        f"{layer}: the figures are limits for that whole link, which hold for all but {DEFAULT_RISK:g} of "
        "random draws like this one, if the encoder was chosen without regard to the layer's matrix"
    )
    shared_stream = (
        "an earlier release drew this layer from numpy.random.default_rng(seed): if any part of your "
        "encoder was drawn from that stream too, the limits are void, so design the layer again"
    )
    return (limits, shared_stream) if origin == Origin.ECHELON else (limits,)
