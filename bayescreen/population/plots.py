"""Plots of a population's projected outcomes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayescreen.errors import InputError, unknown
from bayescreen.population.axes import STAGES, band
from bayescreen.reporting import style

if TYPE_CHECKING:
    from bayescreen.population.results import Projection
    from bayescreen.population.validation import RegistryComparison

#: Plot -> its title, its numerator, and its denominator.
_RATES = {
    "incidence": ("Incidence", "cases", "person_years"),
    "distant": ("Incidence of distant disease", "cases", "person_years"),
    "mortality": ("Mortality from the cancer", "deaths", "population"),
}
_AXES = {"age": "age, years", "year": "year"}
#: Rates are drawn where the population is at least this share of its largest.
_THINNEST = 0.08


def plot(result: Projection, what: str, *, by: str = "age", ax: Axes | None = None) -> Figure:
    """Draw one of `Projection.plot`'s plots."""
    if what == "tradeoff":
        return _tradeoff(result, ax)
    if what not in _RATES:
        raise unknown("plot", what, [*_RATES, "tradeoff"])
    x = _axis(by)
    title, events, exposure = _RATES[what]
    table = result.table([by, "stage"] if what == "distant" else by)
    table = table[table["stage"] == "distant"] if what == "distant" else table
    table = table[table["population"] >= _THINNEST * table["population"].max()]
    ax = style.axes(ax, x, f"{events} per 100,000 person-years", (5.2, 4.2))
    for (model, scenario), rows in table.groupby(["model", "scenario"], sort=False):
        look = style.line(result.scenarios.index(scenario)) | _model(model, rows)
        label = style.text(f"{model}, {scenario}")
        ax.plot(rows[by], 1e5 * rows[events] / rows[exposure], label=label, **look)
    ax.set_ylim(bottom=0)
    return _finish(result, ax, title, len(result.runs))


def registry(result: RegistryComparison, *, by: str = "year", ax: Axes | None = None) -> Figure:
    """Draw a registry's rates as points, and each model's as a line, for each stage."""
    ax = style.axes(ax, _axis(by), "cases per 100,000 men a year", (5.2, 4.2))
    table = result.table.assign(x=[sum(band(label) or ()) / 2 for label in result.table[by]])
    stages = [stage for stage in STAGES if stage in set(table["stage"])] or ["all"]
    sums = table.groupby(["stage", "model", "x"])[["observed", "expected", "population"]].sum()
    rates = sums.div(sums["population"], axis=0) * 1e5
    for k, stage in enumerate(stages):
        for i, model in enumerate(table["model"].unique()):
            rows = rates.loc[stage, model]
            if not i:
                mark, label = style.point(k)["marker"], f"observed, {stage}"
                ax.plot(rows.index, rows["observed"], f"k{mark}", markersize=3, label=label)
            ax.plot(
                rows.index, rows["expected"], label=f"{model}, {stage}", **style.line(2 * k + i)
            )
    ax.set_ylim(bottom=0)
    return _finish(result, ax, "Observed against expected incidence", len(stages))


def _axis(by: str) -> str:
    if by not in _AXES:
        raise unknown("axis", by, _AXES)
    return _AXES[by]


def _model(name: str, rows: pd.DataFrame) -> dict[str, Any]:
    """The dash tells the scenario, so markers tell the model."""
    if name == "FHCRC":
        return {"linewidth": 1.6}
    marks = {"marker": "o", "markersize": 3.5, "markerfacecolor": "white"}
    return marks | {"linewidth": 0.9, "markevery": max(len(rows) // 14, 1)}


def _tradeoff(result: Projection, ax: Axes | None) -> Figure:
    if len(result.scenarios) == 1:
        raise InputError("nobody is screened, so there is no trade-off to plot.")
    ax = style.axes(ax, "overdiagnosed per 1,000 men", "deaths averted per 1,000 men", (5.2, 4.2))
    summary = result.summary().set_index("outcome")
    for (model, scenario), rows in summary.groupby(["model", "scenario"], sort=False):
        if k := result.scenarios.index(scenario):
            x, y = rows.loc["overdiagnosed"], rows.loc["deaths_averted"]
            ax.errorbar(
                x["estimate"],
                y["estimate"],
                1.96 * y["mc_error"],
                1.96 * x["mc_error"],
                linestyle="none",
                markerfacecolor=None if model == "FHCRC" else "white",
                label=style.text(f"{model}, {scenario}"),
                **style.point(k),
            )
    ax.update_datalim([(0, 0)])
    ax.autoscale_view()
    bars = " (bars: 95% Monte Carlo)" * any(run.simulated for run in result.runs)
    return _finish(result, ax, f"Benefit against harm{bars}", len(result.runs))


def _finish(result: Projection | RegistryComparison, ax: Axes, title: str, columns: int) -> Figure:
    ax.legend(
        frameon=False,
        fontsize="x-small",
        handlelength=3,
        ncols=columns,
        loc="upper center",
        bbox_to_anchor=(0.45, -0.17),
    )
    remarks = ["Illustrative: not for decisions" * bool(result.illustrative), style.caveat(result)]
    return style.finish(ax, title, ". ".join(filter(None, remarks)))
