from dataclasses import replace

import arviz_stats
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescreen as bs
from bayescreen.inference.compiler import nuts
from tests import reference as ref
from tests.inference.toy import Toy

QUICK = {"draws": 300, "tune": 200, "chains": 2, "random_seed": 1, "progressbar": False}
RYSER = bs.Model(bs.onset.Piecewise(breaks=[45]), "exponential", "constant")


def test_the_default_fit_of_cnbss_converges(cnbss_fit):
    table = cnbss_fit.summary()
    assert table["r_hat"].max() < 1.01
    assert table["ess_bulk"].min() > 400
    assert not cnbss_fit.idata["sample_stats"]["diverging"].any()
    assert table.loc["sojourn_median", "estimate"] == pytest.approx(1.95, abs=0.08)
    assert table.loc["sojourn_median", ["lower", "upper"]].tolist() == pytest.approx(
        [1.4, 2.8], abs=0.15
    )


def test_arviz_takes_the_fit_as_it_is(cnbss_fit):
    ours, theirs = cnbss_fit.summary(), arviz_stats.summary(cnbss_fit.idata, round_to="none")
    np.testing.assert_allclose(theirs.loc[ours.index, "ess_bulk"], ours["ess_bulk"], rtol=1e-6)


def test_a_mean_that_may_be_infinite_is_reported_by_its_median(cnbss_fit):
    row = cnbss_fit.summary().loc["sojourn_mean"]
    assert row["statistic"] == "median"
    assert row["estimate"] == cnbss_fit.draws["sojourn_mean"].median()
    heavy = bs.Model(sojourn=bs.sojourn.LogLogistic(shape=bs.between(0.8, 0.9))).fit(
        bs.example("cnbss"), **QUICK | {"draws": 20, "tune": 20}
    )
    assert heavy.summary().loc["sojourn_mean", "estimate"] == np.inf


def test_other_intervals_are_labelled(cnbss_fit):
    row = cnbss_fit.summary(0.8).loc["sojourn_median"]
    assert row["interval"] == "80% equal-tailed"
    assert row["lower"] == pytest.approx(cnbss_fit.draws["sojourn_median"].quantile(0.1))


def test_a_prior_that_moves_the_findings_only_a_little_is_a_note(cnbss_fit):
    check = cnbss_fit.checks["prior sensitivity"]
    assert check.verdict == "pass"
    assert check.message in cnbss_fit.notes
    assert "its interval is" in check.message
    assert "priors" in cnbss_fit.summary().loc["onset_mu", "note"]


def test_warnings_show_wherever_the_fit_does_in_order_of_harm(cnbss_fit):
    names = ("prior sensitivity", "misfit")
    doubts = {x: replace(cnbss_fit.checks[x], verdict="caution", message=f"On {x}.") for x in names}
    fit = replace(cnbss_fit, checks=doubts)
    assert fit.warnings == ("On misfit.", "On prior sensitivity.")
    for text in (repr(fit), fit._repr_html_()):
        assert "Warning: On misfit." in text
    with pytest.warns(bs.BayescreenWarning, match="rest on a fit with warnings"):
        bs.individual_risk(fit, 50)


@pytest.mark.parametrize("sampler", ["nutpie", "pymc"])
def test_the_posterior_matches_a_grid(sampler):
    """One free parameter, so that the posterior can be had by quadrature of the reference."""
    truth = ref.Truth(ref.piecewise_onset((0.003,), (45.0,)), None, slope=0)
    data, means, log_density = bs.example("cnbss2"), np.linspace(2, 5.5, 15), []
    for mean in means:
        truth.sojourn = ref.sojourn("exponential", mean)
        p, counts = (
            truth.counts(np.arange(55, 61)),
            data.table[["screen_detected", "interval_cancers"]],
        )
        rest = data.table["screened"] - counts.sum(axis=1)
        log_density.append((counts * np.log(p)).sum().sum() + rest @ np.log(1 - p.sum(axis=1)))
    weights = np.exp(log_density - np.max(log_density)) * stats.gamma(4, scale=0.5).pdf(means)
    sojourn = bs.sojourn.Exponential(bs.Prior("Gamma", alpha=4, beta=2))
    fit = bs.Model(truth.onset.ours, sojourn, truth.model().sensitivity).fit(
        data, sampler=sampler, **QUICK
    )
    row = fit.summary().loc["sojourn_mean"]
    assert (
        abs(row["estimate"] - np.average(means, weights=weights))
        < 4 * row["sd"] / row["ess_bulk"] ** 0.5
    )


def test_a_seed_repeats_the_result_on_any_number_of_threads(monkeypatch):
    options = QUICK | {"draws": 30, "tune": 30, "random_seed": None}
    monkeypatch.setattr(nuts, "cores", lambda: 1)
    first = RYSER.fit(bs.example("cnbss2"), **options)
    monkeypatch.setattr(nuts, "cores", lambda: 2)
    again = RYSER.fit(bs.example("cnbss2"), **options | {"random_seed": first.settings["seed"]})
    other = RYSER.fit(bs.example("cnbss2"), **options | {"random_seed": first.settings["seed"] + 1})
    pd.testing.assert_frame_equal(first.draws, again.draws, check_exact=True)
    assert not first.draws.equals(other.draws)
    assert first.verdict == "fail"
    assert "not converged" in first.warnings[0]
    assert "not converged" in set(first.summary()["note"])


def test_reports_a_second_mode_with_its_share():
    check = Toy("two modes").fit(None, **QUICK).checks["second mode"]
    assert check.verdict == "caution"
    assert check.table["share of mass"].tolist() == pytest.approx([0.7, 0.3], abs=0.01)


def test_mle_matches_the_cnbss2_reference():
    table = RYSER.fit(bs.example("cnbss2"), method="mle", random_seed=1).summary()
    ends = ["estimate", "lower", "upper"]
    assert (1000 * table.loc["onset_rates[0]", ends]).tolist() == pytest.approx(
        [3.0923, 2.290, 3.693], abs=1e-3
    )
    assert (1 / table.loc["sojourn_mean", ends]).tolist() == pytest.approx(
        [0.30215, 0.479, 0.096], abs=6e-4
    )
    assert table.loc["sensitivity_value", "estimate"] == pytest.approx(0.8057, abs=1e-4)
    # A profile interval carries over to any function of the parameter.
    for column in (*ends, "se"):
        assert table.loc["sojourn_median", column] == pytest.approx(
            np.log(2) * table.loc["sojourn_mean", column], rel=1e-3
        )


def test_mle_of_a_normal_has_the_textbook_errors():
    table = Toy("normal").fit(None, method="mle", random_seed=1).summary()
    np.testing.assert_allclose(table["se"], [0.1, 0.2, np.hypot(0.1, 0.2)], rtol=1e-4)
    np.testing.assert_allclose(
        table["upper"] - table["estimate"], 1.959964 * table["se"], rtol=1e-3
    )


def test_mle_says_when_the_information_is_singular():
    fit = RYSER.fit(bs.example("cnbss2").table.head(1), method="mle", random_seed=1)
    assert "information matrix is singular" in fit.warnings[0]
    assert fit.summary()["se"].isna().all()
    lead = bs.lead_time(fit, bs.Schedule(55, 60, 1))
    assert lead.summary()["mean_lower"].isna().all()
    assert "should not be used" in lead.warnings[0]


def test_mle_says_when_it_is_at_an_edge():
    table = bs.example("cnbss2").table.assign(interval_cancers=1)
    model = bs.Model(bs.onset.Piecewise([0.003], [45]), bs.sojourn.Exponential(2.5), "constant")
    fit = model.fit(table, method="mle", random_seed=1)
    assert "end of the range of sensitivity_value" in fit.warnings[0]
    row = fit.summary().loc["sensitivity_value"]
    assert 0.9 < row["lower"] < row["estimate"] <= row["upper"] == 1


def test_mle_says_when_an_interval_has_no_end():
    fit = bs.Model(RYSER.onset, "gamma", "constant").fit(
        bs.example("cnbss2").table.assign(interval_cancers=[12, 3, 2, 3, 1]),
        method="mle",
        random_seed=1,
    )
    assert fit.summary().loc["sojourn_shape", "upper"] == np.inf
    assert fit.checks["maximum"].verdict != "pass"


def test_recovers_groups_and_a_covariate_from_counts_and_histories():
    def model(mean, value, effect):
        onset = bs.onset.Weibull(
            2, 111, 40, covariates={"year": {"effect": effect, "reference": 2000}}
        )
        return bs.Model(onset, bs.sojourn.Exponential(mean), bs.sensitivity.Constant(value))

    truth = model(bs.by("sex", {"f": 2, "m": 5}), 0.8, 0.04)
    counts = bs.simulate(truth, 60, 100_000, 3, given={"year": 1990}, random_seed=1)
    people = bs.simulate(truth, 60, 4000, 3, given={"year": 2015}, histories=True, random_seed=2)
    fit = model(bs.by("sex"), None, None).fit(
        [counts, people], method="mle", random_seed=1, starts=2
    )
    table = fit.summary()
    for name, true in {
        "sojourn_mean[f]": 2,
        "sojourn_mean[m]": 5,
        "onset_effect[year]": 0.04,
    }.items():
        assert abs(table.loc[name, "estimate"] - true) < 3.5 * table.loc[name, "se"] < 0.4 * true
    schedule = bs.Schedule(60, 65, 1)
    means = [bs.lead_time(fit, schedule, given={"sex": sex}).summary()["mean"][0] for sex in "fm"]
    assert means[0] < means[1]
    with pytest.raises(bs.InputError, match="--given sex=f"):
        bs.lead_time(fit, schedule)


def test_pooling_draws_groups_together():
    truth = bs.Model(
        bs.onset.Weibull(2, 111, 40), bs.sojourn.Exponential(3), bs.sensitivity.Constant(0.8)
    )
    tables = [
        bs.simulate(truth, 60, 2000, 2, random_seed=i).table.assign(centre=i) for i in range(8)
    ]
    model = bs.Model(truth.onset, truth.sojourn, "constant")
    apart, pooled = (
        model.by("centre", pooled=each).fit(pd.concat(tables), **QUICK).summary()
        for each in (False, True)
    )
    centres = [f"sensitivity_value[{i}]" for i in range(8)]
    assert pooled.loc[centres, "estimate"].std() < 0.6 * apart.loc[centres, "estimate"].std()
    assert (
        pooled.loc["sensitivity_value_centre", "lower"]
        < 0.8
        < pooled.loc["sensitivity_value_centre", "upper"]
    )


def test_recovers_the_cohorts_truth(shared):
    model = bs.Model(
        bs.onset.Piecewise(breaks=[40, 55, 70]),
        bs.sojourn.Exponential(indolent=bs.between(0, 1)),
        "constant",
    )
    fit = model.fit(
        shared / "cohort-wide.csv.gz", **QUICK | {"draws": 200, "tune": 100, "starts": 2}
    )
    table = fit.summary().iloc[:6]
    assert (abs(table["estimate"] - [0.002, 0.004, 0.006, 4, 0.2, 0.8]) < 3 * table["sd"]).all()
    assert fit.checks["misfit"].verdict == fit.checks["quadrature"].verdict == "pass"


def test_agrees_with_baclavas_posterior(shared):
    model = bs.Model(
        bs.onset.Weibull(2, bs.Prior("Pareto", alpha=2, m=10), start_age=40),
        bs.sojourn.Exponential(
            bs.Prior("InverseGamma", alpha=1, beta=0.01), indolent=bs.between(0, 1)
        ),
        bs.sensitivity.Constant(bs.Prior("Beta", alpha=38.5, beta=5.8)),
    )
    draws = model.fit(
        shared / "cohort-wide.csv.gz", **QUICK | {"draws": 200, "tune": 100, "starts": 2}
    ).draws
    ours = [
        draws["onset_scale"] ** -2,
        1 / draws["sojourn_mean"],
        draws["sensitivity_value"],
        draws["sojourn_indolent"],
    ]
    published = [(8.06e-5, 0.17e-5), (0.269, 0.029), (0.806, 0.022), (0.267, 0.039)]
    for each, (mean, sd) in zip(ours, published, strict=True):
        assert abs(each.mean() - mean) < 3 * 0.2 * sd  # baclava's Monte Carlo error is 0.2 sd
        assert each.std() == pytest.approx(sd, rel=0.3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "map"}, "unknown method"),
        ({"sampler": "stan"}, "unknown sampler"),
        ({"draws": 0}, "draws must be"),
        ({"draws": 10**7}, "too many draws"),
        ({"random_seed": -1}, "seed"),
    ],
)
def test_refuses_bad_options(options, message):
    with pytest.raises(bs.InputError, match=message):
        bs.Model().fit(bs.example("cnbss"), **options)
