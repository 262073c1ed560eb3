"""Plots of lead time and of policies."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayescreen.errors import unknown
from bayescreen.natural_history.outcomes.lead_time import LeadTime
from bayescreen.natural_history.outcomes.policies import Policies
from bayescreen.reporting import style

_MOST_LINES, _MOST_LABELS = 7, 12
_WORDS = {
    "early_detected": "cases found early",
    "screen_detected": "screen-detected cases",
    "overdiagnosed": "overdiagnosed cases",
    "lead_time_years": "years of lead time",
    "mean_lead_time": "mean lead time, years",
}


def plot_lead_time(lead: LeadTime, ax: Axes | None = None) -> Figure:
    """Each schedule's predictive density, with its point mass in the legend."""
    ax = style.axes(ax, "lead time, years", "density, per year", (6.6, 4))
    table = lead.summary()
    reach = (table["detected_median"] * 4).max()
    years = np.linspace(0, reach if reach > 0 else 1, 300)
    for i, density in enumerate(lead.density(years)[:_MOST_LINES]):
        label = f"{table['schedule'][i]}: {table['p_zero'][i]:.0%} at zero"
        ax.plot(years, density, label=style.text(label), **style.line(i))
    ax.set(xlim=(0, years[-1]), ylim=(0, None))
    return style.finish(ax, "Lead time" + _first(len(table)), style.caveat(lead))


def plot_frontier(
    policies: Policies,
    ax: Axes | None = None,
    benefit: str = "early_detected",
    burden: str = "screens",
) -> Figure:
    """Benefit against burden, with 95% intervals. Filled points are on the frontier."""
    table = policies.frontier(benefit, burden).sort_values("burden")
    ax = style.axes(ax, _label(burden), _label(benefit), (6.6, 4.4))
    errors = style.bars(table["benefit"], table["benefit_lower"], table["benefit_upper"])
    ax.errorbar(table["burden"], table["benefit"], errors, fmt="none", color="#bbbbbb", linewidth=1)
    on, off = table[table["on_frontier"]], table[~table["on_frontier"]]
    ax.plot(on["burden"], on["benefit"], label="on the frontier", **style.point(0))
    if len(off):
        look: Any = style.point(1) | {"linestyle": "", "markerfacecolor": "white"}
        ax.plot(off["burden"], off["benefit"], label="another does better", **look)
    named = table if len(table) <= _MOST_LABELS else on.iloc[:: len(on) // _MOST_LABELS + 1]
    for row in named.itertuples():
        place = (row.burden, row.benefit)
        offset: Any = {
            "xytext": (5, -4),
            "textcoords": "offset points",
            "va": "top",
            "rotation": -25,
        }
        ax.annotate(style.text(row.schedule), place, fontsize=7, rotation_mode="anchor", **offset)
    ax.set_xlim(right=table["burden"].max() + 0.3 * np.ptp(table["burden"]) + 1e-3)
    return style.finish(ax, "Benefit against burden, with 95% intervals", style.caveat(policies))


def plot_by_age(
    policies: Policies, ax: Axes | None = None, outcome: str = "screen_detected"
) -> Figure:
    """An outcome at each screen, with 95% bands."""
    count = min(len(policies.schedules), _MOST_LINES)
    table = policies.by_screen(policies=range(count))
    if f"{outcome}_lower" not in table:
        raise unknown("outcome", outcome, [c for c in table if f"{c}_lower" in table])
    ax = style.axes(ax, "age at the screen, years", _label(outcome), (6.6, 4))
    for i, (_, rows) in enumerate(table.groupby((table["screen"] == 1).cumsum())):
        look, ends = style.line(i) | style.point(i), rows[[f"{outcome}_lower", f"{outcome}_upper"]]
        ax.fill_between(
            rows["age"], *ends.to_numpy().T, color=look["color"], alpha=0.08, linewidth=0
        )
        label = style.text(rows["schedule"].iloc[0])
        ax.plot(rows["age"], rows[outcome], label=label, markersize=3, linewidth=1.2, **look)
    ax.set_ylim(bottom=0)
    title = "Screen by screen, with 95% bands" + _first(len(policies.schedules))
    return style.finish(ax, title, style.caveat(policies))


def plot_differences(
    policies: Policies,
    ax: Axes | None = None,
    outcome: str = "overdiagnosed",
    reference: Any = None,
) -> Figure:
    """Each policy's difference from a reference, with 95% intervals."""
    table = policies.differences(reference)
    if outcome not in set(table["outcome"]):
        raise unknown("outcome", outcome, dict.fromkeys(table["outcome"]))
    rows = table[table["outcome"] == outcome]
    ax = style.axes(ax, f"difference in {_label(outcome)}", "", (6.6, 1.5 + 0.26 * len(rows)))
    errors = style.bars(rows["difference"], rows["difference_lower"], rows["difference_upper"])
    ax.errorbar(rows["difference"], range(len(rows)), xerr=errors, linestyle="", **style.point(0))
    ax.axvline(0, color=style.GREY, linewidth=0.8)
    ax.set_yticks(range(len(rows)), list(map(style.text, rows["schedule"])))
    ax.set_ylim(len(rows) - 0.5, -0.5)
    title = f"Against {rows['reference'].iloc[0]}, with 95% intervals"
    return style.finish(ax, title, style.caveat(policies))


POLICY_PLOTS: dict[str, Callable[..., Figure]] = {
    "frontier": plot_frontier,
    "age": plot_by_age,
    "differences": plot_differences,
}


def _label(outcome: str) -> str:
    name = outcome.removeprefix("-")
    words = "− " * (name != outcome) + _WORDS.get(name, name.replace("_", " "))
    ratio = name.endswith(("share", "per_case")) or name == "mean_lead_time"
    return words if ratio else f"{words}, per 1,000 people"


def _first(count: int) -> str:
    return f" (the first {_MOST_LINES} of {count})" if count > _MOST_LINES else ""
