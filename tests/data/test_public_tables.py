"""Tables in the shapes that registries and statistics offices publish. All numbers are made up.

Where a message gives advice, the test follows it.
"""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import integrate

from bayescreen.data import life_table, population_table, read, survival_table
from bayescreen.inference.storage.model_file import read_toml


def hazard(age):
    return 4e-4 + 1.5e-5 * np.exp(0.1 * age)


def alive(age):
    return np.exp(-4e-4 * age - 1.5e-4 * np.expm1(0.1 * age))


def expectancy(age):
    return integrate.quad(alive, age, 130)[0] / alive(age)


def assert_true_life_expectancy(table):
    for age in (50, 85):
        ages = np.arange(age, 160, 0.05)
        found = integrate.trapezoid(table.survival(ages, age), ages)
        assert found == pytest.approx(expectancy(age), abs=0.2)


def actuarial(step, last):
    """A whole life table from age 40, which closes with an open band."""
    ages = np.arange(40, last + 1, step)
    lx, ex = 1e5 * alive(ages), np.array([expectancy(age) for age in ages])
    deaths, lived = -np.diff(lx, append=0), -np.diff(lx * ex, append=0)
    labels = [f"{age}-{age + step - 1}" if step > 1 else str(age) for age in ages[:-1]]
    table = {"age": [*labels, f"{last}+"], "qx": deaths / lx, "mx": deaths / lived}
    return pd.DataFrame(table | {"lx": lx, "Tx": lx * ex, "ex": ex})


AGES = np.arange(40, 106)
YEARLY = hazard(AGES + 0.5)


@pytest.mark.parametrize("step", [1, 5])
@pytest.mark.parametrize("columns", ["qx mx", "qx ex", "qx lx Tx", "lx ex", "mx"])
def test_an_open_band_takes_its_own_rate(step, columns):
    frame = actuarial(step, 85)[["age", *columns.split()]]
    for each in (frame, frame.replace({"qx": {1.0: np.nan}})):
        table = life_table(each)
        assert_true_life_expectancy(table)
        assert not table.warnings


def test_an_open_band_with_no_rate_goes_on_rising():
    long = actuarial(5, 85).melt("age", ["qx", "mx"], "Indicator", "Female")
    table = read(long, select={"Indicator": "qx"}, columns={"qx": "Female"})
    assert_true_life_expectancy(table)
    assert "open band 85+" in table.warnings[0]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("hazard", YEARLY / 365.25),
        ("hazard", YEARLY / 12),
        ("hazard", YEARLY * 100),
        ("mx", YEARLY * 1e3),
        ("mx", YEARLY * 1e5),
        ("qx", -np.expm1(-YEARLY) * 1e3),
        ("qx", np.exp(-YEARLY)),
        ("hazard", np.exp(-YEARLY)),
        ("alive", np.exp(-YEARLY)),
    ],
)
def test_a_life_table_in_another_unit_names_the_option(advice, name, values):
    frame = pd.DataFrame({"age": AGES, name: values})
    try:
        (message,) = life_table(frame).warnings
    except ValueError as error:
        message = error
    table = life_table(frame, **advice(message))
    assert_true_life_expectancy(table)
    assert not table.warnings


@pytest.mark.parametrize(
    "columns",
    [
        {"_year": 2001, "_age": AGES, "prob": np.exp(-YEARLY)},
        {"age": AGES, "qx per 1,000": -np.expm1(-YEARLY) * 1e3},
        {"age": AGES, "Death rate per 100 000": YEARLY * 1e5},
        {"age": AGES, "lx": 1e5 * alive(AGES), "qx": -np.expm1(-YEARLY) * 1e3},
        {"age": [f"{age} Jahre" for age in AGES], "q(x)": -np.expm1(-YEARLY)},
        {"age": [*(f"Y{age}" for age in AGES[:-1]), "Y_GE105"], "mx": YEARLY},
        {"age_start": AGES[::5], "age_end": AGES[::5] + 5, "mx": hazard(AGES[::5] + 2.5)},
        {"Measure": ["mx"], **{str(age): [x] for age, x in zip(AGES, YEARLY, strict=True)}},
    ],
)
def test_life_tables_that_need_no_option(columns):
    table = read(pd.DataFrame(columns))
    assert_true_life_expectancy(table)
    assert table.ages[0] == 40 and not table.warnings


@pytest.mark.parametrize("name", ["qx", "1qx", "px"])
@pytest.mark.parametrize(("choice", "later"), [(0, 2.5), (1, 0.5)])
def test_a_yearly_chance_at_every_fifth_age(advice, name, choice, later):
    living = np.exp(-hazard(AGES[::5] + later))
    frame = pd.DataFrame({"age": AGES[::5], name: living if name == "px" else 1 - living})
    table = read(frame, **advice(read(frame).warnings[0], choice))
    assert table.hazard[:61] == pytest.approx(YEARLY[:61], rel=0.02)
    assert not table.warnings


@pytest.mark.parametrize("step", [5, 10])
@pytest.mark.parametrize("column", ["qx", "mx", "lx"])
def test_the_hazard_rises_within_a_band_which_keeps_its_figure(step, column):
    frame = actuarial(step, 100)
    table = life_table(frame[["age", column, "ex"]])
    assert table.hazard[10:50] == pytest.approx(YEARLY[10:50], rel=0.02)
    ages = np.linspace(80, 80 + step, 2001)
    living = table.survival(ages, 80)
    found = {"mx": (1 - living[-1]) / integrate.trapezoid(living, ages), "qx": 1 - living[-1]}
    kept = "mx" if column == "mx" else "qx"
    assert found[kept] == pytest.approx(frame[kept][40 // step], rel=1e-6)


def test_a_hazard_that_is_given_for_a_band_is_constant_in_it():
    table = life_table(pd.DataFrame({"age": ["60-64", "65-69"], "hazard": [0.01, 0.02]}))
    assert table.hazard.tolist() == [0.01] * 5 + [0.02] * 5


def test_two_death_rates_are_not_chosen_between(advice, refusal):
    frame = pd.DataFrame({"Age": AGES, "All-cause rate": YEARLY, "Lung death rate": YEARLY / 30})
    assert_true_life_expectancy(read(frame, **advice(refusal(read, frame))))
    assert "not plausible" in read(frame.drop(columns="All-cause rate")).warnings[0]


@pytest.mark.parametrize(
    ("step", "age", "column", "wrong"),
    [
        (1, 45, "qx", 1),
        (1, 60, "qx", 0.1),
        (1, 85, "qx", 1),
        (5, 40, "mx", np.inf),
        (5, 55, "mx", 0.05),
    ],
)
def test_one_wrong_cell_in_a_life_table_is_named(step, age, column, wrong):
    table = actuarial(step, 100)[["age", "qx", "mx"] if column == "qx" else ["age", "mx"]]
    given = {"qx": "qx"} if column == "qx" else None
    assert not life_table(table, columns=given).warnings
    table.loc[(age - 40) // step, column] = wrong
    named = re.search(r"within a year at age (\d+)", life_table(table, columns=given).warnings[0])
    assert age <= int(named[1]) < age + step


def test_a_life_table_that_ends_too_soon():
    frame = pd.DataFrame({"age": AGES, "qx": -np.expm1(-YEARLY)})
    assert "ends at age 69" in read(frame[:30]).warnings[0]
    frame.loc[45, "qx"] = 1
    assert "all taken to die" in read(frame[:46]).warnings[0]


@pytest.mark.parametrize("name", ["us-female", "us-male", "us-female-1980", "us-male-1980"])
def test_real_life_tables_draw_no_warning(name):
    assert not life_table(name).warnings


def test_deaths_and_their_population_make_a_life_table(write):
    rows = [
        f"\t{row.age} years\t{row.age}\t{row.mx * 1e6:.0f}\t1000000\t{row.mx * 1e5:.1f}"
        for row in actuarial(10, 90).itertuples()
    ]
    header = "Notes\tTen-Year Age Groups\tTen-Year Age Groups Code\tDeaths\tPopulation\tCrude Rate"
    path = write("\n".join([header, *rows, "\tNot Stated\tNS\t9\tNot Applicable\tNot Applicable"]))
    for columns in ({}, {"hazard per 100,000": "Crude Rate"}):
        assert_true_life_expectancy(read(path, columns=columns))


def test_death_rates_that_run_out_at_the_oldest_ages(write, advice, refusal):
    rates = [*(f"{x:.6f}" for x in YEARLY[:-3]), "0.000000", "6.000000", "."]
    rows = [f"  2019  {age}  {x}  {x}  {x}" for age, x in zip(AGES, rates, strict=True)]
    title = "Somewhere, Death rates (period 1x1), \tLast modified: 03 Jan 2024;  Protocol: v6"
    path = write("\n".join([title, "", "  Year  Age  Female  Male  Total", *rows]))
    table = life_table(path, **advice(refusal(life_table, path)))
    assert_true_life_expectancy(table)
    assert table.ages[-1] == 102 and not table.warnings


def test_keys_in_one_column_and_flags_on_figures(write):
    rows = [f"A,F,Y{age}\t: \t{x:.6f} p" for age, x in zip(AGES, YEARLY, strict=True)]
    path = write("\n".join(["freq,sex,age\\TIME_PERIOD\t2018 \t2019 ", *rows]))
    assert_true_life_expectancy(read(path, select={"sex": "F"}, columns={"hazard": "2019"}))


def test_names_that_only_look_like_an_age_or_an_option(refusal):
    frame = actuarial(5, 100).assign(age=range(40, 101, 5))
    spanned = frame.rename(columns={"age": "AgeGrpStart"})
    spanned.insert(1, "AgeGrpSpan", [5] * 12 + [-1])
    assert_true_life_expectancy(read(spanned))
    assert_true_life_expectancy(read(frame.rename(columns={"age": "Age (exact)"})))
    assert "whole bands" in refusal(read, frame, columns={"age (exact)": "age"})


@pytest.mark.parametrize(
    "text",
    [
        "age,people\n70-74,5000\n75-79,4000\n80+,3000",
        "Year,Age group,Population\n2020,70-74,5000\n2020,75-79,4000\n2020,80+,3000",
        "age,age_end,people\n70,75,5000\n75,80,4000\n80,90,3000",
        "age,value\nTOTAL,12000\nY70-74,5000\nY75-79,4000\nY_GE75,7000\nY_GE80,3000",
        "Age,Population (thousands)\n70-74,5.0\n75-79,4.0\n80+,3.0",
    ],
)
def test_a_population_is_recognised(write, text):
    table = read(write(text))
    assert table.people.tolist() == [1000] * 5 + [800] * 5 + [300] * 10
    assert table.ages[0] == 70 and not table.warnings


def test_numbers_by_age_that_may_be_no_population(write, refusal):
    for text in ("age,count\n50-54,30\n55-59,40", "age,Females\n50,0.003\n51,0.004"):
        assert "cannot tell" in refusal(read, write(text))


@pytest.mark.parametrize(
    ("text", "people"),
    [
        ("Estimates in thousands\n\nAge,Females\n50-54,410\n55-59,390", 800_000),
        ("unit,age,value\nTHS,Y50-54,410\nTHS,Y55-59,390", 800_000),
        ("Age,Population\n50-54,410.5\n55-59,389.5", 800_000),
        ("Age,Population\n50,410\n55,390\n60,200", 1000),
        ("Age,Population\n999,800\n50,410\n51,390", 800),
    ],
)
def test_a_doubtful_population_names_the_option(write, advice, text, people):
    try:
        (message,) = population_table(write(text)).warnings
    except ValueError as error:
        message = error
    table = population_table(write(text), **advice(message))
    assert table.people.sum() == pytest.approx(people) and not table.warnings


def test_the_open_age_follows_the_last_one(write):
    assert read(write("age,people\nY98,9\nY99,8\nY_OPEN,20")).people.tolist() == [9, 8] + [2] * 10


INCIDENCE = [[50, 55, 30, 60_000], [55, 60, 45, 50_000], [60, 70, 120, 80_000]]


@pytest.mark.parametrize(
    "text",
    [
        "Measure,50-54,55-59,60+,Total\nCases,30,45,120,195\nPopulation,60000,50000,80000,190000",
        "CasesAge50To54,CasesAge55To59,CasesAge60Plus,Rate per 1000 50-54,Rate per 1000 55-59,"
        "Rate per 1000 60+,Cases\n30,45,120,0.5,0.9,1.5,195",
        "Cases50_54,Cases55_59,Cases60,Pop50_54,Pop55_59,Pop60\n30,45,120,60000,50000,80000",
        ",Numbers,Pop\n50-54 years,30,60000\n55-59 years,45,50000\n60+ years,120,80000",
        'Age,Population,"Rate per 1,000"\n50-54,60000,0.5\n55-59,50000,0.9\n60+,80000,1.5',
        "Age,Population,Crude rate,Age-specific rate\n50-54,60000,103,50\n55-59,50000,103,90\n"
        '60+,80000,103,150\n\n"Rates are per 100,000."',
        "Age;Cases;Population\n50 à 54 ans;30;60000\n55 à 59 ans;45;50000\n"
        "60 ans et plus;120;80000",
        "Age;Cases;Population\n50 bis unter 55;30;60000\n55 bis unter 60;45;50000\n"
        "60 und älter;120;80000",
        "Age,Cases,Population\nY50-54,30,60000\nY55-59,45 [p],50000\nY_GE60,120,80000\n"
        "\nhttps://example.org/a",
        "Age,Cases [note 2],Population\n45<50,[z],[z]\n50<55,30,60000\n55<60,45,50000\n"
        "60+,120,80000\nNotes\nProvisional",
        'Notes\tAge Groups\tAge Groups Code\tCount\tPopulation\n\t50-54 years\t"50-54"\t30\t60000\n'
        "\t55-59 years\t55-59\t45\t50000\n\t60+ years\t60+\t120\t80000\nTotal\t\t\t195\t190000\n"
        '"---"\n"Help: a note that runs on to its last"\n"word."\n"---"',
    ],
)
def test_incidence_as_published(write, text):
    data = read(write(text), last_age=69)
    assert data.table.to_numpy() == pytest.approx(np.array(INCIDENCE))
    assert not data.warnings


def test_ages_under_one_and_bands_that_became_dates(write, refusal):
    text = "Age,Cases,Population\n{},0,900\n01-Apr,1,3600\n05-Sep,1,4500\nOct-14,2,4500\n15-19,2,45"
    for infant in ("0 an", "unter 1", "Y_LT1"):
        data = read(write(text.format(infant) + "00"))
        assert data.table["age_end"].tolist() == [1, 5, 10, 15, 20]
        assert "spreadsheet" in data.warnings[0]
    assert "spreadsheet" in refusal(read, write(text.format("03-Jul")))


def test_ages_that_are_codes(advice):
    frame = pd.DataFrame({"age": range(1, 20), "cases": [*range(0, 180, 10), 1]})
    frame["py"] = [90_000] * 18 + [0]
    (warning,) = read(frame).warnings
    data = read(frame, last_age=89, **advice(warning))
    assert data.table["age"].tolist() == [*range(0, 90, 5)] and not data.warnings
    assert not read(frame, columns={"age (years)": "age"}).warnings


@pytest.mark.parametrize(
    ("text", "cases", "population"),
    [
        ("Age,Count,Pop\n50-54,30,60000\n\nSite: female breast", 30, 60_000),
        ("Age,Cases,Pop\n50-54,30,60", 30, 60_000),
        ("Mortality by age\n\nAge,Number,Pop\n50-54,30,60000", 30, 60_000),
        ("Type,Age,Cases,Pop\n0,50-54,20,60001\n1,50-54,10,60001", 30, 60_001),
        ("Age,Rate,Pop\n50-54,50,60000", 30, 60_000),
        ("Age,Cases,Population,Person-years\n50-54,30,12000,60000", 30, 60_000),
        ('Age,Cases,Pop,"Rate per 100,000"\n50-54,30,12000,50', 30, 60_000),
    ],
)
def test_a_warning_on_incidence_names_the_option(write, advice, text, cases, population):
    (warning,) = read(write(text)).warnings
    data = read(write(text), **advice(warning))
    assert (data.cases, data.people, data.warnings) == (cases, population, ())


@pytest.mark.parametrize(
    "labels", [("Type", "Incidence", "Mortality"), ("Year", "2001", "2000-2004")]
)
def test_rows_that_would_count_cases_twice(write, advice, refusal, labels):
    path = write("{},Age,Cases,Pop\n{},50-54,30,60001\n{},50-54,20,60001".format(*labels))
    assert read(path, **advice(refusal(read, path))).cases == 30


def test_groups_as_registries_name_them(write):
    text = "Race,Age,Cases,Pop\nAll races (includes Hispanic),50-54,55,99001\nA,50-54,30,60001\n"
    assert read(write(text + "B,50-54,20,30001")).cases == 50
    text = "Period,Age,Cases,Pop\n2000-2005,50-54,30,60001\n2005-2010,50-54,20,61001"
    assert read(write(text)).cases == 50
    assert read(write("Population,Age,Number,Rate per 1000\nDenmark,50-54,30,0.5")).people == 60_000


def test_survival_with_its_interval_and_conditional_survival(write, refusal):
    table = read(write("years,survival (%)\n1,80 (79-81)\n5,55.5 (54.0 to 57.0)"))
    assert table.table["survival"].tolist() == [0.8, 0.555]
    text = "years,Conditional 5-year relative survival (%)\n1,70"
    assert "no column for survival" in refusal(survival_table, write(text))


@pytest.mark.parametrize("column", ["cases", "population"])
def test_one_wrong_cell_in_incidence_is_named(column):
    women = pd.DataFrame({"age": ["50-54", "55-59", "60-64", "65-69"], "population": 800_000})
    women = women.assign(sex="female", cases=[500, 800, 1100, 1400])
    table = pd.concat([women, women.assign(sex="male", cases=[0, 6, 1, 3])], ignore_index=True)
    assert not read(table).warnings
    table.loc[2, column] *= 10
    assert "incidence in row 3 is over 4 times" in read(table).warnings[0]


def test_doubtful_incidence(write, refusal):
    two = "Age,Pop,Crude rate,Age-specific rate\n50-54,60000,51,50\n55-59,50000,92,90"
    assert re.search("'Crude rate'.*'Age-specific rate'", refusal(read, write(two)))
    flat = "Age,Pop,Rate per 1000\n50-54,160000,1.3\n70-74,90000,1.3"
    assert "same at every age" in read(write(flat)).warnings[0]
    lost = "Age,Cases,Pop\n50-54,30,60000\n55-59,:,:\nUnknown,10,"
    first, second = read(write(lost)).warnings
    assert "row 3" in first and "25%" in second


PROGRAMME = {"first_age": 50, "years_to_next": 2}


def test_a_programmes_markers_and_subtotals(write, refusal):
    text = (
        "Screen,Age,Screened,Detected,Interval cancers\nFirst,50-52,900,9,3\nFirst,53-54,90,1,[u]\n"
        "First,50<55,990,10,[u]\nSubsequent,50-52,[z],[z],[z]\nSubsequent,53-54,700,4,2\n"
    )
    data = read(write(text), **PROGRAMME)
    assert (data.people, data.screen_detected, data.interval_cancers) == (1690, 14, 5)
    assert not data.warnings
    assert "withheld" in refusal(read, write(text.replace("700,4", "700,[c]")), **PROGRAMME)


@pytest.mark.parametrize(
    "periods",
    [("0-11 months", "12-23 months"), ("<12 months", "12-24 months"), ("first year", "year 2")],
)
def test_interval_cancers_by_period_are_added(trial, periods):
    parts = [f"Interval cancers {period}" for period in periods]
    frame = trial.drop(columns="interval_cancers").assign(years_to_next=2)
    frame[parts] = [4, 7]
    for columns in ({}, {"interval_cancers": " + ".join(parts)}):
        data = read(frame, columns=columns)
        assert (data.interval_cancers, data.warnings) == (33, ())


def test_parts_that_overlap_are_not_taken_for_a_total(trial, refusal):
    periods = {"Interval cancers 0-12 months": 4, "Interval cancers 0-24 months": 7}
    assert "A + B" in refusal(read, trial.drop(columns="interval_cancers").assign(**periods))
    rest = trial.drop(columns="screen_detected")
    three = {f"Detected by {x}": 5 for x in ("A only", "B only", "C only", "all")}
    assert "three columns" in refusal(read, rest.assign(**three))
    two = {"Detected, X-ray": 9, "Detected, sputum": 5, "Detected, both": 3}
    assert "cannot be the total" in refusal(read, rest.assign(**two))


def test_one_band_that_touches_the_next_does_not_shorten_the_others(write):
    bands = ["50-54", "55-59", "60-65", "65-69"]
    text = "Screen,Age,Screened,Detected\n" + "".join(f"First,{x},900,5\n" for x in bands)
    data = read(write(text), **PROGRAMME)
    assert data.table["age_end"].tolist() == [55, 60, 65, 70]
    assert "'60-65' ends at 65" in data.warnings[0]


def life_rows(label):
    return "\n".join(f"{label if age == 40 else ''},{age},{hazard(age)}" for age in AGES)


@pytest.mark.parametrize(
    ("reader", "text", "options", "rows"),
    [
        (read, "stage,years,survival\nI,1,.9\n,5,.8\nII,1,.7\n,5,.4", {}, 4),
        (read, "years,survival\nStage I\n1,.9\n5,.8\nStage II\n1,.7\n5,.4", {}, 4),
        (read, "Stage,Years,15-54,55-74\nI,1,.9,.8\n,5,.8,.7\nII,1,.7,.6\n,5,.5,.4", {}, 8),
        (
            read,
            "Area,Age,Screen,Screened,Detected\nA,50-54,First,900,9\n,,Subsequent,800,4\n"
            ",55-59,First,90,1\n,,Subsequent,700,4\nB,50-54,First,90,1\n,,Subsequent,80,1",
            PROGRAMME | {"select": {"Area": "A"}},
            4,
        ),
        (life_table, f"s,age,mx\n{life_rows('m')}\n{life_rows('f')}", {"select": {"s": "f"}}, 66),
        (
            read,
            "Sex,Age,Cases,Pop\nF,50-54,3,6100\n,55-59,4,5100\nM,50-54,5,6200\n,55-59,6,5200",
            {},
            4,
        ),
        (read, "Site,Stage,Tested,Detected\nA,I,9,2\n,II,9,5\nB,I,8,3\n,II,7,6", {}, 4),
        (read, "Measure,50-54,55-59\nExamined,400,300\nWith adenoma,80,70", {}, 2),
        (population_table, "Sex,50-54,55-59\nF,100,90\nM,90,80", {"select": {"Sex": "M"}}, 10),
    ],
    ids=range(9),
)
def test_every_reader_takes_blocks_and_ages_across(write, reader, text, options, rows):
    data = reader(write(text), **options)
    assert len(data.table) == rows and not data.warnings
    assert not data.table.select_dtypes(exclude="number").isna().to_numpy().any()


def test_a_blank_that_is_no_merged_cell(write):
    text = "Age,Stage,Cases,Pop\n50-54,late,9,6100\n,,3,\n55-59,late,7,5100\n,,2,"
    assert read(write(text)).table.query("stage == 'unknown'")["cases"].tolist() == [3, 2]
    text = "Sex,Age,Cases,Pop\nF,50-54,3,6100\nF,55-59,4,5100\n,60-64,5,4100\nM,50-54,5,6200"
    assert "blank in row 4" in read(write(text), select={"Sex": "F"}).warnings[0]
    data = read(write(text), select={"Sex": ["F", ""]})
    assert (data.cases, data.warnings) == (12, ())


@pytest.mark.parametrize(
    ("text", "years", "se"),
    [
        ("years,survival,se\n24,0.8,0.01\n48,0.6,0.02", [2, 4], [0.01, 0.02]),
        ("years,survival,se\n2,80%,0.01\n4,60%,0.02", [2, 4], [0.01, 0.02]),
    ],
)
def test_a_doubtful_unit_of_survival_names_the_option(write, advice, text, years, se):
    (warning,) = survival_table(write(text)).warnings
    table = survival_table(write(text), **advice(warning))
    assert (table.table["years"].tolist(), table.table["se"].tolist()) == (years, se)
    assert not table.warnings


def test_standard_errors_in_percentage_points_draw_no_warning(write):
    table = survival_table(write("years,survival,se\n2,80%,0.5\n4,60%,2"))
    assert table.table["se"].tolist() == [0.005, 0.02] and not table.warnings


def test_a_transport_file_with_western_labels(trial, tmp_path):
    pyreadstat = pytest.importorskip("pyreadstat")
    path = tmp_path / "trial.xpt"
    pyreadstat.write_xport(trial, path, column_labels=["#ge", *trial.columns[1:]])
    path.write_bytes(path.read_bytes().replace(b"#ge", "âge".encode("cp1252")))
    data = read(path)
    assert data.screen_detected == 251 and any("--encoding" in note for note in data.notes)


def test_a_saved_fit_is_no_model_file(write, refusal):
    assert "a saved fit" in refusal(read_toml, write(b"\x89HDF\r\n\x1a\n", "fit.nc"))
