"""Columns such as ``screen_detected_II``: parts of an outcome's total, set against a model."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from bayescreen.data.screening.cases import OUTCOMES, Part, possible_stage
from bayescreen.data.staging import Matcher, Staging, absent
from bayescreen.data.tables import stages
from bayescreen.data.tables.aliases import UNUSED
from bayescreen.data.tables.cells import listing
from bayescreen.data.tables.columns import mapping
from bayescreen.data.tables.options import spelt
from bayescreen.errors import InputError
from bayescreen.support.arrays import Array


def own_parts(table: pd.DataFrame, declared: Sequence[str]) -> list[Part]:
    """List the columns that `read` made for the stages `declared`."""
    # Early is what the late and the unstaged leave.
    labels = ["late"] if tuple(declared) == stages.EARLY_LATE else declared
    parts = [Part(f"{outcome}_{x}", outcome, x) for outcome in OUTCOMES for x in labels]
    return [part for part in parts if part.column in table]


def further_parts(table: pd.DataFrame, declared: Sequence[str]) -> list[Part]:
    """List the further columns that may count a stage for which `read` had no word."""
    own = {part.column for part in own_parts(table, declared)}
    return [part for c in table if c not in own and (part := possible_stage(c))]


def names_any(parts: Sequence[Part], labels: Sequence[str]) -> bool:
    """Whether a further column has one of a model's labels."""
    return any(stages.named(x.label, labels) is not None and x.label != "early" for x in parts)


def by_column(
    matcher: Matcher, table: pd.DataFrame, declared: Sequence[str], where: Callable[[int], str]
) -> Staging:
    """Count each row's cases of known stage, by outcome and group."""
    parts, further = own_parts(table, declared), further_parts(table, declared)
    if tuple(declared) == stages.EARLY_LATE and not names_any(further, matcher.labels):
        further = []
    unknown = [part for part in further if _is_unknown(part.label, matcher.labels)]
    further = [part for part in further if part not in unknown]
    parts += [p for p in further if p.label == "0" or stages.named(p.label, matcher.labels)]
    counted: list[tuple[int, str, range, Array]] = []
    for k, outcome in enumerate(OUTCOMES):
        if not (own := [part for part in parts if part.outcome == outcome]):
            continue
        covers = {p.label: matcher.cover(p.label, _at(matcher.name, p.column)) for p in own}
        values = np.array([_counts(table, part.column, where) for part in own])
        counted += [(k, p.label, covers[p.label], x) for p, x in zip(own, values, strict=True)]
        total, known = table[outcome].fillna(0).to_numpy(), np.nansum(values, axis=0)
        _refuse_excess(known, total, outcome, own[0].column, where)
        apart = {p.column for p in unknown if p.outcome == outcome} | {f"{outcome}_unstaged"}
        unstaged = np.nansum([_counts(table, c, where) for c in apart if c in table], axis=0)
        rest = np.where(np.isnan(values).all(axis=0), 0, total - known - unstaged)
        for part in [p for p in further if p.outcome == outcome and p not in own and rest.any()]:
            if part.is_stage:
                raise InputError(
                    f"{_at(matcher.name, part.column)}: {part.label!r} {matcher.lacking()} If the "
                    f"column counts no stage, read the table with {mapping(UNUSED, part.column)}."
                )
        if left := _rest(matcher, outcome, covers, declared, rest):
            _refuse_excess(known + unstaged, total, outcome, own[0].column, where)
            counted.append((k, *left, rest))
    groups, group_of = matcher.partition((label, cover) for _, label, cover, _ in counted)
    cases = np.zeros((len(table), len(OUTCOMES), len(groups)), dtype=np.int64)
    for k, _, cover, each in counted:
        cases[:, k, group_of[cover[0]]] += np.nan_to_num(each).astype(np.int64)
    return matcher.staging(groups, group_of, cases)


def _rest(
    matcher: Matcher, outcome: str, covers: dict[str, range], declared: Sequence[str], rest: Array
) -> tuple[str, range] | None:
    """Name the stages of the cases that are in no column. None if these are unstaged."""
    labels = matcher.labels
    # A gap in the data's own scale counts even if the model is too coarse to show it.
    gaps = [x for x in declared if stages.named(x, covers) is None and not stages.is_in_situ(x)]
    for label in gaps:
        if label != "early" and rest.any():
            matcher.cover(label, _at(matcher.name, outcome))
    gaps = [
        x for x in gaps if not any(stages.includes(x, y) or stages.includes(y, x) for y in covers)
    ]
    gaps += stages.gaps(covers)
    held = {k for gap in gaps for k in matcher.cover_if_any(gap)} | {*absent(labels, covers)}
    if not held:
        if rest.any():
            matcher.note(f"{outcome} that are in no stage's column are unstaged.")
        return None
    cover, names = range(min(held), max(held) + 1), [labels[k] for k in sorted(held)]
    if gaps == ["early"] and cover == matcher.cover_if_any("early"):
        return "early", cover
    if not rest.any():
        return None
    if len(held) < len(cover):
        raise InputError(
            f"{_at(matcher.name, outcome)}: some of these cases are in no stage's column, and the "
            f"stages with no column, {listing(names, 8)}, are not adjacent. If a column holds "
            f"those cases, map it to {outcome}_unstaged (--column). {stages.TO_IGNORE}"
        )
    name = names[0] if len(names) == 1 else f"{names[0]}-{names[-1]}"
    matcher.note(f"{outcome} that are in no stage's column are {name}.")
    return name, cover


def _is_unknown(label: str, labels: Sequence[str]) -> bool:
    return stages.meaning(label) == "unknown" and stages.named(label, labels) is None


def _at(place: str, column: str) -> str:
    return f"{place}, column {column!r}"


def _counts(table: pd.DataFrame, column: str, where: Callable[[int], str]) -> Array:
    """Read a column that `read` may have kept unchecked, as a further one."""
    values = pd.to_numeric(table[column], errors="coerce").to_numpy(float)
    whole = np.isfinite(values) & (values >= 0) & (values == values.round())
    for i in np.flatnonzero(table[column].notna().to_numpy() & ~whole)[:1]:
        raise InputError(f"{_at(where(i), column)}: {table[column].iloc[i]} is not a count.")
    return values


def _refuse_excess(
    known: Array, total: Array, outcome: str, column: str, where: Callable[[int], str]
) -> None:
    for i in np.flatnonzero(known > total)[:1]:
        raise InputError(
            f"{_at(where(i), column)}: the cases by stage come to {known[i]:,.0f}, but their "
            f"total, {outcome}, is {total[i]:,.0f}. If they do not, name the stages when reading, "
            f"with {spelt('stages')}."
        )
