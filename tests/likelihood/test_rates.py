import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescreen as bs
from tests import reference as ref

COLUMNS = ["source", "start", "end", "cases", "exposure", "age", "previous"]


def test_matches_adaptive_quadrature():
    truth = ref.hijazy("gamma")
    rows = [
        ("screen", 0, 0, 80, 9000, 50, np.nan),
        ("screen", 0, 0, 50, 8000, 55, 2),
        ("interval", 0.5, 1.5, 9, 7900, 55, 2),
        ("control", 1, 4, 100, 30000, 50, np.nan),
    ]
    screens = [51, 53, 55]
    expected = [
        9000 * truth.counts([50, 51])[0, 0],
        8000 * truth.counts([*screens, 56])[-1, 0],
        7900 * np.log(truth.undiagnosed(55.5, screens) / truth.undiagnosed(56.5, screens)),
        30000 * np.log(truth.undiagnosed(51) / truth.undiagnosed(54)) / 3,
    ]
    frame = pd.DataFrame(rows, columns=COLUMNS)
    wanted = stats.poisson.logpmf(frame["cases"], expected).sum()
    assert truth.model().log_likelihood(frame) == pytest.approx(wanted, abs=1e-5)


def programme(truth, rng):
    """Two-yearly screening from 50, summed as national programmes publish it."""
    rows = []
    for entry in (50, 52, 56, 60):
        onset, clinical = truth.people(600_000 if entry == 50 else 100_000, rng)
        # Late entrants appear at their first screen only.
        ages = np.arange(50, 70, 2) if entry == 50 else [entry]
        found, attended = truth.screen(onset, clinical, ages, rng)
        for age, came in zip(ages, attended, strict=True):
            label = (f"{age // 4 * 4 - 1}-{age // 4 * 4 + 2}", 2) if age > entry else (age, -1)
            rows.append(("screen", 0, 0, (found == age).sum(), came.sum(), *label))
            left = clinical[came & (found > age)] - age
            for year in (0, 1):
                cases = ((left > year) & (left <= year + 1)).sum()
                rows.append(
                    ("interval", year, year + 1, cases, np.clip(left - year, 0, 1).sum(), *label)
                )
    keys = ["source", "start", "end", "age", "previous"]
    table = pd.DataFrame(rows, columns=COLUMNS).groupby(keys, as_index=False, sort=False).sum()
    return table.replace({"previous": {-1: np.nan}})


def test_a_simulated_programme_gives_back_its_sojourn_and_sensitivity():
    truth = ref.Truth(ref.lognormal_onset(0.2, 4.1, 0.3), ref.sojourn("exponential", 3), 1.4, 0)
    data = bs.read(programme(truth, np.random.default_rng(1)))
    fit = bs.Model(sojourn="exponential", sensitivity="constant").fit(
        data, method="mle", random_seed=1
    )
    table = fit.summary()
    for name, true in (("sojourn_mean", 3), ("sensitivity_value", truth.beta(50))):
        assert abs(table.loc[name, "estimate"] - true) < 3 * table.loc[name, "se"] < 0.15 * true
    assert "back to age 50" in fit.notes[0]


def test_rates_need_an_age():
    with pytest.raises(bs.InputError, match="needs an age"):
        bs.Model().fit(bs.example("hip"))
