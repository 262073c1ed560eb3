import numpy as np
import pandas as pd
import pytest

import bayescreen as bs
from tests import reference as ref

UNEVEN = bs.Schedule.at([50.2, 51, 53.7, 54.1, 60])


@pytest.mark.parametrize(
    ("family", "expected"),
    [
        ("exponential", [[0.20831, 1.89986, 2.32541], [0.35138, 1.55601, 2.22537]]),
        ("gamma", [[0.04529, 1.76433, 1.09615], [0.17728, 1.30524, 1.12192]]),
        ("loglogistic", [[0.04582, 1.64891, 1.09456], [0.18522, 1.19639, 1.12219]]),
    ],
)
def test_matches_the_reference_values(family, expected):
    lead = bs.lead_time(
        ref.hijazy(family).model(), bs.Schedule.grid(start=50, stop=80, every=[1, 2])
    )
    np.testing.assert_allclose(lead.summary()[["p_zero", "mean", "sd"]], expected, atol=1e-5)


@pytest.mark.parametrize(
    "sojourn",
    [("gamma", 2.5, 6.25), ("weibull", 4, 0.7, 0.2), ("loglogistic", 0.5, 8), ("lognormal", 20, 1)],
)
def test_matches_adaptive_quadrature(sojourn):
    truth, ages, horizon = (
        ref.Truth(ref.piecewise_onset(), ref.sojourn(*sojourn)),
        list(UNEVEN.ages),
        63,
    )
    lead, diagnosed = (
        bs.lead_time(truth.model(), UNEVEN, horizon=horizon),
        truth.surfacing(ages[0], horizon, []),
    )
    ends = [*ages[1:], horizon]
    zero = (
        sum(truth.surfacing(ages[k], ends[k], ages[: k + 1]) for k in range(len(ages))) / diagnosed
    )
    assert lead.summary()["p_zero"][0] == pytest.approx(zero, abs=1e-6)
    for years in (0.3, 4):
        density = sum(
            truth.beta(t)
            * truth.integral(
                lambda x, t=t, z=years: truth.sojourn.dist.pdf(t + z - x), ages[:k], t, [t + years]
            )
            for k, t in enumerate(ages)
            if t + years < horizon
        )
        wanted = (1 - truth.sojourn.indolent) * density / diagnosed
        assert lead.density(years).item() == pytest.approx(wanted, rel=2e-3, abs=1e-6)


def test_the_point_mass_and_the_density_add_up_to_one(cnbss_fit):
    lead = bs.lead_time(cnbss_fit.model.with_draws(cnbss_fit.draws[::40]), bs.Schedule(50, 60, 2))
    row, years = lead.summary().iloc[0], np.arange(0.0005, 10, 0.001)
    density = lead.density(years).to_numpy()[0]
    assert row["p_zero"] + density.sum() / 1000 == pytest.approx(1, abs=1e-5)
    assert row["mean"] == pytest.approx(density @ years / 1000, rel=1e-5)
    assert row["sd"] ** 2 + row["mean"] ** 2 == pytest.approx(density @ years**2 / 1000, rel=1e-5)
    assert row["mode"] == pytest.approx(years[density.argmax()], abs=2e-3)
    assert lead.density(years, detected=True).sum() / 1000 == pytest.approx(1, abs=1e-5)
    np.testing.assert_allclose(
        lead.cdf([99, -1, 0, row["median"]])[0], [1, 0, row["p_zero"], 0.5], atol=1e-6
    )
    assert lead.cdf(row["detected_median"], detected=True).item() == pytest.approx(0.5)
    np.testing.assert_allclose(lead.cdf([0.5, 3], by_draw=True).mean("draw"), lead.cdf([0.5, 3]))
    assert row["mean_lower"] == pytest.approx(np.quantile(lead.draws["mean"], 0.025))
    # The density drops where a screen's lead times reach the horizon.
    assert lead.density(2.001).item() < 0.9 * lead.density(1.999).item()


@pytest.mark.parametrize("life_table", [None, "us-female"])
def test_matches_a_simulation_of_individuals(life_table):
    truth, rng = (
        ref.Truth(ref.lognormal_onset(0.6, 4.1), ref.sojourn("gamma", 3, 3, 0.2)),
        np.random.default_rng(1),
    )
    schedule = bs.Schedule(50, 74, 2)
    onset, clinical = truth.people(1_000_000, rng)
    end = (
        bs.life_table(life_table).death_age(50, rng.exponential(size=len(onset)))
        if life_table
        else 74
    )
    counted = (clinical > 50) & (clinical < end)
    found, _ = truth.screen(onset[counted], clinical[counted], schedule.ages, rng)
    years = np.maximum(clinical[counted] - found, 0)
    lead = bs.lead_time(truth.model(), schedule, life_table=life_table)
    row = lead.summary().iloc[0]
    ref.assert_mean(years == 0, row["p_zero"])
    ref.assert_mean(years, row["mean"])
    ref.assert_mean((years - row["mean"]) ** 2, row["sd"] ** 2)
    ref.assert_mean(years < row["median"], 0.5)
    ref.assert_mean(years[years > 0], row["detected_mean"])
    ref.assert_mean((years[years > 0] - row["detected_mean"]) ** 2, row["detected_sd"] ** 2)
    ref.assert_mean(years <= 3.3, lead.cdf(3.3).item())
    for name in ("median", "detected_median"):
        assert lead.draws[name].item() == pytest.approx(row[name], abs=0.001)
    # A draw's own mode comes from bins of 0.025 years, and a life table can put it on a kink.
    assert lead.draws["mode"].item() == pytest.approx(row["mode"], abs=0.0125)


def test_proroks_local_lead_time_matches_a_simulation():
    truth, rng = (
        ref.Truth(ref.lognormal_onset(0.9), ref.sojourn("loglogistic", 3, 5, 0.3)),
        np.random.default_rng(1),
    )
    onset, clinical = truth.people(1_000_000, rng)
    found, _ = truth.screen(onset, clinical, UNEVEN.ages, rng)
    for row in bs.lead_time(truth.model(), UNEVEN).by_screen().itertuples():
        years = clinical[(found == row.age) & np.isfinite(clinical)] - row.age
        ref.assert_mean(years, row.mean)
        ref.assert_mean((years - row.mean) ** 2, row.sd**2)
        ref.assert_mean(years < row.median, 0.5)


def test_an_exponential_sojourn_forgets_its_past():
    table = bs.lead_time(ref.hijazy("exponential").model(), UNEVEN).by_screen()
    np.testing.assert_allclose(
        table[["mean", "sd", "median"]], [[2.5, 2.5, 2.5 * np.log(2)]] * 5, rtol=2e-4
    )


def test_never_shows_a_finite_average_of_infinite_means():
    truth = ref.hijazy("loglogistic").model()
    model = bs.Model(truth.onset, bs.sojourn.LogLogistic(2), truth.sensitivity)
    lead = bs.lead_time(model.with_draws(pd.DataFrame({"sojourn_shape": [3, 3, 0.9]})), UNEVEN)
    assert np.isinf(lead.by_screen()[["mean", "mean_upper", "sd"]]).all().all()
    assert np.isfinite(lead.by_screen()[["median", "mean_lower"]]).all().all()
    assert np.isfinite(lead.summary()["mean"]).all()  # the horizon bounds this one


@pytest.mark.parametrize("column", [{"qx": [0] * 80 + [1]}, {"hazard": [0] * 80 + [1e7]}])
def test_a_life_table_in_which_all_die_at_once_gives_the_fixed_horizon(column):
    model, schedule = ref.hijazy("gamma").model(), bs.Schedule(50, 80, "18m")
    table = pd.DataFrame({"age": range(81)} | column)
    by_table, fixed = (
        bs.lead_time(model, schedule, **how).draws for how in ({"life_table": table}, {})
    )
    np.testing.assert_allclose(by_table.to_dataarray(), fixed.to_dataarray(), atol=1e-5)


def test_a_schedule_gives_the_same_alone_as_among_others():
    model = ref.hijazy("gamma").model()
    schedules = [*bs.Schedule.grid(start=[45, 50], stop=[70, 80], every=["1m", "9m"]), UNEVEN]
    together = bs.lead_time(model, schedules).summary()[["p_zero", "mean", "sd", "median"]]
    alone = pd.concat([bs.lead_time(model, each).summary() for each in schedules])[together.columns]
    np.testing.assert_allclose(together, alone, atol=1e-4)


def test_warns_when_a_schedule_reaches_past_the_data(cnbss_fit):
    with pytest.warns(bs.BayescreenWarning, match="well past the ages in the data, 45 to 60"):
        bs.lead_time(cnbss_fit, bs.Schedule(50, 80, 10))
    assert not any("past" in w for w in bs.lead_time(cnbss_fit, bs.Schedule(50, 60, 5)).warnings)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"horizon": 45}, "must come after the first screen"),
        ({"horizon": 80, "life_table": "us-male"}, "not both"),
        ({"given": {"sex": "f"}}, "unknown group or covariate"),
        ({"source": bs.Model()}, "needs a value for every parameter"),
        ({"source": "fit.nc"}, "the source must be"),
        ({"schedules": [50, 51]}, "one or more schedules"),
    ],
)
def test_refuses_bad_arguments(arguments, message):
    with pytest.raises(bs.InputError, match=message):
        bs.lead_time(**{"source": ref.hijazy("gamma").model(), "schedules": UNEVEN} | arguments)


def test_the_result_is_the_same_on_any_number_of_cores(cnbss_fit, monkeypatch):
    tables = []
    for cores in (1, 4):
        monkeypatch.setattr("bayescreen.support.parallel.cores", lambda cores=cores: cores)
        tables.append(bs.lead_time(cnbss_fit, bs.Schedule(50, 70, 1)).summary())
    pd.testing.assert_frame_equal(*tables, check_exact=True)
