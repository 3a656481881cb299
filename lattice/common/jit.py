"""The one way that kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[_Function], _Function]:
    """Compile with numba on first use, and cache on disk wherever a cache can be written."""
    options = {"error_model": "numpy", "nogil": True, **options}

    def compile_lazily(function: _Function) -> _Function:
        dispatcher = numba.njit(**options)(function)
        try:
            from lattice.common.kernel_cache import SealedCache

            dispatcher._cache = SealedCache(function, options)
        except Exception:  # numba has changed its private classes, or there is nowhere to write
            with suppress(Exception):
                dispatcher.enable_caching()
        return cast(_Function, dispatcher)

    return compile_lazily


def subroutine(**options: Any) -> Callable[[_Function], _Function]:
    """For a function that only kernels call. It compiles faster, having no entry from Python."""
    register = register_jitable(error_model="numpy", no_cfunc_wrapper=True, **options)
    return cast(Callable[[_Function], _Function], register)


def for_kernel(array: NDArray[Any]) -> NDArray[Any]:
    """Contiguous and writeable, since numba would compile afresh for any other kind of array."""
    return np.ascontiguousarray(array) if array.flags.writeable else array.copy()
