"""DataFrames, and the formats that keep names and types: Parquet, SAS, Stata, SPSS and R."""

from __future__ import annotations

import importlib
import io
import re
import warnings
from typing import Any

import numpy as np
import pandas as pd

from bayescreen import limits
from bayescreen.arrays import Array
from bayescreen.data import names
from bayescreen.data.cells import Grid, as_text
from bayescreen.errors import InputError

#: Suffix -> the format's name, the module that reads it, and the extra that installs that.
_FORMATS = {
    "parquet": ("Parquet", "pyarrow.parquet", "parquet"),
    "sas7bdat": ("SAS", "pyreadstat", "stats"),
    "xpt": ("SAS", "pyreadstat", "stats"),
    "dta": ("Stata", "pyreadstat", "stats"),
    "sav": ("SPSS", "pyreadstat", "stats"),
    "zsav": ("SPSS", "pyreadstat", "stats"),
    "rds": ("R", "rdata", "r"),
    "rda": ("R", "rdata", "r"),
    "rdata": ("R", "rdata", "r"),
}
_READSTAT = {"xpt": "xport", "zsav": "sav"}


def from_frame(frame: pd.DataFrame, name: str) -> Grid:
    """Take a DataFrame's cells. A named index counts as columns, and rows count from 1."""
    _check_size(len(frame), len(frame.columns), name)
    if frame.index.names == [None] and sum(map(names.is_known, frame.index[:20])) > 1:
        # The rows are the measures, and the rounds run across.
        frame = frame.rename_axis("measure")
    if levels := [n for n in frame.index.names if n is not None and n not in frame.columns]:
        frame = frame.reset_index(levels)
    header = [
        " ".join(map(as_text, label)).strip() if isinstance(label, tuple) else as_text(label)
        for label in frame.columns
    ]
    return Grid([_cells(column) for _, column in frame.items()], np.arange(len(frame)) + 1, header)


def _cells(column: pd.Series) -> Array:
    kind = column.dtype.kind
    if kind in "iub" and not column.hasnans:
        return column.to_numpy(np.uint64 if kind == "u" else np.int64)
    if kind in "iubf":
        return column.to_numpy(float, na_value=np.nan)
    if kind == "M":
        return column.dt.tz_localize(None).to_numpy()
    # Equal texts become one object, which keeps a long table small.
    try:
        codes, distinct = pd.factorize(column)
    except TypeError:
        codes, distinct = pd.factorize(column.map(str))
    cells = [cell.strip() if isinstance(cell, str) else cell for cell in distinct.tolist()]
    return np.fromiter([*cells, ""], dtype=object)[codes]


def _check_size(rows: int, columns: int, name: str) -> None:
    for limit, amount in [("rows", rows), ("columns", columns), ("cells", rows * columns)]:
        limits.check(limit, amount, name)


def read_typed(raw: bytes, name: str, encoding: str | None) -> dict[str, pd.DataFrame]:
    """Read the tables in a file of one of these formats; none if it is of another."""
    suffix = re.sub(r"\.(gz|bz2|xz)$", "", name.lower()).rpartition(".")[2]
    if raw.startswith(b"PAR1") and raw.endswith(b"PAR1"):
        suffix = "parquet"
    if suffix not in _FORMATS:
        return {}
    what, module, extra = _FORMATS[suffix]
    try:
        library = importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{name}: {what} files need the extra {extra!r}: pip install 'bayescreen[{extra}]'"
        ) from None
    try:
        if extra == "r":
            return _r(library, raw, name, encoding)
        if extra == "parquet":
            return {"": _parquet(library, raw, name)}
        return {"": _readstat(library, raw, name, suffix, encoding)}
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has its own errors for a damaged file
        raise InputError(f"{name}: cannot be read as {what} ({as_text(str(error))}).") from None


def _parquet(library: Any, raw: bytes, name: str) -> pd.DataFrame:
    file = library.ParquetFile(io.BytesIO(raw))
    about = file.metadata
    _check_size(about.num_rows, about.num_columns, name)
    size = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
    limits.check("decompressed_bytes", size, name)
    return file.read().to_pandas()


def _readstat(
    library: Any, raw: bytes, name: str, suffix: str, encoding: str | None
) -> pd.DataFrame:
    read = getattr(library, f"read_{_READSTAT.get(suffix, suffix)}")
    about = read(io.BytesIO(raw), metadataonly=True, encoding=encoding)[1]
    _check_size(about.number_rows or 0, about.number_columns, name)
    frame, about = read(io.BytesIO(raw), encoding=encoding)
    for column, labels in about.variable_value_labels.items():
        frame[column] = frame[column].map(lambda value, labels=labels: labels.get(value, value))
    return frame


def _r(library: Any, raw: bytes, name: str, encoding: str | None) -> dict[str, pd.DataFrame]:
    classes = {
        **library.conversion.DEFAULT_CLASS_MAP,
        "Date": lambda days, _: pd.to_datetime(np.ma.filled(days * 1.0, np.nan), unit="D"),
    }
    with warnings.catch_warnings():
        # It warns of every class that it does not know, such as a tibble's, and reads on.
        warnings.simplefilter("ignore")
        extension = ".rda" if raw.startswith(b"RD") else ".rds"
        parsed = library.parser.parse_data(raw, extension=extension)
        content = library.conversion.convert(parsed, classes, default_encoding=encoding or "utf-8")
    objects = content if isinstance(content, dict) else {"": content}
    found = {str(key): each for key, each in objects.items() if isinstance(each, pd.DataFrame)}
    if not found:
        raise InputError(f"{name}: holds no data frame.")
    return found
