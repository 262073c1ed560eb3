import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from bayescreen.data import read
from bayescreen.errors import InputError

HEADER = "source,start,end,cases,exposure\n"


def test_a_programmes_table(write):
    data = read(
        write(
            "Source;From;To;Cancers;Person-years;Age group;Previous\n"
            "Control arm;0;5;285;152.406,5;50–54;\nScreen;;;55;20.147;50–54;\n"
            "Screen;;;41;18.250;50–54;24m\nInterval;0;1;9;18.011;50–54;2\n"
            "Interval;1;2;12;17.000;50–54;2\nTotal;;;402;225.815;;\n"
        )
    )
    assert data.table["source"].tolist() == ["control", "screen", "screen", "interval", "interval"]
    assert data.table.iloc[2, 1:].tolist() == [0, 0, 41, 18250, 52.5, 2]
    assert (data.people, data.screen_detected, data.interval_cancers) == (38397, 96, 21)
    assert_frame_equal(read(data.table).table, data.table)


def test_age_may_be_absent_or_supplied(write):
    path = write(HEADER + "screen,,,5,1000")
    assert np.isnan(read(path).table["age"][0])
    assert read(path, age=60).table["age"][0] == 60


def test_groups_may_share_a_period_but_a_rate_makes_no_group(write):
    rows = "control,0,5,9,900,{}\ncontrol,0,5,8,800,{}\nscreen,,,1,90,{}\nscreen,,,1,80,{}\n"
    header = HEADER.replace("\n", ",more\n")
    assert read(write(header + rows.format(*"fmfm"))).people == 170
    with pytest.raises(InputError, match="overlaps"):
        read(write(header + rows.format(1.1, 1.2, 1.3, 1.4)))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("control,0,5,9,0", "row 2, column 'exposure': no exposure"),
        ("control,0,5,9,", "no exposure"),
        ("interval,0,2,9,900\ninterval,1,3,9,900", "row 3, .*1 to 3 overlaps that in row 2"),
        ("screen,,,9,900\nscreen,0,0,9,900", "this screen repeats row 2"),
        ("interval,2,1,9,900", "must end after it starts"),
        ("interval,,1,9,900", "start is missing"),
        ("control,1995,2000,9,900", "not a time in years since entry"),
        ("screen,0,1,9,900", "a screen row takes 0"),
        ("screen,,,9,5", "more cases than"),
        ("control,0,5,285,152.4", "exposure in thousands"),
        ("clinic,0,1,9,900", "'clinic' is not one of control, screen, interval"),
    ],
)
def test_refusals(write, rows, message):
    with pytest.raises(InputError, match=message):
        read(write(HEADER + rows))


def test_columns_that_would_change_the_meaning_unseen(write):
    with pytest.raises(InputError, match="must be in person-years"):
        read(write(HEADER.replace("exposure", "exposure (months)") + "control,0,5,9,900"))
    with pytest.raises(InputError, match="column 'previus': is this meant to be 'previous'"):
        read(write(HEADER.replace("\n", ",previus\n") + "screen,,,9,900,2"))


AGED = "age,source,start,end,previous,cases,exposure\n"


def test_with_a_first_age_bands_are_averaged_over(write, reads_back):
    path = write(AGED + "50-54,screen,,,2,40,9000\n50-52,control,0,5,,9,900\n60,screen,,,4,4,900")
    data = read(path, first_age=50)
    assert [[ages.tolist() for ages in row] for row in data.screen_ages()] == [
        [[50.5, 52.5], [51.5, 53.5], [50.5, 52.5, 54.5]],
        [[50.5], [51.5], [52.5]],
        [[52, 56, 60]],
    ]
    assert not data.warnings
    reads_back(data)
    with pytest.raises(InputError, match="row 2, column 'age': nobody of this age"):
        read(path, first_age=54)


def test_without_a_first_age_the_youngest_row_serves(write):
    cohort = read(write(AGED + "55,screen,,,,9,900\n57,screen,,,2,4,900\n59,screen,,,2,4,900"))
    assert [row[0].tolist() for row in cohort.screen_ages()] == [[55], [55, 57], [55, 57, 59]]
    assert list(cohort.table) == ["source", "start", "end", "cases", "exposure", "age", "previous"]
    assert not cohort.warnings
    band = read(write(AGED + "60-69,screen,,,3,4,900"))
    assert band.screen_ages()[0][0].tolist() == [62, 65]
    assert "--first-age" in band.warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        "Episode,source,start,end,cases,exposure\nPrevalent,screen,,,9,900\n"
        "Incident,screen,,,4,800\nIncident,interval,0,1,2,790\n,control,0,5,9,900\n",
        "Kind,source,start,end,cases,exposure\ninitial,screen,,,9,900\n"
        "repeat,screen,,,4,800\nrepeat,interval,0,1,2,790\n-,control,0,5,9,900\n",
        "source,start,end,cases,exposure\nFirst screen,,,9,900\nSubsequent screen,,,4,800\n"
        "Interval after subsequent screen,0,1,2,790\nControl,0,5,9,900\n",
        "round,source,start,end,cases,exposure\n1,screen,,,9,900\n"
        "2,screen,,,4,800\n2,interval,0,1,2,790\n,control,0,5,9,900\n",
    ],
)
def test_the_type_of_screen_is_used(write, text, reads_back):
    with pytest.raises(InputError, match=r"row 3: a later screen needs .*--previous"):
        read(write(text), age=60)
    data = read(write(text), age=60, previous="18m")
    assert data.table["previous"].fillna(0).tolist() == [0, 1.5, 1.5, 0]
    reads_back(data)


@pytest.mark.parametrize(
    ("name", "cells", "expected"),
    [
        ("Months since last mammogram", ["0", "12", "30"], [1, 2.5]),
        ("Time since prior screen (days)", ["", "365.25", "730.5"], [1, 2]),
        ("Interval since previous round (months)", ["First", "9-15", "21 to 27"], [1, 2]),
        ("previous", ["none", "1-2 years", "30m-42m"], [1.5, 3]),
    ],
)
def test_the_time_since_the_screen_before(write, name, cells, expected):
    rows = "".join(f"screen,,,5,900,{cell}\n" for cell in cells)
    previous = read(write(HEADER.replace("\n", f",{name}\n") + rows)).table["previous"]
    assert previous.fillna(0).tolist() == [0, *expected]


def test_a_column_that_may_bear_on_the_model_is_a_warning(write, advice):
    path = write(HEADER.replace("\n", ",Years since she last came\n") + "screen,,,5,900,3\n")
    (warning,) = read(path).warnings
    data = read(path, **advice(warning))
    assert (data.table["previous"][0], data.warnings) == (3, ())


@pytest.mark.parametrize(
    ("unit", "periods", "ends"),
    [
        (" (months)", ["0,5", "6,11", "12,23"], [0.5, 1, 2]),
        (" (months)", ["0,23"], [2]),
        (" (months)", ["1,12", "13,24"], [1, 2]),
        (" (months)", ["0,12", "13,24"], [1, 2]),
        (" (months)", ["0,12", "12,24"], [1, 2]),
        ("", ["0m,11m", "12m,23m"], [1, 2]),
        ("", ["0,0", "1,1"], [1, 2]),
        (" (days)", ["0,364", "365,729"], [365 / 365.25, 730 / 365.25]),
    ],
)
def test_periods_in_whole_units_leave_no_gaps(write, unit, periods, ends):
    rows = "".join(f"interval,{period},5,900\n" for period in periods)
    table = read(write(f"source,start{unit},end{unit},cases,exposure\n{rows}")).table
    assert table["end"].tolist() == pytest.approx(ends)
    assert table["start"].tolist() == pytest.approx([0, *ends[:-1]])


def test_people_and_person_years_are_told_apart(write, advice):
    rows = "screen,,,9,{}\ninterval,0,2,4,{}\n"
    for name, options in [("Woman-years", {}), ("Years at risk", {"exposure": "Years at risk"})]:
        with pytest.raises(InputError, match=r"row 2, .* needs the number of people"):
            read(write(HEADER.replace("exposure", name) + rows.format(1790, 1790)), columns=options)
    for text, options in [
        (HEADER.replace("exposure", "Men screened") + rows.format(900, 900), {}),
        (HEADER.replace("exposure", "Persons") + rows.format(900, 900), {"exposure": "Persons"}),
        (HEADER.replace("exposure", "Women,Woman-years") + rows.format("900,1800", ",1800"), {}),
        (HEADER.replace("exposure", "Person-years") + rows.format(900, 1800), {}),
    ]:
        data = read(write(text), columns=options)
        assert (data.table["exposure"].tolist(), data.warnings) == ([900, 1800], ())
    path = write(HEADER + rows.format(900, 900))
    (warning,) = read(path).warnings
    assert read(path, **advice(warning)).table["exposure"].tolist() == [900, 1800]


@pytest.mark.parametrize(
    ("name", "first", "later"),
    [
        ("first_screen", 1, 0),
        ("Incident?", "no", "yes"),
        ("History", "Never screened", "Screened before"),
    ],
)
def test_a_flag_may_give_the_type_of_screen(write, name, first, later):
    path = write(
        HEADER.replace("\n", f",{name}\n") + f"screen,,,9,900,{first}\nscreen,,,4,800,{later}"
    )
    assert read(path, previous=2).table["previous"].fillna(0).tolist() == [0, 2]


def test_one_column_may_hold_the_periods(write):
    text = "source,Months since screen,cases,exposure\nscreen,,9,900\ninterval,0-11,2,890\n"
    table = read(write(text + "interval,12-23,3,880\n")).table
    assert table[["start", "end"]].to_numpy().tolist() == [[0, 0], [0, 1], [1, 2]]
