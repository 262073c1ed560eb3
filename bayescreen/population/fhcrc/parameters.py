"""The FHCRC model's parameters, with the published estimates as defaults."""

from __future__ import annotations

from dataclasses import dataclass

from bayescreen.population.parameters import PopulationModel, around, normal, value
from bayescreen.priors.domain import NON_NEGATIVE, POSITIVE, REAL, UNIT
from bayescreen.priors.prior import Prior

_LEVEL, _SLOPE, _PER_PSA = "log ng/mL", "log ng/mL per year", "per year per ng/mL"


@dataclass(frozen=True, kw_only=True, repr=False)
class Values(PopulationModel):
    """The values that `FHCRC` documents, and its formulas take."""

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
