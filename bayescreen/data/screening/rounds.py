"""Rounds of screening, whatever they are called and whichever way they run."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayescreen.data.tables import names
from bayescreen.data.tables.cells import MISSING_NUMBER, labelled, listing
from bayescreen.data.tables.options import Options
from bayescreen.data.tables.table import Table
from bayescreen.support import limits
from bayescreen.support.arrays import Array

_ORDINALS = [
    "first",
    "second",
    "third",
    "fourth",
    "fifth",
    "sixth",
    "seventh",
    "eighth",
    "ninth",
    "tenth",
]
_ROMAN = ["i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x"]
_FIRST = (
    "prevalent",
    "prevalence",
    "baseline",
    "initial",
    "firsttime",
    "firstever",
    "nevered",
    "notpreviouslyed",
)
_SUBSEQUENT = re.compile(
    r"(all|regular|routine|irregular)?(subsequent|incident|incidence|repeat|repeated|rescreen|re"
    r"|later|successive|followup|previouslyed|edbefore|(2|second)(or|and)?(more|later|subsequent|higher))"
    r"(regular|irregular)?s?"
)
_MOST_TYPES = 20
_ANSWERS = dict.fromkeys(["1", "yes", "y", "true"], True)
_ANSWERS |= dict.fromkeys(["0", "no", "n", "false"], False)
_SKIPPED = re.compile(
    r"round|screening|screen|examination|exam|visit|mammogram|attendance|studyyear|year|^no|(?<=\d)(?:st|nd|rd|th)"
)


def round_number(label: str) -> int | None:
    """Read the number in a label such as "3", "T2" or "Prevalent"; None if it is no round."""
    label = re.sub(r"(?<=\w) ?\(\D*\)$", "", label)
    try:
        number = float(label.replace(",", "."))
        return int(number) if 0 <= number < 1e6 and number % 1 == 0 else None
    except ValueError:
        if re.search(r"\d\D+\d|\d\s*\+|[<>≥≤]|^[-−]", label):
            return None
    word = _SKIPPED.sub("", names.key(label))
    for spelling in (_ORDINALS, _ROMAN):
        if word in spelling:
            return spelling.index(word) + 1
    if word.removesuffix("s") in ("first", *_FIRST):
        return 1
    if match := re.fullmatch(r"inciden(?:t|ce)(\d{1,6})|(\d{1,6})inciden(?:t|ce)", word):
        return int(match[1] or match[2]) + 1
    match = re.fullmatch(r"[trs]?(\d{1,6})", word)
    return int(match[1]) if match else None


def is_subsequent(label: str) -> bool:
    """Whether a label pools the screens after the first, as "Incident" and "2+" do."""
    label = re.sub(r"(?<=\w) ?\(.*\)$", "", label)
    word = _SKIPPED.sub("", names.key(label).replace("second", "2"))
    pooled = re.fullmatch(r"\D*(?:2(?:nd)? ?\+|(?:≥|>=) ?2|> ?1)\D*", label)
    return bool(pooled or _SUBSEQUENT.fullmatch(word))


def is_screen_label(label: str) -> bool:
    """Whether a label names a round or a type of screen."""
    return is_subsequent(label) or round_number(label) is not None


def read_screen_types(table: Table, column: str) -> Array:
    """Read each screen as "first", "subsequent", or its number as text."""
    codes, labels = labelled(table.cells[column], MISSING_NUMBER)
    if (first := _flagged_first(column, labels)) is not None:
        table.note(f"{column!r} is read as yes or no.")
        return np.where(first[codes], "first", "subsequent").astype(object)
    if "type" in names.words(column) and set(labels) in ({"0", "1"}, {"1", "2"}):
        meant = dict(zip(sorted(labels), ("first", "subsequent"), strict=True))
        table.warn(
            f"the codes in {column!r} are taken as the first and the second screen. If the higher "
            f"stands for every later screen, give {table.relabel(column, meant)}."
        )
    pooled = np.array([is_subsequent(label) for label in labels])
    types = np.full(len(table), "subsequent", dtype=object)
    if not pooled.all():
        numbers = read_rounds(table.take(~pooled[codes]), column)
        limits.check("screens", numbers.max(), table.name)
        types[~pooled[codes]] = np.where(numbers == 1, "first", numbers.astype(str))
    if renamed := [repr(x) for x in labels[pooled] if x.lower() != "subsequent"]:
        table.note(f"Subsequent screens are {listing(renamed)}.")
    return types


def _flagged_first(column: str, labels: Array) -> Array | None:
    """Mark the labels that mean a first screen, in a column such as "Prevalent" of yes and no."""
    name = re.sub(r"^is[ _]?|\?", "", column, flags=re.I)
    answers = [_ANSWERS.get(label.lower()) for label in labels]
    if None in answers or not (is_subsequent(name) or round_number(name) == 1):
        return None
    return np.array(answers) != is_subsequent(name)


def screen_type_column(table: Table, found: Mapping[str, str], options: Options) -> str | None:
    """Find the further column of rates that tells first screens from later ones, by its values."""
    if mapped := options.columns.get("screen") or options.columns.get("round"):
        return table.require(mapped)
    for column in [c for c in table.columns if c not in found.values() and "(unused)" not in c]:
        named = names.means(column, "screen", names.PROGRAMME) and names.key(column) != "type"
        labels = pd.unique(table.text(column))
        if len(labels) > _MOST_TYPES and not named:
            continue
        if len(labels) and _flagged_first(column, labels) is not None:
            return column
        if not len(labels) or not all(is_screen_label(x) for x in labels):
            continue
        if named or any(map(is_subsequent, labels)):
            return column
    return None


def read_rounds(table: Table, column: str) -> Array:
    """Number a column's rounds from 1."""
    codes, labels = labelled(table.cells[column], MISSING_NUMBER)
    table.refuse((labels == "")[codes], "the round is missing.", column)
    numbers = np.array([round_number(label) for label in labels], dtype=float)
    cause = (
        "cannot tell which round {} is. Number the rounds 1, 2, 3 and so on. A table by age at "
        "the screen may have 'first' and 'subsequent'."
    )
    table.refuse(np.isnan(numbers)[codes], cause, column)
    keys = [_SKIPPED.sub("", names.key(label)) for label in labels]
    named = np.array([key in _FIRST or "inciden" in key for key in keys])
    # T1 is the second round where T0, or a baseline, is the first.
    if numbers.min() == 0 or (named.any() and "t1" in keys):
        numbers += ~named
    plain = {"first": 1} | {f"{number:g}": number for number in numbers}
    if any(
        plain.get(label.lower()) != number for label, number in zip(labels, numbers, strict=True)
    ):
        pairs = [f"{labels[i]!r} is {numbers[i]:g}" for i in np.argsort(numbers)]
        table.note(f"Rounds: {listing(pairs, 12)}.")
    return numbers.astype(np.int64)[codes]
