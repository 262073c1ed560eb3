"""Columns that a table may lack, and that the caller supplies instead."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from bayescreen.arrays import Array
from bayescreen.data.table import Table
from bayescreen.errors import InputError


def column_or_argument(
    table: Table, found: Mapping[str, str], name: str, value: float | str | None
) -> Array:
    """Read ``age`` or ``years_to_next`` in years, filling its blanks with `value` if given."""
    parse = Table.ages if name == "age" else Table.durations
    values = np.full(len(table), np.nan)
    if name in found:
        values = parse(table, found[name], blank=True)
    if value is None:
        return values
    try:
        number = parse(Table(name, {name: np.array([str(value)], object)}, np.arange(1)), name)[0]
    except InputError:
        number = np.nan
    if not (number > 0 or (number == 0 and name == "age")):
        example = "55 or '50-59'" if name == "age" else "1 or '18m', above zero"
        raise InputError(f"cannot use {value!r} as {name}. Give a value such as {example}.")
    blank = np.isnan(values)
    if blank.any():
        where = "every row" if blank.all() else "the rows that leave it blank"
        table.note(f"{name} is {number:g} in {where}, from the given {value!r}.")
    else:
        cause = f"the table says {{}}, but {name} was given as {value}. Leave one of them out."
        table.refuse(~np.isclose(values, number), cause, found[name])
    return np.where(blank, number, values)
