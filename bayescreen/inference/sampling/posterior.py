"""A posterior: its draws, whoever sampled them, with their summary and checks."""

from __future__ import annotations

import time
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from bayescreen.errors import InputError
from bayescreen.inference import compat, modes, quantities
from bayescreen.inference.checks import general
from bayescreen.inference.density import checked, fall_back, unusable
from bayescreen.inference.estimate import Estimate, Problem
from bayescreen.inference.quantities import Quantity
from bayescreen.inference.sampling import stock
from bayescreen.inference.sampling.run import Run, Settings
from bayescreen.support.arrays import Array
from bayescreen.support.jit import CHANGED


@dataclass(frozen=True)
class Draws:
    """The layout's flat vector at each draw, with whatever else is known of it."""

    values: Array
    chains: int
    extra: list[Quantity]
    stats: xr.Dataset | None
    log_prior: Array | None
    log_likelihood: Array | None = None


def by_nuts(problem: Problem, starts: int, settings: Settings) -> Estimate:
    """Search for modes, and sample from the one with the most mass."""
    coordinates, scale = problem.coordinates, modes.spread(problem.prior)
    density, doubts = checked(coordinates, "posterior", problem.prior)
    peaks = modes.find_modes(density, problem.prior, starts, 1e-2)
    shares = modes.shares(peaks, scale)
    order, began = np.argsort(-shares), time.perf_counter()
    run, used = _sample(problem, density, peaks[order[0]], settings, doubts)
    record = {"starts": starts} | asdict(used) | {"sampling_seconds": time.perf_counter() - began}
    del record["progressbar"]

    x = run.x.reshape(-1, coordinates.size)
    log_prior = coordinates.log_prior(x)
    if doubts:
        of_priors = coordinates.interpreted_priors(x)
    else:
        of_priors = np.array([value for value, _ in map(coordinates.priors(), x)])
    log_likelihood = run.stats["lp"].to_numpy().ravel() - of_priors
    values, extra = coordinates.values(x), problem.extra(x)
    estimate = summarise(
        problem, Draws(values, used.chains, extra, run.stats, log_prior, log_likelihood)
    )
    at_peaks = coordinates.values(np.array([peaks[i].x for i in order]))
    second = general.second_mode(problem.model.layout, at_peaks, shares[order])
    checks = [estimate.checks[0], second, *estimate.checks[1:]]
    return replace(estimate, checks=checks, settings=record, notes=doubts)


def _sample(
    problem: Problem, density: Any, mode: modes.Mode, settings: Settings, doubts: list[str]
) -> tuple[Run, Settings]:
    """By our own route if it can be trusted, and else by a library's. May add to `doubts`."""
    coordinates, prior, rng = problem.coordinates, problem.prior, problem.rng
    if settings.sampler == "nutpie" and not doubts:
        try:
            from bayescreen.inference.sampling import pilot

            return pilot.sample(coordinates, mode, prior, settings, rng)
        except CHANGED as error:
            doubts.append(fall_back(unusable(error)))
    noise = rng.uniform(-1, 1, (settings.chains, coordinates.size))
    starts = mode.x + noise @ mode.root(modes.spread(prior)).T
    return stock.sample(coordinates, density, starts, settings, rng)


def from_trace(problem: Problem, trace: compat.Trace) -> Estimate:
    """Take another sampler's draws, as they are."""
    if "posterior" not in compat.groups(trace):
        raise InputError("idata must be what a sampler returns, with a group named posterior.")
    posterior, coordinates = compat.group(trace, "posterior"), problem.coordinates
    layout, chains = problem.model.layout, posterior.sizes["chain"]
    free = [each for each in layout.variables.values() if not each.fixed]
    for variable in free:
        if variable.name not in posterior:
            raise InputError(f"idata has no draws of {variable.name}. Is it from this model?")
        first_draw = posterior[variable.name].isel(chain=0, draw=0, drop=True)
        labels = [tuple(first_draw[dim].to_numpy().tolist()) for dim in first_draw.dims]
        if labels != list(variable.coords.values()):
            raise InputError(f"idata has {variable.name} for {labels}, unlike this model and data.")
    for name in set(layout.variables) - {each.name for each in free}:
        if name in posterior and np.ptp(posterior[name].to_numpy(), axis=(0, 1)).any():
            raise InputError(f"idata has draws of {name}, but this model fixes it.")
    count = chains * posterior.sizes["draw"]
    values = layout.join(compat.stacked(posterior, [each.name for each in free]), count)
    if not np.isfinite(values).all():
        raise InputError(
            "idata has draws that are missing or infinite. Was the sampling cut short?"
        )

    extra = [
        quantities.from_array(posterior[name])
        for name in problem.extended
        if name in posterior and posterior[name].dtype.kind in "fiub"
    ]
    names, log_prior = [each.name for each in coordinates.built.free_RVs], None
    if set(names) <= set(posterior.data_vars):
        log_prior = coordinates.log_prior(coordinates.locate(compat.stacked(posterior, names)))
    stats = None
    if "sample_stats" in compat.groups(trace):
        stats = compat.group(trace, "sample_stats").drop_attrs()
        plain = [
            k for k, v in stats.items() if v.dtype.kind in "fiub" and v.dims == ("chain", "draw")
        ]
        numbers = {"chain": range(chains), "draw": range(count // chains)}
        stats = stats[plain].assign_coords(numbers) if plain else None
    estimate = summarise(problem, Draws(values, chains, extra, stats, log_prior))
    sampler = posterior.attrs.get("inference_library", "another sampler")
    record = {"sampler": str(sampler), "draws": count // chains, "chains": chains, "outside": True}
    note = "The draws were sampled outside bayescreen, so there was no search for a second mode."
    return replace(estimate, settings=record, notes=[note])


def summarise(problem: Problem, draws: Draws) -> Estimate:
    """The summary, and the checks on the parameters."""
    model, chains = problem.model, draws.chains
    reported = model.quantities(draws.values) + draws.extra
    mixing = quantities.mixing(reported, chains)
    summary = quantities.describe(reported, 0.95).join(mixing)
    first = ["estimate", "lower", "upper", "sd", *mixing.columns]
    groups = {"posterior": problem.dataset(draws.values, chains, draws.extra)}
    if draws.stats is not None:
        groups["sample_stats"] = draws.stats
    done = [
        general.convergence(mixing, draws.stats),
        general.prior_overlap(model.layout, draws.values, problem.prior_values),
    ]
    if draws.log_prior is not None:
        with_mean = quantities.columns(each for each in reported if each.has_mean)
        done.append(general.prior_sensitivity(with_mean, draws.log_prior, draws.log_likelihood))
    summary = summary[[*first, *summary.columns.drop(first)]]
    return Estimate("nuts", draws.values, summary, groups, done, log_prior=draws.log_prior)
