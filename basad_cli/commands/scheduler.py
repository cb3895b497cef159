"""`--scheduler`, for the commands that can run on a cluster."""

from __future__ import annotations

from typing import Annotated

import typer

Scheduler = Annotated[
    str | None,
    typer.Option(
        "--scheduler",
        metavar="ADDRESS|FILE",
        rich_help_panel="Cluster",
        help="Run on the workers of this Dask scheduler: tcp://HOST:PORT, or its scheduler file.",
        show_default="this machine",
    ),
]
