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
from bayescreen.natural_history.likelihood.cohorts import Adjoints
from bayescreen.natural_history.likelihood.design import FLOOR
from bayescreen.quadrature.mesh import runs
from bayescreen.quadrature.surface import CLINICAL, PRECLINICAL, UNDIAGNOSED, Surface

_TILE = 512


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
        # Records with as many screens go in tiles, and a tile is worked through screen by screen.
        # Neighbours in a loop then neither wait for each other nor read far apart.
        order = np.lexsort((records.age, records.negative))
        records = records[order]
        count = len(records.age)
        starts = np.union1d(
            np.arange(0, count, _TILE), np.flatnonzero(np.diff(records.negative)) + 1
        )
        widths, depths = np.diff(starts, append=count), records.negative[starts]
        tile, place = runs(widths * depths)
        place, owner = np.divmod(place, widths[tile])
        owner += starts[tile]
        screen = records.first[owner] + place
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
            np.c_[starts, widths, depths],
            *np.split(self._surface.position, [count, 2 * count]),
            pattern[screen].astype(np.uint32),
            positive,
            order.astype(np.uint32),
        )

    def __call__(
        self, onset: Array, sojourn: Array, indolent: float, sensitivity: Array
    ) -> tuple[Array, Callable[[Array], Adjoints]]:
        points, back = self._surface(onset, sojourn, indolent)
        ratio, remaining, left = _forward(self._layout, points, sensitivity)

        def backward(adjoint: Array) -> Adjoints:
            by_points, by_beta = _backward(
                self._layout, points, sensitivity, remaining, left, adjoint
            )
            return *back(by_points), by_beta

        return np.log(ratio), backward


@kernel
def _forward(layout: Any, points: Array, beta: Array) -> tuple[Array, Array, Array]:
    """Each screen in turn takes its share of the onsets that earlier ones have left."""
    tiles, end, entry, screen, pattern, positive, order = layout
    ratio, remaining = np.empty(len(end)), np.empty(len(end))
    left = np.empty(len(screen), np.float32)  # single precision, as only the gradient uses it
    lost, j = np.empty(_TILE), 0
    for tile in range(len(tiles)):
        start, width, depth = tiles[tile, 0], tiles[tile, 1], tiles[tile, 2]
        lost[:] = 0.0
        for _ in range(depth):
            own, kind, where = left[j : j + width], pattern[j : j + width], screen[j : j + width]
            for n in range(width):
                own[n] = available = points[where[n]] - lost[n]
                lost[n] += beta[kind[n]] * available
            j += width
        for n in range(width):
            i = np.uint64(start + n)
            remaining[i] = points[end[i]] - lost[n]
            found = beta[positive[i]] if positive[i] >= 0 else 1.0
            ratio[order[i]] = max(found * remaining[i] / points[entry[i]], FLOOR)
    return ratio, remaining, left


@kernel
def _backward(
    layout: Any, points: Array, beta: Array, remaining: Array, left: Array, adjoint: Array
) -> tuple[Array, Array]:
    tiles, end, entry, screen, pattern, positive, order = layout
    by_points, by_beta = np.empty(len(points), np.float32), np.zeros(len(beta))
    by_lost, j = np.empty(_TILE), len(screen)
    for tile in range(len(tiles) - 1, -1, -1):
        start, width, depth = tiles[tile, 0], tiles[tile, 1], tiles[tile, 2]
        for n in range(width):
            i = np.uint64(start + n)
            weight = adjoint[order[i]] if remaining[i] > FLOOR else 0.0
            by_lost[n] = -weight / max(remaining[i], FLOOR)
            by_points[end[i]], by_points[entry[i]] = -by_lost[n], -weight / points[entry[i]]
            if positive[i] >= 0:
                by_beta[positive[i]] += weight / beta[positive[i]]
        for _ in range(depth):
            j -= width
            own, kind, where = left[j : j + width], pattern[j : j + width], screen[j : j + width]
            if len(beta) == 1:  # a plain sum, where adding to one cell again and again would stall
                total = 0.0
                for n in range(width):
                    total += by_lost[n] * own[n]
                by_beta[0] += total
            else:
                for n in range(width):
                    by_beta[kind[n]] += by_lost[n] * own[n]
            for n in range(width):
                by_screen = by_lost[n] * beta[kind[n]]
                by_points[where[n]] = by_screen
                by_lost[n] -= by_screen
    return by_points, by_beta
