"""PLINK's .raw: six columns about the person, then a dosage for each variant."""

import numpy as np

from sparsefit.data.formats.body import Draft, read_body
from sparsefit.data.formats.cells import MISSING, NUMBER
from sparsefit.data.formats.grid import Grid
from sparsefit.data.options import Limits, ReadOptions
from sparsefit.data.words import count

_HEADER = ["FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE"]


def is_raw(grid: Grid) -> bool:
    return _start(grid) is not None


def read(grid: Grid, options: ReadOptions, limits: Limits, notes: list[str]) -> Draft:
    body = read_body(grid, options, limits, notes)
    cells, start = body.cells, _start(grid) or 0
    sex, phenotype = start + 4, start + 5
    notes.append("Read the file as PLINK's .raw. FID, IID, PAT and MAT are not predictors.")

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
    at = list(body.columns).index(start)
    draft.set_aside = [*range(at, at + 4), *([at + 5] if (cells.kinds[phenotype] >= MISSING).all() else [])]
    return draft


def _start(grid: Grid) -> int | None:
    """R and pandas may have put their row names first."""
    return next((k for k in (0, 1) if [name.lstrip("#") for name in grid.names[k : k + 6]] == _HEADER), None)
