"""Finding a table's columns by name, and pointing at its cells in a message."""

from __future__ import annotations

import difflib
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from bayescreen.data.tables import names
from bayescreen.data.tables.aliases import UNUSED
from bayescreen.data.tables.cells import labelled, listing, show
from bayescreen.errors import InputError
from bayescreen.support.arrays import Array
from bayescreen.support.shell import quoted

#: The numbers that a likelihood takes, for which the choice of column always matters.
_COUNTED = ["screened", "screen_detected", "interval_cancers", "cases", "exposure", "population"]
_COUNTED += ["examined", "with_lesion", "tested", "detected", "people"]
#: In a selection, the rows to leave out, by their numbers in the file.
NOT_ROWS = "row!"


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
    warnings: list[str] = field(default_factory=list, kw_only=True)
    #: The columns that a warning is about already.
    doubted: set[str] = field(default_factory=set, kw_only=True)

    #: The columns that the user gave a meaning.
    mapped: set[str] = field(default_factory=set, kw_only=True)
    #: The columns whose unit the user gave, which is then not doubted.
    stated: set[str] = field(default_factory=set, kw_only=True)
    #: The columns, as the user named them, that were given other cells or another name.
    amended: set[str] = field(default_factory=set, kw_only=True)
    #: For a column that was given another name, the one that it has in the file.
    called: dict[str, str] = field(default_factory=dict, kw_only=True)

    @property
    def columns(self) -> list[str]:
        """The column names. The second of two equal names ends in " (2)"."""
        return list(self.cells)

    def __len__(self) -> int:
        return len(self.rows)

    def __repr__(self) -> str:
        return f"<Table {self.name!r}: {len(self):,} rows of {listing(self.columns, 12)}>"

    def take(self, chosen: Array) -> Self:
        """Keep some of the rows. The notes and warnings are shared with this table."""
        cells = {name: column[chosen] for name, column in self.cells.items()}
        origins = {name: (r[chosen], c[chosen]) for name, (r, c) in self.origins.items()}
        return replace(self, cells=cells, rows=self.rows[chosen], origins=origins)

    def stacked(self, labels: Mapping[str, str], key: str, value: str) -> Self:
        """Put the columns in `labels` one under another as `value`, with their labels as `key`."""
        table = self.take(np.tile(np.arange(len(self)), len(labels)))
        cells = {column: each for column, each in table.cells.items() if column not in labels}
        cells[key] = np.repeat(np.array(list(labels.values()), dtype=object), len(self))
        cells[value] = np.concatenate([self.cells[column].astype(object) for column in labels])
        came_from = np.repeat(np.array(list(labels), dtype=object), len(self))
        return replace(table, cells=cells, origins=table.origins | {value: (table.rows, came_from)})

    def replace_column(self, old: str, new: str, cells: Array) -> None:
        """Put a column under a new name in the place of another."""
        kept = {(f"{c} (unused)" if c == new != old else c): v for c, v in self.cells.items()}
        self.cells = {(new if c == old else c): cells if c == old else v for c, v in kept.items()}
        self.called[new] = self.called.get(old, old)
        vars(self).pop("_forms", None)

    def note(self, sentence: str) -> None:
        """Record an interpretation, once."""
        if sentence not in self.notes:
            self.notes.append(sentence)

    def warn(self, cause: str, about: Iterable[str] = ()) -> None:
        """Record a reading that is possible but doubtful, once, and the columns it is about."""
        self.doubted.update(about)
        if (sentence := f"{self.name}: {cause}") not in self.warnings:
            self.warnings.append(sentence)

    def error(
        self, cause: str, i: int | np.integer | None = None, column: str | None = None
    ) -> InputError:
        """Build an error that names the file, and the row at position `i` and the column."""
        row = None if i is None else self.rows[i]
        if i is not None and column in self.origins:
            row, column = (each[i] for each in self.origins[column])
        place = [self.name]
        if self.sheet:
            place.append(f"sheet {self.sheet!r}")
        if row is not None:
            place.append(f"row {row}")
        if column:
            place.append(f"column {column!r}")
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
        if name in self.cells and re.search(r" \(\d+\)$", name):
            return name
        for wanted in (name, *synonyms):
            if column := self._only(name, self._called({names.key(wanted)}), wanted):
                return column
        return None

    def has(self, name: str) -> bool:
        """Whether some column goes by this name."""
        return name in self.cells or bool(self._called({names.key(name)}))

    def require(self, name: str, *synonyms: str) -> str:
        """Give the column as `find` does, or refuse the table."""
        if (column := self.find(name, *synonyms)) is None:
            raise self.error(f"there is no column {name!r}. {self.what_it_has()}")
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
        for ours in [name for name in _COUNTED if name in chosen]:
            self._warn_of_rival(ours, chosen, names.tiers(ours, vocabulary[ours])[1])
        return chosen

    def _warn_of_rival(self, ours: str, chosen: Mapping[str, str], clear: set[str]) -> None:
        """Warn of a column that is left over, though its name means `ours` as clearly."""
        for other in [] if chosen[ours] in self.mapped else self._called(clear, {*chosen.values()}):
            if not np.array_equal(self.text(other), self.text(chosen[ours])):
                self.warn(
                    f"{chosen[ours]!r} is read as {ours}, but {other!r} may be too. Choose one, as "
                    f"in {mapping(ours, other)}.",
                    about=[other],
                )

    def recognise(
        self, vocabulary: names.Vocabulary, given: Mapping[str, str]
    ) -> dict[str, list[str]]:
        """List the candidates for each of our names, without choosing or noting anything."""
        found = {}
        for ours in vocabulary.keys() & given.keys():
            if given[ours] in self.cells:
                found[ours] = [given[ours]]
            elif candidates := self._called({names.key(given[ours])}):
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
                f"there is no column for {', '.join(missing)}. {self.what_it_has()} "
                f"Map one with columns={{'{missing[0]}': 'your name'}} (--column)."
            )

    def refuse_misspelt(self, name: str, *, mappable: bool = False) -> None:
        """Refuse a near miss for an absent column that is optional, but changes the result."""
        keys = {key: column for column, (key, _) in self._forms.items()}
        for key in difflib.get_close_matches(names.key(name), keys, n=1, cutoff=0.85):
            cause = f"is this meant to be {name!r}? Call it that, or something less like it."
            if mappable:
                cause = (
                    f"is this meant to be {name!r}? If so, give {mapping(name, keys[key])}; if "
                    f"not, {mapping(UNUSED, keys[key])}."
                )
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
                    f"Choose one, as in {mapping(name, candidates[0])}."
                )
        return next(iter(candidates), "")

    def how_to_select(self, columns: list[str]) -> str:
        """List the values of some columns for a message, with the options that choose one."""
        rows = pd.DataFrame({column: self.text(column) for column in columns})
        choices = [f"{c!r} is {listing([*map(repr, rows[c].unique())], 8)}" for c in columns]
        # One row's values, so that the example is a combination that is there.
        example = rows.iloc[-1].to_dict()
        flags = " ".join(f"--select {quoted(f'{c}={value}')}" for c, value in example.items())
        return f"{'; '.join(choices)}. Choose one, as in select={example} ({flags})."

    def how_to_read(self, changes: Iterable[tuple[str, Array, str]]) -> str:
        """Spell the option that gives cells a value. A change is a column, a mask and the value."""
        given = {}
        for column, chosen, value in changes:
            rows, came_from = self.origins.get(column, (self.rows, np.full(len(self), column)))
            for name in dict.fromkeys(map(str, came_from[chosen])):
                numbers = [str(row) for row in np.unique(rows[chosen & (came_from == name)])]
                which = f"row{'s' * (len(numbers) > 1)} {', '.join(numbers)}"
                given[f"{self.called.get(name, name)}[{which}]"] = value
        return mappings(given)

    def read_as(self, column: str, chosen: Array, value: str) -> str:
        """Spell the option that reads some of a column's cells as one value."""
        return self.how_to_read([(column, chosen, value)])

    def relabel(self, column: str, labels: Mapping[str, str]) -> str:
        """Spell the option that reads some of a column's labels as others."""
        if any(re.search(r"[=\[\]]", old) for old in labels):
            return self.how_to_read((column, self.text(column) == k, v) for k, v in labels.items())
        name = self.called.get(column, column)
        return mappings({f"{name}[{old or 'blank'}]": new for old, new in labels.items()})

    def refuse_blank_part(self, blank: Array, column: str) -> None:
        """Refuse a count that is blank, though those that it is added to are not."""
        if blank.any():
            cause = "this part is blank, though the others are given. If there were none, give"
            self.refuse(blank, f"{cause} {self.read_as(column, blank, '0')}.", column)

    def leave_out(self, chosen: Array | list[int]) -> str:
        """Spell the option that leaves out some rows, or the columns that they came from."""
        if self.origins:
            parts = {c for _, each in self.origins.values() for c in each[chosen] if c}
            return mapping(UNUSED, " + ".join(sorted(parts)))
        rows = ",".join(map(str, np.unique(self.rows[chosen])))
        return f"select={ {NOT_ROWS: rows} } (--select '{NOT_ROWS}={rows}')"

    def repeated(self, cause: str, i: int | np.integer, column: str | None) -> InputError:
        """Build the error for a row that counts again what another has counted."""
        advice = "" if self.origins else f" To leave this row out, give {self.leave_out([int(i)])}."
        return self.error(
            f"{cause} No column shows them to be different groups.{advice}", i, column
        )

    def what_it_has(self) -> str:
        """List the columns for a message."""
        return f"The columns are {listing([show(column) for column in self.cells], 20)}."


def mapping(ours: str, column: str) -> str:
    """Spell the option that gives a column a meaning, for Python and the command line."""
    return mappings({ours: column})


def mappings(given: Mapping[str, str]) -> str:
    """Spell the option `columns`, for Python and the command line."""
    flags = " ".join(f"--column {quoted(f'{key}={value}')}" for key, value in given.items())
    return f"columns={dict(given)} ({flags})"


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
