import json

import pytest

import jaxcoset as jc
from tests.brute_force import ROOT

FIXTURES = ROOT / "tests" / "fixtures"


def edited(tmp_path, record, **changes):
    record = {key: value for key, value in (record | changes).items() if key != "checksum"}
    (tmp_path / "edited.json").write_text(json.dumps(record))
    return jc.read_code(tmp_path / "edited.json")


@pytest.mark.parametrize(
    ("key", "value"),
    [("step", 1e300), ("step", 1e-300), ("step", 10**400), ("step", 500), ("lists", [2] * 10**6)],
    ids=range(5),
)
def test_a_decoder_that_cannot_work_is_refused(key, value, tmp_path):
    record = json.loads((FIXTURES / "version3_polar.json").read_text())
    with pytest.raises(jc.InputError, match=key):
        edited(tmp_path, record, outer=record["outer"] | {key: value})


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("version3_polar", "frame", [999, 64]),
        ("version2_nested", "frame", [999, 64]),
        ("version1_generator", "outer", {"family": "random"}),
        ("version1_generator", "k", 1),
    ],
)
def test_no_key_of_a_file_is_dropped(name, key, value, tmp_path):
    with pytest.raises(jc.InputError, match=f'"{key}"'):
        edited(tmp_path, json.loads((FIXTURES / f"{name}.json").read_text()), **{key: value})
