"""Tables as journals and spreadsheets lay them out."""

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from bayescreen.data import read, read_table
from bayescreen.errors import InputError

HEADER = "round,screened,screen_detected,interval_cancers\n"
BODY = "1,19711,142,15\n2,17669,66,10\n3,17347,43,9\n"

FORMS = {
    "titles": "Table 2. Cancers, by round, in the trial\nExported,2024\n\n" + HEADER + BODY,
    "footnotes": HEADER + BODY + "\n* Within 12 months\nSource: Miller et al., 1992\nAll women",
    "space": ",,,,\n" + "".join(f",{line},\n,,,,,\n" for line in (HEADER + BODY).splitlines()),
    "write.csv": '"",' + HEADER + "".join(f'"{x[0]}",{x}\n' for x in BODY.splitlines()),
    "write.table": (HEADER + "".join(f'"{x[0]}",{x}\n' for x in BODY.splitlines())).replace(
        ",", " "
    ),
    "total": HEADER + BODY + "Total,54727,251,34\n",
    "total of people": HEADER + BODY + "All rounds,19711,251,34\n",
    "total on top": HEADER + "Total,,251,34\n" + BODY,
    "units": HEADER + ",(n),(n),(n)\n" + BODY,
    "two header rows": "Round,No. of women,Cancers,\n,,Screen-detected,Interval\n" + BODY,
    "header again": HEADER + BODY.replace("\n3", "\n" + HEADER + "3"),
    "markdown": "```\n| round | n | s | r |\n|---|---|---|---|\n"
    + "".join(f"| {x.replace(',', ' | ')} |\n" for x in BODY.splitlines())
    + "```\n",
    "journal": "Round\tWomen\tScreen-detected, n (%)\tInterval\n"
    "1\t19 711\t142 (0·72)\t15*\n2\t17 669\t66 (0·37)\t10\n3\t17 347\t43 (0·25)\t9†\n",
    "across": "Round,1,2,3,Total\nScreened,19711,17669,17347,54727\n"
    "Screen-detected,142,66,43,251\nInterval cancers,15,10,9,34\n",
    "across, no corner": "The trial\n,T0,T1,T2\nn,19711,17669,17347\ns,142,66,43\nr,15,10,9\n",
    "across in names": "n1,s1,r1,n2,s2,r2,n3,s3,r3\n19711,142,15,17669,66,10,17347,43,9\n",
    "across under groups": "Round 1,,,Round 2,,,Round 3,,\n"
    + ",".join(["Screened,Detected,Interval"] * 3)
    + "\n19711,142,15,17669,66,10,17347,43,9\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_give_the_clean_table(form, write, trial):
    data = read(write(FORMS[form]), age=55, years_to_next=1)
    assert_frame_equal(data.table, trial)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + BODY + "Total,54727,252,34", "row 5, .*total is 252, but the rows add up to 251"),
        (HEADER + BODY.replace("17669", "17,669"), "row 3: has 5 cells, but the header has 4"),
        (HEADER + BODY.replace("19711", "19,711").replace("17", "17,"), "row 2|row 3"),
        (HEADER + BODY[:-3], "row 4: has 3 cells"),
        (HEADER + BODY.replace(",15", ',"15'), "row 2: .* quotation mark left open"),
        (BODY, "no row of column names"),
        (BODY + HEADER + BODY, "row 1: this looks like data"),
        (HEADER + ",thousands,,\n" + BODY, "no column for screened"),
        (HEADER + BODY + "\nSecond trial,,,\n" + HEADER + BODY, "'Second trial'"),
        (FORMS["across"].replace(",66", ",6x"), "row 3, column '2': '6x' is not a number"),
        (FORMS["across"].replace("251", "250"), "row 3, column 'Total': the total is 250"),
        ("colour,size\nred,3\n", "cannot tell what this table holds"),
        ("\n \n", "the file is empty"),
    ],
)
def test_refusals(text, message, write):
    with pytest.raises(InputError, match=message):
        read(write(text), age=55, years_to_next=1)


def test_what_is_left_out_is_noted(write):
    text = "A title\n" + HEADER + BODY + "Total,54727,251,34\n* A footnote\n"
    assert read(write(text), age=55, years_to_next=1).notes[:3] == (
        "Left out, above the header: row 1.",
        "Left out, as footnotes: row 7.",
        "Totals that add up, and are left out: row 6.",
    )


def test_merged_cells_and_subtotals(write):
    text = (
        "Sex,Age,Round,n,s,r\nf,40-49,1,100,3,1\n,,2,90,2,0\n,,Subtotal,190,5,1\n"
        ",50-59,1,200,4,2\n,,2,150,1,1\n,,Subtotal,350,5,3\nm,40-49,1,50,1,0\n,,2,40,0,0\n"
        "Total,,,630,11,4\n"
    )
    table = read(write(text), years_to_next=1).table
    assert table["age"].tolist() == [45, 45, 55, 55, 45, 45]
    assert table["Sex"].tolist() == list("ffffmm")


def test_rows_for_both_sexes_are_not_counted_twice(trial):
    counts = ["screened", "screen_detected", "interval_cancers"]
    both = trial.assign(sex="Both", **(2 * trial[counts]))
    assert read(pd.concat([trial.assign(sex="f"), both, trial.assign(sex="m")])).people == 2 * 19711
    assert read(trial.assign(sex="All")).people == 19711


def test_rounds_across_for_cohorts_of_unequal_length(write):
    text = (
        "Age,,Round 1,Round 2\n45,Women,100,90\n,Detected,3,2\n,Interval cancers,1,0\n"
        "55,Women,200,–\n,Detected,4,–\n,Interval cancers,2,–\n"
    )
    table = read(write(text), years_to_next=1).table
    assert table.iloc[:, :5].to_numpy().tolist() == [
        [45, 1, 100, 3, 1],
        [45, 2, 90, 2, 0],
        [55, 1, 200, 4, 2],
    ]


def test_any_table_keeps_its_names_and_points_at_cells(write):
    text = "Draws, 2024\n\nchain,onset_rates[0],onset_rates[1],mean[f]\n1,0.1,0.2,3\n2,0.3,x,4\n"
    table = read_table(write(text + "Total,0.4,,7\n", "draws.csv"))
    assert table.columns == ["chain", "onset_rates[0]", "onset_rates[1]", "mean[f]"]
    assert table.numbers(table.require("Onset rates [0]")).tolist() == [0.1, 0.3]
    assert table.find("mean") is None
    assert table.find("run", "CHAIN") == "chain"
    with pytest.raises(InputError, match=r"draws.csv, row 5, column 'onset_rates\[1\]': 'x'"):
        table.numbers("onset_rates[1]")


@pytest.mark.parametrize(
    ("text", "columns", "rows"),
    [
        ("mean\n1.5\n2.5\n", ["mean"], 2),
        ("Stage,1975,1976\nLocal disease,1,2\nDistant disease,3,4\n", ["Stage", "1975", "1976"], 2),
        (
            "stage,treatment\nlocal,watchful waiting\nfar away,none at all\n",
            ["stage", "treatment"],
            2,
        ),
        ("# one, two\nstage,share\nlocal,0.2\n", ["stage", "share"], 1),
        ("age,rate\n00 years,~\n01-04 years,~\n05-09 years,1.5\n85+ years,^\n", ["age", "rate"], 4),
        ("stage,rate\nNot staged,~\nLocal,1.5\nAll other stages,^\n", ["stage", "rate"], 3),
    ],
)
def test_other_tables_lose_no_row(write, text, columns, rows):
    table = read_table(write(text))
    assert (table.columns, len(table)) == (columns, rows)
