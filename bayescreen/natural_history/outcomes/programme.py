"""What happens to one cohort under a schedule, screen by screen, with deaths from other causes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayescreen.arrays import Array
from bayescreen.data import Schedule, years
from bayescreen.errors import InputError
from bayescreen.jit import kernel
from bayescreen.natural_history.outcomes.course import Course, Tables
from bayescreen.priors.prior import number

#: The rows that `_screen_by_screen` fills.
_COUNTED = (
    "screens",
    "screens_without_disease",
    "overdiagnosed_indolent",
    "overdiagnosed_death",
    "early_detected",
    "lead_time_years",
    "interval_cancers",
    "clinical_outside",
)


@dataclass(frozen=True)
class Programme:
    """What the policies in one comparison share. `compare_policies` describes each."""

    specificity: float | None = None
    attendance: float = 1.0
    follow_up: float | str | None = None

    def __post_init__(self) -> None:
        for name in ("specificity", "attendance"):
            value = getattr(self, name)
            if value is not None and not 0 < number(value, name) <= 1:
                raise InputError(f"{name} must be above 0 and at most 1, not {value:g}.")
        if self.follow_up is not None and years(self.follow_up) < 0:
            raise InputError("follow_up cannot be negative.")

    def knots(self, schedule: Schedule) -> Array:
        """The ages of the screens, then the end of the last interval."""
        ages = schedule.ages
        last = schedule.every or (ages[-1] - ages[-2] if len(ages) > 1 else 1.0)
        return np.append(
            ages, ages[-1] + (last if self.follow_up is None else years(self.follow_up))
        )

    def outcomes(
        self, course: Course, tables: Tables, knots: Array, by_screen: bool
    ) -> dict[str, Array]:
        """Outcomes per 1,000 people for each draw: in total, or with a column for each screen."""
        counted = _screen_by_screen(
            course.position(knots),
            course.life.alive(knots),
            course.knots - course.life.start,
            self.attendance,
            tables.curves.indolent,
            tables.begun,
            tables.sensitivity,
            tables.clinical_at_knots,
            tables.after,
        )
        found = dict(zip(_COUNTED, counted if by_screen else counted.sum(axis=2), strict=True))
        over = found["overdiagnosed_indolent"] + found["overdiagnosed_death"]
        healthy = found.pop("screens_without_disease")
        found |= {"screen_detected": over + found["early_detected"], "overdiagnosed": over}
        if self.specificity is not None:
            found["false_positives"] = (1 - self.specificity) * healthy
        if by_screen:
            del found["clinical_outside"]
            return found
        found["detected_at_first_screen"] = counted[2:5, :, 0].sum(axis=0)
        clinical = found["interval_cancers"] + found["clinical_outside"]
        return found | {"clinical": clinical, "diagnosed": clinical + found["screen_detected"]}


def unscreened(tables: Tables) -> Array:
    """Clinical diagnoses in a lifetime without screening, per 1,000 people, for each draw."""
    progressive = 1 - tables.curves.indolent
    undiagnosed = 1 - progressive * tables.clinical_at_knots[:, -1, 0]
    return 1000 * progressive * tables.after[:, -1, 0, 0] / undiagnosed


def ratios(found: dict[str, Array]) -> dict[str, Array]:
    """Outcomes that are one count over another."""
    cases = found["screen_detected"]
    with np.errstate(invalid="ignore", divide="ignore"):
        return {
            "overdiagnosed_share": found["overdiagnosed"] / cases,
            "overdiagnosed_indolent_share": found["overdiagnosed_indolent"] / cases,
            "overdiagnosed_death_share": found["overdiagnosed_death"] / cases,
            "mean_lead_time": found["lead_time_years"] / found["early_detected"],
            "screens_per_case": found["screens"] / cases,
        }


@kernel
def _screen_by_screen(
    knots: Array,
    alive: Array,
    elapsed: Array,
    attendance: float,
    indolent: Array,
    begun: Array,
    sensitivity: Array,
    clinical: Array,
    after: Array,
) -> Array:
    screens, everyone = len(knots) - 1, begun.shape[1] - 1
    out = np.zeros((8, len(begun), screens))
    # The chance that screen j is the last that would find disease which began before it.
    last = np.empty(screens)
    for d in range(len(begun)):
        progressive = 1 - indolent[d]
        scale = 1000 / (1 - progressive * clinical[d, everyone, 0])
        out[7, d, 0] = (
            scale * progressive * (after[d, everyone, 0, 0] - after[d, everyone, 0, knots[0]])
        )
        for k in range(screens):
            now, then, chance = knots[k], knots[k + 1], attendance * sensitivity[d, knots[k]]
            onsets, surfaced = begun[d, now], clinical[d, now, now]
            due, years = after[d, now, 0, now], after[d, now, 1, now]
            taken_now, taken_then = 0.0, 0.0
            for j in range(k):
                by = knots[j]
                onsets -= last[j] * begun[d, by]
                surfaced -= last[j] * clinical[d, by, now]
                due -= last[j] * after[d, by, 0, now]
                years -= last[j] * after[d, by, 1, now]
                last[j] *= 1 - chance
                taken_now += last[j] * after[d, by, 0, now]
                taken_then += last[j] * after[d, by, 0, then]
            last[k] = chance
            left_now = after[d, everyone, 0, now] - taken_now - chance * after[d, now, 0, now]
            left_then = after[d, everyone, 0, then] - taken_then - chance * after[d, now, 0, then]
            healthy = scale * attendance * alive[k] * (1 - begun[d, now])
            found = scale * chance * progressive
            out[0, d, k] = healthy + scale * attendance * alive[k] * (
                onsets - progressive * surfaced
            )
            out[1, d, k] = healthy
            out[2, d, k] = scale * chance * indolent[d] * alive[k] * onsets
            out[3, d, k] = max(found * (alive[k] * (onsets - surfaced) - due), 0.0)
            out[4, d, k] = found * due
            out[5, d, k] = found * (years - elapsed[now] * due)
            out[6, d, k] = scale * progressive * (left_now - left_then)
            if k == screens - 1:
                out[7, d, k] += scale * progressive * left_then
    return out
