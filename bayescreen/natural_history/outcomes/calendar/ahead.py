"""`Detection.to_come` and `Preventable.prevented` for many values at once, summed over screens.

Each year of age is a value of its own, so a table of `after` for them all would be large, and most
of it would never be read. Here it is built backward through the ages, and each term of the pass is
added to its sum on the way. The terms are those of `detection`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayescreen.natural_history.outcomes.age_grid import AgeGrid
from bayescreen.natural_history.outcomes.detection import Detection
from bayescreen.natural_history.outcomes.onset_tables import OnsetTables
from bayescreen.natural_history.outcomes.policies.deaths import Stakes
from bayescreen.natural_history.outcomes.policies.prevention import (
    Prevention,
    saved_in_later_stages,
)
from bayescreen.natural_history.outcomes.screens import Screens
from bayescreen.quadrature.mesh import runs
from bayescreen.support.arrays import Array
from bayescreen.support.jit import kernel


class Terms(NamedTuple):
    """The generations of some screens, in order of age, and the values that each sum needs."""

    #: Each screen's sum, and where each knot's screens begin.
    row: Array
    by_knot: Array
    #: Where each screen's terms begin. The last has met no screen.
    by_screen: Array
    #: Each term's place among the pass's weights, and among the onsets.
    generation: Array
    onset: Array
    #: The knots by which some generation has its onset. The last is everyone.
    onsets: Array
    #: For each sum, the first value that is wanted and one past the last.
    wanted: Array


class Ahead:
    """Sums over the screens `chosen`, each of which belongs to a `row`.

    Results are by draw, row and value. `wanted` gives each row's range of values, outside which
    they are not to be read.
    """

    def __init__(
        self, grid: AgeGrid, screens: Screens, chosen: Array, row: Array, wanted: Array
    ) -> None:
        order = np.argsort(screens.knot[chosen], kind="stable")
        self._grid, self._chosen, self._row = grid, chosen[order], row[order]
        self._knot, visit = screens.knot[self._chosen], screens.visit[self._chosen]
        generations = screens.generations
        by_visit, counts = np.argsort(generations.sum, kind="stable"), np.bincount(generations.sum)
        screen, place = runs(counts[visit])
        generation = by_visit[(np.cumsum(counts) - counts)[visit[screen]] + place]
        # Where no screen is held, the onsets since the last one are simply everyone's.
        everyone = len(grid.knots) - 1
        unseen = generations.last[generation] & ~screens.held[self._chosen][screen]
        onset = np.append(np.where(unseen, everyone, screens.onset_by[generation]), everyone)
        onsets, onset = np.unique(onset, return_inverse=True)
        indices = (
            self._row,
            np.searchsorted(self._knot, np.arange(len(grid.knots) + 1)),
            np.append(0, np.cumsum(counts[visit])),
            generation,
            onset[:-1],
            onsets,
            wanted,
        )
        self._terms = Terms(*(np.ascontiguousarray(each, np.uint32) for each in indices))

    def to_come(self, detection: Detection, weights: Array, if_in: Array) -> Array:
        """What would come if no more screens were held, from ages at which none is."""
        total = self._later_stages(detection.carried, if_in, len(detection.tables), weights)
        never_attended = 1 - detection.screens.reach
        self._add(total, detection, weights, detection.remaining, (1.0, 0.0, never_attended))
        return total

    def prevented(
        self, detection: Detection, saved: Array, if_in: Array, if_found_in: Array
    ) -> Array:
        """What the screens prevent. The arguments are as in `Preventable`."""
        draws = len(detection.tables)
        total = self._later_stages(detection.found[1:], if_found_in, draws, saved)
        if detection.taken:
            total -= self._later_stages(detection.taken, if_in, draws, saved)
        returned = 0.0 if detection.returned is None else detection.returned
        for each in detection.passes:
            renewed = each.share * returned
            self._add(total, detection, saved, each.weights, (each.chances[0], renewed, -renewed))
        return total

    def _later_stages(self, there: list[Array], if_in: Array, draws: int, weights: Array) -> Array:
        """Σ over later stages and screens of who is there, times what is to come for them."""
        total = np.zeros((draws, len(self._terms.wanted), weights.shape[-1]))
        for people, values in zip(there, if_in, strict=True):
            by_knot = np.zeros((*total.shape[:2], len(self._grid.knots)))
            by_knot[:, self._row, self._knot] = people[:, self._chosen]
            total += by_knot @ np.ascontiguousarray(values.transpose(1, 2, 0))
        return total

    def _add(
        self,
        total: Array,
        detection: Detection,
        weights: Array,
        by_generation: Array,
        factors: tuple[Array | float, ...],
    ) -> None:
        """Add each screen's factors times: Σ by_generation × after; `begun`; and `everyone`."""
        tables = detection.tables
        everywhere = (np.broadcast_to(each, detection.indolent.shape) for each in factors)
        by_screen = np.stack([each[:, self._chosen] for each in everywhere], axis=-1)
        course = tables.course.take(self._terms.onsets, axis=2)
        cases = tables.by_stage @ course.reshape(*course.shape[:2], -1)
        cases = cases.reshape(len(cases), -1, *course.shape[2:])
        arrays = (cases, weights, by_generation, by_screen)
        _add(self._terms, self._grid.at_knots, *map(np.ascontiguousarray, arrays), total)


class Counter:
    """Some values: what is to come from each first day, and what each path's screens prevent."""

    def __init__(self, prevention: Prevention, from_first_day: Ahead, later: Ahead) -> None:
        self._prevention, self._from_first_day, self._later = prevention, from_first_day, later
        self._fixed: dict[int, tuple[Stakes, Array, Array]] = {}

    def sums(self, detection: Detection, draws: slice) -> tuple[Array, Array]:
        """The two, by draw, row and value."""
        grid, tables = self._prevention.grid, detection.tables
        stakes, clinical, saved = self._weights(draws, tables)
        if_in = grid.if_in(tables, stakes.clinical[:, 1:])
        # Finding a case prevents the whole of its clinical diagnosis, but only part of its deaths.
        later = saved_in_later_stages(grid, tables, stakes) if stakes.found.any() else [if_in] * 2
        return (
            self._from_first_day.to_come(detection, clinical, if_in),
            self._later.prevented(detection, saved, *later),
        )

    def _weights(self, draws: slice, tables: OnsetTables) -> tuple[Stakes, Array, Array]:
        """The stakes; and the weights of what is at stake and what is saved, as `_add` takes."""
        disease = id(tables.curves.disease)
        if disease not in self._fixed or self._prevention.uncertain:
            stakes = self._prevention.by_stage(draws, tables)
            clinical, found = (
                np.ascontiguousarray(self._prevention.grid.node_weights(each).transpose(2, 1, 3, 0))
                for each in (stakes.clinical, stakes.found[:, :1])
            )
            self._fixed = {disease: (stakes, clinical, clinical - found)}
        return self._fixed[disease]


@kernel
def _add(
    terms: Terms,
    at_knots: Array,
    cases: Array,
    weights: Array,
    by_generation: Array,
    by_screen: Array,
    total: Array,
) -> None:
    """`cases` is by draw, stage, onset and node; `weights` by draw (or one), stage, node, value."""
    after = np.empty((len(terms.onsets), weights.shape[-1]))
    counting = _counting(weights[0])
    for draw in range(len(cases)):
        own = weights[draw % len(weights)]
        if 0 < draw < len(weights):
            counting = _counting(own)
        after[:] = 0.0
        earliest = after.shape[1]
        for knot in range(len(at_knots) - 2, -1, -1):
            begun = np.searchsorted(terms.onsets, knot, side="right")
            for stage in range(len(own)):
                for node in range(at_knots[knot], at_knots[knot + 1] + 1):
                    first, last = counting[stage, node + knot]
                    earliest, weight = min(earliest, first), own[stage, node + knot]
                    curves = cases[draw, stage, :, node]
                    for onset in range(begun):
                        _add_multiple(after[onset], curves[onset], weight, first, last)
                    _add_multiple(after[-1], curves[-1], weight, first, last)
            for screen in range(terms.by_knot[knot], terms.by_knot[knot + 1]):
                factors = by_screen[draw, screen]
                _add_screen(
                    terms, screen, after, earliest, by_generation[draw], factors, total[draw]
                )


@kernel
def _add_screen(
    terms: Terms,
    screen: int,
    after: Array,
    earliest: int,
    by_generation: Array,
    factors: Array,
    total: Array,
) -> None:
    row, end = terms.row[screen], terms.by_screen[screen + 1]
    missed, begun, everyone = factors[0], factors[1], factors[2]
    out, first, last = total[row], max(earliest, terms.wanted[row, 0]), terms.wanted[row, 1]
    for term in range(terms.by_screen[screen], end):
        share = missed * by_generation[terms.generation[term]]
        _add_multiple(out, share, after[terms.onset[term]], first, last)
    if begun != 0 or everyone != 0:
        _add_multiple(out, begun, after[terms.onset[end - 1]], first, last)
        _add_multiple(out, everyone, after[-1], first, last)


@kernel
def _add_multiple(out: Array, times: float, values: Array, first: int, last: int) -> None:
    for i in range(np.uint64(first), np.uint64(last)):
        out[i] += times * values[i]


@kernel
def _counting(weights: Array) -> Array:
    """At each node, the range of the values that count: a diagnosis falls in only one year."""
    ranges = np.empty((*weights.shape[:2], 2), np.int64)
    for stage, node in np.ndindex(weights.shape[:2]):
        own, first, last = weights[stage, node], 0, weights.shape[2]
        while first < last and own[first] == 0:
            first += 1
        while first < last and own[last - 1] == 0:
            last -= 1
        ranges[stage, node, 0], ranges[stage, node, 1] = first, last
    return ranges
