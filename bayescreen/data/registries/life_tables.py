"""Death from other causes, by year of age."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from importlib import resources
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayescreen.data.base import card
from bayescreen.data.registries.life_columns import is_life_table, read_hazards
from bayescreen.data.tables import names
from bayescreen.data.tables.across import ages_down
from bayescreen.data.tables.loading import check_amended, load, read_table, several_sheets
from bayescreen.data.tables.options import Options
from bayescreen.data.tables.table import Source, Table
from bayescreen.data.tables.totals import without_last_total
from bayescreen.errors import InputError, unknown, warn
from bayescreen.support.arrays import Array

#: Name -> the column of the shipped file that holds its qx.
BUILT_IN = {
    "us-female": "female_2017",
    "us-male": "male_2017",
    "us-female-1980": "female_1980",
    "us-male-1980": "male_1980",
}


@dataclass(frozen=True, eq=False, repr=False)
class LifeTable:
    """The hazard of death, constant within each year of age. Made by `life_table` or `read`.

    Attributes
    ----------
    ages : array
        Consecutive years of age.
    hazard : array
        Deaths per person-year at each age; infinite where everyone dies. The last value holds
        at all later ages.
    name, citation : str
    notes, warnings : tuple of str
        Every interpretation that was made in reading, and those that are doubtful.
    """

    kind: ClassVar[str] = "life table"
    ages: Array
    hazard: Array
    name: str = "life table"
    notes: tuple[str, ...] = ()
    citation: str = ""
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name in ("ages", "hazard"):
            values = np.array(getattr(self, name), dtype=float)
            values.flags.writeable = False
            object.__setattr__(self, name, values)
        ages, hazard = self.ages, self.hazard
        if not (ages.size and ages.shape == hazard.shape and (np.diff(ages) == 1).all()):
            raise InputError(f"{self.name}: give one hazard for each of consecutive years of age.")
        if not (hazard >= 0).all():
            raise InputError(f"{self.name}: a hazard must be a number from 0 up.")

    @property
    def table(self) -> pd.DataFrame:
        """The ages and hazards."""
        return pd.DataFrame({"age": self.ages, "hazard": self.hazard})

    def survival(self, ages: ArrayLike, start: ArrayLike) -> Array:
        """Give the chance of being alive at `ages` for someone alive at `start`, all in years.

        Where ``qx`` is 1 at 80, people are alive at exactly 80 and dead just after.
        """
        start = self._covered(start)
        ages = np.maximum(ages, start)
        alive = np.exp(self._cumulative(start) - self._cumulative(ages))
        return np.where(ages > self._end(start), 0.0, alive)

    def death_age(self, start: ArrayLike, exponential_draws: ArrayLike) -> Array:
        """Turn standard exponential draws into the ages at death of people alive at `start`."""
        start = self._covered(start)
        rates, edges = self._finite()
        target = self._cumulative(start) + np.asarray(exponential_draws)
        year = np.maximum(np.searchsorted(edges, target) - 1, 0)
        excess = target - edges[year]
        with np.errstate(divide="ignore", invalid="ignore"):
            age = self.ages[year] + np.where(excess > 0, excess / rates[year], 0.0)
        return np.clip(age, start, self._end(start))

    def _covered(self, start: ArrayLike) -> Array:
        ages = np.asarray(start, dtype=float)
        if (ages < self.ages[0]).any():
            raise InputError(
                f"{self.name}: the life table starts at age {self.ages[0]:g}, too late for "
                f"people followed from {ages.min():g}."
            )
        return ages

    def _finite(self) -> tuple[Array, Array]:
        """The hazards with the infinite ones left to `_end`, and their sum up to each age."""
        rates = np.where(np.isinf(self.hazard), 0.0, self.hazard)
        return rates, np.concatenate([[0.0], np.cumsum(rates[:-1])])

    def _cumulative(self, ages: Array) -> Array:
        rates, edges = self._finite()
        year = np.searchsorted(self.ages, ages, side="right") - 1
        # The cap keeps an infinite age with a zero hazard from giving NaN.
        return edges[year] + rates[year] * np.minimum(ages - self.ages[year], 1e300)

    def _end(self, start: Array) -> Array:
        """The age that nobody alive at `start` outlives."""
        fatal = np.where(np.isinf(self.hazard), self.ages, np.inf)
        following = np.minimum.accumulate(fatal[::-1])[::-1]
        return np.maximum(following[np.searchsorted(self.ages, start, side="right") - 1], start)

    def __repr__(self) -> str:
        return f"<LifeTable {self.name!r}: ages {self.ages[0]:g} to {self.ages[-1]:g}>"

    def _repr_html_(self) -> str:
        doubts = [f"Warning: {each}" for each in self.warnings]
        return card(f"LifeTable {self.name}", self.table, [*doubts, *self.notes, self.citation])


def life_table(
    source: LifeTable | Source,
    *,
    sheet: str | int | None = None,
    columns: Mapping[str, str] | None = None,
    select: Mapping[str, object] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_format: str | None = None,
) -> LifeTable:
    """Get a life table.

    Parameters
    ----------
    source : str, path, DataFrame or LifeTable
        ``"us-female"`` or ``"us-male"`` (2017), ``"us-female-1980"``, ``"us-male-1980"``, or a
        table with ``age`` and ``qx``, ``hazard``, ``px`` or ``lx``, by single years or in bands.
    sheet : str or int, optional
        The sheet or R object, such as ``"2017-2019"``.
    columns : mapping, optional
        The column to read, such as ``{"qx": "Females qx"}`` or ``{"hazard": "female"}``. Our
        name may say more: ``"qx per 1,000"``, ``"hazard per day"``, ``"1qx"`` or ``"nqx"``.
    select : mapping, optional
        The rows to read, such as ``{"Year": 2019}``.
    encoding, decimal, date_format
        As in `read`.
    """
    if isinstance(source, LifeTable):
        return source
    if isinstance(source, str) and source in BUILT_IN:
        if columns or select or sheet is not None:
            raise InputError(f"{source} is built in, and has no sheet, column or rows to choose.")
        return _built_in(source)
    if isinstance(source, str) and re.fullmatch(r"[\w -]+", source) and not os.path.exists(source):
        raise unknown("life table", source, BUILT_IN)
    options = Options(columns=dict(columns or {}))
    for ours in options.columns.keys() - names.LIFE_TABLE.keys():
        raise unknown("column", ours, names.LIFE_TABLE)
    tables = load(
        source,
        sheet=sheet,
        select=select,
        encoding=encoding,
        decimal=decimal,
        date_format=date_format,
        options=options,
    )
    if len(tables) > 1:
        raise several_sheets([each for each in tables if is_life_table(each)] or tables)
    check_amended(tables, options)
    tables[0].need_rows()
    cells = without_last_total(ages_down(tables[0], options.columns))
    table = read_life_table(cells, options.columns)
    warn(table.warnings)
    return table


@cache
def _built_in(name: str) -> LifeTable:
    with resources.as_file(
        resources.files("bayescreen.data") / "shipped/us-life-tables.csv"
    ) as path:
        table = read_life_table(read_table(path), {"qx": BUILT_IN[name]})
    sex, year = BUILT_IN[name].split("_")
    citation = (
        f"US period life table for {year}, {sex}s, all causes of death. "
        "US Social Security Administration, 2020 Trustees Report (public domain)."
    )
    return replace(table, name=name, notes=table.notes[-1:], citation=citation)


def read_life_table(table: Table, columns: Mapping[str, str]) -> LifeTable:
    """Interpret and check a life table."""
    read = read_hazards(table, columns)
    table.note(
        f"The hazard at age {read.ages[-1]:g}, the last, is taken to hold at all later ages."
    )
    notes, warnings = tuple(table.notes), tuple(table.warnings)
    return LifeTable(read.ages, read.hazard, table.name, notes, warnings=warnings)
