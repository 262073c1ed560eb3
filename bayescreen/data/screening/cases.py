"""The cases of counts and programme tables: totals, their parts, and their stages."""

from __future__ import annotations

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayescreen.data.tables import names, stages, unused
from bayescreen.data.tables.aliases import UNUSED
from bayescreen.data.tables.cells import listing, name_rows
from bayescreen.data.tables.columns import mapping
from bayescreen.data.tables.options import Options
from bayescreen.data.tables.supplied import if_months
from bayescreen.data.tables.table import Table
from bayescreen.support.arrays import Array

OUTCOMES = ("screen_detected", "interval_cancers")
STAGE_COLUMNS = tuple(f"{outcome}_{part}" for outcome in OUTCOMES for part in ("late", "unstaged"))

_BEHAVIOUR = re.compile(
    r"(non ?invasive (or |and )?|non )?(micro ?)?invasive|non ?invasive"
    r"|(ductal )?(carcinoma )?in ?situ|[dl]?cis"
)
_EDGE_WORDS = {"of", "which", "n", "no", "number", "cancers", "cancer", "cases", "with", "at"}
_PREFIXED = re.compile(r"(?:(screen[ _-]?detected)|interval[ _]cancers)[ _]+(.+)", re.I)
_TOKEN = re.compile(r"[^\W_]+\+?|≥")


@dataclass(frozen=True)
class Part:
    """A column that counts some of an outcome's cases, such as "Screen-detected DCIS"."""

    column: str
    outcome: str
    label: str
    #: Whether the user named the label as a stage.
    named: bool = False

    @property
    def is_stage(self) -> bool:
        return self.named or not _BEHAVIOUR.fullmatch(self.label)


def with_twin(table: Table, given: Mapping[str, str]) -> dict[str, str]:
    """Of two columns with one name, take the first as screen-detected if the second is interval."""
    first = given.get("interval_cancers", "").removesuffix(" (2)")
    twins = f"{first} (2)" == given.get("interval_cancers") and first in table.cells
    if twins and "screen_detected" not in table.recognise(names.COUNTS, given):
        return {**given, "screen_detected": first}
    return dict(given)


def find_parts(
    table: Table, found: Mapping[str, str], options: Options, *, has_total: bool
) -> list[Part]:
    """Find the columns whose name is an outcome's, with a stage or a kind of tumour.

    Refuses a table that has neither a column for the screen-detected nor its parts, unless it
    `has_total` in another way.
    """
    mapped = {
        table.require(theirs): Part(table.require(theirs), outcome, ours.split("_")[-1])
        for ours, theirs in options.columns.items()
        for outcome in OUTCOMES
        if ours in STAGE_COLUMNS and ours.startswith(outcome)
    }
    left = [c for c in table.columns if c not in found.values() and c not in mapped]
    parts = [*mapped.values(), *filter(None, (as_part(c, options.stages) for c in left))]
    if (
        has_total
        or "screen_detected" in found
        or any(part.outcome == "screen_detected" for part in parts)
    ):
        return parts
    # With no other column for what the screens found, "Invasive" and "DCIS" are its parts.
    labels = {c: " ".join(w for w in names.words(c) if w not in _EDGE_WORDS) for c in left}
    bare = [Part(c, "screen_detected", x) for c, x in labels.items() if _BEHAVIOUR.fullmatch(x)]
    if len(bare) < 2:
        raise table.error(
            f"there is no column for screen_detected. {table.what_it_has()} Map one "
            "with columns={'screen_detected': 'your name'} (--column); 'A + B' adds two."
        )
    return parts + bare


def possible_stage(column: str) -> Part | None:
    """Split a name such as ``screen_detected_small``, whose label may be any word."""
    match = _PREFIXED.fullmatch(column)
    if not match or unused.is_derived(column) or re.search(r"%|\(unused\)|\(\d+\)$", column):
        return None
    return Part(column, OUTCOMES[0] if match[1] else OUTCOMES[1], match[2])


def is_by_stage(column: str, outcome: str | None = None) -> bool:
    """Whether a column of a table that was read is, or may be, a part of an outcome."""
    match = _PREFIXED.fullmatch(column)
    if not match or unused.is_derived(column):
        return False
    return outcome in (None, OUTCOMES[0] if match[1] else OUTCOMES[1])


def interval_columns(frame: pd.DataFrame) -> list[str]:
    """List the interval cancers and their parts, which move together."""
    parts = [c for c in frame.select_dtypes("number") if is_by_stage(c, "interval_cancers")]
    return ["interval_cancers", *parts]


def as_part(column: str, own: Sequence[str] = ()) -> Part | None:
    """Split a name into an outcome and a label, in either order. `own` are labels of stages."""
    if match := _PREFIXED.fullmatch(column):
        for text in (match[2], re.sub(r"(?i)^stage[ _]", "", match[2])):
            if label := stages.named(text, own):
                return Part(column, OUTCOMES[0] if match[1] else OUTCOMES[1], label, named=True)
    if re.search(r"%|\b(per|rate|percent|proportion|share|unused)\b", column.lower()):
        return None
    words = _TOKEN.findall(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", column).lower())
    for cut in range(1, len(words)):
        for head, rest in [(words[:cut], words[cut:]), (words[cut:], words[:cut])]:
            label = " ".join(word for word in rest if word not in _EDGE_WORDS)
            # A bare number is a round, as in "Interval 2".
            if not label or label.isdigit():
                continue
            mine = stages.named(label, own)
            if mine or _BEHAVIOUR.fullmatch(label) or stages.meaning(label):
                for outcome in OUTCOMES:
                    if names.means(" ".join(head), outcome, names.COUNTS):
                        return Part(column, outcome, mine or label, named=bool(mine))
    return None


def read_cases(
    table: Table, found: dict[str, str], parts: list[Part], options: Options
) -> tuple[dict[str, Array], tuple[str, ...]]:
    """Read both outcomes, with their columns of stage if there are any, and give the stages.

    The columns that are used are added to `found`.
    """
    cases = {name: _total(table, found, name, parts) for name in OUTCOMES}
    table.refuse(np.isnan(cases["screen_detected"]), "the value is missing.", found[OUTCOMES[0]])
    cases["screen_detected"] = cases["screen_detected"].astype(np.int64)
    if "interval_cancers" not in found:
        unused.refuse_unread_interval_cancers(table, found)
        table.note("No column holds interval cancers, so no round is taken as followed.")

    by_stage = [part for part in parts if part.is_stage and not _is_total(part)]
    used = {*found.values(), *(part.column for part in by_stage)}
    # Words of the user's may turn out to be stages, once there is a model to say so.
    worded = [part for c in table.columns if c not in used and (part := possible_stage(c))]
    worded = [part for part in worded if not stages.is_in_situ(part.label)]
    if worded and all(stages.canonical(p.label, options.stages) == "unknown" for p in by_stage):
        by_stage = []
    if not by_stage or options.ignore_stage:
        return cases, ()
    early_late = stages.is_early_late([part.label for part in by_stage], options)
    labels: list[str] = []
    for outcome in OUTCOMES:
        own = [part for part in parts if part.outcome == outcome]
        own = [part for part in own if part in by_stage or stages.is_in_situ(part.label)]
        columns = _by_label(table, own, options, early_late)
        cases |= _staged(table, outcome, cases[outcome], own, columns, early_late)
        labels += columns
        # What late leaves is not all early if there are more stages, so that column is kept.
        kept = f"{outcome}_early" if early_late and any(p.is_stage for p in worded) else None
        found |= {part.column: part.column for part in own if part.column != kept}
    if not early_late and set(labels) - {"unknown"} <= set(options.stages):
        return cases, options.stages
    return cases, stages.labels_of(labels, options)


def check_cases(table: Table, frame: pd.DataFrame, found: Mapping[str, str]) -> None:
    """Refuse numbers that cannot be, whatever the rows stand for."""
    gaps = frame["years_to_next"].to_numpy()
    cause = "the time to the next screen must be above zero, but is {}."
    table.refuse(gaps <= 0, cause, found.get("years_to_next"))
    if (gaps >= 12).any():
        table.warn(
            f"the next screen is 12 years or more away in {name_rows(table.rows[gaps >= 12])}. "
            + if_months(table, found, "years_to_next", gaps)
        )
    cases = frame["screen_detected"] + frame["interval_cancers"].fillna(0)
    for i in np.flatnonzero(cases > frame["screened"])[:1]:
        cause = f"more cases ({cases[i]:,.0f}) than people screened ({frame['screened'][i]:,})."
        raise table.error(cause, i, found["screened"])
    if not frame["screened"].any():
        raise table.error("nobody was screened.", column=found["screened"])
    interval = found.get("interval_cancers", "")
    if interval and (blank := frame["interval_cancers"].isna().to_numpy()).any():
        table.note(
            f"Not followed, since interval cancers are blank: {name_rows(table.rows[blank])}."
        )
    guessed = names.key(interval) == "interval" and interval not in table.mapped
    if guessed and (frame["interval_cancers"] == gaps).all():
        raise table.error(
            "this seems to be the time between screens. If so, give "
            f"{mapping('years_to_next', interval)}; if it counts interval cancers, "
            f"{mapping('interval_cancers', interval)}.",
            column=interval,
        )


def _total(table: Table, found: dict[str, str], outcome: str, parts: list[Part]) -> Array:
    """Read an outcome from its own column, or else add up its parts."""
    own = [part for part in parts if part.outcome == outcome]
    totals = [part.column for part in own if _is_total(part)]
    if totals and outcome not in found:
        _refuse_small_total(table, found, totals[0], outcome)
        found[outcome] = totals[0]
    if outcome in found:
        return table.counts(found[outcome], blank=True)
    if not own:
        return np.full(len(table), np.nan)
    # Invasive cancers may be split again by stage, and must not count twice.
    if any(part.label == "invasive" and not part.named for part in own):
        own = [part for part in own if not part.is_stage]
    elif all(stages.meaning(part.label) in ("late", "unknown") for part in own) or not own[1:]:
        table.need(found, outcome)
    found[outcome] = own[0].column
    found |= {part.column: part.column for part in own}
    values = np.array([table.counts(part.column, blank=True) for part in own])
    if len(own) > 1:
        table.note(f"{outcome} is the sum of {listing([repr(part.column) for part in own], 8)}.")
    else:
        table.note(f"{outcome} is {own[0].column!r}.")
    some = ~np.isnan(values).all(axis=0)
    for part, each in zip(own, values, strict=True):
        table.refuse_blank_part(some & np.isnan(each), part.column)
    return values.sum(axis=0)


def _refuse_small_total(table: Table, found: Mapping[str, str], total: str, outcome: str) -> None:
    """Refuse a name such as "Detected, both" as the total, where a column like it is larger."""
    stem = set(names.words(total)) - {"both", "all", "any", "total", "overall", "combined"}
    for other in [c for c in table.columns if c not in found.values() and not unused.is_derived(c)]:
        alike = stem <= set(names.words(other)) and not table.is_text(other)
        if alike and (table.numbers(other, blank=True) > table.counts(total, blank=True)).any():
            raise table.error(
                f"{total!r} cannot be the total, since {other!r} is larger. Name all the parts, "
                f"as in {mapping(outcome, f'{other} + {total}')}."
            )


def _is_total(part: Part) -> bool:
    return not part.named and stages.meaning(part.label) == "all"


def _by_label(
    table: Table, parts: list[Part], options: Options, early_late: bool
) -> dict[str, list[str]]:
    """Gather the columns of each stage, in order, and last those of an unknown stage."""
    read = {}
    for part in parts:
        try:
            read[part.column] = stages.read_label(part.label, options, early_late)
        except ValueError as reason:
            raise table.error(f"{part.label!r} {reason}", column=part.column) from None
    labels = stages.EARLY_LATE if early_late else stages.ordered(read.values(), options.stages)
    labels = tuple(x for x in labels if early_late or x in read.values())
    for part in [] if early_late else parts:
        if re.fullmatch(r"[\d +]+", part.label) and not (part.named or names.is_stage(part.column)):
            table.warn(
                f"{part.column!r} is taken to count stage {read[part.column]}. If it does, give "
                f"{mapping(f'{part.outcome}_stage {read[part.column]}', part.column)}; if not, "
                f"{mapping(UNUSED, part.column)}."
            )
    for whole, piece in itertools.permutations(read, 2):
        if stages.includes(read[whole], read[piece]):
            table.warn(
                f"{whole!r} is taken not to include {piece!r}. If it does, give "
                f"{mapping(UNUSED, piece)}; if not, "
                f"{mapping(f'{parts[0].outcome}_{read[whole]} NOS', whole)}."
            )
    return {x: [c for c in read if read[c] == x] for x in (*labels, "unknown")}


def _staged(
    table: Table,
    outcome: str,
    total: Array,
    parts: list[Part],
    columns: dict[str, list[str]],
    early_late: bool,
) -> dict[str, Array]:
    """Give an outcome's columns of stage. A row with no stages is wholly unstaged."""
    counts = {
        stage: pd.DataFrame({c: table.counts(c, blank=True) for c in each}, index=range(len(table)))
        .sum(axis=1, min_count=1)
        .to_numpy(float)
        for stage, each in columns.items()
    }
    for stage, each in columns.items():
        usual = [*STAGE_COLUMNS, *([] if stage in ("early", "unknown") else [f"{outcome}_{stage}"])]
        if each and names.key(each[0]) not in map(names.key, usual):
            table.note(f"Among {outcome}, {stage} is {listing([*map(repr, each)], 8)}.")
    known = np.nansum(list(counts.values()), axis=0)
    for i in np.flatnonzero(known > np.nan_to_num(total))[:1]:
        whole = "is blank" if np.isnan(total[i]) else f"is {total[i]:,.0f}"
        cause = f"the cases by stage come to {known[i]:,.0f}, but their total, {outcome}, {whole}."
        raise table.error(cause, i, (columns.get("late") or [parts[0].column])[0])
    unknown = np.nan_to_num(counts.pop("unknown"))
    if early_late:
        # With two stages nothing is left for a model to settle, and the late alone are kept.
        early = counts.pop("early")
        if not columns["late"] and any(isinstance(stages.meaning(p.label), str) for p in parts):
            counts["late"] = total - early - unknown
        elif columns["early"]:
            unknown = total - early - counts["late"]
    blank = np.isnan(list(counts.values())).reshape(-1, len(table))
    unstaged = np.where(blank.all(axis=0) | np.isnan(unknown + total), total, unknown)
    if (bare := blank.all(axis=0) & (total > 0)).any():
        table.note(f"All {outcome} are unstaged in {name_rows(table.rows[bare])}.")
    if (doubtful := blank.any(axis=0) & ~blank.all(axis=0) & (known < total)).any():
        empty = {p.column: doubtful & np.isnan(table.counts(p.column, blank=True)) for p in parts}
        table.warn(
            f"a blank among the stages of {outcome} is taken as 0 in "
            f"{name_rows(table.rows[doubtful])}. If that is so, give "
            f"{table.how_to_read((c, rows, '0') for c, rows in empty.items())}; if not, "
            f"{table.how_to_read((c, doubtful & ~rows, '') for c, rows in empty.items())}."
        )
    staged = {
        f"{outcome}_{stage}": np.where(
            np.isnan(total), np.nan, np.where(unstaged == total, 0, np.nan_to_num(each))
        )
        for stage, each in counts.items()
    }
    return staged | {f"{outcome}_unstaged": unstaged.astype(float)}
