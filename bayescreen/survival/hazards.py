"""Hazards by age, for each transition of the five-state model."""

from __future__ import annotations

from dataclasses import dataclass
from math import log
from typing import Any, ClassVar

import numpy as np

from bayescreen.arrays import Array
from bayescreen.data.schedule import OLDEST
from bayescreen.errors import InputError
from bayescreen.families.base import Family, Spec, parameter
from bayescreen.priors.domain import POSITIVE
from bayescreen.priors.groups import Grouped
from bayescreen.priors.prior import Prior, number

# One prior must serve onset, progression and death: 95% of it lies in 0.0004 to 1 a year.
_RATE = Prior("LogNormal", mu=log(0.02), sigma=2)


@dataclass(frozen=True, repr=False)
class Hazard(Family):
    """Base of the hazards. Each formula returns its value, and its derivative in each parameter."""

    section = "hazard"
    registry: ClassVar[dict[str, Any]] = {}
    #: The number of values for each band.
    width: ClassVar[int] = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.covariates or any(isinstance(getattr(self, k), Grouped) for k in self.parameters()):
            raise InputError("the five-state model takes no groups or covariates: fit each group.")

    @property
    def kinks(self) -> tuple[float, ...]:
        """The age at which the hazard starts, then any at which it jumps."""
        return (0.0,)

    def cumulative(self, ages: Array, values: Array) -> tuple[Array, Array]:
        """The cumulative hazard at each age."""
        raise NotImplementedError

    def log_rates(self, ages: Array, values: Array) -> tuple[float, Array]:
        """The sum of the log hazards at these ages."""
        raise NotImplementedError


@dataclass(frozen=True, repr=False)
class Constant(Hazard):
    """The same `rate`, per year, at every age."""

    name = "constant"
    rate: Spec = parameter(POSITIVE, _RATE, "per year")

    def cumulative(self, ages: Array, values: Array) -> tuple[Array, Array]:
        return values[0] * ages, ages[None]

    def log_rates(self, ages: Array, values: Array) -> tuple[float, Array]:
        return len(ages) * np.log(values[0]), len(ages) / values


@dataclass(frozen=True, repr=False)
class Weibull(Hazard):
    """Hazard `rate` × (age / `reference_age`) ** (`shape` − 1), per year.

    The rate at an age inside the data is nearly independent of the shape; a scale would not be.
    """

    name = "weibull"
    width = 2
    rate: Spec = parameter(POSITIVE, _RATE, "per year")
    shape: Spec = parameter(POSITIVE, Prior("LogNormal", mu=log(3), sigma=0.9))
    reference_age: float = 65.0

    def __post_init__(self) -> None:
        super().__post_init__()
        age = number(self.reference_age, "reference_age")
        if not 0 < age <= OLDEST:
            raise InputError(f"reference_age must be above 0 and at most {OLDEST:g}, not {age:g}.")
        object.__setattr__(self, "reference_age", age)

    def cumulative(self, ages: Array, values: Array) -> tuple[Array, Array]:
        rate, shape = values
        logs = self._logs(ages)
        total = np.exp(shape * logs) * (rate * self.reference_age / shape)
        return total, np.array([total / rate, total * (logs - 1 / shape)])

    def log_rates(self, ages: Array, values: Array) -> tuple[float, Array]:
        rate, shape = values
        logs = self._logs(ages).sum()
        return len(ages) * np.log(rate) + (shape - 1) * logs, np.array([len(ages) / rate, logs])

    def _logs(self, ages: Array) -> Array:
        return np.log(np.maximum(ages / self.reference_age, 1e-300))


@dataclass(frozen=True, repr=False)
class Piecewise(Hazard):
    """Hazard `rates[i]`, per year, from age `breaks[i]`, and none before the first break."""

    name = "piecewise"
    rates: Spec = parameter(POSITIVE, _RATE, "per year", vector=True)
    breaks: Any = (0.0, 60.0, 65.0, 70.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        given = self.breaks if isinstance(self.breaks, list | tuple | np.ndarray) else ()
        breaks = tuple(number(each, "a break") for each in given)
        if not breaks or breaks[0] < 0 or breaks[-1] > OLDEST or np.any(np.diff(breaks) <= 0):
            raise InputError(f"breaks must be rising ages, as in [0, 63], not {self.breaks!r}.")
        if isinstance(self.rates, tuple) and len(self.rates) != len(breaks):
            raise InputError(f"{len(self.rates)} rates need as many breaks, not {len(breaks)}.")
        object.__setattr__(self, "breaks", breaks)

    @property
    def bands(self) -> int:
        return len(self.breaks)

    @property
    def kinks(self) -> tuple[float, ...]:
        return self.breaks

    def cumulative(self, ages: Array, values: Array) -> tuple[Array, Array]:
        edges = np.array([*self.breaks, np.inf])[:, None]
        years = np.maximum(np.minimum(ages, edges[1:]) - edges[:-1], 0)
        return values @ years, years

    def log_rates(self, ages: Array, values: Array) -> tuple[float, Array]:
        events = -np.diff([np.count_nonzero(ages >= edge) for edge in self.breaks], append=0)
        return events @ np.log(values), events / values
