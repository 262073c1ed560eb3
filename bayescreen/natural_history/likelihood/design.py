"""What the natural-history likelihood asks of each kind of data."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, Protocol

import numpy as np
import pandas as pd

from bayescreen.arrays import Array
from bayescreen.errors import InputError, unknown
from bayescreen.families.onset import Onset
from bayescreen.inference.likelihood import Predictions
from bayescreen.natural_history.disease import Disease
from bayescreen.natural_history.likelihood.cohorts import Adjoints
from bayescreen.priors.groups import level

#: The least probability. Keeps a logarithm finite where rounding has made a tiny one negative.
FLOOR = 1e-300

Evaluator = Callable[["Design"], Callable[[Array], Array]]
"""Gives the function from a flat vector to a design's output."""


class Block(Protocol):
    """The output of units that share their onset and sojourn curves."""

    ages: Array
    lags: Array

    def __call__(
        self, onset: Array, sojourn: Array, indolent: float, sensitivity: Array
    ) -> tuple[Array, Callable[[Array], Adjoints]]:
        """Take W at `ages` and F at `lags`; give the output and the way back."""


class Design(ABC):
    """One data set, as units (rows or people) and screens.

    A model gives each unit an output: probabilities, an expected count or a log-likelihood.

    Attributes
    ----------
    frame
        The table in which groups and covariates are looked up.
    unit_row, screen_row
        The row of `frame` behind each unit and each screen.
    """

    #: Whether there are too many units to give each value of a covariate its own curves.
    many = False
    notes: tuple[str, ...] = ()
    data: Any
    frame: pd.DataFrame
    shape: tuple[int, ...]
    unit_row: Array
    screen_row: Array
    screen_age: Array

    @abstractmethod
    def block(self, units: Array, disease: Disease, pattern: Array, resolution: int) -> Block:
        """Prepare some units. `pattern` gives each screen's position among the sensitivities."""

    @abstractmethod
    def score(self, output: Array) -> tuple[float, Array]:
        """The log-likelihood, and its derivative in the output."""

    @abstractmethod
    def observe(self, output: Any, suffix: str, evaluate: Evaluator, values: Any) -> None:
        """Add an observed variable to the PyMC model in context."""

    @abstractmethod
    def predict(self, evaluate: Evaluator, draws: Array, rng: np.random.Generator) -> Predictions:
        """Counts of cases for the predictive check."""

    @abstractmethod
    def pointwise(self, evaluate: Evaluator, draws: Array) -> Iterator[tuple[Array, Array]]:
        """As `Likelihood.pointwise`."""

    @abstractmethod
    def entry(self) -> tuple[Array, Array]:
        """The age at entry of each row of `frame`, and the number of people who enter with it."""

    @abstractmethod
    def span(self) -> tuple[float, float]:
        """The youngest and oldest ages observed."""

    @abstractmethod
    def diagnosed_by(self) -> Array:
        """For each row of `frame`, the age by which its first case was diagnosed; else infinite."""

    def check_onset(self, onset: Onset) -> None:
        """Refuse a case that was diagnosed before onset can begin."""
        ages, start = self.diagnosed_by(), onset.kinks[0]
        for row in np.flatnonzero(ages <= start)[:1]:
            raise InputError(
                f"{self.data.where(row)}: a case was diagnosed by age {ages[row]:g}, but in this "
                f"model onset cannot begin before age {start:g}. Start the onset earlier, or check "
                "the age."
            )

    def levels(self, column: str, screens: bool) -> tuple[Array, Array]:
        """The names of a column's groups, and the position among them of each unit or screen."""
        codes, found = pd.factorize(self.column(column, screens)[0], sort=True)
        return np.array([level(each) for each in found], dtype=str), codes

    def numbers(self, column: str, screens: bool) -> Array:
        """A covariate, for each unit or screen."""
        values, rows = self.column(column, screens)
        numbers = pd.to_numeric(values, errors="coerce").to_numpy(float)
        for i in np.flatnonzero(~np.isfinite(numbers))[:1]:
            raise InputError(
                f"{self.data.where(rows[i])}, column {column!r}: a covariate must be a number, not "
                f"{values.iloc[i]!r}. For groups, use bs.by (by = ... in a model file)."
            )
        return numbers

    def column(self, column: str, screens: bool) -> tuple[pd.Series, Array]:
        """A column's value for each unit or screen, and the rows of `frame` that they belong to."""
        rows = self.screen_row if screens else self.unit_row
        values = self._lookup(column, screens, rows) if len(rows) else pd.Series([], dtype=float)
        for i in np.flatnonzero(values.isna().to_numpy())[:1]:
            raise InputError(
                f"{self.data.where(rows[i])}, column {column!r}: the value is missing, "
                "and the model needs it."
            )
        return values, rows

    def _lookup(self, column: str, screens: bool, rows: Array) -> pd.Series:
        if column in self.frame:
            return self.frame[column].iloc[rows]
        if column == "dataset":
            return pd.Series(self.data.name, index=rows)
        raise InputError(f"{self.data.name}: {unknown('column', column, self.frame.columns)}")


def bands(ages: Array, width: int = 5) -> pd.Categorical:
    """Label ages by band, as in ``50–54``."""
    starts, codes = np.unique(ages // width * width, return_inverse=True)
    return pd.Categorical.from_codes(codes, [f"{a:g}–{a + width - 1:g}" for a in starts])
