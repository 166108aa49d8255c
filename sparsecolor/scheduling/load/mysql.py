"""MySQL and MariaDB."""

import datetime as dt
import re
import zoneinfo
from collections.abc import Callable
from functools import partial
from typing import Any

import pyarrow as pa
import sqlalchemy as sa

from sparsecolor.scheduling.load.adapters import MySqlAdapter, SessionZone
from sparsecolor.scheduling.load.crossing import Crossing, Rows, staged_kind
from sparsecolor.scheduling.load.database import Trouble, Writer
from sparsecolor.scheduling.load.sql import SqlDatabase

_TROUBLES = {
    # A changed snapshot, a lock timeout and a deadlock.
    Trouble.CONFLICT: {1020, 1205, 1213},
    # A shutdown, a server that is read-only, and connections killed or lost.
    Trouble.AWAY: {1053, 1792, 1836, 1927, 2002, 2003, 2006, 2013, 2055, 4031},
    # What not every driver calls an error of data: bad values, a signal, and checks.
    Trouble.BAD_ROW: {1265, 1292, 1365, 1366, 1411, 1644, 1690, 3140, 3819, 4025},
}
_TYPES = {
    "bool": "boolean",
    "small int": "int",
    "int": "bigint",
    "float": "double",
    "bytes": "longblob",
    "date": "date",
    "time": "time(6)",
    "duration": "time(6)",
    "datetime": "datetime(6)",
    "instant": "datetime(6)",
}


class MySqlDatabase(SqlDatabase):
    """A staging table is filled by one INSERT of many rows."""

    drop_staging = "DROP TEMPORARY TABLE IF EXISTS {}"

    def connect(self) -> None:
        with self._connection() as connection:
            ask = "SELECT @@time_zone, @@system_time_zone, @@character_set_database"
            name, system, charset = connection.exec_driver_sql(ask).one()
        # Of the system's zone the server tells only an abbreviation, such as CET.
        if name == "SYSTEM":
            zone: dt.tzinfo | None = dt.timezone.utc if system == "UTC" else None
        else:
            zone = _zone(name)
        self.adapter, self.function_adapter = MySqlAdapter(zone), SessionZone(zone)
        # Where it can, text keeps the database's collation, and so compares with its tables'.
        self._text = "longtext" if charset == "utf8mb4" else "longtext CHARACTER SET utf8mb4"

    def statement(self, text: str) -> Writer:
        write = super().statement(text)

        def singly(connection: sa.Connection, rows: Rows) -> None:
            for row in rows:
                write(connection, [row])

        # The drivers merge inserts into one, and then leave this clause's parameters unbound.
        return singly if re.search(r"(?is)ON\s+DUPLICATE.*(?<![:\w]):\w", text) else write

    def _staged_type(self, column: Crossing) -> str:
        kind = staged_kind(column)
        if kind != "decimal":
            return _TYPES.get(kind, self._text)
        if column.type is not None and pa.types.is_decimal(column.type):
            return f"decimal(65, {min(max(column.type.scale, 0), 30)})"
        return f"decimal(65, {min(column.found.scale, 30)})"

    def _canceller(self, driver: Any) -> Callable[[], object]:
        session = driver.thread_id() if hasattr(driver, "thread_id") else driver.connection_id
        return partial(self._run, f"KILL QUERY {session}")

    def _drivers_trouble(self, error: Any) -> Trouble | None:
        code = getattr(error, "errno", None) or next(iter(error.args), None)
        # The first code stands for any option that forbids a statement.
        if (code == 1290 and "read" in str(error)) or "Connection not available" in str(error):
            return Trouble.AWAY
        known = (trouble for trouble, codes in _TROUBLES.items() if code in codes)
        return next(known, None) or super()._drivers_trouble(error)


def _zone(name: str) -> dt.tzinfo | None:
    try:
        if name.startswith(("+", "-")):
            return dt.datetime.strptime(name, "%z").tzinfo
        return zoneinfo.ZoneInfo(name)
    except (ValueError, zoneinfo.ZoneInfoNotFoundError):
        return None
