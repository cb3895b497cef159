"""A trial read of an h5ad file's text in another process, which may be given up on.

One damaged byte in a heap of strings can send the HDF5 library into an endless loop, out of reach of any
signal handler. Run as a script, this reads the file on its standard input, and imports nothing of ours.
"""

import os
import resource
import signal
import subprocess
import sys
from contextlib import suppress
from typing import IO, Any

SECONDS = 5
"""Of processor time, and one more for every 10 MB of the file."""


def survives(file: IO[bytes]) -> bool:
    """Whether the library gets to the end. An ordinary error is left for the real read to report."""
    seconds = SECONDS + os.fstat(file.fileno()).st_size // 10**7
    position = os.lseek(file.fileno(), 0, os.SEEK_CUR)
    command = [sys.executable, "-P", __file__, str(seconds)]
    done = subprocess.run(command, stdin=file, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    # The child moved the offset that both share, behind the back of this file's buffer.
    os.lseek(file.fileno(), position, os.SEEK_SET)
    return -done.returncode not in (
        signal.SIGPROF,
        signal.SIGSEGV,
        signal.SIGBUS,
        signal.SIGABRT,
        signal.SIGFPE,
    )


def _read_text(name: str, item: Any) -> None:
    with suppress(Exception):
        dict(item.attrs)
    with suppress(Exception):
        if item.dtype.hasobject and name.startswith(("obs", "var", "uns", "raw")):
            item[()]


if __name__ == "__main__":
    import h5py

    with suppress(ImportError):
        __import__("hdf5plugin")

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    signal.setitimer(signal.ITIMER_PROF, float(sys.argv[1]))
    h5py.File(sys.stdin.buffer, "r").visititems(_read_text)
