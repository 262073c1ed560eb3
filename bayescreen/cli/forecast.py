"""`bayescreen forecast`."""

from pathlib import Path
from typing import Annotated

from bayescreen.cli import common, reading
from bayescreen.cli import deaths as d
from bayescreen.cli import options as o
from bayescreen.errors import InputError

_WHO = "Who and when"


def command(
    source: o.Source,
    plan: Annotated[Path, o.flag("The policies, such as plan.toml.", "FILE", _WHO)],
    population: Annotated[
        Path, o.flag("A table of age and people, such as women.csv.", "FILE", _WHO)
    ],
    from_year: Annotated[int, o.flag("The first year, such as 2030.", "YEAR", _WHO, "--from")],
    life_table: d.LifeTable,
    years: Annotated[int, o.flag("How many years to follow, such as 20.", "N", _WHO)] = 15,
    population_select: Annotated[
        list[str] | None,
        o.flag("Read only these rows, such as Sex=Female. Default: all.", "COLUMN=VALUE", _WHO),
    ] = None,
    population_column: Annotated[
        list[str] | None,
        o.flag("Name a column by hand, such as people=Women. Default: none.", "OURS=YOURS", _WHO),
    ] = None,
    population_sheet: Annotated[
        str | None, o.flag("The sheet, such as 2030. Default: the only one.", "NAME", _WHO)
    ] = None,
    survival: d.Survival = None,
    hazard_ratio: d.HazardRatio = None,
    cure_after: d.CureAfter = None,
    costs: d.Costs = None,
    seed: d.Seed = 0,
    late_from: d.LateFrom = None,
    survival_sheet: d.SurvivalSheet = None,
    survival_column: d.SurvivalColumn = None,
    survival_select: d.SurvivalSelect = None,
    survival_weights: d.SurvivalWeights = None,
    life_sheet: reading.LifeSheet = None,
    life_column: reading.LifeColumn = None,
    life_select: reading.LifeSelect = None,
    draws: o.Draws = None,
    most_draws: d.MostDraws = 500,
    given: o.Given = None,
    interval: o.Interval = 0.95,
    out: o.Csv = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Give the screens, diagnoses, deaths and spending of each calendar year, under a plan.

    Example: bayescreen forecast fit.nc --plan plan.toml --population women.csv --from 2030
    --life-table us-female
    """
    import bayescreen as bs

    with common.writing([out], overwrite) as draft:
        columns = reading.mapped(population_column, "--population-column")
        rows = reading.selection(population_select, "--population-select")
        try:
            people = bs.population_table(
                population, sheet=population_sheet, columns=columns, select=rows
            )
        except InputError as error:
            raise InputError(reading.with_prefix(str(error), "population")) from None
        chosen = common.read_source(source, draws)
        result = bs.forecast(
            chosen,
            plan,
            reading.advising(people, "population"),
            from_year,
            years,
            costs=costs,
            life_table=reading.life_table(life_table, life_sheet, life_column, life_select),
            survival=d.survival(
                chosen,
                survival,
                late_from,
                survival_sheet,
                survival_column,
                survival_select,
                survival_weights,
            ),
            late_from=late_from,
            hazard_ratio=d.hazard_ratio(hazard_ratio),
            cure_after=cure_after,
            given=common.pairs(given, "--given"),
            most_draws=most_draws,
            random_seed=seed,
        )
        table = result.summary(interval)
        common.show_table(result, result.heading(), table, result.overview(), draft(out), json)
