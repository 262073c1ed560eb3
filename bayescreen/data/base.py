"""What every kind of screening data has in common."""

from __future__ import annotations

import html
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from bayescreen.data.screening import elsewhere, stage_columns, two_tests
from bayescreen.data.screening.cases import OUTCOMES, as_part, possible_stage
from bayescreen.data.screening.findings import counted_columns
from bayescreen.data.screening.precursors import by_precursor, columns_of
from bayescreen.data.staging import Matcher, Staging, absent, by_row
from bayescreen.data.tables import names
from bayescreen.data.tables.cells import labelled, listing
from bayescreen.data.tables.options import spelt
from bayescreen.data.tables.stages import EARLY_LATE, MANY, TO_IGNORE, named
from bayescreen.errors import InputError
from bayescreen.support.arrays import Array
from bayescreen.support.files import PathLike, write_csv


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Data(ABC):
    """Checked screening data, as `read` returns them.

    Attributes
    ----------
    kind : str
        ``"counts"``, ``"programme"``, ``"histories"``, ``"rates"``, ``"incidence"``,
        ``"prevalence"`` or ``"accuracy"``.
    name : str
        The file's base name, or the example's name.
    notes : tuple of str
        Every interpretation that was made in reading. They hold no person's id or record.
    warnings : tuple of str
        Readings that are possible but doubtful, each with the option that settles it.
    stages : tuple of str
        The labels of the stages at diagnosis, in order; none if the cases have no stage.
    late_from : str or None
        The first late stage, if it was given in reading.
    stage_ignored : bool
        Whether stage was left out on request, so that no further column is taken for it.
    citation : str
        Whom to credit; may be empty.
    simulated : bool
        Whether the data are known to be simulated.
    """

    kind: ClassVar[str]
    _counted: ClassVar[str] = "people"
    name: str
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    stages: tuple[str, ...] = ()
    late_from: str | None = None
    stage_ignored: bool = False
    citation: str = ""
    simulated: bool = False
    #: Set only by `blanks`, for a prediction: these data with 1, not 0, in each blank outcome.
    with_ones: Data | None = None

    @property
    def staged(self) -> bool:
        """Whether the cases have a stage at diagnosis."""
        return bool(self.stages)

    @property
    @abstractmethod
    def people(self) -> int:
        """The number of people."""

    @property
    @abstractmethod
    def screen_detected(self) -> int:
        """The number of cases found by a screen."""

    @property
    @abstractmethod
    def interval_cancers(self) -> int:
        """The number of cases that surfaced clinically."""

    @property
    def assumption(self) -> str:
        """What a model must assume of these data, which every fit repeats; may be empty."""
        return ""

    @abstractmethod
    def where(self, i: int) -> str:
        """Say where position `i` of the main table came from, for a message."""

    @abstractmethod
    def _flat(self) -> pd.DataFrame:
        """Everything, as one table that `read` takes."""

    @abstractmethod
    def _unstaged(self) -> Self:
        """The same data with the columns of stage gone."""

    @abstractmethod
    def _names_any(self, labels: Sequence[str]) -> bool:
        """Whether the further columns hold one of these stages."""

    @abstractmethod
    def _no_stages(self) -> Array:
        """The `cases` of a `Staging` in which no stage is known."""

    @abstractmethod
    def _staging(self, matcher: Matcher) -> Staging:
        """What `staging` gives, where both the data and the model have stages."""

    def has_stages(self, labels: Sequence[str]) -> bool:
        """Whether `staging` would find any stage, for a model with these labels."""
        return bool(labels) and (
            self.staged or (not self.stage_ignored and self._names_any(labels))
        )

    def staging(self, labels: Sequence[str], late_from: str | None = None) -> Staging:
        """Set the cases' stages against a model's.

        Parameters
        ----------
        labels : sequence of str
            The model's distinct labels, in order; none for a model without stages.
        late_from : str, optional
            Where the model says that late begins. Data that were read as early and late keep their
            own `late_from`, which is also the default.

        Raises
        ------
        InputError
            If the data have a stage that the model lacks.
        """
        if self.has_stages(labels):
            return self._staging(Matcher(self.name, tuple(labels), late_from, self.late_from))
        unused = (
            f"{self.name}: the stages {listing([*self.stages], 8)} are not used, since the model "
            f"has none. To use them, give it stages. {TO_IGNORE}"
        )
        group_of = np.zeros(len(labels), dtype=np.int64)
        return Staging(("all",), group_of, self._no_stages(), (), (unused,) if self.staged else ())

    def without_stage(self) -> Self:
        """Give the same cases with no stage."""
        if not self.staged:
            return self if self.stage_ignored else replace(self, stage_ignored=True)
        notes = (*self.notes, "Stage is left out.")
        return replace(self._unstaged(), stages=(), late_from=None, stage_ignored=True, notes=notes)

    def _preview(self) -> pd.DataFrame:
        return self._flat()

    def to_csv(self, path: PathLike) -> None:
        """Write one table that `read` reads back. A failure leaves an earlier file whole."""
        flat = self._flat()
        if self.stage_ignored:
            hidden = [c for c in flat if names.key(c) == "stage" or _counts_a_stage(c)]
            flat = flat.rename(columns={c: f"{c} (unused)" for c in hidden})
        write_csv(flat, path)

    def _totals(self) -> str:
        return (
            f"{self.people:,} {self._counted}, {self.screen_detected:,} screen-detected, "
            f"{self.interval_cancers:,} interval cancers"
        )

    def _summary(self) -> str:
        totals = f"{self._totals()}, by stage" if self.staged else self._totals()
        if self.stages not in ((), EARLY_LATE):
            totals += f" ({listing([*self.stages], 8)})"
        return f"simulated, {totals}" if self.simulated else totals

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r}: {self._summary()}>"

    def _repr_html_(self) -> str:
        heading = f"{type(self).__name__} {self.name}: {self._summary()}"
        doubts = [f"Warning: {each}" for each in self.warnings]
        return card(heading, self._preview(), [*doubts, *self.notes, self.citation])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Tabulated(Data):
    """Data that are one table of numbers, with each row's number in the file."""

    table: pd.DataFrame
    rows: Array

    def where(self, i: int) -> str:
        return f"{self.name}, row {self.rows[i]}"

    def _flat(self) -> pd.DataFrame:
        return self.table

    def _names_any(self, labels: Sequence[str]) -> bool:
        return column_of_stages(self.table, labels) is not None

    def _no_stages(self) -> Array:
        return np.full(len(self.table), -1, dtype=np.int64)

    def _staging(self, matcher: Matcher) -> Staging:
        self._refuse_rows_as_groups(matcher.labels)
        found = by_row(matcher, self.table["stage"].to_numpy(), self.stages, self.where)
        missing = absent(matcher.labels, {x: matcher.cover_if_any(x) for x in self.stages})
        if missing and self.table["cases"][found.cases >= 0].sum() >= MANY:
            lacking = listing([matcher.labels[k] for k in missing])
            matcher.warnings.append(
                f"{self.name}: no row has the stage {lacking}, which is taken to have no cases. "
                f"If they were withheld or left out, {TO_IGNORE}"
            )
        return replace(found, warnings=tuple(matcher.warnings))

    def _refuse_rows_as_groups(self, labels: Sequence[str]) -> None:
        """Refuse a column of stages whose rows were read as different people."""
        if not self.staged and (column := column_of_stages(self.table, labels)):
            raise InputError(
                f"{self.name}, column {column!r}: these are the model's stages, but their rows "
                "were read as different people. Give each stage's row the whole number of people "
                f"or person-years, and read the table with {spelt('stages')}. {TO_IGNORE}"
            )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ScreenCounts(Tabulated):
    """A table whose rows count screens, the cases that they found, and those that followed."""

    @property
    def screen_detected(self) -> int:
        return int(self.table["screen_detected"].sum())

    @property
    def interval_cancers(self) -> int:
        return int(self.table["interval_cancers"].sum())

    @property
    def elsewhere(self) -> tuple[Array, Array]:
        """For each row, the share screened elsewhere before their first screen here, and when.

        The time is the years from that screen to the first one here, and is 0 where the share is.
        Every round of a cohort has the cohort's values. In a programme's table, only first screens
        have a share.
        """
        return elsewhere.shares_and_years(self.table)

    @property
    def assumption(self) -> str:
        return elsewhere.assumption(*self.elsewhere)

    @property
    def removed_columns(self) -> list[str]:
        """The columns of `table` that count removed precursors."""
        return columns_of(self.table)

    def removed(self, precursors: Sequence[str]) -> tuple[Array, Array] | None:
        """Set the removed precursors against a model's. None if the table counts none.

        Parameters
        ----------
        precursors : sequence of str
            The labels of the model's precursor stages, in order.

        Returns
        -------
        counts : array of float
            By row and group; NaN where blank.
        group_of : array of int
            For each label its group, or -1 if the table does not count it.

        Raises
        ------
        InputError
            If a column matches no precursor, or counts cases in one.
        """
        return by_precursor(self.table, precursors, self.name, self.where)

    @property
    def by_test(self) -> tuple[tuple[str, str], Array] | None:
        """The two tests of one visit, and the cases that they found; None if there is no split.

        The counts are by row and (the first alone, the second alone, both), and 0 in a row that
        leaves the split blank.
        """
        return two_tests.by_test(self.table)

    def _flat(self) -> pd.DataFrame:
        whole = ["interval_cancers", *self._stage_columns(), *counted_columns(self.table)]
        return self.table.astype(dict.fromkeys(whole, "Int64"))

    def _stage_columns(self) -> list[str]:
        columns = [part.column for part in stage_columns.own_parts(self.table, self.stages)]
        return [*columns, *(f"{outcome}_unstaged" for outcome in OUTCOMES if self.staged)]

    def _unstaged(self) -> Self:
        return replace(self, table=self.table.drop(columns=self._stage_columns()))

    def _names_any(self, labels: Sequence[str]) -> bool:
        further = stage_columns.further_parts(self.table, self.stages)
        return any(named(part.label, labels) for part in further) or super()._names_any(labels)

    def _no_stages(self) -> Array:
        return np.zeros((len(self.table), len(OUTCOMES), 1), dtype=np.int64)

    def _staging(self, matcher: Matcher) -> Staging:
        self._refuse_rows_as_groups(matcher.labels)
        return stage_columns.by_column(matcher, self.table, self.stages, self.where)


def column_of_stages(table: pd.DataFrame, labels: Sequence[str]) -> str | None:
    """Find a further column called stage that holds one of these labels."""
    for column in [name for name in table if names.key(name) == "stage"]:
        if any(named(text, labels) for text in labelled(table[column].to_numpy())[1]):
            return str(column)
    return None


def _counts_a_stage(column: str) -> bool:
    return bool(possible_stage(column) or ((part := as_part(column)) and part.is_stage))


def card(heading: str, table: pd.DataFrame, notes: list[str]) -> str:
    """Lay out a heading, a table and notes as HTML for a notebook."""
    items = "".join(f"<li>{html.escape(note)}</li>" for note in notes if note)
    body = table.to_html(index=False, max_rows=20, na_rep="", border=0)
    return f"<div><p><b>{html.escape(heading)}</b></p>{body}<ul>{items}</ul></div>"
