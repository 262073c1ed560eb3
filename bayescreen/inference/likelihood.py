"""What fitting, checking and comparing ask of any model's likelihood."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayescreen.arrays import Array
from bayescreen.errors import InputError


@dataclass(frozen=True)
class Predictions:
    """Observed counts of cases, and what a model makes of them at each of some draws.

    Attributes
    ----------
    cells
        A row for each count, with ``outcome`` (text) and ``observed``. Each further column is a
        way to pool the cells, such as ``round``; it is missing where it does not apply. Its
        levels are shown in the order of its categories, or else as they first appear.
    expected, replicated
        Draws by cells: the expected count, and one random count about it.
    """

    cells: pd.DataFrame
    expected: Array
    replicated: Array


class Likelihood(ABC):
    """The likelihood of one model for one lot of data.

    Its methods take the flat vector of the model's `Layout`, or an array with one in each row.
    Only `__call__` is required. It must be safe to call from several threads.
    """

    #: What the reader should know about how the data were treated.
    notes: tuple[str, ...] = ()

    @abstractmethod
    def __call__(self, values: Array) -> tuple[float, Array]:
        """The log-likelihood and its gradient, which need be right in the free slots only."""

    def observe(self, values: Any) -> None:
        """Add the data to the PyMC model in context, given the flat vector as a tensor."""
        import pymc as pm

        from bayescreen.quadrature.ops import apply

        pm.Potential("log_likelihood", apply(self._scalar, values, ()))

    def _scalar(self, values: Array) -> tuple[Array, Any]:
        value, gradient = self(values)
        return np.asarray(value), lambda adjoint: adjoint * gradient

    def predict(self, draws: Array, rng: np.random.Generator) -> Predictions | None:
        """Counts for the predictive check, at these draws or at a thinned lot of them."""
        return None

    def pointwise(self, draws: Array) -> Iterator[tuple[Array, Array]]:
        """Yield chunks of log-likelihood terms, draws by terms, and how many people share each."""
        raise InputError("this kind of model cannot be compared by leave-one-out.")

    def finer(self) -> Likelihood | None:
        """The same likelihood with a finer quadrature, if it has one."""
        return None


def thin(draws: Array, count: int) -> Array:
    """At most `count` rows, evenly spread."""
    return draws[np.linspace(0, len(draws) - 1, min(count, len(draws))).round().astype(int)]
