"""A power transform for each parameter that the data bound on one side only.

The log of a share that may be nil has a long tail to the left, where only the prior speaks, and a
wall to the right, where the likelihood is normal in the share itself. No one step size suits both.
So NUTS takes v in place of such a parameter x, where

    x = corner + side × log softplus(side × v)

That is x itself on one side of the corner, and its exponential on the other. As Box and Cox (1964)
did, we choose the transforms under which some draws are closest to a multivariate normal.
"""

from __future__ import annotations

import itertools

import numpy as np

from bayescreen.support.arrays import Array
from bayescreen.support.jit import kernel

#: The corners that are tried, in standard deviations from the median towards the wall.
_CORNERS = np.array([-1.5, -0.75, 0.0, 0.5, 1.0, 1.5, 2.5])
#: The least gain in the log-likelihood of each draw that is worth a transform.
_WORTHWHILE = 0.015


def learn(x: Array) -> Array:
    """For each parameter, its side (0 to leave it as it is) and its corner."""
    v, warps = x.copy(), np.zeros((x.shape[1], 2))
    # With few draws for so many parameters, a regression would fit noise, so each stands alone.
    jointly = len(x) >= 15 * x.shape[1]
    for _, i in itertools.product(range(1 + jointly), range(x.shape[1])):
        others = v[:, (np.arange(x.shape[1]) != i) & jointly]
        centred = others - others.mean(axis=0)
        tried = np.array(
            [(0.0, 0.0)]
            + [
                (side, np.median(x[:, i]) + side * corner * x[:, i].std())
                for side, corner in itertools.product((1, -1), _CORNERS)
            ]
        )
        moved = locate(tried, x[:, [i] * len(tried)])
        own = moved - moved.mean(axis=0)
        fitted = np.linalg.lstsq(centred, own)[0]
        spread = (own - centred @ fitted).std(axis=0)
        heights = -np.log(spread) - np.log(slopes(tried, moved)[0]).mean(axis=0)
        heights[0] += _WORTHWHILE
        best = np.nanargmax(heights)
        warps[i], v[:, i] = tried[best], moved[:, best]
    return warps


def locate(warps: Array, x: Array) -> Array:
    """The v at some points x."""
    side, corner = warps.T
    softplus = np.exp(side * (x - corner))
    return np.where(side == 0, x, side * (softplus + np.log(-np.expm1(-softplus))))


def slopes(warps: Array, v: Array) -> tuple[Array, Array]:
    """dx/dv, and the derivative of its log."""
    found = _at_points(np.ascontiguousarray(warps), np.ascontiguousarray(v))
    return found[0], found[1]


@kernel
def _at_points(warps: Array, v: Array) -> Array:
    found = np.empty((2, *v.shape))
    for row, i in np.ndindex(v.shape):
        _, found[0, row, i], found[1, row, i] = warp(warps[i, 0], warps[i, 1], v[row, i])
    return found


@kernel
def warp(side: float, corner: float, v: float) -> tuple[float, float, float]:
    """x, then as `slopes`."""
    if side == 0:
        return v, 1.0, 0.0
    if side * v < -30:
        return corner + v, 1.0, 0.0
    softplus = max(side * v, 0.0) + np.log1p(np.exp(-abs(v)))
    logistic = 1 / (1 + np.exp(-side * v))
    slope = logistic / softplus
    return corner + side * np.log(softplus), slope, side * (1 - logistic - slope)
