"""Writes columns, given as lists with None for a missing cell, in the formats of other programs."""

import io
import shutil
import struct
import subprocess
import tempfile
from pathlib import Path
from xml.sax.saxutils import escape

import h5py
import numpy as np
import pandas as pd
import pyreadstat
import scipy.sparse
import xlwt

from tests.tables.files import typed_rows, zip_of


def is_text(cells):
    return any(isinstance(cell, str) for cell in cells)


def xls_of(*sheets):
    """Each sheet is a list of rows; they are named Sheet1, Sheet2, …"""
    workbook, file = xlwt.Workbook(), io.BytesIO()
    for number, rows in enumerate(sheets, 1):
        sheet = workbook.add_sheet(f"Sheet{number}")
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                if hasattr(cell, "year"):
                    sheet.write(i, j, cell, xlwt.easyxf(num_format_str="DD/MM/YYYY"))
                elif cell is not None:
                    sheet.write(i, j, cell)
    workbook.save(file)
    return file.getvalue()


def ods_cell(cell, repeats=1):
    start = "<table:table-cell" + (f' table:number-columns-repeated="{repeats}"' if repeats > 1 else "")
    if cell is None:
        return f"{start}/>"
    if isinstance(cell, str):
        return f'{start} office:value-type="string"><text:p>{escape(cell)}</text:p></table:table-cell>'
    if hasattr(cell, "year"):
        return f'{start} office:value-type="date" office:date-value="{cell}"/>'
    return f'{start} office:value-type="float" office:value="{cell!r}"/>'


def ods_row(cells, repeats=1):
    return f'<table:table-row table:number-rows-repeated="{repeats}">{cells}</table:table-row>'


def ods_of(*sheets):
    """Each sheet is a list of rows, and a row is a list of cells or its XML."""
    spaces = " ".join(f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text"))
    tables = "".join(
        f'<table:table table:name="Sheet{number}">'
        + "".join(row if isinstance(row, str) else ods_row("".join(map(ods_cell, row))) for row in rows)
        + "</table:table>"
        for number, rows in enumerate(sheets, 1)
    )
    body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
    return zip_of(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": '<manifest:manifest xmlns:manifest="manifest"></manifest:manifest>',
            "content.xml": f"<office:document-content {spaces}>{body}</office:document-content>",
        }
    )


def readstat_of(kind, columns, **arguments):
    """`kind` is sav, dta or xport."""
    with tempfile.TemporaryDirectory() as folder:
        getattr(pyreadstat, f"write_{kind}")(pd.DataFrame(columns), Path(folder, "table"), **arguments)
        return Path(folder, "table").read_bytes()


def written_by_r(script):
    """The files that `script` writes, by name. None without R."""
    if not shutil.which("Rscript"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        command = ["Rscript", "--default-packages=utils,stats", "-"]
        subprocess.run(command, input=script.encode(), cwd=folder, check=True)
        return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def arff_of(columns, sparse=False):
    def text(cell):
        return "?" if cell is None else repr(cell)

    lines = ["@relation study"]
    for name, cells in columns.items():
        kind = "{" + ",".join(map(repr, sorted(set(cells) - {None}))) + "}" if is_text(cells) else "numeric"
        lines.append(f"@attribute {name!r} {kind}")
    lines.append("@data")
    for row in typed_rows(columns)[1:]:
        pairs = (f"{j} {text(cell)}" for j, cell in enumerate(row) if cell != 0)
        lines.append("{" + ", ".join(pairs) + "}" if sparse else ",".join(map(text, row)))
    return "\n".join([*lines, ""]).encode()


def r_integers(*values):
    return struct.pack(f">{len(values)}i", *values)


def r_string(text):
    return r_integers(9, -1) if text is None else r_integers(9 | 8 << 12, len(text.encode())) + text.encode()


def r_pairs(pairs):
    return b"".join(r_integers(0x402, 1) + r_string(tag) + value for tag, value in pairs.items()) + r_integers(254)


def r_vector(cells, attributes=None):
    """Of numbers, of text, or of other objects, as R serializes it."""
    if any(isinstance(cell, bytes) for cell in cells):
        kind, body = 19, b"".join(cells)
    elif is_text(cells):
        kind, body = 16, b"".join(map(r_string, cells))
    elif all(isinstance(cell, int) for cell in cells):
        kind, body = 13, r_integers(*cells)
    else:
        kind, body = 14, np.array(cells, ">f8").tobytes()
    return r_integers(kind | bool(attributes) << 9, len(cells)) + body + (r_pairs(attributes) if attributes else b"")


def r_sequence(length):
    """1:length in its compact form."""
    about = b"".join(r_integers(2, 1) + r_string(name) for name in ("compact_intseq", "base"))
    about += r_integers(2) + r_vector([13]) + r_integers(254)
    return r_integers(238) + about + r_vector([float(length), 1.0, 1.0]) + r_integers(254)


def rds_of(columns, n_rows=None):
    """A column is a list of cells, or a serialized vector."""
    attributes = {
        "names": r_vector(list(columns)),
        "class": r_vector(["data.frame"]),
        "row.names": r_vector([-(2**31), -(n_rows or len(next(iter(columns.values()))))]),
    }
    vectors = [cells if isinstance(cells, bytes) else r_vector(cells) for cells in columns.values()]
    return b"X\n" + r_integers(3, 0x40202, 0x30500, 5) + b"UTF-8" + r_vector(vectors, attributes)


def _h5_frame(file, path, index, columns, layout):
    categories = {name: sorted(set(cells) - {None}) for name, cells in columns.items() if is_text(cells)}
    values = {
        name: np.array([-1 if cell is None else categories[name].index(cell) for cell in cells], "i1")
        if name in categories
        else np.array(cells, float)
        for name, cells in columns.items()
    }
    if layout == "0.6":
        file[path] = np.rec.fromarrays([np.array(index, "S"), *values.values()], names=["index", *values])
        for name, labels in categories.items():
            file[f"uns/{name}_categories"] = np.array(labels, "S")
        return
    group = file.create_group(path)
    group.attrs.update({"_index": "_index", "column-order": list(columns)})
    group["_index"] = index
    for name in columns:
        if name not in categories:
            group[name] = values[name]
        elif layout == "0.7":
            group[name], group[f"__categories/{name}"] = values[name], categories[name]
            group[name].attrs["categories"] = group[f"__categories/{name}"].ref
        else:
            group[f"{name}/codes"], group[f"{name}/categories"] = values[name], categories[name]


def h5ad_of(matrix, samples, genes, obs=None, *, layout="0.8", storage="dense", compression=None, change=None):
    """`change` is given the open file last."""
    content = io.BytesIO()
    with h5py.File(content, "w") as file:
        _h5_frame(file, "obs", samples, obs or {}, layout)
        _h5_frame(file, "var", genes, {}, layout)
        if storage == "dense":
            file.create_dataset("X", data=matrix, compression=compression)
        else:
            sparse = getattr(scipy.sparse, f"{storage}_array")(matrix)
            for part in ("data", "indices", "indptr"):
                file.create_dataset(f"X/{part}", data=getattr(sparse, part), compression=compression)
            old = {"h5sparse_format": storage, "h5sparse_shape": sparse.shape}
            new = {"encoding-type": f"{storage}_matrix", "shape": sparse.shape}
            file["X"].attrs.update(old if layout == "0.6" else new)
        if change:
            change(file)
    return content.getvalue()
