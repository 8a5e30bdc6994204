"""The native file: versioned JSON that fixes the map from messages to cosets."""

import hashlib
import json
import re
from collections import Counter
from typing import Any

import numpy as np

from jaxcoset.algebra.gf2 import Bits
from jaxcoset.codes.coset import CosetCode, as_layer, defining_matrix
from jaxcoset.codes.nested import FAMILIES, Code, NestedCode, inside, stated_outer
from jaxcoset.codes.outer import OuterCode
from jaxcoset.support import checks
from jaxcoset.support.errors import InputError
from jaxcoset.support.limits import MOST_CHECK_BITS

FORMAT = "jaxcoset-code"
VERSION = 4  # the latest
_SIDES = ("generator", "parity_check")
_PLAIN_KEYS, _NESTED_KEYS = ("side", "rows", "frame"), ("base_rows", "message_rows", "outer")
_CHECKED_KEYS = ("n", "k", "kappa", *_PLAIN_KEYS, *_NESTED_KEYS)
_MARK = re.compile(rf'"format"\s*:\s*"{FORMAT}"', re.IGNORECASE)


def is_native(text: str) -> bool:
    """Whether the text claims to be a native file."""
    return bool(_MARK.search(text))


def record_of(code: Code) -> dict[str, Any]:
    """The JSON object of a code, in the earliest version that can hold it."""
    if isinstance(code, NestedCode):
        body: dict[str, Any] = {
            "k": code.k,
            "base_rows": _hexadecimal(code.base_generator),
            "message_rows": _hexadecimal(code.message_generator),
        }
        if (outer := stated_outer(code)) is not None:
            body["outer"] = {"family": outer.family, **outer.record()}
        version = 2 if outer is None else outer.format_version
        if outer is not None and outer.check_bits is not None:
            body["outer"]["check_bits"], version = outer.check_bits, 4
    else:
        matrix, is_check = defining_matrix(code)
        body = {"side": _SIDES[is_check], "rows": _hexadecimal(matrix)}
        if code.frame is not None:
            body["frame"] = list(code.frame)
        version = 1 if code.frame is None else 3
    head = {"format": FORMAT, "version": version, "n": code.n, "kappa": code.kappa}
    return head | body | {"checksum": _checksum(head | body), "provenance": code.provenance}


def _checksum(record: dict[str, Any]) -> str:
    """SHA-256 of the keys that fix the code, however the file spells and spaces them."""
    fixed = {key: record[key] for key in _CHECKED_KEYS if key in record}
    canonical = json.dumps(fixed, sort_keys=True, separators=(",", ":")).lower()
    return hashlib.sha256(canonical.encode()).hexdigest()


def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if repeated := [key for key, count in Counter(key for key, _ in pairs).items() if count > 1]:
        raise InputError(f"it has the key {repeated[0][:30]!r} twice: keep the right one")
    return dict(pairs)


def _hexadecimal(matrix: Bits) -> list[str]:
    """Each row, with its first column in the highest bit."""
    return [row.tobytes().hex() for row in np.packbits(matrix, axis=1)]


def format_native(code: Code) -> bytes:
    """The content of a native file."""
    try:
        return (json.dumps(record_of(code), indent=2, allow_nan=False) + "\n").encode()
    except (TypeError, ValueError) as error:
        raise InputError(f"the code's provenance must be plain JSON data: {error}") from None


def read_native(text: str) -> Code:
    """The code of a native file."""
    try:
        record = json.loads(text, object_pairs_hook=without_repeats)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"its JSON is damaged or cut short: {error}") from None
    if not isinstance(record, dict):
        raise InputError("a native file holds one JSON object")
    return code_of(record)


def code_of(record: dict[str, Any]) -> Code:
    """The inverse of `record_of`."""
    version = checks.whole_number('"version"', record.get("version"), 1)
    if version > VERSION:
        raise InputError(
            f"it has format version {version}, and this release reads up to {VERSION}: upgrade jaxcoset"
        )
    if "checksum" in record and str(record["checksum"]).lower() != _checksum(record):
        raise InputError(
            "its checksum does not match, so the code in it was changed: get a good copy, or "
            'delete the "checksum" line if you meant the change'
        )
    n = checks.whole_number('"n"', record.get("n"), 2)
    kappa = checks.whole_number('"kappa"', record.get("kappa"), 1, n - 1)
    provenance = record.get("provenance", {})
    if not isinstance(provenance, dict):
        raise InputError('"provenance" must be a JSON object')
    if version >= 3 and not record.keys() & {"outer", "frame"}:
        raise InputError(
            f'a file of version {version} has "outer" or "frame", and this one has lost it'
        )
    is_nested = version == 2 or (version >= 3 and "outer" in record)
    if stray := [key for key in (_PLAIN_KEYS if is_nested else _NESTED_KEYS) if key in record]:
        kind = "nested" if is_nested else "plain"
        raise InputError(f'it holds a {kind} code, which cannot have "{stray[0]}": delete that key')
    if is_nested:
        k = checks.whole_number('"k"', record.get("k"), 1, n - kappa)
        base = _matrix(record, "base_rows", kappa, n)
        message = _matrix(record, "message_rows", k, n)
        nested = NestedCode(base, message, provenance=provenance)
        return inside(_outer_of(record["outer"], nested), nested) if "outer" in record else nested
    if record.get("k", n - kappa) != n - kappa:
        raise InputError(f'"k" must be n - kappa, which is {n - kappa}')
    is_check = checks.one_of('"side"', record.get("side"), _SIDES) == "parity_check"
    build = CosetCode.from_parity_check if is_check else CosetCode
    code = build(
        _matrix(record, "rows", n - kappa if is_check else kappa, n), provenance=provenance
    )
    if code.kappa != kappa:
        raise InputError(f"its rows give kappa = {code.kappa}, not the {kappa} that it states")
    return as_layer(code, checks.frame('"frame"', record["frame"])) if "frame" in record else code


def _outer_of(record: Any, code: NestedCode) -> OuterCode:
    if not isinstance(record, dict):
        raise InputError('"outer" must be a JSON object')
    family = FAMILIES[checks.one_of('"family"', record.get("family"), FAMILIES)]
    if (check_bits := record.get("check_bits")) is not None:
        check_bits = checks.whole_number('"check_bits"', check_bits, 0, MOST_CHECK_BITS)
    return family.from_record(record, code.n, code.k + code.kappa, check_bits)


def _matrix(record: dict[str, Any], key: str, height: int, n: int) -> Bits:
    rows, length = record.get(key), -(-n // 8)
    checks.matrix_size(height, n)
    if not isinstance(rows, list) or len(rows) != height:
        raise InputError(f'"{key}" must be a list of {height} rows')
    for place, row in enumerate(rows, 1):
        if (
            not isinstance(row, str)
            or len(row) != 2 * length
            or row.strip("0123456789abcdefABCDEF")
        ):
            raise InputError(f'row {place} must be {2 * length} hexadecimal digits, in "{key}"')
    octets = np.frombuffer(bytes.fromhex("".join(rows)), np.uint8).reshape(height, length)
    bits = np.unpackbits(octets, axis=1)
    if bits[:, n:].any():
        raise InputError(f"a row has bits past its {n} columns")
    return bits[:, :n]
