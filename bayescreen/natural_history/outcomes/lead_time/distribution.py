"""One schedule's lead-time distribution, for each draw and averaged over draws.

    P(lead time in dz) = Σₖ P(found at tₖ, clinical date in tₖ + dz, alive then) / P(diagnosed)

`lead_time` gives the terms (Wu, Rosner and Broemeling 2007).
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import brentq

from bayescreen.data import Schedule
from bayescreen.errors import InputError
from bayescreen.natural_history.outcomes.age_grid import AgeGrid, Expected
from bayescreen.natural_history.outcomes.detection import Detection
from bayescreen.natural_history.outcomes.lead_time.moments import diagnosed, held, powers
from bayescreen.natural_history.outcomes.onset_tables import OnsetTables
from bayescreen.natural_history.outcomes.sources import Sample
from bayescreen.support.arrays import Array

STATISTICS = (
    *("p_zero", "mean", "sd", "median", "mode"),
    *("detected_mean", "detected_sd", "detected_median"),
)
#: With a smaller chance of diagnosis than this, there is no lead time.
NOBODY = 1e-14


def bins(longest: float) -> Array:
    """Lead times at which each draw's distribution is evaluated, for its median and mode."""
    edges = np.append(np.arange(0, 1, 0.025), 1.035 ** np.arange(150))
    return np.append(edges[edges < longest - 0.01], longest)


def median_from(edges: Array, cumulative: Array, target: Array) -> Array:
    """Where each row, which rises from zero over the edges, reaches its target."""
    right = np.clip((cumulative < target[:, None]).sum(axis=1), 1, len(edges) - 1)
    rows = np.arange(len(right))
    low, high = cumulative[rows, right - 1], cumulative[rows, right]
    with np.errstate(invalid="ignore", divide="ignore"):
        place = np.clip((target - low) / (high - low), 0, 1)
    return edges[right - 1] + place * np.diff(edges)[right - 1]


def _mode(years: Array, density: Array) -> Array:
    """The top of the parabola through each row's highest point and its neighbours."""
    if len(years) < 3:
        return np.zeros(len(density))
    top = density.argmax(axis=1)
    near = np.clip(top, 1, len(years) - 2)[:, None] + np.arange(-1, 2)
    x = years[near]
    slopes = np.diff(np.take_along_axis(density, near, axis=1)) / np.diff(x)
    middles = (x[:, 1:] + x[:, :-1]) / 2
    with np.errstate(invalid="ignore", divide="ignore"):
        vertex = middles[:, 0] + np.diff(middles)[:, 0] * slopes[:, 0] / -np.diff(slopes)[:, 0]
    return np.where(top == 0, 0.0, np.clip(np.nan_to_num(vertex), x[:, 0], x[:, 2]))


class Part(NamedTuple):
    """Some draws' statistics, and their share of the average working quantity."""

    draws: slice
    statistics: dict[str, Array]
    of_average: Array


class LeadDistribution:
    """Gathers a schedule's lead time from an `AgeGrid`, a few draws at a time.

    Its working quantity is, for each screen, the chance of being found there and of turning
    clinical by each later age, among those who would be diagnosed without screening.
    """

    def __init__(self, sample: Sample, grid: AgeGrid, schedule: Schedule) -> None:
        self.sample, self.grid, self.screens = sample, grid, held(grid, schedule)
        self.ages = self.screens.ages
        self.longest = grid.life.end - self.ages[0]
        self.draws = {name: np.empty(len(sample)) for name in STATISTICS}
        self._edges, self._weights = bins(self.longest), sample.weights
        self._average = np.zeros(len(self.ages) * len(grid.mesh.nodes))

    @cached_property
    def _binned(self) -> sparse.csr_array:
        return self._between(self._edges[:-1], self._edges[1:])

    def _between(self, lower: Array, upper: Array) -> sparse.csr_array:
        """Weights on the working quantity that give the chance of a lead time in each range."""
        start, stop = ((self.ages[:, None] + each).ravel() for each in (lower, upper))
        return self._over_screens(self.grid.between(start, stop))

    def _over_screens(self, weights: sparse.csr_array) -> sparse.csr_array:
        """Sum rows that run through the same lead times for one screen after another."""
        entries, count = weights.tocoo(), weights.shape[0] // len(self.ages)
        screen, row = np.divmod(entries.row, count)
        where = (row, screen * weights.shape[1] + entries.col)
        return sparse.coo_array((entries.data, where), (count, len(self._average))).tocsr()

    def _found(self, detection: Detection, moments: Expected) -> tuple[Array, Array]:
        """The working quantity, flat for each draw, and the chance that it is conditional on."""
        chance = diagnosed(detection, moments)
        if not np.all(chance > NOBODY):
            raise InputError(
                f"under this model nobody is diagnosed between ages {self.ages[0]:g} and "
                f"{self.grid.life.end:g}, so there is no lead time."
            )
        found = detection.clinical_dates(self.grid.mesh.nodes)
        return found.reshape(len(found), -1), chance

    def at(self, draws: slice, tables: OnsetTables, moments: Expected) -> Part:
        """What some draws give, from their first three `AgeGrid.moments`."""
        detection = Detection(self.screens, tables)
        found, chance = self._found(detection, moments)
        positive, mean, square = powers(self.grid, detection, moments)
        masses = np.array([self._binned @ each for each in found]) / chance[:, None]
        cumulative = np.c_[np.zeros(len(masses)), masses.cumsum(axis=1)]
        middles = (self._edges[1:] + self._edges[:-1]) / 2
        values = _moments(positive, mean, square) | {
            "median": median_from(self._edges, cumulative, positive - 0.5),
            "mode": _mode(middles, masses / np.diff(self._edges)),
            "detected_median": median_from(self._edges, cumulative, positive / 2),
        }
        return Part(draws, values, (self._weights[draws] / chance) @ found)

    def add(self, part: Part) -> None:
        """Take in some draws."""
        self._average += part.of_average
        for name, each in part.statistics.items():
            self.draws[name][part.draws] = each

    @cached_property
    def predictive(self) -> dict[str, float]:
        """The statistics of the average of the draws' distributions."""
        d, average = self.draws, self.sample.average
        positive = 1 - average(d["p_zero"])
        moments = _moments(positive, average(d["mean"]), average(d["sd"] ** 2 + d["mean"] ** 2))
        masses = self._binned @ self._average
        top = int(np.argmax(masses / np.diff(self._edges)))
        near = np.linspace(self._edges[max(top - 1, 0)], self._edges[min(top + 2, len(masses))], 61)
        return {name: float(value) for name, value in moments.items()} | {
            "median": self._quantile(positive - 0.5, masses),
            "mode": float(near[np.argmax(self.curve("density", near, False, False))]),
            "detected_median": self._quantile(positive / 2, masses) if positive > 0 else np.nan,
        }

    def _quantile(self, mass: float, masses: Array) -> float:
        """The lead time below which the continuous part has this much."""
        if mass <= 0:
            return 0.0
        i = min(int((masses.cumsum() < mass).sum()), len(masses) - 1)
        left, start = mass - masses[:i].sum(), self._edges[[i]]

        def excess(years: float) -> float:
            return (self._between(start, np.array([years])) @ self._average)[0] - left

        stop = self._edges[i + 1]
        return brentq(excess, start[0], stop, xtol=1e-7) if excess(stop) > 0 else float(stop)

    def curve(self, kind: str, years: Array, among_detected: bool, by_draw: bool) -> Array:
        """The density or the CDF at some lead times."""
        if kind == "cdf":
            order = np.argsort(years)
            ends = np.clip(np.append(0, years[order]), 0, self.longest)
            weights = self._between(ends[:-1], ends[1:])
        else:
            ages = (self.ages[:, None] + years).ravel()
            living = self.grid.life.alive(ages) * (ages < self.grid.life.end)
            slopes = self.grid.mesh.matrix(ages, derivative=True)
            weights = self._over_screens(sparse.diags_array(living) @ slopes)
        if by_draw:
            parts = (
                self._found(Detection(self.screens, tables), self.grid.moments(tables, 1))
                for _, tables in self.grid.tables()
            )
            values = np.vstack([(weights @ found.T / chance).T for found, chance in parts])
            zero = self.draws["p_zero"][:, None]
        else:
            values, zero = weights @ self._average, self.sample.average(self.draws["p_zero"])
        if kind == "cdf":
            values = values.cumsum(axis=-1)[..., np.argsort(order)] + zero * (not among_detected)
        with np.errstate(invalid="ignore"):
            return np.maximum(values, 0) * (years >= 0) / (1 - zero * among_detected)


def _moments(positive: Array, mean: Array, square: Array) -> dict[str, Array]:
    with np.errstate(invalid="ignore", divide="ignore"):
        return {
            "p_zero": np.clip(1 - positive, 0, 1),
            "mean": mean,
            "sd": np.sqrt(np.maximum(square - mean**2, 0)),
            "detected_mean": mean / positive,
            "detected_sd": np.sqrt(np.maximum(square / positive - (mean / positive) ** 2, 0)),
        }
