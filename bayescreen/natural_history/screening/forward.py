"""The forward pass: who is in each stage at each visit, undiagnosed, with every screen negative.

alone[j, k] = ∫ G(t_k − x) dW(x), over the onsets between screens j − 1 and j, for each curve G of
the disease's course (see `curves`). At visit k, with a value for each stage:

    expected = Σ_j missed[j] alone[j, k]     as if every stage had the first one's sensitivity
    present  = expected + carried            `generations` gives the one, and `excess` the other
    found    = β present

Clinical cases then follow from each stage's balance. The pass knows no mechanism, and is linear in
what it carries: a mechanism changes the curves or the sensitivities, or is a weighted sum of
passes.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from bayescreen.natural_history.screening.excess import Excess, Staying
from bayescreen.natural_history.screening.generations import Sums
from bayescreen.natural_history.screening.visits import Visits
from bayescreen.quadrature.op import Numbers
from bayescreen.support.arrays import Array


@dataclass(frozen=True)
class Flows:
    """`expected` by row and sum, and for each later stage `carried` by batch and visit."""

    expected: Numbers
    carried: list[Numbers]


class ForwardPass:
    """The pass over some visits, for batches of curves: draws, or the nodes of an interpolation.

    Parameters
    ----------
    visits, sums
        Where people are seen, and the sums over generations that are wanted there.
    expected_at
        By later stage and visit: where that stage's sum is, among one batch's rows end to end.
    course, courses
        Which of a batch's courses each visit's people have, and how many a batch has.
    """

    def __init__(
        self, visits: Visits, sums: Sums, expected_at: Array, course: Array, courses: int
    ) -> None:
        self._sums, self._excess = sums, Excess(visits, expected_at, course, courses)

    def __call__(
        self, alone: Numbers, sensitivities: Sequence[list[Numbers]], staying: Staying
    ) -> list[Flows]:
        """A pass for each class of disease, given its β by stage, row and screen, and exp(A u)."""
        transitions, flows = cache(lambda: self._excess.transitions(staying)), []
        for sensitivity in sensitivities:
            expected = self._sums(alone, sensitivity[0])
            flows.append(Flows(expected, self._excess.carried(expected, sensitivity, transitions)))
        return flows


def present(
    preclinical: Numbers, later: Sequence[Numbers], carried: Sequence[Numbers]
) -> list[Numbers]:
    """Who is in each stage, from `expected` in all stages together and in each later one."""
    return [preclinical - sum(later), *(a + b for a, b in zip(later, carried, strict=True))]


def diagnosed(
    onward: Sequence[Numbers],
    leaving_first: Numbers,
    growth: Sequence[Numbers],
    biased: Numbers | float = 0,
) -> list[Numbers]:
    """The clinical diagnoses in each stage over a period, from the stages' balance.

        leaving_s = entering_s − growth_s,    entering_(s+1) = p_s leaving_s

    `growth` is the rise in each later stage, from just after any screen to the period's end.
    `biased` is how many more leave the first stage for the second, through length bias.
    """
    cases, leaving = [], leaving_first
    for share, rise in zip(onward, growth, strict=True):
        cases.append((1 - share) * leaving - biased)
        leaving, biased = share * leaving + biased - rise, 0
    return [*cases, leaving]


def among(members: Array, by_stage: Sequence[Numbers]) -> list[Numbers]:
    """Add up the stages of each group. `members` says which each is in; below 0 for none."""
    return [
        sum(value for value, member in zip(by_stage, members, strict=True) if member == group)
        for group in range(members.max() + 1)
    ]
