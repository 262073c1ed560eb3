"""Ages in bands: 50-54, 70+, under 5, or a column for each end."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayescreen.data.tables import age_labels, names
from bayescreen.data.tables.cells import MISSING_NUMBER, labelled, listing
from bayescreen.data.tables.columns import mapping
from bayescreen.data.tables.durations import OLDEST, years
from bayescreen.data.tables.options import spelt
from bayescreen.data.tables.table import Table
from bayescreen.support.arrays import Array

#: The mix of ages within a wider band than this changes its expected cases by several percent.
WIDE_BAND = 15

#: Whole ages that all lie below this may be the codes of five-year bands.
_MOST_CODES = 21


@dataclass(frozen=True)
class Bands:
    """Each row's ages, from `start` up to but not including `end`.

    `end` equals `start` for a single age, and is infinite for an open band. Both are NaN if blank.
    """

    start: Array
    end: Array

    @property
    def width(self) -> Array:
        return self.end - self.start

    def middles(self, table: Table, column: str | None) -> Array:
        """Give each band's midpoint, and note that it stands for the band."""
        middle = (self.start + self.end) / 2
        banded = self.width > 0
        if column and banded.any():
            read = sorted(set(zip(middle[banded], self.labels()[banded], strict=True)))
            pairs = listing([f"{band} is {age:g}" for age, band in read], 8)
            table.note(f"Age bands in {column!r} are taken at their midpoints: {pairs}.")
        return middle

    def labels(self) -> Array:
        """Write each row's band as it is usually printed."""
        return np.array([label(*ends) for ends in zip(self.start, self.end, strict=True)], object)


def label(start: float, end: float) -> str:
    """Write the ages from 50 up to 55 as 50-54."""
    if end >= OLDEST:
        return f"{start:g}+"
    return f"{start:g}-{end - 1:g}" if end > start + 1 else f"{start:g}"


def midpoints(start: float, end: float) -> Array:
    """Give the middle of each year of a band, or the one age of a band with no width."""
    steps = max(round(end - start), 1)
    return start + (np.arange(steps) + 0.5) * (end - start) / steps


def read_bands(table: Table, found: Mapping[str, str]) -> Bands:
    """Read the column ``age``, with ``age_end`` if there is one."""
    column = found["age"]
    codes, labels = labelled(table.cells[column], MISSING_NUMBER)
    labels = _decoded(table, column, codes, labels)
    ends, doubtful = age_labels.ends(labels)
    singles = {x: (age, age) for x in labels if (age := age_labels.single(x)) is not None}
    read = ends | (singles if names.per_year(column) == 1 else {})
    start, end = np.array([read.get(x, (np.nan, np.nan)) for x in labels], float)[codes].T
    if (plain := np.isnan(start)).any():
        start[plain] = end[plain] = table.take(plain).ages(column, blank=True)
    if column in table.stated and column.endswith("(bands)"):
        return _from_first_ages(table, column, Bands(start, end))
    if not ends:
        _warn_if_codes(table, column, start)
        if "age_end" in found:
            return Bands(start, _upper_ends(table, found["age_end"], start))
    for text in doubtful:
        table.warn(
            f"in {column!r}, {text!r} ends at {ends[text][1]:g}, where another band starts, though "
            f"other bands hold their last age. It is read as {label(*ends[text])}."
        )
    bad = (end < start) | (start > OLDEST) | (np.isfinite(end) & (end > OLDEST + 1))
    table.refuse(bad, "{} is not a band of ages.", column)
    return Bands(start, end)


def closed(table: Table, column: str, bands: Bands, last_age: float | str | None) -> Bands:
    """End each open band, such as 70+, with the year of age `last_age`."""
    is_open = np.isinf(bands.end)
    if not is_open.any():
        return bands
    if last_age is None:
        cause = f"{{}} is an open band. Give the oldest age in it with {spelt('last_age')}."
        table.refuse(is_open, cause, column)
    end = years(last_age or 0) + 1
    cause = f"{{}} starts after the last age, {end - 1:g} (--last-age)."
    table.refuse(is_open & (bands.start >= end), cause, column)
    read = sorted({f"{low:g}+ is {label(low, end)}" for low in bands.start[is_open]})
    table.note(f"An open band ends at the given last age: {listing(read)}.")
    return Bands(bands.start, np.where(is_open, end, bands.end))


def whole_years(table: Table, column: str, bands: Bands) -> Bands:
    """Take a whole age for that year of age, as in a table by single years."""
    single = bands.width == 0
    if not single.any() or (bands.start[single] % 1 > 0).any():
        return bands
    example = bands.start[single].min()
    table.note(f"A whole age is a year of age: {example:g} runs to the next birthday.")
    distinct = np.unique(bands.start[single])
    # Bands may begin with 0 and 1, for infants.
    steps = np.diff(distinct[distinct != 1] if distinct[0] == 0 else distinct)
    if len(steps) and steps.min() >= 5 and column not in table.stated:
        table.warn(
            f"the ages in {column!r} are single years, though {steps.min():g} or more "
            f"apart. If each starts a band, give {mapping('age (bands)', column)}; if not, "
            f"{mapping('age (years)', column)}."
        )
    return Bands(bands.start, np.where(single, bands.start + 1, bands.end))


def warn_if_wide(table: Table, bands: Bands, *, averaged: bool = True) -> None:
    """Warn of bands so wide that the mix of ages within them matters."""
    if (wide := bands.width > WIDE_BAND).any():
        taken = "Its ages are taken to be equally common" if averaged else "Its midpoint is used"
        table.warn(
            f"the age band {listing(sorted(set(bands.labels()[wide])))} is wider than {WIDE_BAND} "
            f"years. {taken}, and the true mix of ages may move the expected cases by 5% or more. "
            "Narrower bands avoid this, if the source has them."
        )


def first_overlap(frame: pd.DataFrame, group: Array) -> list[int]:
    """Give the positions of two rows of one group whose ages overlap; empty if there are none."""
    order = np.lexsort((frame["age"], group))
    start, end = frame["age"].to_numpy()[order], frame["age_end"].to_numpy()[order]
    clash = (np.diff(group[order]) == 0) & ((start[1:] < end[:-1]) | (start[1:] == start[:-1]))
    return order[clash.argmax() :][:2].tolist() if clash.any() else []


def is_band(text: str) -> bool:
    """Whether a label is a band of ages, such as 50-54 or 70+."""
    band = age_labels.band(text)
    return band is not None and band.low < min(band.high, OLDEST)


def holds_others(labels: Array) -> Array:
    """Mark each band, such as 50-69, that has at least two of the others within it."""
    ends = age_labels.ends(set(labels))[0]
    wider = [
        text
        for text, (low, high) in ends.items()
        if sum(low <= start and end <= high for start, end in set(ends.values())) > 2
    ]
    return np.isin(labels, wider)


def _decoded(table: Table, column: str, codes: Array, labels: Array) -> Array:
    """Write as bands the codes that the user says are such, and bands that became dates."""
    if column.endswith("(codes)"):
        numbers = np.array([int(x) if x.isdecimal() else -1 for x in labels])
        table.refuse((numbers < 0)[codes], "{} is not the code of an age band.", column)
        last = numbers.max() if numbers.max() >= 18 else None
        first = {0: "0", 1: "1-4"} if 0 in numbers else {}
        bands = [
            first.get(k, f"{5 * k - 5}+" if k == last else label(5 * k - 5, 5 * k)) for k in numbers
        ]
        ends = [f"{numbers[k]} is {bands[k]}" for k in (numbers.argmin(), numbers.argmax())]
        table.note(f"{column!r} holds the codes of five-year bands: {' and '.join(ends)}.")
        if last == 19:
            table.warn(
                f"code 19 in {column!r} is read as 90+. If it is an unknown age, as in Cancer "
                "Incidence in Five Continents, select the codes 1 to 18 (--select)."
            )
        return np.array(bands, dtype=object)
    dated = [k for k, text in enumerate(labels) if age_labels.looks_like_date(text)]
    labels = labels.copy()
    if "Y_OPEN" in labels and (known := [x for x in map(age_labels.single, labels) if x]):
        labels[labels == "Y_OPEN"] = f"{max(known) + 1}+"
        table.note(f"'Y_OPEN' is {max(known) + 1}+.")
    for k in dated:
        band = age_labels.before_it_was_a_date(labels[k])
        if not band or not any(map(is_band, labels)):
            cause = (
                "{} is not an age. A spreadsheet may have turned a band such as 5-9 into a date. "
                f"Give the band, as in {table.relabel(column, {labels[k]: '5-9'})}."
            )
            table.refuse(codes == k, cause, column)
        table.warn(f"{labels[k]!r} is read as {band}, which a spreadsheet turns into that date.")
        labels[k] = band
    return labels


def _from_first_ages(table: Table, column: str, ages: Bands) -> Bands:
    """End each band where the next starts. The last is as wide as the one before."""
    first = np.unique(ages.start[~np.isnan(ages.start)])
    if len(first) < 2:
        raise table.error("one age does not show how wide a band is.", column=column)
    ends = np.append(first[1:], 2 * first[-1] - first[-2])
    end = ends[np.searchsorted(first, ages.start).clip(max=len(first) - 1)]
    end = np.where(ages.width == 0, end, ages.end)
    last = label(first[-1], np.nanmax(end))
    table.note(f"Each age in {column!r} starts a band, and the last is {last}.")
    return Bands(ages.start, end)


def _warn_if_codes(table: Table, column: str, ages: Array) -> None:
    distinct = np.unique(ages[~np.isnan(ages)])
    if len(distinct) < 2 or column in table.stated or names.unit(column) or (distinct % 1).any():
        return
    if distinct[-1] <= _MOST_CODES and (distinct[0] > 0 or 17 <= distinct[-1] == len(distinct) - 1):
        table.warn(
            f"the ages in {column!r} run only from {distinct[0]:g} to {distinct[-1]:g}, so may be "
            f"the codes of five-year bands. If 1 is 0-4, give {mapping('age (codes)', column)}; "
            f"if they are years, {mapping('age (years)', column)}."
        )


def _upper_ends(table: Table, column: str, start: Array) -> Array:
    """Read a column of upper ends, which may be the last age in each band or the first after."""
    end = table.numbers(column, blank=True, infinite=True)
    end = np.where(~np.isnan(start) & (np.isnan(end) | (end > OLDEST + 1)), np.inf, end)
    table.refuse(end < start, "the band ends at {}, before it starts.", column)
    banded = np.isfinite(end) & (end > start)
    touching = np.isin(end[banded], start).any()
    in_fives = (end - start)[banded] % 5
    if names.key(column) == "ageend":
        inclusive = not touching and (in_fives == 4).all() and np.isin(end + 1, start).any()
    else:
        inclusive = not touching and not (banded.any() and (in_fives == 0).all())
    if inclusive:
        table.note(f"{column!r} is the last year of age in each band.")
        return end + 1
    return end
