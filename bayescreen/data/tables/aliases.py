"""Mappings that also say how to read a column, such as ``{"qx per 1,000": "Females"}``.

The column is read as if its own name ended so. Whatever a name can say, an option then can.
Likewise for cells: ``{"Stage[blank]": "all"}`` reads the blanks of a column as that value.
"""

from __future__ import annotations

import re
from collections.abc import Mapping

UNUSED = "unused"
#: Said of a column whose groups are kinds of case among the same people.
PARTS = "parts"
_SAYS = re.compile(
    r"(?P<span>[1n](?=[qp]x))?(?P<ours>\w+?)(?P<how>(?: per [\w,. ]+| \((?:%|years|months|weeks"
    r"|days|proportion|persons|thousands|millions|codes|bands|exact|unscreened|or people)\))*)"
)
#: A column, and in brackets some of its cells.
CELLS = re.compile(r"(?P<column>.+)\[(?P<which>[^\[\]]+)\]")
#: The names of stages are the user's, so no vocabulary holds these.
_OF_A_STAGE = re.compile(r"(screen_detected|interval_cancers)_(?!late$|unstaged$).+")


def split(columns: Mapping[str, str]) -> tuple[dict[str, str], dict[str, str], dict[str, str]]:
    """Give the mapping in plain names, the columns' new names ("" to leave out), and new cells."""
    plain, renamed, cells = {}, {}, {}
    for ours, theirs in columns.items():
        match = _SAYS.fullmatch(ours)
        if ours == UNUSED:
            renamed[theirs] = ""
        elif ours == PARTS:
            renamed[theirs] = f"{theirs} ({PARTS})"
        elif CELLS.fullmatch(ours):
            cells[ours] = theirs
        elif _OF_A_STAGE.fullmatch(ours):
            renamed[theirs] = ours
        elif match and (match["span"] or match["how"]):
            span = f" ({match['span']}{match['ours']})" if match["span"] else ""
            plain[match["ours"]] = renamed[theirs] = f"{theirs}{span}{match['how']}"
        else:
            plain.setdefault(ours, theirs)
    return plain, renamed, cells
