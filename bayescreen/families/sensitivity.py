"""Families for the chance that a screen finds preclinical disease."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import logit

from bayescreen.arrays import Array
from bayescreen.errors import InputError
from bayescreen.families.base import Family, Spec, parameter
from bayescreen.priors.domain import REAL, UNIT
from bayescreen.priors.prior import Prior, number

__all__ = ["Constant", "Logistic"]


class Sensitivity(Family):
    """Base of the sensitivity families. A covariate's effect is a log odds ratio."""

    section = "sensitivity"
    registry: ClassVar[dict[str, Any]] = {}
    uses_age: ClassVar[bool] = True

    def log_odds(self, age: Array, *values: Any) -> Array:
        """The log odds of detection at an age, in years."""
        raise NotImplementedError

    def slopes(self, age: Array, *values: Any) -> tuple[Any, ...]:
        """The derivative of `log_odds` in each parameter."""
        raise NotImplementedError

    def curve(self, age: Array, values: Any, effect: Any = 0.0) -> Array:
        """The sensitivity, with the covariates' summed effect."""
        return 1 / (1 + np.exp(-effect - self.log_odds(age, *values)))


@dataclass(frozen=True, repr=False)
class Constant(Sensitivity):
    """The same sensitivity, `value`, at every age."""

    name = "constant"
    uses_age = False
    value: Spec = parameter(UNIT, Prior("LogitNormal", mu=1, sigma=1.25), "probability")

    def log_odds(self, age: Array, *values: Any) -> Array:
        return logit(values[0]) + 0 * age

    def slopes(self, age: Array, *values: Any) -> tuple[Any, ...]:
        return (1 / np.maximum(values[0] * (1 - values[0]), 1e-300),)


@dataclass(frozen=True, repr=False)
class Logistic(Sensitivity):
    """Log odds `intercept` + `slope` × (age − `reference_age`), with ages in years.

    `reference_age` defaults to the data's mean age at entry.
    """

    name = "logistic"
    intercept: Spec = parameter(REAL, Prior("Normal", mu=1, sigma=1.25), "log odds")
    slope: Spec = parameter(REAL, Prior("Normal", mu=0, sigma=0.05), "log odds per year")
    reference_age: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.reference_age is not None:
            age = number(self.reference_age, "sensitivity.reference_age")
            object.__setattr__(self, "reference_age", age)

    def log_odds(self, age: Array, *values: Any) -> Array:
        intercept, slope = values
        if self.reference_age is None and np.any(slope != 0):
            raise InputError("sensitivity.reference_age must be given when there are no data.")
        return intercept + slope * (age - (self.reference_age or 0))

    def slopes(self, age: Array, *values: Any) -> tuple[Any, ...]:
        return 1.0, age - (self.reference_age or 0)
