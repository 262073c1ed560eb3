"""Families for the time from onset to clinical diagnosis."""

from __future__ import annotations

from dataclasses import dataclass
from math import log
from typing import Any, ClassVar

import numpy as np
from scipy.special import gamma, gammainc, gammaincinv, ndtr, ndtri, poch

from bayescreen.arrays import Array
from bayescreen.families.base import Family, Spec, parameter
from bayescreen.priors.domain import POSITIVE, UNIT
from bayescreen.priors.prior import Prior

__all__ = ["Exponential", "Gamma", "LogLogistic", "LogNormal", "Weibull"]

_YEARS = Prior("LogNormal", mu=log(2.5), sigma=0.8)
_TINY = 1e-300


@dataclass(frozen=True, repr=False)
class Sojourn(Family):
    """Base of the sojourn families.

    `indolent` is the share of onsets that never turn clinical; the formulas describe the rest.
    A covariate's effect is the log of the factor by which it stretches the sojourn.
    """

    section = "sojourn"
    registry: ClassVar[dict[str, Any]] = {}
    #: Whether the CDF falls toward zero faster than any power, which takes a finer quadrature.
    steep: ClassVar[bool] = False
    indolent: Spec = parameter(UNIT, 0.0, "share", kw_only=True)

    def cdf(self, years: Array, *values: Any) -> Array:
        """The chance that progressive disease is clinical within some years of onset."""
        raise NotImplementedError

    def quantile(self, p: Any, *values: Any) -> Array:
        """The years within which a share `p` turn clinical."""
        raise NotImplementedError

    def moment(self, order: int, *values: Any) -> Array:
        """The mean of the sojourn to a power; infinite where the tail is too heavy."""
        raise NotImplementedError

    def has_mean(self, *lowest: float) -> bool:
        """Whether the mean is finite for all values of the parameters from these upward."""
        return True

    def curve(self, years: Array, values: Any, effect: Any = None) -> Array:
        """`cdf` with the covariates' summed effect."""
        return self.cdf(years if effect is None else years * np.exp(-effect), *values)

    def invert(self, p: Any, values: Any, effect: Any = 0.0) -> Array:
        """`quantile` with the covariates' summed effect."""
        return self.quantile(p, *values) * np.exp(effect)


@dataclass(frozen=True, repr=False)
class Exponential(Sojourn):
    """A constant rate of turning clinical, with `mean` in years."""

    name = "exponential"
    mean: Spec = parameter(POSITIVE, _YEARS, "years")

    def cdf(self, years: Array, *values: Any) -> Array:
        return -np.expm1(-years / values[0])

    def quantile(self, p: Any, *values: Any) -> Array:
        return -values[0] * np.log1p(-p)

    def moment(self, order: int, *values: Any) -> Array:
        return gamma(order + 1) * values[0] ** order


@dataclass(frozen=True, repr=False)
class Gamma(Sojourn):
    """Gamma with `mean` in years. `shape` 1 is the exponential; more is less variable."""

    name = "gamma"
    mean: Spec = parameter(POSITIVE, _YEARS, "years")
    shape: Spec = parameter(POSITIVE, Prior("LogNormal", mu=log(2), sigma=0.9))

    def cdf(self, years: Array, *values: Any) -> Array:
        mean, shape = values
        return gammainc(shape, years * (shape / mean))

    def quantile(self, p: Any, *values: Any) -> Array:
        mean, shape = values
        return gammaincinv(shape, p) * mean / shape

    def moment(self, order: int, *values: Any) -> Array:
        mean, shape = values
        return poch(shape, order) * (mean / shape) ** order


@dataclass(frozen=True, repr=False)
class Weibull(Sojourn):
    """Weibull with `mean` in years. `shape` 1 is the exponential; more is less variable."""

    name = "weibull"
    mean: Spec = parameter(POSITIVE, _YEARS, "years")
    shape: Spec = parameter(POSITIVE, Prior("LogNormal", mu=log(1.4), sigma=0.5))

    def cdf(self, years: Array, *values: Any) -> Array:
        return -np.expm1(-((years / self._scale(*values)) ** values[1]))

    def quantile(self, p: Any, *values: Any) -> Array:
        return self._scale(*values) * (-np.log1p(-p)) ** (1 / values[1])

    def moment(self, order: int, *values: Any) -> Array:
        return self._scale(*values) ** order * gamma(1 + order / values[1])

    @staticmethod
    def _scale(mean: Any, shape: Any) -> Array:
        return mean / gamma(1 + 1 / shape)


@dataclass(frozen=True, repr=False)
class LogLogistic(Sojourn):
    """Survival 1 / (1 + (years / `median`) ** `shape`). It has no mean if `shape` ≤ 1."""

    name = "loglogistic"
    median: Spec = parameter(POSITIVE, _YEARS, "years")
    shape: Spec = parameter(POSITIVE, Prior("LogNormal", mu=log(2.2), sigma=0.4))

    def cdf(self, years: Array, *values: Any) -> Array:
        median, shape = values
        log_odds = shape * (np.log(np.maximum(years, _TINY)) - np.log(median))
        return 1 / (1 + np.exp(np.minimum(-log_odds, 600)))

    def quantile(self, p: Any, *values: Any) -> Array:
        median, shape = values
        return median * (p / (1 - p)) ** (1 / shape)

    def moment(self, order: int, *values: Any) -> Array:
        median, shape = values
        return np.where(shape > order, median**order / np.sinc(order / shape), np.inf)

    def has_mean(self, *lowest: float) -> bool:
        return lowest[1] > 1


@dataclass(frozen=True, repr=False)
class LogNormal(Sojourn):
    """Log-normal with `median` in years, and sd `sigma` on the log scale."""

    name = "lognormal"
    steep = True
    median: Spec = parameter(POSITIVE, _YEARS, "years")
    sigma: Spec = parameter(POSITIVE, Prior("LogNormal", mu=log(0.75), sigma=0.45), "log years")

    def cdf(self, years: Array, *values: Any) -> Array:
        median, sigma = values
        return ndtr((np.log(np.maximum(years, _TINY)) - np.log(median)) / sigma)

    def quantile(self, p: Any, *values: Any) -> Array:
        median, sigma = values
        return median * np.exp(sigma * ndtri(p))

    def moment(self, order: int, *values: Any) -> Array:
        median, sigma = values
        return median**order * np.exp((order * sigma) ** 2 / 2)
