"""A table as the user kept it, with the means to read its columns and to point at its cells."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayescreen.arrays import Array
from bayescreen.data import names
from bayescreen.data.durations import years
from bayescreen.errors import InputError, unknown
from bayescreen.files import PathLike

Source = PathLike | pd.DataFrame


class Table:
    """Cells under a header, not yet given a meaning."""

    def __init__(self, name: str, cells: dict[str, Array], rows: Array) -> None:
        self.name, self.cells, self.rows = name, cells, rows
        self.notes: list[str] = []
        self.columns = list(cells)

    def __len__(self) -> int:
        return len(self.rows)

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def error(self, cause: str, i: int | None = None, column: str | None = None) -> InputError:
        row = "" if i is None else f", row {self.rows[i]}"
        return InputError(f"{self.name}{row}{f', column {column!r}' if column else ''}: {cause}")

    def refuse(self, bad: Array, cause: str, column: str | None = None) -> None:
        if bad.any():
            i = int(np.argmax(bad))
            value = self.cells[column][i] if column else ""
            raise self.error(cause.replace("{}", str(value)), i, column)

    def find(self, *wanted: str) -> str | None:
        for reduce in (str, names.key, names.loose_key):
            for name in wanted:
                for column in self.columns:
                    if reduce(column) == reduce(name):
                        return column
        return None

    def require(self, *wanted: str) -> str:
        if (column := self.find(*wanted)) is None:
            raise self.error(f"no column {wanted[0]!r}. It has: {', '.join(self.columns)}.")
        return column

    def match(self, vocabulary: names.Vocabulary, given: Mapping[str, str]) -> dict[str, str]:
        found = {}
        for ours, others in vocabulary.items():
            column = (
                self.find(given[ours]) if ours in given else self.find(ours, *others.split(", "))
            )
            if column:
                found[ours] = column
        return found

    def need(self, found: Mapping[str, str], *required: str) -> None:
        for ours in required:
            if ours not in found:
                raise self.error(str(unknown("column", ours, self.columns)))

    def text(self, column: str) -> Array:
        return np.array(["" if pd.isna(v) else str(v).strip() for v in self.cells[column]], object)

    def numbers(self, column: str, *, blank: bool = False) -> Array:
        cells = pd.Series(self.cells[column])
        values = pd.to_numeric(cells, errors="coerce").to_numpy(float)
        self.refuse(np.isnan(values) & cells.notna().to_numpy(), "'{}' is not a number.", column)
        if not blank:
            self.refuse(np.isnan(values), "the value is missing.", column)
        return values

    def counts(self, column: str, *, blank: bool = False) -> Array:
        values = self.numbers(column, blank=blank)
        self.refuse(values < 0, "a count cannot be negative, but this is {}.", column)
        self.refuse(values % 1 > 0, "a count must be a whole number, but this is {}.", column)
        return values

    def durations(self, column: str, *, blank: bool = False) -> Array:
        return np.array([years(v) if v else np.nan for v in self.text(column)])

    def ages(self, column: str, *, blank: bool = False) -> Array:
        return self.numbers(column, blank=blank)

    def choices(self, column: str, valid: names.Vocabulary, *, blank: bool = False) -> Array:
        meaning = {names.key(n): k for k, v in valid.items() for n in [k, *v.split(", ")]}
        codes, labels = pd.factorize(self.cells[column], use_na_sentinel=False)
        chosen = np.array(
            [
                None
                if blank and pd.isna(x)
                else meaning.get(names.key(str(x).removesuffix(".0")), "")
                for x in labels
            ],
            object,
        )
        self.refuse((chosen == "")[codes], f"'{{}}' is not one of {', '.join(valid)}.", column)
        return chosen[codes]

    def ids(self, column: str) -> Array:
        return self.cells[column]

    def dates(self, column: str, *, blank: bool = False) -> Array:
        days = pd.to_datetime(self.cells[column], format="ISO8601") - pd.Timestamp(0)
        return (days / pd.Timedelta(days=1)).to_numpy()

    def further(self, found: Mapping[str, str]) -> dict[str, Array]:
        return {c: v for c, v in self.cells.items() if c not in found.values()}


def read_table(source: Source, *, sheet: str | int | None = None, **options: Any) -> Table:
    """Read a file or a DataFrame."""
    if isinstance(source, pd.DataFrame):
        name, frame, first = "DataFrame", source, 1
    else:
        if not Path(source).is_file():
            raise InputError(f"{source}: no such file.")
        name, frame, first = Path(source).name, pd.read_csv(source, comment="#"), 2
    cells = {str(c): frame[c].to_numpy() for c in frame}
    return Table(name, cells, np.arange(len(frame)) + first)
