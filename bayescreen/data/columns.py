"""Finding a table's columns by name, and pointing at its cells in a message."""

from __future__ import annotations

import difflib
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from bayescreen.arrays import Array
from bayescreen.data import names
from bayescreen.data.cells import labelled, listing, show
from bayescreen.errors import InputError


@dataclass(eq=False, repr=False)
class Columns:
    """Named columns of cells, each row with its number in the file."""

    name: str
    cells: dict[str, Array]
    rows: Array
    notes: list[str] = field(default_factory=list)
    sheet: str = ""
    #: For a column gathered from several of the file's: each cell's row and column there.
    origins: dict[str, tuple[Array, Array]] = field(default_factory=dict)

    @property
    def columns(self) -> list[str]:
        """The column names. The second of two equal names ends in " (2)"."""
        return list(self.cells)

    def __len__(self) -> int:
        return len(self.rows)

    def __repr__(self) -> str:
        return f"<Table {self.name!r}: {len(self):,} rows of {listing(self.columns, 12)}>"

    def take(self, chosen: Array) -> Self:
        """Keep some of the rows. The notes are shared with this table."""
        cells = {name: column[chosen] for name, column in self.cells.items()}
        origins = {name: (r[chosen], c[chosen]) for name, (r, c) in self.origins.items()}
        return replace(self, cells=cells, rows=self.rows[chosen], origins=origins)

    def note(self, sentence: str) -> None:
        """Record an interpretation, once."""
        if sentence not in self.notes:
            self.notes.append(sentence)

    def error(
        self, cause: str, i: int | np.integer | None = None, column: str | None = None
    ) -> InputError:
        """Build an error that names the file, and the row at position `i` and the column."""
        row = None if i is None else self.rows[i]
        if i is not None and column in self.origins:
            row, column = (each[i] for each in self.origins[column])
        place = [self.name, *[f"sheet {self.sheet!r}"] * bool(self.sheet)]
        place += [f"row {row}"] * (row is not None) + [f"column {column!r}"] * bool(column)
        return InputError(f"{', '.join(place)}: {cause}")

    def refuse(self, bad: Array, cause: str, column: str | None = None) -> None:
        """Raise at the first row where `bad` holds. ``{}`` in `cause` stands for its cell."""
        if bad.any():
            i = int(np.argmax(bad))
            cell = show(self.cells[column][i]) if column else ""
            # A plain number reads better without quotation marks.
            cell = re.sub(r"^'(-?[\d.]+)'$", r"\1", cell)
            raise self.error(cause.replace("'{}'", "{}").replace("{}", cell), i, column)

    def text(self, column: str) -> Array:
        """Read a column as text, with "" where a value is missing."""
        codes, labels = labelled(self.cells[column])
        return labels[codes]

    def find(self, name: str, *synonyms: str) -> str | None:
        """Give the column with this name, or else a synonym, in any case and spacing; or None."""
        for wanted in (name, *synonyms):
            if column := self._only(name, self._called({names.key(wanted)}), wanted):
                return column
        return None

    def require(self, name: str, *synonyms: str) -> str:
        """Give the column as `find` does, or refuse the table."""
        if (column := self.find(name, *synonyms)) is None:
            raise self.error(f"there is no column {name!r}. {self._has()}")
        return column

    def match(self, vocabulary: names.Vocabulary, given: Mapping[str, str]) -> dict[str, str]:
        """Map our names to the columns that mean them, starting from those `given` by hand."""
        found = self.recognise(vocabulary, given)
        chosen = {ours: self._only(ours, found[ours], given.get(ours)) for ours in found}
        renamed = [
            f"{c!r} is {ours}" for ours, c in chosen.items() if names.key(c) != names.key(ours)
        ]
        if renamed:
            self.note(f"Columns: {', '.join(renamed)}.")
        return chosen

    def recognise(
        self, vocabulary: names.Vocabulary, given: Mapping[str, str]
    ) -> dict[str, list[str]]:
        """List the candidates for each of our names, without choosing or noting anything."""
        found = {}
        for ours in vocabulary.keys() & given.keys():
            if candidates := self._called({names.key(given[ours])}):
                found[ours] = candidates
        for tier in range(3):
            for ours, others in vocabulary.items():
                taken = {column for each in found.values() for column in each}
                candidates = self._called(names.tiers(ours, others)[tier], taken)
                if candidates and ours not in found:
                    found[ours] = candidates
        return {ours: found[ours] for ours in vocabulary if ours in found}

    def need(self, found: Mapping[str, str], *required: str) -> None:
        """Refuse the table if `match` found no column for one of the `required` names."""
        if missing := [ours for ours in required if ours not in found]:
            raise self.error(
                f"there is no column for {', '.join(missing)}. {self._has()} Rename one, or map "
                f"it with columns={{'{missing[0]}': 'your name'}} (--column)."
            )

    def refuse_misspelt(self, name: str) -> None:
        """Refuse a near miss for an absent column that is optional, but changes the result."""
        keys = {key: column for column, (key, _) in self._forms.items()}
        for key in difflib.get_close_matches(names.key(name), keys, n=1, cutoff=0.85):
            cause = f"is this meant to be {name!r}? Call it that, or something less like it."
            raise self.error(cause, column=keys[key])

    def need_rows(self) -> None:
        """Refuse a table that is only a header."""
        if not len(self):
            raise self.error("there are no rows of data under the header.")

    def _called(self, keys: set[str], taken: set[str] | None = None) -> list[str]:
        exact: list[str] = []
        loose: list[str] = []
        for column, (key, forms) in self._forms.items():
            if not keys.isdisjoint(forms) and column not in (taken or ()):
                (exact if key in keys else loose).append(column)
        # "Age" beats "Age (months)", but "Women" does not beat "No. of men".
        return exact or loose if len(keys) == 1 else exact + loose

    @cached_property
    def _forms(self) -> dict[str, tuple[str, frozenset[str]]]:
        written = {c: re.sub(r" \(\d+\)$", "", c) for c in self.cells}
        written = {c: w if w in self.cells else c for c, w in written.items()}
        return {c: (names.key(w), names.forms(w)) for c, w in written.items()}

    def _only(self, name: str, candidates: list[str], exact: str | None) -> str:
        """Choose among the columns that may be `name`; "" if there is none."""
        if exact in candidates and f"{exact} (2)" not in candidates:
            return str(exact)
        for other in candidates[1:]:
            if not np.array_equal(self.text(candidates[0]), self.text(other)):
                raise self.error(
                    f"both {candidates[0]!r} and {other!r} may be {name}, and they differ. "
                    f"Remove or rename one, or choose with columns={{'{name}': ...}} (--column)."
                )
        return next(iter(candidates), "")

    def _has(self) -> str:
        return f"The columns are {listing([show(column) for column in self.cells], 20)}."


def distinct_names(header: list[str]) -> list[str]:
    """Number the second and later uses of a name."""
    seen: Counter[str] = Counter()
    distinct = []
    for name in header:
        seen[name] += 1
        while seen[name] > 1 and f"{name} ({seen[name]})" in header:
            seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return distinct
