"""How well the edges of `basad batch --all-genes --candidates` rank the known ones, on two public networks.

python -m benchmarks.networks [dream4] [bsubtilis]
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import average_precision_score

from benchmarks.measure import BASAD, real_data, run, run_sections, show

GENIE3 = (0.154, 0.155, 0.231, 0.208, 0.197)
"""Huynh-Thu et al., 2010, table 1."""
SHORT = ("--chains", 2, "--burn-in", 200, "--iterations", 1000)
HEADER = ["basad", "--no-robust", "correlation", "chance"]


def areas(
    x: pd.DataFrame, pairs: pd.MultiIndex, gold: pd.DataFrame, regulators: pd.Index, *options: object
) -> list[float]:
    """Average precision over these pairs of a regulator and a target, as in `HEADER`. Unlisted edges tie for last."""
    pairs = pairs[pairs.get_level_values(0) != pairs.get_level_values(1)]
    true = pairs.isin(pd.MultiIndex.from_frame(gold[["regulator", "target"]]))
    ends = tuple(x.columns.get_indexer(pairs.get_level_values(end)) for end in (0, 1))
    scores = [
        ranks(x, regulators, *options, *model).reindex(pairs, fill_value=0)
        for model in ((), ("--no-robust",))
    ]
    scores.append(np.abs(np.corrcoef(x.T))[ends])
    return [*(average_precision_score(true, score) for score in scores), true.mean()]


def ranks(x: pd.DataFrame, regulators: pd.Index, *options: object) -> pd.Series:
    """Of the edges listed, with 1 for the last."""
    with tempfile.TemporaryDirectory() as folder:
        x.to_csv(f"{folder}/x.csv")
        Path(folder, "list").write_text("\n".join(regulators))
        network = ["--all-genes", "--candidates", f"{folder}/list", "--tables-only", "-o", f"{folder}/out"]
        run(*BASAD, "batch", f"{folder}/x.csv", "--layout", "samples-in-rows", *network, *options)
        edges = pd.read_csv(f"{folder}/out/edges.tsv", sep="\t", index_col=["source", "target"])
    return pd.Series(np.arange(len(edges), 0, -1), edges.index)


def dream4() -> None:
    if folder := real_data("../studies/dream4_multifactorial"):
        table = pd.DataFrame(columns=[*HEADER, "GENIE3"], dtype=float)
        for net, published in enumerate(GENIE3, 1):
            x = pd.read_csv(folder / f"net{net}_expression.csv.gz", index_col=0)
            gold = pd.read_csv(folder / f"net{net}_gold.csv.gz").query("edge == 1")
            table.loc[net] = [
                *areas(x, pd.MultiIndex.from_product([x.columns] * 2), gold, x.columns),
                published,
            ]
        table.loc["mean"] = table.mean()
        show("DREAM4 multifactorial: AUPR", ["network", *table.columns], list(table.round(3).itertuples()))


def bsubtilis() -> None:
    """All regulators are candidates, but only regulators and targets with some known edge can be scored."""
    if folder := real_data("../studies/bsubtilis_network"):
        x, gold = pd.read_csv(folder / "expression.csv.gz", index_col=0), pd.read_csv(folder / "gold.csv.gz")
        regulators = x.columns.intersection(pd.read_csv(folder / "regulators.csv.gz").regulator)
        targets = x.columns.intersection(gold.target)
        pairs = pd.MultiIndex.from_product([regulators.intersection(gold.regulator), targets])
        found = areas(x[regulators.union(targets)], pairs, gold, regulators, *SHORT)
        title = f"B. subtilis, {pairs.levshape[0]} of {len(regulators)} regulators and {len(targets)} targets: AUPR"
        show(title, HEADER, [np.round(found, 3)])


if __name__ == "__main__":
    run_sections(dream4, bsubtilis)
