"""The course of disease without screening, tabulated so that any schedule can be read off it.

For onsets by each of some ages (the knots), we hold the chance of having turned clinical as a
piecewise polynomial in age. A screen only removes a share of such onsets, so every outcome of a
schedule is a short sum over its screens.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from bayescreen.arrays import Array
from bayescreen.data import LifeTable
from bayescreen.errors import InputError
from bayescreen.jit import kernel
from bayescreen.natural_history.disease import Curves
from bayescreen.natural_history.outcomes.sources import Sample
from bayescreen.quadrature.convolution import Convolution
from bayescreen.quadrature.mesh import INSTANT, Mesh, cut, gauss, lag_mesh, onset_mesh

#: Nobody is followed past this age.
LAST_AGE = 130.0
_MOST_KNOTS = 130
_CHUNK_VALUES = 800_000


@dataclass(frozen=True)
class Life:
    """People alive at `start`, who die by any life table, and by `end` in any case."""

    start: float
    end: float
    table: LifeTable | None = None

    @classmethod
    def from_table(cls, table: LifeTable, start: float) -> Life:
        """Follow people until all but one in a billion have died."""
        # A whole age, so that cohorts that start at different ages can share their quadrature.
        end = min(float(np.ceil(table.death_age(start, -np.log(1e-9)))), LAST_AGE)
        if end <= start:
            raise InputError(f"{table.name}: nobody lives past the first screen, at {start:g}.")
        return cls(start, end, table)

    def alive(self, ages: Array) -> Array:
        """The chance of being alive at each age."""
        living = 1.0 if self.table is None else self.table.survival(ages, self.start)
        return living * (ages <= self.end + INSTANT)

    def edges(self) -> Array:
        """Ages between which `alive` is smooth. Closer where a huge hazard makes it fall fast."""
        if self.table is None:
            return np.empty(0)
        steep = np.maximum(self.table.ages[self.table.hazard > 1], self.start)
        return np.append(self.table.ages, steep[:, None] + 0.5 ** np.arange(1, 30))


def batches(needs: Sequence[Array]) -> list[list[int]]:
    """Gather schedules, given the knots that each needs, into lots that can share a `Course`."""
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


class Course:
    """The quadrature for some knots, from `life.start` to `life.end`."""

    def __init__(self, sample: Sample, knots: Array, life: Life) -> None:
        self.sample, self.life = sample, life
        inside = np.clip(np.concatenate([knots, [life.start, life.end]]), life.start, life.end)
        self.knots = np.unique(np.round(inside, 8))
        kinks = [kink for part in sample.parts for kink in part.disease.onset.kinks]
        width = _cell_width(sample)
        edges = _edges(self.knots, np.array(kinks), width)
        # Cells that close knots have made narrower than they need be can do with fewer nodes.
        narrow = np.diff(edges).max() <= width / 2 or len(self.knots) > 300
        self.mesh = Mesh(edges, 3 if narrow else 5)
        self._at_knots = np.searchsorted(edges, self.knots - 1e-7) * self.mesh.degree
        self._convolutions: dict[Any, Any] = {}

    def position(self, ages: Array) -> Array:
        """The knot at each age. Ages past the end of life have the last."""
        return np.minimum(np.searchsorted(self.knots, ages - 1e-7), len(self.knots) - 1)

    def integrals(self, lower: Array, upper: Array, power: int = 0) -> sparse.csr_array:
        """Weights on a cumulative curve that count its increase between ages, among the living.

        Each part of the increase is multiplied by the years since `life.start` to a power.
        """
        inner = np.clip(self.life.edges(), self.life.start, self.life.end)
        row, start, stop, _ = cut(lower, upper, np.union1d(self.mesh.edges, inner))
        nodes, weights = gauss(5)
        ages = start[:, None] + (stop - start)[:, None] * nodes
        weights = (stop - start)[:, None] * weights * self.life.alive(ages)
        cell = self.mesh.cell((start + stop) / 2)
        slopes = self.mesh.basis(ages, cell[:, None], derivative=True)
        values = np.einsum("pg,pgn->pn", weights * (ages - self.life.start) ** power, slopes)
        where = (np.repeat(row, self.mesh.degree + 1), self.mesh.columns(cell).ravel())
        shape = (len(lower), len(self.mesh.nodes))
        return sparse.coo_array((values.ravel(), where), shape=shape).tocsr()

    @cached_property
    def _between_knots(self) -> Array:
        """For each power, the weights of the nodes from one knot to the next, laid end to end."""
        weights = np.array(
            [self.integrals(self.knots[:-1], self.knots[1:], p).toarray() for p in range(3)]
        )
        spans = itertools.pairwise(self._at_knots)
        return np.hstack([weights[:, k, a : b + 1] for k, (a, b) in enumerate(spans)])

    def __iter__(self) -> Iterator[tuple[slice, Tables]]:
        """The tables of a few draws at a time, with those draws' positions."""
        size = max(_CHUNK_VALUES // (len(self.knots) * len(self.mesh.nodes)), 1)
        for draws, curves in self.sample.chunks(size):
            clinical = self.convolve(curves, curves.sojourn)
            at_knots, after = _after(clinical, self._at_knots, self._between_knots)
            begun, sensitivity = curves.onset(self.knots), curves.sensitivity(self.knots)
            yield draws, Tables(curves, begun, sensitivity, clinical, at_knots, after)

    def convolve(self, curves: Curves, function: Callable[[Array], Array]) -> Array:
        """∫ function(age − x) dW(x) over onsets x by each knot: draws by knots by nodes."""
        onset, nodes = curves.disease.onset, self.mesh.nodes
        key = (onset.kinks, onset.singular)
        if key not in self._convolutions:
            ages, lags = onset_mesh(onset, self.life.end), lag_mesh(self.life.end)
            born = np.append(0, self.knots[:-1])
            knot, node = np.nonzero(nodes > born[:, None])
            upper = np.minimum(self.knots[knot], nodes[node])
            generations = Convolution(ages, lags, born[knot], upper, nodes[node])
            self._convolutions[key] = (generations, ages, lags, np.bincount(knot))
        generations, ages, lags, counts = self._convolutions[key]
        terms = generations(curves.onset(ages.nodes), function(lags.nodes))
        return _accumulate(terms, counts, len(nodes))

    def at_knots(self, values: Array) -> Array:
        """Keep, of values at the mesh's nodes, those at the knots."""
        return values[..., self._at_knots]


@dataclass(frozen=True)
class Tables:
    """A `Course` at some draws, which are the first axis. Indolence is not yet allowed for.

    Attributes
    ----------
    begun, sensitivity
        At each knot.
    clinical, clinical_at_knots
        For onsets by each knot, the chance of having turned clinical by each node or knot.
    after
        For onsets by each knot, three rows with a column for each knot: the chance of turning
        clinical after it while alive, times the years since the start to the powers 0, 1 and 2.
    """

    curves: Curves
    begun: Array
    sensitivity: Array
    clinical: Array
    clinical_at_knots: Array
    after: Array


@kernel
def detected(table: Array, screens: Array, sensitivity: Array) -> Array:
    """Share out a table, draws by knots by anything, among the screens that find its onsets."""
    out = np.empty((len(table), len(screens), table.shape[2]))
    for draw in range(len(table)):
        taken = np.zeros(table.shape[2])
        for k, knot in enumerate(screens):
            whole, found, beta = table[draw, knot], out[draw, k], sensitivity[draw, knot]
            for i in range(len(taken)):
                found[i] = beta * (whole[i] - taken[i])
                taken[i] += found[i]
    return out


@kernel
def detected_at(table: Array, screens: Array, sensitivity: Array) -> Array:
    """As `detected` for draws by knots by rows by knots, keeping each screen's own knot."""
    out = np.empty((table.shape[2], len(table), len(screens)))
    last = np.empty(len(screens))
    for draw in range(len(table)):
        for k, knot in enumerate(screens):
            beta = sensitivity[draw, knot]
            for row in range(table.shape[2]):
                left = table[draw, knot, row, knot]
                for j in range(k):
                    left -= last[j] * table[draw, screens[j], row, knot]
                out[row, draw, k] = beta * left
            for j in range(k):
                last[j] *= 1 - beta
            last[k] = beta
    return out


@kernel
def _after(clinical: Array, at_knots: Array, weights: Array) -> tuple[Array, Array]:
    """`Tables.clinical_at_knots` and `Tables.after`."""
    draws, count = clinical.shape[:2]
    at, after = np.zeros((draws, count, count)), np.zeros((draws, count, 3, count))
    for draw in range(draws):
        for onset in range(count):
            curve, m0, m1, m2 = clinical[draw, onset], 0.0, 0.0, 0.0
            at[draw, onset, count - 1] = curve[at_knots[count - 1]]
            # Only the last row, which is for everyone, is read before its own knot.
            for knot in range(count - 2, (onset if onset < count - 1 else 0) - 1, -1):
                for node in range(np.uint64(at_knots[knot]), np.uint64(at_knots[knot + 1] + 1)):
                    i = node + np.uint64(knot)
                    m0 += weights[0, i] * curve[node]
                    m1 += weights[1, i] * curve[node]
                    m2 += weights[2, i] * curve[node]
                out = after[draw, onset]
                out[0, knot], out[1, knot], out[2, knot] = m0, m1, m2
                at[draw, onset, knot] = curve[at_knots[knot]]
    return at, after


@kernel
def _accumulate(terms: Array, counts: Array, nodes: int) -> Array:
    """Sum generations. Each has terms for its last `counts` nodes only."""
    out = np.empty((len(terms), len(counts), nodes))
    for draw in range(len(terms)):
        total, term = np.zeros(nodes), 0
        for knot in range(len(counts)):
            own, later = terms[draw, term : term + counts[knot]], total[nodes - counts[knot] :]
            for i in range(len(own)):
                later[i] += own[i]
            for i in range(nodes):
                out[draw, knot, i] = total[i]
            term += counts[knot]
    return out


def _cell_width(sample: Sample) -> float:
    """Years over which the curves are smooth: about the spread of the sharper sojourns drawn."""
    quartiles = [part.sojourn_quantile(np.array([0.25, 0.75])) for part in sample.parts]
    sharp = np.quantile(np.diff(np.vstack(quartiles)), 0.05)
    return float(2 ** np.clip(np.floor(np.log2(sharp + 1e-9)), -3, 0))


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
