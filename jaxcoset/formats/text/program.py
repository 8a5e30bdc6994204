"""What a program does with a literal. Only what is known to leave a matrix as it is may stand near one."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from jaxcoset.formats.found import is_named_as, role_in
from jaxcoset.formats.text.groups import Group

SAVE_THE_RESULT = "run the program and save the result, with numpy.savetxt, writematrix or as one row on each line"
# How far from a literal its statement is looked for, in characters.
_REACH = 300

_CONTAINER = re.compile(
    r"(?:as)?(?:array|matrix)|mat|tensor|constant|dataframe|list|tuple|print|disp|logical|bool"
    r"|u?int\d*|double|single|float\d*|full|sparse|(?:csr|csc|coo)_\w+|bitmatrix|immutable\w*"
    r"|gf2?|finitefield|\w*matrixspace|(?:linear|block|coset|generatormat|checkmat)code"
    r"|from_parity_check|vec",
    re.IGNORECASE,
)
_CALLEE = re.compile(r"(?:[\w.]+\.)?(\w+)(\((?:[^()]|\([^()]*\))*\))?\Z")
_COERCION = re.compile(r"(\w+)(\((?:[^()]|\([^()]*\))*\))?\s*!\s*\Z")
_NAME = re.compile(r"(\w+)[\"']?((?:\[\w*\])*)\s*(?::?=|<-|:)\s*\Z")
_OPERATOR_BEFORE = re.compile(r"(?:[\w)\]'][ \t]*[-+*@^]|=\s*[-~])\s*\Z")
_OPERATOR_AFTER = re.compile(r"\.?'|\.[A-Za-z]|[\[(]|[ \t]*(?:\.?[*@^+]|- *[\w\[(]*[\d\[(]|for\b)")
_HARMLESS_METHOD = re.compile(r"\.(?:astype|copy|tolist)\([^()]*\)", re.IGNORECASE)
_PAIR = r"\s*(-?\d{1,9})\s*,\s*(-?\d{1,9})\s*"
_RESHAPE = re.compile(rf"\.reshape\((?:\({_PAIR}\)|{_PAIR})\)", re.IGNORECASE)
_FIELD_OR_KEYWORD = re.compile(r"\w+\(2\)|(?:order|ndmin)\s*=\s*2|shape\s*=", re.IGNORECASE)
_WHOLE_NUMBER = re.compile(r"(?<![\w.])\d{1,9}(?![\w.])")
_STATEMENT = re.compile(
    r"(?:^|;)[ \t]*(\w+)([ \t]*[\[(.][^=\n;]*?)?"  # a name, and its subscripts
    r"[ \t]*([-+*^|&]?:?=|<-)(?!=)([^\n;]*)",  # the sign, and the value
    re.MULTILINE,
)
_VARIABLE = re.compile(r"(?<![\w.])[A-Za-z_]\w*")
_ARITHMETIC = re.compile(r"[-+*@^'\[]|\.T\b")
_MUTATION = re.compile(
    r"\b(\w+)\.(?:append|extend|insert|pop|reverse|remove|\w+_(?:row|column)s?)\("
)
_JOINING = re.compile(
    r"stack|cat\b|concat|block|augment|join|kron|bind|[cr]_\[|transpos|\.T\b|'|\[", re.IGNORECASE
)


class Setting(NamedTuple):
    """What the text around a literal says of it."""

    name: str | None = None
    shape: tuple[int, ...] = ()  # every number that stands beside it
    fault: str | None = None  # why the rows cannot be taken as they stand
    notes: tuple[str, ...] = ()


def setting_of(text: str, literal: Group, line: int, *, has_own_brackets: bool) -> Setting:
    """Walk outward from a literal, through the calls and lists that hold it."""
    start, end, parent = literal.start, literal.end, literal.parent
    shape: tuple[int, ...] = ()
    notes: tuple[str, ...] = ()
    while parent is not None:
        start, end, sizes = _past_harmless(text, start, end)
        shape += sizes
        before = text[max(parent.start + 1, start - _REACH) : start]
        after = text[end : min(parent.end - 1, end + _REACH)]
        is_quoted = before.endswith("'")
        if _OPERATOR_BEFORE.search(before) or (_OPERATOR_AFTER.match(after) and not is_quoted):
            return _faulty(text, literal, "transposed, reshaped or used in an expression")
        named = _NAME.search(before)
        if named or parent.parent is None:
            declared = _numbers_in(named[2]) if named else ()
            return Setting(_name_in(before, named), shape or declared, None, notes)

        callee = _CALLEE.search(text[max(0, parent.start - _REACH) : parent.start])
        others = (before + after).strip(" \n,")
        start = parent.start
        if callee and text[parent.start] == "(":
            numbers = _container_numbers(text, callee[1], f"{callee[0]} {before} {after}")
            if numbers is None:
                return _faulty(text, literal, f"passed to {callee[1]}, which may change it")
            start, shape = start - len(callee[0]), shape + numbers
        elif others and (not has_own_brackets or ";" in text[parent.start : parent.end]):
            return _faulty(text, literal, "only a part of what its brackets hold")
        elif others:
            notes = (
                f"line {line}: the matrix stands in a list, whose other entries were left out",
            )
        end, parent = parent.end, parent.parent
    return Setting(None, shape, None, notes)


def _name_in(before: str, named: re.Match[str] | None) -> str | None:
    """The variable that is assigned, or else what a title such as "Generator matrix:" says."""
    if named and not named[0].rstrip().endswith(":"):
        return named[1]
    title = re.split(r"[\n,]", before.rstrip())[-1]
    return role_in(title) or (named[1] if named else None)


def _numbers_in(text: str) -> tuple[int, ...]:
    return tuple(map(int, _WHOLE_NUMBER.findall(text)))


def _past_harmless(text: str, start: int, end: int) -> tuple[int, int, tuple[int, ...]]:
    """Widen a span over Magma's coercion before it, and over NumPy's conversions after it."""
    shape: tuple[int, ...] = ()
    if coercion := _COERCION.search(text[max(0, start - _REACH) : start]):
        start -= len(coercion[0])
        shape = _container_numbers(text, coercion[1], coercion[2] or "") or ()
    while method := _HARMLESS_METHOD.match(text, end) or _RESHAPE.match(text, end):
        end, shape = method.end(), shape + tuple(int(size) for size in method.groups() if size)
    return start, end, shape


def _container_numbers(text: str, callee: str, arguments: str) -> tuple[int, ...] | None:
    """The sizes in a call that only holds a matrix, or None if the call may do more."""
    if not _CONTAINER.fullmatch(callee):
        # The name may stand for a space of matrices, or for the field.
        alias = re.search(rf"\b{callee}\s*:?=\s*(?:\w+\.)?(\w+)(\([^\n;]*)", text)
        if not alias or not _CONTAINER.fullmatch(alias[1]):
            return None
        arguments += " " + alias[1] + alias[2]
    if re.search(r"\b(?:nrow|ncol|byrow)\b|\[", arguments, re.IGNORECASE):
        return None
    return _numbers_in(_FIELD_OR_KEYWORD.sub("", arguments))


def _faulty(text: str, literal: Group, what: str) -> Setting:
    """A setting that refuses the literal, under the name of the statement that holds it."""
    while literal.parent is not None and literal.parent.parent is not None:
        literal = literal.parent
    statement = re.split(r"[\n;]", text[max(0, literal.start - _REACH) : literal.start])[-1]
    named = re.match(r"\s*(\w+)\s*(?::?=|<-)", statement)
    return Setting(named[1] if named else None, fault=f"the matrix is {what}; {SAVE_THE_RESULT}")


class Computation(NamedTuple):
    """A statement that builds or changes a matrix."""

    name: str
    line: int
    changes_a_literal: bool


def computations(rest: str, literal_names: set[str], placeholder: str) -> Iterator[Computation]:
    """The statements, in a text without its literals, whose result may be the wanted matrix."""
    line, done = 1, 0
    for statement in _STATEMENT.finditer(rest):
        line, done = line + rest.count("\n", done, statement.start()), statement.start()
        name, subscript, sign, value = statement.groups()
        names, calls = set(_VARIABLE.findall(value)), re.findall(r"(\w+)\s*\(", value)
        only_holds = all(map(_CONTAINER.fullmatch, calls)) and not _ARITHMETIC.search(value)
        if name in literal_names and (subscript or sign not in ("=", ":=", "<-")):
            yield Computation(name, line, True)
        elif placeholder in value or only_holds:
            continue
        elif name in literal_names and name in names:
            yield Computation(name, line, True)
        elif (
            is_named_as(name, False)
            or is_named_as(name, True)
            or (names & literal_names and _JOINING.search(value))
        ):
            yield Computation(name, line, False)
    for call in _MUTATION.finditer(rest):
        if call[1] in literal_names:
            yield Computation(call[1], 1 + rest.count("\n", 0, call.start()), True)
