"""The number of people at each year of age."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayescreen.data.base import card
from bayescreen.data.registries import registry
from bayescreen.data.tables import bands, names
from bayescreen.data.tables.across import ages_down
from bayescreen.data.tables.cells import name_rows
from bayescreen.data.tables.columns import mapping
from bayescreen.data.tables.loading import check_amended, load, several_sheets
from bayescreen.data.tables.options import Options
from bayescreen.data.tables.table import Source, Table
from bayescreen.errors import InputError, unknown, warn
from bayescreen.support.arrays import Array
from bayescreen.support.files import PathLike, write_csv

#: An open last band is spread over this many years.
_OPEN_YEARS = 10
#: Programmes invite people up to about this age, so the ages in a younger open band matter.
_PAST_SCREENING = 75


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PopulationTable:
    """A population by single years of age. Made by `population_table` or `read`.

    Attributes
    ----------
    ages : array
        Consecutive years of age.
    people : array
        The number of people at each; a share of a band need not be whole.
    name, citation : str
    notes, warnings : tuple of str
        Every interpretation that was made in reading, and those that are doubtful.
    """

    kind: ClassVar[str] = "population table"
    ages: Array
    people: Array
    name: str = "population"
    notes: tuple[str, ...] = ()
    citation: str = ""
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name in ("ages", "people"):
            values = np.array(getattr(self, name), dtype=float)
            values.flags.writeable = False
            object.__setattr__(self, name, values)
        ages, people = self.ages, self.people
        consecutive = ages.size and (np.diff(ages) == 1).all() and not ages[0] % 1
        if not (consecutive and ages.shape == people.shape):
            raise InputError(f"{self.name}: give one number for each of consecutive years of age.")
        if not (np.isfinite(people).all() and (people >= 0).all() and people.any()):
            raise InputError(
                f"{self.name}: the numbers of people must be from 0 up, and not all 0."
            )

    @property
    def table(self) -> pd.DataFrame:
        """The ages and the numbers of people."""
        return pd.DataFrame({"age": self.ages, "people": self.people})

    def to_csv(self, path: PathLike) -> None:
        """Write a table that `population_table` reads back."""
        write_csv(self.table, path)

    def __repr__(self) -> str:
        return (
            f"<PopulationTable {self.name!r}: {self.people.sum():,.0f} people, "
            f"ages {self.ages[0]:g} to {self.ages[-1]:g}>"
        )

    def _repr_html_(self) -> str:
        doubts = [f"Warning: {each}" for each in self.warnings]
        return card(
            f"PopulationTable {self.name}", self.table, [*doubts, *self.notes, self.citation]
        )


def population_table(
    source: PopulationTable | Source,
    *,
    sheet: str | int | None = None,
    columns: Mapping[str, str] | None = None,
    select: Mapping[str, object] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> PopulationTable:
    """Read the number of people by age.

    Parameters
    ----------
    source : path, DataFrame or PopulationTable
        A table with ``age`` and ``people``. A band is spread evenly over its years, and an open
        last band over ten years.
    sheet, columns, select, encoding, decimal
        As in `read`.
    """
    if isinstance(source, PopulationTable):
        return source
    options = Options(columns=dict(columns or {}))
    for ours in options.columns.keys() - names.POPULATION.keys():
        raise unknown("column", ours, names.POPULATION)
    formats: dict[str, Any] = {"encoding": encoding, "decimal": decimal}
    tables = load(source, sheet=sheet, select=select, options=options, **formats)
    if len(tables) > 1:
        raise several_sheets(tables)
    check_amended(tables, options)
    tables[0].need_rows()
    population = read_population(ages_down(tables[0], options.columns), options)
    warn(population.warnings)
    return population


def is_population(table: Table, options: Options) -> bool:
    """Whether a table has ages and people, and no other measure."""
    if "people" in options.columns:
        return True
    found = table.recognise(names.POPULATION, registry.hints(table, names.POPULATION, options))
    if not {"age", "people"} <= found.keys():
        return False
    used = {column for each in found.values() for column in each}
    others = [c for c in table.columns if c not in used and not registry.splits_people(c)]
    # Under a name such as n or count, the numbers may as well be cases.
    vague = all(names.means(c, "cases", names.INCIDENCE) for c in found["people"])
    # Under a name such as Females, they may be chances of dying.
    values = table.values(found["people"][0])
    vague |= values.dtype != object and np.nanmedian(values) < 1
    return not vague and all(table.is_text(c) or len(set(table.text(c))) == 1 for c in others)


def read_population(table: Table, options: Options) -> PopulationTable:
    """Interpret and check a population."""
    for theirs in options.columns.values():
        table.require(theirs)
    found = table.match(names.POPULATION, registry.hints(table, names.POPULATION, options))
    table.need(found, "age", "people")
    age, column = found["age"], found["people"]
    table = registry.without_all_ages(table, age, column)
    ages = bands.read_bands(table, found)
    table.refuse(np.isnan(ages.start), "the age is missing.", age)
    end = np.where(ages.width > 0, ages.end, ages.start + 1)
    whole = (ages.start % 1 == 0) & (end == np.floor(end))
    table.refuse(~whole, "{} is not a whole year of age.", age)
    people = registry.read_people(table, column)
    table.refuse(np.isnan(people), "the value is missing.", column)
    table.refuse(people < 0, "a number of people cannot be negative, but this is {}.", column)
    registry.refuse_repeated_ages(table, found.values(), age, np.c_[ages.start, end], "populations")
    order = np.argsort(ages.start, kind="stable")
    order = order[~_sums(table, ages.start, end, people)[order]]
    table, start, end, people = table.take(order), ages.start[order], end[order], people[order]
    for k in np.flatnonzero(end[:-1] != start[1:])[:1]:
        advice = ""
        if (end - start == 1).all() and (np.diff(start)[2:] >= 5).all():
            advice = f" If each age starts a band, give {mapping('age (bands)', age)}."
        raise table.error(
            f"there is {'a gap' if end[k] < start[k + 1] else 'an overlap'} between the ages "
            f"{bands.label(start[k], end[k])} and {bands.label(start[k + 1], end[k + 1])}. A "
            "population needs each year of age, or bands such as 50-54 that follow one another."
            + advice,
            k + 1,
            age,
        )
    if (end[:-1] - start[:-1] > 1).any() or 1 < end[-1] - start[-1] < np.inf:
        table.note("The people of each band are spread evenly over its years.")
    if np.isinf(end[-1]):
        end[-1] = start[-1] + _OPEN_YEARS
        spread = f"{start[-1]:g}+ is spread evenly over the ages {bands.label(start[-1], end[-1])}."
        table.note(f"The open band {spread}")
        if start[-1] < _PAST_SCREENING:
            table.warn(f"the open band {spread} That may overstate the people who are invited.")
    width = (end - start).astype(int)
    _warn_if_thousands(table, column, people, width)
    return PopulationTable(
        ages=np.arange(start[0], end[-1]),
        people=np.repeat(people / width, width),
        name=table.name,
        notes=tuple(table.notes),
        warnings=tuple(table.warnings),
    )


def _sums(table: Table, start: Array, end: Array, people: Array) -> Array:
    """Mark the bands, such as 65+, that are the sums of narrower ones."""
    summed = np.zeros(len(table), dtype=bool)
    for i in np.lexsort((-start, end)):
        inside = ~summed & (start >= start[i]) & (end <= end[i])
        inside[i] = False
        summed[i] = inside.sum() > 1 and np.isclose(people[inside].sum(), people[i], rtol=1e-3)
    if summed.any():
        table.note(f"Sums of narrower bands, which are left out: {name_rows(table.rows[summed])}.")
    return summed


def _warn_if_thousands(table: Table, column: str, people: Array, width: Array) -> None:
    """Warn if the text around the numbers, or fractions of a few people, suggest another unit."""
    if column in table.stated or people.sum() != table.numbers(column).sum():
        return
    text = " ".join([table.titles, *(table.text(c)[0] for c in table.columns if c != column)])
    # A table that was written by `to_csv` has fractions too.
    fractions = (
        (people % 1 > 0).mean() > 0.5 and (people / width).max() < 1e4 and column != "people"
    )
    if fractions or re.search(r"thousands|'000|\b000s|\bTHS\b", text, re.I):
        table.warn(
            f"{column!r} is read as single people, {people.sum():,.0f} in all. If it is in "
            f"thousands, give {mapping('people (thousands)', column)}; if not, "
            f"{mapping('people (persons)', column)}."
        )
