"""Rounds of screening, whatever they are called and whichever way they run."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayescreen import limits
from bayescreen.arrays import Array
from bayescreen.data import names
from bayescreen.data.cells import MISSING_NUMBER, as_text, labelled, listing
from bayescreen.data.options import Options
from bayescreen.data.table import Table

_ORDINALS = [
    "first",
    "second",
    "third",
    "fourth",
    "fifth",
    "sixth",
    "seventh",
    "eighth",
    "ninth",
    "tenth",
]
_ROMAN = ["i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x"]
_FIRST = ("prevalent", "prevalence", "baseline", "initial", "firsttime", "firstever")
_SUBSEQUENT = re.compile(
    r"(all|regular|routine|irregular)?(subsequent|incident|incidence|repeat|repeated|rescreen|re"
    r"|later|successive|followup|previouslyed|(2|second)(or|and)?(more|later|subsequent|higher))"
    r"(regular|irregular)?s?"
)
_SKIPPED = re.compile(r"round|screening|screen|exam|visit|^no|(?<=\d)(?:st|nd|rd|th)")
_LABEL = r"(?:(?:round|screen|exam|visit|t|r)[ _.]?)?\d+"
_MEASURES = {k: v for k, v in names.COUNTS.items() if k not in ("age", "round")}


def round_number(label: str) -> int | None:
    """Read the number in a label such as "3", "T2" or "Prevalent"; None if it is no round."""
    label = re.sub(r"(?<=\w) ?\(\D*\)$", "", label)
    try:
        number = float(label.replace(",", "."))
        return int(number) if 0 <= number < 1e6 and number % 1 == 0 else None
    except ValueError:
        if re.search(r"\d\D+\d|\d\s*\+|[<>≥≤]|^[-−]", label):
            return None
    word = _SKIPPED.sub("", names.key(label))
    for spelling in (_ORDINALS, _ROMAN):
        if word in spelling:
            return spelling.index(word) + 1
    if word.removesuffix("s") in ("first", *_FIRST):
        return 1
    if match := re.fullmatch(r"inciden(?:t|ce)(\d{1,6})|(\d{1,6})inciden(?:t|ce)", word):
        return int(match[1] or match[2]) + 1
    match = re.fullmatch(r"[trs]?(\d{1,6})", word)
    return int(match[1]) if match else None


def is_subsequent(label: str) -> bool:
    """Whether a label pools the screens after the first, as "Incident" and "2+" do."""
    label = re.sub(r"(?<=\w) ?\(.*\)$", "", label)
    word = _SKIPPED.sub("", names.key(label).replace("second", "2"))
    pooled = re.fullmatch(r"\D*(?:2(?:nd)? ?\+|(?:≥|>=) ?2|> ?1)\D*", label)
    return bool(pooled or _SUBSEQUENT.fullmatch(word))


def read_screen_types(table: Table, column: str) -> Array:
    """Read each screen as "first", "subsequent", or its number as text."""
    codes, labels = labelled(table.cells[column], MISSING_NUMBER)
    pooled = np.array([is_subsequent(label) for label in labels])
    types = np.full(len(table), "subsequent", dtype=object)
    if not pooled.all():
        numbers = read_rounds(table.take(~pooled[codes]), column)
        limits.check("screens", numbers.max(), table.name)
        types[~pooled[codes]] = np.where(numbers == 1, "first", numbers.astype(str))
    if renamed := [repr(x) for x in labels[pooled] if x.lower() != "subsequent"]:
        table.note(f"Subsequent screens are {listing(renamed)}.")
    return types


def screen_type_column(table: Table, found: Mapping[str, str], options: Options) -> str | None:
    """Find the further column of rates that tells first screens from later ones, by its values."""
    if mapped := options.columns.get("screen") or options.columns.get("round"):
        return table.require(mapped)
    for column in [c for c in table.columns if c not in found.values() and "(unused)" not in c]:
        labels = pd.unique(table.text(column))
        if not len(labels) or not all(
            is_subsequent(x) or round_number(x) is not None for x in labels
        ):
            continue
        named = names.means(column, "screen", names.PROGRAMME) and names.key(column) != "type"
        if named or any(map(is_subsequent, labels)):
            return column
    return None


def fill_merged(table: Table, columns: list[str]) -> None:
    """Carry down an age or a type of screen that heads a block of rows, as a merged cell does."""
    total = np.zeros(len(table), dtype=bool)
    for column in table.columns:
        total |= [names.is_total(text) for text in table.text(column)]
    for column in columns:
        given = table.text(column) != ""
        last = np.maximum.accumulate(np.where(given, np.arange(len(given)), 0))
        # One stray blank is a missing value; in merged cells, most labels head a block.
        heads = np.unique(last[~given & ~total])
        if given[0] and 2 * len(heads) > (given & ~total).sum():
            filled = np.where(total, np.arange(len(table)), last)
            table.cells[column] = table.cells[column][filled]
            table.note(f"Blank cells in {column!r} take the value above them.")


def read_rounds(table: Table, column: str) -> Array:
    """Number a column's rounds from 1."""
    codes, labels = labelled(table.cells[column], MISSING_NUMBER)
    table.refuse((labels == "")[codes], "the round is missing.", column)
    numbers = np.array([round_number(label) for label in labels], dtype=float)
    cause = (
        "cannot tell which round {} is. Number the rounds 1, 2, 3 and so on. A table by age at "
        "the screen may have 'first' and 'subsequent'."
    )
    table.refuse(np.isnan(numbers)[codes], cause, column)
    keys = [_SKIPPED.sub("", names.key(label)) for label in labels]
    named = np.array([key in _FIRST or "inciden" in key for key in keys])
    # T1 is the second round where T0, or a baseline, is the first.
    if numbers.min() == 0 or (named.any() and "t1" in keys):
        numbers += ~named
    plain = {"first": 1} | {f"{number:g}": number for number in numbers}
    if any(
        plain.get(label.lower()) != number for label, number in zip(labels, numbers, strict=True)
    ):
        pairs = [f"{labels[i]!r} is {numbers[i]:g}" for i in np.argsort(numbers)]
        table.note(f"Rounds: {listing(pairs, 12)}.")
    return numbers.astype(np.int64)[codes]


def rounds_down(table: Table, given: Mapping[str, str]) -> Table:
    """Give a table of counts with a row for each round, if this one has them across."""
    if "screened" in table.recognise(_MEASURES, given):
        return table
    return _measures_in_rows(table, given) or _measures_in_names(table, given) or table


def _meanings(labels: list[str], given: Mapping[str, str]) -> set[str]:
    """Say which of the measures of a table of counts are among these labels."""
    nothing = np.arange(0)
    return set(Table("", dict.fromkeys(labels, nothing), nothing).recognise(_MEASURES, given))


def _is_counts(labels: list[str], given: Mapping[str, str]) -> bool:
    return {"screened", "screen_detected"} <= _meanings(labels, given)


def _measures_in_rows(table: Table, given: Mapping[str, str]) -> Table | None:
    """Turn a table with a column for each round and a row for each measure."""
    rounds = [c for c in table.columns if round_number(c) is not None]
    if not rounds:
        return None
    rounds += [column for column in table.columns if names.is_total(column)]
    others = [column for column in table.columns if column not in rounds]
    label = next((c for c in others if _is_counts([*pd.unique(table.text(c))][:50], given)), None)
    if label is None:
        return None
    measures = table.text(label)
    table.refuse(measures == "", "this row does not say what it counts.", label)
    # A merged cell names its cohort only in the cohort's first row.
    keys = pd.DataFrame({c: table.text(c) for c in others if c != label}, index=range(len(table)))
    keys = keys.where(keys != "").ffill().fillna("").assign(**{label: 0})
    cohort = keys.groupby(list(keys), sort=False).ngroup().to_numpy()
    twice = pd.DataFrame({"cohort": cohort, "measure": measures}).duplicated().to_numpy()
    table.refuse(twice, "{} is repeated. Add a column that tells the groups apart.", label)
    first = np.unique(cohort, return_index=True)[1]
    sources = {}
    for measure in pd.unique(measures):
        at = np.full(len(first), -1)
        at[cohort[measures == measure]] = np.flatnonzero(measures == measure)
        if (at < 0).any():
            raise table.error(f"this group has no row {measure!r}.", first[np.argmin(at)])
        sources[measure] = (at, rounds)
    fixed = {c: keys[c].to_numpy(object)[first] for c in others if c != label}
    return _gather(table, fixed, first, rounds, sources)


def _measures_in_names(table: Table, given: Mapping[str, str]) -> Table | None:
    """Turn a table with columns such as ``screened_1``, ``n2`` or "Round 3 interval"."""
    parts: dict[str, dict[str, str]] = {}
    for column in table.columns:
        match = re.fullmatch(rf"(?P<m>\D+?)(?:[ _.,(]+(?P<r>{_LABEL})\)?|(?P<n>\d+))", column, re.I)
        match = match or re.fullmatch(rf"(?P<r>{_LABEL})(?P<n>)[ _.:,]+(?P<m>\D+)", column, re.I)
        if match:
            parts.setdefault(match["m"], {})[match["r"] or match["n"]] = column
    if not _is_counts(list(parts), given):
        return None
    parts = {
        m: by_round for m, by_round in parts.items() if len(by_round) > 1 or _meanings([m], given)
    }
    rounds = list(dict.fromkeys(label for by_round in parts.values() for label in by_round))
    everyone = np.arange(len(table))
    sources = {
        m: (everyone, [by_round.get(r, "") for r in rounds]) for m, by_round in parts.items()
    }
    used = {column for by_round in parts.values() for column in by_round.values()}
    fixed = {column: cells for column, cells in table.cells.items() if column not in used}
    return _gather(table, fixed, everyone, rounds, sources)


def _gather(
    table: Table,
    fixed: dict[str, Array],
    first: Array,
    rounds: list[str],
    sources: dict[str, tuple[Array, list[str]]],
) -> Table:
    """Build one row for each cohort and round; `sources` says where each measure lies."""
    cells = {name: np.repeat(values, len(rounds)) for name, values in fixed.items()}
    cells["round"] = np.tile(np.array(rounds, dtype=object), len(first))
    origins = {}
    held = np.zeros(len(cells["round"]), dtype=bool)
    for measure, (at, columns) in sources.items():
        blocks = [
            table.cells[c][at].astype(object) if c else np.full(len(at), "", object)
            for c in columns
        ]
        cells[measure] = np.column_stack(blocks).ravel()
        labels = np.tile(np.array(columns, dtype=object), len(at))
        origins[measure] = (np.repeat(table.rows[at], len(rounds)), labels)
        held |= [as_text(cell).lower() not in MISSING_NUMBER for cell in cells[measure]]
    table.note(f"The rounds run across the columns: {listing([*map(repr, rounds)], 12)}.")
    rows = np.repeat(table.rows[first], len(rounds))
    return replace(table, cells=cells, rows=rows, origins=origins).take(held)
