"""One person's risk now, given their age and their negative screens."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayescreen.data import Schedule, years
from bayescreen.display import Shown
from bayescreen.errors import InputError, warn
from bayescreen.natural_history.likelihood.cohorts import Cohorts
from bayescreen.natural_history.outcomes import sources
from bayescreen.natural_history.outcomes.sources import Given, Source


@dataclass(frozen=True, eq=False, repr=False)
class IndividualRisk(Shown):
    """The result of `individual_risk`.

    Attributes
    ----------
    preclinical : dict
        The chance of preclinical disease now: ``estimate``, ``lower`` and ``upper``.
    """

    preclinical: Mapping[str, float]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    _heading: str
    _table: pd.DataFrame

    def summary(self) -> pd.DataFrame:
        """For each wait in years, the chance of an interval cancer first, and of detection then."""
        return self._table.copy()

    def heading(self) -> str:
        return self._heading

    def overview(self) -> pd.DataFrame:
        return self._table


def individual_risk(
    source: Source,
    age: float,
    screens: Iterable[float] = (),
    next_screen: Iterable[float | str] = ("6m", "1y", "2y", "3y"),
    *,
    given: Given = None,
    interval: float = 0.95,
) -> IndividualRisk:
    """Give an undiagnosed person's chance of disease now, and of an interval cancer if they wait.

    Parameters
    ----------
    source
        A fit, a fully fixed model, ``model.with_draws(...)``, or a comparison of models.
    age
        Their age now, in years.
    screens
        Their age at each past screen, all negative. One may be today's.
    next_screen
        Choices of the time from now until the next screen.
    given
        Their group, and covariate values.
    interval
        The probability within each equal-tailed interval.
    """
    sample, age, past = sources.sample(source, given), Schedule.at(age).start, list(screens)
    past_ages = Schedule.at(past).ages if past else np.empty(0)
    choices = [next_screen] if isinstance(next_screen, str | int | float) else next_screen
    waits = np.unique([years(each) for each in choices])
    if past_ages.max(initial=0) > age:
        raise InputError(f"a past screen, at {past_ages.max():g}, is after the age now, {age:g}.")
    if not len(waits) or waits[0] <= 0:
        raise InputError("give one or more times until the next screen, each above zero.")
    ages, now = np.concatenate([past_ages, [age], Schedule.at(age + waits).ages]), len(past_ages)
    pattern = np.where(np.arange(len(ages)) < now, np.arange(len(ages)), -1)
    rows = []
    for curves in sample.parts:
        cohort = Cohorts(curves.disease, ages, np.array([len(ages)]), pattern, 1)
        for start in range(0, len(curves), 1000):
            part = curves[start : start + 1000]
            beta = part.sensitivity(ages)
            inputs = part.onset(cohort.ages), part.sojourn(cohort.lags), part.indolent, beta
            states = np.array([cohort(*each)[0] for each in zip(*inputs, strict=True)])[..., now:]
            preclinical = np.maximum(states[:, 0] - 1 + part.onset(ages[now:]), 0)
            surfaced = states[:, 2, 1:].cumsum(axis=1)
            chances = [preclinical[:, :1], surfaced, (preclinical * beta[:, now:])[:, 1:]]
            rows.append(np.hstack(chances) / states[:, 0, :1])
    today, surfaced, found = np.split(np.vstack(rows), [1, 1 + len(waits)], axis=1)
    table = {"wait": waits, "age": ages[now + 1 :]}
    table |= sample.describe("interval_cancer", surfaced, interval)
    table |= sample.describe("screen_detected", found, interval)
    estimate, lower, upper = map(float, sample.describe("", today[:, 0], interval).values())
    heading = (
        f"At {age:g}, the chance of preclinical disease is {estimate:.3%} "
        f"({lower:.3%} to {upper:.3%}, {interval:.0%} equal-tailed), from {sample.name}"
    )
    warnings = sample.beyond_data(age, ages[-1]) + sample.warnings
    warn(warnings)
    notes = ("The chances are for someone who does not die of another cause first.", *sample.notes)
    preclinical_now = {"estimate": estimate, "lower": lower, "upper": upper}
    return IndividualRisk(preclinical_now, warnings, notes, heading, pd.DataFrame(table))
