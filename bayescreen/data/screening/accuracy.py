"""A test's detections among people whose cancer was already known."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from bayescreen.data.base import Tabulated
from bayescreen.data.staging import Matcher, Staging, by_row
from bayescreen.data.tables import names, stage_rows, stages, unused
from bayescreen.data.tables.options import Options
from bayescreen.data.tables.table import Table
from bayescreen.data.tables.totals import marked_rows, without_totals
from bayescreen.support.arrays import Array

_COUNTS = ["tested", "detected"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Accuracy(Tabulated):
    """People with a known cancer who were tested, and those whom the test found. Made by `read`.

    Attributes
    ----------
    table : DataFrame
        ``stage`` if `staged` (one of `stages`, or unknown), ``tested``, ``detected`` and any
        further columns.
    rows : array of int
        Each row's number in the file; the first, for a sum of several.
    """

    kind: ClassVar[str] = "accuracy"

    @property
    def people(self) -> int:
        """The number of people tested."""
        return int(self.table["tested"].sum())

    @property
    def screen_detected(self) -> int:
        """The number of people whose cancer the test found."""
        return int(self.table["detected"].sum())

    @property
    def interval_cancers(self) -> int:
        return 0

    def _totals(self) -> str:
        return f"{self.people:,} known cancers tested, {self.screen_detected:,} detected"

    def _names_any(self, labels: Sequence[str]) -> bool:
        return False

    def _staging(self, matcher: Matcher) -> Staging:
        return by_row(matcher, self.table["stage"].to_numpy(), self.stages, self.where)

    def _unstaged(self) -> Self:
        table, kept = _summed(self.table.drop(columns="stage"))
        return replace(self, table=table, rows=self.rows[kept])


def is_accuracy(table: Table, options: Options) -> bool:
    """Whether a table has the numbers tested and detected, and no rounds of screening."""
    found = table.recognise(names.ACCURACY, options.columns)
    screens = table.recognise(names.COUNTS, options.columns).keys() & {"round", "interval_cancers"}
    if len(found) < 2 or screens:
        return False
    # "Total" and "n" could be anything, unless the rows are stages.
    clear = not names.tiers("tested", names.ACCURACY["tested"])[2] & names.forms(found["tested"][0])
    return clear or "tested" in options.columns or any(map(names.is_stage, table.columns))


def read_accuracy(table: Table, options: Options) -> Accuracy:
    """Interpret and check a table of a test's accuracy."""
    found = table.match(names.ACCURACY, options.columns)
    table.need(found, *_COUNTS)
    named = [c for c in table.columns if names.is_stage(c) and "(unused)" not in c]
    if column := options.columns.get("stage") or next(iter(named), None):
        found["stage"] = column = table.require(column)
    table = table.take(~marked_rows(table, [found[name] for name in _COUNTS]))
    sums = {found[name]: table.counts(found[name]) for name in _COUNTS}
    table = without_totals(table, sums)
    frame = pd.DataFrame({name: table.counts(found[name]).astype(np.int64) for name in _COUNTS})
    cause = "this is {}, which is more than were tested."
    table.refuse((frame["detected"] > frame["tested"]).to_numpy(), cause, found["detected"])
    if not frame["tested"].any():
        raise table.error("nobody was tested.", column=found["tested"])
    further = table.further(found, names.ACCURACY)
    frame = frame.assign(**further)
    cell = stage_rows.cells_of(frame, unused.group_columns(further))
    texts = table.text(column) if column else ""
    twice = pd.DataFrame({"cell": cell, "label": texts}).duplicated().to_numpy()
    for i in np.flatnonzero(twice)[:1]:
        raise table.repeated("this row repeats another.", i, column)
    labels: tuple[str, ...] = ()
    if column:
        stage_rows.refuse_overlap(table, column, table.text(column), cell)
        stage = stages.read_stages(table, column, options)
        beside = (stage == "all") & np.isin(cell, cell[stage != "all"])
        table.refuse(beside, "{} is not the sum of the stages beside it.", column)
        frame.insert(0, "stage", np.where(stage == "all", "unknown", stage))
        if (frame["stage"] == "unknown").all():
            frame = frame.drop(columns="stage")
        else:
            labels = stages.labels_of(stage, options)
    frame, kept = _summed(frame)
    notes, warnings = tuple(table.notes), tuple(table.warnings)
    accuracy = Accuracy(
        name=table.name,
        table=frame,
        rows=table.rows[kept],
        stages=labels,
        notes=notes,
        warnings=warnings,
    )
    return accuracy.without_stage() if options.ignore_stage else accuracy


def _summed(frame: pd.DataFrame) -> tuple[pd.DataFrame, Array]:
    """Add up the rows that differ in nothing but their numbers; also gives those that are kept."""
    further = {c: frame[c].to_numpy() for c in frame if c not in _COUNTS}
    labels = [c for c in further if further[c].dtype == object and not unused.is_derived(c)]
    cell = stage_rows.cells_of(frame, [*dict.fromkeys([*labels, *unused.group_columns(further)])])
    first = np.unique(cell, return_index=True)[1]
    sums = frame[_COUNTS].groupby(cell).sum()
    return frame.iloc[first].reset_index(drop=True).assign(**sums), first
