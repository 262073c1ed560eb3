import json
from pathlib import Path

import arviz as az
import h5netcdf
import pandas as pd
import pytest
import xarray as xr

import bayescreen as bs
from tests import reference as ref

FIXTURES = Path(__file__).parents[1] / "fixtures"
TINY = {"draws": 20, "tune": 30, "chains": 2, "random_seed": 1, "progressbar": False}


def test_a_fit_reads_back_whole_and_saves_over_its_own_file(cnbss_fit, tmp_path):
    cnbss_fit.save(tmp_path / "fit.nc")
    bs.load(tmp_path / "fit.nc").save(tmp_path / "fit.nc")
    loaded = bs.load(tmp_path / "fit.nc")
    assert loaded.model == cnbss_fit.model
    assert (loaded.warnings, loaded.settings) == (cnbss_fit.warnings, cnbss_fit.settings)
    assert loaded.data.citation == cnbss_fit.data.citation
    pd.testing.assert_frame_equal(loaded.summary(), cnbss_fit.summary())
    pd.testing.assert_frame_equal(loaded.data.table, cnbss_fit.data.table)
    xr.testing.assert_equal(loaded.idata, cnbss_fit.idata)
    assert [path.name for path in tmp_path.iterdir()] == ["fit.nc"]


def test_plain_arviz_opens_the_file(cnbss_fit, tmp_path):
    cnbss_fit.save(tmp_path / "fit.nc")
    assert az.rhat(az.from_netcdf(tmp_path / "fit.nc"))["sojourn_median"] < 1.01


@pytest.mark.parametrize("generation", ["pymc5", "pymc6"])
def test_format_1_opens_whichever_pymc_wrote_it(generation):
    fit = bs.load(FIXTURES / f"fit-format-1-{generation}.nc")
    assert fit.settings["versions"]["pymc"][0] == generation[-1]
    assert fit.data.people == 44925
    assert fit.model.disease.groups == {"trial": ["CNBSS-1", "CNBSS-2"]}
    assert fit.draws["sojourn_mean[CNBSS-2]"].mean() == pytest.approx(
        fit.summary()["estimate"]["sojourn_mean[CNBSS-2]"]
    )
    assert "not converged" in fit.warnings[0]
    assert (
        0
        < bs.lead_time(fit, bs.Schedule(50, 60, 1), given={"trial": "CNBSS-2"}).summary()["p_zero"][
            0
        ]
        < 1
    )


def test_records_are_saved_only_on_request(tmp_path):
    truth = ref.hijazy("exponential").model()
    made = bs.simulate(truth, 55.123, 400, 2, histories=True, random_seed=1)
    data = bs.read(
        *(t.assign(id="patient-" + t["id"].astype(str)) for t in (made.screens, made.persons))
    )
    fit = bs.Model(truth.onset, "exponential", "constant").fit(data, **TINY)
    fit.save(tmp_path / "fit.nc")
    page = bs.report(fit, tmp_path / "report.html").read_bytes()
    for content in ((tmp_path / "fit.nc").read_bytes(), page):
        assert b"patient-" not in content
        assert b"55.123" not in content
    bare = bs.load(tmp_path / "fit.nc")
    assert bare.data is None
    with pytest.raises(bs.InputError, match="without its individual records"):
        bs.compare([bare, bare])
    with pytest.raises(bs.InputError, match="different data"):
        bs.compare([bare, bare], bs.simulate(truth, 55.123, 400, 2, histories=True, random_seed=2))
    assert len(bs.compare([bare, bare], data).summary()) == 2
    assert [terms.shape for terms, _ in bare.pointwise(data, draws=7)] == [(7, 400)]
    fit.save(tmp_path / "fit.nc", records=True)
    pd.testing.assert_frame_equal(bs.load(tmp_path / "fit.nc").data.persons, data.persons)


def test_an_mle_reads_back(tmp_path):
    fit = bs.Model(bs.onset.Piecewise(breaks=[45]), "exponential", "constant").fit(
        bs.example("cnbss2"), method="mle", random_seed=1
    )
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(bs.load(tmp_path / "fit.nc").summary(), fit.summary())


@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_save_leaves_the_earlier_file(cnbss_fit, tmp_path, monkeypatch, failure):
    def half(path, content):
        with path.open("wb") as file:
            file.write(content[:100])
        raise failure

    (tmp_path / "fit.nc").write_text("earlier")
    monkeypatch.setattr(Path, "write_bytes", half)
    with pytest.raises(type(failure)):
        cnbss_fit.save(tmp_path / "fit.nc")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize(
    ("attribute", "value", "message"),
    [
        ("bayescreen_format", 99, "Upgrade bayescreen"),
        ("bayescreen_model", "{", "damaged"),
        ("bayescreen_fit", json.dumps({"kind": "os:system"}), "unknown kind of model"),
    ],
)
def test_refuses_a_file_that_it_cannot_trust(attribute, value, message, tmp_path):
    path = tmp_path / "fit.nc"
    path.write_bytes((FIXTURES / "fit-format-1-pymc6.nc").read_bytes())
    with h5netcdf.File(path, "a") as file:
        file.attrs[attribute] = value
    with pytest.raises(bs.InputError, match=message):
        bs.load(path)


def test_refuses_what_is_no_fit(tmp_path):
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    (tmp_path / "cut.nc").write_bytes((FIXTURES / "fit-format-1-pymc6.nc").read_bytes()[:9000])
    for name, message in (("other", "not a fit"), ("cut", "damaged"), ("absent", "no such file")):
        with pytest.raises(bs.InputError, match=message):
            bs.load(tmp_path / f"{name}.nc")


RELEASED = json.loads((FIXTURES / "fit-format-1-results.json").read_text("utf-8"))


@pytest.mark.parametrize("name", RELEASED)
def test_a_format_1_fit_gives_the_results_that_it_gave(name):
    fit, then = bs.load(FIXTURES / f"fit-format-1-{name}.nc"), RELEASED[name]
    assert fit.summary()["estimate"].to_dict() == then["estimates"]
    assert fit.verdict == then["verdict"]
    schedule = bs.Schedule(50, 60, 2)
    results = {
        "lead_time": bs.lead_time(fit, schedule, given=then["given"]),
        "policies": bs.compare_policies(fit, schedule, "us-female", given=then["given"]),
    }
    for key, result in results.items():
        row = result.summary().iloc[0]
        assert row[list(then[key])].to_dict() == pytest.approx(then[key], rel=1e-6)
    terms, people = next(fit.pointwise(draws=5))
    assert list(terms @ people) == pytest.approx(then["pointwise"], rel=1e-9)
    assert {"sensitivity", "sojourn_median", "lead_time_mean"} < set(fit.findings()["quantity"])


def test_format_2_opens_with_its_findings_and_the_users_variables():
    fit = bs.load(FIXTURES / "fit-format-2.nc")
    assert fit.extended == ("bias", "outside_study")
    assert fit.draws["bias"].mean() == pytest.approx(fit.summary().loc["bias", "estimate"])
    found = fit.findings().set_index("quantity").loc["sojourn_mean"]
    assert found["estimate"] == pytest.approx(fit.draws["sojourn_mean"].mean())


def test_format_3_opens_with_its_stages_and_where_late_disease_begins():
    fit = bs.load(FIXTURES / "fit-format-3.nc")
    assert fit.model.labels == ("small", "large", "spread")
    assert fit.model.disease.late_from == "spread"
    assert fit.require_data()[0].stages == fit.model.labels
    found = fit.findings().set_index("quantity").loc["large_onward"]
    assert found["estimate"] == pytest.approx(0.556839, abs=1e-6)
