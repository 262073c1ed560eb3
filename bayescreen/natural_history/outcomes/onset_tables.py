"""Disease without screening, tabulated so that any schedule can be read off it.

For onsets by each of some ages a (the knots), and each curve G of the disease's course:

    course(a, t) = ∫₀ᵃ G(t − x) dW(x)

The first is the chance of a clinical diagnosis by age t, and the others that of being in each later
stage then, and any B (see `curves`; Wu, Rosner and Broemeling 2007).
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayescreen.natural_history.curves import Curves
from bayescreen.natural_history.disease import Disease
from bayescreen.natural_history.screening.forward import diagnosed
from bayescreen.quadrature.convolution import Convolution
from bayescreen.quadrature.mesh import INSTANT, Mesh
from bayescreen.support.arrays import Array
from bayescreen.support.jit import kernel

#: Each call of a family's formula has a fixed cost, so it is given about this many curves at once.
_EVALUATED = 1024


class OnsetIntegral:
    """∫ curve(t − x) dW(x) over the onsets x by each knot, for each t of `ages`."""

    def __init__(self, disease: Disease, knots: Array, ages: Array) -> None:
        self.onset_mesh, self.lag_mesh = disease.onset_mesh(ages[-1]), disease.lag_mesh(ages[-1])
        previous = np.append(0, knots[:-1])
        knot, age = np.nonzero(ages > previous[:, None])
        upper = np.minimum(knots[knot], ages[age])
        self._generations = Convolution(
            self.onset_mesh, self.lag_mesh, previous[knot], upper, ages[age]
        )
        self._counts, self._ages = np.bincount(knot, minlength=len(knots)), len(ages)

    def __call__(self, onset: Array, curves: Array) -> Array:
        """By draw, curve, knot and age; from W by draw, and curves by draw and curve."""
        terms = self._generations(
            onset.repeat(curves.shape[1], axis=0), curves.reshape(-1, curves.shape[2])
        )
        tables = _accumulate(terms, self._counts, self._ages)
        return tables.reshape(*curves.shape[:2], *tables.shape[1:])


@dataclass(frozen=True)
class OnsetTables:
    """The tables at some draws, which are the first axis.

    Attributes
    ----------
    onset, sensitivity
        W, and each test's β in each stage, at each knot.
    at_knots
        Where the knots are among the ages.
    onset_curve, course_curves
        At the nodes of the integral's meshes.
    """

    curves: Curves
    knots: Array
    onset: Array
    sensitivity: dict[str, list[Array]]
    at_knots: Array
    integral: OnsetIntegral
    onset_curve: Array
    course_curves: Array

    def __len__(self) -> int:
        return len(self.onset)

    @cached_property
    def course(self) -> Array:
        """`course(a, t)`, by curve, knot and age."""
        return self.integrate(self.course_curves)

    @property
    def clinical(self) -> Array:
        """The chance of a clinical diagnosis, by knot and age."""
        return self.course[:, 0]

    def integrate(self, curves: Array) -> Array:
        """Tables like `course`, for other functions of the time since onset."""
        return self.integral(self.onset_curve, curves)

    @cached_property
    def by_stage(self) -> Array:
        """By stage and curve: the weights that turn `course` into each stage's diagnoses."""
        unit = np.eye(self.course.shape[1]) * np.ones((len(self), 1, 1))
        onward = [share[:, None] for share in self.curves.onward]
        stages, biased = np.split(unit.swapaxes(0, 1), [1 + len(onward)])
        cases = diagnosed(onward, stages.sum(axis=0), list(stages[1:]), biased.sum(axis=0))
        return np.stack(cases, axis=1)

    def from_later_stages(self, lags: Mesh) -> tuple[Array, Array]:
        """The chances of being in, and of having been diagnosed in, each later stage.

        They are by draw, the later stage that one starts in, that stage, and the node of `lags`.
        """
        rows, onward = self.curves.staying(lags), [p[:, None] for p in self.curves.onward[1:]]
        inside, ended = np.zeros((2, len(self), len(rows), len(rows), len(lags.nodes)))
        for start, (still, *following) in enumerate(rows):
            inside[:, start, start:] = np.stack([still, *following], axis=1)
            ended[:, start, start:] = np.stack(diagnosed(onward[start:], 1 - still, following), 1)
        return inside, ended


def tabulate(
    parts: Iterable[Curves], knots: Array, ages: Array, size: int
) -> Iterator[tuple[slice, OnsetTables]]:
    """At most `size` tables at a time, with their draws' positions. `ages` include the knots."""
    at_knots, done = np.searchsorted(ages, knots - 10 * INSTANT), 0
    for part in parts:
        integral, stages = OnsetIntegral(part.disease, knots, ages), len(part.disease.stages)
        draws = max(size // stages, 1)
        block = draws * max(_EVALUATED // (draws * stages), 1)
        for start in range(0, len(part), block):
            for tables in _tabulate(part[start : start + block], integral, knots, at_knots, draws):
                yield slice(done, done + len(tables)), tables
                done += len(tables)


def _tabulate(
    curves: Curves, integral: OnsetIntegral, knots: Array, at_knots: Array, size: int
) -> Iterator[OnsetTables]:
    onsets = curves.onset(np.append(knots, integral.onset_mesh.nodes))
    onset, onset_curve = np.split(onsets, [len(knots)], axis=1)
    by_test = {test: curves.with_test(test).sensitivity(knots) for test in curves.by_test or [""]}
    course = np.stack(curves.course(integral.lag_mesh), 1)
    for start in range(0, len(curves), size):
        draws = slice(start, start + size)
        yield OnsetTables(
            curves[draws],
            knots,
            onset[draws],
            {test: [beta[draws] for beta in own] for test, own in by_test.items()},
            at_knots,
            integral,
            onset_curve[draws],
            course[draws],
        )


@kernel
def _accumulate(terms: Array, counts: Array, ages: int) -> Array:
    """Sum the onsets from one knot to the next. Each has terms for its last `counts` ages only."""
    table = np.empty((len(terms), len(counts), ages))
    for draw in range(len(terms)):
        total, term = np.zeros(ages), 0
        for knot in range(len(counts)):
            own, later = terms[draw, term : term + counts[knot]], total[ages - counts[knot] :]
            for i in range(len(own)):
                later[i] += own[i]
            for i in range(ages):
                table[draw, knot, i] = total[i]
            term += counts[knot]
    return table
