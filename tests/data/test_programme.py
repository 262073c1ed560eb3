import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from bayescreen.data import read
from bayescreen.errors import BayescreenWarning, InputError

HEADER = "age,screen,screened,screen_detected,interval_cancers\n"
CLEAN = HEADER + (
    "50-54,first,9000,70,21\n55-59,first,1200,11,4\n"
    "50-54,subsequent,8000,41,18\n55-59,subsequent,17000,99,40\n"
)
GIVEN = {"first_age": 50, "years_to_next": 2}


def test_the_table(write, reads_back):
    data = read(write(CLEAN), **GIVEN)
    assert (data.kind, data.screen_detected, data.interval_cancers) == ("programme", 221, 83)
    assert data.table.iloc[2].tolist() == [50, 55, "subsequent", 8000, 41, 18, 2, 2, 50]
    assert np.isnan(data.table["previous"][0])
    assert (data.where(2), data.warnings) == ("trial.csv, row 4", ())
    reads_back(data)


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("50-52,first", [[50.5], [51.5], [52.5]]),
        ("50-54,subsequent", [[50.5, 52.5], [51.5, 53.5], [50.5, 52.5, 54.5]]),
        ("53-56,third", [[50.5, 52.5, 54.5], [51.5, 53.5, 55.5], [52.5, 54.5, 56.5]]),
        ("56,subsequent", [[50.5, 52.5, 54.5, 56.5]]),
        ("54.25,subsequent", [[50.25, 52.25, 54.25]]),
        ("48-50,first", [[50.5]]),
    ],
)
def test_earlier_screens_go_back_to_the_first_age(write, row, expected, reads_back):
    data = read(write(f"{HEADER}{row},900,5,2"), **GIVEN)
    assert [ages.tolist() for ages in data.screen_ages()[0]] == expected
    reads_back(data)


@pytest.mark.parametrize(
    "text",
    [
        "Age at screening;Type of screen;Women screened;Cancers detected;Interval cancers\n"
        "50–54 years;Prevalent;9 000;70;21\n55–59 years;Prevalent;1 200;11;4\n"
        "50–54 years;Incident;8 000;41;18\n55–59 years;Incident;17 000;99;40\n",
        "Screening round,Age band,Screening examinations,Screen-detected,Interval cancers\n"
        "Initial screen,50 to 54,9000,70,21\n,55 to 59,1200,11,4\n"
        "Rescreen,50 to 54,8000,41,18\n,55 to 59,17000,99,40\n",
        "Age group,Screens,Detected,Interval cancers\nFirst screens,,,\n50-54,9000,70,21\n"
        "55-59,1200,11,4\nTotal,10200,81,25\nSubsequent screens,,,\n50-54,8000,41,18\n"
        "55-59,17000,99,40\nTotal,25000,140,58\n",
        ",First screen,,,Subsequent screens,,\nAge,Screened,Detected,Interval,Screened,Detected,"
        "Interval\n50-54,9000,70,21,8000,41,18\n55-59,1200,11,4,17000,99,40\n",
        "age,screened_first,detected_first,interval_first,screened_subsequent,detected_subsequent,"
        "interval_subsequent\n50-54,9000,70,21,8000,41,18\n55-59,1200,11,4,17000,99,40\n",
        "Screen,Measure,50-54,55-59,All ages\nFirst,Screened,9000,1200,10200\n"
        "First,Screen-detected,70,11,81\nFirst,Interval cancers,21,4,25\n"
        "2+,Screened,8000,17000,25000\n2+,Screen-detected,41,99,140\n"
        "2+,Interval cancers,18,40,58\n",
        "Age from,Age to,Episode,Screened,Detected,Interval cancers\n50,54,1,9000,70,21\n"
        "55,59,1,1200,11,4\n50,54,≥2,8000,41,18\n55,59,≥2,17000,99,40\n",
        CLEAN + "50-59,first,10200,81,25\nAll ages,subsequent,25000,140,58\n"
        "50-54,All,17000,111,39\nTotal,,35200,221,83\n",
        CLEAN.replace("50-54", '"[50,55)"').replace("55-59", "55-<60"),
        CLEAN.replace("50-54", "50-55").replace("55-59", "55-60").replace("subsequent", "repeat"),
    ],
)
def test_forms_give_the_clean_table(write, text):
    clean = read(write(CLEAN), **GIVEN).table
    data = read(write(text), **GIVEN)
    assert_frame_equal(data.table.sort_values(["screen", "age"], ignore_index=True), clean)
    assert not data.warnings


def test_all_that_is_missing_is_asked_for_at_once(write):
    with pytest.raises(InputError, match=r"--first-age.*--years-to-next"):
        read(write(CLEAN))
    unfollowed = pd.read_csv(write(CLEAN)).drop(columns="interval_cancers")
    with pytest.raises(InputError, match=r"screen before, with previous= \(--previous\)\.$"):
        read(unfollowed, first_age=50)
    assert read(unfollowed, first_age=50, previous="18m").table["previous"][3] == 1.5


def test_an_open_band_needs_the_last_age(write):
    path = write(CLEAN.replace("55-59", "55 and over"))
    with pytest.raises(InputError, match=r"row 3, .* is an open band.*--last-age"):
        read(path, **GIVEN)
    assert read(path, last_age=64, **GIVEN).table["age_end"].tolist() == [55, 65, 55, 65]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("50-51,subsequent,900,5,2", "row 2, column 'age': nobody aged 50-51 can have had"),
        ("50-59,first,900,5,2\n55-64,first,900,5,2", "row 3, .* overlap those of row 2"),
        ("50-54,first,900,5,2\n,first,9,1,0\n60-64,first,9,1,0", "row 3, .* age is missing"),
        ("50-54,first,900,5,2\n50-54,recall,9,1,0", "cannot tell which round 'recall'"),
        ("50-54,first,900,5,2\n55-59,first,9,1,0\nTotal,first,909,7,2", "the total is 7"),
        ("54-50,first,900,5,2", "is not a band of ages"),
    ],
)
def test_refusals(write, rows, message):
    with pytest.raises(InputError, match=message):
        read(write(HEADER + rows), **GIVEN)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("50-69,subsequent,900,5,2", "50-69 is wider than 15 years"),
        ("55,subsequent,900,5,2\n60,subsequent,900,5,2", "single years, though 5 or more apart"),
        ("40-44,first,900,5,2", "younger than the age at which they are first invited"),
        ("50-54,first,900,5,\n50-54,subsequent,900,5,2", "only the later screens have interval"),
    ],
)
def test_doubtful_readings_warn(write, rows, message):
    with pytest.warns(BayescreenWarning, match=message):
        assert len(read(write(HEADER + rows), **GIVEN).warnings) == 1


def test_rounds_that_outnumber_the_first_suggest_the_age_at_the_screen(write, advice):
    path = write(
        "Age,Round,Screened,Detected,Interval cancers\n"
        "60-64,1,500,5,1\n60-64,2,2500,12,4\n60-64,3,7000,30,12\n"
    )
    (warning,) = read(path, years_to_next=2).warnings
    data = read(path, first_age=50, years_to_next=2, **advice(warning))
    assert data.table["screen"].tolist() == ["first", "2", "3"]
    assert data.screen_ages()[2][0].tolist() == [56.5, 58.5, 60.5]
    assert not read(path, years_to_next=2, age_at="entry").warnings


def test_the_header_may_say_which_age_it_is(trial):
    by_screen = trial.assign(age=[55, 56, 57]).rename(columns={"age": "Age at screen"})
    assert read(by_screen).table["age_end"].tolist() == [56, 57, 58]
    at_entry = trial.rename(columns={"age": "Age at screen"})
    assert_frame_equal(read(at_entry, age_at="entry").table, trial)
    with pytest.raises(InputError, match="--age-at screen"):
        read(trial.assign(age=[55, 56, 57]))


def test_interval_cancers_before_a_pooled_screen_cannot_be_placed(write):
    with pytest.raises(InputError, match="may have followed a first screen or a later one"):
        read(write(CLEAN), interval_cancers="before", **GIVEN)
    numbered = write(HEADER + "60-64,1,900,5,\n60-64,2,800,4,3\n60-64,3,700,3,2")
    data = read(numbered, interval_cancers="before", **GIVEN)
    assert data.table["interval_cancers"].fillna(-1).tolist() == [3, 2, -1]


def test_groups_and_their_own_first_ages(write, reads_back):
    north = pd.read_csv(write(CLEAN)).assign(region="north", first_age=50)
    data = read(pd.concat([north, north.assign(region="south", first_age=48)]), years_to_next=2)
    assert [len(years) for years in data.screen_ages()] == [5, 5, 3, 5, 5, 5, 5, 5]
    reads_back(data)
    with pytest.raises(InputError, match="overlap"):
        read(pd.concat([north, north]).assign(rate=np.arange(8) / 10), years_to_next=2)
