"""Good manners in a shell: which stream gets what, progress, and exit statuses."""

import io
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from basad_cli.errors import BasadError, UsageError, printable
from basad_cli.messages import Level, Message, texts, warning

NOT_CONVERGED = 3
INTERRUPTED = 130
Value = TypeVar("Value")


def note(message: str) -> None:
    print(printable(message), file=sys.stderr)


def warn(message: Message) -> None:
    _labelled("warning", "33", message.coded)


def warn_of_cluster(text: str) -> None:
    warn(warning("cluster-trouble", text))


def say(messages: Iterable[Message], quiet: bool = False, level: Level | None = None) -> None:
    """Show the notes and then the warnings, or those of one level."""
    messages = [message for message in messages if level in (None, message.level)]
    for text in [] if quiet else texts(messages, "note"):
        note(text)
    for message in messages:
        if message.level == "warning":
            warn(message)


def error(message: str) -> None:
    _labelled("error", "31", message)


def _labelled(label: str, colour: str, message: str) -> None:
    coloured = sys.stderr.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
    prefix = f"\033[1;{colour}m{label}:\033[0m" if coloured else f"{label}:"
    print(prefix, printable(message), file=sys.stderr)


_UNSHOWN = ("mean_if_included", "hazard_lower", "hazard_upper", "baseline_lower", "baseline_upper")


def show_estimates(table: Mapping[str, Sequence[Any]], left: int = 1) -> None:
    """Genes or metrics with their estimates. Text goes first, and columns that say little are left out."""
    order = {"class": 0, "response": 1, "variable": 2, "label": 3}
    shown = sorted((name for name in table if name not in _UNSHOWN), key=lambda name: order.get(name, 4))

    def text(name: str, value: Any) -> str:
        if isinstance(value, str | int):
            return str(value)
        return "NA" if value != value else format(value, ".3f" if name == "pip" else "#.3g")

    if rows := list(zip(*([text(name, value) for value in table[name]] for name in shown), strict=True)):
        show_table(shown, rows, left + ("class" in table) + ("label" in table))


def show_table(header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> None:
    """Draw a table on standard output, its first `left` columns aligned left. Cells stay plain text."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for place, title in enumerate(header):
        table.add_column(Text(printable(title)), justify="left" if place < left else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    Console().print(table)


@contextmanager
def progress(quiet: bool, lines: bool = False) -> Iterator[Callable[[str, float, float], None]]:
    """A `report(stage, done, total)` that draws a bar on a terminal. Elsewhere it writes `lines`, or nothing.

    A total of 0 means that it is not known.
    """
    if quiet or not sys.stderr.isatty():
        yield _progress_lines() if lines and not quiet else lambda stage, done, total: None
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    label = TextColumn("{task.description}", markup=False)
    columns = (label, BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Reading", total=None)
        yield lambda stage, done, total: bar.update(
            task, description=stage, completed=done, total=total or None
        )


def _progress_lines() -> Callable[[str, float, float], None]:
    """For a log: a line for the first step, and then for each tenth of the way or after a minute of silence."""
    started = time.monotonic()
    last_line = started

    def report(stage: str, done: float, total: float) -> None:
        nonlocal last_line
        now = time.monotonic()
        new_tenth = total > 0 and 10 * done // total > 10 * (done - 1) // total
        if done and (done == 1 or new_tenth or now - last_line > 60):
            last_line = now
            note(f"{stage}: {done:,} of {total:,} done after {now - started:,.0f} s.")

    return report


def interruptible(work: Callable[[], Value]) -> Value:
    """`work()` on another thread, so that Ctrl-C need not wait for a long library call to return.

    The work is abandoned, not unwound: it must write through a `Writer` alone.
    """
    from concurrent.futures import Future

    outcome: Future[Value] = Future()

    def attempt() -> None:
        try:
            outcome.set_result(work())
        except BaseException as problem:
            outcome.set_exception(problem)

    thread = threading.Thread(target=attempt, daemon=True)
    thread.start()
    while thread.is_alive():
        # The system may deliver the signal to another thread, and this one learns of it on waking.
        thread.join(0.1)
    return outcome.result()


class _Expendable(io.FileIO):
    """Standard error. A message that nobody can read must not cost the result, whichever library writes it."""

    def write(self, data: Any) -> int:
        with suppress(OSError):
            return super().write(data) or len(data)
        return len(data)


@contextmanager
def exit_statuses() -> Iterator[None]:
    """Turn whatever a user can cause into a short message and the documented exit status."""
    if sys.stdout is None:  # closed by the caller, as with >&-
        _discard(1)
        sys.stdout = open(1, "w", closefd=False)  # noqa: SIM115
    if sys.stderr is None:
        _discard(2)
    encoding = getattr(sys.stderr, "encoding", None)
    messages = io.BufferedWriter(_Expendable(2, "w", closefd=False))
    sys.stderr = io.TextIOWrapper(messages, encoding, "backslashreplace", line_buffering=True)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="backslashreplace")
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) == signal.SIG_DFL:  # nohup ignores one
            signal.signal(number, _terminate)
    try:
        try:
            yield
        finally:
            write_out("")
    except BrokenPipeError:
        _discard(1)
        sys.exit(0)
    except (KeyboardInterrupt, SystemExit) as stop:
        if isinstance(stop, SystemExit) and stop.code != INTERRUPTED:
            raise
        # An orderly exit would wait for the threads that are still computing.
        _clear_up()
        os._exit(INTERRUPTED)
    except BasadError as problem:
        error(str(problem))
        sys.exit(2 if isinstance(problem, UsageError) else 1)
    except MemoryError:
        error("out of memory. Keep fewer genes with --screen, or run on a larger machine.")
        sys.exit(1)
    except OSError as problem:
        _discard(1)
        error(f"{problem.filename}: {problem.strerror}." if problem.filename else f"{problem}.")
        sys.exit(1)


def _terminate(number: int, frame: object) -> None:
    _clear_up()
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)


def _clear_up() -> None:
    # A run that has not loaded the writer has written nothing.
    getattr(sys.modules.get("basad_cli.writer"), "abandon_all", lambda: None)()


def write_out(text: str) -> None:
    """Write to standard output. A reader that has gone away, like `head`, is no error."""
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
    except OSError as problem:
        target = os.path.realpath("/dev/stdout")
        # Python flushes standard output once more on exit, and would complain a second time.
        _discard(1)
        if not isinstance(problem, BrokenPipeError):
            place = target if os.path.isfile(target) else "it"
            raise BasadError(f"standard output: cannot write to {place}: {problem.strerror}.") from problem


def _discard(descriptor: int) -> None:
    """Point it at /dev/null, for child processes too. Were it left closed, the next file opened would take it."""
    if (null := os.open(os.devnull, os.O_WRONLY)) != descriptor:
        os.dup2(null, descriptor)
        os.close(null)
    os.set_inheritable(descriptor, True)
