"""From a file of any format, or a DataFrame, to grids of cells."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bayescreen import limits
from bayescreen.data.cells import Grid, as_text
from bayescreen.data.formats import delimited, frames, spreadsheets
from bayescreen.data.table import Source
from bayescreen.errors import InputError

#: The name of each sheet or R object ("" for a plain table) -> the function that reads it.
Sheets = dict[str, Callable[[], Grid]]

_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh9": bz2, b"\xfd7zXZ": lzma}
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_NO_TABLE = {
    b"%PDF": "a PDF",
    b"\x89HDF": "a netCDF or HDF5 file, such as a saved fit",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"{\\rtf": "a rich-text document",
}


def open_source(source: Source, encoding: str | None, decimal: str | None) -> tuple[str, Sheets]:
    """Give a source's name and its sheets. The content tells the format where it can."""
    if isinstance(source, pd.DataFrame):
        return "DataFrame", {"": partial(frames.from_frame, source, "DataFrame")}
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a table is a file's path or a DataFrame, not {type(source).__name__}.")
    path = Path(os.path.expanduser(source))
    name = as_text(path.name)
    raw = _decompress(_read_bytes(path), name)
    if raw.startswith(_WORKBOOKS):
        return name, spreadsheets.open_workbook(raw, name)
    if found := frames.read_typed(raw, name, encoding):
        return name, {key: partial(frames.from_frame, frame, name) for key, frame in found.items()}
    for start, what in _NO_TABLE.items():
        if raw.startswith(start):
            raise InputError(f"{name}: this is {what}, not a table.")
    return name, {"": partial(delimited.read_text, raw, name, encoding, decimal)}


def _read_bytes(path: Path) -> bytes:
    shown = as_text(str(path))
    try:
        if path.is_dir():
            raise InputError(f"{shown} is a folder, not a file.")
        limits.check("file_bytes", path.stat().st_size, shown)
        with path.open("rb") as file:
            return _read_within(file, "file_bytes", shown)
    except FileNotFoundError:
        raise InputError(f"{shown}: no such file.") from None
    except OSError as error:
        raise InputError(f"{shown}: cannot be read: {error.strerror}.") from None


def _decompress(raw: bytes, name: str) -> bytes:
    for start, module in _COMPRESSED.items():
        if raw.startswith(start):
            try:
                with module.open(io.BytesIO(raw)) as file:
                    return _read_within(file, "decompressed_bytes", name)
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise InputError(f"{name}: the compressed file is damaged ({error}).") from None
    return raw


def _read_within(file: io.BufferedIOBase, limit: str, name: str) -> bytes:
    """Read a stream whose size is not known, stopping as soon as it passes a limit."""
    content = io.BytesIO()
    while block := file.read(1 << 22):
        limits.check(limit, content.tell() + len(block), name)
        content.write(block)
    return content.getvalue()
