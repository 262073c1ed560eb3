"""Filling in what a model leaves to the data: group levels, reference values and scales."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayescreen.data import Data
from bayescreen.data.tables.stages import EARLY_LATE
from bayescreen.errors import InputError, blaming, unknown
from bayescreen.families.base import Family
from bayescreen.families.overdispersion import STAGE_TREND, Overdispersion
from bayescreen.families.stage import AccuracyShift
from bayescreen.inference.checks.general import listing
from bayescreen.natural_history.disease import TEST, TEST_COLUMN, Disease, Part
from bayescreen.natural_history.likelihood.base import DataLikelihood
from bayescreen.natural_history.likelihood.frame import SCREENED_POPULATION
from bayescreen.priors.groups import Covariate, Grouped
from bayescreen.priors.prior import Prior

_MOST_LEVELS = 200
#: Volunteers may have half the general population's onset rate, and heavy smokers ten times it.
_SCREENED_RATIO = Prior("Normal", mu=0, sigma=1.5)


def check_stages(disease: Disease, datasets: Sequence[Data]) -> None:
    """Refuse stage in the data but not in the model, or the reverse."""
    for data in datasets:
        if (sites := getattr(data, "sites", ())) and not getattr(disease, "sites", None):
            raise InputError(
                f"{data.name} holds several cancers, but the model is of one. Choose one, as in "
                f"select={ {'site': sites[0]} } (--select 'site={sites[0]}')."
            )
    labels = disease.labels
    if (
        not labels
        and not disease.precursors
        and (staged := [data.name for data in datasets if data.stages == EARLY_LATE])
    ):
        raise InputError(
            f"{staged[0]} has stage at diagnosis, but the model has no late stage. Add one with "
            "late=bs.Late() (--late, or a [late] section in a model file). Or read the data "
            "without stage: late_from='none' (--late-from none)."
        )
    datasets = [data for data in datasets if data.kind != "prevalence"]
    if (
        labels
        and any(data.kind != "accuracy" for data in datasets)
        and not any(data.has_stages(labels) for data in datasets)
    ):
        has, lack = f"the stages {listing(labels)}", "the cases' stage"
        if labels == EARLY_LATE:
            has, lack = "a late stage", "which cases were late"
        raise InputError(
            f"the model has {has}, but {datasets[0].name} does not say {lack}. Add stage to the "
            "data; or take the later stages out of the model, or give all stages one reported_as."
        )


def with_late_from(disease: Disease, datasets: Sequence[Data]) -> Disease:
    """Keep where late disease begins in the data, unless the model says so itself."""
    for data in datasets:
        if disease.labels and data.late_from and not disease.late_from:
            with suppress(InputError):  # a split that the model's stages do not have
                disease.late_labels(data.late_from)
                return replace(disease, late_from=data.late_from)
    return disease


def resolve(disease: Disease, datasets: Sequence[DataLikelihood]) -> Disease:
    """Complete a model from its data, and refuse data that it cannot have produced."""
    return complete(_with_registry(_with_shift(disease, datasets), datasets), datasets)


def complete(disease: Disease, datasets: Sequence[DataLikelihood]) -> Disease:
    """Fill in levels and reference values, for data that a model is applied to or fitted to."""
    for observed in datasets:
        observed.check_onset(disease.onset)
    return disease.changed(lambda part: _resolve(disease, part, datasets))


def shift_part(shift: AccuracyShift) -> Part:
    """The part of a disease that a study of accuracy needs."""
    return Part.single(shift, shift.section, shift.section)


def _with_shift(disease: Disease, datasets: Sequence[DataLikelihood]) -> Disease:
    if disease.of("accuracy_shift") or all(each.data.kind != "accuracy" for each in datasets):
        return disease
    fixed = all(part.family.is_fixed for part in disease.parts)
    return replace(disease, parts=(*disease.parts, shift_part(AccuracyShift(0 if fixed else None))))


def _with_registry(disease: Disease, datasets: Sequence[DataLikelihood]) -> Disease:
    """Give incidence its overdispersion, and those who are screened an onset rate of their own."""
    registries = [each for each in datasets if each.data.kind == "incidence"]
    onset, *stages = (part for part in disease.parts if part.family.section != "incidence")
    if not registries:
        return replace(disease, parts=(onset, *stages))
    # A model with every parameter fixed stays so, and can then be set against the data.
    fixed = all(part.family.is_fixed for part in disease.parts)
    default, ratio = (Overdispersion(0, 0), 0.0) if fixed else (Overdispersion(), _SCREENED_RATIO)
    if any(not part.family.is_fixed for part in disease.of("length_bias")):
        default = replace(default, stage_trend=STAGE_TREND)
    spread: Any = next((part.family for part in disease.of("incidence")), default)
    if all(len(each.staging.groups) == 1 for each in registries):
        spread = replace(spread, stage_dispersion=0, stage_trend=0)
    if spread.stage_trend != 0 and spread.trend_age is None:
        spread = replace(spread, trend_age=_middle_age(datasets))
    by_dataset = any(spec.column == "dataset" for spec in onset.groupings.values())
    if any(each.screened_population for each in datasets) and not by_dataset:
        given = {each.column: each for each in onset.family.covariates}
        own = given.get(SCREENED_POPULATION, Covariate(SCREENED_POPULATION))
        effect = ratio if own.effect is None else own.effect
        given[SCREENED_POPULATION] = Covariate(own.column, effect, own.reference or 0.0)
        onset = Part.of(replace(onset.family, covariates=list(given.values())))
    # The order in which `Model` lays them out, so that a stored fit's draws keep their places.
    shift = disease.of("accuracy_shift")
    stages = [part for part in stages if part not in shift]
    return replace(disease, parts=(onset, *stages, Part.of(spread), *shift))


def _middle_age(datasets: Sequence[DataLikelihood]) -> float:
    """The middle of the ages that were screened; or else the mean age of a registry's cases."""
    if spans := [each.span() for each in datasets if each.screened_population]:
        return round(float(np.min(spans) + np.max(spans)) / 2)
    return round(_mean_age_at_entry(datasets))


def _mean_age_at_entry(datasets: Sequence[DataLikelihood]) -> float:
    ages, people = map(np.concatenate, zip(*(d.entry() for d in datasets), strict=True))
    return np.average(ages, weights=people + 1e-15)


def _resolve(disease: Disease, part: Part, datasets: Sequence[DataLikelihood]) -> Family:
    family, screens = part.family, part.family.section in TEST
    changes: dict[str, Any] = {}
    for key, spec in part.groupings.items():
        with blaming(f"{part.stem}.{part.variable(key).removeprefix(f'{part.stem}_')}"):
            changes[key] = _with_levels(spec, _levels(disease, part, spec, datasets))
    changes["covariates"] = [_scaled(each, datasets, screens) for each in family.covariates]
    if getattr(family, "reference_age", 0) is None:
        changes["reference_age"] = round(_mean_age_at_entry(datasets), 9)
    return replace(family, **changes)


def _levels(
    disease: Disease, part: Part, spec: Grouped, datasets: Sequence[DataLikelihood]
) -> list[str]:
    """The groups that the data have."""
    if spec.column == disease.sites:
        return _sites(disease, spec.column, datasets)
    by_test = part.by_test and spec.column == TEST_COLUMN
    screens = by_test or part.family.section in TEST
    found = [str(name) for each in datasets for name in each.levels(spec.column, screens)[0]]
    if by_test:
        found = [test for name in found for test in disease.tests_in(name)] or disease.tests
    return list(dict.fromkeys(found))


def _sites(disease: Disease, column: str, datasets: Sequence[DataLikelihood]) -> list[str]:
    """The model's own sites; or else a registry's, or those of the table that has the most."""
    tables = [(d, [*map(str, d.levels(column, False)[0])]) for d in datasets if d.has(column)]
    tables.sort(key=lambda each: (each[0].data.kind != "incidence", -len(each[1])))
    specs = [spec for part in disease.parts for spec in part.groupings.values()]
    listed = [[name for name, _ in spec.levels] for spec in specs if spec.column == column]
    known = next(filter(None, [*listed, *(names for _, names in tables)]), None)
    if known is None:
        raise InputError(f"no table has the column {column!r}, so the model must list its levels.")
    for observed, names in tables:
        for name in [name for name in names if name not in known][:1]:
            raise InputError(f"{observed.data.name}: {unknown(column, name, known)}")
    return known


def _with_levels(spec: Grouped, found: list[str]) -> Grouped:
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


def covariate_ranges(disease: Disease, datasets: Sequence[DataLikelihood]) -> pd.DataFrame:
    """Each covariate's range in the data, rounded outward so that no one person's value is kept."""
    rows = {}
    for part in disease.parts:
        for column in {each.column for each in part.family.covariates} - {SCREENED_POPULATION}:
            screens = part.family.section in TEST
            values = np.concatenate([each.numbers(column, screens) for each in datasets])
            if len(values) and np.ptp(values) > 0:
                step = 10 ** np.floor(np.log10(np.ptp(values) / 3))
                rows[column] = (
                    column,
                    values.min() // step * step,
                    -(-values.max() // step) * step,
                )
    return pd.DataFrame(sorted(rows.values()), columns=["column", "lowest", "highest"])


def _scaled(covariate: Covariate, datasets: Sequence[DataLikelihood], screens: bool) -> Covariate:
    """Centre a covariate, and scale its default prior, so that its unit does not matter."""
    if covariate.effect is not None and covariate.reference is not None:
        return covariate
    values = np.concatenate([each.numbers(covariate.column, screens) for each in datasets])
    if len(values) == 0 or (covariate.effect is None and np.ptp(values) == 0):
        raise InputError(f"covariate {covariate.column!r} never varies, so it can have no effect.")
    effect, reference = covariate.effect, covariate.reference
    if effect is None:
        effect = Prior("Normal", mu=0, sigma=0.5 / values.std())
    return Covariate(covariate.column, effect, values.mean() if reference is None else reference)
