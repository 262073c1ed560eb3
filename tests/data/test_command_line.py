import json
import re
from types import SimpleNamespace

import pytest

from bayescreen.cli import main
from bayescreen.cli.reading import _labels_of

PROGRAMME = (
    "Age,Screen,Screened,Detected,Interval cancers\n50+,First,900,7,2\n50+,Subsequent,800,4,1\n"
)


@pytest.fixture
def run(capsys):
    def command(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([*map(str, arguments)])
        return stopped.value.code, *capsys.readouterr()

    return command


def test_check_shows_the_kind_and_the_warnings(write, run):
    arguments = [
        "check",
        write(PROGRAMME),
        "--first-age",
        50,
        "--last-age",
        69,
        "--years-to-next",
        "24m",
    ]
    status, out, _ = run(*arguments, "--json")
    result = json.loads(out)
    assert (status, result["kind"], result["screen_detected"]) == (0, "programme", 11)
    (warning,) = result["warnings"]
    assert f"Warning: {warning}" in run(*arguments)[1]


def test_check_reads_a_population(write, run):
    path = write("age,people\n50-54,5000\n55-59,4000")
    result = json.loads(run("check", path, "--json")[1])
    assert (result["kind"], result["people"]) == ("population table", 9000)
    assert "9,000 people, ages 50 to 59" in run("check", path)[1]
    assert "not screening data" in run("check", path, "--model", "wu2007")[2]


def test_flags_change_cells_and_leave_out_rows(write, run):
    path = write("age,cases,population\n50-54,,61001\n55-59,4,51001\n55-59,4,51001")
    flags = ["--column", "cases[blank]=3", "--select", "row!=4", "--json"]
    assert json.loads(run("check", path, *flags)[1])["cases"] == 7


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--age-at", "exit"], "takes entry or screen"),
        (["--interval-cancers", "during"], "takes after or before"),
        (["--first-age", "young"], "takes an age in years"),
        (["--late-from", "V"], "takes a stage such as III"),
    ],
)
def test_a_bad_flag_exits_with_2(write, run, flags, message):
    status, _, error = run("check", write(PROGRAMME), *flags)
    assert status == 2
    assert message in error


def test_a_column_that_is_selected_twice_takes_both_values(write, run):
    path = write(
        "age,cases,population,year\n" + "".join(f"50-54,{k},900{k},200{k}\n" for k in (1, 2, 4))
    )
    out = run("check", path, "--select", "year=2001", "--select", "year=2004", "--json")[1]
    assert json.loads(out)["cases"] == 5


SIZES = "round,screened,screen_detected_small,screen_detected_large\n1,900,14,6\n"


def test_check_names_the_stages(write, run):
    status, out, _ = run("check", write(SIZES), "--age", 55, "--stages", "small,large")
    assert status == 0 and "20 screen-detected" in out and "by stage (small, large)" in out
    assert run("check", "seer-lung-stages", "--late-from", "II")[0] == 0
    assert run("check", "seer-lung", "--late-from", "II")[0] == 2


def test_stages_come_from_models_that_agree(monkeypatch):
    labels = {"a": ("small", "large"), "b": ("early", "late"), "c": ()}
    monkeypatch.setattr("bayescreen.Model.load", lambda name: SimpleNamespace(labels=labels[name]))
    assert _labels_of("a") == _labels_of(["a", "a"]) == ("small", "large")
    assert not any(map(_labels_of, [None, "b", "c", ["a", "b"]]))


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("age,qx\n60,0.01\n61,0.02\n", "LifeTable"),
        ("years,survival\n1,0.9\n5,0.7\n", "SurvivalTable"),
        ("age,examined,with_lesion\n50-54,400,80\n", "Prevalence"),
        ("stage,tested,detected\nI,20,5\nII,20,9\n", "Accuracy"),
    ],
)
def test_check_prints_every_kind(write, run, text, kind):
    status, out, _ = run("check", write(text))
    assert status == 0 and out.startswith(kind)


def test_warnings_on_a_policys_tables_name_their_own_flags(write, run):
    model = write(
        'onset = { family = "weibull", shape = 4, scale = 120 }\n'
        'sojourn = { family = "exponential", mean = 2 }\n'
        'sensitivity = { family = "constant", value = 0.8 }\n',
        "model.toml",
    )
    daily = "".join(f"{age},{2e-5 * 1.105**age / 365.25}\n" for age in range(40, 106))
    costs = "[costs]\nscreen = 99.50\ndiagnosis = 42.000\n[disutilities]\ndiagnosis = 1.125\n"
    arguments = ["policies", model, "--every", "2y", "--hazard-ratio", 0.8]
    arguments += ["--life-table", write(f"age,hazard\n{daily}", "life.csv")]
    arguments += ["--survival", write("years,survival\n12,0.9\n48,0.7\n", "survival.csv")]
    arguments += ["--costs", write(costs, "costs.toml")]
    warned = run(*arguments)[2]
    assert "line 3: 42.000 is a cost of 42" in warned and "1.125" not in warned
    advised = re.findall(r"give [^(]*(?:\(months\)[^(]*)?\((--\w+-column) '([^']+)'\)", warned)
    assert [flag for flag, _ in advised] == ["--life-column", "--survival-column"]
    status, _, warned = run(*arguments, *(word for pair in advised for word in pair))
    assert status == 0 and "-column" not in warned
