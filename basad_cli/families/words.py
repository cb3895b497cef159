"""How the messages, the figures and the report speak of a kind of response."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

from basad_cli.model.skill import Skill


@dataclass(frozen=True, kw_only=True)
class Words:
    """Templates for `fill`: each may hold `{response}`, the `{levels}` in order, and a class by its role."""

    target: str
    """What is predicted, in the title of a cross-validation."""
    predicted: str
    """What `predict` gave, for `{n}` samples and `{how}`."""
    higher: str
    """What higher expression goes with, when the effect is positive."""
    lower: str
    """The same, when it is negative."""
    effect_axis: str
    """The scale of an effect, as it follows "Change" on an axis."""
    effect_remark: str
    """A sentence for the caption of the effects, with a space before it."""
    trait: str = "{response}"
    """The response in a finding, as it comes after "These genes follow"."""
    followers: tuple[str, str]
    """The genes with a positive statistic in `association.tsv`, and the others, as each follows their number."""
    follower_effect: str
    """What that table's effect is. It may hold the genes' `{scale}`, and the response on its own as `{trait}`."""
    modelled: str = "{response}"
    """The quantity that the model explains."""
    panel: Literal["trend", "classes", "times"]
    """How the report draws the response against a gene."""
    panel_remark: str
    """What the caption of those plots says of their marks."""
    held_out: Literal["scatter", "roc", "curves"]
    """How the response is drawn against predictions."""
    fit_remark: str = ""
    """A sentence for the caption of the residuals, with a space before it."""
    subject: str
    """The response in the methods paragraph. It may hold `{n_events}`, and counts such as `{n_positive}`."""
    regression: str
    """The name of the regression, as in "Bayesian linear regression"."""
    fixed_priors: tuple[str, str]
    """The prior of the intercept alone, and that of the intercept and covariates."""
    scaled: str
    """What was scaled to unit variance."""
    variance_unit: str
    """The unit of the prior variances."""
    variance_prior: str
    """A clause on the prior of the residual variance, with a comma before it."""
    sampler: str
    """The collapsed sampler, in a few words."""
    searches: bool
    """Whether the burn-in looks for large models."""
    refit: str
    """The regression that the BIC rules use."""
    lasso: str
    """The lasso's name in a legend."""
    screened_against: str
    """A clause on what the robust model's screening does to the response, with a comma before it."""
    outlying: str
    """What an outlier is, as it comes before "3 samples"."""
    diffuse: str
    """That the background explains the response."""
    panel_method: str
    """How a panel's genes and weights are found, in the methods paragraph."""
    from_score: str
    """How a panel's score becomes a prediction. It may hold `{scale}`, `{thresholds}` and `{half_width}`."""
    cutoff: str = ""
    """What a score above a panel's cut-off means, as it follows "A score above 0.3" in a sentence."""
    cutoff_method: str = ""
    """Where that cut-off was put, as it comes before "the held-out scores"."""


def fill(
    template: str, response: str, classes: Mapping[str, str], name: Callable[[str], str], **more: object
) -> str:
    """One of the `Words`, with the response's name and each class's label passed through `name`."""
    labels = {role: name(label) for role, label in classes.items()}
    return template.format(response=name(response), levels=" < ".join(labels.values()), **labels, **more)


METRIC_NAMES = {"r2": "an R²", "auc": "an AUC", "c_index": "a C-index"}


def skill_in_words(skill: Skill, without_genes: str = "the covariates alone") -> str:
    """A sentence on how well each sample is predicted from the others."""
    measure = f"{METRIC_NAMES[skill.metric]} of {skill.value:.2f} (95% interval {skill.lower:.2f} to {skill.upper:.2f})"
    if skill.baseline > 0.5:
        measure += f", against {skill.baseline:.2f} for {without_genes}"
    else:
        measure += f", where {skill.baseline:g} or less is chance and 1 is perfect"
    return f"Predicting each sample from the others gives {measure}."
