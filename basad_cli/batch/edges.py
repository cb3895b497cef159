"""A batch of every gene as a network: one ranked table of edges, from each candidate to the gene it explains."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from basad_cli.results.result import Result
from basad_cli.results.tsv import NO_TEXT, format_tsv, rows_of

EDGES = "edges.tsv"
EDGE_COLUMNS = ("source", "target", "interaction", "pip", "mean", "selected")
"""Cytoscape knows the first three by their names."""
LEADING = 50
"""Small PIPs still rank candidates better than chance, but all pairs of a genome are too many to list."""
Edge = list[Any]
"""As the journal has it: source, PIP, mean, whether selected, and the mean in standard deviations."""


def edges_of(result: Result) -> list[Edge]:
    """From the leading candidates, and from any other that is in `posterior.tsv`."""
    clarity = {
        row["variable"]: abs(row["mean"]) / (row["sd"] or 1)
        for row in rows_of(result.tables["posterior"])
        if row["role"] == "candidate"
    }
    return [
        [name, float(f"{row['pip']:.7g}"), row["mean"], row["selected"], clarity.get(name, 0)]
        for rank, row in enumerate(rows_of(result.tables["inclusion"]))
        if (name := row["variable"]) in clarity or (rank < LEADING and row["pip"] > 0)
    ]


def write_edges(path: Path, targets: Iterable[tuple[str, list[Edge]]], labels: Mapping[str, str]) -> None:
    """Where the PIPs tie, as many do at 1, the clearer effect comes first."""
    lines = []
    for target, edges in targets:
        for source, pip, mean, selected, clarity in edges:
            cells = [source, target, "positive" if mean > 0 else "negative", pip, mean, selected]
            cells += [labels.get(name, NO_TEXT) for name in (source, target) if labels]
            line = format_tsv({str(place): [cell] for place, cell in enumerate(cells)}, header=False)
            lines.append((-pip, -clarity, line))
    header = "\t".join([*EDGE_COLUMNS, "source_label", "target_label"] if labels else EDGE_COLUMNS)
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        file.write(f"{header}\n")
        file.writelines(line for *_, line in sorted(lines))
