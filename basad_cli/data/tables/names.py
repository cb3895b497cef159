"""What labs conventionally call things, and how names are kept apart."""

import re
from collections import Counter
from collections.abc import Sequence

from basad_cli.errors import BasadError, listing

_ID = r"(ids?|names?|no|nr|num|number|code|barcode|accession|identifier|label)"
_SAMPLE = r"(sample|specimen|array|library|run|geo|cell|tumor_?sample)s?"
_SUBJECT = r"(mouse|mice|rat|animal|subject|patient|individual|participant|donor|case|plant|person)s?"
_GENE = (
    r"((ensembl|entrez|hugo|hgnc|mgi|ncbi|external|official|refseq|affy|ilmn|pr)_?)?"
    r"(gene|probe|probe_?set|transcript|feature|protein|mirna|locus|tracking|target)s?"
    rf"(_?(stable|short))?(_?({_ID}|symbols?))?(_?version)?"
    r"|(entrez|ensembl|hugo|hgnc|mgi|refseq|ensg)(_?(ids?|symbols?))?|symbols?|id_?ref|egid"
    r"|(composite_element|hybridization)_ref"
)
_POSITION = (
    r"((gene|tx|transcript|exon|cds|chrom|chr|effective|eff|exonic|feature)_?)?"
    r"(chr|chrom|chromosome|seqnames?|start|end|stop|strand|length|len|width|pos|position|tss)"
    r"(_?(name|position|pos|bp|kb|cm|mb))*|genetic_?distance(_cm)?"
)
_REMARK = (
    r"(gene_?)?(description|desc|title|biotype|type|annotation)|gc(_?(content|percent|pct))?|locus_?link_?id"
    r"|cytoband|gweight|eweight|base_?mean|log2?_?(fc|fold_?change)|lfc_?se|p_?val(ue)?|padj|adj_p_val|fdr"
    r"|q_?val(ue)?|ave_?expr"
)
_INDEX = r"|unnamed_\d+(_\d+)?|index_level_\d+|level_0|index|row_?(names?|ids?|num|number|no)?|rn"

SAMPLE_ID = re.compile(rf"{_SAMPLE}(_?{_ID})?")
SUBJECT_ID = re.compile(rf"{_SUBJECT}(_?{_ID})?")
ANY_ID = re.compile(rf"{_ID}|[if]id|eid|.+_(id|barcode)")
INDEX = re.compile(_INDEX)
"""What programs call the column that they add for row names. An empty name is one."""
_ID_NAME = re.compile("|".join(one.pattern for one in (SAMPLE_ID, SUBJECT_ID, ANY_ID, INDEX)))
COUNTER = re.compile(r"x|x_1|n|obs|1")
"""Names that a column of row numbers gets, but that a variable could have too."""
GENE_ID = re.compile(_GENE)
POSITION = re.compile(_POSITION)
GENE_ANNOTATION = re.compile(f"{_GENE}|{_POSITION}|{_REMARK}")
SUMMARY = re.compile(r"(grand_|row_?)?(totals?|sums?|means?|average|median|st_?dev|std|sd|sem)")
_STATISTIC = re.compile(rf"{SUMMARY.pattern}|se|min|max|var|variance|cv|n|count|range|iqr")
TEST_RESULT = r"[pq]val(ue)?s?|padj|log2?fc|lfc(se)?|foldchange"
_OF_GENES = re.compile(
    rf"{TEST_RESULT}|{_STATISTIC.pattern}|[ptbfzq]|lr|stat(istic)?s?|score|fdr|fc|fold|logcpm|detection|avg|vs|rank"
)

TALLIES = frozenset(
    [
        f"__{why}"
        for why in ("no_feature", "ambiguous", "too_low_aQual", "not_aligned", "alignment_not_unique")
    ]
    + ["no_feature", "ambiguous", "too_low_aQual", "not_aligned", "alignment_not_unique"]
    + ["N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous"]
)
"""The reads that HTSeq and STAR gave to no gene."""

LIKE_GENE = re.compile(
    r"ENS[A-Z]*[GT]\d{6,}.*|.+_at|ILMN_\d+|A_\d\d_P\d+|[NX][MR]_\d+.*|FBgn\d+|WBGene\d+|AT[1-5]G\d{5}.*"
    r"|cg\d{8}|(hsa|mmu)-.+|(gene|probe)[-_. ]?\d+|g\d+|GAPDH|ACTB|TP53|A1BG|A2M",
    re.IGNORECASE,
)
LIKE_SAMPLE = re.compile(
    rf"GSM\d+.*|[SED]RR\d+.*|TCGA[-.].+|GTEX[-.].+|.+\.(bam|cel)(\.gz)?|({_SAMPLE}|{_SUBJECT}|s)[-_. ]?\d+",
    re.IGNORECASE,
)
_MONTH = r"(Feb|Mar|Mär|Mrz|Apr|Sept?|O[ck]t|Nov|De[cz])"
"""The months that gene symbols are taken for."""
_REPEAT = r"(__\d+)?"
_LIKE_DATE = re.compile(
    rf"((?i:\d{{1,2}}(-|/|\. ?| ){_MONTH}\.?([-/ ]\d+)?)|{_MONTH}-\d\d"
    r"|(\d{4}([-/])\d\d?[-/]\d\d?|\d\d?/\d\d?/\d\d(\d\d)?|\d\d?[-.]\d\d?[-.]\d{4})([ T]0?0:00(:00)?)?)"
    + _REPEAT
)
_WHOLE_NUMBER = re.compile(rf"(\d{{1,15}})([.,]0+)?{_REPEAT}")
_DATE_SERIALS = range(35_000, 55_000)
"""The days from 1995 to 2050, as spreadsheets number them."""

_BETWEEN_WORDS = re.compile(r"[\W_]+|(?<=[a-z])(?=ID$|Id$)")


def plain(name: str) -> str:
    """`Sample ID`, `sample.id` and `SampleID` alike as `sample_id`."""
    return _BETWEEN_WORDS.sub("_", name[:80]).strip("_").lower()


def words(name: str) -> list[str]:
    return plain(name).split("_")


def is_statistic(name: str) -> bool:
    """Whether a name has a word for a statistic. A sample's may too, so only its values can settle it."""
    found = words(name)
    # A letter or a short word beside a number is a label, as in `B_1` and `SD 3`.
    least = 3 if any(map(str.isdigit, name)) else 1
    return any(len(word) >= least and _OF_GENES.fullmatch(word) for word in found)


def dates_among(titles: Sequence[str]) -> list[str]:
    """The names that are dates: written out, or as serial numbers where other numbers are not in use as names."""
    possible = [title for title in titles if title[:1].isdigit() or "-" in title]
    numbers = {title: int(match[1]) for title in possible if (match := _WHOLE_NUMBER.fullmatch(title))}
    serials = {title for title, number in numbers.items() if number in _DATE_SERIALS}
    if 2 * len(serials) <= len(numbers):
        serials = set()
    return [title for title in possible if title in serials or _LIKE_DATE.fullmatch(title)]


def is_id_name(name: str) -> bool:
    """Whether a sample's id, or a row's, would go by this name."""
    return bool(_ID_NAME.fullmatch(plain(name)))


def id_columns(header: Sequence[str]) -> list[int]:
    """The columns named like ids of any kind. The middle of a wide header is all genes, or all samples."""
    places = edges(len(header), 50)
    return [at for at in places if _ID_NAME.fullmatch(key := plain(header[at])) or GENE_ID.fullmatch(key)]


def edges(count: int, depth: int) -> list[int]:
    """The first and the last `depth` of `count` places."""
    return [*range(min(depth, count)), *range(max(depth, count - depth), count)]


def closing_summaries(titles: Sequence[str]) -> range:
    """The places of a closing run such as `Mean`, `SD`, `Max`. It starts with a sure name: MAX is a gene."""
    first = count = len(titles)
    for place in range(count - 1, 0, -1):
        if not _STATISTIC.fullmatch(key := plain(titles[place])):
            break
        first = place if SUMMARY.fullmatch(key) else first
    return range(first, count)


def matching(pattern: str, known: Sequence[str]) -> list[str]:
    """`pattern` itself, or else all that it matches, if need be in other letter case.

    Only `*` is special: names hold brackets and dots.
    """
    if pattern in known:
        return [pattern]
    expression = ".*".join(map(re.escape, pattern.split("*")))
    exactly, loosely = (re.compile(expression, re.DOTALL | flag).fullmatch for flag in (0, re.IGNORECASE))
    return list(filter(exactly, known)) or list(filter(loosely, known))


def repeated(names: Sequence[str]) -> list[str]:
    if len(set(names)) == len(names):
        return []
    return [name for name, count in Counter(names).items() if count > 1]


def keep_apart(names: Sequence[str]) -> list[str]:
    """The second `A` becomes `A__2`, the third `A__3`, passing over names that are taken."""
    taken, last = set(names), dict[str, int]()
    unique = []
    for name in names:
        if name not in last:
            last[name] = 1
            unique.append(name)
            continue
        last[name] += 1
        while f"{name}__{last[name]}" in taken:
            last[name] += 1
        unique.append(f"{name}__{last[name]}")
    return unique


def refuse_repeated_samples(source: str, ids: Sequence[str], where: str, remedy: str = "") -> None:
    if twice := repeated(ids):
        raise BasadError(
            f"{source}: sample ids are repeated in {where}: {listing(twice)}. "
            f"Give each sample its own{remedy}."
        )
