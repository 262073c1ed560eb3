"""Judging a life table by the life expectancy that it implies."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from bayescreen.data.tables.columns import mapping
from bayescreen.data.tables.table import Table
from bayescreen.support.arrays import Array

#: Age -> the remaining years in a long-lived population, in round figures.
_USUAL = {0: 82, 50: 34, 60: 25, 70: 17, 80: 9.5, 90: 4.5, 100: 2.2, 110: 1.3}
#: No population's life expectancy at 50 lies outside these multiples of the usual one.
_PLAUSIBLE = (0.3, 1.35)
#: A table ends too soon if holding its last hazard adds this many years beyond a generous figure.
_EXCESS = 0.25
#: Past childhood, no year's hazard is this many times the next 11's median, and kills this share.
_SPIKE, _SPIKE_KILLS, _CHILDHOOD = 4.0, 0.01, 10
#: Unit -> what it multiplies a yearly death rate by.
_SCALED = {"(%)": 100.0, "per 1,000": 1e3, "per 100,000": 1e5}
_UNITS = {"per day": 1 / 365.25, "per month": 1 / 12, **_SCALED}


def years_left(hazard: Array) -> float:
    """Give the life expectancy at the first of some yearly hazards, of which the last holds on."""
    alive = np.exp(-np.append(0, np.cumsum(hazard[:-1])))
    with np.errstate(divide="ignore", invalid="ignore"):
        lived = np.where(hazard > 0, -np.expm1(-hazard) / hazard, 1.0)
        lived[-1] = 1 / hazard[-1]
        return float(np.where(alive > 0, alive * lived, 0).sum())


def likely_unit(ages: Array, yearly: Array, units: Iterable[str] = _SCALED) -> str:
    """Name the one of `units` under which some death rates are most like the usual ones."""
    usual = 5e-4 + 2e-5 * np.exp(0.1 * ages)
    ratio = np.nanmedian(np.clip(yearly / usual, 1e-9, 1e9))
    return min(units, key=lambda unit: abs(np.log(ratio / _UNITS[unit])))


def unit_advice(measure: str, unit: str, column: str) -> str:
    """Name the option that gives a column a unit."""
    said = "in percent" if unit == "(%)" else unit
    return f"If its values are {said}, give {mapping(f'{measure} {unit}', column)}."


def warn_if_implausible(
    table: Table, ages: Array, hazard: Array, measure: str, column: str
) -> None:
    """Warn of a life expectancy that no population has, with its likeliest cause."""
    _warn_of_spike(table, ages, hazard, column)
    start = max(int(np.searchsorted(ages, 50, side="right")) - 1, 0)
    age, hazard = ages[start], hazard[start:]
    years = years_left(hazard)
    reach = np.exp(-hazard[:-1].sum())
    tail = years_left(hazard[-1:])
    # How the table would do if it went on as others do.
    completed = years_left(np.append(hazard[:-1], max(hazard[-1], 1 / _usual(ages[-1]))))
    if not _is_plausible(completed, age) or (ages[-1] >= 90 and not _is_plausible(years, age)):
        advice = _advice(hazard, age, measure, column)
        if column in table.doubted:
            advice = "The doubt about its years may be the cause."
        table.warn(
            f"{column!r} gives a life expectancy of {years:.1f} years at age {age:g}, which is not "
            f"plausible: about {_usual(age):.0f} is usual. {advice}"
        )
    elif reach * (tail - 1.25 * _usual(ages[-1])) > _EXCESS:
        table.warn(
            f"the table ends at age {ages[-1]:g}, and its hazard there is taken to hold for ever. "
            f"That gives {tail:.0f} more years of life, where about {_usual(ages[-1]):.0f} is "
            "usual, so life-years gained will be too high and overdiagnosis too low. Use a table "
            "that goes on to the oldest ages, or has a death rate for an open last band."
        )
    elif len(hazard) > 1 and tail == 0 < hazard[-2] and reach * _usual(ages[-1]) > _EXCESS:
        table.warn(
            f"the {reach:.0%} who live from {age:g} to {ages[-1]:g} are all taken to die at that "
            "age, so life-years gained will be too low and overdiagnosis too high. If the last row "
            "is for all later ages, use a table that has its mx or ex."
        )


def _warn_of_spike(table: Table, ages: Array, hazard: Array, column: str) -> None:
    """One wrong cell can cost years of life, and yet leave a life expectancy that is plausible."""
    alive = 1.0
    for i in np.flatnonzero(ages[:-1] >= _CHILDHOOD):
        later, dying = np.median(hazard[i + 1 : i + 12]), -np.expm1(-hazard[i])
        if hazard[i] > _SPIKE * later > 0 and alive * dying > _SPIKE_KILLS:
            table.warn(
                f"{column!r} has {dying:.1%} of people die within a year at age {ages[i]:g}, but "
                f"about {-np.expm1(-later):.1%} at each of the next ages. Check its row."
            )
            return
        alive *= 1 - dying


def _usual(age: float) -> float:
    return float(np.interp(age, list(_USUAL), list(_USUAL.values())))


def _is_plausible(years: float, age: float) -> bool:
    return _PLAUSIBLE[0] <= years / _usual(age) <= _PLAUSIBLE[1]


def _advice(hazard: Array, age: float, measure: str, column: str) -> str:
    """Name the option under which the table would be plausible."""
    if len(hazard) > 1 and hazard[0] > max(0.5, hazard[-1]) and measure != "px":
        return f"If it is the chance of surviving each year, give {mapping('px', column)}."
    unit = likely_unit(age + np.arange(len(hazard)), hazard, _UNITS)
    if measure in ("qx", "hazard") and _is_plausible(years_left(hazard / _UNITS[unit]), age):
        return unit_advice(measure, unit, column)
    return "It must hold the deaths from all other causes, for each person and year."
