"""The risks of people who share their screens (Wu and colleagues 2005; Hijazy and Zempléni 2020).

A step is a screen at age t, or none, and the time from then to t′. The forward pass gives `present`
in each stage at both ages, and `left`, the chance of having left the first stage undetected. Then

    undiagnosed(t) = 1 − W(t) + Σ_s present_s(t)
    found_s        = β_s present_s(t) / undiagnosed(t)
    clinical_s     = diagnosed in stage s between t and t′ / undiagnosed(t)

The diagnoses follow from the stages' balance: left(t′) − (1 − β_1) left(t) leave the first stage,
and each later one grows by present_s(t′) − (1 − β_s) present_s(t). Classes of disease are added up
before the division, and sites after it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from bayescreen.natural_history.likelihood.base import FollowUp
from bayescreen.natural_history.likelihood.strata import Strata
from bayescreen.natural_history.screening.forward import (
    Flows,
    ForwardPass,
    among,
    diagnosed,
    present,
)
from bayescreen.natural_history.screening.generations import Generations
from bayescreen.natural_history.screening.occult import Visibility, split
from bayescreen.natural_history.screening.visits import Visits, distinct
from bayescreen.quadrature.convolution import Convolution
from bayescreen.quadrature.mesh import INSTANT
from bayescreen.quadrature.op import data, stack
from bayescreen.support.arrays import Array

NO_SCREEN = -1


class Cohort(NamedTuple):
    """A unit's people at some ages, with one of the data's screens or `NO_SCREEN` between each.

    The last step is the one that is counted.
    """

    unit: int
    ages: Sequence[float]
    screens: Sequence[int]


@dataclass(frozen=True)
class Risks:
    """Each cohort's chances in its last step, for each stage or group of stages.

    Attributes
    ----------
    by_test
        Where a screen has two tests: that cancer is found by the first alone, the second, or both.
    undiagnosed
        One chance: that of being at risk when the step begins.
    """

    found: list[TensorVariable]
    clinical: list[TensorVariable]
    by_test: list[TensorVariable]
    undiagnosed: list[TensorVariable]

    def __add__(self, other: Risks) -> Risks:
        pairs = zip(self._lists(), other._lists(), strict=True)
        return Risks(*([a + b for a, b in zip(*pair, strict=True)] for pair in pairs))

    def grouped(self, group: Array) -> Risks:
        """Add up the stages of each group."""
        found, clinical = among(group, self.found), among(group, self.clinical)
        return Risks(found, clinical, self.by_test, self.undiagnosed)

    def map(self, function: Callable[[TensorVariable], TensorVariable]) -> Risks:
        """Apply a function to each."""
        return Risks(*([*map(function, each)] for each in self._lists()))

    def times(self, weight: TensorVariable | float) -> Risks:
        """Each, multiplied by a weight."""
        return self.map(lambda chance: weight * chance)

    def _lists(self) -> list[list[TensorVariable]]:
        return [getattr(self, each.name) for each in fields(self)]


class Cohorts(FollowUp[Risks]):
    """Some cohorts' risks; if not `conditional`, among everyone born.

    `two_tests` are those between which the cases found are to be split, if any.
    """

    def __init__(
        self,
        strata: Strata,
        cohorts: Sequence[Cohort],
        conditional: bool = True,
        two_tests: Sequence[str] = (),
    ) -> None:
        self.strata, self._conditional, disease = strata, conditional, strata.disease
        self._two_tests, cohorts = two_tests, _for_each_site(strata, cohorts)
        self._units = np.array([each.unit for each in cohorts])
        # A visit with no past gives W itself, at the age at which each counted step begins.
        paths = [*cohorts, *(Cohort(each.unit, [each.ages[-2]], []) for each in cohorts)]
        screens = np.concatenate([[*each.screens, NO_SCREEN] for each in paths]).astype(int)
        pair, (rows,) = strata.pairs(np.tile(self._units, 2))
        visits = Visits(
            lengths=np.array([len(each.ages) for each in paths]),
            stratum=pair,
            ages=np.concatenate([each.ages for each in paths]).astype(float),
            screens=np.append(strata.pattern, strata.no_screen)[screens],
        )
        self._end, self._unscreened = np.split(visits.along[visits.ends], 2)
        self._start, self._screen = visits.before[self._end], visits.screen[self._end]

        generations = Generations(visits, np.arange(len(visits)))
        bounds = (generations.lower, generations.upper, generations.age)
        curves = rows[visits.stratum[generations.sum]].T
        term, one = distinct([*(np.round(x / INSTANT) for x in bounds), *curves], curves.shape[1])
        self.ages = disease.onset_mesh(visits.age.max())
        self.lags = disease.lag_mesh(visits.age.max() - self.ages.edges[0])
        lower, upper, at = (each[one] for each in bounds)
        self._convolution = Convolution(
            self.ages, self.lags, lower, upper, at, tuple(curves[:, one])
        )
        # The rows of sums are the onsets, C, and each later stage's.
        later_rows = np.arange(2, 1 + len(disease.stages))[:, None]
        self.forward = ForwardPass(
            # With no screens there is no excess, so no transitions need be worked out to carry it.
            visits if strata.no_screen else visits.at_one_age(),
            generations.sums(term, running=False),
            expected_at=later_rows * len(visits) + np.arange(len(visits)),
            course=rows[visits.stratum, 1],
            courses=strata.courses,
        )

    def integrate(self, onset: TensorVariable, course: list[TensorVariable]) -> TensorVariable:
        return self._convolution.integrals(onset, stack(course))

    def chances(self, flows: list[Flows]) -> Risks:
        risks = self.among_everyone(flows)
        if self._conditional:
            risks = risks.times(1 / risks.undiagnosed[0])
        if (sites := self.strata.copies) > 1:
            risks = risks.map(lambda chance: chance.reshape((data(sites), -1)).sum(axis=0))
        return risks

    def among_everyone(self, flows: list[Flows]) -> Risks:
        """The chances from birth, for each site's cohorts in turn."""
        onward = self.strata.curves(self._units).onward
        classes = zip(
            self.strata.classes(self._units), self.strata.sensitivities, flows, strict=True
        )
        first, *others = (self._step(onward, *each).times(each[0].share) for each in classes)
        return sum(others, first)

    def _step(
        self,
        onward: list[TensorVariable],
        visibility: Visibility,
        sensitivity: list[TensorVariable],
        flows: Flows,
    ) -> Risks:
        screen, cancer = data(self._screen), slice(self.strata.disease.precursors, None)
        betas = [each[0][screen] for each in sensitivity]
        (left, before), (left_after, after) = (self._at(flows, v) for v in (self._start, self._end))
        missed = [(1 - beta) * there for beta, there in zip(betas, before, strict=True)]
        growth = [now - then for now, then in zip(after[1:], missed[1:], strict=True)]
        leaving, *biased = (b - (1 - betas[0]) * a for a, b in zip(left, left_after, strict=True))
        alone = visibility.alone(self.strata.by_test)
        by_test = (
            [
                [there * chance for chance in split(first[0][screen], second[0][screen])]
                for there, first, second in zip(
                    before, *(alone[x] for x in self._two_tests), strict=True
                )
            ]
            if self._two_tests
            else []
        )
        return Risks(
            found=[beta * there for beta, there in zip(betas, before, strict=True)],
            clinical=diagnosed(onward, leaving, growth, sum(biased)),
            by_test=[sum(each) for each in zip(*by_test[cancer], strict=True)],
            undiagnosed=[1 - flows.expected[0][data(self._unscreened)] + sum(before)],
        )

    def _at(self, flows: Flows, visits: Array) -> tuple[list[TensorVariable], list[TensorVariable]]:
        """`left` and any B; and `present` in each stage."""
        at, stages = data(visits), 1 + len(flows.carried)
        curves = stages + len(self.strata.disease.of("length_bias"))
        onsets, *course = (flows.expected[row][at] for row in range(1 + curves))
        carried = [each[0][at] for each in flows.carried]
        left = [sum(course[:stages]), *course[stages:]]
        return left, present(onsets - course[0], course[1:stages], carried)


def _for_each_site(strata: Strata, cohorts: Sequence[Cohort]) -> list[Cohort]:
    units, screens = len(strata.frame.unit_row), len(strata.frame.screen_row)
    return [
        Cohort(
            each.unit + copy * units,
            each.ages,
            [s if s == NO_SCREEN else s + copy * screens for s in each.screens],
        )
        for copy in range(strata.copies)
        for each in cohorts
    ]


class Years:
    """The years of each row's band of ages, each with the ages at its screens so far."""

    def __init__(self, screen_ages: list[list[Array]]) -> None:
        self._ages = [ages for years in screen_ages for ages in years]
        self._count = np.array([len(years) for years in screen_ages])
        self.row = np.repeat(np.arange(len(screen_ages)), self._count)
        #: Each year's age at its last screen.
        self.age = np.array([ages[-1] for ages in self._ages])
        self.mean_age = np.bincount(self.row, self.age) / self._count
        self.oldest = np.maximum.reduceat(self.age, np.cumsum(self._count) - self._count)
        self.screen_row = np.repeat(self.row, [len(ages) for ages in self._ages])
        self.screen_age = np.concatenate(self._ages)

    def __iter__(self) -> Iterator[tuple[int, Array, range]]:
        """Each year's row, its ages, and the places of its screens among them all."""
        first = 0
        for row, ages in zip(self.row, self._ages, strict=True):
            yield int(row), ages, range(first, first + len(ages))
            first += len(ages)

    def mean(self, values: TensorVariable) -> TensorVariable:
        """Average each row's years."""
        totals = pt.inc_subtensor(data(np.zeros(len(self._count)))[data(self.row)], values)
        return totals / data(1.0 * self._count)
