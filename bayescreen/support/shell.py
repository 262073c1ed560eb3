"""Words as they must be typed in this system's shell."""

from __future__ import annotations

import re
import shlex
import sys


def quoted(word: str) -> str:
    """One argument of a command. Windows' own shell knows only double quotes."""
    if sys.platform != "win32":
        return shlex.quote(word)
    if re.fullmatch(r"[\w=+:./\\-]+", word):
        return word
    # A backslash is itself, except in a run that ends at a quote.
    escaped = re.sub(r'(\\*)("|\Z)', lambda run: 2 * run[1] + '\\"' * len(run[2]), word)
    return f'"{escaped}"'
