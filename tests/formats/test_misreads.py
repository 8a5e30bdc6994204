"""Files that invite a wrong reading are read right, or refused."""

import csv
import re
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxcoset as jc
from tests.brute_force import ROOT, SAMPLES, random_matrix

FOLDER = ROOT / "tests" / "misreads"
with open(FOLDER / "expected.csv") as file:
    EXPECTED = list(csv.DictReader(file))
G = np.loadtxt(SAMPLES / "plain.txt", dtype=int)
ROWS = "\n".join(" ".join(map(str, row)) for row in G)


def outcome(path, **arguments):
    """The code and nothing, or else None and the refusal."""
    with warnings.catch_warnings(action="error"):
        try:
            return jc.read_code(path, **arguments), ""
        except jc.InputError as error:
            return None, str(error).removeprefix(str(path))


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("misreads") / "matrix.txt"

    def save(text):
        path.write_text(text, encoding="utf-8")
        return path

    return save


@pytest.mark.parametrize(
    "row", [row for row in EXPECTED if row["file"] != "wide.mtx"], ids=lambda row: row["file"]
)
def test_each_file_has_its_outcome(row):
    matrix = row["flags"].removeprefix("--matrix ") if "--matrix" in row["flags"] else None
    code, said = outcome(
        FOLDER / row["file"], parity_check="parity" in row["flags"] or None, matrix=matrix
    )
    if code is None and row["outcome"] != "read":
        assert re.search(row["message_matches"] or ".", said), said
    else:
        assert row["outcome"] != "refuse"
        assert code is not None, said
        assert (code.n, code.kappa) == (int(row["n"]), int(row["kappa"]))
        assert jc.evaluate(code).chi2 == pytest.approx(float(row["chi2"]))


def test_a_very_wide_matrix_is_refused_before_it_is_measured():
    with pytest.raises(jc.InputError, match="limit of 2\\^20"):
        jc.evaluate(jc.read_code(FOLDER / "wide.mtx"))


@pytest.mark.parametrize(
    "text",
    [
        f"G = [{ROWS}];\nG(1, 2) = 0;",
        f"G = [{ROWS}];\nG = G';",
        f"G = [{ROWS}];\nG = [G; ones(1, 14)];",
        f"G = {G.tolist()}\nG[0][1] = 1",
        f"G = {G.tolist()}\nG.append(other)",
        f"G = fliplr([{ROWS}]);",
        f"G = np.array({G.tolist()})[:3]",
        f"G = np.array({G.tolist()}) @ permutation",
        f"G = 1 - np.array({G.tolist()})",
        f"G = np.hstack([np.eye(5), {G.tolist()}])",
        f"G = [eye(5) [{ROWS}]];",
        f"P = [{ROWS}];\nM = horzcat(eye(5), P);",
        f"C := Dual(LinearCode(Matrix(GF(2), {G.tolist()})));",
        f"G := Matrix(GF(2), 6, 14, {G.tolist()});",
        f"F := GF(4);\nG := Matrix(F, {G.tolist()});",
        f"G = gf([{ROWS}], 3);",
        "G = \\begin{pmatrix}" + ROWS.replace("\n", "\\\\") + "\\end{pmatrix}^T",
    ],
    ids=lambda text: re.sub(r"[01\s,\[\]]{9,}", "...", text),
)
def test_a_matrix_that_is_more_than_a_literal_is_refused(text, saved):
    code, said = outcome(saved(text))
    assert code is None
    assert "line" in said


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"The (15, 5) code\n{ROWS}", r"says '\(15, 5\)"),
        (f"# rows: 6\n{ROWS}", "says 'rows: 6"),
        (f"% over GF(4)\n{ROWS}", r"GF\(4\)"),
        ("\n".join(f"{row[:9]},,{row[9:]}" for row in ROWS.replace(" ", ",").split("\n")), "empty"),
        (f"% the parity-check matrix\nG = [{ROWS}];", "both"),
        (f"{ROWS}\n\n{ROWS[::-1]}", "2 matrices"),
        ("1 1 0 1", "single row"),
        ("G = [1, 1, 0,\n 0, 1, 1]", "shape"),
        ("G = matrix(GF(2), 2, [1, 1, 0, 0, 1, 1])", "statement"),
    ],
    ids=range(9),
)
def test_what_would_take_a_guess_is_refused(text, message, saved):
    with pytest.raises(jc.InputError, match=message):
        jc.read_code(saved(text))


SOURCES = [f"G = [{ROWS}];", f"G = np.array({G.tolist()})", f"G := {G.tolist()} * Z(2);;"]
WORDS = [
    "del",
    "Remove",
    "x",
    "=",
    ":=",
    "(",
    ")",
    "[",
    "]",
    "0",
    "1",
    ",",
    ".pop",
    "'",
    "clear",
    "+=",
    " ",
]


@settings(max_examples=300)
@given(
    source=st.sampled_from(SOURCES),
    around=st.tuples(*[st.lists(st.sampled_from(WORDS), max_size=4)] * 2),
)
def test_a_line_that_names_the_matrix_again_is_refused(source, around, saved):
    line = " G ".join(map(" ".join, around))
    assert outcome(saved(f"{source}\n{line}\n"))[0] is None


@pytest.mark.parametrize(
    "text",
    [
        f"The (14, 5) code, saved on 2011-10-11\n{ROWS}\nSee Table 1",
        f"n = 14; k = 5;\nG = logical([{ROWS}]);",
        f"A = [1 1 0; 0 1 1];\nG = [{ROWS}];",
        "\n".join(f"{at} {row}" for at, row in enumerate(ROWS.split("\n"))),
        f"import numpy as np\nG = np.array({G.tolist()}, dtype=np.uint8)\ncode = jc.CosetCode(G)",
        f"F := GF(2);\nG := Matrix(F, {G.tolist()});\nC := LinearCode(G);",
        f"G <- matrix(c({str(G.ravel().tolist())[1:-1]}), nrow = 5, byrow = TRUE)",
        f"code = komm.BlockCode(generator_matrix={G.tolist()})",
        f"G = galois.GF(2)({G.tolist()})",
        f"G := KMatrixSpace(GF(2), 5, 14) ! {G.ravel().tolist()};",
        "G:\n" + "\n".join(f"  - {row}" for row in G.tolist()),
        str(["".join(map(str, row)) for row in G]),
    ],
    ids=range(12),
)
def test_an_ordinary_file_reads_without_a_word(text, saved):
    assert outcome(saved(text)) == (jc.CosetCode(G), "")


def test_shifts_move_the_ones_to_the_right(tmp_path):
    (tmp_path / "h.qc").write_text("2 1 3\n0 1\n")
    code, _ = outcome(tmp_path / "h.qc", parity_check=True)
    assert code.parity_check_matrix[:, 3:].tolist() == [[0, 1, 0], [0, 0, 1], [1, 0, 0]]


LAYOUTS = [
    ("", "{}", ""),
    ("G =\n", "{}", "\nThe end"),
    ("G = [\n", "{};", "\n];"),
    ("G = [\n", "[{}],", "\n]"),
    ("", "[{}]", ""),
]


@pytest.mark.slow
@settings(max_examples=3000)
@given(
    size=st.tuples(st.integers(3, 5), st.integers(7, 16)),
    layout=st.sampled_from(LAYOUTS),
    separator=st.sampled_from(["", " ", ","]),
    victim=st.integers(0, 4),
    edits=st.lists(
        st.tuples(st.integers(0, 99), st.integers(0, 1), st.text("Olx2?-.:=;[]() ", max_size=1)),
        min_size=1,
        max_size=3,
    ),
)
def test_a_damaged_row_never_vanishes_in_silence(size, layout, separator, victim, edits, saved):
    matrix, (head, form, tail) = random_matrix(*size, seed=victim), layout
    rows = [separator.join(map(str, row)) for row in matrix]
    victim %= len(rows)
    for place, removed, piece in edits:
        place %= len(rows[victim])
        rows[victim] = rows[victim][:place] + piece + rows[victim][place + removed :]
    code, said = outcome(saved(head + "\n".join(map(form.format, rows)) + tail))
    assert said or (code.kappa >= size[0] and code.n >= size[1])


@pytest.mark.parametrize("suffix", [".mtx", ".alist", ".txt", ".csv"])
def test_a_field_in_a_comment_is_refused_in_every_format(suffix, tmp_path):
    path = tmp_path / f"code{suffix}"
    jc.write_code(jc.CosetCode(G), path)
    first, rest = path.read_text().split("\n", 1)
    path.write_text(f"{first}\n% Field: GF(3)\n{rest}")
    code, said = outcome(path)
    assert code is None
    assert "line 2: 'GF(3)'" in said


@pytest.mark.parametrize("form", ["{},", ",{}", '{},""'])
@pytest.mark.parametrize("delimiter", ",;")
def test_an_empty_outer_column_is_refused(form, delimiter, saved):
    text = "\n".join(form.format(row) for row in ROWS.replace(" ", ",").split("\n"))
    assert re.search("column.* is empty", outcome(saved(text.replace(",", delimiter)))[1])


@pytest.mark.parametrize(
    "text",
    [
        "250 69 -1 159 0\n2 -1 239 0 -1\n-1 106 111 -1 0",
        "16\nawgn\n0.5\n15 14 13 11 7 12 10 9 6 5 3 8 4 2 1 0",
        "\n".join("01243567"),
    ],
    ids=["base graph", "polar sequence", "positions"],
)
def test_a_file_of_another_kind_is_refused(text, saved):
    assert outcome(saved(text))[0] is None


@pytest.mark.slow
def test_no_bit_is_dropped_in_silence(saved):
    rng = np.random.default_rng(0)
    rows = ["1101110", "0110100", "1010011", "0001111"]
    damaged = ["l1=11=110", "x=1 y=1 z=0 1", "a1: 1011"]
    for _ in range(4000):
        letters = list(rows[-1])
        for _ in range(rng.integers(1, 5)):
            place = rng.integers(len(letters))
            letters[place : place + rng.integers(2)] = rng.choice(list("lOx==:=. "))
        damaged.append("".join(letters))
    for line in damaged:
        text = "\n".join([*rows[:2], line, rows[2]] if len(line) % 2 else [*rows[:3], line])
        code, said = outcome(saved(text))
        bits = len(re.findall("[01]", text))
        assert said or code.generator_matrix.size >= bits, line


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("%%MatrixMarket matrix coordinate integer general\n2 3 2\n1 1 -1\n2 3 1\n", "is -1"),
        ("1 2\n3 4\n", "line"),
    ],
)
def test_a_file_is_refused_for_its_true_cause(text, message, tmp_path):
    (tmp_path / "file").write_text(text)
    with pytest.raises(jc.InputError, match=message):
        jc.read_code(tmp_path / "file")
