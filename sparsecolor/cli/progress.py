"""Progress on standard error: a live line on a terminal, and plain lines in a log."""

import logging
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

from sparsecolor.engine.journal import logger
from sparsecolor.errors import SparseColorWarning


class Display(logging.Handler):
    """Shows the rounds that the library logs, its warnings, and a closing summary."""

    def __init__(self, quiet: bool) -> None:
        super().__init__()
        self._quiet = quiet
        self._status: Any = None

    def emit(self, record: logging.LogRecord) -> None:
        if hasattr(record, "started"):
            self.doing(record.getMessage().removeprefix("sparsecolor "))
        elif not self._quiet:
            self.line(record.getMessage())

    def doing(self, activity: str | None) -> None:
        """Say on a terminal what is under way, or clear that line."""
        if self._status is not None:
            if activity is None:
                self._status.stop()
            else:
                self._status.update(activity)
                self._status.start()

    def line(self, text: str) -> None:
        """Print a line that stays."""
        if self._status is not None:
            self._status.console.out(text, highlight=False)
        else:
            print(text, file=sys.stderr, flush=True)

    def summary(self, facts: Mapping[str, str]) -> None:
        """Print facts in two columns."""
        self.doing(None)
        if not self._quiet:
            width = max(map(len, facts))
            self.line("\n".join(f"{name:<{width}}  {text}" for name, text in facts.items()))

    @contextmanager
    def shown(self) -> Iterator["Display"]:
        """Take over the library's log and warnings."""
        with ExitStack() as stack:
            if sys.stderr.isatty() and not self._quiet:
                from rich.console import Console

                self._status = Console(stderr=True).status("")
                stack.callback(self._status.stop)
            stack.enter_context(warnings.catch_warnings())
            warnings.simplefilter("ignore")
            warnings.simplefilter("default", SparseColorWarning)
            warnings.showwarning = lambda message, *_, **__: self.line(f"warning: {message}")
            stack.callback(logger.setLevel, logger.level)
            stack.callback(logger.removeHandler, self)
            logger.setLevel(logging.DEBUG)
            logger.addHandler(self)
            yield self
