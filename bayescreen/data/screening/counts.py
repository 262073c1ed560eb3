"""Counts of people and cases, for each entry-age cohort at each round."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd

from bayescreen.data.base import ScreenCounts
from bayescreen.data.screening import cases, elsewhere, follow_up
from bayescreen.data.screening.findings import Findings, counted_columns
from bayescreen.data.screening.rounds import round_number
from bayescreen.data.tables import bands, names, unused
from bayescreen.data.tables.cells import name_rows
from bayescreen.data.tables.durations import OLDEST
from bayescreen.data.tables.options import Options, spelt
from bayescreen.data.tables.supplied import band_or_argument, column_or_argument
from bayescreen.data.tables.table import Table
from bayescreen.data.tables.totals import without_count_totals
from bayescreen.support import limits
from bayescreen.support.arrays import Array


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Counts(ScreenCounts):
    """People screened and cases found, for each cohort at each round. Made by `read`.

    Attributes
    ----------
    table : DataFrame
        ``age`` (at entry), ``round``, ``screened``, ``screen_detected``, ``interval_cancers``
        (NaN: not followed), ``years_to_next``, the columns of stage if `staged`, and any
        further columns, by cohort and round.
    cohort : array of int
        Each row's cohort, from 0: an entry age, and the groups that share it.
    rows : array of int
        Each row's number in the file.
    """

    kind: ClassVar[str] = "counts"
    cohort: Array

    @cached_property
    def screen_age(self) -> Array:
        """Each row's age at the screen, in years."""
        gaps = self.table["years_to_next"].groupby(self.cohort).shift(fill_value=0.0)
        return (self.table["age"] + gaps.groupby(self.cohort).cumsum()).to_numpy()

    @property
    def people(self) -> int:
        """The number of people at the first round."""
        return int(self.table["screened"][self.table["round"] == 1].sum())


def read_counts(table: Table, options: Options) -> Counts:
    """Interpret and check a table of counts."""
    found = _match(table, options)
    table.need(found, "round", "screened")
    if screened_before := elsewhere.is_given(table, options):
        found |= elsewhere.share_column(table, options) | follow_up.previous(table, found, options)
    findings = Findings.find(table, found, options)
    table = without_count_totals(table, found, findings.columns, found["round"])
    rounds = follow_up.read_periods(table, found)
    follow_up.fill_unscreened(table, found, findings)
    counted, further, labels = findings.read(table, found, options, names.COUNTS)
    frame = pd.DataFrame(
        {
            "age": _entry_ages(table, found, options),
            "round": rounds,
            "screened": table.counts(found["screened"]).astype(np.int64),
            "screen_detected": counted.pop("screen_detected"),
            "interval_cancers": counted.pop("interval_cancers"),
            "years_to_next": column_or_argument(table, found, "years_to_next", options),
            **counted,
            **(elsewhere.of_cohorts(table, found, options, rounds) if screened_before else {}),
            **further,
        }
    )
    cohort, splitting = cohorts(frame)
    if splitting:
        table.note(f"Cohorts are told apart by entry age and {', '.join(map(repr, splitting))}.")
    order = np.lexsort((frame["round"], cohort))
    table, frame, cohort = (
        table.take(order),
        frame.iloc[order].reset_index(drop=True),
        cohort[order],
    )
    _check_rounds(table, frame, found, cohort)
    if screened_before:
        elsewhere.spread_over_rounds(table, frame, found, cohort)
    found |= follow_up.complete_gaps(table, frame, found, cohort, options)
    follow_up.place_interval_cancers(table, frame, found, cohort, options)
    _need_gaps(table, frame, found, cohort)
    kept = follow_up.join_unscreened(table, frame, found.get("interval_cancers", ""), cohort)
    table, frame, cohort = table.take(kept), frame[kept].reset_index(drop=True), cohort[kept]
    findings.check(table, frame, found)
    _check_growth(table, frame, found, cohort, options)
    unused.warn_of_unused(table, found, "counts", ignore_stage=options.ignore_stage)
    counts = Counts(
        name=table.name,
        notes=tuple(table.notes),
        warnings=tuple(table.warnings),
        stages=labels,
        table=frame,
        cohort=cohort,
        rows=table.rows,
    )
    ends = counts.screen_age + counts.table["years_to_next"].fillna(0).to_numpy()
    if ends.max() > OLDEST:
        cause = f"this round ends at age {ends.max():g}. Are the times in years?"
        raise table.error(cause, ends.argmax(), found.get("years_to_next"))
    return counts


def _match(table: Table, options: Options) -> dict[str, str]:
    given = dict(options.columns)
    if "screen" in given:
        given["round"] = given.pop("screen")
    vocabulary = dict(names.COUNTS)
    if options.age_at == "entry" and options.age is None:
        vocabulary["age"] += f"; {names.PROGRAMME['age'].replace(';', ',')}"
    if "round" not in table.recognise(vocabulary, given) and (year := table.find("year")):
        numbers = [round_number(label) for label in table.text(year)]
        if all(number is None or number < 100 for number in numbers):  # not the calendar's
            given["round"] = year
    return table.match(vocabulary, cases.with_twin(table, given))


def _entry_ages(table: Table, found: Mapping[str, str], options: Options) -> Array:
    if "age" not in found and options.age is None:
        raise table.error(f"no column gives the age at entry. Give {spelt('age')}.")
    ages = band_or_argument(table, found, options)
    table.refuse(np.isnan(ages.start), "the age is missing.", found.get("age"))
    bands.warn_if_wide(table, ages, averaged=False)
    return ages.middles(table, found.get("age"))


def cohorts(frame: pd.DataFrame) -> tuple[Array, list[str]]:
    """Number the cohorts: entry ages, split by as few further columns as make rounds unique.

    Also gives the columns that split them.
    """
    rounds = frame["round"].to_numpy()
    cohort = pd.factorize(frame["age"], sort=True)[0]
    counted = counted_columns(frame)
    further = {
        name: pd.factorize(frame[name], sort=True)[0] + 1
        for name in frame.columns[len(names.COUNTS) :]
        if not cases.is_by_stage(name) and name not in counted
    }
    repeats, gaps = _faults(cohort, rounds)
    used = []
    # A column that changes by round leaves rounds without the one before. The second pass takes
    # such a column all the same if it helps, so that the error is about the real fault.
    for strict in (True, False):
        for name in sorted(further, key=lambda name: (name == "previous", further[name].max())):
            if not repeats:
                break
            split = np.unique(further[name] * len(frame) + cohort, return_inverse=True)[1]
            left, opened = _faults(split, rounds)
            if left < repeats and (opened <= gaps if strict else left + opened < repeats + gaps):
                cohort, repeats, gaps = split, left, opened
                used.append(name)
    return cohort, used


def _faults(cohort: Array, rounds: Array) -> tuple[int, int]:
    """Count the rows that repeat a round, and those that lack the round before."""
    span = rounds.max() + 1
    keys, sizes = np.unique(cohort * span + rounds, return_counts=True)
    before = np.where(np.roll(keys, 1) == keys - 1, np.roll(sizes, 1), 0)
    return len(rounds) - len(keys), int(np.maximum(sizes - before, 0)[keys % span > 1].sum())


def _check_rounds(
    table: Table, frame: pd.DataFrame, found: Mapping[str, str], cohort: Array
) -> None:
    rounds = frame["round"].to_numpy()
    first = np.diff(cohort, prepend=-1) > 0
    expected = np.where(first, 1, np.roll(rounds, 1) + 1)
    for i in np.flatnonzero(rounds != expected)[:1]:
        whose = f"for entry age {frame['age'][i]:g}"
        if rounds[i] < expected[i]:
            cause = f"round {rounds[i]} is repeated {whose} (also in row {table.rows[i - 1]})."
            raise table.repeated(cause, i, found["round"])
        cause = f"round {expected[i]} is missing {whose}, before this round {rounds[i]}."
        if first[i]:
            cause += (
                " The age must be that at entry, the same in all of a cohort's rounds. If it "
                f"is the age at each screen, give {spelt('age_at', 'screen')}."
            )
        raise table.error(cause, i, found["round"])
    limits.check("screens", rounds.max(), table.name)


def _need_gaps(table: Table, frame: pd.DataFrame, found: Mapping[str, str], cohort: Array) -> None:
    needed = (np.diff(cohort, append=-1) == 0) | frame["interval_cancers"].notna().to_numpy()
    missing = needed & frame["years_to_next"].isna().to_numpy()
    if missing.any() and "years_to_next" not in found:
        raise table.error(
            f"no column gives the years to the next screen. Give {spelt('years_to_next')}."
        )
    cause = (
        "the time to the next screen, or to the end of follow-up, is missing. Give "
        f"{spelt('years_to_next')}."
    )
    table.refuse(missing, cause, found.get("years_to_next"))


def _check_growth(
    table: Table, frame: pd.DataFrame, found: Mapping[str, str], cohort: Array, options: Options
) -> None:
    """Look for rounds with more people than a closed cohort could bring."""
    screened = frame["screened"]
    left = screened - frame["screen_detected"] - frame["interval_cancers"].fillna(0)
    grew = (screened > left.groupby(cohort).shift()).to_numpy()
    if grew.any():
        table.note(
            f"More people were screened in {name_rows(table.rows[grew])} than were left from "
            "the round before. The model takes everyone to have attended every earlier round."
        )
    outnumber = (screened > screened.groupby(cohort).transform("first")).to_numpy()
    if outnumber.any() and not options.age_at and not names.says_entry(found.get("age", "")):
        table.warn(
            f"later rounds outnumber the first in {name_rows(table.rows[outnumber])}, which a "
            "cohort followed from entry cannot do. The ages are taken to be those at entry. If "
            f"they are those at each screen, give {spelt('age_at', 'screen')}; if not, "
            f"{spelt('age_at', 'entry')}."
        )
