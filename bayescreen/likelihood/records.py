"""The log-probability of individual records, given that each person was undiagnosed at entry.

Without screens, a record's probability is one value of the surface. Each negative screen takes
away those whom it would have found and whom no later screen would have found instead.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from bayescreen.arrays import Array
from bayescreen.families.onset import Onset
from bayescreen.jit import kernel
from bayescreen.likelihood.cohorts import Adjoints
from bayescreen.likelihood.design import FLOOR
from bayescreen.likelihood.mesh import runs
from bayescreen.likelihood.surface import CLINICAL, PRECLINICAL, UNDIAGNOSED, Surface


@dataclass(frozen=True)
class Records:
    """Ways for people's histories to end: the real ones, or others that they might have had.

    Attributes
    ----------
    person
        The position among the data's persons.
    state, age
        `PRECLINICAL` (found by the screen after the negative ones), `CLINICAL` or `UNDIAGNOSED`,
        and at what age.
    first, negative
        The position of the person's first screen, and the number of negative ones that count.
    """

    person: Array
    state: Array
    age: Array
    first: Array
    negative: Array

    def __getitem__(self, chosen: Array) -> Records:
        return Records(*(getattr(self, each.name)[chosen] for each in fields(self)))


class RecordsBlock:
    """Records that share their onset and sojourn curves."""

    def __init__(
        self,
        records: Records,
        entry: Array,
        screen_age: Array,
        onset: Onset,
        pattern: Array,
        resolution: int,
    ) -> None:
        # Like records side by side keep the branches predictable and the memory reads local.
        self._order = np.lexsort((records.age, records.negative))
        records = records[self._order]
        count = len(records.age)
        owner, place = runs(records.negative)
        screen = (records.first + records.negative - 1)[owner] - place  # the latest first
        missed = np.where(records.state == CLINICAL, CLINICAL, PRECLINICAL)
        self._surface = Surface(
            onset,
            np.concatenate([records.state, np.full(count, UNDIAGNOSED), missed[owner]]),
            np.concatenate([records.age, entry[records.person], screen_age[screen]]),
            np.append(np.zeros(2 * count), np.maximum(records.age[owner] - screen_age[screen], 0)),
            resolution,
        )
        self.ages, self.lags = self._surface.ages, self._surface.lags
        positive = np.full(count, -1)
        found = records.state == PRECLINICAL
        positive[found] = pattern[(records.first + records.negative)[found]]
        self._layout = (
            np.append(0, np.cumsum(records.negative)).astype(np.uint64),
            *np.split(self._surface.position, [count, 2 * count]),
            pattern[screen].astype(np.uint32),
            positive,
            self._order,
        )

    def __call__(
        self, onset: Array, sojourn: Array, indolent: float, sensitivity: Array
    ) -> tuple[Array, Callable[[Array], Adjoints]]:
        points, back = self._surface(onset, sojourn, indolent)
        ratio, remaining, taken = _forward(self._layout, points, sensitivity)

        def backward(adjoint: Array) -> Adjoints:
            by_points, by_beta = _backward(
                self._layout, points, sensitivity, remaining, taken, adjoint
            )
            return *back(by_points), by_beta

        return np.log(ratio), backward


@kernel
def _forward(layout: Any, points: Array, beta: Array) -> tuple[Array, Array, Array]:
    bounds, end, entry, screen, pattern, positive, order = layout
    ratio, remaining, taken = np.empty(len(end)), np.empty(len(end)), np.empty(len(screen))
    for i in range(len(end)):
        # From the earliest screen on, each keeps its own share and passes on what it misses.
        lost = 0.0
        for back in range(bounds[i + 1] - bounds[i]):
            j = bounds[i + 1] - np.uint64(back + 1)
            taken[j] = points[screen[j]] - lost
            lost += beta[pattern[j]] * taken[j]
        remaining[i] = points[end[i]] - lost
        found = beta[positive[i]] if positive[i] >= 0 else 1.0
        ratio[order[i]] = max(found * remaining[i] / points[entry[i]], FLOOR)
    return ratio, remaining, taken


@kernel
def _backward(
    layout: Any, points: Array, beta: Array, remaining: Array, taken: Array, adjoint: Array
) -> tuple[Array, Array]:
    bounds, end, entry, screen, pattern, positive, order = layout
    by_points, by_beta = np.empty(len(points)), np.zeros(len(beta))
    for i in range(len(end)):
        weight = adjoint[order[i]] if remaining[i] > FLOOR else 0.0
        by_lost = -weight / max(remaining[i], FLOOR)
        by_points[end[i]], by_points[entry[i]] = -by_lost, -weight / points[entry[i]]
        if positive[i] >= 0:
            by_beta[positive[i]] += weight / beta[positive[i]]
        for j in range(bounds[i], bounds[i + 1]):
            by_points[screen[j]] = by_lost * beta[pattern[j]]
            by_beta[pattern[j]] += by_lost * taken[j]
            by_lost *= 1 - beta[pattern[j]]
    return by_points, by_beta
