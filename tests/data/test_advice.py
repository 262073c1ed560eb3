"""Advice names an option, and works when it is followed. All numbers are made up."""

import pandas as pd
import pytest

from bayescreen.cli.reading import mapped
from bayescreen.data import life_table, read
from bayescreen.data.reader import read_all
from bayescreen.errors import InputError

COUNTS = "age,round,screened,screen_detected,interval_cancers,years_to_next"
TRIAL = "age,round,years_to_next,screened"
SCREENS = "age,screen,screened,screen_detected,previous,first_age"
REGISTRY = "age,stage,cases,population"
RATES = "source,start,end,cases"

#: A table with {} for a doubtful part; that part; and how each choice in the advice should read it.
CASES = {
    "a blank stage": (
        f"{REGISTRY}\n50-54,early,20,61001\n50-54,late,10,61001\n50-54,{{}},30,61001",
        "",
        ["all", "unknown"],
    ),
    "a stage beside its part": (
        f"{REGISTRY}\n50-54,I,20,61001\n50-54,II,20,61001\n50-54,IV,9,61001\n"
        "50-54,IIIA,10,61001\n{}",
        "50-54,III,12,61001",
        ["50-54,III NOS,12,61001", ""],
    ),
    "a stage's column beside its part's": (
        f"{TRIAL},screen_detected,{{}}",
        "Detected III,Detected IIIA\n55,1,1,9000,40,12,5",
        [
            "Detected III\n55,1,1,9000,40,12",
            "screen_detected_III NOS,Detected IIIA\n55,1,1,9000,40,12,5",
        ],
    ),
    "a number that may be a stage": (
        f"{TRIAL},screen_detected,{{}}\n55,1,1,9000,40,12",
        "Detected 3+",
        ["Detected stage III-IV"],
    ),
    "a blank part": (
        f"{TRIAL},screen_detected,Interval invasive,Interval DCIS\n55,1,1,9000,40,12,{{}}\n"
        "55,2,1,8000,20,,",
        "",
        ["0"],
    ),
    "a blank period": (
        f"{TRIAL},screen_detected,Interval cancers year 1,Interval cancers year 2\n"
        "55,1,2,9000,40,{},9",
        "",
        ["0"],
    ),
    "a blank test": (
        f"{TRIAL},detected_by_mri,detected_by_exam,detected_by_both\n55,1,1,9000,9,{{}},4",
        "",
        ["0"],
    ),
    "a blank among stages": (
        f"{TRIAL},screen_detected,screen_detected_I,screen_detected_II\n55,1,1,9000,40,{{}}\n"
        "55,2,1,8000,20,12,8",
        "30,",
        ["30,0", ","],
    ),
    "a blank share": (f"{COUNTS},screened_before,previous\n55,1,900,9,2,1,{{}},2", "", ["0"]),
    "a share that changes": (
        f"{COUNTS},screened_before,previous\n55,1,900,9,2,1,0.5,2\n55,2,800,4,2,1,{{}},",
        "0.9",
        [""],
    ),
    "months to the next screen": (f"{COUNTS}\n55,1,900,9,2,{{}}", "18", ["1.5"]),
    "months in one row": (f"{COUNTS}\n55,1,900,9,2,2\n55,2,800,4,2,{{}}", "18", ["1.5"]),
    "months since the last screen": (f"{SCREENS}\n55-59,subsequent,900,4,{{}},50", "12", ["1"]),
    "too many months for years": (f"{SCREENS}\n55-59,subsequent,900,4,{{}},50", "24", ["2"]),
    "a time with one end": (f"{SCREENS}\n55-59,subsequent,900,4,{{}},50", ">=31m", ["31-54m"]),
    "an age with one end": (f"{SCREENS}\n{{}},first,900,4,,50", "<50", ["45-49"]),
    "codes for the type of screen": (
        "Age at screen,Screen type,screened,screen_detected,previous,first_age\n{}",
        "50-54,0,900,9,,50\n55-59,1,800,4,2,50",
        ["50-54,first,900,9,,50\n55-59,subsequent,800,4,2,50"],
    ),
    "periods in months": (f"{RATES},exposure\ninterval,{{}},9,8000", "12,24", ["1,2"]),
    "completed years": (
        f"{RATES},exposure\ncontrol,0,{{}},12,7000",
        "1,9,8000\ncontrol,2,3",
        ["2,9,8000\ncontrol,2,4"],
    ),
    "people among person-years": (
        f"{RATES},{{}}\nscreen,,,50,9000\ninterval,0,1,9,4000",
        "Person-years",
        ["exposure"],
    ),
    "an unknown word": (f"{RATES},exposure\n{{}},0,5,9,8000", "Kontrolle", ["control"]),
    "first ages": (
        "age,cases,population\n{}",
        "50,30,61001\n55,40,51001",
        ["50-54,30,61001\n55-59,40,51001", "50-50,30,61001\n55-55,40,51001"],
    ),
    "a band that became a date": ("age,cases,population\n{},3,61001", "09/05/2021", ["5-9"]),
    "a rate of zero": ("age,cases,rate per 1000\n{}55-59,40,0.8", "50-54,0,0\n", [""]),
    "a rate of zero, with ages across": (
        "Measure,{}",
        "45-49,50-54,55-59\nCases,0,30,40\nRate per 1000,0,0.5,0.8",
        ["50-54,55-59\nCases,30,40\nRate per 1000,0.5,0.8"],
    ),
    "kinds of case": (
        "age,{}",
        "histology,cases,population\n50-54,a,30,60000\n50-54,b,10,60000",
        ["cases,population\n50-54,40,60000"],
    ),
    "a repeated round": (f"{COUNTS}\n55,1,900,9,2,1\n{{}}", "55,1,900,9,2,1", [""]),
    "a repeated band": (f"{SCREENS}\n50-54,first,900,4,,50\n{{}}", "52-54,first,90,1,,50", [""]),
    "a repeated age": ("age,cases,population\n50-54,30,61001\n{}", "50-54,30,61001", [""]),
    "a repeated time": ("years,survival\n1,0.9\n5,0.7\n{}", "5,0.7", [""]),
    "a repeated period": (
        f"{RATES},exposure\ncontrol,0,5,9,8000\n{{}}",
        "control,0,5,9,8000",
        [""],
    ),
    "a repeated examination": ("age,examined,with_lesion\n50-54,90,9\n{}", "50-54,90,9", [""]),
    "a repeated test": ("stage,tested,detected\nI,90,9\n{}", "I,90,9", [""]),
    "cancers after a gap": (
        f"{COUNTS}\n55,1,900,9,2,1\n55,2,0,0,3,1\n55,3,0,0,,1\n55,4,0,0,{{}},1",
        "4",
        [""],
    ),
    "a gap before a screen": (
        f"{COUNTS}\n55,1,900,9,2,1\n55,2,0,0,3,1\n55,3,0,0,{{}},1\n55,4,800,5,1,1",
        "",
        ["0"],
    ),
    "unlike panels": (
        "x,qx,x,qx{}",
        ",ex\n90,0.15,92,0.19,3.6\n91,0.17,93,0.21,3.3",
        ["\n90,0.15,92,0.19\n91,0.17,93,0.21"],
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_following_advice_reads_as_the_mended_file_would(write, advice, case):
    template, doubtful, meant = CASES[case]
    path = write(template.format(doubtful))
    try:
        (message,) = [each for each in read(path).warnings if "No screen" not in each]
    except InputError as error:
        message = str(error)
    for choice, text in enumerate(meant):
        data, mended = (
            read(path, **advice(message, choice)),
            read(write(template.format(text), "b.csv")),
        )
        pd.testing.assert_frame_equal(data.table, mended.table)
        assert message not in data.warnings and len(data.warnings) <= len(mended.warnings)


def test_a_word_that_is_no_stage(write, advice, refusal):
    path = write(f"{REGISTRY}\n50-54,I,20,61001\n50-54,IV,10,61001\n50-54,DCO,3,61001")
    data = read(path, late_from="III", **advice(refusal(read, path, late_from="III"), -1))
    assert data.table.set_index("stage")["cases"].to_dict() == {
        "early": 20,
        "late": 10,
        "unknown": 3,
    }


TEXT = "sex,age,cases,population\nF,50-54,1,6101\nM,50-54,2,6201\nU,50-54,4,6301\n,50-54,8,6401"


@pytest.mark.parametrize(
    ("options", "cases"),
    [
        ({"select": {"Sex!": "u"}}, {"F": 1, "M": 2, "?": 8}),
        ({"select": {"row!": [2, 5]}}, {"M": 2, "U": 4}),
        ({"columns": {"sex[F]": "M", "sex[M]": "F"}}, {"M": 1, "F": 2, "U": 4, "?": 8}),
        ({"columns": {"sex[blank]": "X", "cases[row 2]": 16}}, {"F": 16, "M": 2, "U": 4, "X": 8}),
    ],
)
def test_cells_and_rows(write, options, cases):
    table = read(write(TEXT), **options).table.fillna("?")
    assert table.set_index("sex")["cases"].to_dict() == cases


def test_an_option_that_names_nothing_or_too_much_is_refused(write, refusal):
    path = write(TEXT)
    for key in ("sex[W]", "sex[rows 2, 9]", "age[blank]"):
        assert "names no cell" in refusal(read, path, columns={key: "F"})
    for reader in (read, life_table):
        assert "no column 'sx'" in refusal(reader, path, columns={"sx[U]": "F"})
    assert "suits none" in refusal(read_all, [path], columns={"sx[U]": "F"})
    assert "no row has" in refusal(read, path, select={"row!": 9})
    for options in ({"columns": {"cases[row 2]": "3"}}, {"select": {"row!": 2}}):
        assert "several were given" in refusal(read_all, [path, path], **options)


def test_several_flags_may_leave_a_column_out():
    assert mapped(["unused=A", "age=B", "unused=C"], "--column") == {"unused": "A + C", "age": "B"}
