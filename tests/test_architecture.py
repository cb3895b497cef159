"""The rules of docs/development.md, read off the source."""

import ast
import re
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

from basad_cli.families import FAMILIES
from basad_cli.model.likelihoods import LIKELIHOODS
from basad_cli.options import CHOICES

ROOT = Path(__file__).parents[1]
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts[1:]).removesuffix(".__init__"): path.read_text()
    for path in (ROOT / "basad_cli").rglob("*.py")
    if path.parent.name != "basad_cli" or not path.stem.startswith("__")
}
NODES = [(module, node) for module, source in SOURCES.items() for node in ast.walk(ast.parse(source))]
LAYERS = [
    {"phrases", "arrays"},
    {"errors", "messages"},
    {"scratch"},
    {"options", "parallel", "writer"},
    {"data", "model"},
    {"prepare"},
    {"families"},
    {"results"},
    {"fitting", "report"},
    {"evaluation", "batch"},
    {"panel"},
    {"python"},
    {"simulation", "estimators"},
    {"commands"},
]
IMPORTS = {
    (module, next(name for name in (f"{base}.{alias.name}".lstrip("."), base, "errors") if name in SOURCES))
    for module, node in NODES
    if isinstance(node, ast.ImportFrom) and node.module.startswith("basad_cli")
    for base in [node.module.removeprefix("basad_cli").lstrip(".")]
    for alias in node.names
}


def top(module):
    return module.partition(".")[0]


def test_imports_point_one_way():
    level = {name: place for place, layer in enumerate(LAYERS) for name in layer}
    assert len(IMPORTS) > 300
    assert [(a, b) for a, b in IMPORTS if top(a) != top(b) and level[top(b)] >= level[top(a)]] == []
    assert [a for a, b in IMPORTS if top(a) == "model" and b == "options"] == []
    # Raises CycleError, also for a circle hidden in a function.
    TopologicalSorter({a: {b for other, b in IMPORTS if other == a} for a in SOURCES}).prepare()


def questions(source):
    """The places where code asks which family or likelihood it has, or whether a response has several parts."""
    kinds = {*FAMILIES, *LIKELIHOODS}
    classes = {type(one).__name__ for one in (*FAMILIES.values(), *LIKELIHOODS.values())}
    classes |= {"ClassParts", "ClassesResult", "ClassesSummary"}
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Compare | ast.Match | ast.Subscript):
            if any(isinstance(one, ast.Constant) and one.value in kinds for one in ast.walk(node)):
                yield node.lineno
        elif isinstance(node, ast.Name | ast.Attribute):
            if getattr(node, "id", None) in classes or getattr(node, "attr", None) in {*classes, "by_class"}:
                yield node.lineno
        elif any(getattr(one, "attr", None) in ("parts", "classes") for one in conditions(node)):
            yield node.lineno


def conditions(node):
    """The expressions whose truth a node tests."""
    if isinstance(node, ast.If | ast.IfExp | ast.While):
        return [node.test]
    if isinstance(node, ast.BoolOp):
        return node.values[:-1]
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
        return [node.operand]
    return []


def test_no_code_outside_the_families_asks_which_it_has():
    # Options refuses combinations before there is any response, and one module stores several classes.
    allowed = ("families", "model.likelihoods", "options", "results.classes")
    asking = {module: list(questions(source)) for module, source in SOURCES.items()}
    assert {
        module: lines for module, lines in asking.items() if lines and not module.startswith(allowed)
    } == {}


@pytest.mark.parametrize(
    "code",
    [
        "family.name == 'survival'",
        "summary.family in ('binary', 'multiclass')",
        "spec.likelihood != 'probit'",
        "FAMILIES['gaussian']",
        "isinstance(family, Multiclass)",
        "a if result.parts else b",
        "result.parts or [None]",
        "not response.classes",
        "summary.by_class",
    ],
)
def test_the_guard_sees_each_way_of_asking(code):
    assert list(questions(code)) == [1]


def test_every_family_can_be_asked_for_and_has_a_likelihood():
    assert set(CHOICES["family"]) == {"auto", *FAMILIES}
    assert all(LIKELIHOODS[family.likelihood.name] is family.likelihood for family in FAMILIES.values())


def test_one_function_runs_chains_and_one_refits():
    def callers(method):
        calls = [(module, node) for module, node in NODES if isinstance(node, ast.Call)]
        calls = [(module, call) for module, call in calls if not ast.unparse(call.func).startswith("super()")]
        return {module for module, call in calls if getattr(call.func, "attr", None) == method}

    assert callers("keep") == {"model.sample"}
    assert callers("refit") == {"model.refit.design"}


def test_what_python_can_say_holds_its_options_and_spells_out_no_flag():
    python_reaches = ("options", "writer", "prepare", "families", "fitting", "results", "panel", "python")
    python_reaches += tuple(
        f"data.{name}" for name in ("dataset", "frames", "objects", "labels", "lists", "weights")
    )
    nodes = [(module, node) for module, node in NODES if module.startswith(python_reaches)]
    docstrings = [
        node for _, node in nodes if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    ]
    for_the_command = [node for _, node in nodes if isinstance(node, ast.keyword) and node.arg == "command"]
    exempt = {id(inner) for node in docstrings + for_the_command for inner in ast.walk(node)}
    texts = [
        (module, node) for module, node in nodes if isinstance(node, ast.Constant) and id(node) not in exempt
    ]
    assert [(module, node.value) for module, node in texts if re.search(r"--[a-z]", str(node.value))] == []


def test_every_flag_that_a_message_names_is_an_option():
    declared = SOURCES["options"] + "".join(
        source for module, source in SOURCES.items() if top(module) == "commands"
    )
    calls = [
        node for _, node in NODES if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Flag"
    ]
    names = {call.args[0].value for call in calls if isinstance(call.args[0], ast.Constant)}
    assert len(names) > 25
    assert [name for name in names if not re.search(rf"(?m)^ +{name}: |--{name}\b", declared)] == []


def test_the_model_names_no_flag_and_only_commands_know_the_console():
    for module, source in SOURCES.items():
        assert top(module) != "model" or not re.search(r"--[a-z]", source), module
        assert top(module) == "commands" or not re.search(r"(import|from) (typer|rich)\b", source), module


def test_one_class_name_means_one_thing():
    counts = Counter(node.name for _, node in NODES if isinstance(node, ast.ClassDef))
    assert [name for name, count in counts.items() if count > 1] == []


def test_the_docs_list_every_message_code_with_its_level():
    made = {
        (node.args[0].value, node.func.id)
        for _, node in NODES
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("note", "warning")
        if len(node.args) >= 2 and isinstance(node.args[0], ast.Constant)
    }
    warnings, notes = (ROOT / "docs/messages.md").read_text().split("## Notes")
    listed = {
        (code, level)
        for level, text in (("warning", warnings), ("note", notes))
        for cell in re.findall(r"(?m)^\| (`.*?) \|", text)
        for code in re.findall(r"`([a-z-]+)`", cell)
    }
    assert made == listed
    assert len({code for code, _ in made}) == len(made)
