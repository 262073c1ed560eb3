"""Likelihoods of counts about expected numbers that come with their own derivative."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import gammaln

from bayescreen.arrays import Array
from bayescreen.inference.likelihood import Likelihood, Predictions, thin

Pullback = Callable[[Array], Array]
#: A flat vector -> the expected counts by cell and class, and the way back to a gradient.
Expected = Callable[[Array], tuple[Array, Pullback]]


class Counts(Likelihood):
    """Poisson counts by cell and class, or multinomial ones if `conditional` on each cell's total.

    Parameters
    ----------
    counts, patterns
        Counts by cell and pattern, and the classes that each pattern allows. The first patterns
        are the classes themselves; any others are partly known, and missing at random.
    cells
        The columns by which the predictive check pools cells; None for no such check.
    """

    def __init__(
        self,
        expected: Expected,
        counts: Array,
        classes: tuple[str, ...],
        cells: pd.DataFrame | None,
        *,
        patterns: Array | None = None,
        conditional: bool = False,
    ) -> None:
        self._expected, self.counts, self.classes, self.cells = expected, counts, classes, cells
        self.patterns = np.eye(len(classes)) if patterns is None else patterns
        self.conditional, self.totals = conditional, counts.sum(axis=1, keepdims=True)
        self.known = counts[:, : len(classes)]
        self.refine: Callable[[], Likelihood] | None = None
        self._constant = conditional * gammaln(self.totals + 1).sum() - gammaln(counts + 1).sum()

    def expected(self, values: Array) -> tuple[Array, Pullback]:
        """The expected counts, kept above zero."""
        mean, pull = self._expected(values)
        return np.maximum(mean, 1e-30), lambda adjoint: pull(adjoint * (mean > 1e-30))

    def __call__(self, values: Array) -> tuple[float, Array]:
        mean, pull = self.expected(values)
        allowed, total = mean @ self.patterns.T, mean.sum(axis=1, keepdims=True)
        value = (self.counts * np.log(allowed)).sum() + self._constant
        value -= (self.totals * np.log(total) if self.conditional else total).sum()
        by_total = self.totals / total if self.conditional else 1.0
        return float(value), pull((self.counts / allowed) @ self.patterns - by_total)

    def observe(self, values: Any) -> None:
        import pymc as pm

        from bayescreen.quadrature.ops import apply

        if self.known.sum() < self.counts.sum() or (self.known % 1).any():
            return super().observe(values)
        model, cases, dims = pm.modelcontext(None), self.known.astype(int), ("cell", "class")
        model.add_coords({"cell": np.arange(len(cases)), "class": self.classes})
        mean = apply(self.expected, values, cases.shape)
        if self.conditional:
            shares = mean / mean.sum(axis=1, keepdims=True)
            pm.Multinomial("cases", cases.sum(axis=1), shares, observed=cases, dims=dims)
        else:
            pm.Poisson("cases", mean, observed=cases, dims=dims)

    def predict(self, draws: Array, rng: np.random.Generator) -> Predictions | None:
        if self.cells is None:
            return None
        distinct, back = np.unique(thin(draws, 200), axis=0, return_inverse=True)
        mean = np.array([self.expected(each)[0] for each in distinct])[back.ravel()]
        observed, classes, known = self.known, self.classes, self.known.sum(axis=1, keepdims=True)
        if not known.any():
            observed, classes = self.totals, ("all cases",)
            mean = mean.sum(axis=2, keepdims=True)
            replicated = rng.poisson(mean)
        elif self.conditional:
            shares = mean / mean.sum(axis=2, keepdims=True)
            mean, replicated = shares * known, rng.multinomial(known[:, 0].astype(int), shares)
        else:
            # The share of each cell that is fully classified is taken as it was observed.
            mean = mean * np.divide(known, self.totals, np.ones_like(known), where=self.totals > 0)
            replicated = rng.poisson(mean)
        cells = self.cells.loc[self.cells.index.repeat(len(classes))].reset_index(drop=True)
        cells = cells.assign(outcome=np.tile(classes, len(observed)), observed=observed.ravel())
        return Predictions(cells, mean.reshape(len(mean), -1), replicated.reshape(len(mean), -1))

    def finer(self) -> Likelihood | None:
        return self.refine() if self.refine else None
