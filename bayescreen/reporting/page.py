"""One self-contained HTML page, with no script and nothing to fetch."""

from __future__ import annotations

import base64
import io
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from typing import Any

import jinja2
import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

from bayescreen.reporting.style import failed
from bayescreen.reporting.words import readable
from bayescreen.support.display import shown

_NUMBER = r"([-+−∞\d,.%e]+( \(.* to .*\))?)?"


@dataclass(frozen=True)
class Code:
    """Text to show as it is."""

    text: str


@dataclass(frozen=True)
class Section:
    """A heading and its blocks.

    A block is a paragraph (str), a bulleted list (list of str), a DataFrame, a Figure (which is
    closed once drawn), `Code`, or a `Section`, which is shown folded. Empty ones are left out.
    Tables are shown as `words.readable` makes them.
    """

    title: str
    blocks: Sequence[Any]


@dataclass(frozen=True)
class Verdict:
    """What comes first on the page. `level` is ``"pass"``, ``"caution"`` or ``"fail"``."""

    level: str
    headline: str
    reasons: Sequence[str] = ()

    @classmethod
    def of(cls, warnings: Sequence[str], otherwise: str) -> Verdict:
        """The verdict on a result that rests on a fit, given its warnings."""
        if failed(warnings):
            return cls("fail", "Do not use these figures yet.", warnings)
        if warnings:
            return cls("caution", "Use these figures with care, for the reasons below.", warnings)
        return cls("pass", otherwise)


def render(title: str, subtitle: str, verdict: Verdict, sections: Sequence[Section]) -> str:
    """The page's HTML. All text is escaped."""
    source = resources.files("bayescreen.reporting").joinpath("page.html").read_text("utf-8")
    environment = jinja2.Environment(autoescape=True, trim_blocks=True)
    laid_out = [(section.title, _runs(section.blocks)) for section in sections]
    template = environment.from_string(source)
    return template.render(title=title, subtitle=subtitle, verdict=verdict, sections=laid_out)


def _runs(blocks: Sequence[Any]) -> list[tuple[str, list[Any]]]:
    """Gather neighbours of one kind, so that plots can stand side by side."""
    kept = (b for b in blocks if b is not None and not (hasattr(b, "__len__") and len(b) == 0))
    runs = itertools.groupby(map(_block, kept), key=lambda pair: pair[0])
    return [(kind, [content for _, content in run]) for kind, run in runs]


def _block(block: Any) -> tuple[str, Any]:
    if isinstance(block, Figure):
        return "plot", _plot(block)
    if isinstance(block, pd.DataFrame):
        return "table", _table(block)
    if isinstance(block, Section):
        return "details", {"title": block.title, "blocks": _runs(block.blocks)}
    if isinstance(block, Code):
        return "code", block.text
    return ("text", block) if isinstance(block, str) else ("list", list(block))


def _plot(figure: Figure) -> dict[str, Any]:
    image = io.BytesIO()
    no_metadata = dict.fromkeys(["Date", "Creator", "Format", "Type"])
    try:
        if engine := figure.get_layout_engine():  # else saving draws it twice
            # On a screen's canvas, text is narrower than in the file, and long labels get cut off.
            FigureCanvasSVG(figure)
            figure.set_dpi(72)
            engine.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(image, format="svg", dpi=130, metadata=no_metadata)
    finally:
        plt.close(figure)
    first = figure.axes[0]
    return {
        "data": base64.b64encode(image.getvalue()).decode(),
        "alt": figure.get_suptitle() or first.get_title("left") or first.get_ylabel() or "Plot",
    }


def _table(table: pd.DataFrame) -> dict[str, Any]:
    table = readable(table)
    cells, classes = shown(table), []
    for _, column in cells.items():
        is_number = column.str.fullmatch(_NUMBER).all()
        classes.append("number" if is_number else "prose" if column.str.len().max() > 60 else "")
    return {"columns": list(cells), "classes": classes, "rows": cells.to_numpy().tolist()}
