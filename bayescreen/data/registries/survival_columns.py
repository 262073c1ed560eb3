"""Finding the times and the survival in a registry's table, and settling their units."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayescreen.data.registries import registry
from bayescreen.data.tables import names, stages
from bayescreen.data.tables.age_labels import DASH
from bayescreen.data.tables.cells import MISSING_NUMBER, labelled, listing, name_rows
from bayescreen.data.tables.columns import mapping
from bayescreen.data.tables.durations import UNITS
from bayescreen.data.tables.options import Options
from bayescreen.data.tables.table import Table
from bayescreen.support.arrays import Array

_SURVIVAL = re.compile(r"\b(surv|survival|surviving|css|dss|cause spec|relative|rel|net surv\w*)\b")
_OTHER = re.compile(
    r"\b(median|mean|flag|expected|lower|upper|ci|lcl|ucl|confidence|time|page|conditional)\b"
)
_ALL_CAUSES = re.compile(r"\b(observed|overall|os|crude|all cause)\b")
_ERROR = re.compile(r"\b(se|standard error|std err\w*)\b")
_TIME = re.compile(rf"(?:\d+(?:\.\d+)? ?[a-z]*?{DASH})?<? ?(\d+(?:\.\d+)?) ?-? ?([a-z]+)?\.?")
_TIME_IN_NAME = re.compile(
    r"(\d+(?:\.\d+)?)[ _-]?(years?|yrs?|y|months?|mos?|m)(?![a-z])|(year|month)[ _]?(\d+)", re.I
)
_INTERVAL = re.compile(rf"(?<=[\d%]) ?[(\[][\d.,]+%?(?:{DASH}|[,;] ?)[\d.,]+%?[)\]]$")
#: Relative survival is a ratio to the general population's, so by chance it can rise this much.
_RISE = {"relative": 0.05, "other": 0.01}
#: Few registries have more patients than this in one curve.
_MOST_PATIENTS = 500_000


def is_survival(table: Table, options: Options) -> bool:
    """Whether a table has survival at times since diagnosis."""
    if "survival" in options.columns or _times_across(table) or _stages_across(table, options):
        return True
    named = [c for c in table.columns if _SURVIVAL.search(_text(c))]
    return bool(named) and "years" in table.recognise(names.SURVIVAL, options.columns)


def one_row_a_time(table: Table, options: Options) -> Table:
    """Give a row for each stage and time, if the table has either across its columns."""
    if "survival" in options.columns:
        return table
    across, name = _stages_across(table, options), "stage"
    if not across:
        across, name = _times_across(table), "years"
    if not across:
        return table
    table.note(f"The curves run across the columns: {listing([*map(repr, across)], 12)}.")
    text = " ".join(across)
    kind = "relative survival" if re.search(r"relative|net\b", text, re.I) else "survival"
    return table.stacked(across, name, f"{kind} (%)" if "%" in text else kind)


def match(table: Table, options: Options) -> dict[str, str]:
    """Find the columns. Survival from all causes is used only if it is asked for by name."""
    given = registry.hints(table, names.SURVIVAL, options)
    about = {c: _text(c) for c in table.columns if not _OTHER.search(_text(c))}
    cumulative = {c: t for c, t in about.items() if not t.endswith(" interval")}
    errors = [c for c, text in cumulative.items() if _ERROR.search(text)]
    curves = [c for c, text in cumulative.items() if _SURVIVAL.search(text) and c not in errors]
    net = [c for c in curves if not _ALL_CAUSES.search(about[c])]
    if "survival" not in given and curves and len(net) != 1:
        cause = "several columns hold survival" if net else "this is survival from all causes"
        raise table.error(
            f"{cause}: {listing([*map(repr, net or curves)], 8)}. The model needs cause-specific "
            "or relative survival, since the life table brings the other deaths. Name the column "
            f"to use, as in {mapping('survival', (net or curves)[0])}."
        )
    if net:
        given.setdefault("survival", net[0])
    if errors and "survival" in given:
        own = set(names.words(given["survival"])) - {"percent"}
        scores = [len(own & set(names.words(c))) for c in errors]
        if scores.count(max(scores)) == 1:
            given.setdefault("se", errors[int(np.argmax(scores))])
    times = table.recognise(names.SURVIVAL, given).get("years", [])
    if len(times) > 1:
        given.setdefault("years", min(times, key=lambda c: names.key(c) == "year"))
    found = table.match(names.SURVIVAL, given)
    table.need(found, "years", "survival")
    return found


def read_years(table: Table, column: str) -> Array:
    """Read the years since diagnosis. An interval such as "1-<2 yr" stands for its end."""
    named = [word for word in names.words(column) if word in UNITS and len(word) > 1]
    codes, labels = labelled(table.cells[column], MISSING_NUMBER)
    times = np.full(len(labels), np.nan)
    stated = bool(named)
    for k, label in enumerate(labels):
        found = _TIME.fullmatch(label.lower().replace(",", "."))
        unit = (found and found[2]) or next(reversed(named), "y")
        if not found or unit not in UNITS:
            table.refuse(codes == k, "{} is not a time since diagnosis.", column)
            continue
        times[k], stated = float(found[1]) / UNITS[unit], stated or bool(found[2])
        if unit[0] != "y":
            table.note(f"{column!r} is converted to years.")
    years = times[codes]
    mend = (
        f"If they are months, give {mapping('years (months)', column)}; if years, "
        f"{mapping('years (years)', column)}."
    )
    cause = f"{{}} is too long after diagnosis to be years. {mend}"
    table.refuse(years > (60 if stated else 30), cause, column)
    if not stated and not (years % 6).any():
        raise table.error(f"these times may be years or months. {mend}", column=column)
    if not stated:
        table.warn(f"{column!r} has no unit, and is taken to be years. {mend}")
    in_years = named and all(word[0] == "y" for word in named) and column not in table.stated
    if in_years and (years.max() > 40 or (years.max() >= 12 and not (years % 6).any())):
        table.warn(f"the times in {column!r}, up to {years.max():g}, may be months. {mend}")
    if not in_years and 0 < years.max() < 1 and column not in table.stated:
        table.warn(f"the times in {column!r} end within a year, so may be years already. {mend}")
    return years


def with_survival(table: Table, found: Mapping[str, str], frame: pd.DataFrame) -> pd.DataFrame:
    """Add each row's ``survival``, ``se`` and ``weight`` to its ``curve`` and ``years``.

    The rows come back in order of time, without those that hold no estimate.
    """
    column = found["survival"]
    values, marked = _shares(table, column)
    for i in np.flatnonzero(frame.duplicated(["curve", "years"]))[:1]:
        raise table.repeated("this time is repeated.", i, found["years"])
    table.refuse(values < 0, "survival cannot be negative, but this is {}.", column)
    scale = _scale(table, column, frame.assign(survival=values), marked)
    frame = frame.assign(survival=values / scale, se=np.nan, n=np.nan, row=table.rows)
    if "n" in found:
        frame["n"] = table.counts(found["n"], blank=True)
    if "se" in found:
        frame["se"] = _read_errors(table, found, frame, scale)
        cause = "{} is no standard error of this survival. Are the two in the same unit?"
        table.refuse(((frame["se"] < 0) | (frame["se"] > 1)).to_numpy(), cause, found["se"])
    at_diagnosis = (frame["years"] == 0).to_numpy()
    cause = "survival at diagnosis is 1, not {}. Give each time as the end of its interval."
    table.refuse(at_diagnosis & (abs(values / scale - 1) > 1e-3), cause, column)
    frame = frame.sort_values(["curve", "years"])
    frame["weight"] = frame.groupby("curve")["n"].transform("first")
    if (blank := frame["survival"].isna()).any():
        table.note(f"Left out, as survival is blank: {name_rows(frame['row'][blank].to_numpy())}.")
    kept = frame[~blank & (frame["years"] > 0)]
    if (
        inside := blank
        & (frame["years"] < kept.groupby("curve")["years"].max().reindex(frame["curve"]).to_numpy())
    ).any():
        rows = name_rows(frame["row"][inside].to_numpy())
        table.warn(f"survival is blank in {rows}, though later times have it. These are left out.")
    for _, lost in frame.groupby(["stage", "age"], dropna=False):
        if not lost.index.isin(kept.index).any():
            raise table.error("this curve has no survival after diagnosis.", lost.index[0], column)
    kept = _never_rising(table, column, kept)
    if "se" not in found and "n" in found:
        kept = kept.assign(se=_standard_errors(table, kept))
    return kept


def _text(column: str) -> str:
    return " ".join(names.words(column))


def _times_across(table: Table) -> dict[str, str]:
    """Find columns such as "1-year survival", and give each one's time."""
    times = {}
    for column in table.columns:
        text = _text(column)
        if (found := _TIME_IN_NAME.search(column)) and not (
            _OTHER.search(text) or _ERROR.search(text) or _ALL_CAUSES.search(text)
        ):
            rest = _text(_TIME_IN_NAME.sub(" ", column)).replace("percent", "").strip()
            if _SURVIVAL.search(rest) or (not rest and any(map(names.is_stage, table.columns))):
                times[column] = f"{found[1] or found[4]} {(found[2] or found[3]).lower()}"
    return times


def _stages_across(table: Table, options: Options) -> dict[str, str]:
    """Find columns such as "Early" or "Survival, stage II" beside a time, and give their stages."""
    if "years" not in table.recognise(names.SURVIVAL, options.columns):
        return {}
    bare = {
        c: re.sub(r"\b(survival|relative|net|percent|css)\b", "", _text(c)) for c in table.cells
    }
    own = {_text(label): label for label in options.stages}
    texts = {c: text.strip() for c, text in bare.items() if text.strip()}
    labels = {c: own.get(x, x) for c, x in texts.items() if x in own or stages.meaning(x)}
    return labels if len(labels) > 1 else {}


def _shares(table: Table, column: str) -> tuple[Array, bool]:
    """Read numbers that may end in % or a flag, and say whether they are marked as percentages."""
    text = table.text(column)
    marked = False
    if table.cells[column].dtype == object:
        cut = [_INTERVAL.sub("", cell) for cell in text]
        if cut != list(text):
            table.note(f"The intervals in brackets in {column!r} are left out.")
        marked = any(cell.endswith("%") for cell in cut)
        bare = np.array([cell.rstrip("%*#+ ") for cell in cut], dtype=object)
        table = replace(table, cells=table.cells | {column: bare})
    values = table.numbers(column, blank=True, small=True)
    marked |= not {"percent", "pct", "percentage"}.isdisjoint(names.words(column))
    return values, marked and not column.endswith("(proportion)")


def _read_errors(
    table: Table, found: Mapping[str, str], frame: pd.DataFrame, scale: float
) -> Array:
    """Read standard errors as proportions. Their unit is the survival's, if that is believable."""
    column = found["se"]
    errors, marked = _shares(table, column)
    if marked or scale == 1 or column.endswith("(proportion)"):
        return errors / (100 if marked else 1)
    # The number of patients that would give such an error, if it is in percentage points.
    implied = frame["survival"] * (1 - frame["survival"]) / (pd.Series(errors) / 100) ** 2
    implied = implied[np.isfinite(implied) & (implied > 0)]
    if (implied / frame["n"]).notna().any():
        if (implied / frame["n"]).median() < 100:
            return errors / 100
        table.note(f"{column!r} holds proportions, as the numbers of patients show.")
    elif not implied.median() > _MOST_PATIENTS:
        return errors / 100
    else:
        table.warn(
            f"{column!r} is read as proportions, since as percentages it would take "
            f"{implied.median():,.0f} patients a curve. If that is right, give "
            f"{mapping('se (proportion)', column)}; if not, {mapping('se (%)', column)}."
        )
    return errors


def _scale(table: Table, column: str, frame: pd.DataFrame, marked: bool) -> float:
    """Give 100 for percentages and 1 for proportions, or refuse if the unit is unclear."""
    values = frame["survival"].to_numpy()
    ordered = frame.sort_values("years").groupby("curve")["survival"]
    # Relative survival can pass 1 by a little, and hardly any curve starts under 1%.
    proportions = (ordered.transform("max") <= 1.25).sort_index().to_numpy()
    if proportions[~np.isnan(values)].all():
        if marked:
            cause = (
                "this is marked as percentages, but none is above 1. If they are proportions, "
                f"give {mapping('survival (proportion)', column)}."
            )
            raise table.error(cause, column=column)
        return 1
    table.refuse(values > 125, "{} is neither a proportion nor a percentage.", column)
    plunge = (ordered.shift() > 30).sort_index().to_numpy() & (values <= 1)
    cause = (
        "the unit is unclear: {} looks like a proportion, but other rows are percentages. "
        f"If it is percentages throughout, give {mapping('survival (%)', column)}."
    )
    if not marked:
        table.refuse((plunge | proportions) & (values > 0), cause, column)
    if not marked and np.nanmax(values) < 10:
        cause = "{} is too high for a proportion. If these are percentages, give "
        cause += f"{mapping('survival (%)', column)}."
        table.refuse(values > 1.25, cause, column)
    table.note(f"{column!r} holds percentages.")
    return 100


def _never_rising(table: Table, column: str, frame: pd.DataFrame) -> pd.DataFrame:
    lowest = frame.groupby("curve")["survival"].cummin().clip(upper=1)
    rise = frame["survival"] - lowest
    allowed = _RISE["other"]
    if re.search(r"\b(relative|rel|net)\b", _text(column)):
        allowed = np.fmax(_RISE["relative"], 3 * frame["se"])
    for i in frame.index[rise > allowed + 1e-9][:1]:
        raise table.error(
            f"survival rises, from {lowest[i]:.4g} to {frame['survival'][i]:.4g}. Give the "
            "cumulative survival since diagnosis, not each interval's, nor the share that died.",
            i,
            column,
        )
    if (rise > 0).any():
        table.note(
            "Survival rises a little, or passes 1, as relative survival can by chance. It is held "
            f"at its lowest so far in {name_rows(frame['row'][rise > 0].to_numpy())}."
        )
    return frame.assign(survival=lowest)


def _standard_errors(table: Table, frame: pd.DataFrame) -> pd.Series:
    """Binomial errors from the number diagnosed; Peto's where the numbers are those at risk."""
    survival, n = frame["survival"], frame["n"].fillna(frame["weight"])
    n = n.where(n > 0)
    if (n < frame["weight"]).any():
        table.note("Standard errors are Peto's, from the numbers at risk.")
        before = frame.groupby("curve")["survival"].shift(fill_value=1.0)
        return np.sqrt(survival * (1 - survival) * before / n)
    table.note("Standard errors are binomial, from the numbers diagnosed, with no one lost.")
    return np.sqrt(survival * (1 - survival) / n)
