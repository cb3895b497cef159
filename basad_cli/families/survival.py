"""A time to an event, which may be censored: log-normal accelerated failure time regression."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from basad_cli.arrays import Bools, Floats, Ints
from basad_cli.errors import BasadError, UsageError, counted, listing
from basad_cli.families import gaussian
from basad_cli.families.events import event_level
from basad_cli.families.response import Observed, Response, refuse_options
from basad_cli.messages import Message, note, warning
from basad_cli.model import survival
from basad_cli.model.censored import HEADROOM
from basad_cli.model.newton import normal_hazard
from basad_cli.model.prior import COVARIATE_VARIANCE
from basad_cli.model.regression import Regression
from basad_cli.model.rules import Refit
from basad_cli.options import Options
from basad_cli.prepare.covariates import labels
from basad_cli.prepare.design import Design
from basad_cli.prepare.scale import ResponseScale

FEWEST_EVENTS, FEW_EVENTS = 3, 10
WORDS = replace(
    gaussian.WORDS,
    predicted="the risk and the median {response} for {n}, {how}, with 95% intervals",
    higher="longer {response}, so a lower risk",
    lower="shorter {response}, so a higher risk",
    effect_axis="in log time",
    effect_remark=" A positive effect means a longer time to the event.",
    modelled="log {response}",
    panel="times",
    panel_remark="Dots are events, and open triangles censored times, which are lower bounds",
    held_out="curves",
    subject="{response} ({n_events:,} events; the other times were right-censored)",
    regression="log-normal accelerated failure time",
    scaled="Genes and the log times",
    sampler="a collapsed Gibbs sampler with swap moves, in which each censored log time is a latent value",
    searches=False,
    refit="censored normal regression",
    lasso="Cox lasso",
    screened_against=", with each censored log time at its expected value given the covariates",
    outlying="The time lies far from the fit in",
    diffuse="Many genes together predict {response}, and no single one need stand out",
    fit_remark=" Both are on log time, and only events are drawn.",
)


class Survival(gaussian.Gaussian):
    """An outcome is a row (time, event). Given its censored values, log time is a continuous response."""

    name, words, prediction, datafit = "survival", WORDS, "risk", "cox"
    rivals: tuple[str, ...] = ("lasso",)
    default_rivals = rivals

    def suits(self, observed: Observed, options: Options) -> bool:
        return observed.event is not None

    def outcomes(self, observed: Observed, positive: str | None, classes: dict[str, str]) -> Floats:
        return self._read(observed, positive)[0]

    def _read(self, observed: Observed, positive: str | None) -> tuple[Floats, str]:
        event, times = observed.event, observed.numbers
        if event is None:
            raise UsageError(f"{observed.where} is a survival time: name its event column with --event.")
        if times is None:
            raise BasadError(f"{observed.where} holds text ({listing(observed.levels)}), and must be a time.")
        if times.min() < 0:
            raise BasadError(
                f"{observed.where} is {times.min():g} in sample {observed.samples[times.argmin()]!r}, and a time "
                "cannot be negative. Mend it, or mark a code for missing with --na."
            )
        level = (
            event_level(event.name, event.levels, event.where) if positive is None else event.level(positive)
        )
        if level is None:
            raise BasadError(f"{event.where} has no events: it is {event.levels[0]!r} in every sample.")
        events = [label.casefold() == level.casefold() for label in event.labels]
        return np.column_stack([times, events]), level

    def code(self, observed: Observed, design: Design, options: Options) -> Response:
        refuse_options(options, "a survival response")
        outcomes, level = self._read(observed, options.positive)
        logs, events = _log_times(outcomes), outcomes[:, 1] == 1
        if events.sum() < FEWEST_EVENTS:
            raise BasadError(
                f"{observed.where} has {counted(int(events.sum()), 'event')}, and at least {FEWEST_EVENTS} are needed."
            )
        target, scale = observed.standardised(design, logs)
        values, slack, modelled = logs, np.full(len(logs), np.nan), target
        if not events.all():
            # Screening and the chains start from each censored time's expectation, given the covariates.
            fixed, plain = design.covariates.standardised, (logs - logs.mean()) / scale
            fit = survival.censored_regression(fixed, plain, events, np.full(len(fixed), COVARIATE_VARIANCE))
            margin = (fit.coefficients @ fixed - plain) / math.sqrt(fit.noise)
            slack = np.where(events, np.nan, np.clip(margin + normal_hazard(margin), 1e-3, HEADROOM / 2))
            scale *= math.sqrt(fit.noise)
            values = logs + scale * np.nan_to_num(slack)
            target, spread = observed.standardised(design, values)
            modelled = target * spread / scale
        centre = float(values.mean() / scale)
        return Response(
            observed.name,
            self,
            values,
            target,
            modelled,
            scale,
            centre,
            {},
            outcomes,
            slack=slack,
            event=level,
        )

    def resistant(self, response: Response, design: Design) -> Response:
        if response.given[:, 1].all():
            return super().resistant(response, design)
        pulled, basis = (
            np.clip(response.modelled, -gaussian.PULLED_TO, gaussian.PULLED_TO),
            design.covariates.basis,
        )
        pulled -= (basis @ pulled) @ basis
        return replace(
            response, screening_target=pulled / math.sqrt(pulled @ pulled / design.covariates.degrees)
        )

    def messages(self, response: Response, design: Design, options: Options) -> Iterator[Message]:
        assert design.event is not None
        times, events = response.given[:, 0], response.given[:, 1] == 1
        count, zeros = int(events.sum()), int(np.count_nonzero(times == 0))
        others = sorted(set(np.array(labels(design.event, design.samples))[~events].tolist()))
        which = f" ({listing(others, 8)})" * (len(others) > 1)
        yield note(
            "survival-response",
            f"Survival: {design.event.name!r} = {response.event!r} is the event ({counted(count, 'sample')}), and "
            f"{len(times) - count:,} are censored{which}. See --positive. Coefficients are on log time, so a positive "
            "one means a longer time. Hazard ratios are from a Cox refit, and take the selection as given."
            + f" A time of zero ({counted(zeros, 'sample')}) counts as half the shortest other time."
            * bool(zeros),
        )
        if count < FEW_EVENTS:
            yield warning("few-events", f"With only {count} events, the data say very little about any gene.")
        for trait in design.traits[1:]:
            found = np.array(labels(trait, design.samples))
            levels = set(found.tolist())
            if (isinstance(trait.values, list) or len(levels) == 2) and (
                empty := sorted(levels.difference(found[events].tolist()))
            ):
                yield warning(
                    "level-without-events",
                    f"No sample with {trait.name!r} = {listing(empty)} has an event. The size of that effect, and "
                    "those samples' predicted times, mean only 'longer than was followed'.",
                )

    def refit(self, plain: Regression, gene_variance: float = COVARIATE_VARIANCE) -> Refit:
        assert plain.slack is not None
        variances = np.repeat([COVARIATE_VARIANCE, gene_variance], [len(plain.fixed), len(plain.genes)])
        bounds, events = plain.response - np.nan_to_num(plain.slack), np.isnan(plain.slack)
        return survival.censored_regression(np.vstack([plain.fixed, plain.genes]), bounds, events, variances)

    def for_refit(self, y: Floats, rescaling: ResponseScale) -> tuple[Floats, Floats | None, float, float]:
        logs = _log_times(y)
        return (
            (logs - logs.mean()) / logs.std(),
            np.where(y[:, 1], np.nan, 0),
            float(logs.std()),
            float(logs.mean()),
        )

    def effects(self, response: Response, columns: Floats, groups: Ints | None) -> dict[str, Floats]:
        times, events = response.given[:, 0], response.given[:, 1] == 1
        spreads = columns.std(axis=1)
        columns = (columns - columns.mean(axis=1, keepdims=True)) / spreads[:, None]
        logs, errors = survival.cox_regression(columns, times, events)
        if groups is not None:
            errors = _jackknife_errors(columns, times, events, groups)
        ends = {
            "hazard_ratio": logs,
            "hazard_lower": logs - 1.959964 * errors,
            "hazard_upper": logs + 1.959964 * errors,
        }
        with np.errstate(over="ignore"):
            return {name: np.exp(end / spreads) for name, end in ends.items()}

    def columns(self, mean: Floats, scale: Floats, degrees: float | None) -> dict[str, Floats]:
        logs = super().columns(mean, scale, degrees).values()
        times = (np.exp(np.minimum(log, 700)) for log in logs)
        return {"risk": -mean, **dict(zip(("median", "lower", "upper"), times, strict=True))}

    def against_fit(self, response: Response, predicted: Floats) -> tuple[Floats, Floats]:
        return -predicted, np.where(response.given[:, 1], _log_times(response.given) + predicted, np.nan)

    def plotted(self, response: Response) -> tuple[Floats, Bools]:
        return _log_times(response.given), response.given[:, 1] == 0

    def without_genes(self, y: Floats) -> Floats:
        return np.zeros(())

    def scores(self, y: Floats, predicted: Floats) -> dict[str, float]:
        return {"c_index": survival.concordance(y[:, 0], y[:, 1] == 1, predicted)}

    def loss(self, y: Floats, predicted: Floats) -> float:
        return -survival.partial_likelihood(y[:, 0], y[:, 1] == 1, predicted)[0] / len(y)

    def strata(self, y: Floats) -> Ints:
        return y[:, 1].astype(np.int64)

    def test_size(self, n: int) -> int:
        return max(2, round(n / 5))


def _log_times(outcomes: Floats) -> Floats:
    """A time of zero is half the shortest other, which holds in any unit."""
    times = outcomes[:, 0]
    return np.log(np.where(times > 0, times, times[times > 0].min() / 2))


def _jackknife_errors(columns: Floats, times: Floats, events: Bools, groups: Ints) -> Floats:
    """For samples that are not independent: from leaving out each group, or each of 50 sets of groups."""
    sets = groups % 50
    others = [sets != one for one in np.unique(sets) if events[sets != one].any()]
    fits = [survival.cox_regression(columns[:, rest], times[rest], events[rest])[0] for rest in others]
    return np.asarray(np.std(fits, axis=0) * math.sqrt(len(fits) - 1))
