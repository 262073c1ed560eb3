"""The best ages for a given number of screens."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayescreen import data
from bayescreen.arrays import Array
from bayescreen.data import Schedule, years
from bayescreen.display import Shown
from bayescreen.errors import BayescreenWarning, InputError, warn
from bayescreen.inference.base import whole
from bayescreen.natural_history.outcomes import sources
from bayescreen.natural_history.outcomes.course import Course, Life
from bayescreen.natural_history.outcomes.policies import Policies, compare_policies, utility
from bayescreen.natural_history.outcomes.programme import Programme
from bayescreen.natural_history.outcomes.sources import Given, Source

_DRAWS, _MOST_AGES = 100, 250


@dataclass(frozen=True, eq=False, repr=False)
class BestSchedule(Shown):
    """The result of `best_schedule`.

    Attributes
    ----------
    schedule, even : Schedule
        The best ages found, and as many spaced evenly from `start` to `stop`.
    policies : Policies
        All outcomes of the two, in that order.
    gain : dict
        Utility over even spacing: ``gain``, its 95% ``gain_lower`` and ``gain_upper``, and
        ``p_positive``.
    """

    schedule: Schedule
    even: Schedule
    policies: Policies
    gain: Mapping[str, float]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    _table: pd.DataFrame

    def summary(self) -> pd.DataFrame:
        """The two schedules' ages and utilities, and the gain."""
        return self._table.copy()

    def heading(self) -> str:
        return f"The best {len(self.even.ages)} screens found. {self.policies.heading()}"

    def overview(self) -> pd.DataFrame:
        return self._table


def best_schedule(
    source: Source,
    screens: int,
    start: float,
    stop: float,
    life_table: Any,
    *,
    weights: Mapping[str, float] | None = None,
    step: float | str = 0.5,
    specificity: float | None = None,
    attendance: float = 1.0,
    given: Given = None,
) -> BestSchedule:
    """Search for the ages, evenly spaced or not, that give the highest expected utility.

    The search climbs from even spacing, on 100 draws, so it finds a local optimum. The gain is
    then measured on all draws.

    Parameters
    ----------
    screens
        How many.
    start, stop
        The youngest and oldest ages allowed. The cohort is alive and undiagnosed at `start`.
    weights
        As for `Policies.utility`. By default, the cases found early: screen-detected, and not
        overdiagnosed.
    step
        The ages tried are this far apart.
    source, life_table, specificity, attendance, given
        As for `compare_policies`.
    """
    grid, weights = Schedule(start, stop, step).ages, weights or {"early_detected": 1.0}
    if not whole(screens, "screens", 2) <= len(grid) <= _MOST_AGES:
        raise InputError(
            f"that step gives {len(grid)} ages to try, and there must be {screens} to {_MOST_AGES}."
        )
    even = Schedule.at(np.round(np.linspace(grid[0], years(stop), screens), 6))
    programme = Programme(specificity, attendance, even.ages[1] - even.ages[0])
    # A shorter programme has fewer interval cancers for no good reason, so its ends are held.
    pinned = bool({"interval_cancers", "clinical_outside"} & set(weights))
    table, gap = data.life_table(life_table), years(programme.follow_up or 0)
    sample = sources.sample(source, given)
    course = Course(
        sample.thinned(_DRAWS), np.append(grid, grid[-1] + gap), Life.from_table(table, grid[0])
    )
    chunks = [tables for _, tables in course]

    def value(places: Array) -> float:
        knots = np.append(grid[places], grid[-1] + gap)
        outcomes = (programme.outcomes(course, tables, knots, False) for tables in chunks)
        return sum(utility(weights, each).sum() for each in outcomes)

    places = _climb(
        value, np.linspace(0, len(grid) - 1, screens).round().astype(int), len(grid), pinned
    )
    options = {
        "specificity": specificity,
        "attendance": attendance,
        "follow_up": gap,
        "given": given,
    }
    for best in (Schedule.at(grid[places]), even):  # even spacing may lie off the grid, and win
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", BayescreenWarning)
            policies = compare_policies(source, [best, even], table, **options)  # type: ignore[arg-type]
        total = utility(
            weights, {name: policies.draws[name].to_numpy() for name in policies.unscreened}
        )
        change = total[:, 0] - total[:, 1]
        if sample.average(change) >= 0:
            break
    gain = {k: float(v) for k, v in sample.describe("gain", change, 0.95).items()}
    gain["p_positive"] = float(np.mean(change > 0))
    ages = [", ".join(f"{age:.4g}" for age in each.ages) for each in (best, even)]
    rows = {"spacing": ["best", "even"], "ages": ages} | sample.describe("utility", total, 0.95)
    summary = pd.DataFrame(rows | {name: [each, np.nan] for name, each in gain.items()})
    held = "The first and last ages are held, since the weights depend on the programme's span."
    warn(policies.warnings)
    notes = (*[held] * pinned, *policies.notes)
    return BestSchedule(best, even, policies, gain, policies.warnings, notes, summary)


def _climb(value: Callable[[Array], float], places: Array, count: int, pinned: bool) -> Array:
    """Shift runs of neighbouring screens for as long as that helps, in strides that shrink."""
    movable = range(pinned, len(places) - pinned)
    # Single screens, pairs, and everything up to or from one, which stretches a single gap.
    spans = {
        (a, b) for i in movable for a, b in ((i, i), (i, i + 1), (movable[0], i), (i, movable[-1]))
    }
    spans = {(a, b) for a, b in spans if b in movable}
    best = value(places)
    for stride in (4, 2, 1):
        improved = True
        while improved:
            improved = False
            for (first, last), sign in itertools.product(sorted(spans), (1, -1)):
                trial = places.copy()
                trial[first : last + 1] += sign * stride
                if (
                    np.diff(trial, prepend=-1, append=count).min() > 0
                    and (v := value(trial)) > best
                ):
                    places, best, improved = trial, v, True
    return places
