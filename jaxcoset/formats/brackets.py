"""Matrices in brackets: MATLAB, Python, NumPy's printed form, JSON, C, Magma, GAP, Sage, R and LaTeX.

The text is only matched, never run. Notations are first rewritten as plain brackets, with a form feed
for a line end that does not end a row. The pairs of brackets then make a tree, whose innermost runs
are rows. Only what is known to leave a matrix as it is may stand near one.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from jaxcoset.algebra.gf2 import Bits
from jaxcoset.errors import InputError
from jaxcoset.formats.cells import Row, abridged, cells_of, is_number, matrix_of
from jaxcoset.formats.found import Found, is_named_as, role_in

# \begin{bmatrix} 1 & 0 \end{bmatrix}
_LATEX_ARRAY = re.compile(
    r"\\begin\{(?:\w*matrix\*?(?:\[\w\])?\}|array\}\s*\{[^\n]*?\}(?![|lcr}]))(.*?)\\end\{\w+\*?\}",
    re.DOTALL | re.IGNORECASE,
)
# \mathbf{G}
_LATEX_STYLE = re.compile(r"\\(?:math\w+|boldsymbol|bm|text\w*)\s*\{([^{}]*)\}", re.IGNORECASE)
# \\  or  \\[2pt]  or  \cr
_LATEX_ROW_END = re.compile(r"\\\\(?:\[[\d.]+\w+\])?|\\cr\b", re.IGNORECASE)
# \left[,  $  or  \hline
_LATEX_DECORATION = re.compile(
    r"\\(?:left|right)(?:\\?[\[\](){}|.])|\\[\[\]()]|\$|\\(?:hline|\w+rule|vline)\b"
    r"|\\(?:begin|end)\{\w+\*?\}(?:\{[|lcr ]*\})?",
    re.IGNORECASE,
)
# GAP's one:  Z(2)^0
_GAP_ONE = r"(?:Z\(2\)(?:\^0)?|One\(GF\(2\)\))"
_REWRITES = [
    (re.compile(pattern, re.IGNORECASE | re.MULTILINE), replacement)
    for pattern, replacement in (
        # GAP scales a matrix by its one, as in Z(2) * [[1, 0]], and prints 0*Z(2) and Z(2)^0.
        (rf"{_GAP_ONE} *\* *(?=\[)|(?<=\]) *\* *{_GAP_ONE}", ""),
        (rf"0\*{_GAP_ONE}", "0"),
        (r"(?<!\w)Z\(2\)(?:\^0)?", "1"),
        # Magma may name the field in each row, and encloses a code in angles.
        (r"\[\s*(?:GF\(2\)|[A-Z]\w*) *\|", "["),
        (r"Code *<([^<>]*)>", r"Code(\1)"),
        # R labels its printed rows and columns [1,] and [,1].
        (r"\[,\d+\]|^ *\[\d+,\](?=[ \t]+\d)", " "),
    )
]
# MATLAB's continued line:  1 0 ...
_CONTINUATION = re.compile(r"(?:(?<=\S)|\A)[ \t]*\.\.\.[ \t]*\n")


def plain_notation(text: str) -> str:
    """The text with each matrix in plain brackets or plain rows."""
    if "\\" in text:
        text = _LATEX_ROW_END.sub(";", _LATEX_STYLE.sub(r"\1", text))
        text = _LATEX_ARRAY.sub(lambda array: "[" + array[1].replace("\n", "\f") + "]", text)
        text = _LATEX_DECORATION.sub(" ", text)
    if any(mark in text for mark in "[(<"):
        for pattern, replacement in _REWRITES:
            text = pattern.sub(replacement, text)
    return text


def joined_lines(text: str) -> str:
    """The inside of brackets, where MATLAB's three dots continue a row."""
    return _CONTINUATION.sub("\f", text)


def lines_in(text: str) -> int:
    """The number of line ends, of either kind."""
    return text.count("\n") + text.count("\f")


# Any bracket:  [ ] ( ) { }
_BRACKET = re.compile(r"[\[\](){}]")
_CLOSER = {"[": "]", "(": ")", "{": "}"}
# An open bracket that bits follow:  [[1, 0, 1
_STARTS_WITH_ROWS = re.compile(r"[\[({\s\"']*(?:[01](?:\.0*)?[\s,\"]*){3}")
# An interval in prose, whose brackets differ:  [0, 1)
_INTERVAL = re.compile(r"[\[(][^\[\](){}\n,]*,[^\[\](){}\n,]*[\])]")
_DEEPEST = 50


@dataclass(eq=False)
class Group:
    """A pair of brackets, as a slice of the text that includes them. The root has none."""

    start: int
    end: int = 0
    parent: "Group | None" = field(default=None, repr=False)
    children: list["Group"] = field(default_factory=list)


def bracket_tree(text: str) -> Group:
    """The root, whose children are the outermost pairs."""
    stack = [Group(-1, len(text) + 1)]
    for bracket in _BRACKET.finditer(text):
        mark, top = bracket[0], stack[-1]
        if mark in _CLOSER:
            if len(stack) > _DEEPEST:
                _abandon(text, stack)
            stack.append(Group(bracket.start()))
        elif len(stack) > 1 and mark == _CLOSER[text[top.start]]:
            top.end = bracket.end()
            _adopt(stack[-2], [stack.pop()])
        elif len(stack) > 1 and _INTERVAL.fullmatch(text, top.start, bracket.end()):
            stack.pop()
    while len(stack) > 1:
        _abandon(text, stack)
    return stack[0]


def _adopt(parent: Group, children: list[Group]) -> None:
    for child in children:
        child.parent = parent
    parent.children += children


def _abandon(text: str, stack: list[Group]) -> None:
    """Take the innermost open bracket as prose, unless rows follow it."""
    group = stack.pop()
    if _STARTS_WITH_ROWS.match(text, group.start):
        raise InputError(
            f"line {1 + lines_in(text[: group.start])}: the bracket that opens here never closes: "
            "is the file cut short?"
        )
    _adopt(stack[-1], group.children)


SAVE_THE_RESULT = "run the program and save the result, with numpy.savetxt, writematrix or as one row on each line"
# How far from a literal its statement is looked for, in characters.
_REACH = 300

# A call that only holds a matrix:  array, uint8, GF2, LinearCode
_CONTAINER = re.compile(
    r"(?:as)?(?:array|matrix)|mat|tensor|constant|dataframe|list|tuple|print|disp|logical|bool"
    r"|u?int\d*|double|single|float\d*|full|sparse|(?:csr|csc|coo)_\w+|bitmatrix|immutable\w*"
    r"|gf2?|finitefield|\w*matrixspace|(?:linear|block|coset|generatormat|checkmat)code"
    r"|from_parity_check|vec",
    re.IGNORECASE,
)
# The call before a bracket:  np.array  or  MatrixSpace(GF(2), 3, 7)
_CALLEE = re.compile(r"(?:[\w.]+\.)?(\w+)(\((?:[^()]|\([^()]*\))*\))?\Z")
# Magma's coercion:  KMatrixSpace(GF(2), 3, 7) !
_COERCION = re.compile(r"(\w+)(\((?:[^()]|\([^()]*\))*\))?\s*!\s*\Z")
# The name that a literal is given:  G =,  H :=,  "G":  or  G[3][7] =
_NAME = re.compile(r"(\w+)[\"']?((?:\[\w*\])*)\s*(?::?=|<-|:)\s*\Z")
# Arithmetic before a literal:  A *  or  = ~
_OPERATOR_BEFORE = re.compile(r"(?:[\w)\]'][ \t]*[-+*@^]|=\s*[-~])\s*\Z")
# Arithmetic after one:  ',  .T,  [0]  or  * A
_OPERATOR_AFTER = re.compile(r"\.?'|\.[A-Za-z]|[\[(]|[ \t]*(?:\.?[*@^+]|- *[\w\[(]*[\d\[(]|for\b)")
# A method that changes no entry:  .astype(int)
_HARMLESS_METHOD = re.compile(r"\.(?:astype|copy|tolist)\([^()]*\)", re.IGNORECASE)
# Two sizes:  3, 7
_PAIR = r"\s*(-?\d{1,9})\s*,\s*(-?\d{1,9})\s*"
# .reshape(3, 7)  or  .reshape((3, -1))
_RESHAPE = re.compile(rf"\.reshape\((?:\({_PAIR}\)|{_PAIR})\)", re.IGNORECASE)
# An argument whose number is no size:  GF(2)  or  ndmin=2
_FIELD_OR_KEYWORD = re.compile(r"\w+\(2\)|(?:order|ndmin)\s*=\s*2|shape\s*=", re.IGNORECASE)
# A size:  7,  and not the 8 of uint8
_WHOLE_NUMBER = re.compile(r"(?<![\w.])\d{1,9}(?![\w.])")
# An assignment:  G[0, 1] = 1  or  G += H
_STATEMENT = re.compile(
    r"(?:^|;)[ \t]*(\w+)([ \t]*[\[(.][^=\n;]*?)?"  # a name, and its subscripts
    r"[ \t]*([-+*^|&]?:?=|<-)(?!=)([^\n;]*)",  # the sign, and the value
    re.MULTILINE,
)
# A name in an expression:  the P of hstack([I, P])
_VARIABLE = re.compile(r"(?<![\w.])[A-Za-z_]\w*")
# A value that is computed:  A * B,  P'  or  P.T
_ARITHMETIC = re.compile(r"[-+*@^'\[]|\.T\b")
# A method that changes a matrix:  G.append(  or  G.swap_rows(
_MUTATION = re.compile(
    r"\b(\w+)\.(?:append|extend|insert|pop|reverse|remove|\w+_(?:row|column)s?)\("
)
# A value that is built from parts:  hstack(,  kron(  or  [I P]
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


PLACEHOLDER = "\ufffc"  # stands where a matrix was taken out of the text

# What may part two rows:  a comma, a semicolon, or YAML's dash
_BETWEEN_ROWS = re.compile(r"(?:[\s,;\"]|(?<=\n) *- )*")
# A row as a string:  "1011",
_QUOTED_ROW = re.compile(r"[\"']([01][01 ]+)[\"'],?")
# NumPy's abridged print:  [1 0], and then  ...  on a line of its own
_ROWS_LEFT_OUT = re.compile(r"\],?[ \t]*\n\s*\.\.\.(?=,?\s*\[)")
# What makes the next bracket a subscript or a call:  the G of G[3]
_SUBSCRIPTED = re.compile(r"[\w\])]")
# Up to this many numbers in brackets, with no name, are a title such as [7, 4, 3].
_LONGEST_TITLE = 3


class Literal(NamedTuple):
    """Rows that were found in brackets."""

    start: int
    end: int
    rows: list[Row]
    setting: Setting


def split_off(text: str) -> tuple[list[tuple[Found, list[Row]]], str]:
    """Each bracketed matrix with its rows, and the text with a placeholder for each."""
    if gap := _ROWS_LEFT_OUT.search(text):
        raise abridged(1 + lines_in(text[: gap.end()]))
    found, rest, done, line = [], [], 0, 1
    for run in _runs(text, bracket_tree(text)):
        literal = _literal(text, run, line + lines_in(text[done : run[0].start]))
        if literal is None:
            continue
        start = max(literal.start, done)
        line += lines_in(text[done:start])
        setting = literal.setting
        found.append(
            (Found(setting.name, partial(_read, literal), line, setting.notes), literal.rows)
        )
        height = lines_in(text[start : literal.end])
        rest += [text[done:start], f" {PLACEHOLDER} " + "\n" * height]
        line, done = line + height, literal.end
    return found, "".join([*rest, text[done:]]).replace("\f", "\n")


def _runs(text: str, group: Group) -> Iterator[list[Group]]:
    """Innermost pairs, in order. Those with only separators between them are rows of one matrix."""
    run: list[Group] = []
    for child in group.children:
        if run and (child.children or not _continues(text, run[-1], child)):
            yield run
            run = []
        if child.children:
            yield from _runs(text, child)
        else:
            run.append(child)
    if run:
        yield run


def _continues(text: str, before: Group, after: Group) -> bool:
    gap = joined_lines(text[before.end : after.start])
    is_outermost = before.parent is None or before.parent.parent is None
    has_rows = any(";" in text[one.start : one.end - 1].rstrip("; \n") for one in (before, after))
    is_alike = text[before.start] == text[after.start]
    return is_alike and bool(_BETWEEN_ROWS.fullmatch(gap)) and not (has_rows and is_outermost)


def _literal(text: str, run: list[Group], line: int) -> Literal | None:
    """The matrix that a run of innermost pairs spells, unless it is a title or an argument."""
    whole = Group(run[0].start, run[-1].end, run[0].parent)
    is_nested = _fills_a_list(text, whole)
    is_flat = len(run) == 1 and not is_nested
    rows = _flat_rows(text, run[0], line) if is_flat else _nested_rows(text, run, line)
    if is_nested and whole.parent is not None:
        whole = whole.parent
    if _is_prose(text, whole, rows) or _is_subscript(text, whole, rows, len(run)):
        return None
    setting = setting_of(text, whole, line, has_own_brackets=is_nested)
    if not setting.name and _is_title(text, whole, rows):
        return None
    if not is_flat and _is_blocks(text, run):
        setting = setting._replace(fault=f"the matrix is built from blocks; {SAVE_THE_RESULT}")
    if is_flat and len(setting.shape) == 2:
        rows = _reshaped(rows, *setting.shape)
    return Literal(whole.start, whole.end, rows, setting)


def _is_prose(text: str, pair: Group, rows: list[Row]) -> bool:
    """[see below] has no number, and (7, 4) has round brackets and no row of bits."""
    has_bits = any(isinstance(row.cells, str) for row in rows)
    has_numbers = any(is_number(cell) for row in rows for cell in row.cells)
    return not has_bits and (not has_numbers or text[pair.start] != "[")


def _is_subscript(text: str, pair: Group, rows: list[Row], pairs: int) -> bool:
    """G[0][1] and G(1, 1) follow a name, and are short."""
    follows_a_name = text[pair.start] != "{" and _SUBSCRIPTED.match(
        text[pair.start - 1 : pair.start]
    )
    is_short = all(len(row.cells) <= _LONGEST_TITLE for row in rows)
    return bool(follows_a_name) and is_short and (pairs > 1 or len(rows) == 1)


def _is_title(text: str, pair: Group, rows: list[Row]) -> bool:
    """[7, 4, 3] is one short row that is not bits, as [1 0 1] would be."""
    cells = rows[0].cells
    is_bits = text[pair.start] == "[" and isinstance(cells, str) and len(cells) > 1
    return len(rows) == 1 and len(cells) <= _LONGEST_TITLE and not is_bits


def _fills_a_list(text: str, run: Group) -> bool:
    """Whether the run is all that its parent holds, and the parent is not a call."""
    parent = run.parent
    if parent is None or parent.parent is None:
        return False
    is_call = text[parent.start] == "(" and _SUBSCRIPTED.match(
        text[parent.start - 1 : parent.start]
    )
    around = joined_lines(text[parent.start + 1 : run.start] + text[run.end : parent.end - 1])
    return not is_call and bool(_BETWEEN_ROWS.fullmatch(around))


def _flat_rows(text: str, pair: Group, line: int) -> list[Row]:
    """As in MATLAB, a semicolon or a line end closes a row. So does the end of a quoted row."""
    inside = _QUOTED_ROW.sub(r"\1;", joined_lines(text[pair.start + 1 : pair.end - 1]))
    rows = []
    for piece in re.split(r"(?<=[;\n])", inside):
        if cells := cells_of(piece):
            rows.append(Row(line + lines_in(piece[: len(piece) - len(piece.lstrip())]), cells))
        line += lines_in(piece)
    return rows


def _nested_rows(text: str, run: list[Group], line: int) -> list[Row]:
    """Each pair is a row, however it wraps."""
    rows, done = [], run[0].start
    for pair in run:
        line += lines_in(text[done : pair.start])
        rows.append(Row(line, cells_of(joined_lines(text[pair.start + 1 : pair.end - 1]))))
        done = pair.start
    return rows


def _is_blocks(text: str, run: list[Group]) -> bool:
    """Whether MATLAB would set some of these pairs side by side, or one holds several rows."""
    gaps = [text[before.end : after.start] for before, after in pairwise(run)]
    is_mixed = any(";" in gap for gap in gaps) and any(not {";", "\n"} & set(gap) for gap in gaps)
    return is_mixed or any(";" in text[one.start : one.end - 1].rstrip("; \n") for one in run)


def _reshaped(rows: list[Row], height: int, width: int) -> list[Row]:
    """Cut a flat list into rows, if it fits the shape. NumPy's -1 stands for whatever fits."""
    if not all(isinstance(row.cells, str) for row in rows):
        return rows
    bits = "".join(str(row.cells) for row in rows)
    width = len(bits) // max(height, 1) if width == -1 else width
    if width < 1 or len(bits) % width or height not in (-1, len(bits) // width):
        return rows
    return [Row(rows[0].line, bits[at : at + width]) for at in range(0, len(bits), width)]


def _read(literal: Literal) -> Bits:
    line, stated = literal.rows[0].line, literal.setting.shape
    if literal.setting.fault:
        raise InputError(f"line {line}: {literal.setting.fault}")
    matrix = matrix_of(literal.rows)
    height, width = matrix.shape
    if stated not in ((), (height,), (width,), (height, width), (-1, width), (height, -1)):
        raise InputError(
            f"line {line}: {' x '.join(map(str, stated))} is promised, but the brackets hold "
            f"{height} x {width} entries; write one row on each line"
        )
    return matrix
