"""Tables with genes in rows and samples in columns."""

import re

import numpy as np

from sparsefit.data.formats.cells import MISSING, NUMBER, WORD, Cells, as_typed
from sparsefit.data.formats.grid import Grid
from sparsefit.data.options import ReadOptions
from sparsefit.data.table import Table
from sparsefit.data.words import count, fold, is_feature_name, listing, quote
from sparsefit.errors import InputError

TRANSPOSE_ADVICE = (
    "The table looks transposed: if its rows are genes and its columns are samples, "
    "read it with `orientation` set to `samples_in_columns`."
)
# Numeric columns that featureCounts, biomaRt and their like put beside the gene names.
_ANNOTATION = re.compile(
    r"(?:gene|transcript|effective|chrom|tx)?[\W_]?(?:start|end|stop|length|width)(?:[\W_]?(?:position|pos|bp\)))?"
    r"|chr|chrom|chromosome(?:_name)?|strand|position|gc(?:_content)?|description|gweight|tax_?id|unnamed_\d+"
)
_FEATURE = re.compile(r"ENS[A-Z]*[GT]\d{6,}.*|.+_at|ILMN_\d+|cg\d{8}|[NX][MR]_\d+.*|TP53|GAPDH|ACTB|Gapdh|Actb")
_SAMPLE = re.compile(r"(?:GSM|[SED]RR)\d+|TCGA[-.].+|(?:sample|patient|subject)[\W_]?\d+", re.IGNORECASE)


def looks_transposed(table: Table) -> bool:
    """Whether the rows seem to be genes: by what they or the columns are called, or by a long matrix's shape."""
    if table.n_columns < 3 or len(table.levels) > table.n_columns / 2:
        return False
    if sum(_SAMPLE.fullmatch(name) is not None for name in table.names[:50]) > min(table.n_columns, 50) / 2:
        return True
    ids = table.levels.get(0, ())
    if len(ids) < max(3, 0.8 * table.n_rows):
        return False
    if is_feature_name(table.names[0]) or any(_FEATURE.fullmatch(label) for label in ids[:50_000]):
        return True
    # Sample ids share a pattern, such as letters and a number. Gene symbols have hundreds.
    return table.n_rows > 5 * table.n_columns and len({re.sub(r"\d+", "", label) for label in ids[:2000]}) > 200


def transpose(
    grid: Grid, cells: Cells, columns: dict[int, str], options: ReadOptions, notes: list[str]
) -> tuple[list[str], Cells, list[str] | None]:
    """The names and cells with one row per sample, and the ids for the first column, `sample`, if they are text."""
    by_name = (
        next(iter(columns)) if options.name_column is None else _find(columns, options.name_column, "name_column")[0]
    )
    others = [j for j in columns if j != by_name]
    if options.annotation_columns is None:
        words, numbers = ((cells.kinds == kind).sum(axis=1) for kind in (WORD, NUMBER))
        annotations = [j for j in others if words[j] > numbers[j] or _is_annotation(columns[j])]
    else:
        annotations = [j for name in options.annotation_columns for j in _find(columns, name, "annotation_columns")]
    samples = sorted(set(others) - set(annotations))
    if not samples:
        raise InputError(
            "No column of numbers is left to be a sample. Check `orientation`, or set `annotation_columns`.",
            field="orientation",
        )
    if annotations and options.annotation_columns is None:
        notes.append(
            f"Left out {count(len(annotations), 'annotation column')}: "
            f"{listing([columns[j] for j in annotations], 10)}. "
            "Set `annotation_columns` or `name_column` if that is wrong."
        )

    all_words = (cells.kinds[by_name] == WORD).all()
    genes = cells.text(by_name) if all_words else as_typed(grid, [by_name], cells.rows)[by_name]
    if options.name_column is None and not all_words:
        _require_names(cells, by_name, columns[by_name])
    if nameless := sum(not gene for gene in genes):
        notes.append(f"Found {count(nameless, 'row')} with no name, now called unnamed_ and the row's number.")
    names = ["sample", *(gene or f"unnamed_{row}" for row, gene in enumerate(genes, 1))]

    values = np.empty((len(names), len(samples)))
    kinds = np.full(values.shape, NUMBER, np.uint8)
    for k, j in enumerate(samples):
        values[1:, k], kinds[1:, k] = cells.values[j], cells.kinds[j]
    ids = [columns[j] for j in samples]
    numbered = all(re.fullmatch(r"0|[1-9][0-9]{0,14}", sample) for sample in ids)
    values[0] = [float(sample) for sample in ids] if numbered else np.nan
    return names, Cells(values, kinds, cells.words, np.arange(len(samples))), None if numbered else ids


def _is_annotation(name: str) -> bool:
    return is_feature_name(name) or _ANNOTATION.fullmatch(fold(name)) is not None


def _require_names(cells: Cells, j: int, heading: str) -> None:
    """A matrix without gene names would lose its first sample to them."""
    kinds = cells.kinds[j]
    numbers = cells.values[j, kinds == NUMBER]
    measured = (numbers != np.round(numbers)).any() or np.unique(numbers).size < 0.9 * numbers.size
    if measured and numbers.size > (kinds < MISSING).sum() / 2 and not is_feature_name(heading):
        raise InputError(
            f"The first column, {quote(heading)}, holds measurements and not gene names. "
            "Add a column of names, or say which it is with `name_column`.",
            field="name_column",
        )


def _find(columns: dict[int, str], name: str, field: str) -> list[int]:
    found = [j for j in columns if columns[j] == name] or [j for j in columns if fold(columns[j]) == fold(name)]
    if not found:
        raise InputError(
            f"`{field}` names {quote(name)}, but the file's columns are {listing(list(columns.values()))}.", field=field
        )
    return found
