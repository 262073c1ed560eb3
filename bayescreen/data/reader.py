"""Read any table, and tell from its columns what kind of data it holds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from bayescreen.data import names
from bayescreen.data.base import Data
from bayescreen.data.cells import listing, show
from bayescreen.data.counts import Counts, read_counts
from bayescreen.data.histories import Histories
from bayescreen.data.history_layouts import read_histories
from bayescreen.data.life_tables import LifeTable, read_life_table
from bayescreen.data.loading import load, several_sheets
from bayescreen.data.rates import Rates, read_rates
from bayescreen.data.rounds import rounds_down
from bayescreen.data.table import Source, Table
from bayescreen.data.totals import without_last_total
from bayescreen.errors import HalfOfHistoriesError, InputError, unknown

AnyData = Counts | Histories | Rates | LifeTable

#: Kind -> its column names, and the columns that mark it; "|" separates alternatives.
_KINDS = {
    "counts": (names.COUNTS, ["round", "screened", "screen_detected", "interval_cancers"]),
    "rates": (names.RATES, ["source", "start", "end", "cases", "exposure"]),
    "histories": (
        names.HISTORIES,
        ["id", "age_assess|age_endpoint|endpoint_type|date_assess|date_endpoint"],
    ),
    "life table": (names.LIFE_TABLE, ["age", "qx|hazard"]),
}


def read(
    source: Source | AnyData | Sequence[Source],
    people: Source | None = None,
    *,
    age: float | str | None = None,
    years_to_next: float | str | None = None,
    sheet: str | int | Sequence[str | int] | None = None,
    columns: Mapping[str, str] | None = None,
    select: Mapping[str, object] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_format: str | None = None,
) -> AnyData:
    """Read and check counts, histories, rates or a life table, told apart by their columns.

    Parameters
    ----------
    source : path or DataFrame
        CSV or other delimited text, a workbook, or a Parquet, SAS, Stata, SPSS or R file.
    people : path or DataFrame, optional
        The second table of histories. The two may come in either order, or as a list.
    age : float or str, optional
        The age at entry in years, or a band such as ``"50-59"``, for a table that lacks it.
    years_to_next : float or str, optional
        The time to the next screen, such as ``1`` or ``"18m"``, for counts that lack it.
    sheet : str or int, optional
        A sheet's or R object's name, or its position from 0; two of them for histories.
    columns : mapping, optional
        Our name -> your name, for columns that are not recognised.
    select : mapping, optional
        Column -> value: read only the rows that have these values.
    encoding : str, optional
        The text's encoding, where the one detected is wrong.
    decimal : {".", ","}, optional
        The decimal mark, where the file does not settle it.
    date_format : str, optional
        Such as ``"%d/%m/%Y"``, or ``"serial"`` for a spreadsheet's day numbers.

    Returns
    -------
    Counts, Histories, Rates or LifeTable
        Its ``notes`` list every interpretation that was made.

    Raises
    ------
    InputError
        With the file, row, column and cause.
    """
    sources = list(source) if isinstance(source, list | tuple) else [source]
    sources += [] if people is None else [people]
    if len(sources) == 1 and isinstance(sources[0], AnyData):
        given = (age, years_to_next, sheet, columns or None, select or None)
        if any(each is not None for each in given):
            raise InputError(f"{sources[0].name} is read already, and takes no reading options.")
        return sources[0]
    sheets: list[Any] = list(sheet) if isinstance(sheet, list | tuple) else [sheet] * len(sources)
    if len(sources) == 1:
        sources *= len(sheets)
    if not 1 <= len(sources) == len(sheets) <= 2:
        raise InputError("give one table, or the two tables of histories: screens and persons.")
    columns = dict(columns or {})
    _check_names(columns)

    tables: list[Table] = []
    for each, title in zip(sources, sheets, strict=True):
        found = load(
            each,
            sheet=title,
            select=select,
            encoding=encoding,
            decimal=decimal,
            date_format=date_format,
            expected=columns.values(),
        )
        pair = len(sources) == 1 and [_kind(t, columns) for t in found] == ["histories"] * 2
        if len(found) > 1 and not pair:
            raise several_sheets(found)
        tables += found
    if len(tables) == 1:
        tables = [rounds_down(tables[0], columns)]
    data = _interpret(tables, columns, age, years_to_next)
    return (
        replace(data, simulated=True) if isinstance(data, Data) and _says_simulated(data) else data
    )


def read_all(sources: Sequence[Any], **options: Any) -> list[AnyData]:
    """Read several data sets. A table of screens or of persons goes with the table after it."""
    found, waiting = [], list(sources)
    if not waiting:
        raise InputError("no data were given.")
    while waiting:
        source = waiting.pop(0)
        try:
            found.append(source if isinstance(source, AnyData) else read(source, **options))
        except HalfOfHistoriesError:
            if not waiting or isinstance(waiting[0], AnyData):
                raise
            found.append(read(source, waiting.pop(0), **options))
    return found


def _says_simulated(data: AnyData) -> bool:
    """Whether an ``origin`` column, as `simulate` writes, labels any of the rows."""
    table = data.persons if isinstance(data, Histories) else data.table
    return "origin" in table and bool((table["origin"] == "simulated").any())


def _check_names(columns: Mapping[str, str]) -> None:
    ours = dict.fromkeys(name for vocabulary in names.VOCABULARIES for name in vocabulary)
    for name, theirs in columns.items():
        if name not in ours:
            hint = " Our name comes first, then yours." if theirs in ours else ""
            raise InputError(f"{unknown('column', name, ours)}{hint}")
        if list(columns.values()).count(theirs) > 1:
            raise InputError(f"the column {theirs!r} is mapped twice.")


def _interpret(
    tables: list[Table],
    columns: Mapping[str, str],
    age: float | str | None,
    years_to_next: float | str | None,
) -> AnyData:
    table = tables[0]
    kind = "histories" if len(tables) == 2 else _kind(table, columns)
    for theirs in columns.values():
        if not any(each.find(theirs) for each in tables):
            if kind == "histories" and len(tables) == 1:
                raise HalfOfHistoriesError(
                    f"{table.name}: there is no column {theirs!r}. Give the table of screens or "
                    "persons that has it too, or mend the name."
                )
            table.require(theirs)
    if kind is None:
        raise table.error(
            "cannot tell what this table holds from its columns, "
            f"{listing([*map(show, table.columns)], 20)}. Counts have round, screened, "
            "screen_detected and interval_cancers; histories have id and age_assess; rates have "
            "source, start, end, cases and exposure; a life table has age and qx. "
            "Rename the columns, or map them with columns= (--column)."
        )
    if len(tables) == 1:
        table.need_rows()
    usable = {**_KINDS[kind][0], **(names.WIDE if kind == "histories" else {})}
    unusable = [name for name in columns if name not in usable]
    unusable += ["age"] * (age is not None and kind not in ("counts", "rates"))
    unusable += ["years_to_next"] * (years_to_next is not None and kind != "counts")
    if unusable:
        raise table.error(f"this is read as {kind}, where {unusable[0]} cannot be given.")
    if kind == "counts":
        return read_counts(table, columns, age, years_to_next)
    if kind == "rates":
        return read_rates(table, columns, age)
    tables = [without_last_total(each) for each in tables]
    if kind == "histories":
        return read_histories(tables, columns)
    return read_life_table(tables[0], columns)


def _kind(table: Table, columns: Mapping[str, str]) -> str | None:
    """Name the kind whose columns the table has most nearly, if it has at least half."""
    shares = {}
    for kind, (vocabulary, marks) in _KINDS.items():
        found = table.recognise(vocabulary, columns)
        shares[kind] = sum(any(n in found for n in mark.split("|")) for mark in marks) / len(marks)
    # Any table may have an age, so that alone makes no life table.
    shares["life table"] //= 1
    best = max(shares, key=lambda kind: shares[kind])
    return best if shares[best] >= 0.5 else None
