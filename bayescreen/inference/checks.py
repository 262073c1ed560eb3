"""Checks that suit any model. Each gives a verdict, a table and a sentence."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayescreen.arrays import Array
from bayescreen.display import Shown
from bayescreen.inference.likelihood import Likelihood, Predictions, thin
from bayescreen.inference.modes import spread
from bayescreen.priors.groups import level
from bayescreen.priors.layout import Layout

R_HAT, ESS = 1.01, 400


@dataclass(frozen=True, eq=False, repr=False)
class Check(Shown):
    """One reason to believe a fit or to doubt it.

    Attributes
    ----------
    name : str
    verdict : str
        ``"pass"``; ``"caution"`` if the estimates need care in reading; ``"fail"`` if they should
        not be used.
    message : str
        What was found and what to do next.
    table : DataFrame
        The figures behind it.
    parameters : tuple of str
        The parameters that are in doubt.
    """

    name: str
    verdict: str
    message: str
    table: pd.DataFrame
    parameters: tuple[str, ...] = ()
    warnings = notes = ()

    def heading(self) -> str:
        return f"{self.name} ({self.verdict}): {self.message}"

    def overview(self) -> pd.DataFrame:
        return self.table


@dataclass(frozen=True)
class Evidence:
    """What a model's own checks and tables may use. Arrays hold one flat vector in each row.

    After maximum likelihood, `draws` is the estimate followed by draws from the normal
    approximation about it.
    """

    data: Sequence[Any]
    likelihood: Likelihood
    method: str
    draws: Array
    prior: Array
    rng: np.random.Generator


def listing(names: Iterable[str], most: int = 6) -> str:
    """Join names as in a sentence."""
    names = list(names)
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join([", ".join(names[:-1]), names[-1]] if len(names) > 1 else names)


def convergence(table: pd.DataFrame, divergences: int) -> Check:
    """R-hat, effective sample size and divergences."""
    unmixed, few = table.index[~(table["r_hat"] < R_HAT)], table.index[~(table["ess_bulk"] > ESS)]
    worst, least = table["r_hat"].max(), table["ess_bulk"].min()
    faults = [
        f"R-hat reaches {worst:.3f} (it should be under {R_HAT}) for {listing(unmixed)}",
        f"the effective sample size falls to {least:.0f} (it should be over {ESS}) "
        f"for {listing(few)}",
        f"{divergences} of the draws diverged",
    ]
    faults = [
        f for f, count in zip(faults, (len(unmixed), len(few), divergences), strict=True) if count
    ]
    if not faults:
        message = (
            f"The chains agree: R-hat is at most {worst:.3f}, the effective sample size is at "
            f"least {least:,.0f}, and no draw diverged."
        )
        return Check("convergence", "pass", message, table.reset_index())
    message = (
        f"The sampler has not converged: {'; '.join(faults)}. Do not use these estimates yet. "
        "Take more draws, or give tighter priors or fixed values where the data say little."
    )
    doubted = table.index if divergences else unmixed.union(few, sort=False)
    return Check("convergence", "fail", message, table.reset_index(), tuple(doubted))


def second_mode(layout: Layout, peaks: Array, shares: Array) -> Check:
    """Whether another of the posterior's modes, a flat vector each, holds real mass."""
    real = len(shares) > 1 and shares[1] >= 0.02
    finding = f"A second mode holds about {shares[1]:.0%} of the mass" if real else ""
    return _modes(layout, peaks, {"share of mass": shares}, finding)


def second_maximum(layout: Layout, peaks: Array, heights: list[float]) -> Check:
    """Whether another of the likelihood's maxima would lie within a 95% interval."""
    gap = heights[0] - heights[1]
    finding = f"A second mode is only {gap:.2f} lower in log-likelihood" if gap < 1.92 else ""
    return _modes(layout, peaks, {"log-likelihood": heights}, finding)


def _modes(layout: Layout, peaks: Array, weight: dict[str, Any], finding: str) -> Check:
    values = {layout.labels[slot]: peaks[:, slot] for slot in layout.free}
    table = pd.DataFrame(weight | values)
    if not finding:
        return Check("second mode", "pass", "The search found no second mode of any weight.", table)
    first, second = on_link(layout, peaks[:2])
    apart = tuple(list(values)[i] for i in np.argsort(-abs(first - second))[:3])
    differences = [f"{name} {values[name][1]:.3g} (not {values[name][0]:.3g})" for name in apart]
    message = (
        f"{finding}, with {listing(differences)}. The estimates describe the first mode, and may "
        "miss this one. If it is implausible, rule it out with a prior; if not, report both."
    )
    return Check("second mode", "caution", message, table, apart)


def on_link(layout: Layout, draws: Array) -> Array:
    """The free values on the log, logit or plain scale."""
    with np.errstate(divide="ignore"):
        linked = [layout.domains[slot].link(draws[:, slot]) for slot in layout.free]
    return np.nan_to_num(np.transpose(linked), posinf=50, neginf=-50)


def prior_overlap(layout: Layout, draws: Array, prior: Array) -> Check:
    """Whether a posterior repeats its prior: hardly narrower, and hardly moved."""
    after, before = on_link(layout, draws), on_link(layout, prior)
    width = spread(after) / spread(before)
    shift = (np.median(after, axis=0) - np.median(before, axis=0)) / spread(before)
    names = np.array(layout.labels)[layout.free]
    table = pd.DataFrame(
        {"parameter": names, "width against prior": width, "shift in prior sds": shift}
    )
    repeated = tuple(map(str, names[(width > 0.8) & (abs(shift) < 1)]))
    if not repeated:
        return Check("prior overlap", "pass", "The data moved or narrowed every prior.", table)
    message = (
        f"The data say little about {listing(repeated)}: the posterior mostly repeats the prior. "
        "Do not report it as a finding; choose that prior from outside knowledge, or add data."
    )
    return Check("prior overlap", "caution", message, table, repeated)


def prior_sensitivity(draws: dict[str, Array], log_prior: Array, log_likelihood: Array) -> Check:
    """How far each posterior moves as prior or likelihood is raised to a power near 1.

    The method and its threshold of 0.05 are those of Kallioinen and colleagues (2024).
    """
    from arviz_stats.base import array_stats as stats

    varying = {name: np.clip(v, -1e100, 1e100) for name, v in draws.items() if (v != v[0]).any()}
    table = pd.DataFrame({"parameter": list(varying)})
    for part, density in (("prior", log_prior), ("likelihood", log_likelihood)):
        # Powers this near 1 give weights that need no smoothing.
        lower, upper = (np.exp(p * (density - density.mean()))[None] for p in (-0.01, 0.01))
        weights = (lower / lower.sum(), upper / upper.sum())
        with np.errstate(all="ignore"):
            moves = [
                stats.power_scale_sense(v[None], *weights, 0.99, 1.01) for v in varying.values()
            ]
        table[part] = np.nan_to_num(np.array(moves, dtype=float))
    moved = tuple(table["parameter"][table["prior"] >= 0.05])
    if not moved:
        message = "Tightening or loosening the priors would hardly move the estimates."
        return Check("prior sensitivity", "pass", message, table)
    message = (
        f"Tightening or loosening the priors would move {listing(moved)}. Fit again with other "
        "plausible priors, and report how much your conclusions change."
    )
    return Check("prior sensitivity", "caution", message, table, moved)


def misfit(predictions: Predictions, advice: str) -> Check:
    """Observed counts against replicated ones, pooled in each way that the cells offer."""
    table = compare_counts(predictions)
    p = table["p"].min()
    if p >= 0.01:
        message = (
            f"The model reproduces the numbers of cases (smallest predictive p-value {p:.2f})."
        )
        return Check("misfit", "pass", message, table)
    distance = abs(np.sqrt(table["observed"]) - np.sqrt(table["expected"]))
    cell = table.loc[distance[table["p"] == p].idxmax()]
    message = (
        f"The model does not fit the data (predictive p-value {p:.3f}). The worst misfit is in "
        f"{cell['outcome']} at {cell['by']} {cell['level']}: {cell['observed']:,.0f} observed, "
        f"{cell['expected']:,.1f} expected. {advice}"
    )
    return Check("misfit", "caution", message, table)


def compare_counts(predictions: Predictions) -> pd.DataFrame:
    """Observed and expected cases with 95% predictive intervals, and a p-value for each pooling."""
    cells = predictions.cells.reset_index(drop=True).dropna(axis=1, how="all")
    views = cells.columns.difference(["outcome", "observed"], sort=False)
    poolings = [cells[view] for view in views] or [pd.Series("all", cells.index, name="cases")]
    return pd.concat([_pooled(predictions, cells, by) for by in poolings], ignore_index=True)


def _pooled(predictions: Predictions, cells: pd.DataFrame, by: pd.Series) -> pd.DataFrame:
    ordered = isinstance(by.dtype, pd.CategoricalDtype)
    groups = cells.groupby([by, "outcome"], sort=ordered, observed=True)
    members = (groups.ngroup().to_numpy()[:, None] == np.arange(groups.ngroups)).astype(float)
    observed = cells["observed"].to_numpy(float) @ members
    expected, replicated = predictions.expected @ members, predictions.replicated @ members
    # Freeman and Tukey's discrepancy behaves where few cases are expected.
    seen, again = (((np.sqrt(n) - np.sqrt(expected)) ** 2).sum(1) for n in (observed, replicated))
    lower, upper = np.quantile(replicated, [0.025, 0.975], axis=0)
    keys = groups.size().index
    table = {
        "by": by.name,
        "level": [level(key) for key, _ in keys],
        "outcome": [str(outcome) for _, outcome in keys],
        "observed": observed,
        "expected": expected.mean(axis=0),
        "lower": lower,
        "upper": upper,
        "p": (1 + np.sum(again >= seen)) / (1 + len(seen)),
    }
    return pd.DataFrame(table)


def quadrature(coarse: Likelihood, fine: Likelihood, draws: Array) -> Check:
    """How far a finer quadrature would move the estimates, judged at some of the draws."""
    some = thin(draws, 24)
    changes = np.nan_to_num(
        [fine(each)[0] - coarse(each)[0] for each in some], nan=0, posinf=1e3, neginf=-1e3
    )
    # Weighting by exp(change) moves a posterior mean by at most about this many sds.
    moved = float(np.std(changes))
    table = pd.DataFrame(
        {"draws": [len(some)], "largest change in log-likelihood": abs(changes).max(), "sd": moved}
    )
    if moved < 0.05:
        message = "A finer quadrature gives the same result."
        return Check("quadrature", "pass", message, table)
    message = (
        f"A finer quadrature could move the estimates by up to {moved:.2g} standard deviations. "
        "Fit again with a higher resolution (resolution = 2 in the model)."
    )
    return Check("quadrature", "caution", message, table)
