"""The lengths that a request needs, from bounds alone. Nothing here loads JAX, so a refusal is quick."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from jaxcoset.analysis import bounds
from jaxcoset.analysis.distance import distance_bound, forbidden_by
from jaxcoset.channels.binary import Channel, hears_nothing, ideal_dimension, outer_families
from jaxcoset.channels.symbols import secrecy_capacity
from jaxcoset.codes.nested import FAMILIES
from jaxcoset.codes.outer import OuterCode, Rated, Reliability
from jaxcoset.designing.promise import draw_meets, is_possible, mean_meets
from jaxcoset.designing.request import Request, check_size, longest_design
from jaxcoset.support import limits
from jaxcoset.support.errors import InputError
from jaxcoset.support.limits import Size
from jaxcoset.support.progress import Update, ignore
from jaxcoset.support.roots import least_where

_UNREACHABLE = 2**60
_SEARCH_GAIN = 0.01
_NEARLY_PERFECT = 0.9  # a capacity
_LOOKED_AT = 2**32  # the longest link that a refusal can name


class Kappas(NamedTuple):
    """The random bits of a plain code with a stated leak. Fewer make it shorter, or its message longer."""

    least_possible: int
    guaranteed: int  # at which a random code meets the leak, at the stated risk
    first_search: int | None  # where to start searching for fewer, if that is worth it
    most: int  # that the limits allow


def shortest_possible(request: Request) -> int | None:
    """No code for a stated leak is shorter."""
    if request.leak is None or request.has_symbols:
        return None
    k = request.k
    if request.uneven and isinstance(request.uneven.eps, tuple):
        return None  # its rates fix the length
    stop = limits.LONG_CODE_LENGTH + 1 if request.uneven else _UNREACHABLE
    n = least_where(partial(is_possible, request), k + 1, stop)
    if request.bob is None or request.error is None:
        return n
    # Fano's inequality.
    return max(n, math.floor((k * (1 - request.error) - 1) / request.bob.capacity))


def ideal_length(request: Request) -> int | None:
    """An estimate of the shortest link: an ideal outer code around as few random bits as the converse allows."""
    bob, error, leak, k = request.bob, request.error, request.leak, request.k
    if bob is None or error is None or leak is None:
        return None

    def is_allowed(n: int) -> bool:
        kappa = ideal_dimension(bob, n, error) - k
        return kappa > 0 and all(
            bounds.log_least_loss(n, n - kappa, eve) <= math.log(leak) for eve in request.eves
        )

    return least_where(is_allowed, k + 1, _LOOKED_AT)


def kappas_for(request: Request) -> Kappas:
    """The random bits between which to look for a plain code, of the stated k or else the stated n."""
    most = longest_design(request.k) - request.k if request.n is None else request.n - 1
    stop = _UNREACHABLE if request.n is None else request.n
    if request.uneven and request.n is None:
        stop = (most := limits.LONG_CODE_LENGTH - request.k) + 1

    def least_kappa(holds: Callable[[Request, int], bool], start: int) -> int:
        return least_where(lambda kappa: holds(*request.with_kappa(kappa)), start, stop)

    def is_guaranteed(sized: Request, n: int) -> bool:
        return draw_meets(sized, n, n - sized.k, is_uniform=True)

    possible = least_kappa(is_possible, 1)
    if possible > most and not request.uneven:
        raise out_of_reach(request, f"n of at least {request.k + possible}")
    guaranteed = least_kappa(is_guaranteed, possible)
    if request.uneven:
        if guaranteed <= most:
            return Kappas(possible, guaranteed, None, most)
        if request.n is not None:
            raise out_of_reach(request, "")
        raise InputError(
            f"k = {request.k} with {request.target} needs more than the limit of n = "
            f"{limits.LONG_CODE_LENGTH} on uneven erasures: split the message, or allow a larger leak"
        )
    mean = min(least_kappa(mean_meets, possible), stop - 1)
    at_mean, n = request.with_kappa(mean)
    # A search that only samples can vouch for gains at most about 1% on the mean of random codes.
    can_search = is_measured(at_mean, n) and (
        Size(n, mean).has_exact_weights or guaranteed - mean > _SEARCH_GAIN * n
    )
    needed = min(mean, guaranteed) if can_search else guaranteed
    if needed > most and request.k > limits.TABLE_DIMENSION:
        raise out_of_reach(request, f"n = {request.k + needed}")
    return Kappas(possible, guaranteed, min(needed, most) if can_search else None, most)


def check_distance(request: Request) -> None:
    """Refuse a distance that no code has. With the length still to find, some code has any."""
    if request.n is not None and (
        bound := forbidden_by(request.n, request.k, request.distance or 1)
    ):
        raise InputError(
            f"no linear code has n = {request.n}, k = {request.k} and a distance of {request.distance}: "
            f"{bound} forbids it, and the most that is possible is {distance_bound(request.n, request.k)}"
        )


def least_kappa_for_distance(request: Request) -> int:
    """No code with fewer random bits has the stated distance."""
    distance = request.distance or 1

    def size_at(kappa: int) -> tuple[int, int]:
        return (
            (request.k + kappa, request.k) if request.n is None else (request.n, request.n - kappa)
        )

    kappa = least_where(
        lambda one: bounds.greatest_distance(*size_at(one)) >= distance, 1, request.n
    )
    check_size(request, Size(size_at(kappa)[0], kappa))
    return least_where(lambda one: not forbidden_by(*size_at(one), distance), kappa, request.n)


def out_of_reach(request: Request, needed: str) -> InputError:
    """The refusal of a plain code: its stated n is too short, or it needs a longer one than can be designed."""
    if request.n is None:
        return too_long(request, needed, longest_design(request.k))
    return InputError(
        f"no message bit fits in n = {request.n} at {request.target}: give k = 1 in place of n "
        "to find the length that does, or allow a larger one"
    )


def fitted_link(request: Request, update: Update) -> tuple[Request, Rated]:
    """The outer code of the greatest dimension at the stated length, and the most message bits that it hides."""
    assert request.n is not None
    # The random bits are not known yet, so the error bound must not count on any.
    n = request.n
    outer = _widest_outer_code(request, _need_of(request, update)._replace(k=n))
    dimension, is_uniform = (outer.code.dimension, outer.code.is_uniform) if outer else (1, False)
    too_many = least_where(
        lambda k: not _is_enough(replace(request, k=k), is_uniform, n, dimension), 1
    )
    k = too_many - 1
    if outer is None or not k:
        raise out_of_reach(request, "")
    return replace(request, k=k), outer


def is_measured(request: Request, n: int) -> bool:
    """Whether a design of this length rests on its own figures, and not on those of its draw."""
    if hears_nothing(request.eves):
        return False
    can_be_sampled = n <= limits.SHORT_CODE_LENGTH and request.accepts_samples
    return can_be_sampled or Size(n, n - request.k).has_exact_weights


def too_long(request: Request, needed: str, longest: int) -> InputError:
    """The refusal of a request that needs a longer code than can be designed."""
    return InputError(
        f"k = {request.k} with {request.target} needs {needed}, past the limit of "
        f"{longest}: {_remedy(request)}"
    )


def _remedy(request: Request) -> str:
    """Splitting the message helps only if a shorter one fits."""
    one_bit, bob = replace(request, k=1, effort=0), request.bob
    if request.k > 1 and _fits(one_bit):
        larger = "a larger loss" if request.is_min_entropy else "a larger leak"
        return f"split the message into blocks, or allow {'more errors or ' if bob else ''}{larger}"
    eve = max(request.eves, key=lambda one: one.capacity)
    room, is_proven = secrecy_capacity(bob, request.eves)
    what = "a secrecy capacity of" if is_proven else "a gap between their capacities of"
    if bob is None or eve.capacity > _NEARLY_PERFECT:
        cause = f"Eve's channel, {eve}, is nearly perfect"
    else:
        cause = f"Bob's channel, {bob}, is too little better than Eve's, {eve}"
    return (
        f"not even one message bit fits, since {cause}, which leaves {what} "
        f"{room:.2g} bits for each bit sent. It would help to make her channel worse, for example "
        "by sending with less power"
    )


def _fits(request: Request) -> bool:
    if request.bob is None:
        n = longest_design(request.k)
        return draw_meets(request, n, n - request.k, is_uniform=True)
    is_in_reach = (ideal_length(request) or 0) <= limits.LONG_CODE_LENGTH
    return is_in_reach and _shortest_outer_code(request, _need_of(request)) is not None


def _need_of(request: Request, update: Update = ignore) -> Reliability:
    assert request.bob is not None
    assert request.error is not None
    return Reliability(
        *(request.bob, request.k, request.error, request.risk, request.check_bits),
        *(request.effort, request.seed, update),
    )


def _widest_outer_code(request: Request, need: Reliability) -> Rated | None:
    found = (one.of_length(request.n or 0, need) for one in _families_for(need.bob, request.outer))
    return max(filter(None, found), key=lambda one: one.code.dimension, default=None)


def _shortest_outer_code(request: Request, need: Reliability) -> Rated | None:
    best: Rated | None = None
    first = max(request.k + 1, shortest_possible(request) or 0)
    for family in _families_for(need.bob, request.outer):
        lengths = range(first, best.code.n if best else limits.LONG_CODE_LENGTH + 1)
        is_enough = partial(_is_enough, request, family.is_uniform)
        best = family.shortest(need, is_enough, lengths) or best
    return best


def outer_code_for(request: Request, update: Update = ignore) -> Rated:
    """The outer code of the greatest dimension at a given length, or else the shortest that meets the leak."""
    k, longest, need = request.k, limits.LONG_CODE_LENGTH, _need_of(request, update)
    families = _families_for(need.bob, request.outer)
    if request.n is not None:
        if (widest := _widest_outer_code(request, need)) and widest.code.dimension > k:
            return widest
        # Only a refusal is at stake, which is not worth a simulation.
        need = need._replace(effort=0)
    if (shortest := shortest_possible(request) or 0) > longest:
        raise too_long(request, f"n of at least {shortest}", longest)
    if (ideal := ideal_length(request) or 0) > longest:
        about = "more than" if ideal == _LOOKED_AT else "about"
        raise too_long(request, f"n of {about} {ideal} even with an ideal outer code", longest)

    best = _shortest_outer_code(request, need)
    if best is None:
        room = f"for k = {k} and Bob on {request.bob}"
        if ideal:
            room = f"an ideal one would need about n = {ideal}"
        raise InputError(
            f"the link is possible, but is past the limit of n = {longest} with a "
            f"{' or '.join(family.family for family in families)} outer code ({room}): {_remedy(request)}"
        )
    if request.n is not None:
        raise InputError(
            f"at n = {request.n}, correcting Bob's errors leaves no room for k = {k} and a random bit: "
            f"that needs n = {best.code.n}"
        )
    return best


def _families_for(bob: Channel, wanted: str | None) -> list[type[OuterCode]]:
    serving = outer_families(bob)
    if wanted not in (None, *serving):
        raise InputError(
            f"a {wanted} outer code has no error bound for Bob on {bob}: use {' or '.join(serving)}"
        )
    return [FAMILIES[name] for name in serving if wanted in (None, name)]


def _is_enough(request: Request, is_uniform: bool, n: int, dimension: int) -> bool:
    """Whether an outer code leaves enough random bits."""
    if dimension <= request.k or request.leak is None:
        return dimension > request.k
    return draw_meets(request, n, dimension - request.k, is_uniform=is_uniform)
