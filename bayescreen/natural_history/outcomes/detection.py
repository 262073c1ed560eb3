"""What schedules of screens find: the forward pass, on the tables of disease without screening.

The pass gives who is in each stage at each screen. It also weights any other table for onsets by
each age, such as the deaths still to come, by the chance of having been missed so far (see
`screens`). That treats every stage as if it had the first one's sensitivity; so what the screen
finds of such a value is

    β_1 [missed − Σ_s expected_s if_in_s] + Σ_s β_s present_s if_in_s         over the later stages

where if_in_s is the value for someone who is now in stage s. The classes of `occult` are added up.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bayescreen.natural_history.outcomes.age_grid import Expected
from bayescreen.natural_history.outcomes.onset_tables import OnsetTables
from bayescreen.natural_history.outcomes.screens import Screens
from bayescreen.natural_history.screening.forward import present
from bayescreen.support.arrays import Array

_SETTLED = 1e-11


class Pass(NamedTuple):
    """One class of disease, by draw and screen. `chances` are a β times the class's share."""

    share: Array
    chances: list[Array]
    #: By draw and generation.
    weights: Array
    indolent: Array
    present: list[Array]
    expected: list[Array]
    carried: list[Array]


class Detection:
    """What each screen finds. Arrays are chances from birth, by draw and screen.

    Attributes
    ----------
    indolent
        Disease found that would never have left the first stage.
    found
        For each stage, the progressive disease found.
    returned
        δ of `screens`; None if nothing is ever removed.
    """

    def __init__(self, screens: Screens, tables: OnsetTables) -> None:
        self.screens, self.tables = screens, tables
        disease, by_test = tables.curves.disease, screens.sensitivities(tables)
        self.cancer = slice(disease.precursors, None)
        self._no_onset = 1 - tables.onset.take(screens.knot, axis=1)
        self._excess = screens.excess(len(disease.stages))
        transitions = cache(lambda: self._excess.transitions(tables.curves.staying))
        classes = [
            (
                np.reshape(each.share, (-1, 1)),
                [screens.returning * x for x in each.together(by_test)],
            )
            for each in tables.curves.classes(list(by_test))
        ]
        # A removal changes only the screens after it, so each sweep settles at least one more.
        self.returned: Array | None = None
        for _ in range(np.diff(screens.bounds).max() + 1):
            self.passes = [self._pass(*each, transitions) for each in classes]
            self.indolent = self._mixed(lambda each: each.chances[0] * each.indolent)
            self.found = [
                self._mixed(lambda each, s=s: each.chances[s] * each.present[s])
                for s in range(len(disease.stages))
            ]
            if not (disease.precursors and screens.rejoining):
                break
            removed = sum(self.found[: disease.precursors], self.indolent)
            earlier: Array | None = self.returned
            self.returned = removed / np.maximum(self._no_onset, 1e-12)
            if earlier is not None and abs(self.returned - earlier).max() < _SETTLED:
                break

    def _pass(
        self, share: Array, sensitivity: list[Array], transitions: Callable[[], Array]
    ) -> Pass:
        screens, tables = self.screens, self.tables
        weights = screens.weights(sensitivity[0], self.returned)
        sums = screens.total(weights, tables.course, screens.in_course(tables))
        carried = self._excess.carried(sums.reshape(-1, sums.shape[2]), sensitivity, transitions)
        carried = [each.take(screens.visit, axis=1) for each in carried]
        clinical, *expected = self._by_screen(sums[:, : len(sensitivity)])
        (onsets,) = self._missed(weights, tables.onset[:, None], screens.in_onsets)
        indolent = tables.curves.indolent[:, None] * onsets
        there = present(onsets - indolent - clinical, expected, carried)
        chances = [share * each.take(screens.pattern, axis=1) for each in sensitivity]
        return Pass(share, chances, weights, indolent, there, expected, carried)

    @property
    def by_stage(self) -> list[Array]:
        """All that is found in each stage, indolent or not."""
        return [self.indolent + self.found[0], *self.found[1:]]

    @cached_property
    def _healed(self) -> Array | float:
        """How many are healthy again, for each person who has had no onset."""
        return 0.0 if self.returned is None else self.screens.before(self.returned)

    @cached_property
    def _reached(self) -> Array:
        return self._mixed(lambda each: each.share * sum(each.present, each.indolent))

    @property
    def healthy(self) -> Array:
        """People with no disease, whether they attend or not."""
        return (1 + self._healed) * self._no_onset

    @property
    def preclinical(self) -> Array:
        """People with undiagnosed disease just before the screen, whether they attend or not."""
        tables, knot = self.tables, self.screens.knot
        unscreened = tables.onset[:, knot] - tables.clinical[:, knot, tables.at_knots[knot]]
        return self._reached + (1 - self.screens.reach) * unscreened

    def attending(self) -> tuple[Array, Array, Array]:
        """Those who attend: the healthy at their first screen, all the healthy, and the rest."""
        screens = self.screens
        returning = screens.held * screens.returning
        healthy = (screens.attending + returning * self._healed) * self._no_onset
        return screens.first_time * self._no_onset, healthy, returning * self._reached

    def found_of(
        self, tables: Array, places: Array, if_in: Array, if_found_in: Array | None = None
    ) -> list[Array]:
        """What each screen finds of some values: for each stage, by value, draw and screen.

        `tables` are by draw and value, and `places` finds each generation in them. `if_in` is by
        later stage, value, draw and knot; so is `if_found_in`, if the stage found changes the
        value.
        """
        seen = [each for each in self.passes if each.chances[0].any()] or self.passes[:1]
        first = sum(each.chances[0] * self._missed(each.weights, tables, places) for each in seen)
        own = if_in if if_found_in is None else if_found_in
        return [
            np.subtract(first, sum(self._times(self.taken, if_in))),
            *self._times(self.found[1:], own),
        ]

    @cached_property
    def taken(self) -> list[Array]:
        """β_1 expected_s, for each later stage."""
        stages = range(len(self.found) - 1)
        return [self._mixed(lambda each, s=s: each.chances[0] * each.expected[s]) for s in stages]

    def at_stake(self, values: Expected, if_found_in: Array | None = None) -> list[Array]:
        """`found_of` the clinical diagnoses that would have come."""
        return self.found_of(values.after, self.screens.in_after, values.if_in, if_found_in)

    def renewed(self, values: Expected) -> Array | float:
        """The value of the onsets still to come, in those whom each screen makes healthy again."""
        if self.returned is None:
            return 0.0
        return self.returned * (values.everyone - values.begun).take(self.screens.knot, axis=-1)

    @cached_property
    def remaining(self) -> Array:
        """Each generation's weight in what is left before each screen, over all classes."""
        first, *others = self.passes
        return self._mixed(lambda each: each.share * each.weights) if others else first.weights

    @cached_property
    def carried(self) -> list[Array]:
        """What each later stage's own sensitivity adds to that."""
        stages = range(len(self.found) - 1)
        return [self._mixed(lambda each, s=s: each.share * each.carried[s]) for s in stages]

    def to_come(self, values: Expected) -> Array:
        """By value, draw and screen: what would come if this and later screens were not held."""
        screens = self.screens
        everyone, begun = (x.take(screens.knot, axis=-1) for x in (values.everyone, values.begun))
        missed = self._missed(self.remaining, values.after, screens.in_after)
        missed += (1 - screens.reach) * begun
        not_begun = (1 + self._healed) * (everyone - begun)
        return sum(self._times(self.carried, values.if_in), missed) + not_begun

    def lead_time_powers(self, at_stake: Sequence[Array], elapsed: Array) -> list[Array]:
        """E[zⁿ] for the lead time z of cancers found at each screen, from n = 0, over their lives.

        `at_stake` is that of `AgeGrid.moments`, whose powers are of the years since an age, and
        `elapsed` the years from that age to each screen.
        """
        powers = list(np.sum(at_stake[self.cancer], axis=0))
        for order in range(1, len(powers)):  # the binomial theorem, a factor at a time
            powers[order:] = [b - elapsed * a for a, b in pairwise(powers[order - 1 :])]
        return powers

    def clinical_dates(self, ages: Array) -> Array:
        """The chance of a cancer found at a screen, and of a clinical date by each of the ages.

        It is by draw, screen and age, for one schedule. Only its rise after the screen has meaning.
        """
        screens, tables, visit = self.screens, self.tables, self.screens.generations.sum
        in_first, *in_later = np.arange(len(self.found)) >= self.cancer.start
        by_generation = self._mixed(lambda each: each.chances[0][:, visit] * each.weights)
        dates = screens.ahead(in_first * by_generation, tables)
        lags, at_lags, lag = screens.years_to(tuple(ages))
        ended = tables.from_later_stages(lags)[1].sum(axis=2).swapaxes(0, 1)
        for counted, taken, found, by_lag in zip(
            in_later, self.taken, self.found[1:], ended, strict=True
        ):
            by_date = np.ascontiguousarray((at_lags @ by_lag.T).T).take(lag, axis=1)
            dates += (counted * found - in_first * taken)[..., None] * by_date
        return dates

    def _mixed(self, value: Callable[..., Array]) -> Array:
        first, *others = map(value, self.passes)
        return sum(others, first)

    def _times(self, by_stage: Sequence[Array], if_in: Array) -> list[Array]:
        terms = zip(by_stage, if_in, strict=True)
        return [there * value.take(self.screens.knot, axis=-1) for there, value in terms]

    def _missed(self, weights: Array, tables: Array, places: Array) -> Array:
        return self._by_screen(self.screens.total(weights, tables, places))

    def _by_screen(self, sums: Array) -> Array:
        """From draw, value and visit to value, draw and screen."""
        return sums.swapaxes(0, 1).take(self.screens.visit, axis=-1)
