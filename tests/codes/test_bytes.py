"""Bytes of any length, traced bits, and the C header."""

import re
import shutil
import struct
import subprocess
import zlib

import jax
import numpy as np
import pytest

import jaxcoset as jc
from jaxcoset.codes import padding
from jaxcoset.codes.base import with_provenance
from tests.brute_force import random_matrix
from tests.codes.test_nested import GOLAY, nested

CODES = [
    jc.CosetCode.from_parity_check([[1, 1, 1]]),
    jc.CosetCode(random_matrix(9, 30, seed=0)),
    jc.CosetCode.from_parity_check(random_matrix(70, 150, seed=0)),
    nested(GOLAY, 5),
]
codes = pytest.mark.parametrize("code", CODES, ids=repr)


@codes
def test_bytes_come_back_and_every_cut_is_noticed(code):
    rng = np.random.default_rng(0)
    for data in (b"", bytes(19), b"\xff" * 9, *(rng.bytes(length) for length in range(1, 40, 3))):
        words = code.encode_bytes(data)
        assert words.shape == (-(-(8 * len(data) + 64) // code.k), code.n)
        assert code.decode_bytes(words) == code.receive_bytes(1 - 2.0 * words) == data
    for count in range(len(words)):
        with pytest.raises(jc.InputError, match="word"):
            code.decode_bytes(words[:count])


def test_the_padding_is_the_documented_one_however_the_bytes_are_split():
    data, length = b"attack at dawn", struct.pack(">I", 14)
    expected = data + bytes(2) + length + struct.pack(">I", zlib.crc32(data + length))
    for chunks in ([data], [data[:3], b"", data[3:]]):
        messages = np.vstack(list(padding.messages_of(chunks, 48)))
        assert np.packbits(messages).tobytes() == expected
    assert (
        b"".join(padding.bytes_of(((one[None], np.ones(1, bool)) for one in messages), 48)) == data
    )


def test_a_lost_or_wrong_word_is_named():
    code, plain = CODES[3], CODES[1]
    llrs = 1 - 2.0 * code.encode_bytes(b"secret")
    llrs[[3, 7]] = 0
    with pytest.raises(jc.InputError, match="words 3, 7 were lost"):
        code.receive_bytes(llrs)
    words = plain.encode_bytes(b"a longer secret")
    words[0, -1] ^= 1
    with pytest.raises(jc.InputError, match="checksum"):
        plain.decode_bytes(words)
    with pytest.raises(jc.InputError, match="encode_bytes"):
        code.encode(b"hello")
    with pytest.raises(jc.InputError, match=r"text.encode\(\)"):
        code.encode_bytes("hello")


@codes
def test_encode_and_decode_work_under_a_trace_given_the_random_bits(code):
    messages, random_bits = np.hsplit(
        np.random.default_rng(0).integers(2, size=(6, code.k + code.kappa)), [code.k]
    )
    words = jax.jit(jax.vmap(code.encode))(messages, random_bits)
    assert np.array_equal(words, code.encode(messages, random_bits))
    assert np.array_equal(jax.jit(lambda bits: code.encode(messages, bits))(random_bits), words)
    assert np.array_equal(jax.jit(code.decode)(words), messages)
    for traced in (jax.vmap(code.encode), jax.jit(lambda _: code.encode(messages))):
        with pytest.raises(jc.InputError, match="would repeat"):
            traced(messages)


def test_a_traced_word_with_errors_gives_no_bits():
    assert jax.jit(CODES[3].decode)(np.eye(24, dtype=int)[0]).tolist() == [255] * 5


PROGRAM = """
#include <stdio.h>
#include <string.h>
#include "%(file)s"
#include "%(file)s"
int main(void) {
    uint8_t message[%(P)s_MESSAGE_BYTES], random[%(P)s_RANDOM_BYTES], word[%(P)s_WORD_BYTES];
    uint8_t shared[%(P)s_WORD_BYTES];
    while (fread(message, sizeof message, 1, stdin) && fread(random, sizeof random, 1, stdin)) {
        %(p)s_encode(message, random, word);
        fwrite(word, sizeof word, 1, stdout);
        putchar(%(p)s_decode(word, message));
        fwrite(message, sizeof message, 1, stdout);
        memcpy(shared, word, sizeof word);
        %(p)s_decode(shared, shared);
        if (memcmp(shared, message, sizeof message)) return 1;
        word[0] ^= 0x80;
        putchar(%(p)s_decode(word, message));
    }
    return %(p)s_self_test();
}
"""


@pytest.mark.skipif(shutil.which("cc") is None, reason="there is no C compiler")
@pytest.mark.parametrize(
    ("code", "name", "prefix"),
    [
        *zip(
            CODES,
            ["layer", "9 lives", "x*(){;}é", "___"],
            ["layer", "code_9_lives", "x", "code"],
            strict=True,
        )
    ],
    ids=range(4),
)
def test_the_c_header_compiles_cleanly_and_agrees(code, name, prefix, tmp_path):
    jc.write_code(with_provenance(code, {"made_by": "*/ #error\n"}), tmp_path / f"{name}.h")
    (tmp_path / f"{name}.h").rename(tmp_path / "code.h")
    (tmp_path / "main.c").write_text(PROGRAM % {"file": "code.h", "p": prefix, "P": prefix.upper()})
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Werror", "-O2"]
    subprocess.run(["cc", *flags, "main.c", "-o", "main"], cwd=tmp_path, check=True)
    messages, random_bits = np.hsplit(
        np.random.default_rng(0).integers(2, size=(50, code.k + code.kappa)), [code.k]
    )
    given = np.hstack([np.packbits(bits, axis=1) for bits in (messages, random_bits)])
    printed = subprocess.run(
        [tmp_path / "main"], input=given.tobytes(), capture_output=True, check=True
    ).stdout
    flag = np.full((50, 1), isinstance(code, jc.NestedCode), np.uint8)
    words = np.packbits(code.encode(messages, random_bits), axis=1)
    assert printed == np.hstack([words, 0 * flag, np.packbits(messages, axis=1), flag]).tobytes()


@pytest.mark.skipif(shutil.which("cc") is None, reason="there is no C compiler")
def test_a_header_is_small_and_never_hides_another(tmp_path):
    for seed in "01":
        (tmp_path / seed).mkdir()
        found = jc.design(fec=(1944, 1620), eve=jc.Gaussian(-3), leak=2**-40, seed=int(seed))
        jc.write_code(found.code, tmp_path / seed / "layer.h")

    def compiled(*folders):
        includes = "".join(f'#include "{folder}/layer.h"\n' for folder in folders)
        (tmp_path / "main.c").write_text(includes + "int main(void) { return layer_self_test(); }")
        command = ["cc", "-O2", "-c", "main.c"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)

    assert "already named layer" in compiled(0, 1).stderr
    assert compiled(0, 0).returncode == 0
    stated = int(re.search(r"tables take (\d+) bytes", (tmp_path / "0" / "layer.h").read_text())[1])
    assert stated < (tmp_path / "main.o").stat().st_size < stated + 8000 < 105_000
