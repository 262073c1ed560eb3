"""The Poisson likelihood of rates that have an age."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import gammaln, xlogy

from bayescreen.arrays import Array
from bayescreen.data import Rates
from bayescreen.errors import InputError
from bayescreen.inference.likelihood import Predictions
from bayescreen.natural_history.disease import Disease
from bayescreen.natural_history.likelihood.cohorts import Adjoints, Cohorts
from bayescreen.natural_history.likelihood.design import FLOOR, Design, Evaluator, bands
from bayescreen.quadrature.mesh import runs

_OUTCOMES = {"screen": "screen-detected", "interval": "interval cancers", "control": "control arm"}
#: Screens further back than this many rounds are too long ago to matter.
_MOST_EARLIER = 15


class RatesDesign(Design):
    """Each row's output is its expected number of cases.

    People at a subsequent screen are taken to have been screened every `previous` years, back to
    the youngest age at which the table has a screen.
    """

    def __init__(self, data: Rates) -> None:
        table = data.table
        for row in np.flatnonzero(table["age"].isna())[:1]:
            raise InputError(
                f"{data.where(row)}: this model needs an age for every rate. Add a column, or give "
                "age= (--age). Without ages, use the catch-up models."
            )
        self.data, self.frame, self.shape = data, table, (len(table),)
        self.source = table["source"].to_numpy()
        columns = table[["age", "start", "end", "cases", "exposure", "previous"]].to_numpy(float)
        self.age, self.start, self.end, self.cases, self.exposure, previous = columns.T
        screened = self.source != "control"
        repeated = screened & (previous > 0)
        gap = np.where(repeated, previous, 1.0)
        youngest = self.age[screened].min(initial=np.inf)
        earlier = np.clip(np.floor((self.age - youngest) / gap + 1e-6), 1, _MOST_EARLIER)
        self.screens = (screened + repeated * earlier).astype(int)
        self.unit_row = np.arange(len(table))
        self.screen_row, place = runs(self.screens)
        back = (self.screens[self.screen_row] - 1 - place) * gap[self.screen_row]
        self.screen_age = self.age[self.screen_row] - back
        if repeated.any():
            self.notes = (
                f"{data.name}: people at a subsequent screen are taken to have had the screen "
                f"before it, and earlier ones at the same spacing back to age {youngest:g}.",
            )

    def block(self, units: Array, disease: Disease, pattern: Array, resolution: int) -> RatesBlock:
        return RatesBlock(self, units, disease, pattern, resolution)

    def score(self, output: Array) -> tuple[float, Array]:
        if np.any((output <= FLOOR * self.exposure) & (self.cases > 0)):
            return -np.inf, np.zeros(self.shape)
        terms = xlogy(self.cases, output) - output - gammaln(self.cases + 1)
        return terms.sum(), self.cases / output - 1

    def observe(self, output: Any, suffix: str, evaluate: Evaluator, values: Any) -> None:
        import pymc as pm

        dims = f"row{suffix}"
        pm.modelcontext(None).add_coord(dims, self.unit_row)
        mu = pm.Deterministic(f"expected{suffix}", output, dims=dims)
        pm.Poisson(f"cases{suffix}", mu, observed=self.cases, dims=dims)

    def predict(self, evaluate: Evaluator, draws: Array, rng: np.random.Generator) -> Predictions:
        expected = np.array(list(map(evaluate(self), draws)))
        order = np.lexsort((self.end, self.start))
        period = np.array([f"{a:g}–{b:g}" for a, b in zip(self.start, self.end, strict=True)])
        timed = self.source != "screen"
        cells = {
            "outcome": [_OUTCOMES[each] for each in self.source],
            "observed": self.cases,
            "age": bands(self.age),
            "screen": pd.Categorical.from_codes(
                np.minimum(self.screens, 2) - 1, ["first", "later"]
            ),
            "years since screen or entry": pd.Categorical(period).set_categories(
                pd.unique(period[order][timed[order]])
            ),
        }
        return Predictions(pd.DataFrame(cells), expected, rng.poisson(expected))

    def pointwise(self, evaluate: Evaluator, draws: Array) -> Iterator[tuple[Array, Array]]:
        """A term for each case, and one for each person or person-year of exposure."""
        rate = np.array(list(map(evaluate(self), draws))) / self.exposure
        any_cases = self.cases > 0
        yield np.log(rate[:, any_cases]), self.cases[any_cases]
        yield -rate, self.exposure

    def entry(self) -> tuple[Array, Array]:
        years = np.where(self.source == "screen", 1, self.end - self.start)
        return self.age, self.exposure / years * (self.start == 0) * (self.source != "interval")

    def span(self) -> tuple[float, float]:
        return self.age.min(), (self.age + self.end).max()

    def diagnosed_by(self) -> Array:
        return np.where(self.cases > 0, self.age + self.end, np.inf)


class RatesBlock:
    """Each row is a cohort: its screens, then the start and the end of its period."""

    def __init__(
        self, design: RatesDesign, rows: Array, disease: Disease, pattern: Array, resolution: int
    ) -> None:
        sizes = design.screens[rows] + 2
        end = np.cumsum(sizes) - 1
        ages, patterns = np.empty(sizes.sum()), np.full(sizes.sum(), -1)
        screens = np.isin(design.screen_row, rows)
        is_screen = ~np.isin(np.arange(len(ages)), [end, end - 1])
        ages[is_screen], patterns[is_screen] = design.screen_age[screens], pattern[screens]
        ages[end - 1], ages[end] = (design.age + np.array([design.start, design.end]))[:, rows]
        self._cohorts = Cohorts(disease, ages, sizes, patterns, resolution)
        self.ages, self.lags = self._cohorts.ages, self._cohorts.lags
        self._screen = screen = design.source[rows] == "screen"
        self._cases = (np.where(screen, 1, 2), np.where(screen, end - 2, end))
        self._at_risk = (0, np.where(screen, end - 2, end - 1))
        years = np.where(screen, 1, (design.end - design.start)[rows])
        self._exposure, self._people = design.exposure[rows], design.exposure[rows] / years

    def __call__(
        self, onset: Array, sojourn: Array, indolent: float, sensitivity: Array
    ) -> tuple[Array, Callable[[Array], Adjoints]]:
        states, back = self._cohorts(onset, sojourn, indolent, sensitivity)
        at_risk = states[self._at_risk]
        risk = states[self._cases] / at_risk
        # Over a period, the rate is the mean hazard.
        expected = self._people * np.where(self._screen, risk, -np.log1p(-risk))

        def backward(adjoint: Array) -> Adjoints:
            by_cases = adjoint * self._people / np.where(self._screen, 1, 1 - risk) / at_risk
            by_states = np.zeros_like(states)
            by_states[self._cases], by_states[self._at_risk] = by_cases, -by_cases * risk
            return back(by_states)

        return np.maximum(expected, FLOOR * self._exposure), backward
