"""Which screen a row of rates belongs to, and what is known of the screens before it."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayescreen.data.screening import rounds
from bayescreen.data.tables import bands
from bayescreen.data.tables.options import Options, spelt
from bayescreen.data.tables.supplied import column_or_argument, read_previous
from bayescreen.data.tables.table import Table
from bayescreen.support import limits
from bayescreen.support.arrays import Array

_SOURCES = {
    "control": "control, controls, control arm, control group, unscreened",
    "screen": "screen detected, screening, detected",
    "interval": "interval cancer, interval cancers, interval cases",
}
_TYPE_IN_SOURCE = re.compile(r"\b(first|prevalent|initial|subsequent|incident|repeat)\b", re.I)


def read_sources(
    table: Table, found: Mapping[str, str], options: Options
) -> tuple[Array, Array | None]:
    """Read each row's source, and its type of screen ("" for none) if the table has that."""
    column = found["source"]
    text = table.text(column)
    said = np.array([m[1] if (m := _TYPE_IN_SOURCE.search(x)) else "" for x in text], object)
    if (said != "").any():
        plain = ["interval" if "interval" in x.lower() else "screen" for x in text]
        table = replace(table, cells=table.cells | {column: np.where(said == "", text, plain)})
    source = table.choices(column, _SOURCES)
    screened = source != "control"
    if (said != "").any():
        table = replace(table, cells=table.cells | {column: said})
    else:
        column = rounds.screen_type_column(table.take(screened), found, options) or ""
    if not column:
        return source, None
    screen_type = np.full(len(table), "", dtype=object)
    screen_type[screened] = rounds.read_screen_types(table.take(screened), column)
    table.note(f"{column!r} tells first screens from later ones.")
    return source, screen_type


def time_since_previous(
    table: Table,
    found: Mapping[str, str],
    options: Options,
    source: Array,
    screen_type: Array | None,
) -> Array:
    """Give the years since the screen before; NaN for a first screen or a control row."""
    screened = source != "control"
    later = None if screen_type is None else screened & (screen_type != "first")
    if "previous" not in found:
        table.refuse_misspelt("previous", mappable=True)
    if later is None and options.previous is not None:
        if "previous" in found:
            cause = "this column says which screens are later ones, so leave out --previous."
            raise table.error(cause, column=found["previous"])
        later = screened
        table.note("No column gives the type of screen, so every screen is taken as a later one.")
    elif later is None and "previous" not in found:
        table.note("There is no column 'previous', so every screen is taken as a first screen.")
    previous = read_previous(table, found, options, later)
    cause = "a control row cannot have a previous screen."
    table.refuse(~screened & (previous > 0), cause, found.get("previous"))
    if later is not None:
        cause = (
            "a later screen needs the time since the screen before. Give it with "
            f"{spelt('previous')}."
        )
        table.refuse(later & np.isnan(previous), cause, found.get("previous"))
    return previous


def known_history(
    table: Table,
    found: Mapping[str, str],
    options: Options,
    ages: bands.Bands,
    screen_type: Array | None,
) -> dict[str, Array]:
    """Give the columns that say more about earlier screens, where there is more to say."""
    known = {}
    first_age = column_or_argument(table, found, "first_age", options)
    if np.isnan(first_age).all():
        ages.middles(table, found.get("age"))
    else:
        known["first_age"] = first_age
        width = ages.width
        if "band_width" in found:
            width = table.durations(found["band_width"], blank=True)
            table.refuse(width < 0, "a band cannot be {} years wide.", found["band_width"])
        if (width > 0).any():
            known["band_width"] = width
            table.note("Each age band is averaged over its years.")
    if screen_type is not None:
        number = pd.to_numeric(pd.Series(screen_type), errors="coerce").to_numpy(float)
        if (number > 1).any() and "previous" not in found:
            known["screen_number"] = number
    if column := found.get("screen_number"):
        known["screen_number"] = table.counts(column, blank=True)
        limits.check("screens", np.nan_to_num(known["screen_number"]).max(), table.name)
    return known


def unnumbered(frame: pd.DataFrame) -> pd.Series:
    """The rows of subsequent screens whose number is not known."""
    later = frame["previous"].notna() & frame["age"].notna()
    return later & frame["screen_number"].isna() if "screen_number" in frame else later


def assumed_screens(frame: pd.DataFrame) -> str:
    """What is assumed of earlier screens where no first age is given; empty if nothing is."""
    if "first_age" in frame or not unnumbered(frame).any():
        return ""
    return (
        "people at a subsequent screen are taken to have had the screen before it, and earlier "
        f"ones at the same spacing back to age {_youngest(frame):g}."
    )


def _youngest(frame: pd.DataFrame) -> float:
    return frame["age"][frame["source"] != "control"].min()


def say_earlier_screens(table: Table, frame: pd.DataFrame, ages: bands.Bands) -> None:
    """Note that assumption, and warn unless the table shows it."""
    if not (assumed := assumed_screens(frame)):
        return
    table.note(assumed.capitalize())
    # A cohort that is followed from its first screen shows its own history.
    unseen = frame["age"] - frame["previous"] < _youngest(frame) - 1e-6
    if (unnumbered(frame) & (unseen | (ages.width > 0))).any():
        table.warn(
            f"{assumed} If the programme starts younger, that overstates their cases. Give "
            f"the age at which people are first invited, with {spelt('first_age')}."
        )
