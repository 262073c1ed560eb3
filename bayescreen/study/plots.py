"""The plots of a study, from its table of replicates."""

from __future__ import annotations

import math
from collections.abc import Iterator

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bayescreen.reporting import style
from bayescreen.study import ranks
from bayescreen.study.checkpoints import CELL

_ACROSS = 3


def plot_ranks(replicates: pd.DataFrame) -> Figure:
    """For each parameter, how far the ranks' distribution is from uniform."""
    rows = replicates.dropna(subset="rank")
    figure, lines = _panels(rows, "Calibration on simulated trials, with a 95% band"), {}
    for ax, i, label, own in _series(figure, rows):
        excess = np.append(0, ranks.excess(own["rank"].to_numpy()))
        if not ax.patches:
            limit = ranks.band(len(own))
            ax.axhspan(-limit, limit, color="#e8e8e8", linewidth=0)
        (lines[label],) = ax.plot(np.linspace(0, 1, len(excess)), excess, **style.line(i))
        style.axes(ax, "rank of the truth, as a share", "excess over uniform")
    return _legend(figure, lines)


def plot_bias(rows: pd.DataFrame) -> Figure:
    """For each parameter, the median error of the estimates and their middle 95%."""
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


def _series(figure: Figure, rows: pd.DataFrame) -> Iterator[tuple[Axes, int, str, pd.DataFrame]]:
    """For each cell and parameter: the parameter's panel, the cell's number and name, its rows."""
    panels = dict(zip(rows["parameter"].unique(), figure.axes, strict=False))
    varying = [key for key in CELL if rows[key].nunique() > 1] or ["model"]
    for i, (cell, own) in enumerate(rows.groupby(varying, sort=False)):
        for name, each in own.groupby("parameter"):
            yield panels[name], i, style.text(" / ".join(dict.fromkeys(cell))), each


def _legend(figure: Figure, lines: dict[str, Line2D]) -> Figure:
    if lines:
        figure.legend(lines.values(), lines, loc="outside lower center", ncols=3, frameon=False)
    return figure
