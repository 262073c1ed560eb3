"""Excel and OpenDocument workbooks."""

from __future__ import annotations

import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any
from xml.etree import ElementTree

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum

from bayescreen import limits
from bayescreen.data.cells import Grid
from bayescreen.errors import InputError

_FILLED = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>]*(?<!/)>')
_ERROR = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]* t="e"[^>]*>(?:<f[^>]*/>|<f.*?</f>)?<v>([^<]*)')
_UNCOMPUTED = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>()'
)


def open_workbook(raw: bytes, name: str) -> dict[str, Callable[[], Grid]]:
    """Give a function for each worksheet that reads its cells."""
    with _readable(name):
        archive = zipfile.ZipFile(io.BytesIO(raw)) if raw.startswith(b"PK") else None
        if archive:
            limits.check("decompressed_bytes", sum(e.file_size for e in archive.infolist()), name)
            if not any(e.startswith(("xl/", "content.xml")) for e in archive.namelist()):
                raise InputError(f"{name}: this archive is not a workbook. Unpack it first.")
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    return {
        sheet.name: partial(_read_sheet, book, archive, sheet.name, name)
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    }


@contextmanager
def _readable(name: str) -> Iterator[None]:
    try:
        yield
    except PasswordError:
        raise InputError(f"{name}: the workbook has a password. Save a copy without.") from None
    except (CalamineError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError, KeyError) as e:
        raise InputError(f"{name}: the workbook is damaged or incomplete ({e}).") from None


def _read_sheet(book: Any, archive: zipfile.ZipFile | None, title: str, name: str) -> Grid:
    with _readable(name):
        errors = {}
        if archive and "xl/workbook.xml" in archive.namelist():
            errors = _inspect(_sheet_xml(archive, title), name)
        sheet = book.get_sheet_by_name(title)
        if sheet.start is None:
            return Grid([], np.arange(0))
        limits.check("sheet_cells", sheet.height * sheet.width, name)
        limits.check("columns", sheet.width, name)
        rows = sheet.to_python()
    top, left = sheet.start
    for (row, column), error in errors.items():
        if 0 <= row - top < len(rows) and 0 <= column - left < sheet.width:
            rows[row - top][column - left] = error
    columns = [
        np.array([cell.strip() if isinstance(cell, str) else cell for cell in cells], dtype=object)
        for cells in zip(*rows, strict=True)
    ]
    return Grid(columns, np.arange(len(rows)) + top + 1)


def _sheet_xml(archive: zipfile.ZipFile, title: str) -> bytes:
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    attributes = {sheet.get("name"): sheet.attrib for sheet in sheets}[title]
    link = next(value for key, value in attributes.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = {each.get("Id"): each.attrib["Target"] for each in links}[link]
    return archive.read(target[1:] if target.startswith("/") else f"xl/{target}")


def _inspect(xml: bytes, name: str) -> dict[tuple[int, int], str]:
    """Check an xlsx sheet's extent, and find the cells that calamine would pass off as empty.

    Calamine allocates the whole rectangle, so one stray cell far away would exhaust the memory.
    """
    letters, last_row = {b"A"}, b"1"
    for match in _FILLED.finditer(xml):
        letters.add(match[1])
        last_row = match[2]
    width = max(map(_column_number, letters)) + 1
    limits.check("sheet_cells", width * int(last_row), f"{name}, up to row {int(last_row)}")
    return {
        (int(row) - 1, _column_number(column)): text.decode() or "=formula with no saved value"
        for pattern, sign in [(_ERROR, b't="e"'), (_UNCOMPUTED, b"</f>")]
        if sign in xml
        for column, row, text in pattern.findall(xml)
    }


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1])) - 1
