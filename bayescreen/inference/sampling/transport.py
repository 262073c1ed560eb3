"""Reparameterisation by a triangular transport map (Marzouk and colleagues 2016).

It changes the variables so that the posterior is close to a standard normal, where NUTS seldom
diverges. That is needed because sensitivity and sojourn, and lifetime risk and the age at onset,
have strong nonlinear correlations. The parameters x are a function of the new variables y:

    x = warp(centre + root z)
    z_i = shift_i(z_1 … z_(i−1)) + scale_i(z_1 … z_(i−1)) × tail_i(y_i)

NUTS samples y, with the map's Jacobian. The posterior is therefore exact for any map: a poor one
costs only speed.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtri

from bayescreen.inference.sampling import warp as warping
from bayescreen.inference.sampling.ridge import Straightened, straightened
from bayescreen.inference.sampling.warp import warp
from bayescreen.support.arrays import Array
from bayescreen.support.jit import kernel

#: Where a tail's slope may change, in standard deviations.
_KNOTS = np.array([-2.4, -1.2, 1.2, 2.4])
TAIL_SIZE = 1 + len(_KNOTS)
#: The steps along an axis; the axes that have steps; and those that have steps between them too.
_TURNS, _MOST_PARENTS, _MOST_PAIRED = 5, 8, 4


class Transport(NamedTuple):
    """The map. Shifts and log scales are linear in z and in features tanh(bias + direction · z)."""

    centre: Array
    root: Array
    #: Each feature's direction and then its bias. Axis i may use the first `ready[i]` features.
    features: Array
    ready: Array
    #: For each axis, the weights of the features, of z, and of 1.
    shift: Array
    log_scale: Array
    #: For each axis, its slope below the first knot, then the change of slope at each knot.
    tails: Array
    #: Each parameter's own transform: see `warp`.
    warps: Array

    @classmethod
    def linear(cls, centre: Array, root: Array) -> Transport:
        """The map of a normal approximation."""
        size = len(centre)
        tails = np.c_[np.ones(size), np.zeros((size, len(_KNOTS)))]
        shift, log_scale = np.zeros((2, size, size + 1))
        arrays = (
            centre,
            root,
            np.zeros((0, size + 1)),
            np.zeros(size, int),
            shift,
            log_scale,
            tails,
            np.zeros((size, 2)),
        )
        return cls(*(np.array(each, order="C") for each in arrays))

    @classmethod
    def learn(
        cls, density: Straightened, x: Array, power: float, drawn: Array | None = None
    ) -> Transport:
        """Fit the map to draws from a density raised to a power below 1.

        Such draws reach far along the ridges. Matching the density's gradient at each, and not only
        their spread, takes far fewer of them. If they come from an approximation to that density,
        `drawn` is its log at each.
        """
        heights, gradients = map(np.array, zip(*map(density, x), strict=True))
        log_weights = heights - (power * heights if drawn is None else drawn)
        weights = np.exp(log_weights - log_weights.max())
        warps = warping.learn(x) if drawn is None else np.zeros((density.size, 2))
        x = warping.locate(warps, x)
        slopes, bends = warping.slopes(warps, x)
        centre, sd, size = x.mean(axis=0), x.std(axis=0), density.size
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov((x - centre) / sd, rowvar=False)))
        root = (sd[:, None] * axes * np.sqrt(np.maximum(variances, 1e-12)))[:, ::-1]
        z, score = (
            np.linalg.solve(root, (x - centre).T).T,
            (power * gradients * slopes + bends) @ root,
        )
        features, ready = _features(z)
        count, ones = len(features), np.ones((len(z), 1))
        steps = np.tanh(np.c_[z, ones] @ features.T)
        inputs = np.c_[steps, z, ones]
        shift, log_scale = np.zeros((2, size, inputs.shape[1]))
        tails = np.zeros((size, TAIL_SIZE))
        for i in reversed(range(size)):
            bounded, every = (
                [*range(ready[i]), -1],
                [*range(ready[i]), *range(count, count + i), -1],
            )
            shift[i, every], log_scale[i, bounded] = _match_score(
                inputs[:, every], inputs[:, bounded], z[:, i], score[:, i]
            )
            residuals = z[:, i] - inputs @ shift[i]
            tails[i] = _fit_tail(residuals / np.exp(inputs @ log_scale[i]), weights, power)
            # The axes before this one are fitted to the gradient that is left along its ridge.
            by_inputs = np.outer(score[:, i], shift[i])
            by_inputs += np.outer(1 + score[:, i] * residuals, log_scale[i])
            score += (
                by_inputs[:, count:-1] + (by_inputs[:, :count] * (1 - steps**2)) @ features[:, :-1]
            )
        arrays = (centre, root, features, ready, shift, log_scale, tails, warps)
        return cls(*(np.array(each, order="C") for each in arrays))

    def points(self, y: Array) -> tuple[Array, Array]:
        """The x, and the log Jacobian, at each row of y."""
        moved = [_forward(self, each) for each in np.array(y, dtype=float, order="C")]
        return np.array([each[0] for each in moved]), np.array([each[1] for each in moved])


def _features(z: Array) -> tuple[Array, Array]:
    """Steps along each of the widest axes, and along the diagonals between the very widest."""
    size = z.shape[1]
    unit, rows, ready = np.eye(size + 1), [], [0]
    for j in range(size - 1):
        if j < _MOST_PARENTS:
            low, high = map(float, np.quantile(z[:, j], [0.005, 0.995]))
            turns, gap = np.linspace(low, high, _TURNS, retstep=True)
            rows += [0.7 / gap * (unit[j] - turn * unit[-1]) for turn in turns]
        if j < _MOST_PAIRED:
            for other, sign, bias in itertools.product(range(j), (1, -1), (0.8, -0.8)):
                rows.append(0.35 * (unit[j] + sign * unit[other]) + bias * unit[-1])
        ready.append(len(rows))
    return np.reshape(rows, (-1, size + 1)), np.array(ready)


def _match_score(for_shift: Array, for_scale: Array, z: Array, score: Array) -> tuple[Array, Array]:
    """Minimise Σ (scale × score + (z − shift) / scale)², with ridge penalties, by turns."""
    log_scale = np.zeros(for_scale.shape[1])
    log_scale[-1] = -np.log(np.mean(score**2)) / 2
    on_shift = np.diag([*[0.03] * (for_shift.shape[1] - 1), 1e-9])
    on_scale = np.diag([*[4.0] * (for_scale.shape[1] - 1), 1e-9])
    for _ in range(8):
        variance = np.exp(2 * for_scale @ log_scale)
        weighted = for_shift.T / variance
        shift = np.linalg.solve(weighted @ for_shift + on_shift, weighted @ (z + variance * score))
        too_wide, too_narrow = variance * score**2, (z - for_shift @ shift) ** 2 / variance
        curvature = 2 * (for_scale.T * (too_wide + too_narrow)) @ for_scale + on_scale
        slope = for_scale.T @ (too_wide - too_narrow) + on_scale @ log_scale
        log_scale = log_scale - np.linalg.solve(curvature, slope)
    return shift, log_scale


def _fit_tail(residuals: Array, weights: Array, power: float) -> Array:
    """Slopes that carry normal quantiles to those of the weighted residuals."""
    order = np.argsort(residuals)
    cumulative = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    y = np.linspace(-3.2, 3.2, 41)
    wanted = np.interp(y, ndtri(np.clip(cumulative, 1e-12, 1 - 1e-12)), residuals[order])
    ramps = np.c_[y, np.array([_ramp(each - _KNOTS)[0] - _ramp(-_KNOTS)[0] for each in y])]
    # In terms of the slopes between the knots, which must stay positive.
    to_changes = np.eye(ramps.shape[1]) - np.eye(ramps.shape[1], k=-1)
    least = np.full(ramps.shape[1], 0.4 * np.sqrt(power))
    design = ramps @ to_changes
    design, wanted = design - design.mean(axis=0), wanted - wanted.mean()
    return to_changes @ (least + nnls(design, wanted - design @ least)[0])


@kernel
def _ramp(u: Array) -> tuple[Array, Array, Array]:
    """A smooth max(u, 0), with its first two derivatives."""
    length = np.sqrt(u * u + 0.5)
    return (u + length) / 2, (1 + u / length) / 2, 0.25 / length**3


# A loop that writes to an array has a vectorised and a plain version, chosen by where the arrays
# lie in memory. With one product in each such loop they round alike, so a seed repeats its draws.
@kernel
def _forward(by: Transport, y: Array) -> tuple[Array, float, Array, Array]:
    """x and the log Jacobian; then the features and z, and what each axis's gradient needs."""
    size, count = len(y), len(by.features)
    inputs, kept, log_jacobian = np.zeros(count + size + 1), np.empty((size, 5)), 0.0
    inputs[-1] = 1.0
    for i in range(size):
        for k in range(by.ready[i - 1] if i else 0, by.ready[i]):
            total = 0.0
            for j in range(size + 1):
                total += by.features[k, j] * inputs[count + j]
            inputs[k] = 1 - 2 / (1 + np.exp(2 * total))
        shift = log_scale = 0.0
        for k in range(len(inputs)):
            shift += by.shift[i, k] * inputs[k]
            log_scale += by.log_scale[i, k] * inputs[k]
        tail, slope, bend = by.tails[i, 0] * y[i], by.tails[i, 0], 0.0
        for m, knot in enumerate(_KNOTS):
            value, first, second = _ramp(y[i] - knot)
            tail += by.tails[i, 1 + m] * (value - _ramp(-knot)[0])
            slope, bend = slope + by.tails[i, 1 + m] * first, bend + by.tails[i, 1 + m] * second
        scale = np.exp(log_scale)
        inputs[count + i] = shift + scale * tail
        log_jacobian += log_scale + np.log(slope)
        kept[i, 0], kept[i, 1], kept[i, 2] = scale * tail, scale * slope, bend / slope
    x = np.empty(size)
    for i in range(size):
        total = by.centre[i]
        for j in range(size):
            total += by.root[i, j] * inputs[count + j]
        x[i], kept[i, 3], kept[i, 4] = warp(by.warps[i, 0], by.warps[i, 1], total)
        log_jacobian += np.log(kept[i, 3])
    return x, log_jacobian, inputs, kept


@kernel
def pulled_back(
    by: Transport, terms: Array, ridges: Array, power: float, y: Array, gradient: Array
) -> float:
    """The log density of y when x has a density to some power; fills in its gradient."""
    size, count = len(y), len(by.features)
    x, log_jacobian, inputs, kept = _forward(by, y)
    value = power * straightened(terms, ridges, x, gradient) + log_jacobian
    by_inputs = np.zeros(len(inputs))
    for i in range(size):
        by_unwarped = power * gradient[i] * kept[i, 3] + kept[i, 4]
        for j in range(size):
            by_inputs[count + j] += by_unwarped * by.root[i, j]
    for i in range(size - 1, -1, -1):
        by_z = by_inputs[count + i]
        gradient[i] = by_z * kept[i, 1] + kept[i, 2]
        by_log_scale = 1 + by_z * kept[i, 0]
        for k in range(len(inputs)):
            by_inputs[k] += by_z * by.shift[i, k]
        for k in range(len(inputs)):
            by_inputs[k] += by_log_scale * by.log_scale[i, k]
        for k in range(by.ready[i - 1] if i else 0, by.ready[i]):
            by_step = by_inputs[k] * (1 - inputs[k] ** 2)
            for j in range(i):
                by_inputs[count + j] += by_step * by.features[k, j]
    return value
