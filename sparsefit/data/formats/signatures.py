"""Telling a file's format from its first bytes."""

import re
from typing import Literal

from sparsefit.errors import InputError

Format = Literal["text", "xlsx", "xls", "ods", "parquet", "h5ad", "sav", "dta", "sas7bdat", "xpt", "rds"]
Packing = Literal["gzip", "zip", "bzip2", "xz"]

NAMES: dict[Format, str] = {
    "xlsx": "xlsx",
    "xls": ".xls",
    "ods": ".ods",
    "parquet": "Parquet",
    "h5ad": "AnnData",
    "sav": "SPSS",
    "dta": "Stata",
    "sas7bdat": "SAS",
    "xpt": "SAS transport",
    "rds": ".rds",
}
_PACKINGS: dict[Packing, bytes] = {
    "gzip": rb"\x1f\x8b",
    "zip": rb"PK\x03\x04|PK\x05\x06",
    "bzip2": rb"BZh[1-9]1AY&SY",
    "xz": rb"\xfd7zXZ\x00",
}
_FORMATS: dict[Format, bytes] = {
    "xls": rb"\xd0\xcf\x11\xe0",
    "h5ad": rb"\x89HDF",
    "sav": rb"\$FL[23]@\(#\)",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01[\x00\x01]",  # before Stata 13: release, byte order, file type
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "xpt": rb"HEADER RECORD\*{7}LIB",
    "rds": rb"X\n\x00\x00|B\n[\x02\x03]\x00|A\r?\n[23]\r?\n\d{6}\r?\n(?:131840|197888)\r?\n",
}
_REFUSED = {
    rb"\x28\xb5\x2f\xfd": "packed with zstd. Unpack it, or use gzip",
    rb"7z\xbc\xaf": "packed with 7-Zip. Unpack it, or use zip",
    rb"%PDF": "a PDF. Send the table as CSV, xlsx, Parquet or JSON",
    rb"ARROW1": "an Arrow (Feather) file. Save the table as Parquet",
    rb"RD[XAB][23]\r?\n[XAB]\r?\n": (
        "an R workspace (.RData or .rda), which can hold many objects. In R, load it and save the table with saveRDS"
    ),
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file. Write the table with writetable, as CSV",
    rb"\x80[\x02-\x05][\x95c}\]]": "a Python pickle, which can run code when it is read. Save the table as Parquet",
    rb"\x00{12}\xc2\xea\x81\x63": "a SAS catalog of formats, with no data. Send the .sas7bdat file",
    rb"\*\*COMPRESSED\*\* \*\*COMP": "from SAS's PROC CPORT. Send the .sas7bdat file, or one from the XPORT engine",
    rb"(?s).{40}ASCII SPSS PORT FILE": "a portable SPSS file (.por). Save it as .sav",
    rb"(?s)\x1c\x00{7}ENCRYPTED": "an SPSS file with a password. Save it without one",
}


def packing_of(data: bytes) -> Packing | None:
    return next((packing for packing, magic in _PACKINGS.items() if re.match(magic, data)), None)


def format_of(data: bytes) -> Format:
    """The format of a file that is not packed. JSON and ARFF count as text, since they have an encoding too."""
    if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\x00" in data[:256]):  # PAR1 is also a gene
        return "parquet"
    for magic, what in _REFUSED.items():
        if re.match(magic, data):
            raise InputError(f"The file is {what}.")
    return next((kind for kind, magic in _FORMATS.items() if re.match(magic, data)), "text")


def damaged(kind: Format) -> InputError:
    return InputError(
        f"The {NAMES[kind]} file is damaged or cut short. Copy or save it again and send it whole, or export the "
        "table as CSV."
    )
