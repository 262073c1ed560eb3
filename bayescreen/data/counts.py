"""Counts of people and cases, for each entry-age cohort at each round."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd

from bayescreen import limits
from bayescreen.arrays import Array
from bayescreen.data import names
from bayescreen.data.base import Data
from bayescreen.data.cells import name_rows
from bayescreen.data.durations import OLDEST
from bayescreen.data.rounds import read_rounds, round_number
from bayescreen.data.supplied import column_or_argument
from bayescreen.data.table import Table
from bayescreen.data.totals import without_totals


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Counts(Data):
    """People screened and cases found, for each cohort at each round. Made by `read`.

    Attributes
    ----------
    table : DataFrame
        ``age`` (at entry), ``round``, ``screened``, ``screen_detected``, ``interval_cancers``
        (NaN: not followed), ``years_to_next`` and any further columns, by cohort and round.
    cohort : array of int
        Each row's cohort, from 0: an entry age, and the groups that share it.
    rows : array of int
        Each row's number in the file.
    """

    kind: ClassVar[str] = "counts"
    table: pd.DataFrame
    cohort: Array
    rows: Array

    @cached_property
    def screen_age(self) -> Array:
        """Each row's age at the screen, in years."""
        gaps = self.table["years_to_next"].groupby(self.cohort).shift(fill_value=0.0)
        return (self.table["age"] + gaps.groupby(self.cohort).cumsum()).to_numpy()

    @property
    def people(self) -> int:
        """The number of people at the first round."""
        return int(self.table["screened"][self.table["round"] == 1].sum())

    @property
    def screen_detected(self) -> int:
        return int(self.table["screen_detected"].sum())

    @property
    def interval_cancers(self) -> int:
        return int(self.table["interval_cancers"].sum())

    def where(self, i: int) -> str:
        return f"{self.name}, row {self.rows[i]}"

    def _flat(self) -> pd.DataFrame:
        return self.table.astype({"interval_cancers": "Int64"})


def read_counts(
    table: Table,
    columns: Mapping[str, str],
    age: float | str | None,
    years_to_next: float | str | None,
) -> Counts:
    """Interpret and check a table of counts."""
    found = table.match(names.COUNTS, columns)
    table.need(found, "round", "screened", "screen_detected", "interval_cancers")
    table = _without_totals(table, found)
    rounds = read_rounds(table, found["round"])
    _fill_merged(table, found, rounds)
    frame = pd.DataFrame(
        {
            "age": column_or_argument(table, found, "age", age),
            "round": rounds,
            "screened": table.counts(found["screened"]).astype(np.int64),
            "screen_detected": table.counts(found["screen_detected"]).astype(np.int64),
            "interval_cancers": table.counts(found["interval_cancers"], blank=True),
            "years_to_next": column_or_argument(table, found, "years_to_next", years_to_next),
            **table.further(found, names.COUNTS),
        }
    )
    _check_rows(table, frame, found)
    cohort = _cohorts(table, frame)
    order = np.lexsort((frame["round"], cohort))
    _check_rounds(table, frame, found, cohort, order)
    counts = Counts(
        name=table.name,
        notes=tuple(table.notes),
        table=frame.iloc[order].reset_index(drop=True),
        cohort=cohort[order],
        rows=table.rows[order],
    )
    ends = counts.screen_age + counts.table["years_to_next"].fillna(0).to_numpy()
    if ends.max() > OLDEST:
        cause = f"this round ends at age {ends.max():g}. Are the times in years?"
        raise table.error(cause, order[ends.argmax()], found.get("years_to_next"))
    return counts


def _without_totals(table: Table, found: Mapping[str, str]) -> Table:
    columns = [found[name] for name in ("screened", "screen_detected", "interval_cancers")]
    sums = {column: table.counts(column, blank=True) for column in columns}
    codes, labels = pd.factorize(table.text(found["round"]))
    numbers = np.array([round_number(label) for label in labels], dtype=float)
    first = numbers == np.nanmin(numbers, initial=1)
    return without_totals(table, sums, people=(found["screened"], first[codes]))


def _fill_merged(table: Table, found: Mapping[str, str], rounds: Array) -> None:
    """Carry down an age or a group that is written only beside its cohort's first round."""
    starts = rounds == 1
    if not (starts | (np.diff(rounds, prepend=-1) == 1)).all() or starts.all():
        return
    merged = False
    for column in sorted(table.columns, key=lambda column: column != found.get("age")):
        is_age = column == found.get("age")
        if column in found.values() and not is_age:
            continue
        given = table.text(column) != ""
        if not given[0] or (given & ~starts).any():
            continue
        if is_age or merged or (given[starts].all() and table.values(column).dtype == object):
            merged |= is_age
            last = np.maximum.accumulate(np.where(given, np.arange(len(given)), 0))
            table.cells[column] = table.cells[column][last]
            table.note(f"Blank cells in {column!r} take the value above them.")


def _check_rows(table: Table, frame: pd.DataFrame, found: Mapping[str, str]) -> None:
    if "age" not in found and frame["age"].isna().all():
        raise table.error("no column gives the age at entry. Add one, or give age= (--age).")
    table.refuse(frame["age"].isna().to_numpy(), "the age is missing.", found.get("age"))
    gaps = frame["years_to_next"].to_numpy()
    cause = "the time to the next screen must be above zero, but is {}."
    table.refuse(gaps <= 0, cause, found.get("years_to_next"))
    if (gaps >= 12).any():
        table.note(
            f"The next screen is 12 years or more away in {name_rows(table.rows[gaps >= 12])}. "
            "If months are meant, write them as in '12m'."
        )
    cases = frame["screen_detected"] + frame["interval_cancers"].fillna(0)
    for i in np.flatnonzero(cases > frame["screened"])[:1]:
        cause = f"more cases ({cases[i]:,.0f}) than people screened ({frame['screened'][i]:,})."
        raise table.error(cause, i, found["screened"])
    if not frame["screened"].any():
        raise table.error("nobody was screened.", column=found["screened"])
    interval = found["interval_cancers"]
    if names.key(interval) == "interval" and (frame["interval_cancers"] == gaps).all():
        raise table.error(
            "this seems to be the time between screens. If it counts interval cancers, "
            "name it interval_cancers.",
            column=interval,
        )
    if (blank := frame["interval_cancers"].isna().to_numpy()).any():
        table.note(
            f"Not followed, since interval cancers are blank: {name_rows(table.rows[blank])}."
        )


def _cohorts(table: Table, frame: pd.DataFrame) -> Array:
    """Number the cohorts: entry ages, split by as few further columns as make rounds unique."""
    rounds = frame["round"].to_numpy()
    cohort = pd.factorize(frame["age"], sort=True)[0]
    further = {
        name: pd.factorize(frame[name], sort=True)[0] + 1
        for name in frame.columns[len(names.COUNTS) :]
    }
    repeats, gaps = _faults(cohort, rounds)
    used = []
    # A column that changes by round leaves rounds without the one before. The second pass takes
    # such a column all the same if it helps, so that the error is about the real fault.
    for strict in (True, False):
        for name in sorted(further, key=lambda name: further[name].max()):
            if not repeats:
                break
            split = np.unique(further[name] * len(frame) + cohort, return_inverse=True)[1]
            left, opened = _faults(split, rounds)
            if left < repeats and (opened <= gaps if strict else left + opened < repeats + gaps):
                cohort, repeats, gaps = split, left, opened
                used.append(repr(name))
    if used:
        table.note(f"Cohorts are told apart by entry age and {', '.join(used)}.")
    return cohort


def _faults(cohort: Array, rounds: Array) -> tuple[int, int]:
    """Count the rows that repeat a round, and those that lack the round before."""
    span = rounds.max() + 1
    keys, sizes = np.unique(cohort * span + rounds, return_counts=True)
    before = np.where(np.roll(keys, 1) == keys - 1, np.roll(sizes, 1), 0)
    return len(rounds) - len(keys), int(np.maximum(sizes - before, 0)[keys % span > 1].sum())


def _check_rounds(
    table: Table, frame: pd.DataFrame, found: Mapping[str, str], cohort: Array, order: Array
) -> None:
    ordered = frame.iloc[order]
    rounds = ordered["round"].to_numpy()
    first = np.diff(cohort[order], prepend=-1) > 0
    expected = np.where(first, 1, np.roll(rounds, 1) + 1)
    for k in np.flatnonzero(rounds != expected)[:1]:
        whose = f"for entry age {ordered['age'].iloc[k]:g}"
        if rounds[k] < expected[k]:
            cause = (
                f"round {rounds[k]} is repeated {whose} (also in row {table.rows[order[k - 1]]}). "
                "If these are different groups, add a column that tells them apart."
            )
        else:
            cause = f"round {expected[k]} is missing {whose}, before this round {rounds[k]}."
            if first[k]:
                cause += " The age must be that at entry, the same in all of a cohort's rounds."
        raise table.error(cause, order[k], found["round"])
    limits.check("screens", rounds.max(), table.name)

    needed = ~np.roll(first, -1) | ordered["interval_cancers"].notna().to_numpy()
    for k in np.flatnonzero(needed & ordered["years_to_next"].isna().to_numpy())[:1]:
        if "years_to_next" not in found:
            raise table.error(
                "no column gives the years to the next screen. Add years_to_next, "
                "or give years_to_next= (--years-to-next)."
            )
        cause = "the time to the next screen, or to the end of follow-up, is missing."
        raise table.error(cause, order[k], found["years_to_next"])

    left = ordered["screened"] - ordered["screen_detected"] - ordered["interval_cancers"].fillna(0)
    grew = np.empty(len(order), dtype=bool)
    grew[order] = ~first & (ordered["screened"].to_numpy() > np.roll(left, 1))
    if grew.any():
        table.note(
            f"More people were screened in {name_rows(table.rows[grew])} than were left from "
            "the round before. The model takes everyone to have attended every earlier round."
        )
