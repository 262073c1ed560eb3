"""The totals of a trial that the results need, so that a saved fit needs nobody's record."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayescreen.arrays import Array
from bayescreen.survival.trial import ALIVE, ARMS, CANCER_DEATH, OTHER_DEATH, Trial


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
    mortality
        Cancer deaths and person-years from entry, in each arm.
    """
    comparators = trial.control & trial.clinical
    ages, cases = np.unique(trial.endpoint[comparators].round(), return_counts=True)
    return {
        "groups": _groups(trial),
        "clinical_ages": pd.DataFrame({"age": ages, "cases": cases}),
        "follow_up": _follow_up(trial, {"detected": trial.detected, "clinical": comparators}),
        "arms": pd.DataFrame([_arms(trial) | {"caught": caught(trial)}]),
        "mortality": _mortality(trial),
    }


def detections(trial: Trial) -> tuple[tuple[float, ...], ...]:
    """Rows of (earlier screens, years since the last, age, screen-detected cases).

    The years are rounded to halves and the age to whole years.
    """
    gaps = np.maximum(np.round(2 * (trial.endpoint - trial.healthy)) / 2, 0.5) * (trial.healthy > 0)
    rows = np.column_stack([trial.negatives, gaps, trial.endpoint.round()])[trial.detected]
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
    """Of the years that attenders would have lived as clinical cases, the share that screens took.

    It is one less the ratio of the years lived after interval cancers to the number expected from
    the control arm, matched on age at entry and time since. Years, and not cases, are the weights
    with which two hazards average.
    """
    start = np.where(trial.control, trial.entry, trial.first_screen) - trial.entry
    diagnosed, seen = trial.endpoint - trial.entry, trial.last_contact - trial.entry
    edges, bands = np.arange(seen.max() + 1), trial.entry // 5
    observed = expected = 0.0
    for band in np.unique(bands):
        controls = trial.control & (bands == band)
        attenders = ~trial.control & ~np.isnan(start) & (bands == band)
        (usual, control_years), (lived, years) = (
            (
                np.histogram(
                    diagnosed[who], edges, weights=((seen - diagnosed) * trial.clinical)[who]
                )[0],
                _years_within(start[who], seen[who], edges),
            )
            for who in (controls, attenders)
        )
        watched = _years_within(start[controls], diagnosed[controls], edges) > 0
        observed += lived[watched].sum()
        expected += years[watched] @ (usual[watched] / control_years[watched])
    return round(float(np.clip(1 - observed / expected, 0.05, 1)), 4) if expected else 1.0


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


def _mortality(trial: Trial) -> pd.DataFrame:
    died, years = trial.status == CANCER_DEATH, trial.last_contact - trial.entry
    rows = [
        (arm, died[who].sum(), years[who].sum().round(1))
        for arm, who in zip(ARMS, (~trial.control, trial.control), strict=True)
    ]
    return pd.DataFrame(rows, columns=["arm", "cancer_deaths", "person_years"])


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
