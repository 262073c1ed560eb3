"""Deaths from the cancer, and the life that they cost, for someone whose clinical date is age c.

    death(c) = ∫ A(c + u) v(c + u) dF(u)        up to the horizon
    lost(c)  = ∫ A(c + u) v(c + u) F(u) du

F = 1 − S is the chance of death from the cancer within u years (see `prognosis`), A that of being
alive but for the cancer, and v a weight, such as a discount. The clock starts at c however early a
screen finds the disease, so lead time alone gains nothing. This carries the stage shift of Lange
and colleagues (2024) on to deaths.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bayescreen.natural_history.outcomes import inputs
from bayescreen.natural_history.outcomes.life import Life
from bayescreen.natural_history.outcomes.policies.prognosis import Prognosis
from bayescreen.quadrature.mesh import Mesh, cut, gauss, graded, runs
from bayescreen.support.arrays import Array

_DEGREE = 3
#: The most that the cumulative hazard rises within a cell, until hardly anyone is left.
_STEP, _HARDLY_ANYONE = 0.4, 12.0
_AGES_AT_ONCE = 128


Weighting = Callable[[Array], Array]
"""What an event at each age counts for."""


class Wanted(NamedTuple):
    """The weighted totals to work out, by name, up to the age `horizon`.

    Each of `diagnoses` is for every label. The weights may jump or bend at the ages `breaks`.
    Deaths count only `within` some years of the clinical date.
    """

    diagnoses: Mapping[str, Weighting]
    deaths: Mapping[str, Weighting]
    years_lost: Mapping[str, Weighting]
    horizon: float
    breaks: Sequence[float] = ()
    within: float = np.inf


class Stakes(NamedTuple):
    """Values that ride on a clinical date, each by value, label, draw (or one for all) and age.

    `clinical` is for a clinical diagnosis with that label. `found` is for the same person, had a
    screen found the disease first, with that label.
    """

    clinical: Array
    found: Array


class Deaths:
    """`death` and `lost` at some clinical dates, with each of the weights that are wanted."""

    def __init__(self, prognosis: Prognosis, life: Life, ages: Array, wanted: Wanted) -> None:
        self._prognosis, self._shape = prognosis, ages.shape
        mesh = _mesh(prognosis, min(min(wanted.horizon, life.end) - life.start, wanted.within))
        self._before = np.searchsorted(prognosis.years[1:-1], mesh.nodes, side="right")
        since = mesh.nodes - prognosis.years[self._before]
        self._part = since / np.diff(prognosis.years)[self._before]
        ages = ages.ravel()
        lots = np.split(ages, range(_AGES_AT_ONCE, len(ages), _AGES_AT_ONCE))
        weights = np.concatenate([_weights(mesh, life, lot, wanted) for lot in lots], -1)
        bounds = np.searchsorted(ages, prognosis.ages)
        by_band = [each.swapaxes(0, 1) for each in np.split(weights, bounds, axis=-1)]
        # A weight that counts a single year needs few of the nodes.
        kind = sparse.csc_array if np.mean(weights != 0) < 0.1 else np.ascontiguousarray
        self._by_band = [kind(each.reshape(len(mesh.nodes), -1)) for each in by_band]
        self._values = len(weights)

    def stakes(self, draws: slice) -> Stakes:
        """The values are each `death`, and then each `lost`."""
        hazard = inputs.in_turn(self._prognosis.cumulative_hazard, draws).swapaxes(0, 1)
        hazard = hazard[..., self._before] + self._part * np.diff(hazard)[..., self._before]
        ratio = inputs.in_turn(self._prognosis.hazard_ratio, draws)
        clinical = self._integrate(hazard)
        found = clinical if (ratio == 1).all() else self._integrate(hazard * ratio[:, None, None])
        return Stakes(clinical, found)

    def _integrate(self, hazard: Array) -> Array:
        """From stage, draw, band and node to value, stage, draw and age."""
        if len(hazard) > 1 and (hazard == hazard[0]).all():
            # One curve must gain exactly nothing, and BLAS rounds equal rows unequally.
            return self._integrate(hazard[:1]).repeat(len(hazard), axis=1)
        dead = -np.expm1(-hazard).reshape(-1, *hazard.shape[2:])
        values = [dead[:, band] @ weights for band, weights in enumerate(self._by_band)]
        values = [each.reshape(len(dead), self._values, -1).swapaxes(0, 1) for each in values]
        return np.concatenate(values, axis=-1).reshape(-1, *hazard.shape[:2], *self._shape)


def _mesh(prognosis: Prognosis, longest: float) -> Mesh:
    """Cells in the time since the clinical date, within which every F is close to a cubic."""
    years = prognosis.years
    edges = np.union1d(years[:-1], years[-2] + graded([0, 1], 1.5, longest))
    edges = edges[: np.searchsorted(edges, longest) + 1]
    curves = prognosis.cumulative_hazard[0].reshape(-1, len(years))
    hazard = np.array([np.interp(edges, years, each) for each in curves])
    rise = np.diff(hazard) * (hazard[:, :-1] < _HARDLY_ANYONE) * max(prognosis.hazard_ratio[0], 1)
    parts = np.clip(np.ceil(rise.max(axis=0) / _STEP), 1, 100).astype(int)
    cell, place = runs(parts)
    inner = edges[cell] + np.diff(edges)[cell] * place / parts[cell]
    return Mesh(np.append(inner, edges[-1]), _DEGREE)


def _weights(mesh: Mesh, life: Life, ages: Array, wanted: Wanted) -> Array:
    """The weights of F's nodes in each value at each age: by value, node and age."""
    horizon = min(wanted.horizon, life.end)
    edges = [life.start, *life.edges(), *wanted.breaks, horizon]
    smooth = np.unique(np.clip(edges, life.start, horizon))
    age, lower, upper, _ = cut(ages, np.minimum(ages + wanted.within, horizon), smooth)
    piece, start, stop, cell = cut(lower - ages[age], upper - ages[age], mesh.edges)
    age, (nodes, weights) = age[piece, None], gauss(_DEGREE + 1)
    years = start[:, None] + (stop - start)[:, None] * nodes
    alive = (stop - start)[:, None] * weights * life.alive(ages[age] + years)
    where, size = mesh.columns(cell) * len(ages) + age, len(mesh.nodes) * len(ages)
    values = []
    for weightings, derivative in ((wanted.deaths, True), (wanted.years_lost, False)):
        basis = mesh.basis(years, cell[:, None], derivative)
        for weighting in weightings.values():
            # Between two breaks, a weight is zero everywhere or nowhere.
            own = np.flatnonzero((weighting((lower + upper) / 2) != 0)[piece])
            weight = alive[own] * weighting(ages[age[own]] + years[own])
            parts = np.einsum("pg,pgn->pn", weight, basis[own])
            values.append(np.bincount(where[own].ravel(), parts.ravel(), size))
    return np.reshape(values, (-1, len(mesh.nodes), len(ages)))
