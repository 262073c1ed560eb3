"""Simulated trials. Each person has a real onset and sojourn; no likelihood formula is used."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayescreen import limits
from bayescreen.arrays import Array
from bayescreen.data import Schedule, read, years
from bayescreen.errors import InputError
from bayescreen.inference.base import seed, whole
from bayescreen.natural_history.disease import Curves
from bayescreen.natural_history.model import Model
from bayescreen.natural_history.outcomes.sources import Given, Source, as_draws
from bayescreen.priors.prior import number

_MOST_PEOPLE = 100_000_000
_CHUNK = 1_000_000


@dataclass(frozen=True)
class Trial:
    """Who is offered which screens. `simulate` describes each part."""

    ages: tuple[float, ...]
    people: int
    gaps: tuple[float, ...]
    attendance: float
    dropout: float
    histories: bool

    @classmethod
    def read(
        cls,
        ages: Any = "40-64",
        people: int = 10_000,
        rounds: int = 10,
        every: Any = 1.0,
        attendance: float = 1.0,
        dropout: float = 0.0,
        histories: bool = False,
    ) -> Trial:
        """Check a design."""
        limits.check("screens", whole(rounds, "rounds", 1))
        gaps = [
            years(each) for each in ([every] if isinstance(every, str | int | float) else every)
        ]
        if len(gaps) not in (1, rounds) or min(gaps) <= 0:
            raise InputError(
                f"every takes one time above zero, or one for each of the {rounds} rounds."
            )
        for name, value in (("attendance", attendance), ("dropout", dropout)):
            if not 0 <= number(value, name) <= 1:
                raise InputError(f"{name} must be between 0 and 1, not {value:g}.")
        entries, gaps = _ages(ages), gaps * (rounds // len(gaps))
        Schedule.at(entries[-1] + sum(gaps))  # refuses an impossible age
        total = whole(people, "people", 1) * len(entries)
        if total > _MOST_PEOPLE:
            raise InputError(f"too many people: {total:,}, and the limit is {_MOST_PEOPLE:,}.")
        limits.check("rows", rounds * (total if histories else len(entries)), "the simulated table")
        return cls(entries, people, tuple(gaps), attendance, dropout, bool(histories))


def _ages(given: Any) -> tuple[float, ...]:
    if isinstance(given, str) and (span := re.fullmatch(r"\s*(\d+)\s*[-–—]\s*(\d+)\s*", given)):
        return tuple(Schedule(span[1], span[2], 1).ages)
    return tuple(Schedule.at(given.split(",") if isinstance(given, str) else given).ages)


def simulate(
    source: Source,
    ages: str | float | Iterable[float] = "40-64",
    people: int = 10_000,
    rounds: int = 10,
    every: float | str | Iterable[float | str] = 1.0,
    *,
    attendance: float = 1.0,
    dropout: float = 0.0,
    histories: bool = False,
    truth: bool = False,
    given: Given = None,
    random_seed: int | np.random.Generator | None = None,
) -> Any:
    """Simulate a screening trial in continuous time, person by person.

    Parameters
    ----------
    source
        A fully fixed model. Of a fit or of draws, one draw is taken at random.
    ages
        Ages at entry, in years: a list, or a range such as ``"40-64"``.
    people
        How many enter, undiagnosed, at each age. All attend the first screen. A model with groups
        has this many in each, unless `given` picks one.
    rounds, every
        The number of screens, and the time after each: one for all, or a list.
    attendance
        The chance of attending each later screen. Counts are of those who have missed none.
    dropout
        The chance of leaving the trial for good, just before each later screen.
    histories
        Give individual histories, in place of counts.
    truth
        Also give a table of each person's hidden ages at onset and at clinical diagnosis.
    given
        The group, and covariate values.
    random_seed
        Repeats the result.

    Returns
    -------
    Counts or Histories
        With `truth`, a pair of those and a DataFrame.
    """
    trial = Trial.read(ages, people, rounds, every, attendance, dropout, histories)
    source = with_reference_age(source, trial) if isinstance(source, Model) else source
    used, lots = seed(random_seed), as_draws(source)
    rng = np.random.default_rng(used)
    sizes = np.array([len(each.values) for each in lots])
    lot = lots[rng.choice(len(lots), p=sizes / sizes.sum())]
    values = lot.values[[0 if lot.from_first else int(rng.integers(len(lot.values)))]]
    given = dict(given or {})
    groups = [
        dict(each)
        for each in dict.fromkeys(tuple((g | given).items()) for g in lot.disease.combinations())
    ]
    if truth:
        limits.check("rows", people * len(trial.ages) * len(groups), "the table of truth")
    data, hidden = run(trial, [(g, lot.disease.curves(values, g)) for g in groups], rng, truth)
    data = replace(data, notes=(f"Simulated from {lot.name}, with seed {used}.",))
    return (data, hidden) if truth else data


def with_reference_age(model: Model, trial: Trial) -> Model:
    """Give a truth the reference age that a fit would take from its data."""
    if getattr(model.sensitivity, "reference_age", 0) is not None:
        return model
    changes: Any = {"reference_age": round(float(np.mean(trial.ages)), 9)}
    return Model(model.onset, model.sojourn, replace(model.sensitivity, **changes), name=model.name)


def run(
    trial: Trial, groups: list[tuple[dict[str, Any], Curves]], rng: np.random.Generator, truth: bool
) -> tuple[Any, pd.DataFrame | None]:
    """Simulate each group, given its columns' values and its curves at one draw."""
    counts, screens, persons, hidden, done = [], [], [], [], 0
    for columns, curves in groups:
        for age in trial.ages:
            ages = age + np.append(0, np.cumsum(trial.gaps))
            table = np.zeros((len(trial.gaps), 3), np.int64)
            for start in range(0, trial.people, _CHUNK):
                cohort = _Cohort(trial, curves, ages, min(_CHUNK, trial.people - start), rng)
                ids = done + 1 + np.arange(len(cohort.onset))
                table, done = table + cohort.counts, done + len(ids)
                if trial.histories:
                    screens.append(cohort.screens(ids))
                    persons.append(cohort.persons(ids).assign(**columns))
                if truth:
                    hidden.append(cohort.truth(ids).assign(**columns))
            rows = pd.DataFrame(table, columns=["screened", "screen_detected", "interval_cancers"])
            rounds = np.arange(len(rows)) + 1
            counts.append(rows.assign(age=age, round=rounds, years_to_next=trial.gaps, **columns))
    frames = (screens, persons) if trial.histories else (counts,)
    tables = [pd.concat(each, ignore_index=True) for each in frames]
    # The column keeps the data labelled once they are in a file.
    tables[-1]["origin"] = "simulated"
    data = replace(read(tables), name="simulated trial", notes=())
    return data, pd.concat(hidden, ignore_index=True) if truth else None


class _Cohort:
    """People of one entry age, taken through the trial. `ages` ends with the end of follow-up."""

    def __init__(
        self, trial: Trial, curves: Curves, ages: Array, size: int, rng: np.random.Generator
    ):
        self.ages = ages
        self.onset, self.clinical = _enter(curves, ages[0], size, rng)
        self.end, self.kind = np.full(size, ages[-1]), np.zeros(size, np.int8)
        self.attended = np.zeros((size, len(ages) - 1), bool)
        self.counts = np.zeros((len(ages) - 1, 3), np.int64)
        followed, regular = np.ones(size, bool), np.ones(size, bool)
        for k, sensitivity in enumerate(curves.sensitivity(ages[:-1])[0]):
            if k and trial.dropout:
                leaving = followed & (rng.random(size) < trial.dropout)
                self.end[leaving], followed = ages[k], followed & ~leaving
            comes = followed.copy()
            if k and trial.attendance < 1:
                comes &= rng.random(size) < trial.attendance
            ill = np.flatnonzero(comes & (self.onset < ages[k]))
            found = ill[rng.random(len(ill)) < sensitivity]
            followed[found], self.end[found], self.kind[found] = False, ages[k], 1
            surfaced = np.flatnonzero(followed & (self.clinical < ages[k + 1]))
            followed[surfaced], self.kind[surfaced] = False, 2
            self.end[surfaced] = self.clinical[surfaced]
            self.attended[:, k], regular = comes, regular & comes
            self.counts[k] = regular.sum(), regular[found].sum(), regular[surfaced].sum()

    def screens(self, ids: Array) -> pd.DataFrame:
        person, k = np.nonzero(self.attended)
        positive = (self.kind[person] == 1) & (self.end[person] == self.ages[k])
        columns = {"id": ids[person], "age_assess": self.ages[k]}
        return pd.DataFrame(columns | {"disease_detected": positive.astype(np.int8)})

    def persons(self, ids: Array) -> pd.DataFrame:
        kinds = np.array(["censored", "preclinical", "clinical"], dtype=object)[self.kind]
        columns = {"id": ids, "age_entry": self.ages[0], "endpoint_type": kinds}
        return pd.DataFrame(columns | {"age_endpoint": self.end})

    def truth(self, ids: Array) -> pd.DataFrame:
        """Ages are infinite where the event never comes."""
        indolent = np.isfinite(self.onset) & np.isinf(self.clinical)
        hidden = {"age_onset": self.onset, "age_clinical": self.clinical, "indolent": indolent}
        return self.persons(ids).assign(**hidden, origin="simulated")


def _enter(curves: Curves, age: float, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Ages at onset and at clinical diagnosis. Whoever is diagnosed before entry is replaced."""
    onset, clinical, waiting = np.empty(size), np.empty(size), np.arange(size)
    for _ in range(2000):
        onset[waiting] = curves.onset_quantile(rng.random(len(waiting)))[0]
        clinical[waiting] = np.inf
        progressive = rng.random(len(waiting)) >= curves.indolent[0]
        ill = waiting[progressive & np.isfinite(onset[waiting])]
        clinical[ill] = onset[ill] + curves.sojourn_quantile(rng.random(len(ill)))[0]
        waiting = waiting[clinical[waiting] <= age]
        if not len(waiting):
            return onset, clinical
    raise InputError(f"under this model almost everyone is diagnosed before age {age:g}.")
