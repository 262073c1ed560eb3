"""`bayescreen simulate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bayescreen.cli import common
from bayescreen.cli import options as o


def command(
    model: Annotated[str, Argument(metavar="MODEL", help="A fully fixed model file, or a fit.nc.")],
    out: Annotated[Path, Option(help="The CSV file to write.")],
    ages: Annotated[str, Option(help="Ages at entry: 40-64, or 45,55.")] = "40-64",
    people: Annotated[int, Option(help="People of each entry age.")] = 10_000,
    rounds: Annotated[int, Option(help="Screens offered to each.")] = 10,
    every: Annotated[str, Option(help="Time after each screen: one, or a list.")] = "1y",
    attendance: Annotated[float, Option(help="The chance of attending each later screen.")] = 1.0,
    dropout: Annotated[float, Option(help="The chance of leaving before each later one.")] = 0.0,
    histories: Annotated[bool, Option("--histories", help="Write people, not counts.")] = False,
    truth: Annotated[Path | None, Option(help="Also write each person's hidden truth.")] = None,
    given: o.Given = None,
    seed: o.Seed = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Simulate a screening trial, person by person."""
    import bayescreen as bs
    from bayescreen.files import write_csv

    common.check_out(out, overwrite)
    common.check_out(truth, overwrite)
    made = bs.simulate(
        common.read_source(model, None),
        ages=ages,
        people=people,
        rounds=rounds,
        every=common.items(every),
        attendance=attendance,
        dropout=dropout,
        histories=histories,
        truth=truth is not None,
        given=common.pairs(given, "--given"),
        random_seed=seed,
    )
    data, hidden = made if truth else (made, None)
    data.to_csv(out)
    if truth:
        write_csv(hidden, truth)
    if json:
        totals = ("kind", "people", "screen_detected", "interval_cancers", "simulated", "notes")
        common.print_json({key: getattr(data, key) for key in totals})
    else:
        common.say(repr(data).strip("<>"))
    common.remark([*data.notes, f"Wrote {out}."])
