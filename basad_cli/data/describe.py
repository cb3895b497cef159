"""What `basad inspect` says about a data set."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from basad_cli.data.dataset import Dataset, Trait
from basad_cli.data.reading import Reading
from basad_cli.data.store import band_size
from basad_cli.data.tables.layout import ASK, GENES
from basad_cli.errors import counted, listing

_MOST_TRAITS = 60
_FIRST_VARIABLES = 5
_MOST_FAULTS = 3
_MOST_COMPARED = 8


def describe(reading: Reading, asked: Sequence[str] = ()) -> list[str]:
    data, decision = reading.dataset, reading.decision
    ids = reading.ids or "none; rows are numbered"
    sample_ids, variable_ids = ("the header", ids) if decision.layout == GENES else (ids, "the header")
    sample_ids, variable_ids = reading.own_ids or (sample_ids, variable_ids)
    symbols = list(data.labels.values())
    facts = [
        ("File", data.source),
        ("Format", reading.format),
        ("Layout", f"{decision.layout} ({decision.reason})" + ("" if decision.sure else f". {ASK}")),
        ("Samples", f"{len(data.samples):,}: {listing(data.samples, 3)}"),
        ("Sample ids", sample_ids),
        ("Variables", f"{len(data.variables):,}: {listing(data.variables, 3)}".removesuffix(": ")),
        ("Variable ids", variable_ids),
        *[("Symbols", f"{len(symbols):,}: {listing(symbols, 3)}")] * bool(symbols),
        *_values(data),
    ]
    faults = list(data.faults.values())
    if faults:
        facts.append(("Stray words", f"in {counted(len(faults), 'variable')}"))
        facts += [("", fault) for fault in faults[:_MOST_FAULTS]]
    facts += [
        ("Unusable", fault) for fault in list(dict.fromkeys(data.sample_faults.values()))[:_MOST_FAULTS]
    ]
    return [*(f"{label:<14}{fact}" for label, fact in facts), "", *_responses(data, asked)]


def describe_cohorts(data: Dataset, cohort: str, asked: Sequence[str]) -> list[str]:
    """The size of each cohort, and its values of the traits that were asked for, or else of those that all have."""
    names = data.trait(cohort).as_ids()
    labels = [value if isinstance(value, str | None) else f"{value:g}" for value in names.values]
    members = {
        name: np.flatnonzero([label == name for label in labels]) for name in dict.fromkeys(labels) if name
    }
    traits = list(map(data.trait, asked)) or [
        one for one in data.annotations.values() if one.name != names.name
    ]
    width = max(map(len, members), default=0)
    lines = [
        "Cohorts",
        *(f"  {name:<{width}}  {counted(len(own), 'sample')}" for name, own in members.items()),
    ]
    for trait in traits[:_MOST_COMPARED]:
        lines += ["", f"{trait.name}, by cohort"]
        lines += [f"  {name:<{width}}  {_kind(trait.at(own))[1]}" for name, own in members.items()]
    return lines


def _values(data: Dataset) -> list[tuple[str, str]]:
    low, high, whole = np.inf, -np.inf, True
    missing = gappy = infinite = 0
    step = band_size(len(data.samples))
    for start in range(0, len(data.variables), step):
        block = data.matrix.rows(start, min(start + step, len(data.variables)))
        gaps, finite = np.isnan(block).sum(axis=1), block[np.isfinite(block)]
        missing, gappy = missing + int(gaps.sum()), gappy + int(np.count_nonzero(gaps))
        infinite += int(np.isinf(block).sum())
        low, high = finite.min(initial=low), finite.max(initial=high)
        whole = whole and bool(np.all(finite == np.round(finite)))
    span = f"{low:.6g} to {high:.6g}" + ", all whole numbers" * whole if low <= high else "none"
    return [
        ("Values", span + f"; {infinite:,} infinite" * bool(infinite)),
        ("Missing", f"{counted(missing, 'value')} in {counted(gappy, 'variable')}" if missing else "none"),
    ]


def _kind(trait: Trait) -> tuple[str, str]:
    """What sort of trait it is, and its values in a few words."""
    if trait.fault:
        return "faulty", trait.fault
    if isinstance(trait.values, list):
        levels = Counter(value for value in trait.values if value is not None)
        distinct, missing = len(levels), trait.values.count(None)
        shown = ", ".join(f"{level[:24]} ({count})" for level, count in levels.most_common(3))
        shown += f" and {distinct - 3:,} more" * (distinct > 3)
    else:
        known = trait.values[~np.isnan(trait.values)]
        distinct, missing = len(set(known.tolist())), len(trait.values) - len(known)
        shown = f"{known.min():.6g} {'or' if distinct == 2 else 'to'} {known.max():.6g}" if distinct else ""
    several = "text" if isinstance(trait.values, list) else "numeric"
    kind = "constant" if distinct < 2 else "binary" if distinct == 2 else several
    return kind, shown + f"; {missing:,} missing" * bool(missing)


def _responses(data: Dataset, asked: Sequence[str]) -> list[str]:
    first = [
        Trait(name, data.take([row])[0], row, data.faults.get(row))
        for row, name in enumerate(data.variables[:_FIRST_VARIABLES])
        if name not in data.annotations
    ]
    chosen = [data.trait(name) for name in asked]
    rows = [(trait.name, *_kind(trait)) for trait in chosen]
    named = {trait.name for trait in chosen}
    others = [(one.name, *_kind(one)) for one in data.annotations.values() if one.name not in named]
    others = sorted((row for row in others if row[1] != "constant"), key=lambda row: row[1] == "text")
    rows += others[:_MOST_TRAITS] + [(one.name, *_kind(one)) for one in first if one.name not in named]
    width = min(40, max((len(name) for name, _, _ in rows), default=0))
    lines = ["Possible responses and covariates"]
    lines += [f"  {name:<{width}}  {kind:<8}  {shown}" for name, kind, shown in rows]
    if len(others) > _MOST_TRAITS:
        lines.append(f"  and {counted(len(others) - _MOST_TRAITS, 'more annotation')}")
    if len(data.variables) > _FIRST_VARIABLES:
        lines.append("  and any other variable")
    return lines
