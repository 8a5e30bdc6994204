"""A sweep's folder, as several jobs and users share it."""

import errno
import fcntl
import json
import logging
import os
import stat
import threading
from functools import partial
from pathlib import Path

import filelock
import pytest

import jaxcoset as jc

sweep = partial(jc.sweep, [3, 4], k=1)


def test_a_users_own_file_is_not_replaced(tmp_path):
    jc.write_code(jc.CosetCode.from_parity_check([[1, 0, 0]]), tmp_path / "n3.json")
    with pytest.raises(jc.InputError, match=r"n3\.json would be replaced"):
        sweep(folder=tmp_path)
    assert [one.name for one in tmp_path.iterdir()] == ["n3.json"]


@pytest.mark.filterwarnings("ignore:flock not supported")
def test_a_held_lock_is_waited_for_aloud_even_with_no_flock(tmp_path, monkeypatch, caplog):
    def missing(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", missing)
    monkeypatch.setattr("jaxcoset.formats.folder._PATIENT_SECONDS", 0.05)
    other, seen = filelock.SoftFileLock(tmp_path / "sweep.lock", thread_local=False), []
    (holder := threading.Thread(target=other.acquire)).start()
    holder.join()

    def release(record):
        seen.extend(tmp_path.glob("*.json"))
        other.release()
        return True

    monkeypatch.setattr(logging.getLogger("jaxcoset"), "filters", [release])
    sweep(folder=tmp_path)
    assert (seen, "Waiting for the job" in caplog.text, (tmp_path / "n4.json").exists()) == (
        [],
        True,
        True,
    )


def test_the_lock_is_open_to_whoever_may_write_to_the_folder(tmp_path):
    tmp_path.chmod(0o770)
    sweep(folder=tmp_path)
    assert stat.S_IMODE((tmp_path / "sweep.lock").stat().st_mode) == 0o660


def test_a_stale_handle_is_tried_again(tmp_path, monkeypatch):
    replace, failures = os.replace, [OSError(errno.ESTALE, "Stale file handle")]

    def stale_once(*paths):
        if failures:
            raise failures.pop()
        replace(*paths)

    monkeypatch.setattr(os, "replace", stale_once)
    assert (len(sweep(folder=tmp_path).designs), failures) == (2, [])


@pytest.mark.parametrize(
    "row", ["[3, 2, Infinity]", "[3, 2, -1]", "[Infinity, 2, 1]", "[3, 2, NaN]"]
)
def test_a_record_with_a_wrong_number_is_refused(row, tmp_path):
    sweep(folder=tmp_path)
    record = json.loads((tmp_path / "sweep.json").read_text()) | {
        "spent": {"seed 0": [json.loads(row)]}
    }
    (tmp_path / "sweep.json").write_text(json.dumps(record))
    with pytest.raises(jc.InputError, match="finite and not negative"):
        sweep(folder=tmp_path)


def test_a_finished_folder_is_only_read(tmp_path, monkeypatch):
    table = sweep(folder=tmp_path).table()
    # A test that runs as root could write to any folder.
    monkeypatch.setattr(Path, "mkdir", lambda *_, **__: pytest.fail("it took the lock"))
    assert sweep(folder=tmp_path).table() == table
