"""Real traits of public studies, each with its most variable genes and fixed folds."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from basad_cli.evaluation.splits import folds
from benchmarks.measure import real_data

MAX_GENES = 5000
FOLDS = 5
REPEATS = 4


def floored_log(values: pd.DataFrame) -> pd.DataFrame:
    return np.log2(values.clip(lower=20))


def without_weight(table: pd.DataFrame) -> pd.DataFrame:
    return table.drop(columns="weight_g", errors="ignore")


def log_cpm(counts: pd.DataFrame) -> pd.DataFrame:
    return np.log2(1e6 * counts.div(counts.sum(axis=1), axis=0) + 1)


@dataclass(frozen=True)
class Trait:
    name: str
    kind: str
    """continuous, survival or binary."""
    genes_file: str
    traits_file: str
    response: str
    """A column of the traits. After a space may follow a condition on it, or the word "logged"."""
    event: str | None = None
    transform: Callable[[pd.DataFrame], pd.DataFrame] | None = None

    def available(self) -> bool:
        return bool(real_data(self.genes_file) and real_data(self.traits_file))

    def load(self) -> tuple[pd.DataFrame, np.ndarray]:
        """The genes, with gaps at their means, and the outcomes: numbers, 0 and 1, or rows of (time, event)."""
        genes = _read(self.genes_file)
        traits = _read(self.traits_file).reindex(genes.index)
        column, _, condition = self.response.partition(" ")
        genes = genes.drop(columns=column, errors="ignore").select_dtypes("number")
        if self.transform:
            genes = self.transform(genes)
        known = traits[[column, *filter(None, [self.event])]].notna().all(axis=1)
        traits = traits[known]
        genes = genes[known]
        y = np.log(traits[column]) if condition == "logged" else traits.eval(f"`{column}` {condition}")
        y = np.column_stack([y, traits[self.event]]) if self.event else y.to_numpy()
        genes = genes.loc[:, genes.isna().mean() <= 0.2]
        widest = np.sort(np.argsort(-genes.var().to_numpy(), kind="stable")[:MAX_GENES])
        genes = genes.iloc[:, widest]
        return genes.fillna(genes.mean()), y.astype(float)

    def test_sets(self, y: np.ndarray) -> list[np.ndarray]:
        strata = np.zeros(len(y)) if self.kind == "continuous" else y.reshape(len(y), -1)[:, -1]
        generators = map(np.random.default_rng, range(REPEATS))
        return [test for generator in generators for test in folds(strata, FOLDS, generator)]


@cache
def _read(name: str) -> pd.DataFrame:
    path = real_data(name)
    return pd.read_csv(path, index_col="Mice" if Path(name).name == "ClinicalTraits.csv" else 0)


def _study(name: str, kind: str, study: str, response: str, cohort: str = "", **more: object) -> Trait:
    files = (f"../studies/{study}/{cohort}{part}.csv.gz" for part in ("expression", "traits"))
    return Trait(name, kind, *files, response, **more)


def _one_file(name: str, kind: str, file: str, response: str, **more: object) -> Trait:
    return Trait(name, kind, file, file, response, **more)


def _mouse(name: str, response: str, kind: str = "continuous") -> Trait:
    files = ("wgcna_female_liver.csv.gz", "../wild/ClinicalTraits.csv")
    return Trait(f"mouse {name}", kind, *files, response, transform=without_weight)


def _rat(name: str, response: str, kind: str = "continuous") -> Trait:
    return Trait(f"toxicity {name}", kind, "liver_toxicity.csv.gz", "liver_toxicity_traits.csv", response)


def _survival(name: str, study: str, cohort: str = "") -> Trait:
    return _study(name, "survival", study, "time", cohort, event="event")


def _breast(cohort: str, name: str, response: str, kind: str = "binary", **more: object) -> Trait:
    return _study(f"{cohort} {name}", kind, "breast_er_3cohorts", response, f"{cohort}_", **more)


def _colorectal(name: str, kind: str, response: str) -> Trait:
    return _study(f"colorectal {name}", kind, "colorectal_tcga_counts", response, transform=log_cpm)


def _endometrial(name: str, kind: str, response: str) -> Trait:
    return _study(f"endometrial {name}", kind, "cptac_endometrial", response)


CONFIRMING = [
    _one_file("riboflavin", "continuous", "riboflavin.csv.gz", "q_RIBFLV"),
    _mouse("weight", "weight_g"),
    _mouse("glucose", "Glucose"),
    _mouse("cholesterol", "Total_Chol"),
    _rat("log ALT", "ALT.IU.L. logged"),
    _rat("albumin", "ALB.g.dL."),
    _rat("cholesterol", "Cholesterol.mg.dL."),
    _study("rat eye", "continuous", "scheetz_rat_eye", "TRIM32"),
    _survival("chop", "dlbcl_lenz", "chop_"),
    _survival("rchop", "dlbcl_lenz", "rchop_"),
    _survival("rosenwald", "dlbcl_rosenwald"),
    _survival("bild", "breast_bild"),
    _survival("gse50081", "lung_gse50081"),
    _survival("gse51088", "ovarian_gse51088"),
    _one_file("golub", "binary", "golub_leukemia.csv.gz", "class == 'AML'"),
    _one_file("colon", "binary", "alon_colon.csv.gz", "class == 'tumor'"),
    _breast("vdx", "ER", "er"),
    _breast("expo", "ER", "er"),
    _study("singh", "binary", "prostate_singh", "class == 'Tumor'", transform=floored_log),
    _study("shipp", "binary", "lymphoma_shipp", "class == 'FL'", transform=floored_log),
    _study("gravier", "binary", "breast_gravier", "class == 'poor'"),
    _study("pomeroy", "binary", "cns_pomeroy", "class == 'died'"),
]
"""The traits of the figures in docs/panel.md."""

TUNING = [
    _mouse("fat", "total_fat"),
    _mouse("triglycerides", "Trigly"),
    _mouse("log insulin", "Insulin_ug_l logged"),
    _rat("urea", "BUN.mg.dL."),
    _rat("bile acids", "TBA.umol.L."),
    _colorectal("purity", "continuous", "purity"),
    _endometrial("CRABP2", "continuous", "prot_CRABP2"),
    _endometrial("CXCL12", "continuous", "prot_CXCL12"),
    _endometrial("CTSH", "continuous", "prot_CTSH"),
    _one_file("TRIM32 of 500", "continuous", "trim32_500.csv", "TRIM32"),
    _breast("expo", "grade", "grade", "continuous"),
    _breast("nki", "metastasis", "t.dmfs", "survival", event="e.dmfs"),
    _breast("vdx", "metastasis", "t.dmfs", "survival", event="e.dmfs"),
    _breast("nki", "ER", "er"),
    _breast("nki", "grade 3", "grade == 3"),
    _breast("expo", "grade 3", "grade == 3"),
    *(
        _study(f"glioma {cohort}", "binary", "glioma_5cohorts", "class == 'GBM'", f"{cohort}_")
        for cohort in ("freije", "phillips", "sun", "gravendeel")
    ),
    _colorectal("MSI", "binary", "msi_high"),
    _colorectal("CMS2", "binary", "cms == 'CMS2'"),
    _endometrial("MSI", "binary", "msi == 'MSI-H'"),
    _endometrial("grade 1", "binary", "grade == 1"),
    _study("bild ER", "binary", "breast_bild", "er_level > 0"),
    _study("ovarian serous", "binary", "ovarian_gse51088", "histology == 'ser'"),
    _study("lung smoker", "binary", "lung_gse50081", "smoking == 'Current'"),
    _study("stem cells", "binary", "stemcells_4studies", "celltype == 'hESC'"),
    _study("cervical", "binary", "cervical_mirna_counts", "class == 'tumor'", transform=log_cpm),
    _mouse("heavy", "weight_g > 38", "binary"),
    _rat("high dose", "dose > 1000", "binary"),
]
"""The traits on which the method's constants were chosen."""
