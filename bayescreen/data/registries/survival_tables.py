"""Survival from the cancer after its diagnosis, by stage and age."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from bayescreen.data.base import card
from bayescreen.data.registries import registry, survival_columns
from bayescreen.data.staging import Matcher, absent
from bayescreen.data.tables import bands, names, stages
from bayescreen.data.tables.cells import listing, name_rows
from bayescreen.data.tables.durations import OLDEST
from bayescreen.data.tables.options import Options, spelt
from bayescreen.data.tables.stage_rows import cells_of
from bayescreen.data.tables.table import Table
from bayescreen.data.tables.totals import means_everyone, without_last_total
from bayescreen.errors import InputError
from bayescreen.support.arrays import Array
from bayescreen.support.files import PathLike, write_csv

COLUMNS = ["years", "survival", "stage", "age", "age_end", "se"]
_ONE_CURVE = f"For one curve that serves every stage, give {spelt('late_from', 'none')}."


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SurvivalTable:
    """Cause-specific or relative survival after diagnosis. Made by `survival_table` or `read`.

    Attributes
    ----------
    table : DataFrame
        ``years`` since diagnosis (above 0), ``survival`` (from 0 to 1, never rising), ``stage``
        (one of `stages`, or else all), ``age`` and ``age_end`` at diagnosis (50-54 is 50 and 55;
        NaN for all ages) and ``se`` (NaN if unknown). There is one curve for each stage and band.
        Stages other than early and late also have ``n``, their cases at diagnosis, if it is known.
    late_from : str or None
        The first late stage, if it was given in reading.
    name, citation : str
    notes, warnings : tuple of str
        Every interpretation that was made in reading, and those that are doubtful.
    """

    kind: ClassVar[str] = "survival table"
    table: pd.DataFrame
    name: str = "survival table"
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    citation: str = ""
    late_from: str | None = None

    @property
    def stages(self) -> tuple[str, ...]:
        """The labels of the stages that have their own curves, in order."""
        return tuple(stage for stage in self.table["stage"].unique() if stage != "all")

    @property
    def staged(self) -> bool:
        """Whether stages have their own curves."""
        return bool(self.stages)

    def for_stages(
        self, labels: Sequence[str], late_from: str | None = None
    ) -> tuple[SurvivalTable, list[str]]:
        """Give the curves that a model needs, and for each of its labels the name of its curve.

        Finer curves are pooled by their numbers of cases, and a coarser one serves several labels.
        The arguments are those of `Data.staging`.
        """
        if not self.staged:
            return self, ["all"] * max(len(labels), 1)
        if not labels:
            raise InputError(
                f"{self.name} has a curve for each stage, but the model has no stages."
            )
        matcher = Matcher(self.name, tuple(labels), late_from, self.late_from)
        covers = {x: matcher.cover(x, f"{self.name}, column 'stage'") for x in self.stages}
        for k in absent(labels, covers)[:1]:
            raise InputError(
                f"{self.name}: there is no curve for the stage {labels[k]!r}, only for "
                f"{listing([*self.stages], 8)}. {_ONE_CURVE}"
            )
        covers = _without_overlap(covers, matcher)
        groups, group_of = matcher.partition(covers.items())
        served = [groups[group] for group in group_of]
        if groups == self.stages:
            return self, served
        frame = self.table.reindex(columns=[*COLUMNS, "n"]).rename(columns={"n": "weight"})
        frame = frame.assign(label=frame["stage"], row=np.arange(len(frame)) + 1)
        frame = frame[frame["label"].isin(list(covers))].assign(curve=frame["label"])
        frame["stage"] = frame["label"].map({x: served[cover[0]] for x, cover in covers.items()})
        table = Table(self.name, {}, np.arange(0), [*self.notes, *matcher.notes])
        curves = _curves(table, frame, groups, "stage")
        return replace(self, table=curves, notes=tuple(table.notes)), served

    def to_csv(self, path: PathLike) -> None:
        """Write a table that `survival_table` reads back."""
        write_csv(self.table, path)

    def __repr__(self) -> str:
        curves = len(self.table.drop_duplicates(["stage", "age"]))
        what = "1 curve" if curves == 1 else f"{curves} curves"
        return f"<SurvivalTable {self.name!r}: {what}, up to {self.table['years'].max():g} years>"

    def _repr_html_(self) -> str:
        doubts = [f"Warning: {each}" for each in self.warnings]
        return card(f"SurvivalTable {self.name}", self.table, [*doubts, *self.notes, self.citation])


def read_survival(table: Table, options: Options, weights: Table | None = None) -> SurvivalTable:
    """Interpret and check a survival table. `weights` has the cases behind each of its curves."""
    table = survival_columns.one_row_a_time(without_sums(table), options)
    found = survival_columns.match(table, options)
    stage_column = registry.stage_column(table, found, options)
    groups = registry.group_columns(table, {*found.values(), stage_column})
    registry.refuse_several_sites(table, groups)
    groups = [column for column in groups if len(set(table.text(column))) > 1]
    if unpooled := [c for c in groups if weights is None or not weights.find(c)]:
        raise table.error(
            f"the table holds several sets of curves. {table.how_to_select(unpooled)}"
        )

    table, ages = _by_age(table, found)
    frame = ages.assign(
        label=table.text(stage_column) if stage_column else "",
        stage=stages.read_stages(table, stage_column, options) if stage_column else "all",
        years=survival_columns.read_years(table, found["years"]),
        **{column: table.text(column) for column in groups},
    )
    spelt_alike = frame.assign(label=frame["label"].map(names.key))
    frame["curve"] = cells_of(spelt_alike, ["age", "age_end", "label", "stage", *groups])
    table, frame = _wanted_stages(table, frame, stage_column, options)
    frame = survival_columns.with_survival(table, found, frame)
    if weights is not None:
        frame["weight"] = _weights(weights, frame, groups, options)
    labels = (
        ("all",) if (frame["stage"] == "all").all() else stages.labels_of(frame["stage"], options)
    )
    return SurvivalTable(
        table=_curves(table, frame, labels, stage_column),
        name=table.name,
        notes=tuple(table.notes),
        warnings=tuple(table.warnings),
        late_from=options.first_late,
    )


def _curves(
    table: Table, frame: pd.DataFrame, labels: Sequence[str], column: str | None
) -> pd.DataFrame:
    """Give one curve for each of `labels` and each band of ages."""
    for age, each in frame.groupby("age", dropna=False)["stage"]:
        # Registries seldom follow disease in situ at every age, and it is only ever added.
        for lacking in [x for x in labels if x not in set(each) and not stages.is_in_situ(x)]:
            if not any(stages.overlap(lacking, other) for other in set(each)):
                place = "" if pd.isna(age) else f" from age {age:g}"
                cause = f"there is no curve for {lacking} disease{place}. {_ONE_CURVE}"
                raise table.error(cause, column=column)
    pooled = [
        _pooled(table, parts, column).assign(n=_cases(parts))
        for label in labels
        for _, parts in frame[frame["stage"] == label].groupby("age", dropna=False)
    ]
    curves = pd.concat(pooled, ignore_index=True)
    # A model may yet pool these stages, by their numbers.
    numbered = tuple(labels) not in (("all",), stages.EARLY_LATE) and curves["n"].notna().any()
    return curves[[*COLUMNS, "n"] if numbered else COLUMNS]


def _cases(parts: pd.DataFrame) -> float:
    return float(parts.groupby("curve")["weight"].first().sum(skipna=False))


def _without_overlap(covers: dict[str, range], matcher: Matcher) -> dict[str, range]:
    """Of a curve and its parts, keep the parts only if the model tells them all apart."""
    kept = dict(covers)
    for whole, cover in covers.items():
        parts = {x: each for x, each in kept.items() if stages.includes(whole, x)}
        if whole in kept and parts:
            enough = len(cover) > 1 and {k for each in parts.values() for k in each} == set(cover)
            for label in [whole] if enough else parts:
                matcher.note(f"the curves for {label!r} are not needed, and are left out.")
                del kept[label]
    return kept


def without_sums(table: Table) -> Table:
    """Leave out a last row of sums, but not a curve for the total of all stages."""
    has_blank = any(not table.text(column)[-1] for column in table.columns)
    return without_last_total(table) if has_blank else table


def _by_age(table: Table, found: Mapping[str, str]) -> tuple[Table, pd.DataFrame]:
    """Read the ages at diagnosis, keeping the narrowest bands where some hold others."""
    column = found.get("age")
    if column:
        table = registry.without_all_ages(table, column)
    if not column or all(not x or means_everyone(x) for x in pd.unique(table.text(column))):
        return table, pd.DataFrame({"age": np.nan, "age_end": np.nan}, index=range(len(table)))
    read = bands.read_bands(table, found)
    table.refuse(np.isnan(read.start), "the age is missing.", column)
    end = np.minimum(read.end, OLDEST)
    if not read.width.any():
        starts = np.unique(read.start)
        end = np.append(starts[1:], OLDEST)[np.searchsorted(starts, read.start)]
        table.note(f"Each age in {column!r} starts a band that runs up to the next.")
    ages = pd.DataFrame({"age": read.start, "age_end": end})
    distinct = ages.drop_duplicates().to_numpy()
    wide = np.zeros(len(ages), dtype=bool)
    for low, high in distinct:
        inside = distinct[(distinct[:, 0] >= low) & (distinct[:, 1] <= high)]
        if np.diff(inside).sum() >= 2 * (high - low):
            wide |= (read.start == low) & (end == high)
            table.note(f"The band {bands.label(low, high)} holds narrower ones, and is left out.")
    table, ages = table.take(~wide), ages[~wide].reset_index(drop=True)
    distinct_rows = ages.drop_duplicates()
    if clash := bands.first_overlap(distinct_rows, np.zeros(len(distinct_rows))):
        one, other = distinct_rows.index[clash]
        cause = f"these ages overlap those of row {table.rows[one]}. Keep one band (--select)."
        raise table.error(cause, other, column)
    return table, ages


def _wanted_stages(
    table: Table, frame: pd.DataFrame, column: str | None, options: Options
) -> tuple[Table, pd.DataFrame]:
    """Keep the stages' own curves, or else those that make up all stages together."""
    present = set(frame["stage"])
    if options.ignore_stage or present <= {"all", "unknown"}:
        wanted = frame["stage"] == "all" if "all" in present else frame["stage"].notna()
        frame = frame.assign(stage="all")
    else:
        wanted = ~frame["stage"].isin(["all", "unknown"])
    if column and (blank := ~wanted.to_numpy() & (table.cells[column] == "")).any():
        table.warn(f"a curve with a blank stage is left out: {name_rows(table.rows[blank])}.")
    if not wanted.all():
        labels = listing([*map(repr, frame["label"][~wanted].unique())], 8)
        table.note(f"The curves for {labels} are not needed, and are left out.")
    return table.take(wanted.to_numpy()), frame[wanted].reset_index(drop=True)


def _weights(cases: Table, frame: pd.DataFrame, groups: list[str], options: Options) -> Array:
    """Look up each curve's number of cases in a table of incidence."""
    plain = Options(late_from=options.late_from)
    found = cases.match(names.INCIDENCE, registry.hints(cases, names.INCIDENCE, plain))
    cases.need(found, "cases")
    column = registry.stage_column(cases, found, plain)
    if column is None:
        raise cases.error("there is no column of stages, so this cannot weight them.")
    registry.refuse_several_sites(cases, registry.group_columns(cases, {*found.values(), column}))
    by_age = frame["age"].notna().all()
    if "age" in found:
        cases = registry.without_all_ages(cases, found["age"])
    if by_age:
        cases.need(found, "age")
        start = bands.read_bands(cases, found).start
    count = cases.counts(found["cases"])
    stage = np.array([_identity(label) for label in cases.text(column)])
    weight = {}
    for _, curve in frame.drop_duplicates("curve").iterrows():
        rows = stage == _identity(curve["label"])
        for group in groups:
            rows &= cases.text(cases.require(group)) == curve[group]
        if by_age:
            rows &= (start >= curve["age"]) & (start < curve["age_end"])
        if not rows.any():
            ages = f" at ages {bands.label(curve['age'], curve['age_end'])}" if by_age else ""
            raise cases.error(f"no row has the cases of stage {curve['label']!r}{ages}.")
        weight[curve["curve"]] = count[rows].sum()
    return frame["curve"].map(weight).to_numpy(float)


def _identity(label: str) -> str:
    """Reduce a stage's label to what it means, whatever its spelling."""
    return repr(stages.meaning(label) or label.casefold())


def _pooled(table: Table, parts: pd.DataFrame, stage_column: str | None) -> pd.DataFrame:
    """Average the curves of one stage and age by their numbers of cases at diagnosis."""
    weight = parts.groupby("curve")["weight"].first()
    if len(weight) == 1:
        if parts["se"].isna().all():
            parts = parts.assign(se=_binomial_se(parts["survival"], weight.iloc[0]))
        return parts
    labels = listing([*map(repr, parts["label"].unique())], 8)
    stage = parts["stage"].iloc[0]
    if (weight == 0).all():
        raise table.error(
            f"there are no cases of {labels} to pool as {stage} ({name_rows(parts['row'])}). "
            "Select other ages, or for a cancer that is not staged give "
            f"{spelt('late_from', 'none')}."
        )
    if weight.isna().any():
        raise table.error(
            f"{labels} make up {stage} disease, but their curves cannot be pooled without the "
            "number of cases in each. Give a table of incidence by stage with weights= "
            "(--survival-weights), or map a column to n, or select one early and one late stage.",
            column=stage_column,
        )
    weight = weight[weight > 0]
    survival = parts.pivot(index="years", columns="curve", values="survival")[weight.index]
    se = parts.pivot(index="years", columns="curve", values="se")[weight.index]
    se = se.fillna(_binomial_se(survival, weight))
    shared = survival.notna().all(axis=1)
    if not shared.any():
        rows = name_rows(parts["row"].to_numpy())
        raise table.error(f"{labels} have no time in common, so cannot be pooled ({rows}).")
    if not shared.all():
        table.note("Pooled curves are given at the times that all their parts have.")
    table.note(f"{labels} are pooled as {stage}, weighted by their numbers of cases.")
    share = weight / weight.sum()
    return pd.DataFrame(
        {
            "years": survival.index[shared],
            "survival": np.minimum(survival[shared] @ share, 1).to_numpy(),
            "se": np.sqrt(se[shared] ** 2 @ share**2).to_numpy(),
            **parts.iloc[0][["stage", "age", "age_end"]].to_dict(),
        }
    )


def _binomial_se(survival: pd.Series | pd.DataFrame, cases: float | pd.Series) -> pd.DataFrame:
    return np.sqrt(survival * (1 - survival) / cases)
