"""FHCRC's natural history: formulas shared by the microsimulation and the likelihoods.

Each takes anything that has the model's parameters as attributes, and broadcasts over them.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import exprel, log_ndtr, ndtr, ndtri, ndtri_exp

from bayescreen.arrays import Array
from bayescreen.families.onset import Weibull
from bayescreen.population.axes import FIRST_AGE
from bayescreen.population.screening import Testing

_ONSET = Weibull(start_age=FIRST_AGE)


def _onset_values(model: Any) -> tuple[Any, Any]:
    return model.onset_shape, (model.onset_shape / model.onset_rate) ** (1 / model.onset_shape)


def onset_by(model: Any, age: Array) -> Array:
    """The chance of onset by an age."""
    return _ONSET.cdf(age, *_onset_values(model))


def onset_age(model: Any, p: Array) -> Array:
    """The age by which a share `p` of men have had onset."""
    return _ONSET.quantile(p, *_onset_values(model))


def high_grade(model: Any, onset: Array) -> Array:
    """The chance that a tumour which begins at an age is of high grade."""
    t = onset - FIRST_AGE
    share = model.high_grade_intercept + t * (
        model.high_grade_linear + t * model.high_grade_quadratic
    )
    return np.clip(share, 0, 1)


def rise(model: Any, grade: int) -> tuple[Any, Any]:
    """The mean and sd, before truncation, of the further growth of log PSA after onset."""
    if grade:
        return model.psa_rise_high_mean, model.psa_rise_high_sd
    return model.psa_rise_low_mean, model.psa_rise_low_sd


def clinical_rates(model: Any, grade: int) -> tuple[Any, Any]:
    """The hazards of clinical diagnosis for each ng/mL, while localized and once distant."""
    if grade:
        return model.clinical_localized_high, model.clinical_distant_high
    return model.clinical_localized_low, model.clinical_distant_low


def positive_normal(p: Array, mean: float, sd: float) -> Array:
    """The quantiles of a normal truncated at zero."""
    if mean > -5 * sd:
        values = mean - sd * ndtri((1 - p) * ndtr(mean / sd))
    else:  # slower, but safe where the mass above zero underflows
        values = mean - sd * ndtri_exp(np.log1p(-p) + log_ndtr(mean / sd))
    return np.maximum(values, 1e-12)


def psa_years(log_psa: Array, growth: Array, years: Array) -> Array:
    """PSA summed over some years since onset, when log PSA was `log_psa`. All hazards follow it."""
    return np.exp(log_psa) * years * exprel(np.minimum(growth * years, 200))


def years_to(log_psa: Array, growth: Array, total: Array) -> Array:
    """Undo `psa_years`."""
    return np.log1p(total * growth * np.exp(-log_psa)) / growth


def preclinical(model: Any, grade: int, total: Array) -> tuple[Array, Array]:
    """The chances of being undiagnosed and localized, or distant, after `total` PSA-years."""
    localized, distant = clinical_rates(model, grade)
    leaves = localized + model.metastasis_rate
    gap = abs(leaves - distant) * total
    waits = np.exp(-np.minimum(leaves, distant) * total) * total * exprel(-gap)
    return np.exp(-leaves * total), model.metastasis_rate * waits


def biopsy_chance(model: Any, testing: Testing) -> tuple[Array, Array]:
    """Tabulate the chance that a test leads to biopsy, over the noise in the measurement.

    Returns equally spaced levels of noise-free log PSA, and the chance by age and level.
    """
    edges, reach = np.log(testing.psa_edges), 7 * model.psa_noise_sd
    levels = np.linspace(edges[0] - reach, edges[-1] + reach, 1024)
    above = ndtr((levels - edges[:, None]) / model.psa_noise_sd)
    return levels, np.diff(testing.compliance, axis=1, prepend=0) @ above
