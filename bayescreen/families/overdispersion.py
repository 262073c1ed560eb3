"""How far a registry's counts may stray from the model's smooth curve."""

from __future__ import annotations

from dataclasses import dataclass
from math import log
from typing import Any, ClassVar

from bayescreen.errors import InputError
from bayescreen.families.base import Family, Spec, parameter
from bayescreen.priors.domain import NON_NEGATIVE
from bayescreen.priors.prior import Prior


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
    """

    section = "incidence"
    name = "negative binomial"
    registry: ClassVar[dict[str, Any]] = {}
    dispersion: Spec = parameter(NON_NEGATIVE, Prior("LogNormal", mu=log(0.05), sigma=1))
    stage_dispersion: Spec = parameter(NON_NEGATIVE, Prior("LogNormal", mu=log(0.05), sigma=1))

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.covariates:
            raise InputError("incidence takes no covariates. Give them to the onset.")
