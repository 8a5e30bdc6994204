"""What the tests of saved links and layers share."""

import json

import jaxcoset as jc
from tests import brute_force


def rank(matrix):
    return brute_force.rank(brute_force.columns_of(matrix.T))


def edited(tmp_path, record, **changes):
    record = {key: value for key, value in (record | changes).items() if key != "checksum"}
    (tmp_path / "edited.json").write_text(json.dumps(record))
    return jc.read_code(tmp_path / "edited.json")


def record_of(code, tmp_path):
    jc.write_code(code, tmp_path / "code.json")
    return json.loads((tmp_path / "code.json").read_text())
