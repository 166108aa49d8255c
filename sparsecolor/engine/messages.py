"""Payloads: a few named arrays that travel between tasks as one binary value.

The encoding is part of the work directory's format. It is the sender and a length, 4 bytes each, a
JSON header with the fields' names and types, 8 bytes for each integer and each array's length, and
the arrays' bytes. An int64 array travels in the narrowest type that holds it. With the lengths left
out of them, the many messages between pairs of blocks share a few headers, which are parsed once.
"""

import json
import struct
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from sparsecolor.arrays import ids
from sparsecolor.arrays.csr import narrow, offsets
from sparsecolor.arrays.jit import Array

Payload = dict[str, Any]
DRIVER = -1

_PREFIX = struct.Struct("<iI")
_INT64 = np.dtype(np.int64)


class Shared(dict[str, Any]):
    """A payload whose arrays nobody writes to once it is sent, so one process need not copy them.

    They are then not narrowed either: send large ones in a narrow type.
    """


class Message(NamedTuple):
    """A payload on its way to a block, or to the `DRIVER`. It arrives with a `sender` field."""

    block: int
    channel: str
    payload: Payload


class Payloads(list[Payload]):
    """What arrived on one channel, in the order of the senders."""

    def concat(self, field: str) -> Any:
        """Join an array field of all payloads."""
        return ids.concat([payload[field] for payload in self]) if self else np.empty(0, np.int64)

    def total(self, field: str) -> Any:
        """Add up a field of all payloads."""
        return _plain(sum(payload[field] for payload in self))

    def largest(self, field: str) -> int:
        """Return the maximum of an integer field, or 0."""
        return int(max((payload[field] for payload in self), default=0))


Inbox = defaultdict[str, Payloads]


def deliver(parts: Iterable[tuple[str, Any]]) -> Inbox:
    """Open (channel, payload) pairs, encoded or `Shared`, which come in any order."""
    inbox: Inbox = defaultdict(Payloads)
    for channel, data in parts:
        inbox[channel].append(dict(data) if isinstance(data, Shared) else decode(data))
    for payloads in inbox.values():
        payloads.sort(key=lambda payload: payload["sender"])
    return inbox


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def encode(payload: Payload, sender: int) -> bytes:
    """Serialize integers of up to 64 bits, NumPy arrays and Arrow large_string arrays."""
    fields: list[tuple[Any, ...]] = []
    numbers: list[int] = []
    buffers: list[Any] = []

    def add(name: str, kind: str, array: Array) -> None:
        sent = narrow(array) if array.dtype == _INT64 else array
        fields.append((name, kind, array.dtype, sent.dtype, array.shape[1:]))
        numbers.append(len(array))
        buffers.append(np.ascontiguousarray(sent))

    for name, value in payload.items():
        if isinstance(value, np.ndarray) and value.ndim:
            add(name, "array", value)
        elif isinstance(value, pa.Array):
            bounds, text = ids.string_buffers(value)
            add(name, "array", np.diff(bounds))
            add(name, "text", text)
        else:
            numbers.append(int(value))
            fields.append((name, "negative" if numbers[-1] < 0 else "integer"))
    header, words = _write_header(tuple(fields))
    prefix = _PREFIX.pack(sender, len(header))
    return b"".join([prefix, header, words.pack(*numbers), *buffers])


def decode(data: Any) -> Payload:
    """Restore a payload. Its arrays are aligned, writable copies, as compiled kernels expect."""
    sender, length = _PREFIX.unpack_from(data)
    end = _PREFIX.size + length
    fields, words = _read_header(bytes(data[_PREFIX.size : end]))
    payload, position = {"sender": sender}, end + words.size
    for field, number in zip(fields, words.unpack_from(data, end), strict=True):
        if len(field) == 2:
            payload[field[0]] = number
            continue
        name, kind, dtype, sent, shape = field
        array = np.ndarray((number, *shape), sent, data, position)
        position += array.nbytes
        value: Any = array.astype(dtype)
        if kind == "text":
            buffers = pa.py_buffer(offsets(payload[name])), pa.py_buffer(value)
            value = pa.LargeStringArray.from_buffers(len(payload[name]), *buffers)
        payload[name] = value
    return payload


@lru_cache(maxsize=256)
def _write_header(fields: tuple[Any, ...]) -> tuple[bytes, struct.Struct]:
    header = json.dumps(fields, separators=(",", ":"), default=lambda dtype: dtype.str).encode()
    return header, _read_header(header)[1]


@lru_cache(maxsize=256)
def _read_header(header: bytes) -> tuple[list[Any], struct.Struct]:
    """Return the fields, and the layout of the number that each has."""
    fields = json.loads(header)
    for field in fields:
        field[2:4] = map(np.dtype, field[2:4])
    words = "".join("q" if field[1] == "negative" else "Q" for field in fields)
    return fields, struct.Struct("<" + words)
