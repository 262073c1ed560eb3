"""UMICH's assumptions played out man by man in continuous time, sharing no code with it."""

import math

import numpy as np
import pandas as pd

import bayescreen as bs
from bayescreen import population

STATES = [("localized", "low"), ("localized", "high"), ("distant", "low"), ("distant", "high")]
HAZARD = np.array([0.03, 0.09, 0.17, 0.3])  # of the cancer: doubled after 5 years, ×1.3 from 70
#: Conservative, surgery, radiation: by (70 or older, high grade).
SHARES = np.array([[[0.2, 0.5, 0.3], [0.1, 0.5, 0.4]], [[0.6, 0.1, 0.3], [0.5, 0.1, 0.4]]])
OTHER = 0.0025 * np.exp(0.085 * np.arange(85))  # from age 35

MODEL = population.UMICH(
    onset_shape=2.2,
    onset_scale=60,
    sojourn_mean=11,
    sojourn_shape=1.6,
    sensitivity_intercept=-1.0,
    sensitivity_slope=0.25,
    stage_intercept=(-1.2, -2.0, -1.8),
    stage_age=(0.3, -0.1, 0.2),
    stage_year=(0.1, -0.2, -0.1),
    stage_delay=(0.2, 0.5, 0.4),
    stage_screen=(-0.3, -1.6, -1.9),
    progression=((0.75, 0.1, 0.1, 0.05), (0, 0.7, 0, 0.3), (0, 0, 0.8, 0.2), (0, 0, 0, 1)),
    theta=0.4,
)
UPTAKE = pd.DataFrame(
    {"age": "50-79", "year": ["1988-1991", "1992+"], "first_test": [0.08, 0.25], "repeat_test": 0.6}
)


def inputs(**more):
    survival = [
        (age, *state, years, math.exp(-rate * factor * exposure))
        for age, factor in [("<70", 1), ("70+", 1.3)]
        for state, rate in zip(STATES, HAZARD, strict=True)
        for years, exposure in [(5, 5), (10, 15)]
    ]
    treatment = [
        (age, grade, *SHARES[old, high])
        for old, age in enumerate(["<70", "70+"])
        for high, grade in enumerate(["low", "high"])
    ]
    ratios = {"year": ["<1995", "1995+"], "surgery": 0.5, "radiation": [0.9, 0.7]}
    return population.Inputs(
        bs.life_table(pd.DataFrame({"age": np.arange(35, 120), "hazard": OTHER})),
        biopsy_compliance=pd.DataFrame({"age": ["<70", "70+"], "compliance": [0.7, 0.5]}),
        biopsy_sensitivity=pd.DataFrame({"year": ["<1995", "1995+"], "sensitivity": [0.7, 0.9]}),
        treatment=pd.DataFrame(
            treatment, columns=["age", "grade", "conservative", "surgery", "radiation"]
        ),
        hazard_ratios=pd.DataFrame(ratios).assign(radiation_hormones=1),
        survival=pd.DataFrame(survival, columns=["age", "stage", "grade", "years", "survival"]),
        **more,
    )


def pick(rng, weights):
    weights = weights / weights.sum(axis=1, keepdims=True)
    return (rng.random((len(weights), 1)) > weights.cumsum(axis=1)[:, :-1]).sum(axis=1)


def state_at(rng, m, age, year, delay, screen):
    log_odds = (
        np.array(m.stage_intercept)
        + np.outer((age - 70) / 10, m.stage_age)
        + np.outer((np.clip(year, 1975, 2000) - 1990) / 10, m.stage_year)
        + np.outer(delay / 10, m.stage_delay)
        + np.outer(screen, m.stage_screen)
    )
    return pick(rng, np.column_stack([np.ones(len(age)), np.exp(np.minimum(log_odds, 50))]))


def simulate(born, seed, invitations=(), attendance=1.0, uptake=False, m=MODEL, threshold=4):
    """A row for each man, of whom `born` gives the years of birth."""
    rng, n = np.random.default_rng(seed), len(born)
    life = np.append(0, OTHER.cumsum())
    other = np.interp(rng.exponential(size=n), life, np.arange(35, 121))
    onset = 35 + m.onset_scale * rng.weibull(m.onset_shape, n)
    scale = m.sojourn_mean / math.gamma(1 + 1 / m.sojourn_shape)
    clinical = onset + scale * rng.weibull(m.sojourn_shape, n)

    found, tests, biopsies = np.full(n, np.inf), np.zeros(n), np.zeros(n)
    invited, coming = np.append(invitations, np.inf), np.zeros(n, int)
    # Unscheduled tests are thinned from a process of rate 0.6.
    own = np.maximum(50, 1988 - born) + rng.exponential(1 / 0.6, n) if uptake else found.copy()
    i = np.arange(n)
    while len(i):
        age = np.minimum(own[i], invited[coming[i]])
        there = age < np.minimum(np.minimum(other[i], clinical[i]), 80)
        i, age = i[there], age[there]
        scheduled, year = age < own[i], born[i] + age
        rate = np.where(tests[i] > 0, 0.6, np.where(year < 1992, 0.08, 0.25))
        taken = rng.random(len(i)) < np.where(scheduled, attendance, rate / 0.6)
        coming[i] += scheduled
        own[i] += ~scheduled * rng.exponential(1 / 0.6, len(i))
        tumour = age > onset[i]
        log_odds = np.where(
            tumour,
            m.sensitivity_intercept + m.sensitivity_slope * (age - onset[i]),
            m.false_positive_intercept + m.false_positive_slope * (age // 1 + 0.5 - 65),
        )
        per_doubling = np.where(tumour, m.sensitivity_threshold, m.false_positive_threshold)
        log_odds += per_doubling * math.log2(threshold / 4)
        chance = np.where(age < 70, 0.7, 0.5) / (1 + np.exp(-log_odds))
        biopsy = taken & (rng.random(len(i)) < chance)
        hit = biopsy & tumour & (rng.random(len(i)) < np.where(year < 1995, 0.7, 0.9))
        tests[i] += taken
        biopsies[i] += biopsy
        found[i[hit]] = age[hit]
        i = i[~hit]

    screen, diagnosis = found < np.inf, np.minimum(found, clinical)
    state, later, ignored, death = *np.zeros((3, n), int), np.full(n, np.inf)
    i = np.flatnonzero(diagnosis < other)
    age, year = diagnosis[i], born[i] + diagnosis[i]
    state[i] = state_at(rng, m, age, year, age - onset[i], screen[i])
    treatment = pick(rng, SHARES[(age >= 70) * 1, state[i] % 2]) * (state[i] < 2)
    ratio = np.choose(treatment, [1, 0.5, np.where(year < 1995, 0.9, 0.7)])
    c = np.array(m.progression).cumsum(axis=1)[state[i]]
    theta = np.where(treatment > 0, m.theta, 1)[:, None]
    treated = (c / theta) / (c * (1 / theta - 1) + 1)
    quantile = rng.random((len(i), 1))
    for target, cumulative in ((later, treated), (ignored, c)):
        moved = (quantile > cumulative[:, :-1]).sum(axis=1)
        target[i] = np.where(screen[i], moved, state[i])
    # Untreated, a man reaches the state in which his symptoms would have brought him in. His
    # treatment, and what it spares him, are those of a man whom the matrix took to that state.
    due = state_at(rng, m, clinical[i], born[i] + clinical[i], clinical[i] - onset[i], 0 * age)
    when, treated_to, treated_ratio = np.minimum(clinical[i] // 2, 50), later[i], ratio.copy()
    early = np.flatnonzero(screen[i])
    donors = pd.Series(early).groupby([when[early], ignored[i][early]]).indices
    for key, these in pd.Series(early).groupby([when[early], due[early]]).indices.items():
        donor = early[rng.choice(donors.get(key, these), len(these))]
        later[i[early[these]]], ratio[early[these]] = treated_to[donor], treated_ratio[donor]
    rate = HAZARD[later[i]] * np.where(clinical[i] >= 70, 1.3, 1) * ratio
    exposure = rng.exponential(size=len(i)) / rate
    death[i] = clinical[i] + np.minimum(exposure, 5 + (exposure - 5) / 2)
    ages = {"other": other, "clinical": clinical, "diagnosis": diagnosis, "death": death}
    return pd.DataFrame(ages).assign(
        born=born, screen=screen, state=state, ignored=ignored, tests=tests, biopsies=biopsies
    )


def registry(men, ignored=False):
    """Cases and mid-year population at 50 to 84, in bands of 5 years, from 1980 to 2000."""
    age, state = (men.clinical, men.ignored) if ignored else (men.diagnosis, men.state)
    cases = pd.DataFrame({"born": men.born, "age": age // 1, "state": state})[age < men.other]
    cases = cases.groupby(["born", "age", "state"]).size()
    leaves = np.minimum(men.other, men.death)
    rows = []
    for born, ages in leaves.groupby(men.born):
        ages = np.sort(ages)
        for at in range(max(50, 1980 - born), min(84, 2000 - born) + 1):
            alive = len(ages) - np.searchsorted(ages, at + 0.5)
            band = f"{at // 5 * 5}-{at // 5 * 5 + 4}"
            rows += [
                (band, born + at, *STATES[z], cases.get((born, at, z), 0), alive) for z in range(4)
            ]
    keys = ["age", "year", "stage", "grade"]
    return (
        pd.DataFrame(rows, columns=[*keys, "cases", "population"]).groupby(keys).sum().reset_index()
    )
