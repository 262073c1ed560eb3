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
