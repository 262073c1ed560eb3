"""`bayescreen survival`."""

from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from bayescreen.cli import common
from bayescreen.cli import options as o
from bayescreen.cli.reading import takes_data

FILES = (
    "fit.nc",
    "summary.csv",
    "hazard_ratios.csv",
    "survival.csv",
    "hazard_ratios.png",
    "survival.png",
    "report.html",
)


@takes_data()
def command(
    trial: Any,
    model: Annotated[Path | None, Option(help="A TOML file of hazards and priors.")] = None,
    method: o.Method = "nuts",
    sensitivity: Annotated[
        float | None, Option(help="Fix the screen's sensitivity, which is otherwise 1.")
    ] = None,
    years: Annotated[
        int | None, Option(min=1, max=40, help="The last year after diagnosis to report.")
    ] = None,
    out: o.Folder = None,
    seed: o.Seed = None,
    report: o.Report = True,
    records: Annotated[bool, Option("--records", help="Save people's records too.")] = False,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
    draws: o.SamplerDraws = 1000,
    tune: o.Tune = None,
    chains: o.Chains = 4,
    sampler: o.Sampler = "nutpie",
) -> None:
    """Correct the survival of screen-detected cases for lead time, length and over-detection."""
    import bayescreen as bs
    from bayescreen.files import staged, write_csv

    chosen = bs.survival.Model.load(model) if model else bs.survival.Model()
    chosen = chosen if sensitivity is None else replace(chosen, sensitivity=sensitivity)
    with staged(out, FILES, overwrite=overwrite) if out else nullcontext() as folder:
        fit = chosen.fit(
            trial,
            method=method,
            random_seed=seed,
            draws=draws,
            tune=tune,
            chains=chains,
            sampler=sampler,
        )
        result = bs.survival.correct(fit, years)
        if folder:
            fit.save(folder / "fit.nc", records=records)
            write_csv(fit.summary().reset_index(), folder / "summary.csv")
            # The rows travel without their context, so they carry it themselves.
            about = {"data": str(fit.provenance[0]), "warning": " ".join(result.warnings)}
            write_csv(result.hazard_ratios.assign(**about), folder / "hazard_ratios.csv")
            write_csv(result.curves.assign(**about), folder / "survival.csv")
            result.plot_hazard_ratios().savefig(folder / "hazard_ratios.png", dpi=200)
            result.plot_survival().savefig(folder / "survival.png", dpi=200)
            if report:
                bs.report(result, folder / "report.html")
    warnings = [*fit.warnings, *result.warnings[len(fit.caveats) :]]
    if json:
        tables = {"hazard_ratios": result.hazard_ratios, "survival": result.curves}
        stayers = result.stayers.to_dict("index")
        rest = {"stayers": stayers, "warnings": warnings, "notes": result.notes}
        common.print_json(tables | common.parameters(fit) | rest)
    else:
        from bayescreen.display import shown

        survival = result.curves.pivot(index="year", columns="curve", values="estimate")
        for heading, table in [
            (fit.heading(), fit.overview()),
            ("\nNet survival", survival[result.curves["curve"].unique()].round(3)),
            (f"\n{result.heading()}", result.overview()),
        ]:
            common.say(heading)
            common.say(shown(table.rename_axis(columns=None)).to_string(index=False))
    common.remark(warnings, "Warning: ")
    written = f"Wrote {', '.join(FILES if report else FILES[:-1])} in {out}."
    common.remark([*result.notes, written if out else "For plots and a report, add --out FOLDER."])
