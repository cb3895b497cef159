"""The program that a local worker runs. `local.py` holds the other end of its pipe."""

import importlib
import mmap
import os
import pickle
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from multiprocessing.connection import Connection
from queue import SimpleQueue
from typing import Any

from basad_cli.parallel.packing import Spans, unpack
from basad_cli.parallel.threads import single_threaded_blas


def answer(job: Callable[[], Any], item: bytes) -> bytes:
    """The pickle of `(True, result)` or `(False, exception)`. `job()` gives the function and what is shared."""
    try:
        function, shared = job()
        with single_threaded_blas():
            return pickle.dumps((True, function(shared, pickle.loads(item))), 5)
    except Exception as error:
        error.add_note(f"In a worker:\n{traceback.format_exc()}")
        return pickle.dumps((False, error))


def serve() -> None:
    connection, store = Connection(int(sys.argv[1])), int(sys.argv[2])
    inbox: SimpleQueue[tuple[str, Any]] = SimpleQueue()
    threading.Thread(target=_listen, args=(connection, inbox), daemon=True).start()
    # A large answer is sent while the next task runs. The parent bounds the tasks, and so this queue.
    outbox: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_reply, args=(connection, outbox), daemon=True).start()
    while True:
        kind, content = inbox.get()
        if kind == "import":
            importlib.import_module(content)
        elif kind == "job":
            job = cache(partial(_load, store, content))
        else:
            outbox.put(answer(job, content))


def _reply(connection: Connection, outbox: SimpleQueue[bytes]) -> None:
    with suppress(ConnectionError):
        while True:
            connection.send_bytes(outbox.get())


def _listen(connection: Connection, inbox: SimpleQueue[tuple[str, Any]]) -> None:
    try:
        while True:
            inbox.put(connection.recv())
    finally:
        # The pipe closes when the parent ends, however it ends.
        os._exit(0)


def _load(store: int, spans: Spans) -> Any:
    return unpack(mmap.mmap(store, 0, access=mmap.ACCESS_COPY), spans)
