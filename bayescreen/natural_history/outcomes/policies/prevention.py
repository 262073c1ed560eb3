"""What screening prevents: diagnoses in each stage, deaths from the cancer, and the life they cost.

Each rides on the clinical date c and on the stage s. Without screening its total is

    Σ_s ∫ clinical_s(c) P(diagnosed in stage s, in dc)

A screen that finds the disease first, in stage f, puts `found_f(c)` in place of that, and the
difference is what it prevents. Removing a precursor prevents it all, but a new one may follow. The
stage shift is that of Lange and colleagues (2024), with any first sojourn and any number of stages.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayescreen.natural_history.disease import NOT_CANCER
from bayescreen.natural_history.outcomes.age_grid import AgeGrid, Expected
from bayescreen.natural_history.outcomes.detection import Detection
from bayescreen.natural_history.outcomes.onset_tables import OnsetTables
from bayescreen.natural_history.outcomes.policies.deaths import Deaths, Stakes, Wanted
from bayescreen.natural_history.outcomes.policies.prognosis import Prognosis
from bayescreen.support.arrays import Array


@dataclass(frozen=True)
class Preventable:
    """The values of `Prevention.names` at some draws.

    Attributes
    ----------
    unscreened
        The totals without screening, by value and draw.
    saved
        What finding disease would prevent, if it counted as the first stage.
    if_found_in
        As `saved.if_in`, where it counts as the stage that it is in.
    """

    unscreened: Array
    saved: Expected
    if_found_in: Array

    def prevented(self, detection: Detection) -> Array:
        """By value, draw and screen."""
        first, *later = detection.at_stake(self.saved, self.if_found_in)
        return sum(later, first) - detection.renewed(self.saved)


class Prevention:
    """The values that are wanted, on one grid.

    `labels` are those by which diagnoses are counted; if there are none, all count as one. The
    `names` of the diagnoses end in each label's position.
    """

    def __init__(
        self, grid: AgeGrid, labels: Sequence[str], prognosis: Prognosis | None, wanted: Wanted
    ) -> None:
        self.grid, self._labels = grid, labels
        #: The chance of being alive at each of the grid's points, up to the horizon.
        self.alive = grid.life.alive(grid.points) * (grid.points < wanted.horizon)
        # The values of a clinical diagnosis itself: 1 if it has that label.
        is_label = np.eye(max(len(labels), 1))[:, :, None, None, None]
        diagnoses = {
            f"{name}_{i}": own * self.alive * weighting(grid.points)
            for name, weighting in wanted.diagnoses.items()
            for i, own in enumerate(is_label)
        }
        clinical = np.reshape(list(diagnoses.values()), (-1, len(is_label), 1, *self.alive.shape))
        self._stakes = Stakes(clinical, 0 * clinical)
        self.names, self._deaths = list(diagnoses), None
        if prognosis is not None:
            self.names += [*wanted.deaths, *wanted.years_lost]
            self._deaths = Deaths(prognosis, grid.life, grid.points, wanted)
            if not prognosis.uncertain:
                self._stakes, self._deaths = self._at(slice(0, 1)), None

    @property
    def uncertain(self) -> bool:
        """Whether the values differ between draws."""
        return self._deaths is not None

    def _at(self, draws: slice) -> Stakes:
        if self._deaths is None:
            return self._stakes
        if not len(self._stakes.clinical):
            return self._deaths.stakes(draws)
        pairs = zip(self._stakes, self._deaths.stakes(draws), strict=True)
        return Stakes(*(np.concatenate([a.repeat(b.shape[2], axis=2), b]) for a, b in pairs))

    def by_stage(self, draws: slice, tables: OnsetTables) -> Stakes:
        """The stakes with a stage in place of each label. Nothing rides on a precursor."""
        label = tables.curves.disease.positions(self._labels)
        stakes = Stakes(*(each[:, label] for each in self._at(draws)))
        stakes.found[:, label == NOT_CANCER] = 0
        return stakes

    def preventable(self, draws: slice, tables: OnsetTables) -> Preventable:
        """Integrate the values against the tables of some draws."""
        grid, stakes = self.grid, self.by_stage(draws, tables)
        weights = grid.node_weights(stakes.clinical)
        saved = weights - grid.node_weights(stakes.found[:, :1])
        if_in, if_found_in = saved_in_later_stages(grid, tables, stakes)
        return Preventable(
            grid.total(tables.course, _on_course(tables, weights)),
            Expected(grid.after(tables.course, _on_course(tables, saved)), if_in),
            if_found_in,
        )


def saved_in_later_stages(
    grid: AgeGrid, tables: OnsetTables, stakes: Stakes
) -> tuple[Array, Array]:
    """`if_in` of what is saved: if it counted as the first stage, and as the stage it is in."""
    clinical, found = stakes
    stages = range(found.shape[1])
    if_in, *own = (grid.if_in(tables, clinical[:, 1:] - found[:, [s]]) for s in stages)
    return if_in, np.array([each[later] for later, each in enumerate(own)])


def _on_course(tables: OnsetTables, weights: Array) -> Array:
    """From weights on each stage's diagnoses to weights on the course's curves, by draw first."""
    return tables.by_stage.swapaxes(1, 2)[:, None] @ weights.transpose(2, 0, 1, 3)
