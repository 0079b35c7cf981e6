"""Tidying the names of columns and the labels in them."""

import re
from collections import Counter, defaultdict

from sparsefit.data.words import count, fold, listing

_MAX_CLASSES = 20
_GENOTYPE = re.compile(r"(?:([a-z])/?\1)+")
_EXCEL_DATE = re.compile(r"\d\d?-(?:Mar|Sep|Oct|Nov|Dec|Feb)|(?:Mar|Sep|Oct|Dec)-\d\d|\d{4}-(?:03|09|10|12)-[01]\d")


def unique_names(names: list[str], notes: list[str]) -> tuple[str, ...]:
    """Repeated names get .1, .2, …, as in R and pandas. A name that the file has is never taken from it."""
    taken = set(names)
    if len(taken) == len(names):
        return tuple(names)
    suffix: dict[str, int] = {}
    unique, renamed = [], []
    for name in names:
        if name not in suffix:
            suffix[name] = 0
            unique.append(name)
            continue
        while (candidate := f"{name}.{suffix[name] + 1}") in taken:
            suffix[name] += 1
        taken.add(candidate)
        unique.append(candidate)
        renamed.append(candidate)
    notes.append(
        f"Made {count(len(renamed), 'repeated name')} unique: {listing(renamed)}. Rename them in the file to differ."
    )
    return tuple(unique)


def note_genes_turned_dates(names: list[str], notes: list[str]) -> None:
    dates = [name for name in names if "-" in name and _EXCEL_DATE.fullmatch(name)]
    if dates and len(dates) < len(names) / 4:
        notes.append(f"Some names look like gene symbols that a spreadsheet turned into dates: {listing(dates)}.")


def respellings(cells: list[str | None]) -> dict[str, str]:
    """Maps each class label that differs from another only in case or spaces to the commonest spelling."""
    counts = Counter(cell for cell in cells if cell is not None)
    groups = defaultdict(list)
    for label in counts:
        groups[fold(label)].append(label)
        if len(groups) > _MAX_CLASSES:
            return {}
    if groups.keys() <= {"true", "false"}:  # R, Python, JSON and Excel each spell these in their own way
        return {label: label.upper() for label in counts if not label.isupper() and " " not in label}
    ids = len(groups) > 2 and max(counts.values()) == 1
    # Case is the whole meaning of the genotypes AA, Aa and aa, and of the alleles A and a.
    genetics = all(_GENOTYPE.fullmatch(key) for key in groups) or [len(key) for key in groups] == [1]
    if ids or genetics:
        return {}
    merged = {}
    for spellings in groups.values():
        usual = max(spellings, key=lambda label: (counts[label], -len(label), label))
        merged.update({label: usual for label in spellings if label != usual})
    return merged
