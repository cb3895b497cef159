"""Which columns are samples, and which rows of the phenotypes are theirs."""

import numpy as np
import pandas as pd
import pytest
from data.support import codes, read, values

from basad_cli.errors import BasadError


def study(rng, genes=60, names=None):
    """Genes in rows, each with a level of its own, as on any platform."""
    names = names or [f"S{k + 1}" for k in range(12)]
    levels = rng.normal(8, 2, (genes, 1)) + rng.normal(0, 0.4, (genes, len(names)))
    return pd.DataFrame(levels.round(3), pd.Index([f"Abc{k}" for k in range(genes)], name="gene"), names)


CLEAN = study(np.random.default_rng(0))


def with_measures(clean, form, **measures):
    return pd.concat(
        [
            (frame[name]).rename(form.format(sample=name, measure=measure) if measure != "plain" else name)
            for name in clean
            for measure, frame in measures.items()
        ],
        axis=1,
    )


def assert_is(data, clean):
    assert (data.samples, data.variables) == (list(clean), list(clean.index))
    np.testing.assert_array_equal(values(data), clean)


@pytest.mark.parametrize("form", ["{sample}.{measure}", "{measure} {sample}", "{sample} ({measure})"])
def test_the_expression_measure_is_taken_and_joined_by_the_samples_part(write, form):
    chances = CLEAN * 0 + np.random.default_rng(1).uniform(size=CLEAN.shape).round(3)
    path = write(with_measures(CLEAN, form, AVG_Signal=CLEAN, Pval=chances).to_csv())
    traits = write(pd.DataFrame({"dose": np.arange(12.0)}, CLEAN.columns)[::-1].to_csv(), "traits")
    assert_is(data := read(path, "dose", phenotypes=traits), CLEAN)
    assert data.trait("dose").values.tolist() == list(range(12))
    assert_is(read(path, "Abc0", measure="pval"), chances)
    assert len(read(path, "Abc0", measure="all").samples) == 24


def test_two_expression_measures_need_a_choice(write):
    path = write(with_measures(CLEAN, "{sample}_{measure}", TPM=CLEAN, FPKM=CLEAN * 2).to_csv())
    with pytest.raises(BasadError, match="--measure: 'TPM', 'FPKM'"):
        read(path, "Abc0")


def test_pairs_of_real_samples_are_no_measures(write):
    clean = study(
        np.random.default_rng(2), names=[f"P{k}_{part}" for k in range(6) for part in ("tumour", "SD")]
    )
    assert_is(data := read(write(clean.to_csv()), "Abc0"), clean)
    assert not codes(data)


def test_a_failed_library_is_named_and_can_be_excluded(write):
    path = write(CLEAN.assign(S5=np.random.default_rng(3).permutation(CLEAN["S5"])).to_csv())
    assert "'S5'" in codes(read(path, "Abc0"))["doubtful-samples"]
    data = read(path, "Abc0", exclude_sample=("S5", "S1*"))
    assert_is(data, CLEAN.drop(columns=["S5", "S1", "S10", "S11", "S12"]))
    assert not codes(data)
    with pytest.raises(BasadError, match="no sample 'S13'"):
        read(path, "Abc0", exclude_sample=("S13",))


def extras(rng, clean):
    """Random further measures, statistics and annotation, many under names that no list could hold."""
    size, noise = len(clean), rng.normal(size=clean.shape)
    measures = {
        "Detection Pval": clean * 0 + rng.uniform(size=clean.shape),
        "CPM": 2**clean / (2**clean).sum() * 1e6,
        "conf_hi": clean + np.abs(noise),
        "beads": clean * 0 + rng.poisson(20, clean.shape),
        "quality": clean * 0 + noise,
        "zq": clean.sub(clean.mean(axis=1), axis=0),
    }
    columns = {
        "t": rng.standard_t(5, size),
        "baseMean": clean.mean(axis=1),
        "padj": rng.uniform(size=size),
        "wobble": rng.normal(size=size),
        "KO_vs_WT": clean.iloc[:, 0] - clean.iloc[:, 1],
        "typical": clean.median(axis=1),
        "spread": clean.std(axis=1),
        "gc": rng.uniform(0.3, 0.7, size),
        "exonic": rng.integers(200, 9000, size),
        "comparison2": rng.normal(size=size),
        "remark": rng.choice(["coding", "novel"], size),
    }
    chosen = {name: measures[name].round(4) for name in rng.choice(list(measures), rng.integers(3), False)}
    form = rng.choice(["{sample}.{measure}", "{sample} {measure}", "{measure}_{sample}"])
    table = with_measures(
        clean, form, **{rng.choice(["plain", "signal"]) if chosen else "plain": clean}, **chosen
    )
    for name in rng.choice(list(columns), rng.integers(5), False):
        table.insert(rng.choice([0, table.shape[1]]), name, columns[name])
    return table


@pytest.mark.long
def test_extras_give_the_clean_table_or_are_named(write):
    rng, clean_reads = np.random.default_rng(12), 0
    for _ in range(200):
        form = rng.choice(["S{}", "liver_{:02}", "GSM40{}", "WT-{}"])
        clean = study(rng, rng.integers(40, 200), [form.format(k + 1) for k in range(rng.integers(6, 20))])
        table = extras(rng, clean)
        try:
            data = read(write(table.to_csv()), "Abc0")
        except BasadError as error:
            assert "--measure" in str(error), list(table)
            continue
        if strays := set(data.samples) - set(clean):
            assert all(repr(name) in " ".join(codes(data).values()) for name in strays), (strays, list(table))
        else:
            assert_is(data, clean)
            clean_reads += 1
    assert clean_reads > 120


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("TCGA-AB-10{:02}-01A-11R-A000-07", "TCGA-AB-10{:02}"),
        ("TCGA.AB.10{:02}.01", "TCGA-AB-10{:02}-01A"),
        ("run{}", "/data/run{}.fastq.gz"),
    ],
)
def test_ids_of_different_lengths(write, ours, theirs):
    matrix = CLEAN.set_axis([ours.format(k) for k in range(12)], axis=1)
    rows = "".join(f"{theirs.format(k)},{k},{lane}\n" for k in reversed(range(12)) for lane in "ab")
    data = read(write(matrix.to_csv()), "dose", phenotypes=write("id,dose,lane\n" + rows, "traits"))
    assert data.trait("dose").values.tolist() == list(range(12))


def test_a_patient_with_two_samples_needs_a_choice(write):
    names = [f"TCGA-AB-100{k}-{kind}A" for k in range(6) for kind in ("01", "11")]
    path = write(CLEAN.set_axis(names, axis=1).to_csv())
    traits = write("patient,age\n" + "".join(f"TCGA-AB-100{k},{50 + k}\n" for k in range(6)), "traits")
    with pytest.raises(BasadError, match=r"--exclude-sample.*--group"):
        read(path, "age", phenotypes=traits)
    assert read(path, "age", phenotypes=traits, exclude_sample=("*-11A",)).samples == names[::2]
    assert (
        read(path, "age", phenotypes=traits, group="patient").trait("patient").values[:2]
        == ["TCGA-AB-1000"] * 2
    )


def test_a_symbol_names_a_gene_that_has_its_id_beside_it(write):
    data = read(write(CLEAN.rename(index=lambda gene: f"{gene} (7{gene[3:]})").T.to_csv()), "Abc1")
    assert data.trait("Abc1").name == "Abc1 (71)"


def test_lane_attributes_above_a_second_header_are_no_genes(write):
    header, body = CLEAN.rename_axis("File name").to_csv().split("\n", 1)
    above = "".join(
        f"{name}{f',{value}' * 12}\n" for name, value in (("Lane ID", 3), ("Density", 0.4), ("Name", ""))
    )
    assert_is(read(write(f"{header}\n{above}{body}"), "Abc0"), CLEAN)
