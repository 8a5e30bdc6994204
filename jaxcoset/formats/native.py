"""The native file: versioned JSON that fixes the map from messages to cosets."""

import json
import re
from typing import Any

import numpy as np

from jaxcoset.codes.coset import CosetCode, defining_matrix
from jaxcoset.errors import InputError
from jaxcoset.inputs import checks

FORMAT = "jaxcoset-code"
VERSION = 1
_SIDES = ("generator", "parity_check")
_MARK = re.compile(rf'"format"\s*:\s*"{FORMAT}"', re.IGNORECASE)


def is_native(text: str) -> bool:
    """Whether the text claims to be a native file."""
    return bool(_MARK.search(text))


def record_of(code: CosetCode) -> dict[str, Any]:
    """The JSON object of a code. Rows are hexadecimal, first column in the highest bit."""
    matrix, is_check = defining_matrix(code)
    return {
        "format": FORMAT,
        "version": VERSION,
        "n": code.n,
        "kappa": code.kappa,
        "side": _SIDES[is_check],
        "rows": [row.tobytes().hex() for row in np.packbits(matrix, axis=1)],
        "provenance": code.provenance,
    }


def format_native(code: CosetCode) -> bytes:
    """The content of a native file."""
    try:
        return (json.dumps(record_of(code), indent=2, allow_nan=False) + "\n").encode()
    except (TypeError, ValueError) as error:
        raise InputError(f"the code's provenance must be plain JSON data: {error}") from None


def read_native(text: str) -> CosetCode:
    """The code of a native file."""
    try:
        record = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"its JSON is damaged or cut short: {error}") from None
    if not isinstance(record, dict):
        raise InputError("a native file holds one JSON object")
    return code_of(record)


def code_of(record: dict[str, Any]) -> CosetCode:
    """The inverse of `record_of`."""
    version = checks.whole_number('"version"', record.get("version"), 1)
    if version > VERSION:
        raise InputError(
            f"it has format version {version}, and this release reads up to {VERSION}: upgrade jaxcoset"
        )
    n = checks.whole_number('"n"', record.get("n"), 2)
    kappa = checks.whole_number('"kappa"', record.get("kappa"), 1, n - 1)
    is_check = checks.one_of('"side"', record.get("side"), _SIDES) == "parity_check"
    height, rows, provenance = (
        n - kappa if is_check else kappa,
        record.get("rows"),
        record.get("provenance", {}),
    )
    checks.matrix_size(height, n)
    if not isinstance(rows, list) or len(rows) != height:
        raise InputError(f'"rows" must be a list of {height} rows')
    if not isinstance(provenance, dict):
        raise InputError('"provenance" must be a JSON object')
    length = -(-n // 8)
    for place, row in enumerate(rows, 1):
        if (
            not isinstance(row, str)
            or len(row) != 2 * length
            or row.strip("0123456789abcdefABCDEF")
        ):
            raise InputError(f"row {place} must be {2 * length} hexadecimal digits")
    bits = np.unpackbits(
        np.frombuffer(bytes.fromhex("".join(rows)), np.uint8).reshape(height, length), axis=1
    )
    if bits[:, n:].any():
        raise InputError(f"a row has bits past its {n} columns")
    code = (CosetCode.from_parity_check if is_check else CosetCode)(
        bits[:, :n], provenance=provenance
    )
    if code.kappa != kappa:
        raise InputError(f"its rows give kappa = {code.kappa}, not the {kappa} that it states")
    return code
