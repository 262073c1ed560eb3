"""The search for modes from several starts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax

from bayescreen.arrays import Array
from bayescreen.errors import InputError
from bayescreen.inference.space import Objective

#: Stands for minus infinity, which would end a line search.
_IMPOSSIBLE = -1e30


@dataclass(frozen=True)
class Mode:
    """A local maximum: where it is, how high, and the negative Hessian there."""

    x: Array
    height: float
    information: Array

    def root(self, scale: Array) -> Array:
        """A square root of the covariance, with no direction wider than twice `scale`."""
        values, vectors = np.linalg.eigh(self.information * np.outer(scale, scale))
        return scale[:, None] * vectors / np.sqrt(np.maximum(values, 0.25))


def spread(points: Array) -> Array:
    """Each column's standard deviation, from its quartiles so that heavy tails do no harm."""
    return np.subtract(*np.quantile(points, [0.75, 0.25], axis=0)) / 1.349


def climb(objective: Objective, start: Array, root: Array, tolerance: float) -> tuple[Array, float]:
    """Go uphill along the columns of `root`, whose lengths say how far is far."""

    def descent(y: Array) -> tuple[float, Array]:
        value, gradient = objective(start + root @ y)
        return -max(value, _IMPOSSIBLE), -gradient @ root

    options = {"ftol": tolerance * 1e-8, "gtol": tolerance, "maxcor": 30, "maxfun": 1500}
    found = minimize(descent, np.zeros(root.shape[1]), jac=True, method="L-BFGS-B", options=options)
    return start + root @ found.x, -found.fun


def information(objective: Objective, x: Array, scale: Array) -> Array:
    """The negative Hessian, from differences of the gradient."""
    steps = 1e-4 * scale
    rows = [objective(x - step)[1] - objective(x + step)[1] for step in np.diag(steps)]
    matrix = np.array(rows) / (2 * steps[:, None])
    return (matrix + matrix.T) / 2


def find_modes(objective: Objective, prior: Array, starts: int, tolerance: float) -> list[Mode]:
    """Climb from the prior's centre and from some of its draws. The highest mode comes first."""
    scale = spread(prior)
    points = [np.median(prior, axis=0), *prior[: 10 * starts]]
    usable = (point for point in points if np.isfinite(objective(point)[0]))
    peaks = [
        climb(objective, point, np.diag(scale), tolerance)
        for _, point in zip(range(starts), usable, strict=False)
    ]
    if not peaks:
        raise InputError(
            "the data are impossible under this model at every start that was tried. Look for a "
            "fixed value that rules out a case, such as a sensitivity or an onset rate of 0."
        )
    modes: list[Mode] = []
    for x, height in sorted(peaks, key=lambda peak: -peak[1]):
        if all(_valley(objective, mode.x, x, height) for mode in modes):
            modes.append(Mode(x, height, information(objective, x, scale)))
    return modes


def shares(modes: list[Mode], scale: Array) -> Array:
    """Each mode's share of the mass, by Laplace's approximation."""
    return softmax([mode.height + np.linalg.slogdet(mode.root(scale))[1] for mode in modes])


def _valley(objective: Objective, higher: Array, lower: Array, height: float) -> bool:
    """Whether the way from one peak to a higher one dips, so that they are two."""
    return any(objective(lower + t * (higher - lower))[0] < height - 0.5 for t in (0.2, 0.5, 0.8))
