"""The lead time under a schedule (Wu, Rosner and Broemeling 2007, Biometrics 63:873).

Among people who, unscreened, would be diagnosed between the first screen and a horizon T, a lead
time z > 0 has density

    Σₖ β(tₖ) ∫₀^tₖ w(x) m(x) q(tₖ + z − x) dx / P(diagnosed),      over screens with tₖ + z < T

w is the density of onset, q that of the sojourn, β the sensitivity, and m(x) the chance that the
screens between x and tₖ missed the disease. The rest is a point mass at zero. With several
stages, the clinical date is the end of the last one that the disease would reach; see `detection`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from bayescreen import data
from bayescreen.data import Schedule
from bayescreen.errors import InputError, warn
from bayescreen.natural_history.outcomes import sources
from bayescreen.natural_history.outcomes.age_grid import AgeGrid, batches
from bayescreen.natural_history.outcomes.lead_time.distribution import (
    STATISTICS,
    LeadDistribution,
    Part,
)
from bayescreen.natural_history.outcomes.lead_time.local import local_lead_time
from bayescreen.natural_history.outcomes.lead_time.moments import lead_moments
from bayescreen.natural_history.outcomes.life import LAST_AGE, Life
from bayescreen.natural_history.outcomes.onset_tables import OnsetTables
from bayescreen.natural_history.outcomes.schedules import (
    as_schedules,
    describe_schedules,
    stack,
)
from bayescreen.natural_history.outcomes.sources import Given, LifeTableSource, Sample, Source
from bayescreen.priors.prior import number
from bayescreen.quadrature.op import double_precision
from bayescreen.support.display import Shown
from bayescreen.support.parallel import in_threads
from bayescreen.support.progress import progress

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["LeadTime", "lead_moments", "lead_time"]


@dataclass(frozen=True, eq=False, repr=False)
class LeadTime(Shown):
    """The lead time, in years, under each of some schedules. Made by `lead_time`.

    Attributes
    ----------
    draws : xarray.Dataset
        By draw and schedule: ``p_zero``, ``mean``, ``sd``, ``median`` and ``mode``; and, for
        screen-detected cases alone, ``detected_mean``, ``detected_sd`` and ``detected_median``.
    """

    schedules: tuple[Schedule, ...]
    draws: xr.Dataset
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    _sample: Sample
    _distributions: tuple[LeadDistribution, ...]

    def summary(self, interval: float = 0.95) -> pd.DataFrame:
        """A row for each schedule.

        Each statistic is that of the posterior predictive distribution, zeros included; ``mode``
        is that of its continuous part. ``_lower`` and ``_upper`` bound the statistic's value given
        each draw, in equal tails.
        """
        table = describe_schedules(self.schedules)
        for name in STATISTICS:
            predictive = np.array([each.predictive[name] for each in self._distributions])
            draws = self.draws[name].to_numpy() if len(self._sample) > 1 else predictive[None]
            table |= self._sample.describe(name, draws, interval) | {name: predictive}
        return pd.DataFrame(table).assign(interval=f"{100 * interval:g}% equal-tailed")

    def density(
        self, years: ArrayLike, *, detected: bool = False, by_draw: bool = False
    ) -> xr.DataArray:
        """The density of positive lead times, per year. Its area is 1 − ``p_zero``.

        Parameters
        ----------
        years
            Lead times.
        detected
            For screen-detected cases alone, so that the area is 1.
        by_draw
            Give each draw's, in place of the posterior predictive.
        """
        return self._curve("density", years, detected, by_draw)

    def cdf(
        self, years: ArrayLike, *, detected: bool = False, by_draw: bool = False
    ) -> xr.DataArray:
        """The chance of a lead time of at most `years`. The arguments are those of `density`."""
        return self._curve("cdf", years, detected, by_draw)

    def _curve(self, kind: str, years: ArrayLike, detected: bool, by_draw: bool) -> xr.DataArray:
        years = np.atleast_1d(np.asarray(years, dtype=float))
        values = [each.curve(kind, years, detected, by_draw) for each in self._distributions]
        coords = {"draw": self.draws["draw"]} if by_draw else {}
        coords |= {"schedule": self.draws["schedule"], "years": years}
        return xr.DataArray(np.stack(values, axis=-2), coords, list(coords), name=kind)

    def by_screen(self, interval: float = 0.95) -> pd.DataFrame:
        """Prorok's local lead time: that of progressive disease found at each screen.

        It has no horizon and no deaths. A mean or sd is infinite if it is so at any draw.
        """
        tables = [local_lead_time(self._sample, each, interval) for each in self.schedules]
        return stack(self.schedules, tables)

    def plot(self, ax: Axes | None = None) -> Figure:
        """Plot each schedule's density, with its point mass at zero in the legend."""
        from bayescreen.natural_history.outcomes import plots  # Matplotlib is slow to import

        table = self.summary().assign(schedule=self._names)
        reach = (table["detected_median"] * 4).max()
        density = self.density(np.linspace(0, reach if reach > 0 else 1, 300))
        return plots.lead_time(table, density, self, ax)

    @property
    def _names(self) -> list[str]:
        """Cases count up to a schedule's stop, so it is shown where no screen falls on it."""
        return [
            each.description + f", stop at {each.stop:g}" * bool(each.ages[-1] < each.stop)
            for each in self.schedules
        ]

    def heading(self, interval: float = 0.95) -> str:
        return (
            f"Lead time in years, from {self._sample.name} ({interval:.0%} equal-tailed intervals)"
        )

    def overview(self, interval: float = 0.95) -> pd.DataFrame:
        ends = [f"{name}{end}" for name in ("p_zero", "mean") for end in ("", "_lower", "_upper")]
        table = self.summary(interval).assign(schedule=self._names)
        return table[["schedule", *ends, "sd", "median", "mode", "detected_mean"]]


def lead_time(
    source: Source,
    schedules: Schedule | Iterable[Schedule],
    *,
    horizon: float | None = None,
    life_table: LifeTableSource | None = None,
    given: Given = None,
    progressbar: bool = True,
) -> LeadTime:
    """Find by how much screening brings forward the diagnosis of people who would have had one.

    It is for people who, unscreened, would be diagnosed between the first screen and the horizon,
    or within their lifetime. Interval cancers have a lead time of zero.

    Parameters
    ----------
    source
        A fit, a fully fixed model, ``model.with_draws(...)``, or a comparison of models.
    schedules
        One `Schedule` or several.
    horizon
        An age; by default each schedule's `stop`.
    life_table
        In place of a horizon: ``"us-female"``, ``"us-male"``, a file or a DataFrame.
    given
        The group, and covariate values, as in ``{"sex": "female"}``.
    progressbar
        Show progress on standard error.
    """
    schedules, sample = as_schedules(schedules), sources.sample(source, given)
    if horizon is not None and life_table is not None:
        raise InputError("give a horizon or a life table, not both.")
    table = None if life_table is None else data.life_table(life_table)
    lives = [_life(each, horizon, table) for each in schedules]
    found: dict[int, LeadDistribution] = {}
    total = len(schedules) * len(sample)
    with threadpool_limits(1), progress("Lead time", total, progressbar) as advance:
        for end in dict.fromkeys(life.end for life in lives):
            members = [i for i, life in enumerate(lives) if life.end == end]
            for batch in batches([schedules[i].ages for i in members]):
                lot = {members[i]: schedules[members[i]] for i in batch}
                knots = np.concatenate([each.ages for each in lot.values()])
                grid = AgeGrid(sample.parts, knots, Life(knots.min(), end, table))
                found |= {i: LeadDistribution(sample, grid, each) for i, each in lot.items()}
                _gather(grid, [found[i] for i in lot], advance)
    distributions = tuple(found[i] for i in range(len(schedules)))
    draws = xr.Dataset(
        {
            name: (("draw", "schedule"), np.transpose([d.draws[name] for d in distributions]))
            for name in STATISTICS
        },
        {"draw": np.arange(len(sample)), "schedule": [each.label for each in schedules]},
    )
    ages = np.concatenate([each.ages for each in schedules])
    warnings = sample.beyond_data(ages.min(), ages.max()) + sample.warnings
    until = f"age {horizon:g}" if horizon else "the schedule's stop"
    whom = f"For people who, unscreened, would be diagnosed between the first screen and {until}."
    if table is not None:
        whom = f"For people who, unscreened, would be diagnosed in their lifetime ({table.name})."
    warn(warnings)
    if table is not None:
        warnings += table.warnings  # reading the table has issued them
    notes = (whom, *sample.notes, *(table.notes if table else ()))
    return LeadTime(schedules, draws, warnings, notes, sample, distributions)


def _gather(grid: AgeGrid, lot: list[LeadDistribution], advance: Callable[[int], None]) -> None:
    def parts(draws: slice, tables: OnsetTables) -> list[Part]:
        moments = grid.moments(tables, 3)
        return [each.at(draws, tables, moments) for each in lot]

    with double_precision():  # the setting is the whole process's, so no thread may change it
        for done in in_threads(parts, grid.tables()):
            for distribution, part in zip(lot, done, strict=True):
                distribution.add(part)
                advance(part.draws.stop - part.draws.start)


def _life(schedule: Schedule, horizon: float | None, table: data.LifeTable | None) -> Life:
    start = schedule.ages[0]
    if table is not None:
        return Life.from_table(table, start)
    end = schedule.stop if horizon is None else min(number(horizon, "the horizon"), LAST_AGE)
    if end <= start:
        raise InputError(
            f"the horizon, age {end:g}, must come after the first screen, at {start:g}. "
            "Give a later horizon, or a life table."
        )
    return Life(start, end)
