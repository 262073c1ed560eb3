"""Precursors that a screen removed, such as adenomas: counted beside the cases, not among them."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from bayescreen.data.screening.cases import possible_stage
from bayescreen.data.tables import names, unused
from bayescreen.data.tables.cells import listing
from bayescreen.data.tables.columns import mapping
from bayescreen.data.tables.options import Options
from bayescreen.data.tables.table import Table
from bayescreen.errors import InputError
from bayescreen.support.arrays import Array

REMOVED = "removed"
_OURS = re.compile(r"removed(?:[ _]+(.+))?", re.I)
_NOUNS = {"adenoma", "polyp", "lesion", "precursor", "precancer"}
_CERVICAL = re.compile(r"\b(cin ?(\d|i+)?|[hl]sil)\b", re.I)
_USUAL = re.compile(rf"\b(adenomas?|polyps?|precursors?|precancer\w*)\b|{_CERVICAL.pattern}", re.I)
_AROUND = re.compile(
    r"\b(no|n|number|of|with|any|all|total|people|persons|women|men|participants|cases"
    r"|screen[ -]detected|detected|found|removed|treated)\b\.?|\(\)",
    re.I,
)
#: Such a column holds cancers too, or counts something other than lesions found.
_MIXED = re.compile(r"\+|cancer\b|cancers|carcinoma|worse|interval|missed|prior|previous|history")


def find(table: Table, found: Mapping[str, str], options: Options) -> dict[str, str]:
    """Map ``removed`` and each ``removed_<label>`` to its column."""
    given = {k: table.require(c) for k, c in options.columns.items() if _OURS.fullmatch(k)}
    if given:
        return given
    columns: dict[str, str] = {}
    for column in [c for c in table.columns if c not in found.values()]:
        if (ours := _our_name(column)) and not table.is_text(column):
            if ours in columns:
                raise table.error(
                    f"both {columns[ours]!r} and {column!r} may be {ours}. Choose one, as in "
                    f"{mapping(ours, column)}."
                )
            columns[ours] = column
    return columns


def read_removed(
    table: Table, columns: Mapping[str, str], found: Mapping[str, str], options: Options
) -> dict[str, Array]:
    """Read the columns that `find` gave, and say that they are not cases."""
    counts = {ours: table.counts(column, blank=True) for ours, column in columns.items()}
    parts = [ours for ours in counts if ours != REMOVED]
    if REMOVED in counts and parts:
        excess = np.nansum([counts[ours] for ours in parts], axis=0) > counts[REMOVED]
        both = " + ".join(columns.values())
        advice = f"If they are different people, give {mapping(REMOVED, both)}."
        cause = f"this is {{}}, but its parts come to more. {advice}"
        table.refuse(excess, cause, columns[REMOVED])
        table.note(f"{columns[REMOVED]!r} is taken to include the other precursors. {advice}")
    guessed = {k: c for k, c in columns.items() if k not in options.columns}
    guessed = {k: c for k, c in guessed.items() if not _OURS.fullmatch(c)}
    if not guessed:
        return counts
    totals = " and ".join(f"{np.nansum(counts[k]):,.0f} {c!r}" for k, c in guessed.items())
    lesions = columns.get(REMOVED) or " + ".join(columns.values())
    said = (
        f"{totals} are precursors, and are not counted as cases. A model with a precursor stage "
        "counts them as removed. To count them as cases, give "
        + mapping("screen_detected", f"{found['screen_detected']} + {lesions}")
    )
    # Cervical programmes often report these as the disease that they screen for.
    if any(map(_CERVICAL.search, guessed.values())):
        table.warn(f"the {said}; if not, {mapping(REMOVED, lesions)}.")
    else:
        table.note(f"The {said}.")
    return counts


def check_removed(table: Table, frame: pd.DataFrame, found: Mapping[str, str]) -> None:
    """Refuse more people with a finding than were screened."""
    if not (columns := columns_of(frame)):
        return
    parts = frame[[c for c in columns if c != REMOVED]].sum(axis=1)
    removed = np.fmax(parts, frame.get(REMOVED, 0))
    cases = frame["screen_detected"] + frame["interval_cancers"].fillna(0)
    for i in np.flatnonzero(cases + removed > frame["screened"])[:1]:
        raise table.error(
            f"the cases ({cases[i]:,.0f}) and the removed ({removed[i]:,.0f}) are more than the "
            f"people screened ({frame['screened'][i]:,}). Count each person once, by the most "
            "advanced finding.",
            i,
            found.get(columns[0]),
        )


def columns_of(table: pd.DataFrame) -> list[str]:
    """List the columns of removed precursors in a table that was read."""
    ours = [c for c in table if re.fullmatch(r"removed(_.+)?", c) and _our_name(c)]
    return [c for c in ours if pd.api.types.is_numeric_dtype(table[c])]


def by_precursor(
    table: pd.DataFrame, labels: Sequence[str], name: str, where: Callable[[int], str]
) -> tuple[Array, Array] | None:
    """Give what `ScreenCounts.removed` does."""
    _refuse_cases_in_precursors(table, labels, where)
    if not (columns := columns_of(table)):
        return None
    if not labels:
        raise InputError(f"{name}, column {columns[0]!r}: the model has no precursor to remove.")
    counts = {c: table[c].to_numpy(float) for c in columns}
    total = counts.pop(REMOVED, None)
    if len(labels) == 1 and len(columns) > 1:
        for column in [c for c in counts if _words(c.partition("_")[2]) == _words(labels[0])]:
            if not set(_words(labels[0])) <= _NOUNS:
                raise InputError(
                    f"{name}: the model's one precursor is {labels[0]!r}, but the table counts "
                    f"others too. Say which to count, as in {mapping(REMOVED, column)}."
                )
    if len(labels) == 1 or not counts:
        total = np.sum([*counts.values()], axis=0) if total is None else total
        return total[:, None], np.zeros(len(labels), dtype=np.int64)

    groups: dict[tuple[int, ...], Array] = {}
    for column, values in counts.items():
        cover = _cover(column.partition("_")[2], labels)
        if not cover or any(set(cover) & set(other) for other in groups):
            fault = "counts a precursor that another column does" if cover else "matches none"
            raise InputError(
                f"{name}, column {column!r}: this {fault} of the model's precursors, "
                f"{listing([*labels], 8)}. Say which it counts, as in --column "
                f"'removed_{labels[-1]}=YOURS' (columns=), or map it to removed if it counts all."
            )
        groups[cover] = values
    if total is not None:
        rest = total - np.sum([*groups.values()], axis=0)
        if others := tuple(k for k in range(len(labels)) if not any(k in g for g in groups)):
            groups[others] = rest
        for i in np.flatnonzero((rest > 0) & (not others))[:1]:
            raise InputError(
                f"{where(i)}, column 'removed': {rest[i]:,.0f} of these are in none of the model's "
                f"precursors, {listing([*labels], 8)}."
            )
    group_of = np.full(len(labels), -1, dtype=np.int64)
    for group, cover in enumerate(sorted(groups)):
        group_of[list(cover)] = group
    return np.column_stack([groups[cover] for cover in sorted(groups)]), group_of


def _our_name(column: str) -> str | None:
    if unused.is_derived(column) or re.search(r"\(unused\)|\(\d+\)$", column):
        return None
    if (match := _OURS.fullmatch(column)) and not re.match(r"(from|by|after)\b", match[1] or ""):
        return f"{REMOVED}_{match[1]}" if match[1] else REMOVED
    text = column.replace("_", " ")
    if not _USUAL.search(text) or _MIXED.search(text.lower().replace("precancer", "")):
        return None
    label = " ".join(_AROUND.sub(" ", text).replace("( )", "").split())
    return REMOVED if set(_words(label)) <= _NOUNS else f"{REMOVED}_{label}"


def _words(label: str) -> list[str]:
    """Split a label so that "Non-advanced adenomas" is "nonadvanced adenoma", and CIN III cin 3."""
    text = re.sub(r"\bnon ", "non", " ".join(names.words(label)))
    text = re.sub(r"\bi{1,3}\b", lambda match: str(len(match[0])), text)
    return [word.removesuffix("s") for word in re.findall(r"\d+|[^\d ]+", text)]


def _cover(label: str, labels: Sequence[str]) -> tuple[int, ...]:
    """Find the model's precursors that a column's label stands for, by the strictest rule."""
    own, theirs = set(_words(label)), [set(_words(each)) for each in labels]
    grades = sum(word.isdigit() for word in own)
    rules: list[Callable[[set[str]], bool]] = [
        lambda other: other == own,
        lambda other: other - _NOUNS == own - _NOUNS != set(),
        lambda other: own < other or (grades > 1 and other < own),
    ]
    covers = (tuple(k for k, other in enumerate(theirs) if rule(other)) for rule in rules)
    return next(filter(None, covers), ())


def _refuse_cases_in_precursors(
    table: pd.DataFrame, labels: Sequence[str], where: Callable[[int], str]
) -> None:
    for part in filter(None, map(possible_stage, table.select_dtypes("number"))):
        if _words(part.label) not in map(_words, labels):
            continue
        cause = "is never diagnosed clinically, so it has no interval cancers."
        if part.outcome == "screen_detected":
            cause = "is no part of screen_detected. If the total leaves it out, give "
            cause += f"{mapping(f'{REMOVED}_{part.label}', part.column)}."
        for i in np.flatnonzero(table[part.column] > 0)[:1]:
            raise InputError(
                f"{where(i)}, column {part.column!r}: {part.label!r} is a precursor, which {cause}"
            )
