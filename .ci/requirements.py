"""Print what check-lowest or check-newest installs, as read from pyproject.toml."""

import sys
import tomllib

LINTERS = ("mypy", "pandas-stubs", "ruff")


def lowest(settings):
    project = settings["project"]
    groups = [settings["build-system"]["requires"], project["dependencies"]]
    for name, group in project["optional-dependencies"].items():
        if name not in ("all", "dev"):
            groups.append(group)
    for group in groups:
        for requirement in group:
            if ">=" not in requirement:
                sys.exit(f"{requirement} has no lower bound")
            yield requirement.replace(">=", "==")


def newest(settings):
    """What the tests need beside basad and its extras."""
    for requirement in settings["project"]["optional-dependencies"]["dev"]:
        if requirement == "anndata":
            # Its releases for Python 3.11 hold pandas back at 2.
            yield "anndata; python_version >= '3.12'"
        elif requirement not in LINTERS and not requirement.startswith("basad-cli"):
            yield requirement


if __name__ == "__main__":
    requirements = {"lowest": lowest, "newest": newest}[sys.argv[1]]
    with open("pyproject.toml", "rb") as file:
        settings = tomllib.load(file)
    for requirement in requirements(settings):
        print(requirement)
