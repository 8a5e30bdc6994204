import csv
import io
import json
import pickle

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxcoset as jc
from tests.brute_force import SAMPLES, random_matrix

with open(SAMPLES / "expected.csv") as file:
    EXPECTED = list(csv.DictReader(file))
READABLE = [row for row in EXPECTED if row["outcome"] == "read"]
TEXTS = [row for row in READABLE if not row["file"].endswith((".npy", ".npz", ".mat"))]
G = np.loadtxt(SAMPLES / "plain.txt", dtype=int)
H = np.loadtxt(SAMPLES / "check_plain.txt", dtype=int)
WIDE = random_matrix(4, 90, seed=0)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("reading") / "matrix.dat"

    def save(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def lines(matrix, separator=" ", before="", after=""):
    return "".join(
        before.format(row) + separator.join(map(str, cells)) + after + "\n"
        for row, cells in enumerate(matrix)
    )


def binary(write, *arguments, **keywords):
    buffer = io.BytesIO()
    write(buffer, *arguments, **keywords)
    return buffer.getvalue()


@pytest.mark.parametrize("row", READABLE, ids=lambda row: row["file"] + row["flags"])
def test_samples_give_the_expected_figures(row):
    report = jc.evaluate(jc.read_code(SAMPLES / row["file"], parity_check=bool(row["flags"])))
    for name in (
        "n",
        "kappa",
        "equivocation_loss",
        "chi2",
        "total_variation",
        "no_leak_probability",
    ):
        assert getattr(report, name) == pytest.approx(float(row[name]), rel=1e-12)


REFUSALS = {
    "bad_ragged.txt": "line 3.* 13 .* 14",
    "bad_ternary.txt": "line 1.*'2'",
    "bad_size_line.txt": "promises 6 x 14",
    "bad_two_matrices.m": r"A \(line 1\), B \(line 2\).*--matrix",
    "bad_no_message.txt": "no message bits",
    "bad_empty.txt": "empty",
    "bad_truncated.alist": "cut short",
    "bad_huge.mtx": "past the limit",
}


@pytest.mark.parametrize(
    "row", [row for row in EXPECTED if row not in READABLE], ids=lambda row: row["file"]
)
def test_bad_samples_are_refused_with_the_cause(row):
    with pytest.raises(jc.InputError, match=f"{row['file']}: .*{REFUSALS[row['file']]}"):
        jc.read_code(SAMPLES / row["file"], parity_check=bool(row["flags"]))


@pytest.mark.parametrize("row", TEXTS, ids=lambda row: row["file"])
def test_any_way_of_saving_reads_alike(row, saved):
    content, parity_check = (SAMPLES / row["file"]).read_bytes(), bool(row["flags"])
    text = content.decode("utf-16" if "utf16" in row["file"] else "utf-8-sig").replace("\r\n", "\n")
    variants = [
        text.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32")
    ]
    variants += [text.replace("\n", end) for end in ("\r\n", "\r", "\n\n", "  \n")]
    variants += [text.replace(" ", space) for space in ("\t", "  ", "\u00a0")]
    variants += [
        text.upper(),
        text.lower(),
        text.rstrip(),
        f"My code\n\n{text}\nSaved on 2024-01-31\n",
    ]
    variants += [f"Matrice génératrice\n{text}".encode("cp1252")] * (not parity_check)
    expected = jc.read_code(SAMPLES / row["file"], parity_check)
    for variant in variants:
        assert jc.read_code(saved(variant), parity_check) == expected


KIN = {
    "coloured log": (G, lines(G, " ", "\x1b[32m", "\x1b[0m")),
    "numbering with points": (
        G,
        lines([["", *np.arange(14.0)]], ",") + lines(G * 1.0, ",", "{}.0,"),
    ),
    "numpy str": (WIDE, str(WIDE)),
    "numpy repr": (WIDE, repr(WIDE)),
    "numpy floats": (G, repr(G * 1.0)),
    "numpy booleans": (G, str(G > 0)),
    "galois": (G, f"GF({G.tolist()}, order=2)"),
    "json": (G, json.dumps({"n": 14, "rates": [0.1, 0.2], "G": G.tolist()}, indent=1)),
    "tuples": (G, str(tuple(map(tuple, G.tolist())))),
    "braces": (G, "int G[5][14] = " + str(G.tolist()).replace("[", "{").replace("]", "}") + ";"),
    "magma source": (G, f"G := Matrix(GF(2), 5, 14, {G.ravel().tolist()});"),
    "magma wrapped": (
        WIDE,
        "".join(f"[{lines([row[:40]])}    {lines([row[40:]]).strip()}]\n" for row in WIDE),
    ),
    "reshape": (G, f"G = np.array({G.ravel().tolist()}).reshape(5, 14)"),
    "matlab display": (
        WIDE,
        f"G =\n\n Columns 1 through 50\n\n{lines(WIDE[:, :50])}\n Columns 51 through 90\n\n{lines(WIDE[:, 50:])}",
    ),
    "matlab with others": (
        G,
        f"n = 14;\neps = [0.1 0.5];\nH = [{lines(H)}];\nG = [{lines(G)}];",
    ),
    "octave": (G, f"# name: n\n14\n\n# name: H\n# rows: 9\n{lines(H)}\n\n# name: G\n{lines(G)}"),
    "titled pair": (G, f"Generator matrix:\n{lines(G)}Parity-check matrix:\n{lines(H)}"),
    "latex": (G, "\\begin{pmatrix}\n" + lines(G, " & ", after=" \\\\") + "\\end{pmatrix}"),
    "r": (G, " ".join(f"[,{i}]" for i in range(1, 15)) + "\n" + lines(G, before="[{},] ")),
    "labels": (G, "name," + ",".join(f"c{i}" for i in range(14)) + "\n" + lines(G, ",", "row{},")),
    "index of two rows": (
        G[:2],
        "," + ",".join(map(str, range(14))) + "\n" + lines(G[:2], ",", "{},"),
    ),
    "quoted": (G, lines(G, '","', '"', '"')),
    "decimal commas": (G, lines(G, ",00;", after=",00")),
    "groups": (G, "".join(f"{row[:7]} {row[7:]}\n" for row in lines(G, "").split())),
    "bar": (G, lines(np.insert(G.astype(str), 5, "|", axis=1))),
    "size with x": (G, "5 x 14\n" + lines(G)),
    "comment on a row": (G, lines(G).replace("\n", "  # the first row\n", 1)),
    "markdown": (
        G,
        "| "
        + " | ".join("abcdefghijklmn")
        + " |\n"
        + "|---" * 14
        + "|\n"
        + lines(G, " | ", "| ", " |"),
    ),
    "market array": (G, binary(scipy.io.mmwrite, G * 1.0)),
    "market pattern": (G, binary(scipy.io.mmwrite, scipy.sparse.coo_array(G), field="pattern")),
    "npz": (G, binary(np.savez_compressed, G=G, H=H, n=14)),
    "fortran npy": (G, binary(np.save, np.asfortranarray(G.astype(">f4")))),
    "sparse mat": (
        G,
        binary(scipy.io.savemat, {"M": scipy.sparse.csc_array(G * 1.0), "title": "code"}),
    ),
}


@pytest.mark.parametrize("name", KIN)
def test_related_forms_are_read(name, saved):
    expected, content = KIN[name]
    np.testing.assert_array_equal(jc.read_code(saved(content)).generator_matrix, expected)


class Explosive:
    def __reduce__(self):
        return pytest.fail, ("the file was unpickled",)


TRAPS = {
    "sparse indices out of order": (
        binary(np.savez, format="csr", shape=(2, 5), data=[1], indices=[0], indptr=[0, 10**6, 0]),
        "out of order",
    ),
    "a first column of NaN": (lines(G, ",", "NaN,"), "line 1: entry 1 is 'NaN'"),
    "a last column of errors": (lines(G, ",", after=",#DIV/0!"), "line 1: entry 15 is '#DIV/0!'"),
    "typo in the first row": (lines(G).replace("1", "l", 1), "line 1"),
    "typo in digits": (lines(G, "").replace("0", "O", 1), "line 1"),
    "typo in the last row": (lines(G)[:-2] + "x\n", "line 5"),
    "spreadsheet error": (lines(G, ",").replace("1", "#N/A", 1), "line 1"),
    "empty cells": ("1,,1,0\n1,0,,1\n", "column 2 is empty"),
    "note on a row": (
        lines(G).replace(
            "\n", "  <- the first row, which was typed in on the day that it came\n", 1
        ),
        "line 1",
    ),
    "abridged": (str(np.ones((40, 40), int)), "whole matrix"),
    "unclosed": (str(G)[:-20], "cut short"),
    "transposed": (f"G = [{lines(G.T)}]';", "whole matrix"),
    "blocks": ("G = [[1 0; 0 1] [1 1; 0 1]];", "blocks"),
    "expression": ("P = [1 1 0; 0 1 1];\nG = [eye(2) P];", "line 2"),
    "untitled pair": (f"{lines(G)}\n{lines(H)}", "2 matrices"),
    "words between rows": (f"{lines(G[:2])}and then\n{lines(G[2:])}", "2 matrices"),
    "half": (lines(G).replace("1", "0.5", 1), "'0.5'"),
    "market duplicate": (
        "%%MatrixMarket matrix coordinate integer general\n1 3 2\n1 1 1\n1 1 1\n",
        "twice",
    ),
    "market short": ((SAMPLES / "coordinate.mtx").read_text()[:-8], "cut.short"),
    "alist conflict": (
        (SAMPLES / "padded.alist").read_text().replace("2 3 14", "2 4 14"),
        "line 27.*disagrees",
    ),
    "pickled array": (binary(np.save, np.array([[Explosive()]])), "unpickled"),
    "pickle": (pickle.dumps(Explosive()), "neither text"),
    "huge npy": (
        binary(np.save, G).replace(b"(5, 14), }      ", b"(99999, 99999),}"),
        "past the limit",
    ),
    "newer version": (json.dumps({"format": "jaxcoset-code", "version": 5}), "upgrade"),
}


@pytest.mark.parametrize("name", TRAPS)
def test_doubtful_files_are_refused(name, saved):
    content, message = TRAPS[name]
    with pytest.raises(jc.InputError, match=message):
        jc.read_code(saved(content))


def test_an_oversized_file_is_refused_unread(tmp_path):
    with open(tmp_path / "large.txt", "wb") as file:
        file.truncate(100 * 10**6 + 1)
    with pytest.raises(jc.InputError, match="100 MB"):
        jc.read_code(tmp_path / "large.txt")


def test_one_of_several_matrices_can_be_chosen():
    path = SAMPLES / "bad_two_matrices.m"
    assert (jc.read_code(path, matrix="B").kappa, jc.read_code(path, matrix=1)) == (
        5,
        jc.CosetCode(G),
    )
    with pytest.raises(jc.InputError, match="no matrix 'C'"):
        jc.read_code(path, matrix="C")


@pytest.mark.parametrize(
    "text",
    [
        f"H = {H.tolist()}",
        f"Parity-check matrix:\n{lines(H)}",
        f"# H\n{lines(H)}",
        json.dumps({"H": H.tolist()}),
    ],
    ids=range(4),
)
def test_a_name_or_a_title_gives_the_side(text, saved):
    assert jc.read_code(saved(text)) == jc.CosetCode.from_parity_check(H)
    assert jc.read_code(saved(text), parity_check=False) == jc.CosetCode(H)


def test_an_alist_needs_its_side():
    with pytest.raises(jc.InputError, match="--generator or --parity-check"):
        jc.read_code(SAMPLES / "padded.alist")


CONTENTS = [(SAMPLES / row["file"]).read_bytes() for row in READABLE]
CONTENTS += [
    content if isinstance(content, bytes) else content.encode() for _, content in KIN.values()
]
CONTENTS += [(SAMPLES.parent / "fixtures" / "version1_generator.json").read_bytes()]
PIECES = st.one_of(st.binary(max_size=3), st.text("01 \n,;[]#.-9e'x\"", max_size=4).map(str.encode))


@pytest.mark.slow
@settings(max_examples=3000)
@given(
    content=st.sampled_from(CONTENTS),
    edits=st.lists(
        st.tuples(st.integers(0, 9999), st.sampled_from([0, 1, 2, 9999]), PIECES),
        min_size=1,
        max_size=3,
    ),
)
def test_damaged_files_give_a_code_or_our_error(content, edits, saved):
    for place, length, piece in edits:
        place %= len(content) + 1
        content = content[:place] + piece + content[place + length :]
    try:
        outcome = jc.read_code(saved(content))
    except jc.InputError as error:
        outcome = str(error)
    assert isinstance(outcome, jc.CosetCode) or "matrix.dat: " in outcome
