"""Stage at diagnosis: its labels, and where on their scale late disease begins."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayescreen.data.tables import names
from bayescreen.data.tables.cells import MISSING_NUMBER, labelled, listing
from bayescreen.data.tables.columns import mapping
from bayescreen.data.tables.options import Options, spelt
from bayescreen.data.tables.table import Table
from bayescreen.errors import InputError
from bayescreen.support.arrays import Array

EARLY_LATE = ("early", "late")
#: With this many cases, a coincidence between two rows, or none in a stage, is hard to believe.
MANY = 10
TO_IGNORE = f"{spelt('late_from', 'none')} reads the data without stage."

_WORDS = {
    "early": r"early|non ?advanced|not advanced|not late",
    "late": r"late|advanced",
    "unknown": r"(unknown|unk|unstaged|not ?staged|unstageable|missing|blanks?|blank s|occult"
    r"|unspecified|not (known|stated|recorded|applicable|available|expected to be staged)"
    r"|n a|x|9|88|99|999| |or|and)+",
    "all": r"(all|total|any|overall|combined|both)( (excl|incl)\w* .*| combined)?",
}
_NUMBERS = {"0": 0, "i": 1, "ii": 2, "iii": 3, "iv": 4, "1": 1, "2": 2, "3": 3, "4": 4}
_NUMBERED = re.compile(r"(iv|i{1,3}|[0-4]) ?(?:([a-d])\d?|nos|is)?")
_EXTENTS = {
    r"locali[sz]ed( only)?|local": 1,
    r"regional( .*)?|regionally advanced|locally advanced": 2,
    r"distant( .*)?|metastatic|metastases|metastasis": 3,
}
_EXTENT = r"(?:locali[sz]ed|regional|distant)"
#: Scale -> the names of its whole stages, from 0.
_SCALES = {
    "numbered": ("0", "I", "II", "III", "IV"),
    "extent": ("in situ", "localized", "regional", "distant"),
    "": ("in situ",),
}
_IN_SITU = re.compile(r"in ?situ|dcis|cis|tis|non ?invasive")
_JOINED = re.compile(r"\s*(?:[-–—/&,+]|\b(?:to|and|or)\b)\s*")


@dataclass(frozen=True)
class Span:
    """The part of a scale that a label covers: II is from 2 to 3, and IIB from 2.25 to 2.5."""

    scale: str
    start: float
    end: float

    def overlaps(self, other: Span) -> bool:
        """Whether some disease is in both."""
        return self.scale == other.scale and self.start < other.end and other.start < self.end

    @property
    def name(self) -> str:
        """Its usual spelling, such as IIIA, I-II or distant."""
        wholes, low, high = _SCALES[self.scale], int(self.start), math.ceil(self.end) - 1
        first, last = wholes[low], wholes[high]
        if self.start % 1 or (low == high and self.end % 1):
            first += "ABCD"[int(self.start % 1 * 4)]
        if self.end % 1 or (low == high and self.start % 1):
            last += "ABCD"[int(self.end % 1 * 4) - 1]
        return first if first == last else f"{first}-{last}"


def meaning(label: str) -> str | Span | None:
    """Read a label as early, late, unknown, all, or a span of a scale. None if it is no stage."""
    text = re.sub(r"\b(?:stages?|ajcc|tnm|uicc|figo|disease)\b|^stage", " ", _spaced(label)).strip()
    if text in MISSING_NUMBER:
        return "unknown"
    plain = " ".join(names.words(text))
    for stage, pattern in _WORDS.items():
        if re.fullmatch(pattern, plain) or re.match(rf"(?:{pattern}) ?\(", text):
            return stage
    if _IN_SITU.fullmatch(plain):
        return Span("", 0, 1)
    if match := re.fullmatch(r"(?:≥|>=) ?(.+)|(.+?) ?(?:\+|(?:or|and) (?:higher|above))", text):
        first = _span(match[1] or match[2])
        return first and Span(first.scale, first.start, len(_SCALES[first.scale]))
    parts = [_span(part) for part in _JOINED.split(text)]
    stage = rf"(?:(?:iv|i{{1,3}}|[0-4])[a-d]?|{_EXTENT})"
    if len(parts) == 1 and re.fullmatch(rf"{stage}(?: +{stage})+", text):
        parts = [_span(part) for part in text.split()]
    spans = [part for part in parts if part]
    if len(spans) < len(parts) or len({span.scale for span in spans}) > 1:
        return _span(plain) if plain[:1].isalpha() else None
    return Span(spans[0].scale, min(s.start for s in spans), max(s.end for s in spans))


def named(label: str, labels: Iterable[str]) -> str | None:
    """Give the one of `labels` that is `label`, case and spacing aside."""
    key = _spaced(label)
    return next((each for each in labels if _spaced(each) == key), None)


def canonical(label: str, own: Sequence[str] = ()) -> str:
    """Spell a label as `own` does, or else in the usual way. A word of no scale is kept."""
    if (exact := named(label, own)) is not None:
        return exact
    found = meaning(label)
    if not isinstance(found, Span):
        return found or label
    finest = re.search(r"(?<=[a-d])\d$", _spaced(label))
    if finest and found.scale == "numbered" and not _JOINED.search(label):
        return found.name + finest[0]
    # Beside IIIA, "III NOS" is the rest of III and not its total.
    rest = found.scale == "numbered" and _spaced(label).endswith("nos")
    return f"{found.name} NOS" if rest else found.name


def is_in_situ(label: str) -> bool:
    """Whether a label is stage 0, or disease in situ."""
    return isinstance(found := meaning(label), Span) and found.end <= 1


def overlap(label: str, other: str) -> bool:
    """Whether two labels of one scale have some disease in common."""
    one, two = meaning(label), meaning(other)
    return isinstance(one, Span) and isinstance(two, Span) and one.overlaps(two)


def includes(whole: str, part: str) -> bool:
    """Whether a label's cases would hold those of another, as III holds IIIA."""
    outer, inner = meaning(whole), meaning(part)
    if not (isinstance(outer, Span) and isinstance(inner, Span)) or "nos" in whole.lower():
        return False
    inside = outer.start <= inner.start and inner.end <= outer.end
    return inside and inner != outer and inner.scale == outer.scale


def gaps(labels: Iterable[str]) -> list[str]:
    """Name the stages that labels of one scale leave out, such as I for II, III and IV."""
    found = [meaning(label) for label in labels if not is_in_situ(label)]
    spans = [each for each in found if isinstance(each, Span)]
    if len(spans) < len(found) or len({span.scale for span in spans}) != 1:
        return []
    scale = spans[0].scale
    return [
        Span(scale, k, min([k + 1, *(span.start for span in spans if span.start > k)])).name
        for k in range(1, len(_SCALES[scale]))
        if not any(span.start <= k < span.end for span in spans)
    ]


def ordered(labels: Iterable[str], own: Sequence[str] = ()) -> tuple[str, ...]:
    """Put distinct labels in the order of `own`, or of their scale; other words as they come."""
    known = [x for x in dict.fromkeys(labels) if x not in ("unknown", "all")]
    if set(known) <= set(own):
        return tuple(x for x in own if x in known)
    if set(known) <= set(EARLY_LATE):
        return EARLY_LATE

    def place(label: str) -> tuple[float, float]:
        found = meaning(label)
        if isinstance(found, Span):
            return found.start, found.end
        return {"early": 0.5, "late": 9}.get(str(found), 0.75), 0

    return tuple(sorted(known, key=place))


def late_labels(labels: Sequence[str], late_from: str | int | None) -> tuple[str, ...]:
    """Give the labels from the one that `late_from` names, or else from the one called late.

    There are none if there is neither. A `late_from` that matches no label, or falls within one,
    is an `InputError`.
    """
    labels = tuple(labels)
    meanings = [meaning(label) for label in labels]
    called = named("late", labels) or next((x for x in labels if meaning(x) == "late"), None)
    otherwise = labels[labels.index(called) :] if called else ()
    if late_from is None or _spaced(str(late_from)) == "none":
        return otherwise
    if (exact := named(str(late_from), labels)) is not None:
        return labels[labels.index(exact) :]
    first = meaning(str(late_from))
    if isinstance(first, Span):
        for k, span in enumerate(meanings):
            if isinstance(span, Span) and span.scale == first.scale:
                if span.start == first.start:
                    return labels[k:]
                if span.start < first.start < span.end:
                    raise InputError(
                        f"the stage {labels[k]!r} holds both early and late disease, if late "
                        f"begins at {late_from}."
                    )
    if otherwise and (first == "late" or isinstance(first, Span)):
        return otherwise
    raise InputError(
        f"{spelt('late_from')} is {late_from!r}, which is none of the stages "
        f"{listing([*labels], 8)}."
    )


def classify(label: str, late_from: str | int | None) -> str:
    """Give early, late, unknown or all. `ValueError` holds the cause where that cannot be told."""
    found = meaning(label)
    if found is None:
        raise ValueError(
            "is not a stage, such as early, late, I to IV, localized, regional or distant. Name "
            f"your own stages with {spelt('stages')}. {TO_IGNORE}"
        )
    if isinstance(found, str):
        return found
    if not found.scale:
        return "early"
    example = "III" if found.scale == "numbered" else "distant"
    if late_from is None:
        raise ValueError(
            "is a stage, but where late disease begins is for you to say. Give the first late "
            f"stage, as in {spelt('late_from', example)}. {TO_IGNORE}"
        )
    first = meaning(str(late_from))
    if not isinstance(first, Span) or first.scale != found.scale:
        raise ValueError(
            f"is not on the same scale as {late_from!r}. Give the first late stage as the table "
            f"names it, as in {spelt('late_from', example)}."
        )
    if found.start < first.start < found.end:
        raise ValueError(f"holds both early and late disease, if late begins at {late_from}.")
    return "late" if found.start >= first.start else "early"


def own_labels(given: str | Iterable[object] | None) -> tuple[str, ...]:
    """Check the option `stages`: a list of labels, or one text with commas between them."""
    parts = given.split(",") if isinstance(given, str) else () if given is None else given
    labels = tuple(str(each).strip() for each in parts)
    for k, label in enumerate(labels):
        if _spaced(label) in ("", "unknown", "unstaged", "all"):
            raise InputError(f"{spelt('stages')} cannot have a stage called {label!r}.")
        if named(label, labels[:k]) is not None:
            raise InputError(f"{spelt('stages')} names {label!r} twice.")
    return labels


def check_late_from(options: Options) -> None:
    """Refuse a `late_from` that names no stage."""
    if options.late_from is None or options.ignore_stage:
        return
    if named(str(options.late_from), options.stages) is not None:
        return
    first = meaning(str(options.late_from))
    if first != "late" and not (isinstance(first, Span) and first.scale):
        raise InputError(
            f"{spelt('late_from')} takes a stage such as III, IIB, regional or distant, or none; "
            f"not {options.late_from!r}."
        )


def is_early_late(labels: Iterable[str], options: Options) -> bool:
    """Whether a table with these labels is read as early and late, or keeps its labels."""
    own = () if options.stages == EARLY_LATE else options.stages
    if options.ignore_stage or (options.late_from is not None and not own):
        return True
    plain = {"unknown", "all", *EARLY_LATE} | (set() if own else {"in situ"})
    return all(canonical(label, own) in plain for label in labels)


def read_label(label: str, options: Options, early_late: bool) -> str:
    """Give a stage's label, unknown or all. `ValueError` holds the cause where there is none."""
    own = named(label, options.stages)
    if early_late or (options.stages and own is None and meaning(label) is None):
        if options.stages not in ((), EARLY_LATE) and meaning(label) is None:
            raise ValueError(f"is none of the stages {listing([*options.stages], 8)}.")
        return classify(label, options.late_from)
    return canonical(label, options.stages)


def read_stages(table: Table, column: str, options: Options) -> Array:
    """Read a column as labels of stages, unknown or all."""
    codes, labels = labelled(table.cells[column])
    early_late = is_early_late(labels, options)
    stages = np.empty(len(labels), dtype=object)
    for k, text in enumerate(labels):
        try:
            label = read_label(text, options, early_late)
        except ValueError as cause:
            if not options.ignore_stage:
                advice = ""
                if meaning(text) is None and not table.origins:
                    option = table.relabel(column, {text: "unknown"})
                    advice = f" A label can be read as another, as in {option}."
                table.refuse(codes == k, f"{{}} {cause}{advice}", column)
            label = "early"  # any known stage serves, since they will be added up
        stages[k] = named(label, stages[:k]) or label
    if not options.ignore_stage and any(labels != stages):
        shown = np.array([repr(x) if x else "a blank" for x in labels], dtype=object)
        parts = [
            f"{stage} is {listing([*shown[stages == stage]], 8)}"
            for stage in (*ordered(stages, options.stages), "unknown")
            if (labels[stages == stage] != stage).any()
        ]
        table.note(f"In {column!r}, {'; '.join(parts)}.")
    return stages[codes]


def labels_of(read: Iterable[str], options: Options) -> tuple[str, ...]:
    """Give the stages of data in which `read_stages` found these."""
    found = set(read := list(read)) - {"unknown", "all"}
    if found <= set(EARLY_LATE):
        return EARLY_LATE
    return ordered(read, options.stages)


def stage_column(table: Table, found: Mapping[str, str], options: Options) -> str | None:
    """Find the stage among the further columns of histories, rates or counts.

    Any column may be there for other ends, so one with another name than ``stage`` is used only if
    the user asks for stage. Otherwise it is a warning.
    """
    if "stage" in options.columns:
        return table.require(options.columns["stage"])
    left = [c for c in table.columns if c not in found.values() and "(unused)" not in c]
    called = [c for c in left if names.is_stage(c)]
    for column in sorted(called, key=lambda column: names.key(column) != "stage"):
        read = [named(x, options.stages) or meaning(x) for x in pd.unique(table.text(column))]
        known = sum(each not in (None, "unknown", "all") for each in read)
        if not known or known < read.count(None):
            continue
        if names.key(column) == "stage" or options.late_from is not None or options.stages:
            return column
        table.warn(
            f"{column!r} looks like the stage at diagnosis, and is not used. To use it, give "
            f"{mapping('stage', column)}. {TO_IGNORE}",
            about=[column],
        )
    return None


def _spaced(label: str) -> str:
    return " ".join(
        unicodedata.normalize("NFKC", label).lower().rstrip(".").replace("_", " ").split()
    )


def _span(text: str) -> Span | None:
    if match := _NUMBERED.fullmatch(text):
        number = _NUMBERS[match[1]]
        if not match[2]:
            return Span("numbered", number, number + 1)
        start = number + "abcd".index(match[2]) / 4
        return Span("numbered", start, start + 0.25)
    for pattern, rank in _EXTENTS.items():
        if re.fullmatch(pattern, text):
            return Span("extent", rank, rank + 1)
    return None
