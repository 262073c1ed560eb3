"""Tables whose ages or rounds run across the columns, put a row to each."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayescreen.data.tables import age_labels, bands, names
from bayescreen.data.tables.cells import MISSING_NUMBER, as_text, listing
from bayescreen.data.tables.table import Table
from bayescreen.data.tables.totals import means_everyone
from bayescreen.support.arrays import Array

_MEASURE = re.compile(r"\b(rates?|population|incidences?|cases|survival|n?[qml]x)\b")
_TIMES = {"years": names.SURVIVAL["years"].partition(";")[0]}
#: Bare numbers in a header are ages only if there are more of them than a study has rounds.
_FEWEST_AGES = 12


def is_total(label: str) -> bool:
    """Whether a label stands for all the others together."""
    return names.is_total(label) or means_everyone(label)


def ages_down(table: Table, given: Mapping[str, str]) -> Table:
    """Give a table with a row for each age, if this one has them across the columns."""
    numbered = [c for c in table.columns if any(map(str.isdigit, c))]
    if len(numbered) < 2 or given.get("age") in table.cells:
        return table
    ages = [c for c in numbered if bands.is_band(c)]
    singles = [c for c in numbered if c.isdecimal() and int(c) <= 130]
    if ages or len(singles) >= _FEWEST_AGES:
        ages = [c for c in numbered if c in ages or c in singles or age_labels.single(c) == 0]

    def is_measure(label: str) -> bool:
        known = names.is_known(label) and names.key(label) not in ("women", "men", "persons")
        return known or label in given.values() or bool(_MEASURE.search(label.lower()))

    if len(ages) > 1:
        found = measures_in_rows(table, ages, "age", lambda labels: any(map(is_measure, labels)))
        if found is not None or _has_ages(table):
            return found or table
        # Nothing says what the cells measure, unless the rows are times since diagnosis.
        value = "survival" if table.recognise(_TIMES, given) else "value"
        table.note(f"The ages run across the columns: {listing([*map(repr, ages)], 12)}.")
        cells = {c: each for c, each in table.cells.items() if not is_total(c)}
        return replace(table, cells=cells).stacked({c: c for c in ages}, "age", value)
    parts: dict[str, dict[str, str]] = {}
    for column in numbered:
        if (split := age_labels.in_name(column)) and split[0] and not names.unit(split[0]):
            parts.setdefault(split[0], {})[split[1]] = column
    parts = {measure: by_age for measure, by_age in parts.items() if len(by_age) > 1}
    for measure, by_age in parts.items():
        by_age |= _outer_ages(measure, by_age, numbered)
    if not any(map(is_measure, parts)) or _has_ages(table) or _is_of_screens(table, given):
        return table
    return measures_in_names(table, parts, "age")


def measures_in_rows(
    table: Table, columns: list[str], across: str, are_measures: Callable[[list[str]], bool]
) -> Table | None:
    """Turn a table with `columns` for rounds or ages, and a row for each measure; or give None."""
    columns = [*columns, *filter(is_total, table.columns)]
    others = [column for column in table.columns if column not in columns]
    label = next((c for c in others if are_measures([*pd.unique(table.text(c))][:50])), None)
    if label is None:
        return None
    measures = table.text(label)
    table.refuse(measures == "", "this row does not say what it counts.", label)
    keys = pd.DataFrame({c: table.text(c) for c in others if c != label}, index=range(len(table)))
    # A column that follows the measure, such as its unit, names no group.
    keys = keys[[c for c in keys if not _follows(keys[c], measures)]]
    fixed = list(keys)
    keys = keys.assign(**{label: 0})
    group = keys.groupby(list(keys), sort=False).ngroup().to_numpy()
    twice = pd.DataFrame({"group": group, "measure": measures}).duplicated().to_numpy()
    for i in np.flatnonzero(twice)[:1]:
        raise table.repeated(f"{measures[i]!r} is repeated.", i, label)
    first = np.unique(group, return_index=True)[1]
    sources = {}
    for measure in pd.unique(measures):
        at = np.full(len(first), -1)
        at[group[measures == measure]] = np.flatnonzero(measures == measure)
        if (at < 0).any():
            raise table.error(f"this group has no row {measure!r}.", first[np.argmin(at)])
        sources[measure] = (at, columns)
    labels = {c: keys[c].to_numpy(object)[first] for c in fixed}
    return _gather(table, labels, first, columns, sources, across)


def measures_in_names(table: Table, parts: dict[str, dict[str, str]], across: str) -> Table:
    """Turn a table whose columns `parts` gives by measure, and then by round or age."""
    labels = list(dict.fromkeys(label for by_label in parts.values() for label in by_label))
    everyone = np.arange(len(table))
    sources = {m: (everyone, [by.get(x, "") for x in labels]) for m, by in parts.items()}
    used = {column for by_label in parts.values() for column in by_label.values()}
    fixed = {column: cells for column, cells in table.cells.items() if column not in used}
    if across == "age":
        # A measure with no age in its name is for all ages, and must not pass for each one's.
        overall = [c for c in fixed if _MEASURE.search(" ".join(names.words(c)))]
        fixed = {column: cells for column, cells in fixed.items() if column not in overall}
        if overall:
            table.note(f"Not used, as they have no age: {listing([*map(repr, overall)], 8)}.")
    return _gather(table, fixed, everyone, labels, sources, across)


def _outer_ages(measure: str, by_age: Mapping[str, str], columns: list[str]) -> dict[str, str]:
    """Find a measure's columns that name one age: Cases0 before 1-4, Cases85 after 80-84."""
    end = max(high for _, high in age_labels.ends(by_age)[0].values())
    found = {}
    for column in columns:
        if column in by_age.values() or not (age := re.search(r"(?i)(?:age[ _]?)?(\d+)$", column)):
            continue
        if names.key(column[: age.start()]) == names.key(measure) and int(age[1]) <= end:
            found[f"{end:g}+" if int(age[1]) == end else str(int(age[1]))] = column
    return found


def _has_ages(table: Table) -> bool:
    return "age" in table.recognise(names.PROGRAMME, {})


def _is_of_screens(table: Table, given: Mapping[str, str]) -> bool:
    """Whether the people screened have a column, so that other names' ranges are not ages."""
    return {"screened", "screen_detected"} <= table.recognise(names.COUNTS, given).keys()


def _follows(values: pd.Series, measures: Array) -> bool:
    return values.nunique() > 1 and bool((values.groupby(measures).nunique() == 1).all())


def _gather(
    table: Table,
    fixed: dict[str, Array],
    first: Array,
    labels: list[str],
    sources: dict[str, tuple[Array, list[str]]],
    across: str,
) -> Table:
    """Build one row for each group and label; `sources` says where each measure lies."""
    cells = {name: np.repeat(values, len(labels)) for name, values in fixed.items()}
    cells[across] = np.tile(np.array(labels, dtype=object), len(first))
    origins = {}
    held = np.zeros(len(cells[across]), dtype=bool)
    for measure, (at, columns) in sources.items():
        blocks = [
            table.cells[c][at].astype(object) if c else np.full(len(at), "", object)
            for c in columns
        ]
        cells[measure] = np.column_stack(blocks).ravel()
        came_from = np.tile(np.array(columns, dtype=object), len(at))
        origins[measure] = (np.repeat(table.rows[at], len(labels)), came_from)
        held |= [as_text(cell).lower() not in MISSING_NUMBER for cell in cells[measure]]
    table.note(f"The {across}s run across the columns: {listing([*map(repr, labels)], 12)}.")
    rows = np.repeat(table.rows[first], len(labels))
    return replace(table, cells=cells, rows=rows, origins=origins).take(held)
