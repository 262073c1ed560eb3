"""The chance that a tumour escapes first and repeat tests, averaged over when they happen."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bayescreen.arrays import Array
from bayescreen.jit import kernel
from bayescreen.population.axes import FIRST_AGE, LAST_AGE
from bayescreen.population.screening import Testing


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells of age. Each lies within one year of age, and invitations fall on left edges."""

    edges: Array

    @classmethod
    def of(cls, per_year: int, last: float = LAST_AGE, *breaks: Array) -> Grid:
        """Equal cells from the first age to `last`, cut again at each of `breaks`."""
        regular = np.arange(FIRST_AGE * per_year, last * per_year + 1) / per_year
        edges = np.unique(np.concatenate([regular, *breaks]).round(9))
        return cls(edges[edges <= last])

    @property
    def middle(self) -> Array:
        """The age in the middle of each cell."""
        return (self.edges[:-1] + self.edges[1:]) / 2

    @property
    def width(self) -> Array:
        """The years in each cell."""
        return np.diff(self.edges)

    @property
    def age(self) -> Array:
        """Each cell's position among the years of age."""
        return self.middle.astype(int) - FIRST_AGE

    def attendance(self, testing: Testing) -> Array:
        """The chance of a scheduled test at each cell's left edge."""
        return testing.attendance * np.isin(self.edges[:-1], testing.invitations.round(9))

    def rates(self, testing: Testing) -> Array:
        """By cell: attendance, first tests a year, repeat tests a year, and the cell's width."""
        age = self.age
        return np.stack(
            [self.attendance(testing), testing.first[age], testing.repeat[age], self.width]
        )


def untested(rates: Array) -> tuple[Array, Array]:
    """The chance of no test yet: at each edge before its invitation, and just after it."""
    attend, first, _, width = rates
    before = np.append(1.0, np.cumprod((1 - attend) * np.exp(-first * width)))
    return before, before[:-1] * (1 - attend)


def undetected(
    rates: Array, onset: Array, at_edge: Array, in_cell: Array, factor: Array
) -> tuple[Array, Array]:
    """The chance that no test has found each tumour, were it never to turn clinical.

    Parameters
    ----------
    rates
        From `Grid.rates`.
    onset
        The cell in whose middle each tumour begins.
    at_edge, in_cell, factor
        A test finds a tumour with chance ``at_edge × factor`` at a cell's left edge, and
        ``in_cell × factor`` within it. The first two are by tumour and cell, the last by cell.

    Returns
    -------
    before, after
        By tumour and edge: before that edge's invitation, and just after it.
    """
    before = np.ones((len(onset), rates.shape[1] + 1))
    after = np.ones((len(onset), rates.shape[1]))
    never = untested(rates)[0]
    walk(rates, never, onset, rates.shape[1], at_edge, in_cell, factor, before, after)
    return before, after


@kernel
def walk(
    rates: Array,
    never: Array,
    onset: Array,
    cells: int,
    at_edge: Array,
    in_cell: Array,
    factor: Array,
    before: Array,
    after: Array,
) -> None:
    """Fill in the first `cells` of `undetected`'s results, where they differ from 1."""
    # A man is untested, or tested with his tumour missed. Within a cell the rates are constant,
    # so the two linear equations have an exact solution.
    attend, first, repeat, width = rates[0], rates[1], rates[2], rates[3]
    begin = 0
    while begin < cells and attend[begin] == 0 and first[begin] == 0:
        begin += 1
    for i in range(len(onset)):
        left = 1.0
        for k in range(max(onset[i], begin), cells):
            years = width[k] / 2
            if k > onset[i]:
                years = width[k]
                left *= 1 - attend[k] * at_edge[i, k] * factor[k]
            after[i, k] = left
            if first[k] > 0 or repeat[k] > 0:
                finds = in_cell[i, k] * factor[k]
                start = never[k] * (1 - attend[k])
                if k == onset[i]:
                    start *= math.exp(-first[k] * years)
                stays = math.exp(-repeat[k] * finds * years)
                gap = (repeat[k] * finds - first[k]) * years
                if abs(gap) > 1e-3:
                    arrives = (never[k + 1] - start * stays) / gap
                else:
                    arrives = start * stays * (1 + gap / 2 + gap**2 / 6 + gap**3 / 24)
                missed = (left - start) * stays + (1 - finds) * first[k] * years * arrives
                left = never[k + 1] + missed
            before[i, k + 1] = left
