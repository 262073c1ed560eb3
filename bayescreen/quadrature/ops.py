"""A NumPy function with its own derivative, as one PyTensor Op.

A likelihood written out as a graph takes a minute to compile; one Op takes none.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Apply, Op

from bayescreen.arrays import Array

Differentiable = Callable[[Array], tuple[Array, Callable[[Array], Array]]]

# Numba warns that it calls back into Python for these Ops, which is what we intend.
warnings.filterwarnings("ignore", message="Numba will use object mode to run Screening")


def apply(function: Differentiable, values: Any, shape: tuple[int, ...]) -> Any:
    """Apply a function that gives its result and the way to carry derivatives back."""
    return Screening(function, shape)(values)


class Screening(Op):
    """The function's result."""

    def __init__(self, function: Differentiable, shape: tuple[int, ...]) -> None:
        self.function, self.shape = function, shape

    def make_node(self, values: Any) -> Any:
        output = pt.tensor(dtype="float64", shape=self.shape)
        return Apply(self, [pt.as_tensor(values).astype("float64")], [output])

    def perform(self, node: Any, inputs: list[Array], outputs: list[list[Any]]) -> None:
        with np.errstate(all="ignore"):
            outputs[0][0] = np.array(self.function(inputs[0])[0], dtype=float, order="C")

    def pullback(self, inputs: list[Any], outputs: list[Any], adjoints: list[Any]) -> list[Any]:
        return [ScreeningGradient(self.function)(inputs[0], adjoints[0])]

    if not hasattr(Op, "pullback"):  # its name before PyTensor 3
        L_op = pullback


class ScreeningGradient(Op):
    """Derivatives in the function's result, carried back to its argument."""

    def __init__(self, function: Differentiable) -> None:
        self.function = function

    def make_node(self, values: Any, adjoint: Any) -> Any:
        return Apply(self, [values, pt.as_tensor(adjoint)], [values.type()])

    def perform(self, node: Any, inputs: list[Array], outputs: list[list[Any]]) -> None:
        with np.errstate(all="ignore"):
            outputs[0][0] = self.function(inputs[0])[1](np.array(inputs[1], order="C"))
