"""SEER*Stat's exports: a data file, and beside it a dictionary that names its columns and codes."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from pathlib import Path, PureWindowsPath

import numpy as np

from bayescreen import limits
from bayescreen.data import Table, layout
from bayescreen.data.columns import distinct_names
from bayescreen.data.formats import encodings, open_source
from bayescreen.data.names import words
from bayescreen.errors import InputError

_DATA_SUFFIXES = (".txt", ".csv", ".txt.gz", ".gz")
_KEYS = ("stage", "grade", "age", "year")


def read(source: object) -> Table | None:
    """Read an export by either of its files, with codes as labels. None if it has no dictionary."""
    if not isinstance(source, str | os.PathLike) or not (path := Path(source)).is_file():
        return None
    stem = path.with_name(path.name.removesuffix(".gz")).with_suffix("")
    dictionaries = (stem.with_name(stem.name + suffix) for suffix in (".dic", ".DIC"))
    if (dictionary := next(filter(Path.is_file, dictionaries), None)) is None:
        return None
    sections = _sections(dictionary)
    if path.suffix.lower() == ".dic":
        # The dictionary records where the data were first written, but they may have moved.
        written = PureWindowsPath(sections.get("System", {}).get("Output filename", "")).name
        beside = [*(stem.name + suffix for suffix in _DATA_SUFFIXES), written]
        if not (found := [each for name in beside if (each := path.parent / name).is_file()]):
            raise InputError(f"{path.name}: its data file, {beside[0]}, is not in the same folder.")
        path = found[0]
    elif path.suffix.lower() not in _DATA_SUFFIXES:
        return None
    return _decode(path, dictionary.name, sections)


def columns(table: Table, found: Mapping[str, str]) -> dict[str, str]:
    """Find the keys that are still missing among SEER's long names."""
    more: dict[str, str] = {}
    for column in table.columns:
        if column in found.values() or (key := _key(column)) is None or key in found:
            continue
        if key in more:
            raise table.error(f"both {more[key]!r} and {column!r} may be the {key}. Keep one.")
        more[key] = column
        table.note(f"{column!r} is the {key}.")
    return more


def _key(name: str) -> str | None:
    """The key that a name such as "Age recode with <1 year olds" stands for."""
    parts = words(name)
    if {"rate", "person", "adjusted"} & set(parts):
        return None
    return next((key for key in _KEYS if key in parts), None)


def _sections(path: Path) -> dict[str, dict[str, str]]:
    limits.check("file_bytes", path.stat().st_size, path.name)
    raw = path.read_bytes()
    sections: dict[str, dict[str, str]] = {}
    entries: dict[str, str] = {}
    for line in raw.decode(encodings.detect(raw, path.name, None)[0]).lstrip("\ufeff").splitlines():
        if heading := re.fullmatch(r"\[(.*)\]", line.strip()):
            entries = sections.setdefault(heading[1], {})
        elif "=" in line:
            key, value = line.split("=", 1)
            entries[key.strip()] = value.strip().strip('"').strip()
    if "Var1Name" not in sections.get("Variables", {}):
        raise InputError(f"{path.name}: this is not the dictionary of a SEER*Stat rate session.")
    return sections


def _decode(path: Path, dictionary: str, sections: dict[str, dict[str, str]]) -> Table:
    options, variables = sections.get("Export Options", {}), sections["Variables"]
    numbers = sorted(int(m[1]) for key in variables if (m := re.fullmatch(r"Var(\d+)Name", key)))
    names = [variables[f"Var{k}Name"] for k in numbers]
    if options.get("Column Variables as Stats", "").lower() == "true":
        raise InputError(f"{dictionary}: export again without 'Column Variables as Stats'.")
    name, sheets = open_source(path, None, ".")
    grid = next(iter(sheets.values()))()
    if options.get("Variable names included", "").lower() != "true" and grid.header is None:
        grid.header = list(names)
    grid = layout.arrange(grid, name, names)
    if len(grid.columns) != len(names):
        raise InputError(
            f"{name} has {len(grid.columns)} columns, but {dictionary} names {len(names)}."
        )
    # A variable that the user made may have any name, but it records the one that it came from.
    bases = [variables.get(f"Var{k}Base", "") for k in numbers]
    headers = distinct_names([b if _key(b) else n for n, b in zip(names, bases, strict=True)])
    cells = dict(zip(headers, grid.columns, strict=True))
    notes = [f"Read as a SEER*Stat export, with {dictionary}.", *grid.notes]
    table = Table(name, cells, grid.rows, notes, decimal=".")
    table.need_rows()
    for column, variable in zip(headers, names, strict=True):
        labels = sections.get(f"Format={variable}")
        if labels and options.get("Variable format", "numeric").lower() == "numeric":
            coded = table.text(column)
            cause = f"{dictionary} has no label for the code {{}}."
            table.refuse(~np.isin(coded, list(labels)), cause, column)
            cells[column] = np.array([labels[code] for code in coded], dtype=object)
    return table
