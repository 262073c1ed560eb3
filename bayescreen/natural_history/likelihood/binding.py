"""From a model's flat vector to one data set's output, through groups and covariates, and back."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayescreen.arrays import Array
from bayescreen.families.base import Family
from bayescreen.families.onset import Onset
from bayescreen.families.sojourn import Sojourn
from bayescreen.natural_history.disease import Disease, groupings
from bayescreen.natural_history.likelihood.design import Design
from bayescreen.priors.domain import REAL
from bayescreen.quadrature.mesh import gauss, lagrange

Back = Callable[[Array, Array], None]
"""Takes derivatives in an output, and adds to the gradient given second."""

_STEP = 1e-5
#: With more patterns of covariates than this among histories, their effect is interpolated.
_MOST_PATTERNS = 12
_MOST_AGES = 50_000


class Binding:
    """A disease model applied to one design."""

    def __init__(self, disease: Disease, design: Design, resolution: int) -> None:
        self.shape, self.size = design.shape, disease.layout.size
        self._sensitivity = _Sensitivity(disease, design, resolution)
        families = (disease.onset, disease.sojourn)
        groups = _Groups(families, design, screens=False)
        covariates = [_covariates(family, design, screens=False) for family in families]
        columns = list(np.hstack(covariates).T)
        exact = not design.many or len(_distinct(columns, self.shape[0])[1]) <= _MOST_PATTERNS
        stratum, examples = _distinct(groups.codes + columns * exact, self.shape[0])
        self._strata = []
        for example, units in zip(examples, _members(stratum), strict=True):
            block = design.block(units, disease, self._sensitivity.pattern, resolution)
            levels = groups.levels(example)
            rows = [example] if exact else units
            onset = _Curve(disease, disease.onset, levels, block.ages, covariates[0][rows])
            sojourn = _Curve(disease, disease.sojourn, levels, block.lags, covariates[1][rows])
            indolent = int(disease.slots(disease.sojourn, levels)[-1])
            nodes = 4 + 2 * resolution
            self._strata.append((units, _Stratum(block, onset, sojourn, indolent, nodes)))

    def __call__(self, values: Array) -> Array:
        """The output."""
        with np.errstate(all="ignore"):
            return self.forward(values, differentiate=False)[0]

    def forward(self, values: Array, differentiate: bool = True) -> tuple[Array, Any]:
        """The output, and the function from derivatives in it to the gradient."""
        beta, sensitivity_back = self._sensitivity(values)
        output, backs = np.empty(self.shape), []
        whole = len(self._strata) == 1
        for units, stratum in self._strata:
            output[... if whole else units], back = stratum(values, beta, differentiate)
            backs.append((units, back))

        def backward(adjoint: Array) -> Array:
            gradient, by_beta = np.zeros(self.size), np.zeros(len(beta))
            for units, back in backs:
                by_beta += back(adjoint if whole else adjoint[units], gradient)
            sensitivity_back(by_beta, gradient)
            return gradient

        return output, backward


class _Stratum:
    """Units in the same groups."""

    def __init__(self, block: Any, onset: _Curve, sojourn: _Curve, indolent: int, nodes: int):
        self.block, self.curves, self.indolent = block, (onset, sojourn), indolent
        self.nodes = gauss(nodes)[0]

    def __call__(self, values: Array, beta: Array, differentiate: bool) -> tuple[Array, Any]:
        if any(curve.varies for curve in self.curves):
            return self._interpolated(values, beta, differentiate)
        onset, sojourn = (c(values, c.effects(values), differentiate) for c in self.curves)
        return self._output(values, beta, onset, sojourn)

    def _output(self, values: Array, beta: Array, onset: Any, sojourn: Any) -> tuple[Array, Any]:
        output, back = self.block(onset[0], sojourn[0], values[self.indolent], beta)

        def backward(adjoint: Array, gradient: Array) -> Array:
            by_onset, by_sojourn, by_indolent, by_beta = back(adjoint)
            onset[1](by_onset, gradient)
            sojourn[1](by_sojourn, gradient)
            gradient[self.indolent] += by_indolent
            return by_beta

        return output, backward

    def _interpolated(self, values: Array, beta: Array, differentiate: bool) -> tuple[Array, Any]:
        """Evaluate everyone at a few values of each summed effect, and read off their own."""
        onset, sojourn = (c.around(values, self.nodes, differentiate) for c in self.curves)
        output, slopes, backs = 0.0, [0.0, 0.0], []
        for (one, w1, d1), (two, w2, d2) in itertools.product(onset, sojourn):
            part, back = self._output(values, beta, one, two)
            output = output + w1 * w2 * part
            slopes = [slopes[0] + d1 * w2 * part, slopes[1] + w1 * d2 * part]
            backs.append((w1, w2, back))

        def backward(adjoint: Array, gradient: Array) -> Array:
            for curve, slope in zip(self.curves, slopes, strict=True):
                if curve.varies:
                    gradient[curve.effect_slots] += (adjoint * slope) @ curve.covariates
            parts = (back(adjoint * w1 * w2, gradient) for w1, w2, back in backs)
            return sum(parts, np.zeros(len(beta)))

        return np.asarray(output), backward


class _Curve:
    """An onset or sojourn curve at fixed nodes.

    Its derivatives are central differences, good to about nine digits, so that a family needs
    to state its formula only.
    """

    def __init__(
        self,
        disease: Disease,
        family: Onset | Sojourn,
        levels: Any,
        nodes: Array,
        covariates: Array,
    ) -> None:
        layout, slots = disease.layout, disease.slots(family, levels)
        self.family, self.nodes, self.covariates = family, nodes, covariates
        self.slots = np.array(slots[:-1] if family.section == "sojourn" else slots, dtype=int)
        self.effect_slots = layout.slots.get(f"{family.section}_effect")
        self.varies = self.effect_slots is not None and len(covariates) > 1
        self.has_effect = self.effect_slots is not None and not self.varies
        free = np.flatnonzero(np.isin(self.slots, layout.free))
        self.free_slots = self.slots[free]
        # The stencil's rows: the curve itself, then each value raised, then each lowered.
        moves = np.eye(len(self.slots) + 1)[[*free, -1] if self.has_effect else free]
        stencil = _STEP * np.vstack([np.zeros(len(self.slots) + 1), moves, -moves]).T[:, :, None]
        self.differences = np.c_[np.zeros(len(moves)), np.eye(len(moves)), -np.eye(len(moves))]
        self.differences /= 2 * _STEP
        # A bounded value moves in proportion to itself, and any other by a fixed step.
        relative = np.array([layout.domains[slot] != REAL for slot in self.slots])
        self.power, relative = relative[free].astype(float), relative[:, None, None]
        whole = (1 + stencil[:-1] * relative, stencil[:-1] * ~relative, stencil[-1])
        self.stencils = ([part[..., :1, :] for part in whole], whole)

    def effects(self, values: Array) -> Array | None:
        return None if self.effect_slots is None else self.covariates @ values[self.effect_slots]

    def __call__(self, values: Array, effect: Any, differentiate: bool) -> tuple[Array, Back]:
        factor, shift, effect_shift = self.stencils[differentiate]
        moved = values[self.slots, None, None] * factor + shift
        table = self.family.curve(
            self.nodes, moved, None if effect is None else effect + effect_shift
        )

        def back(adjoint: Array, gradient: Array) -> None:
            change, slots = self.differences.dot(table.dot(adjoint)), self.free_slots
            gradient[slots] += change[: len(slots)] / values[slots] ** self.power
            if self.has_effect:
                gradient[self.effect_slots] += change[-1] * self.covariates[0]

        return table[0], back

    def around(self, values: Array, nodes: Array, differentiate: bool) -> list[Any]:
        """The curve at nodes that span the units' effects, each with weights and their slopes."""
        effects = self.effects(values)
        if effects is None or not self.varies:
            return [(self(values, effects, differentiate), 1.0, 0.0)]
        low, width = effects.min() - 0.01, np.ptp(effects) + 0.02
        place = (effects - low) / width
        weights, slopes = lagrange(nodes, place).T, lagrange(nodes, place, True).T / width
        curves = [self(values, low + width * node, differentiate) for node in nodes]
        return list(zip(curves, weights, slopes, strict=True))


class _Sensitivity:
    """The sensitivity of each distinct kind of screen. `pattern` gives each screen's kind."""

    def __init__(self, disease: Disease, design: Design, resolution: int) -> None:
        self.family = family = disease.sensitivity
        groups = _Groups([family], design, screens=True)
        covariates = _covariates(family, design, screens=True)
        ages = design.screen_age
        if resolution == 1 and len(ages) > _MOST_AGES:
            ages = np.round(ages * 512) / 512  # within hours, and few enough to stay in the cache
        columns = groups.codes + list(covariates.T) + [ages] * family.uses_age
        self.pattern, examples = _distinct(columns, len(design.screen_age))
        self.ages, self.covariates = ages[examples], covariates[examples]
        self.slots = disease.slots(family, groups.levels(examples))
        self.effect_slots = disease.layout.slots.get("sensitivity_effect")

    def __call__(self, values: Array) -> tuple[Array, Back]:
        own = [values[slots] for slots in self.slots]
        effect = 0.0 if self.effect_slots is None else self.covariates @ values[self.effect_slots]
        beta = self.family.curve(self.ages, own, effect)

        def back(adjoint: Array, gradient: Array) -> None:
            by_odds = adjoint * beta * (1 - beta)
            for slots, slope in zip(self.slots, self.family.slopes(self.ages, *own), strict=True):
                if slots.ndim:
                    gradient += np.bincount(slots, by_odds * slope, len(gradient))
                else:
                    gradient[slots] += np.add.reduce(by_odds * slope)
            if self.effect_slots is not None:
                gradient[self.effect_slots] += by_odds @ self.covariates

        return beta, back


class _Groups:
    """The groups that some families use, for each unit or screen."""

    def __init__(self, families: Any, design: Design, screens: bool) -> None:
        columns = [spec.column for family in families for spec in groupings(family).values()]
        self._found = {column: design.levels(column, screens) for column in dict.fromkeys(columns)}
        self.codes = [codes for _, codes in self._found.values()]

    def levels(self, chosen: Any) -> dict[str, Any]:
        return {column: names[codes[chosen]] for column, (names, codes) in self._found.items()}


def _covariates(family: Family, design: Design, screens: bool) -> Array:
    count = len(design.screen_row if screens else design.unit_row)
    centred = [design.numbers(c.column, screens) - c.reference for c in family.covariates]
    return np.reshape(centred, (len(centred), count)).T


def _distinct(columns: list[Array], count: int) -> tuple[Array, Array]:
    """Number the distinct rows of some columns, and give the first row of each."""
    codes = np.zeros(count, dtype=np.int64)
    for column in columns:
        own, found = pd.factorize(column)
        codes = pd.factorize(codes * len(found) + own)[0]
    return codes, np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


def _members(codes: Array) -> list[Array]:
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
