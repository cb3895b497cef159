"""What the user should hear about a fit: notes on what was done, and warnings on what may mislead.

Each module is named for what its messages are about. `docs/messages.md` lists their codes.
"""

from basad_cli.fitting.analysis import Analysis
from basad_cli.fitting.association import Association
from basad_cli.fitting.check import Check
from basad_cli.fitting.cohorts import CohortEffects
from basad_cli.fitting.messages.association import association_messages
from basad_cli.fitting.messages.chains import convergence_messages, size_warnings
from basad_cli.fitting.messages.check import check_messages
from basad_cli.fitting.messages.cohorts import cohort_warnings
from basad_cli.fitting.messages.findings import finding_warnings
from basad_cli.fitting.messages.genes import gene_notes, screening_warnings
from basad_cli.fitting.messages.inputs import input_warnings
from basad_cli.fitting.messages.samples import sample_messages
from basad_cli.fitting.messages.selection import fit_notes, nothing_selected, panel_advice
from basad_cli.messages import Message
from basad_cli.model.skill import Skill


def fit_messages(
    analysis: Analysis,
    check: Check | None,
    skill: Skill | None,
    association: Association | None,
    cohorts: CohortEffects | None,
) -> list[Message]:
    """All the messages of one fit, in the order in which they are shown."""
    screened = analysis.screened
    response = screened.plain_response
    messages = [
        *analysis.dataset.messages,
        *sample_messages(analysis.design, response),
        *response.family.messages(response, analysis.design, analysis.options),
        *gene_notes(screened),
        *fit_notes(analysis),
        *nothing_selected(analysis, check),
        *input_warnings(screened),
        *screening_warnings(analysis),
        *check_messages(analysis, check, skill),
        *panel_advice(analysis, skill),
        *finding_warnings(analysis),
        *cohort_warnings(analysis, cohorts),
        *association_messages(association),
        *size_warnings(analysis),
    ]
    return [*messages, *convergence_messages(analysis, {message.code for message in messages})]
