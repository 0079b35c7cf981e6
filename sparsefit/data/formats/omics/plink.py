"""PLINK's .raw: six columns about the person, then a dosage for each variant."""

import numpy as np

from sparsefit.data.formats.body import Draft, read_body
from sparsefit.data.formats.cells import MISSING, NUMBER
from sparsefit.data.formats.grid import Grid
from sparsefit.data.options import Limits, ReadOptions
from sparsefit.data.words import count

_FAMILY = ("FID", "IID", "PAT", "MAT")
_HEADER = {*_FAMILY, "SEX", "PHENOTYPE"}


def is_raw(grid: Grid) -> bool:
    return _person_columns(grid).keys() == _HEADER


def read(grid: Grid, options: ReadOptions, limits: Limits, notes: list[str]) -> Draft:
    body = read_body(grid, options, limits, notes)
    cells, at = body.cells, _person_columns(grid)
    sex, phenotype = at["SEX"], at["PHENOTYPE"]
    notes.append("Read this as PLINK's .raw. FID, IID, PAT and MAT are not predictors.")

    def equals(j: int, *codes: int) -> np.ndarray:
        return (cells.kinds[j] == NUMBER) & np.isin(cells.values[j], codes)

    absent = cells.kinds[phenotype] >= MISSING
    binary = equals(phenotype, 2).any() and (equals(phenotype, -9, 0, 1, 2) | absent).all()
    unknown = {phenotype: equals(phenotype, -9, 0) if binary else equals(phenotype, -9)}
    unknown[sex] = equals(sex, 0) & equals(sex, 2).any()
    for j, rows in unknown.items():
        if rows.any() and options.missing_values is None:
            codes = " or ".join(f"{code:.0f}" for code in np.unique(cells.values[j, rows]))
            cells.blank(j, rows)
            notes.append(
                f"Read {codes} in {count(int(rows.sum()), 'row')} of {grid.names[j]} as missing, as PLINK does. "
                "Set `missing_values` to `NA` to keep it as a number."
            )
    if binary:
        notes.append("In PLINK's PHENOTYPE, 1 is a control and 2 a case: as a target it needs `positive_class` 2.")
    draft = body.upright()
    unused = {at[name] for name in _FAMILY} | ({phenotype} if (cells.kinds[phenotype] >= MISSING).all() else set())
    draft.set_aside = [k for k, j in enumerate(body.columns) if j in unused]
    return draft


def _person_columns(grid: Grid) -> dict[str, int]:
    """They come first, unless someone has moved them or put other columns before them."""
    return {
        key: j for j, name in enumerate(grid.names) if len(name) < 11 and (key := name.lstrip("#").upper()) in _HEADER
    }
