"""From a model and its data to a checked fit, by either method."""

from __future__ import annotations

import time
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from bayescreen.arrays import Array
from bayescreen.errors import InputError
from bayescreen.inference import checks, compat, mle, modes, quantities
from bayescreen.inference.checks import Check, Evidence, listing
from bayescreen.inference.fit import GROUP, Fit
from bayescreen.inference.likelihood import Likelihood, Predictions, thin
from bayescreen.inference.provenance import provenance
from bayescreen.inference.sampling import Settings, sample
from bayescreen.inference.space import Space
from bayescreen.priors.domain import REAL
from bayescreen.progress import progress

if TYPE_CHECKING:
    from bayescreen.inference.base import BaseModel

_PRIOR_DRAWS = 2000


@dataclass(frozen=True)
class _Job:
    model: BaseModel
    likelihood: Likelihood
    space: Space
    prior: Array
    starts: int
    settings: Settings
    rng: np.random.Generator


@dataclass(frozen=True)
class _Estimate:
    values: Array
    summary: pd.DataFrame
    groups: dict[str, xr.Dataset]
    checks: list[Check]
    notes: list[str]
    settings: dict[str, Any]


def fit(
    model: BaseModel, data: tuple[Any, ...], method: str, seed: int, starts: int, settings: Settings
) -> Fit:
    """Fit a model that has been resolved against its data."""
    began = time.perf_counter()
    space, likelihood = Space(model.layout), model.likelihood(data)
    if not space.size:
        raise InputError("every parameter of this model is fixed, so there is nothing to fit.")
    if method == "mle" and space.offset.any():
        raise InputError("pooled groups need priors, so they cannot be fitted by method mle.")
    rng = np.random.default_rng(seed)
    job = _Job(model, likelihood, space, space.draw(_PRIOR_DRAWS, rng), starts, settings, rng)
    # Our matrices are too small for BLAS threads, which would only fight the chains for cores.
    with threadpool_limits(1), np.errstate(all="ignore"):
        found = _nuts(job) if method == "nuts" else _mle(job)
        evidence = Evidence(data, likelihood, method, found.values, space.values(job.prior), rng)
        groups = found.groups | {"prior": _dataset(model, evidence.prior, 1)}
        done = found.checks + model.checks(evidence)
        typical = found.values if method == "nuts" else found.values[[0] * 1000]
        if predictions := likelihood.predict(thin(typical, 1000), rng):
            done.append(checks.misfit(predictions, model.misfit_advice))
            groups |= _predictive_groups(predictions, method)
        if finer := likelihood.finer():
            done.append(checks.quadrature(likelihood, finer, found.values))
        tables = model.tables(evidence)
    record = {"seed": seed, "starts": starts, **found.settings, "versions": compat.versions()}
    return Fit(
        model,
        xr.DataTree.from_dict(groups),
        method,
        {check.name: check for check in done},
        data,
        tuple(map(provenance, data)),
        record | {"seconds": time.perf_counter() - began},
        found.summary,
        (*likelihood.notes, *found.notes),
        tables,
    )


def _nuts(job: _Job) -> _Estimate:
    model, space, chains = job.model, job.space, job.settings.chains
    scale = modes.spread(job.prior)
    peaks = modes.find_modes(space.log_posterior(job.likelihood), job.prior, job.starts, 1e-2)
    shares = modes.shares(peaks, scale)
    order = np.argsort(-shares)
    best, began = peaks[order[0]], time.perf_counter()
    x, stats, used, notes = sample(
        space, job.likelihood, (best.x, best.root(scale)), job.settings, job.rng
    )
    record = asdict(used) | {"sampling_seconds": time.perf_counter() - began}
    del record["progressbar"]
    x = x.reshape(-1, space.size)
    values = space.values(x)
    reported = model.quantities(values)
    mixing = quantities.mixing(reported, chains)
    summary = quantities.describe(reported, 0.95).join(mixing)
    done = [
        checks.convergence(mixing, int(stats["diverging"].sum())),
        checks.second_mode(
            model.layout, space.values(np.array([peaks[i].x for i in order])), shares[order]
        ),
        checks.prior_overlap(model.layout, values, space.values(job.prior)),
        checks.prior_sensitivity(
            quantities.columns(each for each in reported if each.has_mean),
            *space.split_density(x, stats["lp"].to_numpy().ravel()),
        ),
    ]
    first = ["estimate", "lower", "upper", "sd", *mixing.columns]
    summary = summary[[*first, *summary.columns.drop(first)]]
    groups = {GROUP["nuts"]: _dataset(model, values, chains), "sample_stats": stats}
    return _Estimate(values, summary, groups, done, notes, record)


def _mle(job: _Job) -> _Estimate:
    model, space, scale = job.model, job.space, modes.spread(job.prior)
    objective = space.log_likelihood(job.likelihood)
    peaks = modes.find_modes(objective, job.prior, job.starts, 1e-3)
    top = mle.examine(objective, peaks[0], space, scale)

    def report(x: Array) -> dict[str, Array]:
        return quantities.columns(model.quantities(space.values(x)))

    noise = job.rng.standard_normal((4000, top.root.shape[1]))
    noise[0] = 0
    values = space.values(top.x + (noise[:1] if top.flat.any() else noise) @ top.root.T)
    summary = quantities.describe(model.quantities(values[[0, 0]]), 0.95)
    summary = summary.rename(columns={"sd": "se"}).assign(statistic="MLE", interval="95% profile")
    steps = report(top.x + 1e-5 * np.vstack([0 * top.x, top.root.T]))
    summary["se"] = [np.linalg.norm(each[1:] - each[0]) / 1e-5 for each in steps.values()]
    at_edge = [label for label, edge in zip(space.labels, top.edge, strict=True) if edge]
    summary.loc[summary.index if top.flat.any() else at_edge, "se"] = np.nan

    profile = mle.Profile(objective, top, scale, 0.95)
    labels = [*space.labels, *summary.index.difference(space.labels, sort=False)]
    with progress("Profiling", len(labels), job.settings.progressbar) as advance:
        for i, label in enumerate(labels):
            if i < space.size:
                ends = [space.supports[i].inverse(profile.end(i, sign)) for sign in (-1, 1)]
            else:
                ends = [profile.extreme(lambda x, k=label: report(x)[k], s) for s in (-1, 1)]  # type: ignore[misc]
            summary.loc[label, ["lower", "upper"]] = sorted(ends)
            advance()

    unbounded = summary.index[np.isinf(summary[["lower", "upper"]].to_numpy(float)).any(axis=1)]
    done = [_maximum(space, top, profile.highest, [k for k in unbounded if k in space.labels])]
    if len(peaks) > 1 and not top.flat.any():
        flat = space.values(np.array([peak.x for peak in peaks]))
        done.append(checks.second_maximum(model.layout, flat, [peak.height for peak in peaks]))
    notes = [
        f"{label} was kept within its prior's range, {support.lower:g} to {support.upper:g}."
        for label, support, slot in zip(
            space.labels, space.supports, model.layout.free, strict=True
        )
        if support != model.layout.domains[slot] & REAL
    ]
    groups = {GROUP["mle"]: _dataset(model, values, 1)}
    return _Estimate(values, summary, groups, done, notes, {"log_likelihood": top.height})


def _maximum(space: Space, top: mle.Maximum, highest: float, unbounded: list[str]) -> Check:
    names = np.array(space.labels)
    flat, edge = tuple(map(str, names[top.flat])), tuple(map(str, names[top.edge]))
    table = pd.DataFrame({"parameter": names, "flat": top.flat, "at an edge": top.edge})
    if flat:
        message = (
            "The information matrix is singular: the data do not determine "
            f"{listing(flat)}, so there are no standard errors. Fix a parameter, take a simpler "
            "family, or fit with priors (method nuts)."
        )
        return Check("maximum", "fail", message, table, flat)
    if highest > top.height + 0.05:
        message = (
            "The profiles passed a higher likelihood than the maximum that was found, so it is "
            "not the global one. Use more starts, or fit with priors (method nuts)."
        )
        return Check("maximum", "fail", message, table, tuple(space.labels))
    if edge:
        message = (
            f"The maximum is at the end of the range of {listing(edge)}, where the information "
            "matrix is singular. The other standard errors hold it fixed there and are too small: "
            "use the profile intervals."
        )
        return Check("maximum", "caution", message, table, edge)
    if unbounded:
        message = (
            f"The data put no bound on one side of {listing(unbounded)}, so the standard errors "
            "mislead. Use the profile intervals, fix a parameter, or fit with priors (method nuts)."
        )
        return Check("maximum", "caution", message, table, tuple(unbounded))
    message = f"The maximum is well defined, at a log-likelihood of {top.height:,.3f}."
    return Check("maximum", "pass", message, table)


def _dataset(model: BaseModel, values: Array, chains: int) -> xr.Dataset:
    """Constants are left out, since ArviZ's diagnostics cannot take them."""
    reported = model.quantities(values)
    varying = [
        q for q in reported if q.name in model.layout.slots or (q.values != q.values[0]).any()
    ]
    fixed = {name for name, variable in model.layout.variables.items() if variable.fixed}
    return quantities.dataset([each for each in varying if each.name not in fixed], chains)


def _predictive_groups(predictions: Predictions, method: str) -> dict[str, xr.Dataset]:
    cells, replicated = predictions.cells, predictions.replicated
    coords = {"cell": np.arange(len(cells)), "outcome": ("cell", cells["outcome"].to_numpy(object))}
    groups = {
        "observed_data": xr.Dataset({"cases": ("cell", cells["observed"].to_numpy(int))}, coords)
    }
    if method == "nuts":
        groups["posterior_predictive"] = xr.Dataset(
            {"cases": (("chain", "draw", "cell"), replicated[None].astype(np.int32))},
            coords | {"chain": [0], "draw": np.arange(len(replicated))},
        )
    return groups
