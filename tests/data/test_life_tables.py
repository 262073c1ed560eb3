import numpy as np
import pandas as pd
import pytest
from scipy import integrate

from bayescreen.cli import reading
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
        "  2020    1   0.021  0.020   99000\n  2020    2+  0.0202027    1.000   97020\n",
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
    with pytest.raises(InputError, match="'Male Death probability', 'Female Death probability'"):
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
        ("age,qx\n50-54,0.1\n60-64,0.1", "a gap between the ages 50 and 60"),
        ("age,qx\n50-59,0.1\n55-64,0.1", "an overlap"),
        ("age,qx\n50,3.1\n51,3.4", "qx is a probability"),
        ("age,hazard\n50,3.1\n51,3.4", "per 1,000"),
        ("age,hazard\n50,-0.1", "cannot be negative"),
        (
            "sex,age,qx\nf,0,0.1\nm,0,0.2",
            r"several life tables: 'sex' is 'f', 'm'.*select=\{'sex': 'm'\}",
        ),
    ],
)
def test_refusals(write, text, message):
    with pytest.raises(InputError, match=message):
        life_table(write(text))


def test_a_misspelt_name():
    with pytest.raises(InputError, match="Did you mean 'us-female'"):
        life_table("us_female")


@pytest.mark.parametrize(
    "text",
    [
        ",Men,,,Women,\nAge,qx,lx,,qx,lx\n60,0.3,1000,,0.1,1000\n61,0.3,700,,0.2,900\n",
        "age,qx_male,qx_female\n60,0.3,0.1\n61,0.3,0.2\n",
        "Age,qx,,Age,qx\n60,0.3,,60,0.1\n61,0.3,,61,0.2\n",
        "Males,,,Females,\nAge,qx,,Age,qx\n60,0.3,,60,0.1\n61,0.3,,61,0.2\n",
        "Period,Sex,Age,ax,qx\n2018-20,m,60,0.5,0.3\n2018-20,m,61,0.4,0.3\n2018-20,m,,,\n"
        "2019-21,m,60,0.5,0.4\n2019-21,m,61,0.5,0.4\n2019-21,f,60,0.4,0.1\n2019-21,f,61,0.5,0.2\n",
    ],
)
def test_the_advised_choice_gives_that_table(write, text, advice, refusal):
    path = write(text)
    for reader in (life_table, read):
        table = reader(path, **advice(refusal(reader, path)))
        assert table.survival([61, 62], 60) == pytest.approx([0.9, 0.72])


@pytest.mark.parametrize(
    "text",
    [
        "x,qx,x,qx,x,qx\n60,0.1,62,0.3,64,0.5\n61,0.2,63,0.4,,\n",
        "Age,qx per 1000\n60,100\n61,200\n62,300\n63,400\n64,500\n",
        "Age,lx,Lx\n60,10000,9500\n61,9000,8100\n62,7200,6120\n63,5040,4032\n64,3024,2268\n"
        "65,1512,2000\n",
    ],
)
def test_panels_scales_and_survivors(write, text):
    table = read(write(text))
    assert table.ages.tolist() == [60, 61, 62, 63, 64]
    assert -np.expm1(-table.hazard) == pytest.approx([0.1, 0.2, 0.3, 0.4, 0.5])


@pytest.mark.parametrize(
    ("header", "ages"),
    [
        ("Age group,nqx,nMx", ["<1 year", "1-4 years", "5-9 years", "10-14 years", "15+ years"]),
        ("Age (x),q(x n),m(x n)", [0, 1, 5, 10, 15]),
        ("Age,qx,mx", ["0–1", "1–5", "5–10", "10–15", "15 and over"]),
    ],
)
def test_an_abridged_table_has_one_hazard_in_each_band_of_childhood(write, header, ages):
    rates, widths = np.array([0.02, 0.001, 0.002, 0.003, 0.1]), [1, 4, 5, 5, np.inf]
    rows = zip(ages, -np.expm1(-rates * widths), rates, strict=True)
    table = read(write("\n".join([header, *(",".join(map(str, row)) for row in rows)])))
    assert table.hazard == pytest.approx(np.repeat(rates, [1, 4, 5, 5, 1]))
    assert not any("1qx" in warning for warning in table.warnings)


def test_qx_at_every_fifth_age_may_be_for_one_year_or_five(write):
    text = "age,{}\n50,0.01\n55,0.02\n60,0.03\n"
    assert "--column 1qx=qx" in life_table(write(text.format("qx"))).warnings[0]
    assert life_table(write(text.format("nqx"))).survival(65, 50) == pytest.approx(
        0.99 * 0.98 * 0.97
    )
    assert life_table(write(text.format("1qx"))).survival(53, 52) == pytest.approx(0.99)


@pytest.mark.parametrize(
    ("name", "flags", "hazard"),
    [
        ("ons-uk.xlsx", ("2017-2019", ["qx=Females qx"], None), -np.log1p(-0.005054)),
        ("hmd-usa-female.txt.gz", (None, None, ["Year=2019"]), -np.log1p(-0.00695)),
        ("baclava-all_cause_rates.RData", (None, ["hazard=female"], None), 0.010805),
    ],
)
def test_real_tables_as_published_give_the_known_values(shared, name, flags, hazard):
    path = str(shared / "life-tables" / name)
    assert reading.life_table(path, *flags).hazard[60] == pytest.approx(hazard, abs=5e-7)
    with pytest.raises(InputError, match=r"\(--life-(sheet|column|select) "):
        reading.life_table(path, None, None, None)
