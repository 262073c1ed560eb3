import json
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import bayescreen as bs
from bayescreen.catchup import Model
from bayescreen.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::bayescreen.errors.BayescreenWarning")
MLE = {"method": "mle", "random_seed": 1}


def edited(change):
    return bs.read(change(bs.example("erspc").table.dropna(axis=1)))


@pytest.fixture(scope="module")
def erspc():
    return bs.catchup.fit(bs.example("erspc"), trend=0.0003, **MLE)


@pytest.mark.parametrize(
    ("name", "form", "trend", "reference", "published", "sensitivity"),
    [
        ("erspc", "catch_up", 0.00032, 9.38, 9.36, 0.89),
        ("erspc", "classic", 0.00028, 15.96, 15.89, 0.92),
        ("hip", "catch_up", 0.000021, 1.83, 1.93, 0.81),
        ("hip", "classic", 0.000021, 1.87, 1.98, 0.81),
    ],
)
def test_comes_near_table_one(name, form, trend, reference, published, sensitivity):
    table = Model(form, trend=trend).fit(bs.example(name), **MLE).summary()
    assert table.loc["sojourn_mean", "estimate"] == pytest.approx(reference, abs=0.006)
    for key, value in [("sojourn_mean", published), ("sensitivity", sensitivity)]:
        assert abs(table.loc[key, "estimate"] - value) < 0.3 * table.loc[key, "se"]


@pytest.mark.parametrize("form", ["classic", "catch_up"])
def test_recovers_trend_and_gamma_sojourn_from_simulated_cancers(form):
    rng, people = np.random.default_rng(1), 3_000_000
    incidence, trend, mean, shape, sensitivity = 0.006, 0.0002, 3.0, 3.0, 0.8

    def cancers():
        """Onsets and clinical dates, from a Poisson process with a linear rate."""
        level = incidence + trend * mean * (form == "classic")
        top = level + trend * 25
        times = rng.uniform(-25, 25, rng.poisson(people * top * 50))
        times = times[rng.random(len(times)) * top < level + trend * times]
        sojourns = rng.gamma(shape, mean / shape, len(times))
        return (times, times + sojourns) if form == "classic" else (times - sojourns, times)

    onset, clinical = cancers()
    found = (onset < 0) & (clinical > 0) & (rng.random(len(onset)) < sensitivity)
    rows = [("screen", 0, 0, found.sum(), people)]
    for source, dates in [("control", cancers()[1]), ("interval", clinical[~found])]:
        counts = np.histogram(dates, np.arange(9))[0]
        rows += [(source, year, year + 1, n, people) for year, n in enumerate(counts)]
    data = pd.DataFrame(rows, columns=["source", "start", "end", "cases", "exposure"])
    table = Model(form, sojourn="gamma").fit(data, **MLE).summary()
    truth = {
        "incidence": incidence,
        "trend": trend,
        "sojourn_mean": mean,
        "sojourn_shape": shape,
        "sensitivity": sensitivity,
        "lead_time_mean": clinical[found].mean(),
    }
    for key, value in truth.items():
        assert abs(table.loc[key, "estimate"] - value) < 3 * table.loc[key, "se"] < 0.25 * value


def test_the_posterior_agrees_with_the_likelihood_where_data_are_strong(erspc):
    fit = Model(trend=0.0003).fit(bs.example("erspc"), random_seed=1, chains=2, draws=600)
    after, top = fit.summary(), erspc.catch_up.summary()
    assert (abs(after["estimate"] - top["estimate"]) < 0.4 * top["se"]).all()
    np.testing.assert_allclose(after["sd"], top["se"], rtol=0.15)
    assert fit.checks["ridge"].verdict == "pass"


def test_builds_a_pymc_model_with_the_same_likelihood():
    data, values = bs.example("hip"), {"incidence": 0.002, "trend": 2e-5, "sensitivity": 0.8}
    built = Model(**values).build(data)
    logp = built.compile_fn(built.observedlogp, inputs=built.value_vars, mode="FAST_COMPILE")
    fixed = Model(sojourn=bs.sojourn.Exponential(2.0), **values)
    assert logp({"sojourn_mean_log__": np.log(2)}) == pytest.approx(fixed.log_likelihood(data))


def test_shortcuts_say_which_way_they_err(erspc):
    table = erspc.shortcuts()
    assert table["direction"].tolist() == ["unbiased", "too short", "too long", "too long"]
    assert np.sign(table["bias"]).tolist() == [0, -1, 1, 1]
    assert "trend was fixed at 0.0003" in repr(erspc)


def test_the_findings_of_both_models_come_first(erspc):
    found = erspc.findings().set_index(["model", "quantity"])["estimate"]
    mean = erspc.classic.summary().loc["sojourn_mean", "estimate"]
    assert found["classic", "sojourn_median"] == pytest.approx(np.log(2) * mean)
    assert found["classic", "lead_time_mean"] == pytest.approx(mean)
    assert repr(erspc).index("sojourn_median") < repr(erspc).index("Parameters")


def test_warns_when_the_trend_runs_below_zero():
    model = Model("classic", trend=0.0003, sojourn=bs.sojourn.Gamma(shape=1.2))
    assert model.fit(bs.example("erspc"), **MLE).checks["trend"].verdict == "caution"


def test_warns_when_ages_are_pooled():
    data = edited(lambda t: pd.concat([t.assign(age=55), t.assign(age=65)]))
    assert Model(trend=0.0003).fit(data, **MLE).checks["pooling"].verdict == "caution"


@pytest.mark.parametrize(
    ("change", "trend", "message"),
    [
        (lambda t: t, None, "cannot give the trend"),
        (lambda t: t, 0.3, "below zero"),
        (lambda t: t[t.source != "control"], 0, "no control arm"),
        (lambda t: t[t.source != "screen"], 0, "no prevalence"),
        (lambda t: t[t.source != "interval"], 0, "cannot give the sensitivity"),
        (lambda t: t.assign(previous=[None] + [2] * 5), 0, "row 2, column 'previous'"),
        (lambda t: t.assign(exposure=0), 0, "no exposure"),
        (lambda t: t.assign(end=[9, 0, 2, 2, 3, 4]), 0, "overlaps"),
    ],
)
def test_refuses_rates_that_cannot_answer(change, trend, message):
    with pytest.raises(bs.InputError, match=message):
        Model(trend=trend).fit(edited(change), **MLE)


def test_refuses_other_data_and_models():
    with pytest.raises(bs.InputError, match="one table of rates"):
        Model().fit(bs.example("cnbss"))
    for given in [{"form": "markov"}, {"sojourn": "weibull"}, {"sensitivity": bs.by("sex")}]:
        with pytest.raises(bs.InputError):
            Model(**given)


def test_saved_fits_give_the_same_results_and_plots(erspc, tmp_path):
    for form, fit in erspc.fits.items():
        fit.save(tmp_path / form)
    loaded = bs.catchup.Both(bs.load(tmp_path / "classic"), bs.load(tmp_path / "catch_up"))
    assert loaded.classic.model == erspc.classic.model
    pd.testing.assert_frame_equal(loaded.shortcuts(), erspc.shortcuts())
    figure, ax = plt.subplots()
    assert loaded.plot_interval_cancers(ax) is figure
    np.testing.assert_allclose(ax.containers[0].lines[0].get_ydata(), [0.9, 0.54, 1.31, 1.34])
    plt.close(figure)
    with pytest.raises(bs.InputError, match="classic must be"):
        bs.catchup.Both(loaded.catch_up, loaded.classic)
    assert "too short" in bs.report(loaded.classic, tmp_path / "one.html").read_text("utf-8")


def test_command_prints_json_and_writes_its_files(tmp_path, capsys):
    arguments = ["catch-up", "erspc", "--method", "mle", "--json", "--out", str(tmp_path)]
    with pytest.raises(SystemExit, match="2"):
        main(arguments)
    assert "--trend" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
    with pytest.raises(SystemExit, match="0"):
        main([*arguments, "--trend", "0.00032"])
    document = json.loads(capsys.readouterr().out)
    mean = document["catch_up"]["parameters"]["sojourn_mean"]
    assert mean["lower"] < mean["estimate"] == pytest.approx(9.38, abs=0.01)
    assert document["classic"]["parameters"]["sojourn_mean"]["lower"] > mean["upper"]
    assert {"report.html", "catch_up.png", "classic.nc"} < {p.name for p in tmp_path.iterdir()}
    plt.close("all")


def test_a_released_fit_gives_the_results_that_it_gave():
    fit = bs.load(Path(__file__).parents[1] / "fixtures" / "fit-format-1-catch-up.nc")
    means = {
        "incidence": 0.0035566056537229608,
        "sojourn_mean": 16.74013379540299,
        "sensitivity": 0.9107385228603764,
        "prevalence": 0.05940940663626445,
        "lead_time_mean": 16.74013379540299,
        "catch_up_time": 11.311960620500523,
        "prevalence_incidence_ratio": 16.740133795402983,
    }
    assert fit.draws.mean()[list(means)].to_dict() == pytest.approx(means, rel=1e-12)


@pytest.mark.parametrize(
    ("form", "trend", "mean"), [("catch_up", 0.00032, 9.71), ("classic", 0.00028, 16.98)]
)
def test_the_control_arms_twelve_years_taken_evenly_give_a_longer_sojourn(form, trend, mean):
    even = edited(lambda t: t.assign(end=t["end"].mask(t["source"] == "control", 12)))
    table = Model(form, trend=trend).fit(even, **MLE).summary()
    assert table.loc["sojourn_mean", "estimate"] == pytest.approx(mean, abs=0.006)
