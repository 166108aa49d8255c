"""A PostgreSQL server on loopback that lasts for one `with` block."""

import os
import secrets
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path


class Postgres:
    """A server with its files in `folder`. `url` is its address for SQLAlchemy."""

    def __init__(self, folder, settings):
        initdb = shutil.which("initdb") or max(
            Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None
        )
        if initdb is None:
            raise SystemExit("PostgreSQL's initdb was not found. Install the package postgresql.")
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        settings |= {"listen_addresses": "127.0.0.1", "port": port, "unix_socket_directories": "''"}
        password = secrets.token_hex()
        self.url = f"postgresql+psycopg://bank:{password}@127.0.0.1:{port}/postgres"
        self._options = " ".join(f"-c {name}={value}" for name, value in settings.items())
        self._folder, self._pg_ctl = folder, Path(initdb).resolve().with_name("pg_ctl")
        self._user = "nobody" if os.geteuid() == 0 else None  # The server refuses to run as root.

        Path(folder, "password").write_text(password)
        for path in (folder, Path(folder, "password")) if self._user else ():
            shutil.chown(path, self._user)
        login = "-U", "bank", "-A", "scram-sha-256", "--pwfile=password"
        self._run(initdb, "data", "--no-sync", "-E", "UTF8", *login)

    def start(self):
        self._run(self._pg_ctl, "start", "-D", "data", "-l", "log", "-o", self._options)

    def stop(self):
        """Stop as a crash would, with no checkpoint."""
        self._run(self._pg_ctl, "stop", "-D", "data", "-m", "immediate")

    def _run(self, *command):
        subprocess.run(
            command, cwd=self._folder, user=self._user, check=True, stdout=subprocess.DEVNULL
        )


@contextmanager
def scratch_postgres(**settings):
    """Start a server with these settings in a temporary folder, and yield it."""
    with tempfile.TemporaryDirectory() as folder:
        server = Postgres(folder, settings)
        server.start()
        try:
            yield server
        finally:
            server.stop()
