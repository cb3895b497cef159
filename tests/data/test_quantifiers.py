"""Folders with a file for each sample, and `--gene-map`. Each must equal the same counts as one table."""

import gzip

import numpy as np
import pandas as pd
import pytest
from data.support import codes, line, read, values

from basad_cli import BasadError

SAMPLES = [f"S{k}" for k in (1, 2, 3, 4, 5, 6, 10, 11)]
GENES = [f"ENSG{k:011}.3" for k in range(12)]
SYMBOLS = [f"Abc{k}" for k in range(12)]
COUNTS = pd.DataFrame(np.random.default_rng(0).poisson(80, (12, 8)), GENES, SAMPLES)
TRANSCRIPTS = [f"ENST{k:011}.1" for k in range(24)]
STAR_TALLIES = ("N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous")


def rows(*columns):
    return "".join(line(*cells) for cells in zip(*columns, strict=False))


def same(value):
    return [value] * 24


def htseq(counts):
    return rows(GENES, counts) + line("__no_feature", 900) + line("__alignment_not_unique", 7)


def star(counts, first=1, second=1):
    tallies = "".join(line(name, 5000, 5000, 5000) for name in STAR_TALLIES)
    return tallies + rows(GENES, counts, counts * first // 2, counts * second // 2)


def gdc(counts):
    header = [
        "gene_id",
        "gene_name",
        "gene_type",
        "unstranded",
        "stranded_first",
        "stranded_second",
        "tpm_unstranded",
    ]
    tallies = "".join(line(name, "", "", 5000, 5000, 5000, "") for name in STAR_TALLIES)
    table = rows(GENES, SYMBOLS, same("lncRNA"), counts, counts // 2, counts // 2, counts / 8)
    return "# gene-model: GENCODE v36\n" + line(*header) + tallies + table


def feature_counts(counts):
    header = line("Geneid", "Chr", "Start", "End", "Strand", "Length", f"/data/{counts.name}.bam")
    table = rows(GENES, same("1;1"), same("10;50"), same("20;90"), same("+;+"), same(52), counts)
    return '# Program:featureCounts v2.0.6; Command:"featureCounts" "-a" "x.gtf"\n' + header + table


def halves(counts):
    """Two transcripts of each gene, far apart in the file."""
    return np.concatenate([counts / 4, counts * 3 / 4])


def salmon(counts, ids=TRANSCRIPTS):
    header = line("Name", "Length", "EffectiveLength", "TPM", "NumReads")
    reads = counts if ids is GENES else halves(counts)
    return header + rows(ids, same(900), same(750.5), reads / 8, reads)


def kallisto(counts):
    ids = [f"{name}|{gene}|-|-|Abc-201|" for name, gene in zip(TRANSCRIPTS, GENES * 2, strict=True)]
    return line("target_id", "length", "eff_length", "est_counts", "tpm") + rows(
        ids, same(900), same(750.5), halves(counts), same(1)
    )


def rsem(counts):
    header = line(
        "gene_id", "transcript_id(s)", "length", "effective_length", "expected_count", "TPM", "FPKM"
    )
    return header + rows(GENES, same("a,b"), same(900), same(750.5), counts, counts / 8, same(1))


def rsem_isoforms(counts):
    header = [
        "transcript_id",
        "gene_id",
        "length",
        "effective_length",
        "expected_count",
        "TPM",
        "FPKM",
        "IsoPct",
    ]
    return line(*header) + rows(TRANSCRIPTS, GENES * 2, same(9), same(7), halves(counts), *[same(1)] * 3)


def folder(tmp_path, files):
    """`files` has a writer, or text, for each name, in which {} stands for the sample."""
    for sample in SAMPLES:
        for name, writer in files.items():
            path = tmp_path / "run" / name.format(sample)
            path.parent.mkdir(parents=True, exist_ok=True)
            content = (writer(COUNTS[sample]) if callable(writer) else writer).encode()
            path.write_bytes(gzip.compress(content) if name.endswith(".gz") else content)
    return tmp_path / "run"


def gene_map(tmp_path, text=None, encoding="utf-8"):
    path = tmp_path / "map.csv"
    path.write_bytes((text or rows(TRANSCRIPTS, GENES * 2)).encode(encoding))
    return str(path)


def assert_is_the_study(data, scale=1):
    assert (data.samples, data.variables) == (SAMPLES, GENES)
    np.testing.assert_array_equal(values(data), COUNTS * scale)


FOLDERS = {
    "HTSeq": {"{}.htseq.counts.gz": htseq, "README.txt": "Counts.\n"},
    "HTSeq with symbols": {"{}_counts.txt": lambda counts: rows(GENES, SYMBOLS, counts)},
    "HTSeq with a header": {"{}.txt": lambda counts: line("", "a.bam") + htseq(counts)},
    "HTSeq from Windows": {"{}.txt": lambda counts: "\ufeff" + htseq(counts).replace("\n", "\r\n")},
    "STAR": {"{}ReadsPerGene.out.tab": star, "{}SJ.out.tab": line("chr1", *range(8)) * 3, "{}_STARtmp/a": ""},
    "GDC": {
        "{}/0a1b.rna_seq.augmented_star_gene_counts.tsv": gdc,
        "{}/logs/a.parcel": "",
        "MANIFEST.txt": "id\n",
    },
    "featureCounts": {"{}.txt": feature_counts, "{}.txt.summary": "Status\ta.bam\nAssigned\t9\n"},
    "salmon": {
        "{}/quant.sf": salmon,
        "{}/quant.genes.sf": lambda counts: salmon(counts, GENES),
        "{}/cmd_info.json": "{\n}\n",
    },
    "RSEM": {"{}.genes.results": rsem, "{}.isoforms.results": rsem_isoforms, "{}.stat/a.cnt": "1 2\n"},
}


@pytest.mark.parametrize("kind", FOLDERS)
def test_a_folder_equals_one_table(tmp_path, kind):
    data = read(folder(tmp_path, FOLDERS[kind]))
    assert_is_the_study(data)
    assert not codes(data)
    assert list(data.labels.values()) == SYMBOLS * (kind in ("GDC", "HTSeq with symbols"))


@pytest.mark.parametrize("files", [FOLDERS["salmon"], FOLDERS["RSEM"], {"{}/abundance.tsv": kallisto}])
def test_transcripts_are_summed_to_genes(tmp_path, files, monkeypatch):
    monkeypatch.setattr("basad_cli.data.gene_map.SUMMED_VALUES", 40)
    assert_is_the_study(read(folder(tmp_path, files), gene_map=gene_map(tmp_path)))


MAP = pd.DataFrame(
    {
        "Gene stable ID": GENES * 2,
        "Transcript stable ID": [name[:-2] for name in TRANSCRIPTS],
        "Gene name": SYMBOLS * 2,
    }
)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (MAP.to_csv(), "utf-8"),
        (MAP.to_csv(index=False, sep=";", lineterminator="\r\n") + ";;\r\n", "utf-8-sig"),
        (MAP.to_csv(index=False, sep="\t", lineterminator="\r\n"), "utf-16"),
        (MAP.iloc[:, [1, 0, 2]].to_csv(index=False, header=False, quoting=1).rstrip(), "cp1252"),
    ],
)
def test_a_map_as_spreadsheets_and_windows_save_it(tmp_path, text, encoding):
    assert_is_the_study(
        read(folder(tmp_path, {"{}/quant.sf": salmon}), gene_map=gene_map(tmp_path, text, encoding))
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (rows(TRANSCRIPTS[:5], GENES), "only 5 of the 24 transcripts"),
        (rows(TRANSCRIPTS, GENES * 2) + line(TRANSCRIPTS[0], GENES[1]), "belongs to both"),
        (rows(TRANSCRIPTS, ["1-Mar", "1-Mar", *SYMBOLS[2:]] * 2), "dates of gene names"),
        (rows(TRANSCRIPTS), "a column of transcripts and one of genes"),
    ],
)
def test_a_bad_map_gets_its_cause(tmp_path, text, cause):
    with pytest.raises(BasadError, match=cause):
        read(folder(tmp_path, {"{}/quant.sf": salmon}), gene_map=gene_map(tmp_path, text))


def test_a_map_serves_a_table_and_keeps_its_response(tmp_path):
    table = pd.DataFrame(halves(COUNTS), TRANSCRIPTS, SAMPLES).T.assign(
        weight=np.arange(8.0), stray=1, other=2
    )
    table.to_csv(tmp_path / "d.csv", index_label="sample")
    data = read(tmp_path / "d.csv", "weight", gene_map=gene_map(tmp_path))
    assert data.variables == [*GENES, "weight"] and "'stray'" in codes(data)["unmapped-transcripts"]
    np.testing.assert_array_equal(values(data)[:12], COUNTS)


def test_measure_chooses_the_column(tmp_path):
    run = folder(tmp_path, FOLDERS["RSEM"])
    assert_is_the_study(read(run, measure="tpm"), 1 / 8)
    with pytest.raises(BasadError, match="--measure can be 'expected_count', 'TPM'"):
        read(run, measure="reads")


@pytest.mark.parametrize(
    ("first", "second", "measure"), [(4, 0, "stranded_first"), (0, 4, "stranded_second")]
)
def test_the_strand_is_chosen_by_the_reads_assigned(tmp_path, first, second, measure):
    run = folder(tmp_path, {"{}.ReadsPerGene.out.tab": lambda counts: star(counts, first, second)})
    data = read(run)
    assert_is_the_study(data, 2)
    assert any(f"read {measure!r}, by the reads" in message.text for message in data.messages)
    assert_is_the_study(read(run, measure="unstranded"))
    (run / "S5.ReadsPerGene.out.tab").write_text(star(COUNTS.S5))
    data = read(run)
    assert_is_the_study(data)
    assert "'S5' is unstranded" in codes(data)["mixed-strands"]


@pytest.mark.parametrize("sample", ["S1", "S4"])
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: text[:-2], "cut short"),
        (lambda text: "".join(text.splitlines(True)[:7]), "lacks 5 genes"),
        (lambda text: text.replace("\t", "\tx", 9).replace("\tx", "\t", 8), "damaged"),
        (lambda text: "", "empty"),
        (lambda text: star(COUNTS.S1), "STAR"),
    ],
)
def test_a_bad_file_is_named_unless_it_is_excluded(tmp_path, sample, spoil, cause):
    run = folder(tmp_path, {"{}.txt": htseq})
    path = run / f"{sample}.txt"
    path.write_text(spoil(path.read_text()))
    with pytest.raises(BasadError, match=cause) as error:
        read(run)
    assert path.name in str(error.value)
    np.testing.assert_array_equal(values(read(run, exclude_sample=(sample,))), COUNTS.drop(columns=sample))


def test_genes_may_come_in_another_order_but_must_be_the_same(tmp_path):
    run = folder(tmp_path, {"{}.txt": htseq})
    (run / "S3.txt").write_text(rows(GENES[::-1], COUNTS.S3[::-1]))
    assert_is_the_study(read(run))
    (run / "S3.txt").write_text(rows([*GENES[:-1], "other"], COUNTS.S3))
    with pytest.raises(BasadError, match=r"S3\.txt: it lacks 1 gene"):
        read(run)


def test_a_damaged_file_in_a_subfolder_is_named_whatever_it_is_called(tmp_path):
    run = folder(tmp_path, {"{0}/{0}.star_gene_counts.tsv.gz": gdc})
    path = run / "S4/S4.star_gene_counts.tsv.gz"
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(BasadError, match=path.name):
        read(run)


def test_a_sample_may_be_named_like_a_document(tmp_path):
    run = folder(tmp_path, {"{}.txt": htseq})
    (run / "S1.txt").rename(run / "MD5.txt")
    assert read(run).samples == ["MD5", *SAMPLES[1:]]


def test_a_failed_run_is_named(tmp_path):
    run = folder(tmp_path, {"{}/quant.sf": salmon})
    (run / "S7").mkdir()
    assert "'S7'" in codes(read(run))["folders-without-counts"]


def test_a_folder_gives_the_result_of_its_table(basad, tmp_path):
    run = folder(tmp_path, {"{}/quant.sf": salmon})
    COUNTS.to_csv(tmp_path / "d.csv", index_label="gene")
    np.log(COUNTS.iloc[3] + np.arange(8)).rename("y").to_csv(run / "traits.csv", index_label="sample")
    given = ("--phenotypes", "run/traits.csv", "-r", "y", "--transform", "tmm", "--iterations", 200)
    sources = {"folder": ("run", "--gene-map", gene_map(tmp_path)), "table": ("d.csv",)}
    predicted = []
    for name, source in sources.items():
        basad("select", *source, *given, "-o", name)
        predicted.append(basad("predict", name, *source).stdout)
    assert predicted[0] == predicted[1]
    assert (tmp_path / "folder/inclusion.tsv").read_text() == (tmp_path / "table/inclusion.tsv").read_text()
