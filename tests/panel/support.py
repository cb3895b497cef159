"""Small studies of every kind of response and design, and a panel's formula applied as a spreadsheet would."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from basad_cli import select_panel

QUICK = {"chains": 2, "burn_in": 100, "iterations": 200, "threads": 1}
KINDS = ["continuous", "binary", "survival", "classes", "repeated", "between", "matched", "matched classes"]


class Study(NamedTuple):
    genes: pd.DataFrame
    y: pd.Series
    covariates: pd.DataFrame
    further: dict
    """Any `event` and `groups`."""

    def fit(self, size=None, **options):
        return select_panel(self.genes, self.y, size, self.covariates, **self.further, **QUICK | options)

    def predict(self, fit, genes=None, **options):
        genes = self.genes if genes is None else genes
        is_repeated = (fit.summary.get("groups") or {}).get("design") == "repeated"
        groups = None if is_repeated else self.further.get("groups")
        return fit.predict(genes, self.covariates, groups=groups, **options)

    def take(self, rows):
        further = {name: values.iloc[rows] for name, values in self.further.items()}
        return Study(self.genes.iloc[rows], self.y.iloc[rows], self.covariates.iloc[rows], further)


def study(kind, seed=0, n=72, p=60, counts=False, effect=1.0):
    """The response follows a factor that the first 20 genes share, and the age. The last 20 genes vary little."""
    generator = np.random.default_rng(seed)
    group = np.arange(n) // (3 if kind == "matched classes" else 2)
    factor = generator.normal(size=n)
    age = generator.normal(size=n)
    noise = generator.normal(size=n)
    sex = generator.choice(["F", "M"], n)
    if kind == "between":
        factor, age, noise, sex = (values[2 * group] for values in (factor, age, noise, sex))
    trait = effect * factor + 0.2 * age + 0.3 * noise
    further = {}
    if kind in ("repeated", "between", "matched", "matched classes"):
        further["groups"] = group
    if kind == "repeated":
        trait += 0.3 * generator.normal(size=n)[group]
    within = pd.Series(trait).groupby(group).rank().to_numpy(int) - 1
    y = {
        "binary": np.where(trait > 0.2, "case", "benign"),
        "matched": np.array(["benign", "case", ""])[within],
        "classes": np.array(["low", "mid", "top"])[np.digitize(trait, np.quantile(trait, [0.35, 0.7]))],
        "matched classes": np.array(["low", "mid", "top"])[within],
    }.get(kind, 50 + 10 * trait)
    if kind == "survival":
        ends = generator.normal(1, 1, n)
        y = np.exp(np.minimum(trait, ends))
        further["event"] = trait <= ends

    logs = generator.normal(size=(n, p))
    logs[:, :20] += np.outer(factor, np.resize([1.2, -1.2], 20))
    logs[:, -20:] *= 0.15
    logs = 0.5 * logs + np.linspace(7, 12, p)
    if counts:
        logs = generator.poisson(np.exp2(logs) * generator.uniform(0.5, 2, (n, 1)))
    index = [f"s{seed}-{sample}" for sample in range(n)]
    return Study(
        genes=pd.DataFrame(logs, index).add_prefix("g"),
        y=pd.Series(y, index, name="trait"),
        covariates=pd.DataFrame({"age": 60 + 8 * age, "sex": sex}, index),
        further={name: pd.Series(values, index, name=name) for name, values in further.items()},
    )


def by_hand(formula, genes, covariates, transform="none"):
    """The score, by the steps of docs/panel.md. `formula` has one fit's rows, indexed by variable."""
    references = formula[formula.role == "reference"]
    offset = 0.0
    if len(references):
        own = genes[references.index]
        offset = ((own if transform == "none" else np.log2(own)) - references.reference_level).mean(axis=1)
    values = genes.sub(offset, axis=0) if transform == "none" else np.log2(genes.div(2**offset, axis=0) + 1)
    terms = values.assign(intercept=1.0, age=covariates.age, **{"sex=M": 1.0 * (covariates.sex == "M")})
    return terms[formula.index] @ formula.weight
