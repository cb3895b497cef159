"""`basad simulate`: made-up data, with the truth beside it."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

from basad_cli.commands import shell
from basad_cli.commands.shared import option
from basad_cli.errors import BasadError, UsageError, counted

EXAMPLES = """Examples:

basad simulate --case 2 --out case2.csv

basad simulate --case 5 --rho 0.75 --seed 1 --out case5.tsv.gz

basad simulate --case expression -n 130 -p 12000 --true-genes 5 --out study.parquet
"""


_design = partial(option, "Design")


_output = partial(option, "Output")


def run(
    case: Annotated[
        Literal["1", "2", "3", "4", "5", "6", "expression"],
        _design(
            "1 to 6 for a design of the paper, or 'expression' for a study with co-expressed genes.",
            "--case",
            metavar="CASE",
        ),
    ],
    out: Annotated[
        list[Path],
        _output(
            "Ends in .csv, .tsv, .csv.gz, .tsv.gz or .parquet. Repeat it for several formats.",
            "--out",
            "-o",
            metavar="FILE",
        ),
    ],
    samples: Annotated[
        int | None,
        _design("Number of samples. Default: the paper's; expression 60.", "--samples", "--n", "-n"),
    ] = None,
    genes: Annotated[
        int | None,
        _design("Number of genes. Default: the paper's; expression 2,000.", "--genes", "--p", "-p"),
    ] = None,
    true_genes: Annotated[
        int | None, _design("Genes with an effect. Default: the paper's; expression 4.", "--true-genes")
    ] = None,
    rho: Annotated[
        float | None, _design("Correlation of all pairs in cases 1, 2, 3 and 5. Default: 0.25.", "--rho")
    ] = None,
    explained: Annotated[
        float | None,
        _design("Expression: the true genes' share of a trait's variance. Default: 0.9.", "--explained"),
    ] = None,
    seed: Annotated[int, _design("The same seed gives the same data.", "--seed", min=0)] = 0,
    layout: Annotated[
        Literal["samples-in-rows", "genes-in-rows"],
        _output("samples-in-rows or genes-in-rows.", "--layout", metavar="LAYOUT"),
    ] = "samples-in-rows",
    phenotypes: Annotated[
        Path | None,
        _output("Expression: also write a table of further traits.", "--phenotypes", metavar="FILE"),
    ] = None,
    quiet: Annotated[bool, _output("No progress and no messages.", "--quiet", "-q")] = False,
) -> None:
    """Write made-up data whose true genes are known, and list them in <stem>.truth.tsv."""
    from basad_cli.simulation import simulated, writing
    from basad_cli.simulation.designs import PAPER_DESIGNS
    from basad_cli.simulation.expression import StudyDesign

    if case == "expression" and rho is not None:
        raise UsageError("--rho is for the paper's cases: the expression study has modules instead.")
    for flag, value in (("--explained", explained), ("--phenotypes", phenotypes)):
        if case != "expression" and value is not None:
            raise UsageError(f"{flag} is only for --case expression.")
    asked = {"samples": samples, "genes": genes, "true_genes": true_genes, "rho": rho, "explained": explained}
    changes: dict[str, Any] = {name: value for name, value in asked.items() if value is not None}

    try:
        with shell.progress(quiet) as report:
            report("Simulating", 0, 0)
            if case == "expression":
                data = simulated.expression_study(StudyDesign(**changes), seed, phenotypes is not None)
            else:
                data = simulated.paper_case(replace(PAPER_DESIGNS[int(case)][0], **changes), seed)
            written = writing.write(data, out, phenotypes, layout == "genes-in-rows", report)
    except MemoryError:
        raise BasadError("out of memory. Ask for fewer --samples or --genes.") from None
    if not quiet:
        size = f"{counted(len(data.samples), 'sample')} and {counted(len(data.genes), 'gene')}"
        shell.note(f"Simulated {size}; the response is {data.response}.")
        shell.note(f"Wrote {', '.join(map(str, written))}.")
