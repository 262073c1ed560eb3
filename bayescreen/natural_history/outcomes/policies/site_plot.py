"""An outcome of some policies, disease by disease."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayescreen.errors import unknown
from bayescreen.reporting import style
from bayescreen.support.display import Shown

_MOST_POLICIES = 4


def by_site(table: pd.DataFrame, outcome: str, result: Shown, ax: Axes | None) -> Figure:
    """Each site's estimate and 95% interval, the largest first, for the first few policies."""
    if f"{outcome}_lower" not in table:
        raise unknown("outcome", outcome, [name for name in table if f"{name}_lower" in table])
    policies = table["schedule"].unique()[:_MOST_POLICIES]
    sites = table.groupby("site")[outcome].mean().sort_values().index
    unit = "" if outcome.endswith("reduction") else ", per 1,000 people"
    ax = style.axes(ax, outcome.replace("_", " ") + unit, "", (5.6, 1.6 + 0.26 * len(sites)))
    for i, policy in enumerate(policies):
        rows = table[table["schedule"] == policy].set_index("site").loc[sites]
        bars = style.bars(*(rows[outcome + end] for end in ("", "_lower", "_upper")))
        places = np.arange(len(sites)) + 0.7 * ((len(policies) - 1) / 2 - i) / len(policies)
        look: dict[str, Any] = style.point(i) | {"linestyle": "", "markersize": 4, "linewidth": 1}
        ax.errorbar(rows[outcome], places, xerr=bars, label=style.text(policy), **look)
    ax.set_yticks(range(len(sites)), map(style.text, sites))
    ax.legend(loc="lower right", fontsize="small")  # framed, or its mark looks like a site's
    return style.finish(ax, "By site, with 95% intervals", style.caveat(result))
