"""The periods and denominators of rates: people at a screen, and person-years over a period."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayescreen.data.tables import names
from bayescreen.data.tables.cells import name_rows
from bayescreen.data.tables.columns import mapping, mappings
from bayescreen.data.tables.durations import OLDEST, UNITS
from bayescreen.data.tables.options import Options
from bayescreen.data.tables.stage_rows import cells_of, shared_exposure
from bayescreen.data.tables.supplied import RANGE
from bayescreen.data.tables.table import Table
from bayescreen.support.arrays import Array

_PERSON_TIME = re.compile(r"\b(years?|yrs?|pyears|pyrs?|pys?|pyar|personyears)\b")
_PEOPLE = re.compile(
    r"\b(wom[ae]n|m[ae]n|people|persons|participants|subjects|screened|screens|attend\w+|examined"
    r"|exams|examinations|mammograms|tests)\b"
)


def split_periods(table: Table, options: Options) -> Table:
    """Give a start and an end, if one column holds periods such as "12-23 months"."""
    found = table.recognise(names.RATES, options.columns)
    if "start" in found or "end" in found:
        return table
    for column in table.columns:
        ranges = [RANGE.fullmatch(text.lower()) for text in table.text(column)]
        complete = sum(map(bool, ranges)) == (table.text(column) != "").sum()
        if any(ranges) and complete and "age" not in names.words(column):
            unit = next((w for w in names.words(column) if w in UNITS and len(w) > 1), "")
            cells = {c: each for c, each in table.cells.items() if c != column}
            for name, k in [("start", 1), ("end", 3)]:
                times = [f"{m[k]} {m[4] or unit}".strip() if m else "" for m in ranges]
                cells[name] = np.array(times, dtype=object)
            table.note(f"{column!r} holds each period's start and end.")
            return replace(table, cells=cells)
    return table


def match_columns(table: Table, options: Options) -> dict[str, str]:
    """Find the columns of rates. ``screened`` holds people, and ``exposure`` person-years."""
    given = dict(options.columns)
    if _holds_people(given.get("exposure", "")) and "screened" not in given:
        given["screened"] = given.pop("exposure")
    vocabulary = {name: others for name, others in names.RATES.items() if name != "screen"}
    present = table.recognise(vocabulary, given)
    if "screened" not in given and not any(map(_holds_years, present.get("exposure", ["years"]))):
        # A column that is just called exposure holds people on the screen rows already.
        del vocabulary["screened"]
    found = table.match(vocabulary, given)
    table.need(found, "source", "start", "end", "cases")
    if "screened" not in found:
        table.need(found, "exposure")
    return found


def read_periods(table: Table, found: Mapping[str, str], source: Array) -> tuple[Array, Array]:
    """Read each row's start and end in years; both are 0 for a screen."""
    screen = source == "screen"
    start, end = (table.durations(found[name], blank=True) for name in ("start", "end"))
    for name, times in [("start", start), ("end", end)]:
        table.refuse(np.isnan(times) & ~screen, f"the period's {name} is missing.", found[name])
        cause = "{} is not a time in years since entry or since the screen."
        table.refuse((times < 0) | (times > OLDEST), cause, found[name])
        cause = "a screen row takes 0 or a blank here, not {}: its times count from the screen."
        table.refuse(screen & (times > 0), cause, found[name])
    start, end = np.nan_to_num(start), np.nan_to_num(end)
    for each in ("control", "interval"):
        if (rows := source == each).any():
            start[rows], end[rows] = _without_gaps(table.take(rows), found, start[rows], end[rows])
    table.refuse(~screen & (end <= start), "the period must end after it starts.", found["end"])
    if (long := (source == "interval") & ((end > 20) | (end - start >= 11))).any():
        table.warn(
            "interval cancers are counted over ten years or more after the screen in "
            f"{name_rows(table.rows[long])}. If months are meant, give "
            f"{mappings({f'{name} (months)': found[name] for name in ('start', 'end')})}."
        )
    return start, end


def read_exposure(
    table: Table, found: Mapping[str, str], frame: pd.DataFrame, cell: Array, options: Options
) -> Array:
    """Give people for each screen, and person-years for each period.

    Rows with the same `cell` differ only in stage.
    """
    screen = (frame["source"] == "screen").to_numpy()
    length = (frame["end"] - frame["start"]).to_numpy()
    exposure, people = (
        shared_exposure(table, found[name], table.numbers(found[name], blank=True), cell)
        if name in found
        else np.full(len(table), np.nan)
        for name in ("exposure", "screened")
    )
    column = found.get("exposure") or found["screened"]
    if names.per_year(column) != 1:
        raise table.error("the exposure must be in person-years.", column=column)
    counted = ~np.isnan(people) & (screen | np.isnan(exposure))
    exposure = np.where(counted, people * np.where(screen, 1, length), exposure)
    if (counted & ~screen).any():
        table.note(
            f"{found['screened']!r} holds people, so the person-years in "
            f"{name_rows(table.rows[counted & ~screen])} are that times the period's length."
        )
    cause = "no exposure: give the person-years, or the people for a screen, above zero."
    table.refuse(~(exposure > 0), cause, column)
    cases = frame["cases"].to_numpy()
    cause = "{} is more cases than there were people screened."
    table.refuse(screen & (cases > exposure), cause, found["cases"])
    cause = "{} is more than one case for each person-year. Is the exposure in thousands?"
    table.refuse(cases > np.maximum(exposure, 5), cause, found["cases"])

    first = np.unique(cell, return_index=True)[1]
    if (screen & ~counted).any():
        rows = frame.assign(exposure=exposure).iloc[first]
        _check_units(table.take(first), column, rows, settled="exposure" in options.columns)
    return exposure


def _holds_years(name: str) -> bool:
    return bool(_PERSON_TIME.search(" ".join(names.words(name)))) and not _holds_both(name)


def _holds_both(name: str) -> bool:
    """Whether a name is like "Women or woman-years"."""
    return "exposure" in name.lower() or bool(re.search(r"\bor\b|/", name))


def _holds_people(name: str) -> bool:
    text = " ".join(names.words(name))
    return bool(_PEOPLE.search(text)) and not _PERSON_TIME.search(text) and not _holds_both(name)


def _without_gaps(
    table: Table, found: Mapping[str, str], start: Array, end: Array
) -> tuple[Array, Array]:
    """Close the gaps between periods in whole units, such as months 0-11 and 12-23."""
    units = {re.sub(r"^[\d.,\s]+", "", text.lower()) for text in table.text(found["end"])}
    per_year = max(names.per_year(found["end"]), *(UNITS.get(unit, 1) for unit in units))
    first, last = (start * per_year).round(6), (end * per_year).round(6)
    if (first % 1).any() or (last % 1).any() or np.isin(last[last > first], first).any():
        return start, end
    stepped = np.isin(last + 1, first).any()
    if per_year == 1 and (last > first).all():
        if stepped and not (last % 12 == 11).all():
            later = [(found["end"], last == each, f"{each + 1:g}") for each in np.unique(last)]
            table.warn(
                "there is a year between one period's end and the next one's start. If the times "
                f"are completed years, so that 0 to 1 lasts two years, give "
                f"{table.how_to_read(later)}."
            )
        return start, end
    numbered = first.any() and (first[first > 0] % 3 == 1).all() and not (last % 3).any()
    if per_year == 12 and numbered and (stepped or first.max() > 1):
        table.note("Months are numbered from 1, so 13 to 24 is the second year.")
        return np.maximum(first - 1, 0) / per_year, end
    if stepped or (per_year == 12 and not ((last + 1) % 6).any() and not (first % 6).any()):
        table.note(f"Times are completed: {first[0]:g} to {last[0]:g} lasts until {last[0] + 1:g}.")
        return start, (last + 1) / per_year
    return start, end


def _check_units(table: Table, column: str, frame: pd.DataFrame, settled: bool) -> None:
    """Set each screen's people against the person-years that follow it, which they must yield."""
    screen = (frame["source"] == "screen").to_numpy()
    keys = [
        name
        for name in frame.columns.drop(["source", "start", "end", "cases", "exposure"])
        if not frame[name].is_unique
    ]
    cohort = cells_of(frame, keys)
    length = frame["end"] - frame["start"]
    opening = ((frame["source"] == "interval") & (frame["start"] == 0)).to_numpy()
    followed = (frame["exposure"] / length).where(opening).groupby(cohort).transform("sum")
    screened = frame["exposure"].where(screen).groupby(cohort).transform("sum")
    share = (followed / screened).where(screen & (followed > 0)).to_numpy()
    # The same person-years on both rows make this 1/2 or less, for a period of two years or more.
    too_many = share < 0.7
    settle = f"If the figures are right, say so with {mapping('exposure', column)}."
    if _holds_years(column):
        unproven = screen & np.isnan(share).all()
        cause = (
            "a screen row needs the number of people screened, but {} seems to be person-years. "
            f"If it is people, give {mapping('exposure (or people)', column)}. If another column "
            "has the people, map it to screened."
        )
        table.refuse(too_many | (unproven & (frame["exposure"] % 1 > 0).to_numpy()), cause, column)
        if unproven.any() and not settled:
            table.warn(
                f"{column!r} is taken as people screened on the screen rows. If it holds "
                f"person-years there too, the people need a column, mapped to screened. {settle}"
            )
    elif too_many.any() and not settled:
        table.warn(
            f"the people screened in {name_rows(table.rows[too_many])} would yield far more "
            f"person-years than follow them. {column!r} must hold people for a screen, and "
            "person-years for a period. If it holds people throughout, give "
            f"{mapping('screened', column)}. {settle}"
        )
