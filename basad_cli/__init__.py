"""BASAD: Bayesian variable selection with shrinking and diffusing priors (Narisetty and He, 2014).

The names in `__all__` here and in `basad_cli.estimators` are the public interface. All else may change.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from basad_cli.errors import BasadError

if TYPE_CHECKING:
    from basad_cli.python.cv import cross_validate
    from basad_cli.python.fit import Fit, load
    from basad_cli.python.select import select, select_panel

__version__ = "0.2.0"
__all__ = ["BasadError", "Fit", "__version__", "cross_validate", "load", "select", "select_panel"]

# Imported on first use, so that `basad --help` does not wait for numpy.
_HOMES = {"select": "select", "select_panel": "select", "Fit": "fit", "load": "fit", "cross_validate": "cv"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"basad_cli.python.{_HOMES[name]}"), name)
