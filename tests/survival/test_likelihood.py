"""Transition probabilities and the likelihood, against Kolmogorov's equations."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import bayescreen as bs
from bayescreen.survival import Constant, Design, Model, Piecewise, Weibull
from bayescreen.survival.digest import caught
from bayescreen.survival.trial import read_trial

NUMBERS = {
    "stayer_share": 0.3,
    "other_death_preclinical": 1.4,
    "other_death_clinical": 2.1,
    "hazard_ratio": 0.6,
    "length_ratio": 1.7,
}
MODELS = {
    "constant": Model(Constant(0.02), Constant(0.2), Constant(0.15), Constant(0.01), **NUMBERS),
    "weibull": Model(
        Weibull(0.04, 6), Weibull(0.2, 2), Weibull(0.15, 2.5), Weibull(0.03, 7), **NUMBERS
    ),
    "piecewise": Model(
        Piecewise([0.01, 0.03, 0.05], [45, 58.3, 66]),
        Piecewise([0.4, 0.15], [0, 62.7]),
        Piecewise([0.1, 0.25], [0, 68]),
        Piecewise([0.002, 0.03], [0, 60.1]),
        **NUMBERS,
    ),
}
MODELS["missing"] = replace(MODELS["weibull"], sensitivity=0.7)
BREAKS = [45, 58.3, 60.1, 62.7, 66, 68]


def rate(hazard, age):
    if isinstance(hazard, Constant):
        return hazard.rate
    if isinstance(hazard, Weibull):
        return hazard.rate * (age / 65) ** (hazard.shape - 1)
    return [0, *hazard.rates][sum(age >= each for each in hazard.breaks)]


def generator(model, age, stayer=False, lethality=1.0):
    onset, progression, death, other = (rate(each, age) for each in model.hazards)
    q = np.zeros((5, 5))
    q[0, 1], q[1, 2], q[2, 3] = onset, progression * (not stayer), death * lethality
    q[:3, 4] = other * np.array([1, model.other_death_preclinical, model.other_death_clinical])
    return q - np.diag(q.sum(axis=1))


def solve(model, start, end, **kind):
    matrix = np.eye(5)
    for a, b in pairwise([start, *(each for each in BREAKS if start < each < end), end]):

        def forward(age, p, a=a, b=b):
            inside = min(max(age, a + 1e-9), b - 1e-9)
            return (p.reshape(5, 5) @ generator(model, inside, **kind)).ravel()

        if b > a:
            found = solve_ivp(forward, (a, b), matrix.ravel(), "DOP853", rtol=1e-9, atol=1e-12)
            matrix = found.y[:, -1].reshape(5, 5)
    return matrix


@pytest.mark.parametrize("stayer", [False, True])
@pytest.mark.parametrize("years", [0, 0.01, 4, 40])
def test_constant_hazards_match_the_matrix_exponential(stayer, years):
    equal = replace(MODELS["constant"], progression=Constant(0.02), other_death_preclinical=1)
    for model in (MODELS["constant"], equal):
        expected = expm(generator(model, 55, stayer) * years)
        np.testing.assert_allclose(
            model.transitions(55, 55 + years, stayer=stayer), expected, atol=1e-8
        )


@pytest.mark.parametrize("name", ["weibull", "piecewise"])
@pytest.mark.parametrize("stayer", [False, True])
@pytest.mark.parametrize("ages", [(0, 70), (55.2, 59.2), (61, 90)])
def test_other_hazards_match_an_ode_solver(name, stayer, ages):
    expected = solve(MODELS[name], *ages, stayer=stayer)
    np.testing.assert_allclose(MODELS[name].transitions(*ages, stayer=stayer), expected, atol=1e-8)


def one_of_each(model):
    """A person for every way of being screened, diagnosed and lost."""
    data = model.simulate(Design(4000, 1000, rounds=3, every=2.5), random_seed=1)
    persons = data.persons.assign(screens=np.bincount(data.person, minlength=data.people))
    persons = persons.drop_duplicates(["arm", "endpoint_type", "vital_status", "screens"])
    return bs.read(data.screens[data.screens["id"].isin(persons["id"])], persons)


def by_hand(model, person, screens, share):
    """Carry the chance of each state through one person's life, as a mover and as a stayer."""
    natural = 1 / (share + (1 - share) * model.length_ratio)
    lethality = natural * model.length_ratio if len(screens) else 1
    if person.endpoint_type == "preclinical":
        lethality = natural * model.hazard_ratio
    top = bottom = 0
    for stayer, weight in [(False, 1 - model.stayer_share), (True, model.stayer_share)]:
        kind = {"stayer": stayer, "lethality": lethality}
        p = weight * solve(model, 0, person.age_entry, **kind)[0] * [1, 1, 0, 0, 0]
        bottom, age = bottom + p.sum(), person.age_entry
        for screen in screens.itertuples():
            found = model.sensitivity
            result = [0, found, 0, 0, 0] if screen.disease_detected else [1, 1 - found, 0, 0, 0]
            p = p @ solve(model, age, screen.age_assess, **kind) * result
            age = screen.age_assess
        p = p @ solve(model, age, person.age_endpoint, **kind) * [1, 1, 0, 0, 0]
        if person.endpoint_type == "clinical":
            p = p @ generator(model, person.age_endpoint, **kind) * np.eye(5)[2]
        p = p @ solve(model, person.age_endpoint, person.age_last_contact, **kind)
        q = generator(model, person.age_last_contact, **kind)
        ending = {"alive": [1, 1, 1, 0, 0], "dead_cancer": q[:, 3], "dead_other": q[:, 4]}
        top += p @ ending[person.vital_status]
    return np.log(top / bottom)


@pytest.mark.parametrize("name", MODELS)
def test_likelihood_matches_each_life_solved_by_itself(name):
    model, data = MODELS[name], one_of_each(MODELS[name])
    share = caught(read_trial(data))
    terms = [
        by_hand(model, person, data.screens[data.screens["id"] == person.id], share)
        for person in data.persons.itertuples()
    ]
    assert len(terms) >= 24
    assert model.log_likelihood(data) == pytest.approx(sum(terms), abs=1e-5 * len(terms))


@pytest.mark.parametrize("name", MODELS)
def test_gradient_matches_differences(name):
    model = MODELS[name]
    likelihood = model.likelihood((model.simulate(Design(1500, 1500), random_seed=2),))
    values = model.layout.point() * np.random.default_rng(0).uniform(0.7, 1.3, model.layout.size)
    values[-1] = model.sensitivity
    steps = 1e-5 * np.diag(values)
    expected = [(likelihood(values + s)[0] - likelihood(values - s)[0]) / 2e-5 for s in steps]
    used = slice(-1 if model.sensitivity == 1 else None)
    found = likelihood(values)[1] * values
    np.testing.assert_allclose(found[used], expected[used], rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize(("progression", "death"), [(3, 0.05), (0.1, 3)])
def test_fast_hazards_lose_no_precision(progression, death):
    model = replace(MODELS["constant"], progression=Constant(progression))
    model = replace(model, cancer_death=Constant(death))
    persons = pd.DataFrame(
        [
            (1, 70, "preclinical", 74, "screen", 75, "dead_cancer"),
            (2, 70, "clinical", 70.5, "screen", 71, "alive"),
            (3, 70, "clinical", 72, "control", 73, "dead_cancer"),
        ],
        columns=[
            "id",
            "age_entry",
            "endpoint_type",
            "age_endpoint",
            "arm",
            "age_last_contact",
            "vital_status",
        ],
    )
    screens = pd.DataFrame(
        {"id": [1, 1, 2], "age_assess": [70, 74, 70], "disease_detected": [0, 1, 0]}
    )
    data = bs.read(screens, persons)
    share = caught(read_trial(data))
    terms = [by_hand(model, p, screens[screens.id == p.id], share) for p in persons.itertuples()]
    assert model.log_likelihood(data) == pytest.approx(sum(terms), abs=1e-6)


@pytest.mark.parametrize("name", ["piecewise", "missing"])
def test_expected_counts_match_a_simulated_trial(name):
    model = MODELS[name]
    data = model.simulate(Design(60_000, 20_000, rounds=3, every=2.5), random_seed=3)
    found = model.likelihood((data,)).predict(model.layout.point()[None], np.random.default_rng(0))
    cells = found.cells.assign(expected=found.expected[0])
    assert cells["observed"][cells["outcome"].str.contains("found")].sum() == data.screen_detected
    for view in found.cells.columns[2:]:
        sums = cells.groupby(["outcome", view], observed=True)[["observed", "expected"]].sum()
        assert (abs(np.sqrt(sums["observed"]) - np.sqrt(sums["expected"])) < 3.5 / 2).all()


@pytest.mark.parametrize("name", ["piecewise", "missing"])
def test_merging_people_hardly_moves_the_likelihood(name):
    model = MODELS[name]
    data = model.simulate(Design(20_000, 5000, rounds=3, every=2.5), random_seed=4)
    likelihood, values = model.likelihood((data,)), model.layout.point()
    finest = likelihood.finer().finer()
    assert likelihood(values)[0] == pytest.approx(finest(values)[0], abs=5e-5 * data.people)
