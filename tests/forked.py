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
    server = subprocess.Popen([sys.executable, "-P", __file__], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    atexit.register(server.communicate)
    return server


def run_forked(arguments, cwd, timeout):
    with tempfile.TemporaryDirectory() as folder:
        streams = [Path(folder, name) for name in ("stdout", "stderr")]
        job = [arguments, str(cwd), dict(os.environ), list(map(str, streams)), timeout]
        _server().stdin.write(json.dumps(job).encode() + b"\n")
        _server().stdin.flush()
        status = int(_server().stdout.readline())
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
