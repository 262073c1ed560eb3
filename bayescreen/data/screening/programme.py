"""A routine programme's table: first and subsequent screens, by age at the screen."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from bayescreen.data.base import ScreenCounts
from bayescreen.data.screening import cases, elsewhere
from bayescreen.data.screening.earlier_screens import band_screens
from bayescreen.data.screening.findings import Findings, counted_columns
from bayescreen.data.screening.rounds import is_subsequent, read_screen_types
from bayescreen.data.tables import bands, names, unused
from bayescreen.data.tables.aliases import UNUSED
from bayescreen.data.tables.cells import name_rows
from bayescreen.data.tables.columns import mapping
from bayescreen.data.tables.options import Options, spelt
from bayescreen.data.tables.stage_rows import cells_of
from bayescreen.data.tables.supplied import (
    band_or_argument,
    column_or_argument,
    if_months,
    read_previous,
)
from bayescreen.data.tables.table import Table
from bayescreen.data.tables.totals import without_count_totals
from bayescreen.support import limits
from bayescreen.support.arrays import Array

_HISTORY = ["age", "age_end", "screen", "previous", "first_age"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Programme(ScreenCounts):
    """Screens and cases, by age at the screen and type of screen. Made by `read`.

    Attributes
    ----------
    table : DataFrame
        ``age`` and ``age_end`` (50-54 is 50 and 55; they are equal for an exact age), ``screen``
        ("first", "subsequent", or a number from "2"), ``screened``, ``screen_detected``,
        ``interval_cancers`` (NaN: not followed), ``years_to_next``, ``previous`` (NaN for a first
        screen, unless some were ``screened_before``), ``first_age`` (NaN if not needed), the
        columns of stage if `staged`, and any further columns.
    rows : array of int
        Each row's number in the file.
    """

    kind: ClassVar[str] = "programme"
    _counted: ClassVar[str] = "screens"

    @property
    def people(self) -> int:
        """The number of screens: a person counts once for each."""
        return int(self.table["screened"].sum())

    def screen_ages(self) -> list[list[Array]]:
        """Give the ages at the earlier negative screens, followed by the age at this one.

        Returns
        -------
        list of list of array
            For each row, an array for each year of its band that is old enough for such a screen.
        """
        return [band_screens(*row) for row in self.table[_HISTORY].itertuples(index=False)]


def is_programme(table: Table, options: Options) -> bool:
    """Whether a table of screens and cases is by age at the screen, and not by age at entry."""
    if options.age_at:
        return options.age_at == "screen"
    found = table.recognise(names.PROGRAMME, _mapping(options))
    if any(
        map(is_subsequent, pd.unique(table.text(found["screen"][0])) if "screen" in found else ())
    ):
        return True
    if any(map(names.says_entry, table.columns)):
        return False
    if options.first_age is not None or "first_age" in found:
        return True
    # Counts may give the time since the round before, beside the cancers that arose in it.
    spaced = options.previous is not None or (table.has("previous") and table.has("screen"))
    spaced = spaced and not elsewhere.is_given(table, options)
    if spaced and "age" in found and options.interval_cancers != "before":
        return True
    if options.age is not None or "age" in table.recognise(names.COUNTS, {}):
        return table.find("age_end") is not None and table.find("screen") is not None
    return any(map(names.says_screen, found.get("age", ())))


def read_programme(table: Table, options: Options) -> Programme:
    """Interpret and check a programme's table."""
    found = table.match(names.PROGRAMME, cases.with_twin(table, _mapping(options)))
    table.need(found, "screen", "screened")
    found |= elsewhere.share_column(table, options)
    findings = Findings.find(table, found, options)
    if names.says_entry(found.get("age", "")) and not options.age_at:
        raise table.error(
            "a table that pools subsequent screens needs the age at the screen. If this is that, "
            f"give {spelt('age_at', 'screen')}.",
            column=found["age"],
        )
    wider = bands.holds_others(table.text(found["age"])) if "age" in found else None
    table = without_count_totals(table, found, findings.columns, found["screen"], wider)
    screen = read_screen_types(table, found["screen"])
    ages = _ages(table, found, options)
    counted, further, labels = findings.read(table, found, options, names.PROGRAMME)
    later = screen != "first"
    if elsewhere.is_given(table, options):
        counted[elsewhere.SHARE] = elsewhere.of_first_screens(table, found, options, ~later)
        later |= counted[elsewhere.SHARE] > 0
    frame = pd.DataFrame(
        {
            "age": ages.start,
            "age_end": ages.end,
            "screen": screen,
            "screened": table.counts(found["screened"]).astype(np.int64),
            "screen_detected": counted.pop("screen_detected"),
            "interval_cancers": counted.pop("interval_cancers"),
            "years_to_next": column_or_argument(table, found, "years_to_next", options),
            "previous": read_previous(table, found, options, later),
            "first_age": column_or_argument(table, found, "first_age", options),
            **counted,
        }
    )
    frame = frame.assign(**further)
    groups = [name for name in unused.group_columns(further) if not cases.is_by_stage(name)]
    groups = [name for name in groups if name not in counted_columns(frame)]
    _move_interval_cancers(table, frame, found, groups, options)
    findings.check(table, frame, found)
    _complete_times(table, frame, found)
    if elsewhere.SHARE in frame:
        elsewhere.complete_times(table, frame, found)
        groups.append(elsewhere.SHARE)
    kept = _without_wider_bands(table, frame, groups)
    table, frame = table.take(kept), frame[kept].reset_index(drop=True)
    _check_overlap(table, frame, found, groups)
    programme = Programme(name=table.name, table=frame, rows=table.rows, stages=labels)
    _check_ages(table, programme, found)
    unused.warn_of_unused(table, found, "programme", ignore_stage=options.ignore_stage)
    return replace(programme, notes=tuple(table.notes), warnings=tuple(table.warnings))


def _mapping(options: Options) -> dict[str, str]:
    return {"screen" if ours == "round" else ours: c for ours, c in options.columns.items()}


def _ages(table: Table, found: Mapping[str, str], options: Options) -> bands.Bands:
    if "age" not in found and options.age is None:
        raise table.error(f"no column gives the age at the screen. Give {spelt('age')}.")
    ages = band_or_argument(table, found, options)
    table.refuse(np.isnan(ages.start), "the age is missing.", found.get("age"))
    if "age_end" not in found:
        ages = bands.whole_years(table, found.get("age", "age"), ages)
    table.note("Ages are those at the screen, and each band is averaged over its years.")
    bands.warn_if_wide(table, ages)
    return ages


def _move_interval_cancers(
    table: Table, frame: pd.DataFrame, found: Mapping[str, str], groups: list[str], options: Options
) -> None:
    """Give each row the interval cancers that follow it, where the table has those before it."""
    first = (frame["screen"] == "first").to_numpy()
    followed = frame["interval_cancers"].notna().to_numpy()
    pooled = (frame["screen"] == "subsequent").any()
    if options.interval_cancers != "before":
        unsaid = options.interval_cancers is None
        if unsaid and first.any() and followed.any() and not followed[first].any():
            table.warn(
                "only the later screens have interval cancers, which are taken to follow "
                f"them. If they do, give {spelt('interval_cancers', 'after')}; if they led up "
                f"to them, {spelt('interval_cancers', 'before')}."
            )
        return
    if pooled:
        raise table.error(
            "interval cancers before a subsequent screen may have followed a first screen or a "
            "later one, and the table does not say which. To read the screens without them, give "
            f"{mapping(UNUSED, found.get('interval_cancers', 'interval_cancers'))}."
        )
    table.refuse(first & (frame["interval_cancers"] > 0), "cancers before a first screen.")
    number = frame["screen"].replace("first", "1").astype(int)
    cell = cells_of(frame, ["age", "age_end", *groups])
    moved = cases.interval_columns(frame)
    following = frame[moved].groupby([cell, number - 1]).first()
    frame[moved] = following.reindex(list(zip(cell, number, strict=True))).to_numpy(float)
    table.warn(
        "interval cancers are moved to the screen before them in the same age band, though some "
        "followed a screen in a younger band. Counting them by the screen that they followed is "
        "exact."
    )


def _complete_times(table: Table, frame: pd.DataFrame, found: Mapping[str, str]) -> None:
    """Take `previous` from `years_to_next` where it is absent, and ask at once for all else."""
    later = (frame["screen"] != "first").to_numpy()
    borrowed = later & frame["previous"].isna() & frame["years_to_next"].notna()
    if borrowed.any():
        frame.loc[borrowed, "previous"] = frame["years_to_next"]
        table.note("The time since the screen before is taken to be the time to the next.")
    needed = {
        "first_age": (frame["screen"] == "subsequent", "the age at which people are first invited"),
        "years_to_next": (frame["interval_cancers"].notna(), "the time to the next screen"),
        "previous": (later, "the time since the screen before"),
    }
    asked = {}
    for name, (rows, what) in needed.items():
        missing = (frame[name].isna() & rows).to_numpy()
        if name in found and frame[name].notna().any():
            table.refuse(missing, f"{what} is missing.", found[name])
        if missing.any() and not (name == "previous" and "years_to_next" in asked):
            asked[name] = f"{what}, with {spelt(name)}"
    if asked:
        raise table.error(
            "this is a programme's table, by age at the screen. "
            f"Give {', and '.join(asked.values())}."
        )


def _without_wider_bands(table: Table, frame: pd.DataFrame, groups: list[str]) -> Array:
    """Mark the rows to keep: not one, such as 50-69, that is the sum of narrower bands."""
    cell = cells_of(frame, ["screen", *groups])
    start, end = frame["age"].to_numpy(), frame["age_end"].to_numpy()
    counts = frame[["screened", *cases.OUTCOMES]].fillna(0).to_numpy()
    kept = np.ones(len(frame), dtype=bool)
    for i in np.argsort(end - start):
        inside = kept & (cell == cell[i]) & (start >= start[i]) & (end <= end[i])
        inside &= end - start < end[i] - start[i]
        kept[i] = inside.sum() < 2 or (counts[inside].sum(axis=0) != counts[i]).any()
    if not kept.all():
        table.note(f"Sums of narrower bands, which are left out: {name_rows(table.rows[~kept])}.")
    return kept


def _check_overlap(
    table: Table, frame: pd.DataFrame, found: Mapping[str, str], groups: list[str]
) -> None:
    """Refuse two rows that count the same screens."""
    cell = cells_of(frame, ["screen", "previous", "years_to_next", "first_age", *groups])
    if clash := bands.first_overlap(frame, cell):
        raise table.repeated(
            f"these ages overlap those of row {table.rows[clash[0]]}, for the same type of screen.",
            clash[1],
            found.get("age"),
        )


def _check_ages(table: Table, programme: Programme, found: Mapping[str, str]) -> None:
    frame = programme.table
    since = frame["age_end"] - frame["first_age"]
    most = (since / frame["previous"])[frame["screen"] == "subsequent"].max()
    limits.check("screens", np.nan_to_num(most), table.name)
    for i, years in enumerate(programme.screen_ages()):
        if not years:
            row, previous = frame.iloc[i], frame["previous"].to_numpy()
            advice = "Check --first-age and --previous, or select the other rows (--select)."
            if previous[i] >= 12 and "previous" in found:
                advice = if_months(table, found, "previous", previous)
            raise table.error(
                f"nobody aged {bands.label(row['age'], row['age_end'])} can have had such a "
                f"screen, if screens are {row['previous']:g} years apart and begin at "
                f"{np.nan_to_num(row['first_age']):g}. {advice}",
                i,
                found.get("age"),
            )
    if frame["first_age"].isna().all():
        earliest = min(ages[0] for years in programme.screen_ages() for ages in years)
        if earliest < frame["age"].min():
            table.warn(
                f"some people are taken to have been screened from age {earliest:g}, younger than "
                f"any in the table. Give the age of first invitation with {spelt('first_age')}."
            )
    if {"subsequent", "2"} <= set(frame["screen"]):
        table.warn(
            "'subsequent' is taken to include second screens, which also have rows of their own. "
            "If it means the third and later, its youngest ages are taken to have had too few "
            "screens."
        )
    if (young := (frame["age"] + 1 <= frame["first_age"]).to_numpy()).any():
        table.warn(
            f"people in {name_rows(table.rows[young])} are younger than the age at which they are "
            f"first invited. Check {spelt('first_age')}."
        )
