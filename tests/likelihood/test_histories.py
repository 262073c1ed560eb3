from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayescreen as bs
from bayescreen.inference.graphs import log_likelihood
from tests import reference as ref

PEOPLE = [
    (50.37, [50.37, 52.1, 53.0], "censored", 57.7),
    (44.2, [], "censored", 61.9),
    (58.0, [58.0], "censored", 58.0),
    (63.21, [63.21], "preclinical", 63.21),
    (47.9, [48.6, 50.7, 51.55, 55.2], "preclinical", 55.2),
    (52.5, [52.5, 54.4], "clinical", 55.83),
    (49.0, [49.0, 51.0], "clinical", 51.0),
    (41.3, [], "clinical", 70.4),
]


def histories(people, **columns):
    persons = pd.DataFrame(
        [(i, entry, kind, end) for i, (entry, _, kind, end) in enumerate(people)],
        columns=["id", "age_entry", "endpoint_type", "age_endpoint"],
    )
    screens = pd.DataFrame(
        [
            (i, age, int(p[2] == "preclinical" and age == p[3]))
            for i, p in enumerate(people)
            for age in p[1]
        ],
        columns=["id", "age_assess", "disease_detected"],
    )
    return bs.read(screens, persons.assign(**columns))


def coarse(model, data):
    return log_likelihood(model.layout, model.likelihood((data,)))(model.layout.point()[None])[0]


def pointwise(model, data, resolution):
    model = bs.Model.from_dict(model.resolve((data,)).to_dict() | {"resolution": resolution})
    return next(model.likelihood((data,)).pointwise(model.layout.point()[None]))[0][0]


@pytest.mark.parametrize(
    "onset", [ref.lognormal_onset(), ref.weibull_onset(), ref.piecewise_onset()]
)
@pytest.mark.parametrize(
    "sojourn",
    [
        ("exponential", 4, 1, 0.2),
        ("gamma", 2.5, 6.25),
        ("gamma", 3, 0.7, 0.1),
        ("weibull", 1, 2),
        ("loglogistic", 2.2, 4.7),
        ("lognormal", 8, 1.2, 0.3),
    ],
)
def test_single_histories_match_adaptive_quadrature(onset, sojourn):
    truth = ref.Truth(onset, ref.sojourn(*sojourn))
    expected = [truth.history(*person) for person in PEOPLE]
    # Sampling uses the coarse grid, and `log_likelihood` the fine one.
    np.testing.assert_allclose(pointwise(truth.model(), histories(PEOPLE), 1), expected, atol=1e-3)
    np.testing.assert_allclose(pointwise(truth.model(), histories(PEOPLE), 3), expected, atol=1e-5)


def test_one_person_without_a_screen():
    truth = ref.hijazy("gamma")
    found = truth.model().log_likelihood(histories(PEOPLE[1:2]))
    assert found == pytest.approx(truth.history(*PEOPLE[1]), abs=1e-7)


def test_matches_the_cohorts_log_likelihood(shared):
    model = bs.Model(
        bs.onset.Piecewise([0.002, 0.004, 0.006], [40, 55, 70]),
        bs.sojourn.Exponential(4, indolent=0.2),
        bs.sensitivity.Constant(0.8),
    )
    data = bs.read(shared / "cohort-wide.csv.gz")
    assert model.log_likelihood(data) == pytest.approx(-20588.5426, abs=1e-3)
    assert coarse(model, data) == pytest.approx(-20588.5426, abs=1e-3)


@pytest.mark.parametrize("repeats", [1, 3], ids=["each value exactly", "interpolated"])
def test_covariates_match_a_model_of_each_persons_own(repeats):
    """Proportional hazards rescale a Weibull onset, so each person has a plain model."""
    people = PEOPLE * repeats
    year = np.random.default_rng(0).uniform(1995, 2015, len(people))
    effects = [{"year": {"effect": each, "reference": 2005}} for each in (0.03, -0.04, 0.05)]
    model = bs.Model(
        bs.onset.Weibull(2, 111, 40, covariates=effects[0]),
        bs.sojourn.Gamma(3, 2, covariates=effects[1]),
        bs.sensitivity.Logistic(1.4, 0.05, 52, covariates=effects[2]),
    )
    expected = [
        ref.Truth(
            ref.weibull_onset(2, 111 * np.exp(-0.03 * x / 2)),
            ref.sojourn("gamma", 3 * np.exp(-0.04 * x), 2),
            intercept=1.4 + 0.05 * x,
        ).history(*person)
        for person, x in zip(people, year - 2005, strict=True)
    ]
    np.testing.assert_allclose(
        pointwise(model, histories(people, year=year), 1), expected, atol=1e-3
    )


def test_groups_have_their_own_values():
    means, arm = {"a": 2.0, "b": 6.0}, list("abbaabab")
    truth = ref.hijazy("exponential")
    model = bs.Model(
        truth.onset.ours, bs.sojourn.Exponential(bs.by("arm", means)), truth.model().sensitivity
    )
    expected = [
        replace(truth, sojourn=ref.sojourn("exponential", means[name])).history(*person)
        for person, name in zip(PEOPLE, arm, strict=True)
    ]
    assert model.log_likelihood(histories(PEOPLE, arm=arm)) == pytest.approx(
        sum(expected), abs=1e-5
    )


def test_sensitivity_may_depend_on_the_type_of_screen():
    data, truth = histories(PEOPLE), ref.hijazy("gamma")
    kinds = np.where(data.screens["age_assess"] < 52.3, "film", "digital")
    data = bs.read(data.screens.assign(screen_type=kinds), data.persons)
    by_type = bs.by("screen_type", {"film": 0.6, "digital": 0.9})
    model = bs.Model(truth.onset.ours, truth.sojourn.ours, bs.sensitivity.Constant(by_type))
    truth.beta = lambda age: 0.6 if age < 52.3 else 0.9
    expected = sum(truth.history(*person) for person in PEOPLE)
    assert model.log_likelihood(data) == pytest.approx(expected, abs=1e-4)
    with pytest.raises(bs.InputError, match="only sensitivity can"):
        bs.Model().by("screen_type", "sojourn").build(data)


def test_expected_cases_match_simulated_people():
    model = ref.Truth(ref.piecewise_onset(), ref.sojourn("gamma", 3, 2, 0.2)).model()
    data = bs.simulate(
        model, [45, 60], 15_000, 4, 2.5, attendance=0.7, dropout=0.1, histories=True, random_seed=1
    )
    table = model.expected(data)
    assert set(table["by"]) == {"screen", "age", "years since screen"}
    assert (
        table.query("by == 'age'")["observed"].sum() == data.screen_detected + data.interval_cancers
    )
    assert (abs(table["observed"] - table["expected"]) < 4 * np.sqrt(table["expected"]) + 1).all()


def test_pointwise_terms_come_in_chunks():
    model = ref.hijazy("gamma").model()
    data = bs.simulate(model, 55, 12_000, 2, histories=True, random_seed=1)
    likelihood = model.likelihood((data,))
    chunks = [terms for terms, _ in likelihood.pointwise(np.tile(model.layout.point(), (3, 1)))]
    assert [each.shape for each in chunks] == [(3, 5000), (3, 5000), (3, 2000)]
    assert np.hstack(chunks)[0].sum() == pytest.approx(coarse(model, data))


@pytest.mark.parametrize(
    ("model", "columns", "message"),
    [
        (bs.Model().by("sexx"), {"sex": "f"}, "unknown column 'sexx'. Did you mean 'sex'"),
        (
            bs.Model().by("sex"),
            {"sex": ["f", None] * 4},
            r"id 1, column 'sex': the value is missing",
        ),
        (bs.Model(bs.onset.Weibull(covariates="sex")), {"sex": "f"}, "must be a number"),
        (bs.Model(bs.onset.Weibull(covariates="bmi")), {"bmi": 20}, "never varies"),
        (bs.Model(bs.onset.Weibull(bs.by("sex", {"m": 2}))), {"sex": "f"}, "the data have sex 'f'"),
        (bs.Model(bs.onset.Weibull(start_age=52)), {}, "id 6: a case was diagnosed by age 51"),
        (bs.Model(likelihood="unconditional"), {}, "for counts only"),
    ],
)
def test_refuses_data_that_do_not_suit_the_model(model, columns, message):
    with pytest.raises(bs.InputError, match=message):
        model.fit(histories(PEOPLE, **columns))
