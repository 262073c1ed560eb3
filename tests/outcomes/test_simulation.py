import numpy as np
import pandas as pd
import pytest

import bayescreen as bs
from tests import reference as ref

TRUTH = ref.Truth(ref.piecewise_onset((0.01, 0.02, 0.03)), ref.sojourn("weibull", 3, 2, 0.2))


def test_counts_match_adaptive_quadrature_whatever_the_attendance():
    data = bs.simulate(
        TRUTH.model(), 52, 400_000, 3, [1, 2.5, 0.5], attendance=0.8, dropout=0.1, random_seed=1
    )
    table = data.table
    expected = table[["screened"]].to_numpy() * TRUTH.counts([52, 53, 55.5, 56])
    assert (
        (abs(table[["screen_detected", "interval_cancers"]] - expected) < 4 * np.sqrt(expected))
        .all()
        .all()
    )
    left = table["screened"] - table["screen_detected"] - table["interval_cancers"]
    np.testing.assert_allclose(table["screened"][1:], 0.8 * 0.9 * left[:-1], rtol=0.005)


def test_histories_agree_with_their_hidden_truth_and_with_the_counts():
    options = {"ages": "50-51", "people": 5000, "rounds": 4, "random_seed": 1}
    data, hidden = bs.simulate(TRUTH.model(), histories=True, truth=True, **options)
    counts = bs.simulate(TRUTH.model(), **options)
    assert (data.screen_detected, data.interval_cancers) == (
        counts.screen_detected,
        counts.interval_cancers,
    )
    assert (hidden["age_clinical"] > hidden["age_entry"]).all()
    clinical, found = (
        hidden[hidden["endpoint_type"] == kind] for kind in ("clinical", "preclinical")
    )
    assert (clinical["age_endpoint"] == clinical["age_clinical"]).all()
    assert found["age_endpoint"].between(found["age_onset"], found["age_clinical"]).all()
    ref.assert_mean(hidden["indolent"][hidden["age_onset"].between(52, 90)], 0.2)


def test_a_truths_reference_age_defaults_to_the_mean_at_entry():
    free = bs.Model(TRUTH.onset.ours, TRUTH.sojourn.ours, bs.sensitivity.Logistic(1.4, 0.05))
    one, other = (bs.simulate(m, [50, 54], 900, 2, random_seed=1) for m in (free, TRUTH.model()))
    pd.testing.assert_frame_equal(one.table, other.table)


@pytest.mark.parametrize("histories", [False, True])
def test_a_seed_repeats_and_the_file_stays_labelled(histories, tmp_path):
    for name in "ab":
        bs.simulate(TRUTH.model(), 50, 500, 3, histories=histories, random_seed=3).to_csv(
            tmp_path / f"{name}.csv"
        )
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "a.csv"), pd.read_csv(tmp_path / "b.csv"))
    assert bs.read(tmp_path / "a.csv").simulated


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"people": 0}, "people must be"),
        ({"every": [1, 2], "rounds": 3}, "one for each of the 3"),
        ({"dropout": 2}, "between 0 and 1"),
        ({"people": 10**9}, "too many people"),
        ({"people": 10**6, "histories": True}, "too many rows"),
    ],
)
def test_refuses_a_bad_design(arguments, message):
    with pytest.raises(bs.InputError, match=message):
        bs.simulate(TRUTH.model(), **arguments)
