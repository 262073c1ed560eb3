"""Fitting UMICH's stage and grade at diagnosis, with the incidence model held as it is."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayescreen.arrays import Array
from bayescreen.errors import InputError
from bayescreen.population.axes import FIRST_AGE, STATES
from bayescreen.population.counting import Counts, Pullback
from bayescreen.population.coverage import Coverage, RegistryPart
from bayescreen.population.markov import Grid
from bayescreen.population.part import gauss
from bayescreen.population.registry import Registry
from bayescreen.population.umich.diagnosis import Diagnoses, covariates, logit_shares
from bayescreen.population.umich.model import INCIDENCE, STAGE, UMICH
from bayescreen.priors.layout import Coords


class StageModel(RegistryPart):
    """UMICH's multinomial logit for stage and grade, given a registry's cases by age and year.

    A registry records neither the years since onset nor whether a screen found the case, so
    both are averaged over the model's incidence part. Fit that first.

    Its arguments are those of `IncidenceModel`. A parameter takes a number or a prior for all
    three states, or a list with one for each.
    """

    label = "UMICH stage and grade"
    family = UMICH
    declared = {name: UMICH.parameters()[name] for name in STAGE}  # noqa: RUF012

    def coords(self, name: str) -> Coords:
        return {"state": STATES[1:]}

    def basis(self) -> list[str]:
        defaults = any(getattr(self.model, name) == getattr(UMICH, name) for name in INCIDENCE)
        return super().basis() + ["UMICH's default incidence"] * defaults

    def settle(self, data: Registry) -> None:
        coverage = self.coverage(data)
        if not coverage.counts[:, : len(STATES)].any():
            raise InputError(f"{data.name}: no case has both a known stage and a known grade.")
        self.settings["stage_years"] = coverage.years
        if not coverage.screened:
            self.hold("stage_screen")
        if coverage.cells["year"].nunique() == 1:
            self.given.setdefault("stage_year", 0.0)

    def changes(self, values: Array) -> dict[str, Any]:
        return super().changes(values) | {"stage_years": self.settings["stage_years"]}

    def likelihood(self, data: tuple[Any, ...]) -> Counts:
        coverage, resolution = self.coverage(data[0]), self.settings["resolution"]
        likelihood = self._likelihood(coverage, resolution)
        likelihood.refine = lambda: self._likelihood(coverage, 2 * resolution)
        likelihood.notes = ("The intervals take the incidence part's estimates as known.",)
        return likelihood

    def _likelihood(self, coverage: Coverage, resolution: int) -> Counts:
        grid = Grid.of(2 * resolution, coverage.last_age, coverage.invitations)
        rules = [
            self._mixture(coverage, grid, k, 3 + resolution) for k in range(len(coverage.born))
        ]
        # By year of age in a cohort, mode of diagnosis, and node.
        delay, weight, age = (np.concatenate(each) for each in zip(*rules, strict=True))
        year, mode, _ = used = np.nonzero(weight > 0)
        age = age[year, mode]
        terms = covariates(
            age, coverage.born[coverage.cohort[year]] + age, delay[used], mode, coverage.years
        )
        design = np.array(np.broadcast_arrays(*terms))
        mix = (coverage.share[:, year] * weight[used]).tocsr()
        back = mix.T.tocsr()

        def expected(values: Array) -> tuple[Array, Pullback]:
            shares = logit_shares(values.reshape(len(STAGE), -1).T @ design)

            def pull(adjoint: Array) -> Array:
                by_share = (back @ adjoint).T * shares
                return (design @ (by_share - shares * by_share.sum(axis=0))[1:].T).ravel()

            return mix @ shares.T, pull

        return coverage.by_state(expected, conditional=True)

    def _mixture(self, coverage: Coverage, grid: Grid, k: int, count: int) -> tuple[Array, ...]:
        """For each observed age of a cohort and each mode: delays, their weights, and mean age."""
        diagnoses = Diagnoses(self.model, grid, coverage.born[k], coverage.testings[k])
        screens, ages = diagnoses.screens, coverage.ages_of(k)
        modes = [
            (grid.middle, diagnoses.in_cell, diagnoses.clinical_by_onset),
            (screens.age, screens.delay, screens.found * screens.waiting),
        ]
        delay, weight = np.zeros((2, len(ages), 2, count))
        mean_age = np.zeros((len(ages), 2))
        for mode, (when, delays, mass) in enumerate(modes):
            inside = when.astype(int) == FIRST_AGE + ages[:, None]
            if not inside.any():
                continue
            # Each age's own moments, padded to one length with moments of no weight.
            moments = np.argsort(~inside, axis=1, kind="stable")[:, : inside.sum(axis=1).max()]
            own = mass.T[moments] * np.take_along_axis(inside, moments, axis=1)[..., None]
            total = own.sum(axis=(1, 2))
            points, masses = (each.reshape(len(ages), -1) for each in (delays.T[moments], own))
            delay[:, mode], weight[:, mode] = gauss(points, masses, count)
            weight[:, mode] *= total[:, None]
            mean_age[:, mode] = (own.sum(axis=2) * when[moments]).sum(axis=1) / (total + 1e-300)
        return delay, weight, mean_age
