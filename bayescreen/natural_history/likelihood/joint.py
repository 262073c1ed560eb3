"""The natural-history likelihood of one or more data sets that share their parameters."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayescreen.arrays import Array
from bayescreen.data import Counts, Data, Histories, Rates
from bayescreen.errors import InputError
from bayescreen.inference.likelihood import Likelihood, Predictions
from bayescreen.natural_history.disease import Disease
from bayescreen.natural_history.likelihood.binding import Binding
from bayescreen.natural_history.likelihood.counts import CountsDesign
from bayescreen.natural_history.likelihood.design import Design
from bayescreen.natural_history.likelihood.histories import HistoriesDesign
from bayescreen.natural_history.likelihood.rates import RatesDesign

FINE = 3


def design(data: Data, conditional: bool = True) -> Design:
    """Prepare a data set for the likelihood."""
    if isinstance(data, Counts):
        return CountsDesign(data, conditional)
    if not conditional:
        raise InputError(f"{data.name}: the unconditional likelihood is for counts only.")
    if isinstance(data, Histories):
        return HistoriesDesign(data)
    assert isinstance(data, Rates)
    return RatesDesign(data)


class Joint(Likelihood):
    """The sum of the data sets' log-likelihoods. `resolution` splits every quadrature cell."""

    def __init__(self, disease: Disease, designs: Sequence[Design], resolution: int = 1) -> None:
        self.disease, self.designs, self.resolution = disease, designs, resolution
        self.notes = tuple(note for each in designs for note in each.notes)

    @cached_property
    def _bindings(self) -> dict[Design, Binding]:
        return {each: Binding(self.disease, each, self.resolution) for each in self.designs}

    def evaluate(self, design: Design) -> Binding:
        """The function from a flat vector to the output of any design."""
        if design in self.designs:
            return self._bindings[design]
        return Binding(self.disease, design, self.resolution)

    def __call__(self, values: Array) -> tuple[float, Array]:
        total, gradient = 0.0, np.zeros(len(values))
        with np.errstate(all="ignore"):
            for each, binding in self._bindings.items():
                output, back = binding.forward(values)
                value, adjoint = each.score(output)
                total += value
                gradient += back(adjoint)
        return float(total), gradient

    def observe(self, values: Any) -> None:
        from bayescreen.quadrature.ops import apply

        for i, (each, binding) in enumerate(self._bindings.items()):
            suffix = f"_{i + 1}" if len(self.designs) > 1 else ""
            each.observe(apply(binding.forward, values, each.shape), suffix, self.evaluate, values)

    def predict(self, draws: Array, rng: np.random.Generator) -> Predictions:
        parts = [each.predict(self.evaluate, draws, rng) for each in self.designs]
        if len(parts) == 1:
            return parts[0]
        cells = [
            part.cells.rename(
                columns={view: f"{each.data.name}: {view}" for view in part.cells.columns[2:]}
            )
            for each, part in zip(self.designs, parts, strict=True)
        ]
        count = max(len(part.expected) for part in parts)
        rows = [np.arange(count) * len(part.expected) // count for part in parts]
        return Predictions(
            pd.concat(cells, ignore_index=True),
            np.hstack([part.expected[each] for part, each in zip(parts, rows, strict=True)]),
            np.hstack([part.replicated[each] for part, each in zip(parts, rows, strict=True)]),
        )

    def pointwise(self, draws: Array) -> Iterator[tuple[Array, Array]]:
        for each in self.designs:
            yield from each.pointwise(self.evaluate, draws)

    def finer(self) -> Joint:
        return Joint(self.disease, self.designs, FINE * self.resolution)
