"""Life tables as their offices publish them: sexes side by side, panels, and bands of ages."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from bayescreen.data.registries import abridged, life_expectancy, registry
from bayescreen.data.tables import bands, names
from bayescreen.data.tables.aliases import UNUSED
from bayescreen.data.tables.cells import MISSING_NUMBER, listing, name_rows
from bayescreen.data.tables.columns import mapping
from bayescreen.data.tables.durations import UNITS
from bayescreen.data.tables.options import Options
from bayescreen.data.tables.table import Table
from bayescreen.support.arrays import Array

#: The measures of mortality, the most direct first, and what marks each within a longer name.
_MEASURES = {
    "qx": r"\b(\d*n?qx|q x|probability of (dying|death)|death probability)\b",
    "hazard": r"\b(\d*n?mx|m x|hazards?|(death|mortality) rates?)\b",
    "px": r"\b(px|p x|probability of surviv\w+)\b",
    "lx": r"\b(lx|l x|survivors|number surviving|number of lives)\b",
}
#: Further columns that give the death rate in an open last band.
_CLOSING = {"ex": r"\b(ex|e x|life expectancy|expectation of life)\b", "Tx": r"\b(tx|t x)\b"}
#: An open band that starts at this age or later holds too few people to matter.
_FEW_LEFT = 100
_DEATHS = {"deaths": "all deaths", "population": f"exposure, {names.INCIDENCE['population']}"}
_PLAIN_RATES = {"hazard", "mx", "nmx"}


@dataclass(frozen=True)
class Hazards:
    """The hazard of death in each year of age."""

    ages: Array
    hazard: Array


def is_life_table(table: Table, given: Collection[str] = ()) -> bool:
    """Whether a table has an age and a measure of mortality, under any names or as `given`."""
    if not _MEASURES.keys().isdisjoint(given):
        return True
    aged = "age" in given or bool(_age_columns(table))
    return aged and any(_candidates(table, each) for each in _MEASURES)


def counts_deaths(table: Table, given: Mapping[str, str]) -> bool:
    """Whether a table has deaths and their population, and no new cases."""
    if not given.keys().isdisjoint(["cases", "rate"]):
        return False
    found = table.recognise(_DEATHS, given)
    cases = any(re.search(r"inciden|\b(cases|count)\b", _text(c)) for c in table.columns)
    return found.keys() == {"deaths", "population"} and not cases


def read_hazards(table: Table, given: Mapping[str, str]) -> Hazards:
    """Interpret and check a life table."""
    table = _one_panel(table)
    for age in [table.require(given["age"])] if "age" in given else _age_columns(table)[:1]:
        table = registry.without_all_ages(table, age)
    if counts_deaths(table, given) and not is_life_table(table, given):
        table = _with_death_rate(table, given)
    measure, column = _choose_measure(table, given)
    age = _choose_age(table, given, column)
    if renamed := [
        f"{c!r} is {n}" for n, c in [("age", age), (measure, column)] if names.key(c) != n
    ]:
        table.note(f"Columns: {', '.join(renamed)}.")
    spacer = _blank(table, age) & _blank(table, column)
    if spacer.any() and not spacer.all():
        table.note(f"Left out, as they have no age or value: {name_rows(table.rows[spacer])}.")
        table = table.take(~spacer)
    upper = table.recognise({"age_end": names.LIFE_TABLE["age_end"]}, given)
    ages = bands.read_bands(table, {"age": age} | {ours: c[0] for ours, c in upper.items()})
    table.refuse(np.isnan(ages.start), "the value is missing.", age)
    table.refuse(ages.start % 1 > 0, "{} is not a whole year of age.", age)
    registry.refuse_repeated_ages(table, (age, column), age, ages.start, "life tables")
    order = np.argsort(ages.start)
    table, ages = table.take(order), bands.Bands(ages.start[order], ages.end[order])
    kept = _before_too_few(table, measure, column, ages.start)
    table, ages = table.take(kept), bands.Bands(ages.start[kept], ages.end[kept])
    width = _widths(table, age, ages)
    exact = _is_exact(table, age)
    if exact and (ages.width[:-1] > 1).any():
        raise table.error("these are bands, and not exact ages.", column=age)
    hazard, keeps = _hazard(table, measure, column, ages, width, age)

    beyond = np.array([])
    if len(table) > 1 and not hazard[-1] < np.inf:
        is_open = np.isinf(width[-1])
        if (rate := _closing_rate(table, measure, column)) > 0:
            hazard[-1] = rate
        elif is_open or measure == "lx":
            hazard, width = hazard[:-1], width[:-1]
            beyond = _beyond(table, ages.start, hazard, width, is_open=is_open)
    table.refuse(np.isnan(hazard), "this gives no hazard.", column)
    if exact and measure != "lx":
        table.note("Between the ages that are given, the log hazard follows a straight line.")
        hazard = abridged.between(ages.start[: len(hazard)], hazard)
    else:
        hazard = _each_year(table, keeps, column, ages.start[: len(hazard)], width, hazard)
    hazard = np.append(hazard, beyond)
    years = ages.start[0] + np.arange(len(hazard))
    life_expectancy.warn_if_implausible(table, years, hazard, measure, column)
    return Hazards(years, hazard)


def _is_exact(table: Table, age: str) -> bool:
    """Whether the user said that each row is for one year of age, and not for a band."""
    return age in table.stated and age.endswith("(exact)")


def _with_death_rate(table: Table, given: Mapping[str, str]) -> Table:
    """Put the deaths for each person-year in place of the two counts."""
    found = table.match(_DEATHS, given)
    people = registry.read_people(table, found["population"])
    table.refuse(~(people > 0), "the population must be above 0.", found["population"])
    table.note(f"mx is {found['deaths']!r} divided by {found['population']!r}.")
    cells = {c: v for c, v in table.cells.items() if c not in found.values()}
    return replace(table, cells=cells | {"mx": table.numbers(found["deaths"]) / people})


def _before_too_few(table: Table, measure: str, column: str, ages: Array) -> Array:
    """Mark the rows before the oldest ages, from the first with nobody alive or nobody dying."""
    if measure not in ("qx", "hazard") or not (old := ages >= _FEW_LEFT).any() or old[0]:
        return np.ones(len(table), dtype=bool)
    values = table.numbers(column, blank=True, infinite=True)
    lacking = old & ~(values > 0) & ~(values < 0) & (values[~old][-1] > 0)
    # A blank in the last row alone is that of an open band.
    lacking[-1] &= values[-1] == 0
    if (later := np.logical_or.accumulate(lacking)).any():
        table.note(f"Left out, as too few live so long: {name_rows(table.rows[later])}.")
    return ~later


def _each_year(
    table: Table, keeps: abridged.Keeps, column: str, start: Array, width: Array, hazard: Array
) -> Array:
    """Give a hazard for each year of each band."""
    years = np.where(np.isinf(width), 1, width).astype(int)
    if (years == 1).all():
        return hazard
    if "hazard" in names.words(column):
        table.note("This is an abridged table: the hazard is constant within each band of ages.")
        return np.repeat(hazard, years)
    table.note(
        "This is an abridged table: in adults the hazard rises within each band of ages as it does "
        "between bands, and each band keeps its own figure."
    )
    return abridged.rising(start, years, hazard, keeps)


def _text(column: str) -> str:
    return " ".join(names.words(re.sub(r"n(?=[QM]x)", "", column)))


def _blank(table: Table, column: str) -> Array:
    return np.array([text.lower() in MISSING_NUMBER for text in table.text(column)], dtype=bool)


def _age_columns(table: Table) -> list[str]:
    known = table.recognise(names.LIFE_TABLE, {})
    found, left = (
        known.get("age", []),
        [c for c in table.cells if c not in known.get("age_end", ())],
    )
    short = [c for c in left if re.fullmatch(r"(\w+ )?(age|x)( \w+){0,2}", _text(c))]
    others = [*_MEASURES.values(), r"\b(span|width|length)\b"]
    short = [c for c in short if not any(re.search(p, _text(c)) for p in others)]
    if found or short:
        return found or short
    hinted = registry.hints(table, names.LIFE_TABLE, Options()).get("age", "")
    return [hinted] if hinted and not any(re.search(p, _text(hinted)) for p in others) else []


def _candidates(table: Table, measure: str) -> list[str]:
    if measure == "lx":
        # Lx, with a capital, is the years lived.
        marked = [c for c in table.columns if re.search(_MEASURES["lx"], _text(c))]
        return [c for c in marked if not re.search(r"Lx|L\(x", c)]
    exact = table.recognise(names.LIFE_TABLE, {}).get(measure, [])
    found = [c for c in table.columns if c in exact or re.search(_MEASURES[measure], _text(c))]
    if measure == "px":
        # Stata's popmort files call it prob.
        found += [c for c in table.columns if names.key(c) == "prob" and _is_survival(table, c)]
    if measure == "hazard" and found and not any(names.key(c) in _PLAIN_RATES for c in found):
        # Beside a rate with a longer name, any other may be the one for all causes.
        found += [c for c in table.columns if c not in found and "rate" in names.words(c)]
    return found


def _is_survival(table: Table, column: str) -> bool:
    """Whether a column's values are near 1, as chances of surviving a year are."""
    values = table.values(column)
    return values.dtype.kind == "f" and 0.7 < np.nanmedian(values) <= np.nanmax(values) <= 1


def _one_panel(table: Table) -> Table:
    """Put panels that continue each other's ages one under another."""
    ages = [c for c in _age_columns(table) if f"{c} (2)" in table.cells][:1]
    if not ages:
        return table
    suffixes = ["", *(f" ({k})" for k in range(2, 20) if f"{ages[0]} ({k})" in table.cells)]
    labels = [set(table.text(ages[0] + suffix)) - {""} for suffix in suffixes]
    if sum(map(len, labels)) > len(set.union(*labels)):
        return table
    position = {column: j for j, column in enumerate(table.columns)}
    starts = [position[ages[0] + suffix] for suffix in suffixes]
    ends = [*starts[1:], len(table.columns)]
    panels = [table.columns[start:end] for start, end in zip(starts, ends, strict=True)]
    bare = [[re.sub(r" \(\d+\)$", "", column) for column in panel] for panel in panels]
    if any(each != bare[0] for each in bare):
        common = set(bare[0]).intersection(*bare)
        odd = [c for c in table.columns[starts[0] :] if re.sub(r" \(\d+\)$", "", c) not in common]
        advice = f" Give {mapping(UNUSED, ' + '.join(odd))}." if odd else ""
        raise table.error(f"the panels of this life table have different columns.{advice}")
    stacked = table.take(np.tile(np.arange(len(table)), len(panels)))
    cells = {c: stacked.cells[c] for c in table.columns[: starts[0]]}
    origins = {}
    for columns in zip(*panels, strict=True):
        cells[columns[0]] = np.concatenate([table.cells[c].astype(object) for c in columns])
        origins[columns[0]] = (stacked.rows, np.repeat(np.array(columns, object), len(table)))
    table.note(f"The table is in {len(panels)} panels, which are read one after another.")
    return replace(stacked, cells=cells, origins=origins)


def _choose_measure(table: Table, given: Mapping[str, str]) -> tuple[str, str]:
    for measure in ("hazard", "qx", "px", "lx"):
        if theirs := given.get(measure):
            # "Females" is enough for "Females qx".
            wanted = set(names.words(theirs))
            like = [c for c in _candidates(table, measure) if wanted <= set(names.words(c))]
            return measure, table.find(theirs) or (
                like[0] if len(like) == 1 else table.require(theirs)
            )
    for measure in _MEASURES:
        found = _candidates(table, measure)
        if found and all(np.array_equal(table.text(found[0]), table.text(c)) for c in found):
            return measure, found[0]
        exact = [c for c in found if names.key(c) == measure and f"{c} (2)" not in found]
        if len(exact) == 1:
            return measure, exact[0]
        if found:
            found.sort(key=lambda c: bool(re.search(r"\b(all|other) causes?\b", _text(c))))
            raise table.error(
                f"several columns hold {measure}: {listing([*map(repr, found)], 12)}. Choose one, "
                f"as in {mapping(measure, found[-1])}."
            )
    ages = _age_columns(table)
    numeric = [c for c in table.columns if c not in ages and table.values(c).dtype.kind == "f"]
    if not ages or not numeric:
        table.need({"age": ages[0]} if ages else {}, "age", "qx")
    choice = (
        f"{mapping('hazard', numeric[-1])} for deaths per person-year, or qx in place of hazard "
        "for the chance of dying within the year"
    )
    if _is_survival(table, numeric[-1]):
        choice = f"{mapping('px', numeric[-1])} for the chance of surviving the year"
    raise table.error(
        f"there is no column for qx or hazard, but {listing([*map(repr, numeric)], 12)} may hold "
        f"one. Choose it and say which: {choice}."
    )


def _choose_age(table: Table, given: Mapping[str, str], measure: str) -> str:
    if "age" in given:
        return table.require(given["age"])
    ages = [column for column in _age_columns(table) if column != measure]
    if not ages:
        table.need({}, "age")
    # Of tables side by side, each has its ages to its left.
    before = [c for c in ages if table.columns.index(c) < table.columns.index(measure)]
    return before[-1] if before else ages[0]


def _widths(table: Table, column: str, ages: bands.Bands) -> Array:
    """Give the years that each row covers; infinite for a last row that has no end."""
    steps = np.diff(ages.start)
    cause = "only the last age may be open-ended, but {} is not the last."
    table.refuse(np.isinf(ages.end[:-1]), cause, column)
    width = np.where(ages.width > 0, ages.width, 1)
    # An abridged table may give just each band's first age: 0, 1, 5, 10 and so on.
    regular = steps[ages.start[:-1] >= 5]
    if not ages.width[:-1].any() and len(regular) > 1 and set(regular) in ({5}, {10}):
        width = np.append(steps, np.inf)
    for k in np.flatnonzero(width[:-1] != steps)[:1]:
        what = "a gap" if width[k] < steps[k] else "an overlap"
        cause = (
            f"there is {what} between the ages {ages.start[k]:g} and {ages.start[k + 1]:g}. "
            "A life table needs each year of age, or bands that follow one another."
        )
        raise table.error(cause, k + 1, column)
    return width


def _values(table: Table, measure: str, column: str) -> Array:
    """Read a measure for each person and year. Only the last row may be blank."""
    values = table.numbers(column, blank=True, infinite=measure == "hazard")
    table.refuse(np.isnan(values[: max(len(values) - 1, 1)]), "the value is missing.", column)
    if measure != "lx" and (
        per := names.base(column) or _base_shown(table, measure, column, values)
    ):
        table.note(f"{column!r} is divided by {per:,.0f}.")
        values = values / per
    if measure != "lx" and (match := re.search(r"\bper (day|week|month)\b", _text(column))):
        table.note(f"{column!r} is converted from a {match[1]} to a year.")
        times = UNITS[match[1]]
        yearly = {"qx": 1 - (1 - values) ** times, "px": values**times}
        values = yearly.get(measure, values * times)
    table.refuse(values < 0, f"{measure} cannot be negative, but this is {{}}.", column)
    return values


def _base_shown(table: Table, measure: str, column: str, values: Array) -> float | None:
    """Give the number that a qx above 1 is per, if the survivors beside it show that."""
    if measure != "qx" or not (values > 1).any() or not (lx := _beside(table, column, "qx", "lx")):
        return None
    alive = table.numbers(lx, blank=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.nanmedian(values[:-1] / (1 - alive[1:] / alive[:-1]))
    return next((per for per in (1e2, 1e3, 1e4, 1e5) if 0.9 < ratio / per < 1.1), None)


def _hazard(
    table: Table, measure: str, column: str, ages: bands.Bands, width: Array, age: str
) -> tuple[Array, abridged.Keeps]:
    values = _values(table, measure, column)
    years = np.where(np.isfinite(width) & (measure == "qx"), width, 1)
    unit = life_expectancy.likely_unit(ages.start + years / 2, values / years)
    mend = life_expectancy.unit_advice(measure, "(%)" if measure == "px" else unit, column)
    if measure == "hazard":
        if not np.isinf(values).any() and np.nanmedian(values) > 1:
            raise table.error(f"most hazards are above 1 a year. {mend}", column=column)
        return values, "rate"
    with np.errstate(divide="ignore", invalid="ignore"):
        if measure == "lx":
            table.refuse(np.diff(values, prepend=np.inf) > 0, "the survivors rise, to {}.", column)
            table.note(f"The hazard is worked out from the fall in {column!r}.")
            falls = np.where(values[:-1] > 0, np.log(values[:-1] / values[1:]), np.inf)
            return np.append(falls / width[:-1], np.nan), "chance"
        cause = f"{measure} is a probability, from 0 to 1, but this is {{}}. {mend}"
        table.refuse(values > 1, cause, column)
        values = 1 - values if measure == "px" else values
        whole = -np.log1p(-values)
    if not (width[:-1] > 1).any():
        return whole, "middle"
    yearly = _is_yearly(table, column, whole, width)
    if _is_exact(table, age):
        if yearly is False:
            raise table.error("this is for whole bands, and not for exact ages.", column=column)
        return whole, "middle"
    if not (ages.width[:-1] > 1).any() and yearly is not False and column not in table.stated:
        at_age = f"for the one year at each of these ages, {mapping('age (exact)', age)}"
        span = f"1{measure}"
        if yearly:
            table.warn(
                f"{column!r} is taken as the yearly chance midway to the next age in the table. "
                f"If so, give {mapping(span, column)}; if it is {at_age}.",
                about=[column],
            )
        else:
            table.warn(
                f"{column!r} is taken as the chance over all the years to the next age in the "
                f"table. If it is the yearly chance midway, give {mapping(span, column)}; "
                f"if it is {at_age}; if it is for all of them, {mapping(f'n{measure}', column)}.",
                about=[column],
            )
    if yearly:
        return whole, "middle"
    # The last band's width is not written, but if some outlive it, it is like the others.
    if values[-1] < 1 and np.isinf(width[-1]):
        width[-1] = width[-2]
    return whole / np.where(np.isinf(width), 1, width), "chance"


def _is_yearly(table: Table, column: str, whole: Array, width: Array) -> bool | None:
    """Whether an abridged table's qx is for one year of each band, or for all; None if unsaid."""
    if re.search(r"\(n[qp]x\)", column):
        return False
    if re.search(r"\b1[qp]x\b|^prob$|one year|x 1\b|annual|yearly", _text(column)):
        return True
    wide = np.isfinite(width) & (width > 1) & (whole > 0)
    if (rate := _beside(table, column, "qx", "hazard")) and wide.any():
        with np.errstate(divide="ignore"):
            ratio = np.median(whole[wide] / _values(table, "hazard", rate)[wide])
        if 0.8 < ratio < 12:
            return bool(ratio < 1.5)
    return False if re.search(r"\b(n|5|10)qx\b|x n\b", _text(column)) else None


def _beside(table: Table, column: str, own: str, measure: str) -> str | None:
    """Find another measure of the same table, such as "Females mx" for "Females qx"."""
    patterns = _MEASURES | _CLOSING

    def rest(name: str, measure: str) -> list[str]:
        return re.sub(patterns[measure], "", _text(names.without_base(name))).split()

    if measure in _CLOSING:
        found = [c for c in table.columns if re.search(patterns[measure], _text(c))]
    else:
        found = _candidates(table, measure)
    same = [c for c in found if rest(c, measure) == rest(column, own)]
    alone = found if len(found) == len(_candidates(table, own)) == 1 else []
    return next((c for c in same or alone if c != column), None)


def _closing_rate(table: Table, measure: str, column: str) -> float:
    """Give the death rate from the last age on, where a qx of 1 says nothing; or else NaN."""
    last = table.take(np.array([len(table) - 1]))
    beside = {each: _beside(table, column, measure, each) for each in ("hazard", "ex", "lx", "Tx")}
    beside[measure] = column if measure == "lx" else None
    value = {each: last.numbers(c, blank=True)[0] if c else np.nan for each, c in beside.items()}
    with np.errstate(divide="ignore", invalid="ignore"):
        rates = {
            "hazard": value["hazard"] / (names.base(beside["hazard"] or "") or 1),
            "ex": np.divide(1, value["ex"]),
            "Tx": np.divide(value["lx"], value["Tx"]),
        }
    for source, rate in rates.items():
        # A rate above this is per 1,000 or more, under a name that does not say so.
        if 0 < rate <= 2:
            table.note(
                f"The last row is for all later ages, and its hazard is from {beside[source]!r}."
            )
            return float(rate)
    return np.nan


def _beyond(table: Table, starts: Array, hazard: Array, width: Array, *, is_open: bool) -> Array:
    """Give yearly hazards for an open band that has no rate, by Gompertz's law; or none."""
    middles = starts[:-1] + width / 2
    recent = (middles >= max(starts[-1] - 15, 50)) & (hazard > 0) & np.isfinite(hazard)
    if is_open and starts[-1] < _FEW_LEFT and recent.sum() > 1:
        slope, level = np.polyfit(middles[recent], np.log(hazard[recent]), 1)
        if slope > 0:
            table.warn(
                f"the rows that were read give no death rate for the open band {starts[-1]:g}+, so "
                f"the hazard is taken to go on rising by {np.expm1(slope):.0%} a year. If the file "
                "has mx, read that as the hazard (--select, --column)."
            )
            return np.exp(level + slope * (np.arange(starts[-1], _FEW_LEFT + 10) + 0.5))
    table.note("The last row is left out, since it is for all later ages together.")
    return np.array([])
