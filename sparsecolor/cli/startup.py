"""Shortcuts for a process that is the command and nothing else. A small graph takes less time than
the imports do. A program that calls `main` gets none of these.
"""

import atexit
import gc
import sys
from pathlib import Path
from typing import Any


class _NoPandas:
    def find_spec(self, name: str, *_: object, **__: object) -> None:
        if name == "pandas":
            raise ImportError(name)


def collect_less_often() -> None:
    """Spare the collector its passes over what the imports create, at the start and at the exit."""
    if _is_command():
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)


def skip_optional_imports() -> None:
    """Keep Arrow from importing pandas, and Numba from importing SciPy's BLAS. Each looks once."""
    if _is_command() and "pandas" not in sys.modules:
        import pyarrow

        modules: dict[str, Any] = sys.modules
        modules.setdefault("scipy.linalg.cython_blas", None)
        sys.meta_path.insert(0, finder := _NoPandas())
        try:
            pyarrow.array([])
        finally:
            sys.meta_path.remove(finder)


def _is_command() -> bool:
    program = Path(sys.argv[0])
    return "sparsecolor" in (program.stem, program.parent.name)
