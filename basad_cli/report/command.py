"""The command, or the Python call, that repeats a fit."""

import shlex
from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Any

from basad_cli.options import Options, PanelOptions, ReadOptions
from basad_cli.results.summary import Summary

LINE_WIDTH = 84


def reproduction(summary: Summary) -> str:
    options = summary.invocation.to_json()
    if "data" in options:
        return _shell_command("select" if summary.panel is None else "panel", summary.response, options)
    return _python_call("select" if summary.panel is None else "select_panel", options)


def _changed(options: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """The options that are not at their defaults, but for `threads`, on which no result depends."""
    for field in (*fields(PanelOptions), *fields(ReadOptions), *fields(Options)):
        value = options.get(field.name, field.default)
        value = list(value) if isinstance(value, tuple) else value
        if value not in (field.default, [], None) and field.name != "threads":
            yield field.name, value


def _shell_command(command: str, response: str, options: Mapping[str, Any]) -> str:
    data = options["data"]
    paths = [data] if isinstance(data, str) else data
    parts = [_quoted(f"./{path}" if path.startswith("-") and path != "-" else path) for path in paths]
    if len(paths) > 1:
        options = {**options, "cohort": None}
    settings = [("response", response), ("covariate", options["covariates"]), *_changed(options)]
    for name, value in settings:
        flag = name.replace("_", "-")
        if isinstance(value, bool):
            parts.append(f"--{flag}" if value else f"--no-{flag}")
        else:
            for text in map(str, value if isinstance(value, list) else [value]):
                parts.append(f"--{flag}{'=' if text.startswith('-') else ' '}{_quoted(text)}")
    return " \\\n    ".join(_lines(f"basad {command} {parts[0]}", parts[1:]))


def _quoted(word: str) -> str:
    if word.isprintable():
        return shlex.quote(word)
    # A tab or a newline would not survive a copy from the page. bash, zsh and ksh read this form.
    raw = word.encode(errors="surrogateescape")
    plain = (chr(byte) if 32 <= byte < 127 and byte not in b"\\'" else f"\\x{byte:02x}" for byte in raw)
    return f"$'{''.join(plain)}'"


def _python_call(function: str, options: Mapping[str, Any]) -> str:
    arguments = ["y"]
    if options["covariates"]:
        arguments.append("covariates" if function == "select" else "covariates=covariates")
    values = {name: f"{name}={name}" for name in ("event", "follow_up", "candidates", "allowed")}
    values |= {
        "prior_weights": "prior_weights=weights",
        "group": "groups=groups",
        "cohort": "cohorts=cohorts",
    }
    arguments += [values.get(name, f"{name}={value!r}") for name, value in _changed(options)]
    start = f"fit = {function}("
    lines = _lines(f"{start}X,", [*(f"{argument}," for argument in arguments[:-1]), f"{arguments[-1]})"])
    return f"from basad_cli import {function}\n\n" + f"\n{'':{len(start)}}".join(lines)


def _lines(start: str, parts: list[str]) -> list[str]:
    lines = [start]
    for part in parts:
        if len(lines[-1]) + len(part) < LINE_WIDTH:
            lines[-1] += f" {part}"
        else:
            lines.append(part)
    return lines
