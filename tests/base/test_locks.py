"""Claims on a folder. Locks belong to open files, so threads contend for them as processes do."""

import errno
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from eitfx import InputError
from eitfx.base.locks import claimed


def test_a_second_claim_is_refused_and_disturbs_nothing(tmp_path):
    with claimed(tmp_path, wait=False):
        (tmp_path / ".partial-ours").mkdir()
        with (
            pytest.raises(InputError, match="in use by another run"),
            claimed(tmp_path, wait=False),
        ):
            pass
        assert (tmp_path / ".partial-ours").exists()
    with claimed(tmp_path, wait=False):  # what is left now is a dead run's
        assert not (tmp_path / ".partial-ours").exists()
    assert not list(tmp_path.iterdir())


def test_waiting_claims_take_turns_while_the_folder_comes_and_goes(tmp_path):
    inside = []

    def visit(k):
        with claimed(tmp_path / "a" / "b", wait=True):
            inside.append(k)
            time.sleep(0.0005)
            crowd = len(inside)
            inside.remove(k)
        return crowd

    with ThreadPoolExecutor(6) as pool:
        assert set(pool.map(visit, range(300))) == {1}


def test_without_locks_both_go_ahead_and_leave_each_other_alone(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr("fcntl.flock", refuse)
    with claimed(tmp_path, wait=False):
        (tmp_path / ".partial-ours").mkdir()
        with claimed(tmp_path, wait=False):
            pass
    assert [path.name for path in tmp_path.iterdir()] == [".partial-ours"]
