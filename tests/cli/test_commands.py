import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import bayescreen as bs
from tests import reference as ref

QUICK = "--draws 60 --tune 60 --chains 2 --seed 1"
HEADER = "age,round,screened,screen_detected,interval_cancers,years_to_next\n"


@pytest.fixture(autouse=True)
def models(cli):
    ref.hijazy("gamma").model().save("truth.toml")
    bs.Model(bs.onset.Piecewise(breaks=[40]), "exponential", "constant").save("simple.toml")


def test_help_imports_nothing_heavy():
    code = (
        "import sys; from bayescreen.cli import main\n"
        "try: main(['--help'])\nfinally: print(sorted(sys.modules))"
    )
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "lead-time" in printed
    assert not any(f"'{name}'" in printed for name in ("pymc", "numpy", "pandas"))


def test_fit_writes_its_results_and_replaces_them_only_on_request(cli):
    document = cli(f"fit cnbss --model wu2007 --out out --json {QUICK}").json
    assert {"estimate", "lower", "upper", "sd", "ess_bulk", "r_hat"} <= set(
        document["parameters"]["onset_mu"]
    )
    assert {"sojourn_mean", "sojourn_median"} <= set(document["parameters"])
    assert "not converged" in document["warnings"][0]
    assert sorted(os.listdir("out")) == ["fit.nc", "lead_time.csv", "report.html", "summary.csv"]
    assert "should not be used" in pd.read_csv("out/lead_time.csv")["warning"][0]
    assert len(cli("lead-time out/fit.nc --start 50 --stop 60 --every 6m,1y --json").json) == 2

    before = Path("out/fit.nc").read_bytes()
    assert "--overwrite" in cli("fit cnbss --out out").err
    assert cli("fit cnbss --out out --overwrite --model truth.toml").status == 2
    assert Path("out/fit.nc").read_bytes() == before
    result = cli("fit cnbss2 --out out --overwrite --model simple.toml --method mle --no-report")
    assert "95% profile" in result.out
    assert sorted(os.listdir("out")) == ["fit.nc", "lead_time.csv", "summary.csv"]


def test_pymcs_sampler_prints_nothing_beside_the_json(cli):
    # The model of test_the_posterior_matches_a_grid, so that PyMC compiles it once for both.
    sojourn = bs.sojourn.Exponential(bs.Prior("Gamma", alpha=4, beta=2))
    truth = ref.Truth(
        ref.piecewise_onset((0.003,), (45.0,)), ref.sojourn("exponential", 3), slope=0
    )
    bs.Model(truth.onset.ours, sojourn, truth.model().sensitivity).save("one.toml")
    line = "fit cnbss2 --model one.toml --sampler pymc --no-report --json --draws 10 --tune 10"
    assert cli(line).json["verdict"] == "fail"


def test_a_full_disk_leaves_earlier_results_whole(cli, monkeypatch):
    def full(*arguments, **options):
        raise OSError(28, "No space left on device")

    Path("out").mkdir()
    Path("out/fit.nc").write_text("earlier")
    monkeypatch.setattr(bs, "report", full)
    result = cli("fit cnbss2 --out out --overwrite --model simple.toml --method mle")
    assert (result.status, os.listdir("out")) == (1, ["fit.nc"])
    assert "No space left" in result.err
    assert Path("out/fit.nc").read_text() == "earlier"


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
def test_ctrl_c_during_sampling_leaves_earlier_results_whole():
    Path("out").mkdir()
    Path("out/fit.nc").write_text("earlier")
    code = (
        "import signal, pathlib; from bayescreen.cli import main\n"
        "from bayescreen.inference.compiler import nuts\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler); run = nuts.run\n"
        "def watched(*a, **k):\n"
        "    if k['draws'] == 200000: pathlib.Path('sampling').touch()\n"
        "    return run(*a, **k)\n"
        "nuts.run = watched\n"
        "main('fit cnbss --out out --overwrite --draws 200000'.split())"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code], stderr=subprocess.PIPE, text=True
    ) as process:
        while process.poll() is None and not Path("sampling").exists():
            time.sleep(0.1)
        time.sleep(0.5)
        process.send_signal(signal.SIGINT)
        try:
            error = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert (process.returncode, os.listdir("out")) == (130, ["fit.nc"])
    assert "Traceback" not in error
    assert Path("out/fit.nc").read_text() == "earlier"


def test_fits_the_nlst_by_sex(cli, shared):
    document = cli(
        f"fit {shared / 'nlst-ct-approximate.csv'} --by sex --json --no-report {QUICK}"
    ).json
    assert {"sojourn_median[female]", "sensitivity_slope[male]"} <= set(document["parameters"])
    assert set(pd.read_csv("results/lead_time.csv")["sex"]) == {"female", "male"}
    assert "--given sex=female" in cli("lead-time results/fit.nc").err
    assert cli("policies results/fit.nc --given sex=male --life-table us-male --json").json


def test_simulated_files_are_read_by_check_and_fit(cli):
    assert (
        cli("simulate truth.toml --ages 50-52 --people 400 --rounds 3 --seed 1 --out c.csv").status
        == 0
    )
    cli(
        "simulate truth.toml --ages 50-52 --people 400 --rounds 3 --seed 1 --out h.csv "
        "--histories --truth t.csv"
    )
    people = bs.read("h.csv")
    people.screens.to_csv("screens.csv", index=False)
    people.persons.to_csv("persons.csv", index=False)
    counts, histories = (
        cli(f"check {d} --model truth.toml --json").json
        for d in ("c.csv", "persons.csv screens.csv")
    )
    assert (counts["kind"], histories["kind"], counts["people"]) == ("counts", "histories", 1200)
    assert counts["screen_detected"] == histories["screen_detected"]
    assert counts["log_likelihood"] == pytest.approx(
        bs.Model.load("truth.toml").log_likelihood("c.csv")
    )
    assert "age_onset" in pd.read_csv("t.csv")
    together = cli(
        f"fit c.csv screens.csv persons.csv cnbss2 --model simple.toml --json {QUICK}"
    ).json
    assert [name.endswith("(simulated)") for name in together["data"]] == [True, True, False]


def test_a_folder_is_not_called_missing(cli):
    Path("tables").mkdir()
    assert "tables is a folder" in cli("check tables").err


def test_check_says_how_a_table_was_read(cli):
    Path("t.csv").write_text(
        "Round;No. of women;Screen-detected;Interval cancers\nT0;1000;5;1\nT1;900;3;0\n"
    )
    assert "--age" in cli("check t.csv").err
    assert "'T0' is 1" in cli("check t.csv --age 50-59 --years-to-next 1").out


def test_lead_time_and_policies_print_their_contract(cli):
    row = cli("lead-time truth.toml --start 50 --stop 80 --every 1y,2y --json").json[1]
    assert [row[k] for k in ("every", "p_zero", "mean_upper")] == pytest.approx(
        [2, 0.17728, 1.30524], abs=1e-5
    )
    assert (
        len(cli("lead-time truth.toml --start 50 --stop 53 --every 1y --by-screen --json").json)
        == 4
    )
    Path("draws.csv").write_text(
        "chain,onset_rates[0],sojourn_mean,sensitivity_value\n1,0.003,2,0.8\n1,0.004,3,0.7\n"
    )
    line = "policies simple.toml --draws draws.csv --start 45,50 --stop 74 --every 1y,2y"
    line += " --life-table us-female"
    rows = cli(f"{line} --json --out p.csv --report p.html").json
    assert [(row["start"], row["every"]) for row in rows] == [(45, 1), (45, 2), (50, 1), (50, 2)]
    assert all(
        row["overdiagnosed_share_lower"] < row["overdiagnosed_share_upper"] < 1 for row in rows
    )
    assert pd.read_csv("p.csv")["screens"].tolist() == pytest.approx(
        [row["screens"] for row in rows]
    )
    assert "p_positive" in cli(f"{line} --reference 4").out


def test_compare_ranks_models(cli):
    rows = cli(f"compare cnbss --model wu2007 --model simple.toml --json --out out {QUICK}").json
    assert rows[0]["elpd"] >= rows[1]["elpd"]
    assert sum(row["weight"] for row in rows) == pytest.approx(1)
    assert "weighted average" in set(pd.read_csv("out/lead_time.csv")["model"])


def test_study_runs_in_spawned_processes_with_no_c_compiler(cli, monkeypatch):
    monkeypatch.setenv("PYTENSOR_FLAGS", "cxx=")
    file = Path(__file__).parents[1] / "fixtures" / "study-format-1" / "study.toml"
    rows = cli(f"study {file} --workers 2 --json").json
    assert {row["failed"] for row in rows} == {0}
    assert Path("study-results/report.html").exists()


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("50,1,10,8,3,1", "row 2, column 'screened': more cases"),
        ("50,1,100,-1,0,1", "row 2, column 'screen_detected'"),
        ("50,1,100,1.5,0,1", "whole number"),
        ("50,1,100,1,0,1\n50,3,90,1,0,1", "round 2 is missing"),
        ("50,1,100,1,0,1\n50,1,90,1,0,1", "round 1 is repeated"),
        ("35,1,100,1,0,1", "onset cannot begin"),
    ],
)
def test_bad_data_exit_with_2_and_write_nothing(cli, rows, message):
    Path("bad.csv").write_text(HEADER + rows)
    result = cli("fit bad.csv --model simple.toml --json")
    assert (result.status, result.out) == (2, "")
    assert "bad.csv" in result.err
    assert message in result.err
    assert sorted(os.listdir()) == ["bad.csv", "simple.toml", "truth.toml"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit cnbs", "Did you mean 'cnbss'"),
        ("fit cnbss --model wu", "wu2007"),
        ("fit cnbss --by sex", "unknown column 'sex'"),
        ("lead-time simple.toml", "priors for"),
        ("lead-time truth.toml --start 60 --stop 50", "stop"),
        ("policies truth.toml --every 0 --life-table us-male", "above zero"),
        ("compare cnbss --model wu2007", "two or more"),
    ],
)
def test_bad_arguments_exit_with_2(cli, line, message):
    result = cli(line)
    assert result.status == 2
    assert message in result.err
