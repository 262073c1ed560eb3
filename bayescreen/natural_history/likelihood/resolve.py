"""Filling in what a model leaves to the data: group levels, reference values and scales."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayescreen.errors import InputError, blaming
from bayescreen.families.base import Family
from bayescreen.natural_history.disease import Disease, groupings
from bayescreen.natural_history.likelihood.design import Design
from bayescreen.priors.groups import Covariate, Grouped
from bayescreen.priors.prior import Prior

_MOST_LEVELS = 200


def resolve(disease: Disease, designs: Sequence[Design]) -> Disease:
    """Complete a model from its data, and refuse data that it cannot have produced."""
    for design in designs:
        design.check_onset(disease.onset)
    return Disease(*(_resolve(family, designs) for family in disease))


def _resolve(family: Family, designs: Sequence[Design]) -> Any:
    screens = family.section == "sensitivity"
    changes: dict[str, Any] = {}
    for key, spec in groupings(family).items():
        with blaming(f"{family.section}.{key}"):
            changes[key] = _with_levels(spec, designs, screens)
    changes["covariates"] = [_scaled(each, designs, screens) for each in family.covariates]
    if getattr(family, "reference_age", 0) is None:
        ages, people = map(np.concatenate, zip(*(d.entry() for d in designs), strict=True))
        changes["reference_age"] = round(np.average(ages, weights=people + 1e-12), 9)
    return replace(family, **changes)


def _with_levels(spec: Grouped, designs: Sequence[Design], screens: bool) -> Grouped:
    found = [str(name) for design in designs for name in design.levels(spec.column, screens)[0]]
    found = list(dict.fromkeys(found))
    if not 0 < len(found) <= _MOST_LEVELS:
        raise InputError(
            f"column {spec.column!r} has {len(found):,} groups, and 1 to {_MOST_LEVELS} are "
            "possible. Make a column of numbers a covariate, or band it."
        )
    if missing := [name for name in found if spec.levels and name not in dict(spec.levels)]:
        raise InputError(
            f"the data have {spec.column} {missing[0]!r}, but the model has only "
            f"{', '.join(dict(spec.levels))}."
        )
    return spec if spec.levels else replace(spec, levels=tuple((name, None) for name in found))


def _scaled(covariate: Covariate, designs: Sequence[Design], screens: bool) -> Covariate:
    """Centre a covariate, and scale its default prior, so that its unit does not matter."""
    if covariate.effect is not None and covariate.reference is not None:
        return covariate
    values = np.concatenate([design.numbers(covariate.column, screens) for design in designs])
    if len(values) == 0 or (covariate.effect is None and np.ptp(values) == 0):
        raise InputError(f"covariate {covariate.column!r} never varies, so it can have no effect.")
    effect, reference = covariate.effect, covariate.reference
    if effect is None:
        effect = Prior("Normal", mu=0, sigma=0.5 / values.std())
    return Covariate(covariate.column, effect, values.mean() if reference is None else reference)
