from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.special import expit, gamma

import bayescreen as bs
from bayescreen import population
from bayescreen.population.markov import Grid
from bayescreen.population.umich.diagnosis import Diagnoses, progression
from bayescreen.population.umich.parameters import STAGE
from tests.population import individuals
from tests.population.individuals import MODEL, UPTAKE

pytestmark = pytest.mark.filterwarnings(
    "ignore:UMICH. screening that is ignored", "ignore:UMICH has no PSA", "ignore:.*like ERSPC"
)

BORN, MEN = 1930, 500_000
INVITED = [52.3, 55, 58.5, 62, 66, 70]
SCENARIOS = {
    "none": ({}, {}),
    "schedule": (
        {"schedule": bs.Schedule.at(INVITED), "attendance": 0.8},
        {"invitations": INVITED, "attendance": 0.8},
    ),
    "uptake": ({"uptake": UPTAKE}, {"uptake": True}),
    "both": (
        {"schedule": bs.Schedule.at(INVITED), "attendance": 0.3, "uptake": UPTAKE, "threshold": 7},
        {"invitations": INVITED, "attendance": 0.3, "uptake": True, "threshold": 7},
    ),
}


@pytest.fixture(scope="module")
def world():
    return individuals.inputs(born=BORN)


@pytest.fixture(scope="module", params=SCENARIOS)
def pair(request):
    ours, theirs = SCENARIOS[request.param]
    return population.Screening(**ours), individuals.simulate(np.full(MEN, BORN), 1, **theirs)


def assert_mean(values, expected):
    values = np.asarray(values, float)
    assert abs(values.mean() - expected) <= 4 * values.std() / np.sqrt(len(values)) + 1e-12


def test_formulas_match_a_simulation_of_individuals(pair, world):
    screening, men = pair
    result = population.project(MODEL, screening, world, people=1)
    table = result.table().query("scenario == @screening.label").set_index("age")
    case, dead = men.diagnosis < men.other, men.death < men.other
    early = men.screen & (men.clinical < men.other)
    for column, values in {
        "cases": case,
        "screen_detected": men.screen,
        "overdiagnosed": men.screen & ~early,
        "deaths": dead,
        "tests": men.tests,
        "biopsies": men.biopsies,
        "person_years": np.minimum(men.diagnosis, men.other) - 35,
        "population": np.minimum(men.death, men.other) - 35,
    }.items():
        assert_mean(values, table[column].sum())
    for age in range(50, 90, 5):
        assert_mean(dead & (men.death // 5 == age // 5), table["deaths"].loc[age : age + 4].sum())
    by_state = result.table(["age", "stage", "grade"]).query("scenario == @screening.label")
    for z, state in enumerate(individuals.STATES):
        cases = by_state.set_index(["stage", "grade", "age"])["cases"].sort_index().loc[state]
        for age in range(50, 90, 10):
            these = case & (men.state == z) & (men.diagnosis // 10 == age // 10)
            assert_mean(these, cases.loc[age : age + 9].sum())
    if early.any():
        lead = result.summary().query("outcome == 'mean_lead_time'")["estimate"].iloc[-1]
        assert_mean((men.clinical - men.diagnosis)[early], lead)


def test_lead_time_given_age_year_and_stage_matches_individuals(pair, world):
    screening, men = pair
    table = population.lead_time(MODEL, screening, world, ages=66, years=BORN + 66, beyond=[3])
    men = men[(men.diagnosis // 1 == 66) & (men.diagnosis < men.other)]
    for z, row in enumerate(table.itertuples()):
        lead = (men.clinical - men.diagnosis)[men.state == z]
        assert_mean(lead == 0, row.p_zero)
        assert_mean(lead, row.mean)
        assert_mean(lead > 3, row.p_over_3)


def test_ignored_screening_gives_the_incidence_of_none(pair, world):
    screening, men = pair
    testing = screening.testing(BORN, world)
    grid = Grid.of(4, 120, testing.invitations)
    diagnoses = Diagnoses(MODEL, grid, BORN, testing)
    ignored = diagnoses.ignored()
    np.testing.assert_allclose(ignored.sum(axis=0), diagnoses.unscreened().sum(axis=0), rtol=1e-9)
    alive = world.life_table.survival(grid.middle, 35)
    for z in range(4):
        assert_mean((men.clinical < men.other) & (men.ignored == z), ignored[z] @ alive)


@pytest.mark.parametrize("schedule", [bs.Schedule(55, 69, 2), bs.Schedule(50, 74, 1), None])
def test_with_the_defaults_ignored_screening_equals_none_in_every_state(inputs, uptake, schedule):
    testing = (population.Screening(schedule) if schedule else uptake).testing(1960, inputs)
    grid = Grid.of(4, 120, testing.invitations)
    diagnoses = Diagnoses(population.UMICH(), grid, 1960, testing)
    alive = inputs.life_table.survival(grid.middle, 35)
    np.testing.assert_allclose(diagnoses.ignored() @ alive, diagnoses.unscreened() @ alive, 0.02)


def test_escaping_first_and_repeat_tests_matches_the_papers_integral(world):
    """Tsodikov's survival function for detection by a screen, by adaptive quadrature."""
    born, onset, age = 1935, 61.125, 69.0  # all in years and ages with constant rates

    def finds(at):
        return 0.7 * 0.9 * expit(-1 + 0.25 * (at - onset))

    def untested(at):
        return np.exp(-0.08 * 4 - 0.25 * (at - 57))

    def repeats_miss(since):
        return np.exp(-0.6 * quad(finds, since, age)[0])

    def first_misses(at):
        return (1 - finds(at)) * 0.25 * untested(at) * repeats_miss(at)

    exact = untested(age) + (1 - untested(onset)) * repeats_miss(onset)
    exact += quad(first_misses, onset, age)[0]
    grid = Grid.of(4, 80)
    ours = Diagnoses(MODEL, grid, born, population.Screening(uptake=UPTAKE).testing(born, world))
    assert ours.before[grid.middle == onset, grid.edges == age] == pytest.approx(exact, rel=3e-4)


def test_unscreened_incidence_is_the_convolution_of_onset_and_sojourn(world):
    scale = 11 / gamma(1 + 1 / 1.6)

    def diagnosed_by(age):
        def integrand(t):
            density = 2.2 / 60 * (t / 60) ** 1.2 * np.exp(-((t / 60) ** 2.2))
            return density * -np.expm1(-(((age - 35 - t) / scale) ** 1.6))

        return quad(integrand, 0, age - 35)[0]

    grid = Grid.of(4, 90)
    cases = Diagnoses(MODEL, grid, BORN, population.Screening().testing(BORN, world)).clinical()
    for age in (55, 70, 85):
        assert cases[:, grid.middle < age].sum() == pytest.approx(diagnosed_by(age), rel=1e-4)


def test_treatment_acts_on_cumulative_odds_of_progression():
    model = population.UMICH()
    assert progression(model, 0.3)[0, 0] == pytest.approx(0.9653, abs=5e-5)
    np.testing.assert_allclose(progression(model, 1), model.progression, atol=1e-12)
    np.testing.assert_allclose(progression(model, 0), np.eye(4), atol=1e-12)


def test_a_progression_matrix_that_does_not_suit_the_model_is_reported(inputs):
    model = replace(population.UMICH(), progression=np.eye(4))
    with pytest.warns(bs.BayescreenWarning, match="changes distant-stage incidence by -"):
        population.project(model, bs.Schedule(50, 74, 1), inputs)


@pytest.mark.parametrize("seed", range(4))
def test_without_an_effect_of_treatment_no_deaths_are_averted_whatever_the_parameters(seed, uptake):
    rng = np.random.default_rng(seed)
    matrix = np.triu(rng.random((4, 4)) * (rng.random((4, 4)) < 0.6))
    matrix[:, 3] += ~matrix.any(axis=1)
    model = population.UMICH(theta=1)
    if seed:
        model = replace(
            model,
            sojourn_mean=rng.uniform(3, 25),
            sensitivity_intercept=rng.normal(-1, 3),
            progression=matrix / matrix.sum(axis=1, keepdims=True),
            **{name: rng.normal(0, 2, 3) for name in STAGE},
        )
    men = pd.DataFrame({"age": [60, 61], "year": 1995, "population": 1})
    ones = pd.DataFrame({"surgery": [1], "radiation": 1, "radiation_hormones": 1})
    inputs = population.Inputs("us-male", hazard_ratios=ones, population=men)
    result = population.project(model, [bs.Schedule(50, 74, 1), uptake], inputs)
    summary = result.summary().query("scenario != 'no screening'").set_index("outcome")["estimate"]
    assert (summary["screen_detected"] > 0).all()
    np.testing.assert_allclose(summary[["deaths_averted", "life_years_gained"]], 0, atol=1e-8)
    assert result.implied_trials[0].reduction == pytest.approx(0, abs=1e-10)


def test_a_higher_threshold_means_fewer_biopsies_and_fewer_deaths_averted(inputs):
    scenarios = [
        population.Screening(bs.Schedule(55, 69, 4), threshold=each)
        for each in (2.5, 4, 6.9, 7, 10, 20)
    ]
    with pytest.warns(bs.BayescreenWarning, match="no PSA level.*borrowed from FHCRC"):
        summary = population.project("umich", scenarios, inputs).summary().set_index("outcome")
    for name in ("biopsies", "screen_detected", "overdiagnosed", "deaths_averted"):
        assert (np.diff(summary["estimate"][name].iloc[1:]) < 0).all(), name


def test_lowering_the_threshold_into_a_band_that_nobody_complies_with_changes_nothing():
    compliance = pd.DataFrame({"psa": ["2-4", "4+"], "compliance": [0, 0.6]})
    inputs = population.Inputs("us-male", biopsy_compliance=compliance)
    scenarios = [population.Screening(bs.Schedule(55, 69, 4), threshold=each) for each in (2, 4)]
    summary = population.project("umich", scenarios, inputs).summary().set_index("scenario")
    np.testing.assert_allclose(*(summary["estimate"][each.label] for each in scenarios))


def test_calibrated_theta_gives_the_trials_reduction(world):
    """Entry at 60 in 1995; tests at 60, 64, 68 and 72; deaths over 20 years."""
    trial = population.Trial(ages=(60, 60), follow_up=20, biopsy_compliance=0.7)
    found = population.calibrate_benefit(MODEL, world, 0.1, trial)
    screening = population.Screening(bs.Schedule(60, 74, 4), threshold=3)
    curve = found.curve.set_index("theta")["mortality_reduction"]
    assert curve.is_monotonic_increasing
    assert found.mc_error == 0
    # Followed from 35, the same cohort loses more men to earlier cancers, but is spared as many.
    same = individuals.inputs(born=1935).with_biopsy(0.7, 0.8)
    deaths = population.project(found.model, screening, same, people=1, follow_up=45).table()
    none, screened = deaths.groupby("scenario", sort=False)["deaths"].sum()
    men = individuals.simulate(np.full(MEN, 1935), 2)
    assert_mean(
        (men.clinical > 60) & (men.death < np.minimum(men.other, 80)), (none - screened) / 0.1
    )
