"""Arguments and flags that several commands share, so that they are spelt and explained alike."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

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

Source = Annotated[
    str,
    Argument(metavar="SOURCE", help="A fit.nc, a fully fixed model file, or a model with --draws."),
]
Draws = Annotated[Path | None, Option(help="A table of draws for the model's parameters.")]
Given = Annotated[
    list[str] | None,
    Option(metavar="COLUMN=VALUE", help="A group or a covariate's value. May be repeated."),
]
Start = Annotated[str, Option(help="Ages at the first screen, such as 45,50.")]
Stop = Annotated[str, Option(help="Ages after which there is no screen.")]
Every = Annotated[str, Option(help="Times between screens, such as 6m,1y,2y.")]
LIFE_TABLE = "us-female, us-male, or a file with age and qx or hazard."
Interval = Annotated[float, Option(help="The probability within each equal-tailed interval.")]

Folder = Annotated[Path | None, Option("--out", help="The folder for the results.")]
Csv = Annotated[Path | None, Option("--out", help="Also write the table to this CSV file.")]
Report = Annotated[bool, Option("--report/--no-report", help="Write report.html.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace earlier results.")]
Json = Annotated[bool, Option("--json", help="Print one JSON document and nothing else.")]
Workers = Annotated[int | None, Option(help="Local processes. Default: one for each core.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
