"""`bayescreen catch-up`."""

from contextlib import nullcontext
from typing import Annotated, Any

from typer import Option

from bayescreen.cli import common
from bayescreen.cli import options as o
from bayescreen.cli.reading import takes_data

FILES = (
    "classic.nc",
    "catch_up.nc",
    "summary.csv",
    "shortcuts.csv",
    "catch_up.png",
    "interval_cancers.png",
    "report.html",
)


@takes_data()
def command(
    rates: Any,
    trend: Annotated[
        float | None,
        Option(help="Fix the yearly rise in incidence, in cases per person-year, such as 0.0003."),
    ] = None,
    method: o.Method = "nuts",
    sojourn: Annotated[
        str, Option(metavar="exponential|gamma", help="The sojourn's distribution.")
    ] = "exponential",
    sensitivity: Annotated[float | None, Option(help="Fix the sensitivity, from 0 to 1.")] = None,
    out: o.Folder = None,
    seed: o.Seed = None,
    report: o.Report = True,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
    draws: o.SamplerDraws = 1000,
    tune: o.Tune = None,
    chains: o.Chains = 4,
    sampler: o.Sampler = "nutpie",
) -> None:
    """Fit the classic and the catch-up model to a trial's rates."""
    import bayescreen as bs
    from bayescreen.files import staged, write_csv

    fixed = {"trend": trend, "sojourn": sojourn, "sensitivity": sensitivity}
    sampling = {"draws": draws, "tune": tune, "chains": chains, "sampler": sampler}
    with staged(out, FILES, overwrite=overwrite) if out else nullcontext() as folder:
        both = bs.catchup.fit(rates, method=method, random_seed=seed, **fixed, **sampling)
        if folder:
            for form, fit in both.fits.items():
                fit.save(folder / f"{form}.nc")
            write_csv(both.summary().reset_index(), folder / "summary.csv")
            write_csv(both.shortcuts(), folder / "shortcuts.csv")
            both.plot_catch_up().savefig(folder / "catch_up.png", dpi=200)
            both.plot_interval_cancers().savefig(folder / "interval_cancers.png", dpi=200)
            if report:
                bs.report(both, folder / "report.html")
    document: dict[str, object] = {form: common.parameters(fit) for form, fit in both.fits.items()}
    document |= {"shortcuts": both.shortcuts(), "warnings": both.warnings, "notes": both.notes}
    common.show(both, document if json else None)
    written = f"Wrote {', '.join(FILES if report else FILES[:-1])} in {out}."
    common.remark([written if out else "For plots and a report, add --out FOLDER."])
