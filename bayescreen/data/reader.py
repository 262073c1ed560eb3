"""The one reader: open a table, tell its kind, and hand it to that kind's own reader."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayescreen.data import blanks, kinds
from bayescreen.data.registries.incidence import Incidence, read_incidence
from bayescreen.data.registries.life_tables import LifeTable, read_life_table
from bayescreen.data.registries.population_tables import PopulationTable, read_population
from bayescreen.data.registries.survival_tables import SurvivalTable, read_survival, without_sums
from bayescreen.data.screening.accuracy import Accuracy, read_accuracy
from bayescreen.data.screening.counts import Counts, read_counts
from bayescreen.data.screening.histories import Histories
from bayescreen.data.screening.history_layouts import read_histories
from bayescreen.data.screening.prevalence import Prevalence, read_prevalence
from bayescreen.data.screening.programme import Programme, read_programme
from bayescreen.data.screening.rates import Rates, read_rates
from bayescreen.data.screening.reshaping import rounds_down, stages_across, summed_columns
from bayescreen.data.tables.across import ages_down
from bayescreen.data.tables.cells import as_text
from bayescreen.data.tables.loading import (
    check_amended,
    load,
    refuse_unclear_rows,
    selected,
    several_sheets,
    suits,
)
from bayescreen.data.tables.options import Options, spelt
from bayescreen.data.tables.stages import check_late_from, own_labels
from bayescreen.data.tables.table import Source, Table
from bayescreen.data.tables.totals import without_last_total
from bayescreen.errors import HalfOfHistoriesError, InputError, warn

_OneTable = Counts | Programme | Rates | Incidence | Prevalence | Accuracy
AnyData = _OneTable | Histories | LifeTable | SurvivalTable | PopulationTable

_READERS: dict[str, Callable[[Table, Options], _OneTable]] = {
    "counts": read_counts,
    "programme": read_programme,
    "rates": read_rates,
    "incidence": read_incidence,
    "prevalence": read_prevalence,
    "accuracy": read_accuracy,
}


def read(
    source: Source | AnyData | Sequence[Source],
    people: Source | None = None,
    *,
    age: float | str | None = None,
    years_to_next: float | str | None = None,
    previous: float | str | None = None,
    screened_before: float | str | None = None,
    first_age: float | str | None = None,
    last_age: float | str | None = None,
    age_at: str | None = None,
    interval_cancers: str | None = None,
    late_from: str | int | None = None,
    stages: Sequence[str] | None = None,
    sheet: str | int | Sequence[str | int] | None = None,
    columns: Mapping[str, str] | None = None,
    select: Mapping[str, object] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_format: str | None = None,
) -> AnyData:
    """Read and check a table of any kind, told apart by its columns.

    Parameters
    ----------
    source : path or DataFrame
        CSV or other delimited text, a workbook, or a Parquet, SAS, Stata, SPSS, R or SEER*Stat
        file.
    people : path or DataFrame, optional
        The second table of histories. The two may come in either order, or as a list.
    age : float or str, optional
        The age at entry in years, or a band such as ``"50-59"``, for a table that lacks it.
    years_to_next : float or str, optional
        The time to the next screen, such as ``1`` or ``"18m"``, for a table that lacks it.
    previous : float or str, optional
        The time since the screen before, for a programme's table or rates that lack it. With
        `screened_before`, also the time from a screen elsewhere to the first one here.
    screened_before : float or str, optional
        The share of those at a first screen who had been screened elsewhere, such as ``0.5``.
    first_age : float, optional
        The age at which people are first invited, for a programme's table or rates.
    last_age : float, optional
        The oldest age in an open band: with 74, ``70+`` is 70-74.
    age_at : {"entry", "screen"}, optional
        Whether the ages are those at entry (counts) or at the screen (a programme's table).
    interval_cancers : {"after", "before"}, optional
        Whether a row's interval cancers follow its screen, as is assumed, or led up to it.
    late_from : str, optional
        The first stage that is late, such as ``"III"`` or ``"distant"``. Stages are then grouped as
        early and late, unless `stages` is given. With ``"none"``, the data are read without stage.
    stages : list of str, optional
        The labels of the stages, in order, such as ``["small", "large"]``. I to IV, and localized,
        regional and distant, are known without it.
    sheet : str or int, optional
        A sheet's or R object's name, or its position from 0; two of them for histories.
    columns : mapping, optional
        Our name -> your name, for columns that are not recognised. ``"A + B"`` adds two counts.
        Our name may carry a unit, as in ``"rate per 1,000"`` or ``"years (months)"``, and
        ``"unused"`` leaves a column out. ``{"Stage[X]": "unknown"}`` reads some cells as another
        value; the brackets hold their own value, ``blank``, or ``rows 3, 7``.
    select : mapping, optional
        Column -> a value, or a list of them: read only the rows that have these values. With
        ``"Stage!"`` those rows are left out, and ``"row!"`` takes their numbers in the file.
    encoding : str, optional
        The text's encoding, where the one detected is wrong.
    decimal : {".", ","}, optional
        The decimal mark, where the file does not settle it.
    date_format : str, optional
        Such as ``"%d/%m/%Y"``, or for a count of days whose it is: ``"excel"`` (or ``"serial"``),
        ``"sas"``, ``"stata"`` or ``"r"``.

    Returns
    -------
    Data, LifeTable, SurvivalTable or PopulationTable
        The data are Counts, Programme, Histories, Rates, Incidence, Prevalence or Accuracy.
        Its ``notes`` list every interpretation that was made, and its ``warnings`` the doubtful
        ones, which are also issued as `BayescreenWarning`.

    Raises
    ------
    InputError
        With the file, row, column and cause.
    """
    options = Options(
        columns=dict(columns or {}),
        age=age,
        years_to_next=years_to_next,
        previous=previous,
        screened_before=screened_before,
        first_age=first_age,
        last_age=last_age,
        age_at=age_at,
        interval_cancers=interval_cancers,
        late_from=late_from,
        stages=own_labels(stages),
    )
    sources = list(source) if isinstance(source, list | tuple) else [source]
    if people is not None:
        sources.append(people)
    if len(sources) == 1 and isinstance(sources[0], AnyData):
        if options.given or stages or columns or select or sheet is not None:
            raise InputError(f"{sources[0].name} is read already, and takes no reading options.")
        return sources[0]
    formats = {"encoding": encoding, "decimal": decimal, "date_format": date_format}
    tables = _load(sources, options, sheet=sheet, select=select, **formats)
    check_amended(tables, options)
    refuse_unclear_rows(tables, options, select or {})
    data = _interpret(tables, kinds.settle_kind(tables, options), options)
    warn(data.warnings)
    return data


def read_all(sources: Sequence[Source | AnyData], **given: Any) -> list[AnyData]:
    """Read several data sets, with the options of `read`.

    A table of screens or of persons goes with the table after it. Each option, mapped column and
    selection goes to the data sets that can take it.
    """
    if not sources:
        raise InputError("no data were given.")
    formats = {k: given.pop(k, None) for k in ("sheet", "encoding", "decimal", "date_format")}
    select = dict(given.pop("select", None) or {})
    labels = own_labels(given.pop("stages", None))
    options = Options(columns=dict(given.pop("columns", None) or {}), stages=labels, **given)
    several = len(sources) > 1
    found: list[AnyData] = []
    used: set[str] = set()
    opened: list[Table] = []

    def read_one(files: list[Any]) -> AnyData:
        tables = _load(files, options, select=select, lenient=several, **formats)
        kind = kinds.settle_kind(tables, options)
        own = kinds.applicable(tables, kind, options) if several else options
        used.update(own.given, own.columns, *(table.amended for table in tables))
        used.update(c for c in select if not several or any(suits(t, c) for t in tables))
        refuse_unclear_rows([*opened, *tables], options, select)
        data = _interpret(tables, kind, own)
        opened.extend(tables)
        return data

    waiting = list(sources)
    while waiting:
        if isinstance(source := waiting.pop(0), AnyData):
            found.append(source)
            continue
        try:
            found.append(read_one([source]))
        except HalfOfHistoriesError:
            if not waiting or isinstance(waiting[0], AnyData):
                raise
            found.append(read_one([source, waiting.pop(0)]))
        warn(found[-1].warnings)
    if not all(isinstance(source, AnyData) for source in sources):
        asked = (*options.given, *options.columns, *select, *sorted(options.amended))
        for name in [each for each in asked if each not in used][:1]:
            what = spelt(name) if name in options.given else f"the column {name!r}"
            raise InputError(f"{what} was given, but suits none of these tables.")
    return found


def survival_table(
    source: SurvivalTable | Source,
    *,
    late_from: str | int | None = None,
    stages: Sequence[str] | None = None,
    weights: Source | None = None,
    sheet: str | int | None = None,
    columns: Mapping[str, str] | None = None,
    select: Mapping[str, object] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> SurvivalTable:
    """Read cause-specific or relative survival after diagnosis.

    Parameters
    ----------
    source : path, DataFrame or SurvivalTable
        A table with ``years`` and ``survival``, and perhaps ``stage``, ``age``, and ``n`` or
        ``se``; or a SEER*Stat export.
    late_from : str, optional
        The first stage that is late, such as ``"III"``. ``"none"`` gives one curve for all stages.
    weights : path or DataFrame, optional
        Cases by stage and age, such as the same registry's incidence, by which to pool the stages
        of a table that has no ``n``. `select` applies to it too.
    stages, sheet, columns, select, encoding, decimal
        As in `read`.
    """
    if isinstance(source, SurvivalTable):
        return source
    options = Options(columns=dict(columns or {}), late_from=late_from, stages=own_labels(stages))
    table, cases = _load_survival(source, options, weights, sheet, select, encoding, decimal)
    curves = read_survival(table, options, cases)
    warn(curves.warnings)
    return curves


def survival_tables_by(
    source: Mapping[str, SurvivalTable] | SurvivalTable | Source,
    column: str,
    *,
    late_from: str | int | None = None,
    stages: Sequence[str] | None = None,
    weights: Source | None = None,
    sheet: str | int | None = None,
    columns: Mapping[str, str] | None = None,
    select: Mapping[str, object] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> dict[str, SurvivalTable] | None:
    """Read the survival of several diseases from one table.

    Parameters
    ----------
    source : path, DataFrame, SurvivalTable or mapping
        As in `survival_table`. A mapping from each disease to its table is passed through.
    column : str
        The column that names the disease, such as ``"site"``. `columns` may map it.
    late_from, stages, weights, sheet, columns, select, encoding, decimal
        As in `survival_table`. `weights` must have the column too.

    Returns
    -------
    dict or None
        Each value of the column -> its `SurvivalTable`; None if there is no such column.
    """
    if isinstance(source, SurvivalTable):
        return None
    if isinstance(source, Mapping):
        return {name: survival_table(each) for name, each in source.items()}
    mapped = dict(columns or {})
    theirs = mapped.pop(column, None)
    options = Options(columns=mapped, late_from=late_from, stages=own_labels(stages))
    table, cases = _load_survival(source, options, weights, sheet, select, encoding, decimal)
    if not (by := table.require(theirs) if theirs else table.find(column)):
        return None
    table = without_sums(table)
    diseases = np.array([as_text(value) for value in table.values(by)], dtype=object)
    table.refuse(diseases == "", "the value is missing.", by)
    found = {}
    for disease in dict.fromkeys(diseases):
        own = table.take(diseases == disease)
        del own.cells[by]
        own = replace(own, name=f"{table.name} ({disease})", notes=[*table.notes], warnings=[])
        found[disease] = read_survival(own, options, cases and selected(cases, {by: disease}))
        warn(found[disease].warnings)
    return found


def _load_survival(
    source: Source,
    options: Options,
    weights: Source | None,
    sheet: str | int | None,
    select: Mapping[str, object] | None,
    encoding: str | None,
    decimal: str | None,
) -> tuple[Table, Table | None]:
    """Open a table of survival, and that of its weights."""
    how: dict[str, Any] = {"select": select, "encoding": encoding, "decimal": decimal}
    tables = _load([source], options, sheet=sheet, **how)
    check_amended(tables, options)
    kinds.check_usable(tables, "survival table", options)
    if weights is None:
        return tables[0], None
    return tables[0], _load([weights], Options(), sheet=None, lenient=True, **how)[0]


def _load(
    sources: list[Any],
    options: Options,
    sheet: str | int | Sequence[str | int] | None,
    **how: Any,
) -> list[Table]:
    """Open one table, or the two of histories."""
    sheets: list[Any] = list(sheet) if isinstance(sheet, list | tuple) else [sheet] * len(sources)
    if len(sources) == 1:
        sources = sources * len(sheets)
    if not 1 <= len(sources) == len(sheets) <= 2:
        raise InputError("give one table, or the two tables of histories: screens and persons.")
    kinds.check_names(options.columns)
    check_late_from(options)
    tables: list[Table] = []
    for each, title in zip(sources, sheets, strict=True):
        found = load(each, sheet=title, options=options, **how)
        pair = len(sources) == 1 and [kinds.kind_of(t, options) for t in found] == ["histories"] * 2
        if len(found) > 1 and not pair:
            raise several_sheets(found)
        tables += found
    if len(tables) > 1:
        return tables
    table = rounds_down(summed_columns(tables[0], options.columns), options.columns)
    return [ages_down(table, options.columns)]


def _interpret(tables: list[Table], kind: str, options: Options) -> AnyData:
    kinds.check_usable(tables, kind, options)
    if kind == "life table":
        return read_life_table(without_last_total(tables[0]), options.columns)
    if kind == "survival table":
        return read_survival(tables[0], options)
    if kind == "population table":
        return read_population(tables[0], options)
    data: _OneTable | Histories
    if kind == "histories":
        data = read_histories([without_last_total(each) for each in tables], options)
        main = data.persons
    else:
        table = tables[0]
        if kind in ("counts", "programme"):
            table, options = stages_across(table, options)
        data = blanks.read_table(_READERS[kind], table, kind, options)
        main = data.table
    data = replace(data, late_from=options.first_late, stage_ignored=options.ignore_stage)
    # `simulate` labels its rows so.
    if "origin" in main and (main["origin"] == "simulated").any():
        return replace(data, simulated=True)
    return data
