"""cBioPortal's matrices (data_mrna_….txt and their like) and clinical files."""

from sparsefit.data.formats.body import Body, Draft, read_body
from sparsefit.data.formats.grid import Grid
from sparsefit.data.formats.orientation import transpose
from sparsefit.data.options import Limits, ReadOptions
from sparsefit.data.words import count, heading_key, listing, stem

_GENES = {"hugosymbol", "entrezgeneid"}
_ENTITIES = {"compositeelementref", "entitystableid", "genesetid"}
# Mutations, and copy numbers in their long form, have a row for each sample and gene.
_LONG = {"tumorsamplebarcode", "sampleid"}
_CLINICAL = {"patientid", "sampleid", "bcrpatientbarcode"}
_UNKNOWN = {"[Not Available]", "[Not Applicable]", "[Not Evaluated]", "[Unknown]", "[Discrepancy]", "[Pending]"}


def is_matrix(grid: Grid) -> bool:
    first, *rest = map(heading_key, grid.names[:200])
    if first not in _GENES | _ENTITIES or _LONG & set(rest):
        return False
    if first in _ENTITIES or {first, *rest[:1]} >= _GENES:
        return True
    # A table of facts about genes may start with their symbols too, but its other columns are not numbered as samples.
    return bool(rest) and all("0" in stem(name) for name in rest if name)


def read_matrix(grid: Grid, options: ReadOptions, limits: Limits, notes: list[str]) -> Draft:
    body = read_body(grid, options.transposed(), limits, notes)
    genes = None
    if options.name_column is None and list(map(heading_key, grid.names[:2])) == ["hugosymbol", "entrezgeneid"]:
        genes = body.labels(0)
        if nameless := genes.count(""):
            genes = [symbol or entrez.removesuffix(".0") for symbol, entrez in zip(genes, body.labels(1), strict=True)]
            notes.append(f"Named {count(nameless, 'gene')} without a symbol by the Entrez id.")
    return transpose(body, options, limits, notes, genes=genes)


def blank_unknowns(body: Body, options: ReadOptions, notes: list[str]) -> None:
    """A clinical file is a plain table but for its words for a missing value, which TCGA's own files share."""
    clinical = not _CLINICAL.isdisjoint(map(heading_key, body.grid.names[:10]))
    if clinical and options.missing_values is None and (found := body.cells.blank_words(_UNKNOWN)):
        notes.append(f"Read {listing(found)} as missing. Set `missing_values` if that is wrong.")
