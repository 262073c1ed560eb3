"""`bayescreen policies`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from bayescreen.cli import common, reading
from bayescreen.cli import options as o


def command(
    source: o.Source,
    life_table: Annotated[str, Option(help=o.LIFE_TABLE)],
    life_sheet: reading.LifeSheet = None,
    life_column: reading.LifeColumn = None,
    life_select: reading.LifeSelect = None,
    start: o.Start = "50",
    stop: o.Stop = "74",
    every: o.Every = "1y,2y",
    specificity: Annotated[float | None, Option(help="From 0 to 1; adds false positives.")] = None,
    attendance: Annotated[float, Option(help="The chance of attending each screen.")] = 1.0,
    reference: Annotated[
        str | None,
        Option(help="Give differences from this policy: its row number from 1, or none."),
    ] = None,
    by_screen: Annotated[bool, Option("--by-screen", help="Give a row for each screen.")] = False,
    draws: o.Draws = None,
    given: o.Given = None,
    interval: o.Interval = 0.95,
    out: o.Csv = None,
    report: Annotated[Path | None, Option(help="Also write this HTML report.")] = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Compare every combination of start, stop and interval, per 1,000 people."""
    import bayescreen as bs

    common.check_out(out, overwrite)
    common.check_out(report, overwrite)
    schedules = common.schedules(start, stop, every)
    rows = {str(i + 1): schedule for i, schedule in enumerate(schedules)} | {"none": None}
    if reference is not None and (by_screen or reference not in rows):
        raise bs.InputError(
            f"--reference takes none or a row number from 1 to {len(schedules)}, and does not go "
            "with --by-screen."
        )
    result = bs.compare_policies(
        common.read_source(source, draws),
        schedules,
        life_table=reading.life_table(life_table, life_sheet, life_column, life_select),
        specificity=specificity,
        attendance=attendance,
        given=common.pairs(given, "--given"),
    )
    if report:
        bs.report(result, report)
    if reference is not None:
        table = brief = result.differences(rows[reference], interval)
    elif by_screen:
        table = result.by_screen(interval)
        brief = table.loc[:, ~table.columns.str.endswith(("_lower", "_upper"))]
    else:
        table, brief = result.summary(interval), result.overview(interval)
    common.show_table(result, result.heading(interval), table, brief, out, json)
