"""The decorator that compiles a kernel and caches it on disk."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numpy.typing import NDArray

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` on its first call. Keep to one signature: each costs a compilation."""
    return cast(Function, numba.njit(cache=True, nogil=True)(function))
