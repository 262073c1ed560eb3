"""Read any table, and tell from its columns what kind of data it holds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from bayescreen.data import names
from bayescreen.data.counts import Counts, read_counts
from bayescreen.data.histories import Histories
from bayescreen.data.history_layouts import read_histories
from bayescreen.data.life_tables import LifeTable, read_life_table
from bayescreen.data.rates import Rates, read_rates
from bayescreen.data.table import Source, read_table

AnyData = Counts | Histories | Rates | LifeTable


def read(
    source: Source | AnyData | Sequence[Source],
    people: Source | None = None,
    *,
    age: float | str | None = None,
    years_to_next: float | str | None = None,
    sheet: str | int | None = None,
    columns: Mapping[str, str] | None = None,
    **options: Any,
) -> AnyData:
    """Read counts, histories, rates or a life table."""
    if isinstance(source, AnyData):
        return source
    sources = list(source) if isinstance(source, list | tuple) else [source]
    sources += [] if people is None else [people]
    tables = [read_table(each, sheet=sheet, **options) for each in sources]
    table, columns = tables[0], columns or {}
    if len(tables) == 2 or "id" in table.match(names.HISTORIES, columns):
        return read_histories(tables, columns)
    if table.find("source", "exposure"):
        return read_rates(table, columns, age)
    if table.find("qx", "hazard"):
        return read_life_table(table, columns)
    return read_counts(table, columns, age, years_to_next)
