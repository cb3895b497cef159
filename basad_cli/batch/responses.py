"""Which responses a batch has, and which variables that takes from the candidates."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from basad_cli.data.dataset import Dataset
from basad_cli.errors import BasadError
from basad_cli.options import Options
from basad_cli.prepare.exclusions import find_exclusions, matching

MOST_SUGGESTIONS = 10
"""Seeking the closest names is slow, and a list may hold thousands that the matrix lacks."""


@dataclass(frozen=True)
class Responses:
    names: list[str]
    """In the order asked for, each once, and spelt as in the data."""
    withheld: list[str] = field(default_factory=list)
    """Those that are variables of the matrix, and must not be candidates for the others."""
    unknown: dict[str, str] = field(default_factory=dict)
    """Those that the data does not have, each with its error."""


def read_names(path: str) -> list[str]:
    """The lines of a file, or of standard input for `-`, that are not blank."""
    content = sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
    try:
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        raise BasadError(f"{path}: not UTF-8 text. --responses takes a list with one name a line.") from None
    names = [line.strip() for line in text.replace("\r", "\n").split("\n") if line.strip()]
    if not names:
        raise BasadError(f"{path}: no names. --responses takes a list with one name a line.")
    return names


def every_gene(dataset: Dataset, covariates: Sequence[str], options: Options) -> Responses:
    """The variables that would be candidates."""
    aside = {*covariates, *(dataset.variables[row] for row in find_exclusions(dataset, options).rows)}
    names = [name for name in dataset.variables if name not in aside]
    if not names:
        raise BasadError(f"{dataset.source}: --exclude leaves no gene for --all-genes.")
    return Responses(names)


def named(dataset: Dataset, covariates: Sequence[str], asked: Sequence[str]) -> Responses:
    """What these names and `*` patterns stand for. A pattern passes over the covariates."""
    spellings: dict[str, list[str]] = {}
    for name in dict.fromkeys([*dataset.annotations, *dataset.variables]):
        spellings.setdefault(name.strip().casefold(), []).append(name)
    names, unknown = [], dict[str, str]()
    for name in dict.fromkeys(asked):
        alike = spellings.get(name.strip().casefold(), [])
        if name in alike or len(alike) == 1:
            found = [name] if name in alike else alike
        elif "*" in name and not alike:
            found = [match for match in matching(dataset, name) if match not in covariates]
        else:
            found = [] if alike else _by_part(dataset, name)
        if not found:
            unknown[name] = _why_unknown(dataset, name, bool(alike) or len(unknown) < MOST_SUGGESTIONS)
        names += found or [name]
    names = list(dict.fromkeys(names))
    if len(unknown) == len(names):
        raise BasadError(unknown[names[0]])
    withheld = [
        name
        for name in names
        if name in dataset.positions
        and (name not in dataset.annotations or dataset.holds(dataset.annotations[name]))
    ]
    if len(withheld) == len(dataset.variables):
        raise BasadError(
            f"{dataset.source}: every variable is named as a response, which leaves no candidates. "
            "List the traits with --responses, or use --all-genes."
        )
    return Responses(names, withheld, unknown)


def _by_part(dataset: Dataset, name: str) -> list[str]:
    found = dataset.by_parts.get(name.strip().casefold(), [])
    return found if len(found) == 1 else []


def _why_unknown(dataset: Dataset, name: str, with_hint: bool) -> str:
    if "*" in name:
        return f"{dataset.source}: the pattern {name!r} matches no possible response."
    try:
        if with_hint:
            dataset.trait(name)
    except BasadError as error:
        return str(error)
    return f"{dataset.source}: nothing is named {name!r}."
