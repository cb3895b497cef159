"""A simulation as named tables: what `basad simulate` puts in its files."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from basad_cli.arrays import Floats
from basad_cli.simulation.designs import PaperDesign, draw
from basad_cli.simulation.expression import DECIMALS, Study, StudyDesign

Columns = dict[str, list[str] | list[float]]


@dataclass(frozen=True)
class Simulation:
    """`block(samples, genes)` gives a part of the matrix, with samples in rows.

    `truth` has a row (response, variable, coefficient) for each effect. `annotations` are text columns
    that go with the matrix, and `traits` go to a table of their own. With `symbols`, the response is one of those.
    """

    samples: list[str]
    genes: list[str]
    block: Callable[[range, range], Floats]
    response: str
    y: Floats
    truth: list[tuple[str, str, float]]
    annotations: Columns = field(default_factory=dict)
    traits: Columns = field(default_factory=dict)
    symbols: list[str] = field(default_factory=list)


def paper_case(design: PaperDesign, seed: int) -> Simulation:
    data = draw(design, np.random.default_rng(seed))
    x = _rounded(data.x)
    names = [f"x{number}" for number in range(1, design.genes + 1)]
    return Simulation(
        samples=_numbered("s", design.samples),
        genes=names,
        block=lambda samples, genes: x[samples.start : samples.stop, genes.start : genes.stop],
        response="y",
        y=_rounded(data.y),
        truth=[("y", names[gene], float(data.coefficients[gene])) for gene in data.truth],
    )


def expression_study(design: StudyDesign, seed: int, further_traits: bool) -> Simulation:
    study = Study(design, seed)
    names = _numbered("gene", design.genes)
    further = ("GPAT", "SCD1", "status") if further_traits else ()
    traits = {name: study.trait(name) for name in ("PEPCK", *further)}
    columns: Columns = {name: traits[name].values.tolist() for name in further}
    if further_traits:
        liability = traits["status"].values
        columns["status"] = np.where(liability > np.median(liability), "case", "control").tolist()
        traits["months"], died = study.survival()
        subtypes, markers = study.subtypes()
        traits |= {f"subtype={level}": marker for level, marker in zip("ABC", markers, strict=True)}
        columns["months"], columns["vital"] = (
            traits["months"].values.tolist(),
            np.where(died, "dead", "alive").tolist(),
        )
        columns["subtype"] = ["ABC"[number] for number in subtypes]
        grades, traits["grade"] = study.grades()
        columns["grade"] = grades.tolist()
    return Simulation(
        samples=_numbered("mouse", design.samples),
        genes=names,
        block=study.block,
        response="PEPCK",
        y=traits["PEPCK"].values,
        truth=[
            (name, names[gene], float(coefficient))
            for name, trait in traits.items()
            for gene, coefficient in zip(trait.genes, trait.coefficients, strict=True)
        ],
        annotations={"sex": np.where(study.male, "M", "F").tolist()},
        traits=columns,
    )


def _rounded(values: Floats) -> Floats:
    return np.round(values, DECIMALS) + 0.0  # Adding zero turns -0 into 0.


def _numbered(prefix: str, count: int) -> list[str]:
    width = len(str(count))
    return [f"{prefix}{number:0{width}}" for number in range(1, count + 1)]
