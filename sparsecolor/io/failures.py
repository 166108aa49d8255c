"""Failures of Spark and of file systems, as errors that a user can act on."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa

from sparsecolor.errors import DataLostError, SparseColorError, is_from_spark, reason
from sparsecolor.spark.session import explain


@contextmanager
def reported_as(kind: type[SparseColorError], action: str) -> Iterator[None]:
    """Raise `kind` with one line on the cause, where there would be a JVM stack trace."""
    try:
        yield
    except BrokenPipeError:
        # The reader of standard output has seen enough, which is for the caller to handle.
        raise
    except MemoryError:
        raise kind(
            f"{action}: this process has too little memory for it. Use --engine spark."
        ) from None
    except Exception as error:
        is_expected = isinstance(error, OSError | pa.ArrowException | UnicodeError)
        if not (is_expected or is_from_spark(error)):
            raise
        if isinstance(lost := explain(error), DataLostError):
            raise lost from error
        raise kind(f"{action}: {reason(error)}") from None
