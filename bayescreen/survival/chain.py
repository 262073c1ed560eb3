"""The five-state process at given values, and its transition probabilities."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bayescreen.arrays import Array
from bayescreen.survival.hazards import Hazard
from bayescreen.survival.passage import passage, read, tabulate
from bayescreen.survival.past import Past

STATES = ("healthy", "preclinical", "clinical", "cancer_death", "other_death")


class Curve(NamedTuple):
    """A hazard with its values. Calling it gives the cumulative hazard at some ages."""

    hazard: Hazard
    values: Array

    def __call__(self, ages: Array) -> Array:
        return self.hazard.cumulative(ages, self.values)[0]


class Chain(NamedTuple):
    """Every parameter of the five-state model, in the order of its flat vector."""

    onset: Curve
    progression: Curve
    cancer_death: Curve
    other_death: Curve
    stayer_share: float
    other_death_preclinical: float
    other_death_clinical: float
    hazard_ratio: float
    length_ratio: float
    sensitivity: float

    @classmethod
    def of(cls, hazards: Iterable[Hazard], values: Array) -> Chain:
        """Read a flat vector."""
        parts, start = [], 0
        for hazard in hazards:
            end = start + hazard.bands * hazard.width
            parts.append(Curve(hazard, values[start:end]))
            start = end
        return cls._make([*parts, *values[start:]])

    def lethality(self, caught: float) -> tuple[float, float]:
        """The hazard of cancer death, without any benefit, of screen-detected and interval cancers.

        Both are against cancers in unscreened people, whose years after diagnosis belong to the
        two kinds in the proportions `caught` and 1 − `caught`. So they average to 1.
        """
        detected = 1 / (caught + (1 - caught) * self.length_ratio)
        return detected, detected * self.length_ratio

    def gains(self, onset: Array, progression: Array, other_death: Array) -> tuple[Array, Array]:
        """What `passage` needs for healthy to mover and healthy to stayer."""
        stayer = onset + (1 - self.other_death_preclinical) * other_death
        return stayer - progression, stayer

    def surfacing_gain(self, progression: Array, cancer_death: Array, other_death: Array) -> Array:
        """What `passage` needs for mover to clinical."""
        difference = self.other_death_preclinical - self.other_death_clinical
        return progression - cancer_death + difference * other_death

    def odds(self, nodes: Array, past: Past, ends: Array) -> tuple[Array, Array]:
        """Each row's odds, at its end, of being an undetected mover or stayer against healthy."""
        onset, mix = self.onset(nodes), past.chances(self.sensitivity)[0]
        gains = self.gains(onset, self.progression(nodes), self.other_death(nodes))
        movers, stayers = (read(tabulate(onset, g), past.row, past.node, mix, ends) for g in gains)
        return (1 - self.stayer_share) * movers, self.stayer_share * stayers

    def surfacing(self, start: float, end: float) -> float:
        """The chance that a preclinical mover turns clinical between two ages."""
        ages = lattice(start, end, 1 / 16, [self.progression.hazard, self.other_death.hazard])
        progression = self.progression(ages)
        leaving = progression + self.other_death_preclinical * self.other_death(ages)
        return float(passage(progression, leaving, 0, -1) * np.exp(leaving[0] - leaving[-1]))

    def transitions(self, start: float, end: float, stayer: bool = False) -> Array:
        """The chance of each state at age `end` (columns) from each at `start` (rows)."""
        curves = self[:4]
        ages = lattice(start, end, 1 / 1024, [curve.hazard for curve in curves])
        onset, progression, death, other = (curve(ages) for curve in curves)
        progression = progression * (not stayer)
        onward = [onset, progression, death]
        ratios = [1.0, self.other_death_preclinical, self.other_death_clinical]
        matrix = np.eye(len(STATES))
        for origin in range(3):
            matrix[origin], inflow = 0.0, np.zeros(len(ages))
            for state in range(origin, 3):
                leaving = onward[state] + ratios[state] * other
                if state == origin:
                    present = np.exp(leaving[0] - leaving)
                else:
                    present = passage(inflow, -leaving, 0, slice(None))
                during = (present[1:] + present[:-1]) / 2
                inflow = np.append(0.0, np.cumsum(during * np.diff(onward[state])))
                matrix[origin, state] = present[-1]
            matrix[origin, 3] = inflow[-1]
            matrix[origin, 4] = max(1 - matrix[origin].sum(), 0.0)
        return matrix


def lattice(start: float, end: float, step: float, hazards: Iterable[Hazard]) -> Array:
    """Ages from `start` to `end`, at most `step` apart, with every jump of a hazard among them."""
    kinks = [age for hazard in hazards for age in hazard.kinks if start < age < end]
    return np.unique([*np.arange(start, end - step / 2, step), start, *kinks, end])
