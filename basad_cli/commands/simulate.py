"""`basad simulate`: made-up data, with the truth beside it."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from basad_cli.commands import shell
from basad_cli.errors import BasadError, UsageError, counted

EXAMPLES = """Examples:

basad simulate --case 2 --out case2.csv

basad simulate --case 5 --rho 0.75 --seed 1 --out case5.tsv.gz

basad simulate --case expression -n 130 -p 12000 --true-genes 5 --out study.parquet
"""


def _design(*names: str, help: str, **settings: Any) -> Any:
    return typer.Option(*names, help=help, rich_help_panel="Design", **settings)


def _output(*names: str, help: str, **settings: Any) -> Any:
    return typer.Option(*names, help=help, rich_help_panel="Output", **settings)


def run(
    case: Annotated[
        Literal["1", "2", "3", "4", "5", "6", "expression"],
        _design(
            "--case",
            metavar="CASE",
            help="1 to 6 for a design of the paper, or 'expression' for a study with co-expressed genes.",
        ),
    ],
    out: Annotated[
        list[Path],
        _output(
            "--out",
            "-o",
            metavar="FILE",
            help="Ends in .csv, .tsv, .csv.gz, .tsv.gz or .parquet. Repeat it for several formats.",
        ),
    ],
    samples: Annotated[
        int | None,
        _design("--samples", "--n", "-n", help="Number of samples. Default: the paper's; expression 60."),
    ] = None,
    genes: Annotated[
        int | None,
        _design("--genes", "--p", "-p", help="Number of genes. Default: the paper's; expression 2,000."),
    ] = None,
    true_genes: Annotated[
        int | None, _design("--true-genes", help="Genes with an effect. Default: the paper's; expression 4.")
    ] = None,
    rho: Annotated[
        float | None, _design("--rho", help="Correlation of all pairs in cases 1, 2, 3 and 5. Default: 0.25.")
    ] = None,
    explained: Annotated[
        float | None,
        _design("--explained", help="Expression: the true genes' share of a trait's variance. Default: 0.9."),
    ] = None,
    seed: Annotated[int, _design("--seed", min=0, help="The same seed gives the same data.")] = 0,
    layout: Annotated[
        Literal["samples-in-rows", "genes-in-rows"],
        _output("--layout", metavar="LAYOUT", help="samples-in-rows or genes-in-rows."),
    ] = "samples-in-rows",
    phenotypes: Annotated[
        Path | None,
        _output("--phenotypes", metavar="FILE", help="Expression: also write a table of further traits."),
    ] = None,
    quiet: Annotated[bool, _output("--quiet", "-q", help="No progress and no messages.")] = False,
) -> None:
    """Write made-up data whose true genes are known, and list them in <stem>.truth.tsv."""
    from basad_cli.evaluation import simulated, writing
    from basad_cli.evaluation.designs import PAPER_DESIGNS
    from basad_cli.evaluation.expression import StudyDesign

    if case == "expression" and rho is not None:
        raise UsageError("--rho is for the paper's cases: the expression study has modules instead.")
    for option, value in (("--explained", explained), ("--phenotypes", phenotypes)):
        if case != "expression" and value is not None:
            raise UsageError(f"{option} is only for --case expression.")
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
