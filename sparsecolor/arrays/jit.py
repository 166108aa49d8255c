"""The decorator that compiles a kernel and caches it on disk."""

import hashlib
import inspect
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic, is_jitted
from numpy.typing import NDArray

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels run side by side on threads. None is called from C, so none needs a wrapper for that.
_OPTIONS: dict[str, Any] = {"nogil": True, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile `function` on its first call. Keep its signatures few: each costs a compilation.

    Numba caches beside the source or, if that is read-only or a zip, in the user's cache folder.
    Where it can do neither, as under YARN, each process compiles for itself.
    """
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
        # For a zip, Numba would not try the folder until it had something to save.
        _check_writable(compiled.stats.cache_path)
    except (OSError, RuntimeError, ValueError):
        return cast(Function, numba.njit(**_OPTIONS)(function))
    # Cached code includes the kernels that it calls, but Numba watches only its own file.
    with suppress(AttributeError):
        if callees := _imported_sources(function.__module__):
            index = compiled._cache._cache_file
            index._source_stamp = index._source_stamp, callees
    return cast(Function, compiled)


def _count_ones(_: Any, word: Any) -> Any:
    return word(word), lambda context, builder, signature, words: builder.ctpop(*words)


#: In a kernel, the number of bits that are set in an integer.
count_ones: Any = intrinsic(_count_ones)


def read_only(array: Array) -> Array:
    """Return a view that cannot be written, so that Arrow's arrays and others share a signature."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


@cache
def _check_writable(folder: str) -> None:
    os.makedirs(folder, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()


@cache
def _imported_sources(module: str) -> str:
    """Digest the files of all kernels that `module` can reach in others. Empty if it has none."""
    package = module.partition(".")[0] + "."
    visible = list(vars(sys.modules[module]).values())
    for other in [v for v in visible if inspect.ismodule(v) and v.__name__.startswith(package)]:
        visible += vars(other).values()
    digests = []
    for name in sorted({v.py_func.__module__ for v in visible if is_jitted(v)} - {module}):
        home: Any = sys.modules[name]
        source = home.__loader__.get_data(home.__file__) + _imported_sources(name).encode()
        digests.append(hashlib.sha256(source).hexdigest())
    return "".join(digests)
