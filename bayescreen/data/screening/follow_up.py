"""Which round a table's interval cancers follow, and for how long.

A function that takes `frame` needs it in order of cohort and round, and changes it in place.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayescreen.data.screening.cases import interval_columns
from bayescreen.data.screening.elsewhere import SHARE
from bayescreen.data.screening.findings import Findings
from bayescreen.data.screening.rounds import read_rounds
from bayescreen.data.tables import names
from bayescreen.data.tables.cells import labelled, name_rows
from bayescreen.data.tables.options import Options, spelt
from bayescreen.data.tables.supplied import read_previous
from bayescreen.data.tables.table import Table
from bayescreen.support.arrays import Array

#: So many interval cancers after every later round make none after the first hard to believe.
_MANY = 5
_FOLLOW_UP_YEAR = re.compile(r"(follow.?up|post.?screen\w*|after screening)\W+y(ea)?r? ?\d+", re.I)
_BEFORE = {"before", "since", "preceding", "prior", "previous"}


def read_periods(table: Table, found: Mapping[str, str]) -> Array:
    """Number the rounds, and go on counting through rows such as "Follow-up year 1"."""
    after = _follow_up_years(table, found)
    if after[0] or not after.any():
        return read_rounds(table, found["round"])
    rounds = np.zeros(len(table), dtype=np.int64)
    rounds[~after] = read_rounds(table.take(~after), found["round"])
    for i in np.flatnonzero(after):
        rounds[i] = rounds[i - 1] + 1
    return rounds


def _follow_up_years(table: Table, found: Mapping[str, str]) -> Array:
    codes, labels = labelled(table.cells[found["round"]])
    return np.array([bool(_FOLLOW_UP_YEAR.fullmatch(label)) for label in labels])[codes]


def fill_unscreened(table: Table, found: Mapping[str, str], findings: Findings) -> None:
    """Write 0 for the blanks in a year of follow-up that has cancers, but no screens."""
    if "interval_cancers" not in found:
        return
    detected = [part.column for part in findings.parts if part.outcome == "screen_detected"]
    detected += findings.by_test.values()
    columns = [found["screened"], *filter(None, [found.get("screen_detected")]), *detected]
    values = np.array([table.counts(column, blank=True) for column in columns])
    followed = ~np.isnan(table.counts(found["interval_cancers"], blank=True))
    unscreened = followed & ~np.nan_to_num(values).any(axis=0) & (np.arange(len(table)) > 0)
    for column, each in zip(columns, values, strict=True):
        if (unscreened & np.isnan(each)).any():
            table.cells[column] = np.where(unscreened, 0, each)


def previous(table: Table, found: Mapping[str, str], options: Options) -> dict[str, str]:
    """Find the column of times since the screen before, as an addition to `found`."""
    before = table.recognise({"previous": names.PROGRAMME["previous"]}, options.columns)
    taken = [column for ours, column in found.items() if ours != "previous"]
    free = [column for column in before.get("previous", ()) if column not in taken]
    return {"previous": free[0]} if free else {}


def complete_gaps(
    table: Table, frame: pd.DataFrame, found: Mapping[str, str], cohort: Array, options: Options
) -> dict[str, str]:
    """Take the time to the next round from the next row's ``previous``, or from study years.

    Gives the column that was used, if any.
    """
    later = (frame["round"] > 1).to_numpy()
    if "years_to_next" not in found:
        frame.loc[_follow_up_years(table, found), "years_to_next"] = 1.0
    used = previous(table, found, options)
    if SHARE in frame:
        # The option is then the time since the screen elsewhere, and so is round 1's cell.
        options = replace(options, previous=None)
    if "years_to_next" not in found and (used or options.previous is not None):
        quiet = replace(table, notes=[]) if SHARE in frame else table
        since = pd.Series(read_previous(quiet, used, options, later))
        frame["years_to_next"] = since.groupby(cohort).shift(-1).fillna(frame["years_to_next"])
        table.note("The time to the next screen is the next round's time since the screen before.")
        return used
    if options.previous is not None:
        raise table.error(
            "this column gives the times, so leave out --previous.", column=found["years_to_next"]
        )
    if frame["years_to_next"].isna().all() and "year" in names.words(found["round"]):
        frame["years_to_next"] = 1.0
        table.note(f"Each row of {found['round']!r} lasts one year.")
    return {}


def place_interval_cancers(
    table: Table, frame: pd.DataFrame, found: Mapping[str, str], cohort: Array, options: Options
) -> None:
    """Give each round the interval cancers that follow it, or warn if they seem to precede it."""
    cancers, first = frame["interval_cancers"], frame["round"] == 1
    if options.interval_cancers == "before":
        cause = "interval cancers cannot come before the first round. Leave out --interval-cancers."
        table.refuse((first & (cancers > 0)).to_numpy(), cause)
        moved = interval_columns(frame)
        frame[moved] = frame[moved].groupby(cohort).shift(-1)
        table.note("Each row's interval cancers led up to its screen, so follow the round before.")
        return
    later = cancers[~first]
    if options.interval_cancers or not len(later) or later.isna().all():
        return
    named = not _BEFORE.isdisjoint(names.words(found["interval_cancers"]))
    unlikely = not cancers[first].any() and (named or later.mean() >= _MANY)
    if unlikely or cancers[first].isna().all():
        table.warn(
            "round 1 has no interval cancers, but later rounds do. Each row's are taken to follow "
            "its screen. If they led up to it, which changes the sojourn greatly, give "
            f"{spelt('interval_cancers', 'before')}; if not, {spelt('interval_cancers', 'after')}."
        )


def join_unscreened(table: Table, frame: pd.DataFrame, column: str, cohort: Array) -> Array:
    """Add periods with nobody screened to the follow-up of the round before. Marks the rounds."""
    cancers = frame["interval_cancers"]
    idle = (frame["screened"] == 0) & (frame["screen_detected"] == 0) & (frame["round"] > 1)
    if not (idle & (cancers > 0)).any():
        return np.ones(len(frame), dtype=bool)
    screen = (~idle).cumsum()
    gap = cancers.isna().groupby(screen).cummax()
    if (after := (gap & cancers.notna()).to_numpy()).any():
        cause = "cancers are counted here, but not in the period before. To leave them out, give"
        table.refuse(after, f"{cause} {table.read_as(column, after, '')}.")
    is_last = screen == screen.groupby(cohort).transform("max")
    counted = cancers.groupby(screen).transform("count").astype(bool)
    if (blank := (idle & gap & ~is_last & counted).to_numpy()).any():
        cause = "the cancers of this period are blank, though another screen follows. If there"
        table.refuse(blank, f"{cause} were none, give {table.read_as(column, blank, '0')}.")
    years = frame["years_to_next"].mask(idle & gap & is_last)
    frame["years_to_next"] = years.groupby(screen).transform("sum").replace(0, np.nan)
    for name in interval_columns(frame):
        frame[name] = frame[name].groupby(screen).transform("sum").where(frame[name].notna())
    frame["round"] = (~idle).groupby(cohort).cumsum()
    table.note(
        f"Nobody was screened in {name_rows(table.rows[idle.to_numpy()])}, so those cancers and "
        "years are added to the follow-up of the round before."
    )
    return ~idle.to_numpy()
