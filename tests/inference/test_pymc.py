"""The PyMC model is the model: extending it, sampling it elsewhere, and coming back."""

import warnings
from dataclasses import replace

import arviz as az
import arviz_stats
import h5netcdf
import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from scipy import stats

import bayescreen as bs
from bayescreen.inference import fit as fit_module
from bayescreen.inference.compiler import compiled
from bayescreen.inference.coordinates import Coordinates
from tests import reference as ref
from tests.inference.toy import Toy
from tests.likelihood.test_histories import PEOPLE, histories

MODEL = bs.Model(bs.onset.Piecewise(breaks=[45]), "exponential", "constant")
DATA = bs.example("cnbss2")
QUIET = {"random_seed": 1, "progressbar": False}
SCHEDULE = bs.Schedule(55, 60, 1)


@pytest.fixture(scope="module")
def plain():
    return MODEL.fit(DATA, **QUIET)


@pytest.fixture(scope="module")
def extended():
    built = MODEL.build(DATA)
    with built:
        bias = pm.Normal("bias", 0, 0.1)
        pm.Normal("outside_study", built["sojourn_mean"] + bias, 0.3, observed=2.1)
    return MODEL.fit(DATA, built=built, **QUIET)


@pytest.fixture(scope="module")
def idata():
    with MODEL.build(DATA):
        return pm.sample(400, tune=300, chains=2, cores=1, **QUIET)


def test_outside_evidence_moves_the_posterior_as_bayes_rule_says(plain, extended):
    mean = plain.draws["sojourn_mean"]
    weights = np.exp(-((mean - 2.1) ** 2) / (2 * (0.3**2 + 0.1**2)))
    row = extended.summary().loc["sojourn_mean"]
    assert row["estimate"] == pytest.approx(np.average(mean, weights=weights), abs=0.03)
    assert mean.mean() - row["estimate"] > 0.3


def test_an_extended_fit_keeps_its_variables_and_says_that_it_is_one(extended, tmp_path):
    extended.save(tmp_path / "fit.nc")
    loaded = bs.load(tmp_path / "fit.nc")
    assert loaded.extended == ("bias", "outside_study")
    assert "cannot be rebuilt from the model file alone" in loaded.notes[-1]
    with h5netcdf.File(tmp_path / "fit.nc") as file:
        assert "cannot be rebuilt" in file.attrs["bayescreen_note"]
    pd.testing.assert_frame_equal(loaded.draws, extended.draws)
    assert loaded.summary(0.5).loc["bias", "upper"] == loaded.draws["bias"].quantile(0.75)
    assert "outside_study" in bs.report(loaded, tmp_path / "report.html").read_text("utf-8")


def test_an_extended_model_has_a_maximum_too():
    built = MODEL.build(DATA)
    with built:
        pm.Normal("outside_study", built["sojourn_mean"], 0.01, observed=2.1)
    row = MODEL.fit(DATA, built=built, method="mle", **QUIET).summary().loc["sojourn_mean"]
    assert row[["estimate", "lower", "upper"]].tolist() == pytest.approx(
        [2.1, 2.08, 2.12], abs=2e-3
    )


@pytest.mark.parametrize(
    "other",
    [
        lambda: MODEL.build(bs.example("cnbss2").table.assign(screen_detected=50)),
        lambda: bs.Model(MODEL.onset, bs.sojourn.Exponential(bs.between(1, 2)), "constant").build(
            DATA
        ),
        lambda: bs.Model(MODEL.onset, "gamma", "constant").build(DATA),
        lambda: pm.do(MODEL.build(DATA), {"sojourn_mean": 2.0}),
    ],
)
def test_refuses_a_built_model_of_other_data_or_other_priors(other):
    with pytest.raises(bs.InputError, match="only add to it"):
        MODEL.fit(DATA, built=other())


def test_another_samplers_draws_come_back_as_a_fit(idata, plain, tmp_path):
    fit = bs.Fit.from_idata(idata, MODEL, DATA)
    np.testing.assert_array_equal(
        fit.draws["sojourn_mean"], np.ravel(idata["posterior"]["sojourn_mean"])
    )
    ours, theirs = plain.summary(), fit.summary()
    assert (abs(theirs["estimate"] - ours["estimate"]) < 0.4 * ours["sd"]).all()
    assert fit.extended == ()
    fit.save(tmp_path / "fit.nc")
    bs.report(bs.load(tmp_path / "fit.nc"), tmp_path / "report.html")
    pd.testing.assert_frame_equal(
        bs.lead_time(MODEL.with_draws(idata), SCHEDULE).summary(),
        bs.lead_time(fit, SCHEDULE).summary(),
    )


def test_refuses_draws_of_other_data_or_another_model(idata):
    with pytest.raises(bs.InputError, match="sampled from other data"):
        bs.Fit.from_idata(idata, MODEL, DATA.table.assign(screen_detected=50))
    with pytest.raises(bs.InputError, match="no draws of sojourn_shape"):
        bs.Fit.from_idata(idata, bs.Model(MODEL.onset, "gamma", "constant"), DATA)


def test_draws_carry_what_the_fit_took_from_the_data(cnbss_fit):
    wanted = bs.lead_time(cnbss_fit, SCHEDULE).summary()
    for draws in (cnbss_fit.draws, cnbss_fit.idata, cnbss_fit.to_arviz()):
        found = bs.lead_time(bs.Model().with_draws(draws), SCHEDULE).summary()
        pd.testing.assert_frame_equal(found, wanted)
    other = bs.Model(sensitivity=bs.sensitivity.Logistic(reference_age=60))
    with pytest.raises(bs.InputError, match=r"reference_age 49\.3875, but the model has 60"):
        other.with_draws(cnbss_fit.draws)


def test_draws_carry_groups_and_covariates_too(fixtures):
    fit = bs.load(fixtures / "fit-format-1-groups.nc")
    model = bs.Model(
        bs.onset.Weibull(shape=2, start_age=30),
        bs.sojourn.Exponential(mean=bs.by("arm", pooled=True)),
        bs.sensitivity.Logistic(covariates=["year"]),
    )
    given = {"arm": "older", "year": 1990}
    tables = [
        bs.lead_time(s, SCHEDULE, given=given).summary() for s in (fit, model.with_draws(fit.draws))
    ]
    pd.testing.assert_frame_equal(*tables)


def test_many_skewed_parameters_get_short_steps_and_their_own_posterior():
    toy = Toy("normal")
    with toy.build(None) as built:
        pm.Gamma("many", 2, 1, shape=60)
    fit = toy.fit(None, built=built, chains=2, starts=1, **QUIET)
    assert fit.settings["target_accept"] >= 0.97
    draws = fit.idata["posterior"]["many"].values[:, ::10].ravel()
    assert stats.kstest(draws, stats.gamma(2).cdf).pvalue > 0.001


def test_arviz_summarises_compares_and_plots(plain, extended):
    both = {"plain": plain.to_arviz(log_likelihood=True), "extended": extended.to_arviz(True)}
    first = plain.draws.iloc[0]
    fixed = bs.Model(
        bs.onset.Piecewise([first.iloc[0]], [45]),
        bs.sojourn.Exponential(first["sojourn_mean"]),
        bs.sensitivity.Constant(first["sensitivity_value"]),
    )
    terms = both["plain"]["log_likelihood"]["counts"]
    assert float(terms[0, 0].sum()) == pytest.approx(fixed.log_likelihood(DATA), abs=1e-6)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # five rows are too few for a small Pareto k
        assert "sojourn_mean" in az.summary(both["plain"]).index
        assert az.loo(both["plain"]) is not None
        assert set(az.compare(both).index) == set(both)
        az.plot_trace(both["plain"])


def test_arviz_checks_calibration_and_the_priors_weight(plain):
    trace = plain.to_arviz(log_likelihood=True, log_prior=True, draws=1000)
    cases = DATA.table[["screen_detected", "interval_cancers"]].sum(axis=1)
    np.testing.assert_array_equal(trace["observed_data"]["counts"], cases)
    again = trace["posterior_predictive"]["counts"]
    assert (abs(again.mean(("chain", "draw")) - cases) < 3 * np.sqrt(cases)).all()
    rates = trace["posterior"]["onset_rates"]
    np.testing.assert_allclose(
        trace["log_prior"]["onset_rates"], stats.lognorm(1.5, scale=0.002).logpdf(rates)
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # five rows are too few for a small Pareto k
        pit = arviz_stats.loo_pit(trace)["counts"]
        assert "sojourn_mean" in arviz_stats.psense_summary(trace).index
    assert pit.shape == (5,)
    assert ((pit >= 0) & (pit <= 1)).all()
    assert bs.Fit.from_idata(trace, MODEL, DATA).extended == ()


def test_thinning_keeps_the_count_of_divergences(plain):
    fit = replace(plain, idata=plain.idata.copy(deep=True))
    diverging = fit.idata["sample_stats"]["diverging"]
    diverging[:] = False
    diverging[2, 501:504] = True
    thinned = fit.to_arviz(draws=400)["sample_stats"]["diverging"]
    assert thinned.sum("draw").to_numpy().tolist() == [0, 0, 3, 0]
    assert thinned[2, 48:53].sum() == fit.divergences == 3


def test_pymc_predicts_from_the_posterior_of_pooled_and_separate_groups():
    data = bs.example("cnbss")
    by_level = dict(zip(data.table["trial"].unique(), [0.75, bs.between(0.5, 0.95)], strict=True))
    model = bs.Model(
        bs.onset.Piecewise(breaks=[35]),
        bs.sojourn.Exponential(bs.by("trial", pooled=True)),
        bs.sensitivity.Constant(bs.by("trial", by_level)),
    )
    fit, built = model.fit(data, draws=200, chains=1, starts=1, **QUIET), model.build(data)
    trace = fit.to_arviz(log_likelihood=True)
    wanted = trace["log_likelihood"]["counts"]
    options = {"model": built, "progressbar": False, "compile_kwargs": {"mode": "FAST_COMPILE"}}
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*frozen")
        drawn = pm.sample_posterior_predictive(fit.to_arviz(), random_seed=1, **options)
    found = drawn["posterior_predictive"]["counts"][..., :2].sum(("row", "outcome"))
    total = data.table[["screen_detected", "interval_cancers"]].to_numpy().sum()
    assert (abs(found - total) < 7 * np.sqrt(total)).all()
    options["compile_kwargs"] = {"mode": "FAST_COMPILE"}  # PyMC 5 has added to the first
    terms = pm.compute_log_likelihood(fit.to_arviz(), extend_inferencedata=False, **options)
    np.testing.assert_allclose(terms["counts"], wanted, atol=1e-6)


def test_single_precision_in_pytensors_settings_changes_nothing():
    wanted = MODEL.fit(DATA, method="mle", **QUIET).summary()
    with pytensor.config.change_flags(floatX="float32"):
        pd.testing.assert_frame_equal(MODEL.fit(DATA, method="mle", **QUIET).summary(), wanted)
        with MODEL.build(DATA) as built:
            pm.Normal("bias")
        with pytest.raises(bs.InputError, match="bias is in single precision"):
            MODEL.fit(DATA, built=built)
    assert wanted.loc["sojourn_mean", "estimate"] == pytest.approx(3.31, abs=0.005)


def test_the_log_likelihood_of_many_people_is_thinned_to_fit(fixtures, monkeypatch):
    fit = bs.load(fixtures / "fit-format-1-histories.nc")
    whole = fit.to_arviz(log_likelihood=True)["log_likelihood"]["endpoint"]
    np.testing.assert_allclose(whole.to_numpy().reshape(40, -1), next(fit.pointwise())[0])
    monkeypatch.setattr(fit_module, "_MOST_TERMS", whole.size // 2)
    with pytest.warns(bs.BayescreenWarning, match="thinned to 20"):
        thinned = fit.to_arviz(log_likelihood=True)
    assert thinned["posterior"].sizes["draw"] == thinned["log_likelihood"].sizes["draw"] == 10


def test_the_log_probability_of_histories_is_that_of_the_value_given():
    model = ref.hijazy("gamma").model()
    people = [PEOPLE[0], PEOPLE[4], PEOPLE[5]]
    endpoint = model.build(histories(people))["endpoint"]
    changed = [
        (*p[:2], kind, p[3])
        for p, kind in zip(people, ["clinical", "censored", "censored"], strict=True)
    ]
    for value, these in [([2.0, 0, 1], people), ([1.0, 2, 2], changed)]:
        found = pm.logp(endpoint, np.array(value)).eval(mode="FAST_COMPILE")
        expected = [ref.hijazy("gamma").history(*person) for person in these]
        np.testing.assert_allclose(found, expected, atol=1e-3)


def test_other_data_and_other_numbers_compile_nothing(cnbss_fit, monkeypatch):
    monkeypatch.setattr(compiled, "_compile", lambda *arguments: pytest.fail("compiled again"))
    model = bs.Model(sojourn=bs.sojourn.LogLogistic(median=bs.between(1, 9)))
    data = bs.simulate(
        ref.hijazy("gamma").model(), [41, 57.5, 63], 900, 3, [1, 2, 3], random_seed=1
    )
    coordinates = Coordinates(model.build(data), model.resolve((data,)).layout)
    assert np.isfinite(coordinates.posterior()(coordinates.draw(1, np.random.default_rng(0))[0])[0])
