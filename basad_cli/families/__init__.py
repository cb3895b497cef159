"""One module for each kind of response. No code outside this package asks which kind it has."""

from basad_cli.errors import BasadError
from basad_cli.families.binary import Binary
from basad_cli.families.gaussian import Gaussian
from basad_cli.families.multiclass import Multiclass
from basad_cli.families.response import Family, Observed, Response
from basad_cli.families.survival import Survival
from basad_cli.options import Options
from basad_cli.prepare.design import Design

FAMILIES: dict[str, Family] = {
    family.name: family for family in (Survival(), Gaussian(), Multiclass(), Binary())
}
"""Unless one is asked for, the first that suits the response is taken."""


def code_response(design: Design, options: Options) -> Response:
    observed = Observed.of(design.expression.dataset, design.traits[0], design.samples, design.event)
    if len(observed.levels) == 1:
        raise BasadError(
            f"{observed.where} is constant ({observed.levels[0]} in every sample): there is nothing to explain."
        )
    family = FAMILIES.get(options.family) or next(
        one for one in FAMILIES.values() if one.suits(observed, options)
    )
    return family.code(observed, design, options)
