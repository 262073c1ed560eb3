"""Dates in their usual spellings, with day and month never guessed."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    spelling: number
    for number, name in enumerate(_MONTH_NAMES.split(), start=1)
    for spelling in (name, name[:3], name[:4])
}
_TIME = r"(?:[ T:]\d\d?:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[AP]M|Z|UTC|[+-]\d\d:?\d\d)?)?"
_GAP = r"[-/., ]"
_ORDINAL = "(?:st|nd|rd|th)?"
_SPELLINGS = [
    re.compile(pattern + _TIME, re.I)
    for pattern in (
        rf"(?P<y>\d{{4}}){_GAP}(?P<m>\d\d?|[a-z]+){_GAP}(?P<d>\d\d?)",
        r"(?P<y>(?:18|19|20)\d\d)(?P<m>\d\d)(?P<d>\d\d)",
        rf"(?P<d>\d\d?){_ORDINAL}{_GAP}*(?P<m>[a-z]+){_GAP}*(?P<y>\d{{4}})",
        rf"(?P<m>[a-z]+){_GAP}+(?P<d>\d\d?){_ORDINAL}{_GAP}+(?P<y>\d{{4}})",
    )
]
_EITHER_ORDER = re.compile(rf"(\d\d?){_GAP} ?(\d\d?){_GAP} ?(\d{{4}}){_TIME}", re.I)
_SHORT_YEAR = re.compile(rf"\d\d?{_GAP}?(?:\d\d?{_GAP}|[a-z]{{3,}}{_GAP}?)\d\d", re.I)
_SERIAL_ORIGIN = datetime.date(1899, 12, 30).toordinal()


def proven_orders(texts: Iterable[str]) -> set[str]:
    """Say which of "day" and "month" some date, such as 31/01/2024, must start with."""
    matches = [match for text in texts if (match := _EITHER_ORDER.fullmatch(text))]
    return {
        order
        for order, (day, month) in [("day", (1, 2)), ("month", (2, 1))]
        if any(int(match[month]) <= 12 < int(match[day]) for match in matches)
    }


def needs_order(text: str) -> bool:
    """Whether a date starts with two numbers that may be day and month in either order."""
    return bool(_EITHER_ORDER.fullmatch(text))


def day_number(text: str, first: str | None, date_format: str | None) -> float:
    """Count the days to a date from a fixed origin. `ValueError` holds the cause of a failure.

    `first` is "day" or "month" where that is known, and `date_format` the user's own format.
    """
    if date_format == "serial":
        if re.fullmatch(r"-?\d{1,6}(\.\d+)?", text):
            return _SERIAL_ORIGIN + float(text) // 1
    elif date_format:
        try:
            return datetime.datetime.strptime(text, date_format).toordinal()
        except (ValueError, re.error):
            # A spreadsheet's true dates come here written year first, whatever the format.
            if not _SPELLINGS[0].fullmatch(text):
                raise ValueError(f"does not fit the date format {date_format!r}.") from None
    year, month, day = _parts(text, first)
    try:
        return datetime.date(
            int(year), int(_MONTHS.get(month.lower(), month)), int(day)
        ).toordinal()
    except ValueError:
        raise ValueError("is not a date in the calendar.") from None


def _parts(text: str, first: str | None) -> tuple[str, str, str]:
    for spelling in _SPELLINGS:
        if match := spelling.fullmatch(text):
            return match["y"], match["m"], match["d"]
    if match := _EITHER_ORDER.fullmatch(text):
        if first is None and int(match[1]) != int(match[2]):
            raise ValueError(
                "may have the day or the month first, and the file's dates do not settle it. "
                "Give date_format='%d/%m/%Y' or '%m/%d/%Y' (--date-format), with your separator."
            )
        return (match[3], match[2], match[1]) if first == "day" else (match[3], match[1], match[2])
    if re.fullmatch(r"-?\d+(\.\d+)?", text):
        raise ValueError(
            "is a number, not a date. If it is a spreadsheet's count of days, "
            "give date_format='serial' (--date-format)."
        )
    if _SHORT_YEAR.fullmatch(text):
        raise ValueError("has a two-digit year. Write dates with the century, as in 1950-01-31.")
    raise ValueError("is not a date. Write it as in 2024-01-31, or give date_format=.")
