"""People who had been screened elsewhere before their first screen here."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayescreen.data.tables.cells import listing
from bayescreen.data.tables.options import Options, spelt
from bayescreen.data.tables.supplied import read_previous
from bayescreen.data.tables.table import Table
from bayescreen.errors import InputError
from bayescreen.support.arrays import Array

SHARE = "screened_before"
_VOCABULARY = {SHARE: "screened elsewhere, share screened before, percent screened before"}
_NO_TIME = (
    "some had been screened before, but not how long before their first screen here. Give that "
    f"time with {spelt('previous')}."
)


def share_column(table: Table, options: Options) -> dict[str, str]:
    """Find the column of shares, as an addition to what `Table.match` found."""
    return table.match(_VOCABULARY, options.columns)


def is_given(table: Table, options: Options) -> bool:
    """Whether the table or an option has a share."""
    found = table.recognise(_VOCABULARY, options.columns)
    return options.screened_before is not None or bool(found)


def read_shares(table: Table, found: Mapping[str, str], options: Options, first: Array) -> Array:
    """Read the share in each row. The option fills the blanks of the `first` screens."""
    shares = np.full(len(table), np.nan)
    if column := found.get(SHARE):
        shares = table.shares(column, blank=True)
    blank = first & np.isnan(shares)
    if options.screened_before is None:
        cause = f"the share is missing. If nobody had been screened, give {spelt(SHARE, 0)}."
        table.refuse(blank, cause, column)
        return shares
    try:
        given = Table.of_cell(SHARE, options.screened_before).shares(SHARE)[0]
    except InputError:
        raise InputError(
            f"{spelt(SHARE)} takes a share from 0 to 1, such as 0.5 or '50%', not "
            f"{options.screened_before!r}."
        ) from None
    if not first.any():
        raise table.error(f"{spelt(SHARE)} is about first screens, and the table has none.")
    if not blank.any():
        cause = f"the table says {{}}, but {SHARE} was given as {given:g}. Leave one of them out."
        table.refuse(first & ~np.isclose(shares, given), cause, column)
    return np.where(blank, given, shares)


def of_cohorts(
    table: Table, found: Mapping[str, str], options: Options, rounds: Array
) -> dict[str, Array]:
    """Read the share and the time of counts. A later round may leave them blank."""
    first = rounds == 1
    shares = read_shares(table, found, options, first)
    shares[~first & (shares == 0)] = np.nan
    before = first & (shares > 0)
    years = np.full(len(table), np.nan)
    if before.any():
        years[before] = read_previous(table.take(before), found, options, before[before])
    table.refuse(before & np.isnan(years), _NO_TIME, found.get("previous"))
    if (first | (np.diff(rounds, prepend=-1) == 1)).all():
        # The rounds follow one another, so these columns can tell cohorts apart.
        start = np.maximum.accumulate(np.where(first, np.arange(len(table)), 0))
        shares, years = np.where(np.isnan(shares), shares[start], shares), years[start]
    return {SHARE: shares, "previous": years}


def spread_over_rounds(
    table: Table, frame: pd.DataFrame, found: Mapping[str, str], cohort: Array
) -> None:
    """Give every round its cohort's share and time, in place."""
    own = frame[[SHARE, "previous"]].groupby(cohort).transform("first")
    differs = (frame[SHARE].notna() & (frame[SHARE] != own[SHARE])).to_numpy()
    if differs.any():
        cause = "this is {}, but the share is a cohort's, as it was before round 1. For that, give"
        table.refuse(differs, f"{cause} {table.read_as(found[SHARE], differs, '')}.", found[SHARE])
    frame[[SHARE, "previous"]] = own


def of_first_screens(
    table: Table, found: Mapping[str, str], options: Options, first: Array
) -> Array:
    """Read the share in a programme's table, where it is 0 for the later screens."""
    shares = read_shares(table, found, options, first)
    if (shares[~first] > 0).any():
        table.note(f"{found[SHARE]!r} is used for first screens alone.")
    return np.where(first, shares, 0.0)


def complete_times(table: Table, frame: pd.DataFrame, found: Mapping[str, str]) -> None:
    """Take a missing time since the screen elsewhere to be the programme's interval, in place."""
    missing = (frame[SHARE] > 0) & frame["previous"].isna()
    if not missing.any():
        return
    intervals = frame["previous"][frame["screen"] != "first"].dropna().unique()
    interval = frame["years_to_next"].fillna(intervals[0] if len(intervals) == 1 else np.nan)
    table.refuse((missing & interval.isna()).to_numpy(), _NO_TIME, found.get("previous"))
    frame.loc[missing, "previous"] = interval
    table.note("The time since a screen elsewhere is taken to be the programme's interval.")


def shares_and_years(table: pd.DataFrame) -> tuple[Array, Array]:
    """Give what `ScreenCounts.elsewhere` does."""
    shares, years = np.zeros((2, len(table)))
    if SHARE in table and "previous" in table:
        shares = table[SHARE].to_numpy(float)
        years = np.where(shares > 0, table["previous"].to_numpy(float), 0.0)
    return shares, years


def assumption(shares: Array, years: Array) -> str:
    """Say what is assumed of the screens elsewhere; empty if there were none."""
    if not (some := shares > 0).any():
        return ""
    percent = listing([f"{100 * share:.3g}%" for share in np.unique(shares[some])])
    times = listing([f"{time:.3g}" for time in np.unique(years[some])])
    return (
        f"Of the people at a first screen, {percent} are taken to have had a negative screen "
        f"elsewhere, {times} {'year' if times == '1' else 'years'} earlier."
    )
