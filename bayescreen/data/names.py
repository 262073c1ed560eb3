"""The names that people give to columns."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping

from bayescreen.data.durations import UNITS

#: Our name for each column -> the other names that mean it, separated by commas.
Vocabulary = Mapping[str, str]

COUNTS: Vocabulary = {
    "age": "age entry, entry age, age group, age band, age range, ages, age first screen, "
    "age group entry, initial age, start age, age baseline, baseline age, age randomisation, "
    "age randomization, t0",
    "round": "screening round, screen round, screen, screening, exam, examination, visit, "
    "screening exam, screening examination, episode",
    "screened": "n, women, men, people, persons, participants, subjects, attended, attendees, "
    "attenders, examined, screens, women screened, men screened, people screened, "
    "persons screened, participants screened, women examined, total screened, screened women, "
    "screened men, screening exams, screening examinations",
    "screen_detected": "s, detected, screening detected, screen detections, detected screening, "
    "detected screen, screen found, sd, sdc",
    "interval_cancers": "r, interval detected, intervals, ic, interval",
    "years_to_next": "years next screen, years next round, time next, time next screen, "
    "time next round, screening interval, screen interval, interval length, months next, "
    "months next screen, days next",
}
_ID = (
    "woman id, person id, patient id, participant id, subject id, study id, pid, person, "
    "patient, participant, subject, woman, usubjid"
)
HISTORIES: Vocabulary = {
    "id": _ID,
    "age_assess": "age screen, screen age, age screening, screening age, age assessment, age exam",
    "disease_detected": "detected, screen result, result, positive",
    "age_entry": "entry age, age enrolment, age enrollment, age baseline",
    "endpoint_type": "endpoint, end point type, type endpoint",
    "age_endpoint": "endpoint age, age exit, exit age, age end, eventime, event time",
    "age_last_contact": "last contact age",
    "date_birth": "birth date, dob, born, birthday",
    "date_assess": "date screen, screen date, date screening, screening date, date assessment, "
    "assessment date, exam date, date exam",
    "date_entry": "entry date, date enrolment, date enrollment, enrolment date, enrollment date",
    "date_endpoint": "endpoint date, date exit, exit date, end date",
    "date_last_contact": "last contact date",
}
#: Further columns of a table with one row for each person and one column for each screen.
WIDE: Vocabulary = {"case": "", "screen": "", "ni": "n screens, screens"}
RATES: Vocabulary = {
    "source": "",
    "start": "from, period start, start year",
    "end": "to, stop, period end, end year",
    "cases": "n, cancers, events, count",
    "exposure": "person years, pyears, pyrs, py, woman years, women years, man years, "
    "person years risk, risk",
    "age": "age group, age band, age range, ages",
    "previous": "years since previous, time since previous, years since previous screen",
}
LIFE_TABLE: Vocabulary = {
    "age": "x, exact age, age x, ages",
    "qx": "q, nqx, 1qx, death probability, probability death, probability dying, "
    "probability dying between ages x x 1, probability dying within one year",
    "hazard": "mx, nmx, 1mx, death rate, mortality rate, force mortality, hazard rate",
}
VOCABULARIES = (COUNTS, HISTORIES, WIDE, RATES, LIFE_TABLE)

_FILLER = {"no", "nr", "num", "number", "of", "at", "the", "to", "in", "by", "and"}
_CASES = {"case", "cases", "cancer", "cancers"}
_FOOTNOTE = re.compile(r"[*†‡§¶\u00aa\u00b9\u00b2\u00b3\u1d43-\u1dbf\u2070-\u2079]+|\[\w\]")


def words(name: object) -> list[str]:
    """Split a name into lower-case words, without accents, punctuation or footnote marks."""
    text = unicodedata.normalize("NFKD", _FOOTNOTE.sub("", str(name)))
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold().replace("%", " percent ")
    return re.findall(r"[^\W_]+", "".join(c for c in text if not unicodedata.combining(c)))


def key(name: object) -> str:
    """Reduce a name to what matters when case, spacing and punctuation do not."""
    return "".join(words(name))


def loose_key(name: object) -> str:
    """Reduce a name further, so that "No. of interval cases (n)" is "interval"."""
    parts = words(name)
    if len(parts) > 1 and parts[-1] in UNITS and _unit(name):
        parts.pop()
    kept = [word for word in parts if word not in _FILLER]
    for dropped in ({"n"}, _CASES):
        kept = [word for word in kept if word not in dropped] or kept
    return "".join(kept or parts)


def per_year(name: object) -> float:
    """Say how many of the units that a column's name states make a year; 1 if it states none."""
    first = next(iter(words(name)), "")
    return UNITS[_unit(name) or (first if first in ("months", "days") else "y")]


def states_unit(name: object) -> bool:
    """Whether a column's name ends with a unit of time, so that it cannot hold a count."""
    return bool(_unit(name))


def _unit(name: object) -> str:
    parts = words(name)
    if len(parts) < 2 or parts[-1] not in UNITS or parts[-2] in ("person", "woman", "women", "man"):
        return ""
    return parts[-1] if len(parts[-1]) > 1 or str(name).rstrip().endswith(")") else ""
