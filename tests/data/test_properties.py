"""A table written in any form reads back equal, or is refused for a stated doubt."""

import csv
import gzip
import io
from dataclasses import dataclass

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from bayescreen.data import read
from bayescreen.errors import InputError

seeded = settings(
    max_examples=60,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
GROUPS = ["Québec", "north, rural", 'the "new" unit', "a;b", "None", "#2"]


@dataclass
class Form:
    separator: str
    decimal: str
    thousands: str
    encoding: str
    line_end: str
    missing: str
    names: object
    container: str
    title: bool
    footnote: bool
    row_names: bool
    gaps: bool

    def cell(self, value):
        if pd.isna(value):
            return self.missing
        if isinstance(value, str) or self.container == "xlsx":
            return value
        marks = {ord("."): self.decimal, ord(","): self.thousands.replace(self.decimal, "")}
        return f"{value:,}".removesuffix(".0").translate(marks)

    def save(self, frame):
        rows = [[self.names(name) for name in frame]]
        rows += [[self.cell(value) for value in row] for row in frame.astype(object).to_numpy()]
        if self.row_names:
            rows = [[i or "", *row] for i, row in enumerate(rows)]
        if self.gaps:
            rows = [[*row, ""] for row in [*rows[:2], [""] * len(rows[0]), *rows[2:]]]
        rows = [["Table 1. Results, 1990; all"], []] * self.title + rows
        rows += [[], ["Source: the registry"]] * self.footnote
        if self.container == "xlsx":
            book, stream = openpyxl.Workbook(), io.BytesIO()
            for row in rows:
                book.active.append(row)
            book.save(stream)
            return stream.getvalue()
        text = io.StringIO()
        csv.writer(text, delimiter=self.separator, lineterminator=self.line_end).writerows(rows)
        raw = text.getvalue().encode(self.encoding)
        return gzip.compress(raw) if self.container == "gzip" else raw


forms = st.builds(
    Form,
    separator=st.sampled_from(",;\t"),
    decimal=st.sampled_from(".,"),
    thousands=st.sampled_from(["", ",", ".", "\u00a0", "'"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    missing=st.sampled_from(["", "NA", ".", "n/a"]),
    names=st.sampled_from([str, str.upper, lambda name: name.replace("_", " ").title()]),
    container=st.sampled_from(["text", "text", "gzip", "xlsx"]),
)


def counts(rng):
    rounds = rng.integers(1, 5)
    rows = [
        (age, k + 1, rng.integers(400, 10 ** rng.integers(3, 7)), rng.integers(200), interval, gap)
        for age in np.sort(rng.choice([40, 52.5, 61.125], rng.integers(1, 4), replace=False))
        for k in range(rounds)
        for interval, gap in [(rng.choice([0, 17, np.nan]), rng.choice([1, 1.5, 2.125]))]
    ]
    names = ["age", "round", "screened", "screen_detected", "interval_cancers", "years_to_next"]
    return pd.DataFrame(rows, columns=names).assign(centre=str(rng.choice(GROUPS)))


def rates(rng):
    rows = [("control", 0, 5), ("screen", 0, 0), ("interval", 0, 1), ("interval", 1, 2)]
    return pd.DataFrame(rows, columns=["source", "start", "end"]).assign(
        cases=rng.integers(1500, size=4),
        exposure=rng.uniform(2000, 900_000, 4).round(rng.integers(2)),
        age=rng.choice([np.nan, 52.5]),
        previous=np.nan,
    )


def programme(rng):
    rows = [(50.0, 55.0, "first"), (50.0, 55.0, "subsequent"), (55.0, 65.0, "subsequent")]
    return pd.DataFrame(rows, columns=["age", "age_end", "screen"]).assign(
        screened=rng.integers(5000, 2_000_000, size=3),
        screen_detected=rng.integers(1500, size=3),
        interval_cancers=rng.integers(1500, size=3),
        years_to_next=2.5,
        previous=[np.nan, 2, 2],
        first_age=50,
    )


def incidence(rng):
    return pd.DataFrame({"age": [50, 55, 60], "age_end": [55, 60, 65]}).assign(
        cases=rng.integers(3000, size=3), population=rng.integers(5000, 9_000_000, size=3)
    )


def life(rng):
    return pd.DataFrame({"age": np.arange(3.0) + 50, "hazard": rng.uniform(0, 0.2, 3).round(5)})


def histories(rng):
    rows = []
    for person in range(rng.integers(1, 5)):
        ages = np.sort(rng.uniform(50, 70, rng.integers(2, 5))).round(rng.choice([3, 8]))
        kind = str(rng.choice(["censored", "clinical", "preclinical"]))
        about = (f"P{person}", ages[0], kind, ages[-1], str(rng.choice(GROUPS)))
        found = kind == "preclinical"
        rows += [
            (*about, age, int(found and age == ages[-1])) for age in ages[: len(ages) - 1 + found]
        ]
    names = ["id", "age_entry", "endpoint_type", "age_endpoint", "centre"]
    return pd.DataFrame(rows, columns=[*names, "age_assess", "disease_detected"])


@pytest.mark.parametrize("make", [counts, programme, rates, incidence, life, histories])
@seeded
@given(seed=st.integers(0, 2**32), form=forms)
def test_any_form_reads_back_equal(make, write, seed, form):
    frame = make(np.random.default_rng(seed))
    path = write(form.save(frame))
    try:
        data = read(path)
    except InputError as error:
        assert "decimal=" in str(error)
        data = read(path, decimal=form.decimal)
    table = data.persons.merge(data.screens) if make is histories else data.table
    assert_frame_equal(table.rename(columns=str.lower), frame, check_dtype=False, check_exact=True)


@pytest.mark.parametrize("make", [counts, programme, rates, incidence, life, histories])
@seeded
@given(seed=st.integers(0, 2**32), junk=st.text(',;"\n\t -.0e9xé', max_size=3))
def test_a_damaged_file_is_read_or_refused_and_never_crashes(make, write, seed, junk):
    rng = np.random.default_rng(seed)
    text = make(rng).to_csv(index=False)
    at = rng.integers(len(text))
    try:
        assert repr(read(write(text[:at] + junk + text[at + rng.integers(12) :])))
    except InputError as error:
        assert str(error).startswith("trial.csv")
