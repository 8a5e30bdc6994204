"""Eve on a real radio: channels that carry whole symbols, and the one bound that serves them all.

If a frame takes its symbols through W(z | x), then for every 0 < s < 1, with a = 1 / (1 - s),

    mean leak <= 2^(-s kappa) prod_symbols G(s) / (s ln 2),    G(s) = max_p sum_z (sum_x p(x) W(z | x)^a)^(1/a).

That is Hayashi's bound on privacy amplification, in Gallager's form. The maximum allows for the law
of symbols that suits Eve best, so it holds for any encoder. `algebra/gallager.py` computes ln G, and
is imported only then, so that the command can refuse an argument at once.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import TYPE_CHECKING, Any, NoReturn

from jaxcoset.channels.binary import SNR_LIMIT_DB, Axis, Channel, Gaussian, axis_of, parsed_channel
from jaxcoset.channels.uneven import parsed_uneven
from jaxcoset.support import checks, limits
from jaxcoset.support.errors import InputError
from jaxcoset.support.names import public
from jaxcoset.support.page import number
from jaxcoset.support.progress import Update, ignore

if TYPE_CHECKING:
    from jaxcoset.algebra.gallager import Floats, Frame

_BITS_BY_NAME = {"bpsk": 1, "qpsk": 2, "psk8": 3} | {
    f"qam{2**bits}": bits for bits in (4, 6, 8, 10, 12)
}
_FADINGS = {
    "symbol": "a new Rayleigh fade for each symbol",
    "frame": "one Rayleigh fade for each frame",
}
_MOST_SHOWN = 16  # subcarriers in a name
_ROW_TOLERANCE = 1e-5  # of the sum of a row, which may come in float32


class SymbolChannel(Channel):
    """A channel that is not one of single bits. Only a layer in front of an FEC has figures on it."""

    @property
    def capacity(self) -> float:
        """The most that she can learn, in bits for each bit sent, on average over any fades."""
        return self._frame(None).capacity / self._bits

    @property
    def equivalent_eps(self) -> float:
        """NaN, since no erasure channel matches it."""
        return math.nan

    @property
    @abstractmethod
    def _bits(self) -> int:
        """In a symbol."""

    @abstractmethod
    def _frame(self, symbols: int | None) -> "Frame":
        """ln of the product of G over a frame. None stands for one average symbol."""

    def _refuse(self, *_: Any) -> NoReturn:
        raise InputError(
            f"{type(self).__name__} is only for Eve on a layer in front of an FEC: design one with fec= "
            "(--fec), and evaluate that. For single bits, use Erasure, BinarySymmetric, Gaussian or Rayleigh"
        )

    _matching_erasures = _llr_distribution = _noise = _plotted_range = _refuse  # type: ignore[assignment]


@public
@dataclass(frozen=True)
class Modulated(SymbolChannel):
    """A constellation in white Gaussian noise, as Eve hears it. She knows any fade.

    Attributes:
        constellation: "bpsk", "qpsk", "psk8", "qam16", "qam64", "qam256", "qam1024" or "qam4096", or an
            array of 2^m complex points at any scale: up to 65536 on a rectangular grid, and else 256.
        snr_db: Es/N0 in decibels, for a whole symbol at one antenna, with the points used equally.
            With fading it is the mean. A list gives up to 65536 subcarriers, which carry equally many symbols.
        fading: None; "symbol", for a new Rayleigh fade for each symbol; or "frame", for one for the frame.
        antennas: How many she combines. They are assumed to fade independently.

    Example:
        >>> jc.design(fec=(1944, 1620), eve=jc.Modulated("qam16", snr_db=5), leak=2**-40).code.k
        353
    """

    constellation: Any
    snr_db: Any
    fading: str | None = None
    antennas: int = 1

    def __post_init__(self) -> None:
        if isinstance(self.constellation, str):
            checks.one_of("constellation", self.constellation, _BITS_BY_NAME)
        else:
            vars(self)["constellation"] = _checked_points(self.constellation)
        given = self.snr_db.tolist() if hasattr(self.snr_db, "tolist") else self.snr_db
        several = given if isinstance(given, list | tuple | range) else [given]
        # A range can be too long to have a length.
        if not 0 < len(several[: limits.SUBCARRIERS + 1]) <= limits.SUBCARRIERS:
            raise InputError(
                f"the number of subcarriers in snr_db must be from 1 to {limits.SUBCARRIERS}"
            )
        snrs = [
            checks.real_number("snr_db", one, -SNR_LIMIT_DB, SNR_LIMIT_DB, closed=True)
            for one in several
        ]
        vars(self)["snr_db"] = tuple(snrs) if len(snrs) > 1 else snrs[0]
        if self.fading is not None:
            checks.one_of("fading", self.fading, _FADINGS)
        vars(self)["antennas"] = checks.whole_number("antennas", self.antennas, 1, limits.ANTENNAS)

    def __str__(self) -> str:
        options = [f"/fading={self.fading}"] if self.fading else []
        options += [f"/antennas={self.antennas}"] if self.antennas > 1 else []
        snrs = [f"{snr:.10g}" for snr in self._snrs]
        shown = snrs if len(snrs) <= _MOST_SHOWN else [*snrs[:2], f"... ({len(snrs)} subcarriers)"]
        return f"{self._name}:{','.join(shown)}{''.join(options)}"

    @property
    def _name(self) -> str:
        is_named = isinstance(self.constellation, str)
        return self.constellation if is_named else f"{len(self.constellation)} points"

    @property
    def _snrs(self) -> tuple[float, ...]:
        return self.snr_db if isinstance(self.snr_db, tuple) else (self.snr_db,)

    @property
    def _bits(self) -> int:
        return _BITS_BY_NAME.get(self._name) or len(self.constellation).bit_length() - 1

    def _in_words(self, at_best: bool, at_worst: bool) -> str:
        count = len(self._snrs)
        low, high = (
            number(snr, digits=10 if count == 1 else 4, round_down=at_best)
            for snr in (min(self._snrs), max(self._snrs))
        )
        level = (
            f"{high} dB"
            if count == 1
            else f"{low} to {high} dB over {count} subcarriers that carry equally many symbols"
        )
        antennas = (
            "one antenna" if self.antennas == 1 else f"{self.antennas} antennas that she combines"
        )
        fading = f"{_FADINGS[self.fading]}, which she knows" if self.fading else "no fading"
        if self.fading == "frame" and count > 1:
            fading += " and all subcarriers share"
        if self.fading and self.antennas > 1:
            fading += ", and her antennas fade independently"
        mean = "a mean " if self.fading else ""
        return f"hears {self._name} in Gaussian noise at {mean}Es/N0 of {level}, on {antennas}, with {fading}"

    def _axis(self) -> Axis | None:
        strongest_db = max(self._snrs)

        def channel_at(snr_db: float) -> Channel:
            moved = [max(snr - strongest_db + snr_db, -SNR_LIMIT_DB) for snr in self._snrs]
            return replace(self, snr_db=moved)

        of_bpsk = axis_of(Gaussian(strongest_db))
        assert of_bpsk is not None
        strongest = " on the strongest subcarrier" if len(self._snrs) > 1 else ""
        return of_bpsk._replace(label=of_bpsk.label + strongest, channel_at=channel_at)

    def _frame(self, symbols: int | None) -> "Frame":
        from jaxcoset.algebra import gallager

        points = self.constellation
        if points == "psk8":
            points = tuple(
                complex(math.cos(at * math.pi / 4), math.sin(at * math.pi / 4)) for at in range(8)
            )
        elif isinstance(points, str):
            sides = (
                range(1 - 2**bits, 2**bits, 2) for bits in ((self._bits + 1) // 2, self._bits // 2)
            )
            points = tuple(complex(*pair) for pair in product(*sides))
        # On average a symbol meets the same fades however long each lasts.
        fading = "symbol" if self.fading and symbols is None else self.fading
        return gallager.modulated_frame(points, self._snrs, fading, self.antennas, symbols)


@public
@dataclass(frozen=True)
class Discrete(SymbolChannel):
    """Any memoryless channel from symbols of m bits to Eve.

    Attributes:
        transitions: W(z | x), with a row for each of the 2^m inputs, which sums to one. It may have
            up to 65536 rows or columns, and 2^22 entries.

    Example:
        >>> round(jc.Discrete([[1, 0], [0.5, 0.5]]).capacity, 3)
        0.322
    """

    transitions: Any

    def __post_init__(self) -> None:
        import numpy as np

        from jaxcoset.algebra.bits import as_array

        matrix = as_array("transitions", self.transitions)
        if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
            raise InputError(
                f"transitions must be a matrix of probabilities; got {matrix.dtype} of shape {matrix.shape}"
            )
        _check_count("inputs, or rows of transitions,", len(matrix), limits.SYMBOLS)
        checks.whole_number("the number of outputs", matrix.shape[1], 1, limits.SYMBOLS)
        checks.whole_number("the number of transitions", matrix.size, 1, limits.TRANSITIONS)
        if not (matrix >= 0).all():
            raise InputError("transitions must be probabilities; it holds NaN or a negative number")
        totals = matrix.sum(axis=1, dtype=float)
        if (wrong := np.flatnonzero(np.abs(totals - 1) > _ROW_TOLERANCE)).size:
            raise InputError(
                f"row {wrong[0]} of transitions sums to {totals[wrong[0]]:.6g}, not one: "
                "it needs a row for each input, and a column for each output"
            )
        vars(self)["transitions"] = tuple(map(tuple, matrix.astype(float).tolist()))

    def __str__(self) -> str:
        return f"a discrete channel of {len(self.transitions)} x {len(self.transitions[0])}"

    @property
    def _bits(self) -> int:
        return len(self.transitions).bit_length() - 1

    def _in_words(self, at_best: bool, at_worst: bool) -> str:
        return f"hears each {self._bits}-bit symbol independently, through {self}"

    def _axis(self) -> Axis | None:
        return None

    def _frame(self, symbols: int | None) -> "Frame":
        from jaxcoset.algebra import gallager

        return gallager.steady_frame((symbols or 1) * self._prepared_log_g(ignore))

    def _prepared_log_g(self, update: Update) -> "Floats":
        from jaxcoset.algebra import gallager

        if "_log_g" not in vars(self):
            vars(self)["_log_g"] = gallager.log_g(self.transitions, gallager.MOST_ROUNDS, update)
        return vars(self)["_log_g"]


def prepare(eves: Sequence[Channel], update: Update) -> None:
    """Work out now, with progress, what a large channel would keep its first figure waiting for."""
    for eve in eves:
        if isinstance(eve, Discrete):
            eve._prepared_log_g(update)


def secrecy_capacity(bob: Channel | None, eves: Sequence[Channel]) -> tuple[float, bool]:
    """Bob's capacity less Eve's, and whether that is proven to be the secrecy capacity.

    It is if each of her channels is a symmetric one that is degraded from his. Otherwise a code that is
    not linear, or sends some symbols more often than others, may keep more secret.
    """
    are_degraded = all(
        not isinstance(eve, SymbolChannel) and (bob is None or type(bob) is type(eve))
        for eve in eves
    )
    return (bob.capacity if bob else 1) - max(eve.capacity for eve in eves), are_degraded


def log_mean_loss(eve: SymbolChannel, sent: int, k: int, kappa: int) -> float:
    """ln of a bound on the mean leak of a layer whose H is uniform among the matrices of full rank.

    All nonzero messages then leak alike on average. So the bound for uniform messages, over 1 - 2^-k
    and plus (N + 6) 2^-kappa, holds for every law of messages that does not depend on H.
    """
    from jaxcoset.algebra.binomial import log_sum

    check_whole_symbols(eve, sent)
    log_uniform = eve._frame(sent // eve._bits).log_mean_loss(k, kappa)
    return log_sum(
        [log_uniform - math.log1p(-(0.5**k)), math.log(k + kappa + 6) - kappa * math.log(2)]
    )


def check_whole_symbols(eve: SymbolChannel, sent: int) -> None:
    """Refuse a frame that ends within a symbol."""
    if sent % eve._bits:
        raise InputError(
            f"the frame's {sent} bits sent do not fill whole symbols of {eve._bits} bits, for Eve on {eve}: "
            f"if it is padded, give its {sent + -sent % eve._bits} bits"
        )


def parsed_eve(
    name: str, text: str, fading: str | None = None, antennas: int | None = None
) -> Channel:
    """The channel that `str` writes as this text, with the fading and the antennas of the command's flags."""
    keyword, _, rest = text.strip().lower().partition(":")
    if keyword not in _BITS_BY_NAME:
        if fading is not None or antennas is not None:
            raise InputError(
                f"--fading and --antennas need a constellation, such as {name} qam16:5; got {text!r}"
            )
        is_uneven = keyword == "erasure" and bool(set(rest) & {",", "/"})
        return (parsed_uneven if is_uneven else parsed_channel)(name, text)
    snrs, *options = rest.split("/")
    try:
        stated = dict(option.split("=") for option in options)
        count, levels = int(stated.pop("antennas", 1)), [float(snr) for snr in snrs.split(",")]
    except ValueError:
        stated = {"": ""}
    if stated.keys() - {"fading"}:
        raise InputError(
            f"{name} must be like qam16:5, or qam64:4,6,8 for subcarriers; got {text!r}"
        )
    return Modulated(
        keyword, levels, fading or stated.get("fading"), count if antennas is None else antennas
    )


def _checked_points(value: Any) -> tuple[complex, ...]:
    import numpy as np

    from jaxcoset.algebra import gallager
    from jaxcoset.algebra.bits import as_array

    points = as_array("constellation", value)
    points = points[:, 0] if points.shape[1:] == (1,) else points
    if points.ndim != 1 or points.dtype.kind not in "iufc":
        raise InputError(
            f"constellation must be a name or a list of complex points; got {points.dtype} of shape {points.shape}"
        )
    _check_count("points", len(points), limits.SYMBOLS)
    if not np.isfinite(points).all() or len(np.unique(points)) < len(points):
        raise InputError(
            "the points of a constellation must be distinct, and hold no NaN or infinity"
        )
    checked = tuple(points.astype(complex).tolist())
    is_grid = not isinstance(gallager.factors_of(checked)[0][0], complex)
    if len(checked) > limits.INSEPARABLE_POINTS and not is_grid:
        raise InputError(
            f"a constellation may have {limits.INSEPARABLE_POINTS} points, or more if they fill a "
            f"rectangular grid; got {len(points)} that are not so"
        )
    return checked


def _check_count(what: str, count: int, most: int) -> None:
    if count.bit_count() != 1 or not 2 <= count <= most:
        raise InputError(
            f"the number of {what} must be a power of two from 2 to {most}; got {count}"
        )
