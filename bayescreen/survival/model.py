"""The five-state mover–stayer model, with its priors."""

from __future__ import annotations

import html
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from bayescreen.arrays import Array
from bayescreen.data import Histories
from bayescreen.data.schedule import OLDEST
from bayescreen.errors import InputError, blaming, unknown
from bayescreen.families.base import Parameter, Spec, write
from bayescreen.files import PathLike
from bayescreen.inference.base import BaseModel, seed
from bayescreen.inference.checks import Evidence
from bayescreen.inference.model_file import read_toml
from bayescreen.inference.quantities import Quantity
from bayescreen.priors.domain import POSITIVE, UNIT
from bayescreen.priors.groups import Grouped
from bayescreen.priors.layout import Layout, variables
from bayescreen.priors.prior import Prior, between, number
from bayescreen.survival import digest
from bayescreen.survival.chain import STATES, Chain, lattice
from bayescreen.survival.hazards import Hazard
from bayescreen.survival.likelihood import TrialLikelihood
from bayescreen.survival.past import Past, unfold
from bayescreen.survival.simulation import Design, simulate_trial
from bayescreen.survival.trial import Trial, read_trial

_HAZARDS = Chain._fields[:4]
_RATIO = Parameter(POSITIVE, between(0.1, 10), "ratio")
_NUMBERS = {
    "stayer_share": Parameter(UNIT, Prior("Beta", alpha=2, beta=2), "share of onsets"),
    **dict.fromkeys(Chain._fields[5:-1], _RATIO),
    "sensitivity": Parameter(UNIT, 1.0, "probability"),
}


@dataclass(frozen=True, repr=False)
class Model(BaseModel):
    """Healthy, preclinical, clinical, dead of the cancer or dead of another cause, by age.

    After Wu, Auvinen, Yen, Hakama, Walter and Chen (2012). Each of the numbers takes a value, which
    fixes it, or a prior.

    Parameters
    ----------
    onset, progression, cancer_death, other_death
        The hazards from healthy to preclinical, from preclinical to clinical, from clinical to
        death of the cancer, and from healthy to another death. Each is a `Constant`, `Weibull` or
        `Piecewise`, or the name of one.
    stayer_share
        The share of onsets that never progress.
    other_death_preclinical, other_death_clinical
        The hazard of another death in these states, against the healthy.
    hazard_ratio
        What detection at a screen does to the hazard of cancer death, from the date at which the
        cancer would have surfaced. Below 1 is a benefit.
    length_ratio
        How much more lethal interval cancers are than screen-detected ones would have been.
        Fix it at 1 if prognosis has nothing to do with the sojourn.
    sensitivity
        The chance that a screen finds preclinical disease. Unless given it is 1, as in the paper.
    """

    kind: ClassVar[str] = "survival"
    misfit_advice: ClassVar[str] = (
        "Try piecewise hazards. Too many interval cancers soon after a screen suggest that it "
        "misses disease: give a sensitivity below 1, or a prior for it."
    )

    onset: Any = "weibull"
    progression: Any = "constant"
    cancer_death: Any = "weibull"
    other_death: Any = "weibull"
    stayer_share: Spec = None
    other_death_preclinical: Spec = None
    other_death_clinical: Spec = None
    hazard_ratio: Spec = None
    length_ratio: Spec = None
    sensitivity: Spec = None
    #: Filled in from the data by `resolve`: the cases among whom the stayers' shares are reported.
    detections: tuple[tuple[float, ...], ...] = field(default=(), kw_only=True, compare=False)

    def __post_init__(self) -> None:
        for name in _HAZARDS:
            with blaming(name):
                hazard = _read_hazard(getattr(self, name))
                if name != "onset" and hazard.kinks[0] > 0:
                    raise InputError("the first break must be 0; only onset may start later.")
            object.__setattr__(self, name, hazard)
        for name, declared in _NUMBERS.items():
            with blaming(name):
                if isinstance(spec := declared.read(getattr(self, name)), Grouped):
                    raise InputError("the five-state model takes no groups: fit each by itself.")
            object.__setattr__(self, name, spec)
        if self.sensitivity == 0:
            raise InputError("sensitivity: the value must be above 0.")
        object.__setattr__(self, "detections", tuple(map(tuple, self.detections)))

    @property
    def hazards(self) -> list[Hazard]:
        """Onset, progression, cancer death and other death."""
        return [getattr(self, name) for name in _HAZARDS]

    @cached_property
    def layout(self) -> Layout:
        found = []
        for name, hazard in zip(_HAZARDS, self.hazards, strict=True):
            for key, declared in hazard.parameters().items():
                coords = {f"{name}_band": tuple(range(hazard.bands))} if declared.vector else {}
                found += variables(f"{name}_{key}", declared, getattr(hazard, key), coords)
        for name, declared in _NUMBERS.items():
            found += variables(name, declared, getattr(self, name))
        return Layout(found)

    @property
    def title(self) -> str:
        return "Five-state mover–stayer model"

    def to_dict(self) -> dict[str, Any]:
        table = {name: write(getattr(self, name)) for name in Chain._fields}
        return table | ({"detections": self.detections} if self.detections else {})

    @classmethod
    def from_dict(cls, table: Mapping[str, Any]) -> Self:
        for key in set(table) - {*Chain._fields, "detections"}:
            raise unknown("key", key, Chain._fields)
        return cls(**table)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a TOML file whose keys are this class's parameters."""
        with blaming(Path(path).name):
            table = read_toml(Path(path))
            return cls.from_dict({key: v for key, v in table.items() if key != "detections"})

    def chain(self, values: Array) -> Chain:
        """The process at one flat vector."""
        return Chain.of(self.hazards, values)

    def transitions(self, start: float, end: float, *, stayer: bool = False) -> pd.DataFrame:
        """Give the transition probabilities without screening. Every hazard must be fixed.

        Parameters
        ----------
        start, end
            Ages, in years.
        stayer
            For a stayer, rather than a mover.

        Returns
        -------
        DataFrame
            The chance of each state at `end` (columns), from each at `start` (rows).
        """
        if not 0 <= number(start, "start") <= number(end, "end") <= OLDEST:
            raise InputError(f"start and end must be rising ages, not {start:g} and {end:g}.")
        used = replace(self, stayer_share=0, hazard_ratio=1, length_ratio=1, sensitivity=1)
        matrix = self.chain(used.layout.point()).transitions(start, end, stayer)
        return pd.DataFrame(matrix, pd.Index(STATES, name="from"), pd.Index(STATES, name="to"))

    def simulate(
        self, design: Design | None = None, *, random_seed: int | np.random.Generator | None = None
    ) -> Histories:
        """Simulate a trial, by default of the Finnish design. Every parameter must be fixed."""
        rng = np.random.default_rng(seed(random_seed))
        return simulate_trial(self.chain(self.layout.point()), design or Design(), rng)

    def resolve(self, data: tuple[Any, ...]) -> Self:
        return replace(self, detections=digest.detections(_trial(data)))

    def likelihood(self, data: tuple[Any, ...]) -> TrialLikelihood:
        trial = _trial(data)
        return TrialLikelihood(self.hazards, trial, digest.caught(trial), self.sensitivity == 1)

    def tables(self, evidence: Evidence) -> dict[str, pd.DataFrame]:
        assert isinstance(evidence.likelihood, TrialLikelihood)
        return digest.digest(evidence.likelihood.trial)

    def stayers(self, draws: Array) -> dict[str, Array]:
        """The share of stayers among screen-detected cases: all, at first and at later screens."""
        earlier, gaps, ages, cases = np.transpose(self.detections)
        ages = np.maximum(ages, self.onset.kinks[0] + 0.25)  # rounding may have passed the start
        # Screens before the last negative one are taken to have had the same spacing.
        row, starts, term = unfold(
            earlier.astype(int),
            lambda row, later: np.maximum(ages[row] - gaps[row] * (later + 1), 0),
            self.sensitivity == 1,
        )
        nodes = np.unique([*lattice(0.0, ages.max(), 0.5, self.hazards), *starts, *ages])
        past = Past(row, np.searchsorted(nodes, starts), term, np.ones(len(row)))
        ends = np.asarray(np.searchsorted(nodes, ages))
        with np.errstate(all="ignore"):
            odds = np.array([self.chain(each).odds(nodes, past, ends) for each in draws])
            shares = odds[:, 1] / odds.sum(axis=1)
        groups = {
            "screen_detected": gaps >= 0,
            "first_screen": gaps == 0,
            "later_screens": gaps > 0,
        }
        return {
            f"stayers_{name}": np.average(shares[:, group], axis=1, weights=cases[group])
            for name, group in groups.items()
            if group.any()
        }

    def derived(self, values: dict[str, Array]) -> list[Quantity]:
        shares = self.stayers(np.column_stack(list(values.values()))) if self.detections else {}
        found = [Quantity(name, each, "share of cases") for name, each in shares.items()]
        if self.progression.name == "constant":
            found.append(Quantity("sojourn_mean", 1 / values["progression_rate"], "years"))
        return found

    def __repr__(self) -> str:
        lines = [f"    {name}={getattr(self, name)!r}," for name in Chain._fields]
        return "\n".join(["survival.Model(", *lines, ")"])

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def _read_hazard(given: Any) -> Hazard:
    if not isinstance(given, Hazard | str | Mapping):
        raise InputError(
            f"give a hazard from bs.survival or the name of one ({', '.join(Hazard.registry)}), "
            f"not {given!r}."
        )
    return Hazard.read(given, "constant")


def _trial(data: tuple[Any, ...]) -> Trial:
    if len(data) != 1:
        raise InputError(f"the five-state model takes one trial, not {len(data)} data sets.")
    return read_trial(data[0])
