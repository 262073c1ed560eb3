"""`bayescreen population`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from bayescreen.cli import common, reading
from bayescreen.cli import options as o
from bayescreen.errors import InputError, blaming

_TABLES = "Input tables (illustrative ones stand in for those left out)"
_SCREENING = "Screening"
#: The tables that are always written, and the keys of each.
_FILES = {
    "summary.csv": [],
    "by_age.csv": ["age"],
    "by_year.csv": ["year"],
    "by_stage.csv": ["age", "year", "stage", "grade"],
}
#: Fewer simulated lives than this are done before other processes could start.
_LARGE = 20_000_000


def _table(text: str) -> Any:
    return Option(metavar="FILE", help=text, rich_help_panel=_TABLES)


def _screening(text: str, metavar: str | None = None) -> Any:
    return Option(metavar=metavar, help=text, rich_help_panel=_SCREENING)


def _write_tables(folder: Path | None) -> None:
    if folder is not None:
        from bayescreen.population import write_tables

        common.remark(f"Wrote {path}." for path in write_tables(folder))
        raise Exit


def command(
    model: Annotated[str, Argument(metavar="fhcrc|umich|both", help="Which model to run.")],
    life_table: Annotated[str, Option(help="us-male, us-male-1980, or a file with age and qx.")],
    life_sheet: reading.LifeSheet = None,
    life_column: reading.LifeColumn = None,
    life_select: reading.LifeSelect = None,
    start: Annotated[str | None, _screening("Ages at the first test, such as 50,55.")] = None,
    stop: Annotated[str | None, _screening("Ages after which there is no test.")] = None,
    every: Annotated[str | None, _screening("Times between tests, such as 1y,2y.")] = None,
    uptake: Annotated[
        str | None, _screening("Rates of first and repeat tests, or: illustrative.", "FILE")
    ] = None,
    threshold: Annotated[float, _screening("Refer to biopsy above this PSA, in ng/mL.")] = 4.0,
    attendance: Annotated[float, _screening("The chance of attending each test.")] = 1.0,
    population: Annotated[str | None, _table("Men by age and year. Default: one cohort.")] = None,
    biopsy_compliance: Annotated[str | None, _table("By age and PSA, or one share.")] = None,
    biopsy_sensitivity: Annotated[str | None, _table("By year, or one share.")] = None,
    treatment: Annotated[str | None, _table("Shares by age, year and grade.")] = None,
    hazard_ratios: Annotated[str | None, _table("Of each treatment. Default: published.")] = None,
    survival: Annotated[str | None, _table("Baseline survival by stage and grade.")] = None,
    incidence: Annotated[
        str | None, _table("A registry's cases, or a SEER*Stat export, to set beside the model's.")
    ] = None,
    write_tables: Annotated[
        Path | None,
        Option(
            metavar="DIR",
            help="Copy the shipped tables here, as templates, and stop.",
            callback=_write_tables,
            is_eager=True,
            rich_help_panel=_TABLES,
        ),
    ] = None,
    encoding: reading.Encoding = None,
    decimal: reading.Decimal = None,
    fit: Annotated[
        list[Path] | None, Option(help="Take estimates from a saved fit. May be repeated.")
    ] = None,
    values: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=VALUE", help="Set a parameter, such as alpha=0.068."),
    ] = None,
    born: Annotated[int | None, Option(help="The one cohort's year of birth; 1960 if not.")] = None,
    follow_up: Annotated[str | None, Option(help="Years to count. Default: for life.")] = None,
    people: Annotated[int, Option(help="The men to simulate.")] = 1_000_000,
    seed: o.Seed = None,
    workers: Annotated[int | None, Option(help="Local processes. Default: all, if large.")] = None,
    scheduler: o.Scheduler = None,
    out: o.Folder = None,
    report: o.Report = True,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Project prostate cancer incidence, overdiagnosis and deaths under PSA screening.

    With no schedule or uptake, nobody is screened.
    """
    from bayescreen import population as pop
    from bayescreen.data import read_table
    from bayescreen.population import seer

    names = [*_FILES, *["registry.csv"] * bool(incidence), *["report.html"] * report]
    targets = [out / name for name in names] if out else []
    for target in targets:
        common.check_out(target, overwrite)

    def table(text: str | None, share: bool = False) -> Any:
        if text is None or text == "illustrative":
            return text
        if share and not Path(text).exists() and not any(map(str.isalpha, text)):
            return _number(text)
        return read_table(text, encoding=encoding, decimal=decimal)

    plan: list[Any] = [None] * (uptake is not None)
    if start and stop and every:
        plan = common.schedules(start, stop, every)
    elif start or stop or every:
        raise InputError("a schedule needs all of --start, --stop and --every.")
    elif not plan and (threshold, attendance) != (4, 1):
        raise InputError("--threshold and --attendance need a schedule or --uptake.")
    rates = table(uptake)
    scenarios = [
        pop.Screening(each, uptake=rates, threshold=threshold, attendance=attendance)
        for each in plan
    ]
    tables = {
        "population": table(population),
        "biopsy_compliance": table(biopsy_compliance, share=True),
        "biopsy_sensitivity": table(biopsy_sensitivity, share=True),
        "treatment": table(treatment),
        "hazard_ratios": table(hazard_ratios),
        "survival": table(survival),
    }
    models = _models(model, fit or [], common.pairs(values, "--set"))
    life = reading.life_table(
        life_table, life_sheet, life_column, life_select, encoding=encoding, decimal=decimal
    )
    inputs, observed, compared = pop.Inputs(life, born=born, **tables), None, None
    if incidence is not None:
        if len(scenarios) > 1:
            raise InputError(
                "--incidence takes one scenario: how the registry's men were screened."
            )
        observed = pop.read_registry(seer.read(incidence) or table(incidence))
    workers = 1 if workers is None and people * (1 + len(plan)) < _LARGE else workers
    run = {"people": people, "workers": workers, "scheduler": scheduler}
    result = pop.project(models, scenarios, inputs, follow_up=follow_up, random_seed=seed, **run)
    document = result.to_dict() if json else None
    if observed is not None:
        screening, again = next(iter(scenarios), None), result.random_seed
        compared = pop.compare_registry(
            models, screening, inputs, observed, random_seed=again, **run
        )
        document = document and document | {"registry": compared.table}
    for target in targets:
        _write(target, result, compared)
    common.show(result, document)
    if compared is not None and json:
        common.remark([*(f"Warning: {each}" for each in compared.warnings), *compared.notes])
    elif compared is not None:
        common.show(compared)
    common.remark([result.caveat] * bool(result.illustrative))
    common.remark([f"Seed {result.random_seed}."] * (seed is None and models[0].simulated))
    common.remark([f"Wrote {', '.join(path.name for path in targets)} in {out}."] * bool(out))


def _models(name: str, fits: list[Path], values: dict[str, str]) -> list[Any]:
    """The named models, with the estimates of each saved fit and then the values set by hand."""
    from dataclasses import replace

    import bayescreen as bs
    from bayescreen.errors import unknown
    from bayescreen.population.projection import read_models

    models: dict[Any, Any] = {type(each): each for each in read_models(name)}
    for path in fits:
        loaded = bs.load(path)
        if (family := getattr(loaded.model, "family", None)) not in models:
            raise InputError(f"{path}: {loaded.model.title} sets no parameter of {name}.")
        models[family] = models[family].with_fit(loaded)
    owners = {key: family for family in models for key in family.parameters()}
    for key, text in values.items():
        if key not in owners:
            raise unknown("parameter", key, owners)
        with blaming(f"--set {key}"):
            numbers = [_number(each) for each in common.items(text)]
            given: Any = numbers[0] if len(numbers) == 1 else numbers
            if key == "progression":
                given = [numbers[k : k + 4] for k in range(0, len(numbers), 4)]
            models[owners[key]] = replace(models[owners[key]], **{key: given})
    return list(models.values())


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{text!r} is not a number.") from None


def _write(target: Path, result: Any, compared: Any) -> None:
    import bayescreen as bs
    from bayescreen.files import write_csv

    if target.suffix == ".html":
        bs.report(result, target, registry=compared)
    elif target.name not in _FILES:
        write_csv(compared.table, target)
    elif keys := _FILES[target.name]:
        write_csv(result.table(keys), target)
    else:  # The rows travel without their context, so they carry the warnings themselves.
        write_csv(result.summary().assign(warning=" ".join(result.warnings)), target)
