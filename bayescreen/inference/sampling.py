"""NUTS, started near the best mode, and repeated with smaller steps after divergences."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from bayescreen.arrays import Array
from bayescreen.inference import compat
from bayescreen.inference.space import Objective, Space
from bayescreen.likelihood.base import Likelihood
from bayescreen.parallel import cores
from bayescreen.progress import progress

_RETRIES, _TUNE = 2, 400
_SHARED_STATS = ("diverging", "energy", "n_steps", "step_size")


@dataclass(frozen=True)
class Settings:
    """How to sample. `Model.fit` describes each; `sample` fills in any that is None."""

    sampler: str
    draws: int
    tune: Any
    chains: int
    target_accept: Any
    progressbar: bool


@dataclass(frozen=True)
class Start:
    """The best mode, and a square root of the covariance about it."""

    x: Array
    root: Array

    def near(self, rng: np.random.Generator) -> Array:
        """A point in the coordinates in which that covariance is the identity."""
        return rng.uniform(-1, 1, len(self.x))


def sample(
    space: Space, likelihood: Likelihood, start: Start, settings: Settings, rng: np.random.Generator
) -> tuple[Array, xr.Dataset, Settings, list[str]]:
    """Give the points by chain and draw, the sampler's statistics, the settings used, and notes."""
    run = _nutpie if settings.sampler == "nutpie" else _pymc
    accept, tune = _effort(space.log_posterior(likelihood), start, rng)
    accept, notes = settings.target_accept or accept, []
    # PyMC's sampler does not start from the mode's covariance, so it always needs the full tuning.
    tune = settings.tune or (tune if run is _nutpie else _TUNE)
    for attempt in range(_RETRIES + 1):
        used = replace(settings, target_accept=accept, tune=tune)
        x, stats = run(space, likelihood, start, used, int(rng.integers(2**31)))
        diverged = int(stats["diverging"].sum())
        if not diverged or attempt == _RETRIES:
            break
        stricter = 1 - (1 - accept) / 4
        notes.append(
            f"{diverged} of the draws diverged at target_accept {accept:.4g}, "
            f"so sampling was done again at {stricter:.4g}."
        )
        accept, tune = stricter, settings.tune or _TUNE
    stats.attrs = {}
    return x, stats, used, notes


def _effort(posterior: Objective, start: Start, rng: np.random.Generator) -> tuple[float, int]:
    """The acceptance rate and the tuning that suit how far the posterior is from normal."""
    points = rng.standard_normal((40, len(start.x)))
    heights = np.array([posterior(start.x + start.root @ y)[0] + y @ y / 2 for y in points])
    departure = np.quantile(abs(heights - posterior(start.x)[0]), 0.75, method="higher")
    return (0.72, 150) if departure < 0.3 else (0.9 if departure < 1.5 else 0.98, _TUNE)


def _nutpie(
    space: Space, likelihood: Likelihood, start: Start, settings: Settings, seed: int
) -> tuple[Array, xr.Dataset]:
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    posterior = space.log_posterior(likelihood)

    def whitened(y: Array) -> tuple[float, Array]:
        with np.errstate(all="ignore"):
            value, gradient = posterior(start.x + start.root @ y)
        return value, gradient @ start.root

    total = settings.chains * (settings.tune + settings.draws)
    with progress("Sampling", total, settings.progressbar) as advance:
        model = from_pyfunc(
            space.size,
            lambda: whitened,
            lambda *seeds: _recorder(start, advance),
            [np.dtype("float64")],
            [(space.size,)],
            ["x"],
            make_initial_point_fn=lambda seed: start.near(np.random.default_rng(seed)),
        )
        running = nutpie.sample(
            model,
            draws=settings.draws,
            tune=settings.tune,
            chains=settings.chains,
            cores=min(settings.chains, _threads(whitened, space.size)),
            seed=seed,
            target_accept=settings.target_accept,
            save_warmup=False,
            progress_bar=False,
            blocking=False,  # else Ctrl-C would return the draws so far, as if they were all
            mass_matrix_eigval_cutoff=2.0,
            **compat.low_rank(),
        )
        try:
            trace = running.wait()
        except BaseException:
            running.cancel()
            raise
    stats = compat.group(trace, "sample_stats")
    names = {"logp": "lp", "depth": "tree_depth", "mean_tree_accept": "acceptance_rate"}
    stats = stats[[*_SHARED_STATS, *names]].rename(names)
    return compat.group(trace, "posterior")["x"].to_numpy(), stats


def _recorder(start: Start, advance: Callable[[], None]) -> Callable[[Array], dict[str, Array]]:
    def record(y: Array) -> dict[str, Array]:
        advance()
        return {"x": start.x + start.root @ y}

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
    space: Space, likelihood: Likelihood, start: Start, settings: Settings, seed: int
) -> tuple[Array, xr.Dataset]:
    import pymc as pm

    from bayescreen.inference.build import build, random_variables

    layout, rng = space.layout, np.random.default_rng(seed)
    slots = random_variables(layout)

    def initial() -> dict[str, Any]:
        flat = layout.fixed.copy()
        flat[layout.free] = space.drawn(start.x + start.root @ start.near(rng))
        return {name: flat[each] for name, each in slots.items()}

    warnings.filterwarnings("ignore", "QuadPotentialFullAdapt is an experimental")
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
    names = [*_SHARED_STATS, "lp", "tree_depth", "acceptance_rate"]
    return x, compat.group(trace, "sample_stats")[names]
