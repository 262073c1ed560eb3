"""Plots that say whether to believe a fit, for any kind of model."""

from __future__ import annotations

import math
import warnings
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from bayescreen.inference.fit import Fit
from bayescreen.reporting import style

_MOST_PANELS, _ACROSS, _MOST_THINNING = 24, 4, 8
#: ArviZ's test of the ranks is slow with more draws than this in a chain.
_RANKED = 250


def plot_ranks(fit: Fit) -> Figure:
    """ArviZ's rank plot. Chains that agree stay near zero."""
    import arviz_plots

    free = _free(fit)
    draws = fit.values[:, list(free.values())].T.reshape(len(free), fit.settings["chains"], -1)
    # ArviZ tests the ranks as if the draws were independent. Thinning further than this would
    # hide the chains that disagree.
    step = np.nan_to_num(len(fit.values) / fit.summary()["ess_bulk"].min(), nan=1.0)
    step = max(step, draws.shape[2] / _RANKED)
    draws = draws[..., :: max(min(math.ceil(step), _MOST_THINNING, draws.shape[2] // 50), 1)]
    # Numbered, since a group's name may not be valid as a variable's.
    arrays = {f"panel{i}": (("chain", "draw"), each) for i, each in enumerate(draws)}
    coords = {"chain": range(draws.shape[1]), "draw": range(draws.shape[2])}
    tree = xr.DataTree.from_dict({"posterior": xr.Dataset(arrays, coords)})
    size = (10.4, 0.5 + 2.0 * math.ceil(len(free) / _ACROSS))
    figure = _arviz(arviz_plots.plot_rank, tree, size, col_wrap=_ACROSS)
    for ax, label in zip(figure.axes, free, strict=False):
        _name_panel(ax, label, 8)
    figure.suptitle("Ranks of each chain's thinned draws", x=0.01, ha="left", fontsize="medium")
    return figure


def plot_energy(fit: Fit) -> Figure:
    """ArviZ's energy plot. The two densities should be about as wide as each other."""
    import arviz_plots

    figure = _arviz(arviz_plots.plot_energy, fit.idata, (7.5, 2.8))
    for lines in (figure.axes[-1].lines, *(each.get_lines() for each in figure.findobj(Legend))):
        for i, line in enumerate(lines):
            line.set_linestyle(style.line(i)["linestyle"])
    figure.suptitle("Energy", x=0.01, ha="left", fontsize="medium")
    return figure


def plot_priors(fit: Fit) -> Figure:
    """Each parameter's posterior over its prior."""
    free = _free(fit)
    rows = math.ceil(len(free) / _ACROSS)
    figure, panels = plt.subplots(
        rows, _ACROSS, figsize=(10.4, 0.6 + 1.9 * rows), layout="constrained", squeeze=False
    )
    units = fit.summary()["unit"]
    for ax, (label, slot) in zip(panels.flat, free.items(), strict=False):
        prior, posterior = fit.prior_values[:, slot], fit.values[:, slot]
        ends = [*np.quantile(prior, [0.03, 0.95]), *np.quantile(posterior, [0.001, 0.999])]
        # A posterior far narrower than its prior would vanish on the prior's scale.
        reach = 8 * (ends[3] - ends[2])
        ends = np.clip(ends, ends[2] - reach, ends[3] + reach).tolist()
        for draws, name, look in (
            (prior, "prior", {"color": style.GREY, "linestyle": "--"}),
            (posterior, "posterior", {"color": style.line(0)["color"], "fill": True, "alpha": 0.6}),
        ):
            low, high = np.clip(np.quantile(draws, [0.001, 0.999]), min(ends), max(ends))
            counts, edges = np.histogram(draws, 24, (low, high))
            ax.stairs(counts / len(draws) / np.diff(edges), edges, label=name, **look)
        style.axes(ax, units[label], "").set_yticks([])
        _name_panel(ax, label, "small")
        ax.locator_params("x", nbins=4)
    for ax in panels.flat[len(free) :]:
        ax.remove()
    handles = panels.flat[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper right", ncols=2, frameon=False)
    figure.suptitle("Density before and after the data", x=0.01, ha="left", fontsize="medium")
    return figure


def plot_counts(table: pd.DataFrame, ax: Axes | None = None, caveat: str = "") -> Figure:
    """Observed cases against the model's, for one pooling in the table of the misfit check."""
    levels = list(dict.fromkeys(table["level"]))
    ax = style.axes(ax, table["by"].iloc[0], "cases")
    for i, (outcome, rows) in enumerate(table.groupby("outcome")):
        x = rows["level"].map(levels.index).to_numpy(float) + 0.12 * (i - 0.5)
        look = style.point(i)
        ax.vlines(x, rows["lower"], rows["upper"], color=look["color"], alpha=0.3, linewidth=7)
        ax.plot(x, rows["expected"], "_", color=look["color"], markersize=11)
        ax.plot(x, rows["observed"], linestyle="", markersize=5, label=style.text(outcome), **look)
    crowded = sum(map(len, levels)) > 36
    step = math.ceil(len(levels) / 16)
    ax.set_xticks(range(len(levels))[::step], list(map(style.text, levels[::step])))
    ax.tick_params("x", labelrotation=60 * crowded)
    ax.set(xlim=(-0.5, len(levels) - 0.5), ylim=(0, 1.2 * ax.get_ylim()[1]))  # room for the legend
    return style.finish(ax, "Observed (points) and 95% predicted (bars)", caveat)


def _name_panel(ax: Axes, label: str, size: float | str) -> None:
    # Given a height, Matplotlib does not measure every tick again to place the title.
    ax.set_title(style.text(label), fontsize=size, y=1)


def _free(fit: Fit) -> dict[str, int]:
    layout = fit.model.layout
    return {layout.labels[slot]: slot for slot in layout.free[:_MOST_PANELS]}


def _arviz(plot: Any, tree: xr.DataTree, size: tuple[float, float], **options: Any) -> Figure:
    figure_kwargs = {"figsize": size, "layout": "constrained"}
    with warnings.catch_warnings(), plt.rc_context({"font.size": 8, "axes.titlesize": 8}):
        warnings.simplefilter("ignore")  # ArviZ's notices about its own next version
        drawn = plot(tree, backend="matplotlib", figure_kwargs=figure_kwargs, **options)
    return drawn.viz["figure"].item()
