"""Tables, labels, plots, the report and the command."""

import json
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import bayescreen as bs
from bayescreen import population
from bayescreen.cli import main
from tests.population import individuals

pytestmark = pytest.mark.filterwarnings("ignore:.*Simulate more people")

MEN = pd.DataFrame({"age": [60, 61, 62], "year": 2025, "population": [5000, 3000, 2000]})


@pytest.fixture(scope="module")
def result():
    screening = population.Screening(bs.Schedule(55, 69, 2), label="<b>$x$")
    inputs = population.Inputs("us-male", population=MEN)
    return population.project("both", screening, inputs, people=200_000, random_seed=1)


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as stopped:
        main(["population", *map(str, arguments)])
    return stopped.value.code, *capsys.readouterr()


def test_every_table_adds_up_to_the_summary(result):
    totals = result.summary().pivot(
        index=["model", "scenario"], columns="outcome", values="estimate"
    )
    for by in ("age", "year", "stage", ["age", "year", "stage", "grade"]):
        sums = result.table(by).groupby(["model", "scenario"]).sum(numeric_only=True)
        for name in sums.columns.intersection(totals.columns).drop("mean_lead_time"):
            np.testing.assert_allclose(sums[name], totals[name] * 10, rtol=1e-6, err_msg=name)
    years = result.table().pivot_table("population", "model", "scenario", "sum")
    gained = totals["life_years_gained"].xs("<b>$x$", level=1) * 10
    np.testing.assert_allclose(years["<b>$x$"] - years["no screening"], gained, rtol=1e-6)


def test_the_population_is_the_tables_and_screening_starts_in_its_first_year(result):
    first = result.table(["year", "age"]).query("year == 2025 and scenario != 'no screening'")
    assert result.table("year")["year"].min() == 2025
    for _, rows in first.groupby("model"):
        np.testing.assert_allclose(rows["population"], MEN["population"], rtol=0.008)
        # Only the men aged 61 are due, and all but those already diagnosed are tested.
        np.testing.assert_allclose(rows["tests"], [0, 3000, 0], rtol=0.02)


def test_illustrative_results_say_so_everywhere(result, tmp_path):
    assert result.summary()["illustrative"].all()
    assert result.table("stage")["illustrative"].all()
    assert "FHCRC (illustrative)" in result.side_by_side()
    assert "Illustrative" in repr(result)
    assert "in a trial like" in repr(result)
    document = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert document["illustrative"] is document["umich"]["incidence"][0]["illustrative"] is True
    for what in ("incidence", "distant", "mortality", "tradeoff"):
        figure = result.plot(what)
        assert any("Illustrative" in text.get_text() for text in figure.axes[0].texts)
        plt.close(figure)
    for html in (result._repr_html_(), bs.report(result, tmp_path / "report.html").read_text()):
        assert "llustrative" in html
        assert "<b>$x$" not in html


def test_copies_of_the_shipped_tables_keep_the_label_until_it_is_removed(tmp_path, capsys):
    assert run(capsys, "--write-tables", tmp_path)[0] == 0
    assert run(capsys, "--write-tables", tmp_path)[0] == 2
    paths = {name: tmp_path / f"{name}.csv" for name in ("treatment", "survival")}
    own = {name: pd.read_csv(path).drop(columns="illustrative") for name, path in paths.items()}

    def labels(tables):
        inputs = population.Inputs("us-male", **tables)
        return population.project("both", None, inputs, people=1000).summary().groupby("model")

    assert labels(paths)["illustrative"].all().tolist() == [True, True]
    # UMICH's default incidence is illustrative too, while FHCRC's is published.
    assert labels(own)["illustrative"].any().tolist() == [False, True]


def test_follow_up_counts_from_entry_or_from_the_first_test(inputs):
    schedules = [bs.Schedule(55, 69, 2), bs.Schedule(60, 69, 2)]
    with pytest.warns(bs.BayescreenWarning, match="ends at 48.*--follow-up-from screening"):
        entry = population.project("umich", schedules, inputs, follow_up=13)
    assert entry.table()["age"].max() == 47
    later = population.project("umich", schedules, inputs, follow_up=13, follow_up_from="screening")
    assert "13 years from age 55, when screening starts" in later.heading()
    # The same years of a run from 35, in the men alive at 55.
    whole = population.project("umich", schedules, inputs).table().query("55 <= age < 68")
    ratio = later.table()[["cases", "deaths"]].to_numpy() / whole[["cases", "deaths"]].to_numpy()
    np.testing.assert_allclose(ratio, 1 / inputs.life_table.survival(55, 35), rtol=1e-3)


def test_each_cohort_of_a_population_is_followed_from_its_own_first_test():
    inputs = population.Inputs("us-male", population=MEN)
    options = {"follow_up": 5, "follow_up_from": "screening"}
    result = population.project("umich", bs.Schedule(55, 69, 2), inputs, **options)
    assert [(each.entry, each.end) for each in result.cohorts] == [(63, 68), (61, 66), (61, 66)]


def test_a_published_alpha_that_misses_its_trial_on_the_users_tables_is_recalibrated(
    capsys, tmp_path
):
    survival = pd.DataFrame(individuals.STATES, columns=["stage", "grade"])
    survival.assign(years=5, survival=[0.98, 0.93, 0.4, 0.2]).to_csv(tmp_path / "own.csv")
    arguments = ["fhcrc", "--life-table", "us-male", "--survival", tmp_path / "own.csv"]
    arguments += ["--start", 55, "--stop", 69, "--every", 2, "--people", 200_000, "--seed", 1]
    _, out, err = run(capsys, *arguments)
    assert float(re.search(r"implies ([\d.]+)%", out)[1]) > 35
    assert "--calibrate 0.29" in err
    _, out, err = run(capsys, *arguments, "--calibrate", 0.29, "--json")
    document = json.loads(out)
    assert document["parameters"]["alpha"] == document["calibration"][0]["estimate"] < 0.3
    assert document["implied_trial"]["reduction"] == pytest.approx(0.29, abs=0.015)
    assert "--calibrate" not in err


def test_few_people_bring_a_warning(inputs):
    with pytest.warns(bs.BayescreenWarning, match="Monte Carlo error"):
        population.project("fhcrc", bs.Schedule(55, 69, 2), inputs, people=2000, random_seed=1)


def test_the_command_screens_nobody_by_default(capsys):
    status, out, err = run(
        capsys, "fhcrc", "--life-table", "us-male-1980", "--people", 300_000, "--seed", 1, "--json"
    )
    rows = pd.DataFrame(json.loads(out)["incidence"]).query("age >= 65")
    assert status == 0
    assert 1e5 * rows["cases"].sum() / rows["person_years"].sum() == pytest.approx(710, abs=20)
    assert not rows["tests"].any()
    assert "Illustrative" in err


def test_the_command_shows_both_models_and_writes_files(capsys, tmp_path):
    arguments = ["both", "--life-table", "us-male", "--start", 55, "--stop", 69, "--every", "2y,4y"]
    arguments += ["--people", 20_000, "--set", "alpha=0", "--biopsy-compliance", 0.9]
    arguments += ["--out", tmp_path, "--no-report"]
    status, out, _ = run(capsys, *arguments)
    assert status == 0
    assert "FHCRC (illustrative) UMICH (illustrative)" in out
    averted = pd.read_csv(tmp_path / "summary.csv").query("outcome == 'deaths_averted'")
    assert (averted["estimate"] > 0).tolist() == [False] * 4 + [True] * 2
    assert {"age", "year", "stage", "grade"} < set(pd.read_csv(tmp_path / "by_stage.csv"))
    assert "--overwrite" in run(capsys, *arguments)[2]


def test_the_command_sets_a_registry_beside_the_model_that_made_it(capsys, tmp_path):
    """The shipped registry is FHCRC's. Here some of its stages are made unknown."""
    table = population.read_registry("illustrative").table.query("year >= '1995'")
    hidden = table.assign(cases=table["cases"] // 5, stage="unstaged")
    table = pd.concat([table.assign(cases=table["cases"] - hidden["cases"]), hidden])
    table = table.groupby(["age", "year", "stage", "grade", "population"])["cases"].sum()
    table.to_csv(tmp_path / "cases.csv")
    arguments = ["fhcrc", "--life-table", "us-male-1980", "--uptake", "illustrative", "--seed", 2]
    _, out, _ = run(capsys, *arguments, "--incidence", tmp_path / "cases.csv", "--json")
    rows = pd.DataFrame(json.loads(out)["registry"]).eval("variance = expected + mc_error ** 2")
    sums = rows.groupby("stage").sum(numeric_only=True)
    assert sums.loc["all", "observed"] == table.sum()
    assert (abs(sums["observed"] - sums["expected"]) < 4 * np.sqrt(sums["variance"])).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["miscan"], "unknown population model"),
        (["fhcrc", "--start", 50], "all of --start, --stop and --every"),
        (["fhcrc", "--threshold", 3], "need a schedule"),
        (["fhcrc", "--set", "theta=1"], "unknown parameter 'theta'"),
        (["fhcrc", "--set", "alpha=x"], "--set alpha: 'x' is not a number"),
        (["fhcrc", "--calibrate", 29], "must be a share"),
        (["fhcrc", "--calibrate", 0.2, "--set", "alpha=1"], "not both"),
        (["umich", "--calibrate", 0.9], "--calibrate: no theta gives"),
        (["fhcrc", "--follow-up-from", "screening"], "nobody is screened"),
        (["fhcrc", "--follow-up-from", "screen"], "Did you mean 'screening'"),
        (["fhcrc", "--draws", 3], "draws must be 0, or from 20"),
        (["fhcrc", "--treatment", "absent.csv"], "no such file"),
    ],
)
def test_the_command_refuses_bad_input(capsys, arguments, message):
    status, out, err = run(capsys, *arguments, "--life-table", "us-male")
    assert (status, out) == (2, "")
    assert message in err
