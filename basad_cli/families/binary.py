"""Two classes, coded 0 and 1: probit regression."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints
from basad_cli.errors import BasadError, counted, listing
from basad_cli.families.assessment import Assessment, Predicted
from basad_cli.families.class_assessment import assess_classes
from basad_cli.families.family import Family, LeadingGenes, Response, named_sides, refuse_continuous_options
from basad_cli.families.observed import Observed
from basad_cli.families.parts import Columns
from basad_cli.families.rereading import FitCoding, Reread, how_read
from basad_cli.families.separation import too_few_labels
from basad_cli.families.words import Words
from basad_cli.messages import Message, note, warning
from basad_cli.model.likelihoods import LIKELIHOODS
from basad_cli.model.likelihoods.probit import SLAB_VARIANCE
from basad_cli.model.metrics import auc
from basad_cli.model.panel.calibration import probit_slope
from basad_cli.model.panel.labels import LabelSearch
from basad_cli.model.panel.search import ProjectionSearch, Search
from basad_cli.model.predictive import Predictive
from basad_cli.model.prior import COVARIATE_VARIANCE
from basad_cli.model.regression import Regression
from basad_cli.model.skill import Skill, concordant_share
from basad_cli.options import Options
from basad_cli.phrases import Flag
from basad_cli.prepare.design import Design
from basad_cli.prepare.scale import ResponseScale

REFERENCE_LEVELS = {
    "control",
    "controls",
    "ctrl",
    "normal",
    "healthy",
    "untreated",
    "vehicle",
    "wt",
    "wildtype",
    "wild type",
    "-",
}
"""Labels that users expect to be the negative level."""
_NORMAL_PRIOR = f"a normal prior of variance {COVARIATE_VARIANCE:g} on"
WORDS = Words(
    target="{response} = {positive}",
    predicted="the probability that {response} is {positive} for {n}, {how}",
    higher="a higher chance of “{positive}”",
    lower="a higher chance of “{negative}”",
    effect_axis="on the probit scale",
    effect_remark=" A positive effect makes “{positive}” more likely.",
    trait="{response} (“{positive}” or “{negative}”)",
    followers=("higher in “{positive}”", "lower in “{positive}”"),
    follower_effect="Difference in {scale}: “{positive}” less “{negative}”",
    panel="classes",
    held_out="roc",
    panel_remark="The bars are the classes' medians",
    subject="{response} (“{positive}”, n = {n_positive:,}, against “{negative}”, n = {n_negative:,})",
    regression="probit",
    fixed_priors=(f"{_NORMAL_PRIOR} it", f"{_NORMAL_PRIOR} the intercept and the standardised covariates"),
    scaled="Genes",
    variance_unit="",
    variance_prior="",
    sampler="a collapsed Gibbs sampler on the latent normal responses, with swap moves",
    searches=False,
    refit="weakly penalised probit regression",
    lasso="L1 logistic",
    screened_against="",
    outlying="The genes speak for the other class in",
    diffuse="Many genes separate the classes of {response}, and none is needed beside the rest",
    panel_method=(
        "genes were added by their score statistics in a ridge probit regression, and weighted by a ridge "
        "regression of the model's linear predictor"
    ),
    from_score="The probability of “{positive}” is Φ(score / {scale}), with Φ the normal distribution function.",
    cutoff="is called {positive}, and any other {negative}",
    cutoff_method="equally many standard deviations from the two classes' means of",
)


class Binary(Family):
    name = "binary"
    likelihood = LIKELIHOODS["probit"]
    words = WORDS
    within_groups = "matched"
    header = "probability[\t\n]"
    rivals = ("lasso",)
    default_rivals = ("lasso",)
    datafit = "logistic"

    def suits(self, observed: Observed, options: Options) -> bool:
        return True

    def outcomes(self, observed: Observed, positive: str | None, classes: dict[str, str]) -> Floats:
        if positive is None:
            return observed.among(list(classes.values()))
        return observed.marks(observed.named(positive)).astype(float)

    def reread(self, observed: Observed, coding: FitCoding, positive: str | None) -> Reread:
        fit_negative = coding.classes["negative"]
        fit_positive = coding.classes["positive"]
        # The rest goes by "not X", which may also be the real name of a second level.
        against_rest = (
            coding.chosen and fit_negative == f"not {fit_positive}" and not observed.alike(fit_negative)
        )
        if against_rest and positive is None:
            positive = fit_positive
        if coding.case_matters and positive is not None and positive in observed.levels:
            outcomes = observed.marks([positive]).astype(float)
        else:
            outcomes = self.outcomes(observed, positive, coding.classes)
        cases = observed.levels_in(outcomes == 1)
        controls = observed.levels_in(outcomes == 0)
        if not cases or not controls:
            raise BasadError(
                f"{observed.where} has one class only ({listing(observed.levels)}): there is nothing to predict."
            )
        n_cases = int(outcomes.sum())
        reading = (
            f"{listing(cases)} ({counted(n_cases, 'sample')}) for the fit's positive level {fit_positive!r}, and "
            f"{listing(controls, 12)} ({len(outcomes) - n_cases:,}) for {fit_negative!r}"
        )
        messages = [how_read(observed, f"two classes: {reading}")]
        swapped = set(observed.alike(fit_negative)) & set(cases) or set(observed.alike(fit_positive)) & set(
            controls
        )
        merged = not against_rest and len(observed.alike(controls[0])) < len(controls)
        if (swapped or merged) and not coding.case_matters:
            text = f", {observed.name!r} is not coded as in the fit: it takes {reading}. Check that this is meant."
            messages.append(warning("levels-recoded", "Because of ", Flag("positive"), text))
        return Reread(outcomes, messages)

    def code(self, observed: Observed, design: Design, options: Options) -> Response:
        levels = observed.levels
        if options.positive is None and len(levels) > 2:
            raise BasadError(
                f"{observed.where} has {len(levels)} levels: {listing(levels, 12)}. ",
                Flag("positive"),
                " sets one against the rest, and ",
                Flag("family", "multiclass"),
                " each in turn.",
            )
        positive = levels[1] if options.positive is None else observed.level(options.positive)
        refuse_continuous_options(options, "a binary response")
        others = [level for level in levels if level != positive]
        negative = others[0] if len(others) == 1 else f"not {positive}"
        values = np.array([label == positive for label in observed.labels], float)
        levelled = design.groups.levelled(values[None])[0] if design.groups else values
        return Response(
            name=observed.name,
            family=self,
            given=values,
            values=values,
            screening_target=observed.standardised(design, levelled)[0],
            modelled=values,
            classes={"negative": negative, "positive": positive},
        )

    def variances(self, spike: float, slab: float, scale: float, options: Options) -> tuple[float, float]:
        return spike, slab if options.prior == "paper" else SLAB_VARIANCE

    def messages(self, response: Response, design: Design, options: Options) -> Iterator[Message]:
        negative, positive = response.classes.values()
        cases = int(response.values.sum())
        yield note(
            "binary-response",
            f"The response is binary (probit model): the positive level is {positive!r} "
            f"({counted(cases, 'sample')}), against {negative!r} ({len(design.samples) - cases:,}). ",
            Flag("positive"),
            " chooses another.",
        )
        given = design.traits[0].values
        distinct_numbers = 0 if isinstance(given, list) else len(set(given[design.samples].tolist()))
        if distinct_numbers > 2:
            yield warning(
                "number-made-binary",
                "Because of ",
                Flag("positive"),
                f", the {distinct_numbers} different numbers of {response.name!r} were fitted as {positive} "
                "against all the rest. Without that option they are fitted as a quantity.",
            )
        if options.positive is None and positive.casefold() in REFERENCE_LEVELS:
            yield warning(
                "reference-is-positive",
                f"The positive level is {positive!r}, only because it sorts later, so effects have the signs for "
                "that level. You may want ",
                Flag("positive", negative, quoted=True),
                ".",
            )

    def why_nothing(self, response: Response, leading: LeadingGenes) -> Iterator[Message]:
        return too_few_labels(response.values == 1, leading)

    def predictions(self, predictive: Predictive) -> Floats:
        from scipy.special import ndtr

        return np.asarray(ndtr(predictive.mean / predictive.scale))

    def columns(
        self, predictive: Predictive, rescaling: ResponseScale, classes: Mapping[str, str]
    ) -> Columns:
        return {"probability": self.predictions(predictive).tolist()}

    def explained(self, values: Floats, noise: float) -> float:
        return 0.0

    def panel_search(self, plain: ProjectionSearch, regression: Regression, outlying: Bools | None) -> Search:
        return LabelSearch(plain.target, regression.response, regression.fixed, regression.design, outlying)

    def sharpening(self, y: Floats, held_out: Callable[[], Predictive | None]) -> float:
        """Its priors keep the model unsure of classes that lie far apart."""
        predictive = held_out()
        return 1.0 if predictive is None else probit_slope((2 * y - 1) * predictive.mean / predictive.scale)

    def cutoff(self, y: Floats, scores: Floats) -> float | None:
        """As many standard deviations from one class's mean as from the other's.

        For normal scores that makes the sensitivity equal the specificity, and it is steadier than counting them.
        """
        cases = scores[y == 1]
        controls = scores[y == 0]
        # One more sample, with the pooled variance, steadies the spread of a small class.
        pooled = (cases.var() * len(cases) + controls.var() * len(controls)) / len(y) + 1e-300
        case_spread, control_spread = (math.sqrt(own.var() + pooled / len(own)) for own in (cases, controls))
        share = control_spread / (case_spread + control_spread)
        return float(controls.mean() + share * (cases.mean() - controls.mean()))

    def verdicts(self, above: Floats, classes: Mapping[str, str]) -> Columns:
        return {"class": named_sides(above, classes["negative"], classes["positive"])}

    def assess(self, cohort: Predicted) -> Assessment:
        """A sample is called positive above a panel's cut-off, or else above a probability of one half."""
        above = (cohort.predicted > 0.5).astype(np.float64) if cohort.above is None else cohort.above
        assessment = assess_classes(cohort, above.astype(np.int64), {1: cohort.predicted})
        return replace(assessment, above=above, cutoff=0.5 if cohort.cutoff is None else cohort.cutoff)

    def scores(self, y: Floats, predicted: Floats) -> dict[str, float]:
        return {
            "log_loss": log_loss(np.where(y == 1, predicted, 1 - predicted)),
            "auc": auc(predicted[y == 1], predicted[y == 0]),
            "error_rate": float(np.mean((predicted > 0.5) != (y == 1))),
        }

    def skill(self, y: Floats, predicted: Floats, baseline: Floats, groups: Ints, z: float) -> Skill:
        return concordant_share("auc", y, np.ones(len(y), bool), predicted, baseline, groups, z)

    def loss(self, y: Floats, predicted: Floats) -> float:
        return self.scores(y, predicted)["log_loss"]

    def strata(self, y: Floats) -> Ints:
        return y.astype(np.int64)


def log_loss(chances: Floats) -> float:
    """The mean of -log p, from the probability that was given to each sample's own class."""
    return float(-np.log(np.maximum(chances, 1e-15)).mean())
