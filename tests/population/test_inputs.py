import gzip
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayescreen as bs
from bayescreen import population
from bayescreen.population import FHCRC, UMICH, Inputs, Screening, read_registry

SHARED = Path(__file__).parents[3] / "shared" / "data"


def table(text):
    return pd.read_csv(io.StringIO(text.replace("|", "\n")), dtype=str)


def test_published_hazard_ratios_by_year_of_treatment(inputs):
    ratios = inputs.cohort(1925).care.ratios[:, 0]  # by age, for localized low grade
    radiation = ratios[np.array([1985, 1990, 1992, 1995, 2005]) - 1925 - 35, 2]
    np.testing.assert_allclose(radiation, [0.9, 0.9, 0.82, 0.7, 0.7])
    np.testing.assert_allclose(ratios[30, [0, 1, 3, 4, 5]], [1, 0.62, 1, 0.62, 0.62])
    assert (inputs.cohort(1925).care.ratios[:, 2:] == 1).all()


def test_compliance_follows_age_and_the_bands_above_the_threshold(inputs):
    for threshold, edges, at_65 in [(3, [3, 7, 10], [0.42, 0.6, 0.7]), (8, [8, 10], [0.6, 0.7])]:
        found = inputs.compliance(threshold)
        assert found[0].tolist() == edges
        assert found[1][65 - 35].tolist() == at_65


def test_survival_is_interpolated_in_hazard_and_its_last_rate_carries_on(inputs):
    care = inputs.cohort(1960).care
    curve, years = np.repeat(care.curve[30, 2], 3), np.array([5, 7.5, 25])
    hazard = care.curves.cumulative(curve, years)
    np.testing.assert_allclose(np.exp(-hazard), [0.44, np.sqrt(0.44 * 0.22), 0.08**2 / 0.13], 1e-6)
    np.testing.assert_allclose(care.curves.time_to(curve, hazard), years)


def test_uptake_is_nil_outside_its_ages_and_before_its_years(inputs):
    screening = Screening(uptake=table("age,year,first_test,repeat_test|50-59,1990-1991,0.1,0.5"))
    first = screening.testing(1935, inputs).first
    assert (np.flatnonzero(first) + 35).tolist() == [55, 56, 57, 58, 59]
    with pytest.warns(bs.BayescreenWarning, match="ends in 1991.*'1991\\+'"):
        population.project("umich", screening, inputs)


def test_a_table_that_stops_short_is_carried_on_with_a_warning():
    inputs = Inputs("us-male", treatment=table("age,conservative,surgery|60-69,0.5,0.5"))
    with pytest.warns(bs.BayescreenWarning, match="no rows for ages 50–59, 70–84"):
        population.project("umich", None, inputs)


def test_cohorts_enter_where_they_first_appear():
    men = table("age,year,population|50-51,2000,10|52,2000,3|50-51,2001,14|52,2001,99")
    cohorts = Inputs("us-male", population=men).cohorts(1)
    assert [(c.born, c.entry, c.men) for c in cohorts] == [
        (1948, 52, 3),
        (1949, 51, 5),
        (1950, 50, 5),
        (1951, 50, 7),
    ]


SURVIVAL = "stage,grade,years,survival|localized,low,5,.9|localized,high,5,.7|distant,low,5,.4|"


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        (
            "treatment",
            "surgery,radiation|0.5,0.4",
            "row .*shares of surgery, radiation add up to 0.9",
        ),
        ("treatment", "surgery,radiation|60,40", "column 'surgery': a share must lie from 0 to 1"),
        ("treatment", "age,surgery|50-54,1|60+,1", "these ages are missing: 55–59"),
        ("treatment", "year,surgery|1990,1|1993,1", "these years are missing: 1991–1992"),
        ("treatment", "age,surgery|50-60,1|60+,1", "covers the same age as row"),
        ("treatment", "age,grade,surgery|50,low,1|50,high,1|51,low,1", "age 51, grade high"),
        ("treatment", "age,surgery|fifty,1", "cannot read 'fifty' as a whole age"),
        ("treatment", "grades,surgery|low,1", "grade"),
        ("treatment", "stage,surgery|T9,1", "unknown stage 'T9'. Valid: localized, distant"),
        ("survival", SURVIVAL, "no row for stage distant, grade high"),
        ("survival", SURVIVAL + "distant,high,5,.2|distant,high,9,.3", "survival rises with time"),
        ("survival", SURVIVAL + "distant,high,5,.2|distant,high,5,.1", "repeats row"),
        ("survival", SURVIVAL + "advanced,high,5,.2", "unknown stage 'advanced'"),
        ("hazard_ratios", "surgery|0.6", "no column for radiation, radiation_hormones"),
        ("biopsy_compliance", "psa,compliance|high,0.5", "as a PSA band"),
        ("biopsy_sensitivity", "sensitivity|0", "above 0"),
        ("population", "age,year,population|85+,2000,5", "Give both ends"),
        ("population", "age,year,population|50,2000,5|52,2000,5", "ages are missing: 51"),
        ("population", "age,year,population|50,2000,-5", "cannot be negative"),
    ],
)
def test_bad_tables(name, text, message):
    with pytest.raises(bs.InputError, match=message):
        Inputs("us-male", **{name: table(text)})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: FHCRC(alpa=1), "Did you mean 'alpha'"),
        (lambda: FHCRC(alpha=-1), "alpha must be at least 0"),
        (lambda: FHCRC(onset_rate=float("nan")), "must be a number"),
        (lambda: UMICH(stage_age=1), "must have the form"),
        (lambda: UMICH(progression=np.eye(4) * 0.9), "localized low adds up to 0.9"),
        (lambda: UMICH(progression=np.eye(4)[::-1]), "goes back"),
        (lambda: Screening(bs.Schedule(30, 60, 1)), "from age 35"),
        (lambda: Screening(bs.Schedule(50, 60, 1), attendance=80), "attendance must be a share"),
        (lambda: Screening(uptake=table("first_test,repeat_test|20,50")), "from 0 to 12"),
        (lambda: Inputs("us-male", born=60), "calendar year"),
        (lambda: population.Trial(ages=(69, 55)), "two whole ages"),
        (lambda: population.project("fhcr", None, Inputs("us-male")), "Did you mean 'fhcrc'"),
        (lambda: population.project("fhcrc", None, "us-male"), "must be an Inputs"),
        (lambda: population.project("fhcrc", None, Inputs("us-male"), people=0), "people must"),
    ],
)
def test_bad_arguments(make, message):
    with pytest.raises(bs.InputError, match=message):
        make()


HEAD = "age,year,stage,grade,cases,population|"


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("50,1990,stage x,low,1,9", "row .*unknown stage 'stage x'"),
        ("50,1990,distant,low,1,9|52,1990,distant,low,1,9", "ages are missing: 51"),
        ("50,1990,distant,low,1,9|50,1993,distant,low,1,9", "years are missing: 1991–1992"),
        ("50,1990,distant,low,1,9|51,1991,distant,low,1,9", "no row for age 50, year 1991"),
        ("50,1990,distant,low,1,9|50,1990,distant,low,1,9", "an earlier row has the same"),
        ("50,1990,distant,low,1,9|50,1990,distant,high,1,8", "whole population"),
        ("50-55,1990,distant,low,1,9|55-60,1990,distant,low,1,9", "overlap"),
        ("50,1990,regional,low,1,9|50,1990,local/regional,low,2,9", "one of its own parts"),
        ("50,1990,distant,low,^,9", "suppressed"),
    ],
)
def test_bad_registries(rows, message):
    with pytest.raises(bs.InputError, match=message):
        read_registry(table(HEAD + rows))


def test_grades_one_to_two_are_not_grade_three():
    rows = "50,1990,distant,I-II,1,99|50,1990,distant,III,2,99|50,1990,distant,Grade IV,4,99"
    assert read_registry(table(HEAD + rows)).cells()[1][0, 1].tolist() == [1, 6, 0]


VARIABLES = {
    "Year of diagnosis": ["1990-1991", "1990", "1991"],
    "Age recode with <1 year olds": [
        "00 years",
        "60-64 years",
        "65-69 years",
        "85+ years",
        "Unknown",
    ],
    "SEER historic stage A": ["In situ", "Localized", "Regional", "Distant", "Unstaged"],
    "Grade": ["Well differentiated; Grade I", "Poorly differentiated; Grade III", "Unknown"],
}


@pytest.mark.parametrize(
    ("form", "header", "separator", "data", "opened"),
    [
        ("numeric", False, "\t", "export.txt", "export.dic"),
        ("numeric", True, ",", "export.txt", "export.txt"),
        ("quotedlabels", False, ",", "export.gz", "export.dic"),
        ("labels", True, "\t", "alone.txt", "alone.txt"),
    ],
)
def test_a_seer_stat_export_reads_as_it_is(tmp_path, form, header, separator, data, opened):
    """Made-up counts in SEER*Stat's layout."""
    names = [*VARIABLES, "Age-Adjusted Rate", "Count", "Population"]
    lines = [separator.join(f'"{name}"' for name in names)] * header
    for codes in np.ndindex(*map(len, VARIABLES.values())):
        labels = [each[code] for each, code in zip(VARIABLES.values(), codes, strict=True)]
        keys = {"numeric": codes, "labels": labels, "quotedlabels": [f'"{x}"' for x in labels]}[
            form
        ]
        count = 1000 * codes[0] + 100 * codes[1] + 10 * codes[2] + codes[3]
        cells = ["~", "^", 0] if codes[1] == 4 else [1.5, count, "250000"]
        lines.append(separator.join(map(str, [*keys, *cells])))
    raw = "\r\n".join([*lines, ""]).encode()
    (tmp_path / data).write_bytes(gzip.compress(raw) if data.endswith("gz") else raw)
    dictionary = ["[System]", r"Output filename=C:\data\export.txt", "[Export Options]"]
    dictionary += [f"Variable format={form}", f"Variable names included={str(header).lower()}"]
    dictionary += ["[Variables]", *(f"Var{k + 1}Name={name}" for k, name in enumerate(names))]
    for name, labels in VARIABLES.items():
        dictionary += ["", f"[Format={name}]", *(f'{k}="  {x}"' for k, x in enumerate(labels))]
    (tmp_path / "export.dic").write_text("\r\n".join(dictionary))

    registry = read_registry(tmp_path / opened)
    cells, counts = registry.cells()
    assert cells.to_numpy().tolist() == [
        [age, year, 250_000] for age in ("60-64", "65-69") for year in ("1990", "1991")
    ]
    assert counts[3].tolist() == [[4430, 4432, 4434], [2230, 2231, 2232], [2240, 2241, 2242]]
    assert not registry.simulated
    for phrase in ("totals", "in situ", "unknown ages", "no upper end", "missing at random"):
        assert phrase in " ".join(registry.notes)


def test_seers_own_grade_labels():
    labels = {
        "Well differentiated; Grade I": 1,
        "Moderately differentiated; Grade II": 2,
        "Poorly differentiated; Grade III": 4,
        "Undifferentiated; anaplastic; Grade IV": 8,
        "T-cell": 0,
        "B-cell; pre-B; B-precursor": 16,
        "Null cell; non T-non B": 0,
        "NK cell; natural killer cell (1995+)": 0,
        "Unknown": 32,
        "Blank(s)": 64,
    }
    rows = pd.DataFrame({"Grade Recode (thru 2017)": list(labels), "Count": labels.values()})
    registry = read_registry(rows.assign(age="60-64", year=2005, Population=1000))
    assert registry.cells()[1][0, 2].tolist() == [3, 12, 112]
    assert "16 cases coded as T, B" in " ".join(registry.notes)
    assert "Gleason 7" in " ".join(registry.notes)


def test_a_real_export_by_grade_lacks_only_its_ages():
    if not (path := SHARED / "registry" / "prostate.grade.dic").exists():
        pytest.skip("the shared data are absent")
    with pytest.raises(bs.InputError, match="no column for age"):
        read_registry(path)
    export = bs.data.read_table(path)
    export.cells["age"] = np.full(len(export), "50-84", dtype=object)
    cases = read_registry(export).table.groupby("grade")["cases"].sum()
    # The export's own totals for 1973 to 2011, by code.
    totals = pd.read_csv(path.with_suffix(".txt"), sep=";", header=None)
    by_code = totals[3][totals[1] == 0].to_numpy()
    expected = {"low": by_code[:2].sum(), "high": by_code[2:4].sum(), "unknown": by_code[4:].sum()}
    assert cases.to_dict() == expected


def test_a_dictionary_without_its_data(tmp_path):
    (tmp_path / "export.dic").write_text("[Variables]\nVar1Name=Count\n")
    with pytest.raises(bs.InputError, match=r"export\.txt, is not in the same folder"):
        read_registry(tmp_path / "export.dic")
