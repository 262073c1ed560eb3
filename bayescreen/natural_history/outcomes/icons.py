"""Benefits and harms as an icon array: a mark for each of 1,000 people."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayescreen.reporting import style

_ACROSS, _DOWN = 40, 25
_LOOKS = ((6, "s"), (0, "o"), (1, "^"))
#: Outcomes that no one person can have two of, with their words.
_WITH_DEATHS = {
    "cancer_deaths": "die of the cancer",
    "deaths_averted": "are saved from that death",
    "overdiagnosed": "are overdiagnosed",
}
_DIAGNOSES = {
    "clinical": "are diagnosed from symptoms",
    "early_detected": "are diagnosed early",
    "overdiagnosed": "are overdiagnosed",
}


def icon_array(outcomes: pd.Series, title: str, caveat: str = "", ax: Axes | None = None) -> Figure:
    """One policy's outcomes per 1,000 people, each rounded to whole people."""
    ax = style.axes(ax, "", "", (3.3, 3.3))
    row, column = np.divmod(np.arange(_ACROSS * _DOWN), _ACROSS)
    kinds, used = _WITH_DEATHS if "deaths_averted" in outcomes else _DIAGNOSES, 0
    outcomes = outcomes[list(kinds)].astype(float)
    first, second = outcomes.index[:2]
    if outcomes[first] >= 1.5 and outcomes[second] > 0:
        # These two add up to the same under every policy, and must still do so when rounded.
        outcomes[first] = round(outcomes[first] + outcomes[second]) - round(outcomes[second])
    for (name, words), (series, marker) in zip(kinds.items(), _LOOKS, strict=True):
        # If screening adds deaths, nobody is saved, and the first kind has the extra ones.
        number = max(outcomes[name], 0)
        own = slice(used, used := used + round(number))
        if 1e-9 < number < 1.5:
            words = words.replace("are ", "is ").replace("die ", "dies ")
        label = f"{'under 1' if 1e-9 < number < 0.5 else round(number)} {words}"
        look: Any = style.point(series) | {"marker": marker}
        ax.plot(column[own], row[own], linestyle="", ms=4, label=label, **look)
    rest = f"{max(len(row) - used, 0)} others"
    ax.plot(column[used:], row[used:], ".", color="#c4c4c4", ms=4, label=rest)
    ax.set(xlim=(-1, _ACROSS), ylim=(_DOWN, -1), aspect="equal")
    ax.set_axis_off()
    ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(0, 0), borderpad=0)
    return style.finish(ax, textwrap.fill(title, 36, max_lines=2), caveat)
