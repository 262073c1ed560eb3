"""Fitting UMICH's onset, sojourn and sensitivity to a registry's total incidence."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from bayescreen.arrays import Array
from bayescreen.jit import kernel
from bayescreen.population.axes import AGES
from bayescreen.population.counting import Counts, Expected, Pullback
from bayescreen.population.coverage import Coverage, RegistryPart
from bayescreen.population.markov import Grid, untested, walk
from bayescreen.population.part import nudged
from bayescreen.population.registry import Registry
from bayescreen.population.umich import diagnosis
from bayescreen.population.umich.model import INCIDENCE, SENSITIVITY, UMICH


class IncidenceModel(RegistryPart):
    """UMICH's onset, sojourn and test sensitivity, for a registry's counts by age and year.

    The counts are Poisson. Sojourn is told from onset only by what screening does to incidence,
    so the registry should span years with and without it.

    Parameters
    ----------
    model : UMICH
    screening
        How the registry's men were screened; None if they were not.
    inputs
        The shared tables.
    resolution
        Multiplies the quadrature's cells. Raise it if a fit's check asks you to.
    **priors
        By parameter: a number fixes it, and `between` or a `Prior` replaces its default prior.
    """

    label = "UMICH incidence"
    family = UMICH
    declared = {name: UMICH.parameters()[name] for name in INCIDENCE + SENSITIVITY}  # noqa: RUF012

    def settle(self, data: Registry) -> None:
        if not self.coverage(data).screened:
            self.hold(*SENSITIVITY)

    def likelihood(self, data: tuple[Any, ...]) -> Counts:
        coverage = self.coverage(data[0])
        cases, cells = coverage.counts.sum(axis=1, keepdims=True), coverage.cells[["age", "year"]]
        count = partial(Counts, counts=cases, classes=("all cases",), cells=cells)
        return self.poisson(coverage, partial(self._rates, coverage), count)

    def _rates(self, coverage: Coverage, resolution: int) -> Expected:
        grid = Grid.of(resolution, coverage.last_age, coverage.invitations)
        testings, cohort, age = coverage.testings, coverage.cohort, coverage.age
        tests = np.array([grid.rates(each) for each in testings])
        never = np.array([untested(each)[0] for each in tests])
        factor = np.array(
            [(each.usual_compliance * each.sensitivity)[grid.age] for each in testings]
        )
        birthdays = np.searchsorted(grid.edges, np.arange(AGES[0], coverage.last_age + 1))
        seen = np.array([coverage.ages_of(k)[[0, -1]] + [0, 2] for k in range(len(testings))])
        # The same few delays recur all over the grid, so each curve is evaluated on those alone.
        at_edge, in_cell = diagnosis.delays(grid)
        delays, index = np.unique(np.hstack([at_edge, in_cell]).round(9), return_inverse=True)
        where = np.split(index.reshape(len(at_edge), -1), [at_edge.shape[1]], axis=1)
        at_birthday, where = where[0][:, birthdays].T, [np.ascontiguousarray(w) for w in where]
        share = coverage.share
        back, sensitive = share.T.tocsr(), np.isin(self.layout.labels, SENSITIVITY)
        own_walk = 1 + np.flatnonzero(sensitive[self.layout.free])

        def rates(values: Array) -> tuple[Array, Pullback]:
            rows, gradient = nudged(values, self.layout.free)
            model = self.named(rows)
            model.sensitivity_threshold = 0.0
            onsets = np.diff(diagnosis.onset_by(model, grid.edges))
            latent, positive = (
                diagnosis.latent(model, delays),
                diagnosis.positive(model, delays, 0.0),
            )
            # By row, birthday and cell of onset. The men who never have onset cancel out.
            tumours = onsets[:, None] * latent[:, at_birthday]
            left = np.empty((len(rows), len(testings), len(birthdays)))
            for row in (0, *own_walk):
                some = slice(None) if row == 0 else slice(row, row + 1)
                finds = [positive[row][each] for each in where]
                _undiagnosed(
                    tests, never, *finds, factor, birthdays, seen, tumours[some], left[some]
                )
            cases = left[:, cohort, age] - left[:, cohort, age + 1]
            return (share @ cases[0])[:, None], lambda a: gradient(cases @ (back @ a[:, 0]))

        return rates


@kernel
def _undiagnosed(
    tests: Array,
    never: Array,
    at_edge: Array,
    in_cell: Array,
    factor: Array,
    birthdays: Array,
    seen: Array,
    tumours: Array,
    out: Array,
) -> None:
    """Sum each row of `tumours` over onsets that no test has found, by cohort and birthday."""
    onset = np.arange(len(at_edge))
    before, after = np.empty(at_edge.shape), np.empty(in_cell.shape)
    column = np.empty(len(onset))
    for c in range(len(tests)):
        first, last = seen[c]
        stop = birthdays[last - 1]
        for b in range(first, last):
            before[:, birthdays[b]] = 1.0
        walk(tests[c], never[c], onset[:stop], stop, at_edge, in_cell, factor[c], before, after)
        for b in range(first, last):
            column[:] = before[:, birthdays[b]]
            for row in range(len(tumours)):
                total = 0.0
                for i in range(len(column)):
                    total += tumours[row, b, i] * column[i]
                out[row, c, b] = total
