"""A layout and a likelihood as a PyMC model."""

from __future__ import annotations

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayescreen.arrays import Array
from bayescreen.inference.likelihood import Likelihood
from bayescreen.inference.space import pooled
from bayescreen.priors import distributions
from bayescreen.priors.layout import Layout, Variable, labels
from bayescreen.priors.prior import Prior


def build(layout: Layout, likelihood: Likelihood) -> pm.Model:
    """Declare each variable under its posterior name, and observe the data."""
    coords = {dim: each for v in layout.variables.values() for dim, each in v.coords.items()}
    with pm.Model(coords=coords) as model:
        tensors: dict[str, Any] = {}
        for name, variable in layout.variables.items():
            tensors[name] = _declare(variable, tensors)
        likelihood.observe(pt.concatenate([each.ravel() for each in tensors.values()]))
    return model


def random_variables(layout: Layout) -> dict[str, Array]:
    """The name of each random variable that `build` declares, and its slots in the layout."""
    found = {}
    for variable in layout.variables.values():
        slots = layout.slots[variable.name]
        if _is_one_variable(variable):
            found[variable.name + "_offset" * variable.pooled] = slots
        else:
            parts = zip(_part_names(variable), slots.ravel(), variable.specs, strict=True)
            found |= {name: slot for name, slot, spec in parts if isinstance(spec, Prior)}
    return found


def _is_one_variable(variable: Variable) -> bool:
    return not variable.fixed and len(set(variable.specs)) == 1


def _part_names(variable: Variable) -> list[str]:
    return [f"{variable.name}_{i}" for i in range(len(labels(variable.name, variable.coords)))]


def _declare(variable: Variable, earlier: dict[str, Any]) -> Any:
    name, dims, domain = variable.name, tuple(variable.coords) or None, variable.domain
    first = variable.specs[0]
    if variable.fixed:
        return pt.as_tensor(np.array(variable.specs, dtype=float).reshape(variable.shape))
    if not _is_one_variable(variable):
        parts = [
            distributions.variable(label, *spec.parts(domain))
            if isinstance(spec, Prior)
            else np.float64(spec)
            for label, spec in zip(_part_names(variable), variable.specs, strict=True)
        ]
        return pm.Deterministic(name, pt.stack(parts).reshape(variable.shape), dims=dims)
    assert isinstance(first, Prior)
    if not variable.pooled:
        return distributions.variable(name, *first.parts(domain), dims)
    offsets = distributions.variable(f"{name}_offset", *first.parts(), dims)
    value = pooled(domain, earlier[f"{name}_centre"], earlier[f"{name}_spread"], offsets, pt)
    return pm.Deterministic(name, value, dims=dims)
