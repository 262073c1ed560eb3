"""Tables with a row for each stage, whose rows share one exposure."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from bayescreen.data.tables import names, stages, unused
from bayescreen.data.tables.cells import as_text, name_rows
from bayescreen.data.tables.options import Options
from bayescreen.data.tables.table import Table
from bayescreen.support.arrays import Array


def cells_of(frame: pd.DataFrame, keys: Sequence[str]) -> Array:
    """Number the sets of rows that agree in `keys`, in the order in which they appear."""
    if not keys:
        return np.zeros(len(frame), dtype=np.int64)
    return frame.groupby(list(keys), dropna=False, sort=False).ngroup().to_numpy()


def worded_column(table: Table, counts: Collection[str], options: Options) -> str | None:
    """Find a column called stage whose words, though of no scale, split the same people's cases.

    The sign is that each such row repeats another in all but that column and the `counts`.
    """
    column = next((c for c in table.columns if names.key(c) == "stage"), None)
    if column is None or options.late_from is not None or options.stages:
        return None
    keys = [c for c in table.columns if c not in (column, *counts) and not unused.is_derived(c)]
    repeated = pd.DataFrame({c: table.text(c) for c in keys}).duplicated(keep=False).to_numpy()
    worded = np.array([stages.meaning(text) is None for text in table.text(column)])
    return column if keys and worded.any() and repeated[worded].all() else None


def shared_exposure(table: Table, column: str, exposure: Array, cell: Array) -> Array:
    """Give every row its cell's exposure, which may be written only once."""
    first = pd.Series(exposure).groupby(cell).transform("first").to_numpy()
    for i in np.flatnonzero(abs(exposure - first) > 1e-6 * abs(first))[:1]:
        cause = (
            f"this is {as_text(exposure[i])}, but {as_text(first[i])} in row "
            f"{table.rows[np.argmax(cell == cell[i])]}, which differs only in stage. Each stage's "
            "cases arise among the same people, so give them all the whole number."
        )
        raise table.error(cause, i, column)
    return first


def by_stage(
    table: Table, column: str, options: Options, cell: Array, cases: Array, cases_column: str
) -> pd.DataFrame:
    """Add up each cell's cases by stage, with the unknown last, checking any row for all stages."""
    stage, labels = stages.read_stages(table, column, options), table.text(column)
    known = list(stages.labels_of(stage, options))
    twice = pd.DataFrame({"cell": cell, "label": labels}).duplicated().to_numpy()
    for i in np.flatnonzero(twice)[:1]:
        raise table.repeated(f"the stage {labels[i]!r} is repeated.", i, column)
    refuse_overlap(table, column, labels, cell)
    long = pd.DataFrame({"cell": cell, "stage": stage, "cases": cases})
    wide = long.groupby(["cell", "stage"])["cases"].sum(min_count=1).unstack()
    wide = wide.reindex(columns=[*known, "unknown", "all"])
    rest = wide["all"] - wide[[*known, "unknown"]].sum(axis=1)
    cause = "the stages add up to more than this total, {}."
    table.refuse((stage == "all") & (rest.to_numpy()[cell] < 0), cause, cases_column)
    if (stage == "all").any():
        table.note(f"Totals over the stages: {name_rows(table.rows[stage == 'all'])}.")
    split = wide[known].notna().any(axis=1)
    if (split & (rest > 0)).any():
        if first := _first_with_no_row(wide[known], options):
            others = "late" if first == "early" else "in a later stage"
            table.note(f"Cases in a total that are not {others} or of unknown stage are {first}.")
            wide[first], rest = rest.where(split), rest.where(~split)
            known = list(dict.fromkeys([first, *known]))
        else:
            table.note("Cases in a total that are in no stage's row are of unknown stage.")
    wide["unknown"] = wide["unknown"].add(rest.where((rest > 0) | ~split), fill_value=0)
    lacking = _fill_with_zeros(wide, known, split)
    if (many := lacking & (wide[known].sum(axis=1) >= stages.MANY)).any():
        table.warn(
            f"beside {name_rows(table.rows[many.to_numpy()[cell]])} there is no row for "
            f"{'the other' if len(known) == 2 else 'another'} stage, which is taken to have no "
            f"cases. If they were withheld or left out, {stages.TO_IGNORE}"
        )
    if lacking.any():
        table.note("A stage with no row beside the other stages has no cases.")
    staged = wide[known].sum(axis=1).to_numpy()[cell]
    if (total := (labels == "") & (cases == staged) & (cases >= stages.MANY)).any():
        table.warn(
            f"the cases with a blank stage in {name_rows(table.rows[total])} are as many as the "
            "staged ones, and are added to them. If they are the total, give "
            f"{table.read_as(column, total, 'all')}; if not, "
            f"{table.read_as(column, total, 'unknown')}."
        )
    return wide[[*known, "unknown"]]


def _first_with_no_row(wide: pd.DataFrame, options: Options) -> str | None:
    """Name the stages before all those that have rows, to which the rest of a total belongs."""
    known = [label for label in wide if wide[label].notna().any()]
    if known == ["late"]:
        return "early"
    if set(known) <= set(options.stages) and options.stages[1:] == tuple(known):
        return options.stages[0]
    gaps = stages.gaps(known)
    if not gaps or list(stages.ordered([*gaps, *known]))[: len(gaps)] != gaps:
        return None
    return stages.canonical("-".join(gaps))


def _fill_with_zeros(wide: pd.DataFrame, known: list[str], split: pd.Series) -> pd.Series:
    """Give no cases to a stage that neither has a row nor overlaps one. Marks those cells."""
    filled = pd.Series(False, index=wide.index)
    for label in known:
        alike = [other for other in known if other == label or stages.overlap(label, other)]
        lacking = split & wide[alike].isna().all(axis=1)
        wide.loc[lacking, label] = 0
        filled |= lacking
    return filled


def stacked(frame: pd.DataFrame, cell: Array, cases: pd.DataFrame) -> tuple[pd.DataFrame, Array]:
    """Give one row for each cell and stage, and the position in `frame` that each came from."""
    long = cases.stack().dropna()
    first = np.unique(cell, return_index=True)[1][long.index.get_level_values(0)]
    rows = frame.iloc[first].reset_index(drop=True)
    rows["cases"] = long.to_numpy(np.int64)
    rows["stage"] = long.index.get_level_values(1).to_numpy(object)
    return rows, first


def summed(frame: pd.DataFrame) -> tuple[pd.DataFrame, Array]:
    """Add up the cases of rows that differ only in stage; also gives the rows that are kept."""
    cell = cells_of(frame, [name for name in frame if name not in ("stage", "cases")])
    first = np.unique(cell, return_index=True)[1]
    rows = frame.iloc[first].drop(columns="stage").reset_index(drop=True)
    return rows.assign(cases=frame["cases"].groupby(cell).sum().to_numpy()), first


def refuse_overlap(table: Table, column: str, labels: Array, cell: Array) -> None:
    """Refuse a stage beside its own parts, such as III and IIIA, which would count twice."""
    for whole in pd.unique(labels):
        for part in pd.unique(labels):
            if stages.includes(whole, part):
                both = (labels == whole) & np.isin(cell, cell[labels == part])
                if both.any():
                    cause = (
                        f"{{}} includes {part!r}, which has a row of its own. If this row holds "
                        "only cases with no finer stage, give "
                        f"{table.read_as(column, both, f'{whole} NOS')}; if it is their total, "
                        f"{table.leave_out(both)}."
                    )
                    table.refuse(both, cause, column)
