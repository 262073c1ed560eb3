"""Survival from the cancer, u years after the clinical date, by stage s and age a at that date.

    S(u) = exp(−r H(u; s, a))

H is a survival table's cumulative hazard: a straight line between its times, with its last hazard
carried on, until any time of cure. r is the hazard ratio for a case found at a screen, and 1 for a
clinical case.

Where the table has standard errors, H's increments are independent gamma variables. Their variances
add up to (se / S)², as in Greenwood's formula.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayescreen.data import SurvivalTable
from bayescreen.errors import InputError, blaming, prefixed
from bayescreen.inference.fit import Fit
from bayescreen.natural_history.outcomes import inputs
from bayescreen.natural_history.outcomes.life import LAST_AGE
from bayescreen.priors.domain import POSITIVE
from bayescreen.priors.prior import Scalar, between, scalar
from bayescreen.support.arrays import Array

HazardRatio = Scalar | str | tuple[float, float] | Mapping[str, object] | Fit

#: Stands for a survival of 0, whose cumulative hazard would be infinite.
_NONE_LEFT = 1e-12
_NUMBER = r"(\d*\.?\d+(?:e-?\d+)?)"
_RANGE = re.compile(rf"{_NUMBER}(?:\s*(?:-|–|to)\s*{_NUMBER})?")


@dataclass(frozen=True)
class Prognosis:
    """What follows a diagnosis.

    Attributes
    ----------
    years
        Times since the clinical date, from 0 to beyond any life.
    ages
        The ages at which each band of the table but the first begins.
    cumulative_hazard
        By draw (or one for all), the model's label (or one for all), band and time.
    hazard_ratio
        By draw (or one for all).
    """

    years: Array
    ages: Array
    cumulative_hazard: Array
    hazard_ratio: Array
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    #: The table's last time.
    followed: float
    #: Whether the user has said when the hazard ends.
    cures: bool

    def cured_at_end(self) -> Prognosis:
        """The same, with no hazard past the table's last time."""
        last = self.cumulative_hazard[..., np.searchsorted(self.years, self.followed), None]
        return replace(self, cumulative_hazard=np.minimum(self.cumulative_hazard, last))

    @property
    def uncertain(self) -> bool:
        """Whether it differs from draw to draw."""
        return len(self.cumulative_hazard) > 1 or len(self.hazard_ratio) > 1

    @classmethod
    def read(
        cls,
        survival: SurvivalTable,
        hazard_ratio: HazardRatio | None,
        labels: Sequence[str],
        late_from: str | None,
        seed: int,
        cure_after: float | None = None,
        site: str = "",
    ) -> Prognosis:
        """Join a table and a hazard ratio, for a model with these labels."""
        if survival.name == "DataFrame":
            survival = replace(survival, name="the survival table given")
        if survival.staged and not labels:
            raise InputError(
                f"{survival.name} has survival by stage, but the model has no late stage. Fit a "
                "model with a [late] section, or read one curve for all stages with --late-from "
                'none (late_from="none").'
            )
        survival, curves = survival.for_stages(labels, late_from)
        table = survival.table.fillna({"age": 0.0, "age_end": LAST_AGE})
        cure = LAST_AGE if cure_after is None else min(cure_after, LAST_AGE)
        years = np.unique([0.0, *table["years"], cure, LAST_AGE])
        rng = inputs.generator(seed, f"survival{site}")
        count = inputs.DRAWS if (table["se"] > 0).any() else 1
        starts = np.unique(table["age"])
        hazard = np.empty((count, len(curves), len(starts), len(years)))
        for (stage, age), curve in table.groupby(["stage", "age"]):
            stages = np.flatnonzero(np.array(curves) == stage)
            drawn = _draw_curve(curve.sort_values("years"), years.clip(0, cure), count, rng)
            hazard[:, stages, np.searchsorted(starts, age)] = drawn[:, None]
        if isinstance(fit := getattr(hazard_ratio, "fit", None), Fit):  # corrected survival
            hazard_ratio = fit
        ratio, source = _read_ratio(hazard_ratio, inputs.generator(seed, "hazard ratio"))
        warnings = [*survival.warnings, *_doubts(survival, hazard[0], years, hazard_ratio, cure)]
        assumptions = _assumptions(survival, ratio, source, count > 1, cure)
        notes = tuple(f"From {survival.name}: {note}" for note in survival.notes)
        return cls(
            years,
            starts[1:],
            hazard,
            ratio,
            assumptions,
            tuple(warnings),
            notes,
            table["years"].max(),
            cure_after is not None,
        )


def _draw_curve(curve: pd.DataFrame, years: Array, count: int, rng: np.random.Generator) -> Array:
    """One curve's cumulative hazard at `years`, by draw. The first is the table's own."""
    times, survival = np.append(0, curve["years"]), curve["survival"].to_numpy()
    steps = np.diff(-np.log(np.maximum(survival, _NONE_LEFT)), prepend=0).clip(0)
    variance = np.where(survival > 0, curve["se"] / np.maximum(survival, _NONE_LEFT), 0) ** 2
    variance = np.diff(np.maximum.accumulate(np.nan_to_num(variance)), prepend=0)
    drawn, varying = np.tile(steps, (count, 1)), (steps > 0) & (variance > 0)
    scale = variance[varying] / steps[varying]
    drawn[1:, varying] = rng.gamma(steps[varying] / scale, scale, (count - 1, len(scale)))
    exposure = np.clip(years[:, None] - times[:-1], 0, np.append(np.diff(times)[:-1], np.inf))
    return (drawn / np.diff(times)) @ exposure.T


def _read_ratio(given: HazardRatio | None, rng: np.random.Generator) -> tuple[Array, str]:
    """The draws, and the words for where they come from."""
    if isinstance(given, Fit):
        if "hazard_ratio" not in given.draws:
            raise InputError(
                f"that fit ({given.model.title}) has no hazard ratio. Give a fit of corrected "
                "survival in which it is not fixed, a number, or LOW-HIGH."
            )
        draws = given.draws["hazard_ratio"].to_numpy()
        drawn = inputs.spread(draws, rng)
        if given.method == "mle":
            drawn[0] = draws[0]
        return drawn, f", from the fit to {', '.join(map(str, given.provenance))}"
    value: object = 1.0 if given is None else given
    with blaming("the hazard ratio"):
        if isinstance(value, str):
            if not (match := _RANGE.fullmatch(value.strip())):
                raise InputError(
                    "give a number above 0 such as 0.8, a 95% range such as 0.6-0.95, or a fit of "
                    f"corrected survival (in Python, loaded with bs.load), not {value!r}."
                )
            value = (float(match[1]), float(match[2])) if match[2] else float(match[1])
        if isinstance(value, tuple | list) and len(value) == 2:
            value = between(*value)
        return inputs.draw(scalar(value, POSITIVE), POSITIVE, rng), ""


def _doubts(
    survival: SurvivalTable,
    hazard: Array,
    years: Array,
    hazard_ratio: HazardRatio | None,
    cure: float,
) -> list[str]:
    found = []
    by_stage = hazard[..., years <= survival.table["years"].max()].mean(axis=(1, 2))
    if by_stage[-1] < by_stage[0]:
        found.append(f"In {survival.name}, late disease has the better survival. Check its labels.")
    times = np.unique([0, *survival.table["years"]])
    if times[-1] > 1 and times[-1] - times[-2] < 0.4 and times[-1] < cure:
        found.append(
            f"The hazard between the last two times of {survival.name} goes on for life, but they "
            "are so close that it rests on few deaths. Keep only the rows for whole years."
        )
    if isinstance(hazard_ratio, Fit):
        found += [prefixed("The hazard ratio", caveat) for caveat in hazard_ratio.caveats]
        if survival.staged:
            found.append(
                "A hazard ratio from corrected survival includes the benefit of an earlier stage, "
                "and the survival table by stage counts that again. Read one curve for all stages "
                "(--late-from none), or give a ratio for cases of the same stage."
            )
    return found


def _assumptions(
    survival: SurvivalTable, ratio: Array, source: str, uncertain: bool, cure: float
) -> tuple[str, ...]:
    curve = "the curve of the stage at which they are found" if survival.staged else "its one curve"
    found = [
        f"Deaths are projected, not observed. Survival follows {survival.name}, on {curve}, from "
        "the date at which each person would have been diagnosed without screening: nobody dies "
        "of the cancer during their lead time."
    ]
    beyond = ", beyond any shift in stage" if survival.staged else ""
    if (ratio != 1).any():
        lower, middle, upper = np.quantile(ratio, [0.025, 0.5, 0.975])
        ends = f" (95%: {lower:.2g} to {upper:.2g}{source})" if len(ratio) > 1 else ""
        middle = f"{middle:.2g}" if len(ratio) > 1 else f"{middle:g}"
        found.append(
            f"Detection at a screen multiplies the hazard by {middle}{ends}{beyond}. That is for "
            "screen-detected cases alone, so deaths fall by less: it is not a trial's mortality "
            "ratio."
        )
    elif survival.staged:
        found.append(
            "The shift in stage is the only benefit (a hazard ratio of 1). That is a hypothesis, "
            "which trials have not always borne out."
        )
    else:
        found.append("With one curve and a hazard ratio of 1, screening can avert no deaths.")
    table = survival.table
    limits = f"Past the table's last time ({table['years'].max():g} years) its last hazard goes on"
    if cure <= table["years"].max():
        limits = f"Nobody dies of the cancer more than {cure:g} years after that clinical date"
    elif cure < LAST_AGE:
        limits += f", but nobody dies of the cancer more than {cure:g} years after that date"
    if table["age"].notna().any():
        limits += ", and an age in none of its bands takes the band before, or the first"
    error = "carry the table's standard errors"
    if not uncertain:
        error = "take the table as exact, as it has no n or se"
    return (*found, f"{limits}. Intervals {error}.")
