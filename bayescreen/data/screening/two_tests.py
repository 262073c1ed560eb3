"""Two tests at one visit: the cases that each found alone, and those that both found."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayescreen.data.tables import names, unused
from bayescreen.data.tables.cells import listing
from bayescreen.data.tables.options import Options
from bayescreen.data.tables.table import Table
from bayescreen.support.arrays import Array

PREFIX = "detected_by_"
BOTH = f"{PREFIX}both"
_WORDING = re.compile(
    r"(?:(?:no\.?|number)(?: of)? )?(?:(?:cancers|cases) )?(?:screen[ -]?)?"
    r"(?P<found>(?:detected|found)(?: cancers| cases)?[,:]? )?(?P<early>only )?"
    r"(?P<by>(?:by|on|with|at) )?\(?(?P<test>.+?)(?P<late> only| alone)?\)?",
    re.I,
)


def find(table: Table, options: Options) -> dict[str, str]:
    """Map ``detected_by_<a>``, ``detected_by_<b>`` and ``detected_by_both`` to their columns.

    The result has fewer or more names than three if the table does.
    """
    given = {k: table.require(c) for k, c in options.columns.items() if k.startswith(PREFIX)}
    taken = {names.key(theirs) for theirs in options.columns.values()}
    columns: dict[str, str] = {}
    others: dict[str, str] = {}
    for column in table.columns:
        match = _WORDING.fullmatch(column.replace("_", " "))
        if (
            not match
            or names.key(column) in taken
            or unused.is_derived(column)
            or "(unused)" in column
        ):
            continue
        test = column.removeprefix(PREFIX) if column.startswith(PREFIX) else match["test"]
        test = re.sub(r"[ _](only|alone)$", "", test.lower() if test.istitle() else test)
        is_both = re.match(r"both\b(?! sexes)|all( \w+)?$|.+( and | ?[&+] ?).", test, re.I)
        alone = match["early"] or match["late"]
        if re.fullmatch(r"(the )?(screen\w*|either.*|any.*)|interval.*", test, re.I):
            continue
        if alone or (match["found"] and match["by"]):
            # A second combination makes too many columns, and must not be passed over.
            columns[BOTH if is_both and BOTH not in columns else PREFIX + test] = column
        elif is_both and not test.lower().startswith("all"):
            others.setdefault(BOTH, column)
    columns |= given
    if len(columns.keys() - {BOTH}) == 2:
        columns = others | columns
    elif BOTH not in columns and not given and len(columns) < 2:
        return {}
    return dict(sorted(columns.items(), key=lambda item: item[0] == BOTH))


def complete(table: Table, columns: dict[str, str], found: Mapping[str, str]) -> dict[str, str]:
    """Keep a split that has its three columns. Another is refused, unless the total is there."""
    if not columns or (len(columns) == 3 and BOTH in columns):
        return columns
    cause = (
        f"{listing([*map(repr, columns.values())], 8)} may split the cases by test, but that takes "
        "three columns: one for each test alone, and detected_by_both."
    )
    if "screen_detected" not in found:
        raise table.error(
            f"{cause} Map them, as in --column 'detected_by_both=YOURS' (columns=), or map "
            "screen_detected to their sum, as in 'A + B'."
        )
    table.warn(f"{cause} The split is not used.", about=columns.values())
    return {}


def read_split(table: Table, columns: Mapping[str, str], found: dict[str, str]) -> dict[str, Array]:
    """Read the three columns and check their sum. A table with no total gains one, in `found`."""
    if not columns:
        return {}
    counts = {ours: table.counts(column, blank=True) for ours, column in columns.items()}
    total = np.sum([*counts.values()], axis=0)
    some = ~np.isnan([*counts.values()]).all(axis=0)
    for ours, column in columns.items():
        table.refuse_blank_part(some & np.isnan(counts[ours]), column)
    parts = listing([*map(repr, columns.values())])
    if "screen_detected" in found:
        stated = table.counts(found["screen_detected"], blank=True)
        for i in np.flatnonzero(some & (stated != total))[:1]:
            cause = f"this is {stated[i]:,.0f}, but {parts} come to {total[i]:,.0f}."
            if stated[i] == total[i] - 2 * counts[BOTH][i]:
                cause += " Each test's column must count the cases that it found alone."
            raise table.error(cause, i, found["screen_detected"])
    else:
        table.refuse(~some, "the value is missing.", columns[BOTH])
        found["screen_detected"] = " + ".join(columns.values())
        table.cells[found["screen_detected"]] = total
        table.note(f"screen_detected is the sum of {parts}.")
        singles = [ours for ours in columns if ours != BOTH]
        if all(
            not re.search(rf"only|alone|^{PREFIX}", columns[ours], re.I)
            and (counts[ours] >= counts[BOTH]).all()
            for ours in singles
        ):
            table.warn(
                f"{columns[singles[0]]!r} and {columns[singles[1]]!r} are taken to count the cases "
                "that each test found alone. If they include those that both found, "
                "screen_detected is too high."
            )
    return counts


def test_column(table: Table, counts: Mapping[str, Array]) -> dict[str, Array]:
    """Give the column ``test`` that a table with a split lacks."""
    if not counts or "test" in table.cells:
        return {}
    if column := table.find("test"):
        return {"test": table.values(column)}
    both = "+".join(ours.removeprefix(PREFIX) for ours in counts if ours != BOTH)
    return {"test": np.full(len(table), both, dtype=object)}


def columns_of(table: pd.DataFrame) -> list[str]:
    """List the three columns of a table that was read, with both last; none if it has no split."""
    ours = [c for c in table if c.startswith(PREFIX) and c != BOTH and "(unused)" not in c]
    singles = [c for c in ours if not unused.is_derived(c)]
    return [*singles, BOTH] if BOTH in table and len(singles) == 2 else []


def by_test(table: pd.DataFrame) -> tuple[tuple[str, str], Array] | None:
    """Give what `ScreenCounts.by_test` does."""
    if not (columns := columns_of(table)):
        return None
    tests = columns[0].removeprefix(PREFIX), columns[1].removeprefix(PREFIX)
    return tests, table[columns].fillna(0).to_numpy(np.int64)
