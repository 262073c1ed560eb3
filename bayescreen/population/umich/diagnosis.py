"""UMICH up to diagnosis: incidence, stage and grade, and the date on which symptoms would come.

Everything here ignores other causes of death, which are independent and are applied later.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit

from bayescreen.arrays import Array
from bayescreen.families import onset, sojourn
from bayescreen.population.axes import FIRST_AGE
from bayescreen.population.markov import Grid, undetected
from bayescreen.population.screening import THRESHOLD, Testing

_ONSET = onset.Weibull(start_age=FIRST_AGE)
_SOJOURN = sojourn.Weibull()


def onset_by(model: Any, age: Array) -> Array:
    """The chance of onset by an age."""
    return _ONSET.cdf(age, model.onset_shape, model.onset_scale)


def latent(model: Any, years: Array) -> Array:
    """The chance that a tumour has not turned clinical some years after its onset."""
    return 1 - _SOJOURN.cdf(np.maximum(years, 0), model.sojourn_mean, model.sojourn_shape)


def positive(model: Any, years: Array, doublings: Array) -> Array:
    """The chance, some years after onset, of a PSA above 4 ng/mL doubled so many times."""
    at_usual = model.sensitivity_intercept + model.sensitivity_slope * years
    return expit(at_usual + model.sensitivity_threshold * doublings)


def false_positive(model: Any, age: Array, doublings: Array) -> Array:
    """The same chance in a man without a tumour."""
    at_usual = model.false_positive_intercept + model.false_positive_slope * (age - 65)
    return expit(at_usual + model.false_positive_threshold * doublings)


@dataclass(frozen=True, eq=False)
class Referral:
    """The chance of a biopsy is the sum over bands of P(PSA above the band's start) × `steps`.

    UMICH's test does not tell levels above 4 ng/mL apart, so they share one compliance.
    """

    doublings: Array
    """The start of each band, as log₂(PSA / 4 ng/mL)."""
    steps: Array
    """By band and year of age: its compliance, less that of the band below."""

    @classmethod
    def of(cls, testing: Testing) -> Referral:
        """The bands from a scenario's threshold up."""
        count = max(np.count_nonzero(testing.psa_edges <= THRESHOLD), 1)
        compliance = np.vstack([testing.compliance.T[: count - 1], testing.usual_compliance])
        doublings = np.log2(testing.psa_edges[:count] / THRESHOLD)
        return cls(doublings, np.diff(compliance, axis=0, prepend=0))


def delays(grid: Grid) -> tuple[Array, Array]:
    """Years since onset, by cell of onset: at each edge, and in the middle of each cell."""
    at_edge = np.maximum(grid.edges - grid.middle[:, None], 0)
    return at_edge, (at_edge[:, :-1] + at_edge[:, 1:]) / 2


def covariates(
    age: Any, year: Any, delay: Any, screen: Any, years: tuple[float, float]
) -> list[Any]:
    """What each term of the stage-and-grade model multiplies."""
    return [1.0, (age - 70) / 10, (np.clip(year, *years) - 1990) / 10, delay / 10, screen]


def state_shares(model: Any, age: Any, year: Any, delay: Any, screen: bool) -> Array:
    """The chance of each state at diagnosis, along a new first axis."""
    terms = covariates(age, year, delay, screen, model.stage_years)
    effects = zip(
        model.stage_intercept,
        model.stage_age,
        model.stage_year,
        model.stage_delay,
        model.stage_screen,
        strict=True,
    )
    log_odds = [sum(b * x for b, x in zip(row, terms, strict=True)) for row in effects]
    return logit_shares(np.array(log_odds))


def logit_shares(log_odds: Array) -> Array:
    """Shares along the first axis, from the log odds of all classes but the first against it."""
    odds = np.exp(np.minimum(np.concatenate([np.zeros_like(log_odds[:1]), log_odds]), 600))
    return odds / odds.sum(axis=0)


@dataclass(frozen=True, eq=False)
class Screens:
    """The moments at which tumours are found: invitations, and the middles of cells."""

    cell: Array
    age: Array
    delay: Array
    """By cell of onset and moment: years since onset."""
    found: Array
    """Likewise: the chance of that onset, and of being found then if not yet clinical."""
    waiting: Array
    """Likewise: the chance of not yet being clinical."""
    ahead: Array
    """The share of each moment's own cell that is still to come."""


class Diagnoses:
    """One birth cohort's diagnoses under one scenario, on a grid of ages."""

    def __init__(self, model: Any, grid: Grid, born: int, testing: Testing) -> None:
        self.model, self.grid, self.born = model, grid, born
        self.rates = grid.rates(testing)
        self.at_edge, self.in_cell = delays(grid)
        self.healthy = 1 - onset_by(model, grid.edges)
        self.onsets = -np.diff(self.healthy)[:, None]
        self.latent = latent(model, self.at_edge)
        self.shows = -np.diff(self.latent)
        referral = Referral.of(testing)
        bands, steps = referral.doublings[:, None, None], referral.steps[:, None, grid.age]
        self.before, self.after = undetected(
            self.rates,
            np.arange(len(grid.middle)),
            (positive(model, self.at_edge[:, :-1], bands) * steps).sum(axis=0),
            (positive(model, self.in_cell, bands) * steps).sum(axis=0),
            testing.sensitivity[grid.age],
        )

    def undiagnosed(self) -> tuple[Array, Array, Array]:
        """At each edge, the chance of no diagnosis: unscreened, and around its invitation."""
        # A tumour that has yet to begin counts as latent and undetected.
        tumours, never = self.onsets * self.latent, self.healthy[-1]
        return (
            never + tumours.sum(axis=0),
            never + (tumours * self.before).sum(axis=0),
            never + (tumours[:, :-1] * self.after).sum(axis=0),
        )

    @cached_property
    def clinical_by_onset(self) -> Array:
        """The chance of clinical diagnosis, by cell of onset and cell of diagnosis."""
        return self.onsets * self.shows * (self.after + self.before[:, 1:]) / 2

    @cached_property
    def screens(self) -> Screens:
        """When tumours are found."""
        grid = self.grid
        edge = np.flatnonzero(self.rates[0])
        cell = np.flatnonzero(self.rates[1] + self.rates[2])
        middle = (self.latent[:, cell] + self.latent[:, cell + 1]) / 2
        lost = [self.before[:, edge] - self.after[:, edge]]
        lost += [self.after[:, cell] - self.before[:, cell + 1]]
        return Screens(
            np.concatenate([edge, cell]),
            np.concatenate([grid.edges[edge], grid.middle[cell]]),
            np.hstack([self.at_edge[:, edge], self.in_cell[:, cell]]),
            self.onsets * np.maximum(np.hstack(lost), 0),
            np.hstack([self.latent[:, edge], middle]),
            np.repeat([1.0, 0.5], [len(edge), len(cell)]),
        )

    @cached_property
    def _clinical_shares(self) -> Array:
        age = self.grid.middle
        return state_shares(self.model, age, self.born + age, self.in_cell, False)

    @cached_property
    def found(self) -> Array:
        """`Screens.found` by state."""
        screens = self.screens
        shares = state_shares(self.model, screens.age, self.born + screens.age, screens.delay, True)
        return shares * screens.found

    def clinical(self) -> Array:
        """The chance of clinical diagnosis, by state and cell."""
        return np.einsum("zik,ik->zk", self._clinical_shares, self.clinical_by_onset)

    def unscreened(self) -> Array:
        """The same, had there been no screening."""
        return np.einsum("zik,ik->zk", self._clinical_shares, self.onsets * self.shows)

    def screen_detected(self) -> Array:
        """The chance of detection by a screen, by state and moment."""
        return np.einsum("zie,ie->ze", self.found, self.screens.waiting)

    @cached_property
    def joint(self) -> Array:
        """The same, by the cell in which clinical diagnosis would have come."""
        screens = self.screens
        later = np.arange(len(self.grid.middle)) - screens.cell[:, None]
        share = np.where(later == 0, screens.ahead[:, None], later > 0)
        return (self.found.transpose(0, 2, 1) @ self.shows) * share

    def forestalled(self) -> Array:
        """The clinical diagnoses that a screen came before, by their own state and cell."""
        missed = (self.after + self.before[:, 1:]) / 2
        found = self.onsets * self.shows * np.maximum(1 - missed, 0)
        return np.einsum("zik,ik->zk", self._clinical_shares, found)

    def ignored(self) -> Array:
        """Incidence by state and cell if screen-detected men progressed as the matrix has it."""
        return self.clinical() + progression(self.model).T @ self.joint.sum(axis=1)


def progression(model: Any, theta: float = 1.0) -> Array:
    """The progression matrix, with the odds of worsening multiplied by `theta`."""
    matrix = np.array(model.progression)
    no_worse = (matrix / matrix.sum(axis=1, keepdims=True)).cumsum(axis=1).clip(max=1)
    scale = no_worse + theta * (1 - no_worse)
    treated = np.divide(no_worse, scale, out=np.triu(np.ones_like(matrix)), where=scale > 0)
    return np.diff(treated, axis=1, prepend=0)


def curbed(model: Any, theta: float) -> Array:
    """By state at the screen: the joint chance of each untreated and each treated later state.

    A man lies at the same quantile of both rows, so a `theta` under 1 never makes him worse.
    """
    untreated, treated = progression(model)[:, :, None], progression(model, theta)[:, None, :]
    ends = untreated.cumsum(axis=1), treated.cumsum(axis=2)
    return np.maximum(np.minimum(*ends) - np.maximum(ends[0] - untreated, ends[1] - treated), 0)
