"""How far a registry's counts may stray from the model's smooth curve."""

from __future__ import annotations

from dataclasses import dataclass
from math import log
from typing import Any, ClassVar

from bayescreen.errors import InputError
from bayescreen.families.base import Family, Spec, parameter
from bayescreen.priors.domain import NON_NEGATIVE, REAL
from bayescreen.priors.prior import Prior, number

#: The odds of a later stage may well change by half in ten years of age.
STAGE_TREND = Prior("Normal", mu=0, sigma=0.25)


@dataclass(frozen=True, repr=False)
class Overdispersion(Family):
    """The overdispersion of incidence. A registry is so large that Poisson would be falsely sharp.

    Parameters
    ----------
    dispersion
        The coefficient of variation of a band's true rate about the model's. 0 gives the Poisson.
    stage_dispersion
        The same for the share diagnosed late: its sd is this times √(share × (1 − share)), nearly.
        0 gives the binomial.
    stage_trend
        The change, for each ten years of age, in the registry's log odds of a later stage, beyond
        what the natural history gives. It is 0, unless `length_bias` is estimated.
    trend_age
        The age, in years, at which that change is nil. By default, the middle of those screened.
    """

    section = "incidence"
    name = "negative binomial"
    registry: ClassVar[dict[str, Any]] = {}
    dispersion: Spec = parameter(NON_NEGATIVE, Prior("LogNormal", mu=log(0.05), sigma=1))
    stage_dispersion: Spec = parameter(NON_NEGATIVE, Prior("LogNormal", mu=log(0.05), sigma=1))
    stage_trend: Spec = parameter(REAL, 0.0, "log odds ratio per 10 years")
    trend_age: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.covariates:
            raise InputError("incidence takes no covariates. Give them to the onset.")
        if self.trend_age is not None:
            object.__setattr__(self, "trend_age", number(self.trend_age, "incidence.trend_age"))

    def _keys(self) -> list[str]:
        # Without a trend it is written as it always was, so a study's checkpoints still match.
        return [key for key in super()._keys() if key != "stage_trend" or self.stage_trend != 0]
