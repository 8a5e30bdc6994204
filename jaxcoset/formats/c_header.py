"""A code as a self-contained C99 header, for firmware.

Only numbers, parsed channels and a cleaned prefix go into the text, so nothing in a file's name or in a code's
provenance can break out of an identifier or a comment.
"""

import hashlib
import re
from string import Template
from textwrap import fill
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcoset.algebra import gf2
from jaxcoset.codes.coset import CosetCode, defining_matrix
from jaxcoset.codes.health import refused_run
from jaxcoset.codes.layers import credible_provenance
from jaxcoset.codes.nested import (
    Code,
    NestedCode,
    frame_of,
    outer_generator,
    outer_of,
    stated_outer,
)
from jaxcoset.codes.polar_code import PolarCode
from jaxcoset.codes.polar_design import PolarOuter
from jaxcoset.codes.provenance import is_corrector, recorded_promise
from jaxcoset.formats import c_polar
from jaxcoset.support.errors import InputError

_LONGEST_CODE = 16384
_LONGEST_PREFIX = 40
_FRAME_BYTES = 128  # beside its arrays, for the saved registers and the padding of a call
FIRST_WORDS = "/* A secrecy code for the wiretap channel, written by jaxcoset."
_HEADER = Template(
    FIRST_WORDS
    + """
 *
 * Bits are packed into bytes, the first bit highest. Spare bits are ignored in
 * an input and zero in an output, and an output may overlap an input. No branch
 * or index depends on a message, a word, its LLRs or the random bits.
 *
$statements
 */
#ifndef ${PREFIX}_JAXCOSET_${fingerprint}_H
#define ${PREFIX}_JAXCOSET_${fingerprint}_H

#ifdef ${PREFIX}_WORD_BITS
#error "another code is already named ${prefix}: write one of the two under another file name"
#endif

#include <stddef.h>
#include <stdint.h>

/* The qualifier of the large tables. On an AVR, define it as __flash, or they are copied to RAM. */
#ifndef JAXCOSET_TABLE
#define JAXCOSET_TABLE
#endif

#define ${PREFIX}_MESSAGE_BITS $k
#define ${PREFIX}_RANDOM_BITS $kappa
#define ${PREFIX}_WORD_BITS $n
#define ${PREFIX}_CHECK_BITS $redundancy
#define ${PREFIX}_MESSAGE_BYTES ((${PREFIX}_MESSAGE_BITS + 7) / 8)
#define ${PREFIX}_RANDOM_BYTES ((${PREFIX}_RANDOM_BITS + 7) / 8)
#define ${PREFIX}_WORD_BYTES ((${PREFIX}_WORD_BITS + 7) / 8)
#define ${PREFIX}_PIVOT_BITS $rank
#define ${PREFIX}_PIVOT_BYTES ((${PREFIX}_PIVOT_BITS + 7) / 8)
#define ${PREFIX}_TABLE_BYTES $table_bytes

/* $matrix_is */
static const JAXCOSET_TABLE uint8_t ${prefix}_matrix[] = {
$matrix
};

/* The pivots are positions on which that matrix is invertible. */
static const JAXCOSET_TABLE uint8_t ${prefix}_pivots[] = {
$pivots
};

/* Its inverse on the pivots. */
static const JAXCOSET_TABLE uint8_t ${prefix}_inverse[] = {
$inverse
};

static const uint8_t ${prefix}_test_message[] = {
$test_message
};
static const uint8_t ${prefix}_test_random[] = {
$test_random
};
static const uint8_t ${prefix}_test_word[] = {
$test_word
};

static inline unsigned ${prefix}_bit(const uint8_t *bits, size_t place)
{
    return (unsigned)bits[place / 8] >> (7 - place % 8) & 1u;
}

static inline unsigned ${prefix}_table_bit(const JAXCOSET_TABLE uint8_t *bits, size_t place)
{
    return (unsigned)bits[place / 8] >> (7 - place % 8) & 1u;
}

static inline void ${prefix}_flip(uint8_t *bits, size_t place, unsigned bit)
{
    bits[place / 8] ^= (uint8_t)(bit << (7 - place % 8));
}

/* Adds to `sum` those of `count` rows that the bits pick. */
static inline void ${prefix}_add_rows(const JAXCOSET_TABLE uint8_t *rows, size_t count, size_t bytes,
    const uint8_t *bits, uint8_t *sum)
{
    for (size_t row = 0; row < count; row++) {
        /* Volatile, so that a compiler cannot turn the mask back into a branch. */
        volatile uint8_t hidden = (uint8_t)(0u - ${prefix}_bit(bits, row));
        const uint8_t mask = hidden;
        for (size_t i = 0; i < bytes; i++)
            sum[i] ^= (uint8_t)(rows[row * bytes + i] & mask);
    }
}

/* Adds bits to a word, on its pivots if `on_pivots` is 1, and else on its other positions. */
static inline void ${prefix}_scatter(const uint8_t *bits, unsigned on_pivots, uint8_t *word)
{
    for (size_t place = 0, next = 0; place < ${PREFIX}_WORD_BITS; place++)
        if (${prefix}_table_bit(${prefix}_pivots, place) == on_pivots)
            ${prefix}_flip(word, place, ${prefix}_bit(bits, next++));
}

/* The reverse: adds those positions of a word to the bits. */
static inline void ${prefix}_gather(const uint8_t *word, unsigned on_pivots, uint8_t *bits)
{
    for (size_t place = 0, next = 0; place < ${PREFIX}_WORD_BITS; place++)
        if (${prefix}_table_bit(${prefix}_pivots, place) == on_pivots)
            ${prefix}_flip(bits, next++, ${prefix}_bit(word, place));
}

/* The random bits must be fresh and secret for every word. */
static inline void ${prefix}_encode(const uint8_t *message, const uint8_t *random, uint8_t *word)
{
    uint8_t sum[${PREFIX}_WORD_BYTES] = {0};
$encode
    for (size_t i = 0; i < ${PREFIX}_WORD_BYTES; i++)
        word[i] = sum[i];
}

$health/* $decode_does */
static inline int ${prefix}_decode(const uint8_t *word, uint8_t *message)
{
    uint8_t found[${PREFIX}_MESSAGE_BYTES] = {0};
    unsigned failed = 0;
$decode
    for (size_t i = 0; i < ${PREFIX}_MESSAGE_BYTES; i++)
        message[i] = found[i];
    return (int)failed;
}
$receive
/* Returns 0 if the test vector encodes and decodes as it does in jaxcoset. */
static inline int ${prefix}_self_test(void)
{
    uint8_t word[${PREFIX}_WORD_BYTES], message[${PREFIX}_MESSAGE_BYTES] = {0};
    int failed;
    ${prefix}_encode(${prefix}_test_message, ${prefix}_test_random, word);
    failed = ${prefix}_decode(word, message);
    for (size_t i = 0; i < ${PREFIX}_WORD_BYTES; i++)
        failed |= word[i] ^ ${prefix}_test_word[i];
    for (size_t i = 0; i < ${PREFIX}_MESSAGE_BYTES; i++)
        failed |= message[i] ^ ${prefix}_test_message[i];
    return failed$test_receive;
}

#endif
"""
)


_POLAR_TABLES = Template("""
/* The inputs of the polar code that are zero, and the positions that are not sent. */
static const JAXCOSET_TABLE uint8_t ${prefix}_frozen[] = {
$frozen
};
static const JAXCOSET_TABLE uint8_t ${prefix}_unsent[] = {
$unsent
};
""")


_HEALTH = Template("""\
#define ${PREFIX}_STUCK_RUN $run

/* Returns 1 if `count` raw bits hold a run of ${PREFIX}_STUCK_RUN equal ones, which a sound source gives
 * with a chance below 2^-64. A run can span words, so pass several at once before you use their output. */
static inline int ${prefix}_is_stuck(const uint8_t *raw, size_t count)
{
    uint32_t run = 0, stuck = 0;
    for (size_t place = 1; place < count; place++) {
        volatile uint32_t same = (uint32_t)(${prefix}_bit(raw, place) ^ ${prefix}_bit(raw, place - 1)) - 1u;
        run = (run + 1) & same;
        stuck |= ((uint32_t)${PREFIX}_STUCK_RUN - 2 - run) >> 31;
    }
    return (int)stuck;
}

""")
_DECODE_DOES = "Corrects no errors. Returns 1 if the word shows some, which only a nested code's can, and else 0."
_CORRECTOR_DOES = (
    "Returns 1, and leaves the message as it was, if the word holds such a run. Otherwise 0."
)
_CHECK_HEALTH = """
    failed = (unsigned)${prefix}_is_stuck(word, ${PREFIX}_WORD_BITS);
    for (size_t i = 0; i < ${PREFIX}_MESSAGE_BYTES; i++)
        found[i] ^= (uint8_t)((found[i] ^ message[i]) & (0u - failed));"""


class _Routines(NamedTuple):
    """What differs by the matrix that defines a code."""

    matrix_is: str
    encode: str
    decode: str


_FROM_CHECKS = _Routines(
    "The parity-check matrix H, transposed. The message of a word x is x H^T.",
    """\
    uint8_t missing[${PREFIX}_PIVOT_BYTES], on_pivots[${PREFIX}_PIVOT_BYTES] = {0};
    for (size_t i = 0; i < ${PREFIX}_PIVOT_BYTES; i++)
        missing[i] = message[i];
    /* The random bits fill the other positions, and the pivots make up what the message lacks. */
    ${prefix}_scatter(random, 0, sum);
    ${prefix}_add_rows(${prefix}_matrix, ${PREFIX}_WORD_BITS, ${PREFIX}_PIVOT_BYTES, sum, missing);
    ${prefix}_add_rows(${prefix}_inverse, ${PREFIX}_PIVOT_BITS, ${PREFIX}_PIVOT_BYTES, missing, on_pivots);
    ${prefix}_scatter(on_pivots, 1, sum);""",
    "    ${prefix}_add_rows(${prefix}_matrix, ${PREFIX}_WORD_BITS, ${PREFIX}_PIVOT_BYTES, word, found);",
)
_ADD_BASE_WORD = "    ${prefix}_add_rows(${prefix}_matrix, ${PREFIX}_RANDOM_BITS, ${PREFIX}_WORD_BYTES, random, sum);\n"
_TAKE_ROWS_OFF = """\
    uint8_t on_pivots[${PREFIX}_PIVOT_BYTES] = {0}, picked[${PREFIX}_PIVOT_BYTES] = {0}, rest[${PREFIX}_WORD_BYTES];
    for (size_t i = 0; i < ${PREFIX}_WORD_BYTES; i++)
        rest[i] = word[i];
    /* The pivots tell which rows were picked. Take those off the word. */
    ${prefix}_gather(word, 1, on_pivots);
    ${prefix}_add_rows(${prefix}_inverse, ${PREFIX}_PIVOT_BITS, ${PREFIX}_PIVOT_BYTES, on_pivots, picked);
    ${prefix}_add_rows(${prefix}_matrix, ${PREFIX}_PIVOT_BITS, ${PREFIX}_WORD_BYTES, picked, rest);
"""
_FROM_GENERATOR = _Routines(
    "The generator G. A word is r G, plus the message on the positions that are not pivots.",
    _ADD_BASE_WORD + "    ${prefix}_scatter(message, 0, sum);",
    _TAKE_ROWS_OFF + "    ${prefix}_gather(rest, 0, found);",
)
_NESTED = _Routines(
    "The rows of G and then those of G'. A word is r G + m G'.",
    _ADD_BASE_WORD
    + """\
    ${prefix}_add_rows(${prefix}_matrix + (size_t)${PREFIX}_RANDOM_BITS * ${PREFIX}_WORD_BYTES,
        ${PREFIX}_MESSAGE_BITS, ${PREFIX}_WORD_BYTES, message, sum);""",
    _TAKE_ROWS_OFF
    + """\
    for (size_t place = 0; place < ${PREFIX}_MESSAGE_BITS; place++)
        ${prefix}_flip(found, place, ${prefix}_bit(picked, ${PREFIX}_RANDOM_BITS + place));
    for (size_t place = 0; place < ${PREFIX}_WORD_BITS; place++)
        failed |= ${prefix}_bit(rest, place);""",
)


def format_header(code: Code, name: str) -> bytes:
    """The content of a header whose identifiers start with `name`, as far as C allows."""
    if code.n > _LONGEST_CODE:
        raise InputError(f"a C header needs n of at most {_LONGEST_CODE}; got {code.n}")
    prefix = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:_LONGEST_PREFIX]
    prefix = prefix if prefix[:1].isalpha() else f"code_{prefix}".rstrip("_")
    names = {"prefix": prefix, "PREFIX": prefix.upper()}
    use = "Send each word as it is. FEC, repetition or retransmission voids the secrecy."
    if is_corrector(code.provenance):
        use = f"To use it as a corrector, pass each {code.n} raw bits to {prefix}_decode as a word."
    if isinstance(code, NestedCode):
        routines, matrix = _NESTED, outer_generator(code)
    else:
        matrix, is_check = defining_matrix(code)
        routines = _FROM_CHECKS if is_check else _FROM_GENERATOR
        if code.frame is not None:
            use = f"A word is the input of a linear FEC that sends {code.frame[0]} bits for it, and no more."

    is_transposed = routines is _FROM_CHECKS
    if run := refused_run(code.provenance) if isinstance(code, CosetCode) else None:
        routines = routines._replace(decode=routines.decode + _CHECK_HEALTH)

    pivots = gf2.echelon(matrix).pivots
    inverse = gf2.inverse(matrix[:, pivots])
    test = gf2.random_bits((code.k + code.kappa,), np.random.default_rng(0))
    message, random = np.split(test, [code.k])
    tables: dict[str, NDArray] = {
        "matrix": matrix.T if is_transposed else matrix,
        "inverse": inverse.T if is_transposed else inverse,
        "pivots": np.isin(np.arange(code.n), pivots),
        "test_message": message,
        "test_random": random,
        "test_word": code.encode(message, random),
    }
    if polar := _polar_code(code):
        tables |= {"frozen": polar.frozen, "unsent": polar.matching.unsent}
    packed = {table: np.packbits(bits, axis=-1).tobytes() for table, bits in tables.items()}
    identity = f"{prefix} {code!r} {routines.matrix_is}".encode() + packed["matrix"]
    table_bytes = sum(map(len, packed.values())) + c_polar.FACTOR_BYTES * bool(polar)
    stack_bytes = (code.n + code.k + 2 * len(pivots)) // 8 + _FRAME_BYTES
    memory = f"Its constant tables take {table_bytes} bytes. A call takes about {stack_bytes} bytes of stack"
    receive = ""
    if polar:
        receive = _POLAR_TABLES.substitute(
            names, **{one: _listed(packed[one]) for one in ("frozen", "unsent")}
        )
        receive += c_polar.polar_decoder(polar, names)
        memory += (
            f", or {stack_bytes + c_polar.stack_bytes(polar) + _FRAME_BYTES} for {prefix}_receive"
        )
    provenance, lack = credible_provenance(code), header_lack(code)
    if lack:
        provenance.pop("error_bound", None)
    statements = [
        f"{memory}, and allocates nothing.",
        " ".join(recorded_promise(provenance, frame_of(code))),
        use,
        *[f"Nothing is promised of Bob's error rate: {lack}."] * bool(lack),
    ]
    return _HEADER.substitute(
        names,
        **{table: _listed(content) for table, content in packed.items()},
        **{part: Template(text).substitute(names) for part, text in routines._asdict().items()},
        fingerprint=hashlib.sha256(identity).hexdigest()[:16].upper(),
        table_bytes=table_bytes,
        statements="\n *\n".join(
            fill(one, 80, initial_indent=" * ", subsequent_indent=" * ", break_on_hyphens=False)
            for one in statements
        ),
        receive=receive,
        health=_HEALTH.substitute(names, run=run) if run else "",
        decode_does=_CORRECTOR_DOES if run else _DECODE_DOES,
        test_receive=f" | {prefix}_test_receive()" * bool(polar),
        n=code.n,
        k=code.k,
        kappa=code.kappa,
        rank=len(pivots),
        redundancy=code.n - code.k - code.kappa,
    ).encode()


def header_lack(code: Code) -> str | None:
    """Why the header cannot correct Bob's errors as well as Python does, if it cannot."""
    if not isinstance(code, NestedCode):
        return None
    if (polar := _polar_code(code)) is None:
        return f"the header detects errors but corrects none, since the outer code is {outer_of(code).family}"
    if polar.lists and code.provenance.get("error_evidence") != "exact":
        return "the design's error bound needs a list decoder, which the header lacks"
    return None


def _polar_code(code: Code) -> PolarCode | None:
    outer = stated_outer(code) if isinstance(code, NestedCode) else None
    return outer.code if isinstance(outer, PolarOuter) else None


def _listed(content: bytes) -> str:
    """The bytes as a C list, sixteen on a line."""
    lines = (content[first : first + 16].hex(" ") for first in range(0, len(content), 16))
    return ",\n".join("    0x" + line.replace(" ", ", 0x") for line in lines)
