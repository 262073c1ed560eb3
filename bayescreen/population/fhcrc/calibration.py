"""Calibrating FHCRC's natural history to a registry's counts.

Simulated counts are too rough to differentiate, so the expected ones are integrated instead.
PSA growth and screening are fixed, and the parameters enter only through two smooth curves: the
density of onset by age, and the chance of each preclinical stage by PSA-years. Both are
interpolated from a few knots, whose weights in every cell are worked out once.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from scipy.interpolate import BarycentricInterpolator
from scipy.special import ndtri
from scipy.stats import qmc

from bayescreen.arrays import Array
from bayescreen.jit import kernel
from bayescreen.population.axes import FIRST_AGE
from bayescreen.population.counting import Counts, Expected, Pullback
from bayescreen.population.coverage import Coverage, RegistryPart
from bayescreen.population.fhcrc import history
from bayescreen.population.fhcrc.model import FHCRC
from bayescreen.population.markov import Grid, undetected
from bayescreen.population.part import nudged

#: Knots in log PSA-years.
_KNOTS = np.arange(-4.2, 16.0, 0.4)
_ONSET_KNOTS = 8
#: PSA trajectories for each grade and half-year of onset.
_PATHS = 128


class NaturalHistoryModel(RegistryPart):
    """FHCRC's onset, grade, metastasis and clinical diagnosis, for a registry's counts.

    The counts by age, year, stage and grade are Poisson. PSA growth is held at the model's values.

    Parameters
    ----------
    model : FHCRC
    screening
        How the registry's men were screened; None if they were not.
    inputs
        The shared tables.
    resolution
        Multiplies the number of PSA trajectories. Raise it if a fit's check asks you to.
    **priors
        By parameter: a number fixes it, and `between` or a `Prior` replaces its default prior.
    """

    label = "FHCRC natural history"
    family = FHCRC
    declared = {  # noqa: RUF012
        name: declared
        for name, declared in FHCRC.parameters().items()
        if not name.startswith(("psa_", "alpha"))
    }

    def likelihood(self, data: tuple[Any, ...]) -> Counts:
        coverage = self.coverage(data[0])
        return self.poisson(coverage, partial(self._rates, coverage), coverage.by_state)

    def _rates(self, coverage: Coverage, resolution: int) -> Expected:
        grid = Grid.of(2, coverage.last_age, coverage.invitations)
        ends = np.sqrt([0.25, coverage.last_age - FIRST_AGE])
        roots = np.interp(np.polynomial.chebyshev.chebpts2(_ONSET_KNOTS), [-1, 1], ends)
        spline = BarycentricInterpolator(roots, np.eye(_ONSET_KNOTS))
        basis = spline(np.sqrt(grid.middle - FIRST_AGE)) * grid.width[:, None]
        onsets, totals = FIRST_AGE + roots**2, np.exp(_KNOTS)
        design = [_design(self.model, coverage, grid, basis, g, resolution) for g in (0, 1)]

        def rates(values: Array) -> tuple[Array, Pullback]:
            rows, gradient = nudged(values, self.layout.free)
            model = self.named(rows)
            density = (
                history.onset_by(model, onsets + 0.1) - history.onset_by(model, onsets - 0.1)
            ) * 5
            high = history.high_grade(model, onsets)
            begins, stages, found = [density * (1 - high), density * high], [], []
            for grade in (0, 1):
                latent = np.array(history.preclinical(model, grade, totals))
                shows = latent * np.array(history.clinical_rates(model, grade)) * totals
                stages.append(np.concatenate([shows, latent], axis=2))  # stage, row, knot
                curves = np.einsum("o,sk->oks", begins[grade][0], stages[grade][:, 0])
                found.append(design[grade] @ curves.reshape(-1, 2))

            def pull(adjoint: Array) -> Array:
                weighted = np.zeros(len(rows))
                for grade in (0, 1):
                    back = (adjoint[:, grade::2].T @ design[grade]).reshape(2, _ONSET_KNOTS, -1)
                    weighted += (begins[grade] @ back * stages[grade]).sum(axis=(0, 2))
                return gradient(weighted)

            return np.stack(found, axis=2).reshape(-1, 4), pull

        return rates


def _design(
    model: FHCRC, coverage: Coverage, grid: Grid, basis: Array, grade: int, resolution: int
) -> Array:
    """For each cell, the weight of every onset knot × (clinical or screen) × PSA-years knot."""
    cells, paths = len(grid.middle), _PATHS * 2 ** int(np.ceil(np.log2(resolution)))
    onset = np.repeat(np.arange(cells), paths)
    points = qmc.Sobol(3, seed=0).random_base2(int(np.ceil(np.log2(len(onset)))))[: len(onset)]
    # Young cases come from the fastest growers, so the upper tails get more of the points.
    tails = 1 - points[:, :2]
    weight = 4 * tails.prod(axis=1) / paths
    slope = history.positive_normal(1 - tails[:, 0] ** 2, model.psa_slope_mean, model.psa_slope_sd)
    growth = slope + history.positive_normal(1 - tails[:, 1] ** 2, *history.rise(model, grade))
    start = model.psa_intercept_mean + model.psa_intercept_sd * ndtri(points[:, 2])
    start, growth = (start + slope * (grid.middle[onset] - FIRST_AGE))[:, None], growth[:, None]

    to_edge = np.maximum(grid.edges - grid.middle[onset, None], 0)
    levels, chance = history.biopsy_chance(model, coverage.testings[0])
    biopsy, position = [], []
    for years in (to_edge[:, :-1], (to_edge[:, :-1] + to_edge[:, 1:]) / 2):
        log_psa = start + growth * years
        by_cell = [np.interp(log_psa[:, k], levels, chance[age]) for k, age in enumerate(grid.age)]
        biopsy.append(np.column_stack(by_cell))
        log_total = np.log(np.maximum(history.psa_years(start, growth, years), np.exp(_KNOTS[1])))
        position.append((log_total - _KNOTS[0]) / (_KNOTS[1] - _KNOTS[0]))
    # Clinical diagnoses are tabulated for each unit of log PSA-years, which keeps them bounded.
    steps = np.exp(np.minimum(log_psa - log_total, 50)) * np.diff(to_edge)

    by_year, known = [], {}
    for k, testing in enumerate(coverage.testings):
        ages, rates = coverage.ages_of(k), grid.rates(testing)
        stop = np.searchsorted(grid.age, ages[-1], side="right")
        tested = np.flatnonzero(rates[0, :stop] + rates[1, :stop])
        # Cohorts that are never tested while they are observed share one calculation.
        key = k if tested.size else -1
        if key not in known:
            begin = min(tested[0], np.searchsorted(grid.age, ages[0])) if tested.size else 0
            span = slice(begin, stop if tested.size else cells)
            rows = slice(0, span.stop * paths)
            own = np.ascontiguousarray(rates[:, span] * (tested.size > 0))
            factor = testing.sensitivity[grid.age[span]]
            at_edge, in_cell = (np.ascontiguousarray(each[rows, span]) for each in biopsy)
            before, after = undetected(own, onset[rows] - begin, at_edge, in_cell, factor)
            sums = np.zeros((cells, grid.age[-1] + 1, 2, len(_KNOTS)))
            first = np.searchsorted(grid.age, ages[0]) if tested.size else 0
            _gather(sums, onset, weight, grid.age, begin, first, before, after, steps, *position)
            known[key] = np.einsum("co,cask->aosk", basis, sums, optimize=True)
        by_year.append(known[key][ages].reshape(len(ages), -1))
        known.pop(k, None)
    return coverage.share @ np.concatenate(by_year)


@kernel
def _gather(
    sums: Array,
    onset: Array,
    weight: Array,
    age: Array,
    begin: int,
    first: int,
    before: Array,
    after: Array,
    steps: Array,
    at_edge: Array,
    in_cell: Array,
) -> None:
    """Add each trajectory's diagnoses to the four nearest knots, with cubic weights."""
    for i in range(len(after)):
        for k in range(max(onset[i], first), begin + after.shape[1]):
            entering, left = after[i, k - begin], before[i, k - begin + 1]
            for kind, mass, position in (
                (0, steps[i, k] * (entering + left) / 2, in_cell[i, k]),
                (1, entering - left, in_cell[i, k]),
                (1, before[i, k - begin] - entering, at_edge[i, k]),
            ):
                if mass > 1e-12 and position < sums.shape[3] - 2:
                    knot = max(int(position), 1)
                    t, share = position - knot, mass * weight[i]
                    target = sums[onset[i], age[k], kind]
                    target[knot - 1] -= share * t * (t - 1) * (t - 2) / 6
                    target[knot] += share * (t + 1) * (t - 1) * (t - 2) / 2
                    target[knot + 1] -= share * (t + 1) * t * (t - 2) / 2
                    target[knot + 2] += share * (t + 1) * t * (t - 1) / 6
