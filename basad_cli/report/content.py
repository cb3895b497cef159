"""A fit as the report sees it: genes with their numbers, grouped into signals."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, islice
from typing import Any

from basad_cli.families.words import fill
from basad_cli.model.posterior.sampled import OUTLYING
from basad_cli.report.wording import shortened
from basad_cli.results.result import PartResult, Result
from basad_cli.results.tables import ALL_COLUMNS, FURTHER
from basad_cli.results.tsv import Table, format_tsv, parse_tsv, rows_of

MOST_MEMBERS = 8
"""The most members of one signal in a figure or a table. Its selected members are always shown."""
FEWEST_ROWS = 10
FEWEST_OTHERS = 3
MIN_SIZE_GAIN = 2.5
"""The most probable size is told only if the data have made it so many times as probable as the prior did."""


@dataclass(frozen=True)
class Gene:
    name: str
    rank: int
    pip: float
    selected: bool
    mean: float
    lower: float
    upper: float
    """With `lower` and `mean_if_included`, NaN for a gene too improbable to be in `posterior.tsv`."""
    mean_if_included: float
    title: str
    """Its symbol, if it has one."""


@dataclass(frozen=True)
class ListedSignal:
    number: int
    probability: float
    credible: bool
    genes: list[Gene]

    @property
    def shown(self) -> list[Gene]:
        return [gene for place, gene in enumerate(self.genes) if place < MOST_MEMBERS or gene.selected]


class Content:
    def __init__(self, fit: PartResult, level: str | None = None) -> None:
        """`level` names the class that it is the fit of, if there are several."""
        self.level = level
        self.labels = fit.labels
        self.called = fit.called
        self.summary = fit.summary
        self.spec = fit.model.spec
        self.options = fit.summary.options
        self.covariate_names = fit.summary.invocation.covariates
        self.weighted = fit.summary.invocation.was_given("prior_weights")
        self.plot_data = fit.model.plot_data
        self.words = fit.model.family.words
        self.response = fit.summary.response
        self.classes = fit.summary.classes
        self.converged = fit.summary.diagnostics.converged
        self.said = {message.code: message.text for message in fit.summary.messages}
        """The text of each message, by its code."""
        self.fit = fit
        self._tables: dict[str, Table] = {}
        self.places = {fit.model.genes[row]: place for place, row in enumerate(self.plot_data.genes.tolist())}
        """The places of the leading genes in the arrays of `plot_data`, by name."""

    def table(self, name: str) -> Table:
        """One of the fit's tables, rounded as in the folder, so that a fresh fit and a loaded one read the same."""
        if name not in self._tables:
            self._tables[name] = self._first_rows(name, None)
        return self._tables[name]

    def _first_rows(self, name: str, count: int | None) -> Table:
        rows = {column: cells[:count] for column, cells in self.fit.tables[name].items()}
        return parse_tsv(format_tsv(rows), ALL_COLUMNS[name], FURTHER)

    def say(self, phrase: str, name: Callable[[str], str] = str, **more: object) -> str:
        """One of the family's `words`, with each label passed through `name`."""
        counts = {
            f"n_{role}": int((self.plot_data.response == k).sum()) for k, role in enumerate(self.classes)
        }
        if self.summary.event is not None:
            counts["n_events"] = self.summary.event.n_events
        return fill(phrase, self.response, self.classes, name, **counts, **more)

    @cached_property
    def genes(self) -> dict[str, Gene]:
        """The findings' genes and those before them, and enough runners-up for a list, highest PIP first."""
        names = self.fit.tables["inclusion"]["variable"]
        found = {*self.summary.selected, *self.table("signals")["variable"]}
        leading = self._first_rows("inclusion", max(map(names.index, found), default=0) + 1 + FEWEST_ROWS)
        details = {
            row["variable"]: (row["lower"], row["upper"], row["mean_if_included"])
            for row in rows_of(self.table("posterior"))
            if row["role"] == "candidate"
        }
        columns = (leading[name] for name in ("variable", "pip", "selected", "mean"))
        return {
            name: Gene(
                name, rank, pip, selected, mean, *details.get(name, (math.nan,) * 3), self.called(name)
            )
            for rank, (name, pip, selected, mean) in enumerate(zip(*columns, strict=True), 1)
        }

    @cached_property
    def selected(self) -> list[Gene]:
        return [gene for gene in self.genes.values() if gene.selected]

    def strongest(self, count: int) -> list[Gene]:
        return list(islice(self.genes.values(), count))

    @cached_property
    def signals(self) -> list[ListedSignal]:
        heads = groupby(
            rows_of(self.table("signals")),
            lambda row: (row["signal"], row["probability"], row["credible"] and self.converged),
        )
        return [ListedSignal(*head, [self.genes[row["variable"]] for row in rows]) for head, rows in heads]

    @cached_property
    def outsiders(self) -> list[Gene]:
        """The genes in no signal."""
        members = set(self.table("signals")["variable"])
        return [gene for gene in self.genes.values() if gene.name not in members]

    @cached_property
    def listed(self) -> list[tuple[ListedSignal | None, Gene]]:
        """The signals' members, then the other selected genes, then a few runners-up for comparison."""
        members: list[tuple[ListedSignal | None, Gene]] = [
            (s, gene) for s in self.signals for gene in s.shown
        ]
        chosen = [gene for gene in self.outsiders if gene.selected]
        room = max(FEWEST_OTHERS, FEWEST_ROWS - len(members) - len(chosen))
        others = islice((gene for gene in self.outsiders if not gene.selected), room)
        return members + [(None, gene) for gene in (*chosen, *others)]

    @cached_property
    def covariates(self) -> list[dict[str, Any]]:
        return [row for row in rows_of(self.table("posterior")) if row["role"] == "covariate"]

    @cached_property
    def hazards(self) -> list[dict[str, Any]]:
        return [
            row
            for row in rows_of(self.table("posterior"))
            if not math.isnan(row.get("hazard_ratio", math.nan))
        ]

    @cached_property
    def outliers(self) -> list[dict[str, Any]]:
        """Rows of `samples.tsv`, the likeliest first."""
        rows = [row for row in rows_of(self.table("samples")) if row["outlier"] > OUTLYING]
        return sorted(rows, key=lambda row: -row["outlier"])

    @property
    def has_findings(self) -> bool:
        return bool(self.selected or self.signals)

    @property
    def n_following(self) -> int:
        """The number of genes that follow the response; 0 if that was not tested."""
        return self.summary.association.n_following if self.summary.association else 0

    @cached_property
    def strongest_associations(self) -> list[dict[str, Any]]:
        """The first rows of `association.tsv`."""
        return rows_of(self._first_rows("association", FEWEST_ROWS))

    def leading_followers(self, sign: int, count: int) -> list[str]:
        """The first genes that follow the response with a statistic of this sign."""
        table = self.fit.tables["association"]
        rows = islice(zip(table["variable"], table["statistic"], strict=True), self.n_following)
        return list(islice((self.called(name) for name, statistic in rows if sign * statistic > 0), count))

    @property
    def learned_size(self) -> int | None:
        """The most probable number of genes, if the data have made it so and not the prior."""
        posterior = self.plot_data.size_posterior
        prior = self.plot_data.size_prior
        size = int(posterior.argmax())
        is_learned = posterior[size] >= MIN_SIZE_GAIN * prior[size] and size >= len(self.signals)
        # The size is counted on the draws themselves, which say little when the chains have not mixed.
        return size if size and is_learned and self.has_findings and self.converged else None

    @property
    def subject(self) -> str:
        """The response in a sentence, with its class if there are several."""
        if self.level is None:
            return self.say(self.words.trait, shortened)
        return shortened(f"{self.response} = {self.level}")

    @property
    def without_genes(self) -> str:
        """What the genes have to beat."""
        if self.covariate_names:
            return "the covariates alone"
        return "the cohorts alone" if self.has_intercepts else "chance"

    @property
    def has_intercepts(self) -> bool:
        """Whether each of several cohorts has its own."""
        return self.summary.cohorts is not None and self.spec.groups != "matched"

    @property
    def unit(self) -> str:
        """What one row of the regression is."""
        return "group" if self.spec.groups == "between" else "sample"

    @property
    def modelled_response(self) -> str:
        scales = {"log": "log {}", "rank": "{} (normal scores)"}
        return scales.get(self.options.response_scale, "{}").format(self.say(self.words.modelled))

    @property
    def follower_effect(self) -> str:
        """What an effect of `association.tsv` is."""
        return self.say(
            self.words.follower_effect, shortened, scale=self.gene_scale, trait=self.modelled_response
        )

    @property
    def model_effect(self) -> str:
        """What an effect of the model is, as it follows "Change"."""
        scale = {"log": "'s log", "rank": "'s normal score"}.get(self.options.response_scale, "")
        return f"{self.words.effect_axis}{scale} per unit of {self.gene_scale}"

    @property
    def gene_scale(self) -> str:
        """What a gene's values are called."""
        return "expression (SD within a cohort)" if self.summary.cohorts else self.transformed_scale

    @property
    def transformed_scale(self) -> str:
        scales = {"none": "expression", "log2": "log2(expression + 1)"}
        return scales.get(self.options.transform, "log2(CPM + 1)")


def contents_of(result: Result) -> list[Content]:
    """The content of each of a result's fits."""
    return [Content(fit, part.level) for part, fit in result.fits.items()]
