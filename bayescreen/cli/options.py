"""Arguments and flags that several commands share, so that they are spelt and explained alike."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option
from typer.models import OptionInfo

_SAMPLING = "Sampling"

Model = Annotated[str | None, Option(help="A model file, or a named model such as wu2007.")]
Method = Annotated[str, Option(metavar="nuts|mle", help="Posterior, or maximum likelihood.")]
Seed = Annotated[int | None, Option(help="Repeats the result.")]
SamplerDraws = Annotated[
    int, Option("--draws", help="Draws kept in each chain.", rich_help_panel=_SAMPLING)
]
Tune = Annotated[
    int | None,
    Option(help="Draws for tuning each chain. Default: as needed.", rich_help_panel=_SAMPLING),
]
Chains = Annotated[int, Option(help="The number of chains.", rich_help_panel=_SAMPLING)]
Starts = Annotated[
    int, Option(metavar="N", help="Points from which modes are sought.", rich_help_panel=_SAMPLING)
]
TargetAccept = Annotated[
    float | None,
    Option(
        metavar="RATE",
        help="NUTS's acceptance rate; 0.99 takes small steps. Default: as needed.",
        rich_help_panel=_SAMPLING,
    ),
]
Sampler = Annotated[
    str, Option(metavar="nutpie|pymc", help="Whose NUTS to use.", rich_help_panel=_SAMPLING)
]

SCHEDULES, OUTPUT = "Schedules", "Output"


def flag(text: str, metavar: str, panel: str) -> OptionInfo:
    """A flag with its placeholder, in a group of related ones."""
    return Option(help=text, metavar=metavar, rich_help_panel=panel)


Source = Annotated[
    str,
    Argument(metavar="SOURCE", help="A fit.nc, a fully fixed model file, or a model with --draws."),
]
Draws = Annotated[
    Path | None, Option(metavar="FILE", help="Draws of the model's parameters, such as draws.csv.")
]
Given = Annotated[
    list[str] | None,
    Option(metavar="COLUMN=VALUE", help="A group or covariate, as sex=Male. May be repeated."),
]
Start = Annotated[str, flag("Ages at the first screen, such as 45,50.", "AGES", SCHEDULES)]
Stop = Annotated[str, flag("Ages after which there is no screen, as 69,74.", "AGES", SCHEDULES)]
Every = Annotated[str, flag("Times between screens, such as 6m,1y,2y.", "TIMES", SCHEDULES)]
LIFE_TABLE = "us-female, us-male, or a file with age and qx or hazard."
Interval = Annotated[float, flag("The probability within each interval, as 0.9.", "CHANCE", OUTPUT)]

Folder = Annotated[Path | None, Option("--out", help="The folder for the results.")]
Csv = Annotated[Path | None, flag("Also write the table, as to table.csv.", "FILE", OUTPUT)]
Report = Annotated[bool, Option("--report/--no-report", help="Write report.html.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace earlier results.")]
Json = Annotated[bool, Option("--json", help="Print one JSON document and nothing else.")]
Workers = Annotated[int | None, Option(help="Local processes. Default: one for each core.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
