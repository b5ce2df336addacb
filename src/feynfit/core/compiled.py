"""The decorators that turn a function into a cached Numba kernel which releases the GIL."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])


class _OptionalCache(FunctionCache):  # type: ignore[misc]
    """A full disk costs the next run its quick start, and this run nothing."""

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)


def _compile(function: Function, **options: Any) -> Function:
    options.update(nogil=True, error_model="numpy", no_cfunc_wrapper=True)
    compiled = numba.njit(**options)(function)
    # This is what `cache=True` does. It raises if no folder at all can hold the cache.
    with contextlib.suppress(RuntimeError):
        compiled._cache = _OptionalCache(function)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile with sums free to be reordered, so that they vectorise. NaN and infinity are kept."""
    return _compile(function, fastmath={"contract", "reassoc", "nsz"})


def ordered_kernel(function: Function) -> Function:
    """Compile with arithmetic in the order written, for code that relies on its rounding."""
    return _compile(function, fastmath={"contract"})
