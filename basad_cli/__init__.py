"""BASAD: Bayesian variable selection with shrinking and diffusing priors (Narisetty and He, 2014).

The names in `__all__` are the public interface. Everything else in this package may change.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from basad_cli.errors import BasadError

if TYPE_CHECKING:
    from basad_cli.api import select
    from basad_cli.results.fit import Fit, load

__version__ = "0.1.0"
__all__ = ["BasadError", "Fit", "__version__", "load", "select"]

# Imported on first use, so that `basad --help` does not wait for numpy.
_HOMES = {"select": "basad_cli.api", "Fit": "basad_cli.results.fit", "load": "basad_cli.results.fit"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)
