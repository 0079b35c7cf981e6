"""What is left of a sample's id without its path, its file suffixes or the end of its barcode.

An id is only ever cut at a separator, so S10 never leaves S1. Stored jobs are joined again by these rules: a change
that matches other rows needs an option of its own.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from enum import IntEnum
from os.path import commonprefix

from sparsefit.data.samples.spelling import r_name
from sparsefit.data.words import looks_like_number

_EXTENSION = re.compile(
    r"\.(?:bam|sam|cram|cel|chp|gpr|idat|rcc|fastq|fq|fasta|fa|sra|vcf|bcf|bed|bw|bigwig|cov|raw|mzml|mzxml|mgf|wiff|cdf"
    r"|(?-i:d)|fcs|sf|h5|tab|txt|tsv|csv|counts?|results|gz|bz2|zip)$",
    re.IGNORECASE,
)
# What aligners and their like add to a file's name. STAR adds its words with no separator.
_STEP = re.compile(
    r"(?:[._-](?:sort(?:ed)?|dedup(?:ed)?|markdup|rmdup|trim(?:med)?|filtered|aligned|mapped|merged|unique|recal|bqsr"
    r"|star|hisat2?|bwa|bowtie2?|htseq|counts?|genes|isoforms)"
    r"|[._-]?(?:Aligned(?:\.sortedByCoord|\.toTranscriptome)?|ReadsPerGene)\.out)$",
    re.IGNORECASE,
)
_SEPARATOR = re.compile(r"[-._ ]")
_BEFORE_A_WORD = re.compile(r"[-._ ](?=[^\W\d_])")
_SLASH = re.compile(r"[/\\]")
_LETTER = re.compile(r"[^\W\d_]")
_ACCESSION_OR_CELL = re.compile(r"(?:GSM|[SED]R[RXS])\d+(?=[-._ ])|[ACGT]{8,}(?=[-._]\d+$)")
_PATIENT_BARCODE = re.compile(r"(?:TCGA|TARGET)[-._][A-Z0-9]{2}[-._][A-Z0-9]{4,6}(?=[-._](\d\d))", re.IGNORECASE)
_LONGEST = 400
_MOST_CUTS = 8


class Cut(IntEnum):
    """How much was taken off, from the safest."""

    FILE = 1  # the folders and the extensions
    STEPS = 2  # also words such as "sorted"
    PART = 3  # also a part that may mean something, as the end of a barcode does


def sample_type(label: str) -> str | None:
    """The two digits that follow the patient in a TCGA or TARGET barcode: 01 is a tumour, and 11 normal tissue."""
    found = _PATIENT_BARCODE.search(label)
    return found[1] if found else None


def stems(labels: Sequence[str | None]) -> Iterator[tuple[int, str, Cut]]:
    """Each row with each shorter id that it may stand for. What a column's ids share tells what is padding."""
    ids = {i: x for i, x in enumerate(labels) if x and len(x) <= _LONGEST and not looks_like_number(x)}
    names = {i: _SLASH.split(label)[-1] for i, label in ids.items()}
    bare = {i: _without(_EXTENSION, name) for i, name in names.items()}
    files = {i for i in ids if bare[i] != names[i]}
    cores = {i: _without(_STEP, bare[i]) if i in files else bare[i] for i in ids}
    r_folders = shared_start([names[i] for i in files])
    head, tail = shared_start(list(cores.values())), shared_start([core[::-1] for core in cores.values()])
    times = Counter(names.values())

    for i, label in ids.items():
        core, found = cores[i], dict[str, Cut]()
        if i in files or _LETTER.search(core):  # "12/2019" is no path
            # R writes bams/S1.bam as bams.S1.bam.
            by_r = i in files and r_name(label) == label
            starts = [0, *[dot.end() for dot in re.finditer(r"\.", r_folders if by_r else "")][-_MOST_CUTS:]]
            parts = [core[:end] for end in _ends(core, len(core) - len(tail))]
            for start in starts:
                parts += _beginnings(core[start:], i in files)
            if by_r:
                parts += [rest for dot in re.finditer(r"\.", core) if _is_code(rest := core[dot.end() :])][-_MOST_CUTS:]
            if times[names[i]] > 1:  # as in S1/quant.sf, where only the folder tells the samples apart
                parts += _SLASH.split(label)[-_MOST_CUTS:-1]
            cuts = [mark.end() for mark in _SEPARATOR.finditer(head)][-_MOST_CUTS:]
            parts += [core[start:] for start in cuts if _LETTER.search(core, start)]
            found |= dict.fromkeys(parts, Cut.PART)
            found |= {core[start:]: Cut.STEPS for start in starts}
            found |= {text[start:]: Cut.FILE for start in starts for text in (bare[i], names[i])}
        elif core == label:
            found |= {core[:end]: Cut.PART for end in _ends(core, len(core) - len(tail))}
        yield from ((i, stem, cut) for stem, cut in found.items() if stem and stem != label)


def _without(ending: re.Pattern[str], name: str) -> str:
    while (found := ending.search(name)) and found.start():
        name = name[: found.start()]
    return name


def shared_start(names: list[str]) -> str:
    return commonprefix(names) if len(set(names)) > 1 else ""  # noqa: RUF071, since these are not paths


def _ends(core: str, start: int) -> list[int]:
    return [mark.start() for mark in _SEPARATOR.finditer(core, start)][:_MOST_CUTS]


def _beginnings(core: str, is_file: bool) -> list[str]:
    """A number after a separator usually counts replicates, so WT_2.bam does not leave WT."""
    found = [core[: mark.start()] for mark in _BEFORE_A_WORD.finditer(core)][:_MOST_CUTS] if is_file else []
    if known := _ACCESSION_OR_CELL.match(core):
        found.append(known[0])
    if patient := _PATIENT_BARCODE.match(core):
        found += [core[:end] for end in (patient.end(1), *_ends(core, patient.end()))]
    return found


def _is_code(text: str) -> bool:
    return bool(_LETTER.search(text) and re.search(r"\d", text))
