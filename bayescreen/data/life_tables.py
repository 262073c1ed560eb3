"""Death from other causes, by year of age."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from importlib import resources
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayescreen.arrays import Array
from bayescreen.data import names
from bayescreen.data.base import card
from bayescreen.data.cells import listing
from bayescreen.data.loading import read_table
from bayescreen.data.table import Source, Table
from bayescreen.errors import InputError, unknown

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
    notes : tuple of str
        Every interpretation that was made in reading.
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
        return card(f"LifeTable {self.name}", self.table, [*self.notes, self.citation])


def life_table(
    source: LifeTable | Source, *, columns: Mapping[str, str] | None = None, **options: Any
) -> LifeTable:
    """Get a life table.

    Parameters
    ----------
    source : str, path, DataFrame or LifeTable
        ``"us-female"`` or ``"us-male"`` (2017), ``"us-female-1980"``, ``"us-male-1980"``, or a
        table with ``age`` and ``qx`` or ``hazard``.
    columns, **options
        As in `read`.
    """
    if isinstance(source, LifeTable):
        return source
    if isinstance(source, str) and source in BUILT_IN:
        if columns or options.get("select") or options.get("sheet") is not None:
            raise InputError(f"{source} is built in, and has no sheet, column or rows to choose.")
        return _built_in(source)
    if isinstance(source, str) and re.fullmatch(r"[\w -]+", source) and not os.path.exists(source):
        raise unknown("life table", source, BUILT_IN)
    table = read_table(source, **options)
    for ours, theirs in (columns or {}).items():
        if ours not in names.LIFE_TABLE:
            raise unknown("column", ours, names.LIFE_TABLE)
        table.require(theirs)
    return read_life_table(table, columns or {})


@cache
def _built_in(name: str) -> LifeTable:
    with resources.as_file(resources.files(__package__) / "tables/us-life-tables.csv") as path:
        table = read_life_table(read_table(path), {"qx": BUILT_IN[name]})
    sex, year = BUILT_IN[name].split("_")
    citation = (
        f"US period life table for {year}, {sex}s, all causes of death. "
        "US Social Security Administration, 2020 Trustees Report (public domain)."
    )
    return replace(table, name=name, notes=table.notes[-1:], citation=citation)


def read_life_table(table: Table, columns: Mapping[str, str]) -> LifeTable:
    """Interpret and check a life table."""
    present = table.recognise(names.LIFE_TABLE, columns)
    measure = (
        "hazard" if "hazard" in columns or ("hazard" in present and "qx" not in present) else "qx"
    )
    found = table.match({name: names.LIFE_TABLE[name] for name in ("age", measure)}, columns)
    table.need(found, "age", measure)
    ages, open_ended = _ages(table, found["age"])
    order = np.argsort(ages, kind="stable")
    _check_ages(table, found, ages, order)
    cause = "only the last age may be open-ended, but {} is not the last."
    table.refuse(open_ended & (ages < ages.max()), cause, found["age"])

    column = found[measure]
    values = table.numbers(column, infinite=measure == "hazard")
    table.refuse(values < 0, f"{measure} cannot be negative, but this is {{}}.", column)
    if measure == "qx":
        table.refuse(values > 1, "qx is a probability, from 0 to 1, but this is {}.", column)
        if len(order) > 1 and open_ended[order[-1]] and values[order[-1]] == 1:
            order = order[:-1]
            table.note("The last row is left out: its qx of 1 is for all later ages together.")
        with np.errstate(divide="ignore"):
            values = -np.log1p(-values)
    elif np.isfinite(values).all() and np.median(values) > 1:
        cause = "most hazards are above 1 a year. If they are per 1,000, divide them by 1,000."
        raise table.error(cause, column=column)
    last = ages[order[-1]]
    table.note(f"The hazard at age {last:g}, the last, is taken to hold at all later ages.")
    return LifeTable(ages[order], values[order], table.name, tuple(table.notes))


def _ages(table: Table, column: str) -> tuple[Array, Array]:
    """Read ages written as 50, 50-51 or "100 and over", and mark the open-ended ones."""
    cells = table.cells[column].astype(object)
    open_ended = np.zeros(len(table), dtype=bool)
    for i, text in enumerate(table.text(column)):
        if match := re.fullmatch(r"(\d+) ?(?:\+|(?:and|or) (?:over|older|above))", text, re.I):
            cells[i], open_ended[i] = match[1], True
        elif match := re.fullmatch(r"(\d+) ?(?:[-‐‑‒–—−]|to) ?(\d+)", text):
            if int(match[2]) != int(match[1]) + 1:
                cause = f"{text!r} spans several years. A life table needs each year of age."
                raise table.error(cause, i, column)
            cells[i] = match[1]
            table.note("An age such as 50-51 is the year that starts at 50.")
    ages = replace(table, cells=table.cells | {column: cells}).ages(column, bands=False)
    table.refuse(ages % 1 > 0, "{} is not a whole year of age.", column)
    return ages, open_ended


def _check_ages(table: Table, found: Mapping[str, str], ages: Array, order: Array) -> None:
    steps = np.diff(ages[order])
    for k in np.flatnonzero(steps == 0)[:1]:
        cause = f"age {ages[order[k]]:g} is repeated."
        others = {c: pd.unique(table.text(c)) for c in table.columns if c not in found.values()}
        groups = {c: v for c, v in others.items() if 1 < len(v) <= len(ages) / len(set(ages))}
        if groups:
            several = "; ".join(f"{c}: {listing(list(v), 8)}" for c, v in groups.items())
            example = {column: values[-1] for column, values in groups.items()}
            cause += (
                f" The file holds several life tables ({several}). Keep the rows of one, or "
                f"choose in Python with life_table(path, select={example})."
            )
        raise table.error(cause, order[k + 1], found["age"])
    for k in np.flatnonzero(steps > 1)[:1]:
        cause = (
            f"there is a gap between the ages {ages[order[k]]:g} and {ages[order[k + 1]]:g}. "
            "A life table needs each year of age."
        )
        raise table.error(cause, order[k + 1], found["age"])
