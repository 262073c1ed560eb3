"""Reading a table's columns as numbers, times, dates, keywords or ids."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd

from bayescreen.data.tables import age_labels, dates, names
from bayescreen.data.tables.cells import MISSING_NUMBER, as_text, labelled, listing, show
from bayescreen.data.tables.columns import Columns
from bayescreen.data.tables.durations import OLDEST, UNITS, years
from bayescreen.data.tables.numerals import MARK_NAMES, OTHER_MARK, Numerals
from bayescreen.data.tables.options import spelt
from bayescreen.errors import InputError
from bayescreen.support.arrays import Array
from bayescreen.support.files import PathLike

Source: TypeAlias = PathLike | pd.DataFrame

_WITH_SHARE = re.compile(r"(?<=\d)\s*\([\d.,·<\s]+%?\)$")
_WITHHELD = re.compile(r"[\^~*]+|[<≤] ?\d+|\[c\]|suppressed", re.I)
#: In "Interval cancers 0-11 months" the unit is that of a period, and the column counts.
_COUNTED = re.compile(r"\d|cancers|cases", re.I)
_CODE = re.compile(r"^(?:[+-]?0\d|\d{16,}$)", re.M)
#: How many cells of each column are searched for evidence about another column.
_SAMPLE = 2_000


@dataclass(eq=False, repr=False)
class Table(Columns):
    """Cells under a header, not yet given a meaning. Made by `read_table`.

    Positions `i` count the rows of data from 0. Messages give the row's number in the file.

    Attributes
    ----------
    name : str
        The file's base name.
    notes : list of str
        Every interpretation made so far; reading a column may add to them.
    """

    separator: str | None = None
    decimal: str | None = None
    date_format: str | None = None
    #: The text above the header and below the table.
    titles: str = ""
    #: The statistics package that wrote the file, and for each column its labels' codes.
    package: str = ""
    codes: dict[str, dict[str, float]] = field(default_factory=dict)

    @classmethod
    def of_cell(cls, name: str, value: float | str) -> Table:
        """Hold an option's value as one cell, so that it is read as a column of that name is."""
        return cls(name, {name: np.array([str(value)], object)}, np.arange(1))

    def numbers(
        self, column: str, *, blank: bool = False, infinite: bool = False, small: bool = False
    ) -> Array:
        """Read a column as floats. A missing value is refused, or is NaN if `blank` is true.

        `small` says that they are under 1,000, so that 19.711 has three decimals.
        """
        values, bad = self._parse(column, self.cells[column], "small" if small else "any")
        self.refuse(bad, "{} is not a number.", column)
        if not infinite:
            self.refuse(np.isinf(values), "{} is not a finite number.", column)
        return self._complete(values, column, blank)

    def counts(self, column: str, *, blank: bool = False) -> Array:
        """Read a column of whole numbers from 0 up, as floats."""
        if names.unit(column) in UNITS.keys() - {"year"} and not _COUNTED.search(column):
            raise self.error("this is a time, where a count was expected.", column=column)
        values, bad = self._parse(column, self._with_zeros(column), "whole")
        if bad.any():
            bare = np.array(
                [_WITH_SHARE.sub("", as_text(c)) for c in self._with_zeros(column)], object
            )
            values, bad = self._parse(column, bare, "whole")
            withheld = bad & [bool(_WITHHELD.fullmatch(cell)) for cell in bare]
            cause = "the count {} is withheld. Use wider groups, so that every count is shown."
            self.refuse(withheld, cause, column)
            self.refuse(bad, "{} is not a number.", column)
            self.note(f"The figures in brackets in {column!r} are left out.")
        self.refuse(values < 0, "a count cannot be negative, but this is {}.", column)
        self.refuse(values > 1e12, "{} is too large for a count.", column)
        # A spreadsheet's formula may leave a count a hair away from whole.
        for i in np.flatnonzero(abs(values - values.round()) > 1e-9)[:1]:
            cause = f"a count must be a whole number, but this is {show(self.cells[column][i])}."
            if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", as_text(self.cells[column][i])):
                cause += " If the point separates thousands, give decimal=',' (--decimal)."
            raise self.error(cause, i, column)
        return self._complete(values.round(), column, blank)

    def shares(self, column: str, *, blank: bool = False) -> Array:
        """Read a column of shares from 0 to 1. A % in a cell or in the name marks percentages."""
        text = self.text(column)
        percent = np.array([cell.endswith("%") for cell in text], dtype=bool)
        bare = np.array([cell.rstrip("% ") for cell in text], dtype=object)
        values = replace(self, cells=self.cells | {column: bare}).numbers(
            column, blank=blank, small=True
        )
        values = np.where(percent | ("percent" in names.words(column)), values / 100, values)
        cause = "a share is from 0 to 1, or a percentage such as 50%, but this is {}."
        self.refuse((values < 0) | (values > 1), cause, column)
        return values

    def is_text(self, column: str) -> bool:
        """Whether most of a column's filled cells hold no number."""
        labels = labelled(self.cells[column], MISSING_NUMBER)[1]
        return 2 * sum(x[:1].isalpha() for x in labels) > sum(labels != "")

    def durations(self, column: str, *, blank: bool = False) -> Array:
        """Read a column of times, in years. A cell or the column's name may state another unit."""
        return self._complete(self._years(column, bands=False), column, blank)

    def ages(self, column: str, *, blank: bool = False, bands: bool = True) -> Array:
        """Read a column of ages, in years. A band such as 50-59 is its midpoint, 55."""
        values = self._years(column, bands=bands)
        if (wrong := (values < 0) | (values > OLDEST)).any():
            cause = f"{{}} is not an age between 0 and {OLDEST:g} years."
            if (values[wrong] == 999).all():
                cause += f" If it is a code for all ages or none, give {self.leave_out(wrong)}."
            self.refuse(wrong, cause, column)
        return self._complete(values, column, blank)

    def dates(self, column: str, *, blank: bool = False) -> Array:
        """Read a column of dates, as whole days from a fixed origin."""
        codes, labels = labelled(self.cells[column], MISSING_NUMBER)
        first = None
        if not self.date_format and any(map(dates.needs_order, labels)):
            first = self._date_order
        numbered = any(dates.COUNT.fullmatch(label) for label in labels[:100])
        if numbered and self.package and self.date_format in ("serial", "excel"):
            self.warn(
                f"the numbers in {column!r} are taken as a spreadsheet's days. If they are this "
                f"file's own dates, give {spelt('date_format', self.package)}."
            )
        days = np.full(len(labels), np.nan)
        for k in np.flatnonzero(labels != ""):
            try:
                days[k] = dates.day_number(labels[k], first, self.date_format, self.package)
            except ValueError as cause:
                self.refuse(codes == k, f"{{}} {cause}", column)
        return self._complete(days[codes], column, blank)

    def choices(
        self,
        column: str,
        valid: names.Vocabulary,
        *,
        blank: bool = False,
        otherwise: Callable[[str], str | None] = lambda label: None,
    ) -> Array:
        """Read a column of keywords as the keys of `valid`, with None where one is missing.

        `otherwise` gives the key for a label that `valid` lacks, or None.
        """
        meaning = {k: ours for ours in valid for t in names.tiers(ours, valid[ours]) for k in t}
        codes, labels = labelled(self.cells[column])
        chosen = np.array(
            [meaning.get(_keyword(x)) or (otherwise(x) if x else None) for x in labels],
            dtype=object,
        )
        wrong = pd.isna(chosen) & (labels != "")
        for label in labels[wrong][:1]:
            advice = f" Say which, as in {self.relabel(column, {label: next(iter(valid))})}."
            self.refuse(
                labels[codes] == label, f"{{}} is not one of {', '.join(valid)}.{advice}", column
            )
        renamed = [
            f"{label!r} is {ours}"
            for label, ours in zip(labels, chosen, strict=True)
            if ours and _keyword(label) != ours
        ]
        if renamed:
            self.note(f"In {column!r}, {listing(sorted(renamed), 8)}.")
        return self._complete(chosen[codes], column, blank)

    def ids(self, column: str) -> Array:
        """Read identifiers: integers where that loses nothing, and text otherwise."""
        if self.cells[column].dtype.kind in "if" and _whole(self.cells[column]):
            return self.cells[column].astype(np.int64)
        codes, distinct = pd.factorize(self.cells[column], use_na_sentinel=False)
        numerals = Numerals(np.asarray(distinct, dtype=object))
        if not _CODE.search(numerals.text) and not numerals.two_ways():
            values = numerals.parse(".")[0]
            if _whole(values) and len(np.unique(values)) == len(values):
                return values.astype(np.int64)[codes]
        ids = self.text(column)
        self.refuse(ids == "", "the id is missing.", column)
        return ids

    def values(self, column: str) -> Array:
        """Read a column as numbers if all of it is, and otherwise as text. Missing is NaN."""
        cells = self.cells[column]
        if cells.dtype.kind in "iuf":
            return narrowed(cells)
        codes, labels = labelled(cells)
        truth = {"true": 1.0, "false": 0.0, "": np.nan}
        if all(label.lower() in truth for label in labels):
            values = np.array([truth[label.lower()] for label in labels])[codes]
        elif (numbers := self._all_numbers(column, labels)) is not None:
            values = numbers
        else:
            labels = self._one_spelling(column, codes, labels)
            return np.where(labels == "", np.nan, labels)[codes]
        return narrowed(values)

    def further(self, found: Mapping[str, str], ours: names.Vocabulary) -> dict[str, Array]:
        """Read the columns that `match` left over, under names that cannot pass for `ours`."""
        reserved = {names.key(name) for name in ours if name in found}
        kept = {}
        for column in [c for c in self.cells if c not in found.values()]:
            clash = self._forms[column][0] in reserved
            kept[f"{column} (unused)" if clash else column] = self.values(column)
        if kept:
            self.note(f"Further columns: {listing([*map(repr, kept)], 20)}.")
        return kept

    def _with_zeros(self, column: str) -> Array:
        """Give a column's cells, with 0 again where a label such as "None" stood for it."""
        cells = self.cells[column]
        for label, code in self.codes.get(column, {}).items():
            if code == 0 and label.lower() not in MISSING_NUMBER - {"none"}:
                self.note(f"In {column!r}, the label {label!r} stands for 0.")
                cells = np.where(self.text(column) == label, 0, cells)
        return cells

    def _complete(self, values: Array, column: str, blank: bool) -> Array:
        if not blank:
            self.refuse(pd.isna(values), "the value is missing.", column)
        return values

    def _one_spelling(self, column: str, codes: Array, labels: Array) -> Array:
        """Give "Female", "female" and "female." their commonest spelling, lest a group split."""
        keys = [unicodedata.normalize("NFKC", x).casefold().rstrip(".") or x for x in labels]
        if len(set(keys)) == len(set(labels)):
            return labels
        # In a short code, such as the genotypes Aa and AA, the case may carry the meaning.
        keys = [
            k if len(k) > 2 or k in ("f", "m", "y", "n", "no") else x
            for k, x in zip(keys, labels, strict=True)
        ]
        uses = np.bincount(codes % len(labels), minlength=len(labels))
        usual = {keys[k]: labels[k] for k in np.lexsort((labels, uses))}
        merged = np.array([usual[key] for key in keys], dtype=object)
        verdict = "kept apart" if (merged == labels).all() else "read as one"
        self.note(f"In {column!r}, values that differ only in case or a final point are {verdict}.")
        return merged

    def _all_numbers(self, column: str, labels: Array) -> Array | None:
        """Read a column of unknown meaning as numbers, unless it holds words or codes."""
        words = (x for x in labels if x.lower() not in MISSING_NUMBER and x[0].isalpha())
        if any(x.lower() != "inf" for x in words) or _CODE.search("\n".join(labels)):
            return None
        try:
            values, bad = self._parse(column, self.cells[column])
        except InputError:
            self.note(f"{column!r} is kept as text, since its decimal mark is in doubt.")
            return None
        return None if bad.any() or np.isnan(values).all() else values

    def _parse(self, column: str, cells: Array, size: str = "any") -> tuple[Array, Array]:
        """Give numbers and a mask of other cells. `size` may say they are "whole" or "small"."""
        if cells.dtype.kind in "iuf":
            return cells.astype(float), np.zeros(len(cells), dtype=bool)
        numerals = Numerals(cells if cells.dtype == object else self.text(column))
        mark = self._mark(column, numerals, size)
        values, bad = numerals.parse(mark)
        if not bad.all():
            if mark == "," and "," in numerals.text:
                self.note("The decimal mark is a comma.")
            if numerals.has_groups:
                self.note(f"The numbers in {column!r} have separators between thousands.")
            if numerals.has_footnotes:
                self.note(f"Footnote marks in {column!r} are left out.")
        return values, bad

    def _mark(self, column: str, numerals: Numerals, size: str) -> str:
        """Settle the decimal mark: from the column, then the file, then what the column holds."""
        if self.decimal:
            return self.decimal
        if proven := numerals.proven_marks():
            return max(proven)  # with both, the point wins and the other cells are refused
        if not (doubtful := numerals.two_ways()):
            return "."
        mark = doubtful[1]
        if len(self._proven_marks) == 1:
            return next(iter(self._proven_marks))
        if size == "small":
            return mark
        if self.separator == ",":
            return "."
        if size == "whole" and numerals.must_be_grouped():
            self._proven_marks.add(OTHER_MARK[mark])
            return OTHER_MARK[mark]
        raise self.error(
            f"the {MARK_NAMES[mark]} in {doubtful[0]!r} may be a decimal mark or separate "
            "thousands, and the file does not settle it. Give decimal='.' or ',' (--decimal).",
            numerals.position(doubtful),
            column,
        )

    @cached_property
    def _proven_marks(self) -> set[str]:
        texts = (cells[:_SAMPLE] for cells in self.cells.values() if cells.dtype == object)
        return {mark for cells in texts for mark in Numerals(cells).proven_marks()}

    @cached_property
    def _date_order(self) -> str | None:
        orders: set[str] = set()
        for cells in self.cells.values():
            if cells.dtype == object:
                orders |= dates.proven_orders(c for c in pd.unique(cells) if isinstance(c, str))
        if len(orders) > 1:
            raise self.error("some dates have the day first, and others the month. Use one order.")
        for order in orders:
            self.note(f"Dates have the {order} first, as those past the 12th show.")
        return next(iter(orders), None)

    def _years(self, column: str, *, bands: bool) -> Array:
        per_year = names.per_year(column)
        values, bad = self._parse(column, self.cells[column], "small" if per_year < 50 else "any")
        self.refuse(np.isinf(values), "{} is not a finite number.", column)
        if per_year != 1:
            values /= per_year
            self.note(f"{column!r} is converted to years: divided by {per_year:g}.")
        if not bad.any():
            return values
        codes, labels = labelled(self.cells[column][bad])
        read = self._midpoints(column, labels) if bands and per_year == 1 else {}
        for k, label in enumerate(labels):
            try:
                if label not in read and not label[-1:].isalpha():
                    raise InputError
                read[label] = read.get(label) or years(re.sub(r",(?=\d\d?\D)", ".", label))
            except InputError:
                cause = "is not an age, or a band with both ends" if bands else "is not a number"
                i = np.flatnonzero(bad)[np.argmax(codes == k)]
                raise self.error(f"{show(label)} {cause}.", i, column) from None
        if any(label[-1].isalpha() for label in labels):
            self.note(f"Times with a unit in {column!r} are converted to years.")
        values[bad] = np.array([read[label] for label in labels])[codes]
        return values

    def _midpoints(self, column: str, labels: Array) -> dict[str, float]:
        """Give the middle of each label that is a band with both ends."""
        middle = {
            label: (low + high) / 2
            for label, (low, high) in age_labels.ends(labels)[0].items()
            if low < high < np.inf and not age_labels.has_no_start(label)
        }
        if middle:
            pairs = [f"{label} is {age:g}" for label, age in sorted(middle.items())]
            self.note(f"Age bands in {column!r} are taken at their midpoints: {listing(pairs, 8)}.")
        return middle


def _keyword(label: str) -> str:
    """Reduce a keyword as a name is, but a number by its value, so that -1 is not 1."""
    try:
        return f"{float(label.replace(',', '.')):g}"
    except ValueError:
        return names.key(label)


def narrowed(values: Array) -> Array:
    """Give floats as integers if they are all whole, and anything else as it is."""
    return values.astype(np.int64) if values.dtype.kind == "f" and _whole(values) else values


def _whole(values: Array) -> bool:
    return bool(((abs(values) < 2**53) & (values == values.round())).all())
