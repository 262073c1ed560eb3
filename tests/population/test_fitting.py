"""Each fitted part recovers the truth from data that were simulated without its likelihood."""

import json
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.optimize import minimize

import bayescreen as bs
from bayescreen import population
from bayescreen.cli import main
from bayescreen.inference.graphs import interpret, uncompiled
from bayescreen.population import FHCRC, UMICH
from bayescreen.population.rules import gauss
from tests.population import individuals
from tests.population.individuals import MODEL, UPTAKE

pytestmark = pytest.mark.filterwarnings("ignore::bayescreen.BayescreenWarning")


def flat(model, part):
    return np.concatenate([np.ravel(getattr(model, name)) for name in part.declared])


def with_gradient(layout, likelihood):
    """The PyMC model's log-likelihood and its gradient, uncompiled, which keeps the tests quick."""
    values = pt.dvector()
    with uncompiled(), pm.Model() as built:
        likelihood.observe(layout.split(values))
        return interpret([values], [built.datalogp, pt.grad(built.datalogp, values)])


def maximum(layout, function, start):
    """Climb on the parameters' unconstrained scales."""
    domains = [each.domain for each in layout.variables.values() for _ in each.specs]
    free = [(k, domains[k]) for k in layout.free]

    def values(x):
        found = start.copy()
        found[layout.free] = [
            domain.inverse(each) for (_, domain), each in zip(free, x, strict=True)
        ]
        return found

    def descent(x):
        value, gradient = function(at := values(x))
        return -value, -np.array([gradient[k] * domain.slope(at[k]) for k, domain in free])

    x = np.array([domain.link(start[k]) for k, domain in free])
    for _ in range(2):  # in units of the curvature, as the scales differ by a factor of 100,000
        bend = [(descent(x + e)[1] - descent(x - e)[1]) / 2e-6 for e in 1e-6 * np.eye(len(x))]
        roots, vectors = np.linalg.eigh(np.array(bend))
        scale = vectors / np.sqrt(abs(roots) + 1)

        def scaled(y, x=x, scale=scale):
            value, gradient = descent(x + scale @ y)
            return value, gradient @ scale

        options = {"gtol": 0.01, "ftol": 0, "maxcor": 30}
        x = x + scale @ minimize(scaled, 0 * x, jac=True, method="L-BFGS-B", options=options).x
    return values(x)


def recover(part, data, truth, start, precision):
    """Check the gradient, then that the maximum lies near the truth and is sharp enough to mean
    something. `precision` gives the largest standard error for some parameters."""
    data = part.prepare(data)
    part = part.resolve(data)
    counts, free = part.likelihood(data), part.layout.free
    likelihood = with_gradient(part.layout, counts)
    truth = np.asarray(truth, float)
    start = np.where(np.isnan(part.layout.fixed), start, part.layout.fixed)
    steps = np.diag(1e-5 * np.maximum(abs(truth), 1e-3))[free]
    slopes = [(likelihood(start + e)[0] - likelihood(start - e)[0]) / (2 * e.sum()) for e in steps]
    np.testing.assert_allclose(likelihood(start)[1][free], slopes, rtol=2e-4, atol=0.01)

    best = maximum(part.layout, likelihood, start)
    ratio = 2 * (likelihood(best)[0] - likelihood(truth)[0])
    assert -0.5 < ratio < stats.chi2.ppf(0.9995, len(free))
    rows = [(likelihood(best - e)[1] - likelihood(best + e)[1]) / (2 * e.sum()) for e in 10 * steps]
    errors = np.sqrt(np.diag(np.linalg.inv(np.array(rows)[:, free])))
    errors = pd.Series(errors, np.array(part.layout.labels)[free])
    for name, most in precision.items():
        k = part.layout.labels.index(name)
        assert errors[name] < most, errors
        assert abs(best[k] - truth[k]) < 4 * errors[name], (name, best[k])
    return part, counts, best, errors


def test_a_gaussian_rule_has_its_points_first_moments():
    rng = np.random.default_rng(1)
    points, weights = rng.uniform(0, 40, (4, 30)), rng.random((4, 30))
    weights[1, 2:], weights[2, 1:], weights[3] = 0, 0, 0
    nodes, shares = gauss(points, weights, 4)
    for power in range(8):
        exact = (weights * points**power).sum(axis=1)
        np.testing.assert_allclose((shares * nodes**power).sum(axis=1), exact, rtol=1e-9)


def psa_values(seed, men=5000):
    """The change-point model, written out with SciPy."""
    rng = np.random.default_rng(seed)

    def positive(mean, sd):
        return stats.truncnorm.rvs(-mean / sd, np.inf, mean, sd, (men, 1), random_state=rng)

    onset = (rng.exponential(size=(men, 1)) * 1.6499 / 0.0012) ** (1 / 1.6499)
    high = rng.random((men, 1)) < 0.0501 + 0.0002 * onset**2
    t = rng.uniform(25, 40, (men, 1)) + np.arange(5) + rng.uniform(-0.2, 0.2, (men, 5))
    log_psa = rng.normal(-1.3, 0.4, (men, 1)) + positive(0.03, 0.03) * t
    log_psa += np.where(high, positive(0.3, 0.2), positive(0.1, 0.08)) * np.maximum(t - onset, 0)
    grade = np.where(onset > t[:, -1:], "none", np.where(high, "high", "low"))
    columns = {
        "id": np.arange(men)[:, None],
        "age": 35 + t,
        "psa": np.exp(log_psa + rng.normal(0, 0.25, t.shape)),
        "grade": grade,
        "onset_age": np.where(grade == "none", np.nan, 35 + onset),
    }
    return pd.DataFrame({k: np.broadcast_to(v, t.shape).ravel() for k, v in columns.items()})


PSA_TRUTH = [-1.3, 0.4, 0.03, 0.03, 0.1, 0.08, 0.3, 0.2, 0.25]


@pytest.mark.parametrize("hidden", [[], ["onset_age"]])
def test_psa_growth_is_recovered(hidden):
    part = population.PsaModel()
    precision = dict(
        zip(part.declared, [0.05, 0.04, 0.003, 0.002, 0.02, 0.02, 0.06, 0.04, 0.002], strict=True)
    )
    recover(part, psa_values(1).drop(columns=hidden), PSA_TRUTH, flat(FHCRC(), part), precision)


def test_our_own_simulated_psa_values_give_back_the_published_model(inputs):
    table = population.simulate_psa(FHCRC(), inputs, people=2000, random_seed=1)
    truth = flat(FHCRC(), population.PsaModel)
    part, *_ = recover(population.PsaModel(), table, truth, truth, {"psa_noise_sd": 0.003})
    assert part.title == "FHCRC PSA growth (illustrative)"


def test_psa_likelihood_of_a_healthy_man_matches_quadrature():
    t, y = np.array([20.0, 22, 27]), np.array([-0.4, 0.1, 0.3])
    table = pd.DataFrame({"id": 1, "age": 35 + t, "psa": np.exp(y), "grade": "none"})
    slope = stats.truncnorm(-0.0446 / 0.043, np.inf, 0.0446, 0.043)
    noise = stats.multivariate_normal(cov=0.2384**2 + 0.2737**2 * np.eye(3))
    exact = quad(lambda b: slope.pdf(b) * noise.pdf(y + 1.6094 - b * t), 0, 0.3, points=[0.07])[0]
    fixed = {name: getattr(FHCRC(), name) for name in population.PsaModel.declared}
    assert population.PsaModel(**fixed).log_likelihood(table) == pytest.approx(np.log(exact))


def test_psa_likelihood_of_a_man_with_cancer_matches_quadrature():
    """Only the changes count, so two values give one normal density."""
    columns = {"age": [60.0, 63], "psa": np.exp([0.5, 1.1]), "onset_age": 61.0}
    table = pd.DataFrame(columns).assign(id=1, grade="low")
    slope, rise = (
        stats.truncnorm(-m / s, np.inf, m, s) for m, s in [(0.0446, 0.043), (0.0397, 0.0913)]
    )
    b, r = (each.ppf((np.arange(2000) + 0.5) / 2000) for each in (slope, rise))
    exact = stats.norm.pdf(0.6, 3 * b + 2 * r[:, None], 0.2737 * np.sqrt(2)).mean()
    fixed = {name: getattr(FHCRC(), name) for name in population.PsaModel.declared}
    found = population.PsaModel(**fixed).log_likelihood(table)
    assert found == pytest.approx(np.log(exact), abs=2e-4)


def test_fhcrc_natural_history_is_recovered_from_a_microsimulated_registry(inputs, uptake):
    truth = FHCRC(onset_rate=0.002, metastasis_rate=0.0005, clinical_localized_low=0.002)
    registry = population.simulate_registry(
        truth, uptake, inputs, years=(1986, 1996), people=50_000, random_seed=1
    )
    part = population.NaturalHistoryModel(FHCRC(), uptake, inputs, high_grade_linear=0)
    precision = {
        "onset_rate": 2e-4,
        "onset_shape": 0.03,
        "high_grade_intercept": 0.005,
        "high_grade_quadratic": 1e-5,
        "metastasis_rate": 2e-5,
        "clinical_localized_low": 5e-5,
        "clinical_localized_high": 3e-5,
    }
    _, likelihood, *_ = recover(part, registry, flat(truth, part), flat(FHCRC(), part), precision)
    # The integrated counts are the microsimulation's, cell by cell.
    expected = likelihood.expected(flat(truth, part)[None])[0]
    misfit = ((likelihood.known - expected) ** 2 / expected).sum()
    assert 0.0005 < stats.chi2.sf(misfit, expected.size) < 0.9995


@pytest.fixture(scope="module")
def men():
    return individuals.simulate(np.repeat(np.arange(1896, 1951), 25_000), 1, uptake=True)


@pytest.fixture(scope="module")
def registry(men):
    return individuals.registry(men)


@pytest.fixture(scope="module")
def setting():
    return population.Screening(uptake=UPTAKE), individuals.inputs()


def test_umich_incidence_is_recovered_from_a_registry_of_individuals(registry, setting):
    start = replace(MODEL, onset_scale=70, sojourn_mean=15, sensitivity_intercept=0)
    part = population.IncidenceModel(start, *setting)
    precision = dict(zip(part.declared, [0.06, 0.6, 0.9, 0.15, 0.9, 0.13], strict=True))
    recover(part, registry, flat(MODEL, part), flat(start, part), precision)


def test_the_incidence_likelihood_expects_the_projections_cases_under_any_threshold():
    compliance = pd.DataFrame({"psa": ["2-4", "4+"], "compliance": [0.2, 0.6]})
    inputs = population.Inputs("us-male", biopsy_compliance=compliance)
    screening = population.Screening(bs.Schedule(60.5, 70, 3), uptake=UPTAKE, threshold=2.5)
    registry = population.simulate_registry(
        MODEL, screening, inputs, ages=(60, 69), years=(1990, 1992), people=10**8, random_seed=1
    )
    fixed = {name: getattr(MODEL, name) for name in population.IncidenceModel.declared}
    part = population.IncidenceModel(MODEL, screening, inputs, resolution=4, **fixed)
    likelihood = part.likelihood((registry,))
    expected = likelihood.expected(flat(MODEL, part)[None])[0]
    np.testing.assert_allclose(expected, likelihood.known, rtol=3e-3)
    function, values = with_gradient(part.layout, likelihood), 1.1 * flat(MODEL, part)
    slopes = [(function(values + e)[0] - function(values - e)[0]) / 2e-5 for e in 1e-5 * np.eye(6)]
    np.testing.assert_allclose(function(values)[1], slopes, rtol=1e-6)


@pytest.mark.parametrize("unknown", [0, 0.2])
def test_umich_stage_and_grade_are_recovered_though_some_are_unknown(registry, setting, unknown):
    rng, rest = np.random.default_rng(1), registry.copy()
    parts = [rest]
    for key in ("stage", "grade") if unknown else ():
        hidden = rng.binomial(rest["cases"], unknown)
        rest["cases"] -= hidden
        parts.append(rest.assign(cases=hidden, **{key: "unknown"}))
    keys = ["age", "year", "stage", "grade", "population"]
    table = pd.concat(parts).groupby(keys).sum().reset_index()
    part = population.StageModel(MODEL, *setting)
    precision = {f"stage_{term}[localized high]": 0.25 for term in ("age", "year", "screen")}
    precision |= {"stage_year[distant high]": 0.1, "stage_screen[distant high]": 0.3}
    recover(part, table, flat(MODEL, part), np.zeros(15), precision)


def test_progression_is_recovered_from_men_whose_screening_was_ignored(men, setting):
    part = population.ProgressionModel(
        MODEL, *setting, target="observed", upgrade_spreading=1 / 3, upgrade_distant=0.2
    )
    truth = [0.15, 0.3, 0.1 / 0.85, 1 / 3, 0.2]
    precision = {"spread_low": 0.015, "spread_high": 0.06, "upgrade_localized": 0.03}
    table = individuals.registry(men, ignored=True)
    part, *_ = recover(part, table, truth, np.full(5, 0.05), precision)
    np.testing.assert_allclose(part.changes(np.array(truth))["progression"], MODEL.progression)


def test_matching_ignored_screening_to_none_finds_the_matrix_behind_the_stage_model(inputs, uptake):
    """If shares do not vary, the clinical ones are the screen-detected ones times the matrix."""
    screen = np.array([0.7, 0.22, 0.04, 0.04])
    clinical = screen @ np.array(UMICH().progression)
    log_odds = [np.log(each[1:] / each[0]) for each in (clinical, screen)]
    model = UMICH(
        stage_intercept=log_odds[0],
        stage_screen=log_odds[1] - log_odds[0],
        stage_age=(0, 0, 0),
        stage_delay=(0, 0, 0),
        progression=np.eye(4),
    )
    part = population.ProgressionModel(model, uptake, inputs)
    fit = part.fit("illustrative", method="mle", random_seed=1, starts=2)
    assert fit.checks["ignored screening"].verdict == "pass"
    model = model.with_fit(fit)
    np.testing.assert_allclose(model.progression, UMICH().progression, atol=1e-4)
    assert "illustrative" in fit.heading()
    assert any("UMICH progression" in each for each in model.rests_on)


def treatment_counts(seed=1):
    rng, rows = np.random.default_rng(seed), []
    for age, year, high in product(range(50, 85, 5), range(1985, 2006, 2), (0, 1)):
        a, y = (age + 2.5 - 70) / 10, (year + 0.5 - 1995) / 10
        surgery = 0.2 - 1.2 * a - 0.3 * a**2 + 0.5 * y + 0.2 * high
        radiation = 0.1 - 0.1 * a - 0.4 * a**2 + 0.1 * y + 0.3 * high
        odds = np.exp([0, surgery, radiation])
        primary = rng.multinomial(400, odds / odds.sum())
        log_odds = np.array([-1, -2.5, -0.5]) + 0.3 * a + 0.6 * y + 0.9 * high
        added = rng.binomial(primary, 1 / (1 + np.exp(-log_odds)))
        counts = [*(primary - added), *added] if year > 1990 else [*primary, None, None, None]
        rows.append((f"{age}-{age + 4}", year, ["low", "high"][high], *counts))
    names = ["conservative", "surgery", "radiation", "hormones"]
    names += ["surgery_hormones", "radiation_hormones"]
    return pd.DataFrame(rows, columns=["age", "year", "grade", *names])


def test_treatment_shares_are_recovered_though_hormones_go_unrecorded_in_some_years():
    primary = [0.2, 0.1, -1.2, -0.1, -0.3, -0.4, 0.5, 0.1, 0.2, 0.3]
    truth, scores = np.array([*primary, -1, -2.5, -0.5, 0.3, 0.6, 0.9]), []
    for seed in range(20):
        _, _, best, errors = recover(
            population.TreatmentModel(), treatment_counts(seed), truth, 0, {}
        )
        assert errors.max() < 0.05
        scores.append((best - truth) / errors)
    assert abs(np.mean(scores, axis=0)).max() < 4 / np.sqrt(20)
    assert np.std(scores) == pytest.approx(1, abs=0.2)


def survival_counts(men=60_000):
    rng = np.random.default_rng(1)
    state, treatment = rng.integers(4, size=men), rng.integers(3, size=men)
    age = rng.choice([50, 60, 70, 80], men)
    rate = individuals.HAZARD[state] * np.exp(0.2 * (age + 5 - 70) / 10)
    rate *= np.where(state < 2, np.array([1, 0.5, 0.8])[treatment], 1)
    exposure = rng.exponential(size=men) / rate
    death, lost = np.minimum(exposure, 5 + (exposure - 5) / 2), rng.uniform(0, 20, men)
    keys = pd.DataFrame(np.array(individuals.STATES)[state], columns=["stage", "grade"])
    keys["age"] = pd.Series(age).map(lambda a: f"{a}-{a + 9}")
    keys["treatment"] = np.array(["conservative", "surgery", "radiation"])[treatment]
    periods = [
        keys.assign(
            start=start,
            end=end,
            deaths=(start <= death) & (death < np.minimum(end, lost)),
            person_years=np.clip(np.minimum(death, lost), start, end) - start,
        )
        for start, end in [(0, 2), (2, 5), (5, 15)]
    ]
    return pd.concat(periods).groupby([*keys, "start", "end"]).sum().reset_index()


def test_survival_and_hazard_ratios_are_recovered():
    truth = [*np.outer(individuals.HAZARD, [1, 2]).ravel(), 0.2, 0.5, 0.8, 0.62]
    part = population.SurvivalModel(breaks=[0, 5])
    precision = dict.fromkeys(part.layout.labels[:-1], 0.03)
    recover(part, survival_counts(), truth, np.full(12, 0.3), precision)


def test_nuts_gives_tables_that_inputs_take_and_a_fit_that_saves_and_reports(tmp_path):
    fit = population.SurvivalModel(breaks=[0, 5]).fit(survival_counts(), random_seed=1, draws=400)
    assert fit.checks["convergence"].verdict == fit.checks["misfit"].verdict == "pass"
    fit.save(tmp_path / "fit.nc")
    loaded = bs.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.summary(), fit.summary())
    assert loaded.tables["hazard_ratios"]["surgery"].item() == pytest.approx(0.5, abs=0.05)
    curve = loaded.tables["survival"].query("age == '65-69' and stage == 'distant' and years == 5")
    exact = np.exp(-5 * individuals.HAZARD[2:] * np.exp(-0.05))
    np.testing.assert_allclose(curve["survival"], exact, atol=0.015)
    sources = population.Inputs("us-male", **loaded.tables).sources().set_index("input")
    assert not sources.loc["survival", "illustrative"]
    assert "confounded" in bs.report(loaded, tmp_path / "report.html").read_text()


def test_fitted_treatment_shares_are_a_table_that_inputs_take():
    table = treatment_counts().query("year == 1995").drop(columns=["hormones", "surgery_hormones"])
    fit = population.TreatmentModel().fit(table, method="mle", random_seed=1, starts=1)
    shares = (
        population.Inputs("us-male", treatment=fit.tables["treatment"]).cohort(1960).care.shares
    )
    row = table.query("age == '60-64' and grade == 'high'").iloc[0, 3:].astype(float)
    np.testing.assert_allclose(shares[62 - 35, 1, [0, 1, 2, 5]], row / row.sum(), atol=0.06)
    assert shares[..., 3:5].max() < 1e-9


def test_a_registry_part_is_a_pymc_model_and_survives_saving(registry, setting, tmp_path, capsys):
    fixed = {"sojourn_shape": 1.6, "sensitivity_intercept": -1, "sensitivity_slope": 0.25}
    part = population.IncidenceModel(MODEL, *setting, sojourn_mean=bs.between(5, 30), **fixed)
    registry = registry.query("1986 <= year <= 1993 and age >= '70'")
    built = part.build(registry)
    assert [each.name for each in built.observed_RVs] == ["cases"]
    assert {each.name for each in built.free_RVs} == {"onset_shape", "onset_scale", "sojourn_mean"}
    fit = part.fit(registry, method="mle", random_seed=1, starts=1)
    fit.save(tmp_path / "fit.nc")
    loaded = bs.load(tmp_path / "fit.nc")
    assert MODEL.with_fit(loaded) == MODEL.with_fit(fit) != MODEL
    values = fit.values[0]
    again = sum(terms.sum() for terms, _ in loaded.pointwise(draws=1))
    assert again == pytest.approx(fit.settings["log_likelihood"])
    with pytest.raises(bs.InputError, match="a part of FHCRC"):
        FHCRC().with_fit(fit)
    with pytest.raises(SystemExit):
        main(["population", "umich", "--life-table=us-male", f"--fit={tmp_path}/fit.nc", "--json"])
    assert json.loads(capsys.readouterr().out)["parameters"]["sojourn_mean"] == values[2]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: population.PsaModel(psa_slope=1), "Did you mean 'psa_slope_sd'"),
        (lambda: population.PsaModel(psa_noise_sd=-1), "psa_noise_sd: the value must be above 0"),
        (lambda: population.PsaModel().build(psa_values(1, 9).assign(psa=0)), "above 0 to take"),
        (lambda: population.StageModel(FHCRC(), None, individuals.inputs()), "a part of UMICH"),
        (lambda: population.SurvivalModel(breaks=[0, 3]).build(survival_counts(99)), "straddles"),
        (
            lambda: population.ProgressionModel(MODEL, None, individuals.inputs()).build(
                "illustrative"
            ),
            "nobody is screened",
        ),
    ],
)
def test_bad_requests(make, message):
    with pytest.raises(bs.InputError, match=message):
        make()
