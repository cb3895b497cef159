"""The made-up study as several cohorts, each measured on a platform of its own."""

from dataclasses import replace

import numpy as np

from basad_cli.arrays import Floats
from basad_cli.simulation.expression import DECIMALS, StudyDesign
from basad_cli.simulation.simulated import Columns, Simulation, expression_study

TRAIT = "study"
_SHIFT_SD = 1.0
_LOG_SCALE_SD = 0.3
"""A platform shifts and scales each gene by so much."""


def cohort_study(
    design: StudyDesign, seed: int, further_traits: bool, count: int, only: int | None
) -> Simulation:
    """`count` cohorts of `design.samples` each, or `only` the one of that number, from 1."""
    n = design.samples
    whole = expression_study(replace(design, samples=count * n), seed, further_traits)
    generator = np.random.default_rng([seed, count])
    shifts = generator.normal(0, _SHIFT_SD, (count, design.genes))
    scales = generator.lognormal(0, _LOG_SCALE_SD, (count, design.genes))
    cohorts = np.arange(count * n) // n
    rows = slice(0, count * n) if only is None else slice((only - 1) * n, only * n)

    def block(samples: range, genes: range) -> Floats:
        samples = range(rows.start + samples.start, rows.start + samples.stop)
        cells = np.ix_(cohorts[samples], np.array(genes))
        return np.asarray(np.round(whole.block(samples, genes) * scales[cells] + shifts[cells], DECIMALS))

    def of_rows(columns: Columns) -> Columns:
        return {name: column[rows] for name, column in columns.items()}

    named: Columns = {TRAIT: [f"study{cohort + 1}" for cohort in cohorts]} if only is None else {}
    return replace(
        whole,
        samples=whole.samples[rows],
        block=block,
        y=whole.y[rows],
        annotations=of_rows(whole.annotations | named),
        traits=of_rows(whole.traits),
    )
