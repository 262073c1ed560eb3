"""The events in each year from a first day, for people who are then alive and undiagnosed.

For someone aged a on that day, and a value V that counts the diagnoses or the deaths in one year,

    events = [to_come(a; V) − Σ over later screens of prevented(V)] / P(alive and undiagnosed at a)

Both terms are read off the forward pass over their screens, earlier and later (see `ahead`).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

from bayescreen.natural_history.outcomes.calendar.ahead import Ahead, Counter
from bayescreen.natural_history.outcomes.detection import Detection
from bayescreen.natural_history.outcomes.life import LAST_AGE, Life
from bayescreen.natural_history.outcomes.onset_tables import OnsetTables
from bayescreen.natural_history.outcomes.policies.cohort import Cohort
from bayescreen.natural_history.outcomes.policies.deaths import Wanted, Weighting
from bayescreen.natural_history.outcomes.policies.diagnoses import Counts
from bayescreen.natural_history.outcomes.policies.population import Population, add
from bayescreen.natural_history.outcomes.policies.prevention import Prevention
from bayescreen.natural_history.outcomes.policies.prognosis import Prognosis
from bayescreen.natural_history.outcomes.screens import Path
from bayescreen.quadrature.mesh import runs
from bayescreen.support.arrays import Array
from bayescreen.support.progress import progress

#: The most values that one array holds for a few draws.
_HELD = 2_000_000


class People(NamedTuple):
    """People of one age on the first day: their screens before it, and each policy's after."""

    age: float
    number: float
    past: Path
    futures: Sequence[Path]


def yearly(
    population: Population,
    people: Callable[[Cohort], Sequence[People]],
    years: int,
    progressbar: bool,
) -> Counts:
    """Numbers of events, by draw, policy and year. `people` gives each cohort's, youngest first."""
    size, totals = len(population.first.sample), Counts()
    steps = size * len(population.cohorts)
    with threadpool_limits(1), progress("Years", steps, progressbar) as advance:
        for cohort in population.cohorts:
            everyone = people(cohort)
            shape = (size, len(everyone[0].futures), years)
            for draws, events in _Calendar(cohort, everyone, years):
                for name, part in events.items():
                    add(totals, name, shape, draws, cohort.share * part.reshape(-1, *shape[1:]))
                advance(draws.stop - draws.start)
    return totals


def _year_before(end: float) -> Weighting:
    return lambda age: 1.0 * ((age >= end - 1) & (age < end))


def _distinct(pairs: Sequence[tuple[Path, Path]]) -> tuple[Array, list[tuple[Path, Path]]]:
    """Number the distinct pairs of a past and a future, and list them."""
    keys = [tuple(tuple(column) for path in pair for column in path) for pair in pairs]
    pair_of = dict(zip(keys, pairs, strict=True))
    number = {key: i for i, key in enumerate(pair_of)}
    return np.array([number[key] for key in keys]), list(pair_of.values())


class _Calendar:
    """One cohort's people, under every policy.

    Each age has a path that ends on the first day. Then come the whole paths, which neighbouring
    ages often share. A row is one age under one policy.
    """

    def __init__(self, cohort: Cohort, people: Sequence[People], years: int) -> None:
        first_day, policies = np.array([each.age for each in people]), len(people[0].futures)
        end = first_day.max() + years
        pairs = [(each.past, future.between(0, end)) for each in people for future in each.futures]
        self._path, whole = _distinct(pairs)
        self._person, policy = np.divmod(np.arange(len(pairs)), policies)
        paths = [each.past.then(Path.counting(each.age)) for each in people]
        unscreened = Path.counting(first_day.min())  # a path cannot be empty
        paths += [x if len(x.ages) else unscreened for x in (a.then(b) for a, b in whole)]

        knots = np.concatenate([each.ages for each in paths])
        life = Life(knots.min(), min(end, LAST_AGE + 1), cohort.life.table)
        self.cohort = cohort = replace(cohort, life=life)
        self._number = np.array([each.number for each in people])
        self._number = self._number / np.maximum(life.alive(first_day), 1e-250)

        # Each year of each person is one of these years of age.
        birthdays = (first_day[:, None] + 1 + np.arange(years)).round(8)
        ends = np.unique(birthdays)
        self._windows, self._year = len(ends), np.searchsorted(ends, birthdays)
        windows = {f"year {i}": _year_before(end) for i, end in enumerate(ends)}
        breaks = [*ends, *(ends - 1)]
        self.grid = grid = cohort.grid(knots, breaks)
        self.screens = screens = cohort.screens(grid, paths)
        self._start = screens.bounds[1 : len(people) + 1] - 1
        to_be_held = np.array([len(future.ages) for _, future in whole])
        next_screen = screens.bounds[len(people) + 1 :] - to_be_held
        path, place = runs(to_be_held)

        needed = self._year[:, [0, -1]] + [0, 1]
        shared = [needed[self._person[self._path == i]] for i in range(len(whole))]
        ranges = np.array([(each.min(), each.max()) for each in shared])

        def counter(wanted: Wanted, prognosis: Prognosis | None) -> Counter:
            prevention = Prevention(grid, cohort.sample.labels, prognosis, wanted)
            a_year = len(prevention.names) // len(ends)
            return Counter(
                prevention,
                Ahead(grid, screens, self._start, np.arange(len(people)), needed * a_year),
                Ahead(grid, screens, next_screen[path] + place, path, ranges * a_year),
            )

        self._diagnoses, self._deaths = counter(Wanted(windows, {}, {}, life.end), None), []
        if cohort.prognosis is not None:
            wanted = Wanted({}, windows, {}, life.end, breaks, within=years)
            self._deaths = [counter(wanted, cohort.prognosis)]

        row, place = runs(to_be_held[self._path])
        screen = next_screen[self._path[row]] + place
        year = np.floor(screens.ages[screen] - first_day[self._person[row]] + 1e-7).astype(int)
        row, screen, year = (each[year < years] for each in (row, screen, year))
        #: Each row's screens within the years, its person, and the map to policies and years.
        self._screen, self._whose = screen, self._person[row]
        where = (policy[row] * years + year, np.arange(len(row)))
        self._when = sparse.csr_array(
            (self._number[self._whose], where), (policies * years, len(row))
        )

    def __iter__(self) -> Iterator[tuple[slice, Counts]]:
        held = self._windows * self.grid.points.size
        for draws, tables in self.grid.tables(max(_HELD // held, 4)):
            yield draws, self._events(draws, tables)

    def _events(self, draws: slice, tables: OnsetTables) -> Counts:
        cohort, detection = self.cohort, Detection(self.screens, tables)
        scale = 1 / (detection.healthy + detection.preclinical)[:, self._start]
        counts = self._at_screens(detection, draws, scale)
        clinical, *deaths = (
            self._by_year(*each.sums(detection, draws), scale * self._number)
            for each in (self._diagnoses, *self._deaths)
        )

        found = [counts[f"found_{i}"] for i in range(len(clinical))]
        detected = np.sum(found, axis=0)
        events = cohort.found(counts) | {
            "screen_detected": detected,
            "clinical": clinical.sum(axis=0),
        }
        if "false_positives" in events:
            events["recalls"] = detected + events["false_positives"] + events.get("removed", 0)
        events["diagnosed"] = events["screen_detected"] + events["clinical"]
        events |= cohort.by_stage(list(clinical + found))
        if deaths:
            events["cancer_deaths"] = deaths[0][0]
        if cohort.costs is not None:
            priced = dict(zip(cohort.costs.diagnoses, clinical, strict=True))
            priced["cancer_death"] = events["cancer_deaths"]
            events["cost"] = counts["cost"] + cohort.costs.prices.total(priced, draws)
        return events

    def _at_screens(self, detection: Detection, draws: slice, scale: Array) -> Counts:
        """The events at screens, by draw, and by policy and year."""
        cohort, alive = self.cohort, self.cohort.life.alive(self.screens.ages)

        def by_row(scale: float) -> Counts:
            counts = cohort.at_screens(detection, alive, np.full((len(detection.tables), 1), scale))
            if cohort.costs is not None:
                spent = cohort.priced(cohort.costs.prices, counts, self.screens, draws)
                counts["cost"] = spent + 0 * counts["screens"]
            return {name: each.T[self._screen] for name, each in counts.items()}

        # Each count is linear in the scale. Only a site among several has a constant term.
        slope, scales = by_row(1.0), scale.T[self._whose]
        constant = by_row(0.0) if cohort.sites > 1 else None
        counts = {name: each * scales for name, each in slope.items()}
        if constant is not None:
            counts = {name: each + (1 - scales) * constant[name] for name, each in counts.items()}
        return {name: (self._when @ each).T for name, each in counts.items()}

    def _by_year(self, to_come: Array, prevented: Array, scale: Array) -> Array:
        """From a `Counter`'s sums to numbers by label, by draw, and by policy and year."""

        def total(sums: Array, rows: Array) -> Array:
            by_window = sums.reshape(len(sums), sums.shape[1] * self._windows, -1)
            places = rows.reshape(len(self._year), -1, 1) * self._windows + self._year[:, None]
            by_person = by_window.take(places.ravel(), axis=1).reshape(*scale.shape, -1)
            return (scale[:, None] @ by_person).reshape(len(sums), *places.shape[1:], -1)

        left = total(to_come, np.arange(len(self._year))) - total(prevented, self._path)
        return np.moveaxis(left, -1, 0).reshape(left.shape[-1], len(left), -1)
