"""Filling in what a model leaves to the data: group levels, reference values and scales."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayescreen.errors import InputError, blaming
from bayescreen.families.base import Family
from bayescreen.families.overdispersion import Overdispersion
from bayescreen.natural_history.disease import Disease, groupings
from bayescreen.natural_history.likelihood.design import Design
from bayescreen.natural_history.likelihood.frame import SCREENED_POPULATION
from bayescreen.priors.groups import Covariate, Grouped
from bayescreen.priors.prior import Prior

_MOST_LEVELS = 200
#: Volunteers may have half the general population's onset rate, and heavy smokers ten times it.
_SCREENED_RATIO = Prior("Normal", mu=0, sigma=1.5)


def resolve(disease: Disease, designs: Sequence[Design]) -> Disease:
    """Complete a model from its data, and refuse data that it cannot have produced."""
    _check_stages(disease, designs)
    return complete(_with_registry(disease, designs), designs)


def complete(disease: Disease, designs: Sequence[Design]) -> Disease:
    """Fill in levels and reference values, for data that a model is applied to or fitted to."""
    for design in designs:
        design.check_onset(disease.onset)
    return Disease(**{family.section: _resolve(family, designs) for family in disease})


def _check_stages(disease: Disease, designs: Sequence[Design]) -> None:
    staged = [design.data.name for design in designs if design.data.staged]
    if staged and disease.late is None:
        raise InputError(
            f"{staged[0]} has stage at diagnosis, but the model has no late stage. Add one with "
            "late=bs.Late() (--late, or a [late] section in a model file). Or read the data "
            "without stage: late_from='none' (--late-from none)."
        )
    if disease.late is not None and not staged:
        raise InputError(
            f"the model has a late stage, but {designs[0].data.name} does not say which cases were "
            "late. Add stage to the data, or take the late stage out of the model."
        )


def _with_registry(disease: Disease, designs: Sequence[Design]) -> Disease:
    """Give incidence its overdispersion, and those who are screened an onset rate of their own."""
    registries = [design.data for design in designs if design.data.kind == "incidence"]
    if not registries:
        return replace(disease, incidence=None)
    # A model with every parameter fixed stays so, and can then be set against the data.
    fixed = all(family.is_fixed for family in disease)
    spread = disease.incidence or (Overdispersion(0, 0) if fixed else Overdispersion())
    onset, ratio = disease.onset, 0.0 if fixed else _SCREENED_RATIO
    if not any(each.staged for each in registries):
        spread = replace(spread, stage_dispersion=0)
    if len(registries) < len(designs) and "dataset" not in [
        spec.column for spec in groupings(onset).values()
    ]:
        given = {each.column: each for each in onset.covariates}
        own = given.get(SCREENED_POPULATION, Covariate(SCREENED_POPULATION))
        effect = ratio if own.effect is None else own.effect
        given[SCREENED_POPULATION] = Covariate(own.column, effect, own.reference or 0.0)
        onset = replace(onset, covariates=list(given.values()))
    return replace(disease, onset=onset, incidence=spread)


def _resolve(family: Family, designs: Sequence[Design]) -> Any:
    screens = family.section == "sensitivity"
    changes: dict[str, Any] = {}
    for key, spec in groupings(family).items():
        with blaming(f"{family.section}.{key}"):
            changes[key] = _with_levels(spec, designs, screens or key == "sensitivity")
    changes["covariates"] = [_scaled(each, designs, screens) for each in family.covariates]
    if getattr(family, "reference_age", 0) is None:
        ages, people = map(np.concatenate, zip(*(d.entry() for d in designs), strict=True))
        changes["reference_age"] = round(np.average(ages, weights=people + 1e-15), 9)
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
