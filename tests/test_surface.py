"""The released surface: flags, files, columns, keys and Python names. It may only be added to.

`released.json` was recorded from the released code by `surface` below. Add to it at a release, and never
take anything out.
"""

import inspect
import json
from pathlib import Path
from typing import Literal, get_args, get_origin, get_type_hints

import pandas as pd
import pytest
import typer
from oracle import correlated

import basad_cli
from basad_cli import estimators
from basad_cli.commands.app import build
from basad_cli.options import Options

RELEASED = json.loads(Path(__file__).with_name("released.json").read_text())
QUICK = "--iterations 100 --burn-in 10 --threads 1"
RUNS = [
    f"select d.csv -r y --covariate sex --screen 5 {QUICK} -o gaussian",
    f"select d.csv -r sex {QUICK} -o binary",
    "predict gaussian d.csv -o predict/gaussian.tsv",
    "predict binary d.csv -o predict/binary.tsv",
    f"cv d.csv -r y --splits 2 --methods basad {QUICK} -o cv",
    f"batch d.csv -r y {QUICK} -o batch",
    f"batch d.csv -r y {QUICK} --tables-only -o tables",
    f"study --case 6 --replicates 1 --methods basad {QUICK} -o study.tsv",
    "simulate --case expression -p 4 -o simulated.tsv --phenotypes traits.tsv",
    "simulate --case counts -n 20 -p 4 -o counts.tsv --phenotypes sheet.tsv",
    f"select d.csv --phenotypes t.csv -r time --event dead --labels labels.csv {QUICK} -o survival",
    f"select d.csv --phenotypes t.csv -r type --labels labels.csv {QUICK} -o classes",
    f"select d.csv --phenotypes t.csv -r y --group pair {QUICK} -o groups",
    "predict survival d.csv -o predict/survival.tsv",
    "predict classes d.csv -o predict/classes.tsv",
    "validate gaussian d.csv -o validation",
    f"batch d.csv --all-genes --candidates labels.csv --labels labels.csv {QUICK} --tables-only -o network",
]


def flags():
    """Each spelling of each option, and the arguments by position."""
    found = {}
    for name, command in typer.main.get_command(build([])).commands.items():
        options = [one for one in command.params if one.param_type_name == "option"]
        found[f"{name} arguments"] = [one.metavar for one in command.params if one not in options]
        found[f"{name} flags"] = {flag: None for one in options for flag in (*one.opts, *one.secondary_opts)}
    return found


def keys(value):
    return {key: keys(inner) for key, inner in value.items()} if isinstance(value, dict) else None


def files(folder):
    readers = {
        ".tsv": lambda path: path.read_text().partition("\n")[0].split("\t"),
        ".parquet": lambda path: list(pd.read_parquet(path)),
        # What model.json holds is for basad alone.
        ".json": lambda path: None if path.name == "model.json" else keys(json.loads(path.read_text())),
    }
    return {
        path.relative_to(folder).as_posix(): readers.get(path.suffix, lambda path: None)(path)
        for path in sorted(folder.rglob("*.*"))
    }


def python(fit):
    def parameters(function):
        every = inspect.signature(function).parameters.values()
        return {
            "by position": [one.name for one in every if one.kind is one.POSITIONAL_OR_KEYWORD],
            "by keyword": {one.name: None for one in every if one.kind is not one.VAR_KEYWORD},
        }

    members = {name: getattr(fit, name) for name in dir(fit) if name[0] != "_"}
    return {
        "names": {name: None for name in basad_cli.__all__ if getattr(basad_cli, name)},
        "options": {
            name: dict.fromkeys(get_args(kind)) if get_origin(kind) is Literal else None
            for name, kind in get_type_hints(Options).items()
        },
        "members": dict.fromkeys(members),
        **{name: parameters(getattr(basad_cli, name)) for name in ("select", "load")},
        **{f"Fit.{name}": parameters(one) for name, one in members.items() if callable(one)},
        **{
            f"Fit.{name}": [str(one.index.name), *one]
            for name, one in members.items()
            if isinstance(one, pd.DataFrame)
        },
    }


def estimator_surface(x, y):
    found = dict.fromkeys(estimators.__all__)
    for kind in (estimators.BasadRegressor, estimators.BasadClassifier):
        fitted = kind(iterations=100, burn_in=10).fit(x, y)
        found[kind.__name__] = {name: None for name in vars(fitted) if name[0] != "_"}
    return found


def surface(basad, folder):
    x, y = correlated(0, 20, 8)
    x.assign(y=y, sex=["F", "M"] * 10).rename(index="s{}".format).to_csv(folder / "d.csv")
    traits = {"time": range(1, 21), "dead": [0, 1] * 10, "type": [*"ABCA"] * 5, "pair": [*"abcdefghij"] * 2}
    pd.DataFrame(traits).rename(index="s{}".format).to_csv(folder / "t.csv", index_label="sample")
    pd.Series(x.columns.str.upper(), x.columns, name="symbol").to_csv(folder / "labels.csv", index_label="id")
    for run in RUNS:
        basad(*run.split())
    return {
        "commands": flags(),
        "files": files(folder),
        "python": python(basad_cli.load(folder / "gaussian")),
        "estimators": estimator_surface(x, y > y.median()),
    }


def breaks(then, now, where=""):
    """What `now` has lost. A mapping may gain keys anywhere, and a list may gain items at its end."""
    if isinstance(then, list):
        return [] if now[: len(then)] == then else [where]
    return [
        lost
        for key, inner in (then or {}).items()
        for lost in (breaks(inner, now[key], f"{where}/{key}") if key in (now or {}) else [f"{where}/{key}"])
    ]


@pytest.mark.filterwarnings("ignore::basad_cli.estimators.BasadWarning")
def test_nothing_released_is_removed_or_renamed(basad, tmp_path):
    assert breaks(RELEASED, surface(basad, tmp_path)) == []


@pytest.mark.parametrize(
    ("now", "lost"),
    [
        ({"new": None, "flags": {"-b": None, "-a": None}, "columns": ["x", "y", "z"]}, []),
        ({"flags": {"-A": None}, "columns": ["x", "y"]}, ["/flags/-a"]),
        ({"flags": None, "columns": ["x", "z", "y"]}, ["/flags/-a", "/columns"]),
    ],
)
def test_the_pin_passes_additions_only(now, lost):
    assert breaks({"flags": {"-a": None}, "columns": ["x", "y"]}, now) == lost
