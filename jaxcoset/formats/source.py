"""A matrix as source for GAP, Magma, Sage, MATLAB or LaTeX, in forms that our reader takes back."""

from typing import NamedTuple

from jaxcoset.algebra.gf2 import Bits

# What a file says of its matrix. The reader knows these words, so they must never change.
TITLES = {
    "G": "jaxcoset: the generator matrix G of a secrecy code's base code",
    "H": "jaxcoset: the parity-check matrix H of a secrecy code",
    "distance": "jaxcoset: the generator matrix G of a code that was designed for distance",
}
_COMMENT_MARKS = {".g": "#", ".magma": "//", ".sage": "#", ".m": "%", ".tex": "%"}


class _Language(NamedTuple):
    text: str  # in which {rows} stands for the rows, and {name} for the name of the matrix
    row: str  # around the entries of each
    between_entries: str
    between_rows: str
    code: str = ""  # what follows a generator, to make its code


_LANGUAGES = {
    ".g": _Language(
        'LoadPackage("guava");\n{name} := [\n{rows}\n] * Z(2);;\n',
        *("[{}]", ",", ",\n"),
        "C := GeneratorMatCode(G, GF(2));\n",
    ),
    ".magma": _Language(
        "{name} := Matrix(GF(2), [\n{rows}\n]);\n", "[{}]", ",", ",\n", "C := LinearCode(G);\n"
    ),
    ".sage": _Language(
        "{name} = matrix(GF(2), [\n{rows}\n])\n", "[{}]", ",", ",\n", "C = LinearCode(G)\n"
    ),
    ".m": _Language("{name} = [\n{rows}\n];\n", "{}", " ", "\n"),
    # An array, since amsmath's matrices take only ten columns.
    ".tex": _Language(
        "\\[\n{name} = \\left[\\begin{{array}}{{{columns}}}\n{rows}\n\\end{{array}}\\right]\n\\]\n",
        *("{}", " & ", " \\\\\n"),
    ),
}


def format_source(matrix: Bits, suffix: str, name: str, title: str) -> bytes:
    """The content of a file that defines G or H."""
    language = _LANGUAGES[suffix]
    digits = ((row + ord("0")).tobytes().decode() for row in matrix)
    rows = (language.row.format(language.between_entries.join(row)) for row in digits)
    text = language.text.format(
        name=name, rows=language.between_rows.join(rows), columns="c" * matrix.shape[1]
    )
    return (f"{_COMMENT_MARKS[suffix]} {title}\n" + text + language.code * (name == "G")).encode()
