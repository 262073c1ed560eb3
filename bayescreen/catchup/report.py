"""Plots and the report for the classic and the catch-up model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import gamma

from bayescreen.arrays import Array
from bayescreen.catchup.both import Both, fixed_values, shortcuts
from bayescreen.catchup.formulas import FORMS, Course
from bayescreen.catchup.model import NAMES, Model
from bayescreen.inference.fit import Fit
from bayescreen.inference.likelihood import thin
from bayescreen.reporting import sections, style
from bayescreen.reporting.page import Section, render


def plot_catch_up(fits: Sequence[Fit], ax: Axes | None = None) -> Figure:
    """Cumulative incidence without screening, until it passes the prevalence."""
    ax = style.axes(ax, "years since the screen", "cases per 1,000 people", (6.2, 4.2))
    estimates = [fit.summary()["estimate"] for fit in fits]
    marks = np.array([each[["catch_up_time", "sojourn_mean"]] for each in estimates])
    years = np.linspace(0, 1.2 * marks[np.isfinite(marks)].max(), 100)
    for fit, estimate in zip(fits, estimates, strict=True):
        i, name, course = _series(fit)
        style.band(ax, years, 1000 * course.cumulative(years), i, f"cumulative incidence, {name}")
        level, look = 1000 * estimate["prevalence"], style.point(i)
        ax.axhline(level, linewidth=0.8, **style.line(i))
        for key, words, face in [
            ("catch_up_time", "catch-up time", look["color"]),
            ("sojourn_mean", "mean sojourn", "white"),
        ]:
            label = f"{words} {estimate[key]:.1f} years, {name}"
            ax.plot(estimate[key], level, ls="", mfc=face, label=label, zorder=3, **look)
    ax.annotate("prevalence", (0, level), (4, 6), textcoords="offset points", fontsize="small")
    screens = fits[0].data.table.query("source == 'screen'")
    detected = 1000 * screens["cases"].sum() / screens["exposure"].sum()
    ax.plot(0, detected, "k>", clip_on=False, label="detection rate at the screen")
    ax.set(xlim=(0, years[-1]), ylim=(0, max(ax.get_ylim()[1], 2.1 * level)))
    ax.legend(frameon=False, fontsize="small", handlelength=3, loc="upper left")
    return _finish(ax, "Cumulative incidence against prevalence", fits)


def plot_interval_cancers(fits: Sequence[Fit], ax: Axes | None = None) -> Figure:
    """Observed rates with exact Poisson intervals, and each model's curve in its 95% band."""
    ax = style.axes(
        ax, "years since the screen or entry", "cases per 1,000 person-years", (6.2, 4.2)
    )
    table = fits[0].data.table.groupby(["source", "start", "end"], as_index=False)
    table = table[["cases", "exposure"]].sum()
    years = np.linspace(0, max(table["end"].max(), 1), 100)
    for fit in fits:
        i, name, course = _series(fit)
        style.band(ax, years, 1000 * course.interval_rate(years), i, f"after the screen, {name}")
    background = 1000 * np.median(course.background(years), axis=0)
    ax.plot(years, background, ":", color=style.GREY, label=f"without screening, {name}")
    for source, label, marker in [
        ("interval", "interval cancers", "o"),
        ("control", "control arm", "x"),
    ]:
        if len(rows := table[table["source"] == source]):
            middle, bars = (rows["start"] + rows["end"]) / 2, _poisson(rows["cases"].to_numpy())
            rate, lower, upper = 1000 * bars / rows["exposure"].to_numpy()
            spread = style.bars(rate, lower, upper)
            ax.errorbar(middle, rate, spread, fmt=marker, color="black", ms=4, lw=1, label=label)
    ax.set(xlim=(0, years[-1]), ylim=(0, 1.25 * ax.get_ylim()[1]))
    ax.legend(frameon=False, fontsize="small", handlelength=3, loc="upper left")
    return _finish(ax, "Interval cancers, with 95% intervals", fits)


def page(result: Both | Fit) -> str:
    """The report on both models, or on one."""
    fits = list(result.fits.values()) if isinstance(result, Both) else [result]
    how = (
        "Prevalence is that of preclinical disease at the screen. The mean lead time is from the "
        "screen to the clinical date, among prevalent cases, with no allowance for death."
    )
    biases = (
        "Two shortcuts are often quoted as the mean sojourn. Here each is set against the mean "
        "sojourn of a fitted model; the bias is in years. With no trend they are both right."
    )
    plots = [plot_catch_up(fits), plot_interval_cancers(fits)]
    found = [
        Section("Incidence and prevalence", [how, *plots]),
        Section("The shortcuts and their bias", [biases, *map(shortcuts, fits)]),
    ]
    if isinstance(result, Fit):
        noted = replace(result, notes=(*result.notes, *fixed_values(result)))
        return sections.page(noted, result.model.title, found)
    why = (
        "The classic model takes the sojourn to be independent of the time of onset; the catch-up "
        "model, of the time of clinical diagnosis. Rates can hardly tell them apart, so the gap "
        "between the two is uncertainty too."
    )
    estimates = Section("Estimates", [why, result.overview(), list(result.notes)])
    each = [
        Section(
            fit.model.title,
            [
                sections.checks(fit),
                *sections.sampler(fit),
                *sections.counts(fit),
                sections.repeat(fit),
            ],
        )
        for fit in fits
    ]
    title = "Sojourn and lead time from trial rates"
    return render(title, result.heading(), sections.verdict(*fits), [estimates, *found, *each])


def _series(fit: Fit) -> tuple[int, str, Course]:
    model = fit.model
    assert isinstance(model, Model)
    return FORMS.index(model.form), NAMES[model.form], model.course(thin(fit.values, 1000))


def _poisson(cases: Array) -> Array:
    lower = np.nan_to_num(gamma.ppf(0.025, cases))
    return np.array([cases, lower, gamma.ppf(0.975, cases + 1)])


def _finish(ax: Axes, title: str, fits: Sequence[Fit]) -> Figure:
    caveat = min(filter(None, map(style.caveat, fits)), key=lambda c: "failed" not in c, default="")
    return style.finish(ax, f"{title}: {fits[0].provenance[0]}", caveat)
