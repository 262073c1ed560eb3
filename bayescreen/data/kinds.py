"""Telling from a table's columns what kind of data it holds, and which options that kind takes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bayescreen.data.registries.incidence import is_incidence
from bayescreen.data.registries.life_columns import counts_deaths, is_life_table
from bayescreen.data.registries.population_tables import is_population
from bayescreen.data.registries.survival_columns import is_survival
from bayescreen.data.screening.accuracy import is_accuracy
from bayescreen.data.screening.cases import STAGE_COLUMNS
from bayescreen.data.screening.prevalence import is_prevalence
from bayescreen.data.screening.programme import is_programme
from bayescreen.data.tables import names
from bayescreen.data.tables.cells import listing, show
from bayescreen.data.tables.options import Options, spelt
from bayescreen.data.tables.table import Table
from bayescreen.errors import HalfOfHistoriesError, InputError, unknown

#: Kind -> the columns that mark it; "|" separates alternatives.
_MARKS = {
    "counts": ["round", "screened", "screen_detected", "interval_cancers"],
    "rates": ["source", "start", "end", "cases", "exposure"],
    "histories": ["id", "age_assess|age_endpoint|endpoint_type|date_assess|date_endpoint"],
    "life table": ["age", "qx|hazard"],
}
_VOCABULARIES = {
    "counts": names.COUNTS,
    "rates": names.RATES,
    "histories": names.HISTORIES,
    "life table": names.LIFE_TABLE,
}
_AT_A_SCREEN = [*STAGE_COLUMNS, "stage", "screened_before", "removed", "detected_by_both"]
#: Kind -> the columns that may be mapped.
_COLUMNS = {
    "counts": [*names.COUNTS, *_AT_A_SCREEN, "previous"],
    "programme": [*names.PROGRAMME, *_AT_A_SCREEN, "round"],
    "histories": [*names.HISTORIES, *names.WIDE, "stage"],
    "rates": [*names.RATES, "round", "stage"],
    "incidence": [*names.INCIDENCE, "stage", "site"],
    "prevalence": [*names.PREVALENCE],
    "accuracy": [*names.ACCURACY, "stage"],
    "life table": [*names.LIFE_TABLE],
    "population table": [*names.POPULATION],
    "survival table": [*names.SURVIVAL, "stage"],
}
_OF_SCREENS = ["age", "years_to_next", "last_age", "age_at", "interval_cancers", "late_from"]
#: Kind -> the options that it takes.
_OPTIONS = {
    "counts": [*_OF_SCREENS, "previous", "screened_before"],
    "programme": [*_OF_SCREENS, "first_age", "previous", "screened_before"],
    "histories": ["late_from"],
    "rates": ["age", "first_age", "last_age", "previous", "late_from"],
    "incidence": ["last_age", "late_from"],
    "prevalence": ["age", "last_age"],
    "accuracy": ["late_from"],
    "life table": [],
    "population table": [],
    "survival table": ["late_from"],
}


def kind_of(table: Table, options: Options) -> str | None:
    """Name the kind whose columns the table has most nearly, if it has at least half."""
    shares = {}
    for kind, marks in _MARKS.items():
        given = dict(options.columns)
        if kind == "counts" and "screen" in given:
            given["round"] = given.pop("screen")
        found = table.recognise(_VOCABULARIES[kind], given)
        shares[kind] = sum(any(n in found for n in mark.split("|")) for mark in marks) / len(marks)
    # Any table may have an age, so that alone makes no life table.
    shares["life table"] //= 1
    best = max(shares, key=lambda kind: shares[kind])
    if shares[best] < 0.75 and is_prevalence(table, options):
        return "prevalence"
    if shares[best] < 0.75 and is_accuracy(table, options):
        return "accuracy"
    if shares[best] < 0.75 or best == "rates":
        if shares[best] < 1 and is_survival(table, options):
            return "survival table"
        if options.columns.keys() & {"qx", "hazard"} or counts_deaths(table, options.columns):
            return "life table"
        if is_incidence(table, options):
            return "incidence"
        # A column age_end alone would pass for half of histories.
        unlike = shares[best] < 0.5 or (best == "histories" and not table.has("id"))
        if unlike and is_life_table(table, options.columns):
            return "life table"
    if (shares[best] < 0.5 or (best == "histories" and not table.has("id"))) and is_population(
        table, options
    ):
        return "population table"
    if shares[best] < 0.5:
        return None
    return "programme" if best == "counts" and is_programme(table, options) else best


def _listed(name: str) -> str:
    """Give the name in `_COLUMNS` that stands for one with a label of the user's."""
    if name.startswith("detected_by_"):
        return "detected_by_both"
    return "removed" if name.startswith("removed_") else name


def check_names(columns: Mapping[str, str]) -> None:
    """Refuse a mapping to a name that no kind has."""
    ours = dict.fromkeys(name for each in _COLUMNS.values() for name in each)
    for name, theirs in columns.items():
        if _listed(name) not in ours:
            hint = " Our name comes first, then yours." if theirs in ours else ""
            raise InputError(f"{unknown('column', name, ours)}{hint}")
        if list(columns.values()).count(theirs) > 1:
            raise InputError(f"the column {theirs!r} is mapped twice.")


def settle_kind(tables: list[Table], options: Options) -> str:
    """Name the kind of one table, or of the two of histories, or refuse."""
    table = tables[0]
    kind = "histories" if len(tables) == 2 else kind_of(table, options)
    if kind is None:
        for theirs in options.columns.values():
            table.require(theirs)
        raise table.error(
            "cannot tell what this table holds from its columns, "
            f"{listing([*map(show, table.columns)], 20)}. Counts have round, screened and "
            "screen_detected, and a programme's table has screen for round; histories have id and "
            "age_assess; rates have source, start, end, cases and exposure; incidence has age, "
            "cases and population; prevalence has age, examined and with_lesion; accuracy has "
            "tested and detected; a life table has age and qx; a survival table has years and "
            "survival; a population has age and people. Map your columns with columns= (--column)."
        )
    return kind


def applicable(tables: list[Table], kind: str, options: Options) -> Options:
    """Keep the options and mapped columns that suit one of several data sets."""
    half = kind == "histories" and len(tables) == 1
    columns = {
        ours: theirs
        for ours, theirs in options.columns.items()
        if _listed(ours) in _COLUMNS[kind] and (half or any(table.has(theirs) for table in tables))
    }
    unsuited: dict[str, Any] = {name: None for name in options.given if name not in _OPTIONS[kind]}
    return replace(options, columns=columns, **unsuited)


def check_usable(tables: list[Table], kind: str, options: Options) -> None:
    """Refuse an option or a mapped column that this data set cannot take."""
    table = tables[0]
    for theirs in options.columns.values():
        if kind != "life table" and not any(each.has(theirs) for each in tables):
            if kind == "histories" and len(tables) == 1:
                raise HalfOfHistoriesError(
                    f"{table.name}: there is no column {theirs!r}. Give the table of screens or "
                    "persons that has it too, or mend the name."
                )
            table.require(theirs)
    if len(tables) == 1:
        table.need_rows()
    unusable = [name for name in options.columns if _listed(name) not in _COLUMNS[kind]]
    unusable += [name for name in options.given if name not in _OPTIONS[kind]]
    if unusable:
        cause = f"this is read as {kind}, where {unusable[0]} cannot be given."
        if kind == "counts" and unusable[0] in (*_OPTIONS["programme"], *_COLUMNS["programme"]):
            cause += f" If its ages are those at the screen, give {spelt('age_at', 'screen')}."
        raise table.error(cause)
