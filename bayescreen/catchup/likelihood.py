"""The Poisson likelihood of a control arm, one first screen and its interval cancers."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import gammaln

from bayescreen.arrays import Array
from bayescreen.catchup.formulas import Course, Form
from bayescreen.data import Rates
from bayescreen.inference.likelihood import Likelihood, Predictions

_OUTCOMES = {"screen": "screen-detected", "interval": "interval cancers", "control": "control arm"}
_STEP = 1e-5


def course(form: Form, values: Array) -> Course:
    """Read one flat vector or rows of them: incidence, trend, mean, shape if any, sensitivity."""
    incidence, trend, mean, *shape, sensitivity = values.T[..., None]
    return Course(form, incidence, trend, mean, shape[0] if shape else 1.0, sensitivity)


class CatchUpLikelihood(Likelihood):
    """Each row's cases are Poisson. Exposure is taken to be spread evenly over its period."""

    def __init__(self, form: Form, data: Rates) -> None:
        self.form = form
        self.source = data.table["source"].to_numpy(str)
        columns = data.table[["start", "end", "cases", "exposure"]].to_numpy(float)
        self.start, self.end, self.cases, self.exposure = columns.T
        self._screen = screen = self.source == "screen"
        self._constant = gammaln(self.cases + 1).sum()
        self._person_years, self._middle = self.exposure * ~screen, (self.start + self.end) / 2
        # A screen finds its share of `pending(0)`; a period lacks that share of the fall in it.
        self._times = np.unique([self.start, self.end])
        starts, ends = (self._times[:, None] == each for each in (self.start, self.end))
        falls = (1.0 * starts - ends) / np.where(screen, 1, self.end - self.start)
        self._found = self.exposure * (starts * screen - falls * (self.source == "interval"))

    def expected(self, values: Array) -> Array:
        """Cases in each row, for a flat vector or for each of many."""
        model = course(self.form, values)
        found = model.sensitivity * (model.pending(self._times) @ self._found)
        return self._person_years * model.background(self._middle) + found

    def __call__(self, values: Array) -> tuple[float, Array]:
        with np.errstate(all="ignore"):
            expected, back = self._forward(values)
            if not expected.min() > 0:
                return -np.inf, np.zeros(len(values))
            value = self.cases @ np.log(expected) - expected.sum() - self._constant
            return float(value), back(self.cases / expected - 1)

    def _forward(self, values: Array) -> tuple[Array, Callable[[Array], Array]]:
        # Central differences, all in one call: SciPy has no derivative in the gamma's shape.
        size, steps = len(values), _STEP * values
        steps[1], steps[-1] = steps[0], _STEP  # trend and sensitivity may be 0, and act linearly
        expected = self.expected(values + steps * _stencil(size))
        change = expected[1 : size + 1] - expected[size + 1 :]
        return expected[0], lambda adjoint: change @ adjoint / (2 * steps)

    def observe(self, values: Any) -> None:
        import pymc as pm

        from bayescreen.quadrature.ops import apply

        pm.modelcontext(None).add_coord("row", np.arange(len(self.cases)))
        mu = pm.Deterministic(
            "expected", apply(self._forward, values, self.cases.shape), dims="row"
        )
        pm.Poisson("cases", mu, observed=self.cases, dims="row")

    def predict(self, draws: Array, rng: np.random.Generator) -> Predictions:
        expected = np.maximum(self.expected(draws), 0)
        periods = [f"{start:g}–{end:g}" for start, end in zip(self.start, self.end, strict=True)]
        cells = {
            "outcome": [_OUTCOMES[each] for each in self.source],
            "observed": self.cases,
            "years since screen or entry": np.where(self._screen, "0", periods),
        }
        return Predictions(pd.DataFrame(cells), expected, rng.poisson(expected))

    def pointwise(self, draws: Array) -> Iterator[tuple[Array, Array]]:
        rate, some = self.expected(draws) / self.exposure, self.cases > 0
        yield np.log(rate[:, some]), self.cases[some]
        yield -rate, self.exposure


@cache
def _stencil(size: int) -> Array:
    return np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
