"""Tables of read counts: HTSeq, STAR, featureCounts and QIIME."""

from sparsefit.data.formats.body import Body, Draft, read_body
from sparsefit.data.formats.grid import Grid
from sparsefit.data.formats.orientation import name_column, transpose
from sparsefit.data.options import Limits, ReadOptions
from sparsefit.data.words import count, fold, heading_key, listing

_HTSEQ = ("no_feature", "ambiguous", "too_low_aQual", "not_aligned", "alignment_not_unique")
_FEATURE_COUNTS = ["chr", "start", "end", "strand", "length"]
_STAR = ("N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous")
_SUMMARIES = {*_STAR, *(prefix + name for name in _HTSEQ for prefix in ("__", "X__"))}  # R puts an X before a name


def is_feature_counts(grid: Grid) -> bool:
    return heading_key(grid.names[0]) == "geneid" and [heading_key(name) for name in grid.names[1:6]] == _FEATURE_COUNTS


def is_feature_table(grid: Grid) -> bool:
    behind_mark = grid.preamble is not None and grid.preamble.format == "qiime"
    return fold(grid.names[0]) in (("otuid", "featureid") if behind_mark else ("#otuid",))


def read(grid: Grid, options: ReadOptions, limits: Limits, notes: list[str]) -> Draft:
    body = read_body(grid, options.transposed(), limits, notes)
    return transpose(without_summary_rows(body, options, notes), options, limits, notes)


def has_summary_rows(body: Body) -> bool:
    """Whether the first column has each summary once, as a matrix does and a long table does not."""
    found = _summaries(body.cells.words)
    return bool(found) and 0 < body.cells.holds(next(iter(body.columns)), found).sum() <= len(found)


def without_summary_rows(body: Body, options: ReadOptions, notes: list[str]) -> Body:
    if not (found := _summaries(body.cells.words)):
        return body
    first = next(iter(body.columns))
    rows = body.cells.holds(first, found) | body.cells.holds(name_column(body, options), found)
    if rows.any():
        notes.append(
            f"Left out {count(int(rows.sum()), 'summary row')} of reads that count for no gene: {listing(found)}."
        )
    return body.without_rows(rows)


def set_summary_columns_aside(draft: Draft, notes: list[str]) -> None:
    """For a table of counts that was turned before it came here."""
    if found := _summaries(draft.names):
        draft.on_request |= {j for j, name in enumerate(draft.names) if name in found}
        notes.append(f"The reads in {listing(found)} count for no gene, and are predictors only if a fit names them.")


def _summaries(names: list[str]) -> list[str]:
    # HTSeq once wrote them without underscores. Alone, "ambiguous" could be anything.
    known = _SUMMARIES | set(_HTSEQ) if "no_feature" in names and "ambiguous" in names else _SUMMARIES
    return list(dict.fromkeys(name for name in names if name in known))
