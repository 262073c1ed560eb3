import datetime

import numpy as np
import pandas as pd
import pytest

from bayescreen.data import read_table
from bayescreen.errors import InputError


def column(cells, other=None, **options):
    """A table whose column "x" holds `cells`, beside one that may settle how they are read."""
    return read_table(pd.DataFrame({"x": cells, "other": other or "a"}), **options)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.5", "19.711"], [1.5, 19.711]),
        (["1,5", "19.711"], [1.5, 19711]),
        (["0,125", "19,711"], [0.125, 19.711]),
        (["1,234,567", "19,711"], [1234567, 19711]),
        (["1.234,5", "12"], [1234.5, 12]),
        (["1\u00a0234,5", "19\u202f711"], [1234.5, 19711]),
        (["19'711", "１２"], [19711, 12]),
        (["1,5E-03", "−2"], [0.0015, -2]),
        (["1·5", 2.25], [1.5, 2.25]),
        (["0.30000000000000004", "1e+05"], [0.1 + 0.2, 1e5]),
    ],
)
def test_numbers(cells, expected):
    assert column(cells).numbers("x").tolist() == expected


@pytest.mark.parametrize("cell", ["1 2", "12%", "10³", "1,23,4", "2,5", "#REF!", "inf", "0x10"])
def test_not_numbers(cell):
    with pytest.raises(InputError, match="row 2, column 'x'"):
        column(["1.5", cell]).numbers("x", blank=True)


@pytest.mark.parametrize("cell", ["", "NA", "n/a", "#N/A", "NaN", ".", "–", "NULL", None, pd.NA])
def test_missing(cell):
    table = column(["1", cell, "2"])
    assert np.isnan(table.numbers("x", blank=True)).tolist() == [False, True, False]
    with pytest.raises(InputError, match="row 2, column 'x': the value is missing"):
        table.numbers("x")


def test_19_711_is_settled_by_the_file_or_asked():
    cells = ["19.711", "142"]
    assert column(cells, ["0.5", "1"]).numbers("x")[0] == 19.711
    assert column(cells, ["0,5", "1"]).numbers("x")[0] == 19711
    assert column(cells, decimal=",").numbers("x")[0] == 19711
    assert column(cells).counts("x")[0] == 19711
    assert column(["55,125", "60"]).ages("x")[0] == 55.125
    with pytest.raises(InputError, match=r"row 1, .*'19.711' may be a decimal mark or separate"):
        column(cells).numbers("x")
    with pytest.raises(InputError, match="may be a decimal mark"):
        column(["20.000", "19.000"]).counts("x")
    with pytest.raises(InputError, match="whole number"):
        column(cells, ["0.5", "1"]).counts("x")


@pytest.mark.parametrize(
    "text",
    [
        "2004-02-03",
        "2004/2/3",
        "20040203",
        "3 Feb 2004",
        "03FEB2004",
        "03FEB2004:00:00:00",
        "3rd February 2004",
        "Feb. 3, 2004",
        "2004-02-03T23:30:00+05:00",
        pd.Timestamp("2004-02-03 10:00"),
        datetime.date(2004, 2, 3),
    ],
)
def test_spellings_of_a_date(text):
    assert column([text]).dates("x")[0] == datetime.date(2004, 2, 3).toordinal()


def test_day_and_month_are_never_guessed():
    february, march = datetime.date(2004, 2, 3).toordinal(), datetime.date(2004, 3, 2).toordinal()
    assert column(["03/02/2004"], ["31/01/2000"]).dates("x")[0] == february
    assert column(["03/02/2004"], ["1/31/2000"]).dates("x")[0] == march
    assert column(["03.02.2004"], date_format="%d.%m.%Y").dates("x")[0] == february
    assert column([38020], date_format="serial").dates("x")[0] == february
    for cells, message in [
        (["03/02/2004"], "day or the month first"),
        (["31/01/2004", "01/31/2004"], "some dates have the day first"),
        (["31/01/04"], "two-digit year"),
        (["2003-02-29"], "not a date in the calendar"),
        ([1950], "is a number, not a date"),
    ]:
        with pytest.raises(InputError, match=message):
            column(cells).dates("x")


def test_ids_are_integers_only_where_nothing_is_lost():
    assert column(["99999", "1e+05"]).ids("x").tolist() == [99999, 100000]
    for cells in (["007", "7"], ["1.1", "1.10"], ["12345678901234567890", "1"], ["1e2", "100"]):
        assert column(cells).ids("x").tolist() == cells
