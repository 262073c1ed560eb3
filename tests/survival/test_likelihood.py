"""Transition probabilities and the likelihood, against Kolmogorov's equations."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.compile.mode import Mode
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import bayescreen as bs
from bayescreen.survival import Constant, Design, Model, Piecewise, Weibull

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
REAL = {
    "refuser_onset": 0.8,
    "refuser_cancer_death": 2.2,
    "refuser_other_death": 1.6,
    "control_testing": 0.15,
}
MODELS["real"] = replace(MODELS["missing"], **REAL)
ERLANG = replace(MODELS["real"], progression="constant", sojourn=bs.sojourn.Gamma(5.0, 2.0))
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


def life(model, person, screens, share, refuser):
    """The chance of one person's record given their class, by carrying each state through life.

    The states are healthy; each phase of the sojourn, and a stayer's; the same after detection;
    clinical after detection; and clinical. A gamma sojourn of shape 2 is two phases in a row.
    """
    phases = 2 if model.sojourn else 1
    hidden = 1 + np.arange(phases + 1)
    found, size = hidden + phases + 1, 2 * phases + 5
    onsets, lethal, others = (
        getattr(model, f"refuser_{name}") if refuser else 1
        for name in ("onset", "cancer_death", "other_death")
    )
    if_found = if_clinical = lethal
    if len(screens):
        if_found = 1 / (share + (1 - share) * model.length_ratio)
        if_clinical = if_found * model.length_ratio
    dying = np.array([0] * (size - 2) + [if_found * model.hazard_ratio, if_clinical])
    frail = [1] + [model.other_death_preclinical] * (size - 3) + [model.other_death_clinical] * 2

    def flows(age, finding=0.0):
        onset, pace, death, other = (
            rate(each, age) if i != 1 or phases == 1 else 2 / model.sojourn.mean
            for i, each in enumerate(model.hazards)
        )
        q = np.zeros((size, size))
        q[0, hidden[[0, -1]]] = (
            onset * onsets * np.array([1 - model.stayer_share, model.stayer_share])
        )
        q[hidden[:-1], [*hidden[1:-1], -1]] = q[found[:-1], [*found[1:-1], -2]] = pace
        q[hidden, found] = finding
        deaths = {"dead_cancer": death * dying, "dead_other": other * others * np.array(frail)}
        return q - np.diag(q.sum(axis=1) + sum(deaths.values())), deaths

    def carry(p, start, end, finding=0.0):
        for a, b in pairwise([start, *(each for each in BREAKS if start < each < end), end]):

            def forward(age, p, a=a, b=b):
                return p @ flows(min(max(age, a + 1e-9), b - 1e-9), finding)[0]

            if b > a:
                p = solve_ivp(forward, (a, b), p, "DOP853", rtol=1e-10, atol=1e-14).y[:, -1]
        return p

    undiagnosed = np.arange(size) <= hidden[-1]
    finding = model.control_testing * model.sensitivity * (person.arm == "control")
    p, age = carry(np.eye(size)[0], 0, person.age_entry) * undiagnosed, person.age_entry
    p /= p.sum()
    for screen in screens.itertuples():
        p, age = carry(p, age, screen.age_assess) * undiagnosed, screen.age_assess
        if screen.disease_detected:
            p = model.sensitivity * np.roll(np.append(0, p[1:]), phases + 1)
        else:
            p[hidden] *= 1 - model.sensitivity
    if person.endpoint_type != "preclinical":
        p = carry(p, age, person.age_endpoint, finding) * undiagnosed
    if person.endpoint_type == "clinical":
        p = p @ flows(person.age_endpoint, finding)[0] * ~undiagnosed
    p = carry(p, person.age_endpoint, person.age_last_contact)
    return p @ flows(person.age_last_contact)[1].get(person.vital_status, np.ones(size))


def by_hand(model, data):
    """Each person's log-likelihood. Whoever was not screened may be a refuser."""
    share = model.likelihood((data,)).caught(model.chain(model.layout.point()))
    persons = data.persons
    screened = persons["id"].isin(data.screens["id"])
    refusing = 1 - screened[persons["arm"] == "screen"].mean()
    terms = []
    for person in persons.itertuples():
        screens = data.screens[data.screens["id"] == person.id]
        weight = refusing if person.arm == "control" else float(screens.empty)
        classes = {False: 1 - weight, True: weight} if model.refuser_onset else {False: 1}
        chances = (w * life(model, person, screens, share, k) for k, w in classes.items() if w)
        terms.append(np.log(sum(chances)))
    return np.array(terms)


def total(model, data):
    return model.likelihood((data,)).finer().total(model.layout.point())


@pytest.mark.parametrize("name", ["constant", "weibull", "piecewise", "missing"])
def test_likelihood_matches_each_life_solved_by_itself(name):
    model, data = MODELS[name], one_of_each(MODELS[name])
    terms = by_hand(model, data)
    assert len(terms) >= 24
    assert total(model, data) == pytest.approx(sum(terms), abs=1e-5 * len(terms))


@pytest.mark.parametrize("model", [MODELS["real"], ERLANG], ids=["by age", "by sojourn"])
def test_refusers_testing_and_a_gamma_sojourn_match_each_life_solved_by_itself(model):
    data, values = one_of_each(model), model.layout.point()
    expected, likelihood = by_hand(model, data), model.likelihood((data,)).finer()
    ((terms, _),) = likelihood.pointwise(values[None])
    np.testing.assert_allclose(terms[0], expected, atol=3e-3)
    assert likelihood.total(values) == pytest.approx(expected.sum(), abs=2e-4 * len(expected))


@pytest.mark.parametrize("name", [*MODELS, "erlang"])
def test_the_graph_has_the_same_value_and_the_gradient_of_differences(name):
    model = MODELS.get(name, ERLANG)
    likelihood = model.likelihood((model.simulate(Design(1500, 1500), random_seed=2),))
    values = model.layout.point() * np.random.default_rng(0).uniform(0.7, 1.3, model.layout.size)
    values[model.layout.slots["sensitivity"]] = model.sensitivity
    flat = pt.dvector()
    with pm.Model() as built:
        likelihood.observe({key: flat[slots] for key, slots in model.layout.slots.items()})
    outputs = [built["trial"], pt.grad(built["trial"], flat)]
    value, gradient = pytensor.function([flat], outputs, mode=Mode("py", None))(values)
    assert value == pytest.approx(likelihood.total(values), rel=1e-12)
    steps = 1e-5 * np.diag(values)
    expected = [(likelihood.total(values + s) - likelihood.total(values - s)) / 2e-5 for s in steps]
    used = values != 1
    np.testing.assert_allclose((gradient * values)[used], np.array(expected)[used], 1e-5, 1e-4)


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
    assert total(model, data) == pytest.approx(by_hand(model, data).sum(), abs=1e-6)


@pytest.mark.parametrize("name", ["piecewise", "missing", "real", "erlang"])
def test_expected_counts_match_a_simulated_trial(name):
    model = MODELS.get(name, ERLANG)
    data = model.simulate(Design(60_000, 20_000, rounds=3, every=2.5), random_seed=3)
    found = model.likelihood((data,)).predict(model.layout.point()[None], np.random.default_rng(0))
    cells = found.cells.assign(expected=found.expected[0])
    assert cells["observed"][cells["outcome"].str.contains("found")].sum() == data.screen_detected
    for view in found.cells.columns[2:]:
        sums = cells.groupby(["outcome", view], observed=True)[["observed", "expected"]].sum()
        assert (abs(np.sqrt(sums["observed"]) - np.sqrt(sums["expected"])) < 3.5 / 2).all()


@pytest.mark.parametrize("name", ["piecewise", "missing", "real"])
def test_merging_people_hardly_moves_the_likelihood(name):
    model = MODELS[name]
    data = model.simulate(Design(20_000, 5000, rounds=3, every=2.5), random_seed=4)
    likelihood, values = model.likelihood((data,)), model.layout.point()
    unmerged = sum(terms.sum() for terms, _ in likelihood.finer().pointwise(values[None]))
    assert likelihood.total(values) == pytest.approx(unmerged, abs=5e-5 * data.people)
