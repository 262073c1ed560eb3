"""What the mechanisms say of themselves, and the input that they refuse."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayescreen as bs
from bayescreen.cli import main
from bayescreen.inference.checks.general import Check, Evidence
from bayescreen.inference.findings import Finding, PriorWeight
from bayescreen.natural_history.conflict import conflict
from tests.mechanisms.models import ENGLAND, LONG_LIVES, SURVIVAL, bowel, outcomes, plan, two_stages
from tests.mechanisms.world import BIASED, PRECURSOR
from tests.stages.people import LOGNORMAL, SHORT_LIVES, constant_hazards, rounds

TWO_YEARLY = bs.Schedule(50, 70, 2)
BLOCK = {"start": 50, "stop": 60, "every": 2}


def compare(model, schedules=TWO_YEARLY, **options):
    return bs.compare_policies(model, schedules, SHORT_LIVES, **options)


@pytest.mark.parametrize(
    "model",
    [
        two_stages(0.2, 0.5, 4),
        BIASED.model(),
        PRECURSOR.model(),
        bs.Model(late=bs.Late()).heterogeneous(),
    ]
    + [bs.Model.load(name) for name in ("bowel", "multi-cancer")],
)
def test_a_model_file_keeps_every_mechanism(model, tmp_path):
    model.save(tmp_path / "model.toml")
    assert bs.Model.load(tmp_path / "model.toml").disease == model.disease


def test_heterogeneous_frees_only_what_was_left_out():
    def free(model):
        return [model.layout.labels[slot] for slot in model.layout.free]

    assert free(two_stages().heterogeneous()) == ["sensitivity_occult", "late_length_bias"]
    assert free(two_stages(occult=0, length_bias=1).heterogeneous()) == []
    stages = bs.Model(LOGNORMAL, stages=[bs.Stage("I", 2, 0.5, 0.5), bs.Stage("II", 1, 0.9)])
    assert set(free(stages.heterogeneous())) == {"I_indolent", "I_occult", "I_length_bias"}


def test_what_is_assumed_is_said_once():
    policies = compare(two_stages(), [TWO_YEARLY, bs.Schedule(50, 70, 1)], survival=SURVIVAL)
    assert list(policies.assumed["parameter"]) == ["occult", "length_bias"]
    (note,) = (each for each in policies.notes if "--heterogeneous" in each)
    assert "deaths averted may be too high" in note
    policies = compare(two_stages(0.1, None, 2))
    assert policies.assumed.empty
    assert not any("--heterogeneous" in each for each in policies.notes)


@pytest.mark.parametrize(
    ("stages", "message"),
    [
        (
            [bs.Stage("a"), bs.Stage("b", precursor=True), "c"],
            "cannot come after the cancer stage a",
        ),
        ([bs.Stage("a", precursor=True)], "last stage cannot be a precursor"),
        ([bs.Stage("a", onward=0.5, precursor=True), "b"], "a precursor has no onward"),
        (["a", bs.Stage("b", length_bias=1), "c"], "only the first"),
        ([bs.Stage("a", sensitivity=bs.sensitivity.Constant(occult=0.1), occult=0.1)], "twice"),
    ],
)
def test_a_bad_chain_is_refused(stages, message):
    with pytest.raises(bs.InputError, match=message):
        bs.Model(stages=stages)


def test_a_clinical_case_in_a_precursor_is_refused():
    table = rounds(["early", "late"]).assign(
        test="fit", interval_cancers=3, interval_cancers_adenoma=1
    )
    with pytest.raises(bs.InputError, match="adenoma"):
        bowel().log_likelihood(table)


@pytest.mark.parametrize(
    ("late", "message"),
    [
        (bs.Late(0), "row 1: the model fixes late_share at 0"),
        (bs.Late(1), "late_share at 1"),
        (bs.Late(sensitivity=0), "late_sensitivity at 0"),
    ],
)
def test_data_that_a_fixed_value_rules_out_are_refused(late, message):
    with pytest.raises(bs.InputError, match=message):
        bs.Model(late=late).fit(rounds(["early", "late"]))


def test_data_that_a_fixed_value_allows_are_not():
    table = rounds(["early", "late"]).assign(screen_detected_late=0, interval_cancers_late=0)
    assert bs.Model(late=bs.Late(0)).build(table).observed_RVs


def test_survival_is_split_as_the_fit_was():
    model = bs.Model.from_dict(two_stages().to_dict() | {"late_from": "III"})
    table = constant_hazards(I=0.02, II=0.08, III=0.2, IV=0.6).assign(n=100)
    own = outcomes(model, TWO_YEARLY, survival=table)["deaths_averted"][0]
    assert own == outcomes(model, TWO_YEARLY, survival=table, late_from="III")["deaths_averted"][0]
    for options in (
        {"survival": table, "late_from": "IV"},
        {"survival": bs.survival_table(table, late_from="II")},
    ):
        with pytest.raises(bs.InputError, match="fitted with late disease from III"):
            compare(model, **options)


def test_a_short_survival_table_warns_until_a_cure_is_given():
    def warned(survival, **options):
        policies = bs.compare_policies(
            two_stages(), TWO_YEARLY, "us-female", survival=survival, **options
        )
        return any("beyond the survival table" in each for each in policies.warnings)

    short = constant_hazards(early=0.01, late=0.08)
    assert warned(short)
    assert not warned(short, cure_after=10)
    assert not warned(short.assign(years=short["years"] * 8, survival=short["survival"] ** 8))


def test_a_covariate_far_outside_the_data_warns():
    sojourn = bs.sojourn.Exponential(2, covariates={"bmi": {"effect": 0.01, "reference": 25}})
    model = bs.Model(LOGNORMAL, sojourn, bs.sensitivity.Constant(0.8))
    source = model.with_draws(pd.DataFrame({"sojourn_mean": [2.0]}))
    source.ranges["bmi"] = (18, 40)
    assert not bs.lead_time(source, TWO_YEARLY, given={"bmi": 42}).warnings
    assert "far outside" in bs.lead_time(source, TWO_YEARLY, given={"bmi": 250}).warnings[0]


@pytest.mark.parametrize(("prior_sd", "verdict"), [(30, "pass"), (1.2, "caution")])
def test_the_priors_move_is_that_of_a_normal_posterior(prior_sd, verdict):
    """The data say 6 ± 1, and the prior 0 ± prior_sd."""
    precision = 1 + prior_sd**-2
    draws = np.random.default_rng(1).normal(6 / precision, precision**-0.5, 40_000)
    weight = PriorWeight.of([Finding("x", "", draws, "years")], [], -0.5 * (draws / prior_sd) ** 2)
    assert weight.moves[0].by == pytest.approx(6 / 2 / (prior_sd * precision) ** 2, rel=0.05)
    check = weight.judge_sensitivity(Check("prior sensitivity", "pass", "", pd.DataFrame()))
    assert (check.verdict, "years" in check.message) == (verdict, True)


@pytest.mark.parametrize(("offset", "verdict"), [(0.0, "pass"), (0.08, "caution")])
def test_a_registry_that_strays_to_one_side_is_in_conflict(offset, verdict):
    data = [bs.example("seer-lung"), bs.example("cnbss")]
    scatter = 0.02 * np.array([1, -1, 2, -2, 0, 1, -1, 0])
    cells = {"by": "seer-lung: age", "outcome": "late", "expected": 5000.0}
    misfit = Check(
        "misfit", "pass", "", pd.DataFrame(cells | {"observed": 5000 * (1 + offset + scatter)})
    )
    assert (
        conflict(Evidence(data, None, "nuts", None, None, None, {"misfit": misfit})).verdict
        == verdict
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"groups": {"a": {"share": 0.5}, "b": {"share": 0.6}}}, "groups: .* add up to 1, not 1.1"),
        (
            {"policy": [{"name": "p", "screens": [BLOCK | {"group": "x"}]}]},
            "'p': screens.*unknown group 'x'",
        ),
        ({"policy": [{"name": "p", "screens": [BLOCK, {"ages": [54]}]}]}, "two visits at age 54"),
        (
            {"policy": [{"name": x, "current": True, "screens": [BLOCK]} for x in "pq"]},
            "only one can be current",
        ),
        (
            {"policy": [{"name": "p", "screens": [BLOCK | {"test": "fti"}]}]},
            "'p': screens: unknown test 'fti'",
        ),
        ({"attendance": {"first": 0.6}}, "attendance.attended_before is missing"),
        ({"specificity": {"first": 0.9}}, "first and subsequent"),
        ({"policy": [{"name": "p", "screens": [BLOCK]}] * 2001}, "too many policies"),
    ],
)
def test_a_bad_plan_is_refused_by_its_key(change, message):
    table = {"policy": [{"name": "p", "screens": [BLOCK]}]} | change
    with pytest.raises(bs.InputError, match=message):
        compare(bowel(), bs.Plan.from_dict(table), given={"test": "fit"})


def sites(**changes):
    onset = bs.onset.LogNormal(bs.by("site", {"a": 0.15, "b": 0.05}), 3.971, 0.268)
    sojourn = bs.sojourn.Exponential(bs.by("site", {"a": 2.5, "b": 1}))
    options = {"late": bs.Late(0.4, 0.8, 0.9), "sites": "site"} | changes
    return bs.Model(onset, sojourn, bs.sensitivity.Constant(0.6), **options)


def test_groups_are_weighted_by_their_shares():
    groups = {x: {"share": share, "given": {"site": x}} for x, share in (("a", 0.3), ("b", 0.7))}
    both = plan([BLOCK | {"group": "a"}, {"group": "b", "ages": [50, 55]}], [], groups=groups)
    together = compare(sites(sites=None), both, survival=SURVIVAL)
    apart = [
        outcomes(sites(sites=None), schedule, given={"site": x}).iloc[0]
        for x, schedule in (("a", bs.Schedule(**BLOCK)), ("b", bs.Schedule.at([50, 55])))
    ]
    table = together.summary()
    for name in ("screens", "deaths_averted", "late_stage", "interval_cancers"):
        assert table[name][0] == pytest.approx(0.3 * apart[0][name] + 0.7 * apart[1][name])
    assert table["cancer_deaths"][1] == pytest.approx(
        float(together.unscreened["cancer_deaths"][0])
    )
    assert together.by_screen()["screens"].sum() == pytest.approx(table["screens"][0])


def test_sites_add_up_but_their_screens_are_counted_once():
    survival = {"a": SURVIVAL, "b": constant_hazards(early=0.1, late=0.9)}
    costs = {
        "discount": 0,
        "costs": {"screen": 1, "diagnosis": {"by": "site", "levels": {"a": 3, "b": 5}}},
    }
    policies = compare(sites(), survival=survival, specificity=0.9, costs=costs)
    whole, parts = policies.summary().iloc[0], policies.by_site().set_index("site")
    apart = pd.concat(
        outcomes(sites(), TWO_YEARLY, given={"site": x}, survival=survival) for x in "ab"
    )
    for name in ("screen_detected", "late_stage", "deaths_averted"):
        np.testing.assert_allclose(parts[name], apart[name])
        assert whole[name] == pytest.approx(apart[name].sum())
    free_of_disease = 1000 * np.exp(-0.1 * np.arange(0, 21, 2)).sum()
    assert whole["screens"] == pytest.approx(apart["screens"].sum() - free_of_disease)
    assert 0.09 < whole["false_positives"] / whole["screens"] < 0.1
    assert whole["cost"] == pytest.approx(whole["screens"] + apart["diagnosed"] @ [3, 5])
    assert policies.plot("site").axes[0].get_yticklabels()
    with pytest.raises(bs.InputError, match="no survival curve"):
        compare(sites(), survival={"a": SURVIVAL})


def test_a_table_without_sites_is_their_sum():
    table = rounds(["early", "late"]).assign(screened_before=0.3, previous=2)

    def expected(data):
        return (
            sites()
            .expected(data)
            .query("by == 'round' and not outcome.str.contains('late')")["expected"]
        )

    np.testing.assert_allclose(expected(table), sum(expected(table.assign(site=x)) for x in "ab"))
    with pytest.raises(bs.InputError, match="Did you mean 'lung'"):
        accuracy = bs.example("ccga3").table.replace("lung", "lungs")
        bs.Model.load("multi-cancer").build([bs.example("seer-12-cancers"), accuracy])


def test_the_size_for_a_power_has_that_power():
    def design(**options):
        return bs.trial(two_stages(), "58-61", years=5, life_table=LONG_LIVES, **options)

    late = design(power=0.9).summary().query("endpoint == 'late_stage'").set_index("years")
    assert np.isnan(late["people"][1]) == (late["ratio"][1] > 1)
    sized = design(people=int(late["people"][5]))
    assert sized.summary().query("endpoint == 'late_stage'")["power"].iloc[-1] == pytest.approx(
        0.9, abs=1e-3
    )
    assert design(people=100, contamination=1).summary()["ratio"].eq(1).all()
    assert sized.plot().axes[0].lines


def test_the_commands_go_from_a_plan_to_a_forecast_and_a_trial(tmp_path, monkeypatch, capsys):
    def run(line):
        with pytest.raises(SystemExit) as exited:
            main(
                [*line.split(), "--life-table", "us-female", "--survival", "survival.csv", "--json"]
            )
        assert not exited.value.code, capsys.readouterr().err
        return json.loads(capsys.readouterr().out)

    monkeypatch.chdir(tmp_path)
    bowel().save("model.toml")
    SURVIVAL.to_csv("survival.csv", index=False)
    screens = {
        "today": ({"test": "fit"}, True),
        "scope": ({"test": "colonoscopy", "every": 10}, False),
    }
    policies = [
        {"name": k, "current": now, "screens": [BLOCK | x]} for k, (x, now) in screens.items()
    ]
    Path("plan.toml").write_text(
        bs.Plan.from_dict({"attendance": ENGLAND, "specificity": 0.9, "policy": policies}).text
    )
    Path("people.csv").write_text("age,people\n48-52,5000\n53-57,4000\n")
    Path("costs.toml").write_text(
        "[costs]\nscreen = { by = 'test', levels = { fit = 5, colonoscopy = 700 } }"
    )

    rows = run("policies model.toml --plan plan.toml --costs costs.toml --report report.html")
    assert [row["policy"] for row in rows] == ["today", "scope"]
    assert "never_attended" in Path("report.html").read_text("utf-8")
    rows = run(
        "forecast model.toml --plan plan.toml --population people.csv --from 2030 --years 3 "
        "--costs costs.toml"
    )
    assert [(row["policy"], row["year"]) for row in rows[2:4]] == [("today", 2032), ("scope", 2030)]
    assert rows[0]["cost"] == pytest.approx(5 * rows[0]["screens"])
    rows = run("trial model.toml --ages 55,60 --people 5000 --years 2 --given test=fit")
    assert [row["endpoint"] for row in rows[::2]] == ["diagnosed", "late_stage", "cancer_deaths"]


@pytest.mark.parametrize(
    ("name", "examples"),
    [("bowel", ["us-bowel", "bowel-adenomas"]), ("multi-cancer", ["seer-12-cancers", "ccga3"])],
)
def test_a_worked_model_takes_its_examples(name, examples):
    built = bs.Model.load(name).build([*map(bs.example, examples)])
    assert {"cases_1", "with_lesion_2" if name == "bowel" else "detected_2"} < set(built.named_vars)


REGISTRY = pd.DataFrame(
    {"age": np.repeat(["50-59", "70-79"], 2), "stage": ["early", "late"] * 2}
    | {"cases": [1500, 1500, 2000, 1000], "population": 1_000_000}
)


def test_a_registrys_trend_multiplies_its_odds_of_a_late_stage():
    def late_odds(**trend):
        spread = bs.Overdispersion(0, 0, **trend).to_dict()
        table = bs.Model.from_dict(two_stages().to_dict() | {"incidence": spread}).expected(
            REGISTRY
        )
        late = table[table["outcome"].str.endswith("late")]["expected"].to_numpy()
        return late / (3000 - late)

    ratios = late_odds(stage_trend=-0.3, trend_age=60) / late_odds()
    np.testing.assert_allclose(ratios, np.exp([0.15, -0.45]))


def test_the_trend_is_estimated_where_it_could_pass_for_length_bias():
    trial = bs.simulate(two_stages(), [50], 5000, 3, 2, random_seed=1)
    plain = bs.Model(late=bs.Late())
    resolved = [x.resolve(x.prepare([trial, REGISTRY])) for x in (plain, plain.heterogeneous())]
    assert [x.layout.variables["incidence_stage_trend"].fixed for x in resolved] == [True, False]
    assert resolved[1].to_dict()["incidence"]["trend_age"] == 53
    assert bs.Model.from_dict(resolved[1].to_dict()) == resolved[1]
