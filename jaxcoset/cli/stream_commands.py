"""The subcommands on files and pipes: `encode`, `transmit` and `decode`. Each works in bounded memory."""

import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TextIO

from typer import Argument, Option

from jaxcoset.channels.binary import checked_channel
from jaxcoset.channels.symbols import parsed_eve
from jaxcoset.channels.uneven import check_length
from jaxcoset.cli import options, output
from jaxcoset.cli.cache import enable_compilation_cache
from jaxcoset.cli.file_commands import check_side_known
from jaxcoset.cli.saving import has_content
from jaxcoset.codes.provenance import excess_rate
from jaxcoset.formats.atomic import is_stream, open_stream, replacing, write_atomically
from jaxcoset.support import checks
from jaxcoset.support.errors import InputError

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from jaxcoset.codes.nested import Code
    from jaxcoset.codes.padding import Blocks

_BATCH_BITS = 2**20  # of words at a time
_HELD_BYTES = 2**24  # of decoded output that wait in memory; more wait in a temporary file
_INT8_STEPS = 4  # for each unit of an LLR

Source = Annotated[Path | None, Argument(metavar="[INPUT]", help="By default, standard input.")]
Target = Annotated[
    Path | None,
    Option(
        "--out",
        metavar="FILE",
        help="Written whole or not at all. With --raw a new file grows as it is made.  [default: -, standard output]",
    ),
]
Unpacked = Annotated[bool, Option("--unpacked", help="Words have one bit in each byte, not eight.")]
Raw = Annotated[
    bool,
    Option(
        "--raw",
        help="The input and the output are plain streams of bits, with no trailer, and may be endless.",
    ),
]
Int8 = Annotated[bool, Option("--int8", help="LLRs are signed bytes, not little-endian float32.")]


def encode(
    file: options.File,
    source: Source = None,
    out: Target = None,
    unpacked: Unpacked = False,
    raw: Raw = False,
    parity_check: options.ReadParityCheck = None,
    force: Annotated[
        bool, Option("--force", help="Encode with a code whose rate is above the secrecy capacity.")
    ] = False,
) -> None:
    """Hide any bytes in words. The length is not hidden, and the leak adds up over the words."""
    code = _code_for(file, source, out, parity_check, raw)
    sent = (getattr(code, "frame", None) or (code.n,))[0]
    if not force and (excess := excess_rate(code.provenance, code.k / sent)):
        raise InputError(
            f"{file}: {excess}, so its words leak: design a longer code, or pass --force"
        )
    _refuse_a_terminal(out)
    import numpy as np

    from jaxcoset.codes.padding import messages_of

    if raw:
        words = map(code.encode, _raw_messages(source, code, unpacked))
        _write_as_it_comes(
            out, (batch.tobytes() for batch in words) if unpacked else _raw_bytes(words, pad=True)
        )
        return
    chunks = _chunks(source, max(1, _BATCH_BITS * code.k // (8 * code.n)))
    words = map(code.encode, messages_of(chunks, code.k))
    _write(out, ((batch if unpacked else np.packbits(batch, axis=1)).tobytes() for batch in words))


def transmit(
    file: options.File,
    channel: Annotated[
        str, Option("--channel", metavar="CHANNEL", help="Such as bsc:0.01 or awgn:0.")
    ],
    source: Source = None,
    out: Target = None,
    unpacked: Unpacked = False,
    int8: Int8 = False,
    seed: Annotated[
        int | None, Option(help="For noise that repeats.  [default: fresh noise]")
    ] = None,
    parity_check: options.ReadParityCheck = None,
) -> None:
    """Send words through a simulated channel, and write their LLRs."""
    noisy = checked_channel("--channel", parsed_eve("--channel", channel), may_be_uneven=True)
    code = _code_for(file, source, out, bool(parity_check))  # only its length counts
    check_length(noisy, code.n)
    _refuse_a_terminal(out)
    if getattr(code, "frame", None):
        output.print_notes(
            ["this sends the bare layer, without its FEC, and so is not the link"], as_json=True
        )
    import numpy as np

    rng = np.random.default_rng(None if seed is None else checks.seed(seed))

    def written(llrs: "NDArray") -> bytes:
        if not int8:
            return llrs.astype("<f4").tobytes()
        # Zero stands for an erasure, so a weak LLR keeps its sign.
        steps = np.clip(np.rint(_INT8_STEPS * np.abs(llrs)), 1, 127)
        return (np.sign(llrs) * steps).astype(np.int8).tobytes()

    _write(out, (written(noisy.transmit(words, rng)) for words in _words(source, code.n, unpacked)))


def decode(
    file: options.File,
    source: Source = None,
    out: Target = None,
    llrs: Annotated[
        bool, Option("--llrs", help="The input is LLRs, and errors are corrected.")
    ] = False,
    int8: Int8 = False,
    negate: Annotated[
        bool, Option("--negate", help="A positive LLR favours 1, and not 0.")
    ] = False,
    unpacked: Unpacked = False,
    raw: Raw = False,
    parity_check: options.ReadParityCheck = None,
) -> None:
    """Recover the bytes from words or from LLRs. If a word is lost, nothing is written.

    With --raw it runs a corrector: raw bits go in, and its output comes out as it is made.
    """
    is_soft = llrs or int8
    if (is_soft and unpacked) or (negate and not is_soft):
        raise InputError("--unpacked is for words, and --int8 and --negate are for --llrs")
    code = _code_for(file, source, out, parity_check, raw)
    enable_compilation_cache()
    from jaxcoset.algebra.bits import as_llrs
    from jaxcoset.codes.base import corrected, received
    from jaxcoset.codes.health import healthy, refused_run
    from jaxcoset.codes.padding import bytes_of, checked_messages

    if is_soft:
        rows = _rows(source, code.n, "i1" if int8 else "<f4", code.n)
        batches = (as_llrs(batch, code.n) for batch in rows)
        decoded = received(code, (-batch if negate else batch for batch in batches))
    elif raw:
        words, run = _raw_words(source, code.n, unpacked), refused_run(code.provenance)
        decoded = corrected(code, healthy(words, run) if run else words)
    else:
        decoded = corrected(code, _words(source, code.n, unpacked))
    with output.warnings_as_notes(as_json=True):
        if raw:
            _refuse_a_terminal(out)
            _write_as_it_comes(out, _raw_bytes(checked_messages(decoded), pad=False))
        else:
            _write(out, bytes_of(decoded, code.k), all_or_nothing=True)


def _code_for(
    file: Path, source: Path | None, out: Path | None, parity_check: bool | None, raw: bool = False
) -> "Code":
    options.check_inputs([file] if _is_standard(source) else [file, source or file])
    if out is not None and not _is_standard(out) and not is_stream(out):
        checks.output_path(out, [out.suffix.lower()])
    written = _regular_file(out, sys.stdout)
    if written is not None and written == _regular_file(file, None):
        raise InputError(f"the output would overwrite {file}, the code in use: name another file")
    # A named file is replaced only at the end, so it may be the input too.
    grows = raw or out is None or _is_standard(out) or is_stream(out)
    if grows and written is not None and written == _regular_file(source, sys.stdin):
        raise InputError("the output goes into the input file, which would never end: name another")
    from jaxcoset.formats.reading import read_file

    reading = read_file(file, parity_check, None)
    check_side_known(file, reading)
    return reading.code


def _is_standard(path: Path | None) -> bool:
    """Whether a name stands for standard input or output."""
    return path is None or str(path) == "-"


def _regular_file(path: Path | None, standard: TextIO | None) -> tuple[int, int] | None:
    """What tells a regular file from every other, whatever its name. None for a pipe or a device."""
    try:
        found = (
            os.fstat(standard.fileno()) if standard and _is_standard(path) else os.stat(str(path))
        )
    except (OSError, ValueError):
        return None
    return (found.st_dev, found.st_ino) if stat.S_ISREG(found.st_mode) else None


def _refuse_a_terminal(out: Path | None) -> None:
    if _is_standard(out) and sys.stdout.isatty():
        raise InputError("the output is binary: send it to a pipe or a file, or pass --out")


def _chunks(source: Path | None, size: int, *, at_once: bool = False) -> Iterator[bytes]:
    """Pieces of the input. Only the last is short, unless each is wanted as soon as it has come."""
    is_piped = _is_standard(source)
    if is_piped and sys.stdin is None:
        raise InputError("standard input is closed: name an input file")
    try:
        with nullcontext(sys.stdin.buffer) if is_piped else open(str(source), "rb") as stream:
            read = getattr(stream, "read1", stream.read) if at_once else stream.read
            while chunk := read(size):
                yield chunk
    except OSError as error:
        raise InputError(
            f"{source or 'standard input'}: cannot be read: {error.strerror}"
        ) from None


def _rows(source: Path | None, width: int, dtype: str, n: int) -> Iterator["NDArray"]:
    """The input in batches [words, width]."""
    import numpy as np

    size, done = width * np.dtype(dtype).itemsize, 0
    for chunk in _chunks(source, size * max(1, _BATCH_BITS // n)):
        words, rest = divmod(len(chunk), size)
        done += words
        if rest:
            raise InputError(
                f"the stream is cut off in word {done}, counting from 0, after {rest} of its {size} bytes; "
                "if it is whole, check --llrs, --int8, --unpacked and --raw. Words from encode --raw need "
                "--raw to decode, and --unpacked at both ends to pass through transmit"
            )
        yield np.frombuffer(chunk, dtype).reshape(words, width)


def _words(source: Path | None, n: int, unpacked: bool) -> Iterator["NDArray"]:
    import numpy as np

    from jaxcoset.algebra.bits import as_bits

    for rows in _rows(source, n if unpacked else -(-n // 8), "u1", n):
        if unpacked:
            yield as_bits("with --unpacked, the input", rows)
        else:
            yield np.unpackbits(rows, axis=1, count=n)


def _raw_blocks(
    source: Path | None, blocks: "Blocks", chunk_bytes: int, unpacked: bool
) -> Iterator["NDArray"]:
    """The input as one stream of bits, in batches of whole blocks. What is left waits in `blocks`."""
    import numpy as np

    from jaxcoset.algebra.bits import as_bits
    from jaxcoset.codes.padding import bits_of

    for chunk in _chunks(source, max(1, chunk_bytes), at_once=True):
        bits = (
            as_bits("with --unpacked, the input", np.frombuffer(chunk, np.uint8))
            if unpacked
            else bits_of(chunk)
        )
        if len(batch := blocks.cut(bits)):
            yield batch


def _raw_words(source: Path | None, n: int, unpacked: bool) -> Iterator["NDArray"]:
    from jaxcoset.codes.padding import Blocks

    yield from _raw_blocks(source, blocks := Blocks(n), _BATCH_BITS // 8, unpacked)
    if left := len(blocks.waiting):
        note = f"the last {left} bits of the input were dropped, since a block takes {n}"
        output.print_notes([note], as_json=True)


def _raw_messages(source: Path | None, code: "Code", unpacked: bool) -> Iterator["NDArray"]:
    """Zeros fill the last message. More messages follow until the rest of the last byte cannot pass for a word."""
    import numpy as np

    from jaxcoset.codes.padding import Blocks

    blocks, words = Blocks(code.k), 0
    for batch in _raw_blocks(source, blocks, _BATCH_BITS * code.k // (8 * code.n), False):
        words += len(batch)
        yield batch
    last = int(len(blocks.waiting) > 0)
    while not unpacked and -(words + last) * code.n % 8 >= code.n:
        last += 1
    if zeros := last * code.k - len(blocks.waiting):
        note = f"{zeros} zero bits were added to the input to make whole messages, and will be decoded with it"
        output.print_notes([note], as_json=True)
        yield blocks.cut(np.zeros(zeros, np.uint8))


def _raw_bytes(batches: Iterable["NDArray"], *, pad: bool) -> Iterator[bytes]:
    """Batches of bits as one stream. A word must come out whole, but zeros must not pass for a corrector's output."""
    import numpy as np

    from jaxcoset.codes.padding import Blocks

    blocks = Blocks(8)
    for batch in batches:
        yield np.packbits(blocks.cut(batch).ravel()).tobytes()
    if left := len(blocks.waiting):
        fate = (
            f"were filled up with {8 - left} zeros to make"
            if pad
            else "were dropped, since they do not fill"
        )
        output.print_notes([f"the last {left} bits of the output {fate} a byte"], as_json=True)
        yield np.packbits(blocks.waiting).tobytes() * pad


def _write_as_it_comes(out: Path | None, chunks: Iterable[bytes]) -> None:
    """A file with content is replaced only once the stream has ended, or Ctrl-C has ended it."""
    is_named, interrupt = out is not None and not _is_standard(out), None
    opened = replacing if out and has_content(out) else open_stream
    try:
        with opened(out) if out and is_named else nullcontext(sys.stdout.buffer) as stream:
            try:
                for chunk in chunks:
                    stream.write(chunk)
                    stream.flush()
            except KeyboardInterrupt as error:
                if not is_named or not stream.seekable() or not stream.tell():
                    raise
                interrupt = error
        if interrupt:
            raise interrupt
    except OSError as error:
        if not is_named or isinstance(error, BrokenPipeError):
            raise
        raise InputError(f"{out}: cannot be written: {error.strerror}") from None


def _write(out: Path | None, chunks: Iterable[bytes], *, all_or_nothing: bool = False) -> None:
    named = None if _is_standard(out) else out
    if named is not None and not is_stream(named):
        write_atomically(named, chunks)
        return
    with nullcontext(sys.stdout.buffer) if named is None else open_stream(named) as stream:
        if not all_or_nothing:
            stream.writelines(chunks)
            return
        with tempfile.SpooledTemporaryFile(_HELD_BYTES) as held:
            for chunk in chunks:
                held.write(chunk)
            held.seek(0)
            shutil.copyfileobj(held, stream)
