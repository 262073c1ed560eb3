"""Integrals over the age c at which a person would be diagnosed without screening.

Every outcome gives that diagnosis a value U(c), which may depend on its stage: 1 if the person is
alive, say, or their chance of dying of the cancer. For onsets by knot a, and for someone who is in
a later stage s at knot t:

    after(a, t) = ∫ₜ U(c) ∂clinical(a, c)/∂c dc
    if_in(s, t) = ∫ₜ U(c) P(diagnosed in dc | in stage s at t)

`clinical` comes from `onset_tables`, held as a piecewise polynomial in c. With U = 1 these are the
integrals of Wu and colleagues (2007); the other values are our extension.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from bayescreen.natural_history.curves import Curves
from bayescreen.natural_history.outcomes.life import Life
from bayescreen.natural_history.outcomes.onset_tables import OnsetTables, tabulate
from bayescreen.quadrature.mesh import Mesh, cut, gauss, lag_mesh, lagrange
from bayescreen.support.arrays import Array
from bayescreen.support.jit import kernel

_MOST_KNOTS = 130
_CHUNK_VALUES = 800_000
_POINTS = 5


@dataclass(frozen=True)
class Expected:
    """Some values, integrated over the clinical diagnoses after each knot.

    Attributes
    ----------
    after
        By draw, value, knot t and knot a. It is filled for a ≤ t and for the last a, everyone.
    if_in
        By later stage, value, draw and knot.
    """

    after: Array
    if_in: Array

    @property
    def everyone(self) -> Array:
        """For onsets at any age, by value, draw and knot."""
        return self.after[..., -1].swapaxes(0, 1)

    @property
    def begun(self) -> Array:
        """The same, for the onsets that have happened by each knot."""
        return self.after.diagonal(axis1=2, axis2=3).swapaxes(0, 1)

    def __getitem__(self, values: slice) -> Expected:
        return Expected(self.after[:, values], self.if_in[:, values])


def batches(needs: Sequence[Array]) -> list[list[int]]:
    """Gather schedules, given the knots that each needs, into lots that can share an `AgeGrid`."""
    lots: list[tuple[set[float], list[int]]] = []
    for i, ages in enumerate(needs):
        own = set(np.round(ages, 8))
        for knots, members in lots:
            if len(knots | own) <= max(_MOST_KNOTS, len(knots)):
                knots |= own
                members.append(i)
                break
        else:
            lots.append((own, [i]))
    return [members for _, members in lots]


class AgeGrid:
    """The quadrature for some knots, from `life.start` to `life.end`.

    A value U is given at `points`, whose `weights` integrate over age. It may jump at the ages
    `breaks`, and at the life table's.
    """

    def __init__(
        self, parts: Sequence[Curves], knots: Array, life: Life, breaks: Sequence[float] = ()
    ) -> None:
        self.parts, self.life = parts, life
        inside = np.clip(np.concatenate([knots, [life.start, life.end]]), life.start, life.end)
        self.knots = np.unique(np.round(inside, 8))
        kinks = [kink for part in parts for kink in part.disease.onset.kinks]
        width = _cell_width(parts)
        edges = _edges(self.knots, np.array([*kinks, *breaks]), width)
        # Cells that close knots have made narrower than they need be can do with fewer nodes.
        narrow = np.diff(edges).max() <= width / 2 or len(self.knots) > 300
        self.mesh = Mesh(edges, 3 if narrow else 5)
        self.at_knots = np.searchsorted(edges, self.knots - 1e-7) * self.mesh.degree
        self._smooth = np.union1d(edges, np.clip(life.edges(), life.start, life.end))
        self._span, start, stop, _ = cut(self.knots[:-1], self.knots[1:], self._smooth)
        self._widths = stop - start
        self.points, cell, slopes = self._slopes(start, stop)
        self.weights = self._widths[:, None] * gauss(_POINTS)[1]
        # The ends of neighbouring spans between knots share a node, but not its weight.
        columns = (self.mesh.columns(cell) + self._span[:, None])[:, None]
        rows = np.arange(self.points.size).reshape(*self.points.shape, 1)
        where = tuple(each.ravel() for each in np.broadcast_arrays(columns, rows))
        self._to_nodes = sparse.coo_array((slopes.ravel(), where)).tocsr()
        self._node = np.zeros(self._to_nodes.shape[0], int)
        self._node[columns[:, 0]] = self.mesh.columns(cell)

    def tables(self, most: int = _CHUNK_VALUES) -> Iterator[tuple[slice, OnsetTables]]:
        """The tables of a few draws at a time, never above `most`, with those draws' positions."""
        size = min(_CHUNK_VALUES // (len(self.knots) * len(self.mesh.nodes)), most)
        return tabulate(self.parts, self.knots, self.mesh.nodes, max(size, 1))

    def _slopes(self, start: Array, stop: Array) -> tuple[Array, Array, Array]:
        """For pieces of cells: Gauss points, cells, and each node's part in a curve's increase."""
        nodes, weights = gauss(_POINTS)
        width, cell = (stop - start)[:, None], self.mesh.cell((start + stop) / 2)
        points = start[:, None] + width * nodes
        slopes = self.mesh.basis(points, cell[:, None], derivative=True)
        return points, cell, slopes * (width * weights)[..., None]

    def between(self, lower: Array, upper: Array) -> sparse.csr_array:
        """Weights on a cumulative curve that count its increase between ages, among the living."""
        row, start, stop, _ = cut(lower, upper, self._smooth)
        points, cell, slopes = self._slopes(start, stop)
        values = np.einsum("pg,pgn->pn", self.life.alive(points), slopes)
        where = (np.repeat(row, self.mesh.degree + 1), self.mesh.columns(cell).ravel())
        shape = (len(lower), len(self.mesh.nodes))
        return sparse.coo_array((values.ravel(), where), shape=shape).tocsr()

    @cached_property
    def _living(self) -> Array:
        years, alive = self.points - self.life.start, self.life.alive(self.points)
        return np.array([alive, alive * years, alive * years**2])[:, None, None]

    def moments(self, tables: OnsetTables, count: int) -> Expected:
        """Diagnoses among the living, times the years since `life.start` to powers 0, 1, ..."""
        values, stages = self._living[:count], len(tables.curves.disease.stages)
        after = self.after(tables.course, self.node_weights(values).transpose(2, 0, 1, 3))
        return Expected(after, self.if_in(tables, values.repeat(stages - 1, axis=1)))

    def node_weights(self, values: Array) -> Array:
        """From values at the points, on the last two axes, to weights on a table's ages."""
        flat = values.reshape(-1, self.points.size)
        return (self._to_nodes @ flat.T).T.reshape(*values.shape[:-2], -1)

    def after(self, course: Array, weights: Array) -> Array:
        """`after`, from weights by draw (or one for all), value, and the course's first curves."""
        return _after(course, self.at_knots, np.ascontiguousarray(weights))

    def total(self, course: Array, weights: Array) -> Array:
        """`after` for everyone from the first knot, by value and draw."""
        return np.einsum("dvcn,dcn->vd", weights, course[:, :, -1, self._node])

    def if_in(self, tables: OnsetTables, values: Array) -> Array:
        """`if_in` of values by value, later stage of diagnosis, draw (or one for all) and point."""
        lags, kind, at_end, to_points = self._pieces
        inside, ended = tables.from_later_stages(lags)
        weights = (ended @ to_points).reshape(*ended.shape[:3], at_end.shape[1], _POINTS)
        values = np.ascontiguousarray(values)
        return _if_in(values, weights, inside @ at_end, kind, self._span, len(self.knots))

    @cached_property
    def _pieces(self) -> tuple[Mesh, Array, Array, Array]:
        """A mesh in the time since a piece's start, and each piece's kind of width.

        Then the maps from a curve on that mesh to its value at the end of each width, and to its
        increase weighted by each point's polynomial. That holds however short a stage is.
        """
        widths, kind = np.unique(np.round(self._widths, 12), return_inverse=True)
        lags, (nodes, weights) = lag_mesh(widths.max()), gauss(6)
        width, start, stop, cell = cut(0 * widths, widths, lags.edges)
        years = start[:, None] + (stop - start)[:, None] * nodes
        slopes = lags.basis(years, cell[:, None], derivative=True)
        in_piece = lagrange(gauss(_POINTS)[0], years / widths[width, None])
        parts = np.einsum("p,g,pgn,pgk->pnk", stop - start, weights, slopes, in_piece)
        to_points = np.zeros((len(lags.nodes), len(widths), _POINTS))
        np.add.at(to_points, (lags.columns(cell), width[:, None]), parts)
        return lags, kind, lags.matrix(widths).toarray().T, to_points.reshape(len(lags.nodes), -1)


@kernel
def _after(course: Array, at_knots: Array, weights: Array) -> Array:
    draws, _, knots, nodes = course.shape
    total = np.zeros((draws, weights.shape[1], knots, knots))
    by_node, running = np.empty((nodes, knots)), np.empty(knots)
    for draw, curve in np.ndindex(draws, weights.shape[2]):
        table = course[draw, curve]
        for onset in range(knots):
            for node in range(np.uint64(at_knots[onset]), np.uint64(nodes)):
                by_node[node, onset] = table[onset, node]
        everyone = table[knots - 1]
        for value in range(weights.shape[1]):
            own, out = weights[draw % len(weights), value, curve], total[draw, value]
            running[:] = 0.0
            for knot in range(knots - 2, -1, -1):
                for node in range(at_knots[knot], at_knots[knot + 1] + 1):
                    weight, curves = own[node + knot], by_node[node]
                    for onset in range((knot + 1) * (weight != 0)):
                        running[onset] += weight * curves[onset]
                    running[knots - 1] += weight * everyone[node]
                for onset in range(knot + 1):
                    out[knot, onset] += running[onset]
                out[knot, knots - 1] += running[knots - 1]
    return total


@kernel
def _if_in(
    values: Array, weights: Array, staying: Array, kind: Array, span: Array, knots: int
) -> Array:
    """Backward over the pieces: diagnosed within one, or in some stage at its end."""
    draws, stages = weights.shape[:2]
    out, ahead = np.zeros((stages, len(values), draws, knots)), np.empty(stages)
    for value, draw in np.ndindex(len(values), draws):
        ahead[:], own = 0.0, draw % values.shape[2]
        for piece in range(len(span) - 1, -1, -1):
            width = kind[piece]
            for start in range(stages):  # each needs only itself and those after it
                total = 0.0
                for end in range(start, stages):
                    total += staying[draw, start, end, width] * ahead[end]
                    for point in range(_POINTS):
                        worth = values[value, end, own, piece, point]
                        total += weights[draw, start, end, width, point] * worth
                out[start, value, draw, span[piece]] = ahead[start] = total
    return out


def _cell_width(parts: Sequence[Curves]) -> float:
    """Years over which the curves are smooth: about the spread of the sharper sojourns drawn."""
    spreads = []
    for part in parts:
        spread = np.diff(part.sojourn_quantile(np.array([0.25, 0.75])))[:, 0]
        for onward, mean in zip(part.onward, part.later_means, strict=True):
            spread = np.where(onward > 0, np.minimum(spread, 3 * mean), spread)
        spreads.append(spread / part.disease.resolution)
    sharp = np.quantile(np.nan_to_num(np.concatenate(spreads), nan=1, posinf=1), 0.05)
    finest = max(part.disease.resolution for part in parts)
    return float(2 ** np.floor(np.log2(np.clip(sharp + 1e-9, 1 / (8 * finest), 1 / finest))))


def _edges(knots: Array, kinks: Array, width: float) -> Array:
    """Equal cells between knots, then growing ones from the last screen to the end of life."""
    last = knots[max(len(knots) - 2, 0)]
    steps = np.minimum(width * 1.25 ** np.arange(400), 5 * width)
    tail = last + np.cumsum(np.maximum(width, steps // width * width))
    edges = [np.append(tail[tail < knots[-1] - width / 4], knots[-1])]
    for start, stop in itertools.pairwise(knots[:-1]):
        edges.append(
            np.linspace(start, stop, int(np.ceil((stop - start) / width - 1e-6)) + 1)[1:-1]
        )
    kinks = kinks[(kinks > knots[0]) & (kinks < knots[-1])]
    return np.unique(np.round(np.concatenate([knots, kinks, *edges]), 8))
