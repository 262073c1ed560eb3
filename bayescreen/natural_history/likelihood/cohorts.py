"""The states of cohorts at a series of ages, with a screen at some of them.

Generation j has its onset between a cohort's ages j − 1 and j. Every probability is a sum over
generations of terms that are not negative, so a tiny one keeps its relative accuracy.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from bayescreen.arrays import Array
from bayescreen.jit import kernel
from bayescreen.natural_history.disease import Disease
from bayescreen.quadrature.convolution import Convolution, convolve, convolve_back
from bayescreen.quadrature.mesh import lag_mesh, onset_mesh, runs

Adjoints = tuple[Array, Array, float, Array]
"""Derivatives in W, in F, in the indolent share and in the sensitivities."""


class Cohorts:
    """Cohorts whose ages lie end to end in `ages`, with `sizes` of them each.

    `pattern` says which sensitivity applies at each age, and is −1 where there is no screen.
    """

    def __init__(
        self, disease: Disease, ages: Array, sizes: Array, pattern: Array, resolution: int
    ) -> None:
        mesh = onset_mesh(disease.onset, ages.max(), resolution)
        lags = lag_mesh(ages.max() - mesh.edges[0], resolution, disease.sojourn.steep)
        self.ages, self.lags = mesh.nodes, lags.nodes
        cohort, place = runs(sizes)
        generation, later = runs(sizes[cohort] - place)
        born = np.where(place > 0, np.roll(ages, 1), 0.0)
        self._convolution = Convolution(
            mesh, lags, born[generation], ages[generation], ages[generation + later]
        )
        cell = mesh.cell(ages)
        bounds = np.append(0, np.cumsum(sizes))
        self._shape = (bounds, pattern.astype(np.int64), cell * mesh.degree, mesh.basis(ages, cell))

    def __call__(
        self, onset: Array, sojourn: Array, indolent: float, sensitivity: Array
    ) -> tuple[Array, Callable[[Array], Adjoints]]:
        """Three rows, with a column for each age, and the function that carries derivatives back.

        The rows are the chance of being undiagnosed just before the age, of detection at it, and
        of clinical diagnosis since the age before.
        """
        plan, size = self._convolution.plan, self._convolution.size
        inputs = (plan, self._shape, onset, sojourn, indolent, sensitivity)
        states, kept = _forward(*inputs, size)
        return states, lambda adjoint: _backward(*inputs, kept, adjoint)


@kernel
def _forward(
    plan: Any, shape: Any, onset: Array, sojourn: Array, indolent: float, beta: Array, size: int
) -> tuple[Array, Any]:
    bounds, pattern, first, basis = shape
    clinical, left, right = convolve(plan, onset, sojourn, size)
    count = len(pattern)
    begun, found, preclinical = np.zeros(count), np.zeros(count), np.zeros(count)
    for k in range(count):
        found[k] = beta[pattern[k]] if pattern[k] >= 0 else 0.0
        for i in range(basis.shape[1]):
            begun[k] += basis[k, i] * onset[first[k] + i]
    states, missed = np.zeros((3, count)), np.zeros(size)
    term = 0
    for c in range(len(bounds) - 1):
        for j in range(bounds[c], bounds[c + 1]):
            mass = begun[j] - (begun[j - 1] if j > bounds[c] else 0.0)
            miss, before = 1.0, 0.0
            for k in range(j, bounds[c + 1]):
                preclinical[k] += miss * (mass - (1 - indolent) * clinical[term])
                states[2, k] += miss * (1 - indolent) * (clinical[term] - before)
                missed[term], before = miss, clinical[term]
                miss *= 1 - found[k]
                term += 1
    for k in range(count):
        states[0, k] = 1 - begun[k] + preclinical[k]
        states[1, k] = found[k] * preclinical[k]
    return states, (clinical, left, right, begun, found, preclinical, missed)


@kernel
def _backward(
    plan: Any,
    shape: Any,
    onset: Array,
    sojourn: Array,
    indolent: float,
    beta: Array,
    kept: Any,
    adjoint: Array,
) -> Adjoints:
    bounds, pattern, first, basis = shape
    clinical, left, right, begun, found, preclinical, missed = kept
    by_clinical, by_indolent = np.zeros(len(clinical)), 0.0
    by_begun, by_found = np.zeros(len(pattern)), np.zeros(len(pattern))
    term = len(clinical)
    for c in range(len(bounds) - 2, -1, -1):
        for j in range(bounds[c + 1] - 1, bounds[c] - 1, -1):
            mass = begun[j] - (begun[j - 1] if j > bounds[c] else 0.0)
            by_miss, by_mass = 0.0, 0.0
            for k in range(bounds[c + 1] - 1, j - 1, -1):
                term -= 1
                by_preclinical = adjoint[0, k] + adjoint[1, k] * found[k]
                gained = clinical[term] - (clinical[term - 1] if k > j else 0.0)
                surfaced = adjoint[2, k] * gained - by_preclinical * clinical[term]
                by_found[k] -= by_miss * missed[term]
                by_miss = by_miss * (1 - found[k]) + by_preclinical * mass
                by_miss += (1 - indolent) * surfaced
                by_mass += by_preclinical * missed[term]
                by_indolent -= surfaced * missed[term]
                weight = missed[term] * (1 - indolent)
                by_clinical[term] += weight * (adjoint[2, k] - by_preclinical)
                if k > j:
                    by_clinical[term - 1] -= weight * adjoint[2, k]
            by_begun[j] += by_mass
            if j > bounds[c]:
                by_begun[j - 1] -= by_mass
    by_onset, by_sojourn = convolve_back(plan, left, right, by_clinical, len(onset), len(sojourn))
    by_beta = np.zeros(len(beta))
    for k in range(len(pattern)):
        if pattern[k] >= 0:
            by_beta[pattern[k]] += by_found[k] + adjoint[1, k] * preclinical[k]
        for i in range(basis.shape[1]):
            by_onset[first[k] + i] += basis[k, i] * (by_begun[k] - adjoint[0, k])
    return by_onset, by_sojourn, by_indolent, by_beta
