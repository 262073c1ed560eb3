"""NUTS: a pilot settles the coordinates and the settings, and the run after it is kept whole.

Chains that diverge are the ones that reached a tail, so repeating only those would bias the
posterior. Here the pilot is discarded whatever it shows, and nothing depends on the final run.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bayescreen.inference.compiler import nuts
from bayescreen.inference.compiler.compiled import Density
from bayescreen.inference.coordinates import Coordinates
from bayescreen.inference.modes import Mode, information, polish, spread
from bayescreen.inference.sampling.ridge import Straightened, onsets
from bayescreen.inference.sampling.run import Run, Settings
from bayescreen.inference.sampling.transport import Transport
from bayescreen.support.arrays import Array
from bayescreen.support.progress import progress


@dataclass(frozen=True)
class Effort:
    """What a posterior is given, up to some departure from its normal approximation."""

    departure: float
    pilots: tuple[int, ...]
    tune: int
    target_accept: float
    #: This many of the pilots are enough, if none of their draws diverged.
    enough: int | None = None


_PILOT_TUNE, _NORMAL_DRAWS = 100, 300
#: With this many bytes of data, compiling a density without its gradient pays.
_LARGE_DATA = 2**21
#: In log density, at three standard deviations.
_WALL = 5.0
_EFFORTS = (
    Effort(0.25, (), 100, 0.7),
    Effort(4.0, (150, 350, 500), 150, 0.95, enough=2),
    Effort(np.inf, (150, 250, 400), 300, 0.99),
)
#: The last pilot takes long steps far into the tails. If over this share of its draws diverge, the
#: run takes the shortest steps, and otherwise these.
_OFTEN, _SELDOM = 0.005, Effort(np.inf, (), 150, 0.97)
#: With more parameters than this, the first pilots are too short to fit a map, so one more has a
#: few draws for each. Even then some ridge stays curved, and gradients understate its length.
#: Such a pilot always diverges now and then, and the shortest steps would double the time.
_MANY, _DRAWS_EACH = 50, 3
#: Slight departures add up over many parameters, so these are for each parameter. They are keyed
#: by the fewest parameters that they suit, and hold only with no straightened ridge, and no
#: divergence in the first pilot.
_SLIGHT = {10: Effort(0.1, (150,), 150, 0.85), 6: Effort(0.1, (150,), 150, 0.93)}
#: For large data, whose gradient is two thirds of the work, trajectories follow a standard normal's
#: instead. Leapfrog steps are reversible and keep volume under any force, and each point is
#: weighted by the true density, so the draws are still exact. This departure is the pilot's map's.
_SURROGATE = Effort(1.0, (150,), 100, 0.6)


def sample(
    coordinates: Coordinates, mode: Mode, prior: Array, settings: Settings, rng: np.random.Generator
) -> tuple[Run, Settings]:
    """Give the draws, and the settings used. `prior` has some of the prior's draws."""
    posterior = coordinates.posterior()
    density, normal = _coordinates(posterior, mode, prior, onsets(coordinates), rng)
    large = posterior.data_bytes > _LARGE_DATA and not settings.target_accept
    transport, effort, piloted = _pilot(density, normal, large, settings.progressbar, rng)
    if effort is _SURROGATE:
        heights = coordinates.heights()
        if np.isclose(heights(mode.x)[0], posterior(mode.x)[0], rtol=1e-9, atol=1e-6):
            density = Straightened(heights, density.ridges)
        settings = replace(settings, surrogate=True)
    tune, target_accept = (
        settings.tune or effort.tune,
        settings.target_accept or effort.target_accept,
    )
    total = settings.chains * (tune + settings.draws)
    with progress("Sampling", total, settings.progressbar) as advance:
        run = nuts.run(
            density,
            transport,
            chains=settings.chains,
            tune=tune,
            draws=settings.draws,
            target_accept=target_accept,
            seed=int(rng.integers(2**31)),
            surrogate=settings.surrogate,
            scale_by_draws=density.size > _MANY,
            advance=advance,
        )
    x, log_jacobian = density.points(run.x)
    run = Run(x, run.stats.assign(lp=run.stats["lp"] - log_jacobian))
    return run, replace(settings, tune=tune, target_accept=target_accept, pilot=piloted)


def _coordinates(
    posterior: Density, mode: Mode, prior: Array, places: Array, rng: np.random.Generator
) -> tuple[Straightened, Transport]:
    """Straighten the onset's ridge, unless the posterior is clearly more normal as it is."""
    root = mode.root(spread(prior))
    plain, normal = Straightened(posterior), Transport.linear(mode.x, root)
    if not len(places):
        return plain, normal
    density = Straightened.about(posterior, places, mode.x, root)
    scale = spread(density.locate(prior))
    u, height = polish(density, density.locate(mode.x), scale, tolerance=1e-2, climbs=2)
    root = Mode(u, height, information(density, u, scale)).root(scale)
    straight = Transport.linear(u, root)
    if departure(density, straight, rng) < 3 * departure(plain, normal, rng):
        return density, straight
    return plain, normal


def departure(density: Straightened, transport: Transport, rng: np.random.Generator) -> float:
    """The upper quartile of how far the log density is from a standard normal's, at its draws."""
    gaps = abs(_gaps(density, transport, rng.standard_normal((40, density.size))))
    return float(np.quantile(gaps, 0.75, method="higher"))


def _has_wall(density: Straightened, transport: Transport) -> bool:
    """Whether the density falls far faster than a normal's, where few draws would show it."""
    axes = 3 * np.eye(density.size)
    return bool(_gaps(density, transport, np.vstack([axes, -axes])).max() > _WALL)


def _gaps(density: Straightened, transport: Transport, y: Array) -> Array:
    """How far the log density lies below a standard normal's, if they agree at the centre."""
    y = np.vstack([np.zeros(density.size), y])
    x, log_jacobian = transport.points(y)
    heights = np.array([density(each)[0] for each in x]) + log_jacobian + (y**2).sum(axis=1) / 2
    return np.nan_to_num(heights[0] - heights[1:], nan=np.inf)


def _pilot(
    density: Straightened,
    transport: Transport,
    large: bool,
    progressbar: bool,
    rng: np.random.Generator,
) -> tuple[Transport, Effort, bool]:
    """Learn the posterior's shape from a flattened copy of it, which reaches far into the tails.

    Gives the map, the effort that it calls for, and whether any chain was run.
    """
    shape = departure(density, transport, rng)
    effort = next(each for each in _EFFORTS if shape <= each.departure)
    if not effort.pilots and _has_wall(density, transport):
        effort = _EFFORTS[1]
    eased = next((each for fewest, each in _SLIGHT.items() if density.size >= fewest), None)
    if eased and (len(density.ridges) or shape > eased.departure * min(density.size, _MANY)):
        eased = None
    # For a normal posterior, the flattened draws are then worth 30% as many of its own.
    power = 1 - np.sqrt(1 - 0.3 ** (2 / max(density.size, 6)))
    if not effort.pilots:
        # So nearly normal a posterior needs no chains to explore it.
        y = rng.standard_normal((_NORMAL_DRAWS, density.size)) / np.sqrt(0.7)
        x, drawn = transport.points(y)[0], -0.35 * (y**2).sum(axis=1)
        return (
            _learn(density, transport, x, 0.7, rng, drawn),
            _SURROGATE if large else effort,
            False,
        )
    x, divergences = np.empty((0, density.size)), 0
    pilots = effort.pilots + (_DRAWS_EACH * density.size,) * (density.size > _MANY)
    total = 2 * sum(_PILOT_TUNE + draws for draws in pilots)
    with progress("Pilot", total, progressbar) as advance:
        for done, draws in enumerate(pilots, start=1):
            seed = int(rng.integers(2**31))
            run = nuts.run(
                density,
                transport,
                chains=2,
                tune=_PILOT_TUNE,
                draws=draws,
                target_accept=0.85,
                seed=seed,
                power=power,
                advance=advance,
            )
            # Every pilot has the same target, and it takes them all to see into the tails.
            x = np.vstack([x, run.x.reshape(-1, density.size)])
            transport = _learn(density, transport, x, power, rng)
            if not run.divergences:
                if large and departure(density, transport, rng) <= _SURROGATE.departure:
                    return transport, _SURROGATE, True
                if eased:
                    return transport, eased, True
            large, eased, divergences = False, None, divergences + run.divergences
            if done == effort.enough and not divergences:
                return transport, effort, True
    often = run.divergences > _OFTEN * 2 * draws and density.size <= _MANY
    return transport, _EFFORTS[-1] if often else _SELDOM, True


def _learn(
    density: Straightened,
    before: Transport,
    x: Array,
    power: float,
    rng: np.random.Generator,
    drawn: Array | None = None,
) -> Transport:
    try:
        learnt = Transport.learn(density, x, power, drawn)
    except (np.linalg.LinAlgError, ValueError, RuntimeError):
        return before  # chains that never moved teach nothing
    # Flattening can make a heavy tail improper, and the map of that is no help.
    usable = departure(density, learnt, rng) < 0.5 + 2 * departure(density, before, rng)
    return learnt if usable else before
