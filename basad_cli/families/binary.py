"""Two classes, coded 0 and 1: probit regression."""

import math
from collections.abc import Iterator

import numpy as np

from basad_cli.arrays import Floats, Ints, inverse_cholesky, row_squares
from basad_cli.errors import BasadError, counted, listing
from basad_cli.families.response import LeadingGenes, Observed, Response, Uncensored, Words, refuse_options
from basad_cli.messages import Message, note, warning
from basad_cli.model.newton import maximise, normal_hazard
from basad_cli.model.prior import COVARIATE_VARIANCE
from basad_cli.model.probit import sample_probit
from basad_cli.model.regression import Regression
from basad_cli.model.rules import Refit
from basad_cli.options import Options
from basad_cli.prepare.design import Design
from basad_cli.prepare.groups import Arrangement

SLAB_VARIANCE = 1.0
"""A narrower slab finds fewer genes; a wider one finds hardly more, and mixes much more slowly."""
REFERENCE_LEVELS = {
    *("control", "controls", "ctrl", "normal", "healthy", "untreated", "vehicle"),
    *("wt", "wildtype", "wild type", "-"),
}
_NORMAL_PRIOR = f"a normal prior of variance {COVARIATE_VARIANCE:g} on"
WORDS = Words(
    target="{response} = {positive}",
    predicted="the probability that {response} is {positive} for {n}, {how}",
    higher="a higher chance of “{positive}”",
    lower="a higher chance of “{negative}”",
    effect_axis="on the probit scale",
    effect_remark=" A positive effect makes “{positive}” more likely.",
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
)


class Binary(Uncensored):
    name, words, prediction, datafit = "binary", WORDS, "probability", "logistic"
    rivals: tuple[str, ...] = ("lasso",)
    default_rivals = rivals
    sample = staticmethod(sample_probit)
    within_groups: Arrangement = "matched"
    shift_variances: tuple[float, ...] = (25.0,)

    def suits(self, observed: Observed, options: Options) -> bool:
        return True

    def outcomes(self, observed: Observed, positive: str | None, classes: dict[str, str]) -> Floats:
        if positive is None and classes["negative"] != f"not {classes['positive']}":
            return observed.among(list(classes.values()))
        level = observed.level(positive or classes["positive"])
        return np.array([label == level for label in observed.labels], float)

    def code(self, observed: Observed, design: Design, options: Options) -> Response:
        levels = observed.levels
        if options.positive is None and len(levels) > 2:
            raise BasadError(
                f"{observed.where} has {len(levels)} levels: {listing(levels, 12)}. --positive sets one against "
                "the rest, and --family multiclass each in turn."
            )
        positive = levels[1] if options.positive is None else observed.level(options.positive)
        refuse_options(options, "a binary response")
        others = [level for level in levels if level != positive]
        classes = {"negative": others[0] if len(others) == 1 else f"not {positive}", "positive": positive}
        values = np.array([label == positive for label in observed.labels], float)
        groups = design.groups
        target = observed.standardised(design, groups.levelled(values[None])[0] if groups else values)[0]
        return Response(observed.name, self, values, target, values, 1.0, 0.0, classes, values)

    def resistant(self, response: Response, design: Design) -> Response:
        return response

    def why_nothing(self, response: Response, leading: LeadingGenes) -> Iterator[Message]:
        """With few labels, genes that separate them perfectly are expected by chance."""
        groups, cases = leading.design.groups, response.values == 1
        counts = [(len(cases), int(cases.sum()))]
        high, low = leading.values[:, cases], leading.values[:, ~cases]
        if groups and groups.arrangement == "matched":
            counts = list(zip(groups.sizes.tolist(), np.bincount(groups.codes[cases]).tolist(), strict=True))
            high = leading.values @ groups.contrasts(response.values).T / 2
            low = -high
        by_chance = 2 * leading.n_candidates / math.prod(math.comb(*count) for count in counts)
        if by_chance < 0.1:
            return
        apart = (high.min(axis=1) > low.max(axis=1)) | (low.min(axis=1) > high.max(axis=1))
        distances = np.abs(high.mean(axis=1) - low.mean(axis=1))
        distances /= (
            np.sqrt(
                (
                    row_squares(high - high.mean(axis=1)[:, None])
                    + row_squares(low - low.mean(axis=1)[:, None])
                )
                / max(high.shape[1] + low.shape[1] - 2, 1)
            )
            + 1e-9
        )
        shown = [
            f"{leading.names[gene]!r} ({min(distances[gene], 999):.1f} sd apart)"
            for gene in np.flatnonzero(apart)[:5]
        ]
        found = (
            f"These do: {', '.join(shown)}{' and more' * (int(apart.sum()) > 5)}" if shown else "None does"
        )
        yield note(
            "too-few-labels",
            f"{int(cases.sum())} against {int((~cases).sum())} labels are too few to single out one of "
            f"{counted(leading.n_candidates, 'gene')}: about {by_chance:.2g} would separate the classes by chance. "
            f"{found}. A differential-expression test (limma, edgeR or DESeq2), which also uses how far "
            "apart the classes are, suits this design better.",
        )

    def messages(self, response: Response, design: Design, options: Options) -> Iterator[Message]:
        (negative, positive), cases = response.classes.values(), int(response.values.sum())
        yield note(
            "binary-response",
            f"The response is binary (probit model): the positive level is {positive!r} "
            f"({counted(cases, 'sample')}), against {negative!r} ({len(design.samples) - cases:,}). See --positive.",
        )
        numeric = design.traits[0].values
        if not isinstance(numeric, list) and (count := len(set(numeric[design.samples].tolist()))) > 2:
            yield warning(
                "number-made-binary",
                f"Because of --positive, the {count} different numbers of {response.name!r} were fitted as {positive} "
                "against all the rest. Without that option they are fitted as a quantity.",
            )
        if options.positive is None and positive.casefold() in REFERENCE_LEVELS:
            yield warning(
                "reference-is-positive",
                f"The positive level is {positive!r}, only because it sorts later, so effects have the signs for "
                f"that level. You may want --positive {negative!r}.",
            )

    def variances(self, spike: float, slab: float, scale: float, options: Options) -> tuple[float, float]:
        return spike, slab if options.prior == "paper" else SLAB_VARIANCE

    def square_side(self, n: int, p: int) -> int:
        return n

    def refit(self, plain: Regression, gene_variance: float = SLAB_VARIANCE) -> Refit:
        """The mode under normal priors, which stays finite when the classes separate."""
        from scipy.special import log_ndtr

        signed = np.vstack([plain.fixed, plain.genes]).T * (2 * plain.response - 1)[:, None]
        precisions = 1 / np.repeat([COVARIATE_VARIANCE, gene_variance], [len(plain.fixed), len(plain.genes)])

        def objective(point: Floats) -> float:
            return float(log_ndtr(signed @ point).sum() - precisions @ point**2 / 2)

        def derivatives(point: Floats) -> tuple[Floats, Floats]:
            margin = signed @ point
            hazard = normal_hazard(margin)
            curvature = signed.T @ (signed * (hazard * (margin + hazard))[:, None]) + np.diag(precisions)
            return hazard @ signed - precisions * point, curvature

        point, curvature = maximise(objective, derivatives, np.zeros(len(precisions)))
        return Refit(
            point, inverse_cholesky(curvature).T, 1.0, None, -2 * float(log_ndtr(signed @ point).sum())
        )

    def columns(self, mean: Floats, scale: Floats, degrees: float | None) -> dict[str, Floats]:
        from scipy.special import ndtr

        return {"probability": ndtr(mean / scale)}

    def explained(self, values: Floats, noise: float) -> float:
        return 0.0

    def scores(self, y: Floats, predicted: Floats) -> dict[str, float]:
        given = np.where(y == 1, predicted, 1 - predicted)
        return {
            "log_loss": float(-np.log(np.maximum(given, 1e-15)).mean()),
            "auc": auc(predicted[y == 1], predicted[y == 0]),
            "error_rate": float(np.mean((predicted > 0.5) != (y == 1))),
        }

    def loss(self, y: Floats, predicted: Floats) -> float:
        return self.scores(y, predicted)["log_loss"]

    def strata(self, y: Floats) -> Ints:
        return y.astype(np.int64)

    def test_size(self, n: int) -> int:
        # An AUC needs more than a few.
        return max(2, round(n / 5))


def auc(cases: Floats, controls: Floats) -> float:
    """The chance that a case outranks a control, with a tie as a half."""
    if not len(cases) or not len(controls):
        return math.nan
    ordered = np.sort(controls)
    below = np.searchsorted(ordered, cases, "left") + np.searchsorted(ordered, cases, "right")
    return float(below.mean() / (2 * len(controls)))
