"""`bayescreen study`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bayescreen.cli import common
from bayescreen.cli import options as o


def command(
    file: Annotated[Path, Argument(metavar="FILE", help="The study, in TOML.")],
    out: Annotated[
        Path | None, Option(help="The folder for checkpoints and results. Default: FILE-results.")
    ] = None,
    scheduler: o.Scheduler = None,
    workers: o.Workers = None,
    report: o.Report = True,
    json: o.Json = False,
) -> None:
    """Simulate and fit many times, for bias, coverage and calibration. Run it again to resume."""
    import bayescreen as bs
    from bayescreen.files import write_csv

    out = out or Path(f"{file.stem}-results")
    result = bs.Study.load(file).run(out, scheduler=scheduler, workers=workers)
    write_csv(result.summary(), out / "summary.csv")
    write_csv(result.replicates, out / "replicates.csv")
    if report:
        bs.report(result, out / "report.html")
    common.show(result, result.summary() if json else None)
    common.remark([f"Wrote the results in {out}."])
