"""Counts of cases with their exposure, as trials and programmes publish them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from bayescreen.arrays import Array
from bayescreen.data import names
from bayescreen.data.base import Data
from bayescreen.data.durations import OLDEST
from bayescreen.data.supplied import column_or_argument
from bayescreen.data.table import Table
from bayescreen.data.totals import without_totals

_SOURCES = {
    "control": "control, controls, control arm, control group, unscreened",
    "screen": "screen detected, screening, detected",
    "interval": "interval cancer, interval cancers, interval cases",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Rates(Data):
    """Cases and exposure in a control arm, at a screen and after it. Made by `read`.

    Attributes
    ----------
    table : DataFrame
        ``source`` (control, screen or interval), ``start`` and ``end`` (years since entry or
        since the screen; 0 for a screen), ``cases``, ``exposure`` (person-years; people for a
        screen), ``age`` (NaN if not given), ``previous`` (years since the screen before; NaN for
        a first screen) and any further columns.
    rows : array of int
        Each row's number in the file.
    """

    kind: ClassVar[str] = "rates"
    table: pd.DataFrame
    rows: Array

    @property
    def people(self) -> int:
        """The number of people screened, summed over the screen rows."""
        return self._sum("screen", "exposure")

    @property
    def screen_detected(self) -> int:
        return self._sum("screen", "cases")

    @property
    def interval_cancers(self) -> int:
        return self._sum("interval", "cases")

    def where(self, i: int) -> str:
        return f"{self.name}, row {self.rows[i]}"

    def _sum(self, source: str, column: str) -> int:
        return round(self.table[column][self.table["source"] == source].sum())

    def _flat(self) -> pd.DataFrame:
        return self.table


def read_rates(table: Table, columns: Mapping[str, str], age: float | str | None) -> Rates:
    """Interpret and check a table of rates."""
    found = table.match(names.RATES, columns)
    table.need(found, "source", "start", "end", "cases", "exposure")
    sums = {found["cases"]: table.counts(found["cases"], blank=True)}
    sums[found["exposure"]] = table.numbers(found["exposure"], blank=True)
    table = without_totals(table, sums, rounded=found["exposure"])
    source = table.choices(found["source"], _SOURCES)
    screen = source == "screen"
    start, end = (table.durations(found[name], blank=True) for name in ("start", "end"))
    for name, times in [("start", start), ("end", end)]:
        table.refuse(np.isnan(times) & ~screen, f"the period's {name} is missing.", found[name])
        cause = "{} is not a time in years since entry or since the screen."
        table.refuse((times < 0) | (times > OLDEST), cause, found[name])
        cause = "a screen row takes 0 or a blank here, not {}: its times count from the screen."
        table.refuse(screen & (times > 0), cause, found[name])
    table.refuse(~screen & (end <= start), "the period must end after it starts.", found["end"])

    cases = table.counts(found["cases"]).astype(np.int64)
    exposure = table.numbers(found["exposure"], blank=True)
    if names.per_year(found["exposure"]) != 1:
        raise table.error("the exposure must be in person-years.", column=found["exposure"])
    cause = "no exposure: give the person-years, or the people for a screen, above zero."
    table.refuse(~(exposure > 0), cause, found["exposure"])
    cause = "{} is more cases than there were people screened."
    table.refuse(screen & (cases > exposure), cause, found["cases"])

    cause = "{} is more than one case for each person-year. Is the exposure in thousands?"
    table.refuse(cases > np.maximum(exposure, 5), cause, found["cases"])

    previous = np.full(len(table), np.nan)
    if column := found.get("previous"):
        previous = table.durations(column, blank=True)
        cause = "the time since the previous screen must be above zero; blank is a first screen."
        table.refuse(previous <= 0, cause, column)
        cause = "a control row cannot have a previous screen."
        table.refuse((source == "control") & (previous > 0), cause, column)
    else:
        table.refuse_misspelt("previous")
        table.note("There is no column 'previous', so every screen is taken as a first screen.")

    frame = pd.DataFrame(
        {
            "source": source,
            "start": np.nan_to_num(start),
            "end": np.nan_to_num(end),
            "cases": cases,
            "exposure": exposure,
            "age": column_or_argument(table, found, "age", age),
            "previous": previous,
            **table.further(found, names.RATES),
        }
    )
    _check_overlap(table, frame, found["start"])
    return Rates(name=table.name, notes=tuple(table.notes), table=frame, rows=table.rows)


def _check_overlap(table: Table, frame: pd.DataFrame, column: str) -> None:
    """Refuse two rows that count the same people over the same time."""
    one_period = len(frame.drop_duplicates(["source", "start", "end"])) == 1
    keys = ["source", "age", "previous"]
    # A rate or a remark beside the counts must not make two rows look like two groups.
    keys += [
        name
        for name, values in frame.iloc[:, len(names.RATES) :].items()
        if values.notna().all() and (one_period or not values.is_unique)
    ]
    group = frame.groupby(keys, dropna=False).ngroup().to_numpy()
    order = np.lexsort((frame["start"], group))
    start, end = frame["start"].to_numpy()[order], frame["end"].to_numpy()[order]
    clash = (np.diff(group[order]) == 0) & ((start[1:] < end[:-1] - 1e-9) | (end[1:] == 0))
    for k in np.flatnonzero(clash)[:1]:
        what = "this screen repeats"
        if end[k]:
            what = f"the period {start[k + 1]:g} to {end[k + 1]:g} overlaps that in"
        raise table.error(
            f"{what} row {table.rows[order[k]]}. If these are different groups, add a column "
            "that tells them apart.",
            order[k + 1],
            column,
        )
