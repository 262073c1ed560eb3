"""A natural-history model with values for its parameters: what every outcome starts from."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayescreen import limits
from bayescreen.arrays import Array
from bayescreen.data import read_table
from bayescreen.data.table import Source
from bayescreen.display import Shown
from bayescreen.inference.quantities import Quantity, describe
from bayescreen.natural_history.disease import Disease


@dataclass(frozen=True, eq=False, repr=False)
class Draws(Shown):
    """Draws of a model's parameters. Made by `Model.with_draws`.

    Attributes
    ----------
    values
        The model's flat vector at each draw.
    ages
        The youngest and oldest ages in the data behind the draws, where known.
    from_first
        Whether estimates come from the first draw alone, the MLE, and only intervals from the rest.
    """

    disease: Disease
    values: Array
    name: str
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    ages: tuple[float, float] | None = None
    from_first: bool = False

    def heading(self) -> str:
        return f"{len(self.values):,} draws from {self.name} (95% equal-tailed intervals)"

    def overview(self) -> pd.DataFrame:
        labels = self.disease.layout.labels
        table = describe(map(Quantity, labels, self.values.T), 0.95)
        return table[["estimate", "lower", "upper"]]


def read_draws(disease: Disease, source: Source) -> Draws:
    """Read a column for each parameter that the model does not fix."""
    table, layout = read_table(source), disease.layout
    limits.check("draws", len(table), table.name)
    values, notes = np.tile(layout.fixed, (len(table), 1)), []
    for slot, (label, domain) in enumerate(zip(layout.labels, layout.domains, strict=True)):
        column = table.find(label)
        if slot not in layout.free:
            if column is None or np.allclose(table.numbers(column), layout.fixed[slot]):
                continue
            if not (label == "sojourn_indolent" and layout.fixed[slot] == 0):
                raise table.error(
                    f"the model fixes {label} at {layout.fixed[slot]:g}, but this column has other "
                    "values. Leave the parameter out of the model, or the column out of the draws.",
                    column=column,
                )
            notes.append(f"{label} is taken from {table.name}, in place of the model's 0.")
        if column is None:
            needed = ", ".join(layout.labels[each] for each in layout.free)
            raise table.error(f"no column {label!r}. The model needs draws of: {needed}.")
        values[:, slot] = drawn = table.numbers(column)
        outside = np.array([each not in domain for each in drawn])
        table.refuse(outside, f"{label} must be {domain}, but is {{}}.", column)
    return Draws(disease, values, table.name, notes=tuple(notes))
