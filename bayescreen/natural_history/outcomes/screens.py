"""The visits of some schedules, and the weight that the pass gives each generation at each.

A table holds a value for the onsets up to each knot j. What is left of it at visit k is

    Σ_j [u_j (M_j − M_(j+1)) − δ_j M_(j+1)] table_j
    M_j = Π_(j ≤ i < k) (1 − a β_i),     M_(k+1) = 0

With full attendance and no removal, u = a = 1 and δ = 0, and this is the sum of `generations`.
Attendance by habit needs two copies of the state, for those who have ever attended and those who
never have. The second is just disease without screening, so the two fold into u_j = attending_j / a
(see `attendance`), and a times the sum is the disease among those who attend. A screen that removes
precursors returns δ_j of the people without onset to health, and adds that to every later u.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from bayescreen.natural_history.outcomes.onset_tables import OnsetTables
from bayescreen.natural_history.outcomes.plans.attendance import EVERYONE, Attendance
from bayescreen.natural_history.screening.excess import Excess
from bayescreen.natural_history.screening.generations import Generations, Sums
from bayescreen.natural_history.screening.visits import Visits, distinct
from bayescreen.quadrature.mesh import Mesh, lag_mesh
from bayescreen.support.arrays import Array
from bayescreen.support.jit import kernel


class Path(NamedTuple):
    """One person's ages; whether a screen is held at each or we only count; and the test."""

    ages: Array
    held: Array
    tests: Array

    @classmethod
    def of(cls, ages: Array, tests: Sequence[str] | None = None) -> Path:
        """A screen at each age. A test with no name is the source's own."""
        names = np.array([""] * len(ages) if tests is None else tests, object)
        return cls(np.asarray(ages, float), np.ones(len(ages), bool), names)

    @classmethod
    def counting(cls, age: float) -> Path:
        """One age, with no screen."""
        return cls(np.array([age], float), np.zeros(1, bool), np.array([""], object))

    def then(self, *later: Path) -> Path:
        """This path, followed by others."""
        return Path(*map(np.concatenate, zip(self, *later, strict=True)))

    def between(self, lower: float, upper: float) -> Path:
        """The part from one age up to, but not including, another."""
        inside = (self.ages > lower - 1e-7) & (self.ages < upper - 1e-7)
        return Path(*(each[inside] for each in self))


class Screens:
    """Some paths, laid end to end. Those that begin alike share their work.

    Their ages are among the `knots` of the tables; any past the last knot count as at it. People
    whose precursor is removed stay in the programme, if `rejoining`.

    Attributes
    ----------
    knot, visit
        Each screen's position among the knots, and among the visits.
    bounds
        Where each path begins, and where the last one ends.
    attending, first_time
        The chance of attending each screen, and of that being one's first. It is 0 if none is held.
    test, names
        Each screen's position among the names of the tests used.
    """

    def __init__(
        self,
        knots: Array,
        paths: Sequence[Path],
        attendance: Attendance = EVERYONE,
        rejoining: bool = True,
    ) -> None:
        self.rejoining = rejoining
        self.ages, self.held, tests = paths[0].then(*paths[1:])
        lengths = np.array([len(each.ages) for each in paths])
        self.bounds, self.path = np.cumsum([0, *lengths]), np.arange(len(paths)).repeat(lengths)
        self.knot = np.minimum(np.searchsorted(knots, self.ages - 1e-7), len(knots) - 1)
        # Where no screen is held any test will do, so take one that is used anyway.
        self.test, self.names = pd.factorize(np.where(self.held, tests, tests[self.held.argmax()]))
        attending, first_time = attendance.chances(self.before(1.0 * self.held).round())
        self.attending, self.first_time = self.held * attending, self.held * first_time
        #: a and u of the formula, without removal.
        self.returning, self.reach = (
            attendance.attended_before,
            attending / attendance.attended_before,
        )
        #: Each screen's place among the sensitivities, and a screen that has each.
        self.pattern, self.examples = distinct([self.knot, self.held, self.test], len(self.knot))
        self._visits = Visits(lengths, 0 * lengths, knots[self.knot], self.pattern)
        self.visit = self._visits.along
        self.generations = generations = Generations(self._visits, np.arange(len(self._visits)))
        #: For each generation, the knot by which it has its onset; and that of its visit.
        self.onset_by, self._seen_at = np.searchsorted(knots, [generations.upper, generations.age])
        #: Where each generation is, in tables by knot; and in those by knot t and knot a.
        self.in_onsets = self.onset_by.astype(np.uint32)
        self.in_after = (self._seen_at * len(knots) + self.onset_by).astype(np.uint32)
        self._running = generations.sums(np.arange(len(generations.sum)), running=True)
        self._reach = self.reach[generations.place] if abs(self.reach - 1).max() > 1e-14 else None
        self._in_course, self.years_to = cache(self._places), cache(self._years_to)
        self.excess = cache(self._excess)

    def before(self, values: Array) -> Array:
        """The sum over each path's earlier screens, along the last axis."""
        earlier = np.cumsum(values, axis=-1) - values
        return earlier - earlier[..., self.bounds[self.path]]

    def sensitivities(self, tables: OnsetTables) -> dict[str, list[Array]]:
        """Each test's β in each stage, by draw and pattern; 0 where it is not used."""
        at_visit = [tables.curves.tests_at(name) for name in self.names]
        knot, held, test = (each[self.examples] for each in (self.knot, self.held, self.test))
        by_test = {}
        for name in dict.fromkeys(name for names in at_visit for name in names):
            used = held & np.array([name in names for names in at_visit])[test]
            by_test[name] = [used * beta.take(knot, axis=1) for beta in tables.sensitivity[name]]
        return by_test

    def weights(self, chance: Array, returned: Array | None) -> Array:
        """The formula's brackets by draw and generation, from a β_1 by pattern and δ by screen."""
        steps, place = self._running.weights(chance), self.generations.place
        if returned is None:
            return steps if self._reach is None else steps * self._reach
        missed_after = self._single.weights(chance) - steps
        reach = self.reach + self.before(returned)
        return steps * reach[:, place] - missed_after * returned[:, place]

    @cached_property
    def _single(self) -> Sums:
        return self.generations.sums(np.arange(len(self.generations.sum)), running=False)

    def total(self, weights: Array, tables: Array, places: Array) -> Array:
        """The weighted sums by draw, value and visit, of tables by draw and value."""
        flat = np.ascontiguousarray(tables).reshape(*tables.shape[:2], -1)
        return _total(weights, flat, places, self.generations.sum, len(self._visits))

    def ahead(self, weights: Array, tables: OnsetTables) -> Array:
        """The weighted sums of `clinical` by draw, visit and age, from just before each visit."""
        first = tables.at_knots[np.maximum(self._seen_at - 1, 0)]
        visit, weights = self.generations.sum, np.ascontiguousarray(weights)
        return _ahead(weights, tables.course, self.onset_by, first, visit, len(self._visits))

    def in_course(self, tables: OnsetTables) -> Array:
        """Where each generation is, in tables by knot and age."""
        return self._in_course(tuple(tables.at_knots), tables.course.shape[-1])

    def _places(self, at_knots: tuple[int, ...], ages: int) -> Array:
        return (self.onset_by * ages + np.array(at_knots)[self._seen_at]).astype(np.uint32)

    def _excess(self, stages: int) -> Excess:
        visit = np.arange(len(self._visits))
        expected_at = np.arange(1, stages)[:, None] * len(visit) + visit
        return Excess(self._visits, expected_at, course=0 * visit, courses=1)

    def _years_to(self, ages: tuple[float, ...]) -> tuple[Mesh, sparse.csr_array, Array]:
        """The distinct times from a screen to an age: a mesh, its map to them, and their places."""
        years = np.maximum(np.array(ages) - self.ages.round(8)[:, None], 0)
        lags, (values, lag) = lag_mesh(years.max()), np.unique(years.round(12), return_inverse=True)
        return lags, lags.matrix(values), lag.reshape(years.shape)


@kernel
def _total(weights: Array, tables: Array, places: Array, visit: Array, visits: int) -> Array:
    total = np.zeros((*tables.shape[:2], visits))
    for draw, value in np.ndindex(tables.shape[:2]):
        own, table, out = weights[draw], tables[draw, value], total[draw, value]
        for term in range(len(places)):
            out[visit[term]] += own[term] * table[places[term]]
    return total


@kernel
def _ahead(
    weights: Array, course: Array, onset_by: Array, first: Array, visit: Array, visits: int
) -> Array:
    total = np.zeros((len(course), visits, course.shape[3]))
    for draw in range(len(course)):
        for term in range(len(visit)):
            weight = weights[draw, term]
            clinical, out = course[draw, 0, onset_by[term]], total[draw, visit[term]]
            for age in range(np.uint64(first[term]), np.uint64(len(out))):
                out[age] += weight * clinical[age]
    return total
