"""`bayescreen fit`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from bayescreen.cli import common
from bayescreen.cli import options as o
from bayescreen.cli.reading import takes_data

FILES = ("fit.nc", "summary.csv", "lead_time.csv", "report.html")


def _model_flag(text: str, metavar: str | None, *names: str) -> Any:
    return Option(*names, help=text, metavar=metavar, rich_help_panel="The model")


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
    starts: o.Starts = 8,
    target_accept: o.TargetAccept = None,
    onset: Annotated[
        str | None, _model_flag("The onset's family, such as spline.", "FAMILY")
    ] = None,
    sojourn: Annotated[str | None, _model_flag("The sojourn's, such as gamma.", "FAMILY")] = None,
    sensitivity: Annotated[
        str | None, _model_flag("The sensitivity's, such as constant.", "FAMILY")
    ] = None,
    indolent: Annotated[
        bool, _model_flag("Estimate a share that never progresses.", None, "--indolent")
    ] = False,
    late: Annotated[
        bool, _model_flag("Add a late stage, for data with stage.", None, "--late")
    ] = False,
) -> None:
    """Fit onset, sojourn and sensitivity. Several data sets share their parameters."""
    import bayescreen as bs
    from bayescreen.files import staged, write_csv
    from bayescreen.natural_history.outcomes.standard import standard_lead_times, standard_table

    table = (bs.Model.load(model) if model else bs.Model()).to_dict()
    families = {"onset": onset, "sojourn": sojourn, "sensitivity": sensitivity}
    for section, name in families.items():
        if name is not None and name != table[section]["family"]:
            table[section] = {"family": name}
    if indolent and not isinstance(table["sojourn"].get("indolent"), dict):
        table["sojourn"]["indolent"] = {"between": [0, 1]}
    if late:
        table.setdefault("late", {})
    chosen = bs.Model.from_dict(table)
    if pooled and not by:
        raise bs.InputError("--pooled goes with --by.")
    for each in by or ():
        name, _, wanted = each.partition(":")
        chosen = chosen.by(name, common.items(wanted) if wanted else None, pooled)
    with staged(out, FILES, overwrite=overwrite) as folder:
        fit = chosen.fit(
            datasets,
            method=method,
            random_seed=seed,
            draws=draws,
            tune=tune,
            chains=chains,
            target_accept=target_accept,
            sampler=sampler,
            starts=starts,
        )
        fit.save(folder / "fit.nc", records=records)
        write_csv(fit.summary().reset_index(), folder / "summary.csv")
        leads = standard_lead_times(fit)
        write_csv(standard_table(leads), folder / "lead_time.csv")
        if report:
            bs.report(fit, folder / "report.html", lead_times=leads)
    common.show(fit, common.parameters(fit) if json else None)
    common.remark([f"Wrote {', '.join(FILES[: 3 + report])} in {out}."])
