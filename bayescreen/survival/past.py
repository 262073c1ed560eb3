"""What a person's negative screens say about when they were last healthy.

Suppose that each screen either works, with chance β, and finds any disease, or else finds nothing.
Disease that is still undetected must then have begun after the latest screen that worked. So its
odds are a mixture over that screen, or over birth if none worked.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayescreen.arrays import Array
from bayescreen.quadrature.mesh import runs


def unfold(
    negatives: Array, age_of: Callable[[Array, Array], Array], perfect: bool
) -> tuple[Array, Array, Array]:
    """List (person, age, term) for each age at which someone may last have been healthy.

    `age_of(person, k)` is the age at the negative screen that has k after it. The term is 2k for
    that screen, and 2k + 1 for birth with k after it. `perfect` screens need the latest only.
    """
    person, later = runs(1 + negatives * (not perfect))
    birth, ages = later == negatives[person], np.zeros(len(person))
    ages[~birth] = age_of(person[~birth], later[~birth])
    return person, ages, 2 * later + birth


class Past(NamedTuple):
    """The mixtures of several rows, each of which is the average of some similar people."""

    row: Array
    node: Array
    term: Array
    share: Array

    @classmethod
    def merge(cls, row: Array, node: Array, term: Array, share: Array) -> Past:
        """Sum the shares of equal entries, and sort by row."""
        shape = (row.max() + 1, node.max() + 1, term.max() + 1)
        keys, index = np.unique(np.ravel_multi_index((row, node, term), shape), return_inverse=True)
        shares = np.bincount(index, share)
        row, node, term = map(np.ascontiguousarray, np.unravel_index(keys[shares != 0], shape))
        return cls(row, node, term, shares[shares != 0])

    def chances(self, sensitivity: float) -> tuple[Array, Array]:
        """Each entry's weight in its row, and the derivative of that in the sensitivity."""
        later = np.arange(self.term.max() // 2 + 1)
        missed = (1 - sensitivity) ** later
        slope = -later * np.append(0, missed[:-1])
        weights = np.column_stack([sensitivity * missed, missed]).ravel()
        slopes = np.column_stack([missed + sensitivity * slope, slope]).ravel()
        return self.share * weights[self.term], self.share * slopes[self.term]

    def take(self, rows: Array) -> Past:
        """The mixtures of these rows, which may repeat, numbered anew."""
        counts = np.bincount(self.row)
        row, place = runs(counts[rows])
        entries = (np.cumsum(counts) - counts)[rows][row] + place
        return Past(row, self.node[entries], self.term[entries], self.share[entries])
