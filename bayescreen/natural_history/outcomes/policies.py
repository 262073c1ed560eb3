"""Screening policies side by side, for one cohort over its whole life."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from bayescreen import data
from bayescreen.arrays import Array
from bayescreen.data import Schedule
from bayescreen.display import Shown
from bayescreen.errors import InputError, unknown, warn
from bayescreen.files import PathLike, write_csv
from bayescreen.natural_history.outcomes import sources
from bayescreen.natural_history.outcomes.course import Course, Life, batches
from bayescreen.natural_history.outcomes.frontier import frontiers
from bayescreen.natural_history.outcomes.programme import Programme, ratios, unscreened
from bayescreen.natural_history.outcomes.schedules import as_schedules, describe_schedules, stack
from bayescreen.natural_history.outcomes.sources import Given, Sample, Source
from bayescreen.priors.prior import number
from bayescreen.progress import progress

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

NO_SCREENING = "no screening"
_FIRST = ("screens", "screen_detected", "interval_cancers", "clinical_outside", "overdiagnosed")
#: The counts that are not zero without screening.
_CLINICAL = ("clinical_outside", "clinical", "diagnosed")
#: How many draws times screens are held at once for `by_screen`.
_HELD = 2_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Policies(Shown):
    """The outcomes of some schedules, per 1,000 people. Made by `compare_policies`.

    Attributes
    ----------
    draws : xarray.Dataset
        Each outcome by draw and policy.
    unscreened : xarray.Dataset
        Each count by draw, had nobody been screened.
    """

    schedules: tuple[Schedule, ...]
    draws: xr.Dataset
    unscreened: xr.Dataset
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    _sample: Sample
    _life: Life
    _programme: Programme

    def summary(self, interval: float = 0.95) -> pd.DataFrame:
        """A row for each policy: each outcome's mean, with its ``_lower`` and ``_upper`` ends."""
        table = describe_schedules(self.schedules)
        for name, draws in self.draws.items():
            table |= self._sample.describe(name, draws.to_numpy(), interval)
        return pd.DataFrame(table).assign(interval=f"{100 * interval:g}% equal-tailed")

    def by_screen(
        self, interval: float = 0.95, policies: Iterable[Any] | None = None
    ) -> pd.DataFrame:
        """A row for each screen of all policies, or some, with the interval cancers after it."""
        chosen = (
            self.schedules if policies is None else [self.schedules[self._row(p)] for p in policies]
        )
        step = max(_HELD // (len(self._sample) * max(len(each.ages) for each in chosen)), 1)
        tables = []
        for start in range(0, len(chosen), step):
            lot = chosen[start : start + step]
            for found in _run(self._sample, self._life, self._programme, lot, True, False)[0]:
                described = (self._sample.describe(*pair, interval) for pair in found.items())
                tables.append({key: column for each in described for key, column in each.items()})
        return stack(chosen, tables)

    def differences(self, reference: Any = None, interval: float = 0.95) -> pd.DataFrame:
        """Each outcome less that of a reference, draw by draw.

        Parameters
        ----------
        reference
            One of the schedules, its label or its position from 0; by default, no screening.
        interval
            The probability between ``difference_lower`` and ``difference_upper``.

        Returns
        -------
        DataFrame
            A row for each policy and outcome, with ``p_positive``, the probability of a rise.
        """
        row = None if reference in (None, NO_SCREENING) else self._row(reference)
        base = self.unscreened if row is None else self.draws.isel(policy=row, drop=True)
        name = NO_SCREENING if row is None else self.schedules[row].label
        tables = []
        for outcome in base:
            change = (self.draws[outcome] - base[outcome]).to_numpy()
            change = np.where(abs(change) < 1e-9, 0, change)
            table = {"schedule": self._labels, "reference": name, "outcome": outcome}
            table |= self._sample.describe("difference", change, interval)
            tables.append(pd.DataFrame(table | {"p_positive": (change > 0).mean(axis=0)}))
        whole = pd.concat(tables).sort_index(kind="stable")
        return whole[whole.index != row].reset_index(drop=True)

    def frontier(self, benefit: str = "early_detected", burden: str = "screens") -> pd.DataFrame:
        """Benefit against burden, with each policy's probability of lying on the frontier.

        A policy is on it (``p_frontier``) if no other gives more for no more burden, and efficient
        (``p_efficient``) if no blend of two others, or of one with no screening, does either.
        To count the prevention of an outcome as the benefit, name it as ``"-interval_cancers"``.
        """
        pair = [self._with_unscreened(name) for name in (benefit, burden)]
        undominated, efficient = frontiers(*pair)
        means = [self._sample.average(each)[None] for each in pair]
        table = describe_schedules(self.schedules)
        for name, draws in zip(("benefit", "burden"), pair, strict=True):
            table |= self._sample.describe(name, draws[:, :-1], 0.95)
        table["on_frontier"] = frontiers(*means)[0][0, :-1]
        table["p_frontier"] = undominated[:, :-1].mean(axis=0)
        return pd.DataFrame(table | {"p_efficient": efficient[:, :-1].mean(axis=0)})

    def utility(self, weights: Mapping[str, float], interval: float = 0.95) -> pd.DataFrame:
        """Rank the policies by a weighted sum of outcomes, in the manner of Zelen (1993).

        Parameters
        ----------
        weights
            Such as ``{"early_detected": 1, "overdiagnosed": -2, "screens": -0.001}``.
        interval
            The probability between ``utility_lower`` and ``utility_upper``.

        Returns
        -------
        DataFrame
            A row for each policy and for no screening, best first, with ``p_best``.
        """
        total = utility(weights, {name: self._with_unscreened(name) for name in self.unscreened})
        table: dict[str, Any] = {"schedule": [*self._labels, NO_SCREENING]}
        table |= self._sample.describe("utility", total, interval)
        best = total >= total.max(axis=1, keepdims=True)
        ranked = pd.DataFrame(table | {"p_best": (best / best.sum(axis=1)[:, None]).mean(axis=0)})
        return ranked.sort_values("utility", ascending=False, ignore_index=True)

    def to_csv(self, path: PathLike) -> None:
        """Write `summary`, with the warnings."""
        write_csv(self.summary().assign(warning=" ".join(self.warnings)), path)

    def plot(self, kind: str = "frontier", ax: Axes | None = None, **options: Any) -> Figure:
        """Plot the ``"frontier"``, an outcome by ``"age"``, or its ``"differences"``.

        The frontier takes `benefit` and `burden`. The others take `outcome`, and the differences
        a `reference`.
        """
        from bayescreen.natural_history.outcomes.plots import POLICY_PLOTS

        if kind not in POLICY_PLOTS:
            raise unknown("plot", kind, POLICY_PLOTS)
        return POLICY_PLOTS[kind](self, ax, **options)

    def heading(self, interval: float = 0.95) -> str:
        return (
            f"Per 1,000 people alive and undiagnosed at {self._life.start:g}, "
            f"from {self._sample.name} ({interval:.0%} equal-tailed intervals)"
        )

    def overview(self, interval: float = 0.95) -> pd.DataFrame:
        table = self.summary(interval)
        brief = table.filter(["schedule", "screens", "false_positives"])
        for name in ("screen_detected", "interval_cancers", "overdiagnosed", "overdiagnosed_share"):
            style = ".1%" if name.endswith("share") else ".1f"
            cells = table[[name, f"{name}_lower", f"{name}_upper"]].to_numpy()
            brief[name] = [
                f"{m:{style}}" + f" ({a:{style}} to {b:{style}})" * (len(self._sample) > 1)
                for m, a, b in cells
            ]
        return brief.assign(mean_lead_time=table["mean_lead_time"])

    @property
    def _labels(self) -> list[str]:
        return [each.label for each in self.schedules]

    def _row(self, policy: Any) -> int:
        for row, schedule in enumerate(self.schedules):
            if policy in (row, schedule, schedule.label):
                return row
        raise unknown("policy", getattr(policy, "label", policy), self._labels)

    def _with_unscreened(self, name: str) -> Array:
        if (plain := name.removeprefix("-")) not in self.unscreened:
            raise unknown("outcome", plain, self.unscreened)
        return np.c_[self.draws[plain], self.unscreened[plain]] * (1 if plain == name else -1)


def utility(weights: Mapping[str, float], counts: Mapping[str, Array]) -> Array:
    """The weighted sum of some counts."""
    if not isinstance(weights, Mapping) or not weights:
        raise InputError('give weights for outcomes, such as {"early_detected": 1}.')
    for name in set(weights) - set(counts):
        raise unknown("outcome", name, counts)
    return np.sum([number(w, f"the weight of {k}") * counts[k] for k, w in weights.items()], axis=0)


def compare_policies(
    source: Source,
    schedules: Schedule | Iterable[Schedule],
    life_table: Any,
    *,
    specificity: float | None = None,
    attendance: float = 1.0,
    follow_up: float | str | None = None,
    given: Given = None,
    progressbar: bool = True,
) -> Policies:
    """Follow one cohort through each schedule, from the earliest start age until death.

    The outcomes are diagnoses. They make no claim about deaths averted.

    Parameters
    ----------
    source
        A fit, a fully fixed model, ``model.with_draws(...)``, or a comparison of models.
    schedules
        One `Schedule` or several.
    life_table
        Death from other causes: ``"us-female"``, ``"us-male"``, a file or a DataFrame.
    specificity
        The chance that a person without disease tests negative. It adds ``false_positives``.
    attendance
        The chance of attending each screen, independently of the others.
    follow_up
        Years after the last screen in which a clinical case is an interval cancer. By default,
        one more of the schedule's intervals.
    given
        The group, and covariate values, as in ``{"sex": "female"}``.
    progressbar
        Show progress on standard error.
    """
    schedules, sample = as_schedules(schedules), sources.sample(source, given)
    programme, table = Programme(specificity, attendance, follow_up), data.life_table(life_table)
    ages = np.concatenate([each.ages for each in schedules])
    life = Life.from_table(table, ages.min())
    found, clinical = _run(sample, life, programme, schedules, False, progressbar)
    names = dict.fromkeys([*_FIRST, *found[0]])
    coords = {"draw": np.arange(len(sample)), "policy": [each.label for each in schedules]}
    arrays = {name: (("draw", "policy"), np.transpose([f[name] for f in found])) for name in names}
    counts = [name for name in names if name not in ratios(found[0])]
    without = {name: ("draw", clinical * (name in _CLINICAL)) for name in counts}
    warnings = sample.beyond_data(ages.min(), ages.max()) + sample.warnings
    notes = ["These are diagnoses. They make no claim about deaths averted."]
    notes += [f"Each screen is attended with probability {attendance:g}."] * (attendance < 1)
    notes += [f"Deaths from other causes follow {table.name}.", *table.notes, *sample.notes]
    warn(warnings)
    results = xr.Dataset(arrays, coords), xr.Dataset(without, {"draw": coords["draw"]})
    return Policies(schedules, *results, warnings, tuple(notes), sample, life, programme)


def _run(
    sample: Sample,
    life: Life,
    programme: Programme,
    schedules: Sequence[Schedule],
    by_screen: bool,
    progressbar: bool,
) -> tuple[list[dict[str, Array]], Array]:
    """Each schedule's outcomes with the draws first, and the diagnoses without screening."""
    needs = [programme.knots(each) for each in schedules]
    found: list[dict[str, Array]] = [{} for _ in schedules]
    clinical = np.empty(len(sample))
    total = len(schedules) * len(sample)
    with threadpool_limits(1), progress("Policies", total, progressbar) as advance:
        for batch in batches(needs):
            course = Course(sample, np.concatenate([needs[i] for i in batch]), life)
            for draws, tables in course:
                clinical[draws] = unscreened(tables)
                for i in batch:
                    for name, part in programme.outcomes(
                        course, tables, needs[i], by_screen
                    ).items():
                        if name not in found[i]:
                            found[i][name] = np.empty((len(sample), *part.shape[1:]))
                        found[i][name][draws] = part
                advance(len(batch) * len(tables.begun))
    return [each | ratios(each) for each in found], clinical
