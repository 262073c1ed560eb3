"""Columns that a table may lack, and that the caller supplies instead."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from bayescreen.data.tables import age_labels, bands, names
from bayescreen.data.tables.age_labels import DASH
from bayescreen.data.tables.cells import labelled, listing, name_rows
from bayescreen.data.tables.columns import mapping
from bayescreen.data.tables.durations import UNITS, years
from bayescreen.data.tables.options import Options
from bayescreen.data.tables.table import Table
from bayescreen.errors import InputError
from bayescreen.support.arrays import Array

RANGE = re.compile(rf"([\d.]+) ?([a-z]*?){DASH}<? ?([\d.]+) ?([a-z]*)")
_NO_SCREEN = re.compile(r"(first|prevalent|initial|never|no previous)( screen(ed|ing)?)?")


def column_or_argument(
    table: Table, found: Mapping[str, str], name: str, options: Options
) -> Array:
    """Read an age or a time in years, filling its blanks with the option of that name."""
    parse = Table.ages if name.endswith("age") else Table.durations
    values = np.full(len(table), np.nan)
    if name in found:
        values = parse(table, found[name], blank=True)
    return _filled(table, found, name, values, getattr(options, name))


def band_or_argument(table: Table, found: Mapping[str, str], options: Options) -> bands.Bands:
    """Read the ages as bands with both ends, filling blanks with the option `age`."""
    start, end = np.full((2, len(table)), np.nan)
    if "age" in found:
        read = bands.closed(table, found["age"], bands.read_bands(table, found), options.last_age)
        start, end = _from_first_age(table, found["age"], read, options), read.end
    if options.age is None:
        return bands.Bands(start, end)
    # This checks the option, and that it agrees with the table.
    _filled(table, found, "age", (start + end) / 2, options.age)
    given = bands.read_bands(Table.of_cell("age", options.age), {"age": "age"})
    blank = np.isnan(start)
    return bands.Bands(np.where(blank, given.start, start), np.where(blank, given.end, end))


def read_previous(
    table: Table, found: Mapping[str, str], options: Options, later: Array | None
) -> Array:
    """Read the years since the screen before; NaN for a first screen.

    `later` marks the rows that are known to follow a screen, if the table says so elsewhere.
    """
    previous = np.full(len(table), np.nan)
    if column := found.get("previous"):
        previous = _times_or_ranges(table, column)
        table.refuse(previous < 0, "the time since the previous screen is negative: {}.", column)
        if later is not None:
            table.refuse(later & (previous == 0), "this must be above zero, but is {}.", column)
            if (moot := ~later & (previous > 0)).any():
                rows = name_rows(table.rows[moot])
                table.note(f"{column!r} is not used for the first screens in {rows}.")
            previous[~later] = np.nan
        if (previous == 0).any():
            table.note(f"A 0 in {column!r} is a first screen.")
            previous[previous == 0] = np.nan
        if (long := previous >= 12).any():
            table.warn(
                f"the screen before was 12 years or more earlier in {name_rows(table.rows[long])}. "
                + if_months(table, found, "previous", previous)
            )
    if later is not None and later.any():
        previous[later] = _filled(
            table.take(later), found, "previous", previous[later], options.previous
        )
    return previous


def if_months(table: Table, found: Mapping[str, str], name: str, times: Array) -> str:
    """Name the option that reads as months the times of 12 years or more."""
    long = times >= 12
    if not (column := found.get(name)):
        return f"If months are meant, give the time with its unit, as in {times[long][0]:g}m."
    option = mapping(f"{name} (months)", column)
    if (times < 6).any() or names.unit(column):
        changes = [(column, times == time, f"{time:g}m") for time in np.unique(times[long])]
        option = table.how_to_read(changes)
    return f"If months are meant, give {option}."


def _from_first_age(table: Table, column: str, ages: bands.Bands, options: Options) -> Array:
    """Start a band such as "under 50" at the first age, since nobody is screened from birth."""
    codes, labels = labelled(table.cells[column])
    from_birth = np.array([age_labels.has_no_start(text) for text in labels], dtype=bool)[codes]
    if not from_birth.any():
        return ages.start
    first_age = np.inf if options.first_age is None else years(options.first_age)
    for i in np.flatnonzero(from_birth & (ages.end <= first_age))[:1]:
        text, both = labels[codes[i]], bands.label(max(ages.end[i] - 5, 0), ages.end[i])
        cause = (
            f"{text!r} has no lower end. Give both, as in {table.relabel(column, {text: both})}."
        )
        raise table.error(cause, i, column)
    table.note(f"A band with no lower end starts at the first age, {first_age:g}.")
    return np.where(from_birth, first_age, ages.start)


def _times_or_ranges(table: Table, column: str) -> Array:
    """Read times in years, with a range such as 18-30m at its middle."""
    codes, labels = labelled(table.cells[column])
    read = {text: np.nan for text in labels if _NO_SCREEN.fullmatch(text.lower())}
    middles = {}
    for text in labels:
        if (match := RANGE.fullmatch(text.lower())) and (match[2] or match[4]) in ("", match[4]):
            per_year = UNITS.get(match[4], np.nan) if match[4] else names.per_year(column)
            if float(match[1]) < float(match[3]) and per_year > 0:
                middles[text] = (float(match[1]) + float(match[3])) / 2 / per_year
        elif re.match(r"[<>≤≥]|over|under|more|less|.*\+", text.lower()):
            cause = "{} has only one end. Give a typical time or a range, as in "
            cause += f"{table.relabel(column, {text: '31-54m'})}."
            table.refuse(labels[codes] == text, cause, column)
    if middles:
        pairs = [f"{text} is {value:.3g} years" for text, value in middles.items()]
        table.note(f"Ranges in {column!r} are taken at their middles: {listing(pairs, 8)}.")
    read |= middles
    known = np.array([text in read for text in labels])[codes]
    times = np.array([read.get(text, np.nan) for text in labels])[codes]
    if not known.all():
        times[~known] = table.take(~known).durations(column, blank=True)
    return times


def _filled(
    table: Table, found: Mapping[str, str], name: str, values: Array, value: float | str | None
) -> Array:
    if value is None:
        return values
    is_age = name.endswith("age")
    try:
        number = (Table.ages if is_age else Table.durations)(Table.of_cell(name, value), name)[0]
    except InputError:
        number = np.nan
    if not (number > 0 or (number == 0 and is_age)):
        example = "55 or '50-59'" if is_age else "1 or '18m', above zero"
        raise InputError(f"cannot use {value!r} as {name}. Give a value such as {example}.")
    blank = np.isnan(values)
    if blank.any():
        where = "the rows that leave it blank"
        if blank.all():
            where = "every row after a first screen" if name == "previous" else "every row"
        table.note(f"{name} is {number:g} in {where}, from the given {value!r}.")
    else:
        cause = f"the table says {{}}, but {name} was given as {value}. Leave one of them out."
        table.refuse(~np.isclose(values, number), cause, found[name])
    return np.where(blank, number, values)
