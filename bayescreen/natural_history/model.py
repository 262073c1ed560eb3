"""The natural-history model: onset, sojourn and sensitivity."""

from __future__ import annotations

import html
import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import tomli_w
import xarray as xr
from scipy.special import logit

from bayescreen.arrays import Array
from bayescreen.data.table import Source
from bayescreen.errors import InputError, blaming, unknown
from bayescreen.families.late import Late
from bayescreen.families.onset import Onset
from bayescreen.families.overdispersion import Overdispersion
from bayescreen.families.sensitivity import Sensitivity
from bayescreen.families.sojourn import Sojourn
from bayescreen.files import PathLike, write_text
from bayescreen.inference import model_file
from bayescreen.inference.base import BaseModel, whole
from bayescreen.inference.checks import Check, Evidence
from bayescreen.inference.misfit import compare_counts
from bayescreen.inference.likelihood import Parameters
from bayescreen.inference.quantities import Quantity
from bayescreen.inference.ridge import ridge
from bayescreen.natural_history.disease import Disease
from bayescreen.natural_history.draws import Draws, read_draws
from bayescreen.natural_history.likelihood.design import Design
from bayescreen.natural_history.likelihood.joint import Joint, design
from bayescreen.natural_history.likelihood.resolve import resolve
from bayescreen.priors.groups import Grouped
from bayescreen.priors.layout import Layout

_FORMS = ("conditional", "unconditional")
_KEYS = ("onset", "sojourn", "sensitivity", "late", "incidence", "likelihood", "name", "resolution")


@dataclass(frozen=True, init=False, repr=False)
class Model(BaseModel):
    """When disease begins, how long it stays preclinical, and how often a screen finds it.

    Parameters
    ----------
    onset, sojourn, sensitivity
        A family from `bs.onset`, `bs.sojourn` or `bs.sensitivity`, or the name of one, which then
        has its default priors.
    likelihood
        ``"conditional"`` on being undiagnosed at each screen; or, for counts, ``"unconditional"``
        as in Wu (2005) and in Hijazy and Zempléni.
    name
        Shown in reports and comparisons.
    resolution
        Splits every quadrature cell into this many. Raise it if a fit's check asks you to.
    """

    kind: ClassVar[str] = "natural history"
    misfit_advice: ClassVar[str] = (
        "The sojourn may be far off. Try other sojourn and onset families, and compare them."
    )

    disease: Disease
    form: str
    name: str
    resolution: int

    def __init__(
        self,
        onset: Onset | str = "lognormal",
        sojourn: Sojourn | str = "loglogistic",
        sensitivity: Sensitivity | str = "logistic",
        *,
        late: Late | None = None,
        incidence: Overdispersion | None = None,
        likelihood: str = "conditional",
        name: str = "",
        resolution: int = 1,
    ) -> None:
        if likelihood not in _FORMS:
            raise unknown("likelihood", likelihood, _FORMS)
        if whole(resolution, "resolution", 1) > 4:
            raise InputError(f"resolution must be 1 to 4, not {resolution}.")
        disease = Disease(
            Onset.read(onset, "lognormal"),
            Sojourn.read(sojourn, "loglogistic"),
            Sensitivity.read(sensitivity, "logistic"),
            None if late is None else Late.read(late, Late.name),
            None if incidence is None else Overdispersion.read(incidence, Overdispersion.name),
        )
        vars(self).update(disease=disease, form=likelihood, name=str(name), resolution=resolution)

    @property
    def onset(self) -> Onset:
        """The onset family."""
        return self.disease.onset

    @property
    def sojourn(self) -> Sojourn:
        """The sojourn family."""
        return self.disease.sojourn

    @property
    def sensitivity(self) -> Sensitivity:
        """The sensitivity family."""
        return self.disease.sensitivity

    @property
    def late(self) -> Late | None:
        """The late stage, if there is one."""
        return self.disease.late

    @property
    def layout(self) -> Layout:
        return self.disease.layout

    @property
    def title(self) -> str:
        families = ", ".join(f"{family.name} {family.section}" for family in self.disease)
        return f"Model {self.name} ({families})" if self.name else f"Model with {families}"

    @classmethod
    def load(cls, source: PathLike) -> Self:
        """Read a model file, or one of the named models, such as ``"wu2007"``."""
        path = model_file.locate(source)
        with blaming(path.name):
            return cls.from_dict({"name": path.stem} | model_file.read_toml(path))

    def save(self, path: PathLike) -> None:
        """Write a model file."""
        write_text(self.to_toml(), path)

    def to_toml(self) -> str:
        """The text of this model's file."""
        return tomli_w.dumps({"format": model_file.FORMAT} | self.to_dict())

    def to_dict(self) -> dict[str, Any]:
        table: dict[str, Any] = {"name": self.name, "likelihood": self.form}
        table |= {"resolution": self.resolution} if self.resolution > 1 else {}
        return table | {family.section: family.to_dict() for family in self.disease}

    @classmethod
    def from_dict(cls, table: Mapping[str, Any]) -> Self:
        for key in table:
            if key not in _KEYS:
                raise unknown("key", key, _KEYS)
        return cls(**table)

    def by(
        self, column: str, parameters: Iterable[str] | None = None, pooled: bool = False
    ) -> Self:
        """Make a model in which parameters differ between the groups that a column names.

        Parameters
        ----------
        column
            Such as ``"sex"``.
        parameters
            Posterior names such as ``"sojourn_median"``, or sections such as ``"onset"``.
            By default, every parameter that has a prior.
        pooled
            Pool the groups partially.
        """
        free = {
            f"{family.section}_{key}": (family.section, key)
            for family in self.disease
            for key in family.parameters()
            if not isinstance(getattr(family, key), float | Grouped)
        }
        valid = [*dict.fromkeys(section for section, _ in free.values()), *free]
        wanted = [parameters] if isinstance(parameters, str) else list(parameters or valid)
        for name in set(wanted) - set(valid):
            raise unknown("parameter to group", name, valid)
        families = {family.section: family for family in self.disease}
        for name, (section, key) in free.items():
            if name in wanted or section in wanted:
                grouped: Any = {key: Grouped(column, getattr(families[section], key), (), pooled)}
                families[section] = replace(families[section], **grouped)
        return self._with(families.values())

    def with_draws(self, draws: Source) -> Draws:
        """Join this model to draws from elsewhere, as a source for lead time and policies.

        Parameters
        ----------
        draws
            A DataFrame or file, with a column named as in the posterior for every parameter that
            is not fixed. Other columns are ignored.
        """
        return read_draws(self.disease, draws)

    def expected(self, data: Any) -> pd.DataFrame:
        """Set observed cases against expected ones, for a model with every parameter fixed."""
        data = self.prepare(data)
        model = self.resolve(data)
        draws, rng = np.tile(model.layout.point(), (1000, 1)), np.random.default_rng(0)
        return compare_counts(model.likelihood(data).predict(draws, rng))

    def designs(self, data: tuple[Any, ...]) -> list[Design]:
        """The data sets, ready for the likelihood."""
        return [design(each, self.form == "conditional") for each in data]

    def resolve(self, data: tuple[Any, ...]) -> Self:
        return self._with(resolve(self.disease, self.designs(data)))

    def likelihood(self, data: tuple[Any, ...]) -> Joint:
        return Joint(self.disease, self.designs(data), self.resolution)

    def _with(self, families: Iterable[Any]) -> Self:
        sections = {family.section: family for family in families}
        return type(self)(
            **sections, likelihood=self.form, name=self.name, resolution=self.resolution
        )

    def derived(self, values: dict[str, Array]) -> list[Quantity]:
        """The mean and median sojourn of progressive disease, at the covariates' reference."""
        sojourn, variables = self.sojourn, self.layout.variables
        names = [f"sojourn_{key}" for key in sojourn.parameters() if key != "indolent"]
        coords = {dim: each for name in names for dim, each in variables[name].coords.items()}
        arrays = [values[name] for name in names]
        if coords:
            labelled = (xr.DataArray(values[n], dims=["draw", *variables[n].coords]) for n in names)
            arrays = [a.transpose("draw", *coords).to_numpy() for a in xr.broadcast(*labelled)]
        # Where the prior allows a sojourn with no mean, that mean has no posterior mean either.
        has_mean = sojourn.has_mean(*(variables[name].lowest for name in names))
        found = [
            Quantity("sojourn_mean", sojourn.moment(1, *arrays), "years", coords, has_mean),
            Quantity("sojourn_median", sojourn.quantile(0.5, *arrays), "years", coords),
        ]
        return [each for each in found if each.name not in names or variables[each.name].fixed]

    def checks(self, evidence: Evidence) -> list[Check]:
        if evidence.method != "nuts":
            return []
        age = np.array([np.mean(self._span(evidence))])
        pairs = {}
        for given in itertools.islice(self.disease.combinations(), 50):
            both = (self.disease.curves(each, given) for each in (evidence.draws, evidence.prior))
            after, before = (
                np.hstack([logit(c.sensitivity(age)), np.log(c.sojourn_quantile(0.5))]).T
                for c in both
            )
            pairs[", ".join(given.values()) or "all"] = (after, before)
        first = (
            f"{f.section}_{next(iter(f.parameters()))}" for f in (self.sensitivity, self.sojourn)
        )
        found = ridge((next(first), next(first)), pairs)
        return [found] if found else []

    def tables(self, evidence: Evidence) -> dict[str, pd.DataFrame]:
        youngest, oldest = self._span(evidence)
        # Whole years, so that no one person's age is kept.
        return {"ages": pd.DataFrame({"youngest": [youngest // 1], "oldest": [np.ceil(oldest)]})}

    def _span(self, evidence: Evidence) -> tuple[float, float]:
        assert isinstance(evidence.likelihood, Joint)
        spans = np.array([each.span() for each in evidence.likelihood.designs])
        return spans.min(), spans.max()

    def __repr__(self) -> str:
        lines = [f"    {family.section}={family!r}," for family in self.disease]
        lines += [f"    {k}={v!r}," for k, v in self.to_dict().items() if v and k in _KEYS[5:]]
        return "\n".join(["Model(", *lines, ")"])

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"
