import numpy as np
import pandas as pd
import pytest

import bayescreen as bs
from tests import reference as ref

SLOW = bs.Model(
    bs.onset.Piecewise([0.003], [30]), bs.sojourn.Exponential(6), bs.sensitivity.Constant(0.6)
)


def test_matches_the_reference_values():
    rows = [("50-54", "first"), ("50-54", "subsequent"), ("50-69", "subsequent"), ("55-59", "3")]
    found = []
    for age, screen in rows:
        row = {"age": [age], "screen": screen, "screened": 10**6, "screen_detected": 5000}
        data = bs.read(
            pd.DataFrame(row | {"interval_cancers": 2000}), years_to_next=2, first_age=50
        )
        found.append(SLOW.expected(data).query("by == 'age'")["expected"].to_numpy()[::-1] / 1000)
    expected = [
        (10.525827, 2.869170),
        (5.650895, 1.955188),
        (4.563465, 1.751310),
        (4.810803, 1.797682),
    ]
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_a_wide_band_of_rates_is_averaged_over():
    row = {"source": ["screen"], "start": 0, "end": 0, "cases": 4500, "exposure": 10**6}
    data = bs.read(pd.DataFrame(row | {"age": "50-69", "previous": 2}), first_age=50)
    assert SLOW.expected(data)["expected"][0] == pytest.approx(4563.465, abs=0.01)


def running_programme(truth, rng):
    """Invited at 50 or 51 and every two years to 69; others come for the first time when older."""
    rows = []
    for entry, people in [
        (50.5, 300_000),
        (51.5, 300_000),
        *((a + 0.5, 20_000) for a in range(52, 70)),
    ]:
        onset, clinical = truth.people(people, rng)
        ages = np.arange(entry, 70, 2) if entry < 52 else [entry]
        found, attended = truth.screen(onset, clinical, ages, rng)
        for age, came in zip(ages, attended, strict=True):
            band = f"{age // 2 * 2:g}-{age // 2 * 2 + 1:g}" if age == entry else None
            band = band or ("52-59" if age < 60 else "60-69")
            interval = (came & (found > age) & (clinical <= age + 2)).sum()
            screen = "first" if age == entry else "subsequent"
            rows.append((band, screen, came.sum(), (found == age).sum(), interval))
    columns = ["age", "screen", "screened", "screen_detected", "interval_cancers"]
    return pd.DataFrame(rows, columns=columns).groupby(columns[:2], as_index=False).sum()


def test_individuals_in_a_running_programme_give_their_parameters_back():
    truth = ref.Truth(ref.weibull_onset(2.5, 110, 30), ref.sojourn("exponential", 4), 1.0, 0)
    table = running_programme(truth, np.random.default_rng(1))
    model = bs.Model(bs.onset.Weibull(start_age=30), "exponential", "constant")
    data = bs.read(table, first_age=50, years_to_next=2)
    true = {"onset_shape": 2.5, "onset_scale": 110, "sojourn_mean": 4}
    true["sensitivity_value"] = truth.beta(50)
    for method, error in [("mle", "se"), ("nuts", "sd")]:
        fit = model.fit(data, method=method, random_seed=1, progressbar=False)
        for name, value in true.items():
            row = fit.summary().loc[name]
            assert abs(row["estimate"] - value) < 3 * row[error] < 0.3 * value
        assert fit.checks["misfit"].verdict == "pass"
    assert bs.compare([fit, fit]).summary()["p_loo"][0] == pytest.approx(4, abs=1)
