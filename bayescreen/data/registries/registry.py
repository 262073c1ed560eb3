"""What registries' tables of incidence and survival share: long names, sites and totals."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from bayescreen.data.tables import age_labels, names, stages, unused
from bayescreen.data.tables.blocks import total_rows
from bayescreen.data.tables.cells import listing, name_rows
from bayescreen.data.tables.columns import mapping
from bayescreen.data.tables.options import Options
from bayescreen.data.tables.table import Table
from bayescreen.data.tables.totals import means_everyone
from bayescreen.support.arrays import Array

_NOT_AN_AGE = {"rate", "rates", "adjusted", "standardised", "standardized", "std", "specific"}
_SITE = {"site", "sites", "cancer", "icd", "icd10", "topography", "organ", "draw", "entity"}
_PEOPLE = {"sex", "gender", "year", "period", "race", "ethnicity", "origin", "region", "registry"}
_PEOPLE |= {"country", "county", "area", "state", "cohort", "arm", "centre", "center", "smoking"}
_MEASURES = {"died", "deaths", "lost", "alive", "median", "survival", "expected", "observed", "os"}
_MEASURES |= {"cases", "count", "population", "ncs", "censored", "events", "lower", "upper"}
_RATE = re.compile(r"(crude |incidence |age specific )*(rates?|incidence)( per .*| 100 ?000.*)?")
#: Up to this share with an unknown age is usual, and changes little.
_UNKNOWN_AGE = 0.02
_SCALED = r"( in)? (thousands?|millions?|000s?|1 ?000s?)"
_PATTERNS = {
    "population": rf"(mid year |total )?(population|pop|person years){_SCALED}",
    "people": rf"(mid year |total )?(population|pop|people|persons){_SCALED}",
}
_SCALES = {"thousand": 1e3, "thousands": 1e3, "000s": 1e3, "million": 1e6, "millions": 1e6}


def hints(table: Table, vocabulary: names.Vocabulary, options: Options) -> dict[str, str]:
    """Add to the user's mapping the long names, such as "Age recode with <1 year olds"."""
    given = dict(options.columns)
    found = table.recognise(vocabulary, given)
    taken = {column for each in found.values() for column in each}
    left = {c: names.words(c) for c in table.columns if c not in taken and not _is_code(table, c)}
    ages = [c for c, words in left.items() if "age" in words and _NOT_AN_AGE.isdisjoint(words)]
    if "age" not in found and not ages and "years" not in vocabulary:
        ages = [c for c in left if _holds_ages(table, c)]
    if "age" not in found and len(ages) == 1:
        given["age"] = ages[0]
    for ours, pattern in _PATTERNS.items():
        like = [c for c, words in left.items() if re.fullmatch(pattern, " ".join(words))]
        if ours in vocabulary and ours not in found and len(like) == 1:
            given[ours] = like[0]
    if "rate" in vocabulary and "rate" not in options.columns and (rates := rate_columns(table)):
        given["rate"] = rates[0]
    return given


def rate_columns(table: Table) -> list[str]:
    """List the columns that may hold the rate, but not one for all ages beside one that varies."""
    found = [
        c
        for c in table.columns
        if names.means(c, "rate", names.INCIDENCE) or _RATE.fullmatch(" ".join(names.words(c)))
    ]
    kinds = {c: len(set(table.text(c))) for c in found}
    found = [c for c in found if kinds[c] > 1] or found
    return sorted(found, key=lambda c: (-kinds[c], "rate" not in names.words(c)))


def _holds_ages(table: Table, column: str) -> bool:
    """Whether a column with some other name, or none, holds bands that reach middle age."""
    if table.cells[column].dtype != object:
        return False
    labels = pd.unique(table.cells[column][:1000])
    lows = [band.low for x in labels[:150] if (band := age_labels.band(str(x)))]
    return len(lows) > max(2, len(labels) / 2) and 40 <= max(lows) <= 110


def _is_code(table: Table, column: str) -> bool:
    """Whether a column, such as "Sex Code", only repeats another in short."""
    twin = re.sub(r"[ _]code$", "", column, flags=re.I)
    return twin != column and twin in table.cells


def stage_column(table: Table, found: Mapping[str, str], options: Options) -> str | None:
    """Find the column of stages, whatever else its name says."""
    if "stage" in options.columns:
        return table.require(options.columns["stage"])
    left = [c for c in table.columns if c not in found.values() and "(unused)" not in c]
    left = [c for c in left if not _is_code(table, c)]
    named = [c for c in left if names.is_stage(c)] or [c for c in left if _holds_stages(table, c)]
    if len(named) > 1:
        raise table.error(
            f"both {named[0]!r} and {named[1]!r} may be the stage. Choose one, as in "
            f"{mapping('stage', named[0])}."
        )
    return next(iter(named), None)


def group_columns(table: Table, used: Collection[str | None]) -> list[str]:
    """Choose the further columns that label rows, and note the measures that are left out."""
    groups, measures = [], []
    for column in [c for c in table.columns if c not in used]:
        words, values = set(names.words(column)), table.values(column)
        # Flags such as 1.000* leave a column of numbers as text.
        fractions = np.mean([bool(re.match(r"\d*\.\d", x)) for x in table.text(column)[:1000]])
        counted = values.dtype != object and not _MEASURES.isdisjoint(words)
        measured = values.dtype.kind == "f" or fractions > 0.5 or counted
        if (
            unused.is_derived(column)
            or _is_code(table, column)
            or (measured and not splits_people(column))
        ):
            measures.append(column)
        else:
            groups.append(column)
    if measures:
        table.note(f"Not used: {listing([*map(repr, measures)], 12)}.")
    return groups


def read_people(table: Table, column: str) -> Array:
    """Read a population, which its name may say is in thousands. A blank is NaN."""
    words = names.words(re.sub(r"'000|\b1[, ]?000s?\b", " thousands ", column))
    scale = max((_SCALES.get(word, 1) for word in words), default=1)
    if scale > 1:
        table.note(f"{column!r} is multiplied by {scale:,.0f}.")
    return table.numbers(column, blank=True) * scale


def refuse_repeated_ages(
    table: Table, used: Collection[str], age: str, ages: Array, what: str
) -> None:
    """Refuse a file that holds several tables by age, and say how to choose one of `what`."""
    keys = pd.DataFrame(ages)
    if not (repeated := keys.duplicated().to_numpy()).any():
        return
    cause = f"age {keys.iloc[repeated.argmax(), 0]:g} is repeated."
    others = {c: table.text(c) for c in table.columns if c not in used}
    most = keys.value_counts().max()
    groups = []
    # A column that names tables runs through the ages with each of its values.
    for column in sorted(others, key=lambda column: len(set(others[column]))):
        if len(set(others[column])) > most or (len(column) == 2 and column[1] == "x"):
            continue
        split = keys.assign(**{column: others[column]})
        if split.duplicated().sum() < keys.duplicated().sum():
            keys = split
            groups.append(column)
    if groups and not keys.duplicated().any():
        cause += f" The file holds several {what}: {table.how_to_select(groups)}"
    raise table.error(cause, int(repeated.argmax()), age)


def splits_people(column: str) -> bool:
    """Whether a column's groups are different people, or the same ones at different times."""
    return not _PEOPLE.isdisjoint(names.words(column))


def refuse_several_sites(table: Table, groups: list[str], *, by_site: bool = False) -> None:
    """Refuse a table of several cancers. With `by_site`, say how to keep them all."""
    sites = [c for c in groups if not _SITE.isdisjoint(names.words(c))]
    if several := [c for c in sites if len(set(table.text(c))) > 1]:
        cause = f"the table holds several cancers. {table.how_to_select(several)}"
        if by_site:
            cause += f" For a model of several sites, give {mapping('site', several[0])}."
        raise table.error(cause)


def without_all_ages(table: Table, column: str, counted: str | None = None) -> Table:
    """Leave out the rows for all ages together and for an unknown age, if there are others.

    It is a warning if much of the column `counted` has an unknown age.
    """
    text = table.text(column)
    everyone = np.array([names.is_total(x) or means_everyone(x) for x in text])
    unknown = np.array([bool(re.fullmatch(r"(age )?(unk\w*|not \w+)", x.lower())) for x in text])
    if (blank := text == "").any():
        everyone[blank] = total_rows(table.take(blank))
    if (everyone | unknown).all():
        return table
    for rows, what in [(everyone, "all ages together"), (unknown, "an unknown age")]:
        if rows.any():
            table.note(f"Left out, as being for {what}: {name_rows(table.rows[rows])}.")
    if counted and unknown.any():
        counts = table.numbers(counted, blank=True)
        lost, whole = np.nansum(counts[unknown]), np.nansum(counts[~everyone])
        if lost > _UNKNOWN_AGE * whole:
            table.warn(
                f"{lost / whole:.0%} of {counted!r} have an unknown age and are left out, so the "
                "figures by age are too low."
            )
    return table.take(~(everyone | unknown))


def _holds_stages(table: Table, column: str) -> bool:
    """Whether a column with some other name, such as Extent, holds stages in words."""
    labels = pd.unique(table.text(column))
    if len(labels) > 30 or "grade" in names.words(column):
        return False
    read = [stages.meaning(label) for label in labels]
    worded = [x for x in read if x in ("early", "late") or getattr(x, "scale", "") == "extent"]
    return len(worded) > 1 and None not in read
