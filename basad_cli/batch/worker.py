"""The program that a local worker runs. `local.py` holds the other end of its pipe."""

from __future__ import annotations

import mmap
import os
import pickle
import sys
import threading
import traceback
from multiprocessing.connection import Connection
from queue import SimpleQueue
from typing import Any


def serve() -> None:
    connection, store = Connection(int(sys.argv[1])), int(sys.argv[2])
    inbox: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(connection, inbox), daemon=True).start()
    spans: list[tuple[int, int]] = []
    job = None
    while True:
        try:
            kind, content = pickle.loads(inbox.get())
            if kind == "job":
                spans, job = content, None
                continue
            function, shared = job = job or _load(store, spans)
            answer = pickle.dumps((True, function(shared, content)), 5)
        except Exception as error:
            error.add_note(f"In a worker:\n{traceback.format_exc()}")
            answer = pickle.dumps((False, error))
        try:
            connection.send_bytes(answer)
        except OSError:
            os._exit(0)


def _listen(connection: Connection, inbox: SimpleQueue[bytes]) -> None:
    try:
        while True:
            inbox.put(connection.recv_bytes())
    finally:
        # The pipe closes when the parent ends, however it ends.
        os._exit(0)


def _load(store: int, spans: list[tuple[int, int]]) -> Any:
    whole = memoryview(mmap.mmap(store, 0, access=mmap.ACCESS_COPY))
    stream, *buffers = (whole[start:stop] for start, stop in spans)
    return pickle.loads(stream, buffers=buffers)
