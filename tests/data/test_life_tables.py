import numpy as np
import pandas as pd
import pytest
from scipy import integrate

from bayescreen.data import LifeTable, life_table, read
from bayescreen.errors import InputError


@pytest.mark.parametrize("sex", ["female", "male"])
@pytest.mark.parametrize(("suffix", "year"), [("", 2017), ("-1980", 1980)])
def test_built_in_tables_give_the_published_survivors(shared, sex, suffix, year):
    path = shared / "us-life-tables.csv"
    published = pd.read_csv(path).query("year == @year and sex == @sex")
    table = life_table(f"us-{sex}{suffix}")
    assert 1e5 * table.survival(published["age"], 0) == pytest.approx(published["lx"], abs=1)
    assert np.array_equal(life_table(path, select={"year": year, "Sex": sex}).hazard, table.hazard)
    assert str(year) in table.citation


def test_survival_matches_quadrature_and_goes_past_the_last_age():
    table = LifeTable(np.array([60, 61, 62]), np.array([0.1, 0.0, 0.3]))
    for age in (60.5, 61.7, 62, 70.25):
        total = integrate.quad(
            lambda x: [0.1, 0, 0.3][min(int(x) - 60, 2)], 60.25, age, points=[61, 62]
        )
        assert table.survival(age, 60.25) == pytest.approx(np.exp(-total[0]))
    assert table.survival([50, np.inf], 61).tolist() == [1, 0]
    with pytest.raises(InputError, match="starts at age 60, too late"):
        table.survival(70, 50)


def test_death_age_inverts_survival():
    table, rng = life_table("us-male"), np.random.default_rng(0)
    start, draws = rng.uniform(0, 125, 500), rng.exponential(size=500)
    assert table.survival(table.death_age(start, draws), start) == pytest.approx(np.exp(-draws))


def test_everyone_dies_at_one_age():
    table = read(pd.DataFrame({"age": range(50, 82), "qx": [0] * 30 + [1, 0.5]}))
    assert table.survival([79.9, 80, 80.001, 90], 50).tolist() == [1, 1, 0, 0]
    assert table.death_age(50, [1e-9, 5]).tolist() == [80, 80]
    assert np.array_equal(read(table.table).hazard, table.hazard)


def test_nobody_dies():
    table = life_table(pd.DataFrame({"age": [0, 1], "hazard": 0}))
    assert (table.survival(np.inf, 0), table.death_age(0, 1)) == (1, np.inf)


@pytest.mark.parametrize(
    "text",
    [
        "Somewhere, Life tables (period 1x1), Females\tLast modified: 01 Jan 2024; v6\n\n"
        "  Year   Age     mx     qx    lx\n  2020    0   0.011  0.010  100000\n"
        "  2020    1   0.021  0.020   99000\n  2020    2+  0.5    1.000   97020\n",
        "Table 3. Life table for females\n,Probability of dying between ages x and x + 1,"
        'Number surviving to age x\nAge (years),qx,lx\n0–1,0.01,"100,000"\n1–2,0.02,"99,000"\n'
        '2 and over,1.0,"97,020"\nSOURCE: A statistics office, 2024.\n',
        "Period,2020\nSex,female\nx,q(x)\n1,0.02\n0,0.01\n",
    ],
)
def test_published_layouts(write, text):
    assert read(write(text)).survival([1, 2, 3], 0) == pytest.approx(0.99 * 0.98 ** np.arange(3))


def test_a_column_for_each_sex_must_be_chosen(write):
    path = write(
        "Exact age,Male,Female\n,Death probability,Death probability\n0,0.2,0.1\n1,0.2,0.1\n"
    )
    with pytest.raises(InputError, match="no column for qx"):
        life_table(path)
    table = life_table(path, columns={"qx": "Female death probability"})
    assert table.survival(1, 0) == pytest.approx(0.9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "age,qx\n50,0.1\n52,0.1",
            "row 3, column 'age': there is a gap between the ages 50 and 52",
        ),
        ("age,qx\n50-54,0.1\n55-59,0.1", "spans several years"),
        ("age,qx\n50,3.1\n51,3.4", "qx is a probability"),
        ("age,hazard\n50,3.1\n51,3.4", "per 1,000"),
        ("age,hazard\n50,-0.1", "cannot be negative"),
        (
            "sex,age,qx\nf,0,0.1\nm,0,0.2",
            r"several life tables \(sex: f, m\).*select=\{'sex': 'm'\}",
        ),
    ],
)
def test_refusals(write, text, message):
    with pytest.raises(InputError, match=message):
        life_table(write(text))


def test_a_misspelt_name():
    with pytest.raises(InputError, match="Did you mean 'us-female'"):
        life_table("us_female")
