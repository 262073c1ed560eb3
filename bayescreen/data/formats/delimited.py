"""Text with commas, semicolons, tabs, bars or spaces between its cells."""

from __future__ import annotations

import csv
import io
import itertools
import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayescreen.data.formats import encodings
from bayescreen.data.formats.frames import from_frame
from bayescreen.data.tables.cells import Grid, is_numeric
from bayescreen.errors import InputError
from bayescreen.support import limits
from bayescreen.support.arrays import Array

#: In order of preference, since a comma may also be a decimal mark.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_NUMBER = re.compile(r"[-+]?\d+(?:[., \u00a0\u202f]\d{3})*(?:[.,]\d+)?(?:[eE][+-]?\d+)?")
#: A cell such as 007. Two patterns, since one that starts with a fixed character is far quicker.
_CODES = [re.compile(start + rb'[ "]*0\d+[ "]*(?:[,\r\n]|$)') for start in (b",", b"\n")]
#: Before 3.1, pandas drops a float's last digit unless told not to; from 3.1 it warns if told.
_PANDAS = tuple(int(part) for part in pd.__version__.split(".")[:2])
_EXACT = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}
_LARGE = 200_000
_BLOCK_CELLS = 30_000


def read_text(
    raw: bytes,
    name: str,
    encoding: str | None,
    decimal: str | None,
    separator: str | None = None,
    *,
    plain: bool = False,
) -> Grid:
    """Split delimited text into cells. With `plain`, no row is taken for a header."""
    encoding, notes = encodings.detect(raw, name, encoding)
    limits.check("rows", max(raw.count(b"\n"), raw.count(b"\r")) - 1, name)
    stream = io.TextIOWrapper(io.BytesIO(raw), encoding, newline=None)
    head = stream.read(100_000)
    stream.seek(0)
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", head)) > max(2, len(head) / 100):
        raise InputError(f"{name}: this is not text, nor a format that can be read.")
    if re.match(r"\s*<(!doctype|html|\?xml|table)", head, re.I):
        raise InputError(f"{name}: this is HTML or XML. Open it in a spreadsheet and save as CSV.")
    declared = re.match(r'"?sep=(.)"?\n', head)
    separator = declared[1] if declared else separator or _sniff(head.split("\n")[:300])
    if separator != " ":
        limits.check("cells", raw.count(separator.encode()), name)
    if separator != ",":
        notes.append(f"Cells are separated by {_SEPARATORS.get(separator, repr(separator))}.")

    usual = separator == "," and decimal != "," and not notes and not plain
    if usual and len(raw) > _LARGE and (grid := _regular(raw, head, name)):
        return grid

    lines: Iterable[str] = stream
    if declared:
        # An empty line in its place keeps the rows' numbers.
        stream.readline()
        lines = itertools.chain([""], stream)
    blocks: list[list[Array]] = []
    numbers, fields = [], []
    width = height = 0
    for starts, rows in _blocks(_reader(lines, separator), name):
        numbers.append(np.array(starts))
        fields.append(np.array(list(map(len, rows))))
        width, height = max(width, fields[-1].max()), height + len(rows)
        limits.check("columns", width, name)
        limits.check("cells", width * height, name)
        blocks.append([_column(cells) for cells in itertools.zip_longest(*rows, fillvalue="")])
    if not blocks:
        return Grid([], np.arange(0))
    columns = [
        # Popping frees each block's cells as they are joined.
        np.concatenate(
            [
                b.pop(0) if b else np.full(len(n), "", object)
                for b, n in zip(blocks, numbers, strict=True)
            ]
        )
        for _ in range(width)
    ]
    return Grid(columns, np.concatenate(numbers), None, separator, np.concatenate(fields), notes)


def _regular(raw: bytes, head: str, name: str) -> Grid | None:
    """Read a comma-separated file with nothing unusual in it, many times faster; or give None."""
    header, second = (next(_reader([line], ",")) for line in [*head.split("\n"), ""][:2])
    lines = raw.count(b"\n") + (not raw.endswith(b"\n"))
    limits.check("columns", len(header), name)
    if (
        not all(header[1:])
        or any(map(is_numeric, header))
        or not any(is_numeric(cell.strip()) for cell in second)
        # pandas refuses a long row, so with the right total there is no short one either.
        or raw.count(b",") != lines * (len(header) - 1)
        or b"\0" in raw
        or any(pattern.search(raw) for pattern in _CODES)
    ):
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.DtypeWarning)
            frame = pd.read_csv(
                io.BytesIO(raw),
                header=None,
                skiprows=1,
                keep_default_na=False,
                na_values=["", "NA"],
                skipinitialspace=True,
                **_EXACT,
            )
    except (ValueError, pd.errors.DtypeWarning):
        return None
    if frame.shape != (lines - 1, len(header)):
        return None
    for label, (_, column) in zip(header, frame.items(), strict=True):
        if column.dtype.kind == "f":
            # A long code loses digits as a float, and the id 1.10 is not 1.1.
            if column.abs().max() >= 2**53 or ("id" in label.lower() and (column % 1 > 0).any()):
                return None
        elif column.dtype.kind == "O" and any("," in str(cell) for cell in column.unique()):
            return None
    grid = from_frame(frame.set_axis(header, axis=1), name)
    return replace(grid, rows=grid.rows + 1, separator=",")


def _reader(lines: Iterable[str], separator: str) -> Any:
    if separator == " ":
        lines = (line.strip().replace("\t", " ") + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _blocks(reader: Any, name: str) -> Iterator[tuple[list[int], list[list[str]]]]:
    """Yield rows a block at a time, with the line that each starts on."""
    starts: list[int] = []
    rows: list[list[str]] = []
    line = size = 0
    try:
        for row in reader:
            if reader.line_num > line + 1 and _swallowed_rows(row, reader.dialect.delimiter):
                raise csv.Error
            if row:
                starts.append(line + 1)
                rows.append(row)
                size += len(row)
            line = reader.line_num
            if size > _BLOCK_CELLS:
                yield starts, rows
                starts, rows, size = [], [], 0
    except csv.Error:
        raise InputError(
            f"{name}, row {line + 1}: a cell does not end. Is a quotation mark left open?"
        ) from None
    if rows:
        yield starts, rows


def _swallowed_rows(row: list[str], separator: str) -> bool:
    """Whether a cell that spans lines holds whole rows, as after a stray quotation mark."""
    return any(
        (parts := line.split(separator))[1:]
        and len(parts) >= len(row)
        and any(_NUMBER.fullmatch(part.strip()) for part in parts)
        for cell in row
        for line in cell.split("\n")[1:]
    )


def _column(cells: tuple[str, ...]) -> Array:
    stripped = list(map(str.strip, cells))
    # Share one string among equal cells, which in a long table saves most of the memory.
    if len(set(stripped[:100])) < 90:
        shared: dict[str, str] = {}
        stripped = list(map(shared.setdefault, stripped, stripped))
    return np.array(stripped, dtype=object)


def _sniff(lines: list[str]) -> str:
    """Choose the separator that leaves the most numbers standing alone, then the most rows."""

    def score(separator: str) -> tuple[float, int]:
        try:
            rows = [row for line in lines for row in _reader([line], separator) if len(row) > 1]
        except csv.Error:
            return 0, 0
        numbers = sum(bool(_NUMBER.fullmatch(cell.strip())) for row in rows for cell in row)
        if separator == " ":
            return (numbers / 4, 0) if numbers >= len(lines) / 2 else (-1, 0)
        return numbers, len(rows)

    if re.match(r"[\w,]+\\\w+\t", lines[0]):
        return "\t"  # Eurostat's keys hold commas, and its figures spaces
    best = max(_SEPARATORS, key=score)
    return best if score(best) > (0, 0) else ","
