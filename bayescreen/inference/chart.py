"""Coordinates about a mode in which the posterior is close to a standard normal.

Sensitivity trades off against sojourn, and lifetime risk against the age at onset, along curved
ridges. The mode's curvature scales and turns the axes; a shear then straightens the ridges. Each
axis is shifted only by wider ones, so the shear keeps volume and the posterior is unchanged.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace

import numpy as np

from bayescreen.arrays import Array
from bayescreen.inference.space import Objective
from bayescreen.jit import kernel

#: The shear levels off this many standard deviations out, where its parabola no longer holds.
_REACH = 2.0
_PROBE, _MOST_AXES = 1.5, 6


@dataclass(frozen=True)
class Chart:
    """x = centre + root (y + Σ shear[:, a, b] u[a] u[b]), where u is y levelled off."""

    centre: Array
    root: Array
    shear: Array

    @classmethod
    def about(cls, posterior: Objective, centre: Array, root: Array) -> Chart:
        """Fit the shear to the gradient near a mode. `root` has the widest direction first."""
        size = len(centre)
        axes = min(size - 1, _MOST_AXES)
        shear, unit = np.zeros((size, axes, axes)), np.eye(size)

        def offset(y: Array) -> Array:
            """How far the ridge lies from y and from −y: on unit scale, that is the gradient."""
            return (posterior(centre + root @ y)[1] + posterior(centre - root @ y)[1]) @ root / 2

        for a, b in itertools.combinations_with_replacement(range(axes), 2):
            step = _PROBE if a == b else _PROBE / np.sqrt(2)
            if a == b:
                shift = offset(step * unit[a])
            else:
                shift = (
                    offset(step * (unit[a] + unit[b])) - offset(step * (unit[a] - unit[b]))
                ) / 4
            levelled = _REACH * np.tanh(step / _REACH)
            shear[b + 1 :, a, b] = shear[b + 1 :, b, a] = shift[b + 1 :] / levelled**2
        return cls(centre, np.ascontiguousarray(root), shear)

    def unsheared(self) -> Chart:
        """This chart with straight axes."""
        return replace(self, shear=np.zeros_like(self.shear))

    def point(self, y: Array) -> Array:
        """The x at these coordinates."""
        return self.centre + self.root.dot(_shear(self.shear, y)[0])

    def pull(self, posterior: Objective) -> Objective:
        """A log density and its gradient, in these coordinates."""

        def objective(y: Array) -> tuple[float, Array]:
            sheared, slopes = _shear(self.shear, y)
            with np.errstate(all="ignore"):
                value, gradient = posterior(self.centre + self.root.dot(sheared))
            return value, gradient.dot(self.root).dot(slopes)

        return objective

    def departure(self, posterior: Objective, points: Array) -> float:
        """The upper quartile of how far the log density is from a normal one, at normal draws."""
        peak = posterior(self.centre)[0]
        gaps = [abs(posterior(self.point(y))[0] + y @ y / 2 - peak) for y in points]
        return float(np.quantile(gaps, 0.75, method="higher"))


@kernel
def _shear(shear: Array, y: Array) -> tuple[Array, Array]:
    """The sheared point, and its derivatives in y."""
    level = np.tanh(y[: shear.shape[1]] / _REACH)
    out, slopes = y.copy(), np.eye(len(y))
    for i in range(len(y)):
        for a in range(len(level)):
            for b in range(len(level)):
                out[i] += shear[i, a, b] * _REACH**2 * level[a] * level[b]
                slopes[i, a] += 2 * shear[i, a, b] * _REACH * level[b] * (1 - level[a] ** 2)
    return out, slopes
