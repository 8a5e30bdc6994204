"""Source for MATLAB, Python, GAP, Magma, Sage, R, C or LaTeX, and JSON. Nothing is run.

Each statement gives a name a literal, perhaps in a known wrapper, or is one of a few that change nothing.
"""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any

from jaxcoset.algebra.gf2 import Bits
from jaxcoset.formats.readers.found import Found
from jaxcoset.formats.readers.text import REMEDY, Row, cells_of, check_field, matrix_of
from jaxcoset.support.errors import InputError

# A list that is assigned, passed, nested or broken over lines, or a LaTeX environment.
IS_SOURCE = re.compile(
    r"[\[({](?:[\s\\]*+[\[({]|\s*+['\"][01]|(?:[\d \t,.;]*+\n)++[\d \t,.;]*+\]|\s*\.\.\.)"
    r"|[=<!][^\n\[{]*[\[{(]\s*(?:\w+\(2\) ?\| ?)?(?:[01]\b|0x|true|false)|\\begin\{|\[GF\(2\)",
    re.I,
)
_LATEX = re.compile(r"\\begin\{(array|\w*matrix)\}(?:\{[^}]*\})?(.*?)\\end\{\1\}", re.S)
_SPELLINGS = {
    r"\\(?:left|right)(?:\\?[\[\](){}.|])|\\(?:begin|end)\{(?:equation|align)\*?\}|\\\[$|^\\\[|\\\]|\$": "",
    r"\\(?:mathbf|mathsf|bm|boldsymbol)\{(\w)\}": r"\1",
    r"0 ?\* ?Z\(2\)|\bfalse\b": "0",
    r"(?<=[\[,\s])Z\(2\)(?:\^0)?(?=\s*[,\]])|\btrue\b": "1",
    r"(?<=\[)GF\(2\) ?\||\\(?=\[)": "",
    r"(?<=[\[\d,;])[ \t]*\.\.\.[ \t]*\n": " \v",  # \v is a line end that ends nothing
}
# The numbers of one list, and then a list of such lists. A literal becomes § and its number.
_FLAT = re.compile(r"(?:(?<![\w)\]])[\[({]|\bc\()([-+\d\s.,;|'\"xa-f]*+)[\])}]", re.I)
_NESTED = re.compile(
    r"(?:(?<![\w)\]])[\[({]|\brbind\(|(?<=\|))((?:[\s,;]*§\d+)+[\s,;]*)(?:[\])}]|(?=>))"
)
_FIELD, _SHAPE = r"(?:GF\(2\)|FiniteField\(2\)|F2?|K|ZZ)", r"(?P<rows>\d+),(?P<columns>\d+)"
_CODE = r"(?:\w+\.)*(?P<maker>LinearCode|GeneratorMatCode|CheckMatCode|BlockCode|CosetCode|from_parity_check)"
_WRAPPERS = [
    r"matrix\((?P<inner>§\d+),(?:nrow=(?P<rows>\d+),)?(?:ncol=(?P<columns>\d+),)?byrow=(?:1|T|TRUE)\)",
    rf"(?:\w+\.)*(?:(?:as)?array|matrix|tensor|logical|double|sparse|u?int8|GF\(2\)|GF2?)\((?:{_FIELD},)?"
    rf"(?:{_SHAPE},)?(?P<inner>.+?)(?:,(?:dtype=)?[a-z][\w.]*|,order=2)?\)",
    rf"KMatrixSpace\({_FIELD},{_SHAPE}\)!(?P<inner>.+)",
    rf"(?P<inner>.+)\.reshape\({_SHAPE}\)",
    rf"(?P<inner>.+)(?:\*Z\(2\)(?:\^0)?|\*One\({_FIELD}\)|\.astype\([\w.]+\))",
    r"Z\(2\)(?:\^0)?\*(?P<inner>.+)",
    rf"{_CODE}\((?P<keyword>\w+_matrix=)?(?P<inner>.+?)(?:,{_FIELD})?\)",
    rf"(?P<maker>LinearCode)<{_FIELD},(?P<columns>\d+)\|(?P<inner>.+)>",
    r"\[\w+,\[(?P<inner>.+),2\]\]",  # an entry of GUAVA's tables
]
# G :=,  G <-,  or C's  static const int G[5][14] =
_ASSIGNMENT = re.compile(r"(?:\w+ +)*?([A-Za-z]\w*)(?:\[\w*\]\[\w*\])?\s*(?::?=|<-)(.*)", re.S)
_CONSTANT = re.compile(rf"[-+\d.e]+|\"[^\"]*\"|'[^']*'|{_FIELD}", re.I)
_IMPORT = re.compile(
    r"(?:from [\w.]+ )?import [\w., *]+|(?:LoadPackage|library)\(\"?\w+\"?\)", re.I
)
_TITLE = re.compile(
    r"(?!(?:for|while|if|else|elif|end|def|function|return)\b)[^\W\d_][\w ,.:/\t-]*"
)


def find_literals(text: str, comments: dict[int, str]) -> list[Found]:
    """The matrices that the statements define."""
    literals: list[Any] = []  # the text of a flat one, or the numbers of a nested one's rows
    found: list[Found] = []
    words, names = [], set[str]()
    for line, statement in _statements(_skeleton(text, literals)):
        words += [comments.pop(number) for number in list(comments) if number <= line]
        assigned = _ASSIGNMENT.fullmatch(statement)
        name, value = assigned.groups() if assigned else (None, statement)
        core, said = _unwrapped(re.sub(r"\s", "", value))
        side = ("parity-check" if "check" in str(said).lower() else "generator") * ("maker" in said)
        is_new = not names & set(re.findall(r"\w+", statement))
        if re.fullmatch(r"§\d+", core):
            load = partial(_loaded, literals, int(core[1:]), line, said)
            found.append(Found(name, load, line, "\n".join([*words, side]), may_be_vector=True))
            words, names = [], names | {name} - {None}  # type: ignore[assignment]
        elif core in names and side and said.keys() <= {"maker", "keyword"} and name not in names:
            found = [
                one._replace(title=f"{one.title}\n{side}") if one.name == core else one
                for one in found
            ]
        elif (
            is_new
            and _TITLE.fullmatch(statement)
            and not re.search(r"[01]\W*[01]\W*[01]\W+[01]", statement)
        ):
            words.append(statement)
        elif not is_new or not (
            _IMPORT.fullmatch(statement) or (name and _CONSTANT.fullmatch(core))
        ):
            shown = re.sub(r"§\d+", "[...]", " ".join(statement.split()))[:50]
            raise InputError(
                f"line {line}: the statement {shown!r} is not just a literal matrix, and no program is run: "
                "save the whole matrix that it computes, as rows of 0 and 1 that are not packed"
            )
    return found


def _skeleton(text: str, literals: list[Any]) -> str:
    """The text with a mark in the place of each literal."""

    def marked(literal: Any, written: str) -> str:
        literals.append(literal)
        return f"§{len(literals) - 1}" + "\v" * (written.count("\n") + written.count("\v"))

    def of_latex(environment: re.Match[str]) -> str:
        rows = environment[2].replace("\n", "\v").replace("\\\\", ";").replace("\\hline", "")
        return f"[{rows.replace('&', ' ')}]"

    text = _LATEX.sub(of_latex, text.replace("§", "?"))
    if re.search(r"[A-Za-z\\]|\.\.\.", _FLAT.sub("", text)) or "..." in text:
        for spelling, plain in _SPELLINGS.items():
            text = re.sub(spelling, plain, text, flags=re.I | re.M)
    text = _FLAT.sub(lambda flat: marked(flat[1], flat[0]), text)
    text = re.sub(r"\A\s*((?:§\d+\v*\s*\n\s*)+§\d+\v*)\s*\Z", r"[\1]", text)  # Magma's wrapped rows
    return _NESTED.sub(lambda nested: marked((nested[1],), nested[0]), text)


def _statements(skeleton: str) -> Iterator[tuple[int, str]]:
    """Each ends at a semicolon or a line end that is outside all brackets."""
    check_field(1, skeleton.replace("\v", "\n"))
    line, depth, statement = 1, 0, ""
    for part in re.split(r"([;\n])", skeleton + "\n"):
        depth += len(re.findall(r"[\[({]|\w<(?!-)", part)) - len(re.findall(r"[\])}>]", part))
        if part not in (";", "\n") or depth > 0 or statement.rstrip().endswith("="):
            statement += part
            continue
        if statement.strip(' \t\v,"'):
            yield line, statement.strip().rstrip(",.")
        line, statement = line + (statement + part).replace("\v", "\n").count("\n"), ""
    if statement.strip():
        raise InputError(f"line {line}: a bracket is never closed, so the file may be cut short")


def _unwrapped(value: str) -> tuple[str, dict[str, str]]:
    """What is inside the known wrappers, and what they say of its shape and its side."""
    for wrapper in _WRAPPERS if len(value) < 200 else ():
        if match := re.fullmatch(wrapper, value, re.I):
            core, said = _unwrapped(match["inner"])
            stated = {key: one for key, one in match.groupdict().items() if one and key != "inner"}
            if re.fullmatch(r"§?\w+", core) and not stated.keys() & said.keys():
                return core, said | stated
    return value, {}


def _loaded(literals: list[Any], place: int, line: int, said: dict[str, str]) -> Bits:
    literal, has_shape = literals[place], bool(said.keys() & {"rows", "columns"})
    if isinstance(literal, tuple):
        texts = [literals[int(one)] for one in re.findall(r"§(\d+)", literal[0])]
        if re.search(r"\d[ \t]*§", literal[0]) or any(
            not isinstance(one, str) or ";" in one for one in texts
        ):
            raise InputError(
                f"line {line}: the matrix is made of blocks: save it as rows of 0 and 1"
            )
    elif has_shape:
        texts = [literal]
    elif re.search(r"['\"]", literal):
        texts = re.findall(r"['\"]([^'\"]*)['\"]", literal)
    elif re.search(r",\s*\n\s*\d", literal) and ";" not in literal:
        raise InputError(f"line {line}: a flat list must state its shape: put each row in brackets")
    else:
        texts = re.split(r"[;\n]", literal)
    rows = [
        " ".join(one.replace(",", " ").split()) if "\n" in one or "\v" in one else one
        for one in texts
    ]
    matrix = matrix_of(
        [Row(line, cells_of(one.strip(" \t,"))) for one in rows if one.strip(" \t,")]
    )
    shape = [int(said.get(key, -1)) for key in ("rows", "columns")]
    if (
        has_shape
        and isinstance(literal, str)
        and min(map(abs, shape))
        and not matrix.size % max(shape)
    ):
        matrix = matrix.reshape((shape[0], -1) if shape[0] > shape[1] else (-1, shape[1]))
    if any(stated not in (-1, size) for stated, size in zip(shape, matrix.shape, strict=True)):
        raise InputError(
            f"line {line}: the stated shape does not fit the {matrix.size} entries. {REMEDY}"
        )
    return matrix


def find_in_json(value: Any, name: str | None = None, title: str = "") -> list[Found]:
    """Every list of rows, under its key."""
    if isinstance(value, dict):
        title = f"columns: {value['n']}" if "n" in value else ""
        return [one for key, item in value.items() for one in find_in_json(item, key, title)]
    if not isinstance(value, list) or not value:
        return []
    if all(isinstance(row, str) and row[:1] in "01" for row in value):
        texts = value
    elif all(
        isinstance(row, list) and not any(isinstance(one, list | dict) for one in row)
        for row in value
    ):
        texts = [",".join(map(str, row)) for row in value]
    else:
        objects = (item for item in value if isinstance(item, dict))
        return [one for item in objects for one in find_in_json(item)]
    rows = [Row(number, cells_of(text)) for number, text in enumerate(texts, 1)]
    return [Found(name, partial(matrix_of, rows), title=title)]
