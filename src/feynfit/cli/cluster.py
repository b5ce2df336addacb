"""Connects to the Dask scheduler that --scheduler names."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from feynfit.core.errors import InputError

_SECONDS_TO_CONNECT = 5


@contextmanager
def dask_client(address: str | None) -> Iterator[Any]:
    """A client that is closed afterwards, or None without an address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Install it with: pip install "feynfit[dask]"'
        ) from None
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address} ({error}). "
            "Start one with `dask scheduler`, and give the address that it prints."
        ) from None
    with client:
        yield client
