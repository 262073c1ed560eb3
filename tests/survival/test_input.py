import numpy as np
import pandas as pd
import pytest

import bayescreen as bs
from bayescreen.survival import Constant, Design, Model, Piecewise, Weibull
from bayescreen.survival.finnish import TRUTH

PERSONS = pd.DataFrame(
    {
        "id": [1, 2, 3, 4],
        "age_entry": 60.0,
        "endpoint_type": ["preclinical", "censored", "clinical", "censored"],
        "age_endpoint": [60.0, 66, 62, 65],
        "arm": ["screen", "screen", "control", "control"],
        "age_last_contact": [68.0, 66, 64, 65],
        "vital_status": ["alive", "alive", "dead_cancer", "dead_other"],
    }
)
SCREENS = pd.DataFrame({"id": [1, 2], "age_assess": 60, "disease_detected": [1, 0]})


def trial(who=None, **changes):
    persons = PERSONS.astype(object)
    for column, value in changes.items():
        persons.loc[slice(None) if who is None else who - 1, column] = value
    return bs.read(SCREENS, persons)


@pytest.mark.parametrize(
    ("who", "changes", "message"),
    [
        (3, {"age_last_contact": 61}, "id 3, column 'age_last_contact': a death before diagnosis"),
        (None, {"arm": "screen"}, "no control arm"),
        (2, {"arm": "control"}, "id 2, column 'arm': in the control arm, but screened"),
        (2, {"arm": "placebo"}, "'placebo' is not one of screen, control"),
        (4, {"vital_status": "dead"}, "'dead' is not one of alive"),
        (4, {"vital_status": "other cancer"}, "is not one of alive"),
        (4, {"vital_status": None}, "id 4, column 'vital_status': the value is missing"),
        (4, {"vital_status": "dead_cancer"}, "never diagnosed"),
        (1, {"age_last_contact": None}, "last contact is missing"),
        (2, {"age_last_contact": 63}, "before the endpoint"),
        (1, {"age_last_contact": 60, "vital_status": "dead_cancer"}, "very age of the screen"),
        (2, {"endpoint_type": "clinical", "age_endpoint": 60}, "very age of a negative screen"),
        (3, {"vital_status": "alive"}, "nobody in the control arm died of the cancer"),
    ],
)
def test_refuses_records_that_the_model_cannot_take(who, changes, message):
    with pytest.raises(bs.InputError, match=message):
        TRUTH.log_likelihood(trial(who, **changes))


def test_refuses_other_data():
    with pytest.raises(bs.InputError, match="no column 'vital_status'"):
        Model().fit(bs.read(SCREENS, PERSONS.drop(columns="vital_status")))
    with pytest.raises(bs.InputError, match="needs histories"):
        Model().fit(bs.example("erspc"))
    with pytest.raises(bs.InputError, match=r"id 1.*Start onset earlier"):
        Model(Piecewise(breaks=[60, 65])).fit(trial())


def test_reads_the_words_that_people_use():
    spelt = trial(
        arm=["Screening", "intervention", "Control arm", "usual care"],
        vital_status=["Alive", "emigrated", "dead of the cancer", "Dead of another cause"],
        age_last_contact=[68, None, 64, 65],
    )
    assert TRUTH.log_likelihood(spelt) == TRUTH.log_likelihood(trial())


def test_follow_up_past_a_censored_endpoint_is_left_out_and_noted():
    later = trial(2, age_last_contact=70, vital_status="dead_cancer")
    assert TRUTH.log_likelihood(later) == TRUTH.log_likelihood(trial())
    assert "count as alive at the endpoint" in TRUTH.likelihood((later,)).notes[0]


def test_a_simulated_trial_survives_a_csv_file(tmp_path):
    data = TRUTH.simulate(Design(2000, 2000), random_seed=1)
    data.to_csv(tmp_path / "trial.csv")
    assert TRUTH.log_likelihood(tmp_path / "trial.csv") == pytest.approx(TRUTH.log_likelihood(data))


@pytest.mark.parametrize(
    "make",
    [
        lambda: Model(onset="gompertz"),
        lambda: Model(onset=bs.onset.Weibull()),
        lambda: Model(progression=Piecewise(breaks=[55, 63])),
        lambda: Model(stayer_share=1.2),
        lambda: Model(hazard_ratio=bs.by("centre")),
        lambda: Constant(bs.by("centre")),
        lambda: Piecewise([0.1, 0.2], [0]),
        lambda: Piecewise(breaks=[60, 50]),
        lambda: Weibull(reference_age=0),
        lambda: Design(attendance=65),
        lambda: Design(follow_up=(10, 6)),
        lambda: Model().simulate(),
        lambda: TRUTH.transitions(60, 50),
        lambda: bs.survival.correct(TRUTH),
    ],
)
def test_refuses_models_and_designs_that_make_no_sense(make):
    with pytest.raises(bs.InputError):
        make()


def test_reads_a_model_file(tmp_path):
    path = tmp_path / "model.toml"
    path.write_text('length_ratio = 1\n[onset]\nfamily = "piecewise"\nbreaks = [45, 60]\n')
    assert Model.load(path) == Model(Piecewise(breaks=np.array([45, 60])), length_ratio=1)
    path.write_text("stayers_share = 0.4\n")
    with pytest.raises(bs.InputError, match="Did you mean 'stayer_share'"):
        Model.load(path)
