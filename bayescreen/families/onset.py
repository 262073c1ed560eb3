"""Families for the age at which preclinical disease begins."""

from __future__ import annotations

from dataclasses import dataclass
from math import log
from typing import Any, ClassVar

import numpy as np
from scipy.special import ndtr, ndtri

from bayescreen.arrays import Array
from bayescreen.errors import InputError
from bayescreen.families.base import Family, Spec, parameter
from bayescreen.priors.domain import NON_NEGATIVE, POSITIVE, REAL, UNIT
from bayescreen.priors.groups import Grouped
from bayescreen.priors.prior import Prior, number

__all__ = ["LogNormal", "Piecewise", "Weibull"]


class Onset(Family):
    """Base of the onset families. A covariate's effect is a log hazard ratio."""

    section = "onset"
    registry: ClassVar[dict[str, Any]] = {}
    singular: ClassVar[bool] = False
    """Whether the density may be unbounded or have a cusp where it begins."""

    @property
    def kinks(self) -> tuple[float, ...]:
        """The age at which onset can first happen, then any at which its density jumps."""
        return (0.0,)

    def cdf(self, age: Array, *values: Any) -> Array:
        """The chance of onset by an age, in years. It may end below 1."""
        raise NotImplementedError

    def quantile(self, p: Array, *values: Any) -> Array:
        """The age by which a share `p` have had onset; infinite if that many never do."""
        raise NotImplementedError

    def curve(self, age: Array, values: Any, effect: Any = None) -> Array:
        """`cdf` with the covariates' summed effect."""
        p = self.cdf(age, *values)
        return p if effect is None else -np.expm1(np.exp(effect) * np.log1p(-p))

    def invert(self, p: Array, values: Any, effect: Any = 0.0) -> Array:
        """`quantile` with the covariates' summed effect."""
        return self.quantile(-np.expm1(np.exp(-effect) * np.log1p(-p)), *values)


@dataclass(frozen=True, repr=False)
class LogNormal(Onset):
    """A share `lifetime_risk` ever have onset, at a log age with mean `mu` and sd `sigma`."""

    name = "lognormal"
    lifetime_risk: Spec = parameter(UNIT, Prior("Beta", alpha=2, beta=5), "share")
    mu: Spec = parameter(REAL, Prior("Normal", mu=4.25, sigma=0.25), "log years")
    sigma: Spec = parameter(POSITIVE, Prior("LogNormal", mu=log(0.3), sigma=0.4), "log years")

    def cdf(self, age: Array, *values: Any) -> Array:
        risk, mu, sigma = values
        return risk * ndtr((np.log(np.maximum(age, 1e-300)) - mu) / sigma)

    def quantile(self, p: Array, *values: Any) -> Array:
        risk, mu, sigma = values
        return np.exp(mu + sigma * ndtri(np.minimum(p / np.maximum(risk, 1e-300), 1)))


@dataclass(frozen=True, repr=False)
class Weibull(Onset):
    """Cumulative hazard ((age − `start_age`) / `scale`) ** `shape`, with ages in years."""

    name = "weibull"
    singular = True
    shape: Spec = parameter(POSITIVE, Prior("LogNormal", mu=log(3), sigma=0.55))
    scale: Spec = parameter(POSITIVE, Prior("LogNormal", mu=log(120), sigma=0.6), "years")
    start_age: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "start_age", _age(self.start_age, "onset.start_age"))

    @property
    def kinks(self) -> tuple[float, ...]:
        return (self.start_age,)

    def cdf(self, age: Array, *values: Any) -> Array:
        shape, scale = values
        return -np.expm1(-((np.maximum(age - self.start_age, 0) / scale) ** shape))

    def quantile(self, p: Array, *values: Any) -> Array:
        shape, scale = values
        return self.start_age + scale * (-np.log1p(-p)) ** (1 / shape)


@dataclass(frozen=True, repr=False)
class Piecewise(Onset):
    """Hazard `rates[i]`, per year, from age `breaks[i]`, and none before the first break."""

    name = "piecewise"
    rates: Spec = parameter(
        NON_NEGATIVE, Prior("LogNormal", mu=log(0.002), sigma=1.5), "per year", vector=True
    )
    breaks: Any = (20.0, 40.0, 50.0, 60.0, 70.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.breaks, list | tuple | np.ndarray) or len(self.breaks) == 0:
            raise InputError("onset.breaks must be a list of ages, such as [40, 55, 70].")
        breaks = tuple(_age(each, "onset.breaks") for each in self.breaks)
        if np.any(np.diff(breaks) <= 0):
            raise InputError(f"onset.breaks must rise, but are {list(breaks)}.")
        object.__setattr__(self, "breaks", breaks)
        specs = [self.rates]
        if isinstance(self.rates, Grouped):
            specs = [self.rates.prior, *(own for _, own in self.rates.levels)]
        for rates in specs:
            if isinstance(rates, tuple) and len(rates) != len(breaks):
                raise InputError(
                    f"onset has {len(rates)} rates but {len(breaks)} breaks. "
                    "Each break is the age at which its rate starts."
                )

    @property
    def bands(self) -> int:
        return len(self.breaks)

    @property
    def kinks(self) -> tuple[float, ...]:
        return self.breaks

    def cdf(self, age: Array, *values: Any) -> Array:
        hazard: Any = 0.0
        for start, width, rate in zip(self.breaks, self._widths(), values, strict=True):
            hazard = hazard + rate * np.minimum(np.maximum(age - start, 0), width)
        return -np.expm1(-hazard)

    def quantile(self, p: Array, *values: Any) -> Array:
        left, age = -np.log1p(-p), self.breaks[0]
        for width, rate in zip(self._widths(), values, strict=True):
            with np.errstate(divide="ignore", invalid="ignore"):
                age = age + np.where(left > 0, np.minimum(left / rate, width), 0)
                left = left - rate * width
        return np.asarray(age)

    def _widths(self) -> list[float]:
        return [b - a for a, b in zip(self.breaks, (*self.breaks[1:], np.inf), strict=True)]


def _age(value: object, what: str) -> float:
    age = number(value, what)
    if not 0 <= age <= 120:
        raise InputError(f"{what} must be an age from 0 to 120, not {age:g}.")
    return age
