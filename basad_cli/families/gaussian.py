"""A continuous response: linear regression."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.errors import BasadError, UsageError, listing
from basad_cli.families.events import likely_event
from basad_cli.families.family import Family, Response
from basad_cli.families.observed import Observed
from basad_cli.families.parts import Columns
from basad_cli.families.rereading import FitCoding, Reread, how_read, idle_positive
from basad_cli.families.words import Words
from basad_cli.messages import Message, note, warning
from basad_cli.model.distributions import student
from basad_cli.model.likelihoods import LIKELIHOODS
from basad_cli.model.noise import ALPHA
from basad_cli.model.predictive import Predictive
from basad_cli.model.skill import Skill, explained_share
from basad_cli.options import Options
from basad_cli.phrases import Flag, Phrase
from basad_cli.prepare.design import Design
from basad_cli.prepare.scale import ResponseScale

VERY_SKEWED = 2.0
"""A skewness beyond this draws a warning."""
MAX_DEVIATION = 300.0
"""Under the robust model, no value lies more robust standard deviations than this from the median. Further out,
its squared shift would swamp even the widest prior."""
WINSOR_LIMIT = 2.5
"""For the robust model's screening, residuals are pulled in to this many robust standard deviations."""
MAX_CLASS_CODES = 8
"""A response with no more whole values than this may be classes."""
MAX_TIED_SHARE = 0.5
"""With more of the samples at one value, such as a grade or a detection limit, that value says nothing of the noise."""
FAR_BESIDE_TIES = 5.0
"""A sample can then be an outlier only if it lies so many times further from that value than most other samples do."""
WORDS = Words(
    target="{response}",
    predicted="{response} for {n}, {how}, with 95% intervals",
    higher="higher {response}",
    lower="lower {response}",
    effect_axis="in the response",
    effect_remark="",
    followers=("rising with it", "falling with it"),
    follower_effect="Change in {scale} per unit of {trait}",
    panel="trend",
    held_out="scatter",
    panel_remark="The line and r are for the gene alone",
    subject="{response}",
    regression="linear",
    fixed_priors=("a flat prior", "flat priors"),
    scaled="Genes and the response",
    variance_unit="σ²",
    variance_prior=f", where the residual variance σ² had an inverse gamma ({ALPHA:g}, {ALPHA:g}) prior",
    sampler="a collapsed Gibbs sampler with swap moves, which integrates out the coefficients and σ²",
    searches=True,
    refit="least squares",
    lasso="Lasso",
    screened_against=", whose residuals were winsorised for this purpose",
    outlying="The response lies far from the fit in",
    diffuse="{response} follows many genes weakly, and none alone",
    panel_method=(
        "forward selection and the weights minimised the expected squared gap between the two predictions, "
        "under a denoised estimate of the genes' covariance"
    ),
    from_score="The score predicts {response}, and its 95% interval is the score ± {half_width}.",
)


class Gaussian(Family):
    name = "gaussian"
    likelihood = LIKELIHOODS["gaussian"]
    words = WORDS
    within_groups = "repeated"
    header = "prediction\tlower"
    rivals: tuple[str, ...] = ("lasso", "elastic_net", "scad")
    default_rivals: tuple[str, ...] = ("lasso", "scad")
    datafit = "quadratic"

    def suits(self, observed: Observed, options: Options) -> bool:
        return observed.numbers is not None and options.positive is None and len(observed.levels) > 2

    def outcomes(self, observed: Observed, positive: str | None, classes: dict[str, str]) -> Floats:
        quantities = observed.quantities
        if quantities is None:
            raise BasadError(
                f"{observed.where} holds text ({listing(observed.levels)}), but ",
                Flag("family", "gaussian"),
                " needs numbers.",
            )
        return quantities

    def reread(self, observed: Observed, coding: FitCoding, positive: str | None) -> Reread:
        outcomes = self.outcomes(observed, None, coding.classes)
        how = how_read(observed, f"a quantity, from {outcomes.min():g} to {outcomes.max():g}")
        return Reread(outcomes, [how, *idle_positive(positive, "a continuous response")])

    def code(self, observed: Observed, design: Design, options: Options) -> Response:
        given = self.outcomes(observed, None, {})
        if options.response_scale == "log" and given.min() <= 0:
            sample = design.expression.names[given.argmin()]
            raise BasadError(
                f"{observed.where} is {given.min():g} in sample {sample!r}, and ",
                Flag("response_scale", "log"),
                " needs values above 0. Use ",
                Flag("response_scale", "rank"),
                ".",
            )
        rescaling = ResponseScale.of(options.response_scale, given)
        values = rescaling.apply(given)
        target, scale = observed.standardised(design, values)
        return Response(
            name=observed.name,
            family=self,
            given=given,
            values=values,
            screening_target=target,
            modelled=target,
            scale=scale,
            centre=float((values / scale).mean()),
            rescaling=rescaling,
        )

    def resistant(self, response: Response, design: Design) -> Response:
        """The model gets the response in robust units, and screening gets it with winsorised residuals."""
        covariates = design.covariates
        median = _quantile(response.values, 0.5)
        deviations = response.values - median
        # Judged by samples that are mostly tied, the noise would be zero, and every other sample an outlier.
        mostly_tied = np.mean(deviations == 0) > MAX_TIED_SHARE
        if mostly_tied:
            spread = _quantile(np.abs(deviations[deviations != 0]), 0.8)
            response = replace(response, may_be_outlier=np.abs(deviations) > FAR_BESIDE_TIES * spread)
        else:
            spread = _robust_spread(deviations) or response.scale
        bounded = np.clip(deviations / spread, -MAX_DEVIATION, MAX_DEVIATION)
        winsorised = np.clip(bounded, -1, 1) if mostly_tied else _huber_winsorised(bounded, design)
        target = covariates.residuals(winsorised)
        unit = math.sqrt(target @ target / covariates.degrees)
        if not unit > 1e-9:
            return response
        scale = unit * spread
        values = median + spread * bounded
        return replace(
            response,
            values=values,
            screening_target=target / unit,
            modelled=covariates.residuals(bounded) / unit,
            scale=scale,
            centre=float((values / scale).mean()),
        )

    def variances(self, spike: float, slab: float, scale: float, options: Options) -> tuple[float, float]:
        """A preliminary residual variance scales them by its share of the response's."""
        share = options.residual_variance / scale / scale if options.residual_variance else 1.0
        if not 1e-8 < share < 1e4:
            raise UsageError(
                Flag("residual_variance", options.residual_variance),
                f" is out of all proportion to the response's variance, {scale * scale:g}.",
            )
        return spike * share, slab if options.prior == "learned" else slab * share

    def messages(self, response: Response, design: Design, options: Options) -> Iterator[Message]:
        if response.given.min() >= 0 and (event := likely_event(design.dataset, response.name)):
            yield warning(
                "looks-like-survival",
                f"{response.name!r} looks like a follow-up time, and was fitted as if no time were censored. "
                f"If {event!r} tells which are, give ",
                Flag("event", event, quoted=True),
                ".",
            )
        if options.family == "auto":
            yield from _like_classes(response)
        yield from _skewness_warning(response, design, options)

    def predictions(self, predictive: Predictive) -> Floats:
        return predictive.mean

    def columns(
        self, predictive: Predictive, rescaling: ResponseScale, classes: Mapping[str, str]
    ) -> Columns:
        ends = zip(("prediction", "lower", "upper"), centre_and_interval(predictive), strict=True)
        return {name: rescaling.restore(values).tolist() for name, values in ends}

    def explained(self, values: Floats, noise: float) -> float:
        return float((values / noise).var()) - 1

    def scores(self, y: Floats, predicted: Floats) -> dict[str, float]:
        return {"mspe": float(np.mean((y - predicted) ** 2))}

    def skill(self, y: Floats, predicted: Floats, baseline: Floats, groups: Ints, z: float) -> Skill:
        return explained_share(y, predicted, baseline, groups, z)

    def loss(self, y: Floats, predicted: Floats) -> float:
        return self.scores(y, predicted)["mspe"]

    def strata(self, y: Floats) -> Ints:
        return np.zeros(len(y), np.int64)

    def test_size(self, n: int) -> int:
        # The paper held out 5 of 60.
        return max(min(5, n // 4), n // 12, 1)


def _huber_winsorised(values: Floats, design: Design) -> Floats:
    """Huber's regression on the covariates: pull the residuals in, and fit again. The values are in robust units."""
    winsorised = np.clip(values, -2 * WINSOR_LIMIT, 2 * WINSOR_LIMIT)
    for _ in range(10):
        fitted = design.covariates.fitted(winsorised)
        limit = WINSOR_LIMIT * (_robust_spread(values - fitted) or MAX_DEVIATION)
        winsorised = fitted + np.clip(values - fitted, -limit, limit)
    return winsorised


def centre_and_interval(predictive: Predictive) -> tuple[Floats, Floats, Floats]:
    """Each sample's median, and the ends of its central 95% interval."""
    half_width = student(predictive.degrees).quantile(0.975) * predictive.scale
    return predictive.mean, predictive.mean - half_width, predictive.mean + half_width


def _like_classes(response: Response) -> Iterator[Message]:
    levels = np.unique(response.given)
    few = 2 < len(levels) <= min(MAX_CLASS_CODES, len(response.given) / 3)
    if few and (levels == np.rint(levels)).all():
        yield note(
            "few-whole-values",
            f"{response.name!r} has only the values {', '.join(f'{level:g}' for level in levels)}, and was fitted as "
            "a quantity. If they are grades, give ",
            Flag("family", "ordinal"),
            ". If they are codes for classes, give ",
            Flag("family", "multiclass"),
            ", or set one against the rest with ",
            Flag("positive"),
            ".",
        )


def _skewness_warning(response: Response, design: Design, options: Options) -> Iterator[Message]:
    centred = response.for_refit.values
    skewness = (centred**3).mean() / (centred**2).mean() ** 1.5
    if not abs(skewness) > VERY_SKEWED:
        return
    extreme = int(np.abs(centred).argmax())
    remedy = Phrase()
    if options.response_scale != "rank":
        log_would_help = skewness > 0 and response.given.min() > 0 and options.response_scale == "none"
        remedy = Phrase(", or use ", Flag("response_scale", "log" if log_would_help else "rank"))
    yield warning(
        "skewed-response",
        f"The response is very skewed (skewness {skewness:.1f}), so a few samples may decide the result. "
        f"Check the most extreme ({response.given[extreme]:g}, in {design.expression.names[extreme]!r})",
        remedy,
        ".",
    )


def _quantile(values: Floats, share: float) -> float:
    return float(np.sort(values)[int(share * (len(values) - 1))])


def _robust_spread(deviations: Floats) -> float:
    """A standard deviation that a fifth of the values cannot inflate; 0 if most are alike."""
    # Four fifths of a normal distribution lie within 1.2816 standard deviations.
    return _quantile(np.abs(deviations), 0.8) / 1.2816
