"""The share of people with a lesion, at a first examination of people without symptoms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from bayescreen.data.base import Tabulated
from bayescreen.data.screening.earlier_screens import band_screens
from bayescreen.data.tables import bands, names, unused
from bayescreen.data.tables.options import Options, spelt
from bayescreen.data.tables.stage_rows import cells_of
from bayescreen.data.tables.supplied import band_or_argument
from bayescreen.data.tables.table import Table
from bayescreen.data.tables.totals import marked_rows, without_totals
from bayescreen.support.arrays import Array


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Prevalence(Tabulated):
    """People examined for the first time, and those with a lesion, by age. Made by `read`.

    Attributes
    ----------
    table : DataFrame
        ``age`` and ``age_end`` (50-54 is 50 and 55; they are equal for an exact age),
        ``examined``, ``with_lesion`` and any further columns.
    rows : array of int
        Each row's number in the file.
    """

    kind: ClassVar[str] = "prevalence"

    @property
    def people(self) -> int:
        """The number of people examined."""
        return int(self.table["examined"].sum())

    @property
    def screen_detected(self) -> int:
        """The number of people in whom a lesion was found."""
        return int(self.table["with_lesion"].sum())

    @property
    def interval_cancers(self) -> int:
        return 0

    def screen_ages(self) -> list[list[Array]]:
        """Give, for each row and each year of its band, an array of the one age at examination."""
        ends = zip(self.table["age"], self.table["age_end"], strict=True)
        return [band_screens(start, end, "first", np.nan, np.nan) for start, end in ends]

    def _totals(self) -> str:
        return f"{self.people:,} people examined, {self.screen_detected:,} with a lesion"

    def _names_any(self, labels: Sequence[str]) -> bool:
        return False

    def _unstaged(self) -> Self:
        return self


def is_prevalence(table: Table, options: Options) -> bool:
    """Whether a table counts people with a lesion, and has no rounds or cases."""
    found = table.recognise(names.PREVALENCE, options.columns)
    if table.has("with_lesion") or "with_lesion" in options.columns:
        return True
    screens = table.recognise(names.COUNTS, options.columns).keys() & {"round", "screen_detected"}
    return {"examined", "with_lesion"} <= found.keys() and not screens


def read_prevalence(table: Table, options: Options) -> Prevalence:
    """Interpret and check a table of prevalence."""
    found = table.match(names.PREVALENCE, options.columns)
    table.need(found, "examined", "with_lesion")
    if "age" not in found and options.age is None:
        raise table.error(f"no column gives the age. Give {spelt('age')}.")
    table = table.take(~marked_rows(table, [found["examined"], found["with_lesion"]]))
    sums = {found[name]: table.counts(found[name]) for name in ("examined", "with_lesion")}
    wider = bands.holds_others(table.text(found["age"])) if "age" in found else None
    table = without_totals(table, sums, keys=[found.get("age", "")], maybe=wider)
    ages = band_or_argument(table, found, options)
    table.refuse(np.isnan(ages.start), "the age is missing.", found.get("age"))
    if "age_end" not in found:
        ages = bands.whole_years(table, found.get("age", "age"), ages)
    bands.warn_if_wide(table, ages)
    examined, with_lesion = (table.counts(column).astype(np.int64) for column in sums)
    cause = "this is {}, which is more than were examined. Count people, not lesions."
    table.refuse(with_lesion > examined, cause, found["with_lesion"])
    if not examined.any():
        raise table.error("nobody was examined.", column=found["examined"])
    further = table.further(found, names.PREVALENCE)
    for column in [c for c in further if names.is_stage(c) and len(set(table.text(c))) > 1]:
        raise table.error(
            f"prevalence counts the people with any lesion, but {table.how_to_select([column])}"
        )
    frame = pd.DataFrame({"age": ages.start, "age_end": ages.end, "examined": examined})
    frame = frame.assign(with_lesion=with_lesion, **further)
    if clash := bands.first_overlap(frame, cells_of(frame, unused.group_columns(further))):
        raise table.repeated(
            f"these ages overlap those of row {table.rows[clash[0]]}.",
            clash[1],
            found.get("age"),
        )
    notes, warnings = tuple(table.notes), tuple(table.warnings)
    return Prevalence(name=table.name, table=frame, rows=table.rows, notes=notes, warnings=warnings)
