import shutil
import subprocess

import pytest

import jaxcoset as jc
from tests.brute_force import ROOT


@pytest.fixture(scope="module")
def header(tmp_path_factory):
    code = jc.read_code(ROOT / "tests" / "fixtures" / "version3_polar.json")
    jc.write_code(code, path := tmp_path_factory.mktemp("header") / "link.h", force=True)
    return code, path


GUESSING = """
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include "link.h"
int main(void) {
    int wrong = 0, passed = 0;
    for (int word = 0; word < 40000; word++) {
        uint8_t message[LINK_MESSAGE_BYTES], random[LINK_RANDOM_BYTES], sent[LINK_WORD_BYTES], got[LINK_MESSAGE_BYTES];
        int8_t llrs[LINK_WORD_BITS];
        for (size_t i = 0; i < sizeof message; i++) message[i] = (uint8_t)rand();
        for (size_t i = 0; i < sizeof random; i++) random[i] = (uint8_t)rand();
        link_encode(message, random, sent);
        link_decode(sent, message);
        for (size_t i = 0; i < sizeof llrs; i++) llrs[i] = rand() % 100 < 55 ? 0 : link_bit(sent, i) ? -100 : 100;
        int failed = link_receive(llrs, got), differs = memcmp(got, message, sizeof got) != 0;
        wrong += differs, passed += differs && !failed;
    }
    printf("%d %d", wrong, passed);
}
"""


@pytest.mark.slow
def test_the_header_states_how_often_a_guess_passes(header):
    _, path = header
    stated = 2.0 ** -int(path.read_text().split("a chance of about 2^-")[1].split(".")[0])
    path.with_name("main.c").write_text(GUESSING)
    subprocess.run(["cc", "-O2", "-o", "main", "main.c"], cwd=path.parent, check=True)
    wrong, passed = map(int, subprocess.check_output([path.with_name("main")]).split())
    assert wrong > 2000
    assert passed <= 2 * stated * wrong + 10


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("avr-gcc"), reason="it needs avr-gcc")
def test_the_tables_can_stay_in_an_avrs_flash(header):
    _, path = header
    path.with_name("avr.c").write_text(
        '#include "link.h"\nint main(void) { return link_self_test(); }\n'
    )
    flags = "-mmcu=atmega328p -Os -std=gnu99 -Wall -Werror -Waddr-space-convert -DJAXCOSET_TABLE=__flash"
    subprocess.run(["avr-gcc", *flags.split(), "-o", "avr", "avr.c"], cwd=path.parent, check=True)
    sizes = subprocess.check_output(["avr-size", "avr"], cwd=path.parent, text=True).splitlines()[1]
    assert int(sizes.split()[1]) < 128 < int(sizes.split()[0])
