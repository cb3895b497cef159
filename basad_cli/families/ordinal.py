"""Ordered levels, such as a grade or a stage, coded from 0 up: cumulative probit regression."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints
from basad_cli.errors import BasadError, listing
from basad_cli.families import binary, gaussian
from basad_cli.families.assessment import Assessment, Predicted
from basad_cli.families.class_assessment import assess_classes
from basad_cli.families.events import MARK_MISSING
from basad_cli.families.family import LeadingGenes, Response, refuse_continuous_options
from basad_cli.families.observed import Observed
from basad_cli.families.parts import Columns, class_sizes
from basad_cli.families.rereading import FitCoding, Reread, how_read, idle_positive
from basad_cli.messages import Message, note
from basad_cli.model.likelihoods import LIKELIHOODS
from basad_cli.model.metrics import concordance
from basad_cli.model.panel.search import ProjectionSearch, Search
from basad_cli.model.predictive import Predictive
from basad_cli.model.refit.cumulative import THRESHOLD_VARIANCE, level_bounds, log_between
from basad_cli.model.regression import Regression
from basad_cli.model.skill import Skill, concordant_share
from basad_cli.options import Options
from basad_cli.phrases import Flag
from basad_cli.prepare.design import Design
from basad_cli.prepare.scale import ResponseScale

MAX_LEVELS = 20
"""A response with more is a quantity."""
WORDS = replace(
    binary.WORDS,
    target="{response}",
    predicted="the level of {response} for {n}, {how}",
    higher="a higher level of {response}",
    lower="a lower level of {response}",
    trait="{response} ({levels})",
    followers=("rising with it", "falling with it"),
    follower_effect="Change in {scale} from one level of {response} to the next",
    effect_remark=" A positive effect makes the higher levels more likely.",
    panel_remark="The bars are the levels' medians",
    fit_remark=" The levels are numbered from 0, and a prediction is the expected number.",
    subject="{response} (ordered as {levels})",
    regression="cumulative probit",
    variance_prior=f", and the ordered thresholds, which summed to 0, one of variance {THRESHOLD_VARIANCE:g}",
    sampler="a collapsed Gibbs sampler on the latent normal responses, which moved with the thresholds",
    refit="weakly penalised cumulative probit regression",
    lasso="L1 cumulative logit",
    outlying="The genes speak for a distant level in",
    diffuse="{response} follows many genes, and none is needed beside the rest",
    panel_method=gaussian.WORDS.panel_method,
    from_score=(
        "The probability of a level or any lower one is Φ((threshold − score) / {scale}), with Φ the normal "
        "distribution function and the thresholds {thresholds}, from the lowest level up."
    ),
)


class Ordinal(binary.Binary):
    """An outcome is a level's number, and a prediction a row of probabilities."""

    name = "ordinal"
    likelihood = LIKELIHOODS["cumulative"]
    words = WORDS
    header = "level\tscore"
    datafit = "cumulative"

    def suits(self, observed: Observed, options: Options) -> bool:
        return bool(options.levels)

    def outcomes(self, observed: Observed, positive: str | None, classes: dict[str, str]) -> Floats:
        return observed.among(list(classes.values()))

    def reread(self, observed: Observed, coding: FitCoding, positive: str | None) -> Reread:
        outcomes = self.outcomes(observed, None, coding.classes)
        how = how_read(observed, f"the fit's ordered levels: {_in_order(coding.classes, outcomes)}")
        return Reread(outcomes, [how, *idle_positive(positive, "ordered levels")])

    def code(self, observed: Observed, design: Design, options: Options) -> Response:
        refuse_continuous_options(options, "ordered levels")
        levels = _listed_levels(observed, options.levels) if options.levels else _own_levels(observed, design)
        if len(levels) > MAX_LEVELS:
            raise BasadError(
                f"{observed.where} has {len(levels):,} levels, and an ordered response at most {MAX_LEVELS}. Fit it as "
                "a quantity, with ",
                Flag("response_scale", "rank"),
                " if only its order counts.",
            )
        if len(levels) > 2 and design.group_kind == "matched":
            raise BasadError(
                f"{observed.where} varies within the groups, which a fit of ordered levels cannot allow for. Fit its "
                "levels as numbers, or keep one sample of each group."
            )
        values = observed.among(levels)
        levelled = design.groups.levelled(values[None])[0] if design.groups else values
        return Response(
            name=observed.name,
            family=self,
            given=values,
            values=values,
            screening_target=observed.standardised(design, levelled)[0],
            modelled=values,
            classes={str(number): level for number, level in enumerate(levels)},
        )

    def messages(self, response: Response, design: Design, options: Options) -> Iterator[Message]:
        yield note(
            "ordered-response",
            f"The response is ordered (cumulative probit model): {_in_order(response.classes, response.given)}. "
            "A positive effect means a higher level.",
        )

    def why_nothing(self, response: Response, leading: LeadingGenes) -> Iterator[Message]:
        if len(response.classes) == 2:
            yield from super().why_nothing(response, leading)

    def against_fit(self, response: Response, predicted: Floats) -> tuple[Floats, Floats]:
        return _expected(predicted), self.residuals(response.given, predicted)

    def parameter_names(self, classes: Mapping[str, str]) -> list[str]:
        """Two levels have none, since their threshold is 0."""
        names = [f"{lower}|{upper}" for lower, upper in pairwise(classes.values())]
        return names if len(names) > 1 else []

    def predictions(self, predictive: Predictive) -> Floats:
        thresholds = predictive.parameters if len(predictive.parameters) else np.zeros(1)
        bounds = (level_bounds(thresholds) - predictive.mean[:, None]) / predictive.scale[:, None]
        return np.asarray(np.exp(log_between(bounds[:, :-1], bounds[:, 1:])))

    def columns(
        self, predictive: Predictive, rescaling: ResponseScale, classes: Mapping[str, str]
    ) -> Columns:
        levels = list(classes.values())
        chances = self.predictions(predictive)
        return {
            "level": ["NA" if np.isnan(row[0]) else levels[row.argmax()] for row in chances],
            "score": predictive.mean.tolist(),
            **{f"probability_{level}": own for level, own in zip(levels, chances.T.tolist(), strict=True)},
        }

    def without_genes(self, y: Floats, n_levels: int) -> Floats:
        return np.array(class_sizes(y, n_levels), np.float64) / len(y)

    def panel_search(self, plain: ProjectionSearch, regression: Regression, outlying: Bools | None) -> Search:
        return plain

    def sharpening(self, y: Floats, held_out: Callable[[], Predictive | None]) -> float:
        return 1.0

    def residuals(self, y: Floats, predicted: Floats) -> Floats:
        return y - _expected(predicted)

    def cutoff(self, y: Floats, scores: Floats) -> float | None:
        """The likeliest level needs none."""
        return None

    def assess(self, cohort: Predicted) -> Assessment:
        """A sample is called by its likeliest level, which its prediction has already."""
        found = assess_classes(cohort, cohort.predicted.argmax(axis=1), dict(enumerate(cohort.predicted.T)))
        return replace(found, columns={"observed": found.columns["observed"]})

    def scores(self, y: Floats, predicted: Floats) -> dict[str, float]:
        """The C-index is the share of the pairs of unlike levels that the expected level puts in order."""
        return {
            "log_loss": binary.log_loss(predicted[np.arange(len(y)), self.strata(y)]),
            "c_index": concordance(-y, np.ones(len(y), bool), _expected(predicted)),
        }

    def skill(self, y: Floats, predicted: Floats, baseline: Floats, groups: Ints, z: float) -> Skill:
        exact = np.ones(len(y), bool)
        return concordant_share("c_index", y, exact, _expected(predicted), _expected(baseline), groups, z)


def _expected(chances: Floats) -> Floats:
    """The expected number of each sample's level. Equal rows give exactly equal numbers."""
    return np.asarray((chances * np.arange(chances.shape[1])).sum(axis=1))


def _in_order(classes: Mapping[str, str], y: Floats) -> str:
    sizes = class_sizes(y, len(classes))
    return " < ".join(f"{level!r} ({size:,})" for level, size in zip(classes.values(), sizes, strict=True))


def _listed_levels(observed: Observed, listed: Sequence[str]) -> list[str]:
    """The levels that the user listed, unless the response has another."""
    levels = [observed.spelling(level) for level in listed]
    if len(set(levels)) < len(levels):
        raise BasadError(Flag("levels"), f" names a level twice: {listing(listed, 12)}.")
    covered = {found for level in levels for found in observed.alike(level)}
    if unlisted := [level for level in observed.levels if level not in covered]:
        raise BasadError(
            f"{observed.where} has {listing(unlisted)}, which ",
            Flag("levels"),
            f" does not list. It lists {listing(levels, 12)}. Add what is a level, and ",
            MARK_MISSING,
            ".",
        )
    return levels


def _own_levels(observed: Observed, design: Design) -> list[str]:
    """The levels of an ordered factor, or of numbers. The alphabet is no order."""
    trait = design.traits[0]
    if trait.is_ordered:
        return [level for level in map(observed.spelling, trait.order) if level in observed.levels]
    if observed.quantities is not None:
        return sorted(observed.levels, key=float)
    raise BasadError(
        f"{observed.where} holds text ({listing(observed.levels, 12)}), and nothing gives its order. List the levels "
        "from the lowest up, with ",
        Flag("levels"),
        ".",
    )
