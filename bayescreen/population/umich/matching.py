"""Estimating UMICH's progression matrix: screening that is ignored must equal none."""

from __future__ import annotations

from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from bayescreen.arrays import Array
from bayescreen.data import Schedule
from bayescreen.errors import InputError, unknown
from bayescreen.families.base import Parameter, Spec
from bayescreen.inference.checks import Check, Evidence
from bayescreen.population.axes import AGES, STATES
from bayescreen.population.counting import Counts, Pullback
from bayescreen.population.coverage import Coverage, RegistryPart
from bayescreen.population.inputs import Inputs
from bayescreen.population.markov import Grid
from bayescreen.population.part import nudged
from bayescreen.population.screening import Screening
from bayescreen.population.umich.checks import TOLERANCE
from bayescreen.population.umich.diagnosis import Diagnoses
from bayescreen.population.umich.model import UMICH
from bayescreen.priors.domain import UNIT
from bayescreen.priors.prior import Prior

_CHANCE = Parameter(UNIT, Prior("Beta", alpha=1, beta=3), "probability")
_TARGETS = ("model", "observed")


class ProgressionModel(RegistryPart):
    """UMICH's chances of progression in the lead time, from matching ignored screening to none.

    Fit the incidence and stage parts first. The parameters are the chances that, between a
    screen and the clinical date, a localized tumour spreads (``spread_low``, ``spread_high``),
    and that a low grade turns high (``upgrade_localized`` if it stays localized,
    ``upgrade_spreading`` if it spreads, and ``upgrade_distant``).

    Matching four states tells little about more than three chances. The last two are therefore
    fixed at 0, their published estimates, unless you give them priors.

    Parameters
    ----------
    model : UMICH
    screening
        The screening that is ignored.
    inputs
        The shared tables.
    target
        ``"model"`` matches the model's own incidence without screening, in the registry's
        population. ``"observed"`` matches the table's cases, which must be of unscreened men.
    resolution
        Multiplies the quadrature's cells.
    **priors
        By parameter: a number fixes it, and `between` or a `Prior` replaces its default prior.
    """

    label = "UMICH progression"
    family = UMICH
    declared = dict.fromkeys(
        ["spread_low", "spread_high", "upgrade_localized"], _CHANCE
    ) | dict.fromkeys(["upgrade_spreading", "upgrade_distant"], replace(_CHANCE, default=0.0))

    def __init__(
        self,
        model: UMICH,
        screening: Screening | Schedule,
        inputs: Inputs,
        *,
        target: str = "model",
        resolution: int = 1,
        **priors: Spec,
    ) -> None:
        if target not in _TARGETS:
            raise unknown("target", target, _TARGETS)
        super().__init__(model, screening, inputs, resolution=resolution, **priors)
        self.settings["target"] = target

    def basis(self) -> list[str]:
        defaults = self.model.illustrative(True, biopsies=False) != self.model.rests_on
        return super().basis() + ["UMICH's default values"] * defaults

    def changes(self, values: Array) -> dict[str, Any]:
        return {"progression": _matrix(self.named(values[None]))[0].tolist()}

    def likelihood(self, data: tuple[Any, ...]) -> Counts:
        coverage = self.coverage(data[0])
        if not coverage.screened:
            raise InputError("nobody is screened in the registry's years, so nobody can progress.")
        clinical, delayed, unscreened = self._cases(coverage)

        def expected(values: Array) -> tuple[Array, Pullback]:
            rows, gradient = nudged(values, self.layout.free)
            matrix = _matrix(self.named(rows))
            return clinical + delayed @ matrix[0], lambda adjoint: gradient(
                np.tensordot(matrix, delayed.T @ adjoint)
            )

        # Total incidence is the same whatever the matrix, so only its split by state counts.
        if self.settings["target"] == "observed":
            return coverage.by_state(expected, conditional=True)
        likelihood = Counts(expected, unscreened, STATES, None, conditional=True)
        likelihood.notes = (
            "The intervals treat the model's incidence without screening as if it had been "
            "observed in this population. They leave out the uncertainty of the other parts.",
        )
        return likelihood

    def checks(self, evidence: Evidence) -> list[Check]:
        likelihood = evidence.likelihood
        assert isinstance(likelihood, Counts)
        if self.settings["target"] == "observed":
            return super().checks(evidence)
        best = self.estimate(evidence.draws, evidence.method)
        none, ignored = likelihood.counts.sum(axis=0), likelihood.expected(best)[0].sum(axis=0)
        table = pd.DataFrame({"state": STATES, "no screening": none, "ignored screening": ignored})
        gap = abs(ignored / none - 1).max()
        message = f"Ignored screening matches none to within {gap:.1%} in every state."
        if gap > TOLERANCE:
            message = (
                f"Ignored screening still differs from none by {gap:.0%} in one state: no "
                "progression can reconcile the stage model's screen-detected and clinical cases."
            )
        verdict = "caution" if gap > TOLERANCE else "pass"
        return [*super().checks(evidence), Check("ignored screening", verdict, message, table)]

    def tables(self, evidence: Evidence) -> dict[str, pd.DataFrame]:
        matrix = self.changes(self.estimate(evidence.draws, evidence.method))["progression"]
        table = pd.DataFrame(matrix, pd.Index(STATES, name="at the screen"), list(STATES))
        return {"progression": table.reset_index().assign(illustrative=bool(self.rests_on))}

    def _cases(self, coverage: Coverage) -> Array:
        """By cell and state: clinical cases; screen-detected ones by their clinical date and
        their state at the screen; and cases without screening."""
        grid = Grid.of(2 * self.settings["resolution"], coverage.last_age, coverage.invitations)
        year_of, parts = np.eye(len(AGES))[grid.age], []
        for k, (born, testing) in enumerate(zip(coverage.born, coverage.testings, strict=True)):
            found = Diagnoses(self.model, grid, born, testing)
            by_cell = np.array([found.clinical(), found.joint.sum(axis=1), found.unscreened()])
            parts.append(by_cell @ year_of[:, coverage.ages_of(k)])
        exposure = coverage.exposure(self.model)[:, None]
        return np.array([coverage.share @ each.T * exposure for each in np.concatenate(parts, 2)])


def _matrix(chance: SimpleNamespace) -> Array:
    """A progression matrix for each row of parameters."""
    low, high, zero = chance.spread_low, chance.spread_high, 0 * chance.spread_low
    stays, spreads = chance.upgrade_localized, chance.upgrade_spreading
    rows = [
        [(1 - low) * (1 - stays), (1 - low) * stays, low * (1 - spreads), low * spreads],
        [zero, 1 - high, zero, high],
        [zero, zero, 1 - chance.upgrade_distant, chance.upgrade_distant],
        [zero, zero, zero, zero + 1],
    ]
    return np.array(rows)[..., 0].transpose(2, 0, 1)
