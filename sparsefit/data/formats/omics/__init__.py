"""The field's own formats. Each module knows its files by their header, or by the rows above it."""

from sparsefit.data.formats.annotations import are_headed_as_samples
from sparsefit.data.formats.body import Draft
from sparsefit.data.formats.grid import Grid
from sparsefit.data.formats.omics import cbioportal, counts, gct, geo, maxquant, olink, plink
from sparsefit.data.options import MATRIX, Limits, ReadOptions

# Formats with samples in columns, and those with samples in rows.
_MATRICES = (
    ("a GEO file", geo.is_geo, geo.read),
    ("a GCT file", gct.is_gct, gct.read),
    ("MaxQuant's protein groups", maxquant.is_protein_groups, maxquant.read),
    ("a cBioPortal matrix", cbioportal.is_matrix, cbioportal.read_matrix),
    ("a featureCounts table", counts.is_feature_counts, counts.read),
    ("a QIIME feature table", counts.is_feature_table, counts.read),
)
# A table of facts about genes, with a row for each, may start with the same columns as these.
_ALSO_LISTS_OF_GENES = (cbioportal.is_matrix, counts.is_feature_counts)
_TABLES = (
    ("Olink's wide table", olink.is_wide, olink.read_wide),
    ("Olink's long table", olink.is_long, olink.read_long),
    ("a PLINK .raw file", plink.is_raw, plink.read),
)


def read_known(grid: Grid, options: ReadOptions, limits: Limits, notes: list[str]) -> Draft | None:
    """None for a grid of no known format, and for one that the options say to read as a plain table."""
    if options.wants_pivot and not olink.is_long(grid):
        return None
    for name, matches, read in _MATRICES:
        if not matches(grid) or (matches in _ALSO_LISTS_OF_GENES and _has_no_samples(grid, options)):
            continue
        if options.orientation == "samples_in_rows":
            if geo.is_geo(grid) and (sheet := geo.read_sheet(grid, options, limits, notes)):
                return sheet
            notes.append(f"Warning: this is {name}, whose samples are in columns. Remove `orientation` to read it so.")
            return None
        notes.append(f"Read this as {name}.")
        return read(grid, options, limits, notes)
    for name, matches, read in _TABLES:
        if not matches(grid):
            continue
        if options.wants_transposed:
            notes.append(f"Warning: this is {name}, whose samples are in rows. Remove `orientation` to read it so.")
            return None
        options.refuse(*MATRIX, because=f"to {name}")
        return read(grid, options, limits, notes)
    return None


def _has_no_samples(grid: Grid, options: ReadOptions) -> bool:
    asked = options.wants_transposed or any(getattr(options, name) is not None for name in MATRIX)
    return not (asked or are_headed_as_samples(grid.names[1:]))
