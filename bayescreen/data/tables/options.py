"""What the user says about a table, where the table does not say it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields

from bayescreen.data.tables import aliases
from bayescreen.data.tables.durations import OLDEST, years
from bayescreen.errors import InputError

_CHOICES = {"age_at": ("entry", "screen"), "interval_cancers": ("after", "before")}


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments of `read` that give a table its meaning. See there for each."""

    columns: Mapping[str, str] = field(default_factory=dict)
    age: float | str | None = None
    years_to_next: float | str | None = None
    previous: float | str | None = None
    screened_before: float | str | None = None
    first_age: float | str | None = None
    last_age: float | str | None = None
    age_at: str | None = None
    interval_cancers: str | None = None
    late_from: str | int | None = None
    stages: tuple[str, ...] = ()
    #: The names that `columns` gives to the table's own, where it says how to read them.
    renamed: Mapping[str, str] = field(default_factory=dict)
    #: The values that `columns` gives to some cells, as in ``{"Stage[blank]": "all"}``.
    cells: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        columns, renamed, cells = aliases.split(self.columns)
        vars(self).update(
            columns=columns, renamed={**self.renamed, **renamed}, cells={**self.cells, **cells}
        )
        for name, valid in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *valid):
                raise InputError(f"{spelt(name)} takes {' or '.join(valid)}, not {value!r}.")
        for name in ("first_age", "last_age"):
            if (value := getattr(self, name)) is not None and not _is_age(value):
                raise InputError(f"{spelt(name)} takes an age in years, not {value!r}.")

    @property
    def given(self) -> list[str]:
        """The names of those that were given, but for those that any table may take."""
        general = ("columns", "stages", "renamed", "cells")
        names = [f.name for f in fields(self) if f.name not in general]
        return [name for name in names if getattr(self, name) is not None]

    @property
    def amended(self) -> set[str]:
        """The columns that are given other cells or another name, which some table must have."""
        cells = {key.rpartition("[")[0] for key in self.cells}
        return cells | {c for c, name in self.renamed.items() if name}

    @property
    def ignore_stage(self) -> bool:
        """Whether ``late_from="none"`` was given."""
        return str(self.late_from).strip().lower() == "none" and self.late_from is not None

    @property
    def first_late(self) -> str | None:
        """The stage that `late_from` names, if it names one."""
        return None if self.late_from is None or self.ignore_stage else str(self.late_from).strip()


def spelt(name: str, value: object = None) -> str:
    """Name an option for a message, as Python and the command line spell it."""
    flag = f"--{name.replace('_', '-')}"
    return f"{name}= ({flag})" if value is None else f"{name}={value!r} ({flag} {value})"


def _is_age(value: float | str) -> bool:
    try:
        return 0 <= years(value) <= OLDEST
    except InputError:
        return False
