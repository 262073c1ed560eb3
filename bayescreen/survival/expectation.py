"""Observed diagnoses and deaths, against those expected from each person's time at risk."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayescreen.arrays import Array
from bayescreen.quadrature.mesh import runs
from bayescreen.survival.chain import Chain
from bayescreen.survival.passage import passage
from bayescreen.survival.past import Past
from bayescreen.survival.trial import CANCER_DEATH, OTHER_DEATH, Trial

_PER_YEAR = 8
_OUTCOMES = (
    "found at the first screen",
    "found at a later screen",
    "interval cancers",
    "clinical, never screened",
    "cancer deaths, screen-detected",
    "cancer deaths, interval",
    "cancer deaths, never screened",
    "other deaths, undiagnosed",
)
_YEARS = "years since screen or diagnosis"


class _Risk(NamedTuple):
    """How many people were at risk in the step from node `at`, by what was known of them."""

    healthy: Array
    origin: Array
    at: Array
    people: Array
    past: Past


class Expectations:
    """Cells by outcome, five-year age band and year. Ages are rounded to an eighth of a year."""

    def __init__(self, trial: Trial, caught: float, perfect: bool) -> None:
        self._trial, self._caught, self._perfect = trial, caught, perfect
        self._ages = np.arange(_node(trial.last_contact).max() + 3) / _PER_YEAR
        entry, end, last = map(_node, (trial.entry, trial.endpoint, trial.last_contact))
        healthy = _node(trial.healthy)

        person, screens = trial.data.person, _node(trial.data.screens["age_assess"].to_numpy())
        everyone = np.arange(len(entry))
        earlier = runs(np.bincount(person, minlength=len(entry)))[1]
        before = np.where(earlier > 0, np.roll(screens, 1), 0)
        self._screens = self._at_risk(person, earlier, before, screens, screens, screens + 1)

        # Undiagnosed time: up to each screen, and from the last one, or from entry, to the end.
        final = np.where(trial.detected, end, np.maximum(healthy, entry))
        between = (person, earlier, before, before, np.maximum(before, entry[person]), screens)
        after = (everyone, trial.negatives, healthy, healthy, final, end)
        self._undiagnosed = self._at_risk(*map(np.append, between, after))
        followed = np.array([everyone, trial.negatives, healthy, end, end, last])
        self._detected, self._clinical = (
            self._at_risk(*followed[:, group]) for group in (trial.detected, trial.clinical)
        )

        risks = [
            self._screens,
            self._undiagnosed,
            self._detected,
            self._clinical,
            self._undiagnosed,
        ]
        keys = [self._key(part, *risk[:3]) for part, risk in enumerate(risks)]
        died, free = trial.status == CANCER_DEATH, ~(trial.detected | trial.clinical)
        closing, dying = np.maximum(end - 1, final), np.maximum(last - 1, end)
        events = [
            self._key(0, healthy, end, end)[trial.detected],
            self._key(1, healthy, healthy, closing)[trial.clinical],
            self._key(2, healthy, end, dying)[trial.detected & died],
            self._key(3, healthy, end, dying)[trial.clinical & died],
            self._key(4, healthy, healthy, closing)[free & (trial.status == OTHER_DEATH)],
        ]
        cells, index = np.unique(np.concatenate([*keys, *events]), axis=0, return_inverse=True)
        self._cell, observed = np.split(index.ravel(), [sum(map(len, keys))])
        self.cells = pd.DataFrame(
            {
                "outcome": np.array(_OUTCOMES)[cells[:, 0]],
                "observed": np.bincount(observed, minlength=len(cells)),
                "age": _labelled(cells[:, 1], 5, 4),
                _YEARS: _labelled(cells[:, 2], 2, 2),
            }
        )

    def __call__(self, chain: Chain) -> Array:
        """The expected count in each cell."""
        progression, death, other = (curve(self._ages) for curve in chain[1:4])
        natural, of_interval = chain.lethality(self._caught)
        of_detected = natural * chain.hazard_ratio
        surfacing = chain.surfacing_gain(progression, of_detected * death, other)

        def odds(risk: _Risk, at: Array) -> tuple[Array, Array]:
            return chain.odds(self._ages, risk.past, at)

        def step(cumulative: Array, risk: _Risk) -> Array:
            return risk.people * np.diff(cumulative)[risk.at]

        hidden = np.add(*odds(self._screens, self._screens.at))
        found = self._screens.people * chain.sensitivity * hidden / (1 + hidden)

        risk = self._undiagnosed
        movers, stayers = np.mean([odds(risk, risk.at + side) for side in (0, 1)], axis=0)
        everyone = 1 + movers + stayers
        clinical = step(progression, risk) * movers / everyone
        others = step(other, risk) * (1 + chain.other_death_preclinical * (everyone - 1)) / everyone

        risk, surfaced = self._detected, 0.0
        movers, stayers = odds(risk, np.maximum(risk.origin, risk.healthy + 1))
        for at in (risk.at, risk.at + 1):
            waiting = movers * np.exp(progression[risk.origin] - progression[at])
            ill = waiting * passage(progression, surfacing, risk.origin, at)
            surfaced += np.nan_to_num(ill / (ill + waiting + stayers)) / 2
        detected = step(death, risk) * of_detected * surfaced

        risk = self._clinical
        died = step(death, risk) * np.where(risk.healthy > 0, of_interval, 1)
        expected = np.concatenate([found, clinical, detected, died, others])
        return np.bincount(self._cell, expected, len(self.cells))

    def _at_risk(
        self, who: Array, negatives: Array, healthy: Array, origin: Array, start: Array, end: Array
    ) -> _Risk:
        """Merge the spells that share a number of negative screens, the last one, and an origin."""
        shape = (negatives.max() + 1, len(self._ages), len(self._ages))
        keys = np.ravel_multi_index((negatives, healthy, origin), shape)
        kinds, kind, members = np.unique(keys, return_inverse=True, return_counts=True)
        changes = np.zeros((len(kinds), len(self._ages)), np.int32)
        np.add.at(changes, (kind, start), 1)
        np.add.at(changes, (kind, end), -1)
        people = changes.cumsum(axis=1, dtype=np.int32)
        row, at = np.nonzero(people)
        member, ages, term = self._trial.past(who, negatives, self._perfect)
        past = Past.merge(kind[member], _node(ages), term, 1 / members[kind[member]])
        _, healthy, origin = np.unravel_index(kinds[row], shape)
        return _Risk(healthy, origin, at, people[row, at], past.take(row))

    @staticmethod
    def _key(part: int, healthy: Array, origin: Array, at: Array) -> Array:
        """Rows of (outcome, age band, band of years or −1) for one of the five parts."""
        outcomes = [(0, 1), (3, 2), (4, 4), (6, 5), (7, 7)][part]
        timed = (origin > 0) & (part in (1, 2, 3))
        years = np.where(timed, (at - origin) // (2 * _PER_YEAR), -1)
        return np.column_stack([np.take(outcomes, healthy > 0), at // (5 * _PER_YEAR), years])


def _node(ages: Array) -> Array:
    return np.round(ages * _PER_YEAR).astype(int)


def _labelled(bands: Array, width: int, reach: int) -> pd.Categorical:
    names = {
        band: f"{band * width}–{band * width + reach}" for band in np.unique(bands[bands >= 0])
    }
    return pd.Categorical([names.get(band) for band in bands], list(names.values()))
