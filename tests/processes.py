"""Children that a test signals, watches or leaves running."""

import os
import selectors
import signal
import subprocess
import sys
from contextlib import contextmanager

PATIENCE = 120
"""Seconds to wait for anything that a child should do at once. Only a hang may reach it, never a busy machine."""

# A child inherits the signals that its parent ignores or blocks: SIGINT in a script's background job, SIGHUP under
# nohup. They are reset in the child alone, so that nohup still protects the tests. `preexec_fn` could do it, but
# may deadlock beside the threads of a Dask client.
WITH_DEFAULT_SIGNALS = """
import os
import signal
import sys

for number in (signal.SIGINT, signal.SIGQUIT, signal.SIGTERM, signal.SIGHUP):
    signal.signal(number, signal.SIG_DFL)
signal.pthread_sigmask(signal.SIG_SETMASK, [])
os.execv(sys.argv[1], sys.argv[1:])
"""


@contextmanager
def running(command, **settings):
    """A `Popen` in a group of its own, with the signals of a foreground job. Leaving kills it, and never hangs."""
    wrapped = [sys.executable, "-I", "-S", "-c", WITH_DEFAULT_SIGNALS, *map(str, command)]
    with subprocess.Popen(wrapped, start_new_session=True, **settings) as process:
        try:
            yield process
        finally:
            kill_group(process)


def kill_group(process):
    # Once a process has been waited for, its id may be a stranger's.
    if process.returncode is None:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait(PATIENCE)


def await_output(stream):
    """Return once the pipe or terminal can be read, or has closed."""
    with selectors.DefaultSelector() as selector:
        selector.register(stream, selectors.EVENT_READ)
        assert selector.select(PATIENCE), "gave up waiting for output"


def first_line(stream):
    await_output(stream)
    return stream.readline()
