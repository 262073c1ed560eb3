"""What a study found, each figure with its Monte Carlo error."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.stats import kstwo

from bayescreen.arrays import Array
from bayescreen.display import Shown
from bayescreen.study.replicate import RANKS, Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CELL = ["truth", "design", "model"]
_FIGURES = ["true", "estimate", "lower", "upper", "rank"]


@dataclass(frozen=True, eq=False, repr=False)
class StudyResult(Shown):
    """The result of `Study.run`.

    Attributes
    ----------
    replicates : DataFrame
        A row for each fit and parameter: the ``true`` value, the ``estimate``, its 95% interval,
        and the truth's ``rank`` among 99 draws, if the truth was drawn from a prior.
    fits : DataFrame
        A row for each fit: its ``status``, any ``error``, and the checks that it did not pass.
    """

    replicates: pd.DataFrame
    fits: pd.DataFrame
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    _summary: pd.DataFrame

    def summary(self) -> pd.DataFrame:
        """A row for each truth, design, model and parameter.

        It has the ``bias``, and the ``coverage`` and ``width`` of 95% intervals, each with its
        Monte Carlo error (``_mcse``); ``rmse``; and ``p_uniform``, Kolmogorov's test of the ranks.
        Fits that ``failed`` are counted and have no figures. ``unconverged`` ones are counted and
        kept, since leaving them out would flatter the model.
        """
        return self._summary.copy()

    def flagged(self) -> pd.DataFrame:
        """The share of fits that did not pass each check. For convergence, see `summary`."""
        flags = (
            self.fits["flags"].str.get_dummies("; ").drop(columns="convergence", errors="ignore")
        )
        return flags.groupby([self.fits[key] for key in CELL], sort=False).mean().reset_index()

    def plot(self) -> Figure:
        """Plot the ranks against uniform ones if there are any, and else the estimates."""
        from bayescreen.study import report as study

        return (
            study.plot_ranks(self)
            if self.replicates["rank"].notna().any()
            else study.plot_bias(self)
        )

    def heading(self) -> str:
        return f"{len(self.fits):,} fits to simulated trials (95% intervals)"

    def overview(self) -> pd.DataFrame:
        return self._summary.drop(columns=["rmse", "width_mcse"]).dropna(axis=1, how="all")


def rank_excess(ranks: Array) -> Array:
    """The share of ranks up to each possible one, less the share that uniform ranks would have."""
    counts = np.bincount(ranks.astype(int), minlength=RANKS + 1)
    return counts.cumsum() / len(ranks) - np.arange(1, RANKS + 2) / (RANKS + 1)


def gather(records: Sequence[Record], drawn: Collection[str]) -> StudyResult:
    """Tabulate replicates. Ranks mean something only for the truths that were `drawn`."""
    keys = [*CELL, "replicate", "status"]
    fits = pd.DataFrame(records)[[*keys, "error", "flags"]]
    fits["flags"] = fits["flags"].map("; ".join)
    rows = [
        {key: record[key] for key in keys} | {"parameter": label} | figures
        for record in records
        for label, figures in record["parameters"].items()
    ]
    replicates = pd.DataFrame(rows, columns=[*keys, "parameter", *_FIGURES])
    replicates = replicates.astype(dict.fromkeys(_FIGURES, float))
    replicates["rank"] = replicates["rank"].where(replicates["truth"].isin(drawn))
    by_cell, table, warnings = dict(list(replicates.groupby(CELL))), [], []
    for cell, own in fits.groupby(CELL, sort=False):
        counts = {
            status: int((own["status"] == status).sum()) for status in ("failed", "unconverged")
        }
        groups = (
            by_cell[cell].groupby("parameter", sort=False)
            if cell in by_cell
            else [("", replicates[:0])]
        )
        head = dict(zip(CELL, cell, strict=True))
        table += [
            head | {"parameter": k, "fits": len(own)} | counts | _figures(v) for k, v in groups
        ]
        if any(counts.values()):
            errors = own["error"][own["status"] == "failed"]
            warnings.append(
                f"{' / '.join(cell)}: of {len(own)} fits, {counts['failed']} failed and "
                f"{counts['unconverged']} did not converge."
                + "".join(f" The first error: {error}" for error in errors[:1])
            )
    summary = pd.DataFrame(table)
    tested = summary.dropna(subset="p_uniform")
    for row in tested[tested["p_uniform"] * len(tested) < 0.01].itertuples():
        warnings.append(
            f"{row.truth} / {row.design} / {row.model}: the ranks of {row.parameter} are not "
            f"uniform (p = {row.p_uniform:.1g}), so its intervals are not calibrated."
        )
    notes = ("Every data set in this study is simulated.",)
    return StudyResult(replicates, fits, tuple(warnings), notes, summary)


def _figures(rows: pd.DataFrame) -> dict[str, Any]:
    error, ranks = rows["estimate"] - rows["true"], rows["rank"].dropna().to_numpy()
    measures = {
        "bias": error,
        "coverage": rows["true"].between(rows["lower"], rows["upper"]).astype(float),
        "width": rows["upper"] - rows["lower"],
    }
    found = {"true": rows["true"].iloc[0] if rows["true"].nunique() == 1 else np.nan}
    with np.errstate(invalid="ignore"):  # an interval may be infinite
        for name, values in measures.items():
            found |= {name: values.mean(), f"{name}_mcse": values.sem()}
        found["rmse"] = np.sqrt((error**2).mean())
    p = kstwo.sf(abs(rank_excess(ranks)).max(), len(ranks)) if len(ranks) else np.nan
    return found | {"p_uniform": p}
