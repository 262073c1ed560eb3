"""Finding the table among titles, units, footnotes and empty space."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

from bayescreen.data.screening.rounds import is_screen_label
from bayescreen.data.tables import names
from bayescreen.data.tables.cells import Grid, as_text, is_numeric, name_rows
from bayescreen.data.tables.durations import UNITS
from bayescreen.errors import InputError
from bayescreen.support.arrays import Array

#: How far from the top a header, and from the bottom a footnote, is looked for.
_MARGIN = 200
_NOTE = re.compile(r"[*†‡§¶#~^`(\[©ᵃᵇᶜᵈ¹²³]|[^\W\d][\w ]*:")
_LINK = re.compile(r"\w+://|www\.|doi\b|\S+@\S+\.", re.I)
_RULE = re.compile(r":?[-=_─]{3,}:?")
_SCALE = re.compile(r"%|\bper\b|percent|thousand|million|000", re.I)
_UNIT = re.compile(
    r"\(.*[^\d.,].*\)|\[.*[a-z].*\]|[-–—%#]|n|no\.?|number|count|cases|people|women|men|text|date"
    r"|percent|per .*|thousands|person.years|[dmy]{2,4}[-/.][dmy]{2,3}[-/.][dmy]{2,4}",
    re.I,
)
_FLAGS = re.compile(r"(?<=[\d:]) [bcdefnprsuz]{1,3}$")
_ROW_NAMES = re.compile(r"Unnamed: 0|\.\.\.1|X|")


def known_names(grid: Grid) -> int:
    """Count the column names of ours in the row that has most: is this sheet one of our tables?"""
    rows = [grid.header] if grid.header is not None else _head(grid)
    return max((_score(row, set()) for row in rows), default=0)


def arrange(grid: Grid, name: str, expected: Iterable[str] = ()) -> Grid:
    """Give a grid with a header and with data alone beneath it, noting all that was left out.

    `expected` holds column names that the user gave, which help to find the header.
    """
    filled = np.zeros(len(grid.rows), dtype=bool)
    for column in grid.columns:
        filled[~filled] = _filled(column[~filled])
    for i in np.flatnonzero(filled[:_MARGIN]):
        filled[i] = not all(_RULE.fullmatch(as_text(cell)) for cell in _row(grid, i) if cell != "")
    grid.keep(filled)
    if grid.header is None:
        if not len(grid.rows):
            raise InputError(f"{name}: the file is empty.")
        _take_header(grid, name, {names.key(each) for each in expected})
    _drop_footnotes(grid)
    _drop_repeated_headers(grid)
    if grid.fields is not None:
        _check_fields(grid, grid.fields, name)
    _drop_unnamed(grid)
    _split_keys(grid)
    return grid


def _split_keys(grid: Grid) -> None:
    r"""Split Eurostat's first column, ``sex,age,geo\TIME_PERIOD``, and drop its figures' flags."""
    if not (grid.header and (match := re.fullmatch(r"(\w+(?:,\w+)+)\\\w+", grid.header[0]))):
        return
    keys = match[1].split(",")
    parts = [as_text(cell).split(",") for cell in grid.columns[0]]
    if not parts or any(len(each) != len(keys) for each in parts):
        return
    figures = [
        np.array([_FLAGS.sub("", as_text(cell)) for cell in column], object)
        for column in grid.columns[1:]
    ]
    grid.notes.append(f"{grid.header[0]!r} is {len(keys)} columns. Flags on figures are left out.")
    grid.header[:1], grid.columns = keys, [*np.array(parts, object).T, *figures]


def _filled(column: Array) -> Array:
    return column != "" if column.dtype == object else pd.notna(column)


def _row(grid: Grid, i: int | np.integer) -> list[object]:
    cells = [column[i] for column in grid.columns]
    return ["" if pd.isna(cell) else cell for cell in cells]


def _head(grid: Grid) -> list[list[object]]:
    return [_row(grid, i) for i in range(min(len(grid.rows), _MARGIN))]


def _width(row: list[object]) -> int:
    return sum(cell != "" for cell in row)


def _numeric(row: Iterable[object]) -> int:
    return sum(map(is_numeric, row))


def _score(row: Iterable[object], expected: set[str]) -> int:
    texts = [cell for cell in row if isinstance(cell, str) and not is_numeric(cell)]
    return sum(names.is_known(text) or names.key(text) in expected for text in texts if text)


def _take_header(grid: Grid, name: str, expected: set[str]) -> None:
    head = _head(grid)
    with_numbers = [row for row in head if _numeric(row) and _width(row) > 1]
    usual = Counter(map(_width, with_numbers or head)).most_common(1)[0][0]
    if sum(_width(row) == 1 and _numeric(row) == 1 for row in head) > len(head) / 2:
        usual = 1

    def is_data(row: list[object]) -> bool:
        return _width(row) >= usual - 1 and _numeric(row) >= max(2, _width(row) / 2)

    # The first row about as wide as the data, unless another has more of our column names.
    wide = [
        i
        for i, row in enumerate(head)
        if _width(row) >= max(usual - 1, min(usual, 2))
        and not (as_text(row[0]).startswith(("# ", "##", "```")) and _score(row, expected) < 2)
    ]
    at = wide[0] if wide else 0
    if wide[1:] and _width(head[at]) < usual <= _width(head[wide[1]]):
        at = wide[1] if not _numeric(head[wide[1]]) and _width(head[at]) <= 2 else at
    # Where spaces separate the cells, a title is cut into more of them than the table has.
    for i, following in itertools.pairwise(wide):
        if i == at and _width(head[i]) > usual + 1 and not _numeric(head[following]):
            at = following if _width(head[following]) >= usual else at
    scores = [0 if _numeric(row) else _score(row, expected) for row in head]
    if max(scores) > max(1, _score(head[at], expected)):
        best = int(np.argmax(scores))
        for i in range(best):
            if is_data(head[i]) and not names.is_known(head[i][0]):
                raise InputError(
                    f"{name}, row {grid.rows[i]}: this looks like data, but the column names are "
                    f"below it, in row {grid.rows[best]}. Keep one table, with its header on top."
                )
        at = best
    if _numeric(head[at]) == _width(head[at]) and head[at][0] != "":
        raise InputError(f"{name}, row {grid.rows[at]}: the table has no row of column names.")

    header = [as_text(cell) for cell in head[at]]
    top, bottom = at, at + 1
    if at and _joins_above(header, head[at - 1], head[at + 1 : at + 2]):
        top = at - 1
    while bottom < min(at + 3, len(head) - 1) and _joins_below(header, head[bottom]):
        bottom += 1
    if top:
        grid.titles = " ".join(as_text(cell) for row in head[:top] for cell in row if cell != "")
        grid.notes.append(f"Left out, above the header: {name_rows(grid.rows[:top])}.")
    if bottom - top > 1:
        grid.notes.append(f"The header takes {name_rows(grid.rows[top:bottom])}.")
    grid.header = header[: len(header) if grid.fields is None else grid.fields[at]]
    grid.keep(slice(bottom, None))


def _joins_above(header: list[str], above: list[object], below: list[list[object]]) -> bool:
    """Complete names that are blank or repeated from a row of group names above, in place."""
    repeated = {text for text, count in Counter(header).items() if text and count > 1}
    if _width(above) < 2 or not below:
        return False
    before, group = list(header), ""
    for j, text in enumerate(map(as_text, above)):
        group = text or group
        if header[j] in repeated or (text and not header[j] and below[0][j] != ""):
            header[j] = f"{group} {header[j]}".strip()
    return header != before


def _joins_below(header: list[str], below: list[object]) -> bool:
    """Take a row of units, or of names under a merged cell, into the header, in place."""
    texts = {j: as_text(cell) for j, cell in enumerate(below) if cell != ""}
    units = {j for j, text in texts.items() if _UNIT.fullmatch(text) or text.lower() in UNITS}
    others = texts.keys() - units
    if texts.keys() == {0} and texts[0].lower() in ("women", "men"):
        return False  # the heading of a block
    if others and not (
        any(j and not header[j] for j in others)
        and all(any(map(str.isalpha, texts[j])) for j in others)
    ):
        return False
    for j, text in texts.items():
        if j in others or not header[j]:
            header[j] = text
        elif _SCALE.search(text) or UNITS.get(names.key(text), 1) != 1:
            # The unit changes what the numbers mean, so the name must carry it.
            header[j] += f" ({text.strip('()[]')})"
    return True


def _drop_footnotes(grid: Grid) -> None:
    end = len(grid.rows)
    sample = [_row(grid, i) for i in range(min(end, 20))]
    usual = max(map(_numeric, sample), default=0)
    while end > max(1, len(grid.rows) - _MARGIN) and _is_footnote(grid, end - 1, usual):
        end -= 1
    if end < len(grid.rows):
        grid.notes.append(f"Left out, as footnotes: {name_rows(grid.rows[end:])}.")
        below = (cell for i in range(end, len(grid.rows)) for cell in _row(grid, i))
        grid.titles = " ".join(filter(None, [grid.titles, *map(as_text, below)]))
        grid.keep(slice(end))


def _is_footnote(grid: Grid, i: int, usual: int) -> bool:
    """Whether a row starts with prose and lacks the numbers that a row of data has."""
    row = _row(grid, i)
    j, first = next((j, cell) for j, cell in enumerate(row) if cell != "")
    apart = grid.rows[i] > grid.rows[i - 1] + 1
    if _width(row) == 1 and usual and len(grid.columns) > 1 and isinstance(first, str):
        # A label alone may be a row that was cut short, unless it ends a longer note.
        above = [cell for cell in _row(grid, i - 1) if cell != ""]
        runs_on = len(above) == 1 and not is_numeric(above[0])
        remark = first.rstrip(".:").isalpha() and not str(grid.columns[j][0])[:1].isalpha()
        remark |= first.lower() in ("notes", "note", "footnotes", "source", "sources")
        remark &= not (names.is_known(first) or is_screen_label(first))
        if runs_on or remark or _LINK.match(first) or (apart and not is_numeric(first)):
            return True
    if not isinstance(first, str) or is_numeric(first) or names.is_known(first):
        return False
    if first.startswith("```") or _RULE.fullmatch(first):
        return True
    marked = bool(_NOTE.match(first))
    if " " not in first and not first.endswith(":"):
        return False
    if _width(row) == 1:
        return marked or len(grid.columns) > 1
    numbers = _numeric(row)
    if numbers >= usual or (grid.columns[j][:i] == first).any():
        return False
    # Prose that a comma has cut into cells stands apart, or has another number of them.
    apart |= grid.fields is not None and grid.fields[i] != grid.fields[0]
    return numbers <= usual / 2 and (marked or (apart and len(first.split()) > 2))


def _drop_repeated_headers(grid: Grid) -> None:
    again = np.ones(len(grid.rows), dtype=bool)
    for label, column in zip(grid.header or [], grid.columns, strict=False):
        again[again] = column[again] == label if column.dtype == object else False
    if again.any():
        grid.notes.append(f"Left out, as repeats of the header: {name_rows(grid.rows[again])}.")
        grid.keep(~again)


def _check_fields(grid: Grid, fields: Array, name: str) -> None:
    """Refuse a row with too few or too many cells, since its values would slip sideways."""
    header = grid.header or []
    if not len(fields):
        return
    named = len(header)
    if named > 1 and (fields == named + 1).all() and _filled(grid.columns[named]).any():
        first = pd.Series(grid.columns[0])
        if first.is_unique and first.str.isdigit().all():
            # R's write.table gives the row names no heading.
            header.insert(0, "")
            return
    needed = max((j + 1 for j, label in enumerate(header) if label), default=0)
    usual = named if (fields == named).any() else max(needed, np.bincount(fields).argmax())
    wrong = fields != usual
    for column in grid.columns[named:]:
        wrong |= _filled(column)
    headed = fields[0] == 1 and named > 1 and not is_numeric(grid.columns[0][0])
    for i in np.flatnonzero(wrong):
        if headed and fields[i] == 1 and not is_numeric(grid.columns[0][i]):
            continue
        if fields[i] < usual and names.is_total(next(c for c in _row(grid, i) if c != "")):
            continue
        hint = "Keep the separators of empty cells."
        if fields[i] > named:
            hint = "A number or text that holds the separator must be in quotation marks."
        raise InputError(
            f"{name}, row {grid.rows[i]}: has {fields[i]} cells, but the header has {named}. {hint}"
        )


def _drop_unnamed(grid: Grid) -> None:
    """Leave out empty columns and row names, and give any other unnamed column a name."""
    given = grid.header or []
    given = given + [""] * (len(grid.columns) - len(given))
    kept: list[tuple[str, Array]] = []
    for j, (label, column) in enumerate(zip(given, grid.columns, strict=True)):
        if re.fullmatch(r"(Unnamed: \d+)?", label) and not _filled(column).any():
            continue
        if (
            not kept
            and len(given) > 2
            and _ROW_NAMES.fullmatch(label)
            and _counts_up(column, label)
        ):
            grid.notes.append("The first column holds row numbers, and is left out.")
        else:
            kept.append((label or f"column {j + 1}", column))
    grid.header, grid.columns = [label for label, _ in kept], [column for _, column in kept]


def _counts_up(column: Array, label: str) -> bool:
    numbers = pd.to_numeric(pd.Series(column), errors="coerce")
    if label == "X":
        return bool((numbers == np.arange(len(numbers)) + 1).all())
    return bool(numbers.is_unique and (numbers % 1 == 0).all())
