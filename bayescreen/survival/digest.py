"""The totals of a trial that the results need, so that a saved fit needs nobody's record."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayescreen.arrays import Array
from bayescreen.survival.passage import ALIVE, CANCER_DEATH, OTHER_DEATH
from bayescreen.survival.trial import Trial


def digest(trial: Trial) -> dict[str, pd.DataFrame]:
    """Sum a trial.

    Returns
    -------
    groups
        People and deaths, by how they were diagnosed.
    clinical_ages
        The control arm's cases by age at diagnosis, rounded to whole years.
    follow_up
        Cancer deaths and person-years in each year after diagnosis.
    arms
        One row: the counts that `equate_arms` takes, and the share `caught`.
    """
    comparators = trial.control & trial.clinical
    ages, cases = np.unique(trial.endpoint[comparators].round(), return_counts=True)
    return {
        "groups": _groups(trial),
        "clinical_ages": pd.DataFrame({"age": ages, "cases": cases}),
        "follow_up": _follow_up(trial, {"detected": trial.detected, "clinical": comparators}),
        "arms": pd.DataFrame([_arms(trial) | {"caught": caught(trial)}]),
    }


def detections(trial: Trial) -> tuple[tuple[float, ...], ...]:
    """Rows of (years since the last negative screen or 0 for none, age, screen-detected cases).

    The years are rounded to halves and the age to whole years.
    """
    gaps = np.maximum(np.round(2 * (trial.endpoint - trial.healthy)) / 2, 0.5) * (trial.healthy > 0)
    rows = np.column_stack([gaps, trial.endpoint.round()])[trial.detected]
    return tuple(map(tuple, np.column_stack(np.unique(rows, axis=0, return_counts=True)).tolist()))


def _groups(trial: Trial) -> pd.DataFrame:
    attended, free = ~np.isnan(trial.first_screen), ~(trial.detected | trial.clinical)
    refused = ~attended & ~trial.control
    groups = {
        "found at the first screen": trial.detected & (trial.healthy == 0),
        "found at a later screen": trial.detected & (trial.healthy > 0),
        "interval cancers": trial.interval,
        "attenders, no diagnosis": attended & free,
        "refusers, clinical": refused & trial.clinical,
        "refusers, no diagnosis": refused & free,
        "controls, clinical": trial.control & trial.clinical,
        "controls, no diagnosis": trial.control & free,
    }
    kinds = [True, trial.status == CANCER_DEATH, trial.status == OTHER_DEATH]
    rows = [[name, *((group & kind).sum() for kind in kinds)] for name, group in groups.items()]
    return pd.DataFrame(rows, columns=["group", "people", "cancer_deaths", "other_deaths"])


def caught(trial: Trial) -> float:
    """Of the cancers that would have surfaced in attenders, the share that a screen found first.

    It is one less the ratio of interval cancers to the number expected at the control arm's rates.
    """
    edges = np.arange(0, trial.last_contact.max() + 2, 2.0)
    attended, control = ~np.isnan(trial.first_screen), trial.control
    until = np.where(trial.detected, trial.last_contact, trial.endpoint)
    at_risk = _years_within(trial.first_screen[attended], until[attended], edges)
    unscreened = _years_within(trial.entry[control], trial.endpoint[control], edges)
    cases = np.histogram(trial.endpoint[control & trial.clinical], edges)[0]
    # Three cases' worth of the overall rate steadies the bands that controls barely reach.
    overall = cases.sum() / max(unscreened.sum(), 1e-9)
    expected = at_risk @ ((cases + 3) / (unscreened + 3 / overall))
    return round(float(np.clip(1 - trial.interval.sum() / expected, 0.05, 1)), 4)


def _years_within(start: Array, end: Array, edges: Array) -> Array:
    return np.diff([(np.minimum(end, edge) - np.minimum(start, edge)).sum() for edge in edges])


def _follow_up(trial: Trial, groups: dict[str, Array]) -> pd.DataFrame:
    """Each year that someone in both groups completes, and at least the first."""
    time = trial.last_contact - trial.endpoint
    edges = np.arange(max(int(min(time[group].max() for group in groups.values())), 1) + 1)
    table = {"year": edges[1:]}
    for name, group in groups.items():
        deaths = time[group & (trial.status == CANCER_DEATH)]
        table[f"{name}_deaths"] = np.histogram(deaths, edges)[0]
        table[f"{name}_years"] = _years_within(0 * time[group], time[group], edges).round(2)
    return pd.DataFrame(table)


def _arms(trial: Trial) -> dict[str, float]:
    """Count diagnoses until second screens begin, or until follow-up begins to end."""
    time = trial.endpoint - trial.entry
    censored = ~(trial.detected | trial.clinical) & (trial.status == ALIVE)
    second = (trial.second_screen - trial.entry)[~np.isnan(trial.second_screen)]
    limits = [second, time[censored & trial.control], time[censored & ~trial.control], time.max()]
    window = round(min(float(np.quantile(each, 0.05)) for each in limits if np.size(each)), 2)
    within = time <= window
    first = trial.detected & (trial.healthy == 0) & within
    return {
        "window": window,
        "control_cases": int((trial.clinical & within & trial.control).sum()),
        "controls": int(trial.control.sum()),
        "clinical_cases": int((trial.clinical & within & ~trial.control).sum()),
        "screen_detected": int(first.sum()),
        "invited": int((~trial.control).sum()),
        "delay": round(float(time[first].mean()), 2) if first.any() else 0.0,
    }
