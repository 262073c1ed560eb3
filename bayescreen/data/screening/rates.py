"""Counts of cases with their exposure, as trials and programmes publish them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from bayescreen.data.base import Tabulated
from bayescreen.data.screening import exposure, rate_screens
from bayescreen.data.screening.earlier_screens import band_screens, room_for, screens_up_to
from bayescreen.data.tables import bands, names, stage_rows, stages, unused
from bayescreen.data.tables.options import Options
from bayescreen.data.tables.supplied import band_or_argument
from bayescreen.data.tables.table import Table
from bayescreen.data.tables.totals import without_totals
from bayescreen.support import limits
from bayescreen.support.arrays import Array

_CORE = ("source", "start", "end", "cases", "exposure", "age", "previous")
#: Where the first age is not given, screens further back than this are too long ago to matter.
_MOST_EARLIER = 15


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Rates(Tabulated):
    """Cases and exposure in a control arm, at a screen and after it. Made by `read`.

    Attributes
    ----------
    table : DataFrame
        ``source`` (control, screen or interval), ``start`` and ``end`` (years since entry or
        since the screen; 0 for a screen), ``cases``, ``exposure`` (person-years; people for a
        screen), ``age`` (a band's midpoint; NaN if not given), ``previous`` (years since the
        screen before; NaN for a first screen) and any further columns. Where they are known, also
        ``first_age`` with ``band_width``, and ``screen_number``. If `staged`, ``stage`` is one of
        `stages` or unknown, and rows that differ only in it share one exposure.
    rows : array of int
        Each row's number in the file.
    """

    kind: ClassVar[str] = "rates"

    @property
    def people(self) -> int:
        """The number of people screened, summed over the screen rows."""
        return self.without_stage()._sum("screen", "exposure")

    @property
    def screen_detected(self) -> int:
        return self._sum("screen", "cases")

    @property
    def interval_cancers(self) -> int:
        return self._sum("interval", "cases")

    @property
    def assumption(self) -> str:
        return rate_screens.assumed_screens(self.table)

    def screen_ages(self) -> list[list[Array]]:
        """Give the ages at the earlier negative screens, followed by the age at this one.

        With a ``first_age``, the rule is that of a `Programme`. Without, a band is its midpoint,
        and earlier screens go back to the table's youngest age at a screen.

        Returns
        -------
        list of list of array
            For each row, an array for each year of its band that is old enough for such a screen.
            A control row's arrays hold the age at entry alone.
        """
        columns = ["age", "previous", "first_age", "band_width", "screen_number"]
        values = self.table.reindex(columns=columns).to_numpy(float)
        control = (self.table["source"] == "control").to_numpy()
        youngest = self.table["age"][~control].min()
        ages = []
        for is_control, (age, previous, first_age, width, number) in zip(
            control, values, strict=True
        ):
            half = np.nan_to_num(width) / 2
            screen = "subsequent" if np.isnan(number) else f"{number:g}"
            if is_control or np.isnan(age + previous):
                first_age = np.nan if is_control else first_age
                ages.append(band_screens(age - half, age + half, "first", previous, first_age))
            elif np.isnan(first_age) and screen == "subsequent":
                earlier = min(max(room_for(age, youngest, previous), 1), _MOST_EARLIER)
                ages.append([screens_up_to(age, earlier, previous)])
            else:
                ages.append(band_screens(age - half, age + half, screen, previous, first_age))
        return ages

    def _sum(self, source: str, column: str) -> int:
        return round(self.table[column][self.table["source"] == source].sum())

    def _unstaged(self) -> Self:
        table, kept = stage_rows.summed(self.table)
        return replace(self, table=table, rows=self.rows[kept])


def read_rates(table: Table, options: Options) -> Rates:
    """Interpret and check a table of rates."""
    table = exposure.split_periods(table, options)
    found = exposure.match_columns(table, options)
    stage_column = stages.stage_column(table, found, options)
    stage_column = stage_column or stage_rows.worded_column(table, [found["cases"]], options)
    if stage_column is None or not _shares_exposure(table, found, stage_column, options):
        stage_column = None
        table = _without_totals(table, found)
    source, screen_type = rate_screens.read_sources(table, found, options)
    start, end = exposure.read_periods(table, found, source)
    ages = band_or_argument(table, found, options)
    frame = pd.DataFrame(
        {
            "source": source,
            "start": start,
            "end": end,
            "cases": table.counts(found["cases"]).astype(np.int64),
            "exposure": np.nan,
            "age": (ages.start + ages.end) / 2,
            "previous": rate_screens.time_since_previous(
                table, found, options, source, screen_type
            ),
            **rate_screens.known_history(table, found, options, ages, screen_type),
        }
    )
    further = table.further(
        {**found, "stage": stage_column} if stage_column else found, names.RATES
    )
    if stage_column:
        further = {name: each for name, each in further.items() if not unused.is_derived(name)}
    frame = frame.assign(**further)
    cell = np.arange(len(frame))
    if stage_column:
        cell = stage_rows.cells_of(frame, [name for name in frame if name != "cases"])
    frame["exposure"] = exposure.read_exposure(table, found, frame, cell, options)
    first = np.unique(cell, return_index=True)[1]
    _check_overlap(table.take(first), frame.iloc[first], list(further), found["start"])

    kept, labels = first, ()
    if stage_column:
        cases = frame["cases"].to_numpy()
        by_stage = stage_rows.by_stage(table, stage_column, options, cell, cases, found["cases"])
        frame, kept = stage_rows.stacked(frame, cell, by_stage)
        labels = tuple(by_stage.columns[:-1])
    rates = Rates(name=table.name, table=frame, rows=table.rows[kept], stages=labels)
    _check_history(table.take(kept), rates, found, bands.Bands(ages.start[kept], ages.end[kept]))
    if screen_type is not None:
        found |= {"screen": ""}
    unused.warn_of_unused(table, found, "rates")
    rates = replace(rates, notes=tuple(table.notes), warnings=tuple(table.warnings))
    return rates.without_stage() if options.ignore_stage else rates


def _without_totals(table: Table, found: Mapping[str, str]) -> Table:
    column = found.get("exposure") or found["screened"]
    sums = {found["cases"]: table.counts(found["cases"], blank=True)}
    sums[column] = table.numbers(column, blank=True)
    return without_totals(table, sums, rounded=column)


def _shares_exposure(table: Table, found: Mapping[str, str], column: str, options: Options) -> bool:
    """Whether a column's stages split the cases. If stage is not wanted, they may be groups."""
    if not options.ignore_stage:
        return True
    others = [c for c in table.columns if c not in (column, found["cases"])]
    rows = pd.DataFrame({c: table.text(c) for c in others if not unused.is_derived(c)})
    return bool(rows.duplicated().any())


def _check_history(table: Table, rates: Rates, found: Mapping[str, str], ages: bands.Bands) -> None:
    """Say which earlier screens are assumed, and refuse an age that is too young for them."""
    frame = rates.table
    later = rate_screens.unnumbered(frame)
    if "first_age" in frame:
        cause = "the age at which people are first invited is missing."
        table.refuse((later & frame["first_age"].isna()).to_numpy(), cause, found.get("first_age"))
        most = ((frame["age"] - frame["first_age"]) / frame["previous"]).max()
        limits.check("screens", np.nan_to_num(most), table.name)
        bands.warn_if_wide(table, ages)
        if later.any():
            table.note("Earlier screens go back, at the same spacing, as far as the first age.")
    else:
        bands.warn_if_wide(table, ages, averaged=False)
        rate_screens.say_earlier_screens(table, frame, ages)
    if "first_age" in frame or "screen_number" in frame:
        cause = (
            "nobody of this age can have had such a screen, since the earlier ones would begin "
            "before the first age. Check --first-age and the time since the previous screen."
        )
        table.refuse(np.array([not each for each in rates.screen_ages()]), cause, found.get("age"))


def _check_overlap(table: Table, frame: pd.DataFrame, further: list[str], column: str) -> None:
    """Refuse two rows that count the same people over the same time."""
    one_period = len(frame.drop_duplicates(["source", "start", "end"])) == 1
    keys = ["source", "age", "previous"]
    keys += [name for name in frame if name not in (*_CORE, *further)]
    # A rate or a remark beside the counts must not make two rows look like two groups.
    keys += [
        name
        for name in further
        if unused.suggests(name, "previous")
        or (frame[name].notna().all() and (one_period or not frame[name].is_unique))
    ]
    group = stage_rows.cells_of(frame, keys)
    order = np.lexsort((frame["start"], group))
    start, end = frame["start"].to_numpy()[order], frame["end"].to_numpy()[order]
    clash = (np.diff(group[order]) == 0) & ((start[1:] < end[:-1] - 1e-9) | (end[1:] == 0))
    for k in np.flatnonzero(clash)[:1]:
        what = "this screen repeats"
        if end[k]:
            what = f"the period {start[k + 1]:g} to {end[k + 1]:g} overlaps that in"
        raise table.repeated(f"{what} row {table.rows[order[k]]}.", order[k + 1], column)
