"""The methods that `cv` and `study` compare. Light to import: `--help` needs it."""

from collections.abc import Sequence
from importlib.util import find_spec

from basad_cli.errors import UsageError, import_extra, install_hint, suggestion
from basad_cli.messages import note
from basad_cli.phrases import Flag, Piece

BASAD = "basad"
RIVALS = ("lasso", "elastic_net", "scad")
PANEL = "panel"
METHODS = (BASAD, *RIVALS)
CV_METHODS = (BASAD, PANEL, *RIVALS)
NO_RIVALS = note("no-rivals", f"The rival methods are left out: they need {install_hint('compare')}")
_LIBRARIES = ("sklearn", "skglm")


def parse_methods(text: str | None, known: Sequence[str] = METHODS) -> tuple[str, ...] | None:
    """The value of `--methods`, in our order."""
    if text is None:
        return None
    names = [name.strip().lower().replace("-", "_") for name in text.split(",")]
    for name in names:
        if name not in known:
            raise UsageError(
                Flag("methods"), f" takes any of {', '.join(known)}, not {name!r}.{suggestion(name, known)}"
            )
    if set(names) & set(RIVALS):
        require_rivals(Flag("methods", text))
    return tuple(name for name in known if name in names)


def rivals_installed() -> bool:
    return all(find_spec(library) is not None for library in _LIBRARIES)


def require_rivals(purpose: Piece) -> None:
    if not rivals_installed():
        for library in _LIBRARIES:
            import_extra(library, "compare", purpose)


def default_methods(rivals: Sequence[str]) -> tuple[str, ...]:
    return (BASAD, *rivals) if rivals_installed() else (BASAD,)
