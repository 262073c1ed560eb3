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
COUNT = re.compile(r"-?\d{1,11}(\.\d+)?")
#: Whose count it is -> the day that it starts from, and how many of its units make a day.
_ORIGINS = {
    "excel": (datetime.date(1899, 12, 30), 1),
    "serial": (datetime.date(1899, 12, 30), 1),
    "sas": (datetime.date(1960, 1, 1), 1),
    "stata": (datetime.date(1960, 1, 1), 1),
    "r": (datetime.date(1970, 1, 1), 1),
    "spss": (datetime.date(1582, 10, 14), 86_400),
}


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


def day_number(text: str, first: str | None, date_format: str | None, package: str = "") -> float:
    """Count the days to a date from a fixed origin. `ValueError` holds the cause of a failure.

    `first` is "day" or "month" where that is known, `date_format` the user's own format, and
    `package` the statistics package that wrote the file.
    """
    is_count = COUNT.fullmatch(text) and not _SPELLINGS[1].fullmatch(text)
    if date_format and date_format.lower() in _ORIGINS:
        if is_count:
            return _counted(text, date_format.lower())
    elif is_count and not date_format:
        raise ValueError(f"is a number, not a date. {_advice(text, package)}")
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


def _counted(text: str, whose: str) -> float:
    origin, per_day = _ORIGINS[whose]
    if origin.year == 1899 and float(text) < 0:
        raise ValueError(f"is negative, which no spreadsheet's date is. {_advice(text, '')}")
    return origin.toordinal() + float(text) // per_day


def _advice(text: str, package: str) -> str:
    """Say what date a count of days would be for each program, so that the user can tell."""
    if re.fullmatch(r"(18|19|20)\d\d", text):
        return "If it is a year, give ages instead, or full dates such as 1950-07-01."
    readings = []
    for whose in dict.fromkeys(filter(None, [package, "excel", "sas", "r", "spss"])):
        origin, per_day = _ORIGINS[whose]
        day = origin.toordinal() + float(text) // per_day
        # Only dates in the life of someone screened; and for Excel, from its start in 1900.
        earliest = datetime.date(1900 if whose == "excel" else 1880, 1, 1)
        if earliest.toordinal() <= day <= datetime.date.today().toordinal():
            readings.append(f"{datetime.date.fromordinal(int(day))} with --date-format {whose}")
            if whose == package:
                break
    if not readings:
        return "Write it as in 2024-01-31."
    return f"As a count of days (date_format=) it is {', or '.join(readings)}."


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
    if _SHORT_YEAR.fullmatch(text):
        raise ValueError("has a two-digit year. Write dates with the century, as in 1950-01-31.")
    raise ValueError("is not a date, as 2024-01-31 is. Give its date_format= (--date-format).")
