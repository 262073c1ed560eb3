"""How a registry's cells of age and year lie across birth cohorts, and parts fitted to them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from scipy.sparse import csr_array

from bayescreen.arrays import Array
from bayescreen.data import LifeTable, Schedule
from bayescreen.errors import InputError
from bayescreen.families.base import Spec
from bayescreen.inference import modes
from bayescreen.inference.base import whole
from bayescreen.inference.checks import Check, Evidence
from bayescreen.inference.likelihood import Likelihood
from bayescreen.inference.space import Space
from bayescreen.population.axes import AGES, FIRST_AGE, STATES, band
from bayescreen.population.counting import Counts, Expected, Pullback
from bayescreen.population.inputs import Cohort, Inputs, check_inputs
from bayescreen.population.parameters import PopulationModel
from bayescreen.population.part import Part
from bayescreen.population.registry import Registry, read_registry
from bayescreen.population.screening import Screening, shortfalls
from bayescreen.population.tally import BY_AGE

_IMMORTAL = LifeTable(np.zeros(1), np.zeros(1))
#: Stage and grade as a registry gives them, 2 meaning unknown; the four states come first.
_RECORDED = [(0, 0), (0, 1), (1, 0), (1, 1), (0, 2), (1, 2), (2, 0), (2, 1), (2, 2)]
_PATTERNS = np.array(
    [[s in (2, stage) and g in (2, grade) for stage, grade in _RECORDED[:4]] for s, g in _RECORDED],
    dtype=float,
)


class Coverage:
    """A registry as single years of age in birth cohorts, ordered by cohort and then by age.

    Attributes
    ----------
    cohort, age
        For each such year: its position in `born`, and among the years of age.
    share
        Cells by years: how a cell's men are spread, as the life table has it.
    """

    def __init__(self, registry: Registry, screening: Screening, inputs: Inputs) -> None:
        self.inputs, self.screening = inputs, screening
        self.cells, counts = registry.cells()
        self.counts = counts[:, *np.transpose(_RECORDED)]
        self.population = self.cells["population"].to_numpy()
        years = [
            (year - age, age, cell)
            for cell, pair in enumerate(zip(self.cells["age"], self.cells["year"], strict=True))
            for age in _members(pair[0])
            for year in _members(pair[1])
        ]
        born, age, cell = np.array(sorted(years)).T
        self.born, self.cohort = np.unique(born, return_inverse=True)
        self.age, self.last_age = age - FIRST_AGE, int(age.max()) + 1
        self.years = (int((born + age).min()), int((born + age).max()) + 1)
        alive = np.maximum(inputs.life_table.survival(age + 0.5, age.min()), 1e-30)
        self.share = csr_array(
            (alive / np.bincount(cell, alive)[cell], (cell, np.arange(len(age))))
        )
        self.testings = [screening.testing(each, inputs) for each in self.born]
        self.invitations = np.unique(np.concatenate([t.invitations for t in self.testings]))

    def ages_of(self, cohort: int) -> Array:
        """The positions of the years of age at which a cohort is observed."""
        return self.age[self.cohort == cohort]

    @property
    def screened(self) -> bool:
        """Whether any test comes before a year that is observed."""
        ends = (self.ages_of(k)[-1] + 1 for k in range(len(self.born)))
        return any(
            testing.first[:end].any() or (testing.invitations < FIRST_AGE + end).any()
            for testing, end in zip(self.testings, ends, strict=True)
        )

    def spared(self, cohort: int, end: int | None = None) -> Cohort:
        """A cohort with no other cause of death, to `end` or to the last age that is observed."""
        men = self.inputs.cohort(int(self.born[cohort]))
        return replace(men, life_table=_IMMORTAL, end=end or AGES[self.ages_of(cohort)[-1]] + 1)

    def exposure(self, model: PopulationModel) -> Array:
        """Each cell's population, plus the men whom the cancer has already taken from it.

        The models give cases among all men whom other causes spare, while a registry counts
        only the living. The two differ by a few percent, and smoothly, so a few cohorts will do.
        """
        some = np.unique(np.linspace(0, len(self.born) - 1, 12).round().astype(int))
        spared = []
        for k in some:
            seed = np.random.SeedSequence(int(k))
            tally = model.follow(self.spared(k, self.last_age), [self.testings[k]], 32_768, seed)
            spared.append(tally.by_age[0, BY_AGE.index("population")] / tally.men)
        every = np.transpose(
            [np.interp(self.born, self.born[some], at) for at in np.transpose(spared)]
        )
        return self.population / (self.share @ every[self.cohort, self.age])

    def by_state(self, expected: Expected, conditional: bool = False) -> Counts:
        """The likelihood of the counts by state."""
        cells = self.cells[["age", "year"]]
        return Counts(
            expected, self.counts, STATES, cells, patterns=_PATTERNS, conditional=conditional
        )

    def shortfalls(self) -> list[str]:
        """Say which tables do not reach the registry's ages and years."""
        cohorts = [
            replace(self.inputs.cohort(born, AGES[ages[0]]), end=AGES[ages[-1]] + 1)
            for born, ages in zip(self.born, map(self.ages_of, range(len(self.born))), strict=True)
        ]
        return shortfalls(self.inputs, [self.screening], cohorts)


def _members(label: str) -> range:
    first, last = band(label) or (0, 0)
    return range(int(first), int(last) + 1)


class RegistryPart(Part):
    """A part that is fitted to a registry, with the model's other parts held as they are."""

    family: ClassVar[type[PopulationModel]]

    def __init__(
        self,
        model: PopulationModel,
        screening: Screening | Schedule | None,
        inputs: Inputs,
        *,
        resolution: int = 1,
        **priors: Spec,
    ) -> None:
        if not isinstance(model, self.family):
            raise InputError(
                f"{type(self).__name__} is a part of {self.family.name}, not {model!r}."
            )
        if whole(resolution, "resolution", 1) > 4:
            raise InputError(f"resolution must be 1 to 4, not {resolution}.")
        self.model: Any = model
        self.screening, self.inputs = Screening.of(screening), check_inputs(inputs)
        self._set(priors, resolution=resolution)

    def read(self, data: Any) -> Registry:
        return read_registry(data)

    def coverage(self, registry: Registry) -> Coverage:
        """Lay a registry out under this part's screening."""
        return Coverage(registry, self.screening, self.inputs)

    def basis(self) -> list[str]:
        earlier = [each for each in self.model.rests_on if not each.startswith(self.label)]
        return self.screening.illustrative(self.inputs) + ["earlier fits"] * bool(earlier)

    def hold(self, *names: str) -> None:
        """Fix parameters at the model's values, unless the user said otherwise."""
        self.given = {name: getattr(self.model, name) for name in names} | self.given

    def checks(self, evidence: Evidence) -> list[Check]:
        found = self.coverage(evidence.data[0]).shortfalls()
        sources = self.inputs.sources()
        return [Check("inputs", "caution", " ".join(found), sources)] if found else []

    def poisson(
        self,
        coverage: Coverage,
        rates: Callable[[int], Expected],
        count: Callable[[Expected], Counts],
    ) -> Counts:
        """The likelihood of a registry, given each cell's `rates` at a resolution.

        The exposure depends a little on the parameters. It is worked out at the model's values,
        again at the maximum that this gives, and then held.
        """
        resolution = self.settings["resolution"]
        own = rates(resolution)
        values = np.concatenate([np.ravel(getattr(self.model, name)) for name in self.declared])
        values = np.where(np.isnan(self.layout.fixed), values, self.layout.fixed)

        def exposure_at(values: Array) -> Array:
            return coverage.exposure(replace(self.model, **self.changes(values)))

        exposure = exposure_at(values)
        if self.layout.free.size:
            exposure = exposure_at(maximum(self, count(_scaled(own, exposure)), values))
        likelihood = count(_scaled(own, exposure))
        likelihood.refine = lambda: count(_scaled(rates(2 * resolution), exposure))
        return likelihood

    def to_dict(self) -> dict[str, Any]:
        context = {"model": self.model, "screening": self.screening, "inputs": self.inputs}
        return super().to_dict() | {key: each.to_dict() for key, each in context.items()}

    def _load(self, table: Mapping[str, Any]) -> None:
        self.model = self.family(**table["model"])
        self.screening = Screening.from_dict(table["screening"])
        self.inputs = Inputs.from_dict(table["inputs"])


def _scaled(rates: Expected, exposure: Array) -> Expected:
    def expected(values: Array) -> tuple[Array, Pullback]:
        rate, pull = rates(values)
        return rate * exposure[:, None], lambda adjoint: pull(adjoint * exposure[:, None])

    return expected


def maximum(part: Part, likelihood: Likelihood, start: Array) -> Array:
    """Climb from a flat vector to the nearest maximum, loosely tied to where it began."""
    space = Space(part.layout)
    scale = np.array(
        [
            1.0 if np.isfinite(support.lower) else dict(prior.arguments).get("sigma", 1.0)
            for prior, support in zip(space.priors, space.supports, strict=True)
        ]
    )
    with np.errstate(all="ignore"):
        linked = [s.link(v) for s, v in zip(space.supports, start[part.layout.free], strict=True)]
        x = origin = np.nan_to_num(linked, nan=0, posinf=4, neginf=-4)
        plain = space.log_likelihood(likelihood)

        def objective(point: Array) -> tuple[float, Array]:
            value, gradient = plain(point)
            away = (point - origin) / (3 * scale)
            return value - away @ away / 2, gradient - away / (3 * scale)

        for _ in range(2):
            curvature = modes.Mode(x, 0.0, modes.information(objective, x, scale))
            x, _ = modes.climb(objective, x, curvature.root(scale), 0.02)
    return space.values(x)
