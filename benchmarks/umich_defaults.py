"""Derive UMICH's illustrative defaults, and set them beside the ones that ship.

    python benchmarks/umich_defaults.py

It exits with 1 if they differ. Everything comes from FHCRC with its published values:

1. The data are the shipped registry, which FHCRC simulated under the illustrative tables.
2. Onset, sojourn and sensitivity maximise that registry's likelihood. The sensitivity at onset is
   held, since when free it takes a value at which no test finds a tumour in its first ten years.
3. Stage and grade maximise it too, with no calendar trend, among the values at which ignored
   screening gives each state's lifetime incidence to within 0.5% under the published matrix.
4. False positives and the threshold's effect are logistic regressions on FHCRC's men's PSA.

The exposure in step 2 depends a little on step 3, so the two are done twice, from neutral values.
"""

from __future__ import annotations

import sys
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit, ndtr

import bayescreen as bs
from bayescreen import population
from bayescreen.inference.coordinates import Coordinates
from bayescreen.population import FHCRC, UMICH
from bayescreen.population.fhcrc.simulation import draw
from bayescreen.population.markov import Grid
from bayescreen.population.umich.diagnosis import Diagnoses
from bayescreen.population.umich.parameters import FALSE_POSITIVE, INCIDENCE, SENSITIVITY, STAGE

INPUTS = population.Inputs("us-male-1980")
UPTAKE = population.Screening(uptake="illustrative")
MATCHED = [UPTAKE, *map(population.Screening, [bs.Schedule(55, 69, 2), bs.Schedule(50, 74, 1)])]
SENSITIVITY_AT_ONSET, TOLERANCE = -1.5, 0.005
THRESHOLDS = np.array([2.5, 3, 4, 6, 10])
NAMES = (
    *(*INCIDENCE, *SENSITIVITY, *STAGE, *FALSE_POSITIVE),
    *("sensitivity_threshold", "false_positive_threshold"),
)


def incidence(model, registry):
    part = population.IncidenceModel(
        model, UPTAKE, INPUTS, resolution=2, sensitivity_intercept=SENSITIVITY_AT_ONSET
    )
    fit = part.fit(registry, method="mle", random_seed=1, starts=1, progressbar=False)
    return replace(model.with_fit(fit), rests_on=(), warnings=(), fits=())


def mismatch(model):
    """The log ratio of ignored screening's cases to none's, by scenario and state."""
    gaps = []
    for screening in MATCHED:
        testing = screening.testing(INPUTS.born, INPUTS)
        grid = Grid.of(1, 120, testing.invitations)
        cases = Diagnoses(model, grid, INPUTS.born, testing)
        alive = INPUTS.life_table.survival(grid.middle, 35)
        gaps.append(np.log(cases.ignored() @ alive / (cases.unscreened() @ alive))[1:])
    return np.concatenate(gaps)


def stage(model, registry):
    part = population.StageModel(model, UPTAKE, INPUTS, stage_year=0).resolve((registry,))
    coordinates = Coordinates(part.build(registry), part.layout)
    likelihood = coordinates.likelihood()

    def at(x):
        return model.with_values(part.changes(coordinates.values(x[None])[0]))

    def within(x):
        gaps = mismatch(at(x))
        return np.concatenate([TOLERANCE - gaps, TOLERANCE + gaps])

    best = minimize(
        lambda x: tuple(-each / 1000 for each in likelihood(x)),
        np.zeros(coordinates.size),
        jac=True,
        method="SLSQP",
        constraints={"type": "ineq", "fun": within},
        tol=1e-10,
        options={"maxiter": 500},
    )
    if not best.success:
        sys.exit(f"the stage model did not converge: {best.message}")
    return replace(at(best.x), stage_years=UMICH.stage_years)


def logistic(chance, *terms, offset=0.0):
    """The coefficients of a logistic regression of some chances, by Newton's method."""
    design = np.column_stack([np.broadcast_to(each, chance.shape).ravel() for each in terms])
    offset, effects = np.broadcast_to(offset, chance.shape).ravel(), np.zeros(len(terms))
    for _ in range(25):
        fitted = expit(design @ effects + offset)
        information = design.T * (fitted * (1 - fitted)) @ design
        effects += np.linalg.solve(information, design.T @ (chance.ravel() - fitted))
    return effects


def tests(model):
    """One PSA test in each of a million undiagnosed men, at the registry's ages."""
    fhcrc, rng, count = FHCRC(), np.random.default_rng(1), 1_000_000
    men, age = draw(fhcrc, INPUTS.cohort(INPUTS.born), count, rng), rng.uniform(50, 85, count)
    leaves = men.other_death.copy()
    leaves[men.sick] = np.minimum(leaves[men.sick], men.clinical)
    since = np.maximum(age - men.onset, 0)
    level = men.intercept + men.slope * (age - 35) + men.rise * since
    above = ndtr((level - np.log(THRESHOLDS)[:, None]) / fhcrc.psa_noise_sd)
    doublings = np.log2(THRESHOLDS / 4)[:, None]
    well, ill = (age < leaves) & (since == 0), (age < leaves) & (since > 0)
    intercept, slope = logistic(above[THRESHOLDS == 4][:, well], 1, age[well] - 65)
    at_four = intercept + slope * (age[well] - 65)
    return replace(
        model,
        false_positive_intercept=intercept,
        false_positive_slope=slope,
        false_positive_threshold=logistic(above[:, well], doublings, offset=at_four)[0],
        sensitivity_threshold=logistic(above[:, ill], 1, since[ill], doublings)[2],
    )


def main():
    warnings.simplefilter("ignore", bs.BayescreenWarning)  # UMICH cannot fit FHCRC's counts exactly
    registry = population.read_registry("illustrative")
    neutral = {"onset_shape": 2, "onset_scale": 70, "sojourn_mean": 14, "sojourn_shape": 2}
    model = UMICH(**neutral, sensitivity_slope=0.2, **dict.fromkeys(STAGE, (0, 0, 0)))
    for _ in range(2):
        model = stage(incidence(model, registry), registry)
    model = tests(model)
    table = pd.DataFrame(
        {
            "derived": [np.round(getattr(model, name), 2).tolist() for name in NAMES],
            "shipped": [np.round(getattr(UMICH, name), 2).tolist() for name in NAMES],
        },
        NAMES,
    )
    print(table.to_string())
    # The defaults are rounded to two decimals.
    agree = all(np.allclose(getattr(model, k), getattr(UMICH, k), atol=0.01) for k in NAMES)
    return 0 if agree else 1


if __name__ == "__main__":
    sys.exit(main())
