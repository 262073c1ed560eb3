"""The ages at which people are seen, as a tree: those with the same past share their work."""

from __future__ import annotations

from copy import copy

import numpy as np
import pandas as pd

from bayescreen.quadrature.mesh import INSTANT
from bayescreen.support.arrays import Array

#: What comes before a first visit.
NOTHING = -1


class Visits:
    """Paths through the ages, laid end to end. A visit is the moment just before any screen.

    Parameters
    ----------
    lengths, stratum
        Each path's number of ages, and which curves its people have.
    ages, screens
        Along the paths: each age, and which of the sensitivities the screen held then has. A path
        goes on with those whom that screen missed, so its last screen does not matter.

    Attributes
    ----------
    along
        The visit at each place along the paths. Earlier visits have the lower numbers.
    place
        For each visit, one of its places along the paths.
    age, stratum, depth
        Each visit's, and its number of earlier screens.
    before, screen
        The visit before each, and the screen that was held there.
    """

    def __init__(self, lengths: Array, stratum: Array, ages: Array, screens: Array) -> None:
        self.path_ages, self.path_screens = ages, screens
        self.along = np.empty(len(ages), np.int32)
        #: Where each path ends, along them all.
        self.ends = np.cumsum(lengths) - 1
        places, strata, count = [], [], 0
        for depth in range(lengths.max()):
            going = np.flatnonzero(lengths > depth)
            at = self.ends[going] + 1 - lengths[going] + depth
            past = [self.along[at - 1], screens[at - 1]] if depth else [stratum]
            visit, example = distinct([*past, np.round(ages[at] / INSTANT)], len(at))
            self.along[at], count = count + visit, count + len(example)
            places.append(at[example])
            strata.append(stratum[going[example]])
        self.place, self.stratum = np.concatenate(places), np.concatenate(strata)
        self.depth = np.repeat(np.arange(len(places), dtype=np.int32), [*map(len, places)])

    def __len__(self) -> int:
        return len(self.place)

    def at_one_age(self) -> Visits:
        """The same tree, with no time between its visits."""
        visits = copy(self)
        visits.path_ages = np.zeros_like(self.path_ages)
        return visits

    @property
    def age(self) -> Array:
        return self.path_ages[self.place]

    @property
    def before(self) -> Array:
        return np.where(self.depth > 0, self.along[self.place - 1], NOTHING)

    @property
    def screen(self) -> Array:
        return np.where(self.depth > 0, self.path_screens[self.place - 1], 0)


def distinct(columns: list[Array], count: int) -> tuple[Array, Array]:
    """Number the distinct rows of some columns, and give the first row of each."""
    codes = np.zeros(count, dtype=np.int64)
    for column in columns:
        levels, values = pd.factorize(column)
        codes = pd.factorize(codes * len(values) + levels)[0]
    return codes, np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
