"""Rows of totals: checked against the rows that they sum, then left out."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from bayescreen.data.screening.rounds import round_number
from bayescreen.data.tables import names
from bayescreen.data.tables.cells import MISSING_NUMBER, as_text, labelled, name_rows
from bayescreen.data.tables.table import Table
from bayescreen.errors import InputError
from bayescreen.support.arrays import Array

#: These may also name a real group, so they mark a total only if the row adds up.
_EVERYONE = {"all", "allages", "allrounds", "overall", "both", "bothsexes", "combined", "pooled"}
_EVERYONE |= {"maleandfemale", "malesandfemales", "menandwomen", "persons", "allpersons"}
_EVERYONE |= {"allraces", "allyears", "allscreens", "alltypes", "allagegroups", "total"}


def without_last_total(table: Table) -> Table:
    """Leave out a last row labelled Total, in a table whose columns need not be sums."""
    labels = [c for c, cells in table.cells.items() if len(table) > 1 and names.is_total(cells[-1])]
    if not labels or any(map(names.is_total, pd.unique(table.cells[labels[0]][:-1]))):
        return table
    scratch = table.take(np.arange(len(table)))
    scratch.notes = []
    adds_up = []
    for column in table.columns:
        try:
            values = scratch.numbers(column, blank=True)
        except InputError:
            continue
        if np.isclose(np.nansum(values[:-1]), values[-1]):
            adds_up.append(repr(column))
    verdict = f"adds up in {', '.join(adds_up)}" if adds_up else "is the sum of no column"
    table.note(f"The total in row {table.rows[-1]} {verdict}, and is left out.")
    return table.take(np.arange(len(table) - 1))


def marked_rows(table: Table, measures: Collection[str]) -> Array:
    """Mark the rows to leave out, as each of their `measures` holds a sign such as [z] or "..".

    That is a warning, unless the sign says that there was nothing to count.
    """
    marked, moot = np.ones((2, len(table)), dtype=bool)
    for column in measures:
        codes, labels = labelled(table.cells[column][marked], frozenset())
        signs = np.array([text.lower() for text in labels], dtype=object)
        moot[marked] &= np.isin(signs, ["[z]", "not applicable"])[codes]
        marked[marked] = np.isin(signs, [*(MISSING_NUMBER - {""})])[codes]
        if not marked.any():
            return marked
    if marked.all():
        return ~marked
    if (moot := moot & marked).any():
        table.note(f"Left out, as not applicable: {name_rows(table.rows[moot])}.")
    if (unknown := marked & ~moot).any():
        table.warn(f"there are no figures in {name_rows(table.rows[unknown])}, so none is read.")
    return marked


def without_count_totals(
    table: Table,
    found: Mapping[str, str],
    parts: list[str],
    rounds: str,
    maybe: Array | None = None,
) -> Table:
    """Check and leave out the totals of a table of screens and cases."""
    measures = [found[n] for n in ("screened", "screen_detected", "interval_cancers") if n in found]
    marked = marked_rows(table, [*measures, *parts])
    table, maybe = table.take(~marked), None if maybe is None else maybe[~marked]
    sums = {column: table.counts(column, blank=True) for column in [*measures, *parts]}
    codes, labels = pd.factorize(table.text(rounds))
    numbers = np.array([round_number(label) for label in labels], dtype=float)
    first = numbers == np.nanmin(numbers, initial=1)
    people = (found["screened"], first[codes])
    return without_totals(table, sums, people=people, keys=[rounds], maybe=maybe)


def without_totals(
    table: Table,
    sums: Mapping[str, Array],
    *,
    people: tuple[str, Array] | None = None,
    rounded: str | None = None,
    keys: Collection[str] = (),
    maybe: Array | None = None,
) -> Table:
    """Check every total and subtotal against the columns in `sums`, and leave them out.

    A total may sum all rows, those since the total before, or those that share its labels.
    `people` names a column whose total may instead count only some rows, and marks them.
    `rounded` names one whose rows may each have been rounded. In the columns `keys`, "All" can only
    be a total. `maybe` marks further rows that are totals if they add up.
    """
    labels = {c: labelled(table.cells[c], MISSING_NUMBER) for c in table.cells if c not in sums}
    certain, possible = np.zeros((2, len(table)), dtype=bool)
    for column, (codes, texts) in labels.items():
        words = [(k, text) for k, text in enumerate(texts) if text[:1].isalpha()]
        for marks, test in [
            (certain, names.is_total),
            (certain if column in keys else possible, means_everyone),
        ]:
            marked = np.isin(codes, [k for k, text in words if test(text)])
            marks |= marked & ~marked.all()
    if maybe is not None:
        possible |= maybe
    detail = ~(certain | possible)
    if detail.all():
        return table

    stated = pd.DataFrame(sums)
    parts = stated.fillna(0).mul(detail, axis=0).assign(_rows=detail.astype(int))
    parts["_people"] = parts[people[0]] * people[1] if people else 0
    block = np.cumsum(~detail) - ~detail
    by_block = parts.groupby(block).sum()
    text = pd.DataFrame({column: texts[codes] for column, (codes, texts) in labels.items()})
    present = {column: set(text[column][detail]) - {""} for column in text}
    by_labels: dict[tuple[str, ...], pd.DataFrame] = {}
    everything = parts.sum()

    def wrong_columns(i: np.integer, summed: pd.Series) -> list[str]:
        slack = (stated.columns == rounded) * summed["_rows"] / 2 + 1e-6
        wrong = abs(stated.iloc[i] - summed[stated.columns]) > slack
        if people and stated[people[0]][i] == summed["_people"]:
            wrong[people[0]] = False
        return list(wrong.index[wrong])

    dropped = np.zeros(len(table), dtype=bool)
    for i in np.flatnonzero(~detail):
        options = [by_block.loc[block[i]], everything]
        if shared := tuple(column for column in text if text[column][i] in present[column]):
            if shared not in by_labels:
                by_labels[shared] = parts.groupby([text[c] for c in shared]).transform("sum")
            options.insert(0, by_labels[shared].iloc[i])
        faults = [(wrong_columns(i, each), each) for each in options if each["_rows"]]
        wrong, summed = min(faults, key=lambda f: len(f[0]), default=([*sums], everything))
        dropped[i] = not wrong
        if wrong and certain[i]:
            cause = (
                f"the total is {as_text(stated[wrong[0]][i])}, but the rows add up to "
                f"{as_text(summed[wrong[0]])}. Is a row missing or mistyped?"
            )
            raise table.error(cause, i, wrong[0])
    if dropped.any():
        table.note(f"Totals that add up, and are left out: {name_rows(table.rows[dropped])}.")
    if (kept := possible & ~dropped & (True if maybe is None else ~maybe)).any():
        table.note(f"Read as a group, since it is no sum of others: {name_rows(table.rows[kept])}.")
    return table.take(~dropped)


def means_everyone(text: str) -> bool:
    """Whether a label, such as "Both sexes", may stand for all the other groups together."""
    return names.key(text.partition(" (")[0]) in _EVERYONE
