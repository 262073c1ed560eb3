"""Maximum likelihood, with standard errors and profile intervals."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, minimize
from scipy.stats import chi2

from bayescreen.arrays import Array
from bayescreen.inference.modes import Mode, climb, information
from bayescreen.inference.space import Objective, Space

TOLERANCE = 1e-5
#: A standard error of this many prior standard deviations means that the likelihood is flat.
_FLAT = 30.0
#: How far a profile is followed, in prior standard deviations, before it is taken to be open.
_FURTHEST = 16.0


@dataclass(frozen=True)
class Maximum:
    """The maximum, and the normal approximation about it in unconstrained coordinates.

    `edge` marks coordinates whose maximum lies at an end of their range, and `flat` those in a
    direction in which the information matrix is singular. `root` leaves both out.
    """

    x: Array
    height: float
    root: Array
    edge: Array
    flat: Array


def examine(objective: Objective, mode: Mode, space: Space, scale: Array) -> Maximum:
    """Polish the best mode, and find where the data do not hold it in place."""
    x, height = climb(objective, mode.x, mode.root(scale), TOLERANCE)
    scaled = information(objective, x, scale) * np.outer(scale, scale)
    # At an edge the link has flattened the likelihood, which still falls toward the inside.
    edge = np.zeros(len(x), dtype=bool)
    for i, support in enumerate(space.supports):
        if np.isfinite(support.lower) and abs(scaled[i, i]) < _FLAT**-2:
            inside = x.copy()
            inside[i] = 0.0 if np.isfinite(support.upper) else x[i] - np.sign(x[i]) * 20
            edge[i] = objective(inside)[0] < height - 1e-3
    values, vectors = np.linalg.eigh(scaled[np.ix_(~edge, ~edge)])
    singular = values < _FLAT**-2
    flat, root = np.zeros(len(x), dtype=bool), np.zeros((len(x), int((~singular).sum())))
    flat[~edge] = (vectors[:, singular] ** 2).sum(axis=1) > 0.01
    root[~edge] = scale[~edge, None] * vectors[:, ~singular] / np.sqrt(values[~singular])
    return Maximum(x, height, root, edge, flat)


class Profile:
    """The region in which the log-likelihood is within the chi-square bound of its maximum."""

    def __init__(self, objective: Objective, top: Maximum, scale: Array, interval: float) -> None:
        self.objective, self.top, self.scale = objective, top, scale
        self.floor = top.height - chi2.ppf(interval, 1) / 2
        self.errors = np.linalg.norm(top.root, axis=1)
        #: The highest point met, which tells whether the maximum was the global one.
        self.highest = top.height
        self.border: list[Array] = []

    def end(self, i: int, sign: int) -> float:
        """The furthest that one coordinate goes in one direction; infinite if there is no end."""
        top, scale = self.top, self.scale[i]
        others = np.delete(np.diag(np.clip(self.errors, self.scale / 50, self.scale)), i, axis=1)
        inside, latest = top.x, top.x

        def excess(value: float) -> float:
            nonlocal inside, latest
            # A coordinate at its edge has no gradient, so it is also tried from further in.
            starts = [inside, np.where(top.edge, np.clip(inside, -2, 2), inside)]
            peaks = [self._best(start, i, value, others) for start in starts[: 1 + top.edge.any()]]
            latest, height = max(peaks, key=lambda peak: peak[1])
            self.highest = max(self.highest, height)
            inside = latest if height > self.floor else inside
            return max(height - self.floor, -1e3)

        near, step = top.x[i], min(self.errors[i] or scale, scale)
        reach = _FURTHEST * scale + top.edge[i] * (sign * top.x[i] < 0) * abs(top.x[i])
        while excess(far := near + sign * step) > 0:
            near, step = far, min(step * 1.6, 2 * scale)
            if abs(far - top.x[i]) > reach:
                self.border.append(latest)
                return sign * np.inf
        found = brentq(excess, near, far, xtol=1e-4 * step)
        self.border.append(latest)
        return found

    def _best(self, start: Array, i: int, value: float, others: Array) -> tuple[Array, float]:
        start = start.copy()
        start[i] = value
        if len(start) == 1:
            return start, self.objective(start)[0]
        return climb(self.objective, start, others, 1e-3)

    def extreme(self, quantity: Callable[[Array], Array], sign: int) -> float:
        """The furthest that a function of the coordinates goes, starting from the ends found."""
        reached = sign * quantity(np.array([self.top.x, *self.border]))
        start = [self.top.x, *self.border][int(np.nanargmax(reached))]
        best, root = np.nanmax(reached), self.top.root
        unit = best - reached[0]
        if not np.isfinite(best) or unit <= 0 or root.shape[1] == 0:
            return sign * best
        steps = 1e-5 * np.vstack([np.zeros(len(start)), root.T])

        def goal(y: Array) -> tuple[float, Array]:
            values = -sign * quantity(start + root @ y + steps) / unit
            return values[0], (values[1:] - values[0]) / 1e-5

        region = {
            "type": "ineq",
            "fun": lambda y: max(self.objective(start + root @ y)[0] - self.floor, -1e6),
            "jac": lambda y: self.objective(start + root @ y)[1] @ root,
        }
        found = minimize(goal, np.zeros(root.shape[1]), jac=True, constraints=region, tol=1e-5)
        if self.objective(start + root @ found.x)[0] > self.floor - 0.01:
            best = np.fmax(best, -found.fun * unit)
        return sign * best
