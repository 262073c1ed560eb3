"""Checks that suit any model. Each gives a verdict, a table and a sentence."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats

from bayescreen.inference.likelihood import Likelihood
from bayescreen.inference.modes import spread
from bayescreen.priors.domain import REAL, Domain
from bayescreen.priors.layout import Layout
from bayescreen.support.arrays import Array
from bayescreen.support.display import Shown

R_HAT, ESS = 1.01, 400
#: Kallioinen and colleagues' (2024) threshold for power scaling.
SENSITIVE = 0.05
#: More divergences than this share of the draws fail a fit. Any at all are reported.
_FEW_DIVERGENCES = 0.0025
#: A peak this little lower in log-likelihood may be the true one, if the model is a little wrong.
_NEAR = 10.0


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
    prior_driven : tuple of str
        The findings that it shows to rest on the priors.
    """

    name: str
    verdict: str
    message: str
    table: pd.DataFrame
    parameters: tuple[str, ...] = ()
    prior_driven: tuple[str, ...] = ()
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
    #: The checks made so far, such as misfit.
    checks: Mapping[str, Check] = field(default_factory=dict)


def listing(names: Iterable[str], most: int = 6) -> str:
    """Join names as in a sentence."""
    names = list(names)
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join([", ".join(names[:-1]), names[-1]] if len(names) > 1 else names)


def poorly_mixed(table: pd.DataFrame) -> tuple[pd.Index, pd.Index]:
    """The rows whose R-hat is too high, and those whose effective sample size is too low."""
    return table.index[~(table["r_hat"] < R_HAT)], table.index[~(table["ess_bulk"] > ESS)]


def convergence(
    table: pd.DataFrame, stats: xr.Dataset | None, findings_mixed: bool = False
) -> Check:
    """R-hat, effective sample size, and every draw that diverged.

    Parameters that mix a little poorly call only for care, if the findings have mixed well.
    """
    recorded: Mapping[Any, Any] = {} if stats is None else stats
    diverging = recorded["diverging"].to_numpy() if "diverging" in recorded else None
    accept = 0.999 if np.mean(np.asarray(recorded.get("acceptance_rate", 0))) > 0.98 else 0.99
    smaller_steps = f"fit again with target_accept={accept} (--target-accept {accept})"
    unmixed, few = poorly_mixed(table)
    worst, least = table["r_hat"].max(), table["ess_bulk"].min()
    divergences = 0 if diverging is None else int(diverging.sum())
    faults = []
    if len(unmixed):
        faults.append(
            f"R-hat reaches {worst:.3f} (it should be under {R_HAT}) for {listing(unmixed)}"
        )
    if len(few):
        faults.append(
            f"the effective sample size falls to {least:.0f} (it should be over {ESS}) "
            f"for {listing(few)}"
        )
    agree = (
        f"The chains agree: R-hat is at most {worst:.3f}, the effective sample size is at "
        f"least {least:,.0f}"
    )
    if not faults and not divergences:
        ending = "no draw diverged"
        if diverging is None:
            ending = "this sampler does not say whether any draw diverged"
        return Check("convergence", "pass", f"{agree}, and {ending}.", table.reset_index())
    often = diverging is not None and diverging.mean() > _FEW_DIVERGENCES
    if diverging is not None and divergences:
        diverged = f"{divergences} of the {diverging.size:,} draws diverged"
        if not faults and not often:
            message = (
                f"{diverged}, so the far tails may be a little too thin. Every draw was kept. "
                f"{agree}. To be sure of the tails, {smaller_steps}."
            )
            return Check("convergence", "caution", message, table.reset_index())
        faults.append(diverged)
    if findings_mixed and not often and worst < 1.05:
        message = (
            f"The findings have converged, but not every parameter: {'; '.join(faults)}. Take more "
            "draws before you quote those."
        )
        doubted = tuple(unmixed.union(few, sort=False))
        return Check("convergence", "caution", message, table.reset_index(), doubted)
    remedy = smaller_steps if often else "take more draws"
    message = (
        f"The sampler has not converged: {'; '.join(faults)}. Do not use these estimates yet. "
        f"{remedy.capitalize()}, or give tighter priors or fixed values where the data say little."
    )
    doubted = table.index if often else unmixed.union(few, sort=False)
    return Check("convergence", "fail", message, table.reset_index(), tuple(doubted))


def second_mode(layout: Layout, peaks: Array, shares: Array) -> Check:
    """Whether another of the posterior's modes, a flat vector each, holds real mass."""
    others = {
        i: f"{'A second' if i == 1 else 'Another'} mode holds about {share:.0%} of the mass"
        for i, share in enumerate(shares)
        if i > 0 and share >= 0.02
    }
    return _modes(layout, peaks, {"share of mass": shares}, others)


def second_maximum(layout: Layout, peaks: Array, heights: list[float]) -> Check:
    """Whether the likelihood has another maximum that the data do not rule out."""
    others = {
        i: f"{'A second' if i == 1 else 'Another'} peak is {gap:.2f} lower in log-likelihood"
        for i, gap in enumerate(heights[0] - np.array(heights))
        if i > 0 and gap < _NEAR
    }
    return _modes(layout, peaks, {"log-likelihood": heights}, others)


def _modes(layout: Layout, peaks: Array, weight: dict[str, Any], others: dict[int, str]) -> Check:
    values = {layout.labels[slot]: peaks[:, slot] for slot in layout.free}
    table = pd.DataFrame(weight | values)
    if not others:
        return Check("second mode", "pass", "The search found no second mode of any weight.", table)
    linked, sentences, doubted = _free_on_link(layout, peaks), [], []
    for i, finding in itertools.islice(others.items(), 3):
        apart = [list(values)[k] for k in np.argsort(-abs(linked[0] - linked[i]))[:3]]
        differences = [
            f"{name} {values[name][i]:.3g} (not {values[name][0]:.3g})" for name in apart
        ]
        sentences.append(f"{finding}, with {listing(differences)}.")
        doubted += apart
    message = (
        f"{' '.join(sentences)} The estimates start from the first, and may not give the rest "
        "their due. If one is implausible, rule it out with a prior; if not, report both."
    )
    return Check("second mode", "caution", message, table, tuple(dict.fromkeys(doubted)))


def on_link(values: Array, domain: Domain) -> Array:
    """Values on the log, logit or plain scale."""
    with np.errstate(divide="ignore", invalid="ignore"):
        linked = domain.link(np.clip(values, domain.lower, domain.upper))
    return np.nan_to_num(linked, posinf=1e100 if domain == REAL else 50, neginf=-50)


def _free_on_link(layout: Layout, draws: Array) -> Array:
    return np.transpose([on_link(draws[:, slot], layout.domains[slot]) for slot in layout.free])


def _against_prior(after: Array, before: Array) -> tuple[Array, Array]:
    """A posterior's width as a share of its prior's, and its shift in prior standard deviations."""
    scale = spread(before)
    return spread(after) / scale, (np.median(after, axis=0) - np.median(before, axis=0)) / scale


def repeats(after: Array, before: Array) -> Array:
    """Whether a posterior repeats its prior: hardly narrower, and hardly moved."""
    width, shift = _against_prior(after, before)
    return (width > 0.8) & (abs(shift) < 1)


def prior_overlap(layout: Layout, draws: Array, prior: Array) -> Check:
    """The parameters whose posterior repeats their prior."""
    after, before = _free_on_link(layout, draws), _free_on_link(layout, prior)
    (width, shift), names = _against_prior(after, before), np.array(layout.labels)[layout.free]
    table = pd.DataFrame(
        {"parameter": names, "width against prior": width, "shift in prior sds": shift}
    )
    repeated = tuple(map(str, names[repeats(after, before)]))
    return judge_overlap(Check("prior overlap", "pass", "", table, repeated), repeated)


def judge_overlap(check: Check, repeated: Sequence[str]) -> Check:
    """Give the verdict on what repeats its prior: the findings, and not the parameters."""
    if repeated:
        message = (
            f"The data say little about {listing(repeated)}: the posterior mostly repeats the "
            "prior. Do not report it as a finding; choose that prior from outside knowledge, or "
            "add data."
        )
        return replace(check, verdict="caution", message=message)
    message = "The data moved or narrowed the prior of every finding."
    if check.parameters:
        message += f" They say little about the parameters {listing(check.parameters)}."
    return replace(check, verdict="pass", message=message)


def power_scaling(draws: Array, log_density: Array) -> float:
    """How far a posterior moves as a density is raised to a power near 1."""
    # Powers this near 1 give weights that need no smoothing.
    lower, upper = (np.exp(p * (log_density - log_density.mean()))[None] for p in (-0.01, 0.01))
    with np.errstate(all="ignore"):
        moved = array_stats.power_scale_sense(
            np.clip(draws, -1e100, 1e100)[None],
            lower / lower.sum(),
            upper / upper.sum(),
            0.99,
            1.01,
        )
    return float(np.nan_to_num(moved))


def prior_sensitivity(
    draws: dict[str, Array], log_prior: Array, log_likelihood: Array | None
) -> Check:
    """The parameters that a tighter or a looser prior would move."""
    varying = {name: each for name, each in draws.items() if (each != each[0]).any()}
    table = pd.DataFrame({"parameter": list(varying)})
    for part, density in (("prior", log_prior), ("likelihood", log_likelihood)):
        if density is not None:
            table[part] = [power_scaling(each, density) for each in varying.values()]
    moved = tuple(table["parameter"][table["prior"] >= SENSITIVE])
    # The verdict is that of the findings, which are worked out later.
    return Check("prior sensitivity", "pass", "", table, moved)


def quadrature(changes: Array, advice: str) -> Check:
    """How far a finer quadrature would move the estimates, from what it does to some draws."""
    changes = np.nan_to_num(changes, nan=0, posinf=1e3, neginf=-1e3)
    # Weighting by exp(change) moves a posterior mean by at most about this many sds.
    moved, largest = float(np.std(changes)), abs(changes).max()
    table = pd.DataFrame(
        {"draws": [len(changes)], "largest change in log-likelihood": largest, "sd": moved}
    )
    if moved < 0.05:
        return Check("quadrature", "pass", "A finer quadrature gives the same result.", table)
    message = (
        f"A finer quadrature could move the estimates by up to {moved:.2g} standard deviations. "
        f"{advice}"
    )
    return Check("quadrature", "caution", message, table)
