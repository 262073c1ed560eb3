"""NUTS, started near the best mode, and repeated with smaller steps after divergences."""

from __future__ import annotations

import itertools
import sys
import time
import warnings
from collections.abc import Callable, Generator
from contextlib import closing, redirect_stdout
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from bayescreen.arrays import Array
from bayescreen.inference import compat
from bayescreen.inference.chart import Chart
from bayescreen.inference.likelihood import Likelihood
from bayescreen.inference.space import Objective, Space
from bayescreen.parallel import cores
from bayescreen.progress import progress

_RETRIES, _TUNE = 3, 400
_SHARED_STATS = ("diverging", "energy", "n_steps", "step_size")
_RENAMED = {"logp": "lp", "depth": "tree_depth", "mean_tree_accept": "acceptance_rate"}
#: Up to each departure from a normal posterior, the acceptance rate and the draws for tuning.
_EFFORT = ((0.2, 0.8, 150), (0.8, 0.88, 250), (np.inf, 0.97, _TUNE))

Runs = Generator[tuple[Array, xr.Dataset], None, None]


@dataclass(frozen=True)
class Settings:
    """How to sample. `Model.fit` describes each; `sample` fills in any that is None."""

    sampler: str
    draws: int
    tune: Any
    chains: int
    target_accept: Any
    progressbar: bool


def sample(
    space: Space,
    likelihood: Likelihood,
    mode: tuple[Array, Array],
    settings: Settings,
    rng: np.random.Generator,
) -> tuple[Array, xr.Dataset, Settings, list[str]]:
    """Give the points by chain and draw, the sampler's statistics, the settings used, and notes.

    `mode` is the best mode, and a square root of the covariance about it.
    """
    posterior, points = space.log_posterior(likelihood), rng.standard_normal((40, space.size))
    chart = Chart.about(posterior, *mode)
    charts = [chart, chart.unsheared()] if settings.sampler == "nutpie" else [chart.unsheared()]
    departures = [each.departure(posterior, points) for each in charts]
    chart = charts[int(np.argmin(departures))]
    accept, tune = next((a, t) for most, a, t in _EFFORT if min(departures) <= most)
    # PyMC's sampler does not use the chart, so it always needs the full tuning.
    run, tune = (_nutpie, tune) if settings.sampler == "nutpie" else (_pymc, _TUNE)
    accept, tune, notes = settings.target_accept or accept, settings.tune or tune, []
    chains: list[tuple[Array, xr.Dataset]] = []
    for retries in range(_RETRIES, -1, -1):
        kept = sum(len(x) for x, _ in chains)
        used = replace(settings, target_accept=accept, tune=tune)
        rest = replace(used, chains=settings.chains - kept)
        with closing(run(space, likelihood, chart, rest, int(rng.integers(2**30)))) as running:
            for x, stats in running:
                if retries and stats["diverging"].any():
                    break
                chains.append((x, stats))
            else:
                break
        stricter = 1 - 0.4 * (1 - accept)
        notes.append(
            f"Some draws diverged at target_accept {accept:.4g}, so sampling was done again at "
            f"{stricter:.4g}, from chain {sum(len(x) for x, _ in chains) + 1} on."
        )
        accept, tune = stricter, settings.tune or min(tune + 100, _TUNE)
    stats = xr.concat([each for _, each in chains], "chain").drop_attrs()
    x = np.concatenate([each for each, _ in chains])
    return x, stats.assign_coords(chain=range(len(x))), used, notes


def _nutpie(
    space: Space, likelihood: Likelihood, chart: Chart, settings: Settings, seed: int
) -> Runs:
    """Yield one chain after another, so that a run which has diverged can be given up early."""
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    objective = chart.pull(space.log_posterior(likelihood))
    total, threads = (
        settings.chains * (settings.tune + settings.draws),
        _threads(objective, space.size),
    )
    with progress("Sampling", total, settings.progressbar) as advance:
        model = from_pyfunc(
            space.size,
            lambda: objective,
            lambda *seeds: _recorder(chart, advance),
            [np.dtype("float64")],
            [(space.size,)],
            ["x"],
            make_initial_point_fn=lambda seed: _near(np.random.default_rng(seed), space.size),
        )
        started = (
            nutpie.sample(
                model,
                draws=settings.draws,
                tune=settings.tune,
                chains=1,
                seed=seed + chain,
                target_accept=settings.target_accept,
                save_warmup=False,
                progress_bar=False,
                blocking=False,  # else Ctrl-C would return the draws so far, as if they were all
                mass_matrix_eigval_cutoff=2.0,
                **compat.low_rank(),
            )
            for chain in range(settings.chains)
        )
        running = list(itertools.islice(started, threads))
        try:
            while running:
                trace = running[0].wait()
                running = [*running[1:], *itertools.islice(started, 1)]
                stats = compat.group(trace, "sample_stats")[[*_SHARED_STATS, *_RENAMED]]
                yield compat.group(trace, "posterior")["x"].to_numpy(), stats.rename(_RENAMED)
        finally:
            for each in running:
                each.cancel()


def _near(rng: np.random.Generator, size: int) -> Array:
    """Where a chain starts, in the chart's coordinates."""
    return rng.uniform(-1, 1, size)


def _recorder(chart: Chart, advance: Callable[[], None]) -> Callable[[Array], dict[str, Array]]:
    def record(y: Array) -> dict[str, Array]:
        advance()
        return {"x": chart.point(y)}

    return record


def _threads(objective: Objective, size: int) -> int:
    """Use threads only where kernels, which release the GIL, take most of the time.

    Each chain has its own seed, so the choice does not change the draws.
    """
    seconds = []
    for _ in range(3):
        began = time.perf_counter()
        objective(np.zeros(size))
        seconds.append(time.perf_counter() - began)
    return cores() if min(seconds) > 1.5e-3 else 1


def _pymc(
    space: Space, likelihood: Likelihood, chart: Chart, settings: Settings, seed: int
) -> Runs:
    import pymc as pm

    from bayescreen.inference.build import build, random_variables

    layout, rng = space.layout, np.random.default_rng(seed)
    slots = random_variables(layout)

    def initial() -> dict[str, Any]:
        flat = layout.fixed.copy()
        flat[layout.free] = space.drawn(chart.point(_near(rng, space.size)))
        return {name: flat[each] for name, each in slots.items()}

    warnings.filterwarnings("ignore", "QuadPotentialFullAdapt is an experimental")
    with redirect_stdout(sys.stderr):  # where all our progress goes
        trace = pm.sample(
            settings.draws,
            tune=settings.tune,
            chains=settings.chains,
            cores=1,  # worker processes would need a __main__ guard in the user's script
            model=build(layout, likelihood),
            nuts_sampler="pymc",
            init="adapt_full",
            initvals=[initial() for _ in range(settings.chains)],
            target_accept=settings.target_accept,
            var_names=list(slots),
            random_seed=seed,
            progressbar=settings.progressbar,
            quiet=not settings.progressbar,
            compute_convergence_checks=False,
        )
    flat = np.empty((settings.chains, settings.draws, layout.size))
    for name, each in slots.items():
        flat[..., each] = compat.group(trace, "posterior")[name].to_numpy()
    pairs = zip(space.supports, layout.free, strict=True)
    x = np.stack([support.link(flat[..., slot]) for support, slot in pairs], axis=-1)
    yield x, compat.group(trace, "sample_stats")[[*_SHARED_STATS, *_RENAMED.values()]]
