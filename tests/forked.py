"""Run the program in a process of its own, forked from a server that has its libraries imported already."""

import atexit
import importlib
import json
import os
import signal
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

LIBRARIES = ("matplotlib.figure", "jinja2", "sklearn.linear_model", "pyarrow.parquet")


@cache
def _server():
    command = [sys.executable, "-P", __file__]
    server = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True)
    atexit.register(_stop, server)
    return server


def _stop(server):
    """End the server, and any run that it has forked."""
    if server.returncode is None:
        os.killpg(server.pid, signal.SIGKILL)
        server.communicate()


def _status_of(job):
    server = _server()
    try:
        server.stdin.write(json.dumps(job).encode() + b"\n")
        server.stdin.flush()
        return int(server.stdout.readline())
    except BaseException:
        # After a test's time limit, say, the next test would get this job's answer.
        _server.cache_clear()
        _stop(server)
        raise


def run_forked(arguments, cwd, timeout):
    with tempfile.TemporaryDirectory() as folder:
        streams = [Path(folder, name) for name in ("stdout", "stderr")]
        job = [arguments, str(cwd), dict(os.environ), list(map(str, streams)), timeout]
        status = _status_of(job)
        return subprocess.CompletedProcess(arguments, status, *(path.read_bytes() for path in streams))


def _serve():
    from basad_cli.parallel import ONE_BLAS_THREAD

    os.environ.update(ONE_BLAS_THREAD)
    from basad_cli.commands import app

    app.build([])
    for name in (*LIBRARIES, "basad_cli.fitting.pipeline", "basad_cli.data.reading"):
        importlib.import_module(name)
    for line in sys.stdin:
        if child := os.fork():
            print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
            continue
        sys.argv[1:], cwd, environment, streams, timeout = json.loads(line)
        os.chdir(cwd)
        os.environ.clear()
        os.environ.update(environment)
        for number, path in enumerate([os.devnull, *streams]):
            os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT if number else os.O_RDONLY), number)
        signal.alarm(timeout)
        sys.exit(app.main())


if __name__ == "__main__":
    _serve()
