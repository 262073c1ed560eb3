"""The late stage, which follows the sojourn for a share of progressive disease."""

from __future__ import annotations

from dataclasses import dataclass
from math import log
from typing import Any, ClassVar

import pytensor.tensor as pt

from bayescreen.families.base import Family, Spec, parameter
from bayescreen.priors.domain import POSITIVE, UNIT
from bayescreen.priors.formula import Numbers, formula
from bayescreen.priors.prior import Prior


@dataclass(frozen=True, repr=False)
class Late(Family):
    """A late stage of exponential length, which ends in a late diagnosis.

    With it, a model's sojourn and sensitivity describe the early stage.

    Parameters
    ----------
    share
        The share of progressive disease that turns late before it is diagnosed, without screening.
    mean
        Years in the late stage.
    sensitivity
        The chance that a screen finds late disease.
    covariates
        Columns that change the log odds of `share`.
    """

    section = "late"
    name = "exponential"
    registry: ClassVar[dict[str, Any]] = {}
    share: Spec = parameter(UNIT, Prior("Beta", alpha=1.5, beta=1.5), "share")
    mean: Spec = parameter(POSITIVE, Prior("LogNormal", mu=log(0.8), sigma=0.7), "years")
    sensitivity: Spec = parameter(UNIT, Prior("LogitNormal", mu=1.75, sigma=1.25), "probability")


@formula
def late_share(share: Numbers, effect: Numbers = None) -> Numbers:
    """The share that turns late, with the covariates' summed effect on its log odds."""
    if effect is None:
        return share
    odds = share * pt.exp(effect)
    return odds / (1 - share + odds)
