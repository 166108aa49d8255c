"""Starting a run again when its tables were lost. Being deterministic, it ends the same."""

from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from typing import ParamSpec, TypeVar

from sparsecolor.errors import DataLostError, warn

ATTEMPTS = 4

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

# For each attempt at the run in progress, the fingerprints of the inputs that it has read.
_attempts: ContextVar[list[list[str]] | None] = ContextVar("attempts", default=None)


def restarting(run: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Repeat `run` after a `DataLostError`. It must release what it holds when it fails.

    Where one such run calls another, the outer one restarts, since it may have made the input.
    """

    @wraps(run)
    def attempt(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        if _attempts.get() is not None:
            return run(*args, **kwargs)
        attempts: list[list[str]] = []
        token = _attempts.set(attempts)
        try:
            while True:
                attempts.append([])
                try:
                    return run(*args, **kwargs)
                except DataLostError as error:
                    if len(attempts) == ATTEMPTS:
                        message = f"All {ATTEMPTS} attempts at the run failed. {error}"
                        raise DataLostError(message) from error.__cause__
                warn(
                    "Data was lost with an executor, so the run starts again (attempt "
                    f"{len(attempts) + 1} of {ATTEMPTS}). With work_dir, it keeps its rounds."
                )
        finally:
            _attempts.reset(token)

    return attempt


def note_input(fingerprint: str) -> None:
    """Warn if the last attempt that got this far read other rows."""
    *earlier, current = _attempts.get() or [[]]
    before = [read[len(current)] for read in earlier if len(read) > len(current)]
    current.append(fingerprint)
    if before and before[-1] != fingerprint:
        warn("The input changed before the run started again. The result is for the new rows.")
