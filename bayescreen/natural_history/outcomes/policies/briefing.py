"""What a committee asks of a comparison: benefits and harms, and a few sentences on them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayescreen.natural_history.outcomes.policies.comparison import NO_SCREENING, Policies, Policy
from bayescreen.natural_history.outcomes.schedules import described
from bayescreen.reporting import words
from bayescreen.support.display import with_interval

#: Each table's outcomes. Those that a comparison lacks are left out.
BENEFITS = ("cancer_deaths", "deaths_averted", "mortality_reduction", "life_years_gained")
EARLIER = ("early_detected", "mean_lead_time", "late_stage", "late_stage_reduction")
PREVENTED = ("removed", "cancers_prevented", "incidence_reduction")
HARMS = ("invitations", "screens", "false_positives", "overdiagnosed", "overdiagnosed_share")
FOUND = ("diagnosed", "screen_detected", "interval_cancers", "positive_predictive_value")
#: The few that stand for them all.
MAIN = (
    *("screens", "false_positives", "overdiagnosed", "early_detected", "cancers_prevented"),
    *("late_stage", "deaths_averted", "life_years_gained"),
)


class Briefing:
    """A comparison, with one policy as the current one if `reference` names it.

    Attributes
    ----------
    table
        Each outcome with its interval: no screening in row −1, then the policies from 0.
    current
        The current policy's row, if there is one.
    aim
        The outcome that stands for the benefit.
    """

    def __init__(self, policies: Policies, reference: Policy | None, interval: float) -> None:
        reference = getattr(policies, "current", None) if reference is None else reference
        self.policies, self.interval = policies, interval
        self.current = None if reference in (None, NO_SCREENING) else policies._row(reference)
        self.names = [described(each) for each in policies.schedules]
        shown = [f"{x}, current" if i == self.current else x for i, x in enumerate(self.names)]
        table: dict[str, object] = {"policy": ["No screening", *shown]}
        for name, draws in policies.draws.items():
            without = policies.unscreened.get(name, np.full(len(draws), np.nan))
            table |= policies._sample.describe(name, np.c_[without, draws], interval)
        self.table = pd.DataFrame(table, range(-1, len(shown)))
        aims = ("deaths_averted", "cancers_prevented", "early_detected")
        self.aim = next(name for name in aims if name in policies.draws)

    def of(self, outcomes: Sequence[str]) -> pd.DataFrame | None:
        """The columns of some outcomes; None if none is counted."""
        kept = [
            f"{x}{end}" for x in outcomes if x in self.table for end in ("", "_lower", "_upper")
        ]
        return self.table[["policy", *kept]] if kept else None

    def changes(self) -> pd.DataFrame:
        """The main outcomes of each other policy, less those of the current one."""
        table: dict[str, object] = {"policy": self.names}
        for name in filter(self.policies.draws.__contains__, MAIN):
            table |= self._change(name, self.current or 0)
        return pd.DataFrame(table).drop(index=self.current or 0)

    def needed(self) -> pd.DataFrame:
        """The numbers needed to invite and to screen."""
        table = self.policies.numbers_needed(self.aim, self.interval).loc[:, "to_invite":]
        table.insert(0, "policy", self.table["policy"].loc[0:])
        return table

    @property
    def best(self) -> int:
        """The row of the policy with the most benefit."""
        return int(self.table[self.aim].loc[0:].fillna(0).idxmax())

    def sentences(self) -> list[str]:
        """Who is counted; one policy's benefit; its harms; and what another would change."""
        row, count = self.current or 0, len(self.names)
        entry = min(each.ages[0] for each in self.policies.schedules)
        which = "the first policy" if count > 1 else "the policy"
        which = which if self.current is None else "the current policy"

        def say(name: str, row: int = row) -> str:
            return with_interval(*self.table.loc[row, [name, f"{name}_lower", f"{name}_upper"]])

        def about(name: str, row: int = row) -> str:
            return f"about {_plain(self.table.loc[row, name])}"

        if self.aim == "deaths_averted":
            horizon = self.policies.record and self.policies.record.inputs.get("horizon")
            by_age = f" by age {float(horizon):g}" if horizon else ""
            benefit = (
                f"is projected to avert {say(self.aim)} deaths from the cancer{by_age}, of "
                f"{about('cancer_deaths', -1)} without screening"
            )
        else:
            benefit = f"prevents {say(self.aim)} cancers and " * (self.aim == "cancers_prevented")
            benefit += (
                f"finds {say('early_detected')} cancers early, by {about('mean_lead_time')} "
                "years on average; whether that saves lives is not estimated here"
            )
        alarms = ""
        if "false_positives" in self.table:
            alarms = f" gives {about('false_positives')} false positive results,"
        return [
            f"This report compares {count:,} screening {'policies' if count > 1 else 'policy'} "
            f"with no screening, for 1,000 people who are alive and undiagnosed at {entry:g}; "
            f"brackets hold {100 * self.interval:g}% intervals.",
            f"Screening under {which}, “{self.names[row]}”, {benefit}.",
            f"It takes {about('screens')} screens,{alarms} and overdiagnoses "
            f"{say('overdiagnosed')} people, whose cancer would never have been found without it.",
            *self._alternative(row),
        ]

    def _alternative(self, row: int) -> list[str]:
        others = self.table[self.aim].drop(index=[-1, row]).fillna(0)
        if others.empty:
            return []
        other, parts = others.idxmax(), []
        for name in (self.aim, "overdiagnosed", "screens"):
            change, *ends = (each[other] for each in self._change(name, row).values())
            side, sign = ("more", 1) if change >= 0 else ("fewer", -1)
            size = with_interval(abs(change), *sorted(sign * end for end in ends))
            size = f"about {_plain(abs(change))}" if name == "screens" else size
            parts.append(f"{size} {side} {words.words(name)}")
        named = f"“{self.names[other]}”"
        lead = f"Of the others, {named} has the most benefit: a move to it"
        lead = lead if len(others) > 1 and np.ptp(others) > 0 else f"A move to {named}"
        return [f"{lead} would mean {parts[0]}, {parts[1]} and {parts[2]}."]

    def _change(self, name: str, row: int) -> dict[str, np.ndarray]:
        draws = self.policies.draws[name].to_numpy()
        return self.policies._sample.describe(name, draws - draws[:, [row]], self.interval)


def _plain(value: float) -> str:
    """Two significant digits."""
    return f"{float(f'{value:.2g}'):,.10g}"
