"""From bytes to clean text, however the file was saved. Line numbers never change."""

import codecs
import re
import unicodedata

from jaxcoset.errors import InputError
from jaxcoset.formats.text.leftovers import Line

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Marks of no width, and the colours of a terminal's log.
_INVISIBLE = re.compile(r"[\ufeff\u200b-\u200f\u2060\x1a]|\x1b\[[0-9;]*m")
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f]")
_COMMENT = re.compile(r"(?:[#%]|//)[^\n]*|/\*.*?(?:\*/|\Z)", re.DOTALL)
_OCTAVE_NAME = re.compile(r"^# name: (\w+)", re.MULTILINE)
# Spreadsheets write errors such as #N/A into cells. They must not pass for comments.
_CELL_ERROR = re.compile(r"#(?=N/A|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!)")


def decode(content: bytes) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or a legacy code page, with any line ends."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None) or _unmarked(
        content
    )
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"it is not valid {encoding.upper()} text: is it cut short?") from None
        # Code pages agree on digits and separators, and titles need not come out right.
        text = content.removeprefix(codecs.BOM_UTF8).decode("latin-1")
    text = _INVISIBLE.sub("", text.replace("\r\n", "\n").replace("\r", "\n"))
    if _CONTROL.search(text):
        raise InputError(
            "it is neither text nor a .npy, .npz or MATLAB 5 to 7 file; unpack it, or save it as CSV"
        )
    return text


def _unmarked(content: bytes) -> str:
    """Without a byte-order mark, the zero bytes of ASCII characters give the encoding away."""
    head = content[:256]
    zeros = tuple(2 * head[start::4].count(0) > len(head[start::4]) for start in range(4))
    return {
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
    }.get(zeros, "utf-8")  # type: ignore[arg-type]


def plain(text: str) -> str:
    """Fold look-alikes, such as no-break spaces and full-width digits, into ASCII."""
    return text if text.isascii() else unicodedata.normalize("NFKC", text)


def without_comments(text: str) -> str:
    """Blank the comments of shells, Python, GAP, MATLAB, Magma and C."""
    text = _CELL_ERROR.sub("", _OCTAVE_NAME.sub(r"\1 =", text))
    return _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)


def comments_of(text: str) -> list[Line]:
    """The comments that `without_comments` blanks, each with its first line."""
    comments, line, done = [], 1, 0
    for comment in _COMMENT.finditer(text):
        line, done = line + text.count("\n", done, comment.start()), comment.start()
        comments.append(Line(line, comment[0]))
    return comments
