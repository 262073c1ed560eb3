"""What every kind of model shares: `build`, `fit` and `log_likelihood`."""

from __future__ import annotations

import secrets
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from bayescreen import limits
from bayescreen.arrays import Array
from bayescreen.data import Data, Histories, restore
from bayescreen.data.reader import read_all
from bayescreen.errors import InputError, unknown, warn
from bayescreen.inference import fitting
from bayescreen.inference.checks import Check, Evidence
from bayescreen.inference.fit import Fit
from bayescreen.inference.likelihood import Likelihood
from bayescreen.inference.provenance import Provenance
from bayescreen.inference.quantities import Quantity
from bayescreen.inference.sampling import Settings
from bayescreen.priors.layout import Layout

if TYPE_CHECKING:
    import pymc as pm


class BaseModel(ABC):
    """A set of parameters with priors, and a likelihood for them.

    A new kind of model gives `kind`, `title`, `layout`, `likelihood`, `to_dict` and `from_dict`,
    and is named in `bayescreen.loading`. The other hooks have defaults.
    """

    #: The name under which this kind is saved.
    kind: ClassVar[str]
    misfit_advice: ClassVar[str] = "Treat the estimates with caution, and try another model."

    @property
    @abstractmethod
    def title(self) -> str:
        """A few words that name this model."""

    @property
    @abstractmethod
    def layout(self) -> Layout:
        """The variables, each fixed or with a prior."""

    @abstractmethod
    def likelihood(self, data: tuple[Any, ...]) -> Likelihood:
        """The likelihood of a resolved model, for data sets that `prepare` gave."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The model as plain data, which JSON and TOML can hold."""

    @classmethod
    @abstractmethod
    def from_dict(cls, table: Mapping[str, Any]) -> Self:
        """Undo `to_dict`."""

    def prepare(self, data: Any) -> tuple[Any, ...]:
        """Read one data set, or a list of them. Each has a `name`, a `kind` and its tables."""
        found = read_all(data if isinstance(data, list | tuple) else [data])
        for each in found:
            if not isinstance(each, Data):
                raise InputError(f"{each.name} is a {each.kind}, not screening data.")
        names = [each.name for each in found]
        return tuple(
            replace(each, name=f"{each.name} {i + 1}") if names.count(each.name) > 1 else each
            for i, each in enumerate(found)
        )

    def resolve(self, data: tuple[Any, ...]) -> Self:
        """Fill in what the model leaves to the data, and refuse data that do not suit it."""
        return self

    def derived(self, values: dict[str, Array]) -> list[Quantity]:
        """Further quantities to report, from each variable's draws."""
        return []

    def checks(self, evidence: Evidence) -> list[Check]:
        """Checks that are special to this kind of model."""
        return []

    def tables(self, evidence: Evidence) -> dict[str, pd.DataFrame]:
        """Results that need the data and are saved with the fit. They must hold no one's record."""
        return {}

    def holds_records(self, data: Any) -> bool:
        """Whether a data set is about individuals, and so is saved only on request."""
        return isinstance(data, Histories)

    def restore(self, tables: dict[str, pd.DataFrame], source: Provenance) -> Any:
        """Rebuild a saved data set."""
        about = {key: getattr(source, key) for key in ("name", "notes", "citation", "simulated")}
        staged = getattr(self, "late", None) is not None
        return replace(restore(source.kind, tables, name=source.name, staged=staged), **about)

    def quantities(self, values: Array) -> list[Quantity]:
        """Everything that a fit reports, from a flat vector in each row."""
        split = self.layout.split(values)
        free = [each for each in self.layout.variables.values() if not each.fixed]
        return [Quantity(v.name, split[v.name], v.unit, v.coords) for v in free] + self.derived(
            split
        )

    def build(self, data: Any) -> pm.Model:
        """Make the PyMC model, with named dimensions and the data observed."""
        from bayescreen.inference.build import build

        data = self.prepare(data)
        model = self.resolve(data)
        return build(model.layout, model.likelihood(data))

    def log_likelihood(self, data: Any) -> float:
        """The log-likelihood of data, for a model with every parameter fixed."""
        data = self.prepare(data)
        model = self.resolve(data)
        values, likelihood = model.layout.point(), model.likelihood(data)
        return float((likelihood.finer() or likelihood)(values)[0])

    def fit(
        self,
        data: Any,
        *,
        method: str = "nuts",
        random_seed: int | np.random.Generator | None = None,
        draws: int = 1000,
        tune: int | None = None,
        chains: int = 4,
        target_accept: float | None = None,
        sampler: str = "nutpie",
        starts: int = 8,
        progressbar: bool = True,
    ) -> Fit:
        """Search for modes, estimate the parameters, and check the result.

        Parameters
        ----------
        data
            What `read` returns or takes; or a list of data sets that share the parameters.
        method
            ``"nuts"`` for the posterior, ``"mle"`` for maximum likelihood with profile intervals.
        random_seed
            Repeats the result. Without one, a seed is drawn and kept in ``fit.settings``.
        draws, chains
            Draws kept in each of this many chains.
        tune
            Draws for tuning each chain; by default 150 to 400, as the posterior's shape requires.
        target_accept
            NUTS's acceptance rate; by default 0.8 to 0.97, as the posterior's shape requires.
            When a chain diverges it is raised, and that chain repeated, up to 3 times.
        sampler
            ``"nutpie"``, or ``"pymc"`` for PyMC's own NUTS.
        starts
            The number of points from which modes are sought.
        progressbar
            Show progress on standard error.

        Warns
        -----
        BayescreenWarning
            For each check that the fit does not pass.
        """
        check_options(method, draws, tune, chains, starts)
        if sampler not in ("nutpie", "pymc"):
            raise unknown("sampler", sampler, ("nutpie", "pymc"))
        if target_accept is not None and not 0 < target_accept < 1:
            raise InputError(f"target_accept must be between 0 and 1, not {target_accept!r}.")
        settings = Settings(
            sampler, int(draws), tune and int(tune), int(chains), target_accept, progressbar
        )
        data = self.prepare(data)
        result = fitting.fit(
            self.resolve(data), data, method, seed(random_seed), int(starts), settings
        )
        warn(result.warnings)
        return result


def check_options(method: str, draws: int, tune: int | None, chains: int, starts: int) -> None:
    """Refuse arguments of `fit` that cannot be used."""
    if method not in ("nuts", "mle"):
        raise unknown("method", method, ("nuts", "mle"))
    longest = max(whole(draws, "draws", 10), 0 if tune is None else whole(tune, "tune", 10))
    limits.check("draws", longest * whole(chains, "chains", 1))
    whole(starts, "starts", 1)


def whole(value: Any, what: str, least: int) -> int:
    """Refuse anything but a whole number that is large enough."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{what} must be a whole number, {least} or more, not {value!r}.")
    return int(value)


def seed(given: int | np.random.Generator | None) -> int:
    """A whole number that can be recorded, from a seed, a generator or nothing."""
    if isinstance(given, np.random.Generator):
        return int(given.integers(2**31))
    return secrets.randbelow(2**31) if given is None else whole(given, "the seed", 0)
