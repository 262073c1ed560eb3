"""FHCRC's own tables: made-up ones in their layout, and the real ones where they are at hand."""

import json
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayescreen as bs
from bayescreen.cli import main
from bayescreen.population import FHCRC, Inputs, project

rdata = pytest.importorskip("rdata")
REAL = Path(__file__).parents[3] / "shared" / "data" / "prostata-fhcrcData.rda"


def frame(**keys):
    return pd.DataFrame(product(*keys.values()), columns=list(keys), dtype=float)


def made_up():
    local = frame(AgeLow=[50, 60], Grade=[0, 1], Time=[0, 5]).eval("AgeHigh = AgeLow + 9")
    primary = frame(Age=[60, 61], DxY=[2000, 2001], G=[1, 2]).eval("CM = 0.1 * G")
    hormones = frame(Tx=[1, 2, 3], Age=[60, 61], DxY=[2000, 2001], Grade=[1, 2])
    hormones = hormones.eval("ADT = 0.1 * Tx + 0.4 * (DxY - 2000)")
    compliance = {"PSA.beg": [4.0, 10], "X55.59": [0.4, 0.7], "X60.64": [0.3, 0.6]}
    return {
        "survival_local": local.eval("Survival = exp(-Time * AgeLow * (1 + Grade) / 5000)"),
        "survival_dist": frame(Grade=[0, 1], Time=[0, 5]).eval("Survival = exp(-Time / 5)"),
        "prtx": primary.assign(RP=0.5).eval("RT = 0.5 - CM"),
        "pradt": pd.concat([hormones, hormones.query("DxY == 2001")], ignore_index=True),
        "biopsy_frequency": pd.DataFrame(compliance),
        "biopsy_sensitivity": pd.DataFrame({"Year": [1990.0, 1991], "Sensitivity": [0.6, 0.8]}),
        "all_cause_mortality": frame(BirthCohort=[1939, 1940], Age=range(120)).eval(
            "AnnualMortality = (BirthCohort - 1900) / 1000"
        ),
    }


def written(tables, folder):
    rdata.write_rda(folder / "own.rda", {"fhcrcData": tables})
    return folder / "own.rda"


def test_each_table_is_converted(tmp_path):
    inputs = Inputs.from_prostata(written(made_up(), tmp_path), born=1940)
    care = inputs.cohort(1940).care
    # Aged 60 in 2000, with low grade; and at 75, which the last age and year stand for, with high.
    np.testing.assert_allclose(care.shares[60 - 35, 0], [0.09, 0.4, 0.28, 0.01, 0.1, 0.12])
    np.testing.assert_allclose(care.shares[75 - 35, 1], [0.1, 0.2, 0.09, 0.1, 0.3, 0.21])
    for age, hazards in [(45, [0.01, 0.02, 0.2, 0.2]), (90, [0.012, 0.024, 0.2, 0.2])]:
        found = care.curves.cumulative(care.curve[age - 35], np.ones(4))
        np.testing.assert_allclose(found, hazards, rtol=1e-6)
    assert inputs.compliance(4)[1][[50 - 35, 80 - 35]].tolist() == [[0.4, 0.7], [0.3, 0.6]]
    assert inputs.table("biopsy_sensitivity").along(1940)[[0, -1]].tolist() == [0.6, 0.8]
    assert inputs.life_table.hazard[60] == 0.04
    assert not inputs.sources()["illustrative"].any()
    assert "12 rows of pradt (2001) repeat" in " ".join(inputs.table("treatment").notes)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("prtx", None, "no table 'prtx'"),
        ("prtx", lambda t: t.drop(columns="RP"), r"\(prtx\).*no column RP"),
        ("prtx", lambda t: t.eval("G = G - 1"), r"row 1.*must be 1 \(Gleason 2–7\) or 2"),
        ("pradt", lambda t: t.assign(ADT=t.index / 100), "row 25.*another share"),
        ("pradt", lambda t: t[t["Age"] == 60].reset_index(drop=True), "pradt has no row"),
    ],
)
def test_a_faulty_table_is_named(tmp_path, name, change, message):
    tables = made_up()
    table = tables.pop(name)
    if change:
        tables[name] = change(table)
    with pytest.raises(bs.InputError, match=message):
        Inputs.from_prostata(written(tables, tmp_path), "us-male")


@pytest.mark.skipif(not REAL.exists(), reason="the shared data are absent")
def test_the_real_tables_give_the_papers_trial(capsys):
    """The paper has 29% and 15%; these tables, converted by hand, give 28.0% and 16.0%."""
    inputs = Inputs.from_prostata(REAL, "us-male-1980")
    result = project(FHCRC(alpha=0.068), bs.Schedule(55, 69, 2), inputs, random_seed=1)
    assert result.implied_trials[0].reduction == pytest.approx(0.16, abs=0.01)
    with pytest.raises(SystemExit):
        main(["population", "fhcrc", f"--inputs={REAL}", "--uptake=illustrative", "--json"])
    assert json.loads(capsys.readouterr().out)["implied_trial"]["reduction"] == pytest.approx(
        0.28, abs=0.01
    )
    assert not result.illustrative
    assert not result.warnings
