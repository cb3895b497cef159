"""A continuous response: linear regression."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.errors import BasadError, UsageError, listing
from basad_cli.families.events import likely_event
from basad_cli.families.response import LeadingGenes, Observed, Response, Uncensored, Words
from basad_cli.messages import Message, warning
from basad_cli.model.distributions import student
from basad_cli.model.linear import sample_linear
from basad_cli.model.noise import ALPHA
from basad_cli.model.regression import Regression
from basad_cli.model.rules import Refit
from basad_cli.options import Options
from basad_cli.prepare.design import Design
from basad_cli.prepare.groups import Arrangement
from basad_cli.prepare.scale import ResponseScale

VERY_SKEWED = 2.0
FURTHEST, PULLED_TO = 300.0, 2.5
"""In robust standard deviations."""
WORDS = Words(
    target="{response}",
    predicted="{response} for {n}, {how}, with 95% intervals",
    higher="higher {response}",
    lower="lower {response}",
    effect_axis="in the response",
    effect_remark="",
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
)


class Gaussian(Uncensored):
    name, words, prediction, datafit = "gaussian", WORDS, "prediction", "quadratic"
    rivals: tuple[str, ...] = ("lasso", "elastic_net", "scad")
    default_rivals: tuple[str, ...] = ("lasso", "scad")
    sample = staticmethod(sample_linear)
    within_groups: Arrangement = "repeated"
    # The first alone cannot cope with a value that is a thousand times too large. At 25 instead of 100, a
    # shift of 12σ favoured models with a larger σ, and so cost a fifth of the true genes.
    shift_variances: tuple[float, ...] = (100.0, 1e6)

    def suits(self, observed: Observed, options: Options) -> bool:
        return observed.numbers is not None and options.positive is None and len(observed.levels) > 2

    def outcomes(self, observed: Observed, positive: str | None, classes: dict[str, str]) -> Floats:
        if observed.numbers is None:
            raise BasadError(
                f"{observed.where} holds text ({listing(observed.levels)}), but --family gaussian needs numbers."
            )
        return observed.numbers

    def code(self, observed: Observed, design: Design, options: Options) -> Response:
        values = self.outcomes(observed, None, {})
        if options.response_scale == "log" and values.min() <= 0:
            sample = design.expression.names[values.argmin()]
            raise BasadError(
                f"{observed.where} is {values.min():g} in sample {sample!r}, and --response-scale log needs "
                "values above 0. Use --response-scale rank."
            )
        rescaling = ResponseScale.of(options.response_scale, values)
        scaled = rescaling.apply(values)
        target, scale = observed.standardised(design, scaled)
        centre = float((scaled / scale).mean())
        return Response(observed.name, self, scaled, target, target, scale, centre, {}, values, rescaling)

    def resistant(self, response: Response, design: Design) -> Response:
        basis, degrees = design.covariates.basis, design.covariates.degrees
        middle = _quantile(response.values, 0.5)
        spread = _spread(response.values - middle) or response.scale
        # Further out than this, one value's squared shift would swamp even the widest prior.
        bounded = np.clip((response.values - middle) / spread, -FURTHEST, FURTHEST)
        residual = bounded - (basis @ bounded) @ basis
        # Huber's regression on the covariates: pull the residuals in, and fit again.
        pulled = np.clip(bounded, -2 * PULLED_TO, 2 * PULLED_TO)
        for _ in range(10):
            fitted = (basis @ pulled) @ basis
            reach = PULLED_TO * (_spread(bounded - fitted) or FURTHEST)
            pulled = fitted + np.clip(bounded - fitted, -reach, reach)
        target = pulled - (basis @ pulled) @ basis
        if not (unit := math.sqrt(target @ target / degrees)) > 1e-9:
            return response
        scale, values = unit * spread, middle + spread * bounded
        changes = {"modelled": residual / unit, "scale": scale, "centre": float((values / scale).mean())}
        return replace(response, values=values, screening_target=target / unit, **changes)  # type: ignore[arg-type]

    def why_nothing(self, response: Response, leading: LeadingGenes) -> Iterator[Message]:
        yield from ()

    def messages(self, response: Response, design: Design, options: Options) -> Iterator[Message]:
        values, centred = response.given, response.centred
        if values.min() >= 0 and (event := likely_event(design.expression.dataset, response.name)):
            yield warning(
                "looks-like-survival",
                f"{response.name!r} looks like a follow-up time, and was fitted as if no time were censored. "
                f"If {event!r} tells which are, give --event {event!r}.",
            )
        skewness = (centred**3).mean() / (centred**2).mean() ** 1.5
        if abs(skewness) > VERY_SKEWED:
            extreme = int(np.abs(centred).argmax())
            sample = design.expression.names[extreme]
            remedy = (
                "log" if skewness > 0 and values.min() > 0 and options.response_scale == "none" else "rank"
            )
            other = f", or use --response-scale {remedy}" * (options.response_scale != "rank")
            yield warning(
                "skewed-response",
                f"The response is very skewed (skewness {skewness:.1f}), so a few samples may decide the result. "
                f"Check the most extreme ({values[extreme]:g}, in {sample!r}){other}.",
            )

    def variances(self, spike: float, slab: float, scale: float, options: Options) -> tuple[float, float]:
        share = options.residual_variance / scale / scale if options.residual_variance else 1.0
        if not 1e-8 < share < 1e4:
            raise UsageError(
                f"--residual-variance {options.residual_variance:g} is out of all proportion to the "
                f"response's variance, {scale * scale:g}."
            )
        return spike * share, slab if options.prior == "learned" else slab * share

    def square_side(self, n: int, p: int) -> int:
        return min(n, p)

    def refit(self, plain: Regression, gene_variance: float = 0.0) -> Refit:
        response, (basis, upper) = plain.response, np.linalg.qr(np.vstack([plain.fixed, plain.genes]).T)
        (n, k), scores = basis.shape, basis.T @ response
        residual = response - basis @ scores
        # Sums of squares this small are rounding, and must not decide between two perfect fits.
        squares = max(float(residual @ residual), 1e-20 * float(response @ response))
        inverse, noise = np.asarray(np.linalg.inv(upper), np.float64), squares / (n - k)
        return Refit(inverse @ scores, inverse * math.sqrt(noise), noise, n - k, n * math.log(squares / n))

    def columns(self, mean: Floats, scale: Floats, degrees: float | None) -> dict[str, Floats]:
        reach = student(degrees).quantile(0.975) * scale
        return {"prediction": mean, "lower": mean - reach, "upper": mean + reach}

    def explained(self, values: Floats, noise: float) -> float:
        return float((values / noise).var()) - 1

    def scores(self, y: Floats, predicted: Floats) -> dict[str, float]:
        return {"mspe": float(np.mean((y - predicted) ** 2))}

    def loss(self, y: Floats, predicted: Floats) -> float:
        return self.scores(y, predicted)["mspe"]

    def strata(self, y: Floats) -> Ints:
        return np.zeros(len(y), np.int64)

    def test_size(self, n: int) -> int:
        # The paper held out 5 of 60.
        return max(min(5, n // 4), n // 12, 1)


def _quantile(values: Floats, share: float) -> float:
    return float(np.sort(values)[int(share * (len(values) - 1))])


def _spread(deviations: Floats) -> float:
    """A standard deviation that a fifth of the values cannot inflate; 0 if most are alike."""
    return _quantile(np.abs(deviations), 0.8) / 1.2816
