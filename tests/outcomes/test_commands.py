import shutil
from pathlib import Path

import pandas as pd
import pytest

import bayescreen as bs
from tests.cli.conftest import cli  # noqa: F401
from tests.outcomes.individuals import EARLY, REFERENCE

FIXTURES = Path(__file__).parents[1] / "fixtures"
POLICIES = "policies staged.toml --life-table us-male --every 2y,4y --specificity 0.9"


@pytest.fixture
def run(cli):  # noqa: F811
    REFERENCE.save("staged.toml")
    EARLY.model().save("plain.toml")
    rows = ["Male,I,5,0.9", "Male,IV,5,0.2", "Female,I,5,0.95", "Female,IV,5,0.3"]
    Path("survival.csv").write_text("\n".join(["sex,stage,years,survival", *rows]))
    Path("costs.toml").write_text("[costs]\nscreen = 100\nlate = 5000\n")
    return cli


def test_following_the_advice_leads_to_deaths_and_costs(run):
    line = f"{POLICIES} --survival survival.csv --costs costs.toml --horizon 85"
    assert "--survival-select" in run(line).err
    line += " --survival-select sex=Male"
    assert "--late-from" in run(line).err
    rows = run(f"{line} --late-from III --json --out table.csv --report report.html").json
    survival = pd.DataFrame({"stage": ["early", "late"], "years": 5, "survival": [0.9, 0.2]})
    options = {"survival": survival, "costs": "costs.toml", "horizon": 85, "specificity": 0.9}
    table = bs.compare_policies(REFERENCE, bs.Schedule.grid(50, 74, [2, 4]), "us-male", **options)
    for name in ("late_stage_reduction", "deaths_averted", "cost", "qalys", "icer", "icer_upper"):
        assert [row[name] for row in rows] == pytest.approx(list(table.summary()[name]))
    assert rows[0]["status"] == "efficient"
    for text in (
        rows[0]["assumptions"],
        *(Path(f).read_text("utf-8") for f in ("table.csv", "report.html")),
    ):
        assert "projected, not observed" in text
    assert "extra_cost" in run(f"{line} --late-from III").out


def test_a_fit_of_corrected_survival_gives_the_hazard_ratio(run):
    pd.DataFrame({"years": [5], "survival": [0.5]}).to_csv("one.csv", index=False)
    shutil.copy(FIXTURES / "fit-format-1-survival.nc", "survival.nc")
    shutil.copy(FIXTURES / "fit-format-1-pymc6.nc", "other.nc")
    line = "policies plain.toml --life-table us-male --every 4y --survival one.csv --json"
    row = run(f"{line} --hazard-ratio survival.nc").json[0]
    ratio = bs.load("survival.nc").draws["hazard_ratio"].quantile(0.025)
    fixed = run(f"{line} --hazard-ratio {ratio}").json[0]
    assert row["deaths_averted_upper"] == pytest.approx(fixed["deaths_averted"], rel=0.03)
    assert "has no hazard ratio" in run(f"{line} --hazard-ratio other.nc").err
    twice = f"{POLICIES} --survival survival.csv --survival-select sex=Male --late-from III"
    assert "counts that again" in run(f"{twice} --hazard-ratio survival.nc").err


def test_simulates_a_programme_that_check_reads(run):
    line = "simulate staged.toml --programme --every 2y --people 2000 --seed 1 --json"
    made = run(f"{line} --ages 50-59 --out a.csv").json
    assert run(f"{line} --first-age 50 --last-age 59 --out b.csv").json == made
    read = run("check a.csv --json").json
    assert (read["kind"], read["screen_detected"]) == ("programme", made["screen_detected"])
    assert "the ends of --ages" in run(f"{line} --ages 50-59 --first-age 45 --out c.csv").err
