"""What every kind of screening data has in common."""

from __future__ import annotations

import html
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import pandas as pd

from bayescreen.files import PathLike, write_csv


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Data(ABC):
    """Checked screening data, as `read` returns them.

    Attributes
    ----------
    kind : str
        ``"counts"``, ``"histories"`` or ``"rates"``.
    name : str
        The file's base name, or the example's name.
    notes : tuple of str
        Every interpretation that was made in reading. They hold no person's id or record.
    citation : str
        Whom to credit; may be empty.
    simulated : bool
        Whether the data are known to be simulated.
    """

    kind: ClassVar[str]
    name: str
    notes: tuple[str, ...] = ()
    citation: str = ""
    simulated: bool = False

    @property
    @abstractmethod
    def people(self) -> int:
        """The number of people."""

    @property
    @abstractmethod
    def screen_detected(self) -> int:
        """The number of cases found by a screen."""

    @property
    @abstractmethod
    def interval_cancers(self) -> int:
        """The number of cases that surfaced clinically."""

    @abstractmethod
    def where(self, i: int) -> str:
        """Say where position `i` of the main table came from, for a message."""

    @abstractmethod
    def _flat(self) -> pd.DataFrame:
        """Everything, as one table that `read` takes."""

    def _preview(self) -> pd.DataFrame:
        return self._flat()

    def to_csv(self, path: PathLike) -> None:
        """Write one table that `read` reads back. A failure leaves an earlier file whole."""
        write_csv(self._flat(), path)

    def _totals(self) -> str:
        return (
            f"{'simulated, ' * self.simulated}{self.people:,} people, "
            f"{self.screen_detected:,} screen-detected, {self.interval_cancers:,} interval cancers"
        )

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r}: {self._totals()}>"

    def _repr_html_(self) -> str:
        heading = f"{type(self).__name__} {self.name}: {self._totals()}"
        return card(heading, self._preview(), [*self.notes, self.citation])


def card(heading: str, table: pd.DataFrame, notes: list[str]) -> str:
    """Lay out a heading, a table and notes as HTML for a notebook."""
    items = "".join(f"<li>{html.escape(note)}</li>" for note in notes if note)
    body = table.to_html(index=False, max_rows=20, na_rep="", border=0)
    return f"<div><p><b>{html.escape(heading)}</b></p>{body}<ul>{items}</ul></div>"
