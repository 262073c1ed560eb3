"""The second half of the pass: the correction for the later stages' own sensitivities.

From the screen at one visit to the next visit, a time Δ later, for each stage but the first:

    excess  = (1 − β_s) (expected_s + carried_s) − (1 − β_1) expected_s      just after the screen
    carried = excess exp(A Δ)                                                at the next visit

A is the later stages' generator. This is exact because those stages have no memory.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from bayescreen.natural_history.screening.visits import Visits
from bayescreen.quadrature.interpolation import Interpolation
from bayescreen.quadrature.mesh import INSTANT, Mesh, lag_mesh
from bayescreen.quadrature.op import Integral, Numbers, stack
from bayescreen.support.arrays import Array
from bayescreen.support.jit import kernel

#: `Curves.staying`: the upper triangle of exp(A u) at a mesh's nodes, row by row.
Staying = Callable[[Mesh], list[list[Numbers]]]


class Steps(NamedTuple):
    """The steps that lead to each visit but the first ones, which have the lowest numbers."""

    before: Array
    screen: Array
    gap: Array
    #: By later stage and step: where `expected` at the visit before is, among a batch's sums.
    expected: Array
    visits: Array


class Excess:
    """`carried` at each visit. `ForwardPass` describes the arguments."""

    def __init__(self, visits: Visits, expected_at: Array, course: Array, courses: int) -> None:
        self._visits, self._expected_at = visits, expected_at
        self._course, self._courses = course, courses

    @cached_property
    def _plans(self) -> tuple[Mesh, Interpolation, Steps]:
        visits = self._visits
        later = np.flatnonzero(visits.depth > 0)
        before, course = visits.before[later], self._course[later]
        years = np.maximum(visits.age[later] - visits.age[before], 0)
        keys = course + 1j * np.round(years / INSTANT)
        _, example, gap = np.unique(keys, return_index=True, return_inverse=True)
        lags = lag_mesh(years.max(initial=0))
        indices = (before, visits.screen[later], gap, self._expected_at[:, before])
        arrays = (np.ascontiguousarray(each, np.uint32) for each in indices)
        steps = Steps._make([*arrays, np.array([len(visits)])])
        return lags, Interpolation(lags, years[example], course[example], self._courses), steps

    def transitions(self, staying: Staying) -> Numbers:
        """exp(A Δ) at each distinct gap."""
        lags, at_gaps, _ = self._plans
        return at_gaps(stack([entry for row in staying(lags) for entry in row]))

    def carried(
        self, expected: Numbers, sensitivity: list[Numbers], transitions: Callable[[], Numbers]
    ) -> list[Numbers]:
        """For each later stage, by batch and visit. Sensitivities have a row a batch, or one."""
        carried = cache(
            lambda: _carried(self._plans[2], expected, stack(sensitivity), transitions())
        )
        return [carried()[stage] for stage in range(len(sensitivity) - 1)]


@kernel
def _entry(source: int, target: int, stages: int) -> int:
    """The place of exp(A Δ)[source, target] in its upper triangle."""
    return source * stages - source * (source + 1) // 2 + target


@kernel
def _forward(
    plan: Steps, sums: Array, sensitivity: Array, transitions: Array
) -> tuple[Array, Array]:
    """Also gives what was present at each step's screen."""
    stages, steps = plan.expected.shape
    batches, first = transitions.shape[1], plan.visits[0] - steps
    carried = np.zeros((stages, batches, plan.visits[0]))
    present = np.empty((stages, batches, steps))
    for batch in range(batches):
        expected, beta = sums.reshape(batches, -1)[batch], batch % sensitivity.shape[1]
        for stage in range(stages):
            beta_1, beta_s = sensitivity[0, beta], sensitivity[1 + stage, beta]
            earlier, at, there = carried[stage, batch], plan.expected[stage], present[stage, batch]
            entry = _entry(stage, stage, stages)
            for step in range(steps):
                as_first, screen = expected[at[step]], plan.screen[step]
                there[step] = as_first + earlier[plan.before[step]]
                excess = (1 - beta_s[screen]) * there[step] - (1 - beta_1[screen]) * as_first
                visit, gap = np.uint64(first + step), plan.gap[step]
                for ahead in range(np.uint64(stages - stage)):
                    moved = transitions[np.uint64(entry + ahead), batch, gap]
                    carried[np.uint64(stage + ahead), batch, visit] += excess * moved
    return carried, present


@kernel
def _backward(
    plan: Steps, sums: Array, sensitivity: Array, transitions: Array, present: Array, adjoint: Array
) -> tuple[Array, Array, Array]:
    stages, steps = plan.expected.shape
    batches, first = transitions.shape[1], plan.visits[0] - steps
    by_sums, by_sensitivity = np.zeros(sums.shape), np.zeros(sensitivity.shape)
    by_transitions, by_carried = np.zeros(transitions.shape), adjoint.copy()
    for batch in range(batches):
        expected, beta = sums.reshape(batches, -1)[batch], batch % sensitivity.shape[1]
        by_expected = by_sums.reshape(batches, -1)[batch]
        for stage in range(stages - 1, -1, -1):
            beta_1, beta_s = sensitivity[0, beta], sensitivity[1 + stage, beta]
            by_beta_1, by_beta_s = by_sensitivity[0, beta], by_sensitivity[1 + stage, beta]
            by_earlier, at = by_carried[stage, batch], plan.expected[stage]
            there, entry = present[stage, batch], _entry(stage, stage, stages)
            for backward in range(steps - 1, -1, -1):
                step, visit = np.uint64(backward), np.uint64(first + backward)
                as_first, screen, gap = expected[at[step]], plan.screen[step], plan.gap[step]
                excess = (1 - beta_s[screen]) * there[step] - (1 - beta_1[screen]) * as_first
                by_excess = 0.0
                for ahead in range(np.uint64(stages - stage)):
                    seed = by_carried[np.uint64(stage + ahead), batch, visit]
                    by_excess += seed * transitions[np.uint64(entry + ahead), batch, gap]
                    by_transitions[np.uint64(entry + ahead), batch, gap] += seed * excess
                by_earlier[plan.before[step]] += by_excess * (1 - beta_s[screen])
                by_expected[at[step]] += by_excess * (beta_1[screen] - beta_s[screen])
                by_beta_s[screen] -= by_excess * there[step]
                by_beta_1[screen] += by_excess * as_first
    return by_sums, by_sensitivity, by_transitions


_carried = Integral(_forward, _backward, (3, 3))
