"""The names that people give to columns."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache

from bayescreen.data.tables.durations import UNITS

#: Our name -> the other names that mean it, without filler words and separated by commas.
#: Those after a semicolon are vague, and count only if no column has a clearer name.
Vocabulary = Mapping[str, str]

_BANDS = "age group, age groups, age band, age bands, age range, ages"
_AT_SCREEN = (
    "age screen, age screening, screen age, screening age, age group screen, age group screening, "
    "age band screen, age band screening, age exam, age examination, age mammogram, age test, "
    "age mammography, age attendance, age invitation, attained age, current age, age this screen, "
    "age time screen, age time screening"
)
_LOWER = "age start, age from, from age, age lower, lower age, age min, min age, age low, lower"
_UPPER = (
    "end age, age upper, upper age, age max, max age, age high, age until, age to, to age, upper"
)
_SCREEN_TYPES = (
    "screen type, type screen, screening type, type screening, round type, type round, "
    "episode type, type episode, exam type, type exam, examination type, type examination, "
    "screening history, screen history, screening status, attendance type, invitation type, "
    "first subsequent, first or subsequent, prevalent incident, prevalent or incident, "
    "initial subsequent, screening episode"
)
_PREVIOUS = ", ".join(
    f"{time} since {screen}"
    for time in ("time", "years", "months", "weeks", "days", "interval")
    for which in ("previous", "last", "prior", "preceding")
    for screen in (which, *(f"{which} {x}" for x in ("screen", "screening", "round", "mammogram")))
)
_BEFORE = ", ".join(
    f"interval cancers {when} {event}"
    for when in ("before", "before this", "since previous", "since last", "after", "after this")
    for event in ("round", "screen")
)
_FIRST_AGE = "age first invited, age first invitation, first invited"
COUNTS: Vocabulary = {
    "age": f"age entry, entry age, {_BANDS}, age first screen, age group entry, initial age, "
    "start age, age baseline, baseline age, age randomisation, age randomization",
    "round": "screening round, screen round; screen, screening, exam, examination, visit, "
    f"screening exam, screening examination, episode, study year, trial year, {_SCREEN_TYPES}",
    "screened": "attended, attendees, attenders, examined, women screened, men screened, "
    "people screened, persons screened, participants screened, women examined, total screened, "
    "screened women, screened men, screens performed, screening tests, screening mammograms, "
    "individuals screened, mammograms; n, women, men, people, persons, participants, subjects, "
    "screens, screening exams, screening examinations",
    "screen_detected": "screening detected, screen detections, detected screening, "
    "detected screen, screen found, screen cancers, screen cases; s, detected, sd, sdc",
    "interval_cancers": "interval cancer, interval cases, interval detected, "
    f"{_BEFORE}; r, ic, interval",
    "years_to_next": "years next, years next screen, years next round, time next, "
    "time next screen, time next round, screening interval, screen interval, interval length, "
    "interval years, interval months, months next, months next screen, days next",
}
PROGRAMME: Vocabulary = {
    "age": f"{_AT_SCREEN}; {COUNTS['age']}, {_LOWER}",
    "age_end": _UPPER,
    "screen": f"{_SCREEN_TYPES}; round, {COUNTS['round'].replace(';', ',')}, type",
    **{name: others for name, others in COUNTS.items() if name not in ("age", "round")},
    "previous": _PREVIOUS,
    "first_age": _FIRST_AGE,
}
HISTORIES: Vocabulary = {
    "id": "woman id, person id, patient id, participant id, subject id, pid, usubjid; "
    "study id, person, patient, participant, subject, woman",
    "age_assess": "age screen, screen age, age screening, screening age, age assessment, age exam",
    "disease_detected": "screen result; detected, result, positive",
    "age_entry": "entry age, age enrolment, age enrollment, age baseline",
    "endpoint_type": "type endpoint; endpoint",
    "age_endpoint": "endpoint age, age exit, exit age, age end; eventime",
    "age_last_contact": "last contact age",
    "date_birth": "birth date, dob; born, birthday",
    "date_assess": "date screen, screen date, date screening, screening date, date assessment, "
    "assessment date, exam date, date exam",
    "date_entry": "entry date, date enrolment, date enrollment, enrolment date, enrollment date",
    "date_endpoint": "endpoint date, date exit, exit date, end date",
    "date_last_contact": "last contact date",
    "screen_type": "type screen",
}
#: Further columns of a table with one row for each person and one column for each screen.
WIDE: Vocabulary = {"case": "", "screen": "", "ni": "screens"}
RATES: Vocabulary = {
    "source": "",
    "start": "period start, time from, years from, months from, weeks from, days from; from",
    "end": "period end, time to, years to, months to, weeks to, days to; to, stop",
    "cases": "cancers, events; n, count",
    "exposure": "person years, pyears, pyrs, py, woman years, women years, man years, "
    "person years risk, woman years risk, women years risk, man years risk, years risk, pyar",
    "age": f"{_BANDS}; {_AT_SCREEN}",
    "previous": _PREVIOUS,
    "first_age": _FIRST_AGE,
    "band_width": "",
    "screen_number": "",
    "screened": f"{COUNTS['screened'].replace('; n,', ';')}, women followed, men followed, "
    "people followed, women risk, people risk, men risk",
    "screen": PROGRAMME["screen"],
}
INCIDENCE: Vocabulary = {
    "age": f"{_BANDS}, age diagnosis, age group diagnosis, agegrp, age class; {_LOWER}",
    "age_end": _UPPER,
    "cases": "cancers, new cases, incident cases, registrations, diagnoses, case count, "
    "incidences; "
    "n, count, counts, number, numbers, events, observed",
    "population": "pop, person years, pyears, pyrs, py, woman years, women years, man years, "
    "person years risk, population risk, population size, mid year population; denominator",
    "rate": "crude rate, incidence rate, age specific rate, ir; rates, incidence",
}
SURVIVAL: Vocabulary = {
    "years": "years since diagnosis, time since diagnosis, months since diagnosis, months, "
    "years after diagnosis, months after diagnosis, time after diagnosis, days since diagnosis, "
    "years from diagnosis, months from diagnosis, follow up, follow up time, summary interval; "
    "time, interval, t, month, days, year",
    "survival": "net survival, relative survival, cause specific survival, css, cause spec, "
    "cancer specific survival, disease specific survival, relative survival cum, relative, "
    "cause specific survival cum, cumulative survival, survival probability; surv, s, estimate",
    "age": INCIDENCE["age"],
    "age_end": _UPPER,
    "se": "standard error, std err, std error, se survival, survival se",
    "n": "patients, cases, count, alive start, n start, diagnosed; n risk, risk",
}
LIFE_TABLE: Vocabulary = {
    "age": f"exact age, age x, {_BANDS}, age interval; x, {_LOWER}",
    "age_end": _UPPER,
    "qx": "nqx, 1qx, death probability, probability death, probability dying, "
    "probability dying between ages x x 1, probability dying within one year; q",
    "hazard": "hazard rate, force mortality; mx, nmx, 1mx, death rate, mortality rate",
    "px": "",
    "lx": "",
}
PREVALENCE: Vocabulary = {
    "age": f"{_AT_SCREEN}; {_BANDS}, {_LOWER}",
    "age_end": _UPPER,
    "examined": f"people examined, colonoscopies, autopsies, screened, {COUNTS['screened']}, total",
    "with_lesion": ", ".join(
        f"{who}{lesion}{s}"
        for who in ("", "with ", "with any ", "people with ")
        for lesion in ("lesion", "adenoma", "polyp", "precursor")
        for s in ("", "s")
    ),
}
ACCURACY: Vocabulary = {
    "tested": "people tested, total tested, patients tested; total, n, patients, cases, cancers",
    "detected": "test positive, true positives, tp, signal detected; positive, positives",
}
POPULATION: Vocabulary = {
    "age": INCIDENCE["age"],
    "age_end": _UPPER,
    "people": "population, pop, persons, population size, mid year population, residents; "
    "women, men, females, males, n, count, number, total, value",
}
VOCABULARIES = (
    *(COUNTS, PROGRAMME, HISTORIES, WIDE, RATES, PREVALENCE, ACCURACY),
    *(INCIDENCE, LIFE_TABLE, SURVIVAL, POPULATION),
)

_FILLER = {"no", "nr", "num", "number", "of", "at", "the", "to", "in", "by", "and"}
_CASES = {"case", "cases", "cancer", "cancers"}
_FOOTNOTE = re.compile(r"[*†‡§¶ª¹²³\u1d43-\u1dbf\u2070-\u2079]+|\[[Nn]otes? ?[\d, ]+\]")
_WITH_SHARE = re.compile(r"\b(n|no\.?|number) ?\(%\)$", re.I)
_BASE = re.compile(
    r"(?:per|/|(?<![a-z])x|×)[ _]?(?=1[0,. ']|thousand|million|cent)"
    r"(?P<number>10{0,2}(?:[,. '_]?000)+|100|10(?= ?k)|1(?= million))?(?![\d])"
    r"(?: ?(?P<word>k\b|thousand|million|cent\b)|(?<=00))"
    r"|\b(?P<factor>10{0,2},?000) ?[x×*]? ?(?=n?[qm])|(?P<sign>[‰%])",
    re.I,
)
_TOTAL = re.compile(r"(grand|sub)?(totals?|sum)(all)?(rounds|ages)?")


def words(name: object) -> list[str]:
    """Split a name into lower-case words, without accents, punctuation or footnote marks."""
    text = unicodedata.normalize("NFKD", _FOOTNOTE.sub("", str(name)))
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold().replace("%", " percent ")
    return re.findall(r"[^\W_]+", "".join(c for c in text if not unicodedata.combining(c)))


def key(name: object) -> str:
    """Reduce a name to what matters when case, spacing and punctuation do not."""
    return "".join(words(name))


@lru_cache(maxsize=10_000)
def forms(name: str) -> frozenset[str]:
    """Give a name's key, and its shorter forms, down to "interval" for "No. of interval cases"."""
    parts = words(_WITH_SHARE.sub("n", name))
    found = {key(name)}
    if parts[-2:] == ["age", "to"]:
        return frozenset(found)
    for variant in [parts, parts[:-1]] if unit(name) else [parts]:
        for dropped in (_FILLER, {"n"}, _CASES):
            variant = [word for word in variant if word not in dropped] or variant
            found.add("".join(variant))
    return frozenset(found)


@lru_cache(maxsize=1_000)
def tiers(ours: str, others: str) -> list[set[str]]:
    """Give the keys of our name, of the clear names for it, and of the vague ones."""
    clear, _, vague = others.partition(";")
    return [{key(name) for name in tier.split(",")} - {""} for tier in (ours, clear, vague)]


def _keys(*vocabularies: Vocabulary, depth: int) -> set[str]:
    items = [item for each in vocabularies for item in each.items()]
    return {k for item in items for tier in tiers(*item)[:depth] for k in tier}


# A registry's vague names, such as "year" and "time", are as likely in a title as in a header.
_KNOWN = _keys(COUNTS, HISTORIES, WIDE, RATES, LIFE_TABLE, depth=3) | _keys(*VOCABULARIES, depth=2)


def is_known(name: object) -> bool:
    """Whether some kind of table has a column by this name."""
    return isinstance(name, str) and len(name) < 200 and not _KNOWN.isdisjoint(forms(name))


def means(name: str, ours: str, vocabulary: Vocabulary) -> bool:
    """Whether a name is one of those that a vocabulary has for `ours`."""
    return any(not tier.isdisjoint(forms(name)) for tier in tiers(ours, vocabulary[ours]))


def says_entry(name: str) -> bool:
    """Whether a name is that of an age at entry, and not just of an age."""
    return means(name, "age", COUNTS) and not means(name, "age", {"age": _BANDS})


def says_screen(name: str) -> bool:
    """Whether a name is that of an age at the screen."""
    return not tiers("age", _AT_SCREEN)[1].isdisjoint(forms(name))


def is_stage(name: str) -> bool:
    """Whether a name may be that of the stage at diagnosis."""
    return bool({"stage", "stg", "stadium"} & set(words(name))) or key(name).endswith("stage")


def is_total(cell: object) -> bool:
    """Whether a cell labels a total."""
    return isinstance(cell, str) and bool(_TOTAL.fullmatch(key(re.sub(r"\(.*\)", "", cell))))


def unit(name: str) -> str:
    """Give the unit of time that a name ends with, as in "Age (months)", or ""."""
    parts = words(name)
    if len(parts) < 2 or parts[-1] not in UNITS or parts[-2] in ("person", "woman", "women", "man"):
        return ""
    return parts[-1] if len(parts[-1]) > 1 or name.endswith(")") else ""


def base(text: str) -> float | None:
    """Give the number that a name says its values are per: 1,000 for "Rate per 1,000" or "‰"."""
    if not (found := [*_BASE.finditer(text)]):
        return None
    match = found[-1]
    if sign := match["sign"]:
        return 1000.0 if sign == "‰" else 100.0
    digits = re.sub(r"\D", "", match["number"] or match["factor"] or "") or "1"
    word = (match["word"] or "").lower()
    return float(digits) * {"": 1, "cent": 100, "k": 1e3, "thousand": 1e3, "million": 1e6}[word]


def without_base(name: str) -> str:
    """Remove from a name what `base` reads."""
    return _BASE.sub(" ", name)


def per_year(name: str) -> float:
    """Say how many of the units that a name states make a year; 1 if it states none."""
    parts = [word.rstrip("0123456789") for word in words(name)]
    within = [word for word in parts if word in ("months", "weeks", "days")]
    return UNITS[unit(name) or next(iter(within), "y")]
