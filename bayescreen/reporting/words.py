"""Tables as readers see them: words for code names, and each estimate with its interval."""

from __future__ import annotations

import re
from collections.abc import Mapping

import pandas as pd

from bayescreen.support.display import with_interval

#: Code name -> words. A name that is absent loses its underscores.
_WORDS = {
    # Findings
    "lead_time_mean": "mean lead time",
    "p_zero": "share with no lead time",
    "sojourn_median": "median sojourn",
    "sojourn_mean": "mean sojourn",
    "overall_sojourn_mean": "mean sojourn in all stages",
    "sojourn_indolent": "share that never progresses",
    "late_share": "share that enters the late stage",
    "sensitivity_occult": "share that the test can never see",
    "late_length_bias": "length bias",
    "onset_rate": "rate of onset",
    "onset_ratio": "ratio of onset rates",
    "accuracy_shift": "loss of sensitivity before symptoms",
    "psa": "PSA",
    "psa_doubling_time": "doubling time of PSA",
    "psa_noise_sd": "standard deviation of PSA's noise",
}
#: A finding's name within a sentence, but not within a command, an argument or a file's name.
_NAMED = "|".join(name for name in _WORDS if "_" in name)
_OF_STAGE = "(?:I{1,3}|IV|late)_(?:median|mean|indolent|onward|occult|length_bias|sensitivity)"
_IN_PROSE = re.compile(rf"(?<![\w.'\"=/-])({_NAMED}|{_OF_STAGE})(?![\w='\"\[]| =|\.\w)")
_WORDS |= {
    # Policies
    "early_detected": "cases found early",
    "screen_detected": "screen-detected cases",
    "detected_at_first_screen": "cases found at the first screen",
    "overdiagnosed": "overdiagnosed cases",
    "overdiagnosed_indolent": "overdiagnosed, never progressing",
    "overdiagnosed_death": "overdiagnosed, dying first of another cause",
    "overdiagnosed_share": "share of screen-detected cases overdiagnosed",
    "overdiagnosed_indolent_share": "share of screen-detected cases never progressing",
    "overdiagnosed_death_share": "share of screen-detected cases dying first",
    "clinical": "cases diagnosed from symptoms",
    "clinical_outside": "cases before or after the screening ages",
    "diagnosed": "all diagnoses",
    "lead_time_years": "years of lead time",
    "mean_lead_time": "mean lead time, years",
    "screens_per_case": "screens for each case found",
    "late_stage": "late-stage diagnoses",
    "late_stage_reduction": "fall in late-stage diagnoses",
    "cancer_deaths": "deaths from the cancer",
    "mortality_reduction": "fall in deaths from the cancer",
    "life_years_gained": "life-years gained",
    "removed": "precursors removed",
    "incidence_reduction": "fall in incidence",
    "last_screen": "age at the last screen",
    "to_invite": "number needed to invite",
    "to_screen": "number needed to screen",
    "screens_needed": "screens attended for each",
    "qalys": "QALYs",
    "qalys_gained": "QALYs gained",
    "icer": "extra cost for each QALY (ICER)",
    "p_efficient": "chance of being efficient",
    "p_frontier": "chance of being on the frontier",
    "p_positive": "chance of a rise",
    # Checks
    "p": "p-value",
    "p_value": "p-value",
    "se": "standard error",
    "sd": "standard deviation",
    "rmse": "root mean square error",
    "r_hat": "R-hat",
    "ess_bulk": "effective draws, bulk",
    "ess_tail": "effective draws, tail",
}
#: The same, for names that hold a stage.
_STAGED = {
    "(.+)_median": "median time in stage {}",
    "(.+)_mean": "mean time in stage {}",
    "(.+)_indolent": "share of stage {} that never progresses",
    "(.+)_onward": "share that goes on from stage {}",
    "(.+)_occult": "share that the test can never see, stage {}",
    "(.+)_length_bias": "length bias, stage {}",
    "(.+)_sensitivity": "sensitivity, stage {}",
}
_PATTERNS = {
    "(.+)_mcse": "{}, Monte Carlo error",
    "diagnosed_(.+)": "diagnoses, stage {}",
    "screen_detected_(.+)": "screen-detected, stage {}",
}
#: The headings of a table of lead times.
LEAD_TIME = {
    "mean": "Mean, years",
    "sd": "Standard deviation, years",
    "median": "Median, years",
    "mode": "Mode above zero, years",
    "detected_mean": "Mean if screen-detected, years",
}
_SHARES = re.compile(
    r"p_(zero|efficient|frontier|positive)|overdiagnosed_(\w+_)?share"
    r"|(late_stage|mortality|incidence)_reduction|positive_predictive_value"
)


def words(name: object, patterns: Mapping[str, str] = _PATTERNS) -> str:
    """A column's or an outcome's name, to stand in a sentence."""
    if (name := str(name)) in _WORDS:
        return _WORDS[name]
    for pattern, form in patterns.items():
        if match := re.fullmatch(pattern, name):
            return form.format(match[1])
    return name.replace("_", " ")


def in_words(sentence: str) -> str:
    """A warning or a note, with words for the findings that it names."""
    worded = _IN_PROSE.sub(lambda match: words(match[1], _STAGED), sentence)
    return capital(worded) if _IN_PROSE.match(sentence) else worded


def capital(text: str) -> str:
    """The text with a capital first letter, and the rest as it is."""
    return text[:1].upper() + text[1:]


def is_share(name: str) -> bool:
    """Whether an outcome is shown as a percentage."""
    return bool(_SHARES.fullmatch(name))


def readable(table: pd.DataFrame, headings: Mapping[str, str] | None = None) -> pd.DataFrame:
    """Join each estimate to its interval, and head each column with words.

    `headings` has words for names that mean something particular in this table.
    """
    table = table.reset_index() if any(table.index.names) else table.copy()
    own = dict(headings or {})
    for name in list(table.select_dtypes("number")):
        ends = [f"{name}_lower", f"{name}_upper"]
        ends = ["lower", "upper"] if name in ("estimate", "expected") else ends
        if set(ends) <= set(table):
            rows = table[[name, *ends]].to_numpy(float)
            table[name] = [with_interval(*row, percent=is_share(name)) for row in rows]
            table = table.drop(columns=ends)
        elif is_share(str(name)):
            table[name] = table[name].map(lambda share: "" if pd.isna(share) else f"{share:.0%}")
        elif name in own:
            table[name] = [with_interval(value, value, value) for value in table[name]]
    return table.rename(columns=lambda name: own.get(name) or capital(words(name)))


def findings(table: pd.DataFrame) -> pd.DataFrame:
    """A fit's leading table, with its quantities in words and no empty column."""
    # The short form names its only stage after a section of the model.
    names = table["quantity"].str.replace(
        r"^(sensitivity|sojourn)_(?=occult|length)", "", regex=True
    )
    staged = _STAGED if "overall_sojourn_mean" in set(names) else {}
    table = table.assign(quantity=[capital(words(name, staged)) for name in names])
    return table.loc[:, (table != "").any()]
