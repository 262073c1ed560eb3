"""The multinomial likelihood of a table of counts."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import gammaln

from bayescreen.arrays import Array
from bayescreen.data import Counts
from bayescreen.errors import InputError
from bayescreen.inference.likelihood import Predictions
from bayescreen.jit import kernel
from bayescreen.natural_history.disease import Disease
from bayescreen.natural_history.likelihood.cohorts import Adjoints, Cohorts
from bayescreen.natural_history.likelihood.design import FLOOR, Design, Evaluator, bands

OUTCOMES = ("screen-detected", "interval cancers", "neither")


class CountsDesign(Design):
    """Each row's output is the probability of the three `OUTCOMES`.

    If `conditional`, they are given that a person is still undiagnosed at the screen.
    """

    def __init__(self, data: Counts, conditional: bool) -> None:
        self.data, self.frame, self.conditional = data, data.table, conditional
        self.unit_row = self.screen_row = np.arange(len(data.table))
        self.screen_age = data.screen_age
        self.shape = (len(data.table), 3)
        self.followed = data.table["interval_cancers"].notna().to_numpy()
        self.next_age = self.screen_age + data.table["years_to_next"].fillna(0).to_numpy()
        self.screened = data.table["screened"].to_numpy(np.int64)
        cases = data.table[["screen_detected", "interval_cancers"]].fillna(0).to_numpy(float)
        self.counts = np.ascontiguousarray(np.c_[cases, self.screened - cases.sum(axis=1)])
        self._coefficient = gammaln(self.screened + 1).sum() - gammaln(self.counts + 1).sum()

    def column(self, column: str, screens: bool) -> tuple[pd.Series, Array]:
        values, rows = super().column(column, screens)
        changed = (np.diff(pd.factorize(values)[0]) != 0) & (np.diff(self.data.cohort) == 0)
        for row in np.flatnonzero(changed & (not screens))[:1]:
            raise InputError(
                f"{self.data.where(row + 1)}, column {column!r}: the value changes between a "
                "cohort's rounds. Only sensitivity can depend on such a column."
            )
        return values, rows

    def block(self, units: Array, disease: Disease, pattern: Array, resolution: int) -> CountsBlock:
        return CountsBlock(self, units, disease, pattern, resolution)

    def score(self, output: Array) -> tuple[float, Array]:
        value, adjoint = _multinomial(self.counts, output)
        return value + self._coefficient, adjoint

    def observe(self, output: Any, suffix: str, evaluate: Evaluator, values: Any) -> None:
        import pymc as pm

        dims = (f"row{suffix}", "outcome")
        pm.modelcontext(None).add_coords({dims[0]: self.unit_row, dims[1]: OUTCOMES})
        p = pm.Deterministic(f"probability{suffix}", output, dims=dims)
        observed = self.counts.astype(np.int64)
        pm.Multinomial(f"counts{suffix}", n=self.screened, p=p, observed=observed, dims=dims)

    def predict(self, evaluate: Evaluator, draws: Array, rng: np.random.Generator) -> Predictions:
        p = np.array(list(map(evaluate(self), draws)))
        row, outcome = np.nonzero(np.c_[self.screened > 0, self.followed & (self.screened > 0)])
        age, rounds = self.frame["age"].to_numpy()[row], self.frame["round"].to_numpy()[row]
        cells = {
            "outcome": np.array(OUTCOMES)[outcome],
            "observed": self.counts[row, outcome],
            "round": pd.Categorical(rounds),
            "age at entry": pd.Categorical(age) if len(set(age)) <= 8 else bands(age),
        }
        if len(self.frame) <= 20 and self.data.cohort.max() + 1 == len(set(age)) > 1:
            cells["age at entry, round"] = [f"{a:g}, {r}" for a, r in zip(age, rounds, strict=True)]
        expected = self.screened[row] * p[:, row, outcome]
        replicated = rng.multinomial(self.screened, p)[:, row, outcome]
        return Predictions(pd.DataFrame(cells), expected, replicated)

    def pointwise(self, evaluate: Evaluator, draws: Array) -> Iterator[tuple[Array, Array]]:
        """A term for each way out of a cohort, since a person's rounds belong together."""
        p = np.log(np.maximum(np.array(list(map(evaluate(self), draws))), FLOOR))
        for cohort in range(self.data.cohort.max() + 1):
            rows = np.flatnonzero(self.data.cohort == cohort)
            yield _paths(p[:, rows], self.counts[rows])

    def entry(self) -> tuple[Array, Array]:
        return self.frame["age"].to_numpy(), self.screened * (self.frame["round"] == 1).to_numpy()

    def span(self) -> tuple[float, float]:
        return self.screen_age.min(), self.next_age.max()

    def diagnosed_by(self) -> Array:
        detected, interval = self.counts[:, :2].T > 0
        return np.select([detected, interval], [self.screen_age, self.next_age], np.inf)


def _paths(log_p: Array, counts: Array) -> tuple[Array, Array]:
    """Split one cohort's people by the rounds that they attended and by how the last one ended.

    People who join late are taken to leave in the same proportions as those already there.
    """
    terms, people = [], []
    so_far, present = np.zeros((len(log_p), 0)), np.zeros(0)
    for k, screened in enumerate([*counts.sum(axis=1), 0.0]):
        staying = min(screened / present.sum(), 1) if present.sum() > 0 else 0.0
        terms.append(so_far)
        people.append(present * (1 - staying))
        if (joining := screened - staying * present.sum()) > 1e-9:
            so_far = np.c_[so_far, np.zeros(len(log_p))]
            present = np.append(present * staying, joining)
        else:
            present = present * staying
        if screened > 0:
            terms += [so_far + log_p[:, k, [0]], so_far + log_p[:, k, [1]]]
            people += [present * counts[k, 0] / screened, present * counts[k, 1] / screened]
            so_far, present = so_far + log_p[:, k, [2]], present * counts[k, 2] / screened
    weights = np.concatenate(people)
    return np.hstack(terms)[:, weights > 1e-9], weights[weights > 1e-9]


class CountsBlock:
    """Whole cohorts, each followed to the end of its last interval."""

    def __init__(
        self, design: CountsDesign, rows: Array, disease: Disease, pattern: Array, resolution: int
    ) -> None:
        cohort, sizes = np.unique(
            design.data.cohort[rows], return_inverse=True, return_counts=True
        )[1:]
        place = np.arange(len(rows)) + cohort
        ages, patterns = np.empty(len(rows) + len(sizes)), np.full(len(rows) + len(sizes), -1)
        ages[place + 1] = design.next_age[rows]
        ages[place], patterns[place] = design.screen_age[rows], pattern[rows]
        self._cohorts = Cohorts(disease, ages, sizes + 1, patterns, resolution)
        self._rows = (place, design.followed[rows], design.conditional)
        self.ages, self.lags = self._cohorts.ages, self._cohorts.lags

    def __call__(
        self, onset: Array, sojourn: Array, indolent: float, sensitivity: Array
    ) -> tuple[Array, Callable[[Array], Adjoints]]:
        states, back = self._cohorts(onset, sojourn, indolent, sensitivity)
        p = _probabilities(*self._rows, states)
        return p, lambda adjoint: back(_probabilities_back(*self._rows, states, p, adjoint))


@kernel
def _probabilities(place: Array, followed: Array, conditional: bool, states: Array) -> Array:
    p = np.zeros((len(place), 3))
    for row, k in enumerate(place):
        at_risk = states[0, k] if conditional else 1.0
        p[row, 0] = max(states[1, k] / at_risk, FLOOR)
        p[row, 1] = max(states[2, k + 1] / at_risk, FLOOR) if followed[row] else 0.0
        p[row, 2] = max(1 - p[row, 0] - p[row, 1], FLOOR)
    return p


@kernel
def _probabilities_back(
    place: Array, followed: Array, conditional: bool, states: Array, p: Array, adjoint: Array
) -> Array:
    out = np.zeros(states.shape)
    for row, k in enumerate(place):
        at_risk = states[0, k] if conditional else 1.0
        for outcome in range(2):
            if p[row, outcome] > FLOOR:
                weight = (adjoint[row, outcome] - adjoint[row, 2]) / at_risk
                out[1 + outcome, k + outcome] += weight
                out[0, k] -= weight * p[row, outcome] * conditional
    return out


@kernel
def _multinomial(counts: Array, p: Array) -> tuple[float, Array]:
    total, adjoint = 0.0, np.zeros(p.shape)
    for row in range(len(p)):
        for outcome in range(3):
            if counts[row, outcome] > 0:
                if p[row, outcome] <= FLOOR:
                    return -math.inf, adjoint
                total += counts[row, outcome] * math.log(p[row, outcome])
                adjoint[row, outcome] = counts[row, outcome] / p[row, outcome]
    return total, adjoint
