"""A cross-validation or a validation as the report tells of it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from basad_cli.errors import counted, data_name, file_name
from basad_cli.report.wording import joined, number, p_value, shortened
from basad_cli.results import evaluations
from basad_cli.results.evaluations import Evaluation, confusion_matrix
from basad_cli.results.result import Result
from basad_cli.results.tsv import rows_of

Row = dict[str, Any]
METRICS = {
    "mspe": "mean squared error",
    "log_loss": "log loss",
    "auc": "AUC",
    "error_rate": "error rate",
    "c_index": "C-index",
    "hazard_ratio": "hazard ratio, high against low risk",
    "log_rank": "log-rank χ²",
    "hazard_ratio_per_sd": "hazard ratio per SD of the risk",
    "hazard_ratio_per_sd_adjusted": "the same, beside the covariates",
}
_HEADLINE_METRICS = ("auc", "c_index", "mspe")
_METHODS = {
    "basad": "basad",
    "panel": "basad's panel",
    "elastic_net": "elastic net",
    "scad": "SCAD",
    "intercept": "no genes or covariates",
    "covariates": "covariates alone",
}
_PREDICTORS = {"averaged": "the whole model's", "panel": "the panel's", "selected": "the selected genes'"}
_CAPTIONS = {
    evaluations.CV_FIGURE: (
        "Held-out error against the number of genes",
        "On the left each method's top genes are refitted, and on the right it predicts in its own way. The bars are "
        "one standard error.",
    ),
    evaluations.CURVES_FIGURE: (
        "Survival by held-out risk",
        "Samples are ranked within each test set, by a fit that did not see them.",
    ),
    evaluations.VALIDATION_FIGURE: ("The predictions against what happened", ""),
    evaluations.CALIBRATION_FIGURE: (
        "Calibration",
        "Each point is a bin of samples, with its 95% interval. On the dotted line the probabilities come true.",
    ),
}
_NO_PART_IN_A_PREDICTION = {"threads", "seed", "audit", "rule", "threshold", "fdr", "coverage", "labels"}
_NO_PART_IN_A_PREDICTION |= {"burn_in", "iterations", "precision", "chains"}


def metric_name(metric: str) -> str:
    """A class's own metric ends in its label."""
    kind, _, level = metric.partition("_")
    return METRICS.get(metric, f"{kind} for “{level}”" if level else kind)


class Evaluated(ABC):
    """`result` is the one in whose folder it was found, if any."""

    def __init__(self, evaluation: Evaluation, result: Result | None) -> None:
        self.evaluation = evaluation
        self.kind = evaluation.kind
        self.result = result
        self.response = shortened(evaluation.response)
        self.data = shortened(data_name(evaluation.options["data"]))
        self.warnings = [message for message in evaluation.messages if message.level == "warning"]
        self.notes = [message.text for message in evaluation.messages if message.level == "note"]
        self.figures = [(*_CAPTIONS[name], content) for name, content in evaluation.figures.items()]

    @property
    @abstractmethod
    def headline(self) -> str:
        """The title of its section, or of a report that has nothing else."""

    @property
    @abstractmethod
    def sentences(self) -> list[str]:
        """What it shows."""

    @property
    @abstractmethod
    def mismatch(self) -> str | None:
        """Why it may not speak for the result beside it."""

    @property
    def for_opening(self) -> str:
        """What the result's third answer takes from it."""
        text = " ".join(self.sentences)
        return f"{text} See its {counted(len(self.warnings), 'warning')} below." if self.warnings else text


class CrossValidated(Evaluated):
    @cached_property
    def own_models(self) -> dict[str, dict[str, Row]]:
        """The rows of each method's own prediction, by method and metric."""
        by_method: dict[str, dict[str, Row]] = {}
        for row in rows_of(self.evaluation.tables["cv"]):
            if row["size"] == "default":
                by_method.setdefault(row["method"], {})[row["metric"]] = row
        return by_method

    def method_name(self, method: str) -> str:
        return _METHODS.get(method, method)

    @property
    def headline(self) -> str:
        return f"Cross-validation of “{self.response}” in {counted(self.evaluation.n_samples, 'sample')}"

    @property
    def sentences(self) -> list[str]:
        settings = self.evaluation.settings
        models = self.own_models
        metric = next(name for name in _HEADLINE_METRICS if name in models["intercept"])
        baseline = "covariates" if "covariates" in models else "intercept"
        methods = [method for method in models if method not in ("intercept", "covariates")]
        values = [
            f"{number(row['value'])} (standard error {number(row['se'])}) for {self.method_name(method)}"
            for method in methods
            for row in [models[method][metric]]
        ]
        folds = settings.get("folds")
        how = f"{folds} folds" if folds else counted(settings["splits"], "random split")
        if settings.get("by_cohort"):
            how = f"leaving out each of {settings['splits']} cohorts"
        without = "with the covariates alone" if baseline == "covariates" else "without genes"
        found = [
            f"In cross-validation ({how}), the {METRICS[metric]} is {joined(values)}, against "
            f"{number(models[baseline][metric]['value'])} {without}."
        ]
        if settings.get("optimistic"):
            found.append("That is optimistic, since the screening saw the test samples.")
        return found

    @property
    def mismatch(self) -> str | None:
        if self.result is None:
            return None
        if self.evaluation.response != self.result.summary.response:
            return "This cross-validation is of another response than the result."
        ours = self.result.summary.invocation.to_json()
        theirs = self.evaluation.options
        names = sorted((ours.keys() & theirs.keys()) - _NO_PART_IN_A_PREDICTION)
        differing = [name.replace("_", "-") for name in names if _plain(ours[name]) != _plain(theirs[name])]
        if self.evaluation.n_samples != self.result.summary.n_samples:
            differing.append("the number of samples")
        return f"This cross-validation differs from the result in {joined(differing)}." if differing else None


def _plain(value: Any) -> Any:
    """An option's value, with any path cut down to its file's name."""
    if isinstance(value, list):
        return list(map(_plain, value))
    return file_name(value) if isinstance(value, str) else value


class Validated(Evaluated):
    @cached_property
    def metrics(self) -> dict[str, Row]:
        """An older release wrote no gains or p-values."""
        absent = dict.fromkeys(evaluations.METRIC_COLUMNS, math.nan)
        return {row["metric"]: absent | row for row in rows_of(self.evaluation.tables["validation"])}

    def rows(self, compared: bool) -> list[Row]:
        """The metrics that are `compared` with a baseline, or else the others."""
        return [row for row in self.metrics.values() if math.isnan(row["baseline"]) != compared]

    @property
    def confusion(self) -> dict[str, list[int]]:
        table = self.evaluation.tables.get("confusion")
        return confusion_matrix(table) if table else {}

    @property
    def baseline_fit(self) -> str:
        """An older release did not record the covariates."""
        covariates = self.evaluation.settings.get("covariates")
        if covariates is None:
            return "any covariates alone"
        return (
            f"{shortened(joined(covariates))} alone"
            if covariates
            else "one constant, since there are no covariates"
        )

    @property
    def effects(self) -> list[Row]:
        return rows_of(self.evaluation.tables["effects"])

    @property
    def headline(self) -> str:
        return f"Validation of “{self.response}” in a second cohort of {counted(self.evaluation.n_samples, 'sample')}"

    @property
    def sentences(self) -> list[str]:
        return [*self._accuracy(), *self._calls(), *self._hazards()]

    def _accuracy(self) -> Iterator[str]:
        row = next(self.metrics[name] for name in _HEADLINE_METRICS if name in self.metrics)
        subject = _PREDICTORS.get(self.evaluation.settings.get("predictor", ""), "the")
        verdict = ""
        if not math.isnan(row["gain_lower"]):
            verdict = ": a clear gain" if row["gain_lower"] > 0 else ": no clear gain"
        without = (
            "with the covariates alone" if self.evaluation.settings.get("covariates") else "without genes"
        )
        yield (
            f"In a second cohort ({self.data}, {counted(self.evaluation.n_samples, 'sample')}), {subject} "
            f"{METRICS[row['metric']]} is {_with_interval(row)}, against {number(row['baseline'])} {without}"
            f"{verdict}."
        )

    def _calls(self) -> Iterator[str]:
        if not self.confusion:
            return
        right = sum(counts[place] for place, counts in enumerate(self.confusion.values()))
        text = f"The class is called rightly in {right:,} of the {self.evaluation.n_samples:,}"
        if "sensitivity" in self.metrics:
            positive = shortened(self.evaluation.settings["positive"])
            shares = [self.metrics[name]["value"] for name in ("sensitivity", "specificity")]
            text += f", with a sensitivity of {shares[0]:.0%} for “{positive}” and a specificity of {shares[1]:.0%}"
        yield f"{text}."

    def _hazards(self) -> Iterator[str]:
        ratio = self.metrics.get("hazard_ratio")
        if ratio and "log_rank" in self.metrics and not math.isnan(ratio["value"]):
            yield (
                f"The group at high risk, cut where training put it, has {_with_interval(ratio)} times the hazard of "
                f"the other (log-rank p {p_value(self.metrics['log_rank']['p_value'], relation=True)})."
            )

    @property
    def mismatch(self) -> str | None:
        if self.result is None:
            return None
        fingerprint = self.evaluation.settings.get("fit")
        if fingerprint is None:
            return "An older release made this validation, and did not record which fit it is of."
        if fingerprint != self.result.fingerprint:
            return "This validation is of another fit than the result. Run basad validate again."
        return None


def _with_interval(row: Row) -> str:
    """Resamples that all agree, as for classes that lie apart, give no interval."""
    if not row["lower"] < row["upper"]:
        return number(row["value"])
    return f"{number(row['value'])} (95% interval {number(row['lower'])} to {number(row['upper'])})"


def evaluated(evaluation: Evaluation, result: Result | None) -> Evaluated:
    return (CrossValidated if evaluation.kind == "cv" else Validated)(evaluation, result)
