"""R's .rds files that hold a data frame or a matrix."""

import datetime
import re
import zoneinfo
from contextlib import suppress

import numpy as np
from rdata.parser import parse_data

from sparsefit.data.formats.assembly import assemble
from sparsefit.data.formats.binary.isolation import Budget, contained
from sparsefit.data.formats.binary.meanings import DAY, Calendar, Interpreter, Meaning, clock, moments
from sparsefit.data.formats.binary.robjects import Context, Value
from sparsefit.data.formats.columns import Column, Columns, Labels, whole_numbers
from sparsefit.data.formats.signatures import Format
from sparsefit.data.options import Limits, ReadOptions
from sparsefit.data.table import Table
from sparsefit.data.words import listing, quote
from sparsefit.errors import InputError, LimitError

_ATOMIC = ("LGL", "INT", "REAL", "STR")
_TYPES = {"VEC": "a list", "CLO": "a function", "ENV": "an environment", "CPLX": "complex numbers", "NILVALUE": "NULL"}
_SAVE = "In R, save the table alone, as a data frame or a matrix: saveRDS(as.data.frame(x), path)."
_BYTES_PER_STRING = 600  # in rdata's objects. In the file a string takes at least 8.


def read(data: bytes, kind: Format, options: ReadOptions, limits: Limits) -> Table:
    notes: list[str] = []
    grid = contained(kind, _columns, data, options, limits).grid(limits, notes)
    return assemble(grid, options, limits, notes)


def _columns(data: bytes, options: ReadOptions, budget: Budget) -> Columns:
    # R stores the shape after the cells. Until it is known, text may take as much memory as `max_cells` numbers may.
    most, allowed = _BYTES_PER_STRING * len(data) // 8, 50 * budget.limits.max_cells
    budget.grant(min(most, allowed), 2e-5 * len(data))
    try:
        parsed = parse_data(data, expand_altrep=False, extension=".rds")
    except NotImplementedError:
        raise InputError(f"The .rds file is damaged, or holds objects that only R can read. {_SAVE}") from None
    except MemoryError:
        if most <= allowed:
            raise
        parsed = None  # leaving the handler frees what was parsed
    if parsed is None:
        raise LimitError(
            "The .rds file has too many cells of text. Write it as CSV, or send fewer.", setting="max_cells"
        )
    native = parsed.extra.encoding
    is_telling = native and re.fullmatch(r"(?i)CP\d+|ISO-?8859-\d+|latin1|EUC-[A-Z]+|GBK|KOI8-R", native)
    context = Context(options.encoding or (native if is_telling else None), budget)
    value = Value(parsed.object, context)
    if value.type == "VEC" and "data.frame" in value.classes:
        columns = _frame(value, options, budget)
    elif value.type in _ATOMIC and len(shape := _shape(value)) == 2:
        columns = _matrix(value, shape, options, budget)
    else:
        raise InputError(f"The .rds file holds {_described(value)}, and not a data frame or a matrix. {_mend(value)}")
    columns.notes += context.notes
    return columns


def _described(value: Value) -> str:
    if value.classes:
        return f"an object of class {quote(value.classes[0])}"
    if value.type in _ATOMIC:
        return f"an array with {len(_shape(value))} dimensions" if len(_shape(value)) > 2 else "a vector"
    if value.type == "VEC" and value.length and "names" in value.attributes:
        return f"a list of {listing(value.attributes['names'].names())}"
    return _TYPES.get(value.type, "an R object")


def _mend(value: Value) -> str:
    name = "".join(value.classes[:1])
    for pattern, table in (
        (r"[dln][gst][CRTe]Matrix", "as.matrix(x)"),
        (r"DGEList", "x$counts"),
        (r".*Experiment|DESeqDataSet", "as.matrix(assay(x))"),
        (r"ExpressionSet", "exprs(x)"),
    ):
        if re.fullmatch(pattern, name):
            return f"In R, save its matrix: saveRDS({table}, path)."
    return _SAVE


def _shape(value: Value) -> list[int]:
    return [int(side) for side in value.attributes["dim"].numbers()] if "dim" in value.attributes else []


def _frame(frame: Value, options: ReadOptions, budget: Budget) -> Columns:
    rows, items = frame.attributes["row.names"], frame.items()
    # Rows without names are stored as NA and their number.
    counted = rows.type == "INT" and rows.length == 2 and np.isnan(rows.numbers()[0])
    n_rows = abs(int(rows.numbers()[1])) if counted else rows.length
    widths = [_shape(item)[1] if len(_shape(item)) == 2 else 1 for item in items]
    budget.take_shape(n_rows, sum(widths) + (not counted))
    columns = Columns(n_rows)
    interpreter = Interpreter(columns, options)
    if not counted:
        columns.add("", rows.strings())
    for name, item, width in zip(frame.attributes["names"].names(), items, widths, strict=True):
        if item.type not in _ATOMIC or len(_shape(item)) > 2:
            raise InputError(
                f"Column {quote(name)} holds {_described(item)}, and not one number or word in each row. "
                "Remove or convert it in R, and save the table again.",
                column=name,
            )
        if item.length != n_rows * width:
            raise ValueError("a column does not fit the row names")
        if width == 1:
            _add_vector(name, item, columns, interpreter)
        else:  # named as write.csv does
            inner = _dimension_names(item)[1] or [str(k + 1) for k in range(width)]
            _add_matrix([f"{name}.{each}" for each in inner], item, columns)
    return interpreter.finish()


def _matrix(matrix: Value, shape: list[int], options: ReadOptions, budget: Budget) -> Columns:
    n_rows, width = shape
    budget.take_shape(n_rows, width)
    if matrix.length != n_rows * width:
        raise ValueError("a matrix does not fit its shape")
    rows, names = _dimension_names(matrix)
    columns = Columns(n_rows)
    if rows:
        columns.add("", Labels.of(rows))
    elif options.orientation == "samples_in_columns" and options.name_column is None:
        raise InputError("The matrix has no row names, so its genes have no names. In R, give it rownames.")
    if not names:
        columns.notes.append("The matrix has no column names, so its columns are called V1, V2 and so on.")
    _add_matrix(names or [f"V{k + 1}" for k in range(width)], matrix, columns)
    return columns


def _dimension_names(matrix: Value) -> list[list[str]]:
    if "dimnames" not in matrix.attributes:
        return [[], []]
    return [side.names() if side.type in _ATOMIC else [] for side in matrix.attributes["dimnames"].items()]


def _add_matrix(names: list[str], matrix: Value, columns: Columns) -> None:
    cells, shape = _cells(matrix), (len(names), columns.n_rows)
    if not isinstance(cells, Labels):
        columns.add_matrix(names, cells.reshape(shape))
        return
    for name, codes in zip(names, cells.codes.reshape(shape).tolist(), strict=True):
        columns.add(name, Labels.of([cells.labels[code] if code >= 0 else None for code in codes]))


def _cells(vector: Value) -> Column:
    if vector.type == "STR":
        return vector.strings()
    numbers = vector.numbers()
    if "integer64" in vector.classes:  # bit64 keeps its integers in the bits of doubles
        return whole_numbers(numbers.view(np.int64), numbers.view(np.int64) == -(2**63))
    return Labels.of_truths(numbers == 1, np.isnan(numbers)) if vector.type == "LGL" else numbers


def _add_vector(name: str, vector: Value, columns: Columns, interpreter: Interpreter) -> None:
    attributes = vector.attributes
    if "factor" in vector.classes:
        codes = np.nan_to_num(vector.numbers()).astype(np.int32) - 1
        columns.add_factor(name, Labels(codes, attributes["levels"].names()))
        return

    def values(attribute: str) -> list[str] | list[float]:
        if attribute not in attributes:
            return []
        return attributes[attribute].names() if vector.type == "STR" else attributes[attribute].numbers().tolist()

    # haven keeps the labels and missing values of SPSS and Stata in these attributes.
    labels, missing = {}, [(value, value) for value in values("na_values")]
    if "labels" in attributes and "names" in attributes["labels"].attributes:
        labels = dict(zip(values("labels"), attributes["labels"].attributes["names"].names(), strict=True))
    if span := values("na_range"):
        missing.append((span[0], span[1]))
    if "difftime" in vector.classes and "hms" not in vector.classes:
        columns.notes.append(f"Read {quote(name)} as numbers, in {quote(''.join(attributes['units'].names()))}.")
    interpreter.add(name, _cells(vector), Meaning(labels, missing, _calendar(vector, columns.notes)))


def _calendar(vector: Value, notes: list[str]) -> Calendar | None:
    if "Date" in vector.classes:
        return moments(1970, 1, 1, DAY)
    if "POSIXct" in vector.classes:
        return moments(1970, 1, 1, 1, _zone(vector, notes))
    return clock if "hms" in vector.classes else None


def _zone(times: Value, notes: list[str]) -> datetime.tzinfo:
    name = "".join(times.attributes["tzone"].names()[:1]) if "tzone" in times.attributes else ""
    if name in ("UTC", "GMT"):
        return datetime.UTC
    if re.fullmatch(r"[A-Z][\w+-]{1,30}(?:/[A-Z][\w+-]{1,30}){0,2}", name):
        with suppress(zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
            return zoneinfo.ZoneInfo(name)
    notes.append("Times without a known time zone are given in UTC.")
    return datetime.UTC
