"""The one integral: ∫ F(t − x) dW(x) over a stretch of onset ages x.

W is the chance of onset by an age and F a function of the time since onset, each given at a mesh's
nodes. The polynomials through them are integrated exactly, so neither a jump in the onset rate nor
a sojourn density that is unbounded at zero needs care from the caller.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from bayescreen.arrays import Array
from bayescreen.jit import kernel
from bayescreen.quadrature.mesh import INSTANT, ONSET_DEGREE, Mesh, cut, gauss, lagrange

#: Within one cell the onset density is a polynomial that this many values determine.
ORDER = ONSET_DEGREE
_CHUNK = 20_000


class Convolution:
    """The integrals from `lower` to `upper` with t = `at`, one for each element of those arrays.

    Each is cut into pieces within one onset cell. A piece is the dot product of the onset density
    on its stretch of ages with moments of F on its window of lags. Regular schedules use the same
    stretches and windows many times over, and each is computed once.
    """

    def __init__(self, onset: Mesh, lags: Mesh, lower: Array, upper: Array, at: Array) -> None:
        term, start, stop, cell = cut(lower, upper, onset.edges)
        one, stretch = _distinct(start, stop)
        densities = _densities(onset, start[one], stop[one], cell[one])
        near, far = at[term] - stop, at[term] - start
        one, window = _distinct(near, far)
        self.size = len(at)
        self.plan = (densities, _moments(lags, near[one], far[one]), term, stretch, window)

    def __call__(self, onset: Array, lag: Array) -> Array:
        """Evaluate for many draws: both arguments and the result have a row for each."""
        return _many(self.plan, np.ascontiguousarray(onset), np.ascontiguousarray(lag), self.size)


def _distinct(lower: Array, upper: Array) -> tuple[Array, Array]:
    keys = np.round(lower / INSTANT) + 1j * np.round(upper / INSTANT)
    return np.unique(keys, return_index=True, return_inverse=True)[1:]


def _densities(mesh: Mesh, start: Array, stop: Array, cell: Array) -> tuple[Array, Array, Array]:
    """Bands that give the onset density at each stretch's Gauss nodes."""
    x = start[:, None] + (stop - start)[:, None] * gauss(ORDER)[0]
    weights = mesh.basis(x, cell[:, None], derivative=True).transpose(0, 2, 1)
    pointers = np.arange(len(cell) + 1) * (mesh.degree + 1)
    return cell * mesh.degree, pointers, np.ascontiguousarray(weights).ravel()


def _moments(mesh: Mesh, near: Array, far: Array) -> tuple[Array, Array, Array]:
    """Bands that integrate F over each window, against the polynomial of each Gauss node."""
    nodes, weights = gauss(ORDER)
    window, start, stop, cell = cut(near, far, mesh.edges)
    first = np.full(len(near), len(mesh.widths) - 1)
    np.minimum.at(first, window, cell)
    pointers = np.append(0, np.cumsum(np.bincount(window, minlength=len(near)) * mesh.degree + 1))
    rows = pointers[window, None] + mesh.columns(cell - first[window])
    bands = np.zeros((pointers[-1], ORDER))
    for chunk in range(0, len(window), _CHUNK):
        part = slice(chunk, chunk + _CHUNK)
        owner, width = window[part, None], (stop - start)[part, None]
        lag = start[part, None] + width * nodes
        # Age runs against lag, so a stretch begins at the far end of its window.
        in_stretch = lagrange(nodes, (far[owner] - lag) / (far - near)[owner])
        in_cell = mesh.basis(lag, cell[part, None]) * (width * weights)[..., None]
        np.add.at(bands, rows[part], in_cell.transpose(0, 2, 1) @ in_stretch)
    return first * mesh.degree, pointers, bands.ravel()


@kernel
def _expand(bands: Any, values: Array) -> Array:
    first, pointers, weights = bands
    out = np.zeros(len(first) * ORDER)
    for i in range(len(first)):
        row = np.uint64(i * ORDER)
        for j in range(pointers[i], pointers[i + 1]):
            value, entry = values[first[i] + j - pointers[i]], np.uint64(j * ORDER)
            for k in range(ORDER):
                out[row + np.uint64(k)] += weights[entry + np.uint64(k)] * value
    return out


@kernel
def _contract(bands: Any, adjoint: Array, size: int) -> Array:
    first, pointers, weights = bands
    out = np.zeros(size)
    for i in range(len(first)):
        for j in range(pointers[i], pointers[i + 1]):
            out[first[i] + j - pointers[i]] += _dot(weights, j, adjoint, i)
    return out


@kernel
def _dot(left: Array, i: int, right: Array, j: int) -> float:
    # Unsigned indices spare the check for negative ones, which would stop the loop vectorising.
    total = 0.0
    for k in range(ORDER):
        total += left[np.uint64(i * ORDER + k)] * right[np.uint64(j * ORDER + k)]
    return total


@kernel
def convolve(plan: Any, onset: Array, lag: Array, size: int) -> tuple[Array, Array, Array]:
    """The integrals for one draw, and the two factors that `convolve_back` needs."""
    densities, moments, term, stretch, window = plan
    left, right = _expand(densities, onset), _expand(moments, lag)
    out = np.zeros(size)
    for piece in range(len(term)):
        out[term[piece]] += _dot(left, stretch[piece], right, window[piece])
    return out, left, right


@kernel
def convolve_back(
    plan: Any, left: Array, right: Array, adjoint: Array, onset_size: int, lag_size: int
) -> tuple[Array, Array]:
    """Carry derivatives in the integrals back to the values of W and of F."""
    densities, moments, term, stretch, window = plan
    by_left, by_right = np.zeros(len(left)), np.zeros(len(right))
    for piece in range(len(term)):
        weight = adjoint[term[piece]]
        for k in range(ORDER):
            i, j = np.uint64(stretch[piece] * ORDER + k), np.uint64(window[piece] * ORDER + k)
            by_left[i] += weight * right[j]
            by_right[j] += weight * left[i]
    return _contract(densities, by_left, onset_size), _contract(moments, by_right, lag_size)


@kernel
def _many(plan: Any, onset: Array, lag: Array, size: int) -> Array:
    out = np.empty((len(onset), size))
    for draw in range(len(onset)):
        one = convolve(plan, onset[draw], lag[draw], size)[0]
        for i in range(size):
            out[draw, i] = one[i]
    return out
