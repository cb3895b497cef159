"""A result's panel as the report tells it: the finding, the formula, how to apply it, and the methods."""

from collections.abc import Iterator

from basad_cli.errors import counted
from basad_cli.families.words import METRIC_NAMES, fill
from basad_cli.model.distributions import student
from basad_cli.options import MIN_COHORTS_AS_FOLDS
from basad_cli.report.content import Content
from basad_cli.report.wording import joined, shortened
from basad_cli.results.result import Result
from basad_cli.results.tables import FURTHER, PANEL_COLUMNS, THE_PANEL
from basad_cli.results.terms import Term, accuracy_by_size, panel_terms
from basad_cli.results.tsv import format_tsv, parse_tsv, rows_of

_FINDINGS = ("panel", "panel-held-out", "panel-references", "panel-cutoff")
"""The codes of the notes that open the report."""


def digits(value: float) -> str:
    """Enough of them to compute with."""
    return f"{value:.6g}".replace("-", "−")


class PanelContent:
    def __init__(self, result: Result) -> None:
        assert result.summary.panel is not None and result.sizes is not None
        self.result = result
        self.summary = result.summary
        self.panel = result.summary.panel
        self.asked = result.summary.invocation.inputs
        self.words = result.family.words
        self.first = Content(result.fits[result.parts.members[0]])
        """For what all the fits share."""
        self.terms = panel_terms(result)
        # Rounded as in the folder, so that a fresh fit and a loaded one give the same report.
        sizes = parse_tsv(format_tsv(result.sizes), PANEL_COLUMNS["sizes"], FURTHER)
        self.sizes = rows_of(sizes)
        self.accuracy = accuracy_by_size(sizes)

    def in_role(self, role: str) -> list[Term]:
        return [term for term in self.terms if term.role == role]

    @property
    def headline(self) -> str:
        response = shortened(self.summary.response)
        if not self.panel.genes:
            return f"No panel is offered for {response}"
        panel = f"A panel of {counted(len(self.panel.genes), 'gene')}"
        if self.panel.predictive:
            return f"{panel} predicts {response}"
        return f"{panel} for {response}, which is not shown to predict it"

    @property
    def sentences(self) -> list[str]:
        said = {message.code: message.text for message in self.summary.messages}
        return [said[code] for code in _FINDINGS if code in said]

    @property
    def formulas(self) -> list[str]:
        """One for each fit."""
        formulas = []
        for place, part in enumerate(self.result.fits):
            intercept, *terms = (term for term in self.terms if term.role not in ("reference", "threshold"))
            name = "score" if part.level is None else f"score for {part.level}"
            text = f"{name} = {digits(intercept.weights[place])}"
            for term in terms:
                weight = term.weights[place]
                text += f" {'−' if weight < 0 else '+'} {digits(abs(weight))} × [{term.title}]"
            formulas.append(text)
        return formulas

    def steps(self) -> Iterator[str]:
        """How a new sample's measurements become a prediction."""
        model = self.result.model
        if model.spec.groups == "between":
            yield "Average each gene over the samples of a group."
        yield self._values_step()
        if self.first.summary.cohorts:
            yield "Standardise each gene within the new cohort: less its mean, over its standard deviation."
        if indicators := [coding.columns[0] for coding in model.covariates if coding.levels]:
            yield f"A term such as [{indicators[0]}] is 1 at that level, and else 0."
        yield "Put those values in the formula."
        if model.spec.groups == "matched":
            yield "Take off the mean score of the other samples of its matched group, if it has any."
        predictor = model.predictors["panel"]
        yield fill(
            self.words.from_score,
            self.summary.response if model.rescaling.name == "none" else self.first.modelled_response,
            self.summary.classes,
            str,
            scale=joined(list(map(digits, self.panel.scales))),
            thresholds=joined(list(map(digits, predictor.parameters))) or "0",
            half_width=digits(student(predictor.degrees).quantile(0.975) * predictor.noise),
        )
        if model.rescaling.name == "log":
            yield "That logarithm is the natural one, so take the exponential of each."
        elif model.rescaling.name == "rank":
            yield "Only basad predict can turn normal scores back into the response's own units."
        if self.panel.cutoff is not None:
            rule = fill(self.words.cutoff, self.summary.response, self.summary.classes, str)
            yield f"A score above {digits(self.panel.cutoff)} {rule}."

    def _values_step(self) -> str:
        references = self.in_role("reference")
        takes_logs = self.summary.options.transform != "none"
        if not references:
            return f"Take each gene's {self.first.transformed_scale}, normalised as in training."
        levels = joined([f"{term.title} {digits(term.reference_level)}" for term in references])
        if not takes_logs:
            return (
                f"Find the offset: the mean, over the reference genes, of the value less its level ({levels}). "
                "Take it off each gene's value."
            )
        return (
            f"Find the offset: the mean, over the reference genes, of log2(amount) less its level ({levels}). "
            "A gene's value is log2(amount / 2^offset + 1). An amount is a count, or any measure in proportion "
            "to it. From a qPCR take 2^−Ct, and never Ct itself."
        )

    @property
    def methods(self) -> str:
        return " ".join([*self._choice(), *self._validation()])

    def _choice(self) -> Iterator[str]:
        asked = self.asked
        yield (
            "We sought a panel of genes that reproduces the linear predictor of the model described below, by "
            f"projection predictive selection (Piironen, Paasiniemi and Vehtari, 2020): {self.words.panel_method}."
        )
        if len(self.result.fits) > 1:
            yield "The classes shared one list of genes, chosen by their summed gains, and each had its own weights."
        yield "Genes with a PIP above 0.5 entered first."
        if asked["require"]:
            yield f"We required {joined(asked['require'])}, ahead of those."
        if asked["allowed"] is not None:
            yield "Only genes on a given list could enter, though the model was fitted to all."
        if asked["size"] is None:
            yield "The size was the smallest that had those genes and kept 90% of the predictor's variance, up to 20."
        if self.panel.genes:
            size = counted(len(self.panel.genes), "gene")
            yield f"The panel had {size}, and kept {self.panel.kept:.0%} of the variance."
        if references := [term.title for term in self.in_role("reference")]:
            how = (
                ""
                if asked["reference"]
                else ", chosen as well expressed, steady and unrelated to the response"
            )
            yield f"In the panel, expression was normalised to {joined(references)}{how}."

    def _validation(self) -> Iterator[str]:
        folds = self.asked["folds"]
        if folds:
            own = self.accuracy[THE_PANEL]
            grouped = "" if self.summary.options.group is None else " of whole groups"
            how = f"{folds}-fold cross-validation{grouped}"
            if len(self.first.summary.cohorts or ()) >= MIN_COHORTS_AS_FOLDS:
                how = "cross-validation that left out one cohort at a time"
            yield (
                f"In {how}, with every step repeated in each training set under a "
                f"shorter run of the sampler, the panel had {METRIC_NAMES[own['metric']]} of {own['value']:.2f}."
            )
        else:
            yield "The panel was not cross-validated."
        if self.panel.predictive is False:
            yield "Held-out predictions were not clearly better than those without genes."
        if self.panel.cutoff is not None:
            yield f"The cut-off was put {self.words.cutoff_method} the {'held-out' if folds else 'training'} scores."
