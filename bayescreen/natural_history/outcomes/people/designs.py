"""Who is offered which screens in a simulation: a trial, or a running programme."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayescreen.data import Schedule, years
from bayescreen.data.screening.earlier_screens import room_for
from bayescreen.data.tables import bands
from bayescreen.errors import InputError
from bayescreen.natural_history.outcomes.plans.attendance import chance
from bayescreen.support import limits
from bayescreen.support.arguments import require_integer
from bayescreen.support.arrays import Array

Ages = str | float | Iterable[float]
Gaps = float | str | Iterable[float | str]

_MOST_PEOPLE = 100_000_000


@dataclass(frozen=True)
class Entrants:
    """People who have their first screen at one age. `ages` ends with the end of follow-up."""

    ages: Array
    #: The columns that say what each screen is, indexed by the screens that are counted.
    rows: pd.DataFrame


@dataclass(frozen=True)
class Trial:
    """A trial. `simulate` describes each part. A study's checkpoints are named by these fields."""

    ages: tuple[float, ...]
    people: int
    gaps: tuple[float, ...]
    attendance: float
    dropout: float
    histories: bool

    @classmethod
    def read(
        cls,
        ages: Ages = "40-64",
        people: int = 10_000,
        rounds: int = 10,
        every: Gaps = 1.0,
        attendance: float = 1.0,
        dropout: float = 0.0,
        histories: bool = False,
    ) -> Trial:
        """Check a design."""
        limits.check("screens", require_integer(rounds, "rounds", 1))
        gaps = _gaps(every)
        if len(gaps) not in (1, rounds) or min(gaps) <= 0:
            raise InputError(
                f"every takes one time above zero, or one for each of the {rounds} rounds."
            )
        chance(attendance, "attendance", may_be_zero=True)
        chance(dropout, "dropout", may_be_zero=True)
        entries, gaps = _ages(ages), gaps * (rounds // len(gaps))
        Schedule.at(entries[-1] + sum(gaps))  # refuses an impossible age
        total = _check_total(require_integer(people, "people", 1) * len(entries))
        limits.check("rows", rounds * (total if histories else len(entries)), "the simulated table")
        return cls(entries, people, tuple(gaps), attendance, dropout, bool(histories))

    def entrants(self) -> Iterator[Entrants]:
        """The people of each entry age."""
        for age in self.ages:
            rounds = np.arange(len(self.gaps)) + 1
            rows = pd.DataFrame({"age": age, "round": rounds, "years_to_next": self.gaps})
            yield Entrants(age + np.append(0, np.cumsum(self.gaps)), rows)

    @property
    def reference_age(self) -> float:
        """The mean age at entry."""
        return float(np.mean(self.ages))


@dataclass(frozen=True)
class RunningProgramme:
    """A programme that screens whole years of age, each at its middle. See `simulate`."""

    first_age: int
    last_age: int
    people: int
    every: float
    attendance: float
    dropout: float
    band: int
    histories = False

    @classmethod
    def read(
        cls,
        ages: Ages,
        people: int,
        every: Gaps,
        attendance: float,
        dropout: float,
        band: int,
    ) -> RunningProgramme:
        """Check a design."""
        span, gaps = np.array(_ages(ages)), _gaps(every)
        if span[0] % 1 or (np.diff(span) != 1).any() or len(span) < 2:
            raise InputError("a programme's ages are a range of whole years, such as 50-69.")
        if len(gaps) != 1 or gaps[0] <= 0:
            raise InputError("a programme has one time between screens, above zero, such as 2y.")
        chance(attendance, "attendance", may_be_zero=True)
        chance(dropout, "dropout", may_be_zero=True)
        limits.check("screens", len(span) / gaps[0])
        Schedule.at(span[-1] + 0.5 + gaps[0])  # refuses an impossible age
        ends, people = (int(span[0]), int(span[-1])), require_integer(people, "people", 1)
        design = cls(*ends, people, gaps[0], attendance, dropout, require_integer(band, "band", 1))
        _check_total(people * len(list(design.entrants())))
        return design

    def entrants(self) -> Iterator[Entrants]:
        """Those who join when they are first invited and stay, then newcomers at each older age."""
        middles = bands.midpoints(self.first_age, self.last_age + 1)
        earlier = np.array([room_for(age, self.first_age, self.every) for age in middles])
        entries = np.round(middles - earlier * self.every, 6)
        for entry in np.unique(entries):
            counted = earlier[entries == entry]
            ages = entry + self.every * np.arange(counted.max() + 2)
            yield Entrants(ages, self._rows(ages[:-1]).iloc[counted])
        for age in middles[earlier > 0]:
            ages = np.array([age, age + self.every])
            yield Entrants(ages, self._rows(ages[:1]))

    def _rows(self, ages: Array) -> pd.DataFrame:
        starts = self.first_age + (ages - self.first_age) // self.band * self.band
        labels = [bands.label(age, min(age + self.band, self.last_age + 1)) for age in starts]
        later = np.arange(len(ages)) > 0
        return pd.DataFrame(
            {
                "age": labels,
                "screen": np.where(later, "subsequent", "first"),
                "years_to_next": self.every,
                "previous": np.where(later, self.every, np.nan),
                "first_age": self.first_age,
            }
        )

    @property
    def reference_age(self) -> float:
        """The middle of the ages that are screened."""
        return (self.first_age + self.last_age + 1) / 2


def _ages(given: Ages) -> tuple[float, ...]:
    if isinstance(given, str) and (span := re.fullmatch(r"\s*(\d+)\s*[-–—]\s*(\d+)\s*", given)):
        return tuple(Schedule(span[1], span[2], 1).ages)
    return tuple(Schedule.at(given.split(",") if isinstance(given, str) else given).ages)


def _gaps(every: Gaps) -> list[float]:
    return [years(each) for each in ([every] if isinstance(every, str | int | float) else every)]


def _check_total(people: int) -> int:
    if people > _MOST_PEOPLE:
        raise InputError(f"too many people: {people:,}, and the limit is {_MOST_PEOPLE:,}.")
    return people
