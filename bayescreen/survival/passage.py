"""The one integral of the five-state model, and the likelihood terms that need it.

For a cumulative inflow F and a cumulative gain D, both given at increasing ages (nodes),

    passage(i, j) = ∫ exp(D(j) − D(x)) dF(x),  x from node i to node j.

With F a transition's cumulative hazard, and D the cumulative hazard of leaving its source less
that of leaving its target, this is the odds of being in the target against still being in the
source. Hazards are taken as constant between nodes, so it is exact for constant and piecewise ones.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayescreen.arrays import Array
from bayescreen.jit import kernel

# How a person's record ends. The first three are vital statuses too.
ALIVE, OTHER_DEATH, CANCER_DEATH, CLINICAL = range(4)


class Passage(NamedTuple):
    """Tables from which `passage(i, j)` is `growth[j] * (total[j] - total[i])`."""

    growth: Array
    total: Array
    weight: Array
    slope: Array
    anchor: int


@kernel
def tabulate(inflow: Array, gain: Array) -> Passage:
    """Tabulate the integral at every node."""
    cells = len(gain) - 1
    anchor, lowest = 0, gain[0]
    for node in range(cells + 1):
        lowest = min(lowest, gain[node])
        if gain[node] > gain[anchor]:
            anchor = node
    growth = np.empty(cells + 1)
    for node in range(cells + 1):
        growth[node] = np.exp(gain[node] - (gain[anchor] + lowest) / 2)
    weight, slope, total = np.empty(cells), np.empty(cells), np.zeros(cells + 1)
    for cell in range(cells):
        # The mean of exp(−x) over 0 to d, and its derivative in d.
        d = gain[cell + 1] - gain[cell]
        if abs(d) < 0.01:
            mean = 1 - d * (1 / 2 - d * (1 / 6 - d * (1 / 24 - d / 120)))
            change = -1 / 2 + d * (1 / 3 - d * (1 / 8 - d / 30))
        else:
            decay = growth[cell] / growth[cell + 1]
            mean = (1 - decay) / d
            change = (decay - mean) / d
        weight[cell], slope[cell] = mean / growth[cell], change / growth[cell]
    # The terms span many orders of magnitude. Summing outward from the smallest keeps the
    # difference of two totals free of cancellation.
    for cell in range(anchor, cells):
        total[cell + 1] = total[cell] + weight[cell] * (inflow[cell + 1] - inflow[cell])
    for cell in range(anchor - 1, -1, -1):
        total[cell] = total[cell + 1] - weight[cell] * (inflow[cell + 1] - inflow[cell])
    return Passage(growth, total, weight, slope, anchor)


def passage(inflow: Array, gain: Array, start: int | Array, end: int | slice | Array) -> Array:
    """The integral between the nodes `start` and `end`."""
    table = tabulate(inflow, gain)
    return table.growth[end] * (table.total[end] - table.total[start])


@kernel
def _read(table: Passage, start: int, end: int) -> float:
    return table.growth[end] * (table.total[end] - table.total[start])


@kernel
def _blame(table: Passage, start: int, end: int, by: float, d_total: Array, d_gain: Array) -> None:
    """Pass the derivative `by` of one `_read` back to the tables."""
    d_gain[end] += by * _read(table, start, end)
    d_total[end] += by * table.growth[end]
    d_total[start] -= by * table.growth[end]


@kernel
def _unwind(table: Passage, inflow: Array, d_total: Array, d_inflow: Array, d_gain: Array) -> None:
    """Pass the derivatives of the totals back to the inflow and the gain."""
    cells = len(table.weight)
    d_term = np.empty(cells)
    running = 0.0
    for cell in range(cells - 1, table.anchor - 1, -1):
        running += d_total[cell + 1]
        d_term[cell] = running
    running = 0.0
    for cell in range(table.anchor):
        running -= d_total[cell]
        d_term[cell] = running
    for cell in range(cells):
        by_flow = d_term[cell] * table.weight[cell]
        d_inflow[cell + 1] += by_flow
        d_inflow[cell] -= by_flow
        flow = inflow[cell + 1] - inflow[cell]
        by_step = d_term[cell] * flow * table.slope[cell]
        d_gain[cell + 1] += by_step
        d_gain[cell] -= by_step + by_flow * flow


@kernel
def hidden_terms(
    onset: Array,
    progression: Array,
    gains: Array,
    stayer: float,
    preclinical_ratio: float,
    clinical_ratio: float,
    spells: Array,
    weights: Array,
    cases: Array,
) -> tuple[float, Array, Array, Array]:
    """Sum the log-likelihood's terms that mix over unseen states, with their derivatives.

    Parameters
    ----------
    onset, progression
        Cumulative hazards at the nodes.
    gains
        Three rows of D: healthy to mover, healthy to stayer, and mover to clinical after
        detection at a screen.
    stayer
        The share of onsets that never progress.
    preclinical_ratio, clinical_ratio
        Other-cause mortality in those states, against the healthy.
    spells, weights
        Rows of (node last known healthy, node at the end, how it ends), and how many people each
        stands for.
    cases
        Screen-detected cases: rows of (node last known healthy, node at detection, node at last
        contact, vital status).

    Returns
    -------
    The value, and its derivatives in (onset, progression), in the gains, and in the three numbers.
    """
    movers, stayers = tabulate(onset, gains[0]), tabulate(onset, gains[1])
    surfacing = tabulate(progression, gains[2])
    d_totals, d_gains = np.zeros(gains.shape), np.zeros(gains.shape)
    d_flows, d_numbers = np.zeros((2, len(onset))), np.zeros(3)
    value = 0.0

    for row in range(len(spells)):
        start, end, ending = spells[row, 0], spells[row, 1], spells[row, 2]
        moved, stayed = _read(movers, start, end), _read(stayers, start, end)
        if ending == CLINICAL:
            healthy, by_mover, by_stayer = 0.0, 1.0, 0.0
        else:
            healthy = 1.0
            by_mover = by_stayer = preclinical_ratio if ending == OTHER_DEATH else 1.0
        chance = healthy + by_mover * (1 - stayer) * moved + by_stayer * stayer * stayed
        value += weights[row] * np.log(chance)
        by = weights[row] / chance
        _blame(movers, start, end, by * by_mover * (1 - stayer), d_totals[0], d_gains[0])
        _blame(stayers, start, end, by * by_stayer * stayer, d_totals[1], d_gains[1])
        d_numbers[0] += by * (by_stayer * stayed - by_mover * moved)
        if ending == OTHER_DEATH:
            d_numbers[1] += by * ((1 - stayer) * moved + stayer * stayed)

    for row in range(len(cases)):
        start, found, end, status = cases[row, 0], cases[row, 1], cases[row, 2], cases[row, 3]
        moved, stayed = _read(movers, start, found), _read(stayers, start, found)
        waiting = np.exp(progression[found] - progression[end])
        surfaced = _read(surfacing, found, end)
        if status == OTHER_DEATH:
            if_preclinical, if_clinical = preclinical_ratio, clinical_ratio
        else:
            if_preclinical, if_clinical = 1.0 if status == ALIVE else 0.0, 1.0
        fate = waiting * (if_preclinical + if_clinical * surfaced)
        mover = (1 - stayer) * moved
        chance = mover * fate + stayer * stayed * if_preclinical
        value += np.log(chance)
        by = 1 / chance
        _blame(movers, start, found, by * (1 - stayer) * fate, d_totals[0], d_gains[0])
        _blame(stayers, start, found, by * stayer * if_preclinical, d_totals[1], d_gains[1])
        _blame(surfacing, found, end, by * mover * waiting * if_clinical, d_totals[2], d_gains[2])
        d_flows[1, found] += by * mover * fate
        d_flows[1, end] -= by * mover * fate
        d_numbers[0] += by * (stayed * if_preclinical - moved * fate)
        if status == OTHER_DEATH:
            d_numbers[1] += by * (mover * waiting + stayer * stayed)
            d_numbers[2] += by * mover * waiting * surfaced

    _unwind(movers, onset, d_totals[0], d_flows[0], d_gains[0])
    _unwind(stayers, onset, d_totals[1], d_flows[0], d_gains[1])
    _unwind(surfacing, progression, d_totals[2], d_flows[1], d_gains[2])
    return value, d_flows, d_gains, d_numbers
