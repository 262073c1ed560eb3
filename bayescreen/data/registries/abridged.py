"""From a life table's bands of age to the hazard in each year."""

from __future__ import annotations

from typing import Literal

import numpy as np

from bayescreen.support.arrays import Array

#: What a band's figure is: the chance of dying in it, its deaths for each year lived, or the
#: hazard in its middle year.
Keeps = Literal["chance", "rate", "middle"]
#: From this age the log of the hazard is close to a straight line, as Gompertz found.
_ADULT = 30
#: No population's log hazard rises faster than this in a year.
_STEEPEST = 0.15


def rising(start: Array, years: Array, hazard: Array, keeps: Keeps) -> Array:
    """Let the hazard rise within each band as it does between the bands on either side.

    A constant hazard would bring the deaths forward, and shorten life by a month or two.
    """
    slope = np.zeros(len(start))
    # The last row, if it has one year, may stand for all later ages.
    usable = (start >= _ADULT) & (hazard > 0) & np.isfinite(hazard)
    usable[-1] &= years[-1] > 1
    levels = hazard
    # A death rate leans to its band's younger ages, so the slopes are found twice.
    for _ in range(2):
        if usable.sum() > 1:
            slope[usable] = np.gradient(np.log(levels[usable]), (start + years / 2)[usable])
        figures = zip(years, hazard, slope.clip(0, _STEEPEST), strict=True)
        bands = [_band(*each, keeps) for each in figures]
        levels = np.array([np.median(each) for each in bands])
    return np.concatenate(bands)


def between(ages: Array, hazard: Array) -> Array:
    """Join the hazards at some single years of age by straight lines in their logs."""
    logs = np.log(np.maximum(hazard, 1e-300))
    return np.exp(np.interp(np.arange(ages[0], ages[-1] + 1), ages, logs))


def _band(years: int, level: float, slope: float, keeps: Keeps) -> Array:
    shape = np.exp(slope * (np.arange(years) - (years - 1) / 2))
    hazard = level * (shape if keeps == "middle" else shape / shape.mean())
    for _ in range(20 if keeps == "rate" and slope else 0):
        dying = -np.diff(np.exp(-np.cumsum(hazard)), prepend=1)
        hazard *= level * (dying / hazard).sum() / dying.sum()
    return hazard
