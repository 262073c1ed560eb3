"""The FHCRC model's parameters, with the published estimates as defaults."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayescreen.arrays import Array
from bayescreen.population.fhcrc import simulation
from bayescreen.population.inputs import Cohort
from bayescreen.population.parameters import PopulationModel, around, normal, value
from bayescreen.population.screening import Testing
from bayescreen.population.tally import Tally
from bayescreen.priors.domain import NON_NEGATIVE, POSITIVE, REAL, UNIT
from bayescreen.priors.prior import Prior

_LEVEL, _SLOPE, _PER_PSA = "log ng/mL", "log ng/mL per year", "per year per ng/mL"


@dataclass(frozen=True, kw_only=True, repr=False)
class FHCRC(PopulationModel):
    """The FHCRC microsimulation of prostate cancer. The defaults are the published estimates.

    With t the years since age 35, log PSA is an intercept + a slope × t, + a further rise ×
    the years since onset. Slope and rise are normals truncated at 0, each given by the mean
    and sd before truncation. ``low`` is Gleason 2–7, and ``high`` is 8–10.

    Parameters
    ----------
    psa_intercept_mean, psa_intercept_sd, psa_slope_mean, psa_slope_sd
        Log PSA at 35, and its yearly growth in all men.
    psa_rise_low_mean, psa_rise_low_sd, psa_rise_high_mean, psa_rise_high_sd
        The further yearly growth after onset.
    psa_noise_sd
        The noise in one measurement of log PSA.
    onset_rate, onset_shape
        The hazard of onset is ``onset_rate × t ** (onset_shape − 1)``.
    high_grade_intercept, high_grade_linear, high_grade_quadratic
        The chance that a tumour is of high grade, as a polynomial in t at onset.
    metastasis_rate, clinical_localized_low, clinical_localized_high, clinical_distant_low, \
clinical_distant_high
        Yearly hazards of metastasis and of clinical diagnosis, for each ng/mL of PSA.
    alpha
        The stage shift has weight ``1 − exp(−alpha × lead time)``; per year.
    """

    name = "FHCRC"
    benefit = "alpha"
    simulated = True

    psa_intercept_mean: float = value(-1.6094, REAL, _LEVEL, normal(-1, 1.5))
    psa_intercept_sd: float = value(0.2384, POSITIVE, _LEVEL, around(0.4, 0.8))
    psa_slope_mean: float = value(0.0446, REAL, _SLOPE, normal(0.03, 0.05))
    psa_slope_sd: float = value(0.0430, POSITIVE, _SLOPE, around(0.04, 0.8))
    psa_rise_low_mean: float = value(0.0397, REAL, _SLOPE, normal(0.1, 0.2))
    psa_rise_low_sd: float = value(0.0913, POSITIVE, _SLOPE, around(0.15, 0.8))
    psa_rise_high_mean: float = value(0.1678, REAL, _SLOPE, normal(0.2, 0.4))
    psa_rise_high_sd: float = value(0.3968, POSITIVE, _SLOPE, around(0.3, 0.8))
    psa_noise_sd: float = value(0.2737, POSITIVE, _LEVEL, around(0.3, 0.8))
    onset_rate: float = value(0.0012, POSITIVE, "per year", around(0.001, 1.5))
    onset_shape: float = value(1.6499, POSITIVE, "", around(1.8, 0.35))
    high_grade_intercept: float = value(0.0501, UNIT, "share", Prior("Beta", alpha=1.5, beta=8))
    high_grade_linear: float = value(0.0, REAL, "per year", normal(0, 0.005))
    high_grade_quadratic: float = value(0.0002, REAL, "per year²", normal(0, 0.0003))
    metastasis_rate: float = value(0.00029, POSITIVE, _PER_PSA, around(0.0005, 1.5))
    clinical_localized_low: float = value(0.00288, POSITIVE, _PER_PSA, around(0.002, 1.5))
    clinical_localized_high: float = value(0.00031, POSITIVE, _PER_PSA, around(0.001, 1.5))
    clinical_distant_low: float = value(0.34852, POSITIVE, _PER_PSA, around(0.1, 1.5))
    clinical_distant_high: float = value(0.03768, POSITIVE, _PER_PSA, around(0.05, 1.5))
    alpha: float = value(0.550, NON_NEGATIVE, "per year of lead time")

    def follow(
        self, cohort: Cohort, testings: Sequence[Testing], men: int, seed: np.random.SeedSequence
    ) -> Tally:
        return simulation.follow(self, cohort, testings, men, seed)

    def deaths_by_benefit(
        self,
        cohort: Cohort,
        testing: Testing,
        values: Array,
        men: int,
        seed: np.random.SeedSequence,
    ) -> Array:
        return simulation.deaths_by_alpha(self, cohort, testing, values, men, seed)
