"""How cells and names are compared, quoted in messages and written back out."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

# Loose on purpose: it tells what a person would take for a number, whatever the file's decimal mark.
_NUMBER = re.compile(
    r"[-+−]?(?:(?:\d+|\d{1,3}(?:[,.'’ \u00a0\u202f]\d{3})+)(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+−]?\d+)?"
    r"|[-+]?(?i:inf|infinity)"
)
_UNIT = "sample|patient|subject|participant|donor|case|record|animal|mouse|specimen|study|row|obs|observation"
_NUMBERED_UNIT = re.compile(rf"(?:{_UNIT})[\W_]*(?:id|no\.?|nr\.?|num|number|name|code|#)", re.IGNORECASE)
_ID_NAME = re.compile(
    rf"(?i:(?:.*[\W_])?id|id[\W_].*|{_NUMBERED_UNIT.pattern}"
    r"|sample|patient|subject|participant|donor|specimen|row|obs|index|idx|barcode|accession|mrn|no\.|nr\.?|#"
    r"|unnamed_\d+(?:\.\d+)?|sample\.\d+)|.*[a-z](?:Id|ID)"
)
_DATE_NAME = re.compile(r"(?i:(?:.*[\W_])?(?:date|datetime|timestamp|dob)|date[\W_].*|birthdate)|.*[a-z]Date")
# HLA-DOB, and the same gene of other species, is no date of birth.
_MHC_GENE = re.compile(r"(?i)(?:.*[\W_])?(?:[hsdre]la|bola|rt1|mamu|mafa|patr|ovar)[\W_]dob")
_FEATURE_NAME = re.compile(
    r"(?:gene|probe|probe[\W_]?set|feature|transcript|protein|metabolite|otu|cpg|symbol|hugo|hgnc|entrez|ensembl)s?"
    r"(?:[\W_]?(?:gene|id|name|symbol))*|id_ref",
    re.IGNORECASE,
)
_GENE = re.compile(r"ENS[A-Z]*[GT]\d{6,}.*|.+_at|ILMN_\d+|cg\d{8}|[NX][MR]_\d+.*|TP53|GAPDH|ACTB|Gapdh|Actb")
_AXIS_NAME = re.compile(
    r"(?i)wave[\W_]?(?:length|number)|raman|frequency|(?<![a-z])(?:nm|cm-1|m/?z|ppm|shift)(?![a-z])"
)


def looks_like_gene(label: str) -> bool:
    """True of the ids of the common databases and arrays, and of a few genes that every matrix has."""
    return _GENE.fullmatch(label) is not None


def is_axis_name(name: str) -> bool:
    """True of the headings of a spectrum's scale: "Wavelength (nm)", "m/z"."""
    return _AXIS_NAME.search(name) is not None


def is_feature_name(name: str) -> bool:
    """True of the usual headings of a column of genes: "gene", "Gene Symbol", "ID_REF"."""
    return _FEATURE_NAME.fullmatch(name) is not None


def is_id_name(name: str) -> bool:
    """True of "sample", "PatientID" and "subject_no"; false of the genes BID and ID1."""
    return _ID_NAME.fullmatch(name) is not None


def may_be_gene(name: str) -> bool:
    """False of "patient_id" and "Sample No.", which say what they number. DATE and ID could be genes."""
    return _NUMBERED_UNIT.fullmatch(name) is None


def is_date_name(name: str) -> bool:
    return _DATE_NAME.fullmatch(name) is not None and _MHC_GENE.fullmatch(name) is None


def looks_like_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def stem(name: str) -> str:
    """What "S1" and "S12" have in common."""
    return re.sub(r"\d+", "0", name)


def number_text(value: float) -> str:
    """The shortest text that reads back as `value`: 2.0 is "2"."""
    return str(int(value)) if abs(value) < 1e16 and value == int(value) else repr(float(value))


def fold(label: str) -> str:
    """What is left of a name or label when letter case, spaces and Unicode composition are set aside."""
    return "".join(unicodedata.normalize("NFC", label).casefold().split())


def positions_of(name: str, columns: Mapping[int, str]) -> list[int]:
    """The columns of exactly that name, or else those that differ from it only as `fold` allows."""
    exact = [j for j in columns if columns[j] == name]
    return exact or [j for j in columns if fold(columns[j]) == fold(name)]


def heading_key(name: str) -> str:
    """One spelling for "Sample_ID", "Sample Id" and "sample.id", to know a format's columns by."""
    return re.sub(r"[\W_]", "", name).lower()


def label_key(label: str) -> str:
    """`fold`, with one spelling for each number: a column of "01" and "02" alone is read as 1 and 2."""
    return number_text(float(label)) if re.fullmatch(r"[-+]?\d{1,15}(?:\.\d*)?", label) else fold(label)


def quote(cell: str, limit: int = 40) -> str:
    """One cell or name for a message, cut short so that an error never echoes the data."""
    shown = cell if len(cell) <= limit else cell[: limit - 1] + "…"
    return '"' + "".join(c if c.isprintable() else " " for c in shown) + '"'


def listing(names: Sequence[str], limit: int = 5) -> str:
    """The first few names, quoted, and a count of the rest."""
    shown = ", ".join(quote(name) for name in names[:limit])
    return shown if len(names) <= limit else f"{shown} and {len(names) - limit:,} more"


def count(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"
