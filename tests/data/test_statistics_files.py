"""Dates, durations, labels and missing values in SAS, Stata, SPSS and R files."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from bayescreen.data import read, read_table
from bayescreen.errors import InputError

pyreadstat, rdata = pytest.importorskip("pyreadstat"), pytest.importorskip("rdata")

BORN = pd.Timestamp("1948-03-15")
DAYS = (BORN - pd.Timestamp("1960-01-01")).days
SPSS_SECONDS = (BORN.toordinal() - 577_735) * 86_400  # from 14 October 1582


def save(frame, path, **options):
    writer = {".dta": "write_dta", ".sav": "write_sav", ".xpt": "write_xport"}[path.suffix]
    getattr(pyreadstat, writer)(frame, str(path), **options)
    return path


@pytest.mark.parametrize(
    ("suffix", "display", "value"),
    [
        ("dta", "%tdDD/NN/CCYY", DAYS),
        ("dta", "%-tdMon_dd,_CCYY", DAYS),
        ("dta", "%dD_m_CY", DAYS),
        ("dta", "%tcDDmonCCYY_HH:MM", DAYS * 86_400_000 + 3_600_000),
        ("xpt", "DDMMYY10.", DAYS),
        ("xpt", "WORDDATE18.", DAYS),
        ("xpt", "MONYY7.", DAYS),
        ("xpt", "DTDATE9.", DAYS * 86_400),
        ("xpt", "DATETIME20.", DAYS * 86_400 + 60),
        ("sav", "EDATE10", SPSS_SECONDS),
        ("sav", "MOYR8", SPSS_SECONDS),
    ],
)
def test_a_display_format_makes_a_number_a_date(tmp_path, suffix, display, value):
    frame = pd.DataFrame({"born": [value, np.nan], "x": 1.0})
    path = save(frame, tmp_path / f"a.{suffix}", variable_format={"born": display})
    days = read_table(path).dates("born", blank=True)
    assert (days[0], np.isnan(days[1])) == (BORN.toordinal(), True)


def test_statas_months_are_their_middles_and_spss_times_are_durations(tmp_path):
    frame = pd.DataFrame({"x": [(1948 - 1960) * 12 + 2.0]})
    table = read_table(save(frame, tmp_path / "a.dta", variable_format={"x": "%tm"}))
    assert abs(table.dates("x")[0] - BORN.toordinal()) <= 2
    frame = pd.DataFrame({"x": [730.5 * 86_400]})
    table = read_table(save(frame, tmp_path / "a.sav", variable_format={"x": "DTIME12"}))
    assert table.durations("x")[0] == 2


@pytest.mark.parametrize(("suffix", "origin"), [("dta", "1960-01-01"), ("csv", "1899-12-30")])
def test_the_advice_on_a_count_of_days_gives_the_date(tmp_path, suffix, origin, refusal):
    frame, path = (
        pd.DataFrame({"x": [(BORN - pd.Timestamp(origin)).days]}),
        tmp_path / f"a.{suffix}",
    )
    save(frame, path) if suffix == "dta" else frame.to_csv(path, index=False)
    message = refusal(read_table(path).dates, "x")
    whose = message.split("1948-03-15 with --date-format ")[1].split(",")[0].rstrip(".")
    assert read_table(path, date_format=whose).dates("x")[0] == BORN.toordinal()
    if suffix == "dta":
        assert "excel" not in message
        assert "negative" in refusal(read_table(path, date_format="serial").dates, "x")


@pytest.mark.parametrize("suffix", ["sav", "dta"])
def test_a_labelled_zero_is_zero_and_a_labelled_unknown_is_missing(tmp_path, trial, suffix):
    labels = {"interval_cancers": {0: "No cancers", 999: "Not followed"}, "round": {1: "Prevalent"}}
    frame = trial.assign(interval_cancers=[15, 0, 999])
    data = read(save(frame, tmp_path / f"a.{suffix}", variable_value_labels=labels))
    assert_frame_equal(data.table, trial.assign(interval_cancers=[15, 0, np.nan]))


def test_declared_and_special_missing_values(tmp_path, trial, write):
    expected = trial.assign(interval_cancers=[15, 10, np.nan])
    frame = trial.assign(interval_cancers=[15, 10, 99])
    path = save(frame, tmp_path / "a.sav", missing_ranges={"interval_cancers": [99]})
    assert_frame_equal(read(path).table, expected)
    frame = trial.assign(interval_cancers=[15, 10, "b"])
    path = save(frame, tmp_path / "a.dta", missing_user_values={"interval_cancers": ["b"]})
    assert_frame_equal(read(path).table, expected)
    for special in (".A", ".z", "._"):
        path = write(trial.assign(interval_cancers=[15, 10, special]).to_csv(index=False))
        assert_frame_equal(read(path).table, expected)


@pytest.mark.parametrize(
    ("codes", "labels"),
    [([0, 1], ["Kein Karzinom", "Karzinom"]), ([2, 1], ["No cancer", "Cancer detected"])],
)
def test_labelled_results(tmp_path, codes, labels):
    frame = pd.DataFrame({"id": [1, 2], "age_assess": 50.0, "result": codes, "age_endpoint": 50.0})
    frame["endpoint_type"] = ["censored", "preclinical"]
    labelled = {"result": dict(zip(codes, labels, strict=True))}
    data = read(save(frame, tmp_path / "a.dta", variable_value_labels=labelled))
    assert data.screens["disease_detected"].tolist() == [0, 1]


def r_file(path, frame, column, **attributes):
    """Write a data frame as R would, with a class and other attributes on one column."""
    to_r = rdata.conversion.to_r
    content = rdata.conversion.convert_python_to_r_data(frame)
    vector = content.object.value[frame.columns.get_loc(column)]
    pairs = {key.replace("classes", "class"): np.array(value) for key, value in attributes.items()}
    vector.attributes = to_r.ConverterFromPythonToR().convert_to_r_attributes(pairs)
    vector.info = dataclasses.replace(vector.info, object=True, attributes=True)
    rdata.unparser.unparse_file(path, content)
    return path


@pytest.mark.parametrize(
    ("value", "attributes"),
    [
        ("1948-03-15 00:00", {"tzone": ["UTC"]}),
        ("1948-03-14 15:00", {"tzone": ["Asia/Tokyo"]}),
        ("1948-03-14 23:00", {"tzone": [""]}),
        ("1948-03-15 14:37", {}),
    ],
)
def test_date_times_of_r_are_dates_where_they_were_recorded(tmp_path, value, attributes):
    frame = pd.DataFrame({"x": [pd.Timestamp(value).timestamp()]})
    path = r_file(tmp_path / "a.rds", frame, "x", classes=["POSIXct", "POSIXt"], **attributes)
    assert read_table(path).dates("x")[0] == BORN.toordinal()


@pytest.mark.parametrize(
    ("value", "unit"), [(730.5, "days"), (730.5 / 7, "weeks"), (17532, "hours")]
)
def test_a_difftime_keeps_its_unit(tmp_path, trial, value, unit):
    frame = trial.assign(years_to_next=float(value))
    path = r_file(tmp_path / "a.rds", frame, "years_to_next", classes=["difftime"], units=[unit])
    assert read(path).table["years_to_next"].tolist() == pytest.approx([2, 2, 2])


def test_a_timedelta_keeps_its_unit(trial):
    frame = trial.assign(years_to_next=pd.Timedelta(days=730.5))
    assert read(frame).table["years_to_next"].tolist() == [2, 2, 2]


def test_tables_inside_lists(tmp_path, trial, advice, refusal):
    path = tmp_path / "a.rda"
    rdata.write_rda(
        path, {"all": {"young": trial, "more": {"old": trial.assign(age=65.0)}}, "k": 3}
    )
    message = refusal(read, path)
    assert "'all$young', 'all$more$old'" in message
    assert_frame_equal(read(path, **advice(message)).table, trial)
    assert read(path, sheet="old").table["age"][0] == 65
    rdata.write_rda(path, {"k": 3})
    with pytest.raises(InputError, match=r"holds no data frame.*saveRDS"):
        read(path)


def test_a_function_beside_the_table(tmp_path, trial):
    path = tmp_path / "a.RData"
    rdata.write_rda(path, {"trial": trial}, compression=None)

    def words(*numbers):
        return b"".join(number.to_bytes(4, "big") for number in numbers)

    # In place of the list's end: f <- function() NULL, in the global environment, with no srcref.
    name = words(0x402, 1, 0x40009, 1) + b"f"
    path.write_bytes(path.read_bytes()[:-4] + name + words(0x403, 253, 254, 254, 254))
    assert_frame_equal(read(path).table, trial)
