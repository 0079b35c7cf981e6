"""Which columns of a matrix with genes in rows are samples, and which describe the genes."""

import re
from collections import Counter

from sparsefit.data.formats.body import Body
from sparsefit.data.formats.cells import NUMBER, WORD
from sparsefit.data.options import ReadOptions
from sparsefit.data.words import count, fold, is_feature_name, listing, quote, stem
from sparsefit.errors import InputError

# Numeric columns that featureCounts, biomaRt, GenomeStudio, DESeq2 and their like put beside the samples.
_ANNOTATION = re.compile(
    r"(?:gene|transcript|effective|chrom|tx)?[\W_]?(?:start|end|stop|length|width)(?:[\W_]?(?:position|pos|bp\)))?"
    r"|chr|chrom|chromosome(?:_name)?|strand|position|gc(?:[\W_]?(?:content|pct|percent))?|description|gweight|tax_?id"
    r"|unnamed_\d+|.*detection[\W_]?p[\W_]?(?:val|value)?s?[\d._]*|(?:adj[\W_]?)?[pq][\W_]?val(?:ue)?|padj|fdr"
    r"|log2?[\W_]?(?:fc|foldchange)|basemean|aveexpr|lfcse|(?:row|average)?(?:m/z|retentiontime)|mol\.weight.*"
)
_BARCODE = re.compile(r"TCGA[-.]\w\w[-.]\w{4}(?:[-.]\d\d[A-Z]?)?")


def sample_columns(body: Body, by_name: int, options: ReadOptions, notes: list[str]) -> list[int]:
    columns = body.columns
    others = [j for j in columns if j != by_name]
    if options.annotation_columns is not None:
        named = {j for name in options.annotation_columns for j in body.find(name, "annotation_columns")}
        others = [j for j in others if j not in named]
    if options.sample_prefix is not None:
        others = _with_prefix(columns, others, options.sample_prefix, notes)
    elif options.annotation_columns is None:
        annotations = guess_annotations(body, others)
        others = [j for j in others if j not in annotations]
        if annotations and others:
            notes.append(
                f"Left out {count(len(annotations), 'annotation column')}: "
                f"{listing(list(dict.fromkeys(columns[j] for j in sorted(annotations))), 10)}. "
                "Set `annotation_columns` or `name_column` if that is wrong."
            )
        _point_out_strangers([columns[j] for j in others], notes)
    if not others:
        raise InputError(
            "No column of numbers is left to be a sample. Check `orientation`, or set `annotation_columns`.",
            field="orientation",
        )
    return others


def guess_annotations(body: Body, among: list[int]) -> set[int]:
    words, numbers = ((body.cells.kinds == kind).sum(axis=1) for kind in (WORD, NUMBER))
    numeric = {body.columns[j] for j in among if words[j] <= numbers[j]}
    patterns = {stem(name) for name in numeric}

    def headed_as_sample(name: str) -> bool:
        """A sample may be mostly words, such as ">8" or "<LOD"."""
        numbered_alike = "0" in stem(name) and stem(name) in patterns
        return name not in numeric and (numbered_alike or _BARCODE.fullmatch(name) is not None)

    found = {j for j in among if words[j] > numbers[j] and not headed_as_sample(body.columns[j])}
    found |= {j for j in among if _is_annotation(body.columns[j])}
    rest = [j for j in among if j not in found]
    # One heading after each sample, as in "S1, Call, S2, Call", names a second quantity.
    firsts, seconds = ({body.columns[j] for j in rest[k::2]} for k in (0, 1))
    if len(rest) >= 6 and len(seconds) == 1 and len(firsts - seconds) * 2 == len(rest):
        found.update(rest[1::2])
    return found


def are_headed_as_samples(names: list[str]) -> bool:
    """Whether most headings, annotations apart, are numbered, in capitals or the names of files."""
    others = [name for name in names[:200] if name and not _is_annotation(name)]
    return 2 * sum(name.isupper() or bool(re.search(r"\d|/|\.[bs]am$", name)) for name in others) > len(others)


def has_prefix(name: str, prefix: str) -> bool:
    """A column that is called just "Intensity" is the total of "Intensity A" and "Intensity B"."""
    return name.casefold().startswith(prefix.casefold()) and len(name) > len(prefix)


def _with_prefix(columns: dict[int, str], among: list[int], prefix: str, notes: list[str]) -> list[int]:
    chosen = [j for j in among if has_prefix(columns[j], prefix)]
    if not chosen:
        raise InputError(
            f"`sample_prefix` is {quote(prefix)}, but no column's name starts with that. "
            f"The columns are {listing([columns[j] for j in among], 10)}.",
            field="sample_prefix",
        )
    notes.append(f"Took the {count(len(chosen), 'column')} whose names start with {quote(prefix)} as the samples.")
    return chosen


def _is_annotation(name: str) -> bool:
    return is_feature_name(name) or _ANNOTATION.fullmatch(fold(name)) is not None


def _point_out_strangers(names: list[str], notes: list[str]) -> None:
    """A few headings without a number, before or after many that are numbered, may not be samples at all."""
    numbered = [k for k, name in enumerate(names) if stem(name) != name or "0" in name]
    if len(numbered) < max(3, len(names) / 2) or max(Counter(stem(names[k]) for k in numbered).values()) < 2:
        return
    if strangers := names[: numbered[0]] + names[numbered[-1] + 1 :]:
        notes.append(
            f"Warning: took {listing(strangers)} as samples, though the others are named like "
            f"{quote(names[numbered[0]])}. If they describe the genes, name them in `annotation_columns`, "
            "or choose the samples with `sample_prefix`."
        )
