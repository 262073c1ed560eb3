"""Sojourn and lead time straight from a prevalence and an incidence, with nothing fitted.

    prevalence / incidence,    and the catch-up time t at which  ∫₀ᵗ incidence = prevalence

Draisma and van Rosmalen (2013) show that neither is the mean sojourn when incidence rises.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayescreen.catchup.formulas import FORMS, Cohort, catch_up_time, sojourn_mean
from bayescreen.errors import InputError
from bayescreen.priors.prior import number


def solve(
    prevalence: float, incidence: float, trend: float = 0.0, *, shape: float = 1.0
) -> pd.DataFrame:
    """Solve both models for the mean sojourn, beside the two shortcuts in common use.

    Parameters
    ----------
    prevalence
        The share with preclinical disease: the first screen's detection rate over its sensitivity.
    incidence, trend
        Cases per person-year without screening at the time of the screen, and their yearly rise.
    shape
        Of a gamma sojourn; 1 is the exponential.

    Returns
    -------
    DataFrame
        A row for each model, in years: ``sojourn_mean``, ``lead_time_mean``, ``catch_up_time``
        and ``prevalence_incidence_ratio``. NaN where no sojourn gives that prevalence.
    """
    trend = number(trend, "trend")
    for name, value in [("prevalence", prevalence), ("incidence", incidence)]:
        if not 0 < number(value, name) < 1:
            raise InputError(f"{name} is for one person, so above 0 and below 1, not {value:g}.")
    if number(shape, "shape") <= 0:
        raise InputError(f"shape must be above 0, not {shape:g}.")
    rows = {}
    for form in FORMS:
        mean = float(sojourn_mean(form, prevalence, incidence, trend, shape))
        mean = mean if np.isfinite(mean) else np.nan
        rows[form] = {
            "sojourn_mean": mean,
            "lead_time_mean": float(Cohort(form, incidence, trend, mean, shape).lead_time_mean),
            "catch_up_time": float(catch_up_time(prevalence, incidence, trend)),
            "prevalence_incidence_ratio": prevalence / incidence,
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")
