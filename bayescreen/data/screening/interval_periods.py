"""Interval cancers in a column for each period after the screen, such as 12-23 months."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from bayescreen.data.tables import names, unused
from bayescreen.data.tables.age_labels import DASH
from bayescreen.data.tables.cells import listing
from bayescreen.data.tables.durations import UNITS
from bayescreen.data.tables.options import spelt
from bayescreen.data.tables.table import Table

_ORDINALS = {"first": "1", "second": "2", "third": "3", "fourth": "4", "fifth": "5"}
_PERIOD = re.compile(
    rf"(?:(?P<low>\d+)(?:{DASH})?|(?=<))<? ?(?<![\d])(?P<high>\d+)"
    r"[ _]?(?P<unit>months?|m|years?|y)\b"
    r"|(?:year|yr|y)[ _]?(?P<year>\d)\b|(?P<nth>\d)(?:st|nd|rd|th)? year\b"
)


@dataclass(frozen=True)
class Periods:
    """The columns of periods that follow one another, and the years that they cover."""

    columns: tuple[str, ...] = ()
    years: float = np.nan

    def add_up(self, table: Table, found: dict[str, str]) -> None:
        """Give the table their sum as its interval cancers, and add them all to `found`."""
        if not self.columns:
            return
        counts = np.array([table.counts(column, blank=True) for column in self.columns])
        for column, each in zip(self.columns, counts, strict=True):
            table.refuse_blank_part(np.isnan(each) & ~np.isnan(counts).all(axis=0), column)
        found |= {column: column for column in self.columns}
        found["interval_cancers"] = "interval_cancers"
        table.cells["interval_cancers"] = counts.sum(axis=0)
        table.note(f"interval_cancers is the sum of {listing([*map(repr, self.columns)], 8)}.")

    def check_length(self, table: Table, frame: pd.DataFrame) -> None:
        """Warn if the cancers were counted for another time than the model will take."""
        gaps = frame["years_to_next"][frame["interval_cancers"].notna()]
        for gap in gaps[abs(gaps - self.years) > 0.25][:1]:
            table.warn(
                f"the interval cancers cover {self.years:g} years, but are taken to have arisen "
                f"in {gap:g}, the time to the next screen. Check {spelt('years_to_next')}."
            )


def find(table: Table, found: Mapping[str, str]) -> Periods:
    """Find such columns, in a table that has none for their total."""
    if "interval_cancers" in found:
        return Periods()
    spans = {c: span for c in table.columns if c not in found.values() and (span := _span(c))}
    columns = sorted(spans, key=lambda column: spans[column])
    ends = [(0.0, 0.0), *(spans[column] for column in columns)]
    # 0-11 and 12-23 follow one another, and so do 1-12 and 13-24; but not 0-12 and 0-24.
    if len(columns) < 2 or any(not 0 <= b[0] - a[1] <= 1 for a, b in pairwise(ends)):
        return Periods()
    return Periods(tuple(columns), round(ends[-1][1] / 6) / 2)


def _span(column: str) -> tuple[float, float] | None:
    """Give the months that a column of interval cancers covers."""
    text = re.sub(r"[a-z]+", lambda word: _ORDINALS.get(word[0], word[0]), column.lower())
    if unused.is_derived(column) or not (match := _PERIOD.search(text)):
        return None
    rest = re.sub(r"\b(in|at|after|screen|screening)\b", "", _PERIOD.sub(" ", text))
    if not names.means(rest, "interval_cancers", names.COUNTS):
        return None
    if year := match["year"] or match["nth"]:
        return 12.0 * int(year) - 12, 12.0 * int(year)
    months = 12 / UNITS[match["unit"]]
    return months * int(match["low"] or 0), months * int(match["high"])
