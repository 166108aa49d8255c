import json
import os
import socket
import subprocess
import sys
import threading
import time

import pytest

from sparsecolor.errors import WorkDirError
from sparsecolor.storage import lease
from sparsecolor.storage.filesystem import LocalStorage
from sparsecolor.storage.lease import Lease


class GappedStorage(LocalStorage):
    """Deletes the target of a rename, and calls `in_gap` before it goes on."""

    def __init__(self, in_gap):
        super().__init__()
        self.in_gap = in_gap

    def rename(self, source, target):
        self.delete(target)
        self.in_gap()
        super().rename(source, target)


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(lease, "RENEW_SECONDS", 0.05)
    monkeypatch.setattr(lease, "LAPSE_SECONDS", 0.5)
    return tmp_path / "lock"


def hold(path, **fields):
    holder = {"token": "other", "host": "elsewhere", "pid": 7, "renewed": time.time()}
    LocalStorage().write(str(path), json.dumps(holder | fields).encode())


def test_a_lock_holds_until_released_or_its_process_is_gone(tmp_path):
    path = tmp_path / "lock"
    first = Lease(LocalStorage(), str(path))
    with pytest.raises(WorkDirError, match="in use by another run"):
        Lease(LocalStorage(), str(path))

    finished = subprocess.Popen([sys.executable, "-c", ""])
    finished.wait()
    hold(path, host=socket.gethostname(), pid=finished.pid)
    second = Lease(LocalStorage(), str(path))
    with pytest.raises(WorkDirError, match="in use"):
        first.check()
    first.release()
    assert path.exists()
    second.release()
    assert not path.exists()


@pytest.mark.parametrize(
    "dead",
    [{}, {"renewed": 2**40}, {"host": socket.gethostname(), "pid": os.getpid()}],
    ids=["another host", "a fast clock", "a restarted container"],
)
def test_a_restarted_driver_outwaits_the_dead_ones_lock(path, dead, caplog):
    hold(path, **dead)
    held = Lease(LocalStorage(), str(path))
    assert "Waiting up to" in caplog.text
    held.release()
    assert not path.exists()


def test_a_lock_that_is_being_renewed_is_respected(path, monkeypatch):
    hold(path, renewed=2**40)
    monkeypatch.setattr(time, "sleep", lambda _: hold(path))
    with pytest.raises(WorkDirError, match="process 7 on elsewhere"):
        Lease(LocalStorage(), str(path))
    assert json.loads(path.read_text())["token"] == "other"


@pytest.mark.parametrize("fails", [False, True])
def test_a_run_keeps_its_lock_through_a_rename_with_a_gap(path, fails):
    opened = threading.Event()

    def in_gap():
        if not opened.is_set():
            opened.set()
            time.sleep(0.7)
            if fails:
                raise OSError("slow down")

    held = Lease(GappedStorage(in_gap), str(path))
    token = held._token
    assert opened.wait(30)
    held.check()
    with held._renewing:
        assert json.loads(path.read_text())["token"] == token
    held.release()
