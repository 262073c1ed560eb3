"""Every other kind of report opens in a browser; saved fits of format 1 give those of fits."""

from pathlib import Path

import pytest

import bayescreen as bs
from tests.reporting.browser import assert_loads_cleanly

FIXTURES = Path(__file__).parents[1] / "fixtures"


def saved(kind):
    return bs.load(FIXTURES / f"fit-format-1-{kind}.nc")


RESULTS = {
    "catch-up fit": lambda: saved("catch-up"),
    "both catch-up models": lambda: bs.catchup.fit(bs.example("hip"), trend=2e-5, method="mle"),
    "survival": lambda: bs.survival.correct(saved("survival")),
    "population fit": lambda: saved("population"),
    "projection": lambda: bs.population.project(
        "both", [bs.Schedule(55, 69, 4)], bs.population.Inputs("us-male"), people=50_000
    ),
    "study": lambda: bs.Study.load(FIXTURES / "study-format-1" / "study.toml").run(workers=1),
}


@pytest.mark.parametrize("kind", RESULTS)
def test_opens_offline_wide_and_narrow(kind, tmp_path):
    assert_loads_cleanly(bs.report(RESULTS[kind](), tmp_path / "report.html"))


@pytest.mark.parametrize("kind", ["catch-up", "survival", "population"])
def test_format_1_opens_whole(kind):
    fit = saved(kind)
    stored = fit.summary().query("statistic == 'mean'")["estimate"]
    assert fit.model.kind == kind
    assert fit.draws[stored.index].mean().tolist() == pytest.approx(stored.tolist())
