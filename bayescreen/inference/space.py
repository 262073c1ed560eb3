"""The unconstrained coordinates in which a model is optimised and sampled."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from bayescreen.arrays import Array
from bayescreen.inference.likelihood import Likelihood
from bayescreen.jit import kernel
from bayescreen.priors import distributions
from bayescreen.priors.domain import REAL, Domain
from bayescreen.priors.layout import Layout
from bayescreen.priors.prior import Prior

Objective = Callable[[Array], tuple[float, Array]]  # LEGACY


class Space:
    """One coordinate for each prior in a layout, transformed as PyMC transforms it."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.size = layout, len(layout.free)
        self.priors = [spec for spec in layout.specs if isinstance(spec, Prior)]
        self.labels = [layout.labels[slot] for slot in layout.free]
        self._pools: list[Any] = [
            (v.domain, *(layout.slots[v.name + part] for part in ("", "_centre", "_spread")))
            for v in layout.variables.values()
            if v.pooled
        ]
        offsets = [slot for pool in self._pools for slot in pool[1].ravel()]
        #: Which coordinates are the standard offsets of pooled groups.
        self.offset = np.isin(layout.free, offsets)
        self.supports = [
            REAL if offset else prior.support(layout.domains[slot])
            for prior, slot, offset in zip(self.priors, layout.free, self.offset, strict=True)
        ]
        self._ends = np.array([[s.lower, s.upper] for s in self.supports]).reshape(-1, 2)

    def values(self, x: Array) -> Array:
        """The flat vector at a point, or one for each row of an array of points."""
        if x.ndim > 1:
            return np.array([self.values(each) for each in x])
        return self._assemble(_constrain(x, self._ends)[0])

    def _assemble(self, drawn: Array) -> Array:
        values = self.layout.fixed.copy()
        values[self.layout.free] = drawn
        for domain, slots, centre, spread in self._pools:
            values[slots] = pooled(domain, values[centre], values[spread], values[slots])
        return values

    def _pull(self, gradient: Array, drawn: Array, values: Array) -> Array:
        """Turn a gradient in the flat vector into one in the variables that have priors."""
        if self._pools:
            offsets, gradient = np.empty(len(values)), gradient.copy()
            offsets[self.layout.free] = drawn
        for domain, slots, centre, spread in self._pools:
            by_link = gradient[slots] * domain.slope(values[slots])
            gradient[centre] += by_link.sum(axis=0) / domain.slope(values[centre])
            gradient[spread] += (by_link * offsets[slots]).sum()
            gradient[slots] = by_link * values[spread]
        return gradient[self.layout.free]

    def log_likelihood(self, likelihood: Likelihood) -> Objective:
        """The log-likelihood and its gradient, as a function of a point."""

        def objective(x: Array) -> tuple[float, Array]:
            drawn, slope, _, _ = _constrain(x, self._ends)
            values = self._assemble(drawn)
            value, gradient = likelihood(values)
            return _finite(value, self._pull(gradient, drawn, values) * slope)

        return objective

    def log_posterior(self, likelihood: Likelihood) -> Objective:
        """The log density that NUTS samples and its gradient: that of `build`, up to a constant."""

        def objective(x: Array) -> tuple[float, Array]:
            drawn, slope, log_jacobian, by_jacobian = _constrain(x, self._ends)
            values = self._assemble(drawn)
            value, gradient = likelihood(values)
            prior, by_prior = self._log_prior(drawn)
            gradient = (self._pull(gradient, drawn, values) + by_prior) * slope + by_jacobian
            return _finite(value + np.add.reduce(prior) + log_jacobian, gradient)

        return objective

    def split_density(self, x: Array, log_posterior: Array) -> tuple[Array, Array]:
        """The log prior, without the offsets of pooled groups, and the log-likelihood at points."""
        constrained = [_constrain(each, self._ends) for each in x]
        prior = np.array([self._log_prior(each[0])[0] for each in constrained])
        jacobian = np.array([each[2] for each in constrained])
        return prior[:, ~self.offset].sum(axis=1), log_posterior - prior.sum(axis=1) - jacobian

    def _log_prior(self, drawn: Array) -> tuple[Array, Array]:
        density, slope = np.empty(self.size), np.empty(self.size)
        for function, members, arguments in self._densities:
            density[members], slope[members] = function(drawn[members], *arguments)
        return density, slope

    @cached_property
    def _densities(self) -> list[tuple[Any, Array, list[Array]]]:
        alike = defaultdict(list)
        for i, prior in enumerate(self.priors):
            alike[prior.dist, tuple(sorted(key for key, _ in prior.parts()[1]))].append(i)
        return [
            (
                distributions.log_density(name, keys),
                np.array(members),
                [np.array([dict(self.priors[i].arguments)[key] for i in members]) for key in keys],
            )
            for (name, keys), members in alike.items()
        ]

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Points drawn from the prior."""
        x, alike = np.empty((count, self.size)), defaultdict(list)
        for i, pair in enumerate(zip(self.priors, self.supports, strict=True)):
            alike[pair].append(i)
        for (prior, support), members in alike.items():
            size = count * len(members)
            drawn = distributions.draw(*prior.parts(support), size, rng)
            x[:, members] = support.link(drawn).reshape(count, -1)
        return x

    def drawn(self, x: Array) -> Array:
        """The value of each variable that has a prior, at a point."""
        return _constrain(x, self._ends)[0]


def pooled(domain: Domain, centre: Any, spread: Any, offsets: Any, xp: Any = np) -> Any:
    """The values of partially pooled groups."""
    return domain.inverse(domain.link(centre, xp) + spread * offsets, xp)


def _finite(value: float, gradient: Array) -> tuple[float, Array]:
    if np.isfinite(value + np.add.reduce(gradient)):
        return float(value), gradient
    return -np.inf, np.zeros(len(gradient))


@kernel
def _constrain(x: Array, ends: Array) -> tuple[Array, Array, float, Array]:
    """Every coordinate's `Domain.inverse` and slope, then the log Jacobian and its gradient."""
    value, slope, by_jacobian = x.copy(), np.ones(len(x)), np.zeros(len(x))
    log_jacobian = 0.0
    for i in range(len(x)):
        lower, upper = ends[i, 0], ends[i, 1]
        if np.isfinite(lower) and np.isfinite(upper):
            below, above = 1 / (1 + np.exp(-x[i])), 1 / (1 + np.exp(x[i]))
            value[i], slope[i] = lower + (upper - lower) * below, (upper - lower) * below * above
            by_jacobian[i] = above - below
        elif np.isfinite(lower) or np.isfinite(upper):
            slope[i] = np.exp(x[i]) if np.isfinite(lower) else -np.exp(x[i])
            value[i], by_jacobian[i] = (lower if np.isfinite(lower) else upper) + slope[i], 1.0
        log_jacobian += np.log(abs(slope[i]))
    return value, slope, log_jacobian, by_jacobian
