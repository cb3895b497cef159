"""The `basad` program: each subcommand is the function `run` of the module that bears its name."""

import gc
import importlib
import os
import sys
from typing import Annotated

import typer

from basad_cli import __version__
from basad_cli.commands import shell
from basad_cli.messages import warning
from basad_cli.parallel import ONE_BLAS_THREAD

COMMANDS = ("select", "panel", "inspect", "predict", "validate", "cv", "report", "batch", "simulate", "study")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"basad {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Find the few genes that explain a trait, by spike-and-slab regression (BASAD)."""
    from basad_cli.scratch import unusable_tmpdir

    if text := unusable_tmpdir():
        shell.warn(warning("unusable-tmpdir", text))


def build(arguments: list[str]) -> typer.Typer:
    """The program, holding only the subcommand that `arguments` name when they name one."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    for name in [arguments[0]] if arguments and arguments[0] in COMMANDS else COMMANDS:
        module = importlib.import_module(f"basad_cli.commands.{name}")
        app.command(name, epilog=module.EXAMPLES)(module.run)
    return app


def main() -> None:
    os.environ.update(ONE_BLAS_THREAD)
    # Looking for cycles among the imported modules, again and again and at exit, is a tenth of a short run.
    gc.set_threshold(200_000)
    try:
        with shell.exit_statuses():
            build(sys.argv[1:])(prog_name="basad")
    finally:
        gc.freeze()
