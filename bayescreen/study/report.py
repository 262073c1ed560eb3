"""The plots and the report of a study."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import kstwo

from bayescreen.reporting import style
from bayescreen.reporting.page import Section, Verdict, render
from bayescreen.study.results import CELL, StudyResult, rank_excess

_ACROSS = 3


def page(result: StudyResult) -> str:
    """The page's HTML."""
    ranked = result.replicates["rank"].notna().any()
    ranks = "If a model is calibrated, each line stays within the grey band 95 times in 100."
    meaning = "Columns that end in mcse are Monte Carlo errors. Coverage should be near 0.95."
    sections = [
        Section("Bias, coverage and width", [meaning, result.summary(), plot_bias(result)]),
        *([Section("Calibration", [ranks, plot_ranks(result)])] if ranked else []),
        Section("Share of fits that did not pass each check", [result.flagged()]),
    ]
    verdict = Verdict.of(
        result.warnings, "Every fit converged." + " No ranks are far from uniform." * bool(ranked)
    )
    return render("Simulation study", result.heading(), verdict, sections)


def plot_ranks(result: StudyResult) -> Figure:
    """For each parameter, how far the ranks' distribution is from uniform."""
    rows = result.replicates.dropna(subset="rank")
    figure, lines = _panels(rows, "Calibration on simulated trials, with a 95% band"), {}
    for ax, i, label, own in _series(figure, rows):
        excess = np.append(0, rank_excess(own["rank"].to_numpy()))
        if not ax.patches:
            limit = kstwo.isf(0.05, len(own))
            ax.axhspan(-limit, limit, color="#e8e8e8", linewidth=0)
        (lines[label],) = ax.plot(np.linspace(0, 1, len(excess)), excess, **style.line(i))
        style.axes(ax, "rank of the truth, as a share", "excess over uniform")
    return _legend(figure, lines)


def plot_bias(result: StudyResult) -> Figure:
    """For each parameter, the median error of the estimates and their middle 95%."""
    rows = result.replicates
    figure, lines = _panels(rows, "Error on simulated trials: median and middle 95%"), {}
    for ax, i, label, own in _series(figure, rows):
        error = (own["estimate"] - own["true"]).replace([np.inf, -np.inf], np.nan)
        lower, middle, upper = error.quantile([0.025, 0.5, 0.975])
        ax.axhline(0, color=style.GREY, linewidth=0.8)
        ax.vlines(i, lower, upper, color=style.point(i)["color"])
        (lines[label],) = ax.plot(i, middle, linestyle="", **style.point(i))
        style.axes(ax, "", "estimate − truth").set_xticks([])
        ax.margins(x=0.2)
    return _legend(figure, lines)


def _panels(rows: pd.DataFrame, title: str) -> Figure:
    names = list(rows["parameter"].unique()) or ["no fit succeeded"]
    down = math.ceil(len(names) / _ACROSS)
    figure = plt.figure(figsize=(10, 1 + 2.2 * down), layout="constrained")
    for i, name in enumerate(names):
        figure.add_subplot(down, _ACROSS, i + 1).set_title(style.text(name), fontsize="medium")
    figure.suptitle(title, x=0.01, ha="left", fontsize="medium")
    return figure


def _series(figure: Figure, rows: pd.DataFrame) -> Iterator[tuple[Any, int, str, pd.DataFrame]]:
    panels = dict(zip(rows["parameter"].unique(), figure.axes, strict=False))
    varying = [key for key in CELL if rows[key].nunique() > 1] or ["model"]
    for i, (cell, own) in enumerate(rows.groupby(varying, sort=False)):
        for name, each in own.groupby("parameter"):
            yield panels[name], i, style.text(" / ".join(dict.fromkeys(cell))), each


def _legend(figure: Figure, lines: dict[str, Any]) -> Figure:
    if lines:
        figure.legend(lines.values(), lines, loc="outside lower center", ncols=3, frameon=False)
    return figure
