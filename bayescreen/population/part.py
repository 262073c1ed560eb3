"""What every fitted part of a population model shares."""

from __future__ import annotations

import html
from collections.abc import Callable, Mapping
from copy import copy
from functools import cached_property
from types import SimpleNamespace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from bayescreen import population
from bayescreen.arrays import Array
from bayescreen.errors import InputError, blaming, unknown
from bayescreen.families.base import Parameter, Spec, write
from bayescreen.inference.base import BaseModel
from bayescreen.inference.provenance import Provenance
from bayescreen.population.parameters import PopulationModel
from bayescreen.population.registry import Dataset
from bayescreen.priors.groups import Grouped
from bayescreen.priors.layout import Coords, Layout, variables


class Part(BaseModel):
    """Some of a population model's parameters, each fixed or with a prior, and their likelihood."""

    kind = "population"
    label: ClassVar[str]
    family: ClassVar[type[PopulationModel] | None] = None
    """The model whose `with_fit` takes this part's fits."""
    declared: ClassVar[dict[str, Parameter]]

    given: dict[str, Spec]
    settings: dict[str, Any]
    """Plain data that the likelihood needs, or that the data settled."""
    rests_on: tuple[str, ...] = ()

    def _set(self, priors: Mapping[str, Spec], **settings: Any) -> None:
        self.given, self.settings = {}, settings
        for name, spec in priors.items():
            if name not in self.declared:
                raise unknown(f"parameter of {type(self).__name__}", name, self.declared)
            with blaming(name):
                self.given[name] = self.declared[name].read(spec)
                if isinstance(self.given[name], Grouped):
                    raise InputError("the population models take no groups.")

    def coords(self, name: str) -> Coords:
        """The dimensions of a parameter."""
        return {}

    def read(self, data: Any) -> Dataset:
        """Read and check this part's table."""
        raise NotImplementedError

    def settle(self, data: Any) -> None:
        """Set what depends on the data, in the copy that `resolve` makes."""

    def basis(self) -> list[str]:
        """What is illustrative in a fit, besides its data."""
        return []

    @property
    def title(self) -> str:
        return self.label + " (illustrative)" * bool(self.rests_on)

    @cached_property
    def layout(self) -> Layout:  # type: ignore[override]
        members = []
        for name, declared in self.declared.items():
            spec, coords = self.given.get(name, declared.default), self.coords(name)
            size = int(np.prod([len(each) for each in coords.values()]))
            if isinstance(spec, tuple) and len(spec) != size:
                raise InputError(f"{name} takes one value or prior, or {size}, not {len(spec)}.")
            members += variables(name, declared, spec, coords)
        return Layout(members)

    def prepare(self, data: Any) -> tuple[Any, ...]:
        if isinstance(data, list | tuple):
            raise InputError(f"{type(self).__name__} takes one table.")
        return (self.read(data.table if type(data) is Dataset else data),)

    def resolve(self, data: tuple[Any, ...]) -> Self:
        settled = copy(self)
        vars(settled).pop("layout", None)
        settled.given, settled.settings = dict(self.given), dict(self.settings)
        settled.settle(data[0])
        shipped = ", ".join([data[0].name] * data[0].simulated + self.basis())
        settled.rests_on = (f"{self.label} fitted with illustrative inputs ({shipped})",) * bool(
            shipped
        )
        return settled

    def restore(self, tables: dict[str, pd.DataFrame], source: Provenance) -> Any:
        return type(self.read(tables["table"]))(source.name, tables["table"], source.notes)

    def changes(self, values: Array) -> dict[str, Any]:
        """The arguments of the population model that a flat vector sets."""
        return {name: each.tolist() for name, each in self.layout.split(values).items()}

    def input_tables(self, draws: Array, data: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """The tables for `Inputs` that some flat vectors give on average; none for most parts."""
        return {}

    @staticmethod
    def estimate(draws: Array, method: str) -> Array:
        """The one flat vector that stands for a fit: the MLE, or the posterior medians."""
        return draws[0] if method == "mle" else np.median(draws, axis=0)

    def named(self, values: Array) -> SimpleNamespace:
        """Each parameter as a column, from a flat vector in each row."""
        return SimpleNamespace(**{k: v[:, None] for k, v in self.layout.split(values).items()})

    def to_dict(self) -> dict[str, Any]:
        return {
            "part": type(self).__name__,
            "priors": {name: write(spec) for name, spec in self.given.items()},
            "settings": self.settings,
            "rests_on": self.rests_on,
        }

    @classmethod
    def from_dict(cls, table: Mapping[str, Any]) -> Self:
        parts = [name for name in population.__all__ if name.endswith("Model")]
        if table["part"] not in parts:
            raise unknown("part", table["part"], parts)
        part = object.__new__(getattr(population, table["part"]))
        part._set(table["priors"], **table["settings"])
        part.rests_on = tuple(table["rests_on"])
        part._load(table)
        return part

    def _load(self, table: Mapping[str, Any]) -> None:
        """Read what a subclass adds to `to_dict`."""

    def __repr__(self) -> str:
        lines = [f"    {k}={self.given.get(k, v.default)!r}," for k, v in self.declared.items()]
        return "\n".join([f"{type(self).__name__}(", *lines, ")"])

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def nudged(values: Array, free: Array) -> tuple[Array, Callable[[Array], Array]]:
    """A flat vector, then the same with each free slot in turn a little larger.

    These likelihoods are linear in a few short curves. Differences of the curves, weighted by
    exact adjoints, give the gradient to about seven digits for the price of one evaluation.
    The function that is returned turns such a weighted sum for each row into that gradient.
    """
    steps = 1e-7 * np.maximum(abs(values[free]), 0.01)
    rows = np.tile(values, (len(free) + 1, 1))
    rows[np.arange(1, len(rows)), free] += steps

    def gradient(weighted: Array) -> Array:
        slopes = np.zeros(len(values))
        slopes[free] = (weighted[1:] - weighted[0]) / steps
        return slopes

    return rows, gradient


def gauss(points: Array, weights: Array, count: int) -> tuple[Array, Array]:
    """The Gaussian rule for each row of weighted points: `count` nodes, and weights of sum 1."""
    weights = weights / np.maximum(weights.sum(axis=-1, keepdims=True), 1e-300)
    jacobi = np.zeros((*weights.shape[:-1], count, count))
    older, latest, link = np.zeros(1), np.ones_like(weights), np.zeros(1)
    for k in range(count):  # Stieltjes's recurrence for the orthonormal polynomials
        jacobi[..., k, k] = centre = (weights * points * latest**2).sum(axis=-1)
        following = (points - centre[..., None]) * latest - link * older
        link = np.sqrt((weights * following**2).sum(axis=-1, keepdims=True))
        older, latest = latest, following / np.where(link > 1e-9, link, np.inf)
        if k + 1 < count:
            jacobi[..., k + 1, k] = link[..., 0]
    nodes, vectors = np.linalg.eigh(jacobi)
    return nodes, vectors[..., 0, :] ** 2
