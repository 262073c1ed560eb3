import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from bayescreen.data import read
from bayescreen.errors import InputError


@pytest.fixture
def persons():
    return pd.DataFrame(
        {
            "id": [901, 902, 903, 904],
            "age_entry": [50.5, 61.0, 55.0, 58.123456789012],
            "endpoint_type": ["censored", "preclinical", "clinical", "censored"],
            "age_endpoint": [52.25, 63.5, 56.75, 64.0],
            "arm": ["a", "a", "a", "control"],
            "grp.rateP": [1, 2, 1, 2],
        }
    )


@pytest.fixture
def screens():
    return pd.DataFrame(
        {
            "id": [901, 901, 902, 902, 903],
            "age_assess": [50.5, 52.25, 61.25, 63.5, 55.0],
            "disease_detected": [0, 0, 0, 1, 0],
            "screen_type": ["film", "film", "digital", "digital", "film"],
        }
    )


def assert_holds(data, screens, persons):
    assert_frame_equal(data.screens, screens, check_exact=True)
    assert_frame_equal(data.persons, persons, check_exact=True)
    assert (data.persons["id"].to_numpy()[data.person] == data.screens["id"]).all()


def test_two_tables_in_any_order(screens, persons):
    for data in (read(screens[::-1], persons), read(persons, screens), read([screens, persons])):
        assert_holds(data, screens, persons)
    assert (data.people, data.screen_detected, data.interval_cancers) == (4, 1, 1)
    assert data.where(1) == "DataFrame, id 902"


def test_notes_and_display_hold_nobodys_record(screens, persons):
    data = read(screens, persons)
    shown = " ".join([*data.notes, repr(data), data._repr_html_()])
    assert "People with no screen: 1." in shown
    assert not any(text in shown for text in ["901", "904", "58.12", "63.5"])


def test_long_table_round_trip(screens, persons, tmp_path):
    screens["density"] = [0.5, np.nan, 0.25, 0.25, 1]
    read(screens, persons).to_csv(tmp_path / "long.csv")
    assert_holds(read(tmp_path / "long.csv"), screens, persons)


def test_long_table_with_each_persons_values_written_once(screens, persons):
    long = persons.merge(screens, how="left")
    long.loc[long["id"].duplicated(), persons.columns[1:]] = None
    assert_holds(read(long), screens, persons)


def test_long_table_whose_rows_disagree(screens, persons):
    long = persons.merge(screens, how="left")
    long.loc[1, "age_endpoint"] = 70
    with pytest.raises(InputError, match="row 2, column 'age_endpoint': id 901: this differs"):
        read(long)


def test_a_column_in_both_tables(screens, persons):
    assert_holds(read(screens.assign(arm="a"), persons), screens, persons)
    assert "arm_screen" in read(screens.assign(arm=list("abcde")), persons).screens


def test_both_tables_in_one_workbook_or_r_file(screens, persons, tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        persons.to_excel(book, sheet_name="people", index=False)
        screens.to_excel(book, sheet_name="screens", index=False)
    assert_holds(read(tmp_path / "a.xlsx"), screens, persons)
    assert_holds(read(tmp_path / "a.xlsx", sheet=["screens", "people"]), screens, persons)
    tables = {"data.screen": screens.iloc[:, :3], "data.clinical": persons}
    tables["data.clinical"] = persons.astype({"arm": "category", "endpoint_type": "category"})
    pytest.importorskip("rdata").write_rda(tmp_path / "a.RData", tables)
    assert_holds(read(tmp_path / "a.RData"), screens.iloc[:, :3], persons)


def test_nobody_screened(screens, persons, tmp_path):
    data = read(screens[:0], persons[2:])
    assert (data.people, len(data.screens), len(data.person)) == (2, 0, 0)
    data.to_csv(tmp_path / "long.csv")
    assert_frame_equal(read(tmp_path / "long.csv").persons, data.persons)


def test_ids_that_are_text_in_one_table_only(screens, persons):
    persons["id"] = ["901", "902", "903", "A4"]
    assert read(screens, persons).person.tolist() == [0, 0, 1, 1, 2]


def test_dates_serve_for_ages(write):
    persons = write(
        "Patient ID;Date of birth;Entry date;Endpoint;Exit date;Date of last contact\n"
        "A;31.01.1950;31.01.2002;Screen-detected;31.01.2006;31.01.2010\n"
        "B;01.02.1950;01.02.2002;Censored;01.02.2010;\n",
        "persons.csv",
    )
    screens = write("id,Screen date,Result\nA,2002-01-31,negative\nA,2006-01-31,positive\n")
    data = read(screens, persons)
    assert data.screens["age_assess"].tolist() == [52, 56]
    assert data.persons["age_endpoint"].tolist() == [56, 60]
    assert data.persons["age_last_contact"][0] == 60
    assert not any("date" in name.lower() for name in data.persons)
    assert "1950" not in " ".join(data.notes)
    with pytest.raises(InputError, match="id 'C': has screens, but no record"):
        read(write(screens.read_text() + "C,2003-01-01,negative\n"), persons)


def test_wide_table(write):
    text = (
        "WomanID,case,screen,eventime,ni,screen_no.1,screen_no.2,centre\n"
        "1,0,0,60,1,50,0,x\n2,1,1,56.12345679,2,54,56.123456789,y\n3,1,0,58,1,57,,x\n"
    )
    data = read(write(text))
    assert data.persons.to_numpy().tolist() == [
        [1, 50, "censored", 60, "x"],
        [2, 54, "preclinical", 56.123456789, "y"],
        [3, 57, "clinical", 58, "x"],
    ]
    assert data.screens["disease_detected"].tolist() == [0, 0, 1, 0]
    with pytest.raises(InputError, match="row 2, column 'ni': id 1: the number of screens"):
        read(write(text.replace("60,1,50", "60,2,50")))


def test_the_simulated_cohort(shared):
    data = read(shared / "cohort-wide.csv.gz")
    plain = pd.read_csv(shared / "cohort-wide.csv.gz", dtype=str).astype(object).map(float)
    assert (data.people, len(data.screens)) == (50_000, 287_679)
    assert data.screen_detected == plain["screen"].sum() == data.screens["disease_detected"].sum()
    assert np.array_equal(data.persons["age_entry"], plain["screen_no.1"])
    assert np.array_equal(data.persons["age_endpoint"], plain["eventime"])


@pytest.mark.parametrize(
    ("table", "row", "column", "value", "message"),
    [
        ("screens", 1, "age_assess", 53, "row 2: id 901: a screen comes after the endpoint"),
        ("screens", 0, "age_assess", 50, "row 1: id 901: a screen comes before entry"),
        ("screens", 1, "age_assess", 50.5, "id 901: two screens at the same age"),
        ("screens", 3, "disease_detected", 0, "id 902: .* no positive screen"),
        ("screens", 2, "disease_detected", 1, "id 902: the positive screen comes before"),
        ("screens", 4, "disease_detected", 1, "id 903: .* not 'preclinical'"),
        ("screens", 4, "disease_detected", -1, "-1 is not one of 0, 1"),
        ("screens", 4, "id", 999, "id 999: has screens, but no record"),
        ("persons", 3, "id", 901, "row 4: id 901: the id is repeated"),
        ("persons", 3, "age_endpoint", 50, "id 904: the endpoint comes before entry"),
        ("persons", 3, "endpoint_type", "cancer death", "'cancer death' is not one of preclinical"),
    ],
)
def test_contradictions(screens, persons, table, row, column, value, message):
    {"screens": screens, "persons": persons}[table].loc[row, column] = value
    with pytest.raises(InputError, match=message):
        read(screens, persons)


def test_one_table_of_the_two(screens, persons):
    with pytest.raises(InputError, match="Give the table of persons too"):
        read(screens)
    with pytest.raises(InputError, match="Give the table of screens too"):
        read(persons.assign(age=50))
    with pytest.raises(InputError, match=r"no column 'when'\. Give the table of"):
        read(persons, columns={"age_assess": "when"})
    with pytest.raises(InputError, match="are not a table of screens"):
        read(persons, persons)
    with pytest.raises(InputError, match="read as histories, where age cannot be given"):
        read(screens, persons, age=50)


def test_a_misspelt_entry_age_is_not_replaced_by_the_first_screen(screens, persons):
    with pytest.raises(InputError, match="meant to be 'age_entry'"):
        read(screens, persons[:3].rename(columns={"age_entry": "age_entyr"}))


def test_a_diagnosis_after_the_positive_screen_counts_at_the_screen(screens, persons):
    data = read(screens, persons.replace(63.5, 63.7))
    assert_holds(data, screens, persons)
    assert any("counts at that screen" in note for note in data.notes)
    assert not data.warnings
    assert "over six months" in read(screens, persons.replace(63.5, 64.2)).warnings[0]
    with pytest.raises(InputError, match="by over a year"):
        read(screens, persons.replace(63.5, 65))


@pytest.mark.parametrize(
    "words",
    [
        ["Died", "Screen-detected cancer", "Interval breast cancer", "Lost to follow-up"],
        ["death_other_cause", "SD", "IC", "End of study"],
        ["Emigration", "detected at screening", "Clinically diagnosed", "alive, cancer-free"],
    ],
)
def test_registries_words_for_endpoints(screens, persons, words):
    assert_holds(read(screens, persons.assign(endpoint_type=words)), screens, persons)


def test_an_entry_age_by_another_name_is_a_warning(screens, persons, advice):
    persons = persons[:3].rename(columns={"age_entry": "Age when randomised"})
    (warning,) = read(screens, persons).warnings
    assert read(screens, persons, **advice(warning)).persons["age_entry"][1] == 61


def test_days_from_entry_with_the_codes_of_the_nlst(write):
    path = write(
        "pid,age,scr_res0,scr_res1,scr_days0,scr_days1,can_scr,candx_days,canc_free_days,de_stag\n"
        "7,60,1,10,0,365.25,0,.N,1461,.N\n8,65,2,4,0,730.5,1,1200,1199,120\n"
        "9,70,1,15,0,.M,3,730.5,730,400\n"
    )
    data = read(path, late_from="III")
    assert data.persons.to_numpy().tolist() == [
        [7, 60, "censored", 64, "unknown"],
        [8, 65, "preclinical", 67, "early"],
        [9, 70, "clinical", 72, "late"],
    ]
    assert data.screens.to_numpy().tolist() == [[7, 60, 0], [8, 65, 0], [8, 67, 1], [9, 70, 0]]


@pytest.mark.parametrize(
    "text",
    [
        "id,Age at randomisation,Months to screen 1,Months to screen 2,Endpoint,Months to exit\n"
        "1,60,0,24,screen-detected,25\n",
        "id,age_entry,screen_days,result,endpoint_type,days_to_exit\n"
        "1,60,0,0,preclinical,750\n1,60,730.5,1,preclinical,750\n",
    ],
)
def test_times_from_entry_in_other_layouts(write, text):
    data = read(write(text))
    assert data.persons.to_numpy().tolist() == [[1, 60, "preclinical", 62]]
    assert data.screens["age_assess"].tolist() == [60, 62]
