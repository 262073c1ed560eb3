"""Prorok's local lead time: the sojourn that remains to progressive disease found at one screen."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from bayescreen.arrays import Array
from bayescreen.data import Schedule
from bayescreen.natural_history.disease import Curves
from bayescreen.natural_history.outcomes.course import Course, Life, detected, detected_at
from bayescreen.natural_history.outcomes.lead_distribution import bins, median_from
from bayescreen.natural_history.outcomes.sources import Sample
from bayescreen.quadrature.mesh import gauss

_LONGEST = 60.0


def local_lead_time(sample: Sample, schedule: Schedule, interval: float) -> dict[str, Any]:
    """The mean, sd and median at each screen, as columns."""
    ages, edges = schedule.ages, bins(_LONGEST)
    course = Course(sample, ages, Life(ages[0], ages[-1] + _LONGEST))
    screens = course.position(ages)
    later = sparse.block_diag([course.mesh.matrix(age + edges) for age in ages], format="csr")
    mean, square, median = np.empty((3, len(sample), len(ages)))
    average = np.zeros((len(ages), len(edges)))
    for draws, tables in course:
        curves = tables.curves

        def at_own_screen(table: Array, beta: Array = tables.sensitivity) -> Array:
            return detected_at(np.ascontiguousarray(table[:, :, None]), screens, beta)[0]

        found = at_own_screen(tables.begun[:, :, None] - tables.clinical_at_knots)
        found[found < 1e-14] = np.nan
        for order, out in ((1, mean), (2, square)):
            excess = course.at_knots(course.convolve(curves, _excess(curves, order)))
            finite = np.isfinite(curves.sojourn_moment(order))[:, None]
            out[draws] = np.where(finite, at_own_screen(excess), np.inf) / found
        surfaced = detected(tables.clinical, screens, tables.sensitivity).reshape(len(curves), -1)
        surfaced = (later @ surfaced.T).T.reshape(len(curves), len(ages), -1)
        cdf = (surfaced - surfaced[..., :1]) / found[..., None]
        median[draws] = _median(edges, cdf)
        average += np.tensordot(sample.weights[draws], cdf, 1)
    table = sample.describe("mean", mean, interval) | sample.describe("median", median, interval)
    with np.errstate(invalid="ignore"):
        variance = sample.average(square) - table["mean"] ** 2
    sd = np.sqrt(np.where(np.isinf(table["mean"]), np.inf, variance))
    return table | {"median": _median(edges, average), "sd": sd}


def _median(edges: Array, cdf: Array) -> Array:
    """Missing where it lies beyond the longest lead time tabulated."""
    rows = cdf.reshape(-1, len(edges))
    found = median_from(edges, rows, np.full(len(rows), 0.5))
    return np.where(rows[:, -1] >= 0.5, found, np.nan).reshape(cdf.shape[:-1])


def _excess(curves: Curves, order: int) -> Any:
    """The function from lags u to the mean of (sojourn − u)₊ to a power; zero where infinite."""
    first, second = (np.nan_to_num(curves.sojourn_moment(k), posinf=0)[:, None] for k in (1, 2))

    def excess(lags: Array) -> Array:
        nodes, weights = gauss(3)
        years = lags[:-1, None] + np.diff(lags)[:, None] * nodes
        survival = 1 - curves.sojourn(years.ravel()).reshape(len(curves), *years.shape)
        below = [
            np.c_[
                np.zeros(len(curves)), ((survival * years**k) @ weights * np.diff(lags)).cumsum(1)
            ]
            for k in (0, 1)
        ]
        beyond = first - below[0]
        return beyond if order == 1 else second - 2 * below[1] - 2 * lags * beyond

    return excess
