"""A helper process, which runs its parent's tasks. Start it with `python -m`.

Messages are pickles on the standard streams, which only the parent holds. It ends when the parent
does, or has had no work for it for a while.
"""

import os
import pickle
import queue
import struct
import sys
import threading
from typing import IO, Any, NamedTuple

from feynfit.core.workspace import Stopped, Workspace

_IDLE_SECONDS = 120.0
_SIZE = struct.Struct("<Q")


class Order(NamedTuple):
    """`call` holds a function, its arguments, and where among them each table belongs.

    `tables` has every table that the run still needs, with its content if that is new here.
    """

    run: str
    memory_limit: int
    budget: int
    call: bytes
    tables: dict[int, bytes | None]


def send(stream: IO[bytes], content: bytes) -> None:
    stream.write(_SIZE.pack(len(content)) + content)
    stream.flush()


def receive(stream: IO[bytes]) -> bytes:
    """Raises EOFError if the other side has gone."""
    header = stream.read(_SIZE.size)
    if len(header) == _SIZE.size:
        (size,) = _SIZE.unpack(header)
        if len(content := stream.read(size)) == size:
            return content
    raise EOFError


def _listen(source: IO[bytes], orders: queue.SimpleQueue[tuple[Order, Workspace, Any]]) -> None:
    """An empty message ends the run, even in the middle of a task."""
    run, workspace, tables = "", Workspace(), dict[int, Any]()
    try:
        while True:
            message = receive(source)
            order = Order(*pickle.loads(message)) if message else None
            if order is None or order.run != run:
                workspace.close()
                run, tables = "", {}
            if order is not None:
                if not run:
                    run, workspace = order.run, Workspace(order.memory_limit, order.budget)
                orders.put((order, workspace, tables))
    finally:
        os._exit(0)


def _perform(order: Order, workspace: Workspace, tables: dict[int, Any]) -> bytes:
    from feynfit.solver.packing import run_call

    for name in tables.keys() - order.tables.keys():
        del tables[name]
    tables.update({name: pickle.loads(new) for name, new in order.tables.items() if new})
    try:
        return run_call(order.call, workspace, lambda names: [tables[name] for name in names])
    except Stopped:
        return b""


def main() -> None:
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    # Whatever a library prints must not be taken for a reply.
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    orders: queue.SimpleQueue[tuple[Order, Workspace, Any]] = queue.SimpleQueue()
    source = os.fdopen(os.dup(sys.stdin.fileno()), "rb")
    threading.Thread(target=_listen, args=(source, orders), daemon=True).start()
    from feynfit.solver.warming import warm_up
    from feynfit.solver.workers import single_threaded_blas

    warm_up()
    with single_threaded_blas():
        send(replies, b"")
        while True:
            try:
                order = orders.get(timeout=_IDLE_SECONDS)
            except queue.Empty:
                os._exit(0)
            send(replies, _perform(*order))
            del order


if __name__ == "__main__":
    main()
