"""One module for each kind of response. No code outside this package asks which kind it has.

`family.py` lists what a family must answer. A family reads and codes a response, names its likelihood, and says
how it is predicted, scored and spoken of.
"""

from basad_cli.errors import BasadError
from basad_cli.families.binary import Binary
from basad_cli.families.family import Family, Response
from basad_cli.families.gaussian import Gaussian
from basad_cli.families.multiclass import Multiclass
from basad_cli.families.observed import Observed
from basad_cli.families.ordinal import Ordinal
from basad_cli.families.survival import Survival
from basad_cli.options import Options
from basad_cli.prepare.design import Design

FAMILIES: dict[str, Family] = {
    family.name: family for family in (Survival(), Ordinal(), Gaussian(), Multiclass(), Binary())
}
"""By the names of `options.FamilyName`. Unless one is asked for, the first that suits the response is taken, so
the order matters: the last suits any."""
PREDICTIONS_HEADER = f"sample\t({'|'.join(family.header for family in FAMILIES.values())})"
"""A pattern for how a table of predictions begins."""


def code_response(design: Design, options: Options) -> Response:
    """The design's response, coded by the family that was asked for or that suits it."""
    observed = Observed.of(design.dataset, design.traits[0], design.samples, design.event)
    if len(observed.levels) == 1:
        raise BasadError(
            f"{observed.where} is constant ({observed.levels[0]} in every sample): there is nothing to explain."
        )
    if options.family in FAMILIES:
        family = FAMILIES[options.family]
    else:
        family = next(family for family in FAMILIES.values() if family.suits(observed, options))
    return family.code(observed, design, options)
