"""The range of a parameter, and its map to the whole real line."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Domain:
    """An interval. If `closed`, a parameter may be fixed at a finite end of it."""

    lower: float = -math.inf
    upper: float = math.inf
    closed: bool = False

    def __contains__(self, value: float) -> bool:
        if self.closed:
            return math.isfinite(value) and self.lower <= value <= self.upper
        return self.lower < value < self.upper

    def __str__(self) -> str:
        if math.isfinite(self.upper):
            return f"between {self.lower:g} and {self.upper:g}"
        if math.isfinite(self.lower):
            return f"{'at least' if self.closed else 'above'} {self.lower:g}"
        return "a finite number"

    def __and__(self, other: Domain) -> Domain:
        return Domain(max(self.lower, other.lower), min(self.upper, other.upper))

    def link(self, value: Any, xp: Any = np) -> Any:
        """Map to the real line as PyMC's own transforms do. `xp` is NumPy or `pytensor.tensor`."""
        if math.isfinite(self.lower) and math.isfinite(self.upper):
            return xp.log(value - self.lower) - xp.log(self.upper - value)
        if math.isfinite(self.lower):
            return xp.log(value - self.lower)
        return xp.log(self.upper - value) if math.isfinite(self.upper) else value

    def inverse(self, x: Any, xp: Any = np) -> Any:
        """Undo `link`."""
        if math.isfinite(self.lower) and math.isfinite(self.upper):
            return self.lower + (self.upper - self.lower) / (1 + xp.exp(-x))
        if math.isfinite(self.lower):
            return self.lower + xp.exp(x)
        return self.upper - xp.exp(x) if math.isfinite(self.upper) else x

    def slope(self, value: Any) -> Any:
        """The derivative of `inverse` at `link(value)`."""
        if math.isfinite(self.lower) and math.isfinite(self.upper):
            return (value - self.lower) * (self.upper - value) / (self.upper - self.lower)
        if math.isfinite(self.lower):
            return value - self.lower
        return value - self.upper if math.isfinite(self.upper) else 1.0


REAL = Domain()
POSITIVE = Domain(0)
NON_NEGATIVE = Domain(0, closed=True)
UNIT = Domain(0, 1, closed=True)
