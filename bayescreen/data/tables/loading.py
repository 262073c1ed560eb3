"""The one way in for every table: choose the sheet, find the header, and set aside a total."""

from __future__ import annotations

import difflib
import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayescreen.data.formats import Sheets, open_source, seerstat
from bayescreen.data.tables import blocks, layout, names
from bayescreen.data.tables.cells import Grid, as_text, listing, name_rows
from bayescreen.data.tables.columns import NOT_ROWS, distinct_names
from bayescreen.data.tables.options import Options
from bayescreen.data.tables.table import Source, Table
from bayescreen.data.tables.totals import without_last_total
from bayescreen.errors import InputError, unknown
from bayescreen.support.arrays import Array
from bayescreen.support.shell import quoted

_ROWS = re.compile(r"rows? \d+([, ]+\d+)*")


def read_table(
    source: Source,
    *,
    sheet: str | int | None = None,
    select: Mapping[str, object] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_format: str | None = None,
) -> Table:
    """Read a table of any format, without giving its columns a meaning.

    The arguments are those of `read`.
    """
    tables = load(
        source,
        sheet=sheet,
        select=select,
        encoding=encoding,
        decimal=decimal,
        date_format=date_format,
    )
    if len(tables) > 1:
        raise several_sheets(tables)
    tables[0].need_rows()
    return without_last_total(tables[0])


def load(
    source: Source,
    *,
    sheet: str | int | None = None,
    select: Mapping[str, object] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_format: str | None = None,
    options: Options | None = None,
    lenient: bool = False,
) -> list[Table]:
    """Read the sheet that was asked for, or else each one that may hold data.

    The columns that `options` maps help to find the header. With `lenient`, a selection by a
    column that the table lacks is passed over.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {decimal!r}.")
    if export := seerstat.open_export(source, encoding):
        name, sheets = export[0], {"": lambda: export[1]}
    else:
        name, sheets = open_source(source, encoding, decimal)
    options = options or Options()
    expected = [*options.columns.values(), *options.renamed, *options.amended]
    tables = []
    for title, grid in _choose(name, sheets, sheet).items():
        title = as_text(title) if len(sheets) > 1 else ""
        grid = layout.arrange(grid, f"{name}, sheet {title!r}" if title else name, expected)
        cells = dict(zip(distinct_names(grid.header or []), grid.columns, strict=True))
        table = Table(
            name,
            cells,
            grid.rows,
            notes=[f"Read from the sheet {title!r}.", *grid.notes] if title else grid.notes,
            sheet=title,
            separator=grid.separator,
            decimal=decimal or grid.decimal,
            date_format=date_format,
            titles=grid.titles,
            package=grid.package,
            codes=grid.codes,
        )
        table = blocks.labels_on_every_row(table)
        wanted = {c: value for c, value in (select or {}).items() if not lenient or suits(table, c)}
        tables.append(_renamed(_with_cells(selected(table, wanted), options), options))
    return tables


def suits(table: Table, selector: str) -> bool:
    """Whether a table has the column by which rows are selected."""
    return selector != NOT_ROWS and table.has(selector)


def check_amended(tables: list[Table], options: Options) -> None:
    """Refuse an option that is about a column which none of these tables has."""
    for column in sorted(options.amended.difference(*(table.amended for table in tables))):
        raise tables[0].error(f"there is no column {column!r}. {tables[0].what_it_has()}")


def refuse_unclear_rows(
    tables: list[Table], options: Options, select: Mapping[str, object]
) -> None:
    """Refuse an option that gives rows' numbers, where they may be those of several tables."""
    unclear = [NOT_ROWS] if len(tables) > 1 and NOT_ROWS in select else []
    for key in options.cells:
        name, _, which = key.removesuffix("]").rpartition("[")
        if _ROWS.fullmatch(which) and sum(name in table.amended for table in tables) > 1:
            unclear.append(key)
    if unclear:
        raise InputError(
            f"{unclear[0]!r} numbers the rows of one table, but several were given. Name the "
            "rows by a value instead, as in 'Stage[X]' or 'Stage!'."
        )


def several_sheets(tables: list[Table]) -> InputError:
    """Build the error for a workbook in which the sheet must be chosen."""
    titles = listing([repr(table.sheet) for table in tables], 60)
    example = f"sheet={tables[0].sheet!r} (--sheet {quoted(tables[0].sheet)})"
    return InputError(
        f"{tables[0].name}: several sheets hold a table: {titles}. Choose one, as in {example}."
    )


def _choose(name: str, sheets: Sheets, wanted: str | int | None) -> dict[str, Grid]:
    titles = list(sheets)
    if wanted is not None and titles != [""]:
        if isinstance(wanted, int):
            chosen = titles[wanted:][:1] if wanted >= 0 else []
        else:
            chosen = [t for t in titles if t.strip().casefold() == wanted.strip().casefold()]
            # A table inside an R list goes by its own name too.
            chosen = chosen or [t for t in titles if t.rpartition("$")[2] == wanted]
            if len(chosen) > 1 and "$" in chosen[0]:
                raise InputError(f"{name}: {wanted!r} may be {' or '.join(map(repr, chosen))}.")
        if not chosen:
            raise InputError(f"{name}: {unknown('sheet', wanted, map(as_text, titles))}")
        titles = [wanted] if wanted in chosen else chosen[:1]  # type: ignore[list-item]
    grids = {title: sheets[title]() for title in titles}
    if len(grids) > 1:
        grids = {title: grid for title, grid in grids.items() if len(grid.rows)}
        grids = {t: grid for t, grid in grids.items() if layout.known_names(grid) > 1} or grids
    if not grids:
        raise InputError(f"{name}: the file is empty.")
    return grids


def _renamed(table: Table, options: Options) -> Table:
    """Give columns the names under which the user asked for them to be read, or leave them out."""
    for theirs, name in options.renamed.items():
        parts = [theirs] if name or table.has(theirs) else theirs.split("+")
        for column in filter(None, (table.find(part.strip()) for part in parts)):
            table.replace_column(column, name, table.cells[column])
            table.note(f"{column!r} is read as {name!r}." if name else f"{column!r} is left out.")
            table.cells.pop("", None)
            table.stated.add(name)
            table.amended.add(theirs)
    given = {names.key(theirs) for theirs in options.columns.values()}
    table.mapped.update(column for column in table.columns if given and names.key(column) in given)
    return table


def _with_cells(table: Table, options: Options) -> Table:
    """Give cells the values as which the user asked for them to be read, all at once."""
    changed: dict[str, Array] = {}
    for key, value in options.cells.items():
        name, _, which = key.removesuffix("]").rpartition("[")
        if not (column := table.find(name)):
            continue
        text = table.text(column)
        if _ROWS.fullmatch(which):
            rows = [int(row) for row in re.findall(r"\d+", which)]
            chosen = np.isin(table.rows, rows) & np.isin(rows, table.rows).all()
        else:
            chosen = text == as_text(which)
            chosen = chosen if chosen.any() or which != "blank" else text == ""
        if not chosen.any():
            present = listing([*map(repr, sorted(set(text)))], 12)
            raise table.error(f"[{which}] names no cell. It holds {present}.", column=column)
        if column not in changed:
            cells = table.cells[column]
            own = cells.astype(object) if cells.dtype.kind in "Oiuf" else text
            changed[column] = np.where(pd.isna(own), "", own)
        changed[column][chosen] = as_text(value)
        table.amended.add(name)
        table.note(f"In {column!r}, {name_rows(table.rows[chosen])} read as {as_text(value)!r}.")
    table.cells.update(changed)
    return table


def selected(table: Table, select: Mapping[str, object]) -> Table:
    """Keep the rows that have, in each column of `select`, one of its values.

    After a name with ``!`` the values are those to leave out; after ``row!``, the rows' numbers.
    """
    for name, values in sorted(select.items(), key=lambda item: item[0] != NOT_ROWS):
        excluded = name.endswith("!") and name not in table.cells
        if name == NOT_ROWS:
            column, text = "row", table.rows.astype(str).astype(object)
            values = re.findall(r"\d+", str([*values] if isinstance(values, range) else values))
        else:
            column = table.require(name)
            text = table.text(column)
        present = sorted(set(text))
        wanted: list[str] = []
        for each in values if isinstance(values, list | tuple | set | range) else [values]:
            same = [x for x in present if x == as_text(each)]
            same = same or [x for x in present if x.casefold() == as_text(each).casefold()]
            if not same:
                close = difflib.get_close_matches(as_text(each), present, n=1)
                hint = f" Did you mean {close[0]!r}?" if close and len(present) > 12 else ""
                cause = f"no row has {each!r}.{hint} It holds {listing([*map(repr, present)], 12)}."
                raise table.error(cause, column=column)
            wanted += same
        if excluded:
            table.note(f"Left out: the rows where {column!r} is {' or '.join(map(repr, wanted))}.")
            table = table.take(~np.isin(text, wanted))
            continue
        table.note(f"Only the rows where {column!r} is {' or '.join(map(repr, wanted))} are read.")
        if "" in present and "" not in wanted:
            blank = table.take(text == "")
            if len(rows := blank.rows[~blocks.total_rows(blank)]):
                table.warn(
                    f"{column!r} is blank in {name_rows(rows)}, which the selection leaves out. To "
                    f"read them too, add '' to its values (--select {quoted(f'{column}=')})."
                )
        table = table.take(np.isin(text, wanted))
    return table
