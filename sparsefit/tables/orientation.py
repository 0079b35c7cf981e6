"""Tables with genes in rows and samples in columns."""

import re

from sparsefit.tables.table import Table
from sparsefit.tables.words import fold

TRANSPOSE_ADVICE = (
    "The table looks transposed: if its rows are genes and its columns are samples, "
    "read it with `orientation` set to `samples_in_columns`."
)
_FEATURE_HEADER = re.compile(r"gene|probe|symbol|id_ref|feature|transcript|protein|ensembl|metabolite|otu|cpg")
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
    if _FEATURE_HEADER.match(fold(table.names[0])) or any(_FEATURE.fullmatch(label) for label in ids[:50_000]):
        return True
    # Sample ids share a pattern, such as letters and a number. Gene symbols have hundreds.
    return table.n_rows > 5 * table.n_columns and len({re.sub(r"\d+", "", label) for label in ids[:2000]}) > 200
