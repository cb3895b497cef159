"""The figures that Narisetty and He (2014) published for their simulation study."""

import csv
from importlib.resources import files

from basad_cli.simulation.designs import PAPER_DESIGNS, PaperDesign

METRICS = ("pp0", "pp1", "exact", "contains", "fdr", "mspe")
PUBLISHED_ONLY = ("pimom", "bcr_joint", "spikeslab")
"""Methods in the paper's tables that are not run here."""


def published(design: PaperDesign, size_bound: tuple[int, ...] = ()) -> dict[str, dict[str, float]]:
    """Each method's figures: at this size bound where the paper tried it, and else at its default."""
    if design not in PAPER_DESIGNS[design.case]:
        return {}
    lines = files(__package__).joinpath("published.csv").read_text().splitlines()
    setting = [str(design.case), str(design.samples), str(design.genes), str(design.rho or "")]
    rows = [
        row
        for row in csv.DictReader(line for line in lines if not line.startswith("#"))
        if [row["case"], row["n"], row["p"], row["rho"]] == setting
    ]
    default = [row for row in rows if not row["size_bound"]]
    bounded = [row for row in rows if row["size_bound"] and (int(row["size_bound"]),) == size_bound]
    return {
        row["method"]: {metric: float(row[metric]) for metric in METRICS if row[metric]}
        for row in [*default, *bounded]
    }
