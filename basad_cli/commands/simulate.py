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

basad simulate --case counts --out counts.tsv --phenotypes samples.csv

basad simulate --case expression -n 130 -p 12000 --true-genes 5 --out study.parquet
"""


_design = partial(option, "Design")


_output = partial(option, "Output")


def run(
    case: Annotated[
        Literal["1", "2", "3", "4", "5", "6", "expression", "counts"],
        _design(
            "1 to 6 for a design of the paper, 'expression' for co-expressed genes, or 'counts' for those as RNA-seq.",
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
    cohort: Annotated[
        int | None,
        _design("Write only this one of --cohorts. Counts: 1, or 2 for other samples.", "--cohort", min=1),
    ] = None,
    cohorts: Annotated[
        int | None,
        _design(
            "Expression: so many cohorts of -n samples, each on its own platform.",
            "--cohorts",
            min=2,
            max=100,
        ),
    ] = None,
    layout: Annotated[
        Literal["samples-in-rows", "genes-in-rows"] | None,
        _output(
            "samples-in-rows (the default, but for counts) or genes-in-rows.", "--layout", metavar="LAYOUT"
        ),
    ] = None,
    phenotypes: Annotated[
        Path | None,
        _output(
            "Expression: also write further traits. Counts: the sample sheet.", "--phenotypes", metavar="FILE"
        ),
    ] = None,
    quiet: Annotated[bool, _output("No progress and no messages.", "--quiet", "-q")] = False,
) -> None:
    """Write made-up data whose true genes are known, and list them in <stem>.truth.tsv."""
    from basad_cli.simulation import counts, simulated, writing
    from basad_cli.simulation.cohorts import cohort_study
    from basad_cli.simulation.designs import PAPER_DESIGNS
    from basad_cli.simulation.expression import StudyDesign

    study = case in ("expression", "counts")
    if study and rho is not None:
        raise UsageError("--rho is for the paper's cases: the expression study has modules instead.")
    for flag, value in (("--explained", explained), ("--phenotypes", phenotypes)):
        if not study and value is not None:
            raise UsageError(f"{flag} is only for --case expression or counts.")
    if case != "expression" and cohorts is not None:
        raise UsageError("--cohorts is only for --case expression.")
    if case != "counts" and cohort is not None and cohorts is None:
        raise UsageError("--cohort is only for --case counts, or with --cohorts.")
    if (cohort or 1) > (cohorts or 2):
        raise UsageError(f"--cohort must be at most {cohorts or 2}, the number of cohorts.")
    if case == "counts" and (phenotypes is None or layout == "samples-in-rows"):
        raise UsageError("--case counts has genes in rows, and needs --phenotypes for its sample sheet.")
    asked = {"samples": samples, "genes": genes, "true_genes": true_genes, "rho": rho, "explained": explained}
    changes: dict[str, Any] = {name: value for name, value in asked.items() if value is not None}

    try:
        with shell.progress(quiet) as report:
            report("Simulating", 0, 0)
            if cohorts is not None:
                data = cohort_study(StudyDesign(**changes), seed, phenotypes is not None, cohorts, cohort)
            elif case == "expression":
                data = simulated.expression_study(StudyDesign(**changes), seed, phenotypes is not None)
            elif case == "counts":
                data = counts.count_study(StudyDesign(**changes), seed, cohort or 1)
            else:
                data = simulated.paper_case(replace(PAPER_DESIGNS[int(case)][0], **changes), seed)
            written = writing.write(
                data, out, phenotypes, layout == "genes-in-rows" or case == "counts", report
            )
    except MemoryError:
        raise BasadError("out of memory. Ask for fewer --samples or --genes.") from None
    if not quiet:
        size = f"{counted(len(data.samples), 'sample')} and {counted(len(data.genes), 'gene')}"
        shell.note(f"Simulated {size}; the response is {data.response}.")
        shell.note(f"Wrote {', '.join(map(str, written))}.")
