"""Plots and the report for corrected survival."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from bayescreen.inference.fit import Fit
from bayescreen.reporting import diagnostics, sections, style
from bayescreen.reporting.page import Section, render
from bayescreen.survival.corrections import Corrected, correct
from bayescreen.survival.model import Model

_LABELS = {
    "none": "uncorrected",
    "lead_time": "less lead time",
    "length": "and length bias",
    "overdetection": "and over-detection",
}
_SIZE = (6.2, 4.2)


def plot_survival(result: Corrected, ax: Axes | None = None) -> Figure:
    """Net survival at each step, against the control arm's clinical cases."""
    ax = style.axes(ax, "years since diagnosis", "net survival (%)", _SIZE)
    curves = {
        name: (np.append(0, rows["year"]), *(100 * np.append(1, rows[k]) for k in rows.columns[2:]))
        for name, rows in result.curves.groupby("curve")
    }
    for i, (step, label) in enumerate(_LABELS.items()):
        label = f"screen-detected, {label}" if i == 0 else label
        ax.plot(*curves[step][:2], label=label, markersize=3, **style.line(i) | style.point(i))
    years, _, lower, upper = curves["overdetection"]
    ax.fill_between(years, lower, upper, color=style.line(3)["color"], alpha=0.16, linewidth=0)
    ax.plot(*curves["clinical"][:2], color="black", label="clinical, control arm: fitted")
    years, seen, lower, upper = (each[1:] for each in curves["clinical_observed"])
    bars = style.bars(seen, lower, upper)
    ax.errorbar(years, seen, bars, fmt="x", color="black", lw=0.7, ms=4, label="and observed")
    ax.set_xlim(left=0)
    return _finish(ax, "Survival, with 95% intervals", result)


def plot_hazard_ratios(result: Corrected, ax: Axes | None = None) -> Figure:
    """Each step's hazard ratio up to each year. An interval that has no end runs off the plot."""
    ax = style.axes(ax, "years since diagnosis", "hazard ratio against clinical cases", _SIZE)
    table, columns = result.hazard_ratios, ["estimate", "lower", "upper"]
    ends = table[columns].to_numpy()
    ends = np.append(ends[np.isfinite(ends) & (ends > 0)], 1)
    low, high = max(ends.min(), 0.01) / 1.3, min(ends.max(), 100) * 2.5
    for i, (step, label) in enumerate(_LABELS.items()):
        rows = table[table["correction"] == step]
        estimate, lower, upper = rows[columns].clip(low / 2, high * 2).to_numpy().T
        years, bars = rows["year"] + 0.16 * (i - 1.5), style.bars(estimate, lower, upper)
        ax.errorbar(years, estimate, bars, ls="", lw=1, ms=4, label=label, **style.point(i))
    ax.axhline(1, color=style.GREY, linewidth=0.8, zorder=0)
    ticks = [each * 10.0**power for power in range(-2, 3) for each in (1, 2, 5)]
    ax.set_yscale("log")
    ax.set_yticks(ticks, [f"{each:g}" for each in ticks])
    ax.yaxis.set_minor_locator(NullLocator())
    ax.set_ylim(low, high)
    ax.legend(frameon=False, fontsize="small", ncols=2, loc="upper center")
    return _finish(ax, "Hazard ratios, with 95% intervals", result)


def page(result: Corrected | Fit) -> str:
    """The report on a fit of the five-state model."""
    result = correct(result) if isinstance(result, Fit) else result
    fit = result.fit
    assert isinstance(fit.model, Model)
    meaning = (
        "Each ratio sets the hazard of cancer death in screen-detected cases against that in the "
        "control arm's clinical cases, up to that year. Only the last column measures a benefit of "
        "screening: below 1 is a benefit. The model takes it to be the same in every year."
    )
    plots = [plot_survival(result), plot_hazard_ratios(result)]
    balance = (
        "The share of stayers among cases at the first screen, from the joint fit, and from the "
        "balance of the two arms (equation 40 of Wu and colleagues, 2012). The second takes the "
        "fitted rate of progression as known, so its interval is too narrow."
    )
    parts = [
        Section("Corrected survival", [meaning, result.overview(), list(result.notes), *plots]),
        Section("Over-detection", [balance, result.stayers]),
        Section("The trial", [fit.tables["groups"]]),
        sections.estimates(fit),
        sections.checks(fit),
        *sections.sampler(fit),
        _counts(fit),
        sections.repeat(replace(fit, model=replace(fit.model, detections=()))),
    ]
    verdict = sections.verdict(fit)
    if further := result.warnings[len(fit.caveats) :]:
        verdict = replace(verdict, reasons=[*verdict.reasons, *further])
        if verdict.level == "pass":
            headline = "The fit passed its checks, but read its results with care."
            verdict = replace(verdict, level="caution", headline=headline)
    return render("Survival corrected for screening's biases", fit.heading(), verdict, parts)


def _counts(fit: Fit) -> Section:
    """Diagnoses and the two kinds of death differ too much in number to share a plot."""
    check = fit.checks["misfit"]
    kind = check.table["outcome"].str.extract("^(.* deaths)", expand=False).fillna("diagnoses")
    plots = [diagnostics.plot_counts(rows) for _, rows in check.table.groupby(["by", kind])]
    return Section("Observed against predicted", [check.message, *plots])


def _finish(ax: Axes, title: str, result: Corrected) -> Figure:
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return style.finish(ax, f"{title}: {result.fit.provenance[0]}", style.caveat(result))
