"""A diagram of a model's stages, with the fit's estimates."""

from __future__ import annotations

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayescreen.inference.fit import Fit
from bayescreen.inference.likelihood import thin
from bayescreen.natural_history.curves import by_group
from bayescreen.natural_history.specification import Model
from bayescreen.reporting import style
from bayescreen.support.arrays import Array

_HALF_WIDTH, _HALF_HEIGHT, _BELOW = 0.38, 0.42, -1.2
#: So many fit across a box.
_LETTERS = 18


def plot_stages(fit: Fit[Model], ax: Axes | None = None) -> Figure:
    """Each stage's mean length and sensitivity, and the shares that go onward or are diagnosed."""
    disease, age = fit.model.disease, fit.tables["ages"].iloc[0].mean()
    draws = thin(fit.values, 1000) if fit.method == "nuts" else fit.values[:1]
    ((group, curves),) = by_group(disease, draws, disease.parts, most=1)
    count = len(disease.stages)
    ax = style.axes(ax, "", "", (max(1.75 * (count + 1), 5.5), 2.9))
    ax.set(xlim=(-0.5, max(count, 2) + 0.5), ylim=(_BELOW - 0.3, 0.5))
    ax.set_axis_off()

    # A heavy tail may leave the first stage without a mean.
    first = curves.sojourn_moment(1) if disease.has_mean else curves.sojourn_quantile(0.5)
    lengths = [f"{'mean' if disease.has_mean else 'median'} {_years(first)}"]
    lengths += [f"mean {_years(each)}" for each in curves.later_means]
    if curves.indolent.any():
        lengths[0] += f"\n{_percent(curves.indolent)} never leave"
    sensitivity, onward = curves.sensitivity(np.array([age])), [*curves.onward, np.zeros(1)]
    _box(ax, 0, 0, "healthy", "", _HALF_HEIGHT, "white")
    for i, (name, label) in enumerate(zip(disease.stages, disease.reported_as, strict=True)):
        details = f"{lengths[i]}\nsensitivity {_percent(sensitivity[i])}"
        _box(ax, i + 1, 0, name, details, _HALF_HEIGHT, "#e3eef7")
        _arrow(ax, (i + _HALF_WIDTH, 0), (i + 1 - _HALF_WIDTH, 0))
        entering = _percent(onward[i - 1]) if i else "onset"
        ax.text(i + 0.5, 0.06, entering, ha="center", va="bottom", fontsize=8)
        if i < disease.precursors:
            continue
        called = textwrap.fill(f"as {label}", _LETTERS, max_lines=2, placeholder="…")
        _box(ax, i + 1, _BELOW, "diagnosed", called * bool(disease.labels), 0.25, "white")
        _arrow(ax, (i + 1, -_HALF_HEIGHT), (i + 1, _BELOW + 0.25))
        ax.text(i + 1.04, _BELOW / 2 - 0.08, _percent(1 - onward[i]), va="center", fontsize=8)
    what = "Posterior medians" if fit.method == "nuts" else "Estimates"
    title = ", ".join(filter(None, [what, group, f"at age {age:g}"]))
    return style.finish(ax, title, style.caveat(fit))


def _years(times: Array) -> str:
    number = f"{np.median(times):.2g}"
    return f"{number} year{'s' * (number != '1')}"


def _percent(shares: Array) -> str:
    return f"{np.median(shares):.0%}"


def _box(ax: Axes, x: float, y: float, name: str, details: str, half: float, fill: str) -> None:
    across, up = _HALF_WIDTH * np.array([-1, 1, 1, -1]), half * np.array([-1, -1, 1, 1])
    ax.fill(x + across, y + up, facecolor=fill, edgecolor=style.GREY, linewidth=0.8)
    wrapped = textwrap.fill(name, _LETTERS, max_lines=3, placeholder="…")
    text = style.text("\n".join(filter(None, [wrapped, details])))
    ax.text(x, y, text, ha="center", va="center", fontsize=8, linespacing=1.4)


def _arrow(ax: Axes, start: tuple[float, float], end: tuple[float, float]) -> None:
    ax.annotate("", end, start, arrowprops={"arrowstyle": "-|>", "color": style.GREY})
