"""`bayescreen fit`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from bayescreen.cli import common
from bayescreen.cli import options as o
from bayescreen.cli.reading import takes_data

FILES = ("fit.nc", "summary.csv", "lead_time.csv", "report.html")


@takes_data(several=True)
def command(
    datasets: list[Any],
    model: o.Model = None,
    out: Annotated[Path, Option(help="The folder for the results.")] = Path("results"),
    seed: o.Seed = None,
    method: o.Method = "nuts",
    by: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN[:PARAMETERS]",
            help="Let parameters differ by group: sex, or sex:onset,sojourn_median.",
        ),
    ] = None,
    pooled: Annotated[bool, Option("--pooled", help="Pool those groups partially.")] = False,
    report: o.Report = True,
    records: Annotated[bool, Option("--records", help="Keep people's records in fit.nc.")] = False,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
    draws: o.SamplerDraws = 1000,
    tune: o.Tune = None,
    chains: o.Chains = 4,
    sampler: o.Sampler = "nutpie",
) -> None:
    """Fit onset, sojourn and sensitivity. Several data sets share their parameters."""
    import bayescreen as bs
    from bayescreen.files import staged, write_csv
    from bayescreen.natural_history.outcomes.standard import standard_lead_times, standard_table

    chosen = bs.Model.load(model) if model else bs.Model()
    if pooled and not by:
        raise bs.InputError("--pooled goes with --by.")
    for each in by or ():
        name, _, wanted = each.partition(":")
        chosen = chosen.by(name, common.items(wanted) if wanted else None, pooled)
    with staged(out, FILES, overwrite=overwrite) as folder:
        sampling = {"draws": draws, "tune": tune, "chains": chains, "sampler": sampler}
        fit = chosen.fit(datasets, method=method, random_seed=seed, **sampling)
        fit.save(folder / "fit.nc", records=records)
        write_csv(fit.summary().reset_index(), folder / "summary.csv")
        leads = standard_lead_times(fit)
        write_csv(standard_table(leads), folder / "lead_time.csv")
        if report:
            bs.report(fit, folder / "report.html", lead_times=leads)
    common.show(fit, common.parameters(fit) if json else None)
    common.remark([f"Wrote {', '.join(FILES[: 3 + report])} in {out}."])
