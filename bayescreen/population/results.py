"""What a projection holds, and its tables."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayescreen.arrays import Array
from bayescreen.display import Shown
from bayescreen.errors import InputError, unknown
from bayescreen.population import runs
from bayescreen.population.axes import AGES, GRADES, STAGES
from bayescreen.population.inputs import Cohort, Inputs
from bayescreen.population.parameters import PopulationModel
from bayescreen.population.tally import BY_AGE, BY_STATE, TOTALS, Tally

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MEN = "per 1,000 men"
Formula = Callable[[dict[str, Array], dict[str, Array]], Array]


def _ratio(top: Array, bottom: Array) -> Array:
    return top / np.where(bottom > 1e-9, bottom, np.nan)


def _averted(own: dict[str, Array], other: dict[str, Array]) -> Array:
    return other["deaths"] - own["deaths"]


#: Outcome -> (label, unit, its formula in a scenario's totals and in the reference's).
OUTCOMES: dict[str, tuple[str, str, Formula]] = {
    "tests": ("PSA tests", _MEN, lambda a, b: a["tests"]),
    "biopsies": ("Biopsies after a test", _MEN, lambda a, b: a["biopsies"]),
    "cases": ("Diagnoses", _MEN, lambda a, b: a["clinical"] + a["screen_detected"]),
    "screen_detected": ("Screen-detected", _MEN, lambda a, b: a["screen_detected"]),
    "distant": ("Distant at diagnosis", _MEN, lambda a, b: a["distant"]),
    "overdiagnosed": ("Overdiagnosed", _MEN, lambda a, b: a["overdiagnosed"]),
    "overdiagnosed_share": (
        "Overdiagnosed share",
        "of screen-detected",
        lambda a, b: _ratio(a["overdiagnosed"], a["screen_detected"]),
    ),
    "mean_lead_time": (
        "Mean lead time",
        "years, if not overdiagnosed",
        lambda a, b: _ratio(a["lead_years"], a["screen_detected"] - a["overdiagnosed"]),
    ),
    "deaths": ("Cancer deaths", _MEN, lambda a, b: a["deaths"]),
    "deaths_averted": ("Deaths averted", _MEN, _averted),
    "mortality_reduction": (
        "Mortality reduction",
        "of cancer deaths",
        lambda a, b: _ratio(_averted(a, b), b["deaths"]),
    ),
    "life_years_gained": (
        "Life-years gained",
        _MEN,
        lambda a, b: a["population"] - b["population"],
    ),
    "biopsies_per_death_averted": (
        "Further biopsies",
        "per death averted",
        lambda a, b: _ratio(a["biopsies"] - b["biopsies"], _averted(a, b)),
    ),
    "overdiagnosed_per_death_averted": (
        "Further overdiagnoses",
        "per death averted",
        lambda a, b: _ratio(a["overdiagnosed"] - b["overdiagnosed"], _averted(a, b)),
    ),
}
_KEYS = ("age", "year", "stage", "grade")


@dataclass(frozen=True, eq=False)
class Run:
    """One model's counts, scaled to the population, by cohort and then by scenario."""

    model: PopulationModel
    simulated: int
    weights: Array
    """The men for whom one simulated man of each cohort stands; 0 for an analytic model."""
    by_state: Array
    by_age: Array
    totals: Array
    moves: Array

    @classmethod
    def of(
        cls, model: PopulationModel, cohorts: Sequence[Cohort], tallies: list[Tally], simulated: int
    ) -> Run:
        """Scale each cohort's tally to its size."""
        pairs = [(cohort.men / t.men, t) for cohort, t in zip(cohorts, tallies, strict=True)]
        moves = [
            runs.departures(t.groups, t.group_men, w * t.men) if simulated else t.groups
            for w, t in pairs
        ]
        return cls(
            model,
            simulated,
            np.array([weight * model.simulated for weight, _ in pairs]),
            np.array([weight * tally.by_state for weight, tally in pairs]),
            np.array([weight * tally.by_age for weight, tally in pairs]),
            np.sum([weight * tally.totals() for weight, tally in pairs], axis=0),
            np.sum(moves, axis=0),
        )


@dataclass(frozen=True, eq=False, repr=False)
class Projection(Shown):
    """The outcomes of one model or both under each scenario. Made by `project`.

    Attributes
    ----------
    scenarios : tuple of str
        Their labels, with no screening first.
    random_seed : int
        The seed that repeats this run.
    notes : tuple of str
        What was assumed in reading the tables.
    """

    runs: tuple[Run, ...]
    scenarios: tuple[str, ...]
    inputs: Inputs
    cohorts: tuple[Cohort, ...]
    follow_up: float | None
    random_seed: int
    illustrative_inputs: tuple[str, ...]
    notes: tuple[str, ...]
    doubts: tuple[str, ...]

    @property
    def men(self) -> float:
        """The number of men who enter."""
        return sum(cohort.men for cohort in self.cohorts)

    @property
    def illustrative(self) -> tuple[str, ...]:
        """The illustrative tables and values on which the results rest; empty if none."""
        return tuple(dict.fromkeys(part for run in self.runs for part in self._rests_on(run)))

    @property
    def caveat(self) -> str:
        """A sentence that labels illustrative results; empty if they are not."""
        if not self.illustrative:
            return ""
        return f"Illustrative, not for decisions. It rests on: {'; '.join(self.illustrative)}."

    @property
    def warnings(self) -> tuple[str, ...]:  # type: ignore[override]
        """Reasons to doubt the results."""
        rows = self._summary(0, ["deaths_averted"])
        rows = rows[rows["mc_error"] > 0.2 * rows["estimate"].abs()]
        return self.doubts + tuple(
            f"{row.model}: deaths averted under '{row.scenario}' ({row.estimate:.2g} {_MEN}) have "
            f"a Monte Carlo error of {row.mc_error:.2g}. Simulate more people."
            for row in rows.itertuples()
        )

    @property
    def description(self) -> str:
        """Who is followed, and for how long."""
        first, last = self.cohorts[0], self.cohorts[-1]
        born = f"in {first.born}" if first is last else f"from {first.born} to {last.born}"
        start = f"age {first.entry}" if first is last else "their first year in the population"
        span = "life" if self.follow_up is None else f"{self.follow_up:g} years"
        return f"{self.men:,.0f} men born {born}, followed for {span} from {start}"

    def summary(self, reference: str | None = None) -> pd.DataFrame:
        """Each outcome for each model and scenario, with its Monte Carlo standard error.

        Parameters
        ----------
        reference
            The scenario against which benefits are counted; no screening by default.
            Scenarios share their random numbers, so the errors are those of paired differences.
        """
        if reference is not None and reference not in self.scenarios:
            raise unknown("scenario", reference, self.scenarios)
        return self._summary(0 if reference is None else self.scenarios.index(reference), OUTCOMES)

    def side_by_side(self) -> pd.DataFrame:
        """The summary as text, with a column for each model; ± is the Monte Carlo error."""
        summary = self.summary()
        untested = summary["scenario"] == self.scenarios[0]
        summary = summary[~untested | summary["outcome"].isin(["cases", "distant", "deaths"])]
        cells = summary.assign(
            text=[_cell(row.estimate, row.mc_error, row.unit) for row in summary.itertuples()],
            outcome=[OUTCOMES[name][0] for name in summary["outcome"]],
            model=summary["model"] + np.where(summary["illustrative"], " (illustrative)", ""),
        )
        keys = ["scenario", "outcome", "unit"]
        wide = cells.pivot_table("text", keys, "model", aggfunc="first", sort=False)
        order = pd.MultiIndex.from_frame(cells[keys].drop_duplicates())
        return wide.reindex(order).rename_axis(columns=None).reset_index()

    def table(self, by: str | Iterable[str] = "age") -> pd.DataFrame:
        """Counts for the whole population, by any of age, year, stage and grade.

        ``person_years`` are lived before any diagnosis, and ``rate`` is the cases in 100,000 of
        them. ``population`` is the years lived by all men, as a registry counts them. Tests,
        biopsies and deaths have no stage, so they appear only in tables by age and year.
        """
        keys = list(dict.fromkeys([by] if isinstance(by, str) else by))
        for key in keys:
            if key not in _KEYS:
                raise unknown("key", key, _KEYS)
        if not keys:
            raise InputError(f"by needs at least one of {', '.join(_KEYS)}. For totals: summary().")
        parts = [self._table(run, k, keys) for run in self.runs for k in range(len(self.scenarios))]
        return pd.concat(parts, ignore_index=True)

    def plot(self, what: str = "incidence", *, by: str = "age", ax: Any = None) -> Figure:
        """Plot ``"incidence"``, ``"distant"`` or ``"mortality"`` by age or year, or the
        ``"tradeoff"`` between overdiagnosis and deaths averted."""
        from bayescreen.population import plots as population_plots

        return population_plots.plot(self, what, by=by, ax=ax)

    def to_dict(self) -> dict[str, Any]:
        """Everything as plain data for JSON. Two models go under ``fhcrc`` and ``umich``."""
        tables = {
            "summary": self.summary(),
            "incidence": self.table("age"),
            "incidence_by_year": self.table("year"),
            "incidence_by_stage": self.table(["age", "stage"]),
        }
        asked = self.scenarios[1:] or self.scenarios
        models = {}
        for run in self.runs:
            own = {
                k: v[v["model"] == run.model.name].drop(columns="model") for k, v in tables.items()
            }
            models[run.model.name.lower()] = {
                "model": run.model.name,
                "illustrative": bool(self._rests_on(run)),
                "rests_on": list(self._rests_on(run)),
                "simulated_men": run.simulated,
                "parameters": run.model.to_dict(),
                "summary": _records(own.pop("summary")),
                **{k: _records(v[v["scenario"].isin(asked)]) for k, v in own.items()},
                "incidence_unscreened": _records(
                    own["incidence"][own["incidence"]["scenario"] == self.scenarios[0]]
                ),
            }
        shared = {
            "illustrative": bool(self.illustrative),
            "rests_on": list(self.illustrative),
            "men": self.men,
            "follow_up": self.follow_up,
            "seed": self.random_seed,
            "scenarios": list(self.scenarios),
            "warnings": list(self.warnings),
            "notes": list(self.notes),
        }
        return shared | (models if len(models) > 1 else models.popitem()[1])

    def _rests_on(self, run: Run) -> tuple[str, ...]:
        tables = ", ".join(self.illustrative_inputs)
        shipped = (f"the illustrative tables of {tables}",) if tables else ()
        return shipped + run.model.illustrative(len(self.scenarios) > 1)

    def _summary(self, reference: int, outcomes: Iterable[str]) -> pd.DataFrame:
        rows = []
        for run in self.runs:
            totals, moves = (each * 1000 / self.men for each in (run.totals, run.moves))
            for k, scenario in enumerate(self.scenarios):
                for name in outcomes:
                    _, unit, formula = OUTCOMES[name]
                    value = partial(_evaluate, formula)
                    estimate = float(value(totals[[k, reference]]))
                    error = 0 * estimate
                    if run.simulated:
                        error += runs.jackknife(
                            value, totals[[k, reference]], moves[[k, reference]]
                        )
                    rests = bool(self._rests_on(run))
                    rows.append((run.model.name, scenario, name, estimate, abs(error), unit, rests))
        names = ["model", "scenario", "outcome", "estimate", "mc_error", "unit", "illustrative"]
        return pd.DataFrame(rows, columns=names)

    def _table(self, run: Run, scenario: int, keys: list[str]) -> pd.DataFrame:
        born = np.array([cohort.born for cohort in self.cohorts])[:, None]
        weights = np.repeat(run.weights, len(AGES))
        when = {"age": np.tile(AGES, len(born)), "year": (born + AGES).ravel()}
        lived = {name: run.by_age[:, scenario, k].ravel() for k, name in enumerate(BY_AGE)}
        lived["deaths_mc_error"] = lived["deaths"] * weights
        by_state = [key for key in keys if key not in when]
        counts = run.by_state[:, scenario].swapaxes(0, 1).reshape(len(BY_STATE), -1, 2, 2)
        parts = []
        for stage, i in _levels(STAGES, "stage" in keys):
            for grade, j in _levels(GRADES, "grade" in keys):
                found = dict(zip(BY_STATE, counts[:, :, i, j].sum(axis=(2, 3)), strict=True))
                cases = found["clinical"] + found["screen_detected"]
                counted = {"cases": cases, "cases_mc_error": cases * weights} | found | lived
                parts.append(pd.DataFrame(when | {"stage": stage, "grade": grade} | counted))
        cells = pd.concat(parts)
        cells = cells[cells["population"] > 1e-9].astype(
            {
                "stage": pd.CategoricalDtype(["", *STAGES]),
                "grade": pd.CategoricalDtype(["", *GRADES]),
            }
        )
        table = cells.groupby(keys, observed=True)[list(counted)].sum().reset_index()
        for name in ("cases_mc_error", "deaths_mc_error"):  # so far, Poisson variances
            table[name] = np.sqrt(table[name])
        early = (table["screen_detected"] - table["overdiagnosed"]).to_numpy()
        table["lead_years"] = _ratio(table["lead_years"].to_numpy(), early)
        table["rate"] = 1e5 * _ratio(table["cases"].to_numpy(), table["person_years"].to_numpy())
        if by_state:
            table = table.drop(columns=["tests", "biopsies", "deaths", "deaths_mc_error"])
        table = table.astype(dict.fromkeys(by_state, str))
        table.insert(0, "scenario", self.scenarios[scenario])
        table.insert(0, "model", run.model.name)
        table["illustrative"] = bool(self._rests_on(run))
        return table.rename(columns={"lead_years": "mean_lead_time"})

    def heading(self) -> str:
        label = "Illustrative projection" if self.illustrative else "Projection"
        errors = "; ± is the Monte Carlo error" * any(run.simulated for run in self.runs)
        return f"{label} for {self.description}{errors}"

    def overview(self) -> pd.DataFrame:
        return self.side_by_side()

    def _remarks(self) -> list[str]:
        return [*[self.caveat] * bool(self.illustrative), *super()._remarks()]


def _evaluate(formula: Formula, pair: Array) -> Array:
    own, reference = (dict(zip(TOTALS, each, strict=True)) for each in pair)
    return formula(own, reference)


def _levels(names: Iterable[str], wanted: bool) -> list[tuple[str, slice]]:
    if not wanted:
        return [("", slice(None))]
    return [(name, slice(k, k + 1)) for k, name in enumerate(names)]


def _cell(estimate: float, error: float, unit: str) -> str:
    if np.isnan(estimate):
        return "–"
    scale, sign = (100, "%") if unit.startswith("of ") else (1, "")
    size = abs(estimate) * scale
    digits = 0 if size >= 500 else 1 if size >= 10 else 2
    text = f"{round(estimate * scale, digits) + 0.0:,.{digits}f}{sign}"
    return text if error == 0 else f"{text} ± {error * scale:,.{digits}f}".replace("nan", "?")


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return list(json.loads(table.to_json(orient="records")))
