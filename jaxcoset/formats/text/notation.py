"""Rewrite the notations of LaTeX, GAP, Magma and R as plain brackets and bits.

Line numbers never change. A form feed stands for a line end that does not end a row.
"""

import re

_LATEX_ARRAY = re.compile(
    r"\\begin\{(?:\w*matrix\*?(?:\[\w\])?\}|array\}\s*\{[^\n]*?\}(?![|lcr}]))(.*?)\\end\{\w+\*?\}",
    re.DOTALL | re.IGNORECASE,
)
_LATEX_STYLE = re.compile(r"\\(?:math\w+|boldsymbol|bm|text\w*)\s*\{([^{}]*)\}", re.IGNORECASE)
_LATEX_ROW_END = re.compile(r"\\\\(?:\[[\d.]+\w+\])?|\\cr\b", re.IGNORECASE)
_LATEX_DECORATION = re.compile(
    r"\\(?:left|right)(?:\\?[\[\](){}|.])|\\[\[\]()]|\$|\\(?:hline|\w+rule|vline)\b"
    r"|\\(?:begin|end)\{\w+\*?\}(?:\{[|lcr ]*\})?",
    re.IGNORECASE,
)
_GAP_ONE = r"(?:Z\(2\)(?:\^0)?|One\(GF\(2\)\))"
_REWRITES = [
    (re.compile(pattern, re.IGNORECASE | re.MULTILINE), replacement)
    for pattern, replacement in (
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
