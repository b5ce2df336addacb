"""The decorators that turn a function into a cached Numba kernel which releases the GIL."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, **options: Any) -> Function:
    options.update(nogil=True, error_model="numpy")
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder at all can hold the cache
        return cast(Function, numba.njit(**options)(function))


def kernel(function: Function) -> Function:
    """Compile with sums free to be reordered, so that they vectorise. NaN and infinity are kept."""
    return _compile(function, fastmath={"contract", "reassoc", "nsz"})


def ordered_kernel(function: Function) -> Function:
    """Compile with arithmetic in the order written, for code that relies on its rounding."""
    return _compile(function, fastmath={"contract"})
