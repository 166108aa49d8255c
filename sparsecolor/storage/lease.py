"""A lock file that keeps a second run out of a work directory, and lapses if its holder dies."""

import json
import logging
import os
import socket
import threading
import time
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

from sparsecolor.errors import WorkDirError
from sparsecolor.storage.filesystem import Storage

logger = logging.getLogger("sparsecolor")

RENEW_SECONDS = 10
LAPSE_SECONDS = 60

# This process's tokens. A restarted container has its predecessor's host name and process id.
_held: set[str] = set()


class Lease:
    """Held from construction until `release`.

    A lock that is in the way is watched until it is renewed, which is an error, or lapses.
    """

    def __init__(self, storage: Storage, path: str) -> None:
        self._storage = storage
        self._path = path
        self._token = uuid.uuid4().hex
        if not storage.create(path, self._content()):
            self._wait_for_lapse()
            storage.delete(path)
            if not storage.create(path, self._content()):
                raise self._in_use(self._holder())
        _held.add(self._token)
        # While it is being renewed, the file may be missing. So it may after a renewal has failed.
        self._renewing = threading.RLock()
        self._renewal_failed = False
        self._released = threading.Event()
        self._renewal = threading.Thread(target=self._renew, daemon=True)
        self._renewal.start()

    def check(self) -> None:
        """Fail if another run has taken over, as one may after this process stalled."""
        with self._renewing:
            if self._renewal_failed:
                self._storage.create(self._path, self._content())
                self._renewal_failed = False
            holder = self._holder()
        if not holder:
            raise WorkDirError(f"This run's lock, {self._path}, is gone or cannot be read.")
        if holder.get("token") != self._token:
            raise self._in_use(holder)

    def release(self) -> None:
        """Give up the lock, if it is still held."""
        self._released.set()
        self._renewal.join()
        _held.discard(self._token)
        with suppress(OSError, WorkDirError):
            self.check()
            self._storage.delete(self._path)

    def _wait_for_lapse(self) -> None:
        # The holder's clock may be ahead of this one.
        deadline = time.monotonic() + LAPSE_SECONDS
        holder = first = self._holder()
        if first.get("token") in _held:
            raise self._in_use(first)
        if not _has_lapsed(first):
            logger.warning(f"Waiting up to {LAPSE_SECONDS} s for the lock {self._path} to lapse.")
        while not _has_lapsed(holder) and time.monotonic() < deadline:
            time.sleep(RENEW_SECONDS / 10)
            holder = self._holder()
            if holder and holder != first:
                raise self._in_use(holder)
            if not holder and not self._storage.exists(self._path):
                return

    def _renew(self) -> None:
        while not self._released.wait(RENEW_SECONDS):
            with self._renewing, suppress(OSError, WorkDirError):
                self.check()
                self._renewal_failed = True
                self._storage.write(self._path, self._content())
                self._renewal_failed = False

    def _content(self) -> bytes:
        holder = {"token": self._token, "host": socket.gethostname(), "pid": os.getpid()}
        return json.dumps({**holder, "renewed": time.time()}).encode()

    def _holder(self) -> dict[str, Any]:
        # A file that has just been created, or is being replaced, can be unreadable for a moment.
        for _ in range(5):
            with suppress(OSError, TypeError, ValueError):
                return dict(json.loads(self._storage.read(self._path)))
            time.sleep(0.1)
        return {}

    def _in_use(self, holder: dict[str, Any]) -> WorkDirError:
        return WorkDirError(
            f"The work directory is in use by another run (process {holder.get('pid')} on "
            f"{holder.get('host')}, see {self._path}). Give each run its own work_dir."
        )


def _has_lapsed(holder: dict[str, Any]) -> bool:
    if "renewed" in holder and time.time() - holder["renewed"] > LAPSE_SECONDS:
        return True
    return holder.get("host") == socket.gethostname() and not _is_running(holder["pid"])


def _is_running(pid: int) -> bool:
    # On Windows, this signal would end the process.
    if os.name != "posix":
        return True
    try:
        os.kill(pid, 0)
    except OSError as error:
        return isinstance(error, PermissionError)
    with suppress(OSError):
        is_zombie = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
        return not is_zombie
    return True
