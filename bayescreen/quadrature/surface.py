"""The integrals of many individual histories, read off one small table.

For onsets by age a and a further z years, the table holds the chance of still being preclinical and
the density of turning clinical. Each is a polynomial in every cell of a grid in a and z. Points are
sorted by cell, so that reading them is a vectorised loop over one cell's coefficients.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from bayescreen.arrays import Array
from bayescreen.families.onset import Onset
from bayescreen.jit import kernel
from bayescreen.quadrature import mesh
from bayescreen.quadrature.mesh import Mesh, cut, gauss, graded, lagrange, lobatto, refine

#: What a point reads. `UNDIAGNOSED` is for z = 0 only.
PRECLINICAL, CLINICAL, UNDIAGNOSED = range(3)
NODES = 5
_DEGREE = 5  # of F in the time from onset to age a

# Gauss nodes make the interpolation error average to zero over a cell, so it does not add up.
_TO_POWERS = np.linalg.inv(np.vander(2 * gauss(NODES)[0] - 1, increasing=True))


class Surface:
    """Values at many points, each of a `kind` at an `age` and a `lag` in years.

    Results are in the surface's own order: point i is at ``position[i]``.
    """

    def __init__(self, onset: Onset, kind: Array, age: Array, lag: Array, resolution: int) -> None:
        # Just after a jump in the onset rate, the table has the sojourn's own features.
        after = [0.01, 0.04, 0.15] * onset.singular + [0.4, 1, 2, 3.5] * (onset.kinks != (0,))
        age_edges = refine(mesh.age_edges(onset.kinks, after, 4.0, age.max()), resolution)
        lag_edges = refine(graded([0, 0.002, 0.008, 0.03, 0.1, 0.2], 1.4, lag.max()), resolution)
        age_cell, self._u, ages = _locate(np.maximum(age, age_edges[0]), age_edges)
        # A cell of no width holds the points with no lag.
        lag_cell, self._v, lags = _locate(lag, np.append(0, lag_edges))
        self._shape = (3, len(ages) // NODES, len(lags) // NODES)
        cell = np.ravel_multi_index((kind, age_cell, lag_cell), self._shape)
        order = np.argsort(cell.astype(np.min_scalar_type(cell.max())), kind="stable")
        # Memory traffic sets the speed, and single precision places a point to within seconds.
        self._u, self._v = (each[order].astype(np.float32) for each in (self._u, self._v))
        self._bounds = np.append(0, np.cumsum(np.bincount(cell, minlength=np.prod(self._shape))))
        self.position = np.empty(len(order), np.uint32)
        self.position[order] = np.arange(len(order))

        longest = ages.max() - age_edges[0]
        since = refine(graded([0, 0.002, 0.008, 0.03, 0.1, 0.2], 1.5, longest), resolution)
        nodes = since[:-1, None] + np.diff(since)[:, None] * lobatto(_DEGREE + 1)
        onset_mesh = mesh.onset_mesh(onset, ages.max(), resolution)
        lag_mesh = mesh.lag_mesh(min(since[-1] + lags.max(), (age + lag).max() + 40), resolution)
        self.ages, self.lags = onset_mesh.nodes, lag_mesh.nodes
        self._begun = onset_mesh.matrix(ages)
        self._weights = _onset_weights(onset_mesh, ages, since)
        self._shifted = lag_mesh.matrix((nodes.reshape(-1, 1) + lags).ravel())
        self._transposed = (self._begun.T, self._weights.T, self._shifted.T)
        local = lobatto(_DEGREE + 1)
        self._slope = lagrange(local, local, derivative=True) / np.diff(since)[:, None, None]

    def __call__(
        self, onset: Array, sojourn: Array, indolent: float
    ) -> tuple[Array, Callable[[Array], tuple[Array, Array, float]]]:
        """Take W at `ages` and F at `lags`; give the points' values and the way back."""
        by_cell = (len(self._slope), _DEGREE + 1, -1)
        begun = self._begun @ onset
        weights = (self._weights @ onset).reshape(len(begun), -1)
        cdf = (self._shifted @ sojourn).reshape(weights.shape[1], -1)
        density = (self._slope @ cdf.reshape(by_cell)).reshape(cdf.shape)
        surfaced, surfacing = weights @ cdf, weights @ density
        tables = (1 - indolent) * np.array([-surfaced, surfacing, -surfaced])
        tables[PRECLINICAL] += begun[:, None]
        tables[UNDIAGNOSED] += 1
        points = (self._bounds, self._u, self._v)

        def back(adjoint: Array) -> tuple[Array, Array, float]:
            by_tables = self._from_cells(_moments(*points, adjoint))
            by_surfaced = -by_tables[PRECLINICAL] - by_tables[UNDIAGNOSED]
            by_surfacing = by_tables[CLINICAL]
            by_indolent = -np.vdot(by_surfaced, surfaced) - np.vdot(by_surfacing, surfacing)
            by_weights = (1 - indolent) * (by_surfaced @ cdf.T + by_surfacing @ density.T)
            by_density = (weights.T @ by_surfacing).reshape(by_cell)
            by_cdf = (weights.T @ by_surfaced).ravel() + (self._slope.mT @ by_density).ravel()
            to_begun, to_weights, to_shifted = self._transposed
            by_onset = to_begun @ by_tables[PRECLINICAL].sum(1) + to_weights @ by_weights.ravel()
            return by_onset, (1 - indolent) * (to_shifted @ by_cdf), by_indolent

        return _evaluate(*points, self._to_cells(tables)), back

    def _to_cells(self, tables: Array) -> Array:
        kinds, ages, lags = self._shape
        along_lag = (tables.reshape(-1, NODES) @ _TO_POWERS.T).reshape(kinds * ages, NODES, -1)
        powers = (_TO_POWERS @ along_lag).reshape(-1, NODES, lags, NODES)
        return np.ascontiguousarray(powers.transpose(0, 2, 1, 3)).reshape(-1, NODES, NODES)

    def _from_cells(self, adjoint: Array) -> Array:
        kinds, ages, lags = self._shape
        powers = adjoint.reshape(-1, lags, NODES, NODES).transpose(0, 2, 1, 3)
        along_lag = _TO_POWERS.T @ powers.reshape(kinds * ages, NODES, -1)
        return (along_lag.reshape(-1, NODES) @ _TO_POWERS).reshape(kinds, ages * NODES, -1)


def _locate(x: Array, edges: Array) -> tuple[Array, Array, Array]:
    """Each point's cell among those in use, its place there (−1 to 1), and the cells' nodes."""
    cell = np.clip(np.searchsorted(edges, x) - 1, 0, len(edges) - 2)
    widths = np.diff(edges)
    used = np.bincount(cell, minlength=len(widths)) > 0
    place = 2 * (x - edges[cell]) / np.maximum(widths, mesh.INSTANT)[cell] - 1
    nodes = edges[:-1][used, None] + widths[used, None] * gauss(NODES)[0]
    return (np.cumsum(used) - 1)[cell], place, nodes.ravel()


def _onset_weights(onset: Mesh, ages: Array, since: Array) -> sparse.csr_array:
    """The map from W to weights that integrate a function of the time from onset to each age."""
    age, near, far, since_cell = cut(np.zeros_like(ages), ages - onset.edges[0], since)
    piece, start, stop, onset_cell = cut(ages[age] - far, ages[age] - near, onset.edges)
    age, since_cell = age[piece, None], since_cell[piece, None]
    nodes, weights = gauss(7)
    width = (stop - start)[:, None]
    x = start[:, None] + width * nodes
    local = (ages[age] - x - since[since_cell]) / np.diff(since)[since_cell]
    in_since = lagrange(lobatto(_DEGREE + 1), local) * (width * weights)[..., None]
    values = in_since.mT @ onset.basis(x, onset_cell[:, None], derivative=True)
    rows = (age * (len(since) - 1) + since_cell) * (_DEGREE + 1) + np.arange(_DEGREE + 1)
    rows, columns = np.broadcast_arrays(rows[:, :, None], onset.columns(onset_cell)[:, None])
    shape = (len(ages) * (len(since) - 1) * (_DEGREE + 1), len(onset.nodes))
    return sparse.coo_array((values.ravel(), (rows.ravel(), columns.ravel())), shape=shape).tocsr()


@kernel
def _evaluate(bounds: Array, u: Array, v: Array, powers: Any) -> Array:
    out = np.empty(len(u))
    for cell in range(len(powers)):
        c = powers[cell]
        for n in range(np.uint64(bounds[cell]), np.uint64(bounds[cell + 1])):
            x, y, total = np.float64(u[n]), np.float64(v[n]), 0.0
            for i in range(NODES - 1, -1, -1):
                row = (((c[i, 4] * y + c[i, 3]) * y + c[i, 2]) * y + c[i, 1]) * y + c[i, 0]
                total = total * x + row
            out[n] = total
    return out


@kernel
def _moments(bounds: Array, u: Array, v: Array, adjoint: Array) -> Array:
    """The transpose of `_evaluate`. The 25 sums are tuples, so that they stay in registers."""
    out = np.zeros((len(bounds) - 1, NODES, NODES))
    for cell in range(len(out)):
        m0 = m1 = m2 = m3 = m4 = (0.0, 0.0, 0.0, 0.0, 0.0)
        for n in range(np.uint64(bounds[cell]), np.uint64(bounds[cell + 1])):
            x, y, weight = np.float64(u[n]), np.float64(v[n]), np.float64(adjoint[n])
            m0, m1 = _add(m0, weight, y), _add(m1, weight * x, y)
            weight *= x * x
            m2, m3, m4 = _add(m2, weight, y), _add(m3, weight * x, y), _add(m4, weight * (x * x), y)
        for i, row in enumerate((m0, m1, m2, m3, m4)):
            for j in range(NODES):
                out[cell, i, j] = row[j]
    return out


@kernel
def _add(sums: Any, weight: float, y: float) -> Any:
    square = y * y
    return (
        sums[0] + weight,
        sums[1] + weight * y,
        sums[2] + weight * square,
        sums[3] + weight * (square * y),
        sums[4] + weight * (square * square),
    )
