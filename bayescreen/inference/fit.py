"""The result of fitting a model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescreen.arrays import Array
from bayescreen.display import Shown
from bayescreen.errors import InputError
from bayescreen.files import PathLike
from bayescreen.inference import storage
from bayescreen.inference.checks import Check
from bayescreen.inference.likelihood import thin
from bayescreen.inference.provenance import Provenance, provenance
from bayescreen.inference.quantities import columns, describe

if TYPE_CHECKING:
    from bayescreen.inference.base import BaseModel

#: The group of `idata` that holds the draws, by method.
GROUP = {"nuts": "posterior", "mle": "normal_approximation"}

FAILED = "These figures rest on a fit that should not be used."

_REMARKS = {
    "convergence": "not converged",
    "maximum": "not determined",
    "second mode": "second mode",
    "prior overlap": "repeats its prior",
    "ridge": "on a ridge",
    "prior sensitivity": "depends on the priors",
}


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Shown):
    """A fitted model. Made by `Model.fit` or `load`.

    Attributes
    ----------
    model
        The model, with everything filled in that it had left to the data.
    idata : xarray.DataTree
        The posterior, sampler statistics, prior and predictive counts, as ArviZ takes them.
    method : str
        ``"nuts"`` or ``"mle"``.
    checks : dict of str to Check
        Each with a verdict, a table and a sentence.
    datasets : tuple
        The data. Individual records are None in a loaded fit, unless they were saved.
    provenance : tuple
        Each data set's name, totals and citation.
    settings : dict
        The seed, the sampler's settings, timings in seconds, and versions.
    notes : tuple of str
        What was assumed or done on the way.
    tables : dict of str to DataFrame
        Further results that a kind of model works out while it has the data.
    """

    model: BaseModel
    idata: xr.DataTree
    method: str
    checks: Mapping[str, Check]
    datasets: tuple[Any, ...]
    provenance: tuple[Provenance, ...]
    settings: Mapping[str, Any]
    _summary: pd.DataFrame
    notes: tuple[str, ...] = ()
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    @property
    def data(self) -> Any:
        """The data set, or a tuple of them if there are several."""
        return self.datasets[0] if len(self.datasets) == 1 else self.datasets

    @property
    def warnings(self) -> tuple[str, ...]:  # type: ignore[override]
        """The sentence of each check that did not pass, the gravest first."""
        doubts = [check for check in self.checks.values() if check.verdict != "pass"]
        return tuple(c.message for c in sorted(doubts, key=lambda check: check.verdict != "fail"))

    @property
    def verdict(self) -> str:
        """The worst of the checks' verdicts: ``"pass"``, ``"caution"`` or ``"fail"``."""
        verdicts = {check.verdict for check in self.checks.values()}
        return next(each for each in ("fail", "caution", "pass") if each in verdicts | {"pass"})

    @property
    def caveats(self) -> tuple[str, ...]:
        """The warnings in one sentence, for results that rest on this fit."""
        doubts = [name for name, check in self.checks.items() if check.verdict != "pass"]
        if self.verdict == "fail":
            return (f"{FAILED} {self.warnings[0]}",)
        sentence = (
            f"These figures rest on a fit with warnings ({', '.join(doubts)}); see its report."
        )
        return (sentence,) if doubts else ()

    def summary(self, interval: float = 0.95) -> pd.DataFrame:
        """Tabulate the estimates on their natural scale.

        Parameters
        ----------
        interval
            The probability within `lower` and `upper`, in equal tails.

        Returns
        -------
        DataFrame
            A row for each parameter. ``statistic`` says what ``estimate`` is, and ``note`` names
            any check that the parameter did not pass.
        """
        table = self._summary.copy()
        if interval != 0.95:
            if self.method == "mle":
                raise InputError("profile intervals are computed at 95% only.")
            bounds = describe(self.model.quantities(self.values), interval)
            table[["lower", "upper", "interval"]] = bounds[["lower", "upper", "interval"]]
        doubts = [(self.checks[k].parameters, v) for k, v in _REMARKS.items() if k in self.checks]
        table["note"] = [
            next(
                (remark for names, remark in doubts if {label, label.split("[")[0]} & {*names}), ""
            )
            for label in table.index
        ]
        return table

    @property
    def draws(self) -> pd.DataFrame:
        """A row for each draw and a column for each parameter, as `with_draws` takes them."""
        return pd.DataFrame(columns(self.model.quantities(self.values)))

    @cached_property
    def values(self) -> Array:
        """The model's flat vector at each draw. After maximum likelihood the first is the MLE."""
        return self._flat(GROUP[self.method])

    @cached_property
    def prior_values(self) -> Array:
        """The model's flat vector at draws from the prior."""
        return self._flat("prior")

    def _flat(self, group: str) -> Array:
        layout, draws = self.model.layout, self.idata[group]
        values = np.tile(layout.fixed, (draws.sizes["chain"] * draws.sizes["draw"], 1))
        for name, slots in layout.slots.items():
            if not layout.variables[name].fixed:
                values[:, slots] = draws[name].to_numpy().reshape(-1, *slots.shape)
        values.flags.writeable = False
        return values

    def require_data(self, data: Any = None) -> tuple[Any, ...]:
        """The data sets: the fit's own, or `data` once it is known to be the same."""
        if data is None:
            if any(each is None for each in self.datasets):
                raise InputError(
                    "this fit was saved without its individual records. Pass them again as data=."
                )
            return self.datasets
        given = self.model.prepare(data)
        if [provenance(each).digest for each in given] != [p.digest for p in self.provenance]:
            raise InputError("these are different data from those that the model was fitted to.")
        return given

    def pointwise(self, data: Any = None, draws: int = 1000) -> Iterator[tuple[Array, Array]]:
        """Yield the log-likelihood person by person, a few thousand people at a time.

        Parameters
        ----------
        data
            The data again, for a fit that was saved without its individual records.
        draws
            At most this many are used, evenly spread.

        Yields
        ------
        terms : array
            Draws by terms. Histories have a term for each person, in their order.
        people : array
            How many people share each term.
        """
        return self.model.likelihood(self.require_data(data)).pointwise(thin(self.values, draws))

    def save(self, path: PathLike, *, records: bool = False) -> None:
        """Write one netCDF file that `load` and ArviZ open. A failure leaves an earlier one whole.

        Parameters
        ----------
        path
            Such as ``"fit.nc"``.
        records
            Include people's histories and ids. Counts and rates are always included.
        """
        storage.write(self, path, records)

    def heading(self) -> str:
        how = "posterior; 95% equal-tailed" if self.method == "nuts" else "MLE; 95% profile"
        data = ", ".join(map(str, self.provenance))
        return f"{self.model.title} fitted to {data} ({how} intervals)"

    def overview(self) -> pd.DataFrame:
        table = self.summary()
        note = table["note"].where(table["statistic"] != "median", "median; " + table["note"])
        wanted = ["estimate", "lower", "upper", "se", "ess_bulk", "r_hat", "unit", "note"]
        return table.assign(note=note.str.removesuffix("; ")).filter(wanted)
